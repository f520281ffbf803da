"""Printing the comparison that ends a command."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli import terminal

if TYPE_CHECKING:
    from mse.report.comparison import Comparison


def print_comparison(
    comparison: "Comparison", headline: str | None, files: Sequence[str], output: Path
) -> None:
    print()
    whole = comparison.statistics.query("period == 'all' and statistic == 'p_fallback'")
    for name, jobs in whole.groupby("operating_model", sort=False):
        counts = " to ".join(
            f"{n:,}" for n in sorted({jobs.replicates.min(), jobs.replicates.max()})
        )
        years = f"{jobs.first_year.min()} to {jobs.last_year.max()}"
        terminal.say(f"{name}: {counts} replicates, {years}", "bold")
        own = comparison.summary[name].dropna(how="all")
        rows: list[list[object]] = []
        for measure, group in own.groupby("measure", sort=False):
            lines = [[f"  {of}", *cells] for (_, of), *cells in group.itertuples(name=None)]
            single = [line[0] for line in lines] == ["  all"]
            rows += [[measure, *lines[0][1:]]] if single else [[measure], *lines]
        terminal.print_table(["", *own.columns], rows)
    terminal.say(
        "Risk is the highest yearly probability, unless its row says otherwise. "
        "The rest are means over all years."
    )
    for note in comparison.notes:
        terminal.say(note)
    if headline:
        terminal.say(headline, "bold")
    terminal.say(f"Wrote {', '.join(files)} in {output}")
