"""From the description of an assessed stock to the config of a fishery, with its side tables."""

import numpy as np
import xarray as xr

from mse.data.arithmetic import to_figures
from mse.operating_models.fishery_file import Assumed, Drawn, Keys
from mse.operating_models.importers.description import best, factors
from mse.operating_models.importers.history import (
    AssessedHistory,
    by_year,
    highest,
    highest_factors,
    over,
)
from mse.operating_models.importers.recruitment import RESAMPLED
from mse.operating_models.importers.tables import SideTables, rounded

_HIGHEST_F, _INDEX_SD = 2.0, 0.2
_SAME_KEYS = (
    *("natural_mortality", "fecundity", "catch_weight", "retention", "discard_weight"),
    *("discard_mortality", "before_spawning", "fishing_before_spawning", "survival_sd"),
)


class Conversion:
    """Effort is scaled so that one unit gives a mean F of one, in the fleets' recent mix."""

    def __init__(self, history: AssessedHistory) -> None:
        self._history, self._stock = history, history.stock
        self.side = SideTables(len(history.fleets))
        self._cells = {"step": list(range(1, history.steps + 1)), "fleet": history.fleets}
        self._cells["area"] = history.areas
        stock, years = history.stock, history.selectivity_years
        if stock.selectivity is None:
            fishing = history.recent(history.fishing, years)
            pattern, self._effort = highest(fishing), highest_factors(stock.fishing_mortality)
        else:
            # The source's selectivity counts the discards that survive, and so must the effort.
            selectivity, dying = history.recent(stock.selectivity, years), history.dying
            caught = (*factors(stock.fishing_mortality), (1 / dying).where(dying > 0, 0))
            first, *others = highest_factors(caught)
            self._effort = (
                (first / highest(selectivity)).where(highest(selectivity) > 0, 0),
                *others,
            )
            past = best(self._effort)
            level = (
                history.recent(past, years)
                if stock.future_fishing is None
                else stock.future_fishing
            )
            pattern = level * (past.sum(over(past, "year", "step")) > 0)
            fishing = pattern * selectivity * history.recent(dying, years)
        self._pattern = self._in_cells(pattern)
        self._catchability = float(self._pattern.sum()) / history.fbar(fishing)

    def config(self, recruitment: Keys) -> Keys:
        history, stock, side = self._history, self._stock, self.side
        first, *others = self._effort
        effort = self._in_cells(first) / self._catchability
        own = {section: _drawn(keys) for section, keys in stock.fishery.items()}
        past: Keys = {"first_year": history.years[0], "last_year": history.years[-1]}
        is_annual = history.steps == 1 and len(history.areas) == 1
        single = [dim for dim in self._cells if effort.sizes[dim] == 1]
        # Only step_effort takes a missing row for no fishing, so effort keeps its zeros.
        past["effort" if is_annual else "step_effort"] = side.value(
            "effort", (effort.squeeze(single, drop=True), *others), fill=np.nan if is_annual else 0
        )
        most = max(_HIGHEST_F, 2 * float(by_year(effort).max()))
        index = f"an index of the exploitable biomass, with an sd of {_INDEX_SD}"
        observed = {
            "catch_rate": {"sd": Assumed(_INDEX_SD, f"the catch rate is {index}")},
            "surveys": {"index": {"sd": Assumed(_INDEX_SD, f"the survey is {index}")}},
        }
        exact = {"tac": {"sd": Assumed(0, "advice is implemented exactly")}}
        config: Keys = {
            "note": f"{stock.name} was imported from {stock.source}.",
            "steps_per_year": history.steps,
            "areas": history.areas if len(history.areas) > 1 else None,
            "effort_unit": "units of F",
            "species": {stock.name: self._species(recruitment)},
            "fleet": self._fleet(most) | own.get("fleet", {}),
            "history": past,
            "quotas": {"all": {"pacing": "spread"}} if history.steps > 1 else None,
            "observation": observed | own.get("observation", {}),
            "implementation": own.get("implementation", exact),
        }
        return _given(config)

    def _in_cells(self, array: xr.DataArray) -> xr.DataArray:
        return array.expand_dims({x: y for x, y in self._cells.items() if x not in array.dims})

    def _species(self, recruitment: Keys) -> Keys:
        history, stock, value = self._history, self._stock, self.side.value
        keys: Keys = {"kind": "age_structured"}
        keys["ages"] = {"first": history.ages[0], "last": history.ages[-1]}
        keys["sexes"] = history.sexes if len(history.sexes) > 1 else None
        spans = {"fbar_ages": stock.fbar_ages, "biology_years": history.biology_years}
        spans["selectivity_years"] = history.selectivity_years
        keys |= {name: f"{first}-{last}" for name, (first, last) in spans.items()}
        keys |= {"future_biology": "mean", "future_selectivity": "mean"}
        at_age = {"weight": stock.weight, "selectivity": stock.selectivity}
        at_age["maturity"] = stock.maturity if stock.fecundity is None else None
        keys |= {x: {"at_age": value(x, y)} for x, y in at_age.items() if y is not None}
        keys |= {name: value(name, getattr(stock, name)) for name in _SAME_KEYS}
        if stock.spawning_step > 1:
            keys["spawning_timing"] = {"weights": {stock.spawning_step: 1}}
        if stock.recruitment_timing is not None:
            keys["recruitment_timing"] = {"weights": _by_label(stock.recruitment_timing)}
        keys |= self._recruit_shares()
        keys["movement"] = value("movement", stock.movement, fill=0)
        keys["recruitment"] = recruitment | ({"pooled": True} if len(history.areas) > 1 else {})
        if recruitment["curve"] == RESAMPLED:
            keys["history_recruitment"] = value("recruitment", history.recruits)
        keys["catchability"] = float(rounded(np.array(self._catchability)))
        keys["history_numbers"] = value("numbers", stock.numbers, fill=np.nan)
        keys["history_fishing_mortality"] = value("fishing_mortality", stock.fishing_mortality, 0)
        return _given(keys)

    def _recruit_shares(self) -> Keys:
        history, keys = self._history, Keys()
        shares = history.recruit_shares
        by_area = shares.sum(over(shares, "sex"))
        if "area" in shares.dims and len(history.areas) > 1:
            keys["stock_shares"] = _by_label(by_area)
        if "sex" in shares.dims and len(history.sexes) > 1:
            ratio = (shares / by_area).fillna(1 / len(history.sexes))
            is_even = not over(ratio, "area") or float(ratio.std("area").max()) < 1e-5
            keys["sex_ratio"] = (
                _by_label(ratio.mean(over(ratio, "area")))
                if is_even
                else self.side.value("sex_ratio", ratio)
            )
        return keys

    def _fleet(self, most: float) -> Keys:
        history, pattern = self._history, self._pattern / self._pattern.sum()
        by_step, by_area = pattern.sum(["fleet", "area"]), pattern.sum("fleet")
        is_open = by_step > 0
        capacity = to_figures(most * float(by_step.max()), 2)
        keys: Keys = {"vessels": 1}
        keys["days_per_step"] = Assumed(capacity, f"the fleet can put on a mean F of {most:.2g}")
        if history.steps > 1:
            keys["season"] = None if is_open.all() else pattern.step.values[is_open].tolist()
            keys["step_pattern"] = _by_label(by_step)
        if len(history.areas) > 1:
            usual = by_area.where(is_open, by_area.sum("step"))
            keys["area_pattern"] = self.side.value("area_pattern", usual)
        if history.fleets != ["fleet"]:
            keys["names"] = history.fleets
        if len(history.fleets) > 1:
            keys["split"] = self.side.value("split", pattern.where(is_open, pattern.sum("step")))
            keys["retired"] = (
                pattern.fleet.values[pattern.sum(["step", "area"]) == 0].tolist() or None
            )
        return _given(keys)


def _by_label(array: xr.DataArray) -> Keys:
    return dict(
        zip(array[array.dims[0]].values.tolist(), rounded(array.values).tolist(), strict=True)
    )


def _given(keys: Keys) -> Keys:
    return {name: value for name, value in keys.items() if value is not None}


def _drawn(keys: object) -> Keys:
    """A section of a config, with its arrays by draw as columns of the table of draws."""
    assert isinstance(keys, dict)
    return {
        name: _drawn(x)
        if isinstance(x, dict)
        else Drawn(x.values)
        if isinstance(x, xr.DataArray)
        else x
        for name, x in keys.items()
    }
