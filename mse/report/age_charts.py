"""The pictures of an age-structured fit. Users' names reach them only as data."""

import pandas as pd

from mse.report.figures import Figure, inline, titled
from mse.report.panels import MOST_PANELS, ORANGE, heading, which_are_shown, whole_numbers
from mse.report.vega import BLUE, DARK, category, layer, number, ordinal

_LARGEST = 4
_YEAR = whole_numbers("year", tickCount=7, labelFlush=False)


def stock_summary(series: pd.DataFrame, titles: dict[str, str]) -> Figure:
    """Draw each column of `titles` with its interval, and the recorded catch as points."""
    panels = []
    for name, title in titles.items():
        band = {"x": _YEAR, "y": number(f"{name}_low"), "y2": {"field": f"{name}_high"}}
        layers = [
            layer("area", band, color=BLUE, opacity=0.2),
            layer("line", {"x": _YEAR, "y": number(name, title=None)}, color=BLUE),
        ]
        if f"recorded_{name}" in series:
            points = {"x": _YEAR, "y": number(f"recorded_{name}")}
            layers.append(layer("circle", points, color=DARK, size=16))
        panels.append({"title": heading(title), "layer": layers, "width": 380, "height": 190})
    body = {"concat": panels, "columns": 2, "data": inline(series)}
    return titled(body, series, "The estimates with 95% intervals, and the recorded catch (points)")


def bubbles(residuals: pd.DataFrame) -> Figure:
    """Draw each series' residuals by year and age. A bubble's area is the residual's size."""
    signs = ["More than predicted", "Fewer than predicted"]
    rows = residuals.assign(size=residuals.residual.abs(), sign=signs[0])
    rows.loc[rows.residual < 0, "sign"] = signs[1]
    span = [int(rows.year.min()) - 1, int(rows.year.max()) + 1]
    area = {"domain": [0, max(_LARGEST, float(rows["size"].max()))], "range": [0, 260]}
    at = {
        "x": {**_YEAR, "scale": {"domain": span, "nice": False}},
        "y": ordinal("age", title="Age", sort="descending"),
        "size": number("size", title="Residual", scale=area, legend={"values": [1, 2, 3]}),
        "color": category("sign", scale={"domain": signs, "range": [BLUE, ORANGE]}),
    }
    groups = list(rows.groupby("series", sort=False))
    panels = [
        dict(layer("circle", at, opacity=0.7))
        | {"title": heading(name), "data": inline(own[["year", "age", "size", "sign"]])}
        | {"width": 820, "height": min(19 * own.age.nunique(), 500)}
        for name, own in groups[:MOST_PANELS]
    ]
    caption = f"Standardised residuals at age{which_are_shown(len(groups))}"
    return titled({"vconcat": panels}, rows, caption)
