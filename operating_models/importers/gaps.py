"""The one rule by which a value that a source lacks in some years is filled in."""

import numpy as np
import xarray as xr

_COUNT = 3
NEAREST_YEARS = f"the mean of the {_COUNT} nearest years"
"""The rule, in the words of a note."""


def from_nearest_years(values: xr.DataArray) -> xr.DataArray:
    """Fill each NaN with the mean of the nearest years that have a value there, if any has."""
    whole = values.copy()
    given, filled = (np.moveaxis(x.values, x.get_axis_num("year"), 0) for x in (values, whole))
    is_known, years = ~np.isnan(given), np.arange(len(given))
    for year in years:
        if not (is_gap := ~is_known[year] & is_known.any(0)).any():
            continue
        near = given[:, is_gap][np.argsort(abs(years - year), kind="stable")]
        is_used = ~np.isnan(near) & (np.cumsum(~np.isnan(near), 0) <= _COUNT)
        filled[year, is_gap] = near.mean(0, where=is_used)
    return whole
