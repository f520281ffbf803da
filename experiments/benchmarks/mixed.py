"""The whole command for 20 age-structured stocks and 40 fleets, against that for finfish.

    python -m experiments.benchmarks.mixed

Both run 1,000 replicates of 20 years under constant TACs, first with an empty cache.
"""

import resource
import tempfile
from pathlib import Path

import numpy as np
import yaml

from experiments.benchmarks.compiling import fish
from experiments.benchmarks.timing import command_seconds, empty_cache

STOCKS, FLEETS = 20, 40


def fishery(stops_at: str) -> dict[str, object]:
    """Each fleet catches most stocks with a gear of its own, and holds shares that fit roughly."""
    random, fleets = np.random.default_rng(1), [f"fleet{n}" for n in range(FLEETS)]

    def by_fleet(values: np.ndarray) -> dict[str, float]:
        return {name: float(f"{x:.4g}") for name, x in zip(fleets, values, strict=True) if x}

    species, quotas = {}, {}
    for number in range(STOCKS):
        part = random.lognormal(0, 1, FLEETS) * (random.random(FLEETS) < 0.7)
        held = part * random.lognormal(0, 0.2, FLEETS)
        species[name := f"stock{number}"] = fish(number // 2) | {
            "selectivity": {"a50": by_fleet(random.uniform(2, 4, FLEETS)), "width": 1},
            "catchability": by_fleet(0.25 / 1000 * part / part.sum()),
        }
        quotas[name] = {"species": [name], "shares": by_fleet(held / held.sum())}
    vessels = {"vessels": dict.fromkeys(fleets, 10), "days_per_step": 200}
    return {
        "steps_per_year": 1,
        "species": species,
        "quotas": quotas,
        "fleet": {"names": fleets, **vessels, "stops_at": stops_at},
        "history": {"first_year": 1996, "last_year": 2025, "effort": 1000 * FLEETS},
        "implementation": {"tac": {"sd": 0.05}},
        "economics": {"price": 2, "cost_per_day": 500},
    }


def main() -> None:
    print("| fishery | cold (s) | ratio | warm (s) | ratio | peak memory so far (GB) |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        models = {"`finfish`": "finfish"}
        for rule in ("first", "last"):
            (path := Path(folder, f"{rule}.yaml")).write_text(yaml.safe_dump(fishery(rule)))
            models[f"Stopping at the {rule} quota"] = str(path)
        usual = None
        for name, model in models.items():
            command = "run", f"operating_model={model}", "procedure=constant_tac", "output=out"
            with empty_cache():
                cold, *warm = (command_seconds(*command) for _ in range(3))
            times = np.array([cold, min(warm)])
            usual = times if usual is None else usual
            cells = [f"{x:.1f} | {y:.1f}" for x, y in zip(times, times / usual, strict=True)]
            peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
            print(f"| {name} | {' | '.join(cells)} | {peak:.1f} |", flush=True)


if __name__ == "__main__":
    main()
