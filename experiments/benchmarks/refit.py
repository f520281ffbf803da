"""The loop's delay-difference refits beside SciPy's on a NumPy model, and two whole evaluations.

    python -m experiments.benchmarks.refit [ratio] [delay_difference] [size_structured]

For the ratio, both fit the same data, each year from the last year's answer, and are timed in CPU
seconds. The engine's time also has the stock-recruit fit, the reference points, the control rule
and the simulation; SciPy's has only the first stage.
"""

import sys
import time
import warnings
from typing import Any

import numpy as np
import xarray as xr

import mse
from tests.oracles import numpy_inputs
from tests.oracles.numpy_refit import Assessment

YEARS = 20
# Without these, the endeavour prawn's K is undetermined in half of the assessments.
UNSIZED = [
    "unsized.initial_biomass=estimated",
    "unsized.priors.r=lognormal(0.5,0.3)",
    "unsized.priors.K=lognormal(6900,0.3)",
]
WHOLE = {
    "delay_difference": ("npf_tiger", 500, 20, []),
    "size_structured": ("npf_mixed", 100, 10, [f"procedure.estimator.{x}" for x in UNSIZED]),
}


def overrides(estimator: str, fishery: str = "npf_tiger") -> list[str]:
    own = [f"procedure.estimator={estimator}", "procedure.control=e_msy"]
    own += ["procedure.control.fraction=0.5", f"operating_model={fishery}"]
    return ["procedure=model_based", *own]


def baseline(results: xr.Dataset, assumed: Any, name: str) -> tuple[float, float]:
    """One replicate's seconds, and the most by which its catchability differs from the engine's."""
    known = assumed[name].population
    numbers = (known.natural_mortality, known.brody, known.weight, known.next_weight)
    timing = known.recruitment_timing
    arrivals = np.exp(timing.concentration * np.cos(2 * np.pi * (np.c_[1:53] - timing.peak) / 52))
    model = Assessment(
        *(x.item() for x in numbers),
        known.availability.ravel(),
        (arrivals / arrivals.sum()).ravel(),
        known.biological_year_starts - 1,
    )
    catch = results.data_catch.sel(species=name).sum("area").values
    effort = (results.data_effort.sum("area") * results.data_fishing_power.fillna(1)).values
    history = len(results.history_year)
    x, worst, start = np.log([5e-5, 5e-5, *[200] * (history - 1)]), 0.0, time.process_time()
    for years, ours in enumerate(results.record_estimated_q.sel(species=name).values, history):
        x = model.fit(np.append(x, x[-1]), catch[:years], effort[:years])
        worst = max(worst, abs(np.exp(x[:2]).max() / ours - 1))
    return time.process_time() - start, worst


def ratio(replicates: int = 8, compared: int = 2) -> None:
    texts = [*overrides("delay_difference"), "procedure.estimator.surveys=[]", "observations=true"]
    texts += [f"replicates={replicates}", f"years={YEARS}"]
    results, simulation = mse.run(overrides=texts), numpy_inputs.simulation(texts)
    start = time.process_time()
    simulation.block(range(replicates))
    ours = (time.process_time() - start) / results.record_estimated_q.size
    procedure: Any = simulation.procedure.part
    runs = [
        baseline(results.isel(replicate=replicate), procedure.estimator.assumed, name)
        for replicate in range(compared)
        for name in results.species.values
    ]
    theirs = np.mean([seconds for seconds, _ in runs]) / YEARS
    print(
        f"A refit takes {1000 * ours:.1f} ms, and SciPy's {1000 * theirs:.0f} ms: "
        f"{theirs / ours:.1f} times as long. Their q differ by {max(x for _, x in runs):.1e}."
    )


def whole(estimator: str) -> None:
    fishery, replicates, years, more = WHOLE[estimator]
    seconds, texts = [], overrides(estimator, fishery) + more
    for count in (1, replicates // 10, replicates):
        start = time.perf_counter()
        results = mse.run(overrides=texts, replicates=count, years=years)
        seconds.append(time.perf_counter() - start)
    print(
        f"{estimator} on {fishery}, {years} years: the first call takes {seconds[0]:.0f} s, then "
        f"{replicates // 10} replicates {seconds[1]:.0f} s and {replicates} {seconds[2]:.0f} s. "
        f"{(results.record_converged == 0).mean().item():.1%} of the assessments failed."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ["ratio", *WHOLE]:
        ratio() if name == "ratio" else whole(name)
