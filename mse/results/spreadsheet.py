"""Writing tables that a spreadsheet will open."""

from pathlib import Path
from typing import Any

import pandas as pd


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write `table` whole or not at all. Text that would run as a formula is marked as text."""
    scratch = path.with_name(f".{path.name}.unfinished")
    table.map(_as_text).to_csv(scratch, index=False, encoding="utf-8")
    scratch.replace(path)


def _as_text(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
