"""Reading results a block of replicates at a time, so that memory does not grow with them."""

import collections
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import xarray as xr

from mse.machine import cores

T = TypeVar("T")

_BYTES, _MOST_THREADS, _IN_CACHE = 96 * 2**20, 4, 128


def slices(datasets: Sequence[xr.Dataset]) -> list[slice]:
    """Blocks that suit all these datasets."""
    widest = max(one.nbytes // max(one.sizes["replicate"], 1) for one in datasets)
    size = 2 ** (max(_BYTES // max(widest, 1), 1).bit_length() - 1)
    longest = max(one.sizes["replicate"] for one in datasets)
    return [slice(first, first + size) for first in range(0, longest, size)]


def loaded(variable: xr.DataArray) -> xr.DataArray:
    """With the replicates side by side in memory, where NumPy reduces the other axes fastest."""
    values, axis = variable.values, variable.get_axis_num("replicate")
    turned = np.moveaxis(values, axis, -1)
    copy = np.empty(turned.shape, values.dtype)
    for first in range(0, copy.shape[-1], _IN_CACHE):
        copy[..., first : first + _IN_CACHE] = turned[..., first : first + _IN_CACHE]
    return variable.copy(data=np.moveaxis(copy, -1, axis))


def over(blocks: Sequence[slice], work: Callable[[slice], T]) -> Iterator[T]:
    """The work on each block, in order, on a few threads."""
    if len(blocks) == 1:
        yield work(blocks[0])
        return
    pool = ThreadPoolExecutor(threads := min(cores(), _MOST_THREADS))
    ahead = collections.deque[Future[T]]()
    try:
        for block in blocks:
            ahead.append(pool.submit(work, block))
            if len(ahead) > threads:
                yield ahead.popleft().result()
        yield from (future.result() for future in ahead)
    finally:
        pool.shutdown(cancel_futures=True)
