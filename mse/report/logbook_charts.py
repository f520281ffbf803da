"""The pictures of a standardised logbook."""

import numpy as np
import pandas as pd
from scipy import special

from mse.metrics.monte_carlo import Z
from mse.report.figures import Figure, inline, titled
from mse.report.panels import whole_numbers
from mse.report.vega import BLUE, DARK, GREY, Spec, category, layer, number

_YEAR = whole_numbers("year", labelOverlap=True)
_SIZE, _PANEL = {"width": 640, "height": 300}, {"width": 300, "height": 180}
_BINS = 20


def index(table: pd.DataFrame) -> Figure:
    rows = _with_interval(table, "index")
    names = {"index": "Standardised", "nominal": "Nominal"}
    long = rows.rename(columns=names).melt("year", [*names.values()], "series")
    colour = category("series", scale={"domain": [*names.values()], "range": [BLUE, GREY]})
    dash = category("series", scale={"domain": [*names.values()], "range": [[1, 0], [5, 4]]})
    at = {"x": _YEAR, "y": number("value", title="Catch rate, with mean one")}
    line = layer("line", at | {"color": colour, "strokeDash": dash}, point={"size": 20})
    layers = [_band(rows, at["y"]), {**line, "data": inline(long)}]
    body = {"layer": layers, **_SIZE}
    return titled(body, table, "The standardised index with its 95% interval, and the nominal one")


def fishing_power(table: pd.DataFrame) -> Figure:
    rows, y = _with_interval(table, "power"), number("power", title=None, scale={"zero": False})
    line = layer("line", {"x": _YEAR, "y": y}, color=BLUE, point={"color": BLUE, "size": 20})
    caption = f"Fishing power, relative to {table.year.iloc[0]}, with its 95% interval"
    return titled({"layer": [_band(rows, y), line], "data": inline(rows), **_SIZE}, table, caption)


def influence(table: pd.DataFrame) -> Figure:
    names = {"catch": "Catch rate", "presence": "Odds of a catch"}
    rows = table.replace({"part": names})
    at = {"x": _YEAR, "y": number("influence", title=None, scale={"zero": False})}
    if rows.part.nunique() > 1:
        at["color"] = category("part", scale={"range": [BLUE, DARK]})
        at["strokeDash"] = category("part")
    one = layer("rule", {"y": {"datum": 1}}, color=GREY)
    body = {
        "data": inline(rows),
        "facet": category("term", header={"labelLimit": _PANEL["width"]}),
        "columns": 2,
        "spec": {"layer": [one, layer("line", at, color=BLUE)], **_PANEL},
        "resolve": {"axis": {"x": "independent"}},
    }
    return titled(body, table, "Influence: above one, a term raises that year's nominal catch rate")


def residuals(table: pd.DataFrame) -> Figure:
    """Draw summaries, so that the figure is as light for two million rows as for two hundred."""
    rows = table[["year", "fitted", "residual"]].dropna()
    count = min(len(rows), 200)
    shares = (np.arange(count) + 0.5) / count
    ordered = pd.DataFrame({"x": special.ndtri(shares), "y": rows.residual.quantile(shares).array})
    normal = {"x": number("x", title="Normal quantile"), "y": number("y", title="Residual")}
    diagonal = layer("line", normal | {"y": number("x", title="Residual")}, color=GREY)
    quantiles = [diagonal, layer("circle", normal, color=BLUE, size=14)]
    bins = (rows.fitted.rank(pct=True) * min(_BINS, max(len(rows) // 10, 1))).apply(np.ceil)
    fitted = rows.fitted.groupby(bins).transform("median")
    scale = {"type": "log", "nice": False, "padding": 10}
    by_fitted = number("fitted", title="Fitted catch", scale=scale, axis={"tickCount": 4})
    by_year = {**_YEAR, "scale": {"zero": False, "nice": False, "padding": 10}}
    panels = [
        {"data": inline(ordered), "layer": quantiles, **_PANEL},
        _boxes(rows.residual, fitted, by_fitted) | _PANEL,
    ]
    body = {"vconcat": [{"hconcat": panels}, _boxes(rows.residual, rows.year, by_year)]}
    caption = "Deviance residuals: the median, the middle half and the middle 90% of each group"
    return titled(body, table, caption)


def _with_interval(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Add the bounds, and an empty row for each missing year, where the line will break."""
    years = pd.RangeIndex(table.year.min(), table.year.max() + 1, name="year")
    rows = table.set_index("year").reindex(years).reset_index()
    factor = np.exp(Z * rows.se)
    return rows.assign(low=rows[name] / factor, high=rows[name] * factor)


def _band(rows: pd.DataFrame, y: Spec) -> Spec:
    """A year with no neighbour, as in a biennial survey, has a bar, since a band needs two."""
    at = {"x": _YEAR, "y": {**y, "field": "low"}, "y2": {"field": "high"}}
    alone = rows[rows.se.notna() & rows.se.shift(1).isna() & rows.se.shift(-1).isna()]
    band = {**layer("area", at, color=BLUE, opacity=0.15), "data": inline(rows)}
    bars = {**layer("rule", at, color=BLUE, opacity=0.15, strokeWidth=8), "data": inline(alone)}
    return {"layer": [band, bars]} if len(alone) else band


def _boxes(values: pd.Series, groups: pd.Series, x: Spec) -> dict[str, object]:
    shares = {0.05: "lowest", 0.25: "low", 0.5: "median", 0.75: "high", 0.95: "highest"}
    rows = values.groupby(groups).quantile([*shares]).unstack().rename(columns=shares)

    def span(low: str, high: str) -> Spec:
        return {"x": x, "y": number(low, title="Residual"), "y2": {"field": high}}

    layers = [
        layer("rule", {"y": {"datum": 0}}, color=GREY),
        layer("rule", span("lowest", "highest"), color=BLUE),
        layer("rule", span("low", "high"), color=BLUE, strokeWidth=6, opacity=0.5),
        layer("circle", {"x": x, "y": number("median", title="Residual")}, color=DARK, opacity=1),
    ]
    return {"data": inline(rows.reset_index()), "layer": layers, "width": 655, "height": 180}
