"""A fishery: the operating model that a YAML file composes from parts."""

from collections import OrderedDict
from typing import Self

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mse.data.at_age import Design
from mse.engine.advice import Advice
from mse.engine.batching import widen
from mse.engine.model import Assumptions, Outputs, Start
from mse.engine.observations import Known, PastAdvice, Records, Season, Truth, append
from mse.engine.time import SimulationTime
from mse.operating_models import annual_results
from mse.operating_models.axes import (
    full_correlation,
)
from mse.operating_models.conditioning.history import Conditioning
from mse.operating_models.fishery_keys import FisheryKeys
from mse.operating_models.fishing_year import FishingYear, LastStep, State, StateInYear, StepLog
from mse.operating_models.fleet_accounts import fleet_accounts
from mse.operating_models.fleets.economics import Prices
from mse.operating_models.fleets.holdings import QuotaTerms
from mse.operating_models.fleets.quotas import (
    ByFleet,
    ByHolder,
    BySpeciesAndFleet,
    QuotaTable,
)
from mse.operating_models.known_fishing import fish_year
from mse.operating_models.observation.ages import AgedStock
from mse.operating_models.observation.catch_at_age import CatchAtAge
from mse.operating_models.observation.catch_rates import CatchRate
from mse.operating_models.observation.logbook import LogbookSource
from mse.operating_models.observation.source import Subject
from mse.operating_models.observation.surveys import Surveys
from mse.operating_models.observation.surveys_at_age import SurveysAtAge
from mse.operating_models.planning import planned
from mse.operating_models.populations.structure import AgeStructure, length_classes
from mse.operating_models.process_error import ProcessError
from mse.operating_models.reference_points.equilibria import reference_points
from mse.operating_models.reference_points.forecast import Forecast, Unseen, last_years
from mse.operating_models.stocks import Stocks
from mse.operating_models.year_totals import TrueYear
from mse.schema import derived, replace


class Fishery(FisheryKeys, kind="fishery"):
    """A fishery: species in areas, the fleets that catch them, and how both are observed.

    It is the operating model (OM), which stands for the truth in a simulation. `steps_per_year`,
    `species`, `fleet` and `history` are required, and the other sections are optional.
    """

    needs: frozenset[str] | None = derived()
    """The costly kinds of data that a procedure has asked for."""
    stocks: Stocks = derived()
    process_error: ProcessError = derived()
    quota_table: QuotaTable = derived()
    quota_terms: QuotaTerms = derived()
    landings_mix: BySpeciesAndFleet | None = derived()
    """Each fleet's usual part in a species' catch, roughly, which weights its price."""
    size_structured: tuple[str, ...] = derived()
    reference: Outputs = derived()

    def providing(self, needs: frozenset[str]) -> Self:
        return replace(self, needs=needs)

    @property
    def units(self) -> dict[str, str]:
        return {"effort": self.effort_unit, "currency": self.economics.currency}

    def assumptions(self) -> Assumptions:
        errors = self.implementation
        return Assumptions(errors.describe(), bool(errors.favours_the_tac), self.note)

    def equilibria(self) -> Outputs:
        return self.prepared().reference

    def observing(self) -> Self:
        """The fishery with its quotas and its sources of data prepared, but not its stocks."""
        table = QuotaTable.of(self.quota_counts(), self._quota_groups, self._stopping_rules)
        subject = Subject(self.species, table, self.history.first_year, self.fleet.names)
        return replace(
            self,
            fleet=self.fleet.prepare(self.areas, self.history.recent_effort),
            quotas=self._quota_groups,
            quota_table=table,
            quota_terms=QuotaTerms.of(list(self._quota_groups.values())),
            observation=self.observation.prepared(subject, self.needs or frozenset()),
            size_structured=tuple(name for name, x in self.species.items() if length_classes(x)),
        )

    def age_designs(self, species: str) -> tuple[Design, ...]:
        """How a species with ages is observed: its catches at age, and then its surveys at age."""
        own = self.species[species]
        assert isinstance(own, AgeStructure)
        stock = AgedStock(species, list(self.species).index(species), own.age_classes)
        sources = self.observation.source(CatchAtAge), self.observation.source(SurveysAtAge)
        return tuple(x for one in sources for x in one.designs(stock, self.fleet.names))

    def prepared(self) -> Self:
        """The fishery with its derived fields, its populations scaled to their MSY."""
        model = self.observing()
        stocks, pattern = Stocks.of(list(self.species.values())), model.fleet.reference_pattern()
        mix = stocks.by_species(lambda _, x: (x * pattern).sum((0, 2)), stocks.mortality_per_effort)
        model = replace(model, landings_mix=mix)
        if self.is_mixed:
            grounds, table = model.fleet.split > 0, model.quota_table
            catches = stocks.by_species(
                lambda _, x: (x * grounds).sum((0, 2)), stocks.mortality_per_effort
            )
            model = replace(model, quota_table=replace(table, reached=table.by_fleet(catches) > 0))
        prices = model.prices(jnp.asarray(self.first_year))
        stocks, reference = reference_points(
            stocks, pattern, self.history.fishing_power[-1], prices
        )
        # Where the types of year are the history's years, one draw picks a year for everything.
        stream = "year_type" if self._year_types_are_years else "resampled year"
        error = ProcessError.of(
            full_correlation(jnp.asarray(self.correlation)), self.first_year, stream
        )
        names = OrderedDict.fromkeys(self.species)
        return replace(
            model, species=names, stocks=stocks, process_error=error, reference=reference
        )

    def conditioning(self, time: SimulationTime, observed: bool = False) -> Conditioning:
        """The prepared fishery's history, ready to be run."""
        observation = self.observation if observed else None
        return Conditioning.of(
            self.history, self.stocks, self.fleet, observation, self.process_error, time
        )

    def condition(self, time: SimulationTime) -> Start[State]:
        model = self.prepared()
        reference, conditioning = model.reference, model.conditioning(time, observed=True)
        past = conditioning.run(reference)
        needed = {
            name: reference[name] for name in ("s_msy", "stock_s_msy", "f_msy", "joint_e_msy")
        }
        observation = model.observation.calibrated(past.years)
        stocks = model.stocks.after_history()
        model = replace(model, observation=observation, reference=needed, stocks=stocks)

        years = jnp.arange(self.history.first_year, self.first_year)
        close = jax.vmap(lambda true, year: model._close_books(true, time.in_year(year)))
        records, annual = close(past.years, years)
        logbook = records["logbook"]
        effort = logbook.effort.sum(2)
        advice = PastAdvice(logbook.year, effort.sum(1), effort, logbook.catch_by_quota)
        if not stocks.has_discards:
            del annual["discards"]
        outputs = reference | {f"history_{name}": value for name, value in annual.items()}
        outputs |= {"history_scale": past.scale, "discount_rate": model.economics.discount_rate}
        spawning = last_years(past.years.annual.spawning.sum(2))
        vessels = None if self.fleet.investment is None else self.fleet.vessels
        carried = None if model.quota_terms.carry_over is None else model._no_quota(time.width)
        state = State(
            past.states, conditioning.deviations, spawning, widen(vessels, time.width), carried
        )
        return Start(model, state, *widen((records, advice), time.width), outputs)

    def replayed(self, time: SimulationTime) -> tuple[Outputs, Outputs, Outputs]:
        """What to check, then the annual totals of the history and of its counterfactual."""
        assert self.counterfactual is not None
        model = self.prepared()
        prices = model.prices(jnp.asarray(self.first_year))
        reference, conditioning = model.reference, model.conditioning(time)
        past, steps = conditioning.run(reference), self.steps_per_year
        totals = jax.vmap(lambda year: annual_results.totals(year, reference, prices, steps))
        other = self.counterfactual.replay(conditioning, past)
        return past.checks(reference), totals(past.years), totals(other)

    def known(self, time: SimulationTime) -> Known:
        prices, catch_rate = self.prices(time.year), self.observation.source(CatchRate)
        noticed = 0.0 if catch_rate.noticed_creep is None else catch_rate.noticed_creep
        surveys, waits = self.observation.source(Surveys), self.observation.reports_before_season
        indices = {"catch_rate": catch_rate, **surveys.by_name}
        return Known(
            tuple(self.species),
            self.areas,
            self.fleet.names,
            tuple(self.quotas),
            self.size_structured,
            self.fleet.season,
            self.fleet.capacity(),
            jnp.stack([quota.species for quota in self.quotas.values()]),
            prices.margin_per_kg,
            prices.cost_per_day,
            self.creep((time.year - self.first_year) * noticed),
            {name: index.every for name, index in indices.items()},
            surveys.last_before(self.fleet.season) if waits else None,
        )

    def truth(self, state: State, time: SimulationTime) -> Truth:
        power = self.history.fishing_power[-1] * self.creep(time.year - self.first_year)
        pattern, prices = self.fleet.reference_pattern(), self.prices(time.year)
        forecast = Forecast.of(
            self.stocks, state.populations, pattern, power, prices, state.past_spawning
        )
        lot = time.uniform(self.process_error.resampling_stream)
        forcing = self.stocks.each(
            lambda population, own: population.forcing(own, lot, time.year, self.first_year),
            self.stocks.groups.split(state.deviations),
        )
        unseen = Unseen(forcing, self.stocks.in_projection(time))
        noise = time.normal("error in the truth", len(self.species))
        return Truth(forecast.e_msy, forecast.e_mey, noise, replace(forecast, unseen=unseen))

    def available(self, records: Records) -> Records:
        return self.observation.available(records)

    def before_season(self, state: State, time: SimulationTime) -> Records:
        """Until the season opens the stocks are as in an unfished year, whatever is decided."""
        if not self.observation.reports_before_season:
            return {}
        stocks = self.stocks.in_projection(time).with_process_error(time)
        forcing = self.process_error.next_cohort(self.stocks, state.deviations, time)[1]
        effort, power = 0 * self.fleet.reference_pattern(), jnp.ones((self.steps_per_year, 1))
        year = fish_year(stocks, state.populations, effort, power, forcing, self.observation)
        surveys = self.observation.source(Surveys)
        return surveys.before_season(surveys.indices(year.totals, time), self.fleet.season)

    def stored(self, records: Records) -> Outputs:
        return self.observation.stored(records)

    def adopts(self, time: SimulationTime) -> Array:
        return time.uniform("adoption") < self.implementation.adoption

    def begin_year(
        self, state: State, advice: Advice, time: SimulationTime
    ) -> tuple[StateInYear, FishingYear]:
        errors, season = self.implementation, self.fleet.season[:, None, None]
        fleet = self.fleet if state.vessels is None else replace(self.fleet, vessels=state.vessels)
        effort = (
            None if advice.effort is None else errors.effort.draw("effort", time)(advice.effort)
        )
        opening, defiant = season if advice.open is None else advice.open, None
        if errors.closure_fishing is not None:
            defiant = fleet.schedule(effort, jnp.maximum(opening, season), time)
        deviations, forcing = self.process_error.next_cohort(self.stocks, state.deviations, time)
        within_year = jnp.arange(self.steps_per_year)[:, None] / self.steps_per_year
        elapsed = time.year - self.first_year + within_year
        noticed, gear = self.observation.source(CatchRate).noticed_creep, advice.selectivity
        stocks = self.stocks.in_projection(time).with_process_error(time)
        year = FishingYear(
            stocks if gear is None else stocks.with_gear(gear),
            fleet,
            self.quota_table,
            self.quota_terms,
            errors,
            self.observation,
            self.prices(time.year, state.vessels),
            forcing,
            fleet.schedule(effort, opening, time),
            defiant,
            errors.tac.draw("tac", time, len(self.quotas)),
            self.history.fishing_power[-1] * self.creep(elapsed),
            None if noticed is None else self.creep(elapsed * noticed),
            state.carried,
        )
        populations, width = state.populations, time.width
        tac = None if advice.tac is None else year.tac_error(advice.tac)
        year = planned(year, populations, tac, self.reference["joint_e_msy"])
        choke = jnp.zeros((len(self.quotas), len(fleet.names), width), bool)
        return StateInYear(
            **vars(replace(state, deviations=deviations)),
            totals=year.blank_totals(populations, width),
            last=LastStep.unfished(len(self.areas), width),
            quota_used=self._no_quota(width),
            choke=choke if self.is_mixed else None,
        ), year

    def season(self, state: StateInYear, time: SimulationTime) -> Season:
        fished = state.totals.fished
        return Season(
            time.year,
            time.step,
            self.known(time),
            state.last.catch_rate,
            state.last.catch_rate_by_area,
            self.observation.source(LogbookSource).landings(fished, time).sum((1, 2)),
            fished.effort.sum(1),
            self.observation.source(Surveys).in_season(state.totals, time),
        )

    def step(
        self, state: StateInYear, plan: FishingYear, advice: Advice, time: SimulationTime
    ) -> tuple[StateInYear, StepLog]:
        return plan.step(state, advice, time)

    def end_year(
        self, state: StateInYear, plan: FishingYear, log: StepLog, time: SimulationTime
    ) -> tuple[State, Records, Outputs]:
        populations, annual = plan.stocks.spawn(state.populations, plan.forcing)
        by_step = log.fished if self.observation.logs_steps else None
        records, outputs = self._close_books(TrueYear(state.totals, annual, by_step), time)
        outputs |= annual_results.fleet_outputs(state.totals.fished, plan, log)
        spawning = append(state.past_spawning, annual.spawning.sum(1))
        vessels = carried = None
        if self.is_mixed:
            by_fleet, vessels, carried = fleet_accounts(state, plan, log)
            outputs |= by_fleet
        return State(populations, state.deviations, spawning, vessels, carried), records, outputs

    def _no_quota(self, width: int) -> ByHolder:
        holders = 1 if self.quota_table.shares is None else len(self.fleet.names)
        return jnp.zeros((len(self.quotas), holders, width))

    def creep(self, years: Array) -> Array:
        return jnp.exp(years * jnp.log1p(self.fleet.creep))

    def prices(self, year: Array, vessels: ByFleet | None = None) -> Prices:
        vessels = self.fleet.vessels if vessels is None else vessels
        mix = 1.0 if self.landings_mix is None else self.landings_mix
        return self.economics.prices(year, self.first_year, vessels, mix)

    def _close_books(self, year: TrueYear, time: SimulationTime) -> tuple[Records, Outputs]:
        """A year's data, and the results that the history and the projection have in common."""
        records = self.observation.observe(year, time)
        power = self.history.fishing_power[-1] * self.creep(time.year - self.first_year)
        applied = self.stocks.mean_fishing(year.totals.fished.effort * power, self.fleet.season)
        outputs = annual_results.stock_outputs(year, self.reference, self.steps_per_year, applied)
        return records, outputs | self.observation.annual(records)
