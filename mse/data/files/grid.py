"""Finding the table among a file's rows: under any titles, and above any totals and remarks."""

import dataclasses
import re
from pathlib import Path

from mse.data.files.table import is_missing, is_number
from mse.data.units import looks_like_unit
from mse.errors import InputError

Row = tuple[int, list[str]]
"""A line number and the cells on that line."""

_DATED = re.compile(r"\d+([-/.]|[-/ ]?[a-z]+[-/ ]?)\d.*", re.IGNORECASE)
TOTAL = re.compile(r"(.* )?(sub-?)?totals?\b.*|(sum|mean|average)\W*", re.IGNORECASE)
_LABEL = re.compile(r"|years?|yrs?|draw|fleet|sex|area|step", re.IGNORECASE)
_REMARK = re.compile(r"[*†©].*|[^\W\d][^:]*:.*")


@dataclasses.dataclass(frozen=True)
class Grid:
    header: list[str]
    units: list[str]
    rows: list[Row]
    skipped: list[int]
    """The lines that have text but are not part of the table."""
    delimiter: str | None = None
    width: int = 0
    """The number of cells in every row, with the header's blank ones, if they all have the same."""
    title: str = ""
    """The text above the header."""

    @property
    def is_even(self) -> bool:
        width = len(self.header)
        return all(len(row) >= width and not any(row[width:]) for _, row in self.rows)


def find_grid(rows: list[Row], delimiter: str | None = None) -> Grid | None:
    rows = [(line, row) for line, row in rows if any(row)]
    comments = [(line, row) for line, row in rows if _is_comment(row)]
    rows = [(line, row) for line, row in rows if not _is_comment(row)]
    if rows and _find_header(rows) is None:
        # NumPy writes its header as a comment, and people call a column of row numbers #.
        for line, row in [comment for comment in comments if comment[0] < rows[0][0]][-1:]:
            titles = [row[0].lstrip("# "), *row[1:]]
            if len(titles) >= len(_filled(rows[0][1])):
                rows.insert(0, (line, titles[not titles[0] and len(row) > len(rows[0][1]) :]))
    if (found := _find_header(rows)) is None:
        return None
    top, start = found
    header = _trimmed(rows[top][1])
    units = rows[top + 1][1] if start > top + 1 else []
    body = [(line, row) for line, row in rows[start:] if _trimmed(row) != header]
    while len(body) > 1 and _is_footer(body[-1][1], body[0][1]):
        body.pop()
    kept = {line for line, _ in [*rows[top:start], *body]}
    skipped = sorted({line for line, _ in [*rows, *comments]} - kept)
    width = len(rows[top][1]) * all(len(row) == len(rows[top][1]) for _, row in body)
    above = [row for line, row in sorted([*comments, *rows[:top]]) if line < rows[top][0]]
    title = " ".join(cell for row in above for cell in _filled(row))
    return Grid(header, units, body, skipped, delimiter, width, title)


def refuse_headless(path: Path, rows: list[Row]) -> None:
    """Say what is wrong with rows that have no header, if they start with a row of numbers."""
    rows = [(line, _trimmed(row)) for line, row in rows if len(_filled(row)) > 1]
    for line, row in [(line, row) for line, row in rows if not _is_comment(row)][:1]:
        if len(row) > 3 and all(re.fullmatch(r"(19|20)\d\d", cell) for cell in row[1:]):
            raise InputError(
                f"{path}, line {line} has the years running across the page. Turn the table, so "
                "that each year has a row, under a header such as year,catch,cpue."
            )
        if 2 * sum(_is_value(cell) or is_missing(cell) for cell in row) > len(row):
            titles = ["year", "catch", "cpue", *["NAME"] * (len(row) - 3)][: len(row)]
            raise InputError(
                f"{path} has no header: its first row, line {line}, holds numbers. Add a row above "
                f"it that names each column, such as {','.join(titles)} for a table of catches."
            )


def _find_header(rows: list[Row]) -> tuple[int, int] | None:
    """Find the header and the first row of data, which units may come between."""
    found, width, data = None, 0, 0
    for index in range(len(rows) - 1):
        row, below = rows[index][1], rows[index + 1][1]
        data += _is_data(row)
        if data > 2:
            break
        if not _is_heading(row) or not any(map(_is_value, below)):
            continue
        top = index - 1 if index and _are_units(row, rows[index - 1][1]) else index
        titles = len(_filled(rows[top][1]))
        # Lines such as "Source, logbooks" and "Rows, 30" look like a small table of their own.
        if titles > width or (titles == width and not data and _is_data(below)):
            found, width, data = (top, index + 1), titles, 0
    return found


def _is_value(cell: str) -> bool:
    """Say whether it looks like a number or a date, as a column's title does not."""
    return is_number(cell) or bool(_DATED.fullmatch(cell))


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "```")) and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", row[0])


def _is_heading(row: list[str]) -> bool:
    """Say whether it has only words, or the year and then ages that count up."""
    ages = [cell.removesuffix(".0") for cell in row[1:] if is_number(cell)]
    counts_up = len(ages) > 1 and any(
        ages == [str(first + n) for n in range(len(ages))] for first in range(10)
    )
    is_labelled = bool(_LABEL.fullmatch(row[0])) or "year" in map(str.lower, row)
    return not any(map(is_number, row)) or (counts_up and is_labelled)


def _is_data(row: list[str]) -> bool:
    return _is_value(_filled(row)[0]) or sum(map(_is_value, row)) > 1


def _are_units(row: list[str], above: list[str]) -> bool:
    if not _is_heading(above) or len(_trimmed(above)) < len(_trimmed(row)):
        return False
    known = [looks_like_unit(cell) for cell in _filled(row)]
    if len(_filled(above)) > len(known):
        return not row[0] or any(known)
    return len(_filled(above)) == len(known) and sum(known) > len(known) / 2


def _is_footer(row: list[str], first: list[str]) -> bool:
    start, model = _filled(row)[0], _filled(first)[0]
    if TOTAL.fullmatch(start) and not TOTAL.fullmatch(model):
        return True
    if _REMARK.fullmatch(start) and not _REMARK.fullmatch(model):
        return sum(map(_is_value, row)) < 2
    if start[0].isdigit() or any(map(is_missing, _filled(row))):
        return False
    if not any(map(_is_value, row)):
        return any(map(str.isalpha, start)) and (len(_filled(first)) > 1 or " " in start)
    return _is_value(model) and start.count(" ") > 1 and sum(map(_is_value, row)) == 1


def _filled(row: list[str]) -> list[str]:
    return [cell for cell in row if cell]


def _trimmed(row: list[str]) -> list[str]:
    return row[: max(i for i, cell in enumerate(row) if cell) + 1]
