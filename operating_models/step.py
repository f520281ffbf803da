"""The order of events in a step. The projection, the history and the assessments all take it."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from mse.engine.batching import widen
from mse.operating_models.observation_model import Observation
from mse.operating_models.populations.population import Fishing, Forcing
from mse.operating_models.stacking import Grouped
from mse.operating_models.stocks import States, Stocks
from mse.operating_models.year_totals import Catch, CatchAndEffort, Measurements, Totals

T = TypeVar("T")


class Fished(NamedTuple, Generic[T]):
    """What the fleets do in a step, whether they follow advice or a record."""

    mortality: Grouped[Fishing]
    taken: CatchAndEffort
    kept: T
    """Whatever else the caller wants to know of the step."""


class Skip(NamedTuple, Generic[T]):
    """Lets a step in which no replicate fishes do without allocation and catch."""

    is_fished: Bool[Array, ""]
    blank: Totals
    kept: T
    """What stands for `Fished.kept` in such a step."""


def simulate_step(
    stocks: Stocks,
    states: States,
    forcing: Grouped[Forcing],
    step: Array,
    fish: Callable[[States], Fished[T]],
    observation: Observation | None = None,
    skip: Skip[T] | None = None,
) -> tuple[States, Totals, T]:
    """Simulate one step: recruits arrive, surveys are made, the fleets fish, and the stocks change.

    `fish` is given the stocks as the fleets find them.
    """
    states = stocks.begin_step(states, forcing, step)
    surveyed = {} if observation is None else observation.survey(stocks, states, step)

    def under_way(mortality: Grouped[Fishing] | None) -> Measurements:
        if observation is None:
            return {}
        found = observation.survey_under_way(stocks, states, step, mortality)
        return found if skip is None else widen(found, skip.blank.biomass.shape[-1])

    def with_fishing() -> tuple[States, Measurements, CatchAndEffort, Measurements, T]:
        mortality, taken, kept = fish(states)
        sampled = {} if observation is None else observation.sample(stocks, states, mortality)
        if skip is not None:
            taken, sampled = widen((taken, sampled), skip.blank.biomass.shape[-1])
        return stocks.step(states, mortality, step), under_way(mortality), taken, sampled, kept

    if skip is None:
        after, later, taken, sampled, kept = with_fishing()
    else:
        nothing = skip.blank.fished, skip.blank.sampled, skip.kept
        after, later, taken, sampled, kept = jax.lax.cond(
            skip.is_fished,
            with_fishing,
            lambda: (stocks.step(states, None, step), under_way(None), *nothing),
        )
    return after, Totals(taken, stocks.biomass(states), surveyed | later, sampled), kept


def blank_totals(
    stocks: Stocks,
    states: States,
    observation: Observation | None,
    width: int,
    corrected: bool = False,
) -> Totals:
    """The totals before the first step, with room for `corrected` effort."""
    cells = jnp.zeros((*stocks.mortality_per_effort[0].shape[-3:-1], width))
    tonnes = jnp.zeros((stocks.groups.species_count, *cells.shape))
    discarded = tonnes if stocks.has_discards else None
    catch = Catch(tonnes, discarded, tonnes if stocks.is_graded else None)

    def measure() -> tuple[Measurements, Measurements]:
        if observation is None:
            return {}, {}
        first = jnp.zeros((), int)
        sampled = observation.sample(stocks, states, stocks.fishing(cells, first))
        later = observation.survey_under_way(stocks, states, first, None)
        return observation.survey(stocks, states, first) | later, sampled

    measured = widen(jax.tree.map(jnp.zeros_like, jax.eval_shape(measure)), width)
    fished = CatchAndEffort(catch, cells, cells if corrected else None)
    return Totals(fished, tonnes[:, 0], *measured)
