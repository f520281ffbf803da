"""What the pictures of fits, imports, joins and logbooks share."""

from mse.report.vega import Spec, number

ORANGE = "#D55E00"
MOST_PANELS = 24


def heading(text: str) -> Spec:
    """Make the title of one panel."""
    return {"text": text, "anchor": "start", "fontSize": 12}


def whole_numbers(field: str, title: str | None = None, **axis: object) -> Spec:
    """Make an axis of years or lengths, which spans only the data."""
    axis = {"format": "d", "tickMinStep": 1, **axis}
    return number(field, title=title, scale={"zero": False, "nice": False}, axis=axis)


def which_are_shown(series: int) -> str:
    """End a caption, if there are more series than panels."""
    return f": the first {MOST_PANELS} of {series} series" * (series > MOST_PANELS)
