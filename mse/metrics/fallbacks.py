"""Counting the decisions that failed, lacked data or set no limit, and saying so."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from mse.store import blocks
from mse.store.layout import job_label

MOSTLY = 0.5
"""With fallbacks in more than this share of its years, a procedure has not been tested."""

_FELL_BACK = "fell back on earlier advice in {years}, because"
_SENTENCES = {
    1: f"{_FELL_BACK} its advice was NaN or out of range.",
    2: f"{_FELL_BACK} it raised an exception. The first: {{exception}}.",
    3: f"{_FELL_BACK} its advice within the season was NaN or out of range.",
    4: f"{_FELL_BACK} its assessment failed, for some or all of the species.",
    5: "had no data to decide from in {years}. A closed fishery gives no catch rates, and an "
    "index may have ended.",
    6: "set no limit in {years}, because its advice was infinite. Look for a division by zero; "
    "if no limit is meant, advise a large number.",
}


def fallback_counts(results: xr.Dataset) -> dict[int, int]:
    """Count the replicate-years for each value of `fallback`."""
    total = np.zeros(len(_SENTENCES) + 1, int)
    for block in blocks.each(results.fallback):
        total += np.bincount(block.values.ravel().astype(int), minlength=len(total))
    return {code: int(total[code]) for code in _SENTENCES}


def fallback_notes(results: xr.Dataset) -> Iterator[str]:
    """Make a sentence for each cause of a job's fallbacks, and for each limit that it left out."""
    attrs, found = results.attrs, fallback_counts(results)

    def years(count: int) -> str:
        return f"{count:,} of {results.fallback.size:,} replicate-years"

    for code, count in found.items():
        if count:
            words = {"years": years(count), "exception": attrs.get("first_exception")}
            yield f"{job_label(attrs)} {_SENTENCES[code].format(**words)}"
    for limit, count in _unlimited(results).items():
        if count > found[6]:
            yield f"{job_label(attrs)} set no {limit} in {years(count)}."


def _unlimited(results: xr.Dataset) -> dict[str, int]:
    """Count the replicate-years without each limit, of the kinds that the procedure sets at all."""
    found, controls = dict[str, int](), results.attrs["controls"]
    for control, name, axis, words in [
        ("tac", "tac_implemented", "quota", "TAC for the quota"),
        ("effort", "effort_advised_by_fleet", "fleet", "limit on the effort of"),
    ]:
        is_kept = name in results and axis in results[name].dims
        for block in blocks.each(results[name]) if is_kept and control in controls else ():
            lacking = block.isnull()
            if control == "effort":  # a limit on the total has no value for any fleet
                lacking &= ~lacking.all(axis)
            for label, count in lacking.sum(["replicate", "year"]).to_series().items():
                key = f"{words} {label}"
                found[key] = found.get(key, 0) + int(count)
    return found
