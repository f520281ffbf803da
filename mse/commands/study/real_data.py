"""A user's files as the records that a fishery would have kept."""

from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr

from mse.config.advising import AdviceSettings
from mse.data import read_lengths
from mse.data.monitoring import Expected, read_monitoring
from mse.data.wording import listed
from mse.engine import observations as seen
from mse.errors import InputError, one_of
from mse.schema import Labels

_LIMITS = ("limit_effort", "limit_effort_by_fleet", "tac")
_ANOTHER_SCALE, _ANOTHER_UNIT, _LIMIT_IN_ANOTHER_UNIT = 2, 100, 20


class RealData:
    def __init__(
        self, settings: AdviceSettings, model: Any, labels: Labels, procedure: Any
    ) -> None:
        needs, sources = procedure.all_needs, model.observation
        self._labels, self._needs, path = labels, needs, Path(settings.data).expanduser()
        self._path = path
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

    def has_limits(self, years: range) -> bool:
        decided = np.isin(self.years, years[:-1])
        return not all(np.isnan(self._series[name][decided]).all() for name in _LIMITS)

    def series(self, years: range, limits: bool = True) -> tuple[seen.Records, seen.PastAdvice]:
        """For a batch of one, up to the year before the last decision.

        Without `limits`, it is as if the file gave none from the first decision on.
        """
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
        past: list[Any] = []
        for actual, given in zip(fished, _in_both_forms(*(own[x] for x in _LIMITS)), strict=True):
            before = np.where(np.isnan(actual), given, actual)
            past.append(np.where(year < years[0], before.T, given.T if limits else np.nan).T)
        return jax.tree.map(lambda x: x[..., None], (records, seen.PastAdvice(year, *past)))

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

    def check(self, years: range) -> None:
        """Refuse, or note, what these decisions would miss."""
        if self.lag and (unread := self.years[self.years >= years[-1] - self.lag].tolist()):
            self.notes.append(
                f"The fishery's data arrive {self.lag} year{'s' * (self.lag > 1)} late, so as it "
                f"was tested, the decision for {years[-1]} does not read {listed(unread)}. "
                f"The file allows up to year={self.years[-1] + 1 + self.lag}."
            )
        if self.years[-1] < years[0] - 1:
            self.notes.append(
                f"A rule that changes the last limit starts from {years[0] - 1}, which the file "
                "lacks. Give that year a row with its catch and effort, or with its limits."
            )
        for year, name, place in self._gaps:
            gap = f"{place}: the {name}"
            drives = self._fits and (name == "catch" or "steps" in self._needs)
            if drives and year < years[-1] - self._logbook_lag:
                raise InputError(
                    f"{gap} is missing, and the procedure's assessment is driven by it. "
                    "Give a value, which is 0 if nobody fished."
                )
            self.notes.append(f"{gap} is missing, so that year has no total.")
        for name, fished in [("tac", "catch"), ("limit_effort", "effort")]:
            limits = self._series[name][self.years == years[0] - 1]
            actual = self._series[fished][self.years == years[0] - 1].sum()
            is_known = not (np.isnan(limits).all() or np.isnan(actual))
            if is_known and not np.isclose(np.nansum(limits), actual):
                self.warnings.append(
                    f"The limit of {years[0] - 1} is not used: as it was tested, the procedure "
                    f"starts in {years[0]} from the {fished}. If it began earlier, give since=YEAR."
                )

    def check_scale(self, history: seen.Records) -> None:
        """A rule's thresholds are in the fishery's units, which its history shows."""
        self._check_scale_of_limits()
        own, past_years = self._series, np.asarray(history.logbook.year)[:, 0]
        pairs = {
            "catch": (own["catch"].sum((1, 2, 3, 4)), history.logbook.catch.sum((1, 2, 3))),
            "catch rate": (own["catch_rate"], history.catch_rates.overall),
        }
        for index, name in enumerate(self._labels["survey"]):
            simulated = history.surveys[name].index.sum(1)
            pairs[f"{name} survey"] = own["survey"][:, index].sum(1), simulated
        _, ours, theirs = np.intersect1d(self.years, past_years, return_indices=True)
        for name, (real, simulated) in pairs.items():
            real, usual = real[ours], np.median(np.asarray(simulated), axis=-1)[theirs]
            if not (both := (real > 0) & (usual > 0)).any():
                continue
            times = np.median(real[both] / usual[both])
            found = f"{self._path}: the {name} is {times:,.3g} times that of the fishery's history"
            if name == "catch" and max(times, 1 / times) > _ANOTHER_UNIT:
                raise InputError(f"{found}. Check the fishery, or give the unit: units.catch=kg.")
            if max(times, 1 / times) > _ANOTHER_SCALE:
                self.warnings.append(
                    f"ANOTHER SCALE. {found}, in the same years. A rule that reads its level was "
                    "not tested on such values. Check the units."
                )

    def _check_scale_of_limits(self) -> None:
        """A limit in another unit than what it limits would carry into the advice."""
        own = self._series
        catch, effort = own["catch"].sum((1, 4)), own["effort"].sum((1, 3))
        pairs = {
            "TAC": (own["tac"], "catch", (self._counts * catch[:, None]).sum((2, 3))),
            "effort limit": (own["limit_effort"], "effort", effort.sum(1)),
            "fleet's effort limit": (own["limit_effort_by_fleet"], "effort", effort),
        }
        for name, (limit, fished, actual) in pairs.items():
            both = (limit > 0) & (actual > 0)
            times = np.median(limit[both] / actual[both]) if both.any() else 1.0
            if max(times, 1 / times) > _LIMIT_IN_ANOTHER_UNIT:
                self.warnings.append(
                    f"ANOTHER SCALE. {self._path}: the {name} is {times:,.3g} times the {fished} "
                    "of the same years. Check that they are in one unit."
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
