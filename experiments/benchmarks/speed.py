"""The waits for small commands and the speed in bulk, as ratios that are measured in one run.

    python -m experiments.benchmarks.speed [replicates]

A floor is the time that Python takes to import the libraries that any command needs.
"""

import sys

from experiments.benchmarks import bulk, sizes, waiting
from experiments.benchmarks.timing import empty_cache
from mse.machine import cores

COMMANDS = {
    "run": "`mse run`, 1,000 replicates, repeated with another seed",
    "sweep": "`mse run experiment=npf_tiger` with its report, repeated",
    "edit": "A user's annual rule, after an edit to its code",
    "fit": "`mse fit model=schaefer data=example`, repeated",
}


def row(what: str, ours: float, against: str, theirs: float, ratio: str) -> None:
    print(f"| {what} | {ours:.3g} | {against} | {theirs:.3g} | {ratio} |", flush=True)


def faster(what: str, ours: float, against: str, theirs: float) -> None:
    row(what, ours, against, theirs, f"{theirs / ours:.1f} times as fast")


def main(replicates: int = 100_000) -> None:
    print(f"| on {cores()} cores | time (s) | against | its time (s) | ratio |")
    print("| --- | ---: | --- | ---: | --- |")
    times = waiting.repeated()
    for key, what in COMMANDS.items():
        ours, floor = times[key], times["floor"]
        row(what, ours, "The floor", floor, f"{ours / floor:.1f} floors")
    times = waiting.first_runs()
    faster("`mse run`, with an empty cache", times["now"], "The first release", times["release"])
    times, many = bulk.constant_effort(replicates), f"`mse run replicates={replicates}`"
    faster(f"{many}, with statistics", times["float64"], "NumPy, one core", times["NumPy"])
    faster("The same with `precision=float32`", times["float32"], "NumPy, one core", times["NumPy"])
    faster("The same unwritten", times["unwritten"], "NumPy, one core", times["NumPy"])
    faster("The same unwritten, in CPU time", times["CPU"], "Numba", times["Numba"])
    ours, theirs = sizes.measure("npf_mixed")["whole"]
    faster("`npf_mixed`, 1,000 replicates of 10 years, unwritten", ours, "NumPy, one core", theirs)


if __name__ == "__main__":
    with empty_cache():
        main(*map(int, sys.argv[1:]))
