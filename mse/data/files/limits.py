"""The largest table that is read."""

from pathlib import Path

from mse.errors import InputError

MOST_BYTES = 500_000_000
"""This also holds for what gzip, a workbook or Parquet unpacks to. As UTF-8 it stays under 2³¹."""
MOST_ROWS, MOST_COLUMNS, MOST_CELLS = 10_000_000, 20_000, 100_000_000
MOST_WORKBOOK_CELLS = 20_000_000


def refuse_over(path: Path, count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(
            f"{path} has {count:,} {what}, but the limit is {most:,}. Leave out the columns and "
            "rows that are not needed, or add rows together."
        )


def refuse_shape(path: Path, rows: int, columns: int, most_cells: int = MOST_CELLS) -> None:
    refuse_over(path, rows, MOST_ROWS, "rows")
    refuse_over(path, columns, MOST_COLUMNS, "columns")
    refuse_over(path, rows * columns, most_cells, "cells")
