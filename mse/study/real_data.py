"""A user's files as the records that a fishery would have kept."""

from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr

from mse.config.advising import AdviceSettings
from mse.engine import observations as seen
from mse.errors import InputError, one_of
from mse.parts import Labels
from mse.tables import read_lengths
from mse.tables.monitoring import Expected, read_monitoring

_LIMITS = ("limit_effort", "limit_effort_by_fleet", "tac")


class RealData:
    def __init__(
        self, settings: AdviceSettings, model: Any, labels: Labels, procedure: Any
    ) -> None:
        needs, sources = procedure.all_needs, model.observation
        self._labels, self._needs, path = labels, needs, Path(settings.data).expanduser()
        targeted = np.array([one.targeted_by for one in model.species.values()])[..., 0]
        bias, by_step = (
            (sources.catch_rate.bias / sources.logbook.bias).item(),
            len(labels["step"]) > 1,
        )
        expected = Expected(labels, targeted, bias, model.effort_unit, by_step)
        found = read_monitoring(path, settings, expected)
        self.years, self._series, self.notes = found.years, found.series, found.notes
        self._gaps, self._fits = found.gaps, procedure.in_turn
        self._logbook_lag, self.warnings = sources.logbook.lag, list[str]()
        self.lag = min(sources.logbook.lag, sources.catch_rate.lag)
        self.has_limits = not all(np.isnan(self._series[name]).all() for name in _LIMITS)
        if "steps" in needs and (steps := self._series["effort"].shape[1]) != len(labels["step"]):
            raise InputError(
                f"{path} has {steps} step{'s' * (steps > 1)} a year, but the procedure needs the "
                f"fishery's {len(labels['step'])}. Give a column week, month, quarter or step."
            )
        self._lengths = self._read_lengths(settings) if "lengths" in needs else {}
        self._counts = model.quota_counts(np)[..., 0]
        self._knows_creep = bool(sources.catch_rate.noticed_creep)

    def power(self, years: range) -> dict[int, float]:
        """As each starts. Unless the fishery says how it goes on, it stays as it last was."""
        known = self._series["fishing_power"]
        return {} if self._knows_creep else {x: np.interp(x - 1, self.years, known) for x in years}

    def series(self, years: range) -> tuple[seen.Records, seen.PastAdvice]:
        """For a batch of one, up to the year before the last decision."""
        self._check(years)
        year: Any = np.arange(self.years[0], years[-1], dtype=float)

        def fitted(values: np.ndarray) -> Any:
            later = np.full((max(len(year) - len(values), 0), *values.shape[1:]), np.nan)
            return np.concatenate([values, later])[: len(year)]

        own = {name: fitted(values) for name, values in self._series.items()}
        catch, effort = own["catch"].sum(1), own["effort"].sum(1)
        by_quota = (self._counts * catch.sum(3)[:, None]).sum((2, 3))
        rates = (own[f"catch_rate{of}"] for of in ("", "_by_area", "_by_species"))
        steps = seen.StepLogbook(year, own["catch"], own["effort"], own["fishing_power"])
        records = seen.Records(
            seen.Logbook(year, catch, by_quota, effort),
            seen.CatchRates(year, *rates),
            {
                x: seen.SurveyIndex(year, own["survey"][:, i])
                for i, x in enumerate(self._labels["survey"])
            },
            {
                name: seen.LengthSample(self._labels[f"length of {name}"], year, fitted(counts))
                for name, counts in self._lengths.items()
            },
            steps if "steps" in self._needs else None,
        )
        fished = effort.sum((1, 2)), effort.sum(2), by_quota
        limits: list[Any] = [
            np.where(year < years[0], before.T, after.T).T
            for before, after in zip(
                fished, _in_both_forms(*(own[x] for x in _LIMITS)), strict=True
            )
        ]
        return jax.tree.map(lambda x: x[..., None], (records, seen.PastAdvice(year, *limits)))

    def observed(self, before: int) -> dict[str, xr.DataArray]:
        own, axes = self._series, {"year": self.years}
        by_species = {"species": list(self._labels["species"])}
        found = {"catch rate": xr.DataArray(own["catch_rate"], axes)}
        if surveys := list(self._labels["survey"]):
            values = xr.DataArray(own["survey"], axes | {"survey": surveys} | by_species)
            found["survey"] = values.sortby("survey")
        found["catch"] = xr.DataArray(own["catch"].sum((1, 3, 4)), axes | by_species)
        found["effort"] = xr.DataArray(own["effort"].sum((1, 2, 3)), axes)
        return {name: x.sel(year=slice(before - 1)) for name, x in found.items()}

    def _check(self, years: range) -> None:
        for year, gap in self._gaps:
            if self._fits and year < years[-1] - self._logbook_lag:
                raise InputError(
                    f"{gap} is missing, and the procedure's assessment is driven by it. "
                    "Give a value, which is 0 if nobody fished."
                )
            self.notes.append(f"{gap} is missing, so that year has no total.")
        for name, fished in [("tac", "catch"), ("limit_effort", "effort")]:
            limits = self._series[name][self.years == years[0] - 1]
            actual = self._series[fished][self.years == years[0] - 1].sum()
            if not np.isnan(limits).all() and not np.isclose(np.nansum(limits), actual):
                self.warnings.append(
                    f"The limit of {years[0] - 1} is not used: as it was tested, the procedure "
                    f"starts in {years[0]} from the {fished}. If it began earlier, give since=YEAR."
                )

    def _read_lengths(self, settings: AdviceSettings) -> dict[str, np.ndarray]:
        """Counts from the catch, by year and class."""
        sized, files = self._labels["species_with_sizes"], settings.lengths
        if isinstance(files, str):
            files = {sized[0]: files} if len(sized) == 1 else {}
        for name in files:
            one_of("lengths", name, sized)
        found = {}
        for name in sized:
            if name not in files:
                raise InputError(f"The procedure reads lengths. Give lengths.{name}=FILE.")
            path, classes = (
                Path(files[name]).expanduser(),
                np.array(self._labels[f"length of {name}"]),
            )
            table = read_lengths(path, settings, len(self._labels["step"]))
            self.notes += table.attrs["notes"]
            table = table[(table.source == "catch") & table.year.isin(self.years)]
            place = np.searchsorted((classes[1:] + classes[:-1]) / 2, table.length, "right")
            beyond = np.abs(table.length - classes[place]) > classes[1] - classes[0]
            if not table["count"][~beyond].sum() > table["count"].sum() / 2:
                raise InputError(
                    f"{path} needs lengths from the catch of {self.years[0]} to {self.years[-1]}, "
                    f"mostly from {classes[0]:g} to {classes[-1]:g}. Are the units the same?"
                )
            counts = np.zeros((len(self.years), len(classes)))
            np.add.at(counts, (table.year - self.years[0], place), table["count"])
            found[name] = np.where(counts.any(1, keepdims=True), counts, np.nan)
        return found


def _in_both_forms(total: np.ndarray, by_fleet: np.ndarray, tac: np.ndarray) -> list[np.ndarray]:
    """The fleets' limits give the total, and with one fleet the total gives its own."""
    total = np.where(np.isnan(total), by_fleet.sum(1), total)
    return [total, total[:, None] if by_fleet.shape[1] == 1 else by_fleet, tac]
