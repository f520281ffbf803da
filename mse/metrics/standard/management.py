"""Statistics of the procedure itself."""

from xarray import DataArray

from mse.metrics.definitions import probability


@probability("Chance of failed advice", "the procedure fails, lacks data or sets no limit", "lower")
def p_fallback(fallback: DataArray) -> DataArray:
    """The share of years in which the procedure failed, lacked data or set no limit.

    These are the years whose result `fallback` is not 0. Over a half, there is no verdict.
    """
    return (fallback > 0).mean("year")
