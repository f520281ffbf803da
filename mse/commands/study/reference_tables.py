"""Reference points, equilibrium curves and the dynamic MEY as tidy tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mse.schema import Labels
from mse.store.variables import REFERENCE

Outputs = Mapping[str, np.ndarray]

_OWN = "msy e_msy e_msy_standard s_msy f_msy mey e_mey s_mey s_unfished"
_JOINT = "msy e_msy s_msy mey e_mey s_mey"


def points_table(
    central: Outputs, drawn: Outputs | None, species: tuple[str, ...], units: Mapping[str, str]
) -> pd.DataFrame:
    """The points at the median parameters, and their spread over the `drawn` ones, if any."""
    rows: list[dict[str, Any]] = []

    def add(quantity: str, name: str, source: str, index: Any) -> None:
        def pick(outputs: Outputs) -> np.ndarray:
            values = outputs[source][index]
            return values.reshape(-1, values.shape[-1]).sum(0)

        low, high = np.quantile(pick(drawn or central), [0.05, 0.95])
        like = source.removesuffix("_variable")
        unit = REFERENCE[like].units if like in REFERENCE else "{currency}"
        row = {"quantity": quantity, "species": name, "value": pick(central)[0]}
        rows.append(row | {"p05": low, "p95": high, "unit": unit.format(**units)})

    for index, name in enumerate(species):
        for quantity in _OWN.split():
            add(quantity, name, quantity, index)
        for quantity in ("joint_s_msy", "joint_s_mey"):
            add(quantity, name, quantity, index)
    for quantity in [*_JOINT.split(), "profit_mey", "mey_variable", "e_mey_variable"]:
        add(quantity, "all", f"joint_{quantity}", ...)
    return pd.DataFrame(rows)


def curves_table(central: Outputs, species: tuple[str, ...]) -> pd.DataFrame:
    """Steady catch, spawning and profit against effort, up to where nothing is left to catch."""
    names = ("effort", "catch", "spawning", "profit")
    curves = {
        one: {name: central[f"curve_{name}"][index, :, 0] for name in names}
        for index, one in enumerate(species)
    }
    curves["all"] = {name: central[f"joint_curve_{name}"][:, 0] for name in names}
    tables = []
    for name, columns in curves.items():
        table = pd.DataFrame({"species": name, **columns})
        tables.append(table.iloc[: np.count_nonzero(table.catch) + 1])
    return pd.concat(tables, ignore_index=True)


def catch_rates_table(rates: Outputs, labels: Labels, units: Mapping[str, str]) -> pd.DataFrame:
    """The steady catch rate at each joint point, in the steps and areas that are fished."""
    cells = pd.MultiIndex.from_product([labels["step"], labels["area"]], names=["step", "area"])
    points = ("msy", "mey_variable", "mey")
    table = pd.DataFrame({name: rates[f"catch_rate_{name}"].ravel() for name in points}, cells)
    return table.dropna(subset="msy").assign(unit=f"kg / {units['effort']}").reset_index()


def path_table(path: Any, first: int, labels: Labels, units: Mapping[str, str]) -> pd.DataFrame:
    """The dynamic MEY by year, then the values that belong to no year."""
    years, s_msy = path.years, path.msy["spawning"]
    ratios = years["spawning"] / np.where(s_msy > 0, s_msy, np.nan)
    fleets, species = labels["fleet"], labels["species"]
    effort, money = units["effort"], units["currency"]
    annual = [
        ("effort", fleets, path.effort, effort),
        ("tac", labels["quota"], years["tac"], "t"),
        ("catch", species, years["catch"], "t"),
        ("spawning_ratio", species, ratios, "1"),
        ("profit", ["all"], years["profit"][:, None], money),
    ]
    timeless = [
        ("npv", ["all"], [path.npv], money),
        ("e_msy", fleets, path.msy_effort, effort),
        ("msy", species, path.msy["catch"], "t"),
        ("s_msy", species, s_msy, REFERENCE["s_msy"].units),
    ]
    rows: list[tuple] = [
        (first + year, quantity, name, value, unit)
        for year in range(len(path.effort))
        for quantity, names, values, unit in annual
        for name, value in zip(names, values[year], strict=True)
    ]
    rows += [
        (None, quantity, name, value, unit)
        for quantity, names, values, unit in timeless
        for name, value in zip(names, values, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["year", "quantity", "name", "value", "unit"])
    return table.astype({"year": "Int64"})
