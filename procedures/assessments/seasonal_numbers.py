"""The quarterly model, fitted to catch rates (Dichmont et al. 2010, App. 13, eq. 14-18)."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.data import FileRecords
from mse.errors import InputError
from mse.inference.estimate import Estimate
from mse.inference.likelihood import Likelihood, Prediction
from mse.inference.parameters import Parameter, Values
from mse.operating_models.populations.population import Forcing
from mse.operating_models.populations.seasonal_numbers import SeasonalNumbers
from mse.procedures.assessments.assessment import FitSettings
from mse.procedures.assessments.fishery import drawn, population_of
from mse.procedures.assessments.fishery_file import Assumed, Drawn
from mse.procedures.assessments.stepped import (
    SteppedAssessment,
    SteppedSettings,
    check_one_area_with,
)
from mse.procedures.assessments.stepping import Landings, walk
from mse.procedures.assessments.usable_years import usable_years
from mse.schema import replace

_NEEDED = ("natural_mortality", "weight", "spawning_fraction")
_ASSUMED = {"steepness": 0.6, "sd": 0.6}
_PENALTY = 1000.0


class SeasonalSettings(SteppedSettings):
    availability_periods: list[int] = []
    """The later years from which the steps have a new availability."""


class Seasons(Likelihood):
    population: SeasonalNumbers
    fishing: Landings
    cells: np.ndarray
    period: np.ndarray
    """Of each year."""
    estimated: np.ndarray
    """The period and step of each estimated availability."""
    source: np.ndarray
    """For each period and step, the period whose availability it has."""

    def predict(self, values: Values, used: Array) -> Prediction:
        own, sd = self.population, self.population.recruitment.sd[0]
        catchability = jnp.zeros_like(own.catchability).at[*self.cells.T, 0].set(values["q"])
        own = replace(own.with_size(values["unfished_recruitment"]), catchability=catchability)
        availability = jnp.ones(self.source.shape)
        if "availability" in values:
            availability = availability.at[*self.estimated.T].set(values["availability"])
        availability = jnp.take_along_axis(availability, self.source, 0)
        per_effort = availability[self.period][..., None, None] * own.mortality_per_effort()[..., 0]
        noise = jnp.exp(jnp.append(values["deviation"], 0) - sd**2 / 2)[:, None, None]
        record = self.fishing.record * used[:, None, None, None]
        state = own.start(jnp.zeros((len(own.weight), 1, 1, 1)), None)
        forcing = Forcing(jnp.ones_like(noise), drawn=noise)
        path = walk(own, state, forcing, per_effort, record, True, lambda state, fishing: None)
        short, spawning = self.fishing.shortfall(path, used), path.annual.spawning.sum(1)
        excess = jnp.log1p(short / (path.catch + 1e-9))
        return Prediction(
            self.fishing.terms(path, values),
            (values["deviation"] ** 2 / (2 * sd**2)).sum() + _PENALTY * (excess**2).sum(),
            {"final_spawning": spawning[-1:]},
            {"spawning": spawning, "recruitment": path.annual.recruitment.sum(1)},
            {"effort": path.effort, "catch": path.catch.sum(2), "availabilities": availability},
            (short == 0).all(),
        )


class SeasonalAssessment(SteppedAssessment):
    settings_class = SeasonalSettings

    def __init__(self, settings: SeasonalSettings, records: FileRecords) -> None:
        known, years = settings.species, records.years
        check_one_area_with(_NEEDED, settings, records)
        if len(years) < 3:
            raise InputError(f"{records.path} has {len(years)} years, but this model needs three.")
        for key in known.keys() & {"availability", "history_availability"}:
            raise InputError(f"species.{key} is for the fit to set. See fixed.availability.")
        self.given = known.get("recruitment", {})
        if not isinstance(self.given, dict) or self.given.keys() - _ASSUMED.keys():
            raise InputError("species.recruitment takes only steepness and sd in this fit.")
        starts = [years[0], *sorted(set(settings.availability_periods) - {years[0]})]
        for year in set(starts) - set(years):
            raise InputError(f"availability_periods has {year}, which is not a year of the data.")
        super().__init__(settings, records, by_catch=True, of_rates=True)
        observed, self.period = self.fishing.observed, np.searchsorted(starts, years, "right") - 1
        rows = np.zeros((len(starts), records.steps), int)
        np.add.at(rows, (self.period[observed.along("year")], observed.along("step")), 1)
        own = np.arange(len(starts))[:, None]
        source = np.maximum(np.maximum.accumulate(own * (rows > 0)), (rows > 0).argmax(0))
        for period, step in np.argwhere(source != own):
            if rows[source[period, step], step]:
                self.notes.append(
                    f"Step {step + 1} has no catch rates in the period from {starts[period]}, so "
                    f"it takes the availability of that from {starts[source[period, step]]}."
                )
        if self.fishing.record[:, ~rows.any(0)].any():
            self.notes.append("A step that has catch but no catch rates has an availability of 1.")
        # The best-observed step has an availability of one, which gives q its meaning.
        rows.flat[rows.argmax()] = 0
        estimated = np.argwhere(rows)
        unit = {"unfished_recruitment": np.ones((1, 1)), "q": np.ones((1, len(self.cells)))}
        population = population_of(self._species(unit), self.logbook)
        if not population.recruitment.sd.all():
            raise InputError("species.recruitment.sd must exceed 0.")
        self.weight, self.sd = population.weight.mean(), population.recruitment.sd.item()
        start = self._scaled(4)
        recruits = start["unfished_recruitment"]
        self.parameters = [
            Parameter("unfished_recruitment", recruits, recruits / 100, recruits * 1000),
            self.catchability(start["q"]),
            self.error(),
            Parameter("deviation", 0.0, -5, 5, years[1:], "linear"),
        ]
        if len(estimated):
            labels = [f"{starts[period]}, step {step + 1}" for period, step in estimated]
            self.parameters.append(
                Parameter("availability", 1.0, 0.001, 100, labels, prior_sd=1, nests=True)
            )
        self.likelihood = Seasons(
            population, self.fishing, self.cells, self.period, estimated, source
        )
        self.notes += self.logbook.notes
        if self.logbook.surveys:
            self.notes.append(
                f"This model does not use the index {', '.join(self.logbook.surveys)}."
            )

    @classmethod
    def usable(cls, settings: FitSettings, records: FileRecords) -> FileRecords:
        return usable_years(records, "catch")

    def candidates(self) -> list[Values]:
        return [self._scaled(size) for size in (1, 2, 8, 20)]

    def fishery(self, estimate: Estimate, second: Estimate | None) -> dict[str, Any]:
        draws, years = estimate.draws, self.records.years
        species = self._species(draws)
        past = np.exp(draws["deviation"] - self.sd**2 / 2)
        species["recruitment"]["history_multipliers"] = drawn(past, years[1:])
        by_period, steps = draws["availabilities"], self.labels["step"]
        species["availability"] = drawn(by_period[:, -1], steps)
        if by_period.shape[1] > 1:
            spans = [np.array(years)[self.period == n] for n in range(by_period.shape[1])]
            periods = [f"{span[0]}-{span[-1]}" for span in spans]
            species["history_availability"] = drawn(by_period, periods, steps)
        return self.written(estimate, species, "unfished", {})

    def _species(self, values: Values) -> dict[str, Any]:
        why = "as in Dichmont et al. 2010, App. 13. Give species.recruitment to change it"
        recruitment = {name: Assumed(x, why) for name, x in _ASSUMED.items()} | self.given
        recruitment["unfished"] = Drawn(values["unfished_recruitment"][:, 0])
        own = {"catchability": self.by_cell(values), "recruitment": recruitment}
        return {"kind": "seasonal_numbers"} | self.settings.species | own

    def _scaled(self, size: float) -> Values:
        """A stock whose R₀ weighs `size` times the greatest catch of a step."""
        biomass = size * self.fishing.record.sum((2, 3)).max()
        q = np.full(len(self.cells), self.fishing.observed.values.mean() / 1000 / biomass)
        return {"unfished_recruitment": biomass / self.weight, "q": q}
