"""From the jobs of `mse tune`, one for each fishery, to the procedure that does best over them."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np

from mse.commands.compare import load_statistics
from mse.commands.run import scope_of
from mse.commands.study import folders, limits, placing
from mse.commands.study.attributes import layout_of
from mse.commands.study.fingerprint import fingerprint
from mse.commands.study.loading import load, load_procedure, periods_of, targets_in
from mse.commands.study.resumable import Resumable
from mse.config.jobs import Job
from mse.config.tuning import TuningSettings, intervals_in, later_seed, with_values
from mse.config.user_code import importable
from mse.data.wording import listed
from mse.engine import runtime
from mse.engine.procedure import Procedure
from mse.errors import InputError, one_of
from mse.execution.user_code import CodeSurvey, users_parts
from mse.metrics.economics import Money, money_of
from mse.metrics.objectives import Goal, check_report, goals, lack_of_money
from mse.store import durable, variables
from mse.store.layout import Fingerprint
from mse.store.spreadsheet import write_tables
from mse.tuning import outcome
from mse.tuning.outcome import Findings, Tuned
from mse.tuning.scoring import Scorer, quantities
from mse.tuning.search import Search
from mse.tuning.trials import Trials, TunedLeaves

_SMOOTH = 0.1
"""The share of a small step's effect that derivatives may miss, and still be followed."""
_AS_CATCH = {"npv": ("discounted_catch", "Discounted catch"), "profit": ("catch_kg", "Mean catch")}
"""The names and titles of what the aims of money come to in a fishery without prices."""


def execute(
    jobs: Sequence[Job],
    settings: TuningSettings,
    output: Path | None,
    progress: AbstractContextManager[Callable[[int], None]] | None = None,
    say: Callable[[str], None] = lambda news: None,
) -> Tuned:
    """Tune, and save the result if there is an `output`. `progress` counts the trials."""
    tuning = Tuning(jobs, settings)

    def run() -> Tuned:
        with progress or nullcontext(lambda trials: None) as advance:
            return tuning.run(lambda: advance(1))

    if output is None:
        return run()
    with (work := tuning.resumable(output)).working(say):
        tuned = run()
        tuned.notes += work.save(lambda overwrite: _save(tuned, jobs[0], output, overwrite))
    return tuned


class Tuning:
    """One procedure's tuning. Everything is checked on construction, before anything compiles."""

    def __init__(self, jobs: Sequence[Job], settings: TuningSettings) -> None:
        _check_jobs(jobs)
        first, report = jobs[0], jobs[0].settings.report
        self._first, self._settings, self._session = first, settings, runtime.new_session()
        self._intervals = intervals_in(first.config["procedure"])
        self._middle = np.full(len(self._intervals), 0.5)
        statistics = load_statistics(first.settings, first.folders, settings.statistic)
        known = self._statistics = {one.name: one for one in statistics}
        one_of("minimise" if settings.minimise else "maximise", settings.statistic, known)
        self._goals = [Goal(settings.statistic, settings.period, settings.species), *goals(report)]
        if settings.in_every_model and report.judge_on == "weighted":
            raise InputError("in_every_model is true, but report.judge_on is weighted. Give one.")
        if settings.frontier and len(self._goals) == 1:
            raise InputError("frontier moves the first of report.objectives, but there is none.")
        used = [known[goal.statistic] for goal in self._goals if goal.statistic in known]
        self._needed = sorted({name for one in used for name in one.needs or variables.ANNUAL})
        limits.check_request([self._at(job, self._middle, keep=self._needed) for job in jobs], None)
        loaded = {job.operating_model: self._load(job) for job in jobs}
        scopes = {name: scope_of(one.simulation) for name, one in loaded.items()}
        reference = self._reference = check_report(first.settings, statistics, scopes)
        in_each = any(goal.over == "each" for goal in self._goals)
        counted = reference.weights if in_each else reference.members
        self._jobs = [job for job in jobs if job.operating_model in counted]
        self._trials = [loaded[job.operating_model] for job in self._jobs]
        self._cautions = self._check_money()
        species = [name for model in counted for name in scopes[model].species]
        one_of("species", settings.species or "all", ["all", *species])
        if any(not 0 <= x <= 1 for x in settings.frontier) and used[1].unit == "probability":
            raise InputError("frontier bounds a probability: 10% is written 0.1.")
        if settings.method == "gradient" and (why := self._untraceable()):
            raise InputError(f"method is gradient, but {why}.")

    def _check_money(self) -> list[str]:
        """Refuse a goal that needs prices or costs in vain, unless it can aim at catch instead."""
        (aim, *objectives), known = self._goals, self._statistics
        every = [one.layout.attributes for one in self._trials]
        is_weight = aim.statistic in _AS_CATCH and not any(map(money_of, every))
        for goal in objectives if is_weight else self._goals:
            key = f"report.objectives.{goal.name}" if goal.name else "The aim"
            for own in (x for x in every if not known[goal.statistic].suits(x)):
                why = lack_of_money(known[goal.statistic], own)
                raise InputError(f"{key} cannot be assessed: {why}, or use another statistic.")
        if not is_weight:
            return []
        # At the stand-in price of 1, the results' profit is the landings in kg.
        name, title = _AS_CATCH[aim.statistic]
        known[aim.statistic] = dataclasses.replace(
            known[aim.statistic], name=name, title=title, unit="kg", money=Money.NONE, adapted=None
        )
        return [
            f"The fishery has no prices or costs, so the aim is its {title.lower()}, in kg, in "
            f"place of {aim.statistic}. For money, give operating_model.economics.price."
        ]

    def resumable(self, output: Path) -> Resumable:
        """Describe all that the trials depend on, so that those in `output` can be used."""
        config, files, code = self._settings.model_dump(), dict[str, str](), []
        for job, trials in zip(self._jobs, self._trials, strict=True):
            own = {key: x for key, x in job.config.items() if key != "overwrite"}
            config |= {job.operating_model: own} if len(self._jobs) > 1 else own
            found = fingerprint(job, trials.simulation)
            files |= {f"{name} of {job.operating_model}": x for name, x in found.files.items()}
            code.append(found.code)
        with importable([folder for job in self._jobs for folder in job.folders]):
            parts = [users_parts(one.simulation) for one in self._trials]
            used = [self._statistics[goal.statistic] for goal in self._goals]
            whole = Fingerprint(files=files, code=CodeSurvey(code, used).digest)
            survey = CodeSurvey(parts, used)
        where = output, self._first.settings.overwrite, outcome.FILES
        return Resumable("tune", *where, config, whole, survey.inputs_read)

    def scorer(self, progress: Callable[[], None] = lambda: None) -> Scorer:
        middle = np.array([one.at(0.5) for one in self._intervals])
        examples = [one.dataset(one.run(middle)) for one in self._trials]
        reference, (aim, *objectives) = self._reference, self._goals
        wanted = quantities(aim, self._statistics[aim.statistic], examples, reference, apart=False)
        if len(wanted) > 1:
            choices = ", ".join(one.species for one in wanted)
            raise InputError(f"{aim.statistic} is by species. Give species=, one of {choices}.")
        for goal in objectives:
            apart = goal.over == "each" if goal.over else self._settings.in_every_model
            wanted += quantities(goal, self._statistics[goal.statistic], examples, reference, apart)
        return Scorer(self._trials, self._intervals, wanted, progress)

    def run(self, progress: Callable[[], None] = lambda: None) -> Tuned:
        with importable([folder for job in self._jobs for folder in job.folders]):
            scorer, settings, method = self.scorer(progress), self._settings, self._settings.method
            search = Search(scorer, settings)
            notes = [search.aim, *self._cautions]
            if tests := [x for x in self._reference.scopes if x not in self._reference.weights]:
                notes.append(f"The robustness set took no part: {listed(tests, most=5)}.")
            if method == "auto" and self._steps_of_year(self._trials[0].simulation.procedure.part):
                method = "stepwise"
                notes.append("It searched stepwise, because a parameter is a step of the year.")
            elif method == "auto" and any(one.is_whole for one in self._intervals):
                method = "evolution"
                notes.append("It searched by evolution, because a parameter is a whole number.")
            elif method == "auto" and (why := self._untraceable() or self._roughness(scorer)):
                method = "search"
                notes.append(f"It searched without gradients, because {why}.")
            elif method == "auto":
                method = "gradient"
                notes.append("It followed gradients, which agree with finite differences.")
            if search.run(method).has_searched and method == "gradient":
                notes.append("The gradients did not lead to an answer, so a search followed.")
            if search.has_tried_all:
                notes.append("It tried every combination of the whole numbers.")
            others = {x: Search(scorer, settings, x).run(method) for x in settings.frontier}
            if others:
                others.setdefault(search.bounds[0].value, search)
            seed = later_seed(self._first, 1)
            fresh = dataclasses.replace(scorer, trials=[self._load(x, seed) for x in self._jobs])
            notes.append(
                f"It took {len(scorer.scores)} trials on {scorer.replicates:,} replicates. "
                f"The fresh replicates are those of seed={seed}."
            )
            return Findings(scorer, fresh, search, others).tuned(self._first, method, notes)

    def _steps_of_year(self, procedure: Procedure) -> list[int]:
        """Find the places of the tuned parameters that open or close a season."""
        parts = procedure.walk("procedure")
        keys = {f"{key}.{x}" for key, part in parts for x in getattr(part, "steps_of_year", ())}
        return [index for index, one in enumerate(self._intervals) if one.key in keys]

    def _untraceable(self) -> str | None:
        """Say why the procedure has no gradients, if it has none."""
        for one in [one for one in self._intervals if one.is_whole]:
            return f"{one.key} is a whole number"
        if (procedure := self._trials[0].simulation.procedure.part).in_python:
            return "the procedure is ordinary Python"
        return "the procedure has a search of its own inside" if procedure.in_turn else None

    def _roughness(self, scorer: Scorer) -> str | None:
        """Say why the gradients would mislead, if they would."""
        for one, missed in zip(self._intervals, scorer.roughness(self._middle), strict=True):
            if np.isnan(missed):
                return f"{one.key} has no effect in the middle of its interval"
            if missed > _SMOOTH:
                share = f"{min(missed, 1):.0%}"
                return f"the results jump with {one.key}: derivatives miss {share} of a small step"
        return None

    def _at(self, job: Job, point: np.ndarray, **settings: object) -> Job:
        values = [one.at(x) for one, x in zip(self._intervals, point, strict=True)]
        job = with_values(job, self._intervals, values)
        return dataclasses.replace(job, settings=job.settings.model_copy(update=settings))

    def _load(self, job: Job, seed: int | None = None) -> Trials:
        own = {"seed": job.settings.seed if seed is None else seed}
        simulation = load(middle := self._at(job, self._middle, **own))
        placing.place(middle, simulation)
        simulation = simulation.narrowed_to_fit()
        simulation.session = self._session
        periods = periods_of(job, simulation)
        one_of("period", self._settings.period, periods)

        def procedure(point: np.ndarray) -> Procedure:
            found = load_procedure(self._at(job, point, **own), simulation.model, simulation.labels)
            return found.at_medians()

        # The parameters' own checks are of bounds and of order, so the corners cover the box.
        for corner in np.ndindex((2,) * len(self._middle)) if seed is None else ():
            procedure(np.array(corner))
        # But any step of the year may be one that cannot be opened.
        for index in self._steps_of_year(simulation.procedure.part) if seed is None else ():
            if not (one := self._intervals[index]).is_whole:
                raise InputError(f"{one.key} is a whole step. Write int(interval(LOW,HIGH)).")
            for share in np.linspace(0, 1, int(one.high - one.low) + 1):
                procedure(np.where(np.arange(len(self._middle)) == index, share, self._middle))
        moved = {
            one.key: (procedure(self._middle + step / 2), one.at(1.0))
            for one, step in zip(self._intervals, np.eye(len(self._middle)), strict=True)
        }
        places = TunedLeaves.of(procedure(self._middle), moved)
        return Trials(simulation, layout_of(middle, simulation), places, self._needed, periods)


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


def _save(tuned: Tuned, job: Job, output: Path, overwrite: bool) -> None:
    folders.claim(output, overwrite, outcome.FILES)
    for name in outcome.FILES:
        durable.delete(output / name)
    write_tables(output, {f"{name}.csv": getattr(tuned, name) for name in outcome.TABLES})
    durable.replace(output / "notes.txt", "\n".join([*tuned.warnings, *tuned.notes, ""]).encode())
    if tuned.figure is not None:
        tuned.figure.save(output / "frontier.png", dpi=130)
    if tuned.feasible:
        paths = [Path(os.path.relpath(x, output.resolve())).as_posix() for x in _code_folders(job)]
        config = {"code_folders": paths, **tuned.procedure} if paths else tuned.procedure
        heading = f"# Tuned: {' '.join(tuned.notes[0].split())}\n"
        text = heading + folders.versioned(folders.as_json(config))
        durable.replace(output / outcome.PROCEDURE, text.encode())


def _code_folders(job: Job) -> list[Path]:
    """Find the folders that hold the user's own modules that the procedure names."""
    modules = {str(x).partition(".")[0] for x in targets_in(job.config["procedure"])} - {"mse"}
    return [
        folder
        for folder in dict.fromkeys(x.resolve() for x in [*job.folders, Path.cwd()])
        if any((folder / f"{name}.py").is_file() or (folder / name).is_dir() for name in modules)
    ]
