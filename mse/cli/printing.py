"""What the commands print when they have finished. Importing this does not load JAX."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli.terminal import heading, print_frame, print_table, say, significant, warn
from mse.commands.study import folders
from mse.config.jobs import Job
from mse.config.merging import leaves
from mse.config.size_limits import Config
from mse.shell import path_argument

if TYPE_CHECKING:
    import pandas as pd

    from mse.commands.standardise import Standardised
    from mse.commands.study.fit_result import Fit
    from mse.commands.written import Written
    from mse.metrics.economics import Money
    from mse.report.comparison import Comparison
    from mse.tuning.outcome import Tuned

YEARS_SHOWN, _LONGEST_VECTOR_SHOWN = 5, 8
_TO_COPY = re.compile(r"\\|(?<![\w)])/\w|\w/[^/]*\.[a-z]{2,4}\b|\bmse [a-z-]+ \S*[=/-]|=[\"']")
"""Finds a path, a command or a quoted setting, which a new line would spoil."""
_PROFIT_IS = ("landings in kg", "revenue")
"""By `Money`, in a fishery without costs."""


def print_configs(*configs: Config) -> int:
    print("---\n".join(folders.as_yaml(folders.as_json(config)) for config in configs), end="")
    return 0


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
    files = [FISHERY, "its tables", "check.csv", *(f"{name}.png" for name in written.figures)]
    say(f"{', '.join(files[:-1])} and {files[-1]} are in {output}.")
    choice = path_argument("operating_model", output / FISHERY)
    say(f"Next: mse run -m {choice} procedure={procedures}")
    warn(written.warnings)


def print_fit(fitted: "Fit", output: Path) -> None:
    from mse.operating_models.fishery_file import FISHERY

    # A long vector, such as the yearly recruitments, is left to the file.
    names = fitted.estimates.parameter.str.partition("[")[0]
    labels = [fitted.estimates[x] for x in ("species",) if x in fitted.estimates]
    long = names.groupby([*labels, names]).transform("size") > _LONGEST_VECTOR_SHOWN
    shown = fitted.estimates[~long].replace({"status": {"estimated": "", "derived": ""}})
    for name, rows in shown.groupby("species", sort=False) if labels else [("parameter", shown)]:
        rows = rows.drop(columns="species", errors="ignore").map(significant)
        print_frame(rows.rename(columns={"parameter": name, "status": ""}), 1)
    if long.any():
        say(f"estimates.csv also has {', '.join(names[long].unique())}.")
    say(*fitted.notes, "")
    heading("The data could not supply these, so the fishery assumes them:")
    say(*(f"  {line}" for line in fitted.assumptions), "")
    say(f"The estimates, the diagnostics and {FISHERY} are in {output}.")
    if fitted.can_be_run:
        choice = path_argument("operating_model", output / FISHERY)
        say(f"Next: mse run -m {choice} procedure=constant_effort,constant_tac,two_over_three")
    warn(fitted.warnings)


def print_tuned(tuned: "Tuned", output: Path) -> None:
    say(*tuned.notes, "")
    for key, value in tuned.values.items():
        heading(f"{key} = {significant(value)}")
    print()
    frontier = tuned.frontier.map(lambda x: ("no", "yes")[x] if isinstance(x, bool) else x)
    for table, labels in [(tuned.outcome, 2), (frontier, 0)]:
        if len(table):
            header = [name.removeprefix("procedure.").replace("_", " ") for name in table]
            print_table(header, table.itertuples(index=False), labels)
    say(f"The tables are in {output}.")


def print_reference_points(tables: Mapping[str, "pd.DataFrame"], job: Job, years: int) -> None:
    from mse.metrics.economics import Money

    money, replicates = _money(job), job.settings.replicates
    points = tables["points"][["species", "quantity", "unit", "value", "p05", "p95"]]
    if money is not Money.COSTS:
        points = points[["mey" not in name.split("_") for name in points.quantity]]
    is_certain = (points.p05 == points.p95).all()
    print_frame(points.drop(columns=["p05", "p95"]) if is_certain else points, 3)
    say("Effort is nominal, at the fishing power with which the projection starts.")
    say("In this table f_msy is catch over mean biomass, and not a mean F over ages.")
    given = leaves(job.config["operating_model"])
    if any("fbar_ages" in key and value is not None for key, value in given):
        say(
            "A rule's f_target is a mean F over fbar_ages, so do not compare it with this f_msy. "
            "In an imported stock a unit of effort is a mean F of about 1, so compare it with "
            "e_msy. For any stock, stochastic=true finds F_MSY as a mean F."
        )
    if (path := tables.get("dynamic_mey")) is not None:
        every = path.year.dropna().unique()
        shown = _with_true_profit(path[path.year.isin([*every[:3], every[-1]])], money)
        wide = shown.pivot_table("value", ["quantity", "name", "unit"], "year", sort=False)
        say("Dynamic MEY, without randomness; S_MSY is that of the best mix of fleets.")
        print_frame(wide.reset_index(), 3)
    if (found := tables.get("stochastic")) is not None:
        say(f"From {replicates:,} replicates of {years} years, with error in F:")
        print_frame(found[["species", "quantity", "unit", "value"]], 3)
        for note, names in found[found.note != ""].groupby("note", sort=False).quantity:
            say(f"{', '.join(names)}: {note}")
    if money is not Money.COSTS:
        say(
            f"The fishery has {money.lack}, so MEY is not known, and is not shown. In the files, "
            f"profit is only the {_PROFIT_IS[money]}."
        )


def _money(job: Job) -> "Money":
    from mse.metrics.economics import money_of

    return money_of({"config": folders.stored_config(job)})


def _with_true_profit(rows: "pd.DataFrame", money: "Money") -> "pd.DataFrame":
    """Without costs, call the rows of profit revenue. Without prices too, leave them out."""
    if not money.title:
        return rows[rows.quantity != "profit"]
    return rows.replace({"quantity": {"profit": money.title.lower()}})


def print_replay(table: "pd.DataFrame", job: Job) -> None:
    from mse.metrics.economics import Money

    table = _with_true_profit(table, money := _money(job))
    changed = table.year[(table.quantity == "effort") & (table.difference != 0)]
    years = table.year[table.year >= changed.min()].unique()[-YEARS_SHOWN:]
    shown = table[table.year.isin(years) & ~table.quantity.isin(["biomass", "spawning"])]
    shown = shown.astype({"year": str}).drop(columns=["difference_p05", "difference_p95"])
    if len(shown):
        print_frame(shown, 4)
        prices = f" {money.title} is at the first projection year's prices." * bool(money.title)
        say(f"Means over the replicates.{prices}")
    else:
        say("The counterfactual has the actual effort, so nothing differs.")
    if money is not Money.COSTS:
        say(f"The fishery has {money.lack}, so in the file profit is only the {_PROFIT_IS[money]}.")


def print_comparison(comparison: "Comparison", files: Sequence[str], output: Path) -> None:
    from mse.cli import verdict_table
    from mse.report import fleets, opening

    print()
    digest, by_fleet = comparison._judged, comparison.fleet_statistics
    for model in digest.models:
        verdict_table.print_model(digest, model)
        if len(of_fleets := by_fleet[by_fleet.operating_model == model.name]):
            (title, *names), rows = fleets.summary(of_fleets)
            print_table([f"{title}, {model.years('all')}", *names], rows)
    say(*verdict_table.legend(digest))
    for note in comparison.notes:
        say(*([note] if _TO_COPY.search(note) else verdict_table.wrapped(note)))
    for line in verdict_table.wrapped(comparison.headline):
        heading(line)
    is_short = digest.standing.is_assessed and opening.runs(digest).outgrow_the_draws()
    if digest.standing.close or is_short:
        say(*verdict_table.wrapped(opening.precision(digest)))
    say(f"Wrote {', '.join(files)} in {output}")
