"""All the sources of data of a fishery, together."""

from typing import Self, TypeVar

from jaxtyping import Array

from mse.data.monitoring import Monitoring
from mse.engine.model import Outputs
from mse.engine.observations import PRE_SEASON, Records
from mse.engine.time import SimulationTime
from mse.operating_models.observation import SOURCES
from mse.operating_models.observation.source import DataSource, Subject
from mse.operating_models.populations.population import Fishing, Population
from mse.operating_models.stacking import Grouped
from mse.operating_models.stocks import PopulationState, States, Stocks
from mse.operating_models.year_totals import Measurements, TrueYear
from mse.schema import Labels, Part, derived, replace
from mse.schema.binding import construct_part
from mse.schema.part import Label, with_parts

T = TypeVar("T")
D = TypeVar("D", bound=DataSource)

NEEDS = ("steps", PRE_SEASON, *(key for key, source in SOURCES.items() if source.on_request))
"""The data that a procedure can ask for."""


@with_parts(SOURCES)
class Observation(Part):
    """The observation model: the data that procedures see, with their errors and delays.

    Each series has its own independent error. The logbook and the catch rates always exist, and are
    exact by default. Lengths and data at age are simulated for a procedure that `needs` them.
    """

    needs: frozenset[str] = derived()

    def axes(self, key: str) -> Labels:
        labels: dict[str, tuple[Label, ...]] = {}
        for name, cls in SOURCES.items():
            own = f"{key}.{name}"
            labels |= construct_part(getattr(self, name), cls, own).axes(own)
        return labels

    def traits(self, labels: Labels) -> Labels:
        found = [getattr(self, name).traits(labels) for name in SOURCES]
        kept = ("steps", *(x for x in NEEDS if x in SOURCES and getattr(self, x).is_kept))
        needs = {"need": NEEDS, "need_when_kept": kept}
        return needs | {name: x for own in found for name, x in own.items()}

    def source(self, cls: type[D]) -> D:
        return getattr(self, cls.key)

    @property
    def sources(self) -> list[DataSource]:
        """Those that are simulated, or read."""
        wanted = [cls for key, cls in SOURCES.items() if key in self.needs or not cls.on_request]
        return list(map(self.source, wanted))

    @property
    def logs_steps(self) -> bool:
        return "steps" in self.needs

    @property
    def reports_before_season(self) -> bool:
        return PRE_SEASON in self.needs

    def prepared(self, subject: Subject, needs: frozenset[str]) -> Self:
        asked = replace(self, needs=needs)
        return replace(asked, **{one.key: one.prepared(subject) for one in asked.sources})

    def calibrated(self, history: TrueYear) -> Self:
        return replace(self, **{one.key: one.calibrated(history) for one in self.sources})

    def survey(self, stocks: Stocks, states: States, step: Array) -> Measurements:
        def measure(population: Population, state: PopulationState) -> Measurements:
            return _present({one.key: one.survey(population, state, step) for one in self.sources})

        return stocks.by_species(measure, states)

    def survey_under_way(
        self, stocks: Stocks, states: States, step: Array, fishing: Grouped[Fishing] | None
    ) -> Measurements:
        def measure(
            population: Population, state: PopulationState, own: Fishing | None = None
        ) -> Measurements:
            own = None if own is None else population.gathered(own)
            found = {x.key: x.survey_under_way(population, state, step, own) for x in self.sources}
            return _present(found)

        return stocks.by_species(measure, states, *([] if fishing is None else [fishing]))

    def sample(self, stocks: Stocks, states: States, fishing: Grouped[Fishing]) -> Measurements:
        def measure(population: Population, state: PopulationState, own: Fishing) -> Measurements:
            own = population.gathered(own)
            return _present({one.key: one.sample(population, state, own) for one in self.sources})

        return stocks.by_species(measure, states, fishing)

    def observe(self, year: TrueYear, time: SimulationTime) -> Records:
        return _merged([one.observe(year, time) for one in self.sources])

    def available(self, records: Records) -> Records:
        return _merged([one.available(records) for one in self.sources])

    def annual(self, records: Records) -> Outputs:
        return _merged([one.annual(records) for one in self.sources])

    def stored(self, records: Records) -> Outputs:
        return _merged([one.stored(records) for one in self.sources])

    def read(self, file: Monitoring) -> Records:
        return _merged([one.read(file) for one in self.sources])


def _present(measured: dict[str, Array | None]) -> Measurements:
    return {key: values for key, values in measured.items() if values is not None}


def _merged(parts: list[dict[str, T]]) -> dict[str, T]:
    return {name: value for part in parts for name, value in part.items()}
