"""What was observed in one replicate, written as real data would be."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from mse.errors import InputError
from mse.results import store, variables
from mse.results.spreadsheet import write_csv
from mse.tables.cells import plain
from mse.tables.monitoring import as_table


def export(jobs: Sequence[xr.Dataset], replicate: int, output: Path, overwrite: bool) -> list[Path]:
    if len(jobs) > 1:
        raise InputError(f"replicate is of one job, but there are {len(jobs)}. Name its folder.")
    if output.suffix.lower() in (".csv", ".parquet", ".nc") or output.is_file():
        raise InputError(f"output is {output}, but a replicate's data need a folder.")
    tables = _tables(jobs[0], replicate)
    for path in [output / name for name in tables if (output / name).exists() and not overwrite]:
        raise InputError(f"{path} exists. Choose another output, or add overwrite=true.")
    output.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        write_csv(table, output / name)
    return [output / name for name in tables]


def _tables(results: xr.Dataset, replicate: int) -> dict[str, pd.DataFrame]:
    optional = {"data_lengths"} | ({"data_survey"} if "survey" not in results.coords else set())
    if not variables.DATA.keys() - optional <= set(results):
        raise InputError("These results did not keep their data. Run with observations=true.")
    if replicate not in results.replicate:
        raise InputError(f"replicate is {replicate}, but runs to {int(results.replicate[-1])}.")
    with store.reading(results):
        own = results[[x for x in variables.DATA if x in results]].sel(replicate=replicate).load()
    axes = ("step", "species", "fleet", "area", "quota", "survey")
    labels: dict[str, list] = {
        x: results[x].values.tolist() if x in results.coords else [] for x in axes
    }
    series = {str(name).removeprefix("data_"): x.values for name, x in own.items()}
    tables = {"data.csv": as_table(own.data_year.values, series, labels)}
    for name, classes in results.attrs["length_classes"].items() if "lengths" in series else ():
        counts = series["lengths"][:, labels["species"].index(name), : len(classes)]
        index = pd.MultiIndex.from_product(
            [own.data_year.values, classes], names=["year", "length"]
        )
        table = pd.DataFrame({"count": counts.ravel()}, index).dropna().reset_index()
        tables[f"lengths_{plain(name)}.csv"] = table
    return tables
