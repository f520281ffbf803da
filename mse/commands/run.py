"""Running the jobs of a study, and judging their results."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from mse.commands import compare
from mse.commands.study import folders, limits, placing
from mse.commands.study.attributes import layout_of
from mse.commands.study.fingerprint import fingerprint
from mse.commands.study.loading import load, periods_of
from mse.config.jobs import Job
from mse.config.settings import Judging
from mse.engine import runtime
from mse.engine.shared_starts import SharedStarts
from mse.engine.simulation import Simulation
from mse.errors import InputError, SimulationError
from mse.execution import executor
from mse.execution.tasks import Failure, Measuring, Order, Result, Task
from mse.metrics.held import Held
from mse.metrics.levels import Levels, ssb_variables
from mse.metrics.objectives import check_report
from mse.metrics.reference_set import Scope
from mse.metrics.statistics import check_baseline
from mse.report.comparison import MOST_JOBS_IN_A_REPORT, Comparison
from mse.store import durable, opening, resuming, variables
from mse.store.layout import Block, Layout, job_label
from mse.store.ownership import Claim, owning
from mse.store.unfinished import blocks_of

if TYPE_CHECKING:
    from distributed import Client

_MOST_HELD_BYTES = 256 * 2**20
"""Of statistics from the tasks. Those of further blocks are found from the stored results."""


@dataclasses.dataclass
class Outcome:
    results: list[xr.Dataset]
    failures: list[tuple[Job, Failure]]

    def causes(self) -> list[str]:
        return [f"{x.procedure} on {x.operating_model} failed: {why}" for x, why in self.failures]


@dataclasses.dataclass
class _Run:
    """One job, and how far it has come."""

    job: Job
    simulation: Simulation
    layout: Layout
    place: resuming.Place | None = None
    pending: set[range] = dataclasses.field(default_factory=set)
    blocks: dict[int, Block] = dataclasses.field(default_factory=dict)
    """The blocks by their first replicate, when there is no output folder."""
    held: Held = dataclasses.field(default_factory=Held)
    results: xr.Dataset | None = None
    failure: Failure | None = None


class Study:
    """One or more jobs, all checked on construction. Entering it takes the output folder."""

    def __init__(
        self,
        jobs: Sequence[Job],
        output: Path | None,
        subfolders: bool,
        client: "Client | None" = None,
    ) -> None:
        self.jobs, self.output, self._client = jobs, output, client
        self._is_sweep = subfolders
        self.settings, self._session = jobs[0].settings, runtime.new_session()
        for key in Judging.model_fields:
            if any(getattr(job.settings, key) != getattr(self.settings, key) for job in jobs):
                raise InputError(f"The {key} settings cannot be swept: they judge all jobs alike.")
        executor.check(jobs[0].cluster, client)
        limits.check_request(jobs, output)
        self._starts = SharedStarts() if len(jobs) > 1 else None
        self._runs = [self._load(job) for job in jobs]
        self.statistics = compare.load_statistics(self.settings, jobs[0].folders)
        scopes = {run.job.operating_model: scope_of(run.simulation) for run in self._runs}
        self._reference = check_report(self.settings, self.statistics, scopes)
        check_baseline(self.settings.statistics.baseline, [job.procedure for job in jobs])
        self._claim: Claim | None = None
        self._held_bytes = 0
        for number, run in enumerate(self._runs):
            if output is not None:
                run.layout.attributes |= fingerprint(run.job, run.simulation).attributes
                folder = output / str(number) if subfolders else output
                run.place = resuming.Place(folder, run.layout)
        self._places = [run.place for run in self._runs if run.place]

    def __enter__(self) -> "Study":
        with contextlib.ExitStack() as stack:
            if self.output is not None:
                folders.create(self.output)
                self._claim = stack.enter_context(owning(self.output))
                resuming.inspect(self.output, self._places, self.settings.overwrite, folders.TABLES)
            for run in self._runs:
                simulation = run.simulation
                size = limits.block_size(run.job.settings, simulation.labels, simulation.width)
                every = blocks_of(run.layout.replicates, size)
                if run.place:
                    every = run.place.prepare(size, self.settings.overwrite)
                    if work := run.place.work:  # whose blocks may have suited another device
                        simulation.width = math.gcd(simulation.width, work.block_size)
                run.pending = set(every)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    @property
    def replicates(self) -> int:
        return sum(run.layout.replicates for run in self._runs)

    @property
    def remaining(self) -> int:
        return sum(len(block) for run in self._runs for block in run.pending)

    @property
    def unassembled(self) -> int:
        """Count the jobs that have all their blocks on disk, but not yet their store."""
        return sum(bool(run.place and run.place.work and not run.pending) for run in self._runs)

    @property
    def current(self) -> str:
        """Name the first job that is still to finish."""
        waiting = (n for n, run in enumerate(self._runs) if run.pending and not run.failure)
        if (number := next(waiting, None)) is None:
            return "finishing"
        name = job_label(self._runs[number].layout.attributes)
        return f"job {number}: {name}" if self._is_sweep else name

    def run(
        self,
        progress: Callable[[int], None] = lambda replicates: None,
        say: Callable[[str], None] = lambda news: None,
    ) -> Outcome:
        """Do what is missing. A lone job's failure is raised; in a sweep it stops no other."""
        counted = self.replicates - self.remaining
        try:
            for run in self._runs:
                if not run.pending:
                    self._finish(run)
            count = sum(len(run.pending) for run in self._runs)
            cluster = placing.cluster_of(self.jobs[0], self._runs[0].simulation)
            finished = executor.carry_out(self._tasks(), count, cluster, self._client, say)
            with contextlib.closing(finished):
                for task, result in finished:
                    self._receive(self._runs[task.number], task.order, result)
                    progress(len(task.order.replicates))
                    counted += len(task.order.replicates)
        except KeyboardInterrupt:
            if self.output is not None:
                progress((saved := self._saved()) - counted)
                say(f"{saved:,} of {self.replicates:,} replicates are saved.")
            raise
        except OSError as error:
            if self.output is None:
                raise
            raise SimulationError(
                f"The results cannot be written to {self.output}: {error.strerror or error}. "
                "What was finished is kept, and the same command will do the rest."
            ) from error
        results = [run.results for run in self._runs if run.results is not None]
        if self.output is not None and results:
            resuming.clear_surplus(self.output, self._places)
        if len(self._runs) == 1 and (failure := self._runs[0].failure):
            raise failure
        return Outcome(results, [(run.job, run.failure) for run in self._runs if run.failure])

    def judge(self, outcome: Outcome) -> tuple[Comparison, list[str]]:
        """Compare the jobs, write the comparison, and return it with the names of its files."""
        assert self.output is not None
        settings, ran = self.settings, [one.attrs["procedure"] for one in outcome.results]
        if settings.statistics.baseline not in ran:
            statistics = settings.statistics.model_copy(update={"baseline": None})
            settings = settings.model_copy(update={"statistics": statistics})
        notes = [f"{cause.rstrip('.')}. It is left out." for cause in outcome.causes()]
        try:
            held = {job_label(run.layout.attributes): run.held for run in self._runs}
            by = self.statistics, settings, notes, self._reference, held
            comparison = Comparison(outcome.results, *by, compare.description_of)
            self._check_claim()
            compare.save_settings(self.settings, self.output)
            report = self._is_sweep and len(ran) <= MOST_JOBS_IN_A_REPORT
            return comparison, compare.write(comparison, self.output, report)
        except InputError as error:
            raise InputError(f"{error} The results are kept in {self.output}.") from None

    def _saved(self) -> int:
        """Count the replicates on disk. Workers save blocks before this process hears of them."""
        unheard = (
            run.pending & run.place.work.done()
            for run in self._runs
            if run.pending and run.place and run.place.work
        )
        return self.replicates - self.remaining + sum(len(x) for own in unheard for x in own)

    def _load(self, job: Job) -> _Run:
        simulation = load(job, in_sweep=len(self.jobs) > 1)
        limits.check_batch(job, simulation)
        placing.place(job, simulation, self._client is not None)
        _check_ssb_is_kept(job, simulation.labels["species"])
        periods_of(job, simulation)  # which must lie within its years
        simulation.session, simulation.starts = self._session, self._starts
        return _Run(job, simulation, layout_of(job, simulation))

    def _tasks(self) -> Iterator[Task]:
        for number, run in enumerate(self._runs):
            work = run.place.work if run.place else None
            # A worker may be in another folder.
            work = work and dataclasses.replace(work, folder=work.folder.resolve())
            for block in sorted(run.pending, key=lambda block: block.start):
                if run.failure is None:
                    has_room = self._held_bytes < _MOST_HELD_BYTES
                    measure = Measuring(run.layout, self.settings.statistics) if has_room else None
                    order = Order(block, work, self._claim, measure)
                    yield Task(number, run.job, run.simulation, order)

    def _receive(self, run: _Run, order: Order, result: Result) -> None:
        if isinstance(result, InputError | SimulationError):
            self._check_claim()
            run.failure, run.blocks = run.failure or result, {}
            if order.work:
                order.work.set_failure(str(run.failure))
            return
        if isinstance(result, Block):
            run.blocks[order.replicates.start] = result
        else:
            if result.unsaved is not None and not order.save(result.unsaved):
                self._check_claim()
            if result.statistics is not None:
                run.held.blocks.append(result.statistics)
                self._held_bytes += result.statistics.nbytes
        run.pending.remove(order.replicates)
        if not run.pending:
            self._finish(run)

    def _finish(self, run: _Run) -> None:
        if run.place is None or self.output is None:
            blocks = [run.blocks.pop(first) for first in sorted(run.blocks)]
            run.results = run.layout.dataset(Block.joined(blocks))
            return
        if work := run.place.work:
            self._check_claim()
            folders.clear_tables(self.output)
            work.assemble(run.layout)
        if work or not (run.place.folder / ".hydra/overrides.yaml").exists():
            folders.save_config(run.job, run.place.folder)
        if work:
            durable.remove(work.path)
        run.results = opening.open_store(run.place.folder / opening.STORE)

    def _check_claim(self) -> None:
        if self._claim is not None and not self._claim.holds():
            raise SimulationError(f"{self.output} was taken by another run, or removed.")


def scope_of(simulation: Simulation) -> Scope:
    first = simulation.first_year
    return Scope(simulation.labels["species"], range(first, first + simulation.years))


def _check_ssb_is_kept(job: Job, species: Sequence[str]) -> None:
    kept = [name for name in variables.VARIABLES if variables.is_kept(name, job.settings.keep)]
    has_blim = any(map(Levels.of(job.settings.statistics).blim_of, species))
    if has_blim and not set(ssb_variables(kept)) <= set(kept):
        raise InputError(
            "statistics.blim needs the SSB, which keep leaves out. Add spawning to it."
        )
