"""Printing tables. Users' names are shown as they are, never read as markup or as escapes."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, zip_longest
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_WIDEST_LABEL = 32


def plain(text: object, style: str = "") -> Text:
    return Text("".join(c if c.isprintable() else " " for c in str(text)), style)


def say(text: object, style: str = "") -> None:
    Console().print(plain(text, style), soft_wrap=True)


def warn(text: object) -> None:
    Console(stderr=True).print(plain(text, "bold red"), soft_wrap=True)


def significant(value: Any) -> str:
    """A number to five figures, or to two decimals if that is more. NaN is blank."""
    if isinstance(value, str) or math.isnan(value):
        return value if isinstance(value, str) else ""
    return f"{value:,.2f}".removesuffix(".00") if 100 <= abs(value) < 1e12 else f"{value:.5g}"


def number(value: Any) -> str:
    if isinstance(value, str):
        return value
    if value is None or math.isnan(value):
        return "-"
    if isinstance(value, int) or abs(value) >= 100 or value == 0:
        return f"{value:,.0f}"
    return f"{value:.3g}" if abs(value) >= 10 or abs(value) < 0.0005 else f"{value:.3f}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], labels: int = 1) -> None:
    """A table whose first `labels` columns are text. A row of one cell is a heading.

    Columns that do not fit the terminal go on in a further table, so that no word is broken.
    """
    cells = [[number(cell) for cell in row] for row in rows]
    columns = list(zip_longest(header, *cells, fillvalue=""))
    widths = [min(max(map(len, column)), _WIDEST_LABEL) for column in columns[:labels]]
    widths += [max(map(len, " ".join(column).split()), default=1) for column in columns[labels:]]
    console, start = Console(), labels
    while start < len(columns):
        room = console.width + 1 - sum(width + 1 for width in widths[:labels])
        count = max(1, sum(used <= room for used in accumulate(w + 1 for w in widths[start:])))
        shown = [*range(labels), *range(start, start + count)]
        spare = min(3, max(0, room - sum(widths[i] + 1 for i in shown[labels:])) // len(shown))
        table = Table(box=box.SIMPLE_HEAD, padding=0, show_edge=False)
        for i in shown:
            justify: Any = "left" if i < labels else "right"
            table.add_column(
                plain(header[i]), justify=justify, width=widths[i] + spare, overflow="fold"
            )
        for row in cells:
            table.add_row(
                *(plain(row[i], "" if row[1:] else "bold") for i in shown if i < len(row))
            )
        console.print(table)
        console.print()
        start += count
