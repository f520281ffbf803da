"""The figures of a comparison: each one's Vega-Lite chart, without its rows, and its caption."""

import dataclasses
import textwrap
from collections.abc import Callable, Mapping

from mse.data.wording import step_name
from mse.metrics.measures import Measure
from mse.metrics.monte_carlo import Z
from mse.report.digest import KINDS, Model
from mse.report.vega import (
    DARK,
    GREY,
    Procedures,
    Spec,
    blank,
    category,
    derive,
    layer,
    line_at,
    number,
    ordinal,
    scaled,
    showing,
    tips,
    where,
)

PERIODS = {"all": "All years", "short": "The short term", "long": "The long term"}
VIEWS: dict[str, "View"] = {}

_TARGET, _LIMIT = ([6, 3], "#00664a"), ([2, 2], "#b34700")
_RANGE = {"median": "Median", "p05": "5% point", "p95": "95% point"}


@dataclasses.dataclass
class View:
    """Decorates the function that makes a chart, to enter it in `VIEWS` under its name."""

    title: str
    caption: str
    """Its blanks are those of `blanks_of_measure` for each role, and of `blanks_of_model`."""
    roles: Mapping[str, str | None] = dataclasses.field(default_factory=dict)
    """The measures that a reader chooses, each with its default. None is the judged risk."""
    lacking: str = "The results do not have the variables for this figure."
    table: str = ""
    """The digest's table that it draws on, if that does not have the function's name."""

    def __call__(self, chart: Callable[[Procedures], Spec]) -> None:
        VIEWS[chart.__name__] = self.of(chart)

    def of(self, chart: Callable[[Procedures], Spec]) -> "View":
        self.chart, self.table = chart, self.table or chart.__name__
        return self


def blanks_of_measure(measure: Measure) -> dict[str, object]:
    """Give the words for a measure. A view puts the name of its role before each key."""
    unit = measure.shown_unit

    def better(more: str, less: str) -> str:
        return f"{[f'neither {more} nor {less}', more, less][measure.sign]} is better"

    return {
        "title": f"{measure.label} ({unit})" if unit else measure.label,
        "lines": [*textwrap.wrap(measure.label, 27), *[f"({unit})"] * bool(unit)],
        "unit": unit,
        "format": "~%" if measure.unit == "probability" else ",~r",
        "better": better("more", "less"),
        "across": better("further right", "further left"),
        "up": better("higher up", "lower down"),
    }


def blanks_of_model(model: Model, period: str) -> dict[str, object]:
    def years(name: str) -> str:
        return "–".join(map(str, dict.fromkeys(model.periods[name])))

    cell = 40 if model.quotas <= 6 else 17
    every = 1 if model.steps <= 12 else model.steps // 5
    return {
        "years": years(period),
        "all_years": years("all"),
        "period": PERIODS.get(period, f"the period {period}").lower(),
        "sampled": f"{model.sampled:,}",
        "step": f"{step_name(model.steps).capitalize()} of the fishing year",
        "step_ticks": sorted({1, *range(every, model.steps + 1, every)}),
        "baseline": model.baseline,
        "fleet_step": 26 if model.fleets <= 10 else 14,
        "quota_step": cell,
        "quota_panels": max(1, 720 // max(cell * model.quotas + 20, 240)),
        "dot": 260 if model.fleets <= 10 and model.quotas <= 6 else 110,
    }


@View(
    "Trade-offs",
    "Each point is a procedure's result over {years}, hollow if it fails an objective or has no "
    "verdict, with bars for the Monte Carlo error and dotted lines at the objectives; {x_across}, "
    "and {y_up}.",
    {"x": "catch", "y": None},
    table="values",
)
def trade_off(procedures: Procedures) -> Spec:
    at, own, ends, layers = {}, {}, {}, list[Spec]()
    for r in "xy":
        at[r] = scaled(f"{r}_value", r, scale={"zero": False, "padding": 22, "nice": False})
        for name in ("value", "se", "least", "most"):
            own[f"{r}_{name}"] = f"datum.role == '{r}' ? datum.{name} : null"
        for end, sign, bound in [("low", "-", "least"), ("high", "+", "most")]:
            ends[f"{r}_{end}"] = f"datum.{r}_value {sign} {Z} * (datum.{r}_se || 0)"
            layers += line_at(f"{r}_{bound}", r, *_LIMIT, "objective")
    layers += [layer("rule", showing(at, r, f"{r}_low", f"{r}_high"), color=GREY) for r in "xy"]
    layers += procedures.points(at, "datum.fails", tips(x_value="Across", y_value="Up"))
    known = where("isValid(datum.x_value) && isValid(datum.y_value)")
    plot = {"transform": [known], "layer": layers, "width": 480, "height": 360}
    body = procedures.with_key(plot, "datum.fails", "(datum.dominated ? ' (dominated)' : '')")
    maxima = [{"op": "max", "field": name, "as": name} for name in own]
    gather = {"aggregate": maxima, "groupby": ["procedure", "fails", "dominated"]}
    return procedures.chart(body, *derive(**own), gather, *derive(**ends))


@View(
    "History and projection",
    "{measure_title} in the past (grey) and under each procedure: the thick line is the median of "
    "{sampled} simulated futures, the bands hold half and nine-tenths of them, and the thin lines "
    "are the same three futures in every panel.",
    {"measure": "spawning_ratio"},
)
def projection(procedures: Procedures) -> Spec:
    axis = {"format": "d", "tickCount": 4, "tickMinStep": 1, "grid": False}
    year = number("year", title="Year", axis=axis, scale={"zero": False, "nice": False})
    title = blank("measure_lines" if procedures.few else "measure_unit")
    past, future = where("datum.past"), where("!datum.past || datum.year == datum.last")
    layers = []
    for rows, colour in [(past, {"value": GREY}), (future, procedures.colour)]:
        at = {"x": year, "y": scaled("median", "measure", title=title), "color": colour}
        layers.append(layer("area", showing(at, "y", "p05", "p95"), rows, opacity=0.16))
        layers.append(layer("area", showing(at, "y", "p25", "p75"), rows, opacity=0.28))
        for index in range(3):
            thin = {**showing(at, "y", f"future{index}"), "color": {"value": DARK}}
            layers.append(layer("line", thin, rows, strokeWidth=0.6, opacity=0.45))
        layers.append(layer("line", at, rows, strokeWidth=2.4))
    layers += line_at("target", "y", *_TARGET, "target") + line_at("limit", "y", *_LIMIT, "limit")
    layers += line_at("blim", "y", *_LIMIT, "B_lim")
    tooltip = tips({"field": "year", "title": "Year"}, **_RANGE)
    layers.append(layer("rule", {"x": year}, tips=tooltip, strokeWidth=8, opacity=0, aria=False))
    past_year = derive(past_year="datum.past ? datum.year : null")
    last = {"joinaggregate": [{"op": "max", "field": "past_year", "as": "last"}]}
    return procedures.chart(procedures.panels({"layer": layers}), *past_year, last)


@View(
    "Kobe plot",
    "Each point is a procedure's median stock size and fishing pressure over {years}, with any "
    "bars over the middle half of the futures; the lower right is where a stock should be.",
)
def kobe(procedures: Procedures) -> Spec:
    plain = {"scale": {"nice": False}, "axis": {"grid": False, "tickCount": 5}}
    at = {
        "x": number("s_median", title="Spawning stock (× S_MSY)", **plain),
        "y": number("f_median", title="Fishing mortality (× F_MSY)", **plain),
    }
    zones, labels, corner = [], [], {"aggregate": [], "groupby": ["right", "top"]}
    for right, high, colour, words in [
        (False, True, "#D55E00", "Overfished, overfishing"),
        (True, True, "#F0E442", "Overfishing"),
        (False, False, "#F0E442", "Overfished"),
        (True, False, "#009E73", "Healthy"),
    ]:
        edges = derive(x="datum.right" if right else "0", y="datum.top" if high else "0", one="1")
        box = showing(showing(at, "x", "x", "one"), "y", "y", "one")
        zones.append(layer("rect", box, corner, *edges, color=colour, opacity=0.2, aria=False))
        label = showing(showing(at, "x", "x"), "y", "y" if high else "one")
        place = {"align": "right" if right else "left", "dx": -4 if right else 4, "dy": 4}
        style = {"baseline": "top", "limit": 150, "fontSize": 10, "color": DARK}
        labels.append(layer("text", label, corner, *edges, text=words, **place, **style))
    stroked = {**at, "stroke": procedures.colour}
    bars = [
        layer("rule", showing(stroked, channel, f"{of}_p25", f"{of}_p75"), strokeWidth=1.2)
        for channel, of in [("x", "s"), ("y", "f")]
        if procedures.fits_a_key  # many bars would hide the points
    ]
    points = procedures.points(at, tips=tips(s_median="S / S_MSY", f_median="F / F_MSY"))
    spec = {"layer": [*zones, *labels, *bars, *points], "width": 290, "height": 290}
    body = procedures.with_key({"facet": category("species"), "columns": 2, "spec": spec})
    widest = [{"op": "max", "field": f"{of}_p75", "as": f"{of}_most"} for of in "sf"]
    extent = derive(right="max(2, 1.08 * datum.s_most)", top="max(2, 1.08 * datum.f_most)")
    return procedures.chart(body, {"joinaggregate": widest}, *extent)


@View(
    "Spread of outcomes",
    "{measure_title} over {years} in {sampled} futures: the box holds half of them and the "
    "whiskers nine-tenths, with a line at the median and a diamond at the mean.",
    {"measure": "catch"},
)
def boxes(procedures: Procedures) -> Spec:
    at = {"x": scaled("median", "measure"), "y": procedures.rows}
    size, tooltip = 16 if procedures.few else 11, tips(**_RANGE, mean="Mean")
    box = {**showing(at, "x", "p25", "p75"), "color": procedures.colour}
    diamond = {"shape": "diamond", "fill": "white", "stroke": DARK, "strokeWidth": 1, "size": 45}
    layers = [
        layer("rule", showing(at, "x", "p05", "p95"), tips=tooltip, color=DARK),
        layer("bar", box, tips=tooltip, size=size),
        layer("tick", at, tips=tooltip, size=size + 4, thickness=2, color=DARK, opacity=1),
        layer("point", showing(at, "x", "mean"), tips=tooltip, opacity=1, **diamond),
    ]
    return procedures.chart({"layer": layers, "width": 560, "height": procedures.row_height})


@View(
    "Stock by area",
    "Each area's spawning stock in {years}: the dot is the median and the line holds nine years "
    "in ten, against the target (dashed) and any limit that applies by area (dotted); a blank "
    "panel has no stock.",
)
def areas(procedures: Procedures) -> Spec:
    stock = number("median", title="Stock (× S_MSY)", axis={"tickCount": 4})
    at = {"x": stock, "y": procedures.rows, "color": procedures.colour}
    layers = [
        *line_at("target", "x", *_TARGET),
        *line_at("limit", "x", *_LIMIT),
        layer("rule", showing(at, "x", "p05", "p95"), tips=tips(**_RANGE), strokeWidth=2),
        layer("circle", at, tips=tips(**_RANGE), size=70, opacity=1),
    ]
    rows = category("species", header={"labelOrient": "right"})
    spec = {"layer": layers, "width": 120, "height": procedures.row_height}
    return procedures.chart({"facet": {"row": rows, "column": category("area")}, "spec": spec})


@View(
    "Closures",
    "The darker a cell, the more often in {all_years} a rule or a full quota shuts that area "
    "within its usual season.",
)
def closures(procedures: Procedures) -> Spec:
    scale = {"domain": [0, 1], "range": ["#eef2f7", "#08306b"], "interpolate": "rgb"}
    legend = {"format": ".0%", "gradientLength": 240, "values": [0, 0.25, 0.5, 0.75, 1]}
    axis = {"labelAngle": 0, "values": blank("step_ticks")}
    at = {
        "x": ordinal("step", title=blank("step"), axis=axis),
        "y": category("area"),
        "color": number("closed", scale=scale, title="Chance of being closed", legend=legend),
    }
    closed = number("closed", title="Closed", format=".1%")
    cells = layer("rect", at, tips=tips({"field": "area", "title": "Area"}, closed, step="Step"))
    height = {"step": 18 if procedures.few else 13}
    return procedures.chart(procedures.panels({**cells, "height": height}))


@View(
    "Estimates against the truth",
    "{measure_title}, as a sample of the assessments in {all_years} estimated it and as it truly "
    "was, on square-root scales; points above the line are overestimates.",
    {"measure": "spawning_ratio"},
    "None of these procedures makes an assessment.",
)
def estimates(procedures: Procedures) -> Spec:
    scale = {"type": "sqrt", "zero": False, "nice": False, "padding": 6}
    axis = {"format": ",~r", "tickCount": 4, "labelOverlap": True, "grid": False}
    at = {
        "x": number("true", title="True", scale=scale, axis=axis),
        "y": number("estimate", title="Estimated", scale=scale, axis=axis),
    }
    tooltip = tips(true="True", estimate="Estimated")
    layers = [
        layer("circle", {**at, "color": procedures.colour}, tips=tooltip, size=14, opacity=0.45),
        layer("line", showing(at, "y", "true"), color=DARK, strokeWidth=1, aria=False),
    ]
    title = {"text": blank("measure_title"), "anchor": "start", "fontSize": 13}
    return procedures.chart(procedures.panels({"layer": layers}, title=title))


@View(
    "Robustness",
    "{measure_title} in each operating model for {period}, with the weighted mean, the worst "
    "case, and a dotted line at any objective; {measure_better}.",
    {"measure": None},
)
def robustness(procedures: Procedures) -> Spec:
    shapes = {"domain": KINDS, "range": ["circle", "diamond", "M-1,-1L1,1M-1,1L1,-1", "square"]}
    legend = {"title": None, "symbolStrokeColor": DARK, "symbolFillColor": "white"}
    at = {
        "x": scaled("value", "measure", scale={"padding": 12}),
        "y": procedures.rows,
        "shape": {"field": "kind", "type": "nominal", "scale": shapes, "legend": legend},
        "tooltip": tips({"field": "world", "title": "Operating model"}, value="Value"),
    }
    each, mean, worst, test = (where(f"datum.kind == '{kind}'") for kind in KINDS)
    words = {"y": procedures.rows, "text": {"field": "words"}}
    naming, outlined = derive(words="'worst: ' + datum.world"), {"stroke": DARK, "opacity": 1}
    layers = [
        *line_at("least", "x", *_LIMIT),
        *line_at("most", "x", *_LIMIT),
        layer("point", {**at, "stroke": procedures.colour}, each, size=50, opacity=1),
        layer("point", at, test, size=50, stroke=GREY, opacity=1),
        layer("point", at | {"fill": procedures.colour}, mean, size=130, strokeWidth=1, **outlined),
        layer("point", at, worst, size=70, strokeWidth=1.3, **outlined),
        layer("text", words, worst, *naming, x="width", dx=8, align="left", fontSize=11, limit=280),
    ]
    return procedures.chart({"layer": layers, "width": 460, "height": procedures.row_height})


@View(
    "Are there enough replicates?",
    "{measure_title} over {years} as replicates are added: there are enough when the band of "
    "Monte Carlo error is too narrow to matter (each panel has its own scale).",
    {"measure": "catch"},
    "This figure needs more than one replicate.",
)
def convergence(procedures: Procedures) -> Spec:
    axis = {"format": ",d", "tickCount": 3, "labelOverlap": True, "grid": False}
    scale = {"type": "log", "nice": False}
    count = number("replicates", title="Replicates", scale=scale, axis=axis)
    title = blank("measure_lines" if procedures.few else "measure_unit")
    value = scaled("value", "measure", title=title, scale={"zero": False})
    at = {"x": count, "y": value, "color": procedures.colour}
    tooltip = tips(replicates="Replicates", value="Estimate", se="Standard error")
    layers = [
        layer("area", showing(at, "y", "low", "high"), opacity=0.22),
        layer("line", at),
        layer("circle", at, tips=tooltip, size=16, opacity=1),
    ]
    narrower = {"layer": layers, "width": procedures.width - 55}
    body = procedures.panels(narrower, resolve={"scale": {"y": "independent"}})
    ends = derive(low=f"datum.value - {Z} * datum.se", high=f"datum.value + {Z} * datum.se")
    return procedures.chart(body, *ends)


@View(
    "What drives the outcome",
    "{measure_title} over {years} rises with the uncertain parameters in blue and falls with "
    "those in orange; grey numbers could be chance, and only the strongest are shown.",
    {"measure": "catch"},
    "No uncertain parameter was drawn, or this statistic does not vary.",
)
def drivers(procedures: Procedures) -> Spec:
    at = {
        "x": ordinal("procedure", title="Procedure", axis={"orient": "top", "labelAngle": 0}),
        "y": category("parameter", sort={"field": "strength", "op": "max", "order": "descending"}),
        "tooltip": tips({"field": "parameter", "title": "Parameter"}, correlation="Correlation"),
    }
    scale = {"domain": [-1, 0, 1], "range": ["#b35806", "#ffffff", "#2166ac"], "interpolate": "rgb"}
    legend = {"orient": "bottom", "gradientLength": 200, "values": [-1, -0.5, 0, 0.5, 1]}
    shade = number("correlation", scale=scale, title="Rank correlation (−1 to 1)", legend=legend)
    chance = {"test": "!datum.clear", "value": GREY}
    ink = {"condition": [chance, {"test": "datum.strength > 0.7", "value": "white"}], "value": DARK}
    text = {**at, "text": number("correlation", format=".2f"), "fill": ink}
    cells = layer("rect", {**at, "color": shade}, stroke="white")
    layers = [cells, layer("text", text, fontSize=11 if procedures.few else 9)]
    width = {"step": 56 if procedures.few else 27}
    plot = {"layer": layers, "width": width, "height": {"step": 22}}
    body = procedures.with_key(plot) if procedures.fits_a_key else plot
    return procedures.chart(body, *derive(strength="abs(datum.correlation)"))
