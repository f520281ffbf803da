"""The parameters and the likelihood of a population with one estimated cohort a year."""

import abc
import itertools
from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jaxtyping import Array, Float, Int

from mse.inference.likelihood import Prediction
from mse.inference.parameters import Parameter, Values, module_of
from mse.inference.terms import Normal, Numbers, Observed, Term, cell_names
from mse.operating_models.populations.population import Forcing, Measure
from mse.operating_models.populations.stepwise import Stepwise
from mse.operating_models.stocks import PopulationState
from mse.procedures.assessments.base.assessment import StockAssessment, fit_setting
from mse.procedures.assessments.base.stepped import SteppedAssessment
from mse.procedures.assessments.base.stepping import Walk, walk
from mse.procedures.assessments.base.stock_recruit import Optimum, StockRecruit, curve_parameters
from mse.procedures.assessments.files.data_file import Driver
from mse.schema import derived, replace, setting

_PENALTY = 1000.0  # Hall and Watson (2000), eq. 8 and 15
_TYPICAL_VARIANCE = 0.05  # of log catch rates, where those are not what is fitted

UNOBSERVED_SD = 0.6
"""Of the logarithm of an unobserved year's recruitment, round the mean of the other years'."""


class CohortData(eqx.Module):
    """What a fit of yearly cohorts has beside its `Landings`."""

    catch: Float[Numbers, " year"]
    effort: Float[Numbers, " year"]
    """These totals only scale the starting values. They are zero after the first `years`."""
    years: Numbers | int
    surveys: Observed | None
    sampling_sd: Float[np.ndarray, " row"] | float = 0.0
    unobserved: tuple[int, ...] = ()
    """The years without any observation, such as those of a closure."""


class Cohorts(SteppedAssessment, StockAssessment):
    """Its `guess` has the `natural_mortality`, and roughly the `grams` of an animal in the catch.

    Other biological parameters, such as `recruitment_peak`, are estimated if it has them too.
    """

    initial_biomass: Literal["estimated", "fished", "unfished"] = setting("fished")
    """The stock at the start of the first year. `fished` and `unfished` are the equilibrium of that
    year's recruitment, with that year's effort or with none. `estimated` makes the biomass and its
    mean weight parameters, and is only for `mse fit` without sizes. It is what
    `model=delay_difference` sets.
    """
    driven_by: Driver = fit_setting("effort")
    """Which record of fishing is taken as exact. With `catch`, the model is fitted to catch rates,
    and `species.catch_equation` must be `pulse_at_start` or `pulse_at_end`.
    """
    likelihood: Literal["catch", "catch_rate"] = fit_setting("catch")
    """What is fitted where effort drives the model. With `catch` the square root of each step's
    catch is normal. With `catch_rate`, log(rate + `catch_rate_offset`) is (O'Neill et al. 2014, eq.
    9).
    """
    recruitment_steps: list[int] | None = fit_setting()
    """The steps in which recruits arrive, each with an estimated `step_share`. Without it a von
    Mises curve over the year is estimated, unless `species.recruitment_timing` is given.
    """
    recruitment_sd: float | None = fit_setting(above=0)
    """The sd of a penalty on the log recruitments' spread round their mean. It is O'Neill et al.
    (2014), eq. 14. Without it, only a year with no observations is penalised, with an sd of 0.6.
    [-]
    """
    recruitment_by_area: bool = fit_setting(False)
    """Whether each area has a recruitment of its own in each year. It is for comparing models by
    `aic` and `bic`. The fishery gets their totals and mean shares, so it may not bear the recorded
    catches.
    """
    movement: dict[str, str] = fit_setting()
    """The routes whose rates of movement are estimated, as `{AREA: DESTINATION}`. The areas are one
    stock, with an `area_share` of its recruits in each. Without it no animals move.
    """
    least_harvest_fraction: float = fit_setting(0.0, least=0, below=1)
    """The share of a year's recruits, in numbers, that its catch is expected to reach. A year that
    catches less is penalised (Hall and Watson 2000, eq. 15). [-]
    """
    measures: dict[str, Measure] = fit_setting()
    """What each survey is an index of, as in `measures.spring=recruitment`. A survey that is left
    out measures `biomass`.
    """
    curve: Literal["ricker", "beverton_holt", "resampled"] | None = setting(None)
    """The stock-recruit curve that is fitted to the yearly estimates. The default is `ricker`, or
    in the loop the fishery's own. `resampled`, which only `mse fit` has, fits none: the fishery
    then draws from the past years that have observations.
    """

    population: Stepwise = derived()
    data: CohortData = derived()
    links: Int[np.ndarray, "route 2"] = derived()
    """The area and destination of each movement."""
    spin_up: int = derived()
    """The years that bring an empty sea to its equilibrium."""

    @abc.abstractmethod
    def keep(self, state: PopulationState, fishing: Array) -> dict[str, Array]:
        """Keep each step's `numbers_caught` by area, and what the other methods need."""

    @abc.abstractmethod
    def surveyed(self, path: Walk, values: Values) -> Float[Array, "year step survey area"]:
        """Give the biomass that each survey could find."""

    def own_terms(self, path: Walk, values: Values) -> dict[str, Term]:
        return {}

    def first_state(self, blank: PopulationState, values: Values) -> PopulationState:
        return blank

    @property
    def driver(self) -> Driver:
        return self.driven_by

    @property
    def fits_rates(self) -> bool:
        return self.driver == "catch" or self.likelihood == "catch_rate"

    @property
    def survey_measures(self) -> list[Measure]:
        return [self.measures.get(name, "biomass") for name in self.labels["index"]]

    def parameters(self) -> list[Parameter]:
        steps, areas = len(self.labels["step"]), self.labels["area"]
        start, mortality = self.typical(0.5), self.guess["natural_mortality"]
        recruits, mean = start["recruitment"], start["recruitment"].mean()
        cohorts = np.argwhere(np.ones((len(self.data.catch), self._recruited_areas)))
        names = cell_names(cohorts, self.labels, *["year", "area"][: 1 + self.recruitment_by_area])
        parameters = [
            *self.fleet_parameters(start["q"]),
            Parameter("recruitment", recruits, mean / 1e3, mean * 1e3, names),
            Parameter("natural_mortality", mortality, mortality / 10, mortality * 10, known=True),
        ]
        if (chosen := self.recruitment_steps) is not None:
            parameters.append(Parameter("step_share", 1 / len(chosen), 0, 2, chosen, "shares"))
        elif (peak := self.guess.get("recruitment_peak")) is not None:
            parameters += [
                Parameter(
                    "recruitment_peak", peak, -steps, 2 * steps, scale="linear", period=steps
                ),
                Parameter("recruitment_concentration", 1.5, 0.02, 100, prior_sd=1),
            ]
        if len(areas) > self._recruited_areas:
            parameters.append(Parameter("area_share", 1 / len(areas), 1e-6, 2, areas, "shares"))
        if self.movement:
            routes = [f"{areas[a]} to {areas[b]}" for a, b in self.links]
            parameters.append(Parameter("movement", 0.5, 0, 1, routes, "linear"))
        if surveys := self.labels["index"]:
            level = start["survey_q"]
            parameters += [
                Parameter("survey_q", level, level / 1e4, level * 1e4, surveys, prior_sd=3),
                Parameter("survey_sd", 0.2, 0.001, 5, surveys, prior_sd=0.75, flat_power=1),
            ]
        return parameters

    def starts(self) -> list[Values]:
        peaks = (np.arange(6) + 0.5) * len(self.labels["step"]) / 6
        grid = itertools.product([0.15, 0.5, 1.5], peaks)
        return [self.typical(pressure) | {"recruitment_peak": peak} for pressure, peak in grid]

    def typical(self, pressure: float) -> Values:
        """Give a stock whose mean F is `pressure` times M, and whose recruits follow its CPUE."""
        data, areas, grams = self.data, len(self.labels["area"]), self.guess["grams"][0]
        xp = module_of(data.effort, data.catch)
        mortality = pressure * self.guess["natural_mortality"][0] * len(self.labels["step"])
        effort, catch = data.effort.sum() / data.years, data.catch.sum() / data.years
        rates = data.catch / xp.maximum(data.effort, 1e-30)
        relative = xp.where(data.effort * data.catch > 0, rates * effort / catch, 1)
        recruits, biomass = catch / grams * (1 + pressure) / pressure, catch / mortality
        each = xp.repeat(relative * recruits / self._recruited_areas, self._recruited_areas)
        start = {"q": mortality / effort * areas, "recruitment": each}
        if data.surveys is not None:
            measured = {"biomass": biomass, "recruitment": recruits, "spawning": biomass / grams}
            level = data.surveys.means(data.surveys.values, data.surveys.along("index"))
            sizes = xp.array([measured[measure] for measure in self.survey_measures])
            start["survey_q"] = xp.where(level > 0, level, 1) / sizes * areas
        return start

    def later_parameters(self) -> list[Parameter]:
        if self.curve in (None, "resampled"):
            return []
        mean = self.typical(0.5)["recruitment"].mean()
        return curve_parameters(self.curve, mean * self._recruited_areas)

    def second_stage(self, first: Optimum) -> StockRecruit | None:
        if self.curve == "resampled":
            return None
        recruitment = replace(self.population.recruitment, curve=self.curve)
        return StockRecruit.of(recruitment, first, self.labels, self.data.unobserved)

    def estimated(self, values: Values) -> Stepwise:
        """Put the estimates in the population."""
        population, timing = self.population, self.population.recruitment_timing
        changes = {"catchability": self.catchability(values["q"])}
        changes["natural_mortality"] = values["natural_mortality"]
        if "recruitment_peak" in values:
            own = {key: values[f"recruitment_{key}"][None] for key in ("peak", "concentration")}
            timing = replace(timing, **own)
        if self.recruitment_steps is not None:
            weights = jnp.zeros_like(timing.weights).at[np.array(self.recruitment_steps) - 1, 0, 0]
            timing = replace(timing, weights=weights.set(values["step_share"]))
        if "area_share" in values:
            changes["stock_shares"] = values["area_share"][:, None]
        if population.movement is not None:
            moving = jnp.zeros_like(population.movement)
            changes["movement"] = moving.at[0, *self.links.T, 0].set(values["movement"])
        return replace(population, recruitment_timing=timing, **changes)

    def predict(self, values: Values, used: Array) -> Prediction:
        """The last year that is used stands in for the next, whose first arrivals it may need."""
        population = self.estimated(values).prepare()
        per_recruit = jax.lax.stop_gradient(population.unfished_spawning)
        model = replace(self, population=replace(population, unfished_spawning=per_recruit))
        recruits, last = values["recruitment"].reshape(len(used), -1), used.sum().astype(int) - 1
        recruits = jnp.where(used[:, None] > 0, recruits, recruits[last])
        if recruits.shape[1] == 1:
            recruits = recruits * population.shares[:, 0]
        path = model._history(recruits, values, used)
        terms = self.fleet_terms(path, values) | model.own_terms(path, values)
        if self.data.surveys is not None:
            terms["survey"] = model._survey_term(self.data.surveys, path, values)
        total, ssb, short = recruits.sum(1), path.annual.spawning.sum(1), self.shortfall(path, used)
        fraction = path.kept["numbers_caught"].sum((1, 2)) / total
        return Prediction(
            terms,
            self._penalty(short, fraction, total, values, used),
            {"final_spawning": ssb[-1:], "harvest_fraction": fraction},
            {"recruitment": total, "spawning": ssb},
            {
                "spawning": ssb,
                "per_recruit": per_recruit.sum(),
                "recruits": recruits,
                "effort": path.effort,
                "catch": path.catch.sum(2),
                "last_state": jax.tree.map(lambda x: x[last], path.states),
            },
            (short == 0).all(),
        )

    @property
    def _recruited_areas(self) -> int:
        """The number of recruitments that each year has."""
        return len(self.labels["area"]) if self.recruitment_by_area else 1

    def _history(self, recruits: Array, values: Values, used: Array) -> Walk:
        population, spin_up = self.population, self.spin_up
        past = population.history_availability
        past = population.availability[None] if past is None else past
        per_effort = jax.vmap(population.mortality_per_effort)(past)[..., 0]

        def from_before(series: Array, factor: float = 1.0) -> Array:
            return jnp.concatenate([jnp.repeat(series[:1] * factor, spin_up, 0), series])

        def keep(state: PopulationState, fishing: Array) -> dict[str, Array]:
            others = [x for x in self.survey_measures if x != "biomass"]
            return self.keep(state, fishing) | {x: population.abundance(state, x) for x in others}

        cohorts = from_before(recruits)[..., None]
        following = jnp.concatenate([cohorts[1:], cohorts[-1:]])
        shape = jax.eval_shape(population.start, per_effort[0, ..., None], None)
        blank = replace(jax.tree.map(jnp.zeros_like, shape), cohort=cohorts[0], arriving=cohorts[0])
        path = walk(
            population,
            self.first_state(blank, values),
            Forcing(jnp.ones_like(following), following, always_given=True),
            per_effort if len(per_effort) == 1 else from_before(per_effort),
            from_before(self.driving_record(used), self.initial_biomass == "fished"),
            self.driver == "catch",
            keep,
        )
        return jax.tree.map(lambda x: x[spin_up:], path)

    def _survey_term(self, surveys: Observed, path: Walk, values: Values) -> Normal:
        """Dichmont et al. (2010), App. 7, eq. 18."""
        own, biomass = surveys.along("index"), self.surveyed(path, values)
        found = [
            biomass[:, :, index] if measure == "biomass" else path.kept[measure]
            for index, measure in enumerate(self.survey_measures)
        ]
        predicted = values["survey_q"][own] * surveys.pick(jnp.stack(found, 2))
        sd = jnp.sqrt(values["survey_sd"][own] ** 2 + self.data.sampling_sd**2)
        return Normal(surveys, predicted, sd)

    def _penalty(
        self, short: Array, fraction: Array, recruits: Array, values: Values, used: Array
    ) -> Array:
        """Hall and Watson add theirs to a sum of squares, so they are weighted as one is."""
        squares = (short**2).sum()
        if least := self.least_harvest_fraction:
            fished = self.landings.record.any((1, 2, 3)) * used
            squares += (fished * jnp.maximum(least - fraction, 0) ** 2).sum()
        variance = values["sigma"][0] ** 2 if self.fits_rates else _TYPICAL_VARIANCE
        penalty = _PENALTY * squares / (2 * variance)
        if (sd := self.recruitment_sd) is not None:  # O'Neill et al. (2014), eq. 14
            mean = jnp.average(jnp.log(recruits), weights=used)
            penalty -= stats.norm.logpdf(jnp.log(recruits), mean, sd) @ used
        elif self.data.unobserved:
            is_unobserved = np.isin(range(len(used)), self.data.unobserved)
            logs = jnp.log(values["recruitment"]).reshape(len(used), -1)
            mean = jnp.average(logs, 0, used * ~is_unobserved)
            penalty += (used * is_unobserved) @ ((logs - mean) ** 2).sum(1) / (2 * UNOBSERVED_SD**2)
        return penalty
