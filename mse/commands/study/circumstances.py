"""Real observations beside the ranges that an evaluation simulated."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

_MOST_REPLICATES, _FEWEST_REPLICATES, _ROUNDING = 20_000, 200, 1e-9


def beside_simulated(
    observed: Mapping[str, xr.DataArray], results: xr.Dataset
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each observation in a simulated year, and notes on what could not be checked."""
    rows, notes = [], []
    for name, real in observed.items():
        quantity = name.removeprefix("observed_").replace("_", " ")
        if name not in results:
            notes.append(f"The results did not keep {name}, so the {quantity} is not checked.")
            continue
        years = np.intersect1d(real.year, results.year)
        simulated = results[name].isel(replicate=slice(_MOST_REPLICATES)).sel(year=years).load()
        simulated = simulated.sum(["fleet", "area"]) if quantity == "effort" else simulated
        real = real.sel(year=years).transpose(*simulated.dims[1:])
        with warnings.catch_warnings(action="ignore"):  # a closed fishery has no catch rates
            ends = np.nanquantile(simulated, [0.025, 0.975], axis=0).reshape(2, -1)
        for (place, value), low, high in zip(real.to_series().items(), *ends, strict=True):
            year, *of = place if isinstance(place, tuple) else (place,)
            outside = not low * (1 - _ROUNDING) <= value <= high * (1 + _ROUNDING)
            if not np.isnan(value):
                rows.append((year, ", ".join([quantity, *of]), value, low, high, outside))
    if rows and results.sizes["replicate"] < _FEWEST_REPLICATES:
        notes.append(f"Ranges from {results.sizes['replicate']} replicates are rough, and narrow.")
    columns = ["year", "quantity", "observed", "low", "high", "exceptional"]
    return pd.DataFrame(rows, columns=columns).sort_values("year", kind="stable"), notes
