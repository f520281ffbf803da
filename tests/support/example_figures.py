"""What each page's prose and tables say of its examples, with the values that they gave.

Each generator is named after its page. It runs in the folder where the page's examples ran, is
given the variables of its Python examples, and yields quotations as `quotes.py` takes them.
"""

from inspect import isgeneratorfunction
from pathlib import Path

import pandas as pd
import xarray as xr
import yaml

import mse


def statistic(folder, name, period="all", species=None):
    """Its value in each job, for the total if there is one."""
    rows = pd.read_csv(f"{folder}/statistics.csv").query("statistic == @name and period == @period")
    return rows[rows.species == (species or rows.species.iloc[-1])].value.to_numpy()


def estimates(folder):
    return pd.read_csv(f"{folder}/estimates.csv", index_col="parameter")


def tuned(key):
    return yaml.safe_load(Path("tuned/procedure.yaml").read_text())[key]


def give_advice(variables):
    own = xr.open_zarr("evaluation/results.zarr").tac_advised.sel(replicate=17, year=2030)
    for tac in (own.values.item(), variables["advised"].advice.value[0]):
        yield "for 2030: a TAC of {} t", tac


def from_an_assessment(variables):
    rules = [(f, b) for f in ("0.3", "0.4", "0.5") for b in ("125,000", "200,000")]
    outcomes = zip(rules, statistic("grid", "catch"), statistic("grid", "risk_3"), strict=True)
    for (target, trigger), catch, risk in outcomes:
        yield f"| {target} | {trigger} | {{}} | {{}} |", catch, risk
    yield "The highest precautionary target is {}.", tuned("f_target")
    risk = pd.read_csv("tuned/outcome.csv").iloc[-1]
    yield "is {} on the replicates that it was tuned to, and {} on", risk.value, risk.fresh_value


def from_a_description(variables):
    points = pd.read_csv("snapper_points/reference_points.csv").query("species == 'snapper'")
    yield "it is {} t, from {} days", *points.set_index("quantity").value[["msy", "e_msy"]]
    yield "median is {}", variables["results"].history_scale.sel(species="snapper").median()
    last = pd.read_csv("gulf_replay/replay.csv").query("year == 2024 and species == 'snapper'")
    last = last.set_index("quantity")
    yield "at {} S_MSY in place of {}", *last.loc["spawning_ratio", ["counterfactual", "actual"]]
    yield "{} t smaller", -last.difference["catch"]


def from_a_logbook(variables):
    index = pd.read_csv("cpue/index.csv")
    yield "a logbook of {} trips", index.rows.sum()
    yield "at {} of its first size", index["index"].iloc[-1] / index["index"][0]
    yield "finds r = {} and K = {} t", *estimates("fitted").estimate[["r", "K"]]
    jobs = [(rule, creep) for creep in ("none", "2.1%") for rule in ("600 days", "400 t")]
    outcomes = zip(jobs, statistic("trial", "catch"), statistic("trial", "risk_3"), strict=True)
    for (rule, creep), catch, risk in outcomes:
        # The fit's draws are sampled, so the risks differ a little from one machine to another.
        band = "under 2%" if risk < 0.02 else "over 10%" if risk > 0.1 else "between"
        yield f"| {rule} | {creep} | about {{}} | {band} |", catch


def add_uncertainty(variables):
    yield "in {} of the replicates", *statistic("changing", "risk_3", species="brown")


def fit_a_model(variables):
    yield "finds r = {} and K = {} t", *estimates("fitted").estimate[["r", "K"]]


def evaluate_a_mixed_fishery(variables):
    yield "falls from {} to {}.", *statistic("choke", "risk_3", "long", "cod")
    uptake = variables["uptake"].set_index(["fleet", "quota"]).value
    yield "land only {} of their haddock", uptake["seine", "haddock"]
    yield "use only {} of their cod", uptake["beam", "cod"]
    profit = pd.read_csv("choke/fleet_statistics.csv").query("statistic == 'profit'")
    for fleet, own in profit.dropna(subset="difference").groupby("fleet"):
        changes = own.set_index("period").difference[["short", "long", "all"]]
        yield f"| {fleet} |" + " {} |" * 3, *changes / 1e6


def assess_in_the_loop(variables):
    # Which fits fail turns on rounding, so the page gives the share only to a factor of two.
    failed = 1 - xr.open_zarr("assessed/0/results.zarr").record_converged.values.mean()
    assert 1 / 40 < failed < 1 / 10
    yield ("about one assessment in twenty",)


def choose_a_procedure(variables):
    brown, grooved = (statistic("mixed", "catch", species=x)[0] for x in ("brown", "grooved"))
    yield "{} t of brown and {} t of grooved", brown, grooved


def measure_performance(variables):
    lowest = (statistic("own", "lowest_catch", period)[0] for period in ("all", "recovery"))
    yield "{} t over all the years, and {} t in the period", *lowest


def tune_a_procedure(variables):
    catch = pd.read_csv("tuned/outcome.csv").value[0]
    yield "is about {} t a year, from about {} days", catch, tuned("effort")
    yield "that effort has a risk of {}", *statistic("tested", "risk_3")


def from_a_spreadsheet(variables):
    fit = estimates("fitted")
    msy, (low, high) = fit.estimate["msy"], fit.loc["msy", ["low", "high"]]
    yield "MSY is about {} t, give or take {}", msy, (high - low) / 2
    yield "B / B_MSY, is about {}", fit.estimate["final_status"]
    yield "`mohns_rho` is {}", fit.estimate["mohns_rho[biomass]"]
    assert "WARNING" not in Path("fitted/operating_model.yaml").read_text()

    yield "| Catch (t) | {} | {} | {} |", *statistic("compared", "catch")
    yield "| Risk | {} | {} | {} |", *statistic("compared", "risk_3")
    yield r"| Profit (\$ million) | {} | {} | {} |", *statistic("compared", "profit") / 1e6
    yield "rate is about {}, for {} t", tuned("rate"), pd.read_csv("tuned/outcome.csv").value[0]

    catch, effort, profit, risk = (
        statistic("tested", name) for name in ("catch", "effort", "profit", "risk_3")
    )
    for job, row in enumerate(["`rate` of 5", "tuned"]):
        yield f"| {row} |" + " {} |" * 4, catch[job], profit[job] / 1e6, risk[job], risk[job + 2]
    yield "takes {} more effort", effort[1] / effort[0] - 1
    yield "gives up {} t a year", catch[1] - catch[0]

    both = mse.tune(
        ["fishery.yaml", "creep.yaml"],
        "proportional.yaml",
        parameters={"rate": (2, 10)},
        overrides=["report.objectives.risk_3.at_most=0.05"],
        maximise="catch",
        replicates=500,
        in_every_model=True,
    )
    yield "gives a rate of about {}", both.values["procedure.rate"]
    advised = mse.advise("catches.csv", procedure="proportional.yaml", results="tested/0")
    yield "a TAC of about {} t for 2026", advised.advice.value[0]


FIGURES = {
    name.replace("_", "-"): one for name, one in globals().items() if isgeneratorfunction(one)
}
