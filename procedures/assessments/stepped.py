"""What the assessments of a population that is stepped through the year have in common."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from mse.data import FileRecords
from mse.errors import InputError
from mse.inference.estimate import Estimate
from mse.inference.parameters import Parameter, Values
from mse.inference.terms import Observed
from mse.procedures.assessments import unknowns
from mse.procedures.assessments.assessment import Assessment, FitSettings
from mse.procedures.assessments.fishery import drawn, fishery, named, recorded, rounded
from mse.procedures.assessments.fishery_file import Assumed
from mse.procedures.assessments.fleet_series import FleetSeries
from mse.procedures.assessments.index_schedules import schedule
from mse.procedures.assessments.stepping import AXES, Landings

_ANNUAL_SD = 0.1
_SET_BY_THE_FIT = {
    *("kind", "catchability", "bycatch", "msy", "status", "depletion", "history_recruitment"),
    *("stock_shares", "movement", "spans_areas", "initial_biomass", "initial_weight"),
}


class SteppedSettings(FitSettings):
    species: dict[str, Any] = {}
    """What is known of it, under the keys that it has in a fishery."""
    catch_rate_offset: float = Field(0.0, ge=0)
    history_by_step: bool = True
    """If not, the fishery that is written holds only each year's total effort."""


def check_one_area_with(
    needed: Sequence[str], settings: SteppedSettings, records: FileRecords
) -> None:
    """`needed` are the keys of the species that the user must give."""
    if missing := [f"species.{name}" for name in needed if name not in settings.species]:
        raise InputError(f"The data cannot tell {', '.join(missing)}. Give them as in a fishery.")
    if len(records.areas) > 1:
        raise InputError(f"{records.path} has several areas, but this model is fitted to one.")


class SteppedAssessment(Assessment):
    def __init__(
        self, settings: SteppedSettings, records: FileRecords, by_catch: bool, of_rates: bool
    ) -> None:
        super().__init__(settings, records)
        if records.steps == 1:
            raise InputError(
                f"{records.path} has one step a year, but this model needs a week, month or "
                "quarter column, or dates. For annual data, try model=schaefer."
            )
        for key in settings.species.keys() & _SET_BY_THE_FIT:
            raise InputError(f"species.{key} is for the fit to set. Remove it.")
        self.logbook = logbook = FleetSeries.of(records, by_effort=not by_catch)
        record = logbook.known("catch" if by_catch else "effort")
        self.rates = logbook.rates * logbook.scales[:, None]
        observed = self._rates(record) if of_rates else self._catches(record)
        of_total = logbook.catch.shape[2] < len(logbook.fleets)
        offset = settings.catch_rate_offset
        self.fishing = Landings(record, by_catch, observed, of_rates, offset, of_total)
        self.labels: dict[str, Any] = {
            "year": records.years,
            "step": range(1, records.steps + 1),
            "fleet": ["all"] if of_total or len(logbook.fleets) == 1 else logbook.fleets,
            "area": logbook.areas,
        }
        self.cells = np.argwhere(record.any((0, 1)))
        """The fleets and areas that have a catchability."""
        fished = record.sum((1, 2, 3)) > 0
        seen = np.isin(range(len(fished)), observed.along("year"))
        self.rate_schedule = schedule("catch_rate", records.years, seen, fished)
        self.notes += self.rate_schedule.notes

    def catchability(self, start: np.ndarray) -> Parameter:
        fleets, areas = self.logbook.fleets, self.logbook.areas
        labels = [
            ", ".join([fleets[f]] * (len(fleets) > 1) + [areas[a]] * (len(areas) > 1))
            for f, a in self.cells
        ]
        return unknowns.catchability(start, labels)

    def error(self) -> Parameter:
        if self.fishing.of_rates:
            return Parameter("sigma", 0.4, 1e-4, 10, prior_sd=1)
        return unknowns.catch_error(self.fishing.observed.values.mean())

    def by_cell(self, values: Values) -> Any:
        """The catchabilities. An area in which a fleet has never fished has none."""
        table = np.zeros((len(values["q"]), *self.fishing.record.shape[2:]))
        table[:, *self.cells.T] = values["q"]
        return drawn(table, self.logbook.fleets, self.logbook.areas)

    def warnings(self, estimate: Estimate) -> list[str]:
        fitted, recorded = estimate.point.prediction.details["catch"], self.logbook.catch.sum(2)
        seen = ~np.isnan(recorded)
        ratio = fitted[seen].sum() / max(recorded[seen].sum(), 1e-30)
        if 0.8 < ratio < 1.25:
            return []
        return [
            f"The fitted catches add up to {ratio:.2g} times the recorded ones. Check the units."
        ]

    def written(
        self, estimate: Estimate, species: dict[str, Any], start: str, surveys: dict[str, Any]
    ) -> dict[str, Any]:
        effort = estimate.point.prediction.details["effort"]
        history: dict[str, Any] = {"start": start}
        if not self.settings.history_by_step:
            why = "each year's effort follows the fleet's usual pattern"
            history["effort"] = Assumed(
                named(rounded(effort.sum((1, 3))).T, self.logbook.fleets), why
            )
        else:
            history |= recorded(
                "catch" if self.fishing.by_catch else "effort", self.fishing.record, self.logbook
            )
        term = estimate.point.prediction.terms["catch rate" if self.fishing.of_rates else "catch"]
        seen = term.data.values > 0
        errors = np.abs(np.log(term.data.values[seen] / term.predicted[seen]))
        catch_rate = {
            "step_sd": float(f"{1.4826 * np.median(errors):.3g}"),
            "sd": Assumed(_ANNUAL_SD, "the yearly recruitments absorb an annual index's error"),
        } | self.rate_schedule.keys
        observation = {"catch_rate": catch_rate} | ({"surveys": surveys} if surveys else {})
        return fishery(self.logbook, {self.settings.name: species}, effort, history, observation)

    def _rates(self, record: np.ndarray) -> Observed:
        logbook = self.logbook
        rates = np.where(record > 0, self.rates, np.nan)
        seen = (
            rates >= 0
            if self.settings.catch_rate_offset
            else logbook.positive(rates, "Catch rates")
        )
        if not np.allclose(logbook.scales, 1, atol=0.01):
            self.notes.append("The cpue is scaled to the kg that the catch and effort imply.")
        for fleet in np.flatnonzero(~(rates > 0).any((0, 1, 3)))[:1]:
            raise InputError(
                f"{self.records.path} has no catch rate for {logbook.fleets[fleet]}. "
                "It needs a catch with its effort, or a cpue."
            )
        return Observed.of(self.rates, AXES, seen)

    def _catches(self, effort: np.ndarray) -> Observed:
        catch = self.logbook.catch
        fished = (effort if effort.shape == catch.shape else effort.sum(2, keepdims=True)) > 0
        if len(odd := np.argwhere(~fished & (catch > 0))):
            where = self.records.where(*odd[0, [0, 1, 3]])
            self.notes.append(
                f"Catches without effort are left out: {len(odd)}, the first at {where}."
            )
        if not (catch[fished] > 0).any():
            raise InputError(f"{self.records.path} has no catch where it has effort.")
        if len(self.records.index) > len(self.logbook.surveys):
            self.notes.append("The fleets' cpue is not used. Call a survey's column survey_NAME.")
        return Observed.of(1000 * catch, AXES, fished & (catch >= 0))
