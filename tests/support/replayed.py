"""An `AssessedStock` run forward in NumPy, from its first year's numbers and its recruits alone."""

import numpy as np
import xarray as xr

from mse.operating_models.importers.description import product

_AXES = ("year", "step", "fleet", "sex", "area", "destination", "age")


def _full(values, draw, otherwise=0.0):
    """With every axis, of length one where it has none."""
    factors = values if isinstance(values, tuple) else (values,)
    if values is None:
        factors = (xr.DataArray(otherwise),)
    whole = product(tuple(x.sel(draw=draw, drop=True) if "draw" in x.dims else x for x in factors))
    return whole.expand_dims([x for x in _AXES if x not in whole.dims]).transpose(*_AXES).values


def replayed(stock, draw=0, *, restart=False):
    """SSB, dead catch and landings by year. With `restart`, each year has its given numbers."""
    defaults = {"retention": 1, "discard_mortality": 1, "recruitment_timing": 1, "movement": 0}
    defaults |= dict.fromkeys(["discard_weight", "before_spawning", "fecundity", "catch_weight"], 0)
    defaults |= dict.fromkeys(["natural_mortality", "fishing_mortality"], 0)
    arrays = {name: _full(getattr(stock, name), draw, x) for name, x in defaults.items()}
    given = _full(stock.numbers, draw)[:, 0]
    numbers, totals = given[0], np.zeros((3, len(given)))
    for year, assessed in enumerate(given):
        numbers = (assessed if restart else numbers).copy()
        numbers[..., 0] = 0
        for step in range(arrays["fishing_mortality"].shape[1]):
            x = {k: v[min(year, len(v) - 1), min(step, v.shape[1] - 1)] for k, v in arrays.items()}
            numbers[..., :1] += x["recruitment_timing"] * assessed[..., :1]
            total = x["natural_mortality"] + x["fishing_mortality"].sum(0, keepdims=True)
            if step == stock.spawning_step - 1:
                spawners = numbers * np.exp(-total * x["before_spawning"])
                totals[0, year] = (spawners * x["fecundity"]).sum()
            dead = numbers * x["fishing_mortality"] / total * (1 - np.exp(-total))
            lost = (1 - x["retention"]) * x["discard_mortality"]
            caught = dead / (x["retention"] + lost)
            landed = (caught * x["retention"] * x["catch_weight"]).sum()
            totals[1:, year] += landed + (caught * lost * x["discard_weight"]).sum(), landed
            numbers = numbers * np.exp(-total)
            if stock.movement is not None:
                flows = numbers * x["movement"]
                numbers = numbers + flows.sum(2)[:, :, :, None] - flows.sum(3, keepdims=True)
        oldest, numbers = numbers[..., -1], np.roll(numbers, 1, -1)
        numbers[..., -1] += oldest
    return totals
