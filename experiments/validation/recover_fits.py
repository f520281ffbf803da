"""Fit simulated data again and again, and count how often the 95% intervals hold the truth.

python -m experiments.validation.recover_fits
"""

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import mse
from tests.oracles import simulate_data

QUICK = {"starts": 1, "draws": 1, "retrospective": 0}
DATA_SETS = {
    simulate_data.sizes: 20,
    simulate_data.choices: 40,
    simulate_data.quarters: 40,
    simulate_data.stocks: 10,
}


def recovery(simulate: Callable[[int, Path], simulate_data.Case], count: int) -> pd.DataFrame:
    """A row for each parameter of each data set."""
    tables = []
    for seed in range(count):
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            arguments, truth = simulate(seed, Path(folder))
            fit = mse.fit(**arguments | QUICK)
        table = fit.estimates.set_index("parameter").loc[list(truth)].assign(truth=truth.values())
        tables.append(table.assign(converged=fit.converged))
    table = pd.concat(tables)
    return table.assign(
        name=table.index.str.replace(r"\[.*", "", regex=True),
        covered=table.truth.between(table.low, table.high),
        errors=(table.estimate - table.truth) / table.se,
    )


def main() -> None:
    for simulate, count in DATA_SETS.items():
        table = recovery(simulate, count)
        print(f"{simulate.__name__}: {count} data sets, {table.converged.mean():.0%} converged,")
        print(f"{table.covered.mean():.1%} of {len(table)} intervals hold the truth")
        print(table.groupby("name")[["covered", "errors"]].mean().round(2).T.to_string())


if __name__ == "__main__":
    main()
