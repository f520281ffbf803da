"""What was observed in one replicate, written as real data would be."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.commands.study.replicate_ages import age_files
from mse.data.monitoring import ALL_AREAS, limit_columns
from mse.errors import InputError
from mse.operating_models.observation import SOURCES
from mse.operating_models.observation.logbook import MAIN_FILE
from mse.store import durable, variables
from mse.store.spreadsheet import as_csv
from mse.store.variables import REPORTED_IN_SEASON


def export(
    jobs: Sequence[xr.Dataset], replicate: int, output: Path, overwrite: bool, lowestoft: bool
) -> tuple[list[Path], list[str]]:
    """Write the files, and give them with notes. The data at age may be `lowestoft` files."""
    if len(jobs) > 1:
        raise InputError(f"replicate is of one job, but there are {len(jobs)}. Name its folder.")
    if output.suffix.lower() in (".csv", ".parquet", ".nc") or output.is_file():
        raise InputError(f"output is {output}, but a replicate's data need a folder.")
    files = {name: as_csv(table) for name, table in _tables(jobs[0], replicate).items()}
    at_age, notes = age_files(jobs[0], replicate, lowestoft)
    paths = {output / name: content for name, content in (files | at_age).items()}
    durable.refuse_existing(list(paths), overwrite)
    for path, content in paths.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        durable.replace(path, content)
    return list(paths), notes


def _tables(results: xr.Dataset, replicate: int) -> dict[str, pd.DataFrame]:
    """Each source's tables, by file name. What is annual is on its year's first row."""
    axes = set(results.coords)
    kept = [name for name, x in variables.DATA.items() if axes.issuperset(x.dims)]
    optional = {name for x in SOURCES.values() if x.on_request for name in x.variables}
    needed = set(kept) - optional - set(REPORTED_IN_SEASON)
    if not needed or not needed <= set(results):
        raise InputError("These results did not keep their data. Run with observations=true.")
    if replicate not in results.replicate:
        raise InputError(f"replicate is {replicate}, but runs to {int(results.replicate[-1])}.")
    own = results[[name for name in kept if name in results]].sel(replicate=replicate).load()
    tables: dict[str, pd.DataFrame] = {}
    annual: dict[str, np.ndarray] = {}
    for source in SOURCES.values():
        tables |= source.tables(own)
        annual |= source.columns(own)
    years, labels = own.sizes["data_year"], {x: own[x].values.tolist() for x in ("fleet", "quota")}
    for key, titles in limit_columns(labels).items():
        annual |= dict(zip(titles, own[f"data_{key}"].values.reshape(years, -1).T, strict=True))
    first_rows = np.arange(years) * (len(tables[MAIN_FILE]) // years)
    annual_table = pd.DataFrame(annual, first_rows).dropna(axis=1, how="all")
    main = tables.pop(MAIN_FILE).assign(**_rates_in_season(own))
    return {MAIN_FILE: main.join(annual_table)} | tables


def _rates_in_season(own: xr.Dataset) -> dict[str, np.ndarray]:
    """Each row's catch rate and its step's, before fishing power is taken out of them."""
    if not set(REPORTED_IN_SEASON) <= set(own):
        return {}
    effort, columns = own.data_effort, {}
    for title, name in zip((ALL_AREAS, "cpue"), REPORTED_IN_SEASON, strict=True):
        rates = own[name].rename(year="data_year").reindex(data_year=own.data_year)
        nominal = (rates * own.data_fishing_power.fillna(1)).where(effort > 0)
        columns[title] = nominal.transpose(*effort.dims).values.ravel()
    return columns
