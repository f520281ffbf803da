"""Reading a table by year and age as R writes one, whose titles may themselves be numbers.

Unlike `read_table`, it takes years across the page, and row names that have no title.
"""

import re
from pathlib import Path

import numpy as np

from mse.data.files.cells import Cells
from mse.data.files.grid import TOTAL
from mse.data.files.lowestoft import AtAge
from mse.data.files.rows import Row, split_rows
from mse.data.files.table import Column, Table, is_missing, is_number
from mse.data.wording import plain
from mse.errors import InputError

_LABEL = re.compile(r"(?:state|age|log[nf]|[afnvx])?[ ._]?(\d{1,4})(?:\+|\.0?)?", re.IGNORECASE)
_PLUS_GROUP = re.compile(r"x?gp|plus_?(gp|group)?")
_SUMMARY = re.compile(r"(f_?bar|mean|sum|total|ssb|tsb).*")
_YEAR = re.compile(r"(year|yr)s?")


def read_age_table(text: str, path: Path) -> AtAge:
    """Read years in rows and ages in columns, or the transpose, or a row for each year and age."""
    table, title = _table(text, path)
    named = {plain(column.title): column for column in table.columns}
    year = next((column for name, column in named.items() if _YEAR.fullmatch(name)), None)
    if year and "age" in named:
        return _from_long(table, year, named["age"], title)
    side = year or named.get("age") or table.columns[0]
    table.keep(~side.read().where(lambda x: TOTAL.fullmatch(x) or _SUMMARY.fullmatch(plain(x))))
    columns = [x for x in table.columns if x is not side and not _SUMMARY.fullmatch(plain(x.title))]
    # The first column may be R's row numbers, and a spreadsheet may leave empty ones.
    columns = [x for x in columns if x.title or (any(x.cells) and x is not table.columns[0])]
    down, across = _run(path, list(side.cells)), _run(path, [column.title for column in columns])
    values = np.array([column.numbers(blanks=True) for column in columns])
    if not year and across.start >= 1000:
        return AtAge(values, across, down, title)
    if not year and down.start < 1000:
        raise InputError(f"{path} does not give its years. Add a column called year.")
    return AtAge(values.T, down, across, title)


def _table(text: str, path: Path) -> tuple[Table, str]:
    """The table under the first row that has ages or years, and the text above it."""
    lines = text.splitlines()
    for delimiter in "\t;, ":
        rows = split_rows(text, delimiter)
        rows = [(n, row) for n, row in rows if any(row) and not row[0].startswith("#")]
        top = next((at for at, (_, row) in enumerate(rows[:20]) if _is_header(row)), None)
        if top is None:
            continue
        (line, header), body = rows[top], [row for row in rows[top + 1 :] if _has_values(row)]
        if not body:
            continue
        if len(body[0][1]) == len(header) + 1:
            header = ["", *header]  # R's write.table gives its row names no title
        for number, row in body:
            if len(row) != len(header):
                raise InputError(
                    f"{path}, line {number} has {len(row)} cells; the header has {len(header)}. "
                    "If the file is cut short, copy it again."
                )
        table = Table(path, delimiter, np.array([number for number, _ in body]), [])
        by_column = zip(header, *(row for _, row in body), strict=True)
        table.columns = [Column(table, name, "", Cells.of(cells)) for name, *cells in by_column]
        return table, " ".join(lines[: line - 1])
    raise InputError(
        f"{path} is neither a Lowestoft file, with its five lines of header, nor a table with a "
        "row for each year under a row of ages."
    )


def _is_header(row: list[str]) -> bool:
    labels = [int(match[1]) for cell in row if (match := _LABEL.fullmatch(cell))]
    return 1 in np.diff(labels) or {"year", "age"} <= set(map(plain, row))


def _has_values(row: Row) -> bool:
    return any(is_number(cell) or (cell and is_missing(cell)) for cell in row[1][1:]) or is_number(
        row[1][0]
    )


def _run(path: Path, labels: list[str]) -> range:
    """The consecutive years or ages that these titles stand for."""
    first = _LABEL.fullmatch(labels[0]) if labels else None
    run = range(start := int(first[1]) if first else 0, start + len(labels))
    for label, number in zip(labels, run, strict=True):
        match = _LABEL.fullmatch(label)
        is_plus_group = number == run[-1] and _PLUS_GROUP.fullmatch(plain(label))
        if not is_plus_group and not (match and int(match[1]) == number):
            raise InputError(
                f"{path} has {label!r} among its years or ages, which must be whole numbers in "
                "rising order, with none left out."
            )
    if not run:
        raise InputError(f"{path} has no values.")
    return run


def _from_long(table: Table, year: Column, age: Column, title: str) -> AtAge:
    years, ages = (_run(table.path, list(dict.fromkeys(x.cells))) for x in (year, age))
    pairs = set(zip(year.cells, age.cells, strict=True))
    if not len(pairs) == len(table.lines) == len(years) * len(ages):
        raise InputError(f"{table.path} must have one row, and only one, for each year and age.")
    others = [x for x in table.columns if x.title and x not in (year, age)]
    others = [x for x in others if plain(x.title) in ("data", "value")] or others
    if len(others) != 1:
        raise InputError(f"{table.path} needs one column of values. Call it data.")
    rows, columns = ({x: at for at, x in enumerate(dict.fromkeys(c.cells))} for c in (year, age))
    values = np.empty((len(years), len(ages)))
    values[[rows[x] for x in year.cells], [columns[x] for x in age.cells]] = others[0].numbers(True)
    return AtAge(values, years, ages, title)
