"""The pieces of Vega-Lite that the charts share.

Users' names reach a chart only as data or as a parameter's value, never inside an expression.
"""

import textwrap
from collections.abc import Mapping, Sequence

Spec = Mapping[str, object]
"""The whole or a part of a Vega-Lite specification."""
Encoding = Mapping[str, Spec]
"""The channels of a mark, such as `x` and `color`."""

GREY, DARK, BLUE = "#8a8f98", "#1c2430", "#0072b2"

# Okabe and Ito's palette without its yellow and black, then from Paul Tol's muted one. No set of
# thirty can be told apart by colour alone, so every procedure also carries its number.
_COLOURS = "0072B2 E69F00 009E73 CC79A7 56B4E9 D55E00 332288 999933 882255 666666".split()  # noqa: SIM905

# On the diagonals first, clear of the error bars.
_ANGLE = "PI / 2 * (1.5 - datum.procedure) + floor((datum.procedure - 1) / 4) * 0.5"
_ROUND_THE_POINT = {"radius": 17, "theta": {"expr": _ANGLE}, "fontSize": 12}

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


def tips(*more: Spec, **fields: str) -> list[Spec]:
    own = [number(name, title=title, format=",.3~r") for name, title in fields.items()]
    return [{"field": "name", "title": "Procedure"}, *own, *more]


def layer(mark: str, encoding: Spec, *transform: Spec, **style: object) -> Spec:
    if tooltip := style.pop("tips", None):
        encoding = {**encoding, "tooltip": tooltip}
    return {"mark": {"type": mark, **style}, "encoding": encoding, "transform": list(transform)}


def where(test: str) -> Spec:
    return {"filter": test}


def derive(**expressions: str) -> list[Spec]:
    return [{"calculate": text, "as": name} for name, text in expressions.items()]


def line_at(field: str, channel: str, dash: list[int], colour: str, label: str = "") -> list[Spec]:
    """Draw a reference line at the value that the rows hold in `field`, if they hold one."""
    once = where(f"isValid(datum.{field})"), {"aggregate": [], "groupby": [field]}
    at = {channel: number(field)}
    rule = layer("rule", at, *once, strokeDash=dash, color=colour, strokeWidth=1.2)
    place = {"x": "width", "dx": 3} if channel == "y" else {"y": 0, "dx": 3, "dy": 8}
    text = layer("text", at, *once, text=label, align="left", color=colour, fontSize=10, **place)
    return [rule, text] if label else [rule]


class Procedures:
    """Each procedure's number, name and colour, as the channels of a chart."""

    def __init__(self, names: Sequence[str], shown: int) -> None:
        self._names = [f"{n}. {name}" for n, name in enumerate(names, 1)]
        self.few, self.fits_a_key = shown <= 6, shown <= 12
        self.columns = shown if shown <= 3 else 2 if shown == 4 else 3 if self.few else 4
        self.width = min(820 // self.columns - 25, 560)
        self.colours = [f"#{_COLOURS[n % len(_COLOURS)]}" for n in range(len(names))]
        self.inks = list(map(_ink, self.colours))
        self.colour, self.ink = _by_procedure(self.colours), _by_procedure(self.inks)
        axis = {"labelExpr": "lines[datum.value - 1]", "ticks": False, "labelPadding": 8}
        self.rows = ordinal("procedure", axis=axis)
        wrapped = max(len(_wrapped(name, 48)) for name in self._names)
        self.row_height = {"step": max(26 if self.few else 17, 13 * wrapped + 3)}

    def chart(self, body: Spec, *transform: Spec) -> Spec:
        """Complete a chart, whose rows first go through `transform`."""
        params = {
            "names": self._names,
            "lines": [_wrapped(name, 48) for name in self._names],
            "headings": [_wrapped(name, self.width // 7) for name in self._names],
        }
        values = [{"name": name, "value": value} for name, value in params.items()]
        named = [*transform, *derive(name="names[datum.procedure - 1]")]
        return {**body, "params": values, "transform": named, **STYLE}

    def panels(self, spec: Spec, **options: object) -> Spec:
        """Repeat `spec` in a panel for each procedure."""
        facet = ordinal("procedure", header={"labelExpr": "headings[datum.value - 1]"})
        spec = {"width": self.width, "height": 170 if self.few else 95, **spec}
        return {"facet": facet, "columns": self.columns, "spec": spec, **options}

    def points(
        self, at: Spec, hollow: str = "false", tips: Sequence[Spec] = (), in_key: bool = False
    ) -> list[Spec]:
        """Draw numbered points. With few, the numbers stand round them, so as not to overlap."""

        def unless(usual: Spec, value: str) -> Spec:
            return {**usual, "condition": {"test": hollow, "value": value}}

        apart = self.fits_a_key and not in_key
        disc = {**at, "fill": unless(self.colour, "white"), "stroke": self.colour}
        ink = self.colour if apart else unless(self.ink, DARK)
        text = {**at, "text": {"field": "procedure"}, "color": ink}
        place = _ROUND_THE_POINT if apart else {"fontSize": 10}
        return [
            layer("point", disc, tips=tips, size=80 if apart else 300, opacity=1, strokeWidth=2),
            layer("text", text, tips=tips, fontWeight="bold", dy=0.5, **place),
        ]

    def with_key(self, plot: Spec, hollow: str = "false", remark: str = "''") -> Spec:
        """Set `plot` beside a list of the procedures, each with a `remark`."""
        at = {"y": ordinal("procedure", axis=None), "x": {"value": 10}}
        bare = "slice(datum.name, indexof(datum.name, ' ') + 1)"
        words = {**at, "text": {"field": "words"}}
        key = {
            "transform": [
                {"window": [{"op": "row_number", "as": "nth"}], "groupby": ["procedure"]},
                where("datum.nth == 1"),
                *derive(words=f"{bare} + {remark}"),
            ],
            "layer": [
                *self.points(at, hollow, in_key=True),
                layer("text", words, align="left", dx=15, fontSize=11, limit=360),
            ],
            "height": {"step": 22},
            "width": 20,
            "view": {"stroke": None},
        }
        independent = dict.fromkeys(["color", "fill", "stroke"], "independent")
        return {"hconcat": [plot, key], "resolve": {"scale": independent}}


def _by_procedure(colours: Sequence[str]) -> Spec:
    scale = {"domain": list(range(1, len(colours) + 1)), "range": colours}
    return {"field": "procedure", "type": "nominal", "scale": scale, "legend": None}


def _ink(colour: str) -> str:
    """Choose black or white for text on a colour."""
    red, green, blue = bytes.fromhex(colour[1:])
    return "#000000" if 0.299 * red + 0.587 * green + 0.114 * blue > 135 else "#ffffff"


def _wrapped(name: str, width: int) -> list[str]:
    lines = textwrap.wrap(name.replace("/", "/ "), width, max_lines=3, placeholder="…")
    return [line.replace("/ ", "/") for line in lines]
