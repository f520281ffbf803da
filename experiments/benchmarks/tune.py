"""The CPU time of tuning three parameters with gradients and without, once compiled.

python -m experiments.benchmarks.tune [replicates]
"""

import sys
import time
import warnings

import mse

CASES = {
    "catch_rate_target": {"target": (250, 450), "gain": (0.1, 1.0), "increase": (0.02, 0.3)},
    "index_target": {"tac": (1000, 3000), "target": (250, 500), "weight": (0.1, 0.9)},
}
WRAPPERS = {"catch_rate_target": "limit_change"}


def tune(name: str, method: str, replicates: int) -> tuple[float, "mse.tuning.outcome.Tuned"]:
    start = time.process_time()
    procedure, parameters = WRAPPERS.get(name, name), CASES[name]
    tuned = mse.tune(
        "npf_tiger", procedure, parameters=parameters, method=method, replicates=replicates
    )
    return time.process_time() - start, tuned


def main(replicates: int = 2000) -> None:
    warnings.simplefilter("ignore")
    print("| procedure | method | trials | CPU (s) | NPV (A$ million) | risk |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    for name in CASES:
        tune(name, "auto", 16)
        for method in ("auto", "search"):
            seconds, tuned = tune(name, method, replicates)
            npv, risk = tuned.outcome.value[0] / 1e6, tuned.outcome.value[1:].max()
            figures = f"{len(tuned.trials)} | {seconds:.1f} | {npv:.1f} | {risk:.3f}"
            print(f"| `{name}` | {tuned.method} | {figures} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
