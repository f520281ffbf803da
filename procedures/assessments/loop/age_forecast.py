"""From an assessment's numbers and F at age to the population that its forecast starts from."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.batching import ratio, shares
from mse.engine.observations import Observations
from mse.operating_models.populations.age.schedules import RECENT_YEARS
from mse.operating_models.populations.age_structured import AgeStructured, State
from mse.procedures.assessments.files.fitted_fishery import checked_population
from mse.procedures.assessments.loop.known_biology import KnownBiology, future_keys
from mse.procedures.assessments.loop.timeline import Timeline
from mse.schema import Labels, replace


def placeholder(
    known: KnownBiology,
    ages: tuple[int, ...],
    fbar_ages: np.ndarray,
    curve: str,
    labels: Labels,
    key: str,
) -> AgeStructured:
    """Make the annual population that has the future's biology, and awaits the estimates."""
    config = future_keys(known, labels["fleet"]) | {
        "_target_": AgeStructured,
        "ages": {"first": ages[0], "last": ages[-1]},
        "fbar_ages": np.array(ages)[fbar_ages].tolist(),
        "selectivity": {"at_age": {name: [1.0] * len(ages) for name in labels["fleet"]}},
        "recruitment": {"curve": curve, "a": 1.0, "b": 1.0},
        "catchability": 1.0,
    }
    return checked_population(AgeStructured, config, {**labels, "step": (1,)}, key)


class Logged(eqx.Module):
    """The logbook, which ties the estimated F to the effort of each of the fishery's fleets."""

    effort: Float[Array, "year fleet"]
    """Nominal, times the fishing power that the forecast has."""
    landings: Float[Array, "year fleet"]

    @classmethod
    def of(cls, data: Observations, species: int, years: Timeline) -> "Logged":
        book = data.logbook
        both = book.effort * data.known.fishing_power, book.catch[:, species]
        return cls(*(jnp.nan_to_num(years.laid_out(book.year, x.sum(-1))) for x in both))

    def fishing_as(
        self, population: AgeStructured, fishing: Float[Array, "year series age"], fbar: Array
    ) -> AgeStructured:
        """Give each fleet its mean selectivity of the last years in which it fished.

        Its effort in the very last of them then gives its mean F of that year.
        """
        if fishing.shape[1] < self.effort.shape[1]:  # one catch at age is of all the fleets
            fishing = fishing * shares(self.landings, axis=1)[..., None]
        is_fished = (self.effort > 0) & (fishing.sum(-1) > 0)
        from_end = is_fished * is_fished[::-1].cumsum(0)[::-1]
        recent = (fishing * ((from_end > 0) & (from_end <= RECENT_YEARS))[..., None]).sum(0)
        selectivity = ratio(recent, recent.max(1, keepdims=True))
        per_effort = ((from_end == 1) * ratio(fishing @ fbar, self.effort)).sum(0)
        assert population.selectivity is not None and population.selectivity.at_age is not None
        at_age = selectivity.reshape(population.selectivity.at_age.shape)
        return replace(
            population,
            selectivity=replace(population.selectivity, at_age=at_age),
            catchability=ratio(per_effort, selectivity @ fbar)[:, None, None],
        )


def recent_mean(found: dict[str, Array], last_year: Array, years: int) -> tuple[Array, Array]:
    """Give `a` and `b` of the hockey-stick that bends at the lowest estimated SSB.

    Above that it has the geometric mean of the last years' recruitments. It needs no fit.
    """
    ago = last_year - jnp.arange(len(found["ssb"]))
    mean = jnp.exp(jnp.log(found["recruitment"]).mean(where=(ago >= 0) & (ago < years)))
    lowest = found["ssb"].min(where=ago >= 0, initial=jnp.inf)
    return mean / lowest, lowest


class Survivors(NamedTuple):
    """The stock at the start of the year after the data."""

    numbers: Float[Array, " age"]
    """Without that year's recruits."""
    ssb: Float[Array, " year"]
    last_year: Array

    def state_in(self, population: AgeStructured, first_age: int) -> State:
        """Add the recruits. The prepared `population` may have more ages, to match others."""
        added = len(population.from_plus_group) - len(self.numbers)
        numbers = jnp.pad(self.numbers, (0, added))[:, None, None, None]
        parents = self.ssb[(self.last_year + 1 - max(first_age, 1)).clip(0)]
        numbers = numbers.at[0].set(population.expected(parents.reshape(1, 1)))
        blank = population.start(jnp.zeros((1, 1, 1, 1)), jnp.ones(1))
        known = replace(population, assessed_numbers=numbers[None])
        state = known.as_assessed(blank, jnp.array(0))
        years = self.last_year + 1 + jnp.arange(-len(state.spawned), 0)
        return replace(state, spawned=self.ssb[years.clip(0)][:, None, None])
