"""The two-stage logit that shares effort among areas, fitted to effort and catch by area."""

import itertools
import re
from typing import Any

import numpy as np
from pydantic import Field
from scipy import interpolate

from mse.config.library import Library
from mse.data import FileRecords, Table, read_table
from mse.errors import InputError
from mse.inference.estimate import Estimate
from mse.inference.parameters import Parameter
from mse.inference.terms import Observed
from mse.operating_models.fleets.allocation import Logit
from mse.procedures.assessments.assessment import Assessment, FitSettings
from mse.procedures.assessments.choices import Choices
from mse.procedures.assessments.fishery import refuse_code
from mse.procedures.assessments.fishery_file import Assumed, Drawn
from mse.procedures.assessments.fleet_series import FleetSeries
from mse.procedures.assessments.usable_years import usable_years
from mse.schema.binding import bind

_MOST_KNOTS, _STEPS_A_KNOT, _EXTREME = 8, 4, 15.0


class AllocationSettings(FitSettings):
    fishery: str | None = None
    """The name or file of the operating model whose fleet this is."""
    least_effort: float = Field(50.0, ge=0)
    """A step with no more than this is left out."""
    sub_seasons: list[int] | None = None
    """The later steps from which a year has new constants. The default is its middle."""
    knots: list[float] | None = None


class AllocationAssessment(Assessment):
    """Both stages are estimated together: in turn, the first would absorb part of the response."""

    settings_class = AllocationSettings
    classes = {"effort": "area"}

    def __init__(self, settings: AllocationSettings, records: FileRecords) -> None:
        super().__init__(settings, records)
        if len(records.areas) < 2 or records.steps < 2:
            raise InputError(f"{records.path} needs an area column, and a week or a month.")
        logbook, steps = FleetSeries.of(records, by_effort=True), records.steps
        self.areas, self.base = logbook.areas, self._base(logbook.areas)
        effort, catch = logbook.known("effort").sum(2), logbook.catch.sum(2)
        self.seen = seen = effort.sum(2) > settings.least_effort
        if not seen.any():
            raise InputError(f"{records.path} has no step with more effort than least_effort.")
        if light := int(((effort.sum(2) > 0) & ~seen).sum()):
            self.notes.append(f"{light} steps with no more than least_effort are left out.")
        days = Observed.of(effort, ("year", "step"), seen)
        starts = (
            [steps // 2 + 2] if settings.sub_seasons is None else sorted(set(settings.sub_seasons))
        )
        self.starts = [1, *(step for step in starts if 1 < step <= steps)]
        self.part = np.searchsorted(self.starts, np.arange(1, steps + 1), "right") - 1
        cells = np.stack([days.along("year"), self.part[days.along("step")]], 1)
        self.seasons, season = np.unique(cells, axis=0, return_inverse=True)
        knots, spline = self._spline(np.flatnonzero(seen.any(0)) + 1)
        others = self.areas[1:]
        seasons = [f"{records.years[year]} from {self.starts[part]}" for year, part in self.seasons]
        totals = np.stack([np.bincount(season, x) for x in days.values.T], 1) + 0.5
        start = np.log(totals[:, 1:] / totals[:, :1]).ravel()
        self.parameters = [
            Parameter("response", 0.5, -20, 20, scale="linear"),
            Parameter("response_weight", 0.5, 0, 1, scale="linear", known=True),
            Parameter("overdispersion", 0.275, 1e-4, 10, prior_sd=1, flat_power=0.5),
            Parameter("constant", start, -_EXTREME, _EXTREME, _pairs(seasons, others), "linear"),
        ]
        if len(knots):
            labels = _pairs([f"step {knot:g}" for knot in knots], others)
            self.parameters.append(Parameter("spline", 0.0, -_EXTREME, _EXTREME, labels, "linear"))
        self.labels = {"year": records.years, "step": range(1, steps + 1), "area": self.areas}
        # As in the simulator, a year starts with no memory, and a missing catch gives no rate.
        both = np.where(np.isnan(catch), 0, [catch, effort])
        last: Any = np.pad(both[:, :, :-1], ((0, 0), (0, 0), (1, 0), (0, 0)))[:, seen].swapaxes(
            1, 2
        )
        nuisances = (len(seasons) + len(knots)) * len(others) * (settings.method != "bayes")
        self.likelihood = Choices(
            bind({}, Logit, "", {}), days, spline, season, last[0], last[1], nuisances
        )

    @classmethod
    def usable(cls, settings: FitSettings, records: FileRecords) -> FileRecords:
        return usable_years(records, "effort")

    def fishery(self, estimate: Estimate, second: Estimate | None) -> dict[str, Any]:
        details, base, years = estimate.point.prediction.details, self.base, self.records.years
        order = [self.areas.index(area) for area in base.get("areas", self.areas)]
        constants, (year, part) = details["constants"], self.seasons.T
        usual = np.stack(
            [
                constants[part == n].mean(0) if n in part else constants.mean(0)
                for n in range(len(self.starts))
            ]
        )
        pattern = np.exp(details["pattern"] + usual[self.part])[:, order]
        ends = [*(step - 1 for step in self.starts[1:]), self.records.steps]
        effects: dict[str, Any] = {}
        for y, n, effect in zip(year, part, np.exp(constants - usual[part])[:, order], strict=True):
            by_area = dict(zip(np.array(self.areas)[order].tolist(), effect.tolist(), strict=True))
            effects.setdefault(str(years[y]), {})[f"{self.starts[n]}-{ends[n]}"] = by_area
        fleet = dict(base.get("fleet", {}))
        if len(types := fleet.get("year_types", ())) > 1:
            kept = {name: effects[name] for name in types if name in effects}
            why = f"the fishery's own year types are kept; {len(kept)} of them are in the data"
            fleet["year_effect"] = Assumed(kept or 1.0, why)
        else:
            fleet |= {"year_types": list(effects), "year_effect": effects}
        fleet["area_pattern"] = (pattern / pattern.sum(1, keepdims=True)).round(6) + 1e-6
        names = ("response", "response_weight", "overdispersion")
        fleet["allocation"] = {"kind": "logit"} | {x: Drawn(estimate.draws[x][:, 0]) for x in names}
        return {key: x for key, x in base.items() if x is not None} | {"fleet": fleet}

    def _base(self, areas: tuple[str, ...]) -> dict[str, Any]:
        if (choice := self.settings.fishery) is None:
            return {}
        library, folders = Library(), []  # type: ignore[var-annotated]
        base = library.read("operating_model", library.locate("operating_model", choice), folders)
        refuse_code(base, "fishery")
        if (
            sorted(base.get("areas", [])) != sorted(areas)
            or base.get("steps_per_year") != self.records.steps
        ):
            raise InputError(
                f"fishery is {choice}, whose steps or areas are not those of the data: "
                f"{self.records.steps} steps, and {', '.join(areas)}."
            )
        if not isinstance(name := base.pop("draws", None), str):
            return base
        return _with_draws(base, read_table(library.draws(name, folders)))

    def _spline(self, fished: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The natural cubics that are one at a knot and zero at the rest. They are flat outside."""
        count = min(_MOST_KNOTS, len(fished) // _STEPS_A_KNOT)
        knots = np.unique(
            self.settings.knots or np.quantile(fished, np.linspace(0, 1, count)).round()
        )
        steps = np.arange(1, self.records.steps + 1)
        if len(knots) < 2:
            return knots[:0], np.zeros((len(steps), 0))
        curves = interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
        return knots[1:], curves(np.clip(steps, knots[0], knots[-1]))[:, 1:]


def _with_draws(node: Any, table: Table) -> Any:
    """The config with its columns read, so that they are written out beside the new ones."""
    if isinstance(node, dict):
        return {key: _with_draws(value, table) for key, value in node.items()}
    if isinstance(node, list):
        return [_with_draws(value, table) for value in node]
    if isinstance(node, str) and (call := re.fullmatch(r"\s*column\((.*)\)\s*", node)):
        return Drawn(table.numbers(call[1].strip(" '\""), "fishery"))
    return node


def _pairs(first: list[str], areas: tuple[str, ...]) -> list[str]:
    return [f"{one}, {area}" for one, area in itertools.product(first, areas)]
