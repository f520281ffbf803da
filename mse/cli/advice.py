"""Printing a procedure's advice, its basis, and what the procedure does within the season."""

import math

import pandas as pd

from mse.cli.printing import YEARS_SHOWN
from mse.cli.terminal import heading, print_frame, print_table, say, significant
from mse.commands.advise import Advised
from mse.commands.study.season_advice import QUANTITIES

_LIMITS = ("tac_in_force", "tac_left", "effort_left")


def print_advice(advised: Advised, subject: str) -> None:
    """`subject` names the procedure and the fishery."""
    heading("The latest inputs")
    inputs = advised.inputs.set_index("year").tail(YEARS_SHOWN).T
    print_frame(inputs.reset_index(names=""), 1)
    if len(table := advised.circumstances):
        heading(f"{table.year.max()}, beside 95% of the simulations")
        latest = table[table.year == table.year.max()].drop(columns=["year", "exceptional"])
        print_frame(latest.map(significant), 1)
    rows = advised.advice[["quantity", "of", "unit", "value"]].map(significant)
    limits = rows.quantity.isin(["effort", "tac", "open", "selectivity"])
    if len(advised.sheet):
        _print_sheet(advised.sheet)
    elif len(recorded := rows[~limits & ~rows.quantity.isin(["no_data", *QUANTITIES])]):
        heading("What the procedure recorded")
        print_frame(recorded, 3)
    heading(f"Advice for {advised.year}: {subject}")
    print_frame(rows[limits], 3)
    if advised.usable and not limits.any():
        say("It sets no limit beyond the usual season.")
    _print_season(advised)
    say(*advised.notes)


def _print_sheet(sheet: pd.DataFrame) -> None:
    def figures(value: float) -> str:
        return "" if math.isnan(value) else f"{value:,.6g}" if value < 1e5 else f"{value:,.1f}"

    heading("The basis of the advice")
    rows = [[x.description, x.years, x.unit, figures(x.value)] for x in sheet.itertuples()]
    print_table(["", "", "unit", "value"], rows, 3)


def _print_season(advised: Advised) -> None:
    """Print the thresholds before the season, and the advice for the coming step within it."""
    if advised.coming is None:
        for title, own in advised.thresholds.groupby("rule") if len(advised.thresholds) else ():
            heading(f"{title} ({own.unit.iloc[0]})")
            table = own.pivot_table("threshold", "steps", "of", "min", sort=False)
            print_frame(table.map(significant).reset_index(names="seen in"), 1)
        return
    heading(f"Advice for {advised.coming}")
    areas = advised.areas.drop(columns="open")
    if "unit" in areas and len(units := areas.unit.dropna().unique()) == 1:
        areas = areas.drop(columns="unit").rename(columns={"value": units[0]})
    print_frame(areas.map(significant), 2 + ("seen" in areas))
    if len(limits := advised.advice[advised.advice.quantity.isin(_LIMITS)]):
        print_frame(limits[["quantity", "of", "unit", "value"]].map(significant), 3)
