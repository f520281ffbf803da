"""The pieces of Vega-Lite that the charts share.

Users' names reach a chart only as data or as a parameter's value, never inside an expression.
"""

import textwrap
from collections.abc import Sequence
from typing import Any

from mse.report import palette

Spec = dict[str, Any]

GREY, DARK = "#8a8f98", "#1c2430"

# On the diagonals first, clear of the error bars.
_ROUND_THE_POINT = "PI / 2 * (1.5 - datum.procedure) + floor((datum.procedure - 1) / 4) * 0.5"

CONFIG = {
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


def blank(name: str) -> Spec:
    """Filled in when a figure is drawn, from the reader's choices."""
    return {"$": name}


def number(field: str, **options: Any) -> Spec:
    return {"field": field, "type": "quantitative", **options}


def scaled(field: str, role: str, **options: Any) -> Spec:
    """An axis for the measure that the reader chose for `role`."""
    axis = {"format": blank(f"{role}_format"), "tickCount": 5, "labelOverlap": True}
    return number(field, **{"title": blank(f"{role}_title"), "axis": axis} | options)


def tips(**fields: str) -> list[Spec]:
    own = [number(name, title=title, format=",.3~r") for name, title in fields.items()]
    return [{"field": "name", "title": "Procedure"}, *own]


def layer(mark: str, encoding: Spec, *transform: Spec, **style: Any) -> Spec:
    return {"mark": {"type": mark, **style}, "encoding": encoding, "transform": list(transform)}


def where(test: str) -> Spec:
    return {"filter": test}


def derive(**expressions: str) -> list[Spec]:
    return [{"calculate": text, "as": name} for name, text in expressions.items()]


def line_at(field: str, channel: str, dash: list[int], colour: str, label: str = "") -> list[Spec]:
    """A reference line at the value that the rows hold in `field`, if they hold one."""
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
        self.panel = {
            "width": min(820 // self.columns - 25, 560),
            "height": 170 if self.few else 95,
        }
        self.colour, self.ink = self._channel(palette.colour), self._channel(palette.ink)
        self.rows = {
            "field": "procedure",
            "type": "ordinal",
            "title": None,
            "axis": {"labelExpr": "lines[datum.value - 1]", "ticks": False, "labelPadding": 8},
        }
        wrapped = max(len(_wrapped(name, 48)) for name in self._names)
        self.row_height = {"step": max(26 if self.few else 17, 13 * wrapped + 3)}

    def chart(self, body: Spec) -> Spec:
        params = {
            "names": self._names,
            "lines": [_wrapped(name, 48) for name in self._names],
            "headings": [_wrapped(name, self.panel["width"] // 7) for name in self._names],
        }
        transform = [*body.get("transform", []), *derive(name="names[datum.procedure - 1]")]
        return body | {
            "params": [{"name": name, "value": value} for name, value in params.items()],
            "transform": transform,
            "config": CONFIG,
            "background": "white",
        }

    def panels(self, spec: Spec, **options: Any) -> Spec:
        """One for each procedure."""
        header = {"labelExpr": "headings[datum.value - 1]"}
        facet = {"field": "procedure", "type": "ordinal", "title": None, "header": header}
        return {"facet": facet, "columns": self.columns, "spec": self.panel | spec} | options

    def discs(self, at: Spec, hollow: str = "false", **more: Any) -> list[Spec]:
        """Numbered points."""

        def unless(usual: Spec, value: str) -> Spec:
            return usual | {"condition": {"test": hollow, "value": value}}

        colours = {"fill": unless(self.colour, "white"), "stroke": self.colour}
        text = {"text": {"field": "procedure"}, "color": unless(self.ink, DARK)}
        return [
            layer("point", at | colours | more, size=300, opacity=1, strokeWidth=2),
            layer("text", at | text | more, fontSize=10, fontWeight="bold", dy=0.5),
        ]

    def points(self, at: Spec, hollow: str = "false", **more: Any) -> list[Spec]:
        """With few procedures the numbers stand round the points, so as not to hide each other."""
        disc, text = self.discs(at, hollow, **more)
        if self.fits_a_key:
            disc["mark"]["size"] = 80
            text["mark"] |= {
                "radius": 17,
                "theta": {"expr": _ROUND_THE_POINT},
            }
            text["mark"]["fontSize"], text["encoding"]["color"] = 12, self.colour
        return [disc, text]

    def with_key(self, plot: Spec, hollow: str = "false", remark: str = "''") -> Spec:
        """`plot` beside a list of the procedures, each with a `remark`."""
        at = {"y": self.rows | {"axis": None}, "x": {"value": 10}}
        bare = "slice(datum.name, indexof(datum.name, ' ') + 1)"
        words = at | {"text": {"field": "words"}}
        key = {
            "transform": [
                {"window": [{"op": "row_number", "as": "nth"}], "groupby": ["procedure"]},
                where("datum.nth == 1"),
                *derive(words=f"{bare} + {remark}"),
            ],
            "layer": [
                *self.discs(at, hollow),
                layer("text", words, align="left", dx=15, fontSize=11, limit=360),
            ],
            "height": {"step": 22},
            "width": 20,
            "view": {"stroke": None},
        }
        independent = dict.fromkeys(["color", "fill", "stroke"], "independent")
        return {"hconcat": [plot, key], "resolve": {"scale": independent}}

    def _channel(self, of: Any) -> Spec:
        positions = range(len(self._names))
        scale = {"domain": [n + 1 for n in positions], "range": list(map(of, positions))}
        return {"field": "procedure", "type": "nominal", "scale": scale, "legend": None}


def _wrapped(name: str, width: int) -> list[str]:
    lines = textwrap.wrap(name.replace("/", "/ "), width, max_lines=3, placeholder="…")
    return [line.replace("/ ", "/") for line in lines]
