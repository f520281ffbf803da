"""What a procedure tells the fishery."""

from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from mse.engine.batching import all_hold
from mse.engine.observations import Known
from mse.errors import InputError
from mse.schema import replace

CONTROLS = ("effort", "tac", "open", "selectivity")

Numbers = ArrayLike | Sequence[ArrayLike] | None


class Advice(eqx.Module):
    """The limits that a procedure sets for one year.

    Any mix of them is allowed, and the first to bind stops the fishing. One that is `None` sets no
    limit beyond the fleet's capacity and its usual season, and nor does infinity for one fleet or
    quota. Nothing carries over from last year. Values by fleet, quota or area are in the order of
    the names in `data.known`.
    """

    effort: Array | None = None
    """The limit on nominal effort. It is a total, or one value for each fleet. [effort]"""
    tac: Array | None = None
    """The total allowable catch of each quota group. A single number will do where there is one
    group. [t]"""
    open: Array | None = None
    """The share that is open, from 0 to 1. It is by step, by area, by (step, area) or by (step,
    fleet, area). With a step axis it replaces the usual season, and without one it applies within
    that season. [-]"""
    selectivity: Array | None = None
    """The length at which the gear selects, as a multiple of the usual. It is one value, or one for
    each fleet, and needs a size-structured species. [-]"""

    if TYPE_CHECKING:  # a procedure may give any numbers, which the engine makes into arrays

        def __init__(
            self,
            effort: Numbers = None,
            tac: Numbers = None,
            open: Numbers = None,
            selectivity: Numbers = None,
        ) -> None: ...

    def replace(self, **changes: Numbers) -> "Advice":
        """Return a copy of the advice with the `changes`, as in `advice.replace(tac=500)`."""
        return replace(self, **changes)


def standard_form(
    advice: object, known: Known, within_step: bool = False, xp: ModuleType = jnp
) -> Advice:
    """One replicate's advice as float arrays: `tac` by quota, `open` by step, fleet and area.

    The fleet and area axes of `open` may have length one. Within a step it has no step axis.
    """
    if not isinstance(advice, Advice):
        raise InputError(f"The procedure returned a {type(advice).__name__}, not an mse.Advice.")
    for name in CONTROLS:
        if isinstance(getattr(advice, name), dict | str):
            raise InputError(
                f"Advice.{name} must be numbers, in the order of the names in `known`."
            )
    effort, tac, opening, gear = (
        None if control is None else xp.asarray(control, float)
        for control in (advice.effort, advice.tac, advice.open, advice.selectivity)
    )
    if effort is not None and effort.shape not in [(), (len(known.fleets),)]:
        raise _wrong_shape("effort", effort, f"a total or a value for each of {known.fleets}")
    if effort is not None and len(known.fleets) == 1:
        effort = effort.reshape(())
    if tac is not None:
        if tac.ndim > 1 or tac.size != len(known.quotas):
            raise _wrong_shape("tac", tac, f"a value for each of the quotas {known.quotas}")
        tac = tac.reshape(-1)
    if opening is not None:
        opening = _step_opening(opening, known) if within_step else _year_opening(opening, known)
    return Advice(effort, tac, opening, None if gear is None else _gear(gear, known))


def is_usable(advice: Advice) -> Array:
    """For each replicate of a batch: no NaN, nothing negative, and nothing out of its range."""
    checks = [control >= 0 for control in jax.tree.leaves(advice)]
    if advice.open is not None:
        checks.append(advice.open <= 1)
    if advice.selectivity is not None:
        checks.append((advice.selectivity > 0) & (advice.selectivity < jnp.inf))
    return all_hold(checks)


def _gear(selectivity: Array, known: Known) -> Array:
    if not known.size_structured:
        raise InputError("The procedure changes selectivity, but no species is size-structured.")
    if selectivity.ndim > 1 or selectivity.size not in (1, len(known.fleets)):
        raise _wrong_shape(
            "selectivity", selectivity, f"one value, or one for each of {known.fleets}"
        )
    return selectivity.reshape(-1)


def _year_opening(opening: Array, known: Known) -> Array:
    steps, fleets, areas = len(known.usual_season), len(known.fleets), len(known.areas)
    shape = opening.shape
    if shape == (steps,) and steps == areas > 1:
        raise _wrong_shape("open", opening, "two axes, since there are as many steps as areas")
    if shape == (steps,):
        opening = opening[:, None, None]
    elif len(shape) == 2:
        opening = opening[:, None, :]
    elif len(shape) < 2:
        opening = opening.reshape(1, 1, -1)
    if not _broadcasts(opening.shape, (steps, fleets, areas)):
        sizes = f"{steps} steps, {fleets} fleets and {areas} areas"
        wanted = f"axes (step), (area), (step, area) or (step, fleet, area), for {sizes}"
        raise _wrong_shape("open", np.empty(shape), wanted)
    return opening if len(opening) == steps else opening * known.usual_season[:, None, None]


def _step_opening(opening: Array, known: Known) -> Array:
    full = (len(known.fleets), len(known.areas))
    shaped = opening.reshape(1, -1) if opening.ndim < 2 else opening
    if not _broadcasts(shaped.shape, full):
        raise _wrong_shape("open", opening, f"axes (area) or (fleet, area) within a step: {full}")
    return shaped


def _broadcasts(shape: tuple[int, ...], full: tuple[int, ...]) -> bool:
    return len(shape) == len(full) and all(n in (1, m) for n, m in zip(shape, full, strict=True))


def _wrong_shape(control: str, value: Array | np.ndarray, wanted: str) -> InputError:
    return InputError(
        f"The procedure's Advice.{control} has shape {value.shape}, but needs {wanted}."
    )
