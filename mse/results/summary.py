"""The side-by-side comparison that ends a run."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.results import blocks, store

_FALLBACKS = {
    1: "its advice was NaN or out of range",
    2: "it raised an exception",
    3: "its advice within the season was NaN or out of range",
    4: "its assessment failed",
}
_CONTROLS = {"effort": "effort", "tac": "TAC", "open": "closures", "selectivity": "gear"}


def side_by_side(results: Sequence[xr.Dataset], statistics: pd.DataFrame) -> pd.DataFrame:
    """The headline figures over all years, with a column for each job."""
    whole = statistics[statistics.period == "all"]
    columns = {}
    for one in results:
        job = one.attrs["operating_model"], one.attrs["procedure"]
        own = whole[(whole.operating_model == job[0]) & (whole.procedure == job[1])]
        columns[job] = _column(one, own)
    rows = list(dict.fromkeys(row for column in columns.values() for row in column))
    table = pd.DataFrame({job: [cells.get(row) for row in rows] for job, cells in columns.items()})
    table.index = pd.MultiIndex.from_tuples(rows, names=["measure", "of"])
    return table.rename_axis(columns=["operating_model", "procedure"])


def _column(results: xr.Dataset, statistics: pd.DataFrame) -> dict[tuple[str, str], Any]:
    def named(name: str) -> pd.DataFrame:
        return statistics[statistics.statistic == name]

    def rows(name: str, title: str) -> dict[tuple[str, str], Any]:
        return {
            (title.format(unit=r.unit), str(r.species)): r.value for r in named(name).itertuples()
        }

    effort, cells = "Effort ({unit})", rows("catch", "Catch ({unit})")
    if named("discards").value.any():
        cells |= rows("discards", "Discards ({unit})")
    cells |= rows("effort", effort)
    if "effort" in results.attrs["controls"]:  # without a limit, it is only spare capacity
        cells |= {(title, "lost"): x for (title, _), x in rows("effort_lost", effort).items()}
    cells |= rows("spawning_ratio", "S / S_MSY")
    risks = statistics[statistics.statistic.isin(["risk_3", "worst_stock_risk"])]
    if len(risks):
        risk = f"Risk of {risks.caption.iloc[0].split('that ')[1].split('S_MSY')[0]}S_MSY"
        cells |= rows("risk_3", risk)
    if len(stocks := named("worst_stock_risk")):
        worst = stocks.sort_values("value", kind="stable").iloc[-1]
        stock = f"{worst.species}, {worst.highest_at.rpartition(' ')[0]}"
        cells[risk, "worst stock"] = worst.value
        cells[risk, "which is"] = stock if worst.value else "none"
    errors = results.attrs["implementation_error"]
    return {
        **cells,
        **rows("profit", "Profit ({unit})"),
        ("Fallbacks", "all"): sum(fallback_counts(results).values()),
        **{
            ("Implementation error", _CONTROLS[control]): errors[control]
            for control in results.attrs["controls"]
        },
    }


def fallback_counts(results: xr.Dataset) -> dict[int, int]:
    """The replicate-years, for each cause."""
    counts = dict.fromkeys(_FALLBACKS, 0)
    with store.reading(results):
        for block in blocks.slices([results[["fallback"]]]):
            fallback = results.fallback.isel(replicate=block).values
            counts = {
                code: n + int(np.count_nonzero(fallback == code)) for code, n in counts.items()
            }
    return counts


def fallbacks(results: Sequence[xr.Dataset]) -> list[str]:
    """A sentence for each cause of each job's fallbacks."""
    notes = []
    for one in results:
        counts, attrs = fallback_counts(one), one.attrs
        for code, cause in _FALLBACKS.items():
            if count := counts[code]:
                example = f" The first: {attrs.get('first_exception')}." if code == 2 else ""
                notes.append(
                    f"{attrs['procedure']} on {attrs['operating_model']} fell back on earlier "
                    f"advice in {count:,} of {one.fallback.size:,} replicate-years, "
                    f"because {cause}.{example}"
                )
    return notes


def warnings(results: Sequence[xr.Dataset]) -> list[str]:
    """What a reader must know before trusting the comparison."""
    notes = fallbacks(results)
    for one in results:
        if "record_on_bound" in one and (count := int((one.record_on_bound == 1).sum())):
            notes.append(
                f"{one.attrs['procedure']} on {one.attrs['operating_model']} had an estimate on a "
                f"bound in {count:,} of {int(one.record_on_bound.count()):,} assessments."
            )
    biased = [one for one in results if one.attrs["favours_the_tac"]]
    if {"effort", "tac"} <= {control for one in biased for control in one.attrs["controls"]}:
        notes.append(
            "The TAC is kept exactly while effort is not, which favours the TAC. "
            "Set operating_model.implementation.tac.sd for a fairer contest."
        )
    if any(json.loads(one.attrs["config"])["keep"] is not None for one in results):
        notes.append("Statistics whose variables are not in keep are left out.")
    return notes + list(dict.fromkeys(note for one in results for note in one.attrs["notes"]))
