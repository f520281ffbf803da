"""Surveys: any number of indices of each species, each taken in one step of the year."""

from collections import OrderedDict
from collections.abc import Mapping
from typing import Self

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array

from mse.data.monitoring import Monitoring, column_key, mean_of_known
from mse.engine.batching import once, total
from mse.engine.model import Outputs
from mse.engine.observations import (
    Records,
    SurveyIndex,
    lagged,
)
from mse.engine.time import SimulationTime
from mse.operating_models.observation.source import DataSource, Index, Subject
from mse.operating_models.populations.population import Measure, Population
from mse.operating_models.stocks import PopulationState
from mse.operating_models.year_totals import Totals, TrueYear
from mse.schema import Invalid, Labels, replace, setting
from mse.schema.part import entries
from mse.store.variables import datum


class Survey(Index):
    """An index of each species. `bias` is the survey's catchability."""

    measures: Measure = setting("biomass")
    step: int = setting(1, least=1)

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.step > len(labels["step"]):
            raise Invalid("step", f"is {self.step}, but the year has {len(labels['step'])} steps")


class Surveys(DataSource):
    key = "surveys"
    series = ("surveys",)
    variables = {"data_survey": datum("survey species", "various", "Survey index")}

    by_name: dict[str, Survey] = entries()

    def axes(self, key: str) -> Labels:
        given = self.by_name if isinstance(self.by_name, Mapping) else {}
        return {"survey": tuple(name for name, one in given.items() if one is not None)}

    def check(self, labels: Labels) -> None:
        if "catch_rate" in self.by_name:
            raise Invalid("catch_rate", "needs another name: that one is taken")

    def traits(self, labels: Labels) -> Labels:
        years, surveys = labels["history_year"], self.by_name.items()
        return {
            "survey_in_season": tuple(
                name for name, one in surveys if not one.lag and one.step < labels["open_step"][-1]
            ),
            "survey_without_history": tuple(
                name for name, one in surveys if (one.first_year or years[0]) > years[-1] - one.lag
            ),
        }

    @classmethod
    def coordinates(cls, labels: Labels) -> dict[str, np.ndarray]:
        return {"survey": np.array(sorted(labels["survey"]), object)} if labels["survey"] else {}

    def prepared(self, subject: Subject) -> Self:
        started = {name: one.starting(subject.first_year) for name, one in self.by_name.items()}
        return replace(self, by_name=OrderedDict(started))

    def survey(self, population: Population, state: PopulationState, step: Array) -> Array | None:
        # Each fills its own row of a sum, since a stack of them would not be vectorised.
        rows = jnp.arange(len(self.by_name))[:, None]
        found = [
            jnp.where(
                (rows == row) & (step == one.step - 1),
                once(population.abundance(state, one.measures).sum(0)),
                0,
            )
            for row, one in enumerate(self.by_name.values())
        ]
        return total(found) if found else None

    def indices(self, totals: Totals, time: SimulationTime) -> dict[str, Array]:
        """What each survey reports, by species, of what it has found so far this year."""
        reported = {}
        for position, (name, survey) in enumerate(self.by_name.items()):
            found = totals.surveyed[self.key][:, position]
            error = survey.error(f"survey {name}", time.at_step(0), len(found))
            reported[name] = survey.if_taken(found * error, time)
        return reported

    def in_season(self, totals: Totals, time: SimulationTime) -> dict[str, Array]:
        """This year's indices, which are NaN until they are in."""
        is_in = {name: (time.step >= x.step) & (x.lag == 0) for name, x in self.by_name.items()}
        indices = self.indices(totals, time)
        return {name: jnp.where(is_in[name], index, jnp.nan) for name, index in indices.items()}

    def observe(self, year: TrueYear, time: SimulationTime) -> Records:
        indices = self.indices(year.totals, time)
        return {"surveys": {name: SurveyIndex(time.years, x) for name, x in indices.items()}}

    def available(self, records: Records) -> Records:
        own = records["surveys"]
        return {"surveys": {name: lagged(own[name], x.lag) for name, x in self.by_name.items()}}

    def annual(self, records: Records) -> Outputs:
        indices = [one.index for _, one in sorted(records["surveys"].items())]
        return {"observed_survey": jnp.stack(indices, -3)} if indices else {}

    def stored(self, records: Records) -> Outputs:
        return {"data_survey": self.annual(records)["observed_survey"]} if self.by_name else {}

    @classmethod
    def columns(cls, stored: xr.Dataset) -> dict[str, np.ndarray]:
        return {
            f"survey_{survey}_{name}": stored.data_survey.sel(survey=survey, species=name).values
            for survey in (stored.survey.values if "survey" in stored.coords else ())
            for name in stored.species.values
        }

    def read(self, file: Monitoring) -> Records:
        years = jnp.asarray(file.years)
        return {
            "surveys": {x: SurveyIndex(years, jnp.asarray(_read(file, x))) for x in self.by_name}
        }


def _read(file: Monitoring, name: str) -> np.ndarray:
    """One survey's index, by year and species."""
    columns, alone = [], len(file.labels["species"]) == 1
    for species in file.labels["species"]:
        keys = [column_key("survey", name, species), *[column_key("survey", name)] * alone]
        found = file.on_any_row(*keys)
        if found is None:
            title = f"survey_{name}" if alone else f"survey_{name}_{species}"
            file.notes.append(f"There is no column {title}, so that survey has no values.")
        index = file.years * np.nan if found is None else mean_of_known(found, 1.0, (1, 2))
        creeps = "cpue" in map(file.records.stems.get, keys)
        columns.append(index / file.power if creeps else index)
    return np.stack(columns, 1)
