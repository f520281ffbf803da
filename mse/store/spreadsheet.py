"""Writing tables that a spreadsheet will open."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from mse.store import durable


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write `table` whole or not at all."""
    durable.replace(path, as_csv(table))


def as_csv(table: pd.DataFrame) -> bytes:
    return as_text(table).to_csv(index=False).encode()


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
