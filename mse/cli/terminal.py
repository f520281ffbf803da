"""Printing text and tables. Users' names are shown as they are, never as markup or escapes."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate, zip_longest
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mse.machine import is_windows

if TYPE_CHECKING:
    import pandas as pd

Cell = str | float | None

_WIDEST_LABEL = 32
_HYPHENS = box.Box(str(box.SIMPLE_HEAD).replace("─", "-"), ascii=True)


def can_draw(console: Console) -> bool:
    """Say whether lines and bars will show. PowerShell garbles them on their way to a file."""
    return console.is_terminal or not is_windows()


def plain(text: object, style: str = "") -> Text:
    return Text("".join(c if c.isprintable() else " " for c in str(text)), style)


def say(*lines: object) -> None:
    console = Console()
    for line in lines:
        console.print(plain(line), soft_wrap=True)


def heading(text: str) -> None:
    Console().print(plain(text, "bold"), soft_wrap=True)


def warn(lines: Iterable[str]) -> None:
    for line in lines:
        Console(stderr=True).print(plain(f"WARNING: {line}", "bold red"), soft_wrap=True)


def significant(value: Cell) -> str:
    """Write a number to five figures, or to two decimals if that is more. NaN is blank."""
    if isinstance(value, str) or value is None or math.isnan(value):
        return value if isinstance(value, str) else ""
    return f"{value:,.2f}".removesuffix(".00") if 100 <= abs(value) < 1e12 else f"{value:.5g}"


def _rounded(value: Cell) -> str:
    if isinstance(value, str):
        return value
    if value is None or math.isnan(value):
        return "-"
    if isinstance(value, int) or abs(value) >= 100 or value == 0:
        return f"{value:,.0f}"
    return f"{value:.3g}" if abs(value) >= 10 or abs(value) < 0.0005 else f"{value:.3f}"


def print_frame(frame: "pd.DataFrame", labels: int) -> None:
    print_table(list(map(str, frame.columns)), frame.itertuples(index=False), labels)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Cell]], labels: int = 1) -> None:
    """Print a table whose first `labels` columns are text. A row of one cell is a heading.

    Columns that do not fit the terminal go on in a further table, so that no word is broken.
    """
    cells = [[_rounded(cell) for cell in row] for row in rows]
    columns = list(zip_longest(header, *cells, fillvalue=""))
    widths = [min(max(map(len, column)), _WIDEST_LABEL) for column in columns[:labels]]
    widths += [max(map(len, " ".join(column).split()), default=1) for column in columns[labels:]]
    console, start = Console(), labels
    rule = box.SIMPLE_HEAD if can_draw(console) else _HYPHENS
    while start < len(columns):
        room = console.width + 1 - sum(width + 1 for width in widths[:labels])
        count = max(1, sum(used <= room for used in accumulate(w + 1 for w in widths[start:])))
        shown = [*range(labels), *range(start, start + count)]
        spare = min(3, max(0, room - sum(widths[i] + 1 for i in shown[labels:])) // len(shown))
        table = Table(box=rule, padding=0, show_edge=False)
        for i in shown:
            table.add_column(plain(header[i]), width=widths[i] + spare, overflow="fold")
            table.columns[-1].justify = "left" if i < labels else "right"
        for row in cells:
            table.add_row(
                *(plain(row[i], "" if row[1:] else "bold") for i in shown if i < len(row))
            )
        console.print(table)
        console.print()
        start += count
