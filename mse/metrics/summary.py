"""The side-by-side comparison that ends a run."""

import json
import re
from collections.abc import Sequence

import pandas as pd
import xarray as xr

import mse
from mse.data.wording import listed
from mse.metrics import plausibility
from mse.metrics.economics import money_of
from mse.metrics.fallbacks import fallback_counts, fallback_notes
from mse.metrics.levels import Levels
from mse.metrics.objectives import RISKS, Goal
from mse.metrics.reference_set import WEIGHTED_SET
from mse.store.layout import job_label

_CATCH, _DISCARDS = "Catch (t)", "Discards (t)"
_CONTROLS = {"effort": "effort", "tac": "TAC", "open": "closures", "selectivity": "gear"}


def side_by_side(
    results: Sequence[xr.Dataset], detailed: pd.DataFrame, levels: Levels, risks: Sequence[Goal]
) -> pd.DataFrame:
    """Tabulate the headline figures, a column for each job. All but `risks` are over all years."""
    columns, by_job = {}, detailed.groupby(["operating_model", "procedure"])
    for one in results:
        job = one.attrs["operating_model"], one.attrs["procedure"]
        columns[job] = _column(one, by_job.get_group(job), levels, risks)
    rows = list(dict.fromkeys(row for column in columns.values() for row in column))
    rows.sort(key=lambda row: row[0] not in (_CATCH, _DISCARDS))  # the first job may have none
    table = pd.DataFrame({job: [cells.get(row) for row in rows] for job, cells in columns.items()})
    table.index = pd.MultiIndex.from_tuples(rows, names=["measure", "of"])
    return table.rename_axis(columns=["operating_model", "procedure"])


def _column(
    results: xr.Dataset, statistics: pd.DataFrame, levels: Levels, risks: Sequence[Goal]
) -> dict[tuple[str, str], float | str]:
    cells, attrs = dict[tuple[str, str], float | str](), results.attrs

    def named(name: str, period: str = "all") -> pd.DataFrame:
        return statistics[(statistics.statistic == name) & (statistics.period == period)]

    def add(name: str, title: str, period: str = "all", of: str = "") -> None:
        cells.update({(title, of or x.species): x.value for x in named(name, period).itertuples()})

    add("catch", _CATCH)
    if named("discards").value.any():
        add("discards", _DISCARDS)
    add("effort", effort := f"Effort ({attrs['effort_unit']})")
    if "effort" in attrs["controls"]:  # without a limit, it is only spare capacity
        add("effort_lost", effort, of="lost")
    add("spawning_ratio", "S / S_MSY")
    if levels.blim or len(named("fbar")):
        add("ssb", "SSB")
    add("fbar", "Fbar")
    for risk in risks:
        ending = RISKS[risk.statistic] + f", period {risk.period}" * (risk.period != "all")
        for row in named(risk.statistic, risk.period).itertuples():
            cells[f"Risk of {levels.breach(row.species)}{ending}", row.species] = row.value
        stocks = named("worst_stock_risk", risk.period)
        stocks = stocks.loc[[not levels.blim_of(name) for name in stocks.species]]
        if risk.statistic == "risk_3" and len(stocks):
            worst = stocks.sort_values("value", kind="stable").iloc[-1]
            title = f"Risk of {levels.breach(worst.species)}{ending}"
            stock = f"{worst.species}, {worst.cell.get('area', '')}"
            cells[title, "worst stock"] = worst.value
            cells[title, "which is"] = stock if worst.value else "none"
    add("profit", f"{money_of(attrs).title} ({attrs['currency_unit']})")
    if attrs["operating_model"] == WEIGHTED_SET:
        return cells
    cells["Fallbacks", "all"] = sum(fallback_counts(results).values())
    for control in attrs["controls"]:
        cells["Implementation error", _CONTROLS[control]] = attrs["implementation_error"][control]
    return cells


def doubts(results: Sequence[xr.Dataset]) -> list[str]:
    """List what went wrong in the simulations, which the Python functions also warn of."""
    found = []
    for one in results:
        found += [*fallback_notes(one), *plausibility.notes(one), *one.attrs.get("doubts", ())]
    return list(dict.fromkeys(found))


def _numbers(version: str) -> list[int]:
    return [int(x) for x in re.findall(r"\d{1,9}", version)[:3]]


def warnings(results: Sequence[xr.Dataset]) -> list[str]:
    """List what a reader must know before trusting the comparison."""
    notes = doubts(results)
    versions = dict.fromkeys(str(x.attrs.get("mse_version", mse.__version__)) for x in results)
    if earlier := [x for x in versions if _numbers(x) < _numbers(mse.__version__)]:
        notes.append(
            f"{'These' if len(earlier) == len(versions) else 'Some of these'} results are from mse "
            f"{listed(earlier)}, and lack the corrections made up to {mse.__version__}. The "
            'manual\'s page "Upgrade from the first release" says what to run again.'
        )
    for one in results:
        if "record_on_bound" in one and (count := int((one.record_on_bound == 1).sum())):
            notes.append(
                f"{job_label(one.attrs)} had an estimate on a bound in {count:,} of "
                f"{int(one.record_on_bound.count()):,} assessments."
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
