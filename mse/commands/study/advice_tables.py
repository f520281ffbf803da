"""A decision on real data as tables: the limits, and the series that they came from."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from jaxtyping import Array

from mse.engine.observations import Observations
from mse.engine.real_fishery import Decided
from mse.schema import Labels
from mse.store import variables


def advice_rows(last: Decided, labels: Labels, units: dict[str, str]) -> Iterator[tuple]:
    """The quantity, subject, value and unit of each limit, and then of each record."""

    def rows(quantity: str, values: Array, axis: str, unit: str) -> Iterator[tuple]:
        own = np.asarray(values)[..., 0]
        names = labels[axis] if own.shape == (len(labels[axis]),) else ["all"]
        for name, value in zip(names, own.reshape(-1), strict=True):
            if np.isfinite(value):
                yield quantity, name, value, unit

    advice = last.advice
    for name, axis, unit in [("effort", "fleet", units["effort"]), ("tac", "quota", "t")]:
        if (limit := getattr(advice, name)) is not None:
            yield from rows(name, limit, axis, unit)
    if advice.selectivity is not None and (advice.selectivity != 1).any():
        yield from rows("selectivity", advice.selectivity, "fleet", "× the usual length")
    if advice.open is not None:
        yield from _openings(np.asarray(advice.open)[..., 0], last.data, labels)
    for name, values in last.record.items():
        unit = variables.lookup(f"record_{name}").units.format(**units)
        yield from rows(
            name, values, "species", "" if unit in ("1", "unknown", "various") else unit
        )


def _openings(opening: np.ndarray, data: Observations, labels: Labels) -> Iterator[tuple]:
    """Where it differs from the usual season."""
    differs = opening != np.asarray(data.known.usual_season)[:, :, None]
    for place in np.argwhere(differs):
        axes = zip(("step", "fleet", "area"), place, opening.shape, strict=True)
        of = ", ".join(f"{axis} {labels[axis][i]}" for axis, i, size in axes if size > 1)
        yield "open", of or "all", opening[*place], "share"


def input_table(data: Observations, labels: Labels, unit: str) -> pd.DataFrame:
    def series(years: Array, values: Array) -> pd.Series:
        known = ~np.isnan(years[:, 0])
        return pd.Series(values[known, 0], years[known, 0].astype(int))

    logbook, several = data.logbook, len(labels["species"]) > 1
    columns = {f"effort ({unit})": series(logbook.year, logbook.effort.sum((1, 2)))}
    columns["catch rate"] = series(data.catch_rates.year, data.catch_rates.overall)
    for index, name in enumerate(labels["species"]):
        of = f", {name}" * several
        columns[f"catch{of} (t)"] = series(logbook.year, logbook.catch[:, index].sum((1, 2)))
        for survey, own in data.surveys.items():
            columns[f"{survey} survey{of}"] = series(own.year, own.index[:, index])
    columns["effort limit, or else effort"] = series(data.advice.year, data.advice.effort)
    for index, name in enumerate(labels["quota"]):
        of = f", {name}" * (len(labels["quota"]) > 1)
        columns[f"TAC, or else catch{of}"] = series(data.advice.year, data.advice.tac[:, index])
    return pd.DataFrame(columns).dropna(axis=1, how="all").rename_axis("year").reset_index()
