"""Fit `catch_at_age` with its defaults to stocks with known answers, and refit it in the loop.

python -m experiments.validation.catch_at_age FOLDER

The folder holds the assessments that docs/explanation/validation.md names.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import rdata
import xarray as xr

import mse
from mse.commands.fit import Fit

ACCEPTED = {"sam_nscod": "answer.csv", "flr_ple4": "assessment_ssb_fbar.csv"}
REAL_FITS = [("sam_nscod", ()), ("flr_ple4", ()), ("flr_ple4", (1990, 2005))]
"""The blocks were chosen from the residuals of the fit that has none."""

STEEPNESS_PRIORS = [None, "uniform(0.2, 1)", "beta(0.6, 0.15)", "beta(0.9, 0.08)"]
"""The default is centred on 0.75, which NOAA's stock happens to have. A beta with a mean of 0.9
and the others' sd would have no peak under one."""

STOCK = {
    "steps_per_year": 1,
    "species": {
        "fish": {
            "kind": "age_structured",
            "ages": {"first": 1, "last": 6},
            "fbar_ages": "3-5",
            "natural_mortality": 0.25,
            "weight": {"at_age": [100, 400, 900, 1500, 2100, 2800]},
            "maturity": {"a50": 3, "width": 1.5},
            "selectivity": {"a50": 2.2, "width": 1.5},
            "recruitment": {"steepness": 0.8, "unfished": 50, "sd": 0.5},
            "catchability": 1e-4,
        }
    },
    "fleet": {"vessels": 100, "days_per_step": 200},
    "history": {
        "first_year": 2001,
        "last_year": 2020,
        "effort": {"2001-2006": 2000, "2007-2014": 5000, "2015-2020": 3500},
    },
    "observation": {
        "catch_at_age": {"sd": 0.15},
        "surveys_at_age": {"autumn": {"ages": "1-5", "timing": 0.7, "sd": 0.25}},
    },
}
"""An invented stock, which the model describes exactly."""


def fitted(folder: Path, blocks: tuple[int, ...] = (), steepness: str | None = None) -> Fit:
    """The draws and the retrospective fits do not bear on the estimates."""
    keys = {"blocks": list(blocks), "priors": {"steepness": steepness} if steepness else {}}
    with warnings.catch_warnings(action="ignore"):
        return mse.fit("catch_at_age", folder, draws=1, retrospective=0, **keys)


def noaa(folder: Path, steepness: str | None = None) -> dict[str, float]:
    """The relative errors. That of SSB is the median over the years of its absolute value."""
    fit = fitted(folder / "noaa_simulated_C1", steepness=steepness)
    truth = rdata.read_rda(folder / "noaa_simulated_C1" / "OM1.RData")["om_output"]
    ours = fit.estimates.set_index("parameter").estimate
    points = {"msy": "msy", "ssb_msy": "SSBmsy", "f_msy": "Fmsy"}
    errors = {name: ours[name] / truth["msy"][own].item() - 1 for name, own in points.items()}
    errors["steepness"] = ours["steepness"] / 0.75 - 1
    return {"ssb": np.median(np.abs(fit.series.ssb / np.asarray(truth["SSB"]) - 1)), **errors}


def beside_accepted(folder: Path, name: str, blocks: tuple[int, ...]) -> pd.Series:
    """By year, our SSB over that of the accepted assessment, which is another model."""
    theirs = pd.read_csv(folder / name / ACCEPTED[name], index_col="year").ssb
    return (fitted(folder / name, blocks).series.set_index("year").ssb / theirs).dropna()


def in_the_loop(replicates: int = 40, years: int = 8) -> xr.Dataset:
    """Give the log errors of the last year's SSB and F, and of the F that the advice led to."""
    rule = {"estimator": "catch_at_age", "f_target": 0.25, "b_trigger": 0}
    overrides = {f"procedure.{key}": value for key, value in rule.items()}
    run = mse.run(STOCK, "ices/assessed", replicates=replicates, years=years, overrides=overrides)
    true = run[["spawning", "fbar"]].squeeze(drop=True)
    later = run[["record_estimated_spawning", "record_estimated_fbar"]].shift(year=-1).squeeze()
    ratios = {
        "ssb": later.record_estimated_spawning / true.spawning,
        "fbar": later.record_estimated_fbar / true.fbar,
        "advised": true.fbar.isel(year=slice(1, None)) / rule["f_target"],
    }
    errors = xr.Dataset({name: np.log(x) for name, x in ratios.items()})
    return errors.assign(failed=run.record_fit_failed.mean())


if __name__ == "__main__":
    given = Path(sys.argv[1])
    for prior in STEEPNESS_PRIORS:
        found = ", ".join(f"{x} {y:.1%}" for x, y in noaa(given, prior).items())
        print(f"noaa_simulated_C1, {prior or 'default prior'}: {found}")
    for stock, years in REAL_FITS:
        errors = beside_accepted(given, stock, years) - 1
        print(f"{stock} {years}: median {errors.abs().median():.1%}, last {errors.iloc[-1]:.1%}")
    for quantity, values in in_the_loop().items():
        print(f"in the loop, {quantity}: mean {values.mean():.3f}, sd {values.std():.3f}")
