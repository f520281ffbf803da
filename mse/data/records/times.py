"""The year and step of each row, from numbers or from dates in any of their spellings."""

import calendar
import dataclasses
import datetime
import itertools
import re
import statistics
from collections.abc import Sequence

from mse.data.columns.reading import Reading
from mse.data.files.table import Column, to_number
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
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(r"[t ]\d{1,2}:\d\d.*")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
_EITHER_WAY = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_SERIAL = re.compile(r"\d{5}(\.\d+)?")
_SERIAL_ORIGIN = datetime.date(1899, 12, 30)
_PIVOT = 50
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
    year, date, first = reading.find("year"), reading.find("date"), reading.table.columns[0]
    # pandas writes no title over an index that has no name.
    if not (year or date or first.title) and all(map(_TIME.fullmatch, first.cells)):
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
    pairs = set(zip(year.cells, date.cells, strict=True)) if year and date else set()
    if date and (year is None or (steps or 1) > 1 or len(pairs) > len(set(year.cells))):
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
    return Times(1, _years(year), [1] * len(year.cells), [0] * len(year.cells))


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
    return statistics.mean(any(x.fullmatch(cell) for x in patterns) for cell in column.cells) > 0.5


def _whole(cell: str) -> int | None:
    number = to_number(cell, "," if "," in cell else ".")
    return int(number) if number is not None and number.is_integer() else None


def _years(column: Column) -> list[int]:
    years, split = [], []
    for row, cell in enumerate(column.read()):
        if re.fullmatch(r"[12][,.' ]\d{3}([.,]0+)?", cell):
            years.append(int(cell[0] + cell[2:5]))
        elif (number := _whole(cell)) is not None and 0 <= number <= 9999:
            years.append(number)
        elif (found := _SPLIT_YEAR.fullmatch(cell)) and str(int(found[1]) + 1).endswith(found[2]):
            years.append(int(found[1]))
            split.append((years[-1], cell))
        else:
            raise column.refusal(row, "but must be a year such as 1994 or 1994/95.")
    if split:
        first, cell = min(split)
        column.table.notes.append(f"A split year is known by its first: {cell} is {first}.")
    return years


def _from_numbers(reading: Reading, year: Column, column: Column, steps: int, name: str) -> Times:
    years, numbers = _years(year), []
    most = 53 if steps == 52 else steps
    is_split = _mostly(year, _SPLIT_YEAR)
    is_split |= plain(year.title).startswith(("financial", "fishing"))
    for row, cell in enumerate(column.read()):
        found = _STEP.fullmatch(cell)
        number = _whole(found[1]) if found else _month_number(cell) if steps == 12 else None
        if number is None or not 1 <= number <= most:
            raise column.refusal(row, f"but must be a {name} from 1 to {most}.")
        if is_split and not found:
            raise column.refusal(row, f"but the years are split. {_RENUMBER}")
        numbers.append(number)
    _refuse_wrapped(reading, column, years, numbers)
    if is_split:
        reading.notes.append(f"{name.capitalize()} 1 is taken to begin the split year.")
    if steps == 52:
        _note_week_53(reading, list(zip(years, numbers, strict=True)))
    return Times(steps, years, [min(number, steps) for number in numbers], numbers)


def _refuse_wrapped(reading: Reading, column: Column, years: list[int], numbers: list[int]) -> None:
    """Rows that run from 7 to 12 and on from 1 to 6 are of a split year, whatever its name."""
    labels = [x.cells for x in map(reading.find, ("area", "fleet")) if x]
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
        raise column.refusal(turns[0], reason)


def _from_dates(reading: Reading, column: Column, steps: int | None) -> Times:
    [dates] = read_dates(reading.layout.date_order, column)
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


def read_dates(order: str | None, *columns: Column) -> list[list[datetime.date]]:
    """Read the dates in each column. The columns share one `order` of day and month."""
    texts = {
        (column, row): _WEEKDAY.sub("", _CLOCK.sub("", cell.casefold())).strip(", ")
        for column in columns
        for row, cell in enumerate(column.read())
    }
    order, dates = order or _order(texts), {column: list[datetime.date]() for column in columns}
    for (column, row), text in texts.items():
        try:
            dates[column].append(_date(text, order, column.table.notes))
        except ValueError:
            how = f" in the order {order}" if _EITHER_WAY.fullmatch(text) else ""
            raise column.refusal(row, f"not a date{how}. Write it like 1994-01-31.") from None
    return [dates[column] for column in columns]


def _order(texts: dict[tuple[Column, int], str]) -> str:
    dates = {cell: found for cell, text in texts.items() if (found := _EITHER_WAY.fullmatch(text))}
    for found in dates.values():
        if max(int(found[1]), int(found[3])) > 12:
            return "dmy" if int(found[1]) > 12 else "mdy"
    for (column, row), found in dates.items():
        # Nobody puts the month first between points.
        if int(found[1]) != int(found[3]) and found[2] != ".":
            reason = "which could have the day or the month first. Set date_order=dmy or mdy."
            raise column.refusal(row, reason)
    return "dmy"


def _date(text: str, order: str, notes: list[str]) -> datetime.date:
    """A month, quarter or week stands for its first day. Raises ValueError for a non-date."""
    if _SERIAL.fullmatch(text):
        notes.append("Dates given as numbers are taken as Excel's: days since 30 December 1899.")
        return _SERIAL_ORIGIN + datetime.timedelta(int(float(text)))
    if found := _EITHER_WAY.fullmatch(text):
        day, month = (found[1], found[3]) if order == "dmy" else (found[3], found[1])
        return datetime.date(_full_year(found[4], notes), int(month), int(day))
    if found := re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)?", text):
        return datetime.date(int(found[1]), int(found[2]), int(found[3] or 1))
    words = re.findall(r"\d+|[^\W\d]+", text)
    months = [number for number in map(_month_number, words) if number]
    numbers = [word for word in words if word.isdecimal()]
    # The year goes first. Written in full it is the long number, and otherwise the last.
    if numbers and len(numbers[0]) != 4:
        numbers.insert(0, numbers.pop())
    if not numbers or max(map(len, numbers)) > 4 or (len(numbers[0]) != 4 and not months):
        raise ValueError(text)
    year, rest = _full_year(numbers[0], notes), [int(number) for number in numbers[1:]]
    match [word for word in words if not word.isdecimal()], months, rest:
        case ["w"], [], [week]:
            return datetime.date.fromisocalendar(year, week, 1)
        case ["q"], [], [quarter]:
            return datetime.date(year, 3 * quarter - 2, 1)
        case [_], [named], [] | [_]:
            return datetime.date(year, named, rest[0] if rest else 1)
        case [], [], [] | [_] | [_, _] if len(rest) < 2 or len(words[0]) == 4:
            return datetime.date(year, *[*rest, 1, 1][:2])
    raise ValueError(text)


def _full_year(text: str, notes: list[str]) -> int:
    if len(text) == 4:
        return int(text)
    if len(text) != 2:
        raise ValueError(text)
    notes.append(f"Years of two digits are taken to run from {1900 + _PIVOT} to {1999 + _PIVOT}.")
    return int(text) + (1900 if int(text) >= _PIVOT else 2000)


def _month_number(name: str) -> int | None:
    name = name.casefold().rstrip(".")
    matches = (i for i, month in enumerate(_MONTHS.split(), 1) if month.startswith(name))
    return next(matches, None) if len(name) > 2 else None
