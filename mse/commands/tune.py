"""From the jobs of `mse tune`, one for each fishery, to the procedure that does best over them."""

import dataclasses
import itertools
import json
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from mse.commands.compare import load_statistics
from mse.commands.study import folders, limits
from mse.commands.study.attributes import layout_of
from mse.commands.study.loading import load, load_procedure, new_session, targets_in
from mse.config.jobs import Job
from mse.config.settings import Objective
from mse.config.tuning import TuningSettings, intervals_in, with_values
from mse.config.user_code import importable
from mse.errors import InputError, one_of
from mse.metrics.objectives import check_report, in_force
from mse.metrics.statistics import all_periods
from mse.store import variables
from mse.tuning import findings, outcome
from mse.tuning.outcome import Tuned
from mse.tuning.scoring import SOFTNESS, Quantity, Scorer, quantities
from mse.tuning.search import Bound, Search
from mse.tuning.trials import Trials, TunedLeaves


def execute(
    jobs: Sequence[Job],
    settings: TuningSettings,
    output: Path | None,
    progress: AbstractContextManager[Callable[[int], None]] | None = None,
) -> Tuned:
    """Tune, and save the result if there is an `output`. `progress` counts the trials."""
    overwrite = jobs[0].settings.overwrite
    if output is not None:
        folders.refuse_existing(output, overwrite, outcome.FILES)
    tuning = Tuning(jobs, settings)
    with progress or nullcontext(lambda trials: None) as advance:
        tuned = tuning.run(lambda: advance(1))
    if output is not None:
        folders.claim(output, overwrite, outcome.FILES)
        tuned._write(output)
    return tuned


class Tuning:
    """Everything is checked on construction, before anything compiles."""

    def __init__(self, jobs: Sequence[Job], settings: TuningSettings) -> None:
        first = self._first = jobs[0]
        _check_jobs(jobs)
        self._settings, self._judging = settings, first.settings
        self._intervals = intervals_in(first.config["procedure"])
        self._middle = np.full(len(self._intervals), 0.5)
        statistics = load_statistics(first.settings.statistics, first.folders)
        self._statistics = {one.name: one for one in statistics}
        smooth = load_statistics(first.settings.statistics, first.folders, SOFTNESS)
        self._smooth = {one.name: one for one in smooth}
        self._objectives = dict(in_force(first.settings.report))
        key = "minimise" if settings.minimise else "maximise"
        one_of(key, settings.statistic, self._statistics)
        if settings.frontier and not self._objectives:
            raise InputError("frontier moves the first of report.objectives, but there is none.")
        weights, self._session = first.settings.report.weights, new_session()
        self._jobs = [job for job in jobs if weights.get(job.operating_model, 1)]
        limits.check_request([self._at(job, self._middle, keep=self._needed) for job in jobs], None)
        self._loaded = [self._load(job) for job in self._jobs]
        species = [name for one, *_ in self._loaded for name in one.labels["species"]]
        check_report(first.settings, statistics, [job.operating_model for job in jobs], species)
        one_of("species", settings.species or "all", ["all", *species])
        for name, objective in list(self._objectives.items())[:1]:
            is_probability = self._statistics[objective.statistic or name].unit == "probability"
            if is_probability and not all(0 <= bound <= 1 for bound in settings.frontier):
                raise InputError("frontier bounds a probability: 10% is written 0.1.")
        procedure = self._loaded[0][0].procedure.part
        self._untraceable = "the procedure is ordinary Python" * procedure.in_python or (
            "the procedure has a search of its own inside" * procedure.in_turn
        )
        if settings.method == "gradient" and self._untraceable:
            raise InputError(f"method is gradient, but {self._untraceable}.")

    def scorer(self, progress: Callable[[], None] = lambda: None) -> Scorer:
        trials = [Trials(*one, self._needed) for one in self._loaded]
        return self._scorer(trials, self._quantities(trials), progress)

    def run(self, progress: Callable[[], None] = lambda: None) -> Tuned:
        with importable([folder for job in self._jobs for folder in job.folders]):
            scorer = self.scorer(progress)
            method, notes = self._method(scorer)
            search = self._search(scorer, self._bounds(scorer), method)
            if method == "gradient" and search.has_searched:
                notes.append("The gradients did not lead to an answer, so a search followed.")
            others = {
                bound: self._search(scorer, self._bounds(scorer, bound), method)
                for bound in self._settings.frontier
            }
            if others:
                others.setdefault(search.bounds[0].value, search)
            seed = (self._judging.seed + 1) % 2**32
            again = [Trials(*self._load(job, seed), self._needed) for job in self._jobs]
            fresh = self._scorer(again, scorer.quantities, progress)
            notes.append(
                f"It took {len(scorer.scores)} trials on {scorer.replicates:,} replicates. "
                f"The fresh replicates are those of seed={seed}."
            )
            return self._tuned(findings.Findings(scorer, fresh, search, others), method, notes)

    @property
    def _needed(self) -> list[str]:
        names = [self._settings.statistic, *(x.statistic or k for k, x in self._objectives.items())]
        known = [self._statistics[name] for name in names if name in self._statistics]
        return sorted({x for one in known for x in one.needs or variables.ANNUAL})

    def _at(self, job: Job, point: Any, **settings: Any) -> Job:
        values = [one.at(x) for one, x in zip(self._intervals, point, strict=True)]
        job = with_values(job, self._intervals, values)
        return dataclasses.replace(job, settings=job.settings.model_copy(update=settings))

    def _load(self, job: Job, seed: int | None = None) -> tuple[Any, Any, TunedLeaves]:
        """The parameters' own checks are of bounds and of order, so the corners cover the box."""
        own = {"seed": job.settings.seed if seed is None else seed}
        middle = self._at(job, self._middle, **own)
        simulation = load(middle)
        simulation.session, year = self._session, simulation.first_year
        periods = all_periods(year, year + simulation.years - 1, job.settings.statistics.periods)
        one_of("period", self._settings.period, periods)

        def procedure(point: Any) -> Any:
            found = load_procedure(self._at(job, point, **own), simulation.model, simulation.labels)
            return found.at_medians()

        for corner in itertools.product([0, 1], repeat=len(self._middle)) if seed is None else ():
            procedure(corner)
        moved = {
            one.key: (procedure(self._middle + step / 2), one.at(1.0))
            for one, step in zip(self._intervals, np.eye(len(self._middle)), strict=True)
        }
        return (
            simulation,
            layout_of(middle, simulation),
            TunedLeaves.of(procedure(self._middle), moved),
        )

    def _scorer(
        self, trials: list[Trials], wanted: Sequence[Quantity], progress: Callable[[], None]
    ) -> Scorer:
        return Scorer(trials, self._intervals, wanted, self._judging.statistics.periods, progress)

    def _quantities(self, trials: list[Trials]) -> list[Quantity]:
        settings, middle = self._settings, np.array([one.at(0.5) for one in self._intervals])
        names = [job.operating_model for job in self._jobs]
        examples = {name: x.dataset(x.run(middle)) for name, x in zip(names, trials, strict=True)}
        weights = [self._judging.report.weights.get(name, 1.0) for name in names]
        aim = Objective(
            statistic=settings.statistic, species=settings.species, period=settings.period
        )
        found = []
        for name, one in [("", aim), *self._objectives.items()]:
            statistic, apart = (
                self._statistics[one.statistic or name],
                settings.in_every_model and name,
            )
            periods = self._judging.statistics.periods
            found += quantities(
                name,
                one,
                statistic,
                self._smooth[statistic.name],
                examples,
                weights,
                periods,
                bool(apart),
            )
            if not name and len(found) > 1:
                choices = ", ".join(x.species for x in found)
                raise InputError(
                    f"{statistic.name} is by species. Give species=, one of {choices}."
                )
        return found

    def _bounds(self, scorer: Scorer, first: float | None = None) -> list[Bound]:
        """`first` replaces the first objective's bound: its at_most, if it has both."""
        bounds = []
        for index, one in list(enumerate(scorer.quantities))[1:]:
            objective = self._objectives[one.source]
            own = {
                x: v for x, v in [(-1, objective.at_most), (1, objective.at_least)] if v is not None
            }
            if first is not None and one.source == scorer.quantities[1].source:
                own[next(iter(own))] = first
            bounds += [Bound(index, value, sign) for sign, value in own.items()]
        return bounds

    def _method(self, scorer: Scorer) -> tuple[str, list[str]]:
        aim = findings.aim(scorer, self._settings.sign, self._bounds(scorer))
        if self._settings.method != "auto":
            return self._settings.method, [aim]
        if why := self._untraceable or findings.against_gradients(scorer, self._middle):
            return "search", [aim, f"It searched without gradients, because {why}."]
        return "gradient", [aim, "It followed gradients, which agree with finite differences."]

    def _search(self, scorer: Scorer, bounds: list[Bound], method: str) -> Search:
        search = Search(scorer, self._settings.sign, bounds, self._settings.trials)
        if method == "gradient":
            scorer.score(self._middle, True)
            search.by_gradient()
        # Where the risk is certain it has no slope to follow.
        if method == "search" or not search.meets(search.best) or search.has_stalled():
            search.without_gradient()
        return search

    def _tuned(self, found: findings.Findings, method: str, notes: list[str]) -> Tuned:
        best, frontier, figure = found.search.best, found.frontier(), None
        config = self._at(self._first, best.point).config["procedure"]
        if len(frontier):
            statistics = [found.scorer.quantities[index].statistic for index in (1, 0)]
            titles = [f"{x.title} ({x.unit_in(self._loaded[0][1].attributes)})" for x in statistics]
            figure = outcome.frontier_figure(frontier, *titles)
            names = [one.name for one in statistics]
            notes.append(f"On the frontier, bounded is {names[0]}, and value is {names[1]}.")
        return Tuned(
            found.search.meets(best),
            found.values(best.point),
            config,
            method,
            found.outcome(),
            found.trials(),
            frontier,
            figure,
            found.warnings(),
            notes,
            json.loads(folders.as_json(config)),
            _code_folders(self._first),
        )


def _check_jobs(jobs: Sequence[Job]) -> None:
    if len({job.procedure for job in jobs}) > 1:
        raise InputError(
            "One procedure is tuned at a time. For a range, write interval(LOW,HIGH), not a list."
        )
    if jobs[0].cluster is not None:
        raise InputError("cluster applies to mse run only.")
    if any(job.settings.precision != "float64" for job in jobs):
        raise InputError("precision must be float64 for tuning, which compares nearly equal runs.")
    if len({(job.settings.replicates, job.settings.seed) for job in jobs}) > 1:
        raise InputError("replicates and seed cannot be swept in a tuning.")


def _code_folders(job: Job) -> list[Path]:
    """Those that hold the user's own modules that the procedure names."""
    modules = {target.partition(".")[0] for target in targets_in(job.config["procedure"])} - {"mse"}
    return [
        folder
        for folder in dict.fromkeys(x.resolve() for x in [*job.folders, Path.cwd()])
        if any((folder / f"{name}.py").is_file() or (folder / name).is_dir() for name in modules)
    ]
