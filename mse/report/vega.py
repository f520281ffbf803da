"""The pieces of Vega-Lite that the charts share.

Users' names reach a chart only as data or as a parameter's value, never inside an expression.
"""

from collections.abc import Mapping

Spec = Mapping[str, object]
"""The whole or a part of a Vega-Lite specification."""
Encoding = Mapping[str, Spec]
"""The channels of a mark, such as `x` and `color`."""

GREY, DARK, BLUE = "#8a8f98", "#1c2430", "#0072b2"
TARGET, LIMIT = ([6, 3], "#00664a"), ([2, 2], "#b34700")
"""The dashes and the colours of reference lines."""
TICK, CROSS = "M-1,0L-0.3,0.8L1,-0.9", "M-1,-1L1,1M-1,1L1,-1"
"""Shapes, which unlike the characters need no font."""

_CONFIG = {
    "font": "Helvetica, Arial, sans-serif",
    "view": {"stroke": "#d5d9df"},
    "axis": {
        "labelFontSize": 11,
        "titleFontSize": 12,
        "gridColor": "#eceef1",
        "domainColor": GREY,
        "tickColor": GREY,
        "labelLimit": 330,
        "titleLimit": 700,
    },
    "header": {"labelFontSize": 12, "labelFontWeight": "bold", "labelLimit": 0, "labelPadding": 5},
    "legend": {"labelFontSize": 11, "titleFontSize": 12, "orient": "top", "titleLimit": 400},
    "facet": {"spacing": 16},
}
STYLE: Spec = {"config": _CONFIG, "background": "white"}


def blank(name: str) -> Spec:
    """Leave a place that is filled from the reader's choices when the figure is drawn."""
    return {"$": name}


def number(field: str, **options: object) -> Spec:
    return {"field": field, "type": "quantitative", **options}


def category(field: str, **options: object) -> Spec:
    return {"field": field, "type": "nominal", "title": None, "sort": None, **options}


def ordinal(field: str, **options: object) -> Spec:
    return {"field": field, "type": "ordinal", "title": None, **options}


def scaled(field: str, role: str, **options: object) -> Spec:
    """Make an axis for the measure that the reader chose for `role`."""
    axis = {"format": blank(f"{role}_format"), "tickCount": 5, "labelOverlap": True}
    return number(field, **{"title": blank(f"{role}_title"), "axis": axis, **options})


def showing(at: Encoding, channel: str, field: str, to: str = "") -> Encoding:
    """Put another field on a channel, or the span from that field `to` a second."""
    end = {f"{channel}2": {"field": to}} if to else {}
    return {**at, channel: {**at[channel], "field": field}, **end}


def where(test: str) -> Spec:
    return {"filter": test}


def derive(**expressions: str) -> list[Spec]:
    return [{"calculate": text, "as": name} for name, text in expressions.items()]


def layer(mark: str, encoding: Spec, *transform: Spec, tips: bool = False, **style: object) -> Spec:
    """Make a layer. With `tips`, pointing at a mark gives the tooltip of its row."""
    if tips:
        encoding = {**encoding, "tooltip": {"field": "tip"}, "description": {"field": "tip"}}
    own = {"type": mark, "aria": tips, **style}
    return {"mark": own, "encoding": encoding, "transform": list(transform)}


def distinct(*fields: str) -> Spec:
    """Keep one row for each combination of these fields, and no other field."""
    return {"aggregate": [], "groupby": list(fields)}


def within(groups: list[str], **named: tuple[str, str]) -> Spec:
    """Add to each row a summary of its group, such as `most=("max", "value")`."""
    summaries = [{"op": op, "field": field, "as": name} for name, (op, field) in named.items()]
    return {"joinaggregate": summaries, "groupby": groups}


def least_span(at: Encoding, channel: str, field: str) -> Spec:
    """Make an unseen layer that keeps an axis from magnifying the rounding of a constant."""
    summaries = [{"op": op, "field": field, "as": op} for op in ("min", "max")]
    size = "max(abs(datum.min), abs(datum.max))"
    ends = derive(
        start=f"{size} < 1e-6 ? 0 : (datum.min + datum.max) / 2 - {size} / 200",
        end=f"{size} < 1e-6 ? 0.01 : (datum.min + datum.max) / 2 + {size} / 200",
    )
    span = showing({channel: at[channel]}, channel, "start", "end")
    known = where(f"isValid(datum['{field}'])")
    return layer("rule", span, known, {"aggregate": summaries}, *ends, opacity=0)


def line_at(field: str, channel: str, dash: list[int], colour: str, label: str = "") -> list[Spec]:
    """Draw a reference line at the value that the rows hold in `field`, if they hold one."""
    once, at = (where(f"isValid(datum.{field})"), distinct(field)), {channel: number(field)}
    rule = layer("rule", at, *once, strokeDash=dash, color=colour, strokeWidth=1.2)
    drop = 8 if (dash, colour) == LIMIT else -6  # a stock's history is mostly above its limit
    place = {"x": 0, "dy": drop} if channel == "y" else {"y": 0, "dy": 8}
    style = {"align": "left", "dx": 3, "color": colour, "fontSize": 11, **place}
    text = layer("text", at, *once, tips=False, text=label, **style)
    return [rule, text] if label else [rule]
