"""The delay-difference model, fitted (Dichmont et al. 2006, App. A; Hall and Watson 2000)."""

from typing import Any

import numpy as np
from jaxtyping import Array

from mse.data import FileRecords
from mse.engine.batching import ratio
from mse.errors import InputError
from mse.inference.parameters import Parameter, Values
from mse.procedures.assessments.cohorts import Cohorts
from mse.procedures.assessments.fishery import drawn
from mse.procedures.assessments.fishery_file import Drawn
from mse.procedures.assessments.yearly_recruits import YearlyAssessment, YearlySettings
from mse.schema import replace

_GROWTH = ("brody", "weight", "next_weight")


def mean_weight(brody: Any, weight: Any, next_weight: Any, mortality: Any) -> Any:
    """Grams, in an unfished stock."""
    survival = np.exp(-mortality)
    gained = survival * (next_weight - brody * weight) + (1 - survival) * weight
    return np.maximum(gained / np.maximum(1 - brody * survival, 1e-3), 1e-6)


class DelayCohorts(Cohorts):
    def keep(self, population: Any, state: Any, fishing: Array) -> dict[str, Array]:
        catch = population.catch(state, fishing).sum(0)
        return {
            "biomass": state.biomass,
            "numbers_caught": catch * ratio(state.numbers, state.biomass),
        }

    def first_state(self, blank: Any, values: Values) -> Any:
        if "initial_biomass" not in values:
            return blank
        biomass = values["initial_biomass"][:, None]
        return replace(blank, biomass=biomass, numbers=biomass / values["initial_weight"])


class DelayAssessment(YearlyAssessment):
    settings_class = YearlySettings

    def __init__(self, settings: YearlySettings, records: FileRecords) -> None:
        given = [settings.species.get(name) for name in (*_GROWTH, "natural_mortality")]
        if not all(type(x) in (int, float) for x in given):
            raise InputError(
                "Catch and effort cannot tell growth or natural mortality. Give a number for each "
                "of species.natural_mortality and species.brody (both per step), species.weight "
                "(grams at recruitment) and species.next_weight (a step later)."
            )
        super().__init__(settings, records)
        self.parameters = self.shared_parameters()
        if settings.initial_biomass == "estimated":
            recruits, areas = np.mean(self.parameters[2].start), self.logbook.areas
            recruits /= 1 if settings.recruitment_by_area else len(areas)
            biomass, weight = (
                recruits * self.typical_weight / self.yearly_mortality,
                self.typical_weight,
            )
            self.parameters += [
                Parameter("initial_biomass", biomass / 2, biomass / 1e4, biomass * 1e3, areas),
                Parameter("initial_weight", weight, weight / 10, weight * 10, prior_sd=0.5),
            ]
        self.likelihood = DelayCohorts(*self.shared_fields())

    @property
    def typical_weight(self) -> float:
        known = self.settings.species
        return float(mean_weight(*(known[name] for name in (*_GROWTH, "natural_mortality"))))

    def own_keys(self, values: Values) -> dict[str, Any]:
        keys: dict[str, Any] = {"kind": "delay_difference"}
        if "initial_biomass" in values:
            keys["initial_biomass"] = drawn(values["initial_biomass"], self.logbook.areas)
            keys["initial_weight"] = Drawn(values["initial_weight"][:, 0])
        return keys
