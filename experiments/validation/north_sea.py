"""Set our fleets' effort and catches beside those of ICES's North Sea mixed-fisheries forecast.

python -m experiments.validation.north_sea FOLDER

The folder has stfFltSum.csv.gz and stfFltStkSum.csv.gz, from ices-tools-dev/mixfishtools.
ICES takes a year's catch to be proportional to effort. Each stock here is therefore fished in
one pulse at the start of the year, whose catch is catchability times effort times biomass. The
catchabilities are those that give the catches at unchanged effort, so that scenario is a target.
"""

import math
import sys
import warnings
from pathlib import Path

import pandas as pd

import mse

YEAR = 2022
STOPS_AT = {"min": "first", "max": "last", "sq_E": "first"}
_RESTRICTING_LOBSTERS = ("NEP6", "NEP7", "NEP8", "NEP9")
_CATCHES_IN_A_STOCK = 20
"""A stock's size cancels out. It need only be more than the fleets can take."""


def published(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The year's rows by scenario and fleet, and by scenario, stock and fleet."""
    fleets, stocks = (
        pd.read_csv(folder / f"{name}.csv.gz").query("year == @YEAR")
        for name in ("stfFltSum", "stfFltStkSum")
    )
    return fleets.set_index(["scenario", "fleet"]), stocks.set_index(
        ["scenario", "stock", "fleet"]
    ).sort_index()


def fishery(fleets: pd.DataFrame, stocks: pd.DataFrame) -> dict[str, object]:
    """From the rows at unchanged effort. The stocks start unfished."""
    species, quotas = {}, {}
    for name, rows in stocks.groupby("stock"):
        rows = rows.droplevel("stock")
        biomass = _CATCHES_IN_A_STOCK * rows.catch.sum()
        species[name] = {
            "kind": "age_structured",
            "ages": {"first": 1, "last": 2},
            "natural_mortality": math.log(2),
            "weight": {"at_age": 1},
            "maturity": {"at_age": 1},
            "selectivity": {"at_age": 1},
            "catch_equation": "pulse_at_start",
            "recruitment": {"steepness": 0.6, "unfished": biomass / 2},
            "catchability": (rows.catch / fleets.effort / biomass).dropna().to_dict(),
        }
        quotas[name] = {
            "species": [name],
            "shares": (rows.quota / rows.quota.sum()).to_dict(),
            "restricts": not name.startswith("NEP") or name in _RESTRICTING_LOBSTERS,
        }
    vessels = {
        "vessels": dict.fromkeys(fleets.index, 1),
        "days_per_step": fleets.capacity.to_dict(),
    }
    past = {"first_year": YEAR - 1, "last_year": YEAR - 1, "effort": 1e-9}
    fleet = {"names": list(fleets.index), **vessels}
    return {
        "steps_per_year": 1,
        "species": species,
        "quotas": quotas,
        "fleet": fleet,
        "history": past,
    }


def compared(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each fleet's effort, and each stock's catch with its discards, by scenario."""
    fleets, stocks = published(folder)
    model = fishery(fleets.loc["sq_E"], stocks.loc["sq_E"])
    tacs = mse.procedures.ConstantTac(tac=stocks.loc["sq_E"].quota.groupby("stock").sum().to_dict())
    unchanged = mse.procedures.ConstantEffort(effort=fleets.effort["sq_E"].to_dict())
    efforts, catches = {}, {}
    for scenario, rule in STOPS_AT.items():
        procedure = unchanged if scenario == "sq_E" else tacs
        stops = {"operating_model.fleet.stops_at": rule}
        with warnings.catch_warnings(action="ignore"):  # that the stocks have no past catch
            year = mse.run(model, procedure, replicates=1, years=1, overrides=stops).squeeze()
        theirs = fleets.effort[scenario], stocks.catch[scenario].groupby("stock").sum()
        ours = year.effort.to_series(), (year.catch + year.discards).to_series()
        efforts[scenario], catches[scenario] = (
            pd.DataFrame({"published": x, "ours": y}) for x, y in zip(theirs, ours, strict=True)
        )
    return pd.concat(efforts), pd.concat(catches)


if __name__ == "__main__":
    effort, catch = compared(Path(sys.argv[1]))
    misses = (effort.ours / effort.published - 1).abs().groupby(level=0)
    print("The largest difference in a fleet's effort:", misses.max().to_string(), sep="\n")
    print("Tonnes caught:", catch.round().unstack(0).to_string(), sep="\n")
