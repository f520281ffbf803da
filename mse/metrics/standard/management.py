"""Statistics of the procedure itself."""

from xarray import DataArray

from mse.metrics.definitions import probability


@probability("Chance of failed advice", "the procedure fails, lacks data or sets no limit", "lower")
def p_fallback(fallback: DataArray) -> DataArray:
    return (fallback > 0).mean("year")
