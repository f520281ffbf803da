"""The picture of a joined fishery's check."""

import pandas as pd

from mse.report.figures import Figure, inline, titled
from mse.report.panels import heading, whole_numbers
from mse.report.vega import BLUE, DARK, Spec, category, layer, number

_PANELS = {"ssb": "SSB", "catch": "catch (t)", "fleet_catch": "recent catch by fleet (t)"}


def beside_each_alone(check: pd.DataFrame) -> Figure:
    """Draw a row for each stock, with the source as points."""
    year = whole_numbers("year", tickCount=5)

    def panel(name: str, quantity: str, rows: pd.DataFrame) -> Spec:
        is_series = quantity != "fleet_catch"

        def at(field: str) -> Spec:
            value = number(field, title=None)
            return {"x": year, "y": value} if is_series else {"x": value, "y": category("fleet")}

        layers = [
            layer("line" if is_series else "bar", at("ours"), color=BLUE),
            layer("circle", at("source"), color=DARK, size=24, opacity=0.9),
        ]
        title = heading(f"{name}: {_PANELS[quantity]}")
        data = inline(rows.loc[rows.quantity == quantity, ["year", "fleet", "source", "ours"]])
        return {"title": title, "data": data, "layer": layers, "width": 240, "height": 130}

    stocks = [
        {"hconcat": [panel(str(name), quantity, rows) for quantity in _PANELS]}
        for name, rows in check.groupby("species", sort=False)
    ]
    caption = "The joined fishery (blue), beside each stock alone and the table (points)"
    return titled({"vconcat": stocks}, check, caption)
