"""The figures that only a mixed fishery has."""

from mse.metrics.monte_carlo import Z
from mse.report.digest import Digest
from mse.report.vega import (
    BLUE,
    DARK,
    GREY,
    Procedures,
    Spec,
    blank,
    category,
    derive,
    layer,
    number,
    scaled,
    showing,
    tips,
    where,
)
from mse.report.views import VIEWS, View

_ORANGE = "#d55e00"
_FLEET = {"field": "fleet", "title": "Fleet"}
_FLEETS = category("fleet", axis={"ticks": False, "labelPadding": 6, "labelLimit": 160})


def gains(procedures: Procedures) -> Spec:
    fleets = {**_FLEETS, "sort": {"field": "difference", "op": "mean", "order": "descending"}}
    at = {"x": scaled("difference", "measure", title="Change"), "y": fleets}
    tooltip = tips(_FLEET, value="Value", difference="Change", error="Monte Carlo error")
    conditions = [
        {"test": "abs(datum.difference) <= datum.error || !datum.sign", "value": GREY},
        {"test": "datum.sign * datum.difference > 0", "value": BLUE},
    ]
    colour = {"condition": conditions, "value": _ORANGE}
    words = {"y": fleets, "text": {"field": "percent"}}
    layers = [
        layer("bar", {**at, "color": colour}, tips=tooltip, height={"band": 0.75}),
        layer("rule", showing(at, "x", "low", "high"), tips=tooltip, color=DARK),
        layer("text", words, x="width", dx=4, align="left", aria=False),
    ]
    size = {"width": procedures.width - 55, "height": {"step": blank("fleet_step")}}
    derived = derive(
        error=f"{Z} * datum.difference_se",
        percent="isValid(datum.share) ? format(datum.share, '+.0%') : ''",
        low="datum.difference - datum.error",
        high="datum.difference + datum.error",
    )
    title = {"text": blank("measure_title"), "anchor": "start", "fontSize": 13}
    return procedures.chart(procedures.panels({"layer": layers, **size}, title=title), *derived)


def chokes(procedures: Procedures) -> Spec:
    axis = {"labelAngle": -45, "ticks": False, "labelLimit": 110}
    legend = {"format": ".0%", "values": [0, 0.25, 0.5, 0.75, 1], "gradientLength": 200}
    shades = {"domain": [0, 1], "range": ["#e3eef8", "#4292c6"], "interpolate": "rgb"}
    uptake = number("quota_uptake", title="Uptake of the quota", scale=shades, legend=legend)
    areas = {"domainMax": 1, "range": [0, blank("dot")]}
    key = {"format": ".0%", "values": [0.1, 0.5, 1]}
    choke = number("p_choke", title="Years in which it stops the fleet", scale=areas, legend=key)
    titles = {"quota_uptake": "Uptake", "p_choke": "Stopped by it"}
    shares = [number(name, title=title, format=".1%") for name, title in titles.items()]
    tooltip = tips(_FLEET, {"field": "quota", "title": "Quota"}, *shares)
    at = {"x": category("quota", axis=axis), "y": _FLEETS, "tooltip": tooltip}
    layers = [
        layer("rect", at, color="white", aria=False),
        layer("rect", {**at, "fill": uptake}, where("isValid(datum.quota_uptake)"), stroke="white"),
        layer("circle", {**at, "size": choke}, where("datum.p_choke > 0"), color=DARK, opacity=1),
    ]
    size = {"width": {"step": blank("quota_step")}, "height": {"step": blank("fleet_step")}}
    body = procedures.panels({"layer": layers, **size}, columns=blank("quota_panels"))
    return procedures.chart(body)


FLEET_VIEWS = {
    "gains": View(
        "Who gains and who loses",
        "{measure_title} of each fleet over {years}, less its result under {baseline}: blue is "
        "better, orange is worse and grey is neither or could be chance, with a line for the "
        "Monte Carlo error and the change as a percentage of any positive baseline.",
        {"measure": "fleet_profit"},
        "This figure needs a mixed fishery, and a procedure other than the baseline.",
    ).of(gains),
    "chokes": View(
        "Which quota stops each fleet",
        "The larger a dot, the more often in {years} that quota stops that fleet, and the paler a "
        "cell, the more of the quota the fleet leaves unused; in a white cell it holds none.",
        lacking="This figure needs a mixed fishery, and a procedure that sets a TAC.",
    ).of(chokes),
}


def views_of(digest: Digest) -> dict[str, View]:
    """List the figures of a page, which opens with those of any mixed fishery."""
    return {name: x for name, x in FLEET_VIEWS.items() if name in digest.tables} | VIEWS
