"""A fishery: the operating model that a YAML file composes from parts."""

from collections import OrderedDict
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.engine.advice import Advice
from mse.engine.batching import widen
from mse.engine.model import OperatingModel, Outputs, Start
from mse.engine.observations import Known, PastAdvice, Records, Season, Truth, append
from mse.engine.time import SimulationTime
from mse.operating_models import annual_results
from mse.operating_models.axes import (
    check_correlation,
    check_one_deviation,
    fishery_axes,
    full_correlation,
)
from mse.operating_models.conditioning.counterfactual import Counterfactual
from mse.operating_models.conditioning.history import History
from mse.operating_models.fleets.economics import DynamicMey, Economics, Prices
from mse.operating_models.fleets.fleet import Fleet
from mse.operating_models.fleets.implementation import Implementation
from mse.operating_models.fleets.quotas import Quota, QuotaTable
from mse.operating_models.observation.sources import Observation
from mse.operating_models.populations.population import Annual, Population
from mse.operating_models.reference_points.equilibria import reference_points
from mse.operating_models.reference_points.forecast import Forecast, last_years
from mse.operating_models.step import FishingYear, State, StepLog
from mse.operating_models.stocks import Stocks
from mse.operating_models.year_totals import LastStep, Tally
from mse.schema import Invalid, Labels, derived, parameter, replace, setting


class Fishery(OperatingModel, kind="fishery"):
    """Species in areas, a fleet, and the ways in which both are managed and observed."""

    note: str = setting("")
    """A caveat that is printed with the results."""
    steps_per_year: int = setting(least=1, most=366)
    areas: tuple[str, ...] = setting(("all",))
    effort_unit: str = setting("boat-days")
    species: dict[str, Population] = setting()
    correlation: Array = parameter("stock", "other_stock", default=0.0, fill=0.0, least=-1, most=1)
    """Between the deviations of the stocks, which are named SPECIES_AREA."""
    fleet: Fleet = setting()
    history: History = setting()
    quotas: dict[str, Quota] = setting(None)
    """The default is one group, `all`, of every species and fleet."""
    implementation: Implementation = setting(None)
    observation: Observation = setting(None)
    economics: Economics = setting(None)
    dynamic_mey: DynamicMey | None = setting(None)
    counterfactual: Counterfactual | None = setting(None)
    draws: str | None = setting(None)

    needs: frozenset[str] | None = derived()
    """The costly kinds of data that a procedure has asked for."""
    stocks: Stocks = derived()
    quota_table: QuotaTable = derived()
    reference: Outputs = derived()

    def axes(self, key: str) -> Labels:
        return fishery_axes(self, key)

    def check(self, labels: Labels) -> None:
        check_correlation(np.asarray(self.correlation), labels)
        self._check_targets()
        self._check_resampling()
        grading = self.implementation.high_grading
        for index, (name, population) in enumerate(self.species.items()):
            if population.is_one_stock:
                check_one_deviation(np.asarray(self.correlation), labels, index)
            if grading is not None and (under := grading.under[index].max()):
                key = "implementation.high_grading.under"
                if not population.classes:
                    raise Invalid(key, f"applies to {name}, which has no sizes. Give it by species")
                if under > population.classes[-1]:
                    raise Invalid(key, f"is {under:g}, which is beyond every length of {name}")

    def traits(self) -> Labels:
        opened = tuple((np.flatnonzero(self.fleet.season) + 1).tolist())
        surveys = self.observation.surveys.items()
        return {
            "open_step": opened,
            "survey_in_season": tuple(k for k, x in surveys if not x.lag and x.step < opened[-1]),
            "cost_of_effort": self.economics.costs_of_effort(),
            **{f"length of {name}": one.classes for name, one in self.species.items()},
        }

    @property
    def cells(self) -> int:
        return sum(population.cells for population in self.species.values())

    def providing(self, needs: frozenset[str]) -> "Fishery":
        return replace(self, needs=needs)

    @property
    def units(self) -> dict[str, str]:
        return {"effort": self.effort_unit, "currency": self.economics.currency}

    def assumptions(self) -> dict[str, Any]:
        errors = self.implementation
        return {
            "implementation_error": errors.describe(),
            "favours_the_tac": int(errors.favours_the_tac),
            "note": self.note,
        }

    def equilibria(self) -> Outputs:
        return self.prepared().reference

    def condition(self, time: SimulationTime) -> Start:
        model = self.prepared()
        history, reference, stocks = model.history, model.reference, model.stocks
        past = history.run(stocks, model.fleet, model.observation.surveys, reference, time)
        observation = model.observation.prepare(
            history.first_year, past.tally.takings, stocks.targeted_by
        )
        needed = {name: reference[name] for name in ("s_msy", "stock_s_msy", "f_msy")}
        model = replace(model, observation=observation, reference=needed)

        years = jnp.arange(history.first_year, history.last_year + 1)
        close = jax.vmap(lambda tally, annual, y: model._books(tally, annual, time.in_year(y)))
        records, annual = close(past.tally, past.annual, years)
        effort = records.logbook.effort.sum(2)
        advice = PastAdvice(
            records.logbook.year, effort.sum(1), effort, records.logbook.catch_by_quota
        )
        outputs = reference | {f"history_{name}": value for name, value in annual.items()}
        outputs |= {"history_scale": past.scale, "discount_rate": model.economics.discount_rate}
        state = State(past.states, past.deviations, last_years(past.annual.spawning.sum(2)))
        return Start(model, state, *widen((records, advice), time.width), outputs)

    def replayed(self, time: SimulationTime) -> tuple[Outputs, Outputs, Outputs]:
        """What to check, then the annual totals of the history and of its counterfactual."""
        assert self.counterfactual is not None
        model, prices = self.prepared(), self.prices(jnp.asarray(self.first_year))
        history, reference = model.history, model.reference
        past = history.run(model.stocks, model.fleet, {}, reference, time)
        rerun, _ = history.rerun(model.stocks, model.fleet, {}, time)
        steps = self.steps_per_year
        totals = jax.vmap(lambda *year: annual_results.totals(year, reference, prices, steps))
        other = totals(*self.counterfactual.replay(rerun, past))
        return past.checks(reference), totals(past.tally, past.annual), other

    def known(self, time: SimulationTime) -> Known:
        prices, noticed = self.prices(time.year), self.observation.catch_rate.noticed_creep
        indices = {"catch_rate": self.observation.catch_rate, **self.observation.surveys}
        return Known(
            tuple(self.species),
            self.areas,
            self.fleet.names,
            tuple(self.quotas),
            tuple(name for name, classes in self._classes.items() if classes),
            self.fleet.season,
            self.fleet.capacity(),
            jnp.stack([quota.species for quota in self.quotas.values()]),
            prices.margin_per_kg,
            prices.cost_per_day,
            self.creep((time.year - self.first_year) * (0.0 if noticed is None else noticed)),
            {name: index.every for name, index in indices.items()},
        )

    def truth(self, state: State, time: SimulationTime) -> Truth:
        power = self.history.fishing_power[-1] * self.creep(time.year - self.first_year)
        pattern, prices = self.fleet.reference_pattern(), self.prices(time.year)
        forecast = Forecast.of(
            self.stocks, state.populations, pattern, power, prices, state.past_spawning
        )
        noise = time.normal("error in the truth", len(self.species))
        return Truth(forecast.e_msy, forecast.e_mey, noise, forecast)

    def available(self, records: Records) -> Records:
        return self.observation.available(records)

    def adopts(self, time: SimulationTime) -> Array:
        return time.uniform("adoption") < self.implementation.adoption

    def begin_year(
        self, state: State, advice: Advice, time: SimulationTime
    ) -> tuple[State, FishingYear]:
        errors, season, effort = (
            self.implementation,
            self.fleet.season[:, None, None],
            advice.effort,
        )
        if effort is not None:
            effort = errors.effort.draw("effort", time)(effort)
        opening, defiant = season if advice.open is None else advice.open, None
        if errors.closure_fishing is not None:
            defiant = self.fleet.schedule(effort, jnp.maximum(opening, season), time)
        deviations, forcing = self.stocks.next_cohort(state.deviations, time)
        within_year = jnp.arange(self.steps_per_year)[:, None] / self.steps_per_year
        elapsed = time.year - self.first_year + within_year
        noticed = self.observation.catch_rate.noticed_creep
        stocks = self.stocks
        if advice.selectivity is not None:
            stocks = stocks.with_gear(advice.selectivity)
        year = FishingYear(
            stocks,
            self.fleet,
            self.quota_table,
            errors,
            self.observation,
            self.prices(time.year),
            forcing,
            self.fleet.schedule(effort, opening, time),
            defiant,
            errors.tac.draw("tac", time, len(self.quotas)),
            self.history.fishing_power[-1] * self.creep(elapsed),
            None if noticed is None else self.creep(elapsed * noticed),
        )
        tally = stocks.blank_tally(self.observation.surveys, time.width, errors.discards)
        if noticed is not None:
            takings = replace(tally.takings, corrected_effort=tally.takings.effort)
            tally = replace(tally, takings=takings)
        last = LastStep.unfished(len(self.areas), time.width)
        used = jnp.zeros((len(self.quotas), time.width))
        return State(state.populations, deviations, state.past_spawning, tally, last, used), year

    def season(self, state: State, plan: FishingYear, time: SimulationTime) -> Season:
        observation, takings = self.observation, state.tally.takings
        surveys = {
            name: jnp.where(
                (time.step >= survey.step) & (survey.lag == 0),
                observation.survey(name, state.tally, time),
                jnp.nan,
            )
            for name, survey in observation.surveys.items()
        }
        return Season(
            time.year,
            time.step,
            self.known(time),
            state.last.catch_rate,
            state.last.catch_rate_by_area,
            observation.landings(takings, time).sum((1, 2)),
            takings.effort.sum(1),
            surveys,
        )

    def step(
        self, state: State, plan: FishingYear, advice: Advice, time: SimulationTime
    ) -> tuple[State, StepLog]:
        return plan.step(state, advice, time)

    def end_year(
        self, state: State, plan: FishingYear, log: StepLog, time: SimulationTime
    ) -> tuple[State, Records, Outputs]:
        populations, annual = self.stocks.end_year(state.populations, plan.forcing)
        records, outputs = self._books(replace(state.tally, by_step=log.takings), annual, time)
        outputs |= annual_results.fleet_outputs(state.tally, plan, log)
        spawning = append(state.past_spawning, annual.spawning.sum(1))
        return State(populations, state.deviations, spawning), records, outputs

    @property
    def first_year(self) -> int:
        return self.history.last_year + 1

    @property
    def _classes(self) -> dict[str, tuple[float, ...]]:
        pairs = zip(self.species, self.stocks.populations, strict=True)
        return {name: population.classes for name, population in pairs}

    @property
    def _year_types_are_years(self) -> bool:
        years = range(self.history.first_year, self.first_year)
        return self.fleet.year_types == tuple(map(str, years))

    def _check_targets(self) -> None:
        """Under a history of catches, species share one effort, so each target moves the others."""
        targets = [
            (f"species.{name}.{key}", population)
            for name, population in self.species.items()
            for key in ("status", "depletion")
            if getattr(population, key) is not None and not self.history.is_effort_known
        ]
        for position, (key, population) in enumerate(targets):
            if population.is_scaled_whole and population.given_recruitment() is None:
                raise Invalid(key, "can be reached only under a history of effort. Set it to null")
            if position:
                raise Invalid(
                    key, f"cannot be reached along with {targets[0][0]} unless effort is given"
                )

    def _check_resampling(self) -> None:
        """One draw picks the year for all."""
        usual: Any = np.ones(1) if self._year_types_are_years else None
        for name, population in self.species.items():
            years = population.resampled_years
            if self.dynamic_mey is not None and (
                years is not None or population.msy_proxy is not None
            ):
                raise Invalid(
                    "dynamic_mey", f"cannot be found where {name} is resampled or has an msy_proxy"
                )
            if years is not None and (years != (usual := years if usual is None else usual)).any():
                key = f"species.{name}"
                raise Invalid(
                    key, "must resample the same years as other species, and as the fleet"
                )

    @property
    def _quota_groups(self) -> dict[str, Quota]:
        everything = Quota(species=np.ones((len(self.species), 1)), fleets=np.ones((1, 1)))  # type: ignore[arg-type]
        return self.quotas or OrderedDict(all=everything)

    def quota_counts(self, xp: Any = jnp) -> Any:
        """One where a fleet's catch of a species counts against a quota."""
        catches = [one.catchability.sum(1) > 0 for one in self.species.values()]
        catches = xp.stack(xp.broadcast_arrays(*catches))
        return xp.stack(
            [x.species[:, None] * x.fleets * catches for x in self._quota_groups.values()]
        )

    def creep(self, years: Array) -> Array:
        return jnp.exp(years * jnp.log1p(self.fleet.creep))

    def prices(self, year: Array) -> Prices:
        return self.economics.prices(year, self.first_year, self.fleet.vessels)

    def _books(self, tally: Tally, annual: Annual, time: SimulationTime) -> tuple[Records, Outputs]:
        targeted_by = self.stocks.targeted_by
        records = self.observation.of_year(
            tally, self.quota_table, targeted_by, self._classes, time
        )
        power = self.history.fishing_power[-1] * self.creep(time.year - self.first_year)
        applied = self.stocks.mean_fishing(tally.takings.effort * power, self.fleet.season)
        steps = self.steps_per_year
        outputs = annual_results.stock_outputs(tally, annual, self.reference, steps, applied)
        outputs["observed_catch_rate"] = records.catch_rates.overall
        outputs["observed_catch"] = records.logbook.catch.sum((1, 2))
        if surveys := records.surveys:
            outputs["observed_survey"] = jnp.stack([surveys[x].index for x in sorted(surveys)])
        return records, outputs

    def prepared(self) -> "Fishery":
        """The fishery with its derived fields, its populations scaled to their MSY."""
        fleet, populations = self.fleet.prepare(), tuple(self.species.values())
        stocks, reference = reference_points(
            Stocks.of(populations, full_correlation(self.correlation, jnp), self.first_year),
            fleet.reference_pattern(),
            self.history.fishing_power[-1],
            self.prices(jnp.asarray(self.first_year)),
        )
        needs = self.needs or ()
        # Where the types of year are the history's years, one draw picks a year for everything.
        if self._year_types_are_years:
            stocks = replace(stocks, lot_stream="year_type")
        return replace(
            self,
            species=OrderedDict.fromkeys(self.species),
            fleet=fleet,
            quotas=self._quota_groups,
            stocks=replace(stocks, measured="lengths" in needs, logged="steps" in needs),
            quota_table=QuotaTable(self.quota_counts()),
            reference=reference,
        )
