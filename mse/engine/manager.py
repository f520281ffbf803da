"""Calling a procedure, which is written for one replicate, on a batch of them."""

import contextlib
import re
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from mse.engine import frozen_draws
from mse.engine.advice import Advice, is_usable, standard_form
from mse.engine.batching import for_each_replicate, select
from mse.engine.decisions import Fallback
from mse.engine.model import Outputs
from mse.engine.observations import Known, Observations, Season
from mse.engine.procedure import Procedure, Record, has_user_code
from mse.errors import InputError, describe

T = TypeVar("T")

FLAW = "the flaw in the advice"
"""The key of its `Fallback` in a record. No procedure can use it, since it is not a name."""

NAMES = {control: f"names {control}" for control in ("effort", "tac")}
"""The keys, likewise, that say whether the advice has each control, even if it is infinite."""


def init(procedure: Procedure, data: Observations, width: int) -> Any:
    def one(procedure: Procedure, data: Observations) -> Any:
        return jax.tree.map(jnp.asarray, procedure.init(data.known, data))

    with _explained("init"):
        return for_each_replicate(_checked("init", one), width, procedure, data)


def advise(
    procedure: Procedure, memory: Any, data: Observations, width: int, only: Array | None = None
) -> tuple[Advice, Any, Record]:
    def one(procedure: Procedure, memory: Any, data: Observations) -> tuple[Advice, Any, Record]:
        advice, remembered, record = unpack(procedure.advise(memory, data), data.known)
        advice = standard_form(advice, data.known)
        return advice, _like(memory, remembered, "advise"), with_flaw(record, advice, jnp)

    with _explained("advise"):
        checked = _checked("advise", one)
        return for_each_replicate(checked, width, procedure, memory, data, only=only)


def with_flaw(record: Record, advice: Advice, xp: ModuleType) -> Record:
    """One replicate's record as arrays, with what it or the advice shows to have gone wrong."""
    kept = {name: xp.asarray(value, float) for name, value in record.items()}
    flaw = xp.asarray(float(Fallback.NONE))
    if limits := [x.reshape(-1) for x in (advice.effort, advice.tac) if x is not None]:
        flaw = xp.where((xp.concatenate(limits) == xp.inf).all(), float(Fallback.INFINITE), flaw)
    for ending, sign, cause in [
        ("no_data", 1, Fallback.NO_DATA),
        ("converged", 0, Fallback.FAILED_FIT),
    ]:
        for name in [name for name in kept if name.endswith(ending)]:
            flaw = xp.where((kept[name] == sign).any(), float(cause), flaw)
    named = {key: getattr(advice, control) is not None for control, key in NAMES.items()}
    return kept | {key: xp.asarray(x, float) for key, x in named.items()} | {FLAW: flaw}


def as_outputs(record: Record, flaw: Array, outputs: Outputs, xp: ModuleType) -> Outputs:
    """A year's record, and its `fallback` given the `flaw` in the latest decision."""
    # A TAC that is set only within the season is still a limit.
    is_limited = outputs["uses_effort"] | outputs["uses_tac"]
    flaw = xp.where((flaw == Fallback.INFINITE.value) & is_limited, 0, flaw).astype(np.int8)
    fallback = outputs["fallback"]
    explains = (fallback == Fallback.UNUSABLE.value) & (flaw != 0)
    kept = {f"record_{name}": value for name, value in record.items() if name.isidentifier()}
    for control, key in NAMES.items():
        kept[f"uses_{control}"] = outputs[f"uses_{control}"] | (record.get(key, 0) == 1)
    return kept | {"fallback": xp.where(explains | (fallback == 0), flaw, fallback)}


def in_season(
    procedure: Procedure, memory: Any, advice: Advice, season: Season, adopts: Array
) -> tuple[Advice, Any, Bool[Array, " replicate"]]:
    """The advice for one step, the memory, and where an unusable revision was set aside.

    A new TAC holds only where managers `adopt` changes this year. A closure always holds.
    """

    def one(
        procedure: Procedure, memory: Any, advice: Advice, season: Season
    ) -> tuple[Advice, Any]:
        revised, remembered = revise(procedure, memory, advice, season)
        return Advice(tac=revised.tac, open=revised.open), _like(memory, remembered, "in_season")

    with _explained("in_season"):
        checked, arguments = _checked("in_season", one), (procedure, memory, advice, season)
        revised, memory = for_each_replicate(checked, len(adopts), *arguments)
    unusable = ~is_usable(revised)
    tac = None if revised.tac is None else jnp.inf if advice.tac is None else advice.tac
    kept = select(unusable, Advice(None, tac, advice.open), revised)
    return advice.replace(tac=select(adopts, kept.tac, tac), open=kept.open), memory, unusable


def revise(procedure: Procedure, memory: Any, advice: Advice, season: Season) -> tuple[Advice, Any]:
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
    return advice.replace(
        tac=tac, open=advice.open if revised.open is None else revised.open
    ), memory


def unpack(returned: Any, known: Known) -> tuple[Any, Any, Record]:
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


def _checked(method: str, one: Callable[..., T]) -> Callable[..., T]:
    """`one`, which first makes sure that a user's procedure has no draws that tracing freezes."""

    def call(procedure: Procedure, *arguments: object) -> T:
        if has_user_code(procedure):
            frozen_draws.refuse(method, one, procedure, *arguments)
        return one(procedure, *arguments)

    return call


def _like(old: Any, new: Any, method: str) -> Any:
    """`new` with the types of `old`, provided that nothing is lost by that."""

    def cast(before: Array, after: Any) -> Array:
        if jnp.shape(after) != before.shape:
            raise ValueError(f"an array of shape {before.shape} became {jnp.shape(after)}")
        if not jnp.can_cast(jnp.asarray(after).dtype, before.dtype, "same_kind"):
            raise ValueError(f"{before.dtype} became {jnp.asarray(after).dtype}")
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
        if re.search("Tracer|JAX|jax", str(error)):
            message += " If it is ordinary Python or NumPy, set procedure.python=true."
        raise InputError(message) from error
