"""The catch at age."""

from typing import Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.data.at_age import AgeSeries, Design
from mse.data.monitoring import Monitoring
from mse.engine.observations import Records
from mse.engine.time import SimulationTime
from mse.operating_models.observation.age_source import AgeSource, variables_of
from mse.operating_models.observation.ages import AgedStock, AgeSampling, padded
from mse.operating_models.observation.source import Subject
from mse.operating_models.populations.population import Fishing, Population
from mse.operating_models.populations.structure import AgeStructure
from mse.operating_models.stocks import PopulationState
from mse.operating_models.year_totals import TrueYear
from mse.schema import Invalid, Labels, replace, setting

ALL_FLEETS = "catch"
"""The name of the catch of all the fleets together."""


class CatchAtAge(AgeSampling, AgeSource):
    """The catch at age: all the fish that die of fishing, discards included.

    With lognormal error it is in millions at each age. Otherwise it is the counts in a sample, with
    the catch's total weight in tonnes.
    """

    key = "catch_at_age"
    series = (key,)
    variables = variables_of(key, "aged_catch", "Catch")

    by_fleet: bool = setting(False)
    """Whether each fleet has a series of its own, named after it, in place of one for all."""

    @property
    def is_kept(self) -> bool:
        given = self.sd, self.ageing_error, self.first_year, self.last_year
        return self.by_fleet or self.error != "lognormal" or any(x is not None for x in given)

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.is_kept and not labels["age"]:
            raise Invalid("", "is given, but no species is age-structured")
        self.check_errors(has_total=self.reported == "counts")
        for stock in AgedStock.all_in(labels):
            self.check_ageing(stock, self.designs(stock, labels["fleet"])[0], labels["age"][0])

    def designs(self, stock: AgedStock, fleets: tuple[str, ...]) -> tuple[Design, ...]:
        ages, is_sample = (stock.ages[0], stock.ages[-1]), self.reported == "counts"
        return tuple(
            Design(name, None, ages, True, self.reported, "biomass" if is_sample else None)
            for name in self._names(fleets)
        )

    def sampling(self, design: Design) -> AgeSampling:
        return self

    def if_absent(self, stock: AgedStock, design: Design, file: Monitoring) -> AgeSeries | None:
        """A fleet that never landed the species has caught none of it."""
        if (
            not self.by_fleet
            or file.catch[:, :, stock.position, self.names.index(design.name)].any()
        ):
            return None
        none, missing = 0 * file.years, np.nan * file.years
        at_age, total = (missing, none) if design.total else (none, missing)
        return AgeSeries(at_age[:, None].repeat(len(stock.ages), 1), total, missing)

    def traits(self, labels: Labels) -> Labels:
        notes = self.noted(default for _, default in self.assumptions(labels))
        return {"aged_catch": self._names(labels["fleet"]), **notes}

    def prepared(self, subject: Subject) -> Self:
        started = self.starting(subject.first_year)
        return replace(started, names=self._names(subject.fleets), **self.aged(subject))

    def sample(self, population: Population, state: PopulationState, fishing: Fishing) -> Array:
        """By series, the millions at each age, and after them the tonnes."""
        if not isinstance(population, AgeStructure):
            return jnp.zeros((len(self.names), self.most_ages + 1, 1))
        numbers, tonnes = population.catch_by_fleet_at_age(state, fishing)
        both = jnp.concatenate([padded(numbers, self.most_ages), tonnes.sum(1, keepdims=True)], 1)
        return both if self.by_fleet else both.sum(0, keepdims=True)

    def observe(self, year: TrueYear, time: SimulationTime) -> Records:
        found = {}
        for stock in self.stocks:
            caught, ages = year.totals.sampled[self.key][stock.position], len(stock.ages)
            found[stock.name] = tuple(
                self.record(stock, design, self.youngest, x[:ages], x[-1], time)
                for design, x in zip(self.designs(stock, self.names), caught, strict=True)
            )
        return {self.key: found}

    def _names(self, fleets: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(fleets) if self.by_fleet else (ALL_FLEETS,)
