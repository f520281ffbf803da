"""The pictures of an imported assessment."""

import pandas as pd

from mse.report.figures import Figure, inline, titled
from mse.report.panels import ORANGE, heading, whole_numbers
from mse.report.vega import BLUE, DARK, Spec, category, layer, number, where

_PANELS = {"ssb": "SSB", "catch": "Catch (t), with the discards that die"}
_SERIES = {"source": "The source", "recorded": "Its recorded catch", "ours": "mse"}


def beside_the_source(check: pd.DataFrame, name: str) -> Figure:
    """Draw the source's series as points, and ours as lines."""
    is_recorded = check.quantity == "recorded_catch"
    own = check[check.quantity.isin(_PANELS)].melt(["quantity", "year"], var_name="series")
    recorded = check[is_recorded].assign(quantity="catch", series="recorded", value=check.source)
    rows = pd.concat([own, recorded[own.columns]]).replace({"series": _SERIES})
    colours = dict(zip(_SERIES.values(), (DARK, ORANGE, BLUE), strict=True))
    shown = [series for series in colours if series in set(rows.series)]
    colour = category("series", scale={"domain": shown, "range": [colours[x] for x in shown]})
    year = whole_numbers("year", tickCount=10)
    panels: list[Spec] = []
    for quantity, title in _PANELS.items():
        at = {"x": year, "y": number("value", title=None), "color": colour}
        layers = [
            layer("line", at, where("datum.series == 'mse'"), strokeWidth=1.5),
            layer("circle", at, where("datum.series != 'mse'"), size=24, opacity=0.8),
        ]
        data = inline(rows[rows.quantity == quantity])
        panels.append(
            {"title": heading(title), "data": data, "layer": layers, "width": 700, "height": 200}
        )
    return titled({"vconcat": panels}, check, f"The history of {name} in the source and in mse")


def fitted_curves(pairs: pd.DataFrame, curves: pd.DataFrame, is_resampled: bool = False) -> Figure:
    ssb = number("ssb", title="SSB")

    def at(field: str) -> Spec:
        return {"x": ssb, "y": number(field, title="Millions of recruits")}

    drawn = [
        layer("area", {**at("low"), "y2": {"field": "high"}}, color=BLUE, opacity=0.15),
        layer("line", at("median"), color=BLUE),
        layer("line", at("best"), color=DARK, strokeDash=[5, 4], strokeWidth=1.2),
    ]
    points = {**layer("circle", at("recruitment"), color=DARK, size=40), "data": inline(pairs)}
    body = {"layer": [*drawn, points], "data": inline(curves), "width": 620, "height": 340}
    caption = (
        "Recruitment: the best curve (dashed), and the median and 90% of the replicates' curves"
    )
    if is_resampled:
        caption = "Recruitment: the future resamples these at any SSB. The line is their mean"
    return titled(body, pairs, caption)
