"""Fit simulated Schaefer stocks, and count how often the middle 95% of the draws holds the truth.

python -m experiments.validation.cover_draws [SERIES ...]
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mse
from tests.oracles import numpy_schaefer

R, K, CATCHABILITY, SD, YEARS = 0.4, 5000.0, 0.03, 0.2, 30
DATA_SETS, DRAWS = 45, 400
# The harvest rate in the first year, the twelfth, the sixteenth, the twentieth and the last.
SERIES = {
    "informative": (0.03, 0.36, 0.36, 0.12, 0.15),
    "steep_decline": (0.03, 0.18, 0.24, 0.29, 0.42),
    "mild_decline": (0.02, 0.09, 0.12, 0.15, 0.22),
}


def simulated(series: str, seed: int) -> tuple[pd.DataFrame, dict[str, float]]:
    """The data, and the true values."""
    random, biomass, rows = np.random.default_rng(seed), K, []
    for year, rate in enumerate(np.interp(range(YEARS), [0, 11, 15, 19, 29], SERIES[series])):
        catch = rate * biomass * random.lognormal(0, 0.1)
        rows.append((1996 + year, catch, CATCHABILITY * biomass * random.lognormal(0, SD), biomass))
        biomass += R * biomass * (1 - biomass / K) - catch
    table = pd.DataFrame(rows, columns=["year", "catch", "cpue", "biomass"])
    truth = {"r": R, "K": K, "msy": R * K / 4, "depletion": table.pop("biomass").iloc[-1] / K}
    return table, truth


def covered(series: str, seed: int, draws: int = DRAWS) -> dict[str, bool]:
    """From the draws as they are written, run through the catches by the NumPy model."""
    table, truth = simulated(series, seed)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        table.to_csv(data := Path(folder) / "data.csv", index=False)
        fit = mse.fit("schaefer", data, draws=draws, retrospective=0, seed=seed)
    drawn = fit._fishery.draws  # saving them would also draw the charts
    r, capacity = drawn.growth_rate.to_numpy(), drawn.carrying_capacity.to_numpy()
    depletion = numpy_schaefer.biomass(r, capacity, table.catch.to_numpy())[-2] / capacity
    values = {"r": r, "K": capacity, "msy": r * capacity / 4, "depletion": depletion}
    ends = {name: np.quantile(x, [0.025, 0.975]) for name, x in values.items()}
    return {name: low <= truth[name] <= high for name, (low, high) in ends.items()} | {
        "sampled": any("sampling the likelihood" in line for line in fit.notes),
        "poorly_sampled": any(line.startswith("POORLY SAMPLED") for line in fit.warnings),
        "converged": fit.converged,
    }


def main() -> None:
    for series in sys.argv[1:] or SERIES:
        shares = pd.DataFrame([covered(series, seed) for seed in range(DATA_SETS)]).mean()
        print(f"{series}: {', '.join(f'{name} {x:.0%}' for name, x in shares.items())}")


if __name__ == "__main__":
    main()
