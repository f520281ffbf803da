"""Set npf_banana beside Tables 12.1 and 12.3 of Dichmont et al. (2010).

python -m experiments.validation.npf_banana
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import yaml

import mse

FISHERY = Path(__file__).parents[2] / "conf" / "operating_model" / "npf_banana.yaml"
DECILES = [1088, 1680, 1983, 2129, 2193, 2361, 2542, 3104, 3976, 5285]  # Table 12.1
TACS = DECILES[1:4]
RULES = {
    "constant": ("constant_tac", "tac", 0),
    "updated": ("npf_banana/updated_tac", "base", 0),
    "updated, A$1 premium": ("npf_banana/updated_tac", "base", 1),
}
# Each list follows the rules, and the TACs within each.
TABLE_12_3 = {
    "% better": [56, 50, 50, 47, 42, 41, 53, 47, 43],
    "% worse": [22, 17, 11, 9, 7, 5, 3, 3, 3],
    "% same": [22, 33, 39, 44, 51, 53, 44, 51, 54],
    "A$ million": [0.83, 0.54, 0.39, 0.83, 0.60, 0.50, 2.05, 1.78, 1.61],
}


def project(procedure: str, overrides: dict[str, object], replicates: int) -> xr.Dataset:
    return mse.run("npf_banana", procedure, overrides=overrides, replicates=replicates, years=20)


def deciles() -> np.ndarray:
    catch = project("usual_season", {}, 1).history_catch.values.ravel()
    return np.quantile(catch, np.arange(1, 11) / 10)


def table_12_3(replicates: int = 5000) -> pd.DataFrame:
    """Profit over that of the same years under input control. Each past year weighs the same."""
    control, rows = project("usual_season", {}, replicates), {}
    for name, (procedure, key, premium) in RULES.items():
        for tac in TACS:
            own = {f"procedure.{key}": tac, "operating_model.economics.quota_premium": premium}
            gain = (project(procedure, own, replicates).profit - control.profit).values.ravel()
            rows[name, tac] = outcomes(gain).groupby(control.year_type.values.ravel()).mean().mean()
    return pd.DataFrame(rows).T


def with_error_on_the_tac(draws: int = 20_000) -> pd.DataFrame:
    """The same in NumPy, where the update sees the true catch and has normal error of cv 0.4."""
    fishery = yaml.safe_load(FISHERY.read_text(encoding="utf-8"))
    alpha, beta = (np.array(fishery["species"]["banana"][key]) for key in ("alpha", "beta"))
    effort, money = np.array(fishery["history"]["effort"]), fishery["economics"]
    catch, kept = np.log(effort / alpha) / beta, 1000 * (1 - money["crew_share"])
    net_price = kept * money["price"] - 1000 * money["cost_per_kg"]
    error, rows = 1 + 0.4 * np.random.default_rng(1).normal(size=(draws, len(catch))), {}
    for name, (_, key, premium) in RULES.items():
        for tac in TACS:
            updated = np.maximum(tac, np.maximum(tac, 1000 + 0.42 * catch) * error)
            landed = np.minimum(catch, updated if key == "base" else tac)
            saved = money["cost_per_day"] * (effort - alpha * np.exp(beta * landed))
            gain = saved + net_price * (landed - catch) + kept * premium * landed * (landed < catch)
            rows[name, tac] = outcomes(gain.ravel()).mean()
    return pd.DataFrame(rows).T


def outcomes(gain: np.ndarray) -> pd.DataFrame:
    years = [100 * (gain > 1), 100 * (gain < -1), 100 * (abs(gain) <= 1), gain / 1e6]
    return pd.DataFrame(dict(zip(TABLE_12_3, years, strict=True)))


def main() -> None:
    print("deciles over Table 12.1's:", (deciles() / DECILES).round(3))
    ours = table_12_3()
    both = {"ours": ours, "published": pd.DataFrame(TABLE_12_3, ours.index)}
    print(pd.concat(both, axis=1).round(2).to_string())
    other = with_error_on_the_tac()
    other["published mean over this"] = TABLE_12_3["A$ million"] / other["A$ million"]
    print("With the true catch, and error on the TAC:", other.round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main()
