"""What has happened so far in a year."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

Cells = Float[Array, "fleet area replicate"]
Areas = Float[Array, "area replicate"]


class Takings(eqx.Module):
    """The result of fishing for a step, or the sum over several. Tuples run over species."""

    caught: tuple[Cells, ...]
    discarded: tuple[Cells, ...] | None
    """None where there is no discarding."""
    effort: Cells
    corrected_effort: Cells | None
    """Effort times the change in fishing power that analysts know of; None if they know of none."""

    @classmethod
    def nothing(cls, species: int, fleets: int, areas: int, width: int) -> "Takings":
        none = jnp.zeros((fleets, areas, width))
        return cls((none,) * species, None, none, None)

    @property
    def standard_effort(self) -> Cells:
        return self.effort if self.corrected_effort is None else self.corrected_effort

    @property
    def landed(self) -> tuple[Cells, ...]:
        if self.discarded is None:
            return self.caught
        return tuple(map(jnp.subtract, self.caught, self.discarded))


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
