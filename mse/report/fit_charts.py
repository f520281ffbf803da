"""The pictures of a fit. Users' names reach them only as data."""

from collections.abc import Callable

import pandas as pd

from mse.report.figures import Figure, inline, titled
from mse.report.panels import MOST_PANELS, heading, which_are_shown, whole_numbers
from mse.report.vega import BLUE, DARK, GREY, Spec, layer, number, ordinal, where

_WIDTH, _HEIGHT = 820, 150


def fitted(residuals: pd.DataFrame, steps: int) -> Figure:
    """Draw the observed and the fitted values. Length samples and tags are summed by class."""
    rows = _panels(residuals, steps)
    values = ["observed", "predicted"]
    summed = rows[rows.by_length].groupby(["panel", "x", "by_length"], sort=False)[values].sum()
    rows = pd.concat([rows[~rows.by_length], summed.reset_index()])

    def layers(x: Spec, dot: int) -> list[Spec]:
        band = {"x": x, "y": number("low"), "y2": {"field": "high"}}
        points = {"x": x, "y": number("observed", title=None)}
        return [
            *([layer("area", band, color=BLUE, opacity=0.15)] if "low" in rows else []),
            layer("circle", points, color=DARK, size=dot, opacity=0.7),
            layer("line", {"x": x, "y": number("predicted")}, color=BLUE, strokeWidth=1.3),
        ]

    bands = ", with 95% predictive intervals" if "low" in rows else ""
    return _figure(rows, layers, f"Observed (points) and fitted (line){bands}")


def scatter(residuals: pd.DataFrame, steps: int) -> Figure:
    def layers(x: Spec, dot: int) -> list[Spec]:
        points = {"x": x, "y": number("residual", title=None)}
        once = {"aggregate": [{"op": "count", "as": "n"}]}
        zero = layer("rule", {"y": {"datum": 0}}, once, color=GREY)
        return [layer("circle", points, color=BLUE, size=dot, opacity=0.6), zero]

    rows = _panels(residuals, steps)
    return _figure(rows[["panel", "x", "by_length", "residual"]], layers, "Standardised residuals")


def retrospective(table: pd.DataFrame) -> Figure:
    colour = ordinal("last_year", title="Data to", scale={"scheme": "viridis", "reverse": True})

    def layers(x: Spec, dot: int) -> list[Spec]:
        at = {"x": x, "y": number("value", title=None), "color": colour}
        return [
            layer("line", at),
            layer("circle", at, where("datum.x == datum.last_year"), size=45, opacity=1),
        ]

    rows = table.assign(panel=table.quantity.str.replace("_", " "), x=table.year, by_length=False)
    return _figure(rows, layers, "Retrospective pattern: the fit with the last years left out")


def stock_and_recruitment(table: pd.DataFrame) -> Figure:
    at = {
        "x": number("spawning", title="Spawning"),
        "y": number("recruitment", title="Millions of recruits"),
    }
    layers = [
        layer("circle", at, where("datum.kind == 'point'"), color=DARK, size=45),
        layer("line", at, where("datum.kind == 'curve'"), color=BLUE),
    ]
    caption = "Estimated recruitment against the year before's spawning, and the fitted mean"
    body = {"layer": layers, "width": 520, "height": 320, "data": inline(table)}
    return titled(body, table, caption)


def _panels(residuals: pd.DataFrame, steps: int) -> pd.DataFrame:
    rows = residuals.reindex(columns=residuals.columns.union(["year", "step", "area", "length"]))
    by_length = rows.length.notna()
    time = rows.year + ((rows.step - 0.5) / steps).fillna(0)
    area = (", " + rows.area.astype(str)).where(rows.area.notna() & (rows.area.nunique() > 1), "")
    units = (" (" + rows.unit + ")").where(rows.unit != "", "")
    return rows.drop(columns="unit").assign(
        panel=rows.series + area + units, x=rows.length.where(by_length, time), by_length=by_length
    )


def _figure(rows: pd.DataFrame, layers: Callable[[Spec, int], list[Spec]], caption: str) -> Figure:
    groups = list(rows.groupby("panel", sort=False))
    caption += which_are_shown(len(groups))
    columns = 1 if len(groups) < 4 else 2
    size = {"width": _WIDTH // columns, "height": _HEIGHT if len(groups) > 1 else 2 * _HEIGHT}
    panels = []
    for name, own in groups[:MOST_PANELS]:
        x = whole_numbers("x", "Length" if own.by_length.any() else "Year", labelFlush=False)
        data, dot = inline(own.dropna(axis=1, how="all")), 35 if len(own) < 150 else 10
        panels.append({"title": heading(name), "data": data, "layer": layers(x, dot), **size})
    return titled({"concat": panels, "columns": columns}, rows, caption)
