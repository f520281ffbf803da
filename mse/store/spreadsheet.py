"""Writing tables that a spreadsheet will open."""

from pathlib import Path
from typing import Any

import pandas as pd

from mse.store import durable


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write `table` whole or not at all. Text that would run as a formula is marked as text."""
    durable.replace(path, as_text(table).to_csv(index=False).encode())


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    table = table.copy()
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            marked = {cell: _marked(cell) for cell in column.dropna().unique()}
            table[name] = column.replace({old: new for old, new in marked.items() if old != new})
    return table


def _marked(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
