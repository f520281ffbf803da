"""The figures of a grid: of two swept parameters, or of operating models."""

from mse.metrics.verdicts import FAILS, MEETS
from mse.report.digest import KINDS
from mse.report.layout import Layout
from mse.report.outcome_views import OVERALL, VERDICT
from mse.report.tooltips import PERCENT, Column, brief, measured
from mse.report.vega import (
    CROSS,
    DARK,
    GREY,
    LIMIT,
    TICK,
    Spec,
    blank,
    category,
    derive,
    distinct,
    layer,
    least_span,
    line_at,
    number,
    where,
    within,
)
from mse.report.views import View

_ROLES = {"first": "#f4a261", "second": "#79b4dc"}
"""The darkest shade of each of a sweep's two grids."""
_PASSES = where(f"datum.overall == '{MEETS}'")
_TICKED = where(f"(datum.spans ? datum.outcome : datum.overall) == '{MEETS}'")


@View(
    "Which settings are acceptable",
    "{first_title} and {second_title} over {years}, for each pair of the values that were tried. "
    "A darker cell has more. The settings inside the heavy line pass: they meet every objective, "
    "each over its own period, and have a tick. A blank cell has no result.{of_one}{of_each}"
    "{first_note}{second_note}",
    {"first": None, "second": "catch"},
    "This figure needs a sweep over two parameters.",
    table="values",
    beside=("models", "sweep"),
)
def grid(layout: Layout) -> Spec:
    width, height = (layout.width - 85 if layout.is_narrow else layout.width // 2 - 90), 230
    wide, tall = f"{width} / datum.columns", f"{height} / datum.rows"

    def at(x: str, y: str, **more: str) -> dict[str, Spec]:
        axes = {key: number(field, scale=None, axis=None) for key, field in [("x", x), ("y", y)]}
        return axes | {channel: {"field": field} for channel, field in more.items()}

    def of_role(name: str) -> str:
        return f"(datum.role == 'first' ? first_{name} : second_{name})"

    layers = []
    for role, darkest in _ROLES.items():
        shades = {"domain": [0, 1], "range": ["#f7f7f7", darkest], "interpolate": "rgb"}
        box = at("left", "top", x2="right", y2="bottom")
        box["fill"] = number("shade", scale=shades, legend=None)
        own = where(f"datum.role == '{role}'")
        layers.append(layer("rect", box, own, tips=True, stroke="white"))
    # A number is turned on its side in a narrow cell, and left to the tooltip in a small one.
    length = "(5.6 * length(datum.words) + 4)"
    is_level = f"{wide} >= {length} && {tall} >= 20"
    fits = where(f"{is_level} || {wide} >= 12 && {tall} >= {length} + 24")
    turned = {"angle": {"expr": f"{is_level} ? 0 : 270"}, "dy": {"expr": f"{is_level} ? 4 : 0"}}
    tick = {"shape": TICK, "size": 34, "xOffset": 7, "yOffset": 7, "strokeWidth": 1.4, "opacity": 1}
    x_ticks = where(f"datum.column % ceil(30 / ({wide})) == 0")
    y_ticks = where(f"datum.row % ceil(12 / ({tall})) == 0")
    x_limit = {"expr": f"max({wide} - 2, 30)"}
    under, left = {"y": height + 10}, {"x": -5, "align": "right", "limit": 55}
    named = {"fontWeight": "bold", "fontSize": 12}
    x, y = at("centre", "middle").values()
    layers += [
        layer("text", at("centre", "middle", text="words"), fits, tips=True, **turned),
        layer("point", at("left", "top"), _TICKED, tips=True, stroke=DARK, **tick),
        layer("rule", at("x1", "y1", x2="x2", y2="y2"), *_outline(), strokeWidth=2.5, color=DARK),
        layer(
            "text",
            {"x": x, "text": {"field": "x"}},
            x_ticks,
            distinct("centre", "x", "columns"),
            tips=False,
            limit=x_limit,
            **under,
        ),
        layer(
            "text",
            {"y": y, "text": {"field": "y"}},
            y_ticks,
            distinct("middle", "y"),
            tips=False,
            **left,
        ),
    ]
    for field, place in [
        ("across", {"x": width / 2, "y": height + 28, "limit": width}),
        ("up", {"x": -68, "y": height / 2, "angle": 270, "limit": height + 20}),
    ]:
        text = {"text": {"field": field}}
        layers.append(layer("text", text, distinct(field), tips=False, **place, **named))
    spec = {"layer": layers, "width": width, "height": height}
    spec["resolve"] = {"scale": {"fill": "independent"}}
    order = {"field": "order", "op": "min"}
    header = {"labelExpr": "split(datum.value, '\\n')", "labelLimit": width + 40}
    facet = category("heading", sort=order, header=header)
    body = {"facet": facet, "columns": 1 if layout.is_narrow else 2, "spec": spec}
    lines = f"join({of_role('lines')}, '\\n')"
    varies = "datum.high - datum.low > 1e-6 * (abs(datum.high) + 1)"
    derived = derive(
        left=f"datum.column * {wide}",
        right=f"(datum.column + 1) * {wide}",
        top=f"(datum.rows - datum.row - 1) * {tall}",
        bottom=f"(datum.rows - datum.row) * {tall}",
        centre="(datum.left + datum.right) / 2",
        middle="(datum.top + datum.bottom) / 2",
        shade=f"{varies} ? (datum.value - datum.low) / (datum.high - datum.low) : 0",
        verdict=OVERALL,
        words=brief(of_role("digits")),
        heading=f"datum.panel + '\\n' + {lines} + (datum.role == 'first' ? '' : ' ')",
        order="2 * datum.order + (datum.role == 'first' ? 0 : 1)",
        setting="datum.across + ' ' + datum.x + '; ' + datum.up + ' ' + datum.y",
    )
    # Each cell's tooltip has both measures.
    parts = {f"{r}_{x}": (r, x) for r in _ROLES for x in ("value", "se", "text")}
    own_parts = derive(
        **{k: f"datum.role == '{r}' ? datum.{x} : null" for k, (r, x) in parts.items()}
    )
    both = within(["model", "procedure"], **{name: ("max", name) for name in parts})
    tips = [measured(f"{r}_value", r, se=f"{r}_se", text=f"{r}_text") for r in _ROLES]
    params = {f"{r}_digits": blank(f"{r}_digits") for r in _ROLES}
    params |= {f"{r}_lines": blank(f"{r}_heading") for r in _ROLES}
    known = where("isValid(datum.value)")
    extent = within(["role"], low=("min", "value"), high=("max", "value"))
    tips = [Column("setting", "Settings"), *tips, VERDICT]
    return layout.chart(body, tips, known, extent, *own_parts, both, *derived, **params)


def _outline() -> list[Spec]:
    """Find the sides of the acceptable cells that no two of them share."""
    ends = derive(
        x1="datum.side == 'right' ? datum.right : datum.left",
        x2="datum.side == 'left' ? datum.left : datum.right",
        y1="datum.side == 'bottom' ? datum.bottom : datum.top",
        y2="datum.side == 'top' ? datum.top : datum.bottom",
    )
    sides = derive(side="['left', 'right', 'top', 'bottom']")
    count = {"aggregate": [{"op": "count", "as": "cells"}], "groupby": ["x1", "x2", "y1", "y2"]}
    return [_PASSES, *sides, {"flatten": ["side"]}, *ends, count, where("datum.cells == 1")]


@View(
    "Results in each operating model",
    "{measure_title} for {period} in each operating model, which is one view of how the fishery "
    "works; {measure_better}. A procedure has a tick where it meets every objective, and a cross "
    "where it fails one. The verdicts in the rows with bold names are those that count."
    "{measure_note}",
    {"measure": None},
    "This figure needs more than one operating model.",
    table="values",
    beside=("models",),
    varied="model",
)
def operating_models(layout: Layout) -> Spec:
    def by_verdict(meets: str, fails: str, other: str) -> Spec:
        tests = [
            {"test": f"datum.outcome == '{x}'", "value": y}
            for x, y in [(MEETS, meets), (FAILS, fails)]
        ]
        return {"condition": tests, "value": other}

    fill, shape = by_verdict("#cfe6f5", "#fbe0cb", "#eceef1"), by_verdict(TICK, CROSS, "M0,0")
    body = layout.matrix(layout.title("measure"), fill, shape, {"field": "order", "op": "min"})
    tips = [
        Column("world", "Operating model"),
        Column("weight", "Weight", PERCENT),
        measured("value", "measure", se="se", text="text"),
        Column("outcome", VERDICT.label),
        Column("counted", "The verdict counts"),
    ]
    derived = derive(
        words=brief("columns[3].format"), bold="datum.counts", counted="datum.counts ? 'yes' : 'no'"
    )
    return layout.chart(body, tips, *derived)


@View(
    "Robustness",
    "{measure_title} in each operating model for {period}, with the weighted mean, the worst "
    "case, and a dotted line at any objective; {measure_better}. The mean and the worst case need "
    "a value from every model that has weight. The mean of a risk in the worst year is the highest "
    "of the years' weighted risks.{measure_note}",
    {"measure": None},
    varied="member",
)
def robustness(layout: Layout) -> Spec:
    shapes = {"domain": KINDS, "range": ["circle", "diamond", CROSS, "square"]}
    direction = "vertical" if layout.is_narrow else "horizontal"
    symbols = {"symbolStrokeColor": DARK, "symbolFillColor": "white"}
    legend = {"title": None, "direction": direction, **symbols}
    at = {
        "x": layout.across("value", "measure", scale={"padding": 12}),
        "y": layout.rows,
        "shape": {"field": "kind", "type": "nominal", "scale": shapes, "legend": legend},
    }
    each, mean, worst, test = (where(f"datum.kind == '{kind}'") for kind in KINDS)
    filled, outlined = at | {"fill": layout.colour}, {"stroke": DARK, "opacity": 1}
    layers = [
        *line_at("least", "x", *LIMIT),
        *line_at("most", "x", *LIMIT),
        least_span(at, "x", "value"),
        layer("point", {**at, "stroke": layout.colour}, each, tips=True, size=50, opacity=0.8),
        layer("point", at, test, tips=True, size=50, stroke=GREY, opacity=1),
        layer("point", filled, mean, tips=True, size=130, strokeWidth=1, **outlined),
        layer("point", at, worst, tips=True, size=70, strokeWidth=1.3, **outlined),
    ]
    room = 0 if layout.is_narrow else 190
    if room:
        words = {"y": layout.rows, "text": {"field": "words"}}
        naming = derive(words="'worst: ' + (datum.member || datum.world)")
        layers.append(
            layer("text", words, worst, *naming, x="width", dx=8, align="left", limit=room)
        )
    body = {"layer": layers, "width": layout.beside_rows - room - 10, "height": layout.row_height}
    tips = [
        Column("kind", "Result"),
        Column("world", "Operating model"),
        Column("weight", "Weight", PERCENT),
        measured("value", "measure"),
    ]
    return layout.chart(body, tips)
