"""Consulting a procedure, which is written for one replicate, on a batch of them."""

import abc
import contextlib
import functools
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int

from mse.engine import frozen_draws, runtime
from mse.engine.advice import Advice, is_usable, standard_form
from mse.engine.batching import for_each_replicate, select
from mse.engine.decisions import Fallback
from mse.engine.observations import Known, Observations, Season
from mse.engine.procedure import Memory, Procedure, Record, has_user_code
from mse.errors import InputError, describe

T = TypeVar("T")


class Proposal(eqx.Module):
    """What a procedure gave when it was consulted, in standard form."""

    advice: Advice
    record: dict[str, Array]
    flaw: Int[Array, "*replicate"]
    """The `Fallback` that the record or the advice shows."""
    controls: dict[str, Bool[Array, "*replicate"]]
    """Whether the advice has an `effort` and a `tac`, even if they are infinite."""


class Adviser(abc.ABC):
    """A way to consult a procedure for a batch of replicates."""

    procedure: Procedure

    @abc.abstractmethod
    def init(self, data: Observations) -> Memory: ...

    @abc.abstractmethod
    def advise(self, memory: Memory, data: Observations) -> tuple[Proposal, Memory]: ...


class Traced(Adviser):
    """The replicates go side by side, unless `only` that many are to take turns, as fits do."""

    def __init__(self, procedure: Procedure, width: int, only: np.ndarray | None = None) -> None:
        self.procedure, self._width, self._only = procedure, width, only

    def init(self, data: Observations) -> Memory:
        return _init(self.procedure, data, self._width)

    def advise(self, memory: Memory, data: Observations) -> tuple[Proposal, Memory]:
        return _advise(self.procedure, memory, data, self._width, self._only)


def unpack(returned: object, known: Known) -> tuple[Advice, Memory, Record]:
    """What `advise` returned, once it is known to have the right form."""
    if not (isinstance(returned, tuple) and len(returned) == 3 and isinstance(returned[2], dict)):
        raise InputError("advise must return (advice, memory, record), where record is a dict.")
    for name, value in returned[2].items():
        fits = jnp.shape(value) in [(), (len(known.species),)]
        if not (isinstance(name, str) and name.isidentifier() and fits):
            raise InputError(
                f"The record {name!r} must have a plain name, and be one number or one a species."
            )
    return returned


def propose(returned: object, known: Known, xp: ModuleType) -> tuple[Proposal, Memory]:
    """Put what one replicate's `advise` returned in standard form, and find any flaw in it."""
    advice, memory, record = unpack(returned, known)
    advice = standard_form(advice, known, xp=xp)
    if advice.open is not None and known.decision_step is not None:
        # Steps that are over before the decision is taken cannot be opened by it.
        is_later = xp.arange(len(advice.open)) >= known.decision_step
        advice = advice.replace(open=advice.open * is_later[:, None, None])
    record = {name: xp.asarray(value, float) for name, value in record.items()}
    flaw = xp.asarray(Fallback.NONE.value)
    if limits := [x.reshape(-1) for x in (advice.effort, advice.tac) if x is not None]:
        flaw = xp.where((xp.concatenate(limits) == xp.inf).all(), Fallback.INFINITE.value, flaw)
    for ending, sign, cause in [
        ("no_data", 1, Fallback.NO_DATA),
        ("converged", 0, Fallback.FAILED_FIT),
    ]:
        for name in [name for name in record if name.endswith(ending)]:
            flaw = xp.where((record[name] == sign).any(), cause.value, flaw)
    controls = {name: xp.asarray(getattr(advice, name) is not None) for name in ("effort", "tac")}
    return Proposal(advice, record, flaw.astype(np.int8), controls), memory


@runtime.compiled
def _init(procedure: Procedure, data: Observations, width: int) -> Memory:
    def one(procedure: Procedure, data: Observations) -> Memory:
        return jax.tree.map(jnp.asarray, procedure.init(data.known, data))

    with _explained("init"):
        return for_each_replicate(_checked("init", one), width, procedure, data)


@functools.partial(runtime.compiled, small_loops=True)
def _advise(
    procedure: Procedure,
    memory: Memory,
    data: Observations,
    width: int,
    only: np.ndarray | None,
) -> tuple[Proposal, Memory]:
    def one(procedure: Procedure, memory: Memory, data: Observations) -> tuple[Proposal, Memory]:
        proposal, remembered = propose(procedure.advise(memory, data), data.known, jnp)
        return proposal, _like(memory, remembered, "advise")

    with _explained("advise"):
        checked = _checked("advise", one)
        return for_each_replicate(checked, width, procedure, memory, data, only=only)


def in_season(
    procedure: Procedure, memory: Memory, advice: Advice, season: Season, adopts: Array
) -> tuple[Advice, Memory, Bool[Array, " replicate"]]:
    """The advice for one step, the memory, and where an unusable revision was set aside.

    A new TAC holds only where managers `adopt` changes this year. A closure always holds.
    """

    def one(
        procedure: Procedure, memory: Memory, advice: Advice, season: Season
    ) -> tuple[Advice, Memory]:
        revised, remembered = revise(procedure, memory, advice, season)
        return Advice(tac=revised.tac, open=revised.open), _like(memory, remembered, "in_season")

    with _explained("in_season"):
        checked, arguments = _checked("in_season", one), (procedure, memory, advice, season)
        revised, memory = for_each_replicate(checked, len(adopts), *arguments)
    unusable = ~is_usable(revised)
    tac = None if revised.tac is None else jnp.inf if advice.tac is None else advice.tac
    kept = select(unusable, Advice(None, tac, advice.open), revised)
    return advice.replace(tac=select(adopts, kept.tac, tac), open=kept.open), memory, unusable


def revise(
    procedure: Procedure, memory: Memory, advice: Advice, season: Season
) -> tuple[Advice, Memory]:
    """One replicate's `in_season`, in standard form. A control that it omits is unchanged."""
    returned = procedure.in_season(memory, advice, season)
    if not (isinstance(returned, tuple) and len(returned) == 2):
        raise InputError("in_season must return (advice, memory).")
    revised, memory = returned
    for name in ("effort", "selectivity"):
        control = getattr(revised, name, None)
        if control is not None and control is not getattr(advice, name):
            raise InputError(f"in_season may change open and tac, but not {name}.")
    revised = standard_form(revised, season.known, within_step=True)
    tac = advice.tac if revised.tac is None else revised.tac
    opening = advice.open if revised.open is None else revised.open
    return advice.replace(tac=tac, open=opening), memory


def _checked(method: str, one: Callable[..., T]) -> Callable[..., T]:
    """`one`, which first makes sure that a user's procedure has no draws that tracing freezes."""

    def call(procedure: Procedure, *arguments: object) -> T:
        if has_user_code(procedure):
            frozen_draws.refuse(method, one, procedure, *arguments)
        return one(procedure, *arguments)

    return call


def _like(old: Memory, new: Memory, method: str) -> Memory:
    """`new` with the types of `old`, provided that nothing is lost by that."""

    def cast(before: Array, after: Array) -> Array:
        if jnp.shape(after) != before.shape:
            raise ValueError(f"an array of shape {before.shape} became {jnp.shape(after)}")
        dtype = jnp.asarray(after).dtype  # may be a random key's, which `can_cast` refuses
        if dtype != before.dtype and not jnp.can_cast(dtype, before.dtype, "same_kind"):
            raise ValueError(f"{before.dtype} became {dtype}")
        return jnp.asarray(after, before.dtype)

    try:
        before, after = (str(jax.tree.structure(tree)) for tree in (old, new))
        if before != after:
            raise ValueError(f"{before} became {after}")
        return jax.tree.map(cast, old, new)
    except ValueError as error:
        raise InputError(f"{method} must return memory like that from init, but {error}.") from None


@contextlib.contextmanager
def _explained(method: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        remedy = "Write it with jax.numpy, using jnp.where in place of `if`"
        if method != "in_season":
            remedy += ", or set procedure.python=true to run it as ordinary Python, more slowly"
        raise InputError(
            f"JAX cannot trace the procedure's {method}: {describe(error)}. {remedy}."
        ) from error
    except Exception as error:
        message = f"The procedure's {method} raised {describe(error)}."
        # A library refuses a tracer with one of these.
        if isinstance(error, TypeError | AttributeError | ValueError):
            message += " If it is ordinary Python or NumPy, set procedure.python=true."
        raise InputError(message) from error
