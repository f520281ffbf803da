"""A user's files as the records that a fishery would have kept."""

from collections.abc import Sequence
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import xarray as xr

from mse.commands.study.real_seasons import RealSeasons, without_partial_years
from mse.data import FileLayout
from mse.data.arithmetic import times_apart
from mse.data.monitoring import Expected, Monitoring, SideFiles
from mse.data.wording import listed
from mse.engine.batching import with_replicate_axis
from mse.engine.observations import PRE_SEASON, PastAdvice, Records
from mse.engine.procedure import Procedure
from mse.errors import InputError
from mse.operating_models.fishery import Fishery
from mse.operating_models.observation import SOURCES
from mse.operating_models.observation.catch_rates import CatchRate
from mse.operating_models.observation.logbook import LogbookSource
from mse.operating_models.observation.surveys import Surveys
from mse.schema import Labels
from mse.store import variables

_ANOTHER_SCALE, _ANOTHER_UNIT, _LIMIT_IN_ANOTHER_UNIT = 2, 100, 20


class RealData:
    """`model` is `observing`, with the procedure's needs."""

    def __init__(
        self,
        paths: Sequence[Path],
        layout: FileLayout,
        side_files: SideFiles,
        model: Fishery,
        labels: Labels,
        procedure: Procedure,
    ) -> None:
        self._observation, self._labels = model.observation, labels
        logbook, rates = (
            model.observation.source(LogbookSource),
            model.observation.source(CatchRate),
        )
        yearly = [x for one in model.observation.sources for x in one.annual_columns(labels)]
        bias = (rates.bias / logbook.bias).item()
        expected = Expected(labels, bias, model.effort_unit, yearly, model.calendar.first_month)
        self.file = file = Monitoring(paths, layout, expected, side_files)
        self._path = path = file.records.path
        self._by_step, self._fits = model.observation.logs_steps, procedure.in_turn
        if self._by_step and (steps := file.effort.shape[1]) != len(labels["step"]):
            raise InputError(
                f"{path} has {steps} step{'s' * (steps > 1)} a year, but the procedure needs the "
                f"fishery's {len(labels['step'])}. Give a column week, month, quarter or step"
                + (", by standardising with steps_per_year." if file.is_standardised else ".")
            )
        self._records = jax.device_get(model.observation.read(file))
        file.refuse_what_is_left()
        if not self._by_step:
            del self._records["step_logbook"]
        self.seasons = RealSeasons(file, self._records, model)
        self.years, self.notes, self.warnings = file.years.astype(int), file.notes, list[str]()
        self.lag, self._logbook_lag = min(logbook.lag, rates.lag), logbook.lag
        self._season = model.fleet.season
        self._knows_creep = bool(rates.noticed_creep)
        own = self._records["logbook"]
        self._fished = own.effort.sum((1, 2)), own.effort.sum(2), own.catch_by_quota

    def power(self, years: range) -> np.ndarray | None:
        """The fishing power as each year starts, unless the fishery says how it goes on."""
        known = np.interp(np.array(years) - 1, self.years, self.file.power)
        return None if self._knows_creep else known[:, None]

    @property
    def next_year(self) -> int:
        """That after the file's, unless its last has only surveys that the decision waits for."""
        last = int(self.years[-1])
        surveys = jax.tree.leaves(self.before_season(range(last, last + 1)))
        is_fished = (self.file.catch[-1] > 0).any() or (self.file.effort[-1] > 0).any()
        return last if not is_fished and any((x > 0).any() for x in surveys) else last + 1

    def before_season(self, years: range) -> Records:
        """These years' own surveys, for a batch of one, if their decisions wait for them."""
        if not self._observation.reports_before_season:
            return {}
        indices = {
            name: pd.DataFrame(own.index, self.years).reindex(years).to_numpy()[..., None]
            for name, own in self._records["surveys"].items()
        }
        return self._observation.source(Surveys).before_season(indices, self._season)

    def has_limits(self, years: range) -> bool:
        decided = np.isin(self.years, years[:-1])
        return not all(np.isnan(limit[decided]).all() for limit in self.file.limits)

    def series(self, years: range, limits: bool = True) -> tuple[Records, PastAdvice]:
        """The series for a batch of one, up to the year before the last decision.

        Without `limits`, it is as if the file gave none from the first decision on.
        """
        year = np.arange(self.years[0], years[-1], dtype=float)

        def until_then(values: np.ndarray) -> np.ndarray:
            later = np.full((max(len(year) - len(values), 0), *values.shape[1:]), np.nan)
            return np.concatenate([values, later])[: len(year)]

        records = jax.tree.map_with_path(
            lambda path, x: year if path[-1].name == "year" else until_then(x), self._records
        )
        past = [year]
        for pair in zip(self._fished, _in_both_forms(*self.file.limits), strict=True):
            actual, given = map(until_then, pair)
            before = np.where(np.isnan(actual), given, actual)
            past.append(np.where(year < years[0], before.T, given.T if limits else np.nan).T)
        return with_replicate_axis((records, PastAdvice(*map(jax.numpy.asarray, past))))

    def observed(self, before: int) -> dict[str, xr.DataArray]:
        """The real values of the result variables that are observed, by name."""
        found = self._annual(with_replicate_axis(self._records))
        found["effort"] = xr.DataArray(self._fished[0], {"year": self.years})
        earlier = {name: x.sel(year=slice(before - 1)) for name, x in found.items()}
        if now := self.before_season(range(before, before + 1)).get(PRE_SEASON):
            surveys = found["observed_survey"].reindex(year=range(self.years[0], before + 1))
            surveys[-1] = [now[name][0, :, 0] for name in surveys.survey.values]
            earlier["observed_survey"] = surveys
        return earlier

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
        now = jax.tree.leaves(self.before_season(years[-1:]))
        if now and not any((x > 0).any() for x in now):
            self.warnings.append(
                f"The procedure waits for the surveys before the season, but {self._path} has "
                f"none for {years[-1]}. Give that year a row with the survey, and no catch."
            )
        is_to_come = self.next_year == self.years[-1] == years[-1]
        if is_to_come:
            self.notes[:] = without_partial_years(self.notes)
        for year, name, place in self.file.gaps:
            if is_to_come and year == years[-1]:
                continue
            gap = f"{place}: the {name}"
            drives = self._fits and (name == "catch" or self._by_step)
            if drives and year < years[-1] - self._logbook_lag:
                raise InputError(
                    f"{gap} is missing, and the procedure's assessment is driven by it. "
                    "Give a value, which is 0 if nobody fished."
                )
            self.notes.append(f"{gap} is missing, so that year has no total.")
        is_last = self.years == years[0] - 1
        for fished, control in [("catch", 2), ("effort", 0)]:
            limits, actual = self.file.limits[control][is_last], self._fished[control][is_last]
            if (~np.isclose(limits, actual) & ~np.isnan(limits + actual)).any():
                self.warnings.append(
                    f"The limit of {years[0] - 1} is not used: as it was tested, the procedure "
                    f"starts in {years[0]} from the {fished}. If it began earlier, give since=YEAR."
                )

    def check_scale(self, history: Records) -> None:
        """A rule's thresholds are in the fishery's units, which its history shows."""
        self._check_scale_of_limits()
        real, simulated = self._annual(with_replicate_axis(self._records)), self._annual(history)
        for variable in real:
            pair = xr.align(real[variable], simulated[variable])
            ours, usual = (x.sum({"species"} & set(x.dims), skipna=False) for x in pair)
            ratios = (ours / usual).where((ours > 0) & (usual > 0)).to_series().dropna()
            quantity = variable.removeprefix("observed_").replace("_", " ")
            of = [axis for axis in ours.dims if axis != "year"]
            for labels, own in ratios.groupby(of) if of else [((), ratios)]:
                self._check_level(" ".join([*map(str, labels), quantity]), variable, own.median())
        both = with_replicate_axis(self._records), history
        years = [np.asarray(records["logbook"].year)[:, 0] for records in both]
        _, here, there = np.intersect1d(years[0], years[1], return_indices=True)
        for source in self._observation.sources:
            levels, simulated_levels = map(source.levels, both)
            for name, level in levels.items():
                given = np.asarray(level)[here, 0]
                expected = np.median(simulated_levels[name], -1)[there]
                if (seen := (given > 0) & (expected > 0)).any():
                    self._check_level(name, source.key, np.median(given[seen] / expected[seen]))

    def _annual(self, records: Records) -> dict[str, xr.DataArray]:
        """What a run keeps of these series each year, as the median over the replicates."""
        axes = {axis: np.array(names) for axis, names in self._labels.items()}
        for source in SOURCES.values():
            axes |= source.coordinates(self._labels)
        axes["year"] = np.asarray(records["logbook"].year)[:, 0].astype(int)
        return {
            name: xr.DataArray(
                np.median(np.asarray(values), -1), {x: axes[x] for x in variables.lookup(name).dims}
            )
            for name, values in self._observation.annual(records).items()
        }

    def _check_level(self, name: str, variable: str, times: float) -> None:
        path = variable if variable in SOURCES else self._path
        found = f"{path}: the {name} is {times:,.3g} times that of the fishery's history"
        if variable == "observed_catch" and times_apart(times) > _ANOTHER_UNIT:
            raise InputError(f"{found}. Check the fishery, or give the unit: units.catch=kg.")
        if times_apart(times) > _ANOTHER_SCALE:
            self.warnings.append(
                f"ANOTHER SCALE. {found}, in the same years. A rule that reads its level was "
                "not tested on such values. Check the units."
            )

    def _check_scale_of_limits(self) -> None:
        """A limit in another unit than what it limits would carry into the advice."""
        names = [("effort limit", "effort"), ("fleet's effort limit", "effort"), ("TAC", "catch")]
        for (name, fished), limit, actual in zip(
            names, self.file.limits, self._fished, strict=True
        ):
            both = (limit > 0) & (actual > 0)
            times = np.median(limit[both] / actual[both]) if both.any() else 1.0
            if times_apart(times) > _LIMIT_IN_ANOTHER_UNIT:
                self.warnings.append(
                    f"ANOTHER SCALE. {self._path}: the {name} is {times:,.3g} times the {fished} "
                    "of the same years. Check that they are in one unit."
                )


def _in_both_forms(total: np.ndarray, by_fleet: np.ndarray, tac: np.ndarray) -> list[np.ndarray]:
    """The fleets' limits give the total, and with one fleet the total gives its own."""
    total = np.where(np.isnan(total), by_fleet.sum(1), total)
    return [total, total[:, None] if by_fleet.shape[1] == 1 else by_fleet, tac]
