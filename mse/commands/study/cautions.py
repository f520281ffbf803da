"""What a reader of advice on real data must be told about it."""

import json
from collections.abc import Iterator

import equinox as eqx
import numpy as np
import pandas as pd
import xarray as xr

from mse.commands.study import folders
from mse.config.jobs import Job
from mse.config.opened_files import changed_among
from mse.data.wording import listed
from mse.engine.decisions import Fallback
from mse.engine.real_fishery import Decided
from mse.schema import Labels
from mse.store.layout import Fingerprint

PARTS = ("operating_model", "procedure")
_YEARS_SHOWN = 5


def on_past_limits(last: Decided, years: range, unaided: Decided | None) -> list[str]:
    """`unaided` is the last decision as it would be without the file's limits, if it has any."""
    notes = []
    if len(years) > 1:
        if unaided is None:
            source = "Past limits are its own advice: the file has no limit_effort or tac for them."
        elif eqx.tree_equal(unaided.advice, last.advice, rtol=1e-6):
            source = "The file's past limits make no difference to this advice."
        else:
            source = "Past limits are the file's."
        notes.append(f"The procedure has decided since {years[0]}. {source}")
    if not last.is_due:
        notes.append(f"No decision is due in {years[-1]}, so the last advice stands.")
    return notes


def flaws(last: Decided, year: int) -> list[str]:
    warnings, record = [], last.record
    if not last.is_usable:
        cause = (
            "Its assessment failed" if np.any(record.get("converged") == 0) else "It lacks a datum"
        )
        warnings.append(f"NO USABLE ADVICE. {cause}, so by its tested rule the last limits stand.")
    if failed := list(map(str, last.unusable_years)):
        warnings.append(f"The procedure gave no usable advice in {', '.join(failed)}.")
    if np.any(record.get("on_bound") == 1):
        warnings.append(f"An estimate is on a bound in {year}.")
    causes = {
        Fallback.NO_DATA: "Data that it reads are missing",
        Fallback.INFINITE: "NO LIMIT. Its advice is infinite",
    }
    if last.is_usable:
        causes[Fallback.FAILED_FIT] = "Part of its assessment failed"
    if what := causes.get(last.flaw):
        warnings.append(f"{what} in {year}.")
    return warnings


def lifted_limits(last: Decided, labels: Labels) -> Iterator[str]:
    """The limits that the advice leaves out, and a closure that it ends for want of data."""
    assert last.data.limits_in_force is not None
    for control, axis, words in [("effort", "fleet", "effort"), ("tac", "quota", "TAC")]:
        if control in last.controls and last.flaw != Fallback.INFINITE:
            limits = np.asarray(getattr(last.advice, control))[..., 0]
            names = np.array(labels[axis] if limits.ndim else ["all"])
            if unlimited := names[np.isinf(limits).reshape(-1)].tolist():
                yield f"NO LIMIT. The {words} is infinite for {listed(unlimited)}."
            was_closed = (getattr(last.data.limits_in_force, control)[-1] == 0).all()
            if last.flaw == Fallback.NO_DATA and was_closed and limits.any():
                yield "This advice ends a closure with no sign that the stock has recovered."


def exceptional(beside: pd.DataFrame, year: int) -> list[str]:
    return [
        f"EXCEPTIONAL CIRCUMSTANCES: in {row.year} the {row.quantity} was {_round(row.observed)}, "
        + (
            "where no replicate had one."
            if np.isnan(row.low)
            else f"outside the {_round(row.low)} to {_round(row.high)} of 95% of the simulations."
        )
        for row in beside[beside.exceptional & (beside.year >= year - _YEARS_SHOWN)].itertuples()
    ]


def untested(results: xr.Dataset, job: Job, files: dict[str, str], years: range) -> list[str]:
    """`files` has the digests of the user's code and data."""
    then = results.attrs.get("fingerprint", {}).get("files", {})
    changed = [name for name, digest in then.items() if files.get(name) != digest]
    warnings = [
        f"{name} has changed since the evaluation, so this may not be what was tested."
        for name in dict.fromkeys([*changed, *changed_among(Fingerprint.of(results.attrs).opened)])
    ]
    first, last, year = int(results.year[0]), int(results.year[-1]), years[-1]
    if years[0] != first:
        warnings.append(
            f"The evaluation began the procedure in {first}, not {years[0]}. Any default that it "
            "takes from recent years now differs from the one that was tested."
        )
    if year > last:
        warnings.append(f"The evaluation ended in {last}, so it did not test advice for {year}.")
    configs = [json.loads(x) for x in (results.attrs["config"], folders.as_json(job.config))]
    for key, name in zip(PARTS, ("fishery", "procedure"), strict=True):
        # The draws have a digest, and the start of the year only names the steps.
        tested, used = (x[key] | {"draws": None, "year_starts": None} for x in configs)
        if tested != used:
            warnings.append(f"This is not the {name} that the results tested.")
    return warnings


def _round(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
