"""Finding the table among a file's rows: under any titles, and above any totals and remarks."""

import dataclasses
import itertools
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mse.data.files.cells import Cells
from mse.data.files.rows import Row, Rows
from mse.data.files.table import is_missing, is_number
from mse.data.units import looks_like_unit
from mse.errors import InputError

_HEAD = 1000
"""The header is looked for in so many rows, not counting blank ones and comments."""
_DATED = re.compile(r"\d+([-/.]|[-/ ]?[a-z]+[-/ ]?)\d.*", re.IGNORECASE)
TOTAL = re.compile(r"(.* )?(sub-?)?totals?\b.*|(sum|mean|average)\W*", re.IGNORECASE)
_LABEL = re.compile(r"|years?|yrs?|draw|fleet|sex|area|step", re.IGNORECASE)
_REMARK = re.compile(r"[*†©].*|[^\W\d][^:]*:.*")


@dataclasses.dataclass(frozen=True)
class Grid:
    header: list[str]
    units: list[str]
    rows: Rows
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
        return bool((self.rows.counts >= width).all() and not self.rows.is_filled(width).any())


def find_grid(every: Rows, delimiter: str | None = None) -> Grid | None:
    first = every.column(0)
    is_filled, is_comment = first.is_filled, np.zeros(len(every), bool)
    is_filled[~is_filled] = every.take(~is_filled).is_filled(1)
    marked = first.starting("#`")
    is_comment[marked] = Cells(first.take(marked).texts).distinct.where(_is_comment)
    is_body = is_filled & ~is_comment
    rows = every.take(np.flatnonzero(is_body)[:_HEAD])
    if len(rows) and (found := _find_header(rows)) is None:
        # NumPy writes its header as a comment, and people call a column of row numbers #.
        for at in np.flatnonzero(is_comment & (every.lines < rows.lines[0]))[-1:]:
            (line, row), below = every[at], rows[0][1]
            titles = [row[0].lstrip("# "), *row[1:]]
            if len(titles) >= len(_filled(below)):
                titles = titles[not titles[0] and len(row) > len(below) :]
                found = _find_header(itertools.chain([(line, titles)], rows))
    if not len(rows) or found is None:
        return None
    (line, titles), units = found[0], found[1][1] if found[1:] else []
    header = _trimmed(titles)
    is_body[: np.searchsorted(every.lines, found[-1][0], "right")] = False
    like = first.equal_to(header[0])
    is_body[_repeats(every, like[is_body[like]], header)] = False
    body = np.flatnonzero(is_body)
    count, model = len(body), every[body[0]][1] if len(body) else []
    while count > 1 and _is_footer(every[body[count - 1]][1], model):
        count -= 1
    is_body[body[count:]] = False
    skipped = np.setdiff1d(every.lines[is_filled & ~is_body], list(dict(found)), True).tolist()
    rows, above = every.take(is_body), every.take(slice(np.searchsorted(every.lines, line)))
    width = len(titles) * bool((rows.counts == len(titles)).all())
    title = " ".join(cell for _, row in itertools.islice(above, _HEAD) for cell in _filled(row))
    return Grid(header, units, rows, skipped, delimiter, width, title)


def refuse_headless(path: Path, rows: Rows) -> None:
    """Say what is wrong with rows that have no header, if they start with a row of numbers."""
    head = rows.take(np.flatnonzero(rows.counts > 1)[:_HEAD])
    wide = ((n, _trimmed(x)) for n, x in head if len(_filled(x)) > 1 and not _is_comment(x[0]))
    for line, row in itertools.islice(wide, 1):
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


def _repeats(rows: Rows, like: np.ndarray, header: list[str]) -> np.ndarray:
    """Find where the header comes again, among the rows that start `like` it."""
    for at, title in enumerate(header[1:], 1):
        like = like[rows.take(like).column(at).equal_to(title)] if len(like) else like
    return like[~rows.take(like).is_filled(len(header))]


def _find_header(head: Iterable[Row]) -> list[Row] | None:
    """Find the header, and any row of units under it."""
    found, width, data, rows = None, 0, 0, []
    for index, ((line, row), (_, below)) in enumerate(itertools.pairwise(head)):
        rows.append((line, row))
        data += _is_data(row)
        if data > 2:
            break
        if not _is_heading(row) or not any(map(_is_value, below)):
            continue
        top = index - 1 if index and _are_units(row, rows[index - 1][1]) else index
        titles = len(_filled(rows[top][1]))
        # Lines such as "Source, logbooks" and "Rows, 30" look like a small table of their own.
        if titles > width or (titles == width and not data and _is_data(below)):
            found, width, data = rows[top:], titles, 0
    return found


def _is_value(cell: str) -> bool:
    """Say whether it looks like a number or a date, as a column's title does not."""
    return is_number(cell) or bool(_DATED.fullmatch(cell))


def _is_comment(first: str) -> bool:
    return first.startswith(("#", "```")) and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", first)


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
