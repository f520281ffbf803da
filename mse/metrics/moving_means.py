"""The stocks' five-year moving means, to which the NPF's limit applies (Dichmont et al. 2010)."""

import numpy as np
import xarray as xr

YEARS = 5
_AVERAGED = ("spawning_ratio", "spawning")


def with_history(names: tuple[str, ...]) -> tuple[str, ...]:
    """Add to these variables those that their first years' means are taken from."""
    return (*names, *(f"history_{name}" for name in names if name in _AVERAGED))


def follows_history(results: xr.Dataset) -> bool:
    """Tell whether the years run on from the history's, as a selection of them may not."""
    if not {"history_year", "year"} <= set(results.dims):
        return False
    return bool((np.diff(np.append(results.history_year, results.year)) == 1).all())


def moving_means(results: xr.Dataset, names: tuple[str, ...]) -> xr.Dataset:
    """Replace the stocks among `names` by their means over each year and the four before it.

    Where the history is shorter than that, a mean is over the years that there are.
    """

    def averaged(past: np.ndarray, projected: np.ndarray) -> np.ndarray:
        series = np.concatenate([past[..., 1 - YEARS :], projected], -1)
        ends = range(series.shape[-1] - projected.shape[-1] + 1, series.shape[-1] + 1)
        return np.stack([series[..., max(end - YEARS, 0) : end].mean(-1) for end in ends], -1)

    def of(name: str) -> xr.DataArray:
        both, axes = (results[f"history_{name}"], results[name]), [["history_year"], ["year"]]
        return xr.apply_ufunc(averaged, *both, input_core_dims=axes, output_core_dims=axes[1:])

    return results.assign({name: of(name) for name in names if name in _AVERAGED})
