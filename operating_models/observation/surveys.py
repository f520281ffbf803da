"""Surveys: any number of indices of each species, each taken in one step of the year."""

from collections import OrderedDict
from collections.abc import Mapping
from functools import reduce
from itertools import accumulate
from typing import Self

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array, Bool, Float, Int

from mse.data.arithmetic import mean_of_known
from mse.data.monitoring import Monitoring, column_key
from mse.engine.batching import once, total
from mse.engine.model import Outputs
from mse.engine.observations import (
    PRE_SEASON,
    Records,
    SurveyIndex,
    lagged,
)
from mse.engine.time import SimulationTime
from mse.operating_models.biology.at_age import check_curve, logistic
from mse.operating_models.observation.source import DataSource, Index, Subject
from mse.operating_models.populations.population import Measure, Population
from mse.operating_models.populations.structure import AgeStructure
from mse.operating_models.stacking import stack
from mse.operating_models.stocks import PopulationState
from mse.operating_models.year_totals import Totals, TrueYear
from mse.schema import Invalid, Labels, Part, derived, parameter, replace, setting
from mse.schema.part import entries
from mse.store.variables import datum


class SurveySelectivity(Part):
    """The share of each age's biomass that a survey finds.

    Give either `at_age`, or a logistic curve by `a50` and `width`. A species without ages is found
    as usual.
    """

    at_age: Array | None = parameter("species", "age", default=None, least=0, most=1)
    """The share that is found at each age, in place of `a50` and `width`. [-]"""
    a50: Array | None = parameter("species", default=None, least=0)
    """The age at which 50% are found. It is needed unless `at_age` is given. [years]"""
    width: Array | None = parameter("species", default=None, above=0)
    """The time from 50% to 95% found. It is needed unless `at_age` is given. [years]"""

    def check(self, labels: Labels) -> None:
        if not labels["age"]:
            raise Invalid("", "is by age, but no species is age-structured")
        check_curve(self)
        if self.at_age is not None and not self.at_age.any(1).all():
            raise Invalid("at_age", "is zero at every age")

    def by_species(self, subject: Subject) -> Float[Array, "species age replicate"]:
        """From each species' first age. One without ages is found whole, as if of one age."""
        own = []
        for index, (name, population) in enumerate(subject.species.items()):
            if not isinstance(population, AgeStructure):
                own.append(jnp.ones((1, 1)))
            elif self.at_age is not None:
                own.append(subject.at_own_ages(name, self.at_age[index]))
            else:
                assert self.a50 is not None and self.width is not None
                ages = np.array(population.age_classes)[:, None]
                own.append(logistic(ages, self.a50[index], self.width[index]))
        return stack([jnp.pad(x, ((0, max(map(len, own)) - len(x)), (0, 0))) for x in own])


class Survey(Index):
    """A survey, which gives an index of each species in one step of the year."""

    measures: Measure = setting("biomass")
    """What the index follows. `recruitment` is the year's cohort, and `spawning` is the spawners
    present. For a biomass-dynamics species, all three are its biomass.
    """
    step: int = setting(1, least=1)
    """The step at whose start the survey runs. With no lag, it reports within the year. If that is
    no later than the season's first step, the year's decision can wait for it. [step]
    """
    selectivity: SurveySelectivity | None = setting(None)
    """The share of each age's biomass that the survey finds. By default, an age-structured species'
    `biomass` is what the fleets' gear selects.
    """

    selected: Float[Array, "species age replicate"] | None = derived()

    def prepared(self, subject: Subject) -> Self:
        selected = None if self.selectivity is None else self.selectivity.by_species(subject)
        return replace(self.starting(subject.first_year), selected=selected)

    @property
    def rows(self) -> int:
        """How many numbers it measures of a species: one, or one for each age."""
        return 1 if self.selected is None else self.selected.shape[1]

    def precedes(self, season: Float[Array, "step 1"]) -> Bool[Array, "1"]:
        """Whether it reports before any of the usual season is fished."""
        return (self.lag == 0) & ~(season[: self.step - 1] > 0).any(0)

    def measured(self, population: Population, state: PopulationState) -> Array:
        if self.selected is not None and isinstance(population, AgeStructure):
            return population.alive_at_age(state, None, 0)["biomass"][: self.rows]
        return population.abundance(state, self.measures).sum(0)[None]

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.selectivity is not None and self.measures != "biomass":
            raise Invalid("selectivity", f"applies to biomass, but measures is {self.measures}")
        if self.step > len(labels["step"]):
            raise Invalid("step", f"is {self.step}, but the year has {len(labels['step'])} steps")


class Surveys(DataSource):
    """The surveys, by name, each of which gives an index of every species."""

    key = "surveys"
    series = ("surveys",)
    variables = {"data_survey": datum("survey species", "various", "Survey index")}

    by_name: dict[str, Survey] = entries()
    """The surveys, by name. By default there are none."""

    def axes(self, key: str) -> Labels:
        given = self.by_name if isinstance(self.by_name, Mapping) else {}
        return {"survey": tuple(name for name, one in given.items() if one is not None)}

    def check(self, labels: Labels) -> None:
        if "catch_rate" in self.by_name:
            raise Invalid("catch_rate", "needs another name: that one is taken")

    def traits(self, labels: Labels) -> Labels:
        years, surveys = labels["history_year"], self.by_name.items()
        early = [x.step for _, x in surveys if not x.lag and x.step <= labels["open_step"][0]]
        return {
            f"step before {PRE_SEASON}": tuple(range(1, max(early, default=1))),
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
        started = {name: one.prepared(subject) for name, one in self.by_name.items()}
        return replace(self, by_name=OrderedDict(started))

    def survey(self, population: Population, state: PopulationState, step: Array) -> Array | None:
        # Each fills its own rows of a sum, since a stack of them would not be vectorised.
        *starts, count = self._first_rows
        rows, found = jnp.arange(count)[:, None], []
        for start, one in zip(starts, self.by_name.values(), strict=True):
            own = once(one.measured(population, state))
            is_own = (rows >= start) & (rows < start + len(own)) & (step == one.step - 1)
            if len(own) > 1:
                own = jnp.pad(own, ((start, count - start - len(own)), (0, 0)))
            found.append(jnp.where(is_own, own, 0))
        return total(found) if found else None

    @property
    def _first_rows(self) -> list[int]:
        """Where each survey's measurements start, and lastly where they all end."""
        return list(accumulate((one.rows for one in self.by_name.values()), initial=0))

    def indices(self, totals: Totals, time: SimulationTime) -> dict[str, Array]:
        """What each survey reports, by species, of what it has found so far this year."""
        reported = {}
        for start, (name, survey) in zip(self._first_rows, self.by_name.items(), strict=False):
            rows = totals.surveyed[self.key][:, start : start + survey.rows]
            found = rows[:, 0] if survey.selected is None else (rows * survey.selected).sum(1)
            error = survey.error(f"survey {name}", time.at_step(0), len(found))
            reported[name] = survey.if_taken(found * error, time)
        return reported

    def in_season(self, totals: Totals, time: SimulationTime) -> dict[str, Array]:
        """This year's indices, which are NaN until they are in."""
        is_in = {name: (time.step >= x.step) & (x.lag == 0) for name, x in self.by_name.items()}
        indices = self.indices(totals, time)
        return {name: jnp.where(is_in[name], index, jnp.nan) for name, index in indices.items()}

    def before_season(self, indices: dict[str, Array], season: Float[Array, "step 1"]) -> Records:
        """Those of a year's indices that are in by the opening. The others become NaN."""
        surveys = self.by_name.items()
        return {
            PRE_SEASON: {k: jnp.where(x.precedes(season), indices[k], jnp.nan) for k, x in surveys}
        }

    def last_before(self, season: Float[Array, "step 1"]) -> Int[Array, "1"]:
        """The step, counted from 0, of the last survey that is in by the opening."""
        steps = [(one.step - 1) * one.precedes(season) for one in self.by_name.values()]
        return reduce(jnp.maximum, steps, jnp.zeros(1, int))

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
