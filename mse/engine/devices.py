"""The processor that simulates: finding a GPU, and the width of a batch that suits each device."""

import sys
import threading

import jax

from mse.engine import runtime
from mse.errors import InputError

WIDEST_ON_A_CPU, _NARROWEST, _CELLS_IN_CACHE, _FOR_FITS = 512, 16, 2**17, 8
_NARROWEST_ON_A_GPU, _RESULTS_OF_A_BATCH = 64, 2**29
_BATCHES_IN_MEMORY = 4

ROOM_ON_THE_GPU = threading.Semaphore(_BATCHES_IN_MEMORY)
"""A batch holds this while it is computed, however many threads there are."""

_worker = 0


def gpus() -> list[jax.Device]:
    try:
        runtime.start()
        return jax.devices("gpu")
    except (RuntimeError, AssertionError):  # the second is for a platform that is not installed
        return []


def gpu() -> jax.Device:
    """Give this process's GPU. The workers on one machine take a different one each."""
    if not (found := gpus()):
        raise InputError(
            "device is gpu, but JAX finds none on this machine. With an NVIDIA card on Linux, "
            "install its driver and the gpu extra: pip install '.[gpu]'. Or set device=cpu."
        )
    return found[_worker % len(found)]


def become_worker(number: int) -> None:
    """Note which of its machine's workers this process is, and start JAX."""
    global _worker
    _worker = number
    runtime.start()  # before an array that is unpickled does


def memory_of(device: jax.Device) -> int:
    """Give the bytes that JAX may use on a GPU. Some allocators set no limit."""
    return (device.memory_stats() or {}).get("bytes_limit", sys.maxsize)


def width_on_a_cpu(cells: int, has_fits: bool = False) -> int:
    """Find the most replicates, as a power of two, whose state stays in the processor's cache.

    Where fits take the time, a few are enough, and a small run then still fills the cores.
    """
    fitting = _power_of_two(max(_CELLS_IN_CACHE // cells, _NARROWEST))
    return _FOR_FITS if has_fits else min(fitting, WIDEST_ON_A_CPU)


def widest_on_a_gpu(replicates: int, result_bytes: int) -> int:
    """Find the width that takes all the replicates at once, or as many as the host can receive."""
    every = _power_of_two(2 * max(replicates, _NARROWEST_ON_A_GPU) - 1)
    return min(every, _power_of_two(_RESULTS_OF_A_BATCH // result_bytes))


def width_in_memory(widest: int, replicate_bytes: int, memory: int) -> int:
    """Narrow a batch until several fit on the device, so that one runs while another is stored."""
    return min(widest, _power_of_two(memory // (_BATCHES_IN_MEMORY * replicate_bytes)))


def _power_of_two(most: int) -> int:
    return 1 << (max(most, 1).bit_length() - 1)
