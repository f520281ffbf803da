"""Reference points and equilibrium curves as tidy tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mse.results.variables import REFERENCE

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
        unit = REFERENCE[source].units if source in REFERENCE else "{currency}"
        row = {"quantity": quantity, "species": name, "value": pick(central)[0]}
        rows.append(row | {"p05": low, "p95": high, "unit": unit.format(**units)})

    for index, name in enumerate(species):
        for quantity in _OWN.split():
            add(quantity, name, quantity, index)
        for quantity in ("joint_s_msy", "joint_s_mey"):
            add(quantity, name, quantity, index)
    for quantity in [*_JOINT.split(), "profit_mey"]:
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
