"""One stock's keys in the joined fishery, under which its history and its future stay its own."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError
from mse.operating_models.fishery_file import Keys
from mse.operating_models.joining.fleets import SharedFleets, figures
from mse.operating_models.joining.history import has_gears
from mse.operating_models.joining.source import Stock
from mse.operating_models.joining.writing import Writer, starting_steady
from mse.operating_models.populations.age_structured import AgeStructured
from mse.operating_models.populations.biomass_dynamics import BiomassDynamics
from mse.operating_models.populations.delay_difference import DelayDifference
from mse.operating_models.populations.population import Population
from mse.schema import replace
from mse.schema.binding import construct_part
from mse.schema.construction import kinds_of

_FISHING = (
    *("catchability", "bycatch", "availability", "history_availability", "seasonality"),
    "history_fishing_mortality",
)
_GEAR = ("selectivity", "catch_weight", "retention", "discard_weight", "discard_mortality")
_YEAR, _CELLS, _AT_AGE = ("history_year",), ("step", "area"), ("step", "age", "sex", "area")


def can_start_anywhere(stock: Stock) -> bool:
    """Whether its keys can give the whole of the state that its history starts from."""
    if not isinstance(own := stock.population, DelayDifference):
        return isinstance(own, AgeStructured | BiomassDynamics)
    # It has one initial weight for all areas, and no key for recruits that were forecast.
    is_forecast = own.biological_year_starts > 1 and own.history_recruitment is None
    return len(own.area_fraction) == 1 and not (own.spans_areas or is_forecast)


def carried(stock: Stock, is_restarted: bool, years: list[int]) -> list[str]:
    """Name the results that are written for the stock, and so fix the draws behind them."""
    names = ["per_effort", "effort", "power", "fishing"]
    names += ["fishing_at_age", "selectivity", "catch_weight"] * has_gears(stock.population)
    names += ["multiplier"] * stock.source.has_random_past(stock.species)
    return names + ["spawning", "recruitment"] * (is_restarted and not _has_numbers(stock, years))


def _has_numbers(stock: Stock, years: list[int]) -> bool:
    numbers = getattr(stock.population, "history_numbers", None)
    return numbers is not None and not np.isnan(numbers[years[0] - stock.source.years[0]]).any()


class JoinedSpecies:
    """`usual` and `past` are the fleets' shares of a year's effort, by step and area."""

    def __init__(
        self,
        stock: Stock,
        writer: Writer,
        fleets: SharedFleets,
        usual: np.ndarray,
        past: np.ndarray,
    ) -> None:
        self._stock, self._writer, self._fleets = stock, writer, fleets
        self._usual, self._past, self._years = usual, past, fleets.effort.index.tolist()
        self._population, self._key = stock.population, f"species.{stock.species}"
        species = stock.source.config["species"]
        assert isinstance(species, dict)
        self._raw = construct_part(species[stock.species], Population, self._key)
        self._labels = {**stock.source.labels, **self._raw.axes(self._key)}
        self._bound = stock.source.sampler.part.species[stock.species]
        self._has_gears = has_gears(self._population)

    def keys(self, is_restarted: bool) -> Keys:
        """If it `is_restarted`, its first year's state is given in place of what led up to it."""
        stock, population = self._stock, self._population
        first = self._first_state() if is_restarted else {}
        skipped = (*_FISHING, *_GEAR * self._has_gears, *first)
        kind = next(name for name, cls in kinds_of(Population).items() if type(population) is cls)
        keys: Keys = {"kind": kind}
        keys |= self._writer.part(self._bound, self._raw, self._key, stock.name, skipped)
        variation = keys.get("recruitment", keys.get("process_error"))
        if isinstance(variation, dict):
            variation |= self._variation("msy" in first)
        return keys | {name: x for name, x in (first | self._fishing()).items() if x is not None}

    def _variation(self, needs_size: bool) -> Keys:
        stock, keys, chosen = self._stock, Keys(), self._population.resampled_years
        if stock.source.has_random_past(stock.species):
            # A year's forcing is that of the next year's cohort.
            drawn = np.roll(stock.found["multiplier"], 1, 0)
            factors = starting_steady(self._labelled(drawn, *_YEAR, "area"), 1)
            keys["history_multipliers"] = self._value("history_multipliers", factors)
        if needs_size:
            keys["unfished"] = self._value("unfished", self._labelled(stock.found["size"]))
        if chosen is not None:
            lost = set(np.array(stock.source.years)[chosen[:, 0] > 0]) - set(self._years)
            if lost:
                raise InputError(
                    f"{stock.source.path} resamples the recruitment of {min(lost)}, but the stocks "
                    f"have only {self._years[0]} to {self._years[-1]} in common. Set its "
                    "recruitment.resampled_years, or import it with recruitment_years among those."
                )
        return keys

    def _fishing(self) -> Keys:
        """Its own F under its own recent effort becomes that under the fleets' recent effort."""
        stock, population, fleets = self._stock, self._population, self._fleets
        effort = stock.during("effort", fleets.recent).mean(0)
        future = stock.found["per_effort"] * effort * stock.during("power", self._years)[-1]
        # The engine divides catchability by this.
        fraction = 1.0 if population.spans_areas else self._realised("area_fraction")
        level = (future * fraction).sum((0, 1))
        has_own_f = self._has_gears or getattr(population, _FISHING[-1], None) is not None
        parts = fleets.partial_f(stock, by_effort=not has_own_f)
        relative = parts / fleets.recent_effort
        keys: Keys = {"catchability": self._catchability(relative, level)}
        availability = _over(future * fraction, level * self._usual[..., None])
        if not np.allclose(availability, 1):
            keys["availability"] = self._value(
                "availability", self._labelled(availability, *_CELLS)
            )
        if has_own_f:
            return keys | self._fishing_at_age(parts)
        applied = (fleets.effort @ relative).to_numpy()[:, None, None] * self._past
        fishing = stock.during("fishing", self._years) * fraction
        for year in np.array(self._years)[fishing.any((1, 2, 3)) & ~applied.any((1, 2))][:1]:
            raise InputError(
                f"{fleets.table.path} has no effort in {year} for the fleets that catch "
                f"{stock.name}, though it was fished then. Give it, or take out that year."
            )
        past = _over(fishing, applied[..., None] * level)
        labels = {**self._labels, "history_year": tuple(self._years)}
        by_year = self._writer.labelled(past, (*_YEAR, *_CELLS), labels)
        return keys | {"history_availability": self._value("history_availability", by_year)}

    def _catchability(self, relative: pd.Series, level: np.ndarray) -> object:
        if np.allclose(level, level[0], rtol=1e-8, atol=0):
            return figures(relative[relative > 0] * level[0])
        by_fleet = _by_fleet(relative * level[0])
        return self._value("catchability", by_fleet, self._labelled(level / level[0]))

    def _fishing_at_age(self, parts: pd.Series) -> Keys:
        """Each fleet has the same part of F in all years, so all have the stock's selectivity."""
        found, keys = self._stock.found, Keys()
        if self._has_gears:
            total = (self._labelled(found["fishing_at_age"], *_YEAR, *_AT_AGE),)
            selectivity = self._labelled(found["selectivity"], *_AT_AGE)
            keys["selectivity"] = {"at_age": self._value("selectivity", selectivity)}
            for name in ("catch_weight", "retention")[: 1 + self._population.has_discards]:
                keys[name] = self._value(name, self._labelled(found[name], *_YEAR, *_AT_AGE))
        else:
            axes = (*_YEAR, "age", "fleet", "sex", "step", "area")
            total = self._writer.arrays(getattr(self._bound, _FISHING[-1]), axes, self._labels)
        return keys | {_FISHING[-1]: self._value("fishing_mortality", *total, _by_fleet(parts))}

    def _first_state(self) -> Keys:
        stock, population, found = self._stock, self._population, self._stock.found
        at = self._years[0] - stock.source.years[0]
        if isinstance(population, BiomassDynamics):
            # A status scales the whole history again.
            biomass = found["spawning"][at] / found["scale"]
            shares = self._realised_population().shares
            if population.spans_areas:
                biomass = biomass.sum(0, keepdims=True)
            depletion = _over(biomass, found["ssb_unfished"] * np.asarray(shares))
            return self._values(initial_depletion=self._labelled(depletion, "area"))
        if _has_numbers(stock, self._years):
            return {}
        keys: Keys = dict.fromkeys(("status", "depletion"))
        recruits = found["recruitment"]
        if isinstance(population, AgeStructured):
            numbers = found["numbers"].copy()
            recruits = recruits.sum(1, keepdims=True) if population.spans_areas else recruits
            numbers[:, 0] = recruits[:, None] / numbers.shape[2]
            labelled = self._labelled(numbers, *_YEAR, "age", "sex", "area")
            keys |= {} if population.msy is None else {"msy": None}
            name = f"{stock.name}_numbers"
            return keys | {"history_numbers": self._writer.value(name, labelled, fill=np.nan)}
        biomass, numbers = found["biomass"][at, 0], found["numbers"][at, 0]
        return keys | self._values(
            history_recruitment=self._labelled(recruits.sum(1), *_YEAR),
            initial_biomass=self._labelled(biomass),
            initial_weight=self._labelled(biomass / numbers),
        )

    def _realised_population(self) -> Population:
        """It has every draw of the keys that say where it lives, and the best of the others."""
        names = ("area_fraction", "stock_shares", "carrying_capacity")
        return replace(self._population, **{name: self._realised(name) for name in names})

    def _realised(self, name: str) -> np.ndarray:
        bound = getattr(self._bound, name)
        return bound.realise(self._stock.source.drawn) if hasattr(bound, "realise") else bound

    def _labelled(self, values: np.ndarray, *axes: str) -> xr.DataArray:
        return self._writer.labelled(values, axes, self._labels)

    def _value(self, name: str, *factors: xr.DataArray) -> object:
        is_whole = name in ("fishing_mortality", "history_multipliers")
        fill = np.nan if is_whole else None
        return self._writer.value(f"{self._stock.name}_{name}", *factors, fill=fill)

    def _values(self, **arrays: xr.DataArray) -> Keys:
        return {name: self._value(name, array) for name, array in arrays.items()}


def _by_fleet(values: pd.Series) -> xr.DataArray:
    return xr.DataArray(values.to_numpy(), {"fleet": values.index.tolist()}, ["fleet"])


def _over(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """It is zero where the denominator is."""
    return numerator / np.where(denominator > 0, denominator, np.inf)
