"""Setting numbered discs apart where their points lie too close together to be read."""

from collections.abc import Sequence

from mse.report.vega import Spec, derive, within

_NEAR, _APART, _LIFT = 14, 20, 26
"""In pixels: the gap under which discs hide a number, their spacing in a row, and its height."""


def set_apart(x: str, y: str, width: str, height: str, panel: Sequence[str] = ()) -> list[Spec]:
    """Give each row the pixels by which its disc stands `aside` from its point, and `above` it.

    `x` and `y` are expressions for the point's pixels from its panel's lower left. The discs of a
    crowd go in a row over it, in their order from left to right. The others stay on their points.
    """
    crowd, steps = list(panel), derive(px=x, py=y)
    for index, field in enumerate(["px", "py", "px", "py"]):
        steps += _runs(field, crowd, f"run{index}")
        crowd = [*crowd, f"run{index}"]
    ends = {"roof": ("max", "py"), "floor": ("min", "py")}
    half = f"{_APART / 2} * datum.crowd"
    centre = f"max({half}, min(datum.mid, {width} - {half}))"
    in_row = f"{centre} + {_APART} * (datum.seat - 0.5) - {half}"
    lifted = f"datum.roof + {_LIFT} < {height} ? datum.roof + {_LIFT} : datum.floor - {_LIFT}"
    return [
        *steps,
        within(crowd, crowd=("count", "px"), mid=("mean", "px"), **ends),
        _along("px", crowd, op="row_number", name="seat"),
        *derive(
            disc_x=f"datum.crowd > 1 ? {in_row} : datum.px",
            disc_y=f"datum.crowd > 1 ? ({lifted}) : datum.py",
        ),
        # A row may have landed on another disc, so each is pushed clear of those to its left.
        *_runs("disc_y", panel, "level"),
        _along("disc_x", [*panel, "level"], op="row_number", name="turn"),
        *derive(slack=f"datum.disc_x - {_NEAR} * datum.turn"),
        _along("disc_x", [*panel, "level"], op="max", name="pushed", of="slack"),
        *derive(
            aside=f"datum.pushed + {_NEAR} * datum.turn - datum.px", above="datum.disc_y - datum.py"
        ),
    ]


def _runs(field: str, groups: Sequence[str], name: str) -> list[Spec]:
    """Number the runs of a field's values that have no wide gap."""
    is_new = f"isValid(datum.{name}_last) && datum.{field} - datum.{name}_last >= {_NEAR}"
    return [
        _along(field, groups, op="lag", name=f"{name}_last", of=field),
        *derive(**{f"{name}_new": f"{is_new} ? 1 : 0"}),
        _along(field, groups, op="sum", name=name, of=f"{name}_new"),
    ]


def _along(field: str, groups: Sequence[str], op: str, name: str, of: str = "") -> Spec:
    window = {"op": op, "as": name} | ({"field": of} if of else {})
    order = [{"field": field}, {"field": "procedure"}]
    return {"window": [window], "sort": order, "groupby": list(groups)}
