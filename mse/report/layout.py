"""How the procedures share a chart: their colours, names and panels, at a desk or on a phone."""

import functools
import textwrap
from collections.abc import Sequence

from mse.report import crowding, tooltips
from mse.report.tooltips import Column
from mse.report.vega import (
    DARK,
    STYLE,
    Encoding,
    Spec,
    blank,
    category,
    derive,
    distinct,
    layer,
    ordinal,
    scaled,
    where,
    within,
)

COUNTS = (1, 2, 3, 4, 6, 12, 13)
"""The numbers of procedures up to which each layout is used. The last serves any more."""
WIDE, NARROW = 780, 350
"""A chart's width in pixels. The first prints on A4 at nine-tenths of its size."""

# Okabe and Ito's palette without its yellow and black, then from Paul Tol's muted one. No set of
# thirty can be told apart by colour alone, so every procedure also carries its number.
_COLOURS = "0072B2 E69F00 009E73 CC79A7 56B4E9 D55E00 332288 999933 882255 666666".split()  # noqa: SIM905

_RANK = {"window": [{"op": "dense_rank", "as": "rank"}], "sort": [{"field": "procedure"}]}
_LETTER, _LINE, _LEAST_PANEL, _LEAST_CELL = 5.8, 13, 110, 68


def colour_of(number: int) -> str:
    return f"#{_COLOURS[(number - 1) % len(_COLOURS)]}"


def ink_of(number: int) -> str:
    """Choose black or white for text on a procedure's colour."""
    red, green, blue = bytes.fromhex(colour_of(number)[1:])
    return "#000000" if 0.299 * red + 0.587 * green + 0.114 * blue > 135 else "#ffffff"


class Layout:
    """Each procedure's number, name and colour, as the channels of a chart that shows so many.

    The names are left blank in a chart, so that a page has them once for all its figures.
    """

    def __init__(self, names: Sequence[str], shown: int, is_narrow: bool = False) -> None:
        self.is_narrow, self.width = is_narrow, NARROW if is_narrow else WIDE
        self.few, self.fits_a_key = shown <= 6, shown <= 12
        wide = (
            shown if shown <= 3 else 2 if shown == 4 else 3 if self.few else 4 if shown <= 12 else 5
        )
        self._columns = (1 if self.few else 2) if is_narrow else wide
        self._room = self.width - (0 if is_narrow else 290)
        self._across = min(shown, self._room // _LEAST_CELL)
        self.cell = min(self._room // self._across, 170)
        """The width of a procedure's column in a `matrix`."""
        numbers = range(1, len(names) + 1)
        numbered = [f"{n}. {name}" for n, name in enumerate(names, 1)]
        panel = (self.width - 60) // self._columns
        self._texts = {
            "lines": [_wrapped(x, 22 if is_narrow else 42) for x in numbered],
            "headings": [_wrapped(x, min(panel // 7 - 2, 46)) for x in numbered],
            "keys": [_wrapped(x, 42) for x in names],
            "tops": [_wrapped(x, max(self.cell // 6 - 1, 15)) for x in numbered],
        }
        self.blanks = self._texts | {"names": numbered, "numbers": list(numbers)}
        self.blanks |= {
            "colours": list(map(colour_of, numbers)),
            "inks": list(map(ink_of, numbers)),
        }
        self.colour, self._ink = _by_procedure("colours"), _by_procedure("inks")

        own = "lines[datum.value - 1]"
        centred = {"expr": f"{-_LINE / 2} * (length({own}) - 1)"}
        axis = {"labelExpr": own, "labelOffset": centred, "ticks": False, "labelPadding": 8}
        self.rows = ordinal("procedure", axis=axis)
        self.row_height = {"step": max(26 if self.few else 17, self._height("lines") + 5)}
        longest = max(len(line) for name in self._texts["lines"] for line in name)
        self.beside_rows = self.width - 25 - round(_LETTER * longest)
        """The width that is left beside the names of the `rows`."""

    def chart(self, body: Spec, tips: Sequence[Column], *transform: Spec, **params: object) -> Spec:
        """Complete a chart, whose rows first go through `transform`."""
        columns = [Column("name", "Procedure"), *tips]
        params |= {name: blank(name) for name in ("names", *self._texts)}
        params["columns"] = list(map(vars, columns))
        values = [{"name": name, "value": value} for name, value in params.items()]
        named = [*transform, *derive(name="names[datum.procedure - 1]"), *tooltips.written(columns)]
        return {**body, "params": values, "transform": named, **STYLE}

    def sized(self, name: str) -> Spec:
        """Leave a blank that has one value for a phone and one for a desk."""
        return blank(f"{name}_narrow" if self.is_narrow else name)

    def title(self, role: str) -> Spec:
        """Head a chart with the measure that the reader chose."""
        return {"text": self.sized(f"{role}_title"), "anchor": "start", "fontSize": 13}

    def across(self, field: str, role: str, **options: object) -> Spec:
        """Make a horizontal axis for the measure that the reader chose."""
        ticks = {"tickCount": 3 if self.is_narrow else 5, "labelOverlap": True}
        axis = {"format": blank(f"{role}_format"), "labelSeparation": 6, **ticks}
        return scaled(field, role, title=self.sized(f"{role}_title"), axis=axis, **options)

    def panels(self, spec: Spec, margin: int = 70, gap: int = 0, **options: object) -> Spec:
        """Repeat `spec` for each procedure. Its labels take a `margin`, and a `gap` in each."""
        columns = max(1, min(self._columns, (self.width - margin) // (_LEAST_PANEL + gap + 16)))
        width = min((self.width - margin + 16) // columns - gap - 16, 560)
        facet = ordinal("procedure", header={"labelExpr": "headings[datum.value - 1]"})
        spec = {"width": width, "height": 170 if self.few else 80, **spec}
        return {"facet": facet, "columns": columns, "spec": spec, **options}

    def apart(
        self, x: str, y: str, width: str, height: str, panel: Sequence[str] = ()
    ) -> list[Spec]:
        """Make the transforms that `points` needs. Too many discs could not be set apart."""
        return crowding.set_apart(x, y, width, height, panel) if self.fits_a_key else []

    def points(self, at: Encoding, hollow: str = "false", in_key: bool = False) -> list[Spec]:
        """Draw numbered discs. One that was set `apart` has a line to a dot at its point."""

        def unless(usual: Spec, value: str) -> Spec:
            return {**usual, "condition": {"test": hollow, "value": value}}

        disc = {**at, "fill": unless(self.colour, "white"), "stroke": self.colour}
        text = {**at, "text": {"field": "procedure"}, "color": unless(self._ink, DARK)}
        moved, under, tips = dict[str, Spec](), [], not in_key
        if self.fits_a_key and not in_key:
            moved = {"xOffset": {"expr": "datum.aside"}, "yOffset": {"expr": "-datum.above"}}
            line = {**at, **{f"{x}2": {"field": at[x]["field"]} for x in "xy"}}
            ends = {"x2Offset": moved["xOffset"], "y2Offset": moved["yOffset"]}
            under = [
                layer("rule", line, tips=False, color=DARK, strokeWidth=0.7, **ends),
                layer("point", disc, tips=True, size=30, opacity=1, strokeWidth=1.5),
            ]
        return [
            *under,
            layer("point", disc, tips=tips, size=280, opacity=1, strokeWidth=2, **moved),
            layer("text", text, tips=tips, fontWeight="bold", dy=0.5, fontSize=10, **moved),
        ]

    def with_key(
        self, plot: Spec, hollow: str = "false", remark: str = "''", beside: bool = False
    ) -> Spec:
        """Set a list of the procedures under `plot`, or `beside` it. Each may have a `remark`."""
        columns = 1 if beside or self.is_narrow or self.few else 2
        own, length = "keys[datum.procedure - 1]", f"ceil(datum.count / {columns})"
        x = {"field": "indent", "type": "quantitative", "scale": None}
        at = {"y": ordinal("line", axis=None), "x": x}
        last = f"join({own}, '\\n') + {remark}"
        centred = {"expr": f"{-_LINE / 2} * (length(datum.words) - 1)"}
        key = {
            "transform": [
                {"window": [{"op": "row_number", "as": "nth"}], "groupby": ["procedure"]},
                where("datum.nth == 1"),
                _RANK,
                within([], count=("max", "rank")),
                *derive(
                    line=f"(datum.rank - 1) % {length}",
                    indent=f"10 + 340 * floor((datum.rank - 1) / {length})",
                    words=f"split({last}, '\\n')",
                ),
            ],
            "layer": [
                *self.points(at, hollow, in_key=True),
                layer("text", {**at, "text": {"field": "words"}}, align="left", dx=15, dy=centred),
            ],
            "height": {"step": max(21, self._height("keys") + 5)},
            "width": 20,
            "view": {"stroke": None},
        }
        scales = dict.fromkeys(["color", "fill", "stroke"], "independent")
        return {"hconcat" if beside else "vconcat": [plot, key], "resolve": {"scale": scales}}

    def matrix(
        self, title: Spec, fill: Spec, shape: Spec | None = None, sort: Spec | None = None
    ) -> Spec:
        """Draw a table with a column for each procedure, in as many blocks as the width needs.

        A row of the data has the `label` of its row in the table, whether that is `bold`, and the
        `words` of its cell. On a phone each label stands above its cells.
        """
        y, drop = category("label", axis=None, sort=sort), 7 * self.is_narrow
        slots = {"domain": list(range(self._across))}
        at = {"x": ordinal("slot", axis=None, scale=slots), "y": y}
        box = {"height": 19, "yOffset": drop, "stroke": "white", "strokeWidth": 1}
        place = {"align": "left", "dy": -10} if self.is_narrow else {"align": "right", "dx": -8}
        weight = {"expr": "datum.bold ? 'bold' : 'normal'"}
        style = {"x": 0, "limit": self.width if self.is_narrow else 280, "fontWeight": weight}
        label = {"y": y, "text": {"field": "label"}}
        once = {"window": [{"op": "row_number", "as": "nth"}], "groupby": ["label"]}
        is_named = self.cell >= 96
        top = {"x": at["x"], "text": {"field": "top"}}
        heading = derive(top="tops[datum.procedure - 1]" if is_named else "['' + datum.procedure]")
        raised = {"expr": f"4 - {_LINE} * length(datum.top)"}
        words = {**at, "text": {"field": "words"}}
        layers = [
            layer("rect", {**at, "fill": fill}, tips=True, **box),
            layer("text", words, tips=True, dy=drop + 0.5, dx=6 * bool(shape), color=DARK),
            layer("text", label, once, where("datum.nth == 1"), tips=False, **place, **style),
            layer("text", top, distinct("procedure", "slot"), *heading, y=0, dy=raised),
        ]
        if shape:
            mark = {"xOffset": 10 - self.cell // 2, "yOffset": drop, "size": 60, "opacity": 1}
            layers.append(layer("point", {**at, "shape": shape}, tips=True, stroke=DARK, **mark))
        size = {"width": {"step": self.cell}, "height": {"step": 35 if self.is_narrow else 19}}
        body = {"layer": layers, "view": {"stroke": None}, **size}
        block, slot = (f"(datum.rank - 1) {x} {self._across}" for x in "/%")
        table = {
            "transform": [_RANK, *derive(block=f"floor({block})", slot=slot)],
            "facet": {"row": ordinal("block", header=None)},
            "spec": body,
        }
        return {**({"vconcat": [table]} if is_named else self.with_key(table)), "title": title}

    def _height(self, texts: str) -> int:
        return _LINE * max(map(len, self._texts[texts]))


def _by_procedure(colours: str) -> Spec:
    scale = {"domain": blank("numbers"), "range": blank(colours)}
    return {"field": "procedure", "type": "nominal", "scale": scale, "legend": None}


@functools.lru_cache(maxsize=10_000)
def _wrapped(name: str, width: int) -> list[str]:
    """Break a name between its words. Its end is kept, where a sweep's names differ."""
    words = name.replace("/", "/ ").split()
    words = [x.replace("_", "_ ") if len(x) > width else x for x in words]
    lines = textwrap.wrap(" ".join(words), width) or [""]
    lines = lines if len(lines) <= 6 else [*lines[:2], "…", *lines[-3:]]
    return [line.replace("/ ", "/").replace("_ ", "_") for line in lines]
