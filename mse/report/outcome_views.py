"""The figures of the statistics: their trade-offs, spread, convergence and causes."""

from mse.metrics.monte_carlo import Z
from mse.report.layout import Layout
from mse.report.tooltips import Column, measured, spread
from mse.report.vega import (
    DARK,
    GREY,
    LIMIT,
    Spec,
    derive,
    layer,
    least_span,
    line_at,
    number,
    scaled,
    showing,
    where,
    within,
)
from mse.report.views import APART, NOISE, View

VERDICT = Column("verdict", "Verdict on the objectives")
OVERALL = (
    "datum.overall + "
    "(datum.outcome == datum.overall ? '' : ' overall (here: ' + datum.outcome + ')')"
)
"""The expression for a procedure's verdict, with that in the row's model if it is another."""
_PADDING, _HEIGHT = 26, 360


@View(
    "Trade-offs",
    "Each point is a procedure's result over {years}: {x_across}, and {y_up}. It is hollow if the "
    "procedure fails an objective or has no verdict. Dotted lines are the objectives, and bars "
    f"are {NOISE}. A dominated procedure has a rival that is as good in every way, and better in "
    "one." + APART + "{of_one}{x_note}{y_note}",
    {"x": "catch", "y": None},
    table="values",
)
def trade_off(layout: Layout) -> Spec:
    scale = {"zero": False, "padding": _PADDING, "nice": False}
    at = {"x": layout.across("x_value", "x", scale=scale), "y": scaled("y_value", "y", scale=scale)}
    own, ends, layers = {}, {}, list[Spec]()
    for r in "xy":
        for name in ("value", "se", "least", "most", "text"):
            own[f"{r}_{name}"] = f"datum.role == '{r}' ? datum.{name} : null"
        for end, sign, bound in [("low", "-", "least"), ("high", "+", "most")]:
            ends[f"{r}_{end}"] = f"datum.{r}_value {sign} {Z} * (datum.{r}_se || 0)"
            layers += line_at(f"{r}_{bound}", r, *LIMIT, "objective")
    layers += [layer("rule", showing(at, r, f"{r}_low", f"{r}_high"), color=GREY) for r in "xy"]
    layers += [least_span(at, r, f"{r}_value") for r in "xy"]
    layers += layout.points(at, "datum.fails")
    known = where("isValid(datum.x_value) && isValid(datum.y_value)")
    is_beside = layout.fits_a_key and not layout.is_narrow
    width = layout.width - (380 if is_beside else 85)
    pixels = [*_pixels("x", width), *_pixels("y", _HEIGHT)]
    apart = layout.apart("datum.x_pixel", "datum.y_pixel", str(width), str(_HEIGHT))
    size = {"width": width, "height": _HEIGHT}
    plot = {"transform": [known, *pixels, *apart], "layer": layers, **size}
    remark = "(datum.dominated ? ' (dominated)' : '')"
    body = layout.with_key(plot, "datum.fails", remark, is_beside)
    maxima = [{"op": "max", "field": name, "as": name} for name in own]
    gather = {"aggregate": maxima, "groupby": ["procedure", "verdict", "fails", "dominated"]}
    tips = [measured(f"{r}_value", r, se=f"{r}_se", text=f"{r}_text") for r in "xy"]
    return layout.chart(
        body, [*tips, VERDICT], *derive(**own, verdict=OVERALL), gather, *derive(**ends)
    )


def _pixels(axis: str, length: int) -> list[Spec]:
    """Find how far along an axis each point lies. The axis holds the bars and the objectives."""
    value, first, last = (f"datum.{axis}_{x}" for x in ("value", "first", "last"))
    own = [f"datum.{axis}_{x}" for x in ("low", "high", "least", "most")]
    held = ", ".join(f"isValid({x}) ? {x} : {value}" for x in own)
    span = f"max({last} - {first}, abs({last}) / 100, 1e-4)"
    pixel = f"{_PADDING} + {length - 2 * _PADDING} * ({value} - {first}) / {span}"
    return [
        *derive(**{f"{axis}_{op}": f"{op}({held})" for op in ("min", "max")}),
        within(
            [], **{f"{axis}_first": ("min", f"{axis}_min"), f"{axis}_last": ("max", f"{axis}_max")}
        ),
        *derive(**{f"{axis}_pixel": pixel}),
    ]


@View(
    "Spread of outcomes",
    "{measure_title} over {years} in {sampled} futures: the box holds half of them and the "
    "whiskers nine-tenths, with a line at the median and a diamond at the mean.{measure_note}",
    {"measure": "catch"},
)
def boxes(layout: Layout) -> Spec:
    at, size = {"x": layout.across("median", "measure"), "y": layout.rows}, 16 if layout.few else 11
    box = {**showing(at, "x", "p25", "p75"), "color": layout.colour}
    diamond = {"shape": "diamond", "fill": "white", "stroke": DARK, "strokeWidth": 1, "size": 45}
    layers = [
        layer("rule", showing(at, "x", "p05", "p95"), tips=True, color=DARK),
        layer("bar", box, tips=True, size=size),
        layer("tick", at, tips=True, size=size + 4, thickness=2, color=DARK, opacity=1),
        layer("point", showing(at, "x", "mean"), tips=True, opacity=1, **diamond),
        least_span(at, "x", "p95"),
    ]
    body = {"layer": layers, "width": layout.beside_rows - 10, "height": layout.row_height}
    ends = {"p25": "1 in 4 is under", "p75": "1 in 4 is over", "mean": "Mean"}
    tips = [measured(field, "measure", label) for field, label in ends.items()]
    return layout.chart(body, [*spread("measure"), *tips])


@View(
    "How the estimates settle",
    "{measure_title} over {years}, as more futures (replicates) are simulated. There are enough "
    f"when the band, which is {NOISE}, is too narrow to matter. Each panel has its own scale."
    "{measure_note}",
    {"measure": "catch"},
    "This figure needs more than one replicate.",
    varied="replicates",
)
def convergence(layout: Layout) -> Spec:
    axis = {"format": ",d", "tickCount": 3, "labelOverlap": True, "labelSeparation": 4}
    scale = {"type": "log", "nice": False}
    count = number("replicates", title="Replicates", scale=scale, axis=axis | {"grid": False})
    value = scaled("value", "measure", title=None, scale={"zero": False})
    at = {"x": count, "y": value, "color": layout.colour}
    layers = [
        layer("area", showing(at, "y", "low", "high"), opacity=0.22),
        layer("line", at),
        layer("circle", at, tips=True, size=24, opacity=1),
        least_span(at, "y", "value"),
    ]
    options = {"resolve": {"scale": {"y": "independent"}}, "title": layout.title("measure")}
    body = layout.panels({"layer": layers}, 10, 55, **options)
    ends = derive(low=f"datum.value - {Z} * datum.se", high=f"datum.value + {Z} * datum.se")
    tips = [Column("replicates", "Replicates", ",d"), measured("value", "measure", se="se")]
    return layout.chart(body, tips, *ends)


@View(
    "What drives the outcome",
    "{measure_title} over {years}: how closely it follows each uncertain input, from 1 (it always "
    "rises with the input) to −1 (it always falls). A number in brackets could be chance. Only "
    "each procedure's strongest are shown.{measure_note}",
    {"measure": "catch"},
    "No uncertain parameter was drawn, or this statistic does not vary.",
)
def drivers(layout: Layout) -> Spec:
    scale = {"domain": [-1, 0, 1], "range": ["#f1a340", "#f4f6f8", "#67a9cf"], "interpolate": "rgb"}
    fill = number("correlation", scale=scale, legend=None)
    strongest = {"field": "strength", "op": "max", "order": "descending"}
    figure = "format(datum.correlation, '.2f')"
    derived = derive(
        strength="abs(datum.correlation)",
        label="replace(datum.parameter, regexp('[._]', 'g'), ' ')",
        words=f"datum.clear ? {figure} : '(' + {figure} + ')'",
        chance="datum.clear ? 'no' : 'yes'",
    )
    tips = [
        Column("label", "Input"),
        Column("correlation", "Rank correlation", ".2f"),
        Column("chance", "Could be chance"),
    ]
    body = layout.matrix(layout.title("measure"), fill, None, strongest)
    return layout.chart(body, tips, *derived)
