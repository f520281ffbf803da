"""Tune the rfb rule by the fitness of Fischer et al. (2021), over the paper's search space.

python -m experiments.validation.fischer_2021_tuning [STOCK [TRIALS]]
"""

import sys
import time

import numpy as np
import xarray as xr

import mse
from experiments.validation import fischer_2021 as paper
from mse.tuning.outcome import Tuned

SPACE = {
    "index_lag": range(2),
    "years": range(1, 6),
    "earlier_years": range(1, 6),
    "r_exponent": (0, 2),
    "f_exponent": (0, 2),
    "b_exponent": (0, 2),
    "every": range(1, 6),
    "multiplier": (0, 2),
}
PAPERS_NAMES = "lag_idx range_idx_1 range_idx_2 exp_r exp_f exp_b interval multiplier"
TRIALS, FRESH_REPLICATES = 1200, 5000


def median(values: np.ndarray) -> tuple[float, np.ndarray]:
    """The median over replicates and years, and each replicate's linear influence on it.

    The influences have a mean of zero, and the median's standard error as that of their mean.
    """
    if (known := ~np.isnan(values)).sum() == 0:
        return 0.0, np.zeros(len(values))
    low, middle, high = np.quantile(values[known], [0.45, 0.5, 0.55])
    excess = ((values > middle).sum(1) - known.sum(1) / 2) / known.sum(1).mean()
    return middle, (excess - excess.mean()) * (high - low) / 0.1


def changes(results: xr.Dataset, catch: np.ndarray) -> np.ndarray:
    """The relative changes in catch from the history's last year on, one for each TAC."""
    is_revised = np.diff(results.tac_advised.values[:, :, 0]).any(0)
    interval = is_revised.argmax() + 1
    catch = np.c_[results.history_catch.values[:, -1, 0, 0], catch][:, ::interval]
    return abs(catch[:, 1:] / np.where(catch > 0, catch, np.nan)[:, :-1] - 1)


@mse.statistic("The fitness of Fischer et al. (2021)", better="higher")
def fitness(results: xr.Dataset) -> xr.DataArray:
    """Minus the sum of the risk, the median change in catch, and two distances from MSY.

    The medians are over all replicates, so it gives each one a value whose mean is the fitness and
    whose spread gives its error. It must see all replicates at once, as it does in a tuning.
    """
    (ssb, catch), points = paper.judged(results), paper.table("refpts").loc[results.species.item()]
    loss = (ssb < points.Blim).mean(1) + np.add(*median(changes(results, catch)))
    for middle, influence in map(median, (ssb / points.SSBmsy, catch / points.MSY)):
        loss += np.copysign(1, middle - 1) * (middle - 1 + influence)
    return xr.DataArray(-loss, dims="replicate")


def tune(stock: str, trials: int = TRIALS) -> Tuned:
    keys = paper.settings(stock) | {"statistics.extra": [f"{__spec__.name}.fitness"]}
    for name in SPACE:
        keys.pop(f"procedure.{name}", None)
    return mse.tune(
        paper.fishery(stock),
        "ices/rfb",
        parameters=SPACE,
        overrides=keys | {"report.objectives.risk_3": None},
        maximise="fitness",
        trials=trials,
    )


def papers_best(stock: str) -> dict[str, float]:
    row = paper.table("published_results").query("optimised").loc[stock]
    return {
        f"procedure.{x}": float(row[y]) for x, y in zip(SPACE, PAPERS_NAMES.split(), strict=True)
    }


def on_fresh_replicates(stock: str, *rules: dict[str, float]) -> list[np.ndarray]:
    """Each rule's fitness by replicate, in the same worlds, which no tuning has met."""
    config, fresh = paper.fishery(stock), {"seed": 2021, "replicates": FRESH_REPLICATES}
    return [fitness.formula(paper.run(config, stock, **fresh, **x)).values for x in rules]


def main(stock: str = "pol", trials: str = str(TRIALS)) -> None:
    tuned = tune(stock, int(trials))
    print(tuned, f"{len(tuned.trials)} trials took {time.process_time():.0f} s of CPU", sep="\n")
    published = paper.table("published_results").query("optimised").fitness
    if stock in published:
        ours, theirs = on_fresh_replicates(stock, tuned.values, papers_best(stock))
        print(f"Published: {published[stock]:.3f}. On {FRESH_REPLICATES:,} fresh replicates:")
        for name, x in {"ours": ours, "the paper's": theirs, "difference": ours - theirs}.items():
            print(f"  {name}: {x.mean():.3f} (SE {x.std() / len(x) ** 0.5:.3f})")


if __name__ == "__main__":
    main(*sys.argv[1:])
