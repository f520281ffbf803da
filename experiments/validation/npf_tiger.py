"""Set npf_tiger beside the published assessment and Fig. 12 of Dichmont et al. (2006).

python -m experiments.validation.npf_tiger
"""

import numpy as np
import pandas as pd
import xarray as xr

import mse

SPECIES = ("grooved", "brown")
# Dichmont (2007), base case high: E_MSY in 1993 boat-days with its 90% interval, S_MSY, and the
# mean catch of 1993-2006.
E_MSY = {"grooved": (11_334, 8_878, 14_756), "brown": (5_789, 4_188, 8_760)}
S_MSY = {"grooved": 1.068, "brown": 1.555}
MEAN_CATCH = {"grooved": 1_544, "brown": 899}
EFFORT_IN_2002 = 8_864
# The same assessment under its "base case low" fishing power: the 5%, 50% and 95% points.
BASE_CASE_LOW = {
    "grooved": {
        "steepness": (0.326, 0.356, 0.393),
        "msy": (1_620, 1_840, 2_104),
        "status": (1.27, 1.48, 1.69),
        "e_msy_standard": (12_284, 16_053, 21_169),
        "s_msy": (0.779, 0.872, 0.981),
    },
    "brown": {
        "steepness": (0.274, 0.297, 0.339),
        "msy": (1_140, 1_407, 1_814),
        "status": (1.04, 1.39, 1.82),
        "e_msy_standard": (5_470, 7_605, 11_475),
        "s_msy": (1.047, 1.274, 1.530),
    },
}


def published_recruitment_run() -> xr.Dataset:
    """The history under the published recruitment and effort, with no scaling to the status."""
    unscaled = {f"operating_model.species.{name}.status": None for name in SPECIES}
    return mse.run(overrides=unscaled, uncertainty=False, years=1)


def base_case_low() -> pd.DataFrame:
    """The reference points from that case's steepness, MSY and status, with nothing else changed.

    Its fishing power is not needed, since E_MSY is in the boat-days of 1993.
    """
    keys = {"steepness": "recruitment.steepness", "msy": "msy", "status": "status"}
    overrides = {
        f"operating_model.species.{name}.{key}": f"quantiles{published[quantity]}"
        for name, published in BASE_CASE_LOW.items()
        for quantity, key in keys.items()
    }
    return mse.reference_points(overrides=overrides).set_index(["quantity", "species"])


def figure_12(sd: float) -> xr.Dataset:
    """The 5%, 50% and 95% points in the eighth year, with the effort and the fleet of 2002."""
    overrides = {
        "procedure.effort": EFFORT_IN_2002,
        "operating_model.fleet.vessels": 114,
        "operating_model.implementation.effort.sd": sd,
    }
    last = mse.run(overrides=overrides, replicates=10_000).isel(year=7)
    series = {
        "spawning_ratio": last.spawning_ratio,
        "catch": last.catch.sum("area"),
        "effort": last.effort.sum(["fleet", "area"]),
    }
    return xr.Dataset(series).quantile([0.05, 0.5, 0.95], "replicate")


def main() -> None:
    points = mse.reference_points().set_index(["quantity", "species"])
    history = published_recruitment_run().mean("replicate")
    for name in SPECIES:
        own, effort = history.sel(species=name), points.loc["e_msy_standard", name]
        print(name)
        print(f"  E_MSY {effort.value:,.0f} ({effort.p05:,.0f}-{effort.p95:,.0f}); {E_MSY[name]}")
        # The assessment's index is a weekly mean, where ours is a sum over weights that total one.
        print(f"  S_MSY {points.value['s_msy', name] / 52:.3f}; {S_MSY[name]}")
        print(f"  catch {own.history_catch.sum('area').mean():,.0f}; {MEAN_CATCH[name]}")
        print(f"  status in 2006, before scaling {own.history_spawning_ratio[-1]:.2f}")
    points = base_case_low()
    for name, published in BASE_CASE_LOW.items():
        print(f"{name}, base case low")
        for quantity, unit in [("e_msy_standard", 1), ("s_msy", 52)]:
            ours = points.loc[(quantity, name), ["p05", "value", "p95"]] / unit
            print(f"  {quantity}", *(f"{x:.5g}" for x in ours), published[quantity])
    for sd in (0.0, 0.18):
        print(f"\nimplementation error {sd}")
        for variable, values in figure_12(sd).items():
            print(f"  {variable}", np.round(values.values.T, 3).tolist())


if __name__ == "__main__":
    main()
