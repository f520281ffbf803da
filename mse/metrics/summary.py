"""The side-by-side comparison that ends a run."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from mse.metrics import plausibility
from mse.metrics.definitions import JudgedRisk
from mse.metrics.fallbacks import fallback_counts, fallback_notes

_RISK_WORDS = {
    "risk_1": " in an average year",
    "risk_2": " at least once",
    "risk_3": "",
    "worst_stock_risk": " in the worst stock",
}
_CONTROLS = {"effort": "effort", "tac": "TAC", "open": "closures", "selectivity": "gear"}


def side_by_side(
    results: Sequence[xr.Dataset],
    statistics: pd.DataFrame,
    limit: float,
    risks: Sequence[JudgedRisk],
) -> pd.DataFrame:
    """The headline figures, with a column for each job. All but `risks` are over all years."""
    columns = {}
    for one in results:
        job = one.attrs["operating_model"], one.attrs["procedure"]
        is_own = (statistics.operating_model == job[0]) & (statistics.procedure == job[1])
        columns[job] = _column(one, statistics[is_own], limit, risks)
    rows = list(dict.fromkeys(row for column in columns.values() for row in column))
    table = pd.DataFrame({job: [cells.get(row) for row in rows] for job, cells in columns.items()})
    table.index = pd.MultiIndex.from_tuples(rows, names=["measure", "of"])
    return table.rename_axis(columns=["operating_model", "procedure"])


def _column(
    results: xr.Dataset, statistics: pd.DataFrame, limit: float, risks: Sequence[JudgedRisk]
) -> dict[tuple[str, str], Any]:
    def named(name: str, period: str = "all") -> pd.DataFrame:
        return statistics[(statistics.statistic == name) & (statistics.period == period)]

    def rows(name: str, title: str, period: str = "all") -> dict[tuple[str, str], Any]:
        own = named(name, period).itertuples()
        return {(title.replace("{unit}", r.unit), str(r.species)): r.value for r in own}

    effort, cells = "Effort ({unit})", rows("catch", "Catch ({unit})")
    if named("discards").value.any():
        cells |= rows("discards", "Discards ({unit})")
    cells |= rows("effort", effort)
    if "effort" in results.attrs["controls"]:  # without a limit, it is only spare capacity
        cells |= {(title, "lost"): x for (title, _), x in rows("effort_lost", effort).items()}
    cells |= rows("spawning_ratio", "S / S_MSY")
    for name, period in dict.fromkeys((one.statistic, one.period) for one in risks):
        title = f"Risk of S < {limit:g} S_MSY{_RISK_WORDS[name]}"
        title += f", period {period}" * (period != "all")
        cells |= rows(name, title, period)
        if name == "risk_3" and len(stocks := named("worst_stock_risk", period)):
            worst = stocks.sort_values("value", kind="stable").iloc[-1]
            stock = f"{worst.species}, {worst.highest_at.rpartition(' ')[0]}"
            cells[title, "worst stock"] = worst.value
            cells[title, "which is"] = stock if worst.value else "none"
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


def doubts(results: Sequence[xr.Dataset]) -> list[str]:
    """What went wrong in the simulations, which the Python functions also warn of."""
    found = (
        x
        for one in results
        for x in (*fallback_notes(one), *plausibility.notes(one), *one.attrs.get("doubts", ()))
    )
    return list(dict.fromkeys(found))


def warnings(results: Sequence[xr.Dataset]) -> list[str]:
    """What a reader must know before trusting the comparison."""
    notes = doubts(results)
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
        notes.append(
            "Statistics whose variables are not in keep are left out, as are checks on them."
        )
    return notes + list(dict.fromkeys(note for one in results for note in one.attrs["notes"]))
