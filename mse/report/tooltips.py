"""What pointing at a mark says. The page lists the same columns in a table under each figure."""

import dataclasses
from collections.abc import Sequence

from mse.metrics.monte_carlo import Z
from mse.report.vega import Spec, blank, derive

PERCENT, AMOUNT = ".1~%", ",.4~r"
"""Formats of d3: a percentage to a tenth, and four significant digits."""


@dataclasses.dataclass(frozen=True)
class Column:
    """A labelled value of a row. Without a `format` it is text."""

    field: str
    label: str | Spec
    format: str | Spec = ""
    unit: str | Spec = ""
    se: str = ""
    """The field that has its standard error, which is written as the Monte Carlo error."""
    text: str = ""
    """The field that has a probability as the report's tables write it."""


def measured(field: str, role: str, label: str = "", se: str = "", text: str = "") -> Column:
    """Make a column of the measure that the reader chose for `role`."""
    own = blank(f"{role}_digits"), blank(f"{role}_suffix")
    return Column(field, label or blank(f"{role}_label"), *own, se, text)


def spread(role: str) -> list[Column]:
    """Give the columns of a median, and of the range that holds nine values in ten."""
    ends = {"p05": "1 in 20 is under", "p95": "1 in 20 is over"}
    median = Column(
        "median", blank(f"{role}_median"), blank(f"{role}_digits"), blank(f"{role}_suffix")
    )
    return [median, *(measured(field, role, label) for field, label in ends.items())]


def written(columns: Sequence[Column]) -> list[Spec]:
    """Add to each row its `cells` and its `tip`. They read the parameter `columns`."""
    cells = [_cell(one, f"columns[{index}]") for index, one in enumerate(columns)]
    lines = [f"columns[{index}].label + ': ' + datum.cells[{index}]" for index in range(len(cells))]
    return derive(cells=f"[{', '.join(cells)}]", tip=" + '\\n' + ".join(lines))


def figure(value: str, digits: str) -> str:
    """Make the expression that writes a number, without rounding a rare event to never."""
    rare = f"{digits} == '{PERCENT}' && {value} > 0 && {value} < 0.001"
    # The tables round a half to the even digit, and d3 would round 1.25% up.
    even = f"{value} - ({digits} == '{PERCENT}' && 100 * {value} % 1 == 0.25 ? 1e-9 : 0)"
    return f"(abs({value}) < 1e-9 ? '0' : format({even}, {rare} ? '.1p' : {digits}))"


def brief(digits: str) -> str:
    """Make the expression that writes a row's `value` in a cell. Millions are shortened."""
    own = figure("datum.value", f"({digits} == '{PERCENT}' ? '{PERCENT}' : ',.3~r')")
    large = "format(datum.value / 1e6, ',.3~r') + ' mill.'"
    zero = f"({digits} == '{PERCENT}' ? '0%' : '0')"
    known = f"!datum.value ? {zero} : abs(datum.value) >= 1e6 ? {large} : {own}"
    text = "replace(replace(datum.text, 'under ', '<'), 'over ', '>')"
    has_text = "datum.text && abs(datum.value) < 1e6"
    return f"!isValid(datum.value) ? '–' : {has_text} ? {text} : {known}"


def _cell(column: Column, own: str) -> str:
    value, is_percent = f"datum.{column.field}", f"{own}.format == '{PERCENT}'"
    if not column.format:
        return f"(isValid({value}) ? '' + {value} : '–')"
    words = f"{figure(value, f'{own}.format')} + ({own}.unit ? ' ' + {own}.unit : '')"
    words = f"({is_percent} && {value} == 0 ? '0%' : {words})"
    if column.text:
        words = f"({is_percent} && datum.{column.text} ? datum.{column.text} : {words})"
    if column.se:
        error = figure(f"{Z} * datum.{column.se}", f"({is_percent} ? '{PERCENT}' : ',.2~r')")
        words += (
            f" + (datum.{column.se} > 1e-7 * abs({value}) + 1e-9 ? ' (± ' + {error} + ')' : '')"
        )
    return f"(isValid({value}) ? {words} : '–')"
