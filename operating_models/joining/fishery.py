"""The config of the joined fishery: the years that the stocks share, and all its sections."""

import itertools
from collections import Counter

import numpy as np
import xarray as xr

from mse.data.fishing_calendar import month_name
from mse.data.wording import listed
from mse.errors import InputError
from mse.operating_models.fishery_file import Assumed, Keys
from mse.operating_models.importers.reading import plain_name
from mse.operating_models.importers.tables import SideTables
from mse.operating_models.joining.fleets import SharedFleets
from mse.operating_models.joining.history import has_gears
from mse.operating_models.joining.observation import SharedSections
from mse.operating_models.joining.source import Source, Stock
from mse.operating_models.joining.species import JoinedSpecies, can_start_anywhere, carried
from mse.operating_models.joining.table import FleetTable
from mse.operating_models.joining.writing import Writer

_UNNAMED, _FEWEST_YEARS = "stock", 5
_LEFT_OUT = {
    "fleet": ("allocation", "year_types", "displacement", "stops_at", "metiers", "investment"),
    "": ("quotas", "dynamic_mey", "counterfactual"),
}


def stocks_of(sources: list[Source]) -> list[Stock]:
    """A species without a name of its own takes its folder's."""
    counts = Counter(name for source in sources for name in source.model.species)
    stocks: dict[str, Stock] = {}
    for source in sources:
        for species in (own := source.model.species):
            name = species
            if counts[species] > 1 or species == _UNNAMED:
                name = source.folder_name + f"_{species}" * (len(own) > 1)
            if (name := plain_name(name, "stock")).casefold() in stocks:
                raise InputError(
                    f"{stocks[name.casefold()].source.path} and {source.path} would both give a "
                    f"stock called {name}. Rename one's species or its folder."
                )
            stocks[name.casefold()] = Stock(name, species, source)
    return list(stocks.values())


def _first_months(stocks: list[Stock]) -> dict[str, str]:
    """Name the month in which the year starts, for each stock that has steps and says."""
    own = {stock.name: stock.source.model.calendar for stock in stocks}
    return {k: month_name(x.first_month) for k, x in own.items() if x.first_month and x.steps > 1}


def common_years(stocks: list[Stock], last_year: int | None) -> list[int]:
    """Give the years of the joined history, and refuse stocks that cannot share one."""
    for axis, key in [("step", "steps_per_year"), ("area", "areas")]:
        own = {x.name: x.source.labels[axis] for x in stocks}
        if len({x if len(x) > 1 else () for x in own.values()}) > 1:
            said = [f"{x} has {len(y) if axis == 'step' else listed(y)}" for x, y in own.items()]
            raise InputError(
                f"The stocks differ in their {key}, but a fishery has one set of {axis}s: "
                f"{'; '.join(said)}. Fit or describe them all with the same {axis}s."
            )
    if len(set((months := _first_months(stocks)).values())) > 1:
        raise InputError(
            f"The stocks' years start in {listed([f'{y} for {x}' for x, y in months.items()], 40)}"
            ", so their steps are not the same times. Describe them all with one year_starts."
        )
    ends = {stock.name: stock.source.years[-1] for stock in stocks}
    earliest = min(ends.values())
    if (last_year or max(ends.values())) > earliest:
        raise InputError(
            f"The histories end in {listed([f'{y} for {x}' for x, y in ends.items()], 40)}, but a "
            "fishery has one last year. Update the older assessments, or give "
            f"last_year={earliest} to leave out the later years."
        )
    last, first = last_year or earliest, max(stock.source.years[0] for stock in stocks)
    years = list(range(first, last + 1))
    for stock in [stock for stock in stocks if stock.source.years != years]:
        if len(years) < _FEWEST_YEARS:
            raise InputError(
                f"The latest history starts in {first}, and the joined one would end in {last}. "
                f"The stocks need at least {_FEWEST_YEARS} years in common."
            )
        if stock.source.years[-1] > last and stock.population.has_target is not None:
            raise InputError(
                f"{stock.source.path} states the status of {stock.name} in {ends[stock.name]}, "
                f"which is after {last}. Give it a history that ends in {last}."
            )
    return years


class Joining:
    """`config` is the joined fishery, and `side` has its tables."""

    def __init__(
        self, stocks: list[Stock], table: FleetTable, years: list[int], tolerance: float
    ) -> None:
        self.stocks, self.years, self.notes = stocks, years, list[str]()
        self._start = min(stocks, key=lambda x: (can_start_anywhere(x), -x.source.years[0]))
        restarted = {stock: self._is_restarted(stock) for stock in stocks}
        sources = {x: list(own) for x, own in itertools.groupby(stocks, lambda x: x.source)}
        fixed = {}
        for source, own in sources.items():
            for stock, found in zip(own, source.run(), strict=True):
                stock.found = found
            fixed[source] = source.behind([carried(x, restarted[x], years) for x in own])
        self.fleets = fleets = SharedFleets(table, stocks, years, tolerance)
        self.side = SideTables(len(fleets.names))
        self._writers = {x: Writer(x, self.side, years, fixed[x]) for x in sources}
        shared = SharedSections({y[0].name: self._writers[x] for x, y in sources.items()}, years)
        usual = _mean_pattern([stock.found["per_effort"] for stock in stocks])
        past = _mean_pattern([stock.during("fishing", years) for stock in stocks])
        first, (steps, areas) = stocks[0].source, usual.shape
        unnamed = Assumed("units of effort", "the table does not name its unit")
        pacing = {"pacing": "spread"} if steps > 1 else {}
        config: Keys = {
            "note": f"{listed([x.name for x in stocks], 40)} were joined under the fleets of "
            f"{table.path.name}.",
            "steps_per_year": steps,
            **next(({"year_starts": x} for x in _first_months(stocks).values()), {}),
            "areas": list(first.labels["area"]),
            "effort_unit": table.effort_unit or unnamed,
            "species": {
                x.name: JoinedSpecies(x, self._writers[x.source], fleets, usual, past).keys(is_new)
                for x, is_new in restarted.items()
            },
            "correlation": self._correlation(sources),
            "fleet": fleets.keys(usual.sum(1).max(), areas == 1) | self._pattern(usual),
            "history": self._history(past),
            "quotas": {stock.name: fleets.quota(stock) | pacing for stock in stocks},
            "observation": shared.observation(fleets.known[0]),
            "implementation": shared.common("implementation"),
            "economics": {"price": {stock.name: self._price(stock) for stock in stocks}},
        }
        self.config = {name: value for name, value in config.items() if value}
        self.notes = [*self._described(), *table.notes, *fleets.notes, *shared.notes]
        self.simplified = [line for x, own in sources.items() for line in self._simplified(x, own)]

    def fixed(self, source: Source) -> set[str]:
        """Give the keys of its distributions that have become tables of draws."""
        return self._writers[source].fixed

    def _is_restarted(self, stock: Stock) -> bool:
        own, start = stock.source, self._start.source.start
        is_restarted = (own.years[0], own.start) != (self.years[0], start)
        if is_restarted and not can_start_anywhere(stock):
            raise InputError(
                f"{own.path} starts {own.start} in {own.years[0]}, but the joined history starts "
                f"{start} in {self.years[0]}, and {stock.name} has no keys for all of its "
                "state then. Give it a history that starts in the same way and year."
            )
        return is_restarted

    def _cells(self, values: np.ndarray, *axes: str) -> xr.DataArray:
        source = self.stocks[0].source
        labels = {**source.labels, "history_year": tuple(self.years)}
        return self._writers[source].labelled(values[..., None], axes, labels).isel(draw=0)

    def _pattern(self, usual: np.ndarray) -> Keys:
        """All fleets have the mean of the stocks' patterns, and the mean of their creep."""
        keys, by_step = Keys(), usual.sum(1)
        if not by_step.all():
            keys["season"] = (np.flatnonzero(by_step) + 1).tolist()
        if len(by_step) > 1:
            keys["step_pattern"] = self.side.value("step_pattern", self._cells(by_step, "step"))
        if usual.shape[1] > 1:
            by_area = self._cells(np.where(by_step[:, None], usual, usual.sum(0)), "step", "area")
            keys["area_pattern"] = self.side.value("area_pattern", by_area)
        if creep := float(np.mean([stock.source.model.fleet.creep for stock in self.stocks])):
            keys["creep"] = Assumed(creep, "it is the mean of the stocks' own")
        return keys

    def _history(self, past: np.ndarray) -> Keys:
        fleets, keys = self.fleets, Keys(first_year=self.years[0], last_year=self.years[-1])
        labels = {"year": self.years, "fleet": fleets.names}
        effort = (xr.DataArray(fleets.effort.to_numpy(), labels, list(labels)),)
        pattern = (self._cells(past, "history_year", "step", "area"),) * (past[0].size > 1)
        value = self.side.value("effort", effort + pattern, np.nan)
        if fleets.known != self.years:
            why = "outside the table's years, the recent effort follows the stocks' mean trend in F"
            value = Assumed(value, why)
        return keys | {"start": self._start.source.start, "step_" * len(pattern) + "effort": value}

    def _correlation(self, sources: dict[Source, list[Stock]]) -> Keys:
        keys: dict[str, Keys] = {}
        for source, own in sources.items():
            areas = self.stocks[0].source.labels["area"]
            names = [f"{stock.name}_{area}" for stock in own for area in areas]
            given = np.asarray(source.model.correlation)[..., 0]
            for one, other in np.argwhere(given * (1 - np.eye(len(given)))):
                keys.setdefault(names[one], {})[names[other]] = given[one, other]
        return dict(keys)

    def _price(self, stock: Stock) -> object:
        if (price := self.fleets.prices(stock)) is not None:
            return price
        model = stock.source.model
        own = float(model.economics.price[list(model.species).index(stock.species)].mean())
        return Assumed(own, "the table has no price, so it is the one that the stock had alone")

    def _described(self) -> list[str]:
        years, fleets = self.years, self.fleets
        lines = [
            f"The fishery has the stocks {listed([x.name for x in self.stocks], 40)}, the fleets "
            f"{listed(fleets.names)}, and the years {years[0]} to {years[-1]}.",
            f"Catchabilities and quota shares come from {listed(fleets.recent)}.",
        ]
        for stock in self.stocks:
            own, count = stock.source.years, stock.source.count
            draws = f"{count:,} draws" if count else "no draws"
            lines.append(f"{stock.name} has {draws}, and had the years {own[0]} to {own[-1]}.")
        return lines

    def _simplified(self, source: Source, stocks: list[Stock]) -> list[str]:
        names, lines = listed([stock.name for stock in stocks]), []
        if source.years[0] < self.years[0]:
            lines.append(
                f"The history of {names} starts from its state in {self.years[0]}. Procedures see "
                "no earlier data."
            )
        if source.years[-1] > self.years[-1]:
            lines.append(
                f"The history of {names} after {self.years[-1]} is left out, and is projected "
                "instead. Any years of biology and selectivity for its future move back with it."
            )
        for stock in stocks:
            if has_gears(stock.population):
                lines.append(f"The own fleets of {stock.name} are pooled into one selectivity.")
            if source.has_random_past(stock.species):
                lines.append(f"The random past of {stock.name} is fixed in {source.count} draws.")
        if fixed := sorted(x.removeprefix("operating_model.") for x in self.fixed(source)):
            lines.append(
                f"The history or the catchability of {names} follows from {listed(fixed)}, so each "
                f"such distribution is fixed in {source.count} draws."
            )
        lost = []
        for section, keys in _LEFT_OUT.items():
            given = source.config.get(section) if section else source.config
            assert isinstance(given, dict)
            lost += [f"{section}.{key}".strip(".") for key in keys if given.get(key)]
        money = source.config.get("economics") or {}
        assert isinstance(money, dict)
        lost += [f"economics.{key}" for key in money if key != "price"]
        return lines + [f"These keys of {names} are left out: {listed(lost, 40)}."] * bool(lost)


def _mean_pattern(fishing: list[np.ndarray]) -> np.ndarray:
    """Average the shares of F by step and area, over the stocks and over their draws."""

    def shares(values: np.ndarray) -> np.ndarray:
        whole = values.sum((-2, -1), keepdims=True)
        return values / np.where(whole > 0, whole, 1)

    return shares(np.sum([shares(one.mean(-1)) for one in fishing], 0))
