"""Refusing a traced procedure that draws random numbers of its own.

Its Python runs once, while it is traced, so such a draw would be one number for every replicate
and year. It shows as a difference between two traces of the same function.
"""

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

# JAX traces a user's own jitted functions again under each value of this.
_TRIAL, _TRIALS = jax.make_user_context(0), itertools.count(1)


def refuse(method: str, function: Callable[..., object], *arguments: object) -> None:
    """Raise an error if `function` is not the same computation each time that it is traced."""
    shapes, others = eqx.partition(arguments, eqx.is_array)

    def trace() -> bytes:
        with _TRIAL(next(_TRIALS)):
            traced = jax.make_jaxpr(lambda arrays: function(*eqx.combine(arrays, others)))(shapes)
        text = re.sub(r" at 0x\w+", "", str(traced)).encode()
        return hashlib.blake2b(b"".join([text, *_constants(traced)])).digest()

    before, first, start = _generators(), trace(), time.monotonic()
    # A choice among a few values may repeat. Another thread may also have moved the generators,
    # so that is only a reason to look for longer.
    for _ in range(1 if _generators() == before else _MOST_TRACES):
        if trace() != first:
            source = "season" if method == "in_season" else "data"
            raise InputError(
                f"The procedure's {method} draws random numbers, or reads something else that "
                "changes between calls. It is compiled once, so one value would serve every "
                f"replicate and year. Draw with jax.random.normal({source}.random_key), or make "
                "the value an argument and give it a distribution."
            )
        if time.monotonic() > start + _MOST_SECONDS:
            return


def _generators() -> bytes:
    """The state of NumPy's and Python's global generators."""
    return pickle.dumps((np.random.get_state(), random.getstate()))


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
