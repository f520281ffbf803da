"""Biology and selectivity at age: in each year of the history, and in the years to come."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.batching import ratio, shares
from mse.operating_models.biology.at_age import ByYear
from mse.operating_models.biology.movement import in_step
from mse.schema import replace

AtAge = Float[Array, "step fleet age sex area replicate"]
"""An axis along which it does not vary has length one."""
Years = Float[Array, "year 1"]
"""One for each year of the history that is chosen."""

RECENT_YEARS = 3
_FISH = (-4, -3)
"""The axes of age and sex."""


class Biology(eqx.Module):
    natural_mortality: AtAge
    weight: AtAge
    maturity: AtAge | None
    fecundity: AtAge | None
    natural_before_spawning: AtAge | None
    fishing_before_spawning: AtAge | None


class Gear(eqx.Module):
    selectivity: AtAge
    catch_weight: AtAge | None
    retention: AtAge | None
    discard_weight: AtAge | None
    discard_mortality: AtAge | None
    counts_deaths: bool = eqx.field(static=True, default=False)
    """Whether `selectivity` leaves out the discards that survive, as an assessed F does."""


class Rates(eqx.Module):
    """All that one year's dynamics need to know of each age."""

    biology: Biology
    """With its `fecundity` filled in."""
    deaths: AtAge
    """For each unit of a fleet's fishing mortality."""
    landed: AtAge
    """The grams that are landed for each fish that dies."""
    discarded: AtAge | None
    """The same for the discards that die."""

    @classmethod
    def of(cls, biology: Biology, gear: Gear) -> "Rates":
        if biology.maturity is not None:
            biology = replace(biology, fecundity=biology.maturity * biology.weight)
        landed = biology.weight if gear.catch_weight is None else gear.catch_weight
        if gear.retention is None:
            return cls(biology, gear.selectivity, landed, None)
        lost = (1 - gear.retention) * (
            1 if gear.discard_mortality is None else gear.discard_mortality
        )
        dying = gear.retention + lost
        discarded = landed if gear.discard_weight is None else gear.discard_weight
        return cls(
            biology,
            gear.selectivity if gear.counts_deaths else gear.selectivity * dying,
            landed * ratio(gear.retention, dying),
            discarded * ratio(lost, dying, 1.0),
        )

    @property
    def dead(self) -> AtAge:
        """The grams that are landed or discarded for each fish that dies."""
        return self.landed if self.discarded is None else self.landed + self.discarded

    def in_step(self, step: Array) -> "Rates":
        return jax.tree.map(lambda x: in_step(x, step), self)


class Schedules(eqx.Module):
    """The arrays of `biology` and `gear` have a leading axis for the years of the history."""

    biology: Biology
    gear: Gear
    biology_years: Years | None
    selectivity_years: Years | None
    """Without these, the last `RECENT_YEARS` count."""
    fishing: ByYear | None
    """The history's F at age, where that is given."""

    def past(self, year: Array | int) -> tuple[Rates, Array | None]:
        """A year of the history, with each fleet's highest F by step and area, if that is given."""
        biology, gear = jax.tree.map(lambda x: in_step(x, year), (self.biology, self.gear))
        if self.fishing is None:
            return Rates.of(biology, gear), None
        fishing = in_step(self.fishing, year)
        gear = replace(gear, selectivity=_pattern(fishing, gear.selectivity), counts_deaths=True)
        return Rates.of(biology, gear), fishing.max(_FISH)

    def future(
        self,
        biology_lot: Array | None = None,
        gear_lot: Array | None = None,
        fbar: Array | None = None,
    ) -> Rates:
        """The means of the chosen years, or else the year among them that a uniform lot picks.

        A year's F at age is scaled to have the same mean over the `fbar` ages as the mean's has.
        """
        biology = jax.tree.map(lambda x: _of(x, self.biology_years, biology_lot), self.biology)
        gear = jax.tree.map(lambda x: _of(x, self.selectivity_years, gear_lot), self.gear)
        if gear_lot is not None and self.fishing is not None and gear.counts_deaths:
            usual, own = gear.selectivity, _of(self.fishing, self.selectivity_years, gear_lot)
            weights = 1.0 if fbar is None else fbar[:, None, None]
            wanted, level = ((weights * x).sum(_FISH, keepdims=True) for x in (usual, own))
            gear = replace(
                gear, selectivity=jnp.where(level > 0, own * ratio(wanted, level), usual)
            )
        return Rates.of(biology, gear)


def recent_selectivity(fishing: ByYear, years: Years | None) -> ByYear:
    """The mean F at age of these years, over its highest.

    A fleet that did not fish in some step or area then has the pattern of all its fishing.
    """
    whole = _pattern(fishing.sum((0, 1, 5), keepdims=True)[0], jnp.zeros(1))
    return _pattern(_of(fishing, years, None), whole)[None]


def _pattern(fishing: AtAge, otherwise: AtAge) -> AtAge:
    highest = fishing.max(_FISH, keepdims=True)
    return jnp.where(highest > 0, fishing * ratio(1.0, highest), otherwise)


def _of(series: ByYear, years: Years | None, lot: Array | None) -> AtAge:
    if len(series) == 1:
        return series[0]
    if years is None:
        years = jnp.asarray(np.arange(len(series), 0, -1)[:, None] <= RECENT_YEARS, float)
    if lot is None:
        return jnp.tensordot(shares(years)[:, 0], series, 1)
    count = jnp.cumsum(years, 0)
    index = (count <= jnp.floor(lot * count[-1])).sum(0)
    return jnp.take_along_axis(series, index.reshape(*[1] * (series.ndim - 1), -1), 0)[0]
