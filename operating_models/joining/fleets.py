"""The shared fleets: their recent effort, their parts in each stock's catch, and their keys."""

import numpy as np
import pandas as pd

from mse.data.arithmetic import to_figures
from mse.data.wording import listed
from mse.errors import InputError
from mse.operating_models.fishery_file import Assumed, Keys
from mse.operating_models.joining.source import Stock
from mse.operating_models.joining.table import FleetTable

RECENT_YEARS = 3
_UNACCOUNTED = 0.01
"""A smaller part of a stock's catch is shared among the table's fleets."""
_SPARE_CAPACITY, _PASSES = 3, 200


class SharedFleets:
    """Its frames have a column for each fleet, and a row for each year or for each stock."""

    def __init__(
        self, table: FleetTable, stocks: list[Stock], years: list[int], tolerance: float
    ) -> None:
        self.table, self.notes, self.warnings = table, list[str](), list[str]()
        known = sorted(set(table.catches.year))
        self.known = [year for year in known if year in years]
        if not self.known:
            raise InputError(
                f"{table.path} has the years {listed(known)}, but the stocks have only {years[0]} "
                f"to {years[-1]} in common. It needs one of those."
            )
        if outside := [year for year in known if year not in years]:
            self.notes.append(f"The table's rows for {listed(outside)} are outside the history.")
        self.recent = self.known[-RECENT_YEARS:]
        self._catches = table.catches[table.catches.year.isin(self.recent)]
        self._efforts = table.efforts[table.efforts.year.isin(self.recent)]
        self.named = self._fishing_fleets()
        sums = self._catches.groupby(["stock", "fleet"])[["catch", "landings"]].sum()
        self.catch, self.landings = (
            sums[x].unstack().reindex([one.name for one in stocks], columns=self.named).fillna(0)
            / len(self.recent)
            for x in sums
        )
        effort = table.efforts.groupby(["year", "fleet"]).effort.sum().unstack()
        self.effort = effort.reindex(self.known, columns=self.named).fillna(0)
        for fleet, own in self.effort.items():
            if idle := own.index[own == 0].tolist():
                self.notes.append(f"{fleet} has no effort in {listed(idle)}, so it did not fish.")
        trends = pd.DataFrame({one.name: self._trend(one, years) for one in stocks}, years)
        earlier = np.outer(trends.mean(axis=1), self.effort.loc[self.recent].mean())
        self.effort = self.effort.reindex(years).fillna(pd.DataFrame(earlier, years, self.named))
        for stock in stocks:
            self._account_for(stock, trends[stock.name], tolerance)
        self.names: list[str] = self.effort.columns.tolist()
        self.recent_effort = self.effort.loc[self.recent].mean()

    def shares(self, stock: Stock) -> pd.Series:
        """Each fleet's part of the stock's recent catch."""
        return self.catch.loc[stock.name] / self.catch.loc[stock.name].sum()

    def partial_f(self, stock: Stock, by_effort: bool) -> pd.Series:
        """Each fleet's part of the stock's F under the recent effort.

        It is its share of the catch. Where each past year's catch is divided `by_effort`, it is
        adjusted until the recent years together have that share, by iterative proportional fitting.
        """
        wanted = parts = self.shares(stock)
        relative = self.effort.loc[self.recent] / self.recent_effort
        catch = stock.during("catch", self.recent)[..., 0].sum(1)
        for _ in range(_PASSES * by_effort):
            by_year = relative * parts
            taken = by_year.div(by_year.sum(axis=1), axis=0).mul(catch, axis=0).sum()
            parts = (parts * wanted / taken).fillna(0)
            parts /= parts.sum()
        return parts

    def keys(self, busiest_step: float, with_metiers: bool) -> Keys:
        """`busiest_step` is the largest share of a year's effort that one step has."""
        given = self._efforts.drop_duplicates(["year", "fleet"]).groupby("fleet")
        means = given[["vessels", "capacity"]].mean().reindex(self.names)
        vessels = means.vessels.where(means.vessels > 0)
        for fleet in means.index[means.capacity < self.recent_effort]:
            raise InputError(
                f"{self.table.path} gives {fleet} a capacity under its effort. Capacity is the "
                "most effort that the whole fleet can apply in a year, in the unit of the effort."
            )
        most = means.capacity.fillna(_SPARE_CAPACITY * self.effort.loc[self.known].max())
        days = most * busiest_step / vessels.fillna(1)
        ample = f"it can apply {_SPARE_CAPACITY} times its highest effort in the table's years"
        keys: Keys = {
            "names": self.names,
            "vessels": _marked(vessels.fillna(1), vessels, "the whole fleet counts as one vessel"),
            "days_per_step": _marked(days, means.capacity, ample),
        }
        metiers = self._metiers()
        if metiers and not with_metiers:
            self.notes.append("Each fleet's métiers are pooled, since the table has no areas.")
        return keys | ({"metiers": metiers} if metiers and with_metiers else {})

    def quota(self, stock: Stock) -> Keys:
        landings = self.landings.loc[stock.name]
        if not landings.any():
            raise InputError(f"{self.table.path} has no landings of {stock.name} to share.")
        shares, caught = landings / landings.sum(), self.shares(stock)
        if len(short := shares.index[shares < 0.9 * caught]):
            self.warnings.append(
                f"In the table, more of {stock.name} is discarded by {listed(short)} than by the "
                "other fleets. In the fishery all keep the same share of their catch, so those "
                f"fill their quota early. Change quotas.{stock.name}.shares if that is not wanted."
            )
        return {"species": [stock.name], "shares": figures(shares[shares > 0])}

    def prices(self, stock: Stock) -> object:
        """Give the recent price of the landings, by fleet if it differs, or None without one."""
        own = self._catches[(self._catches.stock == stock.name) & (self._catches.landings > 0)]
        if (own := own.dropna(subset="price")).empty:
            return None
        sums = own.assign(value=own.price * own.landings).groupby("fleet")[["value", "landings"]]
        value, landings = sums.sum().value, sums.sum().landings
        mean = to_figures(value.sum() / landings.sum(), 6)
        return mean if own.price.nunique() == 1 else figures(value / landings) | {"other": mean}

    def _fishing_fleets(self) -> list[str]:
        catching = set(self._catches.fleet[self._catches["catch"] > 0])
        every = self.table.efforts.fleet.unique()
        if idle := [fleet for fleet in every if fleet not in catching]:
            self.notes.append(
                f"These fleets are left out, since they caught none of the stocks in "
                f"{listed(self.recent)}: {listed(idle)}."
            )
        return [fleet for fleet in every if fleet in catching]

    def _trend(self, stock: Stock, years: list[int]) -> np.ndarray:
        """Give the stock's best F in each year, over its recent mean."""
        rows = self._catches[(self._catches.stock == stock.name) & (self._catches["catch"] > 0)]
        fishing, recent = (
            stock.during("fishing", x)[..., 0].sum((1, 2)) for x in (years, self.recent)
        )
        if not recent.any():
            raise InputError(
                f"{stock.source.path} has no fishing of {stock.name} in {listed(self.recent)}, so "
                "there is none to share out. Give the table years in which it was fished."
            )
        for year in [x for x, y in zip(self.recent, recent, strict=True) if y > 0]:
            if year not in set(rows.year):
                raise InputError(
                    f"{self.table.path} has no catch of {stock.name} in {year}, though the stock "
                    "was fished then. Give it, or take out that year."
                )
        return fishing / recent.mean()

    def _account_for(self, stock: Stock, trend: pd.Series, tolerance: float) -> None:
        """Give a fleet of its own whatever catch of the stock the table lacks."""
        name, measure = stock.name, "catch" if self.table.has_discards else "landings"
        own = stock.during(measure, self.recent)[..., 0].sum(1).mean()
        given = self.catch.loc[name].sum()
        if given > (1 + tolerance) * own:
            raise InputError(
                f"{self.table.path} has a mean {measure} of {given:,.6g} t of {name} in "
                f"{listed(self.recent)}, but the stock's own is {own:,.6g} t. The table needs "
                "tonnes, and no discards that the assessment lacks. If the assessment does not fit "
                f"its catch exactly, raise tolerance above {given / own - 1:.2g}."
            )
        if given >= (1 - _UNACCOUNTED) * own:
            return
        fleet, rest = f"others_{name}", own / given - 1
        if fleet in self.named:
            raise InputError(f"{self.table.path} has a fleet {fleet}. Give it another name.")
        days = self.effort.loc[self.recent].mean()[self.catch.loc[name] > 0].sum()
        self.effort[fleet] = rest * days * trend
        for frame in (self.catch, self.landings):
            frame[fleet] = rest * frame.loc[name].sum() * (frame.index == name)
        (self.warnings if rest > 1 else self.notes).append(
            f"The table has {given / own:.1%} of the recent {measure} of {name}. The rest goes to "
            f"{fleet}, which catches nothing else, at the catch rate of the table's fleets."
        )

    def _metiers(self) -> Keys:
        effort = self._efforts.groupby(["fleet", "metier"], sort=False).effort.sum()
        catch = self._catches.groupby(["fleet", "metier", "stock"])["catch"].sum()
        metiers = Keys()
        for fleet in self.named:
            if len(own := effort[fleet][effort[fleet] > 0]) < 2:
                continue
            if own.nunique() == 1:
                self.warnings.append(
                    f"All the métiers of {fleet} have the same effort, and the fleet has their "
                    "sum. If that figure is the whole fleet's, give each métier its own part."
                )
            caught = catch[fleet].unstack().reindex(own.index).fillna(0)
            shares = own / own.sum()
            relative = (caught / caught.sum()).dropna(axis=1).div(shares, axis=0)
            for name, share in figures(shares).items():
                keys = {"fleet": fleet, "share": share, "catchability": figures(relative.loc[name])}
                metiers[f"{fleet}_{name}"] = keys
        return metiers


def figures(values: pd.Series) -> Keys:
    return {name: to_figures(value, 7) for name, value in values.items()}


def _marked(values: pd.Series, given: pd.Series, why: str) -> object:
    """Mark the values that the table did not give."""
    keys = figures(values)
    if given.isna().all():
        return Assumed(keys, why)
    return {name: Assumed(x, why) if pd.isna(given[name]) else x for name, x in keys.items()}
