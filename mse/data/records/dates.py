"""Dates, in the spellings that people and spreadsheets give them."""

import datetime
import re

from mse.data.columns.reading import Reading

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(r"[t ]\d{1,2}:\d\d.*")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
_EITHER_WAY = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_SERIAL = re.compile(r"\d{5}(\.\d+)?")
_SERIAL_ORIGIN = datetime.date(1899, 12, 30)
_PIVOT = 50


def month_number(name: str) -> int | None:
    name = name.casefold().rstrip(".")
    matches = (i for i, month in enumerate(_MONTHS.split(), 1) if month.startswith(name))
    return next(matches, None) if len(name) > 2 else None


def read_dates(reading: Reading, *columns: int) -> list[list[datetime.date]]:
    """The dates in each column. The columns share one order of day and month."""
    texts = {
        column: [
            _WEEKDAY.sub("", _CLOCK.sub("", cell.casefold())).strip(", ")
            for cell in reading.cells(column)
        ]
        for column in columns
    }
    order = reading.layout.date_order or _order(reading, texts)
    dates: list[list[datetime.date]] = [[] for _ in columns]
    for found, column in zip(dates, columns, strict=True):
        for row, text in enumerate(texts[column]):
            try:
                found.append(_date(text, order, reading.notes))
            except ValueError:
                how = f" in the order {order}" if _EITHER_WAY.fullmatch(text) else ""
                reason = f"not a date{how}. Write it like 1994-01-31."
                raise reading.table.refusal(row, column, reason) from None
    return dates


def _order(reading: Reading, texts: dict[int, list[str]]) -> str:
    doubtful = []
    for column, cells in texts.items():
        for row, text in enumerate(cells):
            if found := _EITHER_WAY.fullmatch(text):
                first, second = int(found[1]), int(found[3])
                if max(first, second) > 12:
                    return "dmy" if first > 12 else "mdy"
                # Nobody puts the month first between points.
                if first != second and found[2] != ".":
                    doubtful.append((row, column))
    if doubtful:
        reason = "which could have the day or the month first. Set date_order=dmy or mdy."
        raise reading.table.refusal(*doubtful[0], reason)
    return "dmy"


def _date(text: str, order: str, notes: list[str]) -> datetime.date:
    """A month, quarter or week stands for its first day. Raises ValueError for a non-date."""
    if _SERIAL.fullmatch(text):
        notes.append("Dates given as numbers are taken as Excel's: days since 30 December 1899.")
        return _SERIAL_ORIGIN + datetime.timedelta(int(float(text)))
    if found := _EITHER_WAY.fullmatch(text):
        day, month = (found[1], found[3]) if order == "dmy" else (found[3], found[1])
        return datetime.date(_year(found[4], notes), int(month), int(day))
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
    year, rest = _year(numbers[0], notes), [int(number) for number in numbers[1:]]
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


def _year(text: str, notes: list[str]) -> int:
    if len(text) == 4:
        return int(text)
    if len(text) != 2:
        raise ValueError(text)
    notes.append(f"Years of two digits are taken to run from {1900 + _PIVOT} to {1999 + _PIVOT}.")
    return int(text) + (1900 if int(text) >= _PIVOT else 2000)
