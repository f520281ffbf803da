"""The delay-difference model, fitted (Dichmont et al. 2006, App. A; Hall and Watson 2000)."""

from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.config.size_limits import Config
from mse.data import FileRecords
from mse.engine.batching import ratio
from mse.errors import InputError
from mse.inference.parameters import Parameter, Values
from mse.operating_models.fishery_file import Drawn, Keys
from mse.operating_models.populations import delay_difference
from mse.operating_models.populations.delay_difference import State
from mse.procedures.assessments.base.cohort_assessment import CohortAssessment
from mse.procedures.assessments.base.stepping import Walk
from mse.procedures.assessments.files.data_file import DataFile
from mse.procedures.assessments.files.fitted_fishery import drawn
from mse.schema import replace

_KNOWN = ("brody", "weight", "next_weight", "natural_mortality")


class DelayDifference(CohortAssessment, kind="delay_difference"):
    """Growth and natural mortality are known. In the loop, so is the timing of recruitment."""

    population_class: ClassVar = delay_difference.DelayDifference

    def parameters(self) -> list[Parameter]:
        if self.initial_biomass != "estimated":
            return super().parameters()
        areas, grams = self.labels["area"], self.guess["grams"]
        recruits = self.typical(0.5)["recruitment"].sum() / self.data.years / len(areas)
        biomass = recruits * grams / (self.guess["natural_mortality"] * len(self.labels["step"]))
        return [
            *super().parameters(),
            Parameter("initial_biomass", biomass / 2, biomass / 1e4, biomass * 1e3, areas),
            Parameter("initial_weight", grams, grams / 10, grams * 10, prior_sd=0.5),
        ]

    def first_state(self, blank: State, values: Values) -> State:
        if self.initial_biomass != "estimated":
            return blank
        biomass = values["initial_biomass"][:, None]
        return replace(blank, biomass=biomass, numbers=biomass / values["initial_weight"])

    def keep(self, state: State, fishing: Array) -> dict[str, Array]:
        caught = self.population.catch(state, fishing).sum(0) * ratio(state.numbers, state.biomass)
        return {"biomass": state.biomass, "numbers_caught": caught}

    def surveyed(self, path: Walk, values: Values) -> Array:
        return path.kept["biomass"][:, :, None] * jnp.ones((len(values["survey_q"]), 1))

    def check_file(self, records: FileRecords) -> None:
        if not all(type(self.species.get(name)) in (int, float) for name in _KNOWN):
            raise InputError(
                "Catch and effort cannot tell growth or natural mortality. Give a number for each "
                "of species.natural_mortality and species.brody (both per step), species.weight "
                "(grams at recruitment) and species.next_weight (a step later)."
            )
        super().check_file(records)

    def read_biology(self, file: DataFile) -> Self:
        grams = _mean_weight(*(np.full(1, self.species[name]) for name in _KNOWN))
        return replace(self, guess=self.guess | {"grams": grams})

    def assumed_guess(self, given: Config) -> Values:
        return {"grams": _mean_weight(*(getattr(self.population, name) for name in _KNOWN))}

    def own_keys(self, draws: Values) -> Keys:
        keys: Keys = {"kind": "delay_difference"}
        if self.initial_biomass == "estimated":
            keys["initial_biomass"] = drawn(draws["initial_biomass"], self.labels["area"])
            keys["initial_weight"] = Drawn(draws["initial_weight"][:, 0])
        return keys


def _mean_weight(
    brody: np.ndarray, weight: np.ndarray, next_weight: np.ndarray, mortality: np.ndarray
) -> np.ndarray:
    """Give the grams of an animal in an unfished stock."""
    survival = np.exp(-mortality)
    gained = survival * (next_weight - brody * weight) + (1 - survival) * weight
    return np.maximum(gained / np.maximum(1 - brody * survival, 1e-3), 1e-6)
