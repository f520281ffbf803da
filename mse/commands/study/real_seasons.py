"""A user's logbooks as what a procedure is told before each step of a season."""

from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from mse.data import FileLayout
from mse.data.arithmetic import mean_of_known, quotient, times_apart
from mse.data.columns.names import TIMES
from mse.data.columns.reading import Reading
from mse.data.files.formats import read_table
from mse.data.monitoring import Monitoring
from mse.data.records.placing import PartialYear
from mse.data.records.summed_table import TripLayout
from mse.data.records.times import read_times
from mse.data.wording import listed, step_name
from mse.engine.observations import Records
from mse.engine.real_fishery import Reports
from mse.errors import InputError
from mse.operating_models.fishery import Fishery
from mse.operating_models.observation.catch_rates import CatchRate
from mse.operating_models.observation.surveys import Surveys

_ANOTHER_UNIT, _ANOTHER_SCALE, _ANOTHER_INDEX = 100, 10, 2


class StepData(NamedTuple):
    """One year's logbook. Catch rates are in kg for a unit of effort, less the fishing power."""

    catch: Float[np.ndarray, "step species fleet area"]
    effort: Float[np.ndarray, "step fleet area"]
    catch_rate: Float[np.ndarray, " step"]
    catch_rate_by_area: Float[np.ndarray, "step area"]
    surveys: dict[str, Float[np.ndarray, "step species"]]
    """NaN until the step in which each is taken."""


class SeasonSoFar(NamedTuple):
    year: int
    through: int
    """The number of steps that are over, which is also the index of the coming one."""
    data: StepData
    """With nothing fished or surveyed in the later steps."""
    has_row: np.ndarray
    """By step and area."""
    is_dated: bool
    is_daily: bool
    """Whether several dates share a step."""


class RealSeasons:
    """The seasons in the main file, and the one under way, which may have a file of its own.

    `records` are the main file's annual series, as the procedure sees them.
    """

    def __init__(self, main: Monitoring, records: Records, model: Fishery) -> None:
        self._main, self._records, self._annual = main, records, records["catch_rates"].overall
        self._surveys, self._steps = model.observation.source(Surveys), model.steps_per_year
        self._rates, self._word = model.observation.source(CatchRate), step_name(self._steps)
        self.has_steps = main.effort.shape[1] == self._steps
        self.notes, self.warnings = list[str](), list[str]()
        self._scale = self._scale_of_cpue()

    def so_far(
        self, own: tuple[Path, FileLayout] | None, year: int | None, through: int | None
    ) -> SeasonSoFar:
        """The season under way, from its `own` file or else from the main one."""
        file, records = self._main, self._records
        if own is not None:
            keys = {key: x for key, x in own[1] if key in FileLayout.model_fields}
            layout = FileLayout(**keys).model_copy(update={"steps_per_year": self._steps})
            file = Monitoring(own[0], layout, file.expected, {}, one_season=True)
            records = self._annual_series(file)
        path, years = file.records.path, file.records.years
        year = years[-1] if year is None else year
        if year not in years:
            raise InputError(f"year is {year}, but {path} has rows for {listed(years)} only.")
        index = years.index(year)
        power = self._main.power[index] if own is None else self._power(file, index)
        has_row = np.zeros(file.effort.shape[1::2], bool)
        rows = file.records.rows.where(file.records.rows.year == index)
        has_row[rows.step, np.argsort(file.areas)[rows.area]] = True
        is_summed = isinstance(file.layout, TripLayout) and file.layout.trips
        is_dated, is_daily = (False, False) if is_summed else _dating(file, year)
        through = self._through(through, has_row, is_daily, path)
        self._refuse_gaps(file, index, through)
        latest = index if own is None else self._year_before(year)
        data = _until(self._year(file, index, power, self._main.drift[latest], records), through)
        self._check_scale(file, index, data)
        if own is not None:
            self.notes += [f"{path}: {note}" for note in without_partial_years(file.notes)]
            if year in self._main.records.years:
                self.notes.append(f"The rows for {year} in {self._main.records.path} are not read.")
        if is_dated and not file.expected.first_month:
            self.notes.append(
                f"The dates are read with {self._word} 1 at the start of January. If the "
                "fishery's year starts in another month, number the steps instead."
            )
        if any(np.isfinite(limit[index]).any() for limit in file.limits):
            self.notes.append(
                f"The file's limits for {year} are not used: the season starts from the "
                "procedure's own advice."
            )
        return SeasonSoFar(year, through, data, has_row, is_dated, is_daily)

    def reports(self, years: range, now: StepData) -> Reports:
        """What was known before each step of these years, the last of which has gone as `now`."""
        main, each, has_steps = self._main, [], []
        for year in years[:-1]:
            has_steps.append(self.has_steps and year in main.records.years)
            if has_steps[-1]:
                index = main.records.years.index(year)
                powers = main.power[index], main.drift[index]
                each.append(self._year(main, index, *powers, self._records))
            else:
                each.append(self.unfished())
        whole = jax.tree.map(lambda *x: np.stack(x), *each, now)

        def before(values: np.ndarray, first: float = np.nan) -> np.ndarray:
            return np.concatenate([np.full_like(values[:, :1], first), values[:, :-1]], 1)

        return Reports(
            np.array([*has_steps, True]),
            before(whole.catch_rate),
            before(whole.catch_rate_by_area),
            before(whole.catch.sum((3, 4)).cumsum(1), 0),
            before(whole.effort.sum(3).cumsum(1), 0),
            jax.tree.map(before, whole.surveys),
        )

    def unfished(self) -> StepData:
        """A year that has not begun."""
        catch = np.zeros((self._steps, *self._main.catch.shape[2:]))
        rates, found = catch[:, 0, 0] + np.nan, catch[:, :, 0, 0] + np.nan
        surveys = dict.fromkeys(self._surveys.by_name, found)
        return StepData(catch, catch[:, 0], rates[:, 0], rates, surveys)

    def _year(
        self, file: Monitoring, index: int, power: float, drift: np.ndarray, records: Records
    ) -> StepData:
        catch, effort, cpue = file.catch[index], file.effort[index], _row_rates(file)[index]
        standard = 1000 * (catch / drift[:, None, None]).sum(1)
        kg = np.where(np.isnan(cpue), standard, self._scale * cpue * effort)
        overall = quotient(kg.sum((1, 2)), effort.sum((1, 2)))
        if file.step_rates is not None:
            given = self._scale * mean_of_known(file.step_rates[index], 1.0, 1)
            overall = np.where(np.isnan(given + overall), overall, given)
        surveys = {name: x.index[index] for name, x in records["surveys"].items()}
        step = np.arange(1, self._steps + 1)[:, None]
        found = {
            name: np.where((step >= one.step) & (one.lag == 0), surveys[name], np.nan)
            for name, one in self._surveys.by_name.items()
        }
        by_area = quotient(kg.sum(1), effort.sum(1))
        return StepData(catch, effort, overall / power, by_area / power, found)

    def _scale_of_cpue(self) -> float:
        """The factor by which the annual catch rates have put the column cpue in kg."""
        main = self._main
        if main.has_annual_rate:
            return 1.0
        is_given, axes = ~np.isnan(cpue := _row_rates(main)), (1, 2, 3)
        rest = np.where(is_given, 0, 1000 * main.catch.sum(2)).sum(axes)
        weighted = np.where(is_given, cpue * main.effort, 0).sum(axes)
        factors = quotient(self._annual * main.power * main.effort.sum(axes) - rest, weighted)
        scale = float(np.median(factors[factors > 0])) if (factors > 0).any() else 1.0
        return 1.0 if np.isclose(scale, 1, rtol=1e-9) else scale

    def _annual_series(self, file: Monitoring) -> Records:
        """The surveys in a season's own file. Annual catch rates are allowed there, and unused."""
        records, notes = self._surveys.read(file), list(file.notes)
        self._rates.read(file)
        file.notes = notes
        file.refuse_what_is_left()
        return jax.device_get(records)

    def _power(self, file: Monitoring, index: int) -> float:
        """The season's fishing power, on the scale of the main file's."""
        main, own = self._main, file.records.fishing_power
        if main.records.fishing_power is None:
            if own is not None and own[index] != 1:
                raise InputError(
                    f"{file.records.path} has fishing_power, but {main.records.path} has none to "
                    "compare it with. Give the column in both files, or in neither."
                )
            return 1.0
        earlier = self._year_before(file.years[index])
        if own is None:
            self.notes.append(f"The fishing power is taken as that of {main.years[earlier]:.0f}.")
            return main.power[earlier]
        if main.has_own_powers:
            raise InputError(
                f"{file.records.path} has one fishing_power, but each species' folder has its own. "
                "Leave it out with season_layout.columns.ignore=fishing_power, or standardise "
                "this season's trips with the rest and give through=STEP."
            )
        return own[index] * main.power[earlier] / main.records.fishing_power[earlier]

    def _year_before(self, year: float) -> int:
        """The main file's position of its last year before this one."""
        return max(int(np.searchsorted(self._main.years, year)) - 1, 0)

    def _through(self, given: int | None, has_row: np.ndarray, is_daily: bool, path: Path) -> int:
        word, last = self._word, int(np.flatnonzero(has_row.any(1)).max(initial=-1)) + 1
        through = last - is_daily if given is None else given
        if through >= self._steps:
            found = f"{path} runs to {word} {last}" if given is None else f"through is {given}"
            raise InputError(
                f"{found}, and the year has {self._steps}, so none is left to advise on. Give an "
                f"earlier {word} as through, or put the finished year in data."
            )
        if given is None and is_daily:
            self.notes.append(
                f"Rows by day do not show whether {word} {last} is over, so it is not read yet. "
                f"If all its reports are in, give through={last}."
            )
        elif last > through:
            self.notes.append(f"The rows after {word} {through} are not read.")
        return through

    def _refuse_gaps(self, file: Monitoring, index: int, through: int) -> None:
        """A rule would take a missing value for a step without fishing, and leave the area open."""
        catch, effort = file.catch[index, :through].sum(1), file.effort[index, :through]
        for problem, cells in [
            ("the catch is missing", np.isnan(catch)),
            ("the effort is missing", np.isnan(effort)),
            ("there is catch but no effort", (catch.sum(1) > 0) & (effort.sum(1) == 0)),
        ]:
            for step, *_, area in np.argwhere(cells)[:1]:
                raise InputError(
                    f"{file.records.where(index, step, file.areas[area])}: {problem}. Give it, or "
                    f"if that {self._word} is not fully reported yet, set through={step}."
                )

    def _check_scale(self, file: Monitoring, index: int, data: StepData) -> None:
        """A slip of units would shut every area, or none."""
        path, usual = file.records.path, self._annual[self._main.years < file.years[index]]
        if not data.catch.any() or not (usual > 0).any():
            return
        kg, days = 1000 * data.catch.sum(1), data.effort
        times = kg.sum() / days.sum() / np.median(usual[usual > 0])
        found = f"{path}: the season's catch over its effort is {times:,.3g} times the usual rate"
        if times_apart(times) > _ANOTHER_UNIT:
            raise InputError(f"{found}. Give the unit in the header, as in catch (kg).")
        if times_apart(times) > _ANOTHER_SCALE:
            self.warnings.append(f"ANOTHER SCALE. {found}. Check the units.")
        levels = self._scale * _row_rates(file)[index] / file.expected.bias * quotient(days, kg)
        for own in [x[x > 0] for x in levels.swapaxes(0, 1) if (x > 0).any()]:
            times = np.median(own)
            found = f"{path}: the season's cpue is {times:,.3g} times its catch over its effort"
            if times_apart(times) > _ANOTHER_SCALE:
                raise InputError(f"{found}. Give it in kg, or set columns.ignore=HEADER.")
            if times_apart(times) > _ANOTHER_INDEX:
                self.warnings.append(f"ANOTHER SCALE. {found}. Check the units.")


def without_partial_years(notes: list[str]) -> list[str]:
    """A season under way is meant to be partial, and its later steps are not taken as unfished."""
    return [note for note in notes if not isinstance(note, PartialYear)]


def _row_rates(file: Monitoring) -> np.ndarray:
    """The column cpue, but for a value that stands alone in its year, which is the year's."""
    seen, fished = (~np.isnan(file.row_rates)).any(2), (file.effort > 0).any(2)
    is_annual = (seen.sum((1, 2)) == 1) & (fished.sum((1, 2)) > 1)
    return np.where(is_annual[:, None, None, None], np.nan, file.row_rates)


def _until(data: StepData, through: int) -> StepData:
    """The year as it was known once `through` steps were over."""

    def cut(values: np.ndarray, later: float) -> np.ndarray:
        return np.concatenate([values[:through], np.full_like(values[through:], later)])

    surveys = {
        name: np.where(np.isnan(cut(x, np.nan)).all(0), np.nan, x)
        for name, x in data.surveys.items()
    }
    rates = cut(data.catch_rate, np.nan), cut(data.catch_rate_by_area, np.nan)
    return StepData(cut(data.catch, 0), cut(data.effort, 0), *rates, surveys)


def _dating(file: Monitoring, year: int) -> tuple[bool, bool]:
    """Whether the rows have dates, and whether several of this year's dates share a step."""
    table, steps = read_table(file.records.path, file.layout.sheet), file.records.steps
    times = read_times(Reading(table, file.layout, [*TIMES, "area", "fleet"]), steps, "")
    is_dated, here = bool(times.within.max() > steps + 1), times.year == year
    return is_dated, is_dated and len(np.unique(times.within[here])) > len(
        np.unique(times.step[here])
    )
