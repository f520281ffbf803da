"""Reading a column of dates in any of their spellings."""

import datetime
import functools
import re

import numpy as np

from mse.data.coded import Coded
from mse.data.files.table import Column

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(r"[Tt ]\d{1,2}:\d\d|(?<=^\d{5})\.\d+$")
"""A time of day, which in Excel is a fraction of the day's number."""
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
_EITHER_WAY = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_SERIAL = re.compile(r"\d{5}(\.\d+)?")
_SERIAL_ORIGIN = datetime.date(1899, 12, 30)
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_PIVOT = 50
_SECONDS = re.compile(r"\d{9,10}(\.\d+)?")
_SECONDS_A_DAY = 86_400


def read_dates(order: str | None, *columns: Column) -> list[Coded[datetime.date]]:
    """Read the dates in each column. The columns share one `order` of day and month."""
    texts = {column: _from_seconds(column) or _without_clock(column) for column in columns}
    order = order or _order(texts)

    def date(column: Column, text: str) -> datetime.date:
        try:
            return _date(text, order, column.table.notes)
        except ValueError:
            how = f" in the order {order}" if _EITHER_WAY.fullmatch(text) else ""
            reason = f"not a date{how}. Write it like 1994-01-31."
            raise column.refusal(texts[column].first(text), reason) from None

    for column in columns:
        column.is_read = True
    return [texts[column].map(functools.partial(date, column)) for column in columns]


def day_numbers(dates: Coded[datetime.date]) -> np.ndarray:
    """Count each row's days from 1 January of the year 1, which is day 1."""
    return dates.spread(map(datetime.date.toordinal, dates.values), np.int32)


def _from_seconds(column: Column) -> Coded[str] | None:
    """Write Unix times as ISO dates, if that is what the column holds."""
    is_seconds = column.cells.forms.where(_SECONDS.fullmatch)
    if 2 * np.count_nonzero(is_seconds) <= len(is_seconds):
        return None
    for row in np.flatnonzero(~is_seconds)[:1]:
        raise column.refusal(row, "but the other dates are Unix seconds, of nine or ten digits.")
    seconds = column.numbers()
    if seconds.min() >= 1900_00_00_00 and (seconds // 10_000 % 100 <= 12).all():
        return None  # 1994013106 is a date and an hour.
    column.table.notes.append(
        f"The dates in {column.title} are taken as Unix times: seconds since 1970, in UTC."
    )
    days = (seconds // _SECONDS_A_DAY).astype(np.int32)
    every = np.arange(days.max() + 1).astype("datetime64[D]").astype(str).tolist()
    return Coded(every, days).take(np.arange(len(days)))


def _without_clock(column: Column) -> Coded[str]:
    return column.cells.before(_CLOCK).distinct.map(_bare)


def _bare(cell: str) -> str:
    return _WEEKDAY.sub("", cell.casefold()).strip(", ")


def _order(texts: dict[Column, Coded[str]]) -> str:
    matches = ((x, _EITHER_WAY.fullmatch(text)) for x, own in texts.items() for text in own.values)
    dates = [(column, found) for column, found in matches if found]
    for _, found in dates:
        if max(int(found[1]), int(found[3])) > 12:
            return "dmy" if int(found[1]) > 12 else "mdy"
    for column, found in dates:
        # Nobody puts the month first between points.
        if int(found[1]) != int(found[3]) and found[2] != ".":
            reason = "which could have the day or the month first. Set date_order=dmy or mdy."
            raise column.refusal(texts[column].first(found[0]), reason)
    return "dmy"


def _date(text: str, order: str, notes: list[str]) -> datetime.date:
    """A month, quarter or week stands for its first day. Raises ValueError for a non-date."""
    if _ISO.fullmatch(text):
        return datetime.date.fromisoformat(text)
    if _SERIAL.fullmatch(text):
        notes.append("Dates given as numbers are taken as Excel's: days since 30 December 1899.")
        return _SERIAL_ORIGIN + datetime.timedelta(int(float(text)))
    if found := _EITHER_WAY.fullmatch(text):
        day, month = (found[1], found[3]) if order == "dmy" else (found[3], found[1])
        return datetime.date(_full_year(found[4], notes), int(month), int(day))
    if found := re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)?", text):
        return datetime.date(int(found[1]), int(found[2]), int(found[3] or 1))
    words = re.findall(r"\d+|[^\W\d]+", text)
    months = [number for number in map(month_number, words) if number]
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


@functools.lru_cache(maxsize=1000)
def month_number(name: str) -> int | None:
    name = name.casefold().rstrip(".")
    matches = (i for i, month in enumerate(MONTHS, 1) if month.startswith(name))
    return next(matches, None) if len(name) > 2 else None
