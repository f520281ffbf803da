"""Set shark_bay beside Hall and Watson (2000), and beside a NumPy version of their model.

python -m experiments.validation.shark_bay
"""

import numpy as np
import pandas as pd
import xarray as xr

import mse
from tests.oracles import numpy_shark_bay as hall


def history(**changes: object) -> xr.Dataset:
    overrides = {f"++operating_model.history.{key}": value for key, value in changes.items()}
    return mse.run("shark_bay", overrides=overrides, replicates=1, years=1).squeeze()


def largest_differences() -> dict[str, float]:
    """From the NumPy model, in any year's catch, biomass or effort on any ground."""
    quiet = hall.simulate(hall.equation_22(np.zeros((len(hall.YEARS), 12, 6))))
    noisy, instead = hall.histories(1)[0], {"harvest_rate": None, "response": None}
    runs = {
        "by harvest rate": (quiet, history(**{"response.sd": 0})),
        "by catch": (noisy, history(**instead, step_catch=noisy.catch[:, :, None].tolist())),
        "by effort": (noisy, history(**instead, step_effort=noisy.effort[:, :, None].tolist())),
    }
    return {
        name: max(
            np.abs(ours.history_catch / theirs.catch.sum(1) - 1).max().item(),
            np.abs(ours.history_effort / theirs.effort.sum(1) - 1).max().item(),
            np.abs(ours.history_biomass / theirs.biomass.mean(1) - 1).max().item(),
        )
        for name, (theirs, ours) in runs.items()
    }


def closures(replicates: int = 1000) -> pd.DataFrame:
    """Mean catch and spawning, over those with every ground open."""
    rows = {
        (run.attrs["operating_model"], run.attrs["procedure"]): {
            name: run[name].sum("area").mean().item() for name in ("catch", "spawning")
        }
        for run in mse.sweep(experiment="shark_bay", replicates=replicates)
    }
    table = pd.DataFrame(rows).T
    return table / table.groupby(level=0).transform("first")


def main() -> None:
    for name, difference in largest_differences().items():
        print(f"history {name}: within {difference:.0e} of NumPy")
    fractions = np.mean([one.harvest_fraction for one in hall.histories(200)], axis=0)
    print(f"harvest fraction: {fractions.min():.2f} to {fractions.max():.2f}; at least 0.2")
    print(closures().round(3).to_string())


if __name__ == "__main__":
    main()
