"""Printing what a procedure does within the season."""

from mse.cli.terminal import heading, print_frame, significant
from mse.commands.advise import Advised

_LIMITS = ("tac_in_force", "tac_left", "effort_left")


def print_season(advised: Advised) -> None:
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
