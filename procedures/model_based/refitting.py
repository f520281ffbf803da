"""Refitting an assessment to each species' observations, and forecasting from what it finds."""

from collections.abc import Hashable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.batching import select, shares, with_replicate_axis
from mse.engine.observations import Observations, append
from mse.engine.procedure import Record
from mse.inference.objective import FitObjective
from mse.inference.parameters import Values
from mse.inference.refit import refit
from mse.operating_models.fleets.economics import Prices
from mse.operating_models.known_fishing import Pattern, fish_year
from mse.operating_models.populations.population import Forcing
from mse.operating_models.reference_points.forecast import WINDOW, Forecast
from mse.operating_models.stacking import stack
from mse.operating_models.stocks import States, Stocks
from mse.procedures.assessments.base.assessment import Stock, StockAssessment
from mse.procedures.assessments.base.stock_recruit import Optimum
from mse.procedures.assessments.loop.assumptions import Assumptions
from mse.procedures.assessments.loop.pre_season import SurveyedCohort
from mse.procedures.assessments.loop.timeline import Timeline
from mse.procedures.series import recent
from mse.schema import replace

# A stock that is left out still needs a catchability for its own curves to be computed.
_NEGLIGIBLE = 1e-15


class Memory(NamedTuple):
    values: list[Values]
    """Each species' last estimates; NaN if there are none to start from."""
    pattern: Pattern
    """Of the effort before the procedure began, so that it cannot move its own reference points."""


_Species = tuple[StockAssessment, Assumptions]
"""The model that is fed with one species' data, and what is assumed of that species."""


class _Fit(NamedTuple):
    values: Values
    details: Values
    converged: Array
    on_bound: Array


def start(assessment: StockAssessment, data: Observations) -> Memory:
    blank = []
    for model, _ in _fed(assessment, data, Timeline.of(data)):
        parameters = model.parameters() + model.later_parameters()
        blank.append({one.name: jnp.full(len(one.labels), jnp.nan) for one in parameters})
    # A fleet that has not fished lately keeps a trace of its old pattern.
    effort = _effort(assessment, data)
    usual = recent(jnp.where(effort.sum((1, 2), keepdims=True) > 0, effort, jnp.nan))
    return Memory(blank, shares(usual + 1e-6 * jnp.nanmean(effort, 0), axis=(0, 1, 2)))


def assess(
    assessment: StockAssessment, memory: Memory, data: Observations, prices: Prices
) -> tuple[Forecast, Memory, Record]:
    """Fit each species. One whose fit fails has no stock in the forecast, and no S_MSY."""
    years = Timeline.of(data)
    species = _fed(assessment, data, years)
    fits = _fit_all(list(zip(species, memory.values, strict=True)), years.used)
    stocks, values = [], []
    for (model, _), fit in zip(species, fits, strict=True):
        stock = model.stock(fit.values, fit.details, years.last)
        stock = stock._replace(ssb=years.latest(stock.ssb, WINDOW))
        stocks.append(_or_empty(stock, fit.converged, model) if len(species) > 1 else stock)
        values.append(
            {k: jnp.where(fit.converged, x, jnp.nan) for k, x in stock.next_start.items()}
        )
    fitted = jnp.stack([fit.converged for fit in fits])
    lacking = [model.lacks_data(data, index) for index, (model, _) in enumerate(species)]
    record = {
        f"estimated_{name}": jnp.array([stock.record.get(name, jnp.nan) for stock in stocks])
        for name in sorted({name for stock in stocks for name in stock.record})
    }
    record |= {
        "converged": fitted.all(),
        "fit_failed": ~fitted,
        "no_data": jnp.stack(lacking).any(),
        "on_bound": jnp.stack([fit.on_bound for fit in fits]).any(),
    }
    together, states, ssb = _brought_up_to_date(assessment, species, stocks, data)
    if (surveyed := _surveyed_cohorts(species, fits, data)) is not None:
        cohorts = together.by_species(lambda x, own: x.abundance(own, "recruitment"), states)
        coming = jnp.where(fitted, surveyed.combined_with(cohorts[:, 0, 0]), jnp.nan)
        together, states, ssb = _brought_up_to_date(assessment, species, stocks, data, coming)
        weight = jnp.where(fitted, surveyed.weight, jnp.nan)
        record |= {"estimated_coming_recruitment": coming, "pre_season_weight": weight}
    power = data.known.fishing_power[None]
    forecast = Forecast.of(together, states, memory.pattern, power, prices, ssb)
    msy, s_msy = (jnp.where(fitted[:, None], x, 0) for x in (forecast.msy, forecast.s_msy))
    return replace(forecast, msy=msy, s_msy=s_msy), Memory(values, memory.pattern), record


def _fed(assessment: StockAssessment, data: Observations, years: Timeline) -> list[_Species]:
    found = []
    for index, name in enumerate(data.known.species):
        own = assessment.for_species(name, data.known.size_structured)
        known = with_replicate_axis(own.assumed[name])
        model = replace(own, population=known.population, guess=known.guess, assumed=None)
        found.append((model.observe(data, index, years), known))
    return found


def _effort(assessment: StockAssessment, data: Observations) -> Float[Array, "year step fleet 1 1"]:
    """Give the nominal effort, in the steps that the assessment has."""
    effort = data.steps.effort if "steps" in assessment.needs else data.logbook.effort[:, None]
    return effort.sum(-1)[..., None, None]


def _fit(inputs: tuple[_Species, Values], used: Array) -> _Fit:
    """Fit a species from its last estimates, and then any curve to that fit."""
    (model, known), last = inputs
    space = known.restrictions.space
    own = space(model.parameters())
    model = model.starting_from(own.values(jnp.asarray(own.vector(last)))[0], used)
    objective = FitObjective(model, own)
    others = model.starts() if model.is_cheap else ()
    first = refit(objective, used, last, others, model.scale, thorough=model.is_cheap)
    prediction = model.predict(first.values, used)
    converged = first.converged & prediction.possible & model.has_enough_data()
    optimum = Optimum(first.values, prediction.details, objective.space, first.covariance, used)
    if (curve := model.second_stage(optimum)) is None:
        return _Fit(first.values, prediction.details, converged, first.on_bound)
    second = refit(FitObjective(curve, space(curve.parameters())), used, last, curve.starts())
    values, on_bound = first.values | second.values, first.on_bound | second.on_bound
    return _Fit(values, prediction.details, converged & second.converged, on_bound)


def _fit_all(inputs: list[tuple[_Species, Values]], used: Array) -> list[_Fit]:
    """Fit the species in turn. Those that differ only in their numbers are compiled once."""

    def is_number(leaf: object) -> bool:
        """NumPy's integers lay out the rows, and compile to faster code as constants."""
        return isinstance(leaf, jax.Array) or eqx.is_inexact_array(leaf)

    def form(leaf: object) -> Hashable:
        if not isinstance(leaf, jax.Array | np.ndarray):
            return leaf
        return leaf.shape if is_number(leaf) else leaf.tobytes()

    groups: dict[Hashable, list[int]] = {}
    for index, one in enumerate(inputs):
        leaves, structure = jax.tree.flatten(one)
        groups.setdefault((structure, *map(form, leaves)), []).append(index)
    found: dict[int, _Fit] = {}
    for members in groups.values():
        numbers, rest = zip(*(eqx.partition(inputs[i], is_number) for i in members), strict=True)
        fits = jax.lax.map(lambda x, rest=rest: _fit(eqx.combine(x, rest[0]), used), stack(numbers))
        found |= {i: jax.tree.map(lambda x, n=n: x[n], fits) for n, i in enumerate(members)}
    return [found[index] for index in range(len(inputs))]


def _or_empty(stock: Stock, converged: Array, model: StockAssessment) -> Stock:
    """Put a stock of nothing in place of a failed fit, so that it spoils no other species."""
    empty = replace(model.population, catchability=_NEGLIGIBLE * model.population.catchability)
    numbers = select(converged, *(eqx.filter(x, eqx.is_array) for x in (stock.population, empty)))
    state, ssb = jax.tree.map(lambda x: jnp.where(converged, x, 0), (stock.state, stock.ssb))
    return stock._replace(population=eqx.combine(numbers, empty), state=state, ssb=ssb)


def _surveyed_cohorts(
    species: list[_Species], fits: list[_Fit], data: Observations
) -> SurveyedCohort | None:
    """Give this year's surveys by species, with NaN for one whose model reads none."""
    each = enumerate(zip(species, fits, strict=True))
    found = [model.coming_cohort(fit.values, data, index) for index, ((model, _), fit) in each]
    if not any(found):
        return None
    return SurveyedCohort(*jnp.array([one or (jnp.nan, jnp.nan) for one in found]).T)


def _brought_up_to_date(
    assessment: StockAssessment,
    species: list[_Species],
    fitted: list[Stock],
    data: Observations,
    coming: Float[Array, " species"] | None = None,
) -> tuple[Stocks, States, Array]:
    """Fish the stocks up to now. A year whose logbook is not in is like the last that is.

    `coming` is this year's recruitment, or NaN where it is left to the curve.
    """
    effort = _effort(assessment, data)[-1]
    by_step = "steps" in assessment.needs
    power = data.steps.fishing_power[-1] if by_step else data.known.fishing_power
    power = jnp.broadcast_to(jnp.nan_to_num(power), (len(effort), 1))
    populations = [
        replace(
            population,
            availability=jnp.broadcast_to(population.availability, (len(effort), 1, 1)),
            catchability=population.catchability * known.bycatch[:, None],
            bycatch=known.bycatch,
        )
        for (_, known), (population, *_) in zip(species, fitted, strict=True)
    ]
    stocks = Stocks.of(populations)
    behind = [species[members[0]][0].years_to_rerun for members in stocks.groups.members]

    def year(index: Array, carry: tuple[States, Array]) -> tuple[States, Array]:
        states, ssb = carry
        forcing = stocks.neutral_forcing()
        if coming is not None:
            given = jnp.where(index == unreported - 1, coming, jnp.nan)[:, None, None]
            forcing = stocks.each(
                lambda _, x: Forcing(jnp.ones_like(x), x), stocks.groups.split(given)
            )
        after = fish_year(stocks, states, effort, power, forcing)
        ssb = select(index >= 0, append(ssb, after.annual.spawning.sum(1)), ssb)
        return tuple(map(select, [index >= -x for x in behind], after.states, states)), ssb

    unreported = (data.year - 1 - data.logbook.year[-1]).astype(int)
    each = zip(species, stocks.groups.listed(stocks.populations), fitted, strict=True)
    states = stocks.groups.stacked([model.state_in(own, x.state) for (model, _), own, x in each])
    ssb = jnp.stack([x.ssb for x in fitted], 1)[..., None]
    states, ssb = jax.lax.fori_loop(-max(behind), unreported, year, (states, ssb))
    return stocks, states, ssb
