"""Each figure as a Vega-Lite specification, without its rows."""

from mse.metrics.measures import Z
from mse.report.vega import (
    DARK,
    GREY,
    Procedures,
    Spec,
    blank,
    derive,
    layer,
    line_at,
    number,
    scaled,
    tips,
    where,
)

_TARGET, _LIMIT = ([6, 3], "#00664a"), ([2, 2], "#b34700")
_RANGE = {"median": "Median", "p05": "5% point", "p95": "95% point"}


def trade_off(procedures: Procedures) -> Spec:
    fields = [(role, name) for role in "xy" for name in ("value", "se", "least", "most")]
    own = {f"{r}_{name}": f"datum.role == '{r}' ? datum.{name} : null" for r, name in fields}
    gather = {
        "aggregate": [{"op": "max", "field": name, "as": name} for name in own],
        "groupby": ["procedure", "fails", "dominated"],
    }
    ends = {
        f"{role}_{end}": f"datum.{role}_value {sign} {Z} * (datum.{role}_se || 0)"
        for role in "xy"
        for end, sign in [("low", "-"), ("high", "+")]
    }
    at = {
        r: scaled(f"{r}_value", r, scale={"zero": False, "padding": 22, "nice": False})
        for r in "xy"
    }
    bars = [
        layer(
            "rule",
            at | {r: at[r] | {"field": f"{r}_low"}, f"{r}2": {"field": f"{r}_high"}},
            color=GREY,
        )
        for r in "xy"
    ]
    lines = [
        one
        for r in "xy"
        for end in ("least", "most")
        for one in line_at(f"{r}_{end}", r, *_LIMIT, "objective")
    ]
    points = procedures.points(at, "datum.fails", tooltip=tips(x_value="Across", y_value="Up"))
    known = where("isValid(datum.x_value) && isValid(datum.y_value)")
    plot = {"transform": [known], "layer": [*lines, *bars, *points], "width": 480, "height": 360}
    body = procedures.with_key(plot, "datum.fails", "(datum.dominated ? ' (dominated)' : '')")
    return body | {"transform": [*derive(**own), gather, *derive(**ends)]}


def projection(procedures: Procedures) -> Spec:
    axis = {"format": "d", "tickCount": 4, "tickMinStep": 1, "grid": False}
    year = {"x": number("year", title="Year", axis=axis, scale={"zero": False, "nice": False})}
    title = blank("measure_lines" if procedures.few else "measure_unit")
    layers = []
    last_past = {"joinaggregate": [{"op": "max", "field": "past_year", "as": "last"}]}
    for test, colour in [
        ("datum.past", {"color": {"value": GREY}}),
        ("!datum.past || datum.year == datum.last", {"color": procedures.colour}),
    ]:

        def at(field: str, colour: Spec = colour) -> Spec:
            return year | colour | {"y": scaled(field, "measure", title=title)}

        for low, high, opacity in [("p05", "p95", 0.16), ("p25", "p75", 0.28)]:
            layers.append(
                layer("area", at(low) | {"y2": {"field": high}}, where(test), opacity=opacity)
            )
        for index in range(3):
            thin = at(f"future{index}") | {"color": {"value": DARK}}
            layers.append(layer("line", thin, where(test), strokeWidth=0.6, opacity=0.45))
        layers.append(layer("line", at("median"), where(test), strokeWidth=2.4))
    layers += line_at("target", "y", *_TARGET, "target") + line_at("limit", "y", *_LIMIT, "limit")
    tooltip = [*tips(**_RANGE), {"field": "year", "title": "Year"}]
    layers.append(layer("rule", year | {"tooltip": tooltip}, strokeWidth=8, opacity=0, aria=False))
    transform = [*derive(past_year="datum.past ? datum.year : null"), last_past]
    return procedures.panels({"layer": layers}, transform=transform)


def kobe(procedures: Procedures) -> Spec:
    def axis(field: str, title: str) -> Spec:
        return number(
            field, title=title, scale={"nice": False}, axis={"grid": False, "tickCount": 5}
        )

    at = {
        "x": axis("s_median", "Spawning stock (× S_MSY)"),
        "y": axis("f_median", "Fishing mortality (× F_MSY)"),
    }
    zones = []
    corner = {"aggregate": [], "groupby": ["right", "top"]}
    for right, high, colour, words in [
        (False, True, "#D55E00", "Overfished, overfishing"),
        (True, True, "#F0E442", "Overfishing"),
        (False, False, "#F0E442", "Overfished"),
        (True, False, "#009E73", "Healthy"),
    ]:
        edges = derive(x="datum.right" if right else "0", y="datum.top" if high else "0", one="1")
        point = {channel: at[channel] | {"field": channel} for channel in "xy"}
        box = point | {"x2": {"field": "one"}, "y2": {"field": "one"}}
        place = {"align": "right" if right else "left", "dx": -4 if right else 4, "limit": 150}
        place |= {"baseline": "top", "dy": 4}
        label = point if high else point | {"y": at["y"] | {"field": "one"}}
        zones.append(layer("rect", box, corner, *edges, color=colour, opacity=0.2, aria=False))
        zones.append(
            layer("text", label, corner, *edges, text=words, fontSize=10, color=DARK, **place)
        )
    bars = [
        layer(
            "rule",
            at
            | {
                c: at[c] | {"field": f"{v}_p25"},
                f"{c}2": {"field": f"{v}_p75"},
                "stroke": procedures.colour,
            },
            strokeWidth=1.2,
        )
        for c, v in [("x", "s"), ("y", "f")]
    ]
    points = procedures.points(at, tooltip=tips(s_median="S / S_MSY", f_median="F / F_MSY"))
    # Many bars would hide the points.
    bars = bars if procedures.fits_a_key else []
    widest = [{"op": "max", "field": f"{v}_p75", "as": f"{v}_most"} for v in "sf"]
    extent = derive(right="max(2, 1.08 * datum.s_most)", top="max(2, 1.08 * datum.f_most)")
    panels = {
        "facet": {"field": "species", "title": None, "sort": None},
        "columns": 2,
        "spec": {"layer": [*zones[::2], *zones[1::2], *bars, *points], "width": 290, "height": 290},
    }
    return procedures.with_key(panels) | {"transform": [{"joinaggregate": widest}, *extent]}


def boxes(procedures: Procedures) -> Spec:
    def at(field: str, to: str | None = None) -> Spec:
        own = {
            "x": scaled(field, "measure"),
            "y": procedures.rows,
            "tooltip": tips(**_RANGE, mean="Mean"),
        }
        return own | ({"x2": {"field": to}} if to else {})

    size = 16 if procedures.few else 11
    layers = [
        layer("rule", at("p05", "p95"), color=DARK),
        layer("bar", at("p25", "p75") | {"color": procedures.colour}, size=size),
        layer("tick", at("median"), size=size + 4, thickness=2, color=DARK, opacity=1),
        layer(
            "point",
            at("mean"),
            shape="diamond",
            fill="white",
            stroke=DARK,
            strokeWidth=1,
            size=45,
            opacity=1,
        ),
    ]
    return {"layer": layers, "width": 560, "height": procedures.row_height}


def areas(procedures: Procedures) -> Spec:
    def at(field: str, to: str | None = None) -> Spec:
        own = {
            "x": number(field, title="Stock (× S_MSY)", axis={"tickCount": 4}),
            "y": procedures.rows,
        }
        own |= {"color": procedures.colour, "tooltip": tips(**_RANGE)}  # type: ignore[dict-item]
        return own | ({"x2": {"field": to}} if to else {})

    layers = [
        *line_at("target", "x", *_TARGET),
        *line_at("limit", "x", *_LIMIT),
        layer("rule", at("p05", "p95"), strokeWidth=2),
        layer("circle", at("median"), size=70, opacity=1),
    ]
    facet = {
        "row": {
            "field": "species",
            "title": None,
            "sort": None,
            "header": {"labelOrient": "right"},
        },
        "column": {"field": "area", "title": None, "sort": None},
    }
    return {
        "facet": facet,
        "spec": {"layer": layers, "width": 120, "height": procedures.row_height},
    }


def closures(procedures: Procedures) -> Spec:
    scale = {"domain": [0, 1], "range": ["#eef2f7", "#08306b"], "interpolate": "rgb"}
    cell = {
        "x": {
            "field": "step",
            "type": "ordinal",
            "title": blank("step"),
            "axis": {"labelAngle": 0, "values": blank("step_ticks")},
        },
        "y": {"field": "area", "type": "nominal", "title": None, "sort": None},
        "color": number(
            "closed",
            scale=scale,
            title="Chance of being closed",
            legend={"format": ".0%", "gradientLength": 240, "values": [0, 0.25, 0.5, 0.75, 1]},
        ),
        "tooltip": [
            *tips(step="Step"),
            {"field": "area", "title": "Area"},
            number("closed", title="Closed", format=".1%"),
        ],
    }
    return procedures.panels(
        layer("rect", cell) | {"height": {"step": 18 if procedures.few else 13}}
    )


def estimates(procedures: Procedures) -> Spec:
    def axis(field: str, title: str) -> Spec:
        scale = {"type": "sqrt", "zero": False, "nice": False, "padding": 6}
        ticks = {"format": ",~r", "tickCount": 4, "labelOverlap": True, "grid": False}
        return number(field, title=title, scale=scale, axis=ticks)

    at = {"x": axis("true", "True"), "y": axis("estimate", "Estimated")}
    marks = at | {"color": procedures.colour, "tooltip": tips(true="True", estimate="Estimated")}
    layers = [
        layer("circle", marks, size=14, opacity=0.45),
        layer("line", at | {"y": axis("true", "Estimated")}, color=DARK, strokeWidth=1, aria=False),
    ]
    title = {"text": blank("measure_title"), "anchor": "start", "fontSize": 13}
    return procedures.panels({"layer": layers}, title=title)


def robustness(procedures: Procedures) -> Spec:
    kinds = ["One operating model", "Weighted mean", "Worst case"]
    shapes = {"domain": kinds, "range": ["circle", "diamond", "M-1,-1L1,1M-1,1L1,-1"]}
    legend = {"title": None, "symbolStrokeColor": DARK, "symbolFillColor": "white"}
    at = {
        "x": scaled("value", "measure", scale={"padding": 12}),
        "y": procedures.rows,
        "shape": {"field": "kind", "type": "nominal", "scale": shapes, "legend": legend},
        "tooltip": [*tips(value="Value"), {"field": "world", "title": "Operating model"}],
    }
    each, mean, worst = (where(f"datum.kind == '{kind}'") for kind in kinds)
    words = {"y": procedures.rows, "text": {"field": "words"}}
    naming = derive(words="'worst: ' + datum.world")
    layers = [
        *line_at("least", "x", *_LIMIT),
        *line_at("most", "x", *_LIMIT),
        layer("point", at | {"stroke": procedures.colour}, each, size=50, opacity=1),
        layer(
            "point",
            at | {"fill": procedures.colour},
            mean,
            size=130,
            stroke=DARK,
            strokeWidth=1,
            opacity=1,
        ),
        layer("point", at, worst, size=70, stroke=DARK, strokeWidth=1.3, opacity=1),
        layer("text", words, worst, *naming, x="width", dx=8, align="left", fontSize=11, limit=280),
    ]
    return {"layer": layers, "width": 460, "height": procedures.row_height}


def convergence(procedures: Procedures) -> Spec:
    count = number("replicates", title="Replicates", scale={"type": "log", "nice": False})
    count["axis"] = {"format": ",d", "tickCount": 3, "labelOverlap": True, "grid": False}
    title = blank("measure_lines" if procedures.few else "measure_unit")

    def at(field: str) -> Spec:
        value = scaled(field, "measure", title=title, scale={"zero": False})
        return {"x": count, "y": value, "color": procedures.colour}

    tooltip = tips(replicates="Replicates", value="Estimate", se="Standard error")
    layers = [
        layer("area", at("low") | {"y2": {"field": "high"}}, opacity=0.22),
        layer("line", at("value")),
        layer("circle", at("value") | {"tooltip": tooltip}, size=16, opacity=1),
    ]
    low = f"datum.value - {Z} * datum.se"
    ends = derive(low=low, high=f"datum.value + {Z} * datum.se")
    narrower = {"layer": layers, "width": procedures.panel["width"] - 55}
    return procedures.panels(narrower, transform=ends, resolve={"scale": {"y": "independent"}})


def drivers(procedures: Procedures) -> Spec:
    at = {
        "x": {
            "field": "procedure",
            "type": "ordinal",
            "title": "Procedure",
            "axis": {"orient": "top", "labelAngle": 0},
        },
        "y": {
            "field": "parameter",
            "type": "nominal",
            "title": None,
            "sort": {"field": "strength", "op": "max", "order": "descending"},
        },
        "tooltip": [*tips(correlation="Correlation"), {"field": "parameter", "title": "Parameter"}],
    }
    scale = {"domain": [-1, 0, 1], "range": ["#b35806", "#ffffff", "#2166ac"], "interpolate": "rgb"}
    legend = {"orient": "bottom", "gradientLength": 200, "values": [-1, -0.5, 0, 0.5, 1]}
    shade = number("correlation", scale=scale, title="Rank correlation (−1 to 1)", legend=legend)
    ink = {
        "condition": [
            {"test": "!datum.clear", "value": GREY},
            {"test": "datum.strength > 0.7", "value": "white"},
        ],
        "value": DARK,
    }
    text = at | {"text": number("correlation", format=".2f"), "fill": ink}
    plot = {
        "layer": [
            layer("rect", at | {"color": shade}, stroke="white"),
            layer("text", text, fontSize=11 if procedures.few else 9),
        ],
        "width": {"step": 56 if procedures.few else 27},
        "height": {"step": 22},
    }
    body = procedures.with_key(plot) if procedures.fits_a_key else plot
    return body | {"transform": derive(strength="abs(datum.correlation)")}
