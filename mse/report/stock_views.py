"""The figures of the stocks: by year, against their reference points, and by area."""

from mse.report.layout import Layout
from mse.report.summaries import FUTURES
from mse.report.tooltips import PERCENT, Column, measured, spread
from mse.report.vega import (
    DARK,
    GREY,
    LIMIT,
    TARGET,
    Spec,
    blank,
    category,
    derive,
    distinct,
    layer,
    least_span,
    line_at,
    number,
    ordinal,
    scaled,
    showing,
    where,
    within,
)
from mse.report.views import APART, MSY, View

_RATIO = "× MSY level"
_DASHES = [1, 0], [5, 2], [1.5, 1.5]


@View(
    "History and projection",
    "{measure_title} in the past (grey) and under each procedure. The thick line is the median of "
    "{sampled} simulated futures, and the bands hold half and nine-tenths of them. A median is "
    "smoother than any real future, so the thin lines show single ones. They are the first three "
    "that were simulated, whatever their outcome{paired}. Any level line is the target (dashed) "
    "or the limit (dotted).{measure_note}",
    {"measure": "spawning_ratio"},
)
def projection(layout: Layout) -> Spec:
    axis = {"format": "d", "tickCount": 4, "tickMinStep": 1, "grid": False}
    axis |= {"labelOverlap": True, "labelSeparation": 6}
    year = number("year", title="Year", axis=axis, scale={"zero": False, "nice": False})
    past, future = where("datum.past"), where("!datum.past || datum.year == datum.last")
    layers = []
    for rows, colour in [(past, {"value": GREY}), (future, layout.colour)]:
        at = {"x": year, "y": scaled("median", "measure", title=None), "color": colour}
        layers.append(layer("area", showing(at, "y", "p05", "p95"), rows, opacity=0.16))
        layers.append(layer("area", showing(at, "y", "p25", "p75"), rows, opacity=0.28))
        layers.append(layer("line", at, rows, strokeWidth=2.8))
    for index, dash in zip(range(FUTURES), _DASHES, strict=True):
        thin = {**showing(at, "y", f"future{index}"), "color": {"value": DARK}}
        layers.append(layer("line", thin, future, strokeWidth=0.9, strokeDash=dash, opacity=0.75))
    labels = {"target": "target", "limit": "limit", "blim": "limit (B_lim)"}
    for field, label in labels.items():
        layers += line_at(field, "y", *(LIMIT if "lim" in field else TARGET), label * layout.few)
    layers.append(layer("rule", {"x": year}, tips=True, strokeWidth=10, opacity=0))
    layers.append(least_span(at, "y", "p95"))
    past_year = derive(past_year="datum.past ? datum.year : null")
    lines = ["solid", "dashed", "dotted"]
    tips = [measured(f"future{n}", "measure", f"The {x} future") for n, x in enumerate(lines)]
    body = layout.panels({"layer": layers}, title=layout.title("measure"))
    tips = [Column("year", "Year", "d"), *spread("measure"), *tips]
    return layout.chart(body, tips, *past_year, within([], last=("max", "past_year")))


@View(
    "Stock size and fishing pressure (Kobe plot)",
    "Each point is a procedure's median stock size and fishing pressure over {years}, with any "
    "bars over the middle half of the futures. A stock should be in the lower right." + APART + MSY,
)
def kobe(layout: Layout) -> Spec:
    plain = {"scale": {"nice": False}, "axis": {"grid": False, "tickCount": 5}}
    stock, fishing = "Spawning stock", "Fishing mortality"
    at = {
        "x": number("s_median", title=[stock, f"({_RATIO})"], **plain),
        "y": number("f_median", title=[fishing, f"({_RATIO})"], **plain),
    }
    zones, labels, corner = [], [], distinct("right", "top")
    for right, high, colour, words in [
        (False, True, "#D55E00", ["Overfished,", "overfishing"]),
        (True, True, "#F0E442", ["Overfishing"]),
        (False, False, "#F0E442", ["Overfished"]),
        (True, False, "#009E73", ["Healthy"]),
    ]:
        edges = derive(x="datum.right" if right else "0", y="datum.top" if high else "0", one="1")
        box = showing(showing(at, "x", "x", "one"), "y", "y", "one")
        zones.append(layer("rect", box, corner, *edges, color=colour, opacity=0.2))
        label = showing(showing(at, "x", "x"), "y", "y" if high else "one")
        place = {"align": "right" if right else "left", "dx": -4 if right else 4, "dy": 4}
        style = {"baseline": "top", "fontSize": 11, "color": DARK, "text": words}
        labels.append(layer("text", label, corner, *edges, tips=False, **place, **style))
    stroked = {**at, "stroke": layout.colour}
    bars = [
        layer("rule", showing(stroked, channel, f"{of}_p25", f"{of}_p75"), strokeWidth=1.2)
        for channel, of in [("x", "s"), ("y", "f")]
        if layout.fits_a_key  # many bars would hide the points
    ]
    size = layout.sized("kobe_size")
    spec = {"layer": [*zones, *labels, *bars, *layout.points(at)], "width": size, "height": size}
    plot = {"facet": category("species"), "columns": layout.sized("kobe_panels"), "spec": spec}
    widest = within([], s_most=("max", "s_p75"), f_most=("max", "f_p75"))
    extent = derive(right="max(2, 1.08 * datum.s_most)", top="max(2, 1.08 * datum.f_most)")
    tips = [
        Column("species", "Species"),
        Column("s_median", f"{stock}, median", ",.3~r", _RATIO),
        Column("f_median", f"{fishing}, median", ",.3~r", _RATIO),
    ]
    x, y = "side * datum.s_median / datum.right", "side * datum.f_median / datum.top"
    apart = layout.apart(x, y, "side", "side", ["species"])
    return layout.chart(layout.with_key(plot), tips, widest, *extent, *apart, side=size)


@View(
    "Stock by area",
    "Each area's spawning stock in {years}. The dot is the median and the line holds nine years "
    "in ten, against the target (dashed) and any limit that applies by area (dotted)." + MSY,
    varied="area",
)
def areas(layout: Layout) -> Spec:
    stock = number("median", title=["Spawning stock", f"({_RATIO})"], axis={"tickCount": 3})
    at = {"x": stock, "y": layout.rows, "color": layout.colour}
    layers = [
        *line_at("target", "x", *TARGET),
        *line_at("limit", "x", *LIMIT),
        layer("rule", showing(at, "x", "p05", "p95"), tips=True, strokeWidth=2),
        layer("circle", at, tips=True, size=70, opacity=1),
    ]
    columns = 1 if layout.is_narrow else 4 if layout.few else 5
    width = (layout.beside_rows + 6) // columns - 16
    spec = {"layer": layers, "width": width, "height": layout.row_height}
    header = {"labelExpr": "split(datum.value, '\\n')", "labelLimit": width + 12}
    facet = category("place", header=header, sort={"field": "order", "op": "min"})
    body = {"facet": facet, "columns": columns, "spec": spec}
    order = {"window": [{"op": "row_number", "as": "order"}]}
    ends = {"median": "Spawning stock, median", "p05": "1 in 20 is under", "p95": "1 in 20 is over"}
    tips = [Column(field, label, ",.3~r", _RATIO) for field, label in ends.items()]
    tips = [Column("species", "Species"), Column("area", "Area"), *tips]
    return layout.chart(body, tips, order, *derive(place="datum.species + '\\n' + datum.area"))


@View(
    "Closures",
    "The darker a cell, the more of the time in {all_years} that area is shut by a rule or a full "
    "quota, within its usual season.",
    nonzero="closed",
)
def closures(layout: Layout) -> Spec:
    scale = {"domain": [0, 1], "range": ["#eef2f7", "#08306b"], "interpolate": "rgb"}
    legend = {"format": ".0%", "gradientLength": 200, "values": [0, 0.25, 0.5, 0.75, 1]}
    ticks = {"values": blank("step_ticks"), "labelExpr": "steps[datum.value - 1]"}
    at = {
        "x": ordinal("step", title=blank("step"), axis={"labelAngle": -90, **ticks}),
        "y": category("area", axis={"labelLimit": 100}),
        "color": number("closed", scale=scale, title="Share of the time closed", legend=legend),
    }
    cells = {**layer("rect", at, tips=True), "height": {"step": 18 if layout.few else 13}}
    closed = Column("closed", "Share of the time closed", PERCENT)
    tips = [Column("area", "Area"), Column("when", "When"), closed]
    when, steps = derive(when="dates[datum.step - 1]"), blank("step_labels")
    body = layout.panels(cells, 115)
    return layout.chart(body, tips, *when, steps=steps, dates=blank("step_dates"))


@View(
    "Estimates against the truth",
    "{measure_title}, as a sample of the assessments in {all_years} estimated it and as it truly "
    "was, on square-root scales. Points above the line are overestimates.{measure_note}",
    {"measure": "spawning_ratio"},
    "None of these procedures makes an assessment.",
)
def estimates(layout: Layout) -> Spec:
    scale = {"type": "sqrt", "zero": False, "nice": False, "padding": 6}
    axis = {"format": ",~r", "tickCount": 4, "labelOverlap": True, "grid": False}
    at = {
        "x": number("true", title="True", scale=scale, axis=axis),
        "y": number("estimate", title="Estimated", scale=scale, axis=axis),
    }
    layers = [
        layer("circle", {**at, "color": layout.colour}, tips=True, size=14, opacity=0.45),
        layer("line", showing(at, "y", "true"), color=DARK, strokeWidth=1),
        *(least_span(at, channel, "actual") for channel in "xy"),
    ]
    tips = [measured("actual", "measure"), measured("estimate", "measure", "Estimated as")]
    body = layout.panels({"layer": layers}, 80, title=layout.title("measure"))
    return layout.chart(body, tips, *derive(actual="datum['true']"))
