"""The unit of work: one block of one job's replicates."""

import dataclasses

from mse.config import opened_files
from mse.config.jobs import Job
from mse.engine.simulation import Simulation
from mse.errors import InputError, SimulationError, describe
from mse.execution.user_code import inputs_read, users_parts
from mse.store.layout import Block
from mse.store.ownership import Claim
from mse.store.unfinished import Unfinished

Failure = InputError | SimulationError
Result = Block | dict[str, bytes] | Failure | None
"""The values if there is no folder; the files if they could not be saved from there; or None."""


@dataclasses.dataclass(frozen=True)
class Order:
    """What to compute, and where it goes."""

    replicates: range
    work: Unfinished | None
    claim: Claim | None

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
        return None if self.save(files) else files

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
