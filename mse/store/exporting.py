"""Results as NetCDF, CSV or Parquet, written a block of replicates at a time."""

import contextlib
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError, one_of, suggest
from mse.store import durable, joining
from mse.store.spreadsheet import write_frames

FORMATS = {"netcdf": ".nc", "csv": ".csv", "parquet": ".parquet"}

_ROWS_AT_ONCE, _ROWS_IN_A_SHEET = 500_000, 2**20

Frames = Iterator[pd.DataFrame]


def export(
    jobs: Sequence[xr.Dataset],
    output: Path,
    kind: str | None,
    variables: Sequence[str] | None,
    overwrite: bool,
) -> tuple[list[Path], list[str]]:
    """Write the files, and return them with notes. None takes its name before all are whole."""
    kind, jobs = _format(kind, output), _chosen(jobs, variables)
    single, suffix = output.suffix.lower() == FORMATS[kind], FORMATS[kind]
    tables: dict[str, Frames] = {}
    if kind != "netcdf":
        tables = {output.name: _long(jobs)} if single else _tables(jobs, suffix)
    folder, names = output.parent if single else output, list(tables)
    names = names or [output.name if single else "results.nc"]
    durable.refuse_existing([folder / name for name in names], overwrite)
    if any(part.endswith(".zarr") for part in folder.resolve().parts):
        raise InputError(f"output is {output}, which is inside a store.")
    folder.mkdir(parents=True, exist_ok=True)
    notes = []
    with durable.scratch(folder) as scratch:
        if kind == "netcdf":
            notes = _write_netcdf(jobs, scratch / names[0])
        for name, frames in tables.items():
            rows = (_write_csv if kind == "csv" else _write_parquet)(frames, scratch / name)
            if kind == "csv" and rows >= _ROWS_IN_A_SHEET:
                notes.append(f"{name} has {rows:,} rows, and a spreadsheet would cut it short.")
        return [durable.move(scratch / name, folder / name) for name in names], notes


def _format(kind: str | None, output: Path) -> str:
    implied = next((name for name, x in FORMATS.items() if x == output.suffix.lower()), None)
    if kind is not None:
        one_of("format", kind, FORMATS)
    if output.suffix.lower() in (".xls", ".xlsx", ".ods", ".rds", ".tsv", ".txt", ".json"):
        raise InputError(f"output is {output}, but the formats are {', '.join(FORMATS.values())}.")
    if kind and implied and kind != implied:
        raise InputError(f"format is {kind}, but output ends in {output.suffix}.")
    return kind or implied or "csv"


def _chosen(jobs: Sequence[xr.Dataset], patterns: Sequence[str] | None) -> list[xr.Dataset]:
    every = list(dict.fromkeys(str(name) for one in jobs for name in one.data_vars))
    if patterns is not None and not patterns:
        raise InputError("variables is empty. Leave it out to export them all.")
    for pattern in patterns or ():
        if not any(fnmatchcase(name, pattern) for name in every):
            hint = suggest(pattern, sorted(every))
            raise InputError(f"variables has {pattern}, which these results lack. {hint}")
    wanted = [name for name in every if any(fnmatchcase(name, x) for x in patterns or "*")]
    return [one.drop_vars([name for name in one.data_vars if name not in wanted]) for one in jobs]


def _tables(jobs: Sequence[xr.Dataset], suffix: str) -> dict[str, Frames]:
    """Make a table for each set of dimensions, and two that describe them."""
    groups, described = defaultdict[str, dict[str, bool]](dict), []
    for one in jobs:
        for name, x in one.items():
            file = f"by_{'_'.join(map(str, x.dims[1:] or x.dims))}{suffix}"
            groups[file][str(name)] = True
            described.append((name, file, x.attrs.get("units"), x.attrs.get("long_name")))
    variables = pd.DataFrame(described, columns=["variable", "table", "unit", "meaning"])
    attributes = ("mse_version", "config")
    about = _keys(jobs).assign(**{key: [one.attrs[key] for one in jobs] for key in attributes})
    return {file: _wide(jobs, list(names)) for file, names in groups.items()} | {
        f"variables{suffix}": iter([variables.drop_duplicates()]),
        f"jobs{suffix}": iter([about]),
    }


def _keys(jobs: Sequence[xr.Dataset]) -> pd.DataFrame:
    return joining.keys_of(jobs).reset_index(names="job")


def _wide(jobs: Sequence[xr.Dataset], names: list[str]) -> Frames:
    """Give a row for each job, replicate and cell. The variables all have the same dimensions."""
    # Small integers become floats where a variable is missing, so all jobs must agree.
    types = {n: np.result_type(*{x[n].dtype if n in x else float for x in jobs}) for n in names}
    keys = _keys(jobs)
    for number, one in enumerate(jobs):
        if not (own := [name for name in names if name in one]):
            continue
        dims, count = list(one[own[0]].dims), one.sizes["replicate"]
        size = max(1, _ROWS_AT_ONCE * count // one[own[0]].size)
        for first in range(0, count, size):
            frame = one[own].isel(replicate=slice(first, first + size)).to_dataframe(dims)
            frame = frame.reindex(columns=names).astype(types).reset_index()
            job = keys.iloc[np.full(len(frame), number)].reset_index(drop=True)
            yield pd.concat([job, frame], axis=1)


def _long(jobs: Sequence[xr.Dataset]) -> Frames:
    """Give a row for each value, with a blank under each dimension that its variable lacks."""
    examples = {str(name): x for one in jobs for name, x in one.items()}
    dims = {dim: x[dim].dtype for x in examples.values() for dim in x.dims}
    types = {dim: "Int64" if dtype.kind == "i" else "string" for dim, dtype in dims.items()}
    columns = [*_keys(jobs), "variable", *dims, "value", "unit"]
    for name in examples:
        units = np.array([one[name].attrs.get("units", "") if name in one else "" for one in jobs])
        for frame in _wide(jobs, [name]):
            frame = frame.assign(variable=name, value=frame[name].astype(float))
            yield frame.assign(unit=units[frame.job]).reindex(columns=columns).astype(types)


def _write_csv(frames: Frames, path: Path) -> int:
    with path.open("w+b") as file:
        return write_frames(frames, file)


def _write_parquet(frames: Frames, path: Path) -> int:
    from pyarrow import Table
    from pyarrow.parquet import ParquetWriter

    rows, writer = 0, None
    with contextlib.ExitStack() as stack:
        for frame in frames:
            table = Table.from_pandas(frame, preserve_index=False)
            writer = writer or stack.enter_context(ParquetWriter(path, table.schema))
            writer.write_table(table.cast(writer.schema))
            rows += len(frame)
    return rows


def _write_netcdf(jobs: Sequence[xr.Dataset], path: Path) -> list[str]:
    """Write one job as it is stored, or several along `job`. Nested attributes become JSON."""
    if len(jobs) == 1:
        results, notes = joining.lazily(jobs[0]), []
    else:
        results = joining.join(jobs).reset_index("job").drop_vars("source")
        notes = results.attrs["notes"]
    results.attrs = {
        key: value if type(value) in (str, int, float) else json.dumps(value, ensure_ascii=False)
        for key, value in results.attrs.items()
    }
    # R has no integers of 64 bits, and warns of each attribute that is one.
    small = [key for key, x in results.attrs.items() if isinstance(x, int) and abs(x) < 2**31]
    results.attrs |= {key: np.int32(results.attrs[key]) for key in small}
    results = results.drop_encoding()
    results = results.rename({x: str(x).replace("/", "_") for x in results.coords if "/" in str(x)})
    results.to_netcdf(path, engine="h5netcdf", compute=False).compute(scheduler="synchronous")
    return notes
