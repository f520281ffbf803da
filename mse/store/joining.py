"""Many jobs as one lazy dataset."""

import functools
import json
import math
import uuid
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mse.config.overrides import show
from mse.config.size_limits import read_json
from mse.formats import FORMAT_VERSION
from mse.store.labels import value_at
from mse.store.layout import job_label
from mse.validation import Strict, validate

DESCRIPTION = "description"
"""The coordinate that holds each job's own attributes and labels, as JSON."""

_GROUPS = ("operating_model", "procedure")
_CHUNK_BYTES = 32 * 2**20

Axes = dict[Hashable, np.ndarray]


class _Description(Strict):
    attributes: dict[str, object]
    labels: dict[str, list[int | str] | int]
    """The labels along each dimension, or for `replicate` their number."""
    variables: list[str]


def keys_of(jobs: Sequence[xr.Dataset]) -> pd.DataFrame:
    """Make a row for each job: its names, and every overridden key in which the jobs differ."""
    table = pd.DataFrame([{group: one.attrs["names"][group] for group in _GROUPS} for one in jobs])
    configs = [json.loads(one.attrs["config"]) for one in jobs]
    for key in dict.fromkeys(key for one in jobs for key in one.attrs["overridden"]):
        values = [value_at(config, key) for config in configs]
        if len(set(values)) > 1:
            numbers = all(type(x) in (int, float, type(None)) for x in values)
            table[key] = values if numbers else ["" if x is None else show(x) for x in values]
    if table.duplicated().any():
        table["repeat"] = table.groupby(list(table), dropna=False).cumcount() + 1
    return table


def join(jobs: Sequence[xr.Dataset], notes: Sequence[str] = ()) -> xr.Dataset:
    """Stack the jobs along a new dimension. What a job lacks is NaN, as `attrs["notes"]` says."""
    labels: Axes = {}
    for dim in dict.fromkeys(dim for one in jobs for dim in one.dims):
        every = pd.unique(np.concatenate([one[dim].values for one in jobs if dim in one.dims]))
        labels[dim] = every if every.dtype == object else np.sort(every)
    names = list(dict.fromkeys(name for one in jobs for name in one.data_vars))
    data = {name: _stacked(name, jobs, labels) for name in names}
    index = xr.Coordinates.from_pandas_multiindex(pd.MultiIndex.from_frame(keys_of(jobs)), "job")
    texts = {
        "label": [job_label(one.attrs) for one in jobs],
        "source": [one.encoding.get("source", "") for one in jobs],
        DESCRIPTION: list(map(_describe, jobs)),
    }
    coordinates = labels | {name: ("job", np.array(x, object)) for name, x in texts.items()}
    attributes = {"format_version": FORMAT_VERSION, "notes": [*notes, *_differences(jobs, labels)]}
    return xr.Dataset(data, coordinates, attributes).assign_coords(index)


def split(joined: xr.Dataset) -> list[xr.Dataset]:
    """Recover the jobs of a joined dataset, or of a selection from one, without their padding."""
    if joined[DESCRIPTION].ndim > 1:
        joined = joined.stack(_job=joined[DESCRIPTION].dims, create_index=False)
    dims = joined[DESCRIPTION].dims
    jobs = []
    for position in np.ndindex(joined[DESCRIPTION].shape):
        one = joined.isel(dict(zip(dims, position, strict=True)))
        if not isinstance(text := one[DESCRIPTION].item(), str):
            continue  # a gap in an unstacked grid
        own = validate(_Description, read_json(text, "The description of a job"), "description.")
        one = one[[name for name in own.variables if name in one]]
        one = one.drop_vars([name for name in one.coords if name not in own.labels])
        for dim in one.dims:
            wanted = own.labels.get(str(dim), [])
            kept = one[dim].values < wanted if dim == "replicate" else np.isin(one[dim], wanted)
            one = one if kept.all() else one.isel({dim: np.flatnonzero(kept)})
        one.attrs = own.attributes
        jobs.append(one)
    return jobs


def _describe(job: xr.Dataset) -> str:
    labels = {dim: job[dim].values.tolist() for dim in job.dims if dim != "replicate"}
    labels["replicate"] = int(job.replicate.max()) + 1
    own = {"attributes": job.attrs, "labels": labels, "variables": list(job.data_vars)}
    return json.dumps(own, ensure_ascii=False)


def lazily(job: xr.Dataset) -> xr.Dataset:
    """Put a job's variables in dask arrays."""
    labels = {dim: job[dim].values for dim in job.dims}
    return job.assign({name: _stacked(name, [job], labels)[0] for name in job.data_vars})


def _stacked(name: Hashable, jobs: Sequence[xr.Dataset], labels: Axes) -> xr.Variable:
    """Stack a variable over the jobs, lazily. xarray's concat takes over a second for each job."""
    have = [one.variables[name] for one in jobs if name in one]
    axes = {dim: labels[dim] for dim in have[0].dims}
    shape = tuple(map(len, axes.values()))
    padded = len(have) < len(jobs) or any(one.shape != shape for one in have)
    dtype = np.dtype(float) if padded else np.result_type(*{one.dtype for one in have})
    stored = have[0].encoding.get("chunks", [1])[0]
    size = stored * max(1, _CHUNK_BYTES // (stored * math.prod(shape[1:]) * dtype.itemsize))

    def read(job: xr.Dataset, first: int) -> np.ndarray:
        """Read one chunk, and pad it."""
        wanted = axes | {"replicate": axes["replicate"][first : first + size]}
        if name not in job:
            return np.full((1, *map(len, wanted.values())), np.nan)
        rows = job.indexes["replicate"].get_indexer(wanted["replicate"])
        span = slice(rows[rows >= 0].min(initial=len(job.replicate)), rows.max() + 1)
        own = job[name].isel(replicate=span).compute()
        return own.reindex(wanted).transpose(*wanted).values.astype(dtype)[None]

    import dask.array  # slow to import, and a run does not need it

    key = f"{name}-{uuid.uuid4().hex}"
    graph = {
        (key, number, block, *[0] * (len(shape) - 1)): (functools.partial(read, job, first),)
        for number, job in enumerate(jobs)
        for block, first in enumerate(range(0, shape[0], size))
    }
    data = dask.array.Array(graph, key, (1, size, *shape[1:]), dtype, shape=(len(jobs), *shape))
    units = " or ".join(dict.fromkeys(one.attrs.get("units", "") for one in have))
    return xr.Variable(("job", *axes), data, have[0].attrs | {"units": units})


def _differences(jobs: Sequence[xr.Dataset], labels: Axes) -> list[str]:
    notes = []
    for dim, every in labels.items():
        if short := [one for one in jobs if one.sizes.get(dim, len(every)) < len(every)]:
            lacking = pd.Index(every).difference(short[0][dim].values, sort=False)
            notes.append(
                f"The jobs differ along {dim}, so {len(short)} of {len(jobs)} are padded with NaN: "
                f"{job_label(short[0].attrs)} lacks {_some(lacking)}."
            )
    names = pd.Index([name for one in jobs for name in one.data_vars]).value_counts(sort=False)
    if len(partial := names.index[names < len(jobs)]):
        notes.append(f"Only some jobs have {_some(partial)}. The others hold NaN there.")
    if notes:
        notes.append("xarray's sum takes NaN for zero, unless it is given min_count=1.")
    for kind in ("effort", "currency"):
        if len(units := dict.fromkeys(one.attrs[f"{kind}_unit"] for one in jobs)) > 1:
            notes.append(f"The jobs' units of {kind} differ ({', '.join(units)}), unconverted.")
    return notes


def _some(labels: pd.Index) -> str:
    if len(labels) <= 4:
        return ", ".join(map(str, labels))
    return f"{labels[0]}, {labels[1]}, ... {labels[-1]} ({len(labels):,} in all)"
