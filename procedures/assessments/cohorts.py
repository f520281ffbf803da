"""The likelihood of a population with one estimated cohort a year."""

import abc
import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jaxtyping import Array, Float

from mse.inference.likelihood import Likelihood, Prediction
from mse.inference.parameters import Values
from mse.inference.terms import Normal, Observed, Term
from mse.operating_models.populations.population import Forcing, Measure
from mse.procedures.assessments.stepping import Landings, Walk, walk
from mse.schema import replace

_PENALTY = 1000.0  # Hall and Watson (2000), eq. 8 and 15
_LEFT_AFTER_SPIN_UP = 1e-7
_TYPICAL_VARIANCE = 0.05  # of log catch rates, where those are not what is fitted

UNOBSERVED_SD = 0.6
"""Of the logarithm of an unobserved year's recruitment, round the mean of the other years'."""


class Plan(eqx.Module):
    """The choices that shape a fit of yearly cohorts."""

    cells: np.ndarray
    """The fleet and area of each catchability."""
    links: np.ndarray
    """The area and destination of each movement."""
    recruitment_steps: np.ndarray
    start: str = eqx.field(static=True)
    spin_up: int = eqx.field(static=True)
    """The years that bring an empty sea to its equilibrium."""
    least_harvest_fraction: float = eqx.field(static=True)
    recruitment_sd: float | None = eqx.field(static=True)
    measures: tuple[Measure, ...] = eqx.field(static=True)
    """What each survey is an index of."""
    unobserved: tuple[int, ...] = eqx.field(default=(), static=True)
    """The years without any observation, such as those of a closure."""


def years_to_spin_up(yearly_mortality: float) -> int:
    return min(math.ceil(-math.log(_LEFT_AFTER_SPIN_UP) / yearly_mortality), 500)


class Cohorts(Likelihood):
    population: Any
    fishing: Landings
    plan: Plan
    surveys: Observed | None
    sampling_sd: Float[np.ndarray, " row"] | None

    @abc.abstractmethod
    def keep(self, population: Any, state: Any, fishing: Array) -> dict[str, Array]:
        """Of each step: the `biomass` and the `numbers_caught` by area, and what else is needed."""

    def with_own(self, population: Any, values: Values) -> Any:
        """The population with the parameters that only this kind has."""
        return population

    def first_state(self, blank: Any, values: Values) -> Any:
        return blank

    def surveyed(self, population: Any, path: Walk, values: Values) -> Array:
        """The biomass that each survey could find, by year, step, survey and area."""
        return path.kept["biomass"][:, :, None] * jnp.ones((len(values["survey_q"]), 1))

    def own_terms(self, population: Any, path: Walk, values: Values) -> dict[str, Term]:
        return {}

    def run(self, values: Values, used: Array) -> tuple[Any, Array, Walk]:
        """The population, its recruits by year and area, and its history.

        The last year that is used stands in for the next, whose first arrivals it may need.
        """
        population = self.with_own(self._estimated(values), values).prepare()
        per_recruit = jax.lax.stop_gradient(population.unfished_spawning)
        population = replace(population, unfished_spawning=per_recruit)
        recruits = values["recruitment"].reshape(len(used), -1)
        recruits = jnp.where(used[:, None] > 0, recruits, recruits[used.sum().astype(int) - 1])
        if recruits.shape[1] == 1:
            recruits = recruits * population.shares[:, 0]
        return population, recruits, self._walk(population, recruits, values, used)

    def predict(self, values: Values, used: Array) -> Prediction:
        population, recruits, path = self.run(values, used)
        per_recruit = population.unfished_spawning
        terms = self.fishing.terms(path, values) | self.own_terms(population, path, values)
        if self.surveys is not None:  # Dichmont et al. (2010), App. 7, eq. 18
            own = self.surveys.along("index")
            biomass = self.surveyed(population, path, values)
            found = [
                biomass[:, :, index] if measure == "biomass" else path.kept[measure]
                for index, measure in enumerate(self.plan.measures)
            ]
            predicted = values["survey_q"][own] * self.surveys.pick(jnp.stack(found, 2))
            sd = jnp.sqrt(values["survey_sd"][own] ** 2 + self.sampling_sd**2)  # type: ignore[operator]
            terms["survey"] = Normal(self.surveys, predicted, sd)
        total, spawning = recruits.sum(1), path.annual.spawning.sum(1)
        short = self.fishing.shortfall(path, used)
        fraction = path.kept["numbers_caught"].sum((1, 2)) / total
        details = {"spawning": spawning, "per_recruit": per_recruit.sum(), "recruits": recruits}
        return Prediction(
            terms,
            self._penalty(short, fraction, total, values, used),
            {"final_spawning": spawning[-1:], "harvest_fraction": fraction},
            {"recruitment": total, "spawning": spawning},
            details | {"effort": path.effort, "catch": path.catch.sum(2)},
            (short == 0).all(),
        )

    def arrivals(self, values: Values) -> Array:
        """The share of a cohort that arrives in each step, as a mean over the areas."""
        return self._estimated(values).recruitment_timing.shares().mean((1, 2))

    def _estimated(self, values: Values) -> Any:
        population, plan = self.population, self.plan
        table = jnp.zeros_like(population.catchability)
        changes = {"catchability": table.at[*plan.cells.T, 0].set(values["q"])}
        changes["natural_mortality"] = values["natural_mortality"]
        if "recruitment_peak" in values:
            own = {key: values[f"recruitment_{key}"][None] for key in ("peak", "concentration")}
            changes["recruitment_timing"] = replace(population.recruitment_timing, **own)
        if "step_share" in values:
            weights = jnp.zeros_like(population.recruitment_timing.weights)
            weights = weights.at[plan.recruitment_steps, 0, 0].set(values["step_share"])
            changes["recruitment_timing"] = replace(population.recruitment_timing, weights=weights)
        if "area_share" in values:
            changes["stock_shares"] = values["area_share"][:, None]
        if "movement" in values:
            moving = jnp.zeros_like(population.movement)
            changes["movement"] = moving.at[0, *plan.links.T, 0].set(values["movement"])
        return replace(population, **changes)

    def _walk(self, population: Any, recruits: Array, values: Values, used: Array) -> Walk:
        plan, record = self.plan, self.fishing.record
        if self.fishing.by_catch:
            record = record * used[:, None, None, None]
        past = population.history_availability
        past = population.availability[None] if past is None else past
        per_effort = jax.vmap(population.mortality_per_effort)(past)[..., 0]

        def from_before(series: Array, factor: float = 1.0) -> Array:
            return jnp.concatenate([jnp.repeat(series[:1] * factor, plan.spin_up, 0), series])

        cohorts = from_before(recruits)[..., None]
        following = jnp.concatenate([cohorts[1:], cohorts[-1:]])
        shape = jax.eval_shape(population.start, per_effort[0, ..., None], None)
        blank = replace(jax.tree.map(jnp.zeros_like, shape), cohort=cohorts[0], arriving=cohorts[0])
        path = walk(
            population,
            self.first_state(blank, values),
            Forcing(jnp.ones_like(following), following, always_given=True),
            per_effort if len(per_effort) == 1 else from_before(per_effort),
            from_before(jnp.asarray(record), plan.start == "fished"),
            self.fishing.by_catch,
            lambda state, fishing: (
                self.keep(population, state, fishing)
                | {x: population.abundance(state, x) for x in plan.measures if x != "biomass"}
            ),
        )
        return jax.tree.map(lambda x: x[plan.spin_up :], path)

    def _penalty(
        self, short: Array, fraction: Array, recruits: Array, values: Values, used: Array
    ) -> Array:
        """Hall and Watson add theirs to a sum of squares, so they are weighted as one is."""
        squares = (short**2).sum()
        if least := self.plan.least_harvest_fraction:
            fished = self.fishing.record.any((1, 2, 3)) * used
            squares += (fished * jnp.maximum(least - fraction, 0) ** 2).sum()
        variance = values["sigma"][0] ** 2 if self.fishing.of_rates else _TYPICAL_VARIANCE
        penalty = _PENALTY * squares / (2 * variance)
        if (sd := self.plan.recruitment_sd) is not None:  # O'Neill et al. (2014), eq. 14
            mean = jnp.average(jnp.log(recruits), weights=used)
            penalty -= stats.norm.logpdf(jnp.log(recruits), mean, sd) @ used
        elif self.plan.unobserved:
            is_unobserved = np.isin(range(len(used)), self.plan.unobserved)
            logs = jnp.log(values["recruitment"]).reshape(len(used), -1)
            mean = jnp.average(logs, 0, used * ~is_unobserved)
            penalty += (used * is_unobserved) @ ((logs - mean) ** 2).sum(1) / (2 * UNOBSERVED_SD**2)
        return penalty
