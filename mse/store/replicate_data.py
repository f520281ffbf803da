"""What was observed in one replicate, written as real data would be."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.data.monitoring import Labels, Series, limit_columns
from mse.data.wording import plain, step_name
from mse.errors import InputError
from mse.store import durable, variables
from mse.store.spreadsheet import write_csv


def export(jobs: Sequence[xr.Dataset], replicate: int, output: Path, overwrite: bool) -> list[Path]:
    if len(jobs) > 1:
        raise InputError(f"replicate is of one job, but there are {len(jobs)}. Name its folder.")
    if output.suffix.lower() in (".csv", ".parquet", ".nc") or output.is_file():
        raise InputError(f"output is {output}, but a replicate's data need a folder.")
    tables = _tables(jobs[0], replicate)
    durable.refuse_existing([output / name for name in tables], overwrite)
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
    own = results[[x for x in variables.DATA if x in results]].sel(replicate=replicate).load()
    axes = ("step", "species", "fleet", "area", "quota", "survey")
    labels: dict[str, list] = {
        x: results[x].values.tolist() if x in results.coords else [] for x in axes
    }
    series = {str(name).removeprefix("data_"): x.values for name, x in own.items()}
    tables = {"data.csv": _as_table(own.data_year.values, series, labels)}
    for name, classes in results.attrs["length_classes"].items() if "lengths" in series else ():
        counts = series["lengths"][:, labels["species"].index(name), : len(classes)]
        index = pd.MultiIndex.from_product(
            [own.data_year.values, classes], names=["year", "length"]
        )
        table = pd.DataFrame({"count": counts.ravel()}, index).dropna().reset_index()
        tables[f"lengths_{plain(name)}.csv"] = table
    return tables


def _as_table(years: np.ndarray, series: Series, labels: Labels) -> pd.DataFrame:
    """A row for each year, step, fleet and area. What is annual is on the year's first row."""
    steps = len(labels["step"])
    axes: dict[str, Any] = {"year": years}
    axes |= {step_name(steps): labels["step"]} if steps > 1 else {}
    axes |= {name: labels[name] for name in ("fleet", "area") if len(labels[name]) > 1}
    table = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    table["effort"] = series["effort"].ravel()
    for index, name in enumerate(labels["species"]):
        title = f"catch_{name}" if len(labels["species"]) > 1 else "catch"
        table[f"{title} (t)"] = series["catch"][:, :, index].ravel()
    power = np.nan_to_num(series["fishing_power"], nan=1)
    annual = {"fishing_power": power, "cpue_overall": series["catch_rate"] * power}
    for axis in ("species", "area"):
        rates = series[f"catch_rate_by_{axis}"].T * power
        annual |= {f"cpue_{axis}_{x}": own for x, own in zip(labels[axis], rates, strict=True)}
    for index, survey in enumerate(labels["survey"]):
        for name, own in zip(labels["species"], series["survey"][:, index].T, strict=True):
            annual[f"survey_{survey}_{name}"] = own
    for key, titles in limit_columns(labels).items():
        annual |= dict(zip(titles, series[key].reshape(len(years), -1).T, strict=True))
    first_rows = np.arange(len(years)) * (len(table) // len(years))
    return table.join(pd.DataFrame(annual, first_rows).dropna(axis=1, how="all"))
