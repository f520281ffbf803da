"""What several commands print: configs, a fishery that was written, and a comparison."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli.terminal import heading, print_table, say, warn
from mse.commands.study import folders
from mse.config.size_limits import Config
from mse.shell import path_argument

if TYPE_CHECKING:
    import pandas as pd

    from mse.commands.standardise import Standardised
    from mse.commands.written import Written
    from mse.report.comparison import Comparison


def print_configs(*configs: Config) -> int:
    print("---\n".join(folders.as_yaml(folders.as_json(config)) for config in configs), end="")
    return 0


def print_sheet(sheet: "pd.DataFrame") -> None:
    def figures(value: float) -> str:
        return "" if math.isnan(value) else f"{value:,.6g}" if value < 1e5 else f"{value:,.1f}"

    heading("The basis of the advice")
    rows = [[x.description, x.years, x.unit, figures(x.value)] for x in sheet.itertuples()]
    print_table(["", "", "unit", "value"], rows, 3)


def print_index(standardised: "Standardised", output: Path) -> None:
    table, power = standardised.index, standardised.fishing_power
    if power is not None:
        table = table.merge(power[["year", "power"]])
    rows = [
        [f"{x:.3f}" if isinstance(x, float) else str(x) for x in row]
        for row in table.itertuples(index=False)
    ]
    print_table([name.replace("power", "fishing power") for name in table], rows)
    say(*standardised.notes, "", f"index.csv, the other tables and the plots are in {output}.")
    if standardised.can_be_fitted:
        say(f"Next: mse fit model=schaefer {path_argument('data', output)}")
    warn(standardised.warnings)


def print_written(written: "Written", output: Path, procedures: str) -> None:
    from mse.operating_models.fishery_file import FISHERY

    say(*written.notes, "")
    for title in ("Simplified", "Assumed"):
        if lines := written.sections[title]:
            heading(f"{title}:")
            say(*(f"  {line}" for line in lines), "")
    say(f"{FISHERY}, its tables, check.csv and check.png are in {output}.")
    choice = path_argument("operating_model", output / FISHERY)
    say(f"Next: mse run -m {choice} procedure={procedures}")
    warn(written.warnings)


def print_comparison(comparison: "Comparison", files: Sequence[str], output: Path) -> None:
    from mse.report import fleets

    print()
    by_fleet = comparison.fleet_statistics
    whole = comparison.statistics.query("period == 'all' and statistic == 'p_fallback'")
    for name, jobs in whole.groupby("operating_model", sort=False):
        counts = sorted({jobs.replicates.min(), jobs.replicates.max()})
        years = f"{jobs.first_year.min()} to {jobs.last_year.max()}"
        heading(f"{name}: {' to '.join(f'{n:,}' for n in counts)} replicates, {years}")
        own = comparison.summary[name].dropna(how="all")
        rows: list[list[str | float]] = []
        for measure, group in own.groupby("measure", sort=False):
            lines = [[f"  {of}", *cells] for (_, of), *cells in group.itertuples(name=None)]
            is_single = [of for _, of in group.index] == ["all"]
            rows += [[measure, *lines[0][1:]]] if is_single else [[measure], *lines]
        print_table(["", *own.columns], rows)
        if len(of_fleets := by_fleet[by_fleet.operating_model == name]):
            print_table(*fleets.summary(of_fleets))
    say(
        "Risk is the highest yearly probability, unless its row says otherwise. "
        "The rest are means over all years."
    )
    say(*comparison.notes)
    if folders.REPORT in files and comparison.headline:
        _print_verdicts(comparison)
        heading(comparison.headline)
    say(f"Wrote {', '.join(files)} in {output}")


def _print_verdicts(comparison: "Comparison") -> None:
    """Print them by operating model, if there is a weighted set or a robustness set."""
    verdicts = comparison.verdicts
    if verdicts.role.nunique() == 1:
        return
    procedures, rows = verdicts.procedure.unique(), list[list[str]]()
    for (role, counts), models in verdicts.groupby(["role", "counts"], sort=False):
        rows.append([role.capitalize() + ", not counted" * (not counts)])
        for name, own in models.groupby("operating_model", sort=False):
            words = {x.procedure: x.outcome + " ≈" * x.close for x in own.itertuples()}
            label = rows.pop()[0] if name == role else f"  {name}"
            rows.append([label, *(words.get(one, "-") for one in procedures)])
    print()
    print_table(["Verdicts", *procedures], rows)
    if verdicts.close.any():
        say("≈ marks a verdict that is within the Monte Carlo error.")
