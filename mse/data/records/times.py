"""The year and step of each row, from numbers or from dates."""

import calendar
import dataclasses
import datetime
import itertools
import re
import statistics
from collections.abc import Sequence

from mse.data.columns.reading import Reading
from mse.data.files.cells import to_number
from mse.data.records.dates import month_number, read_dates
from mse.data.wording import listed, plain, step_name
from mse.errors import InputError

_STEPS = {"step": None, "week": 52, "month": 12, "quarter": 4}
_DAYS_APART = {52: (1, 7), 26: (14, 14), 12: (29, 31), 4: (89, 92), 2: (181, 184), 1: (365, 366)}
_SPLIT_YEAR = re.compile(r"(\d{4}) ?[-/] ?(\d\d|\d{4})")
_STEP = re.compile(r"(?:w|wk|week|m|month|q|qtr|quarter)? ?(\d.*)", re.IGNORECASE)
_DATE = re.compile(r"\d{5,8}|\w+[-/. ]\w+[-/., ]+\d\d.*")
_PERIOD = re.compile(r"(.*[^\d.,])?[12]\d{3}(\D.*)?|[^\W\d]{3}-\d\d")
_MONTH_OR_QUARTER = re.compile(r"\d{4}(Q\d|-0[1-9]|-1[0-2])")
_RENUMBER = (
    "Number the steps from the start of the split year. If these are calendar years, call their "
    "column year, and sort the rows."
)


@dataclasses.dataclass(frozen=True)
class Times:
    steps: int
    year: list[int]
    step: list[int]
    """From 1, with week 53 as 52."""
    within: list[int]
    """Tells apart, and orders, the rows that rightly share a step."""


def read_times(reading: Reading, steps: int | None, demand: str) -> Times:
    """`steps` is the number in a year, if that is settled, and `demand` says what settled it."""
    year, date = reading.find("year"), reading.find("date")
    if year is None and date is None and _starts_with_untitled_times(reading):
        reading.notes.append("The first column has no title, and is taken to give the time.")
        year, date = (None, 0) if _mostly(reading, 0, _DATE, _MONTH_OR_QUARTER) else (0, None)
    name, step = _step_column(reading, steps)
    if date is not None and reading.is_mapped("date") and not reading.is_mapped(name):
        return _from_dates(reading, date, steps)
    if step is not None and _mostly(reading, step, _DATE, _PERIOD):
        return _from_dates(reading, step, steps or _STEPS[name])
    if year is not None and step is not None:
        return _from_numbers(reading, year, step, _count(reading, name, step, steps, demand), name)
    if date is not None and (year is None or (steps or 1) > 1 or _divides(reading, date, year)):
        return _from_dates(reading, date, steps)
    if year is None:
        raise reading.lacks("year", " or date")
    if _mostly(reading, year, _DATE):
        return _from_dates(reading, year, steps)
    if steps not in (None, 1):
        raise InputError(
            f"{demand}, but {reading.path} has no column week, month, quarter, step or date. "
            "Add one, or name it with columns.step=HEADER."
        )
    years = _years(reading, year)
    return Times(1, years, [1] * len(years), [0] * len(years))


def _starts_with_untitled_times(reading: Reading) -> bool:
    """pandas writes no title over an index that has no name."""
    times = (re.fullmatch(r"(1[89]|20)\d\d(Q\d|-\d\d.*)?", x) for x in reading.table.cells(0))
    return not reading.table.header[0] and all(times)


def _step_column(reading: Reading, steps: int | None) -> tuple[str, int | None]:
    """The one that is mapped, or that suits `steps`, or else the finest."""
    found = [(name, column) for name in _STEPS if (column := reading.find(name)) is not None]
    found.sort(key=lambda one: (not reading.is_mapped(one[0]), _STEPS[one[0]] != (steps or 52)))
    return found[0] if found else ("step", None)


def _count(reading: Reading, name: str, column: int, steps: int | None, demand: str) -> int:
    title, usual = reading.table.header[column], _STEPS[name]
    if steps and usual and steps != usual:
        raise InputError(
            f"{demand}, but the column {title} of {reading.path} divides a year into {usual}. "
            f"If it really counts steps of which there are {steps}, set columns.step={title}."
        )
    if count := steps or usual:
        return count
    raise InputError(f"{reading.path} has a column {title}. Set steps_per_year to go with it.")


def _mostly(reading: Reading, column: int, *patterns: re.Pattern[str]) -> bool:
    cells = reading.table.cells(column)
    return 2 * sum(any(p.fullmatch(cell) for p in patterns) for cell in cells) > len(cells)


def _divides(reading: Reading, date: int, year: int) -> bool:
    """Whether some year has more than one date."""
    years = reading.table.cells(year)
    return len(set(zip(years, reading.table.cells(date), strict=True))) > len(set(years))


def _whole(cell: str) -> int | None:
    number = to_number(cell, "," if "," in cell else ".")
    return int(number) if number is not None and number.is_integer() else None


def _years(reading: Reading, column: int) -> list[int]:
    years, split = [], []
    for row, cell in enumerate(reading.cells(column)):
        if re.fullmatch(r"[12][,.' ]\d{3}([.,]0+)?", cell):
            years.append(int(cell[0] + cell[2:5]))
        elif (number := _whole(cell)) is not None and 0 <= number <= 9999:
            years.append(number)
        elif (found := _SPLIT_YEAR.fullmatch(cell)) and str(int(found[1]) + 1).endswith(found[2]):
            years.append(int(found[1]))
            split.append((years[-1], cell))
        else:
            raise reading.table.refusal(row, column, "but must be a year such as 1994 or 1994/95.")
    if split:
        first, cell = min(split)
        reading.notes.append(f"A split year is known by its first: {cell} is {first}.")
    return years


def _from_numbers(reading: Reading, year: int, column: int, steps: int, name: str) -> Times:
    years, numbers = _years(reading, year), []
    most = 53 if steps == 52 else steps
    is_split = _mostly(reading, year, _SPLIT_YEAR)
    is_split |= plain(reading.table.header[year]).startswith(("financial", "fishing"))
    for row, cell in enumerate(reading.cells(column)):
        found = _STEP.fullmatch(cell)
        number = _whole(found[1]) if found else month_number(cell) if steps == 12 else None
        if number is None or not 1 <= number <= most:
            raise reading.table.refusal(row, column, f"but must be a {name} from 1 to {most}.")
        if is_split and not found:
            raise reading.table.refusal(row, column, f"but the years are split. {_RENUMBER}")
        numbers.append(number)
    _refuse_wrapped(reading, column, years, numbers)
    if is_split:
        reading.notes.append(f"{name.capitalize()} 1 is taken to begin the split year.")
    if steps == 52:
        _note_week_53(reading, list(zip(years, numbers, strict=True)))
    return Times(steps, years, [min(number, steps) for number in numbers], numbers)


def _refuse_wrapped(reading: Reading, column: int, years: list[int], numbers: list[int]) -> None:
    """Rows that run from 7 to 12 and on from 1 to 6 are of a split year, whatever its name."""
    labels = [reading.table.cells(x) for x in map(reading.find, ("area", "fleet")) if x is not None]
    groups: dict[tuple, list[int]] = {}
    for row, key in enumerate(zip(years, *labels, strict=True)):
        groups.setdefault(key, []).append(row)
    turns, long = [], [rows for rows in groups.values() if len(rows) > 3]
    for rows in long:
        falls = [b for a, b in itertools.pairwise(rows) if numbers[b] < numbers[a]]
        if len(falls) == 1 and numbers[rows[-1]] < numbers[rows[0]]:
            turns += falls
    if len(turns) >= max(3, 0.75 * len(long)):
        reason = f"after later ones of the same year, as in a split year. {_RENUMBER}"
        raise reading.table.refusal(turns[0], column, reason)


def _from_dates(reading: Reading, column: int, steps: int | None) -> Times:
    [dates] = read_dates(reading, column)
    steps = steps or _steps_between(reading, dates)
    if 12 % steps == 0:
        placed = [(date.year, (date.month - 1) * steps // 12 + 1) for date in dates]
        how = "calendar years" if steps == 1 else f"{steps} {step_name(steps)}s a calendar year"
    elif 52 % steps == 0:
        weeks, how = _weeks(dates)
        _note_week_53(reading, weeks)
        placed = [(year, (min(week, 52) - 1) * steps // 52 + 1) for year, week in weeks]
        how = how if steps == 52 else f"{steps} steps a year, made of {how}"
    else:
        placed = [(d.year, _day(d) * steps // (365 + calendar.isleap(d.year)) + 1) for d in dates]
        how = f"{steps} equal steps a calendar year"
    reading.notes.append(f"The dates are placed in {how}.")
    years, numbers = map(list, zip(*placed, strict=True))
    return Times(steps, years, numbers, [date.toordinal() for date in dates])


def _steps_between(reading: Reading, dates: Sequence[datetime.date]) -> int:
    gaps = [(later - date).days for date, later in itertools.pairwise(sorted(set(dates)))]
    gap = statistics.median(gaps or [365])
    for steps, (least, most) in _DAYS_APART.items():
        if least <= gap <= most:
            return steps
    raise InputError(
        f"The dates in {reading.path} are about {gap:g} days apart, which is not a week, month, "
        "quarter or year. Set steps_per_year."
    )


def _weeks(dates: Sequence[datetime.date]) -> tuple[list[tuple[int, int]], str]:
    """Dates that keep to one weekday drift against 1 January, and may start a year in December."""
    if len({date.weekday() for date in dates}) == 1 and any(_day(date) % 7 for date in dates):
        weeks = [date.isocalendar() for date in dates]
        return [(week.year, week.week) for week in weeks], "ISO weeks, which start on Monday"
    return [(date.year, _day(date) // 7 + 1) for date in dates], "weeks counted from 1 January"


def _day(date: datetime.date) -> int:
    return date.timetuple().tm_yday - 1


def _note_week_53(reading: Reading, weeks: Sequence[tuple[int, int]]) -> None:
    if years := sorted({year for year, week in weeks if week == 53}):
        reading.notes.append(f"Week 53 is added to week 52 in {listed(years)}.")
