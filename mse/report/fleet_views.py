"""The figures that only a mixed fishery has."""

from mse.metrics.monte_carlo import Z
from mse.report.layout import Layout
from mse.report.tooltips import PERCENT, Column, brief, measured
from mse.report.vega import (
    BLUE,
    DARK,
    GREY,
    Spec,
    blank,
    category,
    derive,
    layer,
    least_span,
    number,
    showing,
    where,
    within,
)
from mse.report.views import NOISE, View

_ORANGE = "#d55e00"
_FLEET = Column("fleet", "Fleet")


@View(
    "Each fleet's results",
    "{measure_title} of each fleet under each procedure, as a mean over {years}. Within a row, "
    "a darker cell is further from zero; {measure_better}.",
    {"measure": "fleet_profit"},
    "This figure needs a mixed fishery.",
)
def fleets(layout: Layout) -> Spec:
    scale = {"domain": [-1, 0, 1], "range": ["#f1a340", "#f4f6f8", "#8fc0e0"], "interpolate": "rgb"}
    body = layout.matrix(layout.title("measure"), number("share", scale=scale, legend=None))
    return layout.chart(
        body,
        [_FLEET, measured("value", "measure", se="se")],
        *derive(size="abs(datum.value)", label="datum.fleet", words=brief("columns[2].format")),
        within(["fleet"], largest=("max", "size")),
        *derive(share="datum.largest ? datum.value / datum.largest : 0"),
    )


@View(
    "Who gains and who loses",
    "{measure_title} of each fleet over {years}, less its result under {baseline}: "
    f"{{measure_across}}. The line is {NOISE}, and a change within it is grey and marked ≈. The "
    "percentage is of the baseline, if that is positive.",
    {"measure": "fleet_profit"},
    "This figure needs a mixed fishery, and a procedure other than the baseline.",
)
def gains(layout: Layout) -> Spec:
    by_change = {"field": "difference", "op": "mean", "order": "descending"}
    y = {**_fleets(layout), "sort": by_change}
    ticks = {"tickCount": 3, "labelOverlap": True, "labelSeparation": 6}
    axis = {"format": blank("measure_format"), **ticks}
    at = {"x": number("difference", title="Change", axis=axis), "y": y}
    is_chance = "abs(datum.difference) <= datum.error"
    conditions = [
        {"test": f"{is_chance} || !datum.sign", "value": GREY},
        {"test": "datum.sign * datum.difference > 0", "value": BLUE},
    ]
    colour = {"condition": conditions, "value": _ORANGE}
    layers = [
        layer("bar", {**at, "color": colour}, tips=True, height={"band": 0.75}),
        layer("rule", showing(at, "x", "low", "high"), tips=True, color=DARK),
        layer("text", {"y": y, "text": {"field": "words"}}, x="width", dx=4, align="left"),
        least_span(at, "x", "difference"),
    ]
    percent = "(isValid(datum.share) ? format(datum.share, '+.0%') : '')"
    derived = derive(
        error=f"{Z} * datum.difference_se",
        words=f"({is_chance} ? '≈ ' : '') + {percent}",
        low="datum.difference - datum.error",
        high="datum.difference + datum.error",
    )
    spec = {"layer": layers, "height": {"step": blank("fleet_step")}}
    body = layout.panels(spec, 90 if layout.is_narrow else 130, 45, title=layout.title("measure"))
    change = measured("difference", "measure", "Change from the baseline", se="difference_se")
    return layout.chart(body, [_FLEET, measured("value", "measure"), change], *derived)


@View(
    "Which quota stops each fleet",
    "The larger a dot, the more often in {years} that quota stops that fleet. The paler a cell, "
    "the more is left unused: of the fleet's own share or, where the fleets have no shares, of the "
    "quota that they fish together. In a white cell the fleet has no part in the quota.",
    lacking="This figure needs a mixed fishery, and a procedure that sets a TAC.",
)
def chokes(layout: Layout) -> Spec:
    axis = {"labelAngle": -90 if layout.is_narrow else -45, "ticks": False, "labelLimit": 110}
    side = {"orient": "bottom" if layout.is_narrow else "top"}
    legend = {"format": ".0%", "values": [0, 0.25, 0.5, 0.75, 1], "gradientLength": 200}
    shades = {"domain": [0, 1], "range": ["#e3eef8", "#4292c6"], "interpolate": "rgb"}
    used, stops = "Share of the quota used", "Years in which it stops the fleet"
    uptake = number("used", title=used, scale=shades, legend=legend)
    areas = {"domainMax": 1, "range": [0, blank("dot")]}
    key = {"format": ".0%", "values": [0.1, 0.5, 1], **side}
    choke = number("p_choke", title=stops, scale=areas, legend=key)
    at = {"x": category("quota", axis=axis), "y": _fleets(layout)}
    held, choked = where("isValid(datum.used)"), where("datum.p_choke > 0")
    layers = [
        layer("rect", at, tips=True, color="white"),
        layer("rect", {**at, "fill": uptake}, held, tips=True, stroke="white"),
        layer("circle", {**at, "size": choke}, choked, tips=True, color=DARK, opacity=1),
    ]
    size = {"width": {"step": layout.sized("quota_step")}, "height": {"step": blank("fleet_step")}}
    body = layout.panels({"layer": layers, **size}, columns=layout.sized("quota_panels"))
    shares = Column("used", used, PERCENT), Column("p_choke", stops, PERCENT)
    held_as = derive(held="datum.in_common ? 'in common' : 'in shares'")
    tips = [_FLEET, Column("quota", "Quota"), Column("held", "Held"), *shares]
    return layout.chart(body, tips, *held_as)


def _fleets(layout: Layout) -> Spec:
    limit = 80 if layout.is_narrow else 120
    return category("fleet", axis={"ticks": False, "labelPadding": 6, "labelLimit": limit})
