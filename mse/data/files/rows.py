"""A file's rows of cells, held as the places in its bytes where each cell starts and ends.

Libraries' parsers need rows of one length, and do not say on which line each row starts.
"""

import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np

from mse.data.coded import Coded
from mse.data.files.cells import Cells, Stored, between, taken, tidied, tidy

Row = tuple[int, list[str]]
"""A line number and the cells on that line."""

_NEWLINE, _SPACE, _QUOTE = b'\n "'
_BLOCK = 2**18
"""So many bytes are searched at once, which keeps the work within the processor's cache."""
_QUOTED = r'"((?:[^"]|"")*+)"?'


@dataclasses.dataclass(frozen=True, eq=False)
class Rows:
    data: bytes
    bounds: np.ndarray
    """The start and the end of each cell in `data`, in turn, and lastly those of a blank."""
    lines: np.ndarray
    firsts: np.ndarray
    """The position among the cells of each row's first."""
    counts: np.ndarray
    """The number of cells in each row."""
    quoted: re.Pattern[str] | None = None
    """Finds the quotations in a cell, if the file has any."""
    stored: np.ndarray | None = None
    """Whether the file holds each cell as a number."""
    is_unclosed: bool = False
    """Whether the last row opens a quotation that runs to the end of the file."""

    @staticmethod
    def of(rows: Sequence[Sequence[str]]) -> "Rows":
        """Hold a sheet's rows."""
        cells = [*(cell for row in rows for cell in row), ""]
        encoded, counts = [x.encode() for x in cells], np.array(list(map(len, rows)), int)
        bounds = np.cumsum([0, *map(len, encoded)], dtype=np.int32).repeat(2)[1:-1]
        lines, firsts = np.arange(len(rows)) + 1, np.cumsum(counts) - counts
        stored = np.array([isinstance(cell, Stored) for cell in cells])
        return Rows(b"".join(encoded), bounds, lines, firsts, counts, stored=stored)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, row: int) -> Row:
        first, last = self.firsts[row], self.firsts[row] + self.counts[row]
        bounds = self.bounds[2 * first : 2 * last].reshape(-1, 2).tolist()
        return int(self.lines[row]), [self._text(self.data[a:b].decode()) for a, b in bounds]

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    def take(self, rows: np.ndarray | slice) -> "Rows":
        return dataclasses.replace(
            self, lines=self.lines[rows], firsts=self.firsts[rows], counts=self.counts[rows]
        )

    def column(self, at: int) -> Cells:
        """Read one cell of each row, which is blank in a row that is too short."""
        cells, is_short = self.firsts + at, self.counts <= at
        cells[is_short] = len(self.bounds) // 2 - 1
        simple = texts = between(self.data, self.bounds)
        chosen = places = 2 * cells
        if self.quoted and len(self):  # Most quotations are a whole cell, with no quote inside.
            data, own = np.frombuffer(self.data, np.uint8), np.where(is_short, self.firsts, cells)
            bounds = self.bounds.view(np.int64).take(own).view(np.int32)
            starts, ends = bounds[::2], bounds[1::2]
            ends[is_short] = starts[is_short]
            if (is_quoted := (data.take(starts, mode="clip") == _QUOTE) & ~is_short).any():
                is_quoted &= data.take(ends - 1) == _QUOTE
                starts += is_quoted
                ends -= is_quoted
                simple, chosen = between(data, bounds), np.arange(0, len(bounds), 2)

        def whole(rows: np.ndarray) -> Coded[str]:
            return Cells(taken(texts, places[rows])).distinct.map(self._text)

        stored = None if self.stored is None else self.stored[cells]
        return Cells(tidied(taken(simple, chosen), whole), stored)

    def is_filled(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Say of each row whether it has any text in these columns."""
        filled, left = np.zeros(len(self), bool), np.flatnonzero(self.counts > start)
        while len(left) and start != stop:
            filled[left] = has_text = self.take(left).column(start).is_filled
            left, start = left[~has_text], start + 1
            left = left[self.counts[left] > start]
        return filled

    def _text(self, cell: str) -> str:
        return tidy(
            self.quoted.sub(lambda x: x[1].replace('""', '"'), cell) if self.quoted else cell
        )


def as_lines(text: str) -> bytes:
    """Write the text as UTF-8 in which every line, even the last, ends with a line feed."""
    data = text.encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data if data.endswith(b"\n") else data + b"\n"


def split(data: bytes, delimiter: str) -> Rows:
    """Split text from `as_lines` as Python's `csv` would. Any run of spaces and tabs is one."""
    data, separators = (
        data.replace(b"\t", b" ") if delimiter == " " else data,
        f"\n{delimiter}".encode(),
    )
    blocks, start, line, is_open = [], 0, 1, False
    while start < len(data):
        stop = data.index(b"\n", min(start + _BLOCK, len(data) - 1)) + 1
        block = np.frombuffer(data, np.uint8, stop - start, start)
        is_end = _is_any(block, separators)
        if delimiter == " ":  # Further spaces go with the next cell.
            is_end[1:] &= ~is_end[:-1] | (block[1:] == _NEWLINE)
        ends = np.flatnonzero(is_end)
        is_last = block.take(ends) == _NEWLINE
        lines = np.arange(line + 1, line + 1 + np.count_nonzero(is_last))
        line += len(lines)
        if is_open or data.find(b'"', start, stop) >= 0:
            is_outside = ~_are_quoted(block, ends, separators, is_open)
            if not is_outside.all():
                lines, ends, is_last = (
                    lines[is_outside[is_last]],
                    ends[is_outside],
                    is_last[is_outside],
                )
            is_open = not is_outside[-1]
        blocks.append((ends.astype(np.int32) + start, is_last, lines))
        start = stop
    ends, is_last, lines = map(np.concatenate, zip(*blocks, strict=True))
    del blocks
    if is_open:  # What it swallows is of no use, and may be all the file.
        data = data[: data.index(b"\n", ends[-1] + 1 if len(ends) else 0)] + b"\0\n"
        ends, is_last = np.append(ends, np.int32(len(data) - 1)), np.append(is_last, True)
    lasts = np.flatnonzero(is_last)
    bounds = np.empty(2 * len(ends) + 2, np.int32)
    bounds[0], bounds[1:-2:2], bounds[-1] = 0, ends, len(data)
    np.add(ends, 1, out=bounds[2:-1:2])
    counts, lines = np.diff(lasts, prepend=-1), np.append(1, lines)[: len(lasts)]
    opening = "(?<![^ ])" if delimiter == " " else "^ *"
    quoted = re.compile(opening + _QUOTED) if b'"' in data else None
    rows = Rows(data, bounds, lines, lasts + 1 - counts, counts, quoted, is_unclosed=is_open)
    return _spaced(rows) if delimiter == " " else rows


def split_rows(text: str, delimiter: str) -> list[Row]:
    return list(split(as_lines(text), delimiter))


def _is_any(block: np.ndarray, letters: bytes) -> np.ndarray:
    found = block == letters[0]
    for letter in letters[1:]:
        found |= block == letter
    return found


def _are_quoted(
    block: np.ndarray, ends: np.ndarray, separators: bytes, is_open: bool
) -> np.ndarray:
    """Say which of these places in some whole lines are within a quotation.

    Quotes in pairs change nothing. An odd one ends any quotation, and otherwise opens one if it is
    the first thing in a cell: that in `6" mesh` does not.
    """
    quotes = np.flatnonzero(block == _QUOTE)
    before = block.take(quotes - 1)  # Before the first byte, this finds the last line feed.
    runs = np.flatnonzero(before != _QUOTE)
    if _SPACE not in separators and (before == _SPACE).any():
        solid = block[block != _SPACE]
        before = solid.take(np.flatnonzero(solid == _QUOTE) - 1)
    if len(runs) < len(quotes):
        odd = runs[np.diff(runs, append=len(quotes)) % 2 == 1]
        quotes, before = quotes[odd], before[odd]
    count = np.arange(len(quotes), dtype=np.int32)
    may_open = _is_any(before, separators)
    last_end = np.maximum.accumulate(np.where(may_open, np.int32(-1 - is_open), count))
    is_within = np.append(is_open, ((count - last_end) & 1).astype(bool))
    return is_within.take(np.searchsorted(quotes, ends))


def _spaced(rows: Rows) -> Rows:
    """Drop the blanks between spaces, and join what brackets hold together."""
    data = np.frombuffer(rows.data, np.uint8)
    rows = _with_cells(rows, ~_is_any(data.take(rows.bounds[1::2] - 1), b" \n"))
    if b"(" not in rows.data and b"[" not in rows.data:
        return rows
    cells = rows.bounds.reshape(-1, 2)
    brackets = np.flatnonzero(_is_any(data, b"(["))
    is_kept, starts = np.ones(len(cells), bool), cells[rows.firsts, 0]
    for row in np.unique(np.searchsorted(starts, brackets, "right") - 1).tolist():
        last, kept = "", 0
        for at, cell in enumerate(rows[row][1], rows.firsts[row]):
            if _continues(last, cell):
                last, cells[kept, 1], is_kept[at] = f"{last} {cell}", cells[at, 1], False
            else:
                last, kept = cell, at
    return _with_cells(rows, is_kept)


def _continues(last: str, cell: str) -> bool:
    """`Catch ('000 t)` is one title, although it has spaces. `(y) (t)` is a row of two units."""
    is_open = sum(map(last.count, "([")) > sum(map(last.count, ")]"))
    return is_open or (cell.startswith(("(", "[")) and last[-1:].isalpha())


def _with_cells(rows: Rows, is_kept: np.ndarray) -> Rows:
    is_kept[-1] = True
    if is_kept.all():
        return rows
    earlier = np.append(np.int32(0), np.cumsum(is_kept, dtype=np.int32))
    firsts = earlier[rows.firsts]
    counts = earlier[rows.firsts + rows.counts] - firsts
    bounds = rows.bounds.view(np.int64)[is_kept].view(np.int32)
    return dataclasses.replace(rows, bounds=bounds, firsts=firsts, counts=counts)
