"""How npf_tiger scales with replicates, workers and jobs. It writes about 12 GB, in TMPDIR.

    python experiments/benchmark_scale.py [replicates]

Each figure is of a whole command, from the start of Python to its statistics, with the compiled
code already in the cache.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

KEEP = "keep=[catch,effort,profit,spawning_ratio,stock_spawning_ratio]"

COUNT_COMPILES = """
import jax, mse
compiled = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, seconds, **about: event.endswith("backend_compile_duration")
    and compiled.append(about["fun_name"])
)
sweep = ["operating_model.implementation.effort.sd=range(0.1,0.1995,0.001)"]
assert len(mse.sweep(overrides=sweep, replicates=100)) == 100
print(compiled.count("jit(_condition)"), "history and", compiled.count("jit(_project)"), end=" ")
print("projection")
"""


def measure(*keys: str) -> tuple[float, float, float]:
    """Seconds, the most GB of memory that any one process held, and the GB written."""
    with tempfile.TemporaryDirectory() as output:
        command = [sys.executable, "-m", "mse", "run", *keys, f"output={output}"]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, *(one.memory_info().rss for one in family))
            time.sleep(0.1)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise SystemExit(f"{' '.join(command)} failed")
        written = sum(path.stat().st_size for path in Path(output).rglob("*"))
    return seconds, peak / 1e9, written / 1e9


def report(replicates: int, kept: str, where: str, *keys: str) -> float:
    seconds, memory, written = measure(f"replicates={replicates}", *keys)
    each = 1e6 * seconds / replicates
    figures = f"{seconds:.1f} | {each:.0f} | {memory:.2f} | {written:.1f}"
    print(f"| {replicates:,} | {kept} | {where} | {figures} |", flush=True)
    return seconds


def main(replicates: int = 1_000_000) -> None:
    measure("replicates=1")
    print("| replicates | variables | on | time (s) | µs a replicate | memory (GB) | disk (GB) |")
    print("| ---: | --- | --- | ---: | ---: | ---: | ---: |")
    for count in (replicates // 100, replicates // 10, replicates):
        report(count, "all", "threads")
    report(replicates, "five", "threads", KEEP)
    one, two = (
        report(replicates, "five", name, KEEP, "cluster=local", f"cluster.workers={count}")
        for count, name in [(1, "one worker"), (2, "two workers")]
    )
    print(f"\nTwo workers are {one / two:.2f} times as fast as one.")
    compiles = subprocess.check_output([sys.executable, "-c", COUNT_COMPILES], text=True)
    print(f"A sweep of 100 values compiles {compiles.strip()}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["XDG_CACHE_HOME"] = cache
        main(*map(int, sys.argv[1:]))
