"""How the time to compile a fishery grows from 2 species to 20.

    python -m experiments.benchmarks.compiling

It is the first batch less the second, so it includes tracing. The cache is empty.
"""

from collections.abc import Callable

from experiments.benchmarks.timing import empty_cache, seconds
from mse.commands.study.loading import load
from mse.config.jobs import plan
from mse.config.library import Library
from mse.config.overrides import Change
from mse.engine.simulation import Simulation


def prawn(number: int) -> dict[str, object]:
    return {
        "kind": "delay_difference",
        "natural_mortality": 0.04 + 0.001 * number,
        "brody": 0.98,
        "weight": 17,
        "next_weight": 18,
        "catchability": 8.8e-5,
        "recruitment": {"steepness": "uniform(0.3, 0.5)", "unfished": 300, "sd": 0.4},
    }


def fish(number: int) -> dict[str, object]:
    """No two have the same ages."""
    return {
        "kind": "age_structured",
        "ages": {"first": number % 3, "last": 10 + number},
        "natural_mortality": 0.3 - 0.01 * number,
        "weight": {"asymptote": 60, "annual_rate": 0.3, "t0": -0.5, "coefficient": 0.01},
        "maturity": {"a50": 4, "width": 1.5},
        "selectivity": {"a50": 3, "width": 1},
        "catchability": 3e-5,
        "recruitment": {"steepness": "uniform(0.6, 0.9)", "unfished": 10, "sd": 0.4},
    }


FISHERIES: dict[str, tuple[Callable[[int], dict[str, object]], int]] = {
    "weekly prawns": (prawn, 52),
    "annual fish": (fish, 1),
}


def simulation(name: str, count: int) -> Simulation:
    species, steps = FISHERIES[name]
    fishery = {
        "steps_per_year": steps,
        "areas": [f"area{n}" for n in range(5)],
        "species": {f"species{n}": species(n) for n in range(count)},
        "fleet": {"vessels": 77, "days_per_step": 364 // steps, "allocation": "logit"},
        "history": {"first_year": 2011, "last_year": 2020, "effort": 6000},
    }
    keys = {"operating_model": fishery, "procedure": "catch_rate_target", "replicates": 16}
    return load(plan([[Change(key, value)] for key, value in keys.items()], Library())[0][0])


def compiling(job: Simulation) -> float:
    return seconds(lambda: job.batch(0)) - seconds(lambda: job.batch(0))


def main() -> None:
    print("| fishery | 2 species (s) | 20 species (s) | ratio |")
    print("| --- | ---: | ---: | ---: |")
    for name in FISHERIES:
        jobs = [simulation(name, count) for count in (2, 20)]
        few, many = map(compiling, jobs)
        print(f"| {name} | {few:.1f} | {many:.1f} | {many / few:.2f} |", flush=True)


if __name__ == "__main__":
    with empty_cache():
        main()
