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
    from mse.cli import verdict_table
    from mse.report import fleets, opening

    print()
    digest, by_fleet = comparison._judged, comparison.fleet_statistics
    for model in digest.models:
        verdict_table.print_model(digest, model)
        if len(of_fleets := by_fleet[by_fleet.operating_model == model.name]):
            print_table(*fleets.summary(of_fleets))
    say(*verdict_table.legend(digest), *comparison.notes)
    heading(comparison.headline)
    if digest.standing.close:
        say(*verdict_table.wrapped(opening.precision(digest)))
    say(f"Wrote {', '.join(files)} in {output}")
