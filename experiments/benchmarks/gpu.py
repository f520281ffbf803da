"""A million replicates on a GPU, beside the same on this machine's cores.

    python -m experiments.benchmarks.gpu [replicates]

Each figure is of a whole command that keeps five variables, with the compiled code cached.
"""

import sys

import mse
from experiments.benchmarks.scale import KEEP
from experiments.benchmarks.timing import command_seconds, empty_cache
from mse.engine import devices
from mse.machine import cores

FISHERIES = ("npf_tiger", "finfish")


def greatest_difference(fishery: str) -> float:
    """Give that of the catches, as a share of the greatest catch."""
    cpu, gpu = (mse.run(fishery, device=device).catch for device in ("cpu", "gpu"))
    return float(abs(gpu - cpu).max() / cpu.max())


def main(replicates: int = 1_000_000) -> None:
    if not (found := devices.gpus()):
        print("JAX finds no GPU on this machine.")
        return
    print(f"{replicates:,} replicates\n")
    print(f"| fishery | {cores()} cores (s) | {found[0].device_kind} (s) | ratio | difference |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for fishery in FISHERIES:
        run = ["run", f"operating_model={fishery}", f"replicates={replicates}", KEEP]
        # The first of each compiles.
        cpu, gpu = (
            min(command_seconds(*run, f"device={device}") for _ in range(2))
            for device in ("cpu", "gpu")
        )
        figures = f"{cpu:.1f} | {gpu:.1f} | {cpu / gpu:.1f} | {greatest_difference(fishery):.0e}"
        print(f"| `{fishery}` | {figures} |", flush=True)


if __name__ == "__main__":
    with empty_cache():
        main(*map(int, sys.argv[1:]))
