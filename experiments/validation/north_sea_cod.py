"""Fit SAM's North Sea cod, and test ICES's advice rule with the fit repeated every year.

python -m experiments.validation.north_sea_cod FOLDER [REPLICATES]

The folder holds SAM's input files for the stock, with its settings and its fit.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mse
from mse.commands.study.fit_result import Fit

RULE = {"procedure.f_target": 0.33, "procedure.b_trigger": 165_000}
B_LIM = 118_000
"""With the rule's points, from ICES's advice for the stock in 2015."""
LOW_RECRUITMENT = "1998-2014"


def fitted(folder: Path, **settings: object) -> Fit:
    settings |= {"settings": str(folder / "answer_fit.json"), "recruitment_years": LOW_RECRUITMENT}
    with warnings.catch_warnings(action="ignore"):
        return mse.fit("state_space_age", folder, **settings)


def differences(fit: Fit, folder: Path) -> pd.Series:
    """The largest relative difference from SAM in any year."""
    ours, sams = fit.series, pd.read_csv(folder / "answer.csv").rename(columns={"R": "recruitment"})
    return (ours / sams - 1)[["ssb", "fbar", "recruitment"]].abs().max()


def run(fishery: Path, procedure: str, replicates: int, **keys: object) -> xr.Dataset:
    own = {f"procedure.{name.replace('__', '.')}": value for name, value in keys.items()}
    with warnings.catch_warnings(action="ignore"):
        return mse.run(
            str(fishery), procedure, years=20, replicates=replicates, overrides=RULE | own
        )


def errors(results: xr.Dataset) -> dict[str, float]:
    """Of the estimated SSB in each assessment's last year, as the shortcut's keys describe them."""
    error = np.log(results.record_estimated_spawning.shift(year=-1) / results.spawning.sum("area"))
    sd = float(error.std())
    following = float(xr.corr(error, error.shift(year=1)))
    return {"sd": sd, "bias": float(np.exp(error).mean()), "autocorrelation": following}


def outcome(results: xr.Dataset, full: xr.Dataset) -> dict[str, float]:
    """The difference in risk is paired, since a replicate meets the same world in both runs."""
    own, theirs = (
        (x.spawning.sum(["species", "area"]) < B_LIM).mean("year") for x in (results, full)
    )
    error = float((own - theirs).std(ddof=1)) / own.size**0.5
    table = mse.statistics(results, blim=B_LIM).drop_duplicates(["statistic", "period"])
    table = table.set_index(["statistic", "period"])
    found = {f"risk_1 {x}": table.value["risk_1", x] for x in ("all", "long")}
    found |= {"risk_1 less the full's": float((own - theirs).mean()), "its se": error}
    names = "risk_2", "risk_3", "ssb", "fbar", "catch", "catch_variation", "p_fallback"
    return found | {name: table.value[name, "all"] for name in names}


def evaluation(fishery: Path, folder: Path, replicates: int) -> pd.DataFrame:
    start, cpu = time.perf_counter(), time.process_time()
    estimator = {"estimator": "state_space_age"}
    estimator["estimator__settings"] = str(folder / "answer_fit.json")
    full = run(fishery, "ices/assessed", replicates, **estimator)
    took = f"{time.perf_counter() - start:.0f} s, or {time.process_time() - cpu:.0f} s of CPU"
    print(f"{full.record_fit_failed.size:,} fits took {took}.", flush=True)
    print(f"{int(full.record_fit_failed.sum())} failed. The errors in SSB: {errors(full)}")
    runs = {"full": full, "shortcut": run(fishery, "ices/advice_rule", replicates)}
    runs["calibrated shortcut"] = run(fishery, "ices/advice_rule", replicates, **errors(full))
    return pd.DataFrame({name: outcome(results, full) for name, results in runs.items()})


if __name__ == "__main__":
    data, count = Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 200
    fit = fitted(data)
    print(f"The objective is {fit.estimates.set_index('parameter').estimate['nll']:.5f}.")
    print(differences(fit, data).to_string())
    with tempfile.TemporaryDirectory() as scratch:
        print(evaluation(fit.save(scratch), data, count).to_string(float_format="{:.4f}".format))
