"""Reading a Lowestoft VPA file: values by year and age under a header of five lines.

The header is a title, the codes of the sex and of the type of data, the first and last year, the
first and last age, and the data format identifier (Darby and Flatman 1994).
"""

import dataclasses
import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.data.files.table import to_number
from mse.errors import InputError

MOST_YEARS, MOST_AGES = 2000, 300
_VARIES = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}
"""By data format identifier, whether the values vary by year and by age."""


class Header(NamedTuple):
    title: str
    code: int | None
    """Of the type of data, which SAM ignores."""
    years: range
    ages: range
    identifier: int
    line: int
    """Its last."""


@dataclasses.dataclass
class AtAge:
    """Values by year and age, or by one or neither. A missing value is NaN."""

    values: np.ndarray
    """An axis along which they do not vary has length one."""
    years: range | None
    ages: range | None
    title: str = ""
    notes: list[str] = dataclasses.field(default_factory=list)


def find_header(text: str) -> Header | None:
    """The header at the start of this text, if it is a Lowestoft file."""
    lines = [(n, x) for n, x in enumerate(text[:4096].splitlines(), 1) if cells_of(x)][:12]
    numbers = [numbers_of(line) for _, line in lines]
    for at in range(len(lines) - 2):
        years, ages, identifier = numbers[at : at + 3]
        if (len(years), len(ages), len(identifier)) != (2, 2, 1):
            continue
        if not all(x.is_integer() for x in (*years, *ages, *identifier)):
            return None
        codes = numbers[at - 1] if at else []
        has_codes = len(codes) == 2 and codes[1].is_integer()
        return Header(
            " ".join(" ".join(line.split()).strip(',;" ') for _, line in lines[: at - has_codes]),
            int(codes[1]) if has_codes else None,
            range(int(years[0]), int(years[1]) + 1),
            range(int(ages[0]), int(ages[1]) + 1),
            int(identifier[0]),
            lines[at + 2][0],
        )
    return None


def read_lowestoft(text: str, path: Path) -> AtAge:
    """Read the values that the header announces. A negative one is the code for missing."""
    if (header := find_header(text)) is None:
        raise InputError(
            f"{path} lacks the header of a Lowestoft file: a title, two codes, the first and last "
            "year, the first and last age, and the data format identifier, each on its own line."
        )
    if header.identifier not in _VARIES:
        raise InputError(
            f"{path}, line {header.line}: the data format identifier is {header.identifier}, but "
            "must be 1 (by year and age), 2 (by age), 3 (one value) or 5 (by year)."
        )
    by_year, by_age = _VARIES[header.identifier]
    years, ages = header.years if by_year else None, header.ages if by_age else None
    for name, span in ("years", years), ("ages", ages):
        if span is not None:
            check_span(str(path), name, span)
    count, width = len(years or [0]), len(ages or [0])
    lines = itertools.islice(enumerate(text.splitlines(), 1), header.line, None)
    filled = [(n, line) for n, line in lines if cells_of(line)]
    rows, rest = read_rows(path, filled, count, width)

    values, notes = np.array(rows), []
    if years and values.shape[1] > width and values[:, 0].tolist() == list(years):
        values = values[:, 1:]
    if values.shape[1] > width:
        notes.append(f"{path.name} has more columns than its header says. The first were read.")
    if any(numbers_of(line) for _, line in rest):
        notes.append(f"{path.name} has more rows than its header says. The first were read.")
    values = values[:, :width]
    return AtAge(np.where(values < 0, np.nan, values), years, ages, header.title, notes)


def check_span(place: str, name: str, span: range) -> range:
    """Refuse the `years` or the `ages` of a header if they run backwards or are too many."""
    most = MOST_YEARS if name == "years" else MOST_AGES
    if not 0 < span.stop - span.start <= most:
        raise InputError(
            f"{place} has the {name} {span.start} to {span.stop - 1} in its header. Give the "
            f"first and then the last, at most {most:,} in all."
        )
    return span


def read_rows(
    path: Path, lines: list[tuple[int, str]], count: int, width: int
) -> tuple[list[list[float]], list[tuple[int, str]]]:
    """The rows, each of which starts a line and may run over several, and the lines left over."""
    rows: list[list[float]] = []
    row: list[float] = []
    start = 0
    for at, (number, line) in enumerate(lines):
        place, cells, values = f"{path}, line {number}", cells_of(line), numbers_of(line)
        written = " ".join(line.split("#")[0].split()[: len(values)])
        is_spaced = width == 1 or re.search(r'\d"?[ ;]+"?\d|"\d+,\d', written)
        if is_spaced and (split := re.search(r"[\d.]+,\d[\d.,]*", written)):
            raise InputError(
                f"{place} has {split[0]}, where the comma could mark decimals or thousands. Save "
                "the file with decimal points and without thousands separators."
            )
        if len(row) + len(values) < width and len(cells) > len(values):
            raise InputError(f"{place} has {cells[len(values)][:20]!r} in place of a number.")
        if row and len(row) + len(values) > width:
            raise InputError(
                f"{path}, line {start} has {len(row)} values, but the header calls for {width}. "
                "Write -1 for a value that is missing."
            )
        start, row = start if row else number, row + values
        if len(row) < width:
            continue
        if rows and len(row) != len(rows[0]):
            raise InputError(
                f"{place} has {len(row)} values, but the first row has {len(rows[0])}. Correct it."
            )
        rows, row = [*rows, row], []
        if len(rows) == count:
            return rows, lines[at + 1 :]
    raise InputError(
        f"{path} has {len(rows)} whole rows of {width} values, but its header calls for {count}. "
        "It may be cut short: copy it again, or correct the header."
    )


def cells_of(line: str) -> list[str]:
    return re.findall(r'[^\s,;"\x1a]+', line.partition("#")[0])


def numbers_of(line: str) -> list[float]:
    """Those before any remark."""
    cells = cells_of(line)
    values = [np.nan if x.upper() in ("NA", "NAN") else to_number(x, ".") for x in cells]
    return [x for x in values[: [*values, None].index(None)] if x is not None]
