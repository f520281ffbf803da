"""Printing tables. Users' names are shown as they are, never read as markup or as escapes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_LABEL_WIDTH, _CELL_WIDTH = 28, 13


def plain(text: object, style: str = "") -> Text:
    return Text("".join(c if c.isprintable() else " " for c in str(text)), style)


def say(text: object, style: str = "") -> None:
    Console().print(plain(text, style), soft_wrap=True)


def number(value: Any) -> str:
    if isinstance(value, str):
        return value
    if value is None or math.isnan(value):
        return "-"
    if isinstance(value, int) or abs(value) >= 100 or value == 0:
        return f"{value:,.0f}"
    return f"{value:.3g}" if abs(value) >= 10 or abs(value) < 0.0005 else f"{value:.3f}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], labels: int = 1) -> None:
    """A table whose first `labels` columns are text. A row of one cell is a heading."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for index, title in enumerate(header):
        table.add_column(
            plain(title), justify="left" if index < labels else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(plain(number(cell), "bold" if len(row) == 1 else "") for cell in row))
    Console().print(table)


def columns_that_fit() -> int:
    return max(2, (Console().width - _LABEL_WIDTH) // _CELL_WIDTH)
