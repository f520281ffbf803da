"""Which jobs are replaced and which are reported, on a queue that does as the test says."""

import itertools
from pathlib import Path
from types import SimpleNamespace

import pytest

from mse.config.cluster import Queue
from mse.execution import queue_commands, queue_jobs
from mse.execution.on_dask import NoWorkers
from mse.execution.queue_commands import CommandError, Commands, Entry, State


class Site:
    """A queue and a clock, with a run's jobs in it."""

    submit_command = "qsub"

    def __init__(self, monkeypatch, count):
        self.now, self.blocks, self.refusal, self.is_down = 0.0, 0, None, False
        self.listed, self.names, self.said = {}, {}, []
        self.addresses = map(str, itertools.count())
        clock = SimpleNamespace(monotonic=lambda: self.now, sleep=self.sleep)
        monkeypatch.setattr(queue_jobs, "time", clock)
        settings = Queue(kind="pbs")
        self.jobs = queue_jobs.QueueJobs(settings, count, self, str, Path(), self.said.append)
        self.wait(1)

    def submit(self, script):
        if self.refusal:
            raise CommandError(self.refusal)
        self.names[number := str(len(self.names) + 1)] = script
        self.listed[number] = State.WAITING
        return number

    def cancel(self, numbers):
        self.listed |= dict.fromkeys(numbers, State.CANCELLED)

    def entries(self):
        if self.is_down:
            raise CommandError("no answer")
        return {number: Entry(state, state.name) for number, state in self.listed.items()}

    def sleep(self, seconds):
        self.now += seconds

    def wait(self, seconds=20):
        for _ in range(seconds):
            self.sleep(1)
            self.jobs.tend(self.blocks)

    def start(self, number):
        self.listed[number], address = State.RUNNING, next(self.addresses)
        workers = {address: SimpleNamespace(name=self.names[number])}
        self.jobs.arrivals.add_worker(SimpleNamespace(workers=workers), address)
        self.wait(1)
        return address

    def run(self, number, blocks, state):
        """Start a job, and end it. With no state, the queue forgets it."""
        address = self.start(number)
        self.blocks += blocks
        self.jobs.arrivals.remove_worker(None, address)
        self.listed[number] = state
        if state is None:
            del self.listed[number]
        self.wait()
        return self.names[number], address


@pytest.fixture
def site(monkeypatch):
    return lambda count=1: Site(monkeypatch, count)


@pytest.mark.parametrize("state", [State.OUT_OF_TIME, State.EVICTED, State.WAITING, None])
def test_jobs_that_the_queue_ends_are_replaced_and_their_tasks_are_not_blamed(state, site):
    one = site()
    for _ in range(10):
        assert not one.jobs.crashed(*one.run(str(len(one.names)), 1, state))
    # The queue itself starts a requeued job again.
    assert len(one.names) == (1 if state is State.WAITING else 11)
    assert not one.jobs.has_had_trouble


def test_a_task_is_blamed_when_its_worker_is_restarted_within_the_job(site):
    one = site()
    lost = one.run("1", 0, State.RUNNING)
    one.wait(3600)
    one.start("1")
    assert one.jobs.crashed(*lost)
    assert one.listed == {"1": State.RUNNING}


@pytest.mark.parametrize("state", [State.EVICTED, None])
def test_jobs_that_finish_nothing_are_not_replaced_for_ever(state, site):
    one = site()
    one.run("1", 0, state)
    one.run("2", 0, state)
    with pytest.raises(NoWorkers, match="cluster.walltime.*cluster.memory"):
        one.run("3", 0, state)


def test_a_walltime_that_is_too_short_is_not_tried_on_every_job(site):
    many = site(50)
    many.run("1", 0, State.OUT_OF_TIME)
    assert "Raise cluster.walltime" in many.said[0]
    many.run("2", 0, State.OUT_OF_TIME)
    with pytest.raises(NoWorkers, match="Raise cluster.walltime"):
        many.run("3", 0, State.OUT_OF_TIME)


def test_a_job_that_dies_at_its_start_is_reported_with_its_own_log_after_a_long_wait(site):
    many = site(11)
    many.wait(3600)
    assert many.said == ["No worker has come yet. Job 1 is in the queue (WAITING)."]
    Path("1.server.ER").write_text("module: not found\n")
    Path("11.server.ER").write_text("another job\n")
    del many.listed["1"]
    many.wait(20)
    assert many.said[1].startswith("Job 1 ended before its worker reached the scheduler")
    assert many.said[2:] == ["    module: not found"]
    assert len(many.names) == 11


def test_a_run_outlasts_a_queue_that_is_down_for_a_while(site):
    one = site()
    one.refusal, one.is_down = "the server is busy", True
    one.run("1", 1, State.OUT_OF_TIME)
    one.is_down = False
    one.wait(600)
    one.refusal = None
    one.wait(61)
    assert one.listed["2"] is State.WAITING
    assert sum("qsub refused: the server is busy" in line for line in one.said) == 1


PBS = """Job id            Name             User              Time Use S Queue
----------------  ---------------- ----------------  -------- - -----
71.head           mse              ann               00:00:09 R workq
72.head           mse              ann                      0 Q workq
"""
SGE = """job-ID  prior   name  user  state submit/start at     queue     slots ja-task-ID
--------------------------------------------------------------------------------
     71 0.55500 mse   ann   r     03/02/2026 10:00:01 all.q@n1      1
     72 0.00000 mse   ann   Eqw   03/02/2026 10:00:01               1
"""
SLURM = "71 RUNNING None\n72 PENDING QOSMaxWallDurationPerJobLimit\n"


@pytest.mark.parametrize(
    ("kind", "answer", "listing", "second"),
    [
        ("pbs", "71.head\n", PBS, State.WAITING),
        ("sge", 'Your job 71 ("mse") has been submitted\n', SGE, State.BARRED),
        ("slurm", "You have 900 hours left\nSubmitted batch job 71\n", SLURM, State.BARRED),
    ],
)
def test_each_queues_answers_are_read(kind, answer, listing, second, monkeypatch):
    monkeypatch.setattr(queue_commands, "_run", lambda x: answer if x[0] == "submit" else listing)
    commands = Commands(kind, "submit", "cancel")
    assert commands.submit("") == "71"
    states = {number: entry.state for number, entry in commands.entries().items()}
    assert states == {"71": State.RUNNING, "72": second}
