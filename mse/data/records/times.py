"""The year and step of each row, from numbers or from dates in any of their spellings."""

import calendar
import dataclasses
import datetime
import itertools
import re
import statistics
from collections.abc import Sequence

import numpy as np

from mse.data.coded import first_of_each, keyed, ordered
from mse.data.columns.reading import Reading
from mse.data.files.table import Column, to_number
from mse.data.records.dates import day_numbers, month_number, read_dates
from mse.data.wording import listed, plain, step_name
from mse.errors import InputError

_STEPS = {"step": None, "week": 52, "month": 12, "quarter": 4}
_DAYS_APART = {52: (1, 7), 26: (14, 14), 12: (29, 31), 4: (89, 92), 2: (181, 184), 1: (365, 366)}
_SPLIT_YEAR = re.compile(r"(\d{4}) ?[-/] ?(\d\d|\d{4})")
_STEP = re.compile(r"(?:w|wk|week|m|month|q|qtr|quarter)? ?(\d.*)", re.IGNORECASE)
_DATE = re.compile(r"\d{5,8}|\w+[-/. ]\w+[-/., ]+\d\d.*")
_PERIOD = re.compile(r"(.*[^\d.,])?[12]\d{3}(\D.*)?|[^\W\d]{3}-\d\d")
_MONTH_OR_QUARTER = re.compile(r"\d{4}(Q\d|-0[1-9]|-1[0-2])")
_TIME = re.compile(r"(1[89]|20)\d\d(Q\d|-\d\d.*)?")
_RENUMBER = (
    "Number the steps from the start of the split year. If these are calendar years, call their "
    "column year, and sort the rows."
)


@dataclasses.dataclass(frozen=True)
class Times:
    steps: int
    year: np.ndarray
    step: np.ndarray
    """From 1, with week 53 as 52."""
    within: np.ndarray
    """Tells apart, and orders, the rows that rightly share a step."""
    is_dated: bool = False
    """Whether `within` is the number of each row's day."""
    is_calendar: bool = False
    """Whether dates or the names of months put step 1 at the start of January."""

    @property
    def keys(self) -> list[np.ndarray]:
        """The fewest numbers that tell the times apart and put them in order."""
        return [self.within] if self.is_dated else [self.year, self.within]


def read_times(reading: Reading, steps: int | None, demand: str) -> Times:
    """`steps` is the number in a year, if that is settled, and `demand` says what settled it."""
    year, date, first = reading.find("year"), reading.find("date"), reading.table.columns[0]
    # pandas writes no title over an index that has no name.
    if not (year or date or first.title) and all(map(_TIME.fullmatch, first.cells.distinct.values)):
        reading.notes.append("The first column has no title, and is taken to give the time.")
        year, date = (None, first) if _mostly(first, _DATE, _MONTH_OR_QUARTER) else (first, None)
    # The step is the column that is mapped, or that suits `steps`, or else the finest.
    found = {name: column for name in _STEPS if (column := reading.find(name))}
    name = min(
        found, key=lambda x: (not found[x].is_mapped, _STEPS[x] != (steps or 52)), default=""
    )
    step = found.get(name)
    if date and date.is_mapped and not (step and step.is_mapped):
        return _from_dates(reading, date, steps)
    if step and _mostly(step, _DATE, _PERIOD):
        return _from_dates(reading, step, steps or _STEPS[name])
    if year and step:
        return _from_numbers(reading, year, step, _count(step, _STEPS[name], steps, demand), name)
    if date and (year is None or (steps or 1) > 1 or _divides(date, year)):
        return _from_dates(reading, date, steps)
    if year is None:
        raise reading.lacks("year", " or date")
    if _mostly(year, _DATE):
        return _from_dates(reading, year, steps)
    if steps not in (None, 1):
        raise InputError(
            f"{demand}, but {reading.path} has no column week, month, quarter, step or date. "
            "Add one, or name it with columns.step=HEADER."
        )
    years = read_years(year)
    return Times(1, years, np.ones_like(years), np.zeros_like(years))


def _divides(date: Column, year: Column) -> bool:
    """Say whether some year has more than one date."""
    years, dates = year.cells.distinct, date.cells.distinct
    return len(first_of_each(keyed(years.codes, dates.codes))) > len(years.values)


def _count(column: Column, usual: int | None, steps: int | None, demand: str) -> int:
    title, path = column.title, column.table.path
    if steps and usual and steps != usual:
        raise InputError(
            f"{demand}, but the column {title} of {path} divides a year into {usual}. "
            f"If it really counts steps of which there are {steps}, set columns.step={title}."
        )
    if count := steps or usual:
        return count
    raise InputError(f"{path} has a column {title}. Set steps_per_year to go with it.")


def _mostly(column: Column, *patterns: re.Pattern[str]) -> bool:
    matches = column.cells.distinct.where(lambda cell: any(x.fullmatch(cell) for x in patterns))
    return bool(2 * np.count_nonzero(matches) > len(matches))


def _whole(cell: str) -> int | None:
    number = to_number(cell, "," if "," in cell else ".")
    return int(number) if number is not None and number.is_integer() else None


def read_years(column: Column) -> np.ndarray:
    years, split, cells = [], [], column.read()
    for cell in cells.values:
        if re.fullmatch(r"[12][,.' ]\d{3}([.,]0+)?", cell):
            years.append(int(cell[0] + cell[2:5]))
        elif (number := _whole(cell)) is not None and 0 <= number <= 9999:
            years.append(number)
        elif (found := _SPLIT_YEAR.fullmatch(cell)) and str(int(found[1]) + 1).endswith(found[2]):
            years.append(int(found[1]))
            split.append((years[-1], cell))
        else:
            raise column.refusal(cells.first(cell), "but must be a year such as 1994 or 1994/95.")
    if split:
        first, cell = min(split)
        column.table.notes.append(f"A split year is known by its first: {cell} is {first}.")
    return cells.spread(years, np.int32)


def _from_numbers(reading: Reading, year: Column, column: Column, steps: int, name: str) -> Times:
    years, numbers, cells = read_years(year), [], column.read()
    most = 53 if steps == 52 else steps
    is_split = _mostly(year, _SPLIT_YEAR)
    is_split |= plain(year.title).startswith(("financial", "fishing"))
    for cell in cells.values:
        found = _STEP.fullmatch(cell)
        number = _whole(found[1]) if found else month_number(cell) if steps == 12 else None
        if number is None or not 1 <= number <= most:
            raise column.refusal(cells.first(cell), f"but must be a {name} from 1 to {most}.")
        if is_split and not found:
            raise column.refusal(cells.first(cell), f"but the years are split. {_RENUMBER}")
        numbers.append(number)
    within = cells.spread(numbers, np.int32)
    _refuse_wrapped(reading, column, years, within)
    if is_split:
        reading.notes.append(f"{name.capitalize()} 1 is taken to begin the split year.")
    if steps == 52:
        _note_week_53(reading, years, within)
    is_named = not all(map(_STEP.fullmatch, cells.values))
    return Times(steps, years, np.minimum(within, steps), within, is_calendar=is_named)


def _refuse_wrapped(reading: Reading, column: Column, years: np.ndarray, steps: np.ndarray) -> None:
    """Rows that run from 7 to 12 and on from 1 to 6 are of a split year, whatever its name."""
    labels = [x.cells.distinct.codes for x in map(reading.find, ("area", "fleet")) if x]
    if not (steps[1:] < steps[:-1])[years[1:] == years[:-1]].any() and (np.diff(years) >= 0).all():
        return
    order = ordered(key := keyed(years, *labels))
    steps, counts = steps.take(order), np.bincount(key)
    counts = counts[counts > 0]
    starts, falls = np.cumsum(counts) - counts, np.append(False, steps[1:] < steps[:-1])
    falls[starts] = False
    turns = (counts > 3) & (steps[starts + counts - 1] < steps[starts])
    turns &= np.add.reduceat(falls, starts, dtype=int) == 1
    if turns.sum() >= max(3, 0.75 * (counts > 3).sum()):
        start = starts[turns][order[starts[turns]].argmin()]
        reason = f"after later ones of the same year, as in a split year. {_RENUMBER}"
        raise column.refusal(order[start + falls[start:].argmax()], reason)


def _from_dates(reading: Reading, column: Column, steps: int | None) -> Times:
    [by_row] = read_dates(reading.layout.date_order, column)
    dates = by_row.values
    steps = steps or _steps_between(reading, dates)
    if 12 % steps == 0:
        placed = [(date.year, (date.month - 1) * steps // 12 + 1) for date in dates]
        how = "calendar years" if steps == 1 else f"{steps} {step_name(steps)}s a calendar year"
    elif 52 % steps == 0:
        weeks, how = _weeks(dates)
        _note_week_53(reading, *np.transpose(weeks))
        placed = [(year, (min(week, 52) - 1) * steps // 52 + 1) for year, week in weeks]
        how = how if steps == 52 else f"{steps} steps a year, made of {how}"
    else:
        placed = [(d.year, _day(d) * steps // (365 + calendar.isleap(d.year)) + 1) for d in dates]
        how = f"{steps} equal steps a calendar year"
    reading.notes.append(f"The dates are placed in {how}.")
    years, numbers = (by_row.spread(x, np.int32) for x in zip(*placed, strict=True))
    return Times(steps, years, numbers, day_numbers(by_row), is_dated=True, is_calendar=True)


def _steps_between(reading: Reading, dates: Sequence[datetime.date]) -> int:
    gaps = [(later - date).days for date, later in itertools.pairwise(sorted(set(dates)))]
    gap = statistics.median(gaps or [365])
    for steps, (least, most) in _DAYS_APART.items():
        if least <= gap <= most:
            return steps
    raise InputError(
        f"The dates in {reading.path} are about {gap:g} days apart, which is not a week, month, "
        f"quarter or year. Set steps_per_year. {reading.if_trips}".rstrip()
    )


def _weeks(dates: Sequence[datetime.date]) -> tuple[list[tuple[int, int]], str]:
    """Dates that keep to one weekday drift against 1 January, and may start a year in December."""
    if len({date.weekday() for date in dates}) == 1 and any(_day(date) % 7 for date in dates):
        weeks = [date.isocalendar() for date in dates]
        return [(week.year, week.week) for week in weeks], "ISO weeks, which start on Monday"
    return [(date.year, _day(date) // 7 + 1) for date in dates], "weeks counted from 1 January"


def _day(date: datetime.date) -> int:
    return (date - datetime.date(date.year, 1, 1)).days


def _note_week_53(reading: Reading, years: np.ndarray, weeks: np.ndarray) -> None:
    if long := np.unique(years[weeks == 53]).tolist():
        reading.notes.append(f"Week 53 is added to week 52 in {listed(long)}.")
