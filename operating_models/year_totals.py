"""What has happened so far in a year."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import widen

Cells = Float[Array, "fleet area replicate"]
Areas = Float[Array, "area replicate"]


class Haul(eqx.Module):
    """What was caught of one species, in tonnes."""

    caught: Cells
    discarded: Cells | None = None
    """None where nothing can be discarded."""
    graded: Cells | None = None
    """The landings, each size weighted by its price factor. None where sizes are priced alike."""
    lengths: Float[Array, "length replicate"] | None = None
    """The millions caught in each length class, if they are wanted."""

    @property
    def landed(self) -> Cells:
        return self.caught if self.discarded is None else self.caught - self.discarded

    def keeping(self, share: Cells | float) -> "Haul":
        """The haul once all but `share` of the landings has been discarded too."""
        graded = None if self.graded is None else self.graded * share
        return Haul(self.caught, self.caught - self.landed * share, graded, self.lengths)


class Takings(eqx.Module):
    """The result of fishing for a step, or the sum over several. Tuples run over species."""

    hauls: tuple[Haul, ...]
    effort: Cells
    corrected_effort: Cells | None = None
    """Effort times the change in fishing power that analysts know of; None if they know of none."""

    def logged(self, width: int) -> "Takings":
        """What a logbook keeps of them."""
        return widen(Takings(tuple(map(Haul, self.landed)), self.effort), width)

    @property
    def standard_effort(self) -> Cells:
        return self.effort if self.corrected_effort is None else self.corrected_effort

    @property
    def caught(self) -> tuple[Cells, ...]:
        return tuple(haul.caught for haul in self.hauls)

    @property
    def landed(self) -> tuple[Cells, ...]:
        return tuple(haul.landed for haul in self.hauls)


class LastStep(eqx.Module):
    """The step just fished: the truth that skippers act on, and the rates that were reported."""

    catch: Areas
    effort: Areas
    catch_rate: Float[Array, " replicate"]
    catch_rate_by_area: Areas

    @classmethod
    def unfished(cls, areas: int, width: int) -> "LastStep":
        none = jnp.zeros((areas, width))
        return cls(none, none, none[0] + jnp.nan, none + jnp.nan)


class Tally(eqx.Module):
    takings: Takings
    biomass: tuple[Areas, ...]
    """The sum over the steps of each species' biomass at their start."""
    surveyed: dict[str, tuple[Float[Array, " replicate"], ...]]
    """What each survey found of each species, without its error."""
    by_step: Takings | None = None
    """The takings with a leading step axis, once the year is over, if they are wanted."""
