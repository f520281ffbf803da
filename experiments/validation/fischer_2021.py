"""Repeat the evaluation of ICES's rfb rule by Fischer et al. (2021), for any of its 29 stocks.

python -m experiments.validation.fischer_2021 STOCK [STOCK ...]

MSE_REFERENCE_DATA names the folder that has the paper's tables in fischer2021. STOCK may be `all`.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mse

HISTORY, YEARS, REPLICATES = 100, 50, 500
MOST_F, COLLAPSED_UNDER = 5, 1
ERROR = {"sd": 0.2, "bias": float(np.exp(0.2**2 / 2))}
"""The bias is the mean, and this one makes the median one."""
TABLES = ("stocks", "refpts", "at_age", "published_results")


def folder() -> Path:
    return Path(os.environ.get("MSE_REFERENCE_DATA", "")).expanduser() / "fischer2021"


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(folder() / f"{name}.csv", index_col="stock")


def fishery(stock: str) -> dict[str, object]:
    """The stock after the paper's one-way trip. A unit of effort is a mean F of one."""
    life, points, ages = (table(name).loc[stock] for name in TABLES[:3])
    selectivity, oldest = ages["landings.sel"], int(ages.age.max())
    population = {
        "kind": "age_structured",
        "ages": {"first": int(ages.age.min()), "last": oldest},
        "natural_mortality": ages.m.tolist(),
        "weight": {"at_age": ages["stock.wt"].tolist()},
        "maturity": {"at_age": ages.mat.tolist()},
        "before_spawning": ages["m.spwn"].tolist(),
        "fishing_before_spawning": ages["harvest.spwn"].tolist(),
        "selectivity": {"at_age": (selectivity / selectivity.max()).tolist()},
        "catchability": float(selectivity.max()),
        "fbar_ages": f"{points.minfbar:.0f}-{points.maxfbar:.0f}",
        "recruitment": {
            "a": float(points.bh_a),
            "b": float(points.bh_b),
            "sd": 0.6,
            "bias_correction": 0,
        },
    }
    low = 0.5 * float(points.Fmsy)
    effort = [0.0, *[low] * 73, *np.geomspace(low, 0.8 * points.Fcrash, 26).tolist()]
    index = ERROR | {"selectivity": {"a50": oldest / 10, "width": float(np.log(19))}}
    lengths = ERROR | {"weight_coefficient": float(life.a), "weight_exponent": float(life.b)}
    config = {
        "steps_per_year": 1,
        "effort_unit": "F",
        "species": {stock: population},
        "fleet": {"vessels": 1, "days_per_step": MOST_F},
        "history": {"first_year": 1, "last_year": HISTORY, "effort": effort},
    }

    def observed(**keys: object) -> dict[str, object]:
        return config | {
            "observation": {"surveys": {"index": index}, "mean_length": lengths | keys}
        }

    # The paper has one length at first capture for all replicates, rounded down to a millimetre.
    found = run(observed(first_capture_years=f"75-{HISTORY}"), stock, years=1).record_first_capture
    return observed(
        first_capture=float(np.floor(10 * np.quantile(found, 0.5, method="lower")) / 10)
    )


def rule(stock: str) -> dict[str, object]:
    """The keys that make `ices/rfb` the paper's default rule.

    The paper counts its lags from the year of the decision, whose index it may use, so they take
    the place of the rule's delay.
    """
    return {
        "index": "index",
        "asymptotic_length": float(table("stocks").linf[stock]),
        "trigger_years": [50, HISTORY],
        "base": "catch",
        "multiplier": 1.0,
        "increase": None,
        "decrease": None,
        "interval": 1,
        "every": 2,
        "delay": 0,
        "catch_lag": 1,
        "length_lag": 1,
        "index_lag": 1,
    }


def settings(stock: str, **changes: object) -> dict[str, object]:
    own = {f"procedure.{key}": value for key, value in rule(stock).items()}
    return {"replicates": REPLICATES, "years": YEARS} | own | changes


def run(config: dict[str, object], stock: str, **changes: object) -> xr.Dataset:
    return mse.run(config, "ices/rfb", overrides=settings(stock, **changes))


def judged(results: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """SSB and catch by replicate and year, which are zero from the year of a collapse."""
    ssb, catch = (results[x].values[:, :, 0, 0] for x in ("spawning", "catch"))
    persists = np.minimum.accumulate(ssb >= COLLAPSED_UNDER, axis=1)
    return ssb * persists, catch * persists


def summary(stock: str, results: xr.Dataset) -> tuple[float, float, float]:
    """The share of replicate-years under B_lim, and the median SSB and catch over those at MSY."""
    (ssb, catch), points = judged(results), table("refpts").loc[stock]
    return (ssb < points.Blim).mean(), np.median(ssb) / points.SSBmsy, np.median(catch) / points.MSY


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("stock", nargs="+", type=str.lower, help="such as pol, or all")
    wanted = parser.parse_args().stock
    for path in [x for name in TABLES[:3] if not (x := folder() / f"{name}.csv").is_file()]:
        parser.error(f"There is no {path}. Set MSE_REFERENCE_DATA to the folder above fischer2021.")
    stocks = table("stocks").index.tolist()
    for stock in set(wanted) - {*stocks, "all"}:
        parser.error(f"There is no stock {stock}. The stocks are {', '.join(stocks)}.")
    print("stock,risk_blim,ssb_over_ssb_msy,catch_over_msy")
    for stock in stocks if "all" in wanted else wanted:
        values = summary(stock, run(fishery(stock), stock))
        print(stock, *(f"{x:.4f}" for x in values), sep=",", flush=True)


if __name__ == "__main__":
    main()
