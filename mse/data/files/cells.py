"""What a cell holds, and the value of a number in any of its spellings."""

import math
import re
import unicodedata
from collections.abc import Iterable

Row = tuple[int, list[str]]
"""A line number and the cells on that line."""

_MISSING = {"", "na", "n/a", "n.a.", "<na>", "nan", "null", "none", "#n/a", "#div/0!"}
_LOOKALIKES = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},
    **dict.fromkeys(map(ord, "−–—"), ord("-")),
    **dict.fromkeys(map(ord, "\u200b\ufeff\x1a")),
}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_SPELLED = re.compile(r"[+-]?[.,]?\d[\d.,'’ ]*([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_DATED = re.compile(r"\d+([-/.]|[-/ ]?[a-z]+[-/ ]?)\d.*", re.IGNORECASE)


class Stored(str):
    """A number that the file holds as a number, so that its point is surely decimal."""


def clean(cell: str) -> str:
    # Not NFKC, which would turn the footnote in 12² into 122.
    return " ".join(unicodedata.normalize("NFC", cell).translate(_LOOKALIKES).split())


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING or not cell.strip("-.")


def is_number(cell: str) -> bool:
    return bool(_SPELLED.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether it looks like a number or a date, as a column's title does not."""
    return is_number(cell) or bool(_DATED.fullmatch(cell))


def is_grouped(cell: str) -> bool:
    """Whether its points or commas could stand between thousands."""
    return not isinstance(cell, Stored) and bool(_GROUPED.fullmatch(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that some number shows to be decimal, as 0,5 and 1.234.567 show the comma."""
    shown = set()
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last < 0 or isinstance(cell, Stored) or not is_number(cell):
            continue
        mark = cell[last]
        if cell.count(mark) == 1 and not is_grouped(cell):
            shown.add(mark)
        elif cell.count(mark) > 1 and is_grouped(cell):
            shown.add("." if mark == "," else ",")
    return next((mark for mark in ".," if mark in shown), None)


def to_number(cell: str, mark: str) -> float | None:
    text = cell
    if not isinstance(cell, Stored):
        separators = "[ '’" + ("," if mark == "." else ".") + "]"
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}({separators}\d{{3}})+(\{mark}\d*)?", cell):
            text = re.sub(separators, "", cell)
        elif mark == "," and "." in cell:
            return None
        text = text.replace(mark, ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None
