"""The sections of a fishery's config, and the checks that span several of them."""

from collections import OrderedDict

import numpy as np
from jaxtyping import Array, Float

from mse.data.fishing_calendar import FishingCalendar, first_month
from mse.engine.model import OperatingModel
from mse.operating_models.axes import (
    check_correlation,
    check_one_deviation,
    fishery_axes,
)
from mse.operating_models.conditioning.counterfactual import Counterfactual
from mse.operating_models.conditioning.history import History
from mse.operating_models.fishing_year import FishingYear, State, StateInYear, StepLog
from mse.operating_models.fleets.economics import DynamicMey, Economics
from mse.operating_models.fleets.fleet import Fleet
from mse.operating_models.fleets.implementation import Implementation
from mse.operating_models.fleets.metiers import check_factors
from mse.operating_models.fleets.quotas import (
    FIRST,
    LAST,
    RULES,
    Quota,
    Rule,
    heeds,
    stopping_rules,
)
from mse.operating_models.observation_model import Observation
from mse.operating_models.populations.population import Population
from mse.operating_models.populations.structure import length_classes
from mse.schema import Invalid, Labels, parameter, replace, setting


class FisheryKeys(OperatingModel[State, StateInYear, FishingYear, StepLog]):
    note: str = setting("")
    """A caveat about this fishery, which is printed with the results."""
    steps_per_year: int = setting(least=1, most=366)
    """The number of time steps in a year, such as 1, 4, 12 or 52. Steps count from 1. [steps]"""
    year_starts: str | int | None = setting(None)
    """The month in which step 1 begins, by its name or number. Reports and advice then name the
    steps by the calendar. It changes no result, and keys that vary by step still count from 1.
    Without it, steps are shown by their numbers."""
    areas: tuple[str, ...] = setting(("all",))
    """The names of the areas."""
    effort_unit: str = setting("boat-days")
    """The name of the unit of effort, such as `hooks`. Every effort in the fishery is in this unit,
    and so is the "day" of keys such as `cost_per_day`.
    """
    species: dict[str, Population] = setting()
    """The species, by name. Each has a `kind`, which chooses its population model."""
    correlation: Array = parameter("stock", "other_stock", default=0.0, fill=0.0, least=-1, most=1)
    """The correlation between the random deviations of two stocks. A stock is named `SPECIES_AREA`,
    as in `{grooved_groote: {brown_groote: 0.8}}`. A species that is pooled or spans the areas has
    one deviation, under the name of the fishery's first area. A matrix that is not positive
    definite is refused. [-]
    """
    fleet: Fleet = setting()
    """The vessels, and when and where they fish."""
    history: History = setting()
    """The years before the projection, and the fishing in them."""
    quotas: dict[str, Quota] = setting(None)
    """The groups of species and fleets that each have a TAC, by name. By default there is one,
    called `all`, which counts every species and fleet.
    """
    implementation: Implementation = setting(None)
    """The ways in which the fishing differs from the advice. By default it follows the advice
    exactly, and `implementation: none` restores that.
    """
    observation: Observation = setting(None)
    """The data that procedures see, with their errors and delays."""
    economics: Economics = setting(None)
    """The prices and costs from which profit is found."""
    dynamic_mey: DynamicMey | None = setting(None)
    """Makes `mse reference-points` also find the most valuable path of effort. By default it does
    not.
    """
    counterfactual: Counterfactual | None = setting(None)
    """The other effort with which `mse replay` runs the history again. No other command uses it."""
    draws: str | None = setting(None)
    """A file of parameter draws, with one row for each replicate. `column(NAME)` in place of a
    parameter reads one of its columns. By default there is none.
    """

    def axes(self, key: str) -> Labels:
        return fishery_axes(self, key)

    def check(self, labels: Labels) -> None:
        if self.year_starts is not None and not first_month(self.year_starts):
            remedy = "must be a month, such as November or 11"
            raise Invalid("year_starts", f"is {self.year_starts!r}, but {remedy}")
        check_correlation(np.asarray(self.correlation), labels)
        self._check_targets()
        self._check_resampling()
        self._check_assessed()
        self._check_quotas()
        catchability = {name: one.catchability for name, one in self.species.items()}
        check_factors(self.fleet.metiers, catchability, labels)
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
        is_open = self.fleet.open_steps[:, 0] > 0
        is_available = np.any([x.availability.any((1, 2)) for x in self.species.values()], axis=0)
        steps = {
            "open_step": is_open,
            "step_without_effort": self.fleet.step_pattern == 0,
            "closed_step_without_catch": ~is_open & ~is_available,
        }
        own = {
            **{name: tuple((np.flatnonzero(x) + 1).tolist()) for name, x in steps.items()},
            "cost_of_effort": self.economics.costs_of_effort(),
            **{f"length of {name}": length_classes(one) for name, one in self.species.items()},
        }
        return own | dict(self.observation.traits({**labels, **own}))

    @property
    def calendar(self) -> FishingCalendar:
        return FishingCalendar.of(self.steps_per_year, self.year_starts)

    @property
    def cells(self) -> int:
        cells = sum(population.cells for population in self.species.values())
        # The fleets multiply the work on each cell, but most of it is summed as it is done.
        return cells * (1 + len(self.fleet.names) // 8) if self.is_mixed else cells

    @property
    def is_mixed(self) -> bool:
        """Whether its fleets differ in more than their gear, so that results are given by fleet."""
        fleet, money = self.fleet, self.economics
        has_own = fleet.has_own_vessels or fleet.investment is not None or bool(fleet.metiers)
        has_own |= any(x.shape[-2] > 1 for x in (money.price, money.cost_per_kg, money.crew_share))
        has_terms = not all(quota.is_plain for quota in self.quotas.values())
        has_terms |= self.implementation.illegal_landing is not None
        return has_own or has_terms or fleet.stops_at is not None

    @property
    def _stopping_rules(self) -> list[Rule]:
        rules = FIRST if self.fleet.stops_at is None else self.fleet.stops_at
        return stopping_rules(rules, self.fleet.names, list(self._quota_groups))

    def _check_quotas(self) -> None:
        rules, counts = self._stopping_rules, self.quota_counts()
        names = list(self._quota_groups)
        for index, (fleet, rule) in enumerate(zip(self.fleet.names, rules, strict=True)):
            named = rule if isinstance(rule, list) else [] if rule in RULES else [rule]
            if isinstance(self.fleet.stops_at, dict) and fleet in self.fleet.stops_at:
                for name in [x for x in named if not counts[names.index(x), :, index].any()]:
                    raise Invalid(
                        f"fleet.stops_at.{fleet}", f"names {name}, which it has no part in"
                    )
            # Its discards under one quota would be raced against the other, as if landed.
            own = np.asarray(counts[:, :, index].any(-1))
            for row, (name, quota) in enumerate(self._quota_groups.items()):
                others = [names[x] for x in np.flatnonzero((own & own[row]).any(1)) if x != row]
                if others and (rule == LAST or not heeds(rule, name, quota)):
                    raise Invalid(
                        f"quotas.{name}",
                        f"counts some of the same catch as {others[0]}, so {fleet} must stop when "
                        "either fills. Change its stops_at or restricts, or part the two quotas",
                    )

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
