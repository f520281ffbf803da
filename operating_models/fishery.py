"""A fishery: the operating model that a YAML file composes from parts."""

from collections import OrderedDict
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.advice import Advice
from mse.engine.batching import widen
from mse.engine.model import Assumptions, OperatingModel, Outputs, Start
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
from mse.operating_models.conditioning.history import Conditioning, History
from mse.operating_models.fishing_year import FishingYear, LastStep, State, StateInYear, StepLog
from mse.operating_models.fleet_accounts import fleet_accounts
from mse.operating_models.fleets.economics import DynamicMey, Economics, Prices
from mse.operating_models.fleets.fleet import Fleet
from mse.operating_models.fleets.holdings import QuotaTerms
from mse.operating_models.fleets.implementation import Implementation
from mse.operating_models.fleets.quotas import (
    FIRST,
    RULES,
    ByFleet,
    ByHolder,
    BySpeciesAndFleet,
    Quota,
    QuotaTable,
    Rule,
    stopping_rules,
)
from mse.operating_models.observation.catch_rates import CatchRate
from mse.operating_models.observation.logbook import LogbookSource
from mse.operating_models.observation.source import Subject
from mse.operating_models.observation.surveys import Surveys
from mse.operating_models.observation_model import Observation
from mse.operating_models.planning import planned
from mse.operating_models.populations.population import Population
from mse.operating_models.populations.structure import length_classes
from mse.operating_models.process_error import ProcessError
from mse.operating_models.reference_points.equilibria import reference_points
from mse.operating_models.reference_points.forecast import Forecast, Unseen, last_years
from mse.operating_models.stocks import Stocks
from mse.operating_models.year_totals import TrueYear
from mse.schema import Invalid, Labels, derived, parameter, replace, setting


class Fishery(OperatingModel[State, StateInYear, FishingYear, StepLog], kind="fishery"):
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
    process_error: ProcessError = derived()
    quota_table: QuotaTable = derived()
    quota_terms: QuotaTerms = derived()
    landings_mix: BySpeciesAndFleet | None = derived()
    """Each fleet's usual part in a species' catch, roughly, which weights its price."""
    size_structured: tuple[str, ...] = derived()
    reference: Outputs = derived()

    def axes(self, key: str) -> Labels:
        return fishery_axes(self, key)

    def check(self, labels: Labels) -> None:
        check_correlation(np.asarray(self.correlation), labels)
        self._check_targets()
        self._check_resampling()
        self._check_assessed()
        self._check_quotas()
        self.economics.check_against(self.fleet.vessels)
        grading = self.implementation.high_grading
        for index, (name, population) in enumerate(self.species.items()):
            if population.is_one_stock:
                check_one_deviation(np.asarray(self.correlation), labels, index)
            if grading is not None and (under := grading.under[index].max()):
                key = "implementation.high_grading.under"
                if not (classes := length_classes(population)):
                    raise Invalid(key, f"applies to {name}, which has no sizes. Give it by species")
                if under > classes[-1]:
                    raise Invalid(key, f"is {under:g}, which is beyond every length of {name}")

    def traits(self, labels: Labels) -> Labels:
        own = {
            "open_step": tuple((np.flatnonzero(self.fleet.open_steps) + 1).tolist()),
            "cost_of_effort": self.economics.costs_of_effort(),
            **{f"length of {name}": length_classes(one) for name, one in self.species.items()},
        }
        return own | dict(self.observation.traits({**labels, **own}))

    @property
    def cells(self) -> int:
        return sum(population.cells for population in self.species.values())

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
        subject = Subject(self.species, table, self.history.first_year)
        return replace(
            self,
            fleet=self.fleet.prepare(self.areas, self.history.recent_effort),
            quotas=self._quota_groups,
            quota_table=table,
            quota_terms=QuotaTerms.of(list(self._quota_groups.values()), self.steps_per_year),
            observation=self.observation.prepared(subject, self.needs or frozenset()),
            size_structured=tuple(name for name, x in self.species.items() if length_classes(x)),
        )

    def prepared(self) -> Self:
        """The fishery with its derived fields, its populations scaled to their MSY."""
        model = self.observing()
        stocks, pattern = Stocks.of(list(self.species.values())), model.fleet.reference_pattern()
        mix = stocks.by_species(lambda _, x: (x * pattern).sum((0, 2)), stocks.mortality_per_effort)
        model = replace(model, landings_mix=mix)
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
        indices = {"catch_rate": catch_rate, **self.observation.source(Surveys).by_name}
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
        stocks = self.stocks.in_projection(time)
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

    @property
    def is_mixed(self) -> bool:
        """Whether its fleets differ in more than their gear, so that results are given by fleet."""
        fleet, money = self.fleet, self.economics
        has_own = fleet.has_own_vessels or fleet.investment is not None or bool(fleet.metiers)
        has_own |= any(x.shape[-2] > 1 for x in (money.price, money.cost_per_kg, money.crew_share))
        has_terms = not all(quota.is_plain for quota in self.quotas.values())
        has_terms |= self.implementation.illegal_landing is not None
        return has_own or has_terms or fleet.stops_at != FIRST

    @property
    def _stopping_rules(self) -> list[Rule]:
        return stopping_rules(self.fleet.stops_at, self.fleet.names, list(self._quota_groups))

    def _no_quota(self, width: int) -> ByHolder:
        holders = 1 if self.quota_table.shares is None else len(self.fleet.names)
        return jnp.zeros((len(self.quotas), holders, width))

    def _check_quotas(self) -> None:
        rules, errors, counts = self._stopping_rules, self.implementation, self.quota_counts()
        names = list(self._quota_groups)
        for index, (fleet, rule) in enumerate(zip(self.fleet.names, rules, strict=True)):
            named = rule if isinstance(rule, list) else [] if rule in RULES else [rule]
            if isinstance(self.fleet.stops_at, dict) and fleet in self.fleet.stops_at:
                for name in [x for x in named if not counts[names.index(x), :, index].any()]:
                    raise Invalid(
                        f"fleet.stops_at.{fleet}", f"names {name}, which it has no part in"
                    )
        stops_in_time = set(map(str, rules)) == {FIRST} and errors.discarding is None
        if stops_in_time and all(quota.restricts for quota in self.quotas.values()):
            for name in ("discard_survival", "illegal_landing"):
                if getattr(errors, name) is not None:
                    why = "every fleet stops at its first quota, so none catches more"
                    raise Invalid(f"implementation.{name}", f"has no effect: {why}")

    @property
    def first_year(self) -> int:
        return self.history.last_year + 1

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

    def _check_assessed(self) -> None:
        for name in [name for name, population in self.species.items() if population.is_assessed]:
            why = f"since species.{name} has its past numbers or fishing mortality given"
            if not self.history.is_effort_known:
                raise Invalid("history", f"must give the effort, {why}. Any index of it will do")
            if self.counterfactual is not None:
                raise Invalid("counterfactual", f"cannot be replayed, {why}")

    def _check_resampling(self) -> None:
        """One draw picks the year for all."""
        usual: np.ndarray | Array | None = np.ones(1) if self._year_types_are_years else None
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
        one = np.ones((1, 1))
        everything = replace(Quota(), species=one.repeat(len(self.species), 0), fleets=one)
        return self.quotas or OrderedDict(all=everything)

    def quota_counts(self) -> Float[Array, "quota species fleet replicate"]:
        """One where a fleet's catch of a species counts against a quota."""
        xp = self.correlation.__array_namespace__()
        catchability = xp.broadcast_arrays(*(one.catchability for one in self.species.values()))
        catches = xp.stack(catchability).sum(2) > 0
        groups = self._quota_groups.values()
        return xp.stack([one.species[:, None] * one.fleets * catches for one in groups])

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
