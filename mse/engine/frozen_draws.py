"""Refusing a traced procedure that draws random numbers of its own.

Its Python runs once, while it is traced, so such a draw would be one number for every replicate
and year. It shows as a difference between two traces of the same function.
"""

import gc
import hashlib
import itertools
import pickle
import random
import re
import time
from collections.abc import Callable, Iterator

import equinox as eqx
import jax
import numpy as np
from jax.extend.core import ClosedJaxpr

from mse.errors import InputError

_MOST_TRACES, _MOST_SECONDS = 300, 5
_GENERATORS = frozenset([np.random.Generator, np.random.RandomState, random.Random])

# JAX traces a user's own jitted functions again under each value of this.
_TRIAL, _TRIALS = jax.make_user_context(0), itertools.count(1)


def refuse(method: str, function: Callable[..., object], *arguments: object) -> None:
    """Raise an error if `function` is not the same computation each time that it is traced."""
    shapes, others = eqx.partition(arguments, eqx.is_array)

    source = "season" if method == "in_season" else "data"

    def trace() -> bytes:
        with _TRIAL(next(_TRIALS)):
            traced = jax.make_jaxpr(lambda arrays: function(*eqx.combine(arrays, others)))(shapes)
        if _draws_from_a_fixed_key(traced):
            raise InputError(
                f"The procedure's {method} draws from a fixed key, so every replicate and year "
                f"would get the same numbers. Draw with jax.random.normal({source}.random_key). "
                "If the same numbers are meant, draw them outside the procedure."
            )
        text = re.sub(r" at 0x\w+", "", str(traced)).encode()
        return hashlib.blake2b(b"".join([text, *_constants(traced)])).digest()

    generators = [one for one in gc.get_objects() if type(one) in _GENERATORS]
    before, first, start = pickle.dumps(generators), trace(), time.monotonic()
    # A choice among a few values may repeat. Another thread may also have moved the generators,
    # so that is only a reason to look for longer.
    for _ in range(1 if pickle.dumps(generators) == before else _MOST_TRACES):
        if trace() != first:
            raise InputError(
                f"The procedure's {method} draws random numbers, or reads something else that "
                "changes between calls. It is compiled once, so one value would serve every "
                f"replicate and year. Draw with jax.random.normal({source}.random_key), or make "
                "the value an argument and give it a distribution."
            )
        if time.monotonic() > start + _MOST_SECONDS:
            return


def _draws_from_a_fixed_key(traced: ClosedJaxpr) -> bool:
    """Whether some random bits depend on none of the function's arguments."""
    varying = set(map(id, traced.jaxpr.invars))
    for equation in traced.eqns:
        if varying.intersection(map(id, equation.invars)):
            varying.update(map(id, equation.outvars))
        elif "random_bits" in str(equation):
            return True
    return False


def _constants(node: object) -> Iterator[bytes]:
    """The arrays that a trace holds, which its text leaves out."""
    if isinstance(node, ClosedJaxpr):
        for one in node.consts:
            if not isinstance(one, jax.core.Tracer):
                is_key = jax.dtypes.issubdtype(one.dtype, jax.dtypes.prng_key)
                yield np.asarray(jax.random.key_data(one) if is_key else one).tobytes()
        for equation in node.eqns:
            yield from _constants(tuple(equation.params.values()))
    for member in node if isinstance(node, tuple) else ():
        yield from _constants(member)
