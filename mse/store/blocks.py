"""Reading results a block of replicates at a time, so that memory does not grow with them."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

_BYTES, _IN_CACHE = 96 * 2**20, 128


def slices(results: Sequence[xr.Dataset | xr.DataArray]) -> list[slice]:
    """Divide the replicates into blocks that suit all these results."""
    widest = max(one.nbytes // max(one.sizes["replicate"], 1) for one in results)
    size = 2 ** (max(_BYTES // max(widest, 1), 1).bit_length() - 1)
    # A chunk that two blocks shared would be decompressed for each.
    arrays = [
        x for one in results for x in (one.values() if isinstance(one, xr.Dataset) else [one])
    ]
    size = max([size, *(x.encoding.get("chunks", [1])[0] for x in arrays)])
    longest = max(one.sizes["replicate"] for one in results)
    return [slice(first, first + size) for first in range(0, longest, size)]


def each(variable: xr.DataArray) -> Iterator[xr.DataArray]:
    return (variable.isel(replicate=block).compute() for block in slices([variable]))


def loaded(variable: xr.Variable) -> xr.Variable:
    """Load it with the replicates side by side, where NumPy reduces the other axes fastest."""
    values, axis = variable.values, variable.get_axis_num("replicate")
    turned = np.moveaxis(values, axis, -1)
    copy = np.empty(turned.shape, values.dtype)
    for first in range(0, copy.shape[-1], _IN_CACHE):
        copy[..., first : first + _IN_CACHE] = turned[..., first : first + _IN_CACHE]
    return variable.copy(data=np.moveaxis(copy, -1, axis))
