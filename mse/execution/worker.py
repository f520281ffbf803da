"""What runs on a dask worker. It imports JAX only once the environment is set."""

import contextlib
import os
import pickle
import sys
import threading

import distributed

import mse
from mse.config import opened_files
from mse.errors import SimulationError, describe

ENVIRONMENT = {
    "PJRT_NPROC": 1,
    "OMP_NUM_THREADS": 1,
    "OPENBLAS_NUM_THREADS": 1,
    # dask's own setting gives each batch's memory back to the system, only to ask for it again.
    "MALLOC_TRIM_THRESHOLD_": 2**29,
    "MALLOC_MMAP_THRESHOLD_": 2**25,
}
"""For the workers that we start."""

NO_PAUSING = {f"distributed.worker.memory.{step}": False for step in ("target", "spill", "pause")}
"""dask would pause a worker until its data had spilled to disk, and XLA's memory never does."""

_ONE_AT_A_TIME = threading.RLock()


def fill(version: str, parcel: bytes, order: bytes) -> object:
    """Carry out a pickled `Order` on the packed job, and return its `Result`."""
    if version != mse.__version__:
        return SimulationError(f"A worker has mse {mse.__version__}, but this is {version}.")
    # XLA would otherwise start a thread for every core of the node, in each worker.
    os.environ.setdefault("PJRT_NPROC", str(distributed.get_worker().state.nthreads))
    from mse.engine import devices
    from mse.execution import serialization

    # dask numbers the workers of a machine, or of a queue's job, at the end of their names.
    number = str(distributed.get_worker().name).rpartition("-")[2]
    devices.become_worker(int(number) if number.isdecimal() else 0)
    opened_files.drop_changed()  # a worker may outlive an edit
    try:
        simulation, modules = serialization.unpack(parcel)
    except Exception as error:
        return SimulationError(f"A worker could not load the job: {describe(error)}.")
    with contextlib.ExitStack() as stack:
        if modules or simulation.in_python:
            stack.enter_context(_ONE_AT_A_TIME)
        stack.callback(sys.modules.update, {x: sys.modules[x] for x in modules if x in sys.modules})
        for name, module in modules.items():
            sys.modules[name] = module
            stack.callback(sys.modules.pop, name, None)
        return pickle.loads(order).fill(simulation)
