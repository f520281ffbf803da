"""What has happened in a step, or so far in a year."""

from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

T = TypeVar("T")

Cells = Float[Array, "fleet area replicate"]
Areas = Float[Array, "area replicate"]
Tonnes = Float[Array, "*species fleet area replicate"]

Measurements = dict[str, Float[Array, "species ... replicate"]]
"""By source of data, what it measured of each species, without its error."""


class Catch(eqx.Module):
    """What was caught of one species, or of each."""

    caught: Tonnes
    discarded: Tonnes | None = None
    """None where nothing can be discarded."""
    graded: Tonnes | None = None
    """The landings, each size weighted by its price factor. None where sizes are priced alike."""
    over_quota: Tonnes | None = None
    """All that was caught beyond a quota, whatever became of it."""
    unreported: Tonnes | None = None
    """The part of that which was landed."""

    @property
    def landed(self) -> Tonnes:
        return self.caught if self.discarded is None else self.caught - self.discarded

    @property
    def reported(self) -> Tonnes:
        return self.landed if self.unreported is None else self.landed - self.unreported

    def keeping(self, share: Tonnes | float) -> "Catch":
        """The catch once all but `share` of the landings has been discarded too."""
        graded = None if self.graded is None else self.graded * share
        return Catch(self.caught, self.caught - self.landed * share, graded)


class CatchAndEffort(eqx.Module):
    """The result of fishing for a step, or the sum over several."""

    catch: Catch
    effort: Cells
    corrected_effort: Cells | None = None
    """Effort times the change in fishing power that analysts know of; None if they know of none."""

    @property
    def standard_effort(self) -> Cells:
        return self.effort if self.corrected_effort is None else self.corrected_effort

    def logged(self) -> "CatchAndEffort":
        """What a logbook keeps: the reported landings and the nominal effort."""
        return CatchAndEffort(Catch(self.catch.reported), self.effort)


class Totals(eqx.Module):
    """The record of one step. A year's is the sum of its steps'."""

    fished: CatchAndEffort
    biomass: Float[Array, "species area replicate"]
    """At the start of the step."""
    surveyed: Measurements
    """In the stocks, before the fishing."""
    sampled: Measurements
    """In the catch."""


class Annual(eqx.Module):
    """The year's spawning and recruitment by area, of one species or of each."""

    spawning: Areas
    recruitment: Areas
    expected: Areas
    """What the next year's `renewal` would be, but for its deviation."""
    fbar: Float[Array, "*species replicate"] | None = None
    """The mean F over stated ages. It is NaN for a species that states none."""


class TrueYear(eqx.Module):
    """All that happened in a finished year, from which its results and its data are made."""

    totals: Totals
    annual: Annual
    by_step: CatchAndEffort | None
    """With a leading step axis, if it is wanted."""


def add(total: T, more: T) -> T:
    return jax.tree.map(jnp.add, total, more)
