"""Time `mse standardise` on logbooks of growing length, and find its peak memory.

python -m experiments.benchmarks.logbooks [TRIPS ...]
"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

FORMULA = "catch ~ C(year) + C(month) + C(area) + C(vessel) + ns(depth, 4)"


def write(path: Path, trips: int, vessels: int) -> None:
    random = np.random.default_rng(1)
    counts = {"year": 30, "month": 12, "area": 10, "vessel": vessels}
    codes = {name: random.integers(count, size=trips) for name, count in counts.items()}
    effects = sum(random.normal(0, 0.3, counts[name])[own] for name, own in codes.items())
    depth, hours = random.uniform(10, 90, trips).round(1), random.uniform(2, 12, trips).round(1)
    mean = 20 * hours * np.exp(effects - (depth / 50 - 1) ** 2)
    catch = (random.random(trips) < 0.8) * mean * random.gamma(2, 0.5, trips)
    codes |= {"year": codes["year"] + 1995, "month": codes["month"] + 1}
    table = pd.DataFrame(codes | {"depth": depth, "hours": hours, "catch": catch.round(1)})
    table.to_csv(path, index=False)


def measure(data: Path, family: str) -> tuple[float, float]:
    """Give the command's processor time in seconds, and its peak memory in GB."""
    keys = [f"data={data}", f"formula={FORMULA}", "effort=hours", f"family={family}"]
    command = [sys.executable, "-m", "mse", "standardise", *keys, f"output={data.parent / family}"]
    process = subprocess.Popen([*command, "overwrite=true"], stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{family} failed.")
    return used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e9


def main(cases: list[tuple[int, int]], families: list[str]) -> None:
    print("| trips | vessels | " + " | ".join(families) + " |")
    with tempfile.TemporaryDirectory() as folder:
        for trips, vessels in cases:
            # In a process of its own, since a child inherits the peak memory of its parent.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write, Path(folder, "a.csv"), trips, vessels).result()
            found = [measure(Path(folder, "a.csv"), family) for family in families]
            cells = " | ".join(f"{seconds:.0f} s, {memory:.1f} GB" for seconds, memory in found)
            print(f"| {trips:,} | {vessels:,} | {cells} |", flush=True)


if __name__ == "__main__":
    usual = [(20_000, 500), (500_000, 500), (2_000_000, 500), (200_000, 5000)]
    main([(int(x), 500) for x in sys.argv[1:]] or usual, ["lognormal", "tweedie", "delta_gamma"])
