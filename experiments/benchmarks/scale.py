"""How npf_tiger scales with replicates, workers and jobs. It writes about 15 GB, in TMPDIR.

    python -m experiments.benchmarks.scale [replicates]

Each figure is of a whole command, from the start of Python to its statistics, with the compiled
code already in the cache.
"""

import contextlib
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from experiments.benchmarks.timing import empty_cache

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


class Figures(NamedTuple):
    stored: float
    """Seconds until the results are whole."""
    seconds: float
    memory: float
    """The most GB that any one process held."""
    disk: float


def measure(*keys: str) -> Figures:
    with tempfile.TemporaryDirectory() as output:
        command = [sys.executable, "-m", "mse", "run", *keys, f"output={output}"]
        start, peak = time.time(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error, OSError):
                peak = max(peak, *map(most_memory, [process, *process.children(recursive=True)]))
            time.sleep(0.5)
        seconds = time.time() - start
        if process.returncode:
            raise SystemExit(f"{' '.join(command)} failed")
        stored = Path(output, ".hydra/config.yaml").stat().st_mtime - start
        written = sum(path.stat().st_size for path in Path(output).rglob("*"))
    return Figures(stored, seconds, peak / 1e9, written / 1e9)


def most_memory(process: psutil.Process) -> int:
    """So far, on Linux; elsewhere, just now."""
    status = Path(f"/proc/{process.pid}/status")
    highest = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return 1024 * int(highest[1]) if highest else process.memory_info().rss


def report(replicates: int, kept: str, where: str, *keys: str) -> Figures:
    run = measure(f"replicates={replicates}", *keys)
    figures = f"{run.stored:.1f} | {run.seconds:.1f} | {run.memory:.2f} | {run.disk:.1f}"
    print(f"| {replicates:,} | {kept} | {where} | {figures} |", flush=True)
    return run


def main(replicates: int = 1_000_000) -> None:
    measure("replicates=1")
    print("| replicates | variables | on | stored (s) | ended (s) | memory (GB) | disk (GB) |")
    print("| ---: | --- | --- | ---: | ---: | ---: | ---: |")
    for count in (replicates // 100, replicates // 10, replicates):
        report(count, "all", "threads")
    one, two = (
        report(replicates, "five", name, KEEP, "cluster=local", f"cluster.workers={count}")
        for count, name in [(1, "one worker"), (2, "two workers")]
    )
    print(f"\nTwo workers store the results {one.stored / two.stored:.2f} times as fast as one,")
    print(f"and end {one.seconds / two.seconds:.2f} times as fast.")
    with empty_cache():
        compiles = subprocess.check_output([sys.executable, "-c", COUNT_COMPILES], text=True)
    print(f"A sweep of 100 values compiles {compiles.strip()}.")


if __name__ == "__main__":
    with empty_cache():
        main(*map(int, sys.argv[1:]))
