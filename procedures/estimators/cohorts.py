"""Models with a cohort a year in the loop: the catches by step, then the stock-recruit curve."""

import abc
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.engine.batching import ratio
from mse.engine.observations import Observations
from mse.errors import InputError, one_of
from mse.inference.parameters import Parameter, Values
from mse.inference.refit import Refit, refit
from mse.inference.terms import Observed
from mse.operating_models.fishery import Fishery
from mse.operating_models.observation.surveys import Surveys
from mse.operating_models.populations import delay_difference, size_structured
from mse.operating_models.populations.structure import length_classes
from mse.procedures.assessments import unknowns
from mse.procedures.assessments.cohorts import Cohorts, Plan, years_to_spin_up
from mse.procedures.assessments.delay_difference import DelayCohorts, mean_weight
from mse.procedures.assessments.sizes import SEXES, SizeCohorts
from mse.procedures.assessments.stepping import AXES, Landings
from mse.procedures.assessments.stock_recruit import StockRecruit, curve_parameters, other_curves
from mse.procedures.assessments.yearly_recruits import FEWEST_FOR_A_CURVE
from mse.procedures.estimators.biology import assumed_population
from mse.procedures.estimators.estimator import (
    Assumptions,
    Estimator,
    Fitted,
    Timeline,
    check_indices,
)
from mse.procedures.estimators.production import BiomassDynamics
from mse.procedures.series import mean
from mse.schema import Labels, derived, replace, setting

_FIRST_STAGE = ["q", "sigma", "recruitment", "natural_mortality", "survey_q", "survey_sd"]
_SECOND_STAGE = [one.name for one in curve_parameters("ricker", 1.0)]


class _Notes(eqx.Module):
    weight: Array
    """Roughly, the grams of an animal in the catch."""
    fits_gear: bool = eqx.field(default=False, static=True)


class _Layout(eqx.Module):
    fleets: tuple[str, ...] = eqx.field(static=True)
    surveys: tuple[tuple[str, int, Any], ...] = eqx.field(static=True)
    """The name of each, its step from 0, and what it measures."""
    spin_up: int = eqx.field(static=True)


class _YearlyCohorts(Estimator):
    population_class: ClassVar[Any]
    needs: ClassVar[tuple[str, ...]] = ("steps",)
    years_to_rerun: ClassVar[int] = 1
    """So that the coming cohort, which may start to arrive in the last year, is the curve's."""

    species: dict[str, Any] = setting(None)
    """By name, the biology that is assumed where it differs from the fishery's."""
    surveys: tuple[str, ...] | None = setting(None)
    """The default is all."""
    curve: Literal["ricker", "beverton_holt"] | None = setting(None)
    """The default is the fishery's."""
    initial_biomass: Literal["fished", "unfished"] = setting("fished")

    layout: _Layout = derived()

    @abc.abstractmethod
    def notes(self, population: Any, given: dict[str, Any]) -> _Notes: ...

    @abc.abstractmethod
    def likelihood(self, series: Any, *shared: Any) -> Cohorts: ...

    def own_parameters(self, assumed: Assumptions) -> list[Parameter]:
        return []

    @property
    def parameter_names(self) -> list[str]:
        return _FIRST_STAGE + _SECOND_STAGE

    def briefed(self, model: Fishery, labels: Labels, key: str) -> Self:
        if (steps := len(labels["step"])) == 1:
            raise InputError(f"{key} needs several steps a year. Try biomass_dynamics.")
        if len(labels["history_year"]) < FEWEST_FOR_A_CURVE:
            raise InputError(f"{key} needs {FEWEST_FOR_A_CURVE} years of history for its curve.")
        for name in self.species:
            one_of(f"{key}.species", name, labels["species"])
        names = labels["survey"] if self.surveys is None else self.surveys
        check_indices(names, labels["survey"], f"{key}.surveys")
        ready, known = (
            super().briefed(model, labels, key),
            model.observation.source(Surveys).by_name,
        )
        mortality = min(one.population.natural_mortality.item() for one in ready.assumed.values())
        surveys = tuple((name, known[name].step - 1, known[name].measures) for name in names)
        layout = _Layout(labels["fleet"], surveys, years_to_spin_up(mortality * steps))
        return replace(ready, layout=layout, species=OrderedDict())

    def assume(self, name: str, model: Fishery, labels: Labels, key: str) -> tuple[Any, _Notes]:
        true, given = model.species[name], self.species.get(name) or {}
        curve = self.curve or getattr(true.variation, "curve", "ricker").replace(
            "resampled", "ricker"
        )
        population = assumed_population(
            self.population_class, true, given, curve, labels, f"{key}.species.{name}"
        )
        return population, self.notes(population, given)

    def series(self, index: int, data: Observations, time: Timeline) -> dict[str, Any]:
        steps = data.steps
        effort = steps.effort.sum(-1) * jnp.nan_to_num(steps.fishing_power, nan=1)[:, None, None]
        surveys = [data.surveys[name] for name, *_ in self.layout.surveys]
        return {
            "catch": time.laid_out(steps.year, steps.catch[:, :, index].sum(-1))[..., None],
            "effort": jnp.nan_to_num(time.laid_out(steps.year, effort))[..., None],
            "surveys": [time.laid_out(one.year, one.index[:, index]) for one in surveys],
        }

    def effort(self, data: Observations) -> Array:
        return data.steps.effort.sum(-1)

    def blank(self, assumed: Assumptions, series: Any, time: Timeline) -> list[Parameter]:
        return self._parameters(assumed, series, time) + curve_parameters("ricker", 1.0)

    def fit(self, assumed: Assumptions, series: Any, time: Timeline, last: Values) -> Fitted:
        likelihood = self._likelihood(assumed, series)
        objective = assumed.restrictions.objective(
            likelihood, self._parameters(assumed, series, time)
        )
        first = refit(objective, time.used, last, scale="q")
        population, recruits, path = likelihood.run(first.values, time.used)
        recruits, spawning = recruits[:, 0], path.annual.spawning[:, 0]
        own, inside = objective.space.positions("recruitment")
        covariance = jnp.zeros((len(recruits),) * 2)
        covariance = covariance.at[np.ix_(own, own)].set(first.covariance[np.ix_(inside, inside)])
        relative = spawning / population.unfished_spawning.sum()
        second = _fit_curve(assumed, recruits, relative, covariance, time, last)
        values = first.values | second.values | {"recruitment": recruits}
        curve = replace(
            population.recruitment,
            steepness=values["steepness"][None],
            unfished=values["unfished_recruitment"],
        )
        catchability = population.catchability * assumed.population.catchability
        record = {name: values[name][0] for name in ("steepness", "unfished_recruitment")}
        record |= {"recruitment": recruits[time.last], "q": catchability.max()}
        return Fitted(
            replace(population, recruitment=curve, catchability=catchability),
            jax.tree.map(lambda x: x[time.last], path.states),
            time.window(spawning),
            values,
            record,
            first.converged & second.converged,
            first.on_bound | second.on_bound,
        )

    def _likelihood(self, assumed: Assumptions, series: Any) -> Cohorts:
        layout, catch, effort = self.layout, series["catch"], series["effort"]
        catches = assumed.population.catchability[..., 0]
        observed = Observed.masked(1000 * catch, AXES, (effort * catches > 0) & (catch >= 0))
        landings = Landings(effort * catches, False, observed, False, 0.0, False)
        cells, none = np.argwhere(np.ones(catches.shape)), np.zeros(0, int)
        measures = tuple(measure for *_, measure in layout.surveys)
        plan = Plan(cells, none, none, self.initial_biomass, layout.spin_up, 0.0, None, measures)
        surveys = sampling = None
        if layout.surveys:
            indices = jnp.stack(series["surveys"], 1)[:, None, :, None]
            surveys = Observed.masked(indices, ("year", "step", "index", "area"), indices > 0)
            year, _, index, area = surveys.positions
            step = np.array([step for _, step, _ in layout.surveys])[index]
            surveys, sampling = replace(surveys, positions=(year, step, index, area)), 0.0 * year
        return self.likelihood(series, assumed.population, landings, plan, surveys, sampling)

    def _parameters(self, assumed: Assumptions, series: Any, time: Timeline) -> list[Parameter]:
        catch, effort, layout = jnp.nan_to_num(series["catch"]), series["effort"], self.layout
        mortality = assumed.population.natural_mortality[0]
        levels = [jnp.nan_to_num(mean(index), nan=1) for index in series["surveys"]]
        start = unknowns.typical_cohorts(
            effort.sum((1, 2, 3)),
            catch.sum((1, 2, 3)),
            [(level, one[2]) for level, one in zip(levels, layout.surveys, strict=True)],
            mortality * catch.shape[1],
            assumed.notes.weight[0],
            pressure=0.5,
            years=time.used.sum(),
        )
        names = [name for name, *_ in layout.surveys]
        return [
            unknowns.catchability(start["q"], layout.fleets),
            unknowns.catch_error(1000 * ratio(catch.sum(), (effort > 0).sum())),
            unknowns.recruitment(start["recruitment"], range(1, len(catch) + 1)),
            unknowns.natural_mortality(mortality),
            *(unknowns.surveys(start["survey_q"], names) if names else []),
            *self.own_parameters(assumed),
        ]


def _fit_curve(
    assumed: Assumptions,
    recruits: Array,
    spawning: Array,
    covariance: Array,
    time: Timeline,
    last: Values,
) -> Refit:
    part, years = assumed.population.recruitment, np.arange(1, len(recruits))
    observed = Observed(recruits[1:], ("year",), (years,))  # type: ignore[arg-type]
    likelihood = StockRecruit(part, observed, spawning[:-1], covariance[1:, 1:])  # type: ignore[arg-type]
    typical = jnp.nanmedian(jnp.where(time.used > 0, recruits, jnp.nan))
    objective = assumed.restrictions.objective(likelihood, curve_parameters(part.curve, typical))
    return refit(objective, time.used, last, other_curves(typical))


class DelayDifference(_YearlyCohorts, kind="delay_difference"):
    """`mse fit model=delay_difference`, with known timing."""

    population_class: ClassVar[Any] = delay_difference.DelayDifference

    def notes(self, population: Any, given: dict[str, Any]) -> _Notes:
        names = ("brody", "weight", "next_weight", "natural_mortality")
        return _Notes(mean_weight(*(getattr(population, name) for name in names)))

    def likelihood(self, series: Any, *shared: Any) -> Cohorts:
        return DelayCohorts(*shared)


class SizeStructured(_YearlyCohorts, kind="size_structured"):
    """`mse fit model=size_structured`, with known growth and each year's lengths from the catch."""

    population_class: ClassVar[Any] = size_structured.SizeStructured
    needs: ClassVar[tuple[str, ...]] = ("steps", "lengths")

    unsized: BiomassDynamics = setting(None)
    """For the species that have no sizes, as the NPF does for its endeavour prawns."""

    def of(self, species: str, with_sizes: Sequence[str]) -> Estimator:
        return self if species in with_sizes else self.unsized

    def briefed(self, model: Fishery, labels: Labels, key: str) -> Self:
        if not labels["species_with_sizes"]:
            raise InputError(f"{key} works on lengths, but no species is size-structured.")
        return super().briefed(model, labels, key)

    @property
    def parameter_names(self) -> list[str]:
        return [*super().parameter_names, "l50", "selection_width", "length_weight"]

    def assume(self, name: str, model: Fishery, labels: Labels, key: str) -> tuple[Any, _Notes]:
        population, notes = super().assume(name, model, labels, key)
        if population.classes != length_classes(model.species[name]):
            raise InputError(f"{key}.species.{name}.lengths must be those that are sampled.")
        return population, notes

    def notes(self, population: Any, given: dict[str, Any]) -> _Notes:
        length = (population.selectivity.l50.mean() + population.growth.asymptote.mean()) / 2
        weight = population.weight.at(np.array([length])).mean((0, 1))
        return _Notes(weight, "selectivity" not in given)

    def series(self, index: int, data: Observations, time: Timeline) -> dict[str, Any]:
        sample = data.lengths[data.known.species[index]]
        counts = time.laid_out(sample.year, sample.counts)
        return super().series(index, data, time) | {"lengths": counts}

    def own_parameters(self, assumed: Assumptions) -> list[Parameter]:
        gear, classes = assumed.population.selectivity, np.array(assumed.population.classes, float)
        own = unknowns.selectivity(gear.l50.mean(), gear.width.mean(), classes)
        return [*own * assumed.notes.fits_gear, unknowns.length_weight()]

    def likelihood(self, series: Any, *shared: Any) -> Cohorts:
        counts = series["lengths"][:, None, None, None]
        lengths = Observed.masked(counts, ("year", "step", "source", "sex"), counts.sum(-1) > 0)
        *places, sex = lengths.positions
        lengths = replace(lengths, positions=(*places, sex + SEXES.index("both")))
        return SizeCohorts(*shared, lengths, None, 0, (), False)  # type: ignore[call-arg]
