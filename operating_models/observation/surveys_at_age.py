"""Surveys at age, each with its own catchability and its own time of year."""

import re
from collections import OrderedDict
from typing import Literal, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.data.at_age import AgeSeries, Design
from mse.data.monitoring import Monitoring
from mse.engine.observations import Records, lagged
from mse.engine.time import SimulationTime
from mse.errors import InputError, suggest
from mse.operating_models.observation.age_source import AgeSource, variables_of
from mse.operating_models.observation.ageing_error import at_ages
from mse.operating_models.observation.ages import (
    AgedStock,
    AgeRecord,
    AgeSampling,
    padded,
)
from mse.operating_models.observation.source import Subject
from mse.operating_models.populations.population import Fishing, Population
from mse.operating_models.populations.structure import AgeStructure
from mse.operating_models.stacking import stack
from mse.operating_models.stocks import PopulationState
from mse.operating_models.year_totals import TrueYear
from mse.schema import Invalid, Labels, parameter, replace, setting
from mse.schema.binding import bind
from mse.schema.part import entries

_USUAL_NAME = "survey"
_RANGE = re.compile(r"(\d{1,3})(?: *- *(\d{1,3}))?")


class AgeSurvey(AgeSampling):
    """A survey at age, which covers all areas and sexes.

    It records `catchability` times the millions of fish that are alive at its `timing`.
    """

    species: str | tuple[str, ...] | None = setting(None)
    """The species that it covers, as one name or a list. By default it covers all that have any of
    its ages.
    """
    ages: object = setting(None)
    """The ages that it covers, as one age or a range such as `1-5`. Its lists by age run along
    these. By default it covers all ages.
    """
    plus_group: bool = setting(False)
    """Whether its last age also holds all the older fish, at that age's catchability."""
    timing: float = setting(0.0, least=0, most=1, why="it is a share of the year")
    """The share of the year that has passed when it runs. [-]"""
    catchability: Array = parameter("age?", also=("species",), default=1.0, least=0)
    """What it records for a million fish. By age, this includes the survey's selectivity.
    [index / million fish]
    """
    at_age: bool = setting(True)
    """Whether it reports numbers at age. If not, it reports only its total."""
    total: Literal["numbers", "biomass", "spawning"] | None = setting(None)
    """What its total measures. By default a sample has `numbers`, a survey with `at_age: false` has
    `biomass`, and lognormal numbers at age have no total.
    """

    def axes(self, key: str) -> Labels:
        if self.ages is not None and not self.own_ages:
            raise InputError(f"{key}.ages is {self.ages}, but must be a range such as 1-5.")
        return {"age": self.own_ages, "read_age": self.own_ages} if self.own_ages else {}

    @property
    def own_ages(self) -> tuple[int, ...]:
        found = _RANGE.fullmatch(str(self.ages))
        return tuple(range(int(found[1]), int(found[2] or found[1]) + 1)) if found else ()

    @property
    def named_species(self) -> tuple[str, ...] | None:
        return (self.species,) if isinstance(self.species, str) else self.species

    @property
    def measure(self) -> Literal["numbers", "biomass", "spawning"] | None:
        if self.total is not None or (self.at_age and self.reported == "numbers"):
            return self.total
        return "numbers" if self.at_age else "biomass"

    def check(self, labels: Labels) -> None:
        super().check(labels)
        self.check_errors(self.measure is not None, self.at_age)
        if not (aged := {one.name: one for one in AgedStock.all_in(labels)}):
            raise Invalid("", "is given, but no species is age-structured")
        for name in [x for x in self.named_species or () if x not in aged]:
            choices = suggest(name, aged)[:-1]
            raise Invalid("species", f"names {name}, which is no species with ages. {choices}")
        if not (stocks := [aged[name] for name in aged if name in (self.named_species or aged)]):
            raise Invalid("species", "is empty")
        first, last = min(x.ages[0] for x in stocks), max(x.ages[-1] for x in stocks)
        designs = {stock: self.design("", stock) for stock in stocks}
        is_outside = self.own_ages and (self.own_ages[0] < first or self.own_ages[-1] > last)
        if is_outside or not (all if self.named_species else any)(designs.values()):
            own = ", and ".join(f"{x.name} has {x.ages[0]}-{x.ages[-1]}" for x in stocks)
            raise Invalid("ages", f"is {self.ages}, but {own}")
        first = (self.own_ages or labels["age"])[0]
        for stock, design in designs.items():
            if design is not None:
                self.check_ageing(stock, design, first)
                if not self._selected(stock, design, first).any(0).all():
                    raise Invalid("catchability", f"is zero at every age of {stock.name}")

    def design(self, name: str, stock: AgedStock) -> Design | None:
        """None if it does not cover that species."""
        ages = [age for age in stock.ages if age in (self.own_ages or stock.ages)]
        if not ages or stock.name not in (self.named_species or [stock.name]):
            return None
        has_plus_group = self.plus_group or ages[-1] == stock.ages[-1]
        at_age = self.reported if self.at_age else None
        return Design(name, self.timing, (ages[0], ages[-1]), has_plus_group, at_age, self.measure)

    def found(
        self, population: AgeStructure, state: PopulationState, fishing: Fishing | None, steps: int
    ) -> tuple[int, Float[Array, "2 age replicate"]]:
        """Its step, with the millions and the measure of its total that it would meet in this."""
        step = min(int(self.timing * steps + 1e-9), steps - 1)
        alive = population.alive_at_age(state, fishing, max(self.timing * steps - step, 0))
        return step, stack([alive["numbers"], alive[self.measure or "numbers"]])

    def observed(
        self, stock: AgedStock, design: Design, youngest: int, alive: Array, time: SimulationTime
    ) -> AgeRecord:
        first = self.own_ages[0] if self.own_ages else youngest
        start, last = (age - stock.ages[0] for age in design.ages)
        selected = self._selected(stock, design, first)
        numbers, amounts = alive[:, start : start + len(selected)] * selected
        numbers = jnp.concatenate([numbers[: last - start], numbers[last - start :].sum(0)[None]])
        return self.record(stock, design, first, numbers, amounts.sum(0), time)

    def _selected(self, stock: AgedStock, design: Design, first: int) -> Array:
        """The catchability of each age that it finds, with those in its plus group."""
        oldest = stock.ages[-1] if design.has_plus_group else design.ages[1]
        ages = np.arange(design.ages[0], oldest + 1)
        return at_ages(self.catchability, stock.position, ages - first)


class SurveysAtAge(AgeSource):
    """The surveys at age, by name.

    If a procedure needs them and none is given, there is one of all ages at the start of the year.
    """

    key = "surveys_at_age"
    series = (key,)
    variables = variables_of(key, "aged_survey", "Survey")

    by_name: dict[str, AgeSurvey] = entries()
    """The surveys at age, by name."""

    @property
    def is_kept(self) -> bool:
        return bool(self.by_name)

    @property
    def _surveys(self) -> dict[str, AgeSurvey]:
        if self.by_name:
            return self.by_name
        return {_USUAL_NAME: bind({}, AgeSurvey, self.key, {})}

    def designs(self, stock: AgedStock, fleets: tuple[str, ...] = ()) -> tuple[Design, ...]:
        every = (one.design(name, stock) for name, one in self._surveys.items())
        return tuple(design for design in every if design is not None)

    def sampling(self, design: Design) -> AgeSampling:
        return self._surveys[design.name]

    def if_absent(self, stock: AgedStock, design: Design, file: Monitoring) -> AgeSeries | None:
        """A survey that has yet to start has no values."""
        if (self.by_name[design.name].first_year or 0) <= file.years[-1]:
            return None
        missing = np.nan * file.years
        return AgeSeries(missing[:, None].repeat(len(stock.ages), 1), missing, missing)

    def traits(self, labels: Labels) -> Labels:
        said = "{}.{}" if self.by_name else "{1}, in one {0} of all ages as each year starts"
        notes = self.noted(said.format(*one) for one in self.assumptions(labels))
        return {"aged_survey": tuple(self._surveys), **notes}

    def prepared(self, subject: Subject) -> Self:
        surveys = OrderedDict((x, y.starting(subject.first_year)) for x, y in self._surveys.items())
        return replace(self, by_name=surveys, names=tuple(surveys), **self.aged(subject))

    def survey_under_way(
        self, population: Population, state: PopulationState, step: Array, fishing: Fishing | None
    ) -> Float[Array, "survey 2 age replicate"]:
        if not isinstance(population, AgeStructure):
            return jnp.zeros((len(self.names), 2, self.most_ages, 1))
        steps = len(population.availability)
        found = [one.found(population, state, fishing, steps) for one in self.by_name.values()]
        return padded(stack([jnp.where(step == own, x, 0) for own, x in found]), self.most_ages)

    def observe(self, year: TrueYear, time: SimulationTime) -> Records:
        def record(stock: AgedStock, design: Design) -> AgeRecord:
            alive = year.totals.surveyed[self.key][stock.position, self.names.index(design.name)]
            return self.by_name[design.name].observed(stock, design, self.youngest, alive, time)

        return {
            self.key: {x.name: tuple(record(x, y) for y in self.designs(x)) for x in self.stocks}
        }

    def available(self, records: Records) -> Records:
        def arrived(own: tuple[AgeRecord, ...]) -> tuple[AgeRecord, ...]:
            return tuple(lagged(one, self.by_name[one.design.name].lag) for one in own)

        return {self.key: {name: arrived(own) for name, own in records[self.key].items()}}
