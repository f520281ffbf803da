"""What follows from an assessed stock's description by arithmetic alone, without the engine."""

import functools

import numpy as np
import xarray as xr

from mse.operating_models.importers.description import AssessedStock, Values, best, factors, product
from mse.operating_models.populations.age.schedules import RECENT_YEARS

_FISH = ("age", "sex")


def over(array: xr.DataArray, *dims: str) -> list[str]:
    """Those of these dimensions that it has."""
    return [dim for dim in dims if dim in array.dims]


def by_year(array: xr.DataArray) -> xr.DataArray:
    return array.sum([dim for dim in array.dims if dim not in ("draw", "year")])


def highest(array: xr.DataArray) -> xr.DataArray:
    """Over the ages and the sexes."""
    return array.max(over(array, *_FISH))


def highest_factors(values: Values) -> tuple[xr.DataArray, ...]:
    """The same, with the factors that are alike at all ages still apart."""
    shaped = product(tuple(x for x in factors(values) if over(x, *_FISH) or not x.dims))
    return highest(shaped), *(x for x in factors(values) if x.dims and not over(x, *_FISH))


class AssessedHistory:
    """The arrays are those of the best estimate, unless they are said to be by draw."""

    def __init__(self, stock: AssessedStock) -> None:
        self.stock, self.numbers = stock, best(stock.numbers)
        self.fishing = fishing = best(stock.fishing_mortality)
        self.years, self.ages = self.numbers.year.values.tolist(), self.numbers.age.values.tolist()
        self.fleets = fishing.fleet.values.tolist() if "fleet" in fishing.dims else ["fleet"]
        self.steps = fishing.sizes.get("step", 1)
        self.areas = self.numbers.area.values.tolist() if "area" in self.numbers.dims else ["all"]
        self.sexes = self.numbers.sex.values.tolist() if "sex" in self.numbers.dims else ["all"]
        fished = fishing.year.values[by_year(fishing).values > 0][-RECENT_YEARS:].tolist()
        self.biology_years = stock.biology_years or (self.years[-RECENT_YEARS:][0], self.years[-1])
        self.selectivity_years = stock.selectivity_years or (fished[0], fished[-1])

    def recent(self, values: Values, years: tuple[int, int] | None = None) -> xr.DataArray:
        """The mean over these years, or else over those whose biology the future has."""
        array, span = best(values), slice(*(years or self.biology_years))
        return array.sel(year=span).mean("year") if "year" in array.dims else array

    @property
    def dying(self) -> xr.DataArray:
        """By draw, the share of the fish caught that die."""
        stock = self.stock
        if stock.retention is None or stock.discard_mortality is None:
            return xr.DataArray(1.0)
        kept = product(stock.retention)
        return kept + (1 - kept) * product(stock.discard_mortality)

    def fbar(self, fishing: xr.DataArray) -> float:
        """The mean F of a year's `fishing`, on the numbers of the years that the future is like."""
        weights = self.recent(self.numbers.fillna(1), self.selectivity_years) + 1e-30
        weights = weights / weights.sum(over(weights, "sex", "area"))
        return float((fishing * weights).sel(age=slice(*self.stock.fbar_ages)).mean("age").sum())

    @property
    def fecundity(self) -> tuple[xr.DataArray, ...]:
        """By draw, as factors."""
        stock = self.stock
        if stock.fecundity is None:
            return *factors(stock.maturity), *factors(stock.weight)
        return factors(stock.fecundity)

    @functools.cached_property
    def recruits(self) -> xr.DataArray:
        """By year and draw."""
        first = [
            x.isel(age=0, drop=True) if "age" in x.dims else x for x in factors(self.stock.numbers)
        ]
        return by_year(product(tuple(first)))

    @functools.cached_property
    def ssb(self) -> xr.DataArray:
        """By year and draw: the source's, times what each draw's numbers and biology make of it."""
        stock = self.stock
        own = [x.fillna(0) for x in (*factors(stock.numbers), *self.fecundity)]
        spawning = xr.dot(*own, dim=list({dim for x in own for dim in x.dims} - {"draw", "year"}))
        return best(stock.ssb) * (spawning / best(spawning)).fillna(1)

    @property
    def recruit_shares(self) -> xr.DataArray:
        """By sex and area, in the future."""
        if self.stock.recruit_shares is not None:
            return self.stock.recruit_shares
        recruits = self.numbers.isel(age=0, drop=True)
        return self.recent(recruits / by_year(recruits))

    @property
    def unfished_spawning_per_recruit(self) -> np.ndarray:
        """By draw, with the future's biology and without movement."""
        stock, span = self.stock, slice(*self.biology_years)

        def future(values: Values | None) -> xr.DataArray:
            own = (x.sel(year=span).mean("year") if over(x, "year") else x for x in factors(values))
            return product((xr.DataArray(1.0 * (values is not None)), *own))

        cells = {"step": np.arange(self.steps) + 1, "age": self.ages}
        every = xr.DataArray(np.ones((self.steps, len(self.ages))), cells)
        natural = future(stock.natural_mortality) * every
        earlier, yearly = natural.cumsum("step") - natural, natural.sum("step")
        alive = xr.ufuncs.exp(yearly - yearly.cumsum("age"))
        alive = alive.where(alive.age < self.ages[-1], alive / -xr.ufuncs.expm1(-yearly))
        if stock.recruitment_timing is not None:  # late recruits miss some of the year's deaths
            spared = np.exp(earlier.isel(age=0, drop=True))
            alive = alive * (stock.recruitment_timing * spared).sum("step")
        surviving = np.exp(-earlier - future(stock.before_spawning) * natural)
        each = (alive * surviving * future(self.fecundity)).sel(step=stock.spawning_step)
        return np.atleast_1d(by_year(each * self.recruit_shares).values)

    @property
    def fitted_catch(self) -> xr.DataArray:
        """The dead catch by year that its numbers and F give by Baranov's equation."""
        stock, weight = self.stock, best(self.stock.catch_weight)
        if stock.retention is not None:
            landed = (best(stock.retention) / best(self.dying)).fillna(0)
            discarded = weight if stock.discard_weight is None else best(stock.discard_weight)
            weight = landed * weight + (1 - landed) * discarded
        is_recruit, catch = self.numbers.age == self.ages[0], []
        alive, arriving = self.numbers * ~is_recruit, self.numbers * is_recruit
        for step in range(self.steps):
            own = (self.fishing, best(stock.natural_mortality), weight)
            fishing, natural, grams = (
                x.isel(step=step, drop=True, missing_dims="ignore") for x in own
            )
            timing = stock.recruitment_timing
            alive = alive + arriving * (step == 0 if timing is None else timing.values[step])
            total = natural + fishing.sum(over(fishing, "fleet"))
            catch.append(by_year(alive * fishing / total * -np.expm1(-total) * grams))
            alive = alive * np.exp(-total)
        return xr.concat(catch, "step").sum("step")
