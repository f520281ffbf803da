"""Running the jobs of a study, and judging their results."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mse
from mse.config.jobs import Job
from mse.config.user_code import importable
from mse.engine.shared_starts import SharedStarts
from mse.engine.simulation import Batch, Simulation
from mse.errors import InputError, SimulationError
from mse.results import store
from mse.results.layout import Layout
from mse.results.spreadsheet import write_csv
from mse.results.statistics import all_periods, check_baseline, tabulate
from mse.results.variables import FORMAT_VERSION
from mse.study import folders
from mse.study.loading import load, load_statistics

_SESSIONS = itertools.count(1)

Progress = Callable[[int, int], None]
"""Told the number of a job, and of the replicates that it has just finished."""


@dataclasses.dataclass
class Outcome:
    results: list[xr.Dataset]
    failures: list[tuple[Job, Exception]]


class Study:
    """One or more jobs, all checked on construction."""

    def __init__(self, jobs: Sequence[Job], output: Path | None, subfolders: bool) -> None:
        self.jobs, self.output, self.subfolders = jobs, output, subfolders
        self.settings, self._session = jobs[0].settings, next(_SESSIONS)
        if any(job.settings.statistics != self.settings.statistics for job in jobs):
            raise InputError("The statistics settings cannot be swept: they judge all jobs alike.")
        self._starts = SharedStarts() if len(jobs) > 1 else None
        self.simulations = [self._load(job) for job in jobs]
        self.statistics = load_statistics(jobs[0])
        check_baseline(self.settings.statistics.baseline, [job.procedure for job in jobs])
        if output is not None:
            folders.claim(output, self.settings.overwrite)

    def run(self, progress: Progress = lambda job, replicates: None) -> Outcome:
        """Run every job. One that fails does not stop the others."""
        outcome = Outcome([], [])
        for index, job in enumerate(self.jobs):
            try:
                with importable(job.folders):
                    outcome.results.append(self._run(index, progress))
            except (InputError, SimulationError) as error:
                outcome.failures.append((job, error))
        if self.output is not None and outcome.results and self.settings.overwrite:
            folders.clear_stale(self.output, list(map(self._folder, range(len(self.jobs)))))
        return outcome

    def judge(self, results: Sequence[xr.Dataset]) -> pd.DataFrame:
        """The statistics, which are also written to the output folder."""
        settings = self.settings.statistics
        ran = settings.baseline in [one.attrs["procedure"] for one in results]
        baseline = settings.baseline if ran else None
        try:
            table, differences = tabulate(results, self.statistics, settings.periods, baseline)
        except InputError as error:
            raise InputError(f"{error} The results are kept in {self.output}.") from None
        if self.output is not None:
            write_csv(table, self.output / "statistics.csv")
            if len(differences):
                write_csv(differences, self.output / "differences.csv")
        return table

    def _load(self, job: Job) -> Simulation:
        try:
            simulation = load(job)
        except InputError as error:
            if len(self.jobs) > 1 and str(error).startswith("procedure"):
                raise InputError(f"{job.procedure}: {error}") from None
            raise
        simulation.session, first = self._session, simulation.first_year
        simulation.starts = self._starts
        all_periods(first, first + simulation.years - 1, job.settings.statistics.periods)
        return simulation

    def _folder(self, index: int) -> Path:
        output = self.output or Path()
        return output / str(index) if self.subfolders else output

    def _run(self, index: int, progress: Progress) -> xr.Dataset:
        job, simulation = self.jobs[index], self.simulations[index]
        layout = _layout(job, simulation)

        def batches() -> Iterator[Batch]:
            for batch in simulation.batches():
                progress(index, len(batch["catch"]))
                yield batch
            layout.attributes["controls"] = sorted(simulation.controls)
            if simulation.errors:
                layout.attributes["first_exception"] = simulation.errors[min(simulation.errors)]

        if self.output is None:
            return layout.dataset(batches())
        folder = self._folder(index)
        store.write(folder, layout, batches(), job.settings.overwrite)
        folders.save_config(job, folder)
        folders.clear_tables(self.output)
        return store.open_store(folder / store.STORE)


def _layout(job: Job, simulation: Simulation) -> Layout:
    labels, first = simulation.labels, simulation.first_year
    names = {axis: labels[axis] for axis in ("species", "area", "fleet", "quota")}
    if varying := simulation.model.varying + simulation.procedure.varying:
        names["parameter"] = tuple(varying)
    coordinates = {
        "replicate": np.arange(simulation.replicates),
        "year": first + np.arange(simulation.years),
        "history_year": np.array(labels["history_year"]),
        **({"step": np.array(labels["step"])} if simulation.steps else {}),
        **{axis: np.array(values, object) for axis, values in names.items()},
    }
    model = simulation.model.realise(simulation.model.draw(range(simulation.width)))
    assumptions = model.assumptions()
    attributes = {
        "format_version": FORMAT_VERSION,
        "mse_version": mse.__version__,
        "operating_model": job.operating_model,
        "procedure": job.procedure,
        "seed": simulation.seed,
        "batch_width": simulation.width,
        "projection_years": [first, first + simulation.years - 1],
        "effort_unit": model.units["effort"],
        "currency_unit": model.units["currency"],
        "implementation_error": assumptions["implementation_error"],
        "favours_the_tac": assumptions["favours_the_tac"],
        "notes": [note for note in [*simulation.notes, assumptions["note"]] if note],
        "config": folders.as_json(job.config),
    }
    return Layout(coordinates, attributes, model.units)
