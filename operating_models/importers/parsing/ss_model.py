"""The population and fleets of a Stock Synthesis report, in its own units and by its morphs.

A morph is one sex of one growth pattern, settlement and platoon. Numbers are thousands, weights
kilograms, and rates are over one season, which is a step here.
"""

import functools
import re

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.operating_models.importers.parsing.ss_report import (
    Axes,
    Report,
    Table,
    carried_forward,
)

_SEXES = {1: "female", 2: "male"}
_PREDATOR = 4
_WIDEST_NOTE = 20
"""A line of more words than this is a row of a table."""


class Model:
    def __init__(self, report: Report) -> None:
        if not (version := re.search(r"V(3\.\d\d[\w.]*)", report.text[:1000])):
            raise InputError(f"{report.file} does not start as Stock Synthesis 3's reports do.")
        ends = [len(line.split()) for _, line in report.lines[-2:]]
        if not report.text.endswith(("\n", "\r")) and ends[-1] < ends[0] > _WIDEST_NOTE:
            raise InputError(f"{report.file} is cut short in its last line. Copy it again.")
        self.report, self.version = report, version[1]
        self.simplified: list[str] = []
        self.assumed: list[str] = []
        listed = report.table("PARAMETERS", "label", "value", "active_cnt")
        labels = listed.words("label")
        self.parameters = dict(zip(labels, listed.numbers("value").tolist(), strict=True))
        counts = zip(labels, listed.words("active_cnt"), strict=True)
        self.estimated = {label for label, count in counts if count.isdigit()}
        if any(label.lower().startswith("herm") for label in labels):
            raise self.refused("fish that change sex (hermaphroditism)")

        self.series = report.table("TIME_SERIES", "area", "year", "era").where("era", "TIME")
        self.years, self.steps, self.areas = (
            _levels(self.series, dim) for dim in ("year", "step", "area")
        )
        if not self.years:
            raise InputError(f"{report.file}: TIME_SERIES has no years. Run the model again.")
        if self.years[0] <= (last := report.value("Retro_year")) < self.years[-1]:
            self.years = [year for year in self.years if year <= last]
            self.simplified.append(
                f"This is a retrospective run, so the history ends in {last:.0f} with its data."
            )
        self.time = {"year": self.years, "step": self.steps}
        self.benchmark_year = self.years[0] - 3
        """The rows of this year hold the means that the reference points use."""
        lengths = [report.value("Season_Durations", at=step - 1) for step in self.steps]
        self.durations = self.complete(xr.DataArray(lengths, {"step": self.steps}), "DEFINITIONS")
        self.is_pope = "Pope's" in " ".join(report.stated("TIME_SERIES"))

        at_age = report.table("NUMBERS_AT_AGE", "morph", "beg/mid")
        self.morphs = _levels(at_age, "morph")
        self.sex, self.pattern = (
            at_age.grid({"morph": self.morphs}, column=name) for name in ("sex", "gp")
        )
        self.sexes = [_SEXES[sex] for sex in _levels(at_age, "sex")]
        cells = {"step": self.steps, "area": self.areas, "morph": self.morphs}
        starts, middles = (at_age.where("beg/mid", when) for when in "BM")
        self.numbers, self.middle, virgin = (
            self.complete(table.grid({"year": years, **cells}), "NUMBERS_AT_AGE")
            for table, years in [
                (starts, self.years),
                (middles, self.years),
                (starts, [self.years[0] - 2]),
            ]
        )
        self.virgin = virgin.isel(year=0, drop=True)

        self.names = self._fleet_names()
        found = (re.fullmatch(r"dead\(b\):_(\d+)", name) for name in self.series.columns)
        self.fleets = [int(x[1]) for x in found if x and int(x[1]) in self.names]
        if self.fleets:
            caught = self.by_fleet("dead(n)").sum(["year", "step"]) > 0
            self.fleets = caught.fleet.values[caught.values].tolist()
        if not self.fleets:
            raise InputError(f"{report.file} has no fleet that caught anything.")
        self.cells = {**self.time, "fleet": self.fleets, "morph": self.morphs}
        catches = report.table("CATCH_AT_AGE", "fleet", "morph")
        self.dead = self.complete(catches.grid(self.cells), "CATCH_AT_AGE")
        area = catches.grid({"fleet": self.fleets}, column="area")
        self.fishes_in = (area == self.numbers.area) * 1.0
        self.selex = report.table("AGE_SELEX", "factor", "fleet", "morph")

    def refused(self, structure: str) -> InputError:
        return InputError(f"{self.report.file} has {structure}, which mse cannot represent.")

    def complete(self, values: xr.DataArray, heading: str) -> xr.DataArray:
        """The same values, if all are there and none is negative."""
        if len(faults := np.argwhere(~(values.values >= 0))):
            cell = values[tuple(faults[0])]
            place = ", ".join(f"{dim} {cell[dim].item()}" for dim in values.dims)
            raise InputError(
                f"{self.report.file}: {heading} has no usable value for {place}. "
                "The run failed or the file was edited, so run Stock Synthesis again."
            )
        return values

    def by_fleet(self, quantity: str) -> xr.DataArray:
        """A column that TIME_SERIES has for each fleet, by year and step."""
        axes = {**self.time, "area": self.areas}
        columns = [self.series.grid(axes, column=f"{quantity}:_{x}") for x in self.fleets]
        values = xr.concat(columns, "fleet").assign_coords(fleet=self.fleets)
        return self.complete(values, "TIME_SERIES").sum("area")

    def factor(self, name: str, axes: Axes) -> xr.DataArray:
        """The rows of AGE_SELEX that have this name."""
        return self.selex.where("factor", name).grid(axes)

    def at_end(self, column: str) -> xr.DataArray:
        """A column of the last year's biology, for old reports that do not give it by year."""
        heading = re.search(r"^ *(Biology_at_age\S*)", self.report.text, re.MULTILINE)
        table = self.report.table(heading[1] if heading else "Biology_at_age", "morph", "wt_beg")
        age = "int_age" if "int_age" in table.columns else "age"
        axes = {"step": self.steps, "morph": self.morphs, age: self.numbers.age.values.tolist()}
        return table.grid(axes, column=column).rename({age: "age"})

    def summed(self, values: xr.DataArray) -> xr.DataArray:
        """By sex, the total of its morphs."""
        sexes = xr.DataArray(np.arange(len(self.sexes)) + 1, {"sex": self.sexes})
        return xr.dot(values, (self.sex == sexes) * 1.0, dim="morph")

    def pooled(self, values: xr.DataArray, weights: xr.DataArray) -> xr.DataArray:
        """By sex, the weighted mean of its morphs. Where there are no fish, the plain mean."""
        weights = weights + 1e-100
        return self.summed(values * weights) / self.summed(weights)

    @functools.cached_property
    def abundance(self) -> xr.DataArray:
        return self.numbers.sum("area")

    @functools.cached_property
    def weights(self) -> Table:
        return self.report.table("MEAN_BODY_WT(Begin)", "morph", "year")

    @functools.cached_property
    def weight(self) -> xr.DataArray:
        listed = self.weights.grid({**self.time, "morph": self.morphs})
        return self.complete(carried_forward(listed, "year"), "MEAN_BODY_WT(Begin)")

    @functools.cached_property
    def caught_weight(self) -> xr.DataArray:
        """Of the fish that a fleet's gear selects, whether or not it keeps them."""
        listed = carried_forward(self.factor("bodywt", self.cells), "year")
        if listed.isnull().all():
            at_end = xr.concat([self.at_end(f"selwt:_{x}") for x in self.fleets], "fleet")
            listed = listed.fillna(at_end.assign_coords(fleet=self.fleets))
            self.assumed.append("The report has catch weights for its last year only.")
        # The program divides zero by zero at the ages that a fleet does not select.
        is_unused = ~(listed >= 0) & (self.dead == 0)
        return self.complete(listed.where(~is_unused, self.weight), "AGE_SELEX (bodywt)")

    def _fleet_names(self) -> dict[int, str]:
        """By number, leaving out predators, whose kills are natural mortality."""
        report = self.report
        if re.search(r"^Fleet\s+fleet_type", report.text, re.MULTILINE):
            table = report.table("DEFINITIONS", "fleet", "fleet_type", "fleet_name")
            names, kinds = table.words("fleet_name"), table.numbers("fleet_type").tolist()
        else:
            names = report.stated("fleet_names")
            kinds = [1] * len(names)
        if not names:
            raise InputError(f"{report.file}: DEFINITIONS does not name the fleets.")
        if _PREDATOR in kinds:
            self.simplified.append("Predators' kills are part of the natural mortality.")
        return {
            at: name if names.count(name) == 1 else f"{name}_{at}"
            for at, (name, kind) in enumerate(zip(names, kinds, strict=True), 1)
            if kind != _PREDATOR
        }


def _levels(table: Table, column: str) -> list[int]:
    values = table.numbers(column)
    return np.unique(values[np.isfinite(values)]).astype(int).tolist()


def share(part: xr.DataArray, whole: xr.DataArray) -> xr.DataArray:
    """NaN where the whole is nothing."""
    return part / whole.where(whole > 0)
