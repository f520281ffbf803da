"""Surplus production, fitted to each stock's catch and to one or more indices."""

import dataclasses
import itertools
from typing import Any, Literal

import numpy as np
from pydantic import Field

from mse.data import FileRecords
from mse.errors import InputError
from mse.inference.estimate import Estimate
from mse.inference.parameters import Parameter, Values
from mse.inference.terms import Observed
from mse.operating_models.populations.biomass_dynamics import Form
from mse.procedures.assessments import unknowns
from mse.procedures.assessments.assessment import Assessment, FitSettings
from mse.procedures.assessments.fishery import drawn, fishery, population_of, recorded
from mse.procedures.assessments.fishery_file import Assumed, Drawn
from mse.procedures.assessments.fleet_series import FleetSeries, unmatched
from mse.procedures.assessments.index_schedules import Schedule, schedule
from mse.procedures.assessments.production import SYMBOLS, Production
from mse.procedures.assessments.usable_years import recorded_years, usable_years

_PROCESS_SD, _FEWEST_FOR_AN_SD = 0.1, 5


class BiomassSettings(FitSettings):
    form: Form = "standard"
    initial_biomass: Literal["unfished", "estimated"] = "unfished"
    state_space: bool = False
    regression: bool = False
    """Whether the first index is exact, and all the error is in the stock's growth."""
    hierarchical: bool = False
    degrees_of_freedom: float | None = Field(None, gt=2)
    """Of Student-t errors in the logarithms of the indices."""


class BiomassAssessment(Assessment):
    settings_class = BiomassSettings
    likelihood: Production
    own_index: list[int]
    """The fleets that have an index."""

    def __init__(self, settings: BiomassSettings, records: FileRecords) -> None:
        super().__init__(settings, records)
        self.logbook = logbook = FleetSeries.of(records, by_effort=False)
        self.history = logbook.first(recorded_years(records, "catch").stop)
        """Without any last year that has only an index."""
        self.catch = self.history.known("catch").sum(1, keepdims=True)
        if ahead := len(records.years) - len(self.catch):
            self.notes.append(
                f"{records.years[-1]} has an index but no catch. The index is of the start of the "
                f"year, so it is fitted. The fishery's history ends in {records.years[-2]}."
            )
        names, indices, sampling = self._annual_indices()
        anchors = None
        if settings.regression:
            if settings.state_space:
                raise InputError("regression and state_space are different models. Choose one.")
            if names[1:]:
                self.notes.append(f"A regression uses one index, which is {names[0]}.")
            names, indices, sampling = names[:1], indices[:, :1], 0 * sampling[:, :1]
            anchors, self.own_index = indices[:, 0], self.own_index[:1]
        if names[1:]:
            self.notes.append(f"These indices are fitted as independent: {', '.join(names)}.")
        seen = indices > 0
        self.schedules = self._schedules(names, seen.sum(2) > 0)
        if settings.regression:
            seen &= np.cumsum(seen, 0) > 1
        for area in np.flatnonzero((seen.sum((0, 1)) < 3) | ~self.catch.any((0, 1, 2)))[:1]:
            if records.effort and np.isnan(logbook.effort).all():
                raise InputError(unmatched(records))
            where = "" if len(logbook.areas) == 1 else f" for {records.areas[area]}"
            raise InputError(
                f"{records.path} needs a catch{where}, and at least three years of cpue or effort. "
                "If its column has another name, give it as columns.cpue=..."
            )
        observed = Observed.of(indices, ("year", "index", "area"), seen)
        self.pairs = np.argwhere(seen.any(0))
        pair = (np.cumsum(seen.any(0)).reshape(seen.shape[1:]) - 1)[observed.positions[1:]]
        self.level = np.exp(np.bincount(pair, np.log(observed.values)) / np.bincount(pair))
        stocks = logbook.areas
        per_stock = ["msy", "b_msy", "f_msy", "initial_biomass"]
        per_stock += ["final_biomass", "final_depletion", "final_status"]
        self.labels = {"year": records.years, "index": names, "area": stocks}
        self.labels |= dict.fromkeys(per_stock, stocks)
        group = self.pairs[:, 0] * (len(stocks) > 1)
        self.parameters = self._parameters(observed, sampling[seen], pair, group)
        start = {one.name: one.full(one.start)[None] for one in self.parameters}
        population = population_of(self._species(start), logbook)
        # No prediction depends on the last year's catch, so an unknown one can be padding.
        catch, df = (
            np.pad(self.catch.sum((1, 2)), ((0, ahead), (0, 0))),
            settings.degrees_of_freedom,
        )
        self.likelihood = Production(
            population, catch, observed, sampling[seen], pair, group, df, anchors, len(self.catch)
        )
        self.notes += logbook.notes + [x for one in self.schedules.values() for x in one.notes]

    @classmethod
    def usable(cls, settings: FitSettings, records: FileRecords) -> FileRecords:
        return usable_years(records, "catch", ahead=1)

    def candidates(self) -> list[Values]:
        return [self._scaled(*x) for x in unknowns.STOCKS if not self.settings.state_space]

    def fishery(self, estimate: Estimate, second: Estimate | None) -> dict[str, Any]:
        draws, best, logbook = estimate.draws, estimate.point, self.history
        per_index = logbook.scales[:, None] / 1000  # the simulator's catch rate is in kg
        catchability = self._by_fleet(draws["q"]) * per_index
        species = self._species(draws) | {
            "catchability": drawn(catchability, logbook.fleets, logbook.areas),
            "initial_depletion": self._by_area(draws["first"]),
            "process_error": self._process_error(draws),
        }
        typical = self._by_fleet(best.values["q"][None])[0] * per_index
        biomass = best.prediction.details["biomass"][: len(self.catch)]
        effort = self.catch / (typical * biomass[:, None, None])
        history = recorded("catch", self.catch, logbook)
        at_msy = (best.prediction.quantities["f_msy"] / typical.min(0)).sum()
        named = {self.settings.name: species}
        return fishery(logbook, named, effort, history, self._observation(draws), 3 * at_msy)

    def _annual_indices(self) -> tuple[list[str], np.ndarray, np.ndarray]:
        """Names, and values with their sampling errors by year, index and area; 0 if missing."""
        logbook = self.logbook
        values, sampling = logbook.rates, logbook.rate_sd
        if logbook.surveys:
            values = np.concatenate([values, np.stack(list(logbook.surveys.values()), 2)], 2)
            sampling = np.concatenate([sampling, logbook.survey_sd], 2)
        weights = 1.0 * (values >= 0)
        if self.records.steps > 1:
            self.notes.append(
                "The model is annual: an index is a mean, by any effort, of its steps."
            )
            weights[:, :, : len(logbook.fleets)] *= np.nan_to_num(logbook.effort, nan=1)
        total = np.where(weights.any(1), weights.sum(1), np.nan)
        means = [(np.nan_to_num(x) * weights).sum(1) / total for x in (values, sampling)]
        seen = logbook.positive(means[0][:, None], "Indices")[:, 0]
        means = [np.where(seen, x, 0) for x in means]
        kept = means[0].any((0, 2))
        names = ["all" if x == "fleet" else x for x in (*logbook.fleets, *logbook.surveys)]
        self.own_index = [i for i in range(len(logbook.fleets)) if kept[i]]
        return list(itertools.compress(names, kept)), means[0][:, kept], means[1][:, kept]

    def _schedules(self, names: list[str], seen: np.ndarray) -> dict[str, Schedule]:
        """Of the catch rate and of each survey. `seen` is by year and index.

        Where no fleet has an index, the catch rate stands for the others, and runs when any does.
        """
        years, fleets = self.records.years, len(self.own_index)
        is_past = np.arange(len(years)) < len(self.catch)
        found = {
            name: schedule(f"surveys.{name}", years, own, is_past)
            for name, own in zip(names[fleets:], seen.T[fleets:], strict=True)
        }
        if seen.any():
            fished = np.isin(range(len(years)), np.flatnonzero(self.catch.any((1, 2, 3))))
            rates = seen[:, : fleets or None].sum(1) > 0
            found["catch_rate"] = schedule("catch_rate", years, rates, fished)
        return found

    def _scaled(self, rate: float, size: float) -> Values:
        largest = self.catch.sum((1, 2)).max(0)
        return unknowns.typical_production(
            self.settings.form, rate, size * largest, self.level, self.pairs[:, 1]
        )

    def _parameters(
        self, observed: Observed, sampling: np.ndarray, pair: np.ndarray, group: np.ndarray
    ) -> list[Parameter]:
        settings, stocks, indices = self.settings, self.labels["area"], self.labels["index"]
        pairs = [
            ", ".join([indices[i]] * (len(indices) > 1) + [stocks[a]] * (len(stocks) > 1))
            for i, a in self.pairs
        ]
        start = self._scaled(*unknowns.USUAL_STOCK)
        parameters = unknowns.production(
            settings.form, start, stocks, pairs, settings.initial_biomass
        )
        # An index needs no error of its own if sampling may explain it, or if it is very short.
        may_be_exact = (np.bincount(pair, sampling) > 0) | (np.bincount(pair) < _FEWEST_FOR_AN_SD)
        # In a regression K has no stand-in to keep it from growing, and q from shrinking, for ever.
        powers: Values = {"index_sd": 1.0 * may_be_exact, "q": float(settings.regression)}
        parameters = [
            dataclasses.replace(one, flat_power=powers.get(one.name, one.flat_power))
            for one in parameters
        ]
        if settings.hierarchical:
            parameters = self._with_hierarchy(parameters, group)
        if settings.state_space:
            relative = np.log(observed.values / self.level[pair])
            total, count = np.zeros((2, len(self.records.years), len(stocks)))
            np.add.at(total, observed.positions[::2], relative)
            np.add.at(count, observed.positions[::2], 1)
            depletion = 0.6 * np.exp(total / np.maximum(count, 1))
            states = [
                f"{year}, {stock}" if len(stocks) > 1 else year
                for year, stock in itertools.product(self.records.years, stocks)
            ]
            parameters += [
                Parameter(
                    "process_sd", _PROCESS_SD, 0.001, 3, stocks, prior_sd=0.75, is_spread=True
                ),
                Parameter("depletion", depletion.ravel(), 0.001, 20, states, random=True),
            ]
        return parameters

    def _with_hierarchy(self, parameters: list[Parameter], group: np.ndarray) -> list[Parameter]:
        """Over the stocks, or with only one, over the fleets' catchabilities (App. 14, eq. 5)."""
        several = len(self.labels["area"]) > 1
        if len(self.pairs) < 2:
            raise InputError("hierarchical needs several stocks (an area column), or indices.")
        for position, one in enumerate(parameters[:3]):
            if several or one.name == "q":
                own = group if one.name == "q" else np.zeros(len(one.labels), int)
                median = np.exp(np.bincount(own, np.log(one.full(one.start))) / np.bincount(own))
                labels = self.labels["index"] if len(median) > 1 else [""]
                bounds = np.min(one.low), np.max(one.high)
                parameters[position] = dataclasses.replace(one, random=True)
                parameters += [
                    Parameter(f"{one.name}_median", median, *bounds, labels, prior_sd=one.prior_sd),
                    Parameter(
                        f"{one.name}_sd", 0.4, 0.001, 10, labels, prior_sd=0.5, is_spread=True
                    ),
                ]
        return parameters

    def _species(self, values: Values) -> dict[str, Any]:
        species = {"kind": "biomass_dynamics", "form": self.settings.form, "catchability": 1.0}
        return species | {
            key: self._by_area(values[x]) for key, x in SYMBOLS.items() if x in values
        }

    def _by_area(self, values: np.ndarray) -> Any:
        return drawn(values, self.logbook.areas)

    def _by_fleet(self, values: np.ndarray) -> np.ndarray:
        """By draw, fleet and area: of the fleet's own index, or else of the stock's first."""
        chosen = np.zeros((len(self.logbook.fleets), len(self.logbook.areas)), int)
        for position, (_, area) in reversed(list(enumerate(self.pairs))):
            chosen[:, area] = position
        for position, (index, area) in enumerate(self.pairs):
            if index < len(self.own_index):
                chosen[self.own_index[index], area] = position
        return values[:, chosen]

    def _process_error(self, draws: Values) -> dict[str, Any]:
        """The fit's deviations have a median of one, and the simulator's a mean of one."""
        years = self.history.records.years
        if self.settings.regression:
            draws = draws | {"process_sd": draws["index_sd"]}
        elif not self.settings.state_space:
            why = "an observation-error fit has none. state_space=true estimates it"
            return {"sd": Assumed(_PROCESS_SD, why), "history_multipliers": 1.0}
        shift = Drawn(np.exp(draws["process_sd"] ** 2 / 2).mean(1))
        return {
            "sd": self._by_area(draws["process_sd"]),
            "history_multipliers": drawn(
                np.exp(draws["deviations"][:, 1 : len(years)]), years[1:], self.logbook.areas
            ),
            "trend": {"shifts": {years[-1] + 1: self._of_all_stocks(shift)}},
        }

    def _of_all_stocks(self, value: Drawn) -> Any:
        return value if len(self.logbook.areas) == 1 else Assumed(value, "it is the stocks' mean")

    def _observation(self, draws: Values) -> dict[str, Any]:
        timing = self.schedules["catch_rate"].keys
        if self.settings.regression:
            exact = Assumed(0.0, "a regression takes its index to be exact")
            return {"catch_rate": {"sd": exact} | timing}
        pair, sampling = self.likelihood.pair, self.likelihood.sampling_sd
        sd = np.sqrt(draws["index_sd"] ** 2 + np.bincount(pair, sampling**2) / np.bincount(pair))
        if df := self.settings.degrees_of_freedom:
            sd *= np.sqrt(df / (df - 2))
        surveys = {
            name: {
                "bias": self._of_all_stocks(Drawn(draws["q"][:, own].mean(1))),
                "sd": Drawn(sd[:, own].mean(1)),
            }
            | self.schedules[name].keys
            for index, name in enumerate(self.labels["index"])
            if name in self.logbook.surveys and (own := self.pairs[:, 0] == index).any()
        }
        error: Any = Drawn(self._by_fleet(sd).mean((1, 2)))
        if len(self.own_index) < len(self.logbook.fleets):
            error = Assumed(error, "a fleet with no catch rate in the data gets the first index's")
        elif df:
            error = Assumed(error, "errors are lognormal, with the variance of the Student-t")
        return {"catch_rate": {"sd": error} | timing} | ({"surveys": surveys} if surveys else {})
