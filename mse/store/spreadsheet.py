"""Writing tables that a spreadsheet will open."""

import codecs
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from mse.store import durable

_BYTES_AT_ONCE, _ROWS_AT_ONCE = 2**24, 2**16


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write `table` whole or not at all."""
    durable.replace(path, as_csv(table))


def as_csv(table: pd.DataFrame) -> bytes:
    starts = range(0, len(table) or 1, _ROWS_AT_ONCE)
    write_frames((table.iloc[x : x + _ROWS_AT_ONCE] for x in starts), file := io.BytesIO())
    return file.getvalue()


def write_frames(frames: Iterable[pd.DataFrame], file: BinaryIO) -> int:
    """Write a table that comes in pieces to a file that can also be read, and count its rows.

    Excel reads UTF-8 only after a byte-order mark, which other programs may take for part of the
    first header. So a file has the mark only if it has a character beyond ASCII.
    """
    rows, is_marked = 0, False
    for frame in frames:
        text = as_text(frame).to_csv(index=False, header=not file.tell(), lineterminator="\n")
        if not (is_marked or text.isascii()):
            _prepend(codecs.BOM_UTF8, file)
            is_marked = True
        file.write(text.encode())
        rows += len(frame)
    return rows


def _prepend(start: bytes, file: BinaryIO) -> None:
    """Move the contents along a piece at a time, since they may not fit in memory."""
    file.seek(0)
    while piece := file.read(_BYTES_AT_ONCE):
        file.seek(-len(piece), io.SEEK_CUR)
        moved = start + piece
        file.write(moved[: len(piece)])
        start = moved[len(piece) :]
    file.write(start)


def as_notes(sections: Mapping[str, Sequence[str]]) -> bytes:
    """The lists that accompany such tables, each under its title. An empty one is left out."""
    lists = [[title, *(f"- {x}" for x in lines), ""] for title, lines in sections.items() if lines]
    return "\n".join("\n".join(lines) for lines in lists).encode()


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Write tables by file name, and list those written. An empty one removes an earlier file."""
    for name, table in tables.items():
        durable.delete(folder / name)
        if len(table):
            write_csv(table, folder / name)
    return [name for name, table in tables.items() if len(table)]


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before any text that a spreadsheet would run as a formula."""
    table = table.copy()
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            texts = [cell for cell in column.dropna().unique() if isinstance(cell, str)]
            formulas = [text for text in texts if text.lstrip().startswith(("=", "+", "-", "@"))]
            table[name] = column.replace({text: f"'{text}" for text in formulas})
    return table
