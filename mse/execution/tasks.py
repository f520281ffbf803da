"""The unit of work: one block of one job's replicates."""

import dataclasses

from mse.config import opened_files
from mse.config.jobs import Job
from mse.config.settings import StatisticsSettings
from mse.engine.simulation import Simulation
from mse.errors import InputError, SimulationError, describe
from mse.execution.user_code import inputs_read, users_parts
from mse.metrics import by_fleet
from mse.metrics.definitions import standard_statistics
from mse.metrics.held import BlockValues
from mse.metrics.levels import Levels
from mse.metrics.statistics import Measured
from mse.store.layout import Block, Layout
from mse.store.ownership import Claim
from mse.store.unfinished import Unfinished

Failure = InputError | SimulationError


@dataclasses.dataclass
class Stored:
    """What comes back of a block that has an output folder."""

    unsaved: dict[str, bytes] | None
    """Its files, if they could not be saved from where they were made."""
    statistics: BlockValues | None


Result = Block | Stored | Failure


@dataclasses.dataclass(frozen=True)
class Measuring:
    """What a task needs to find the standard statistics of its own block."""

    layout: Layout
    settings: StatisticsSettings

    def __call__(self, block: Block, replicates: range) -> BlockValues:
        results = dataclasses.replace(self.layout, replicates=len(replicates)).dataset(block)
        own = self.settings
        statistics = standard_statistics(own.limit, own.target, own.blim)
        statistics += by_fleet.statistics_of(results, Levels.of(own))
        measured = Measured(results, statistics, own.periods)
        found = measured.compute(range(len(replicates)), list(measured.statistics))
        return dataclasses.replace(found, replicates=replicates)


@dataclasses.dataclass(frozen=True)
class Order:
    """What to compute, and where it goes."""

    replicates: range
    work: Unfinished | None
    claim: Claim | None
    measure: Measuring | None = None

    def fill(self, simulation: Simulation) -> Result:
        """A failure of the job is returned. One of the disk is raised, since it stops all jobs."""
        if users_parts(simulation):
            opened_files.start_recording()
        try:
            block = simulation.block(self.replicates)
        except (InputError, SimulationError) as error:
            return error
        except (Exception, SystemExit) as error:
            failure = SimulationError(describe(error))
            failure.__cause__ = error
            return failure
        if self.work is None:
            return block
        files = self.work.encode(block, inputs_read(simulation))
        unsaved = None if self.save(files) else files
        return Stored(unsaved, self.measure(block, self.replicates) if self.measure else None)

    def save(self, files: dict[str, bytes]) -> bool:
        assert self.work and self.claim
        return self.work.save(self.replicates, files, self.claim.holds)


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    number: int
    """The job's."""
    job: Job
    simulation: Simulation
    order: Order
