"""Set eastern_king_prawn beside Table 9 and the findings of O'Neill et al. (2014).

    python -m experiments.validation.eastern_king_prawn [figure.png]

The figure is our version of the paper's Fig. 7.
"""

import sys
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import mse
from mse.config.library import Library
from mse.schema.distributions import parse

FISHERY = "eastern_king_prawn"
# The estimate and its 95% interval under scenario A, then under scenario B.
TABLE_9 = {
    "MSY": [(3100, 2454, 3612), (3100, 2454, 3612)],
    "MEY d": [(1253, 641, 1854), (1453, 905, 1949)],
    "MEY 2d": [(1909, 1497, 2273), (1962, 1564, 2324)],
    "MEY v": [(2521, 2176, 2828), (2470, 2121, 2806)],
    "E_MSY": [(38_002, 27_035, 50_754), (28_300, 20_110, 37_663)],
    "E_MEY d": [(7470, 3577, 11_158), (6667, 3970, 9531)],
    "E_MEY 2d": [(12_869, 9425, 16_467), (9972, 7501, 12_565)],
    "E_MEY v": [(19_892, 15_552, 24_049), (14_307, 10_977, 17_676)],
}
RISE = 1.03**10


def times(factor: float, key: str) -> dict[str, Any]:
    """The override that multiplies the medians under one of the fishery's keys."""
    library = Library()
    node = library.read("operating_model", library.locate("operating_model", FISHERY), [])
    for name in key.split("."):
        node = node[name]

    def scale(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: scale(one) for name, one in value.items()}
        return factor * (parse(value, key, None).median() if isinstance(value, str) else value)

    return {f"operating_model.{key}": scale(node)}


def table_9(rise: float) -> dict[str, float]:
    """At the median parameters, with fishing power and running costs `rise` times as high."""
    keys = ["species.king.catchability"]
    keys += [f"economics.{name}" for name in ("cost_per_kg", "cost_per_day", "fuel_per_day")]
    risen = {name: value for key in keys for name, value in times(rise, key).items()}
    usual, doubled = (
        mse.reference_points(
            FISHERY, overrides=risen | times(n, "economics.days_per_vessel"), uncertainty=False
        )
        .query("species == 'all'")
        .set_index("quantity")
        .value
        for n in (1, 2)
    )
    return {
        "MSY": usual.msy,
        "MEY d": usual.mey,
        "MEY 2d": doubled.mey,
        "MEY v": usual.mey_variable,
        "E_MSY": usual.e_msy,
        "E_MEY d": usual.e_mey,
        "E_MEY 2d": doubled.e_mey,
        "E_MEY v": usual.e_mey_variable,
    }


def measures(results: xr.Dataset) -> dict[str, float]:
    """The medians of the six measures of Fig. 8, and how often a region is shut in May."""
    catch, effort = results.catch.sum(["species", "area"]), results.effort.sum(["fleet", "area"])
    profit, rate, years = results.profit.values, results.discount_rate.values, len(results.year)
    discounted = profit / (1 + rate[:, None]) ** np.arange(1, years + 1)
    return {
        "catch": np.median(catch.mean("year")),
        "effort": np.median(effort.mean("year")),
        "catch rate": np.median(1000 * catch.sum("year") / effort.sum("year")),
        "NPV (millions)": 1e-6
        * np.median(discounted[:, :-1].sum(1) + discounted[:, -1] * (1 + rate) / rate),
        "eggs": np.median(results.spawning.isel(year=-1).sum(["species", "area"])),
        "biomass": np.median(results.biomass.isel(year=-1).sum(["species", "area"])),
        "closed in May": results.step_closed.sel(step=7).mean().item(),
    }


def study(**settings: object) -> pd.DataFrame:
    """A row for each of the 18 cases. Eggs and biomass are relative to case 1."""
    cases = mse.sweep(experiment=FISHERY, steps=True, **settings)
    table = pd.DataFrame(map(measures, cases), index=pd.RangeIndex(1, len(cases) + 1))
    relative = ["eggs", "biomass"]
    table[relative] /= table.loc[1, relative]
    return table


def draw_catch_rates(path: str) -> None:
    rates = mse.reference_points(FISHERY, table="catch_rates")
    lines = {"mey": "MEY, all costs", "mey_variable": "MEY, variable costs", "msy": "MSY"}
    figure, panels = plt.subplots(
        2, 3, figsize=(9, 5), sharex=True, sharey=True, layout="constrained"
    )
    for panel, (area, own) in zip(panels.flat, rates.groupby("area", sort=False), strict=True):
        for (name, label), style in zip(lines.items(), [":", "--", "-"], strict=True):
            panel.plot(own.step, own[name], style, label=label)
        panel.set(title=area, xticks=range(1, 13), xticklabels=list("NDJFMAMJJASO"))
    panels[0, 0].set_ylim(bottom=0)
    figure.supylabel("Catch rate (kg a boat-day)")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=90)


def main(figure: str | None = None) -> None:
    for scenario, rise in enumerate([1, RISE]):
        for name, value in table_9(rise).items():
            estimate, low, high = TABLE_9[name][scenario]
            verdict = "inside" if low <= value <= high else "OUTSIDE"
            print(
                f"{'AB'[scenario]} {name}: {value:,.0f}; {estimate:,} ({low:,}-{high:,}) {verdict}"
            )
    print(study().round(2).to_string())
    if figure:
        draw_catch_rates(figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
