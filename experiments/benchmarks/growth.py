"""How the time of a weekly fishery grows when one of its sizes is ten times the usual.

    python -m experiments.benchmarks.growth

It is of one core, once compiled, under a rule that reads its whole series of catch rates.
"""

import time

from mse.commands.study.loading import load
from mse.config.jobs import plan
from mse.config.library import Library
from mse.config.overrides import Change
from mse.engine.simulation import Simulation

USUAL = {"replicates": 1024, "years": 20, "areas": 5, "species": 2}
TURNS = 3

PRAWN = {
    "kind": "delay_difference",
    "natural_mortality": 0.045,
    "brody": 0.98,
    "weight": 17,
    "next_weight": 18,
    "catchability": 8.8e-5,
    "recruitment": {"steepness": "uniform(0.3, 0.5)", "unfished": 300, "sd": 0.4},
}


def simulation(replicates: int, years: int, areas: int, species: int) -> Simulation:
    fishery = {
        "steps_per_year": 52,
        "areas": [f"area{n}" for n in range(areas)],
        "species": {f"prawn{n}": PRAWN | {"area_fraction": 1 / areas} for n in range(species)},
        "fleet": {"vessels": 77, "days_per_step": 7, "season": ["14-39"], "allocation": "logit"},
        "history": {"first_year": 2018, "last_year": 2020, "effort": 6000},
    }
    keys: dict[str, object] = {"operating_model": fishery, "procedure": "catch_rate_target"}
    keys |= {"replicates": replicates, "years": years}
    return load(plan([[Change(key, value)] for key, value in keys.items()], Library())[0][0])


def seconds(one: Simulation, count: int) -> float:
    start = time.perf_counter()
    for index in range(-(-count // one.width)):
        one.batch(index)
    return time.perf_counter() - start


def main() -> None:
    usual = simulation(**USUAL)
    seconds(usual, 1)
    print("| ten times the | time, over the usual |")
    print("| --- | ---: |")
    for name, size in USUAL.items():
        larger = simulation(**USUAL | {name: 10 * size})
        seconds(larger, 1)
        turns = [[seconds(one, one.replicates) for one in (usual, larger)] for _ in range(TURNS)]
        before, after = map(min, zip(*turns, strict=True))
        print(f"| {name} ({10 * size:,}) | {after / before:.1f} |", flush=True)


if __name__ == "__main__":
    main()
