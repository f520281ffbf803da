"""One function a command, which joins the reading of its arguments, its work and its printing.

Each imports its command late, so that a misspelt key or `--cfg job` need not wait for JAX.
"""

import sys
from argparse import Namespace

from mse import logbooks
from mse.cli.arguments import (
    command_to_run,
    dated,
    names_and_overrides,
    one_fishery,
    output_of,
    read,
    read_for_jobs,
    read_with_results,
    resumable,
)
from mse.cli.printing import (
    print_comparison,
    print_configs,
    print_fit,
    print_index,
    print_reference_points,
    print_replay,
    print_tuned,
    print_written,
)
from mse.cli.progress import progress
from mse.cli.terminal import say, warn
from mse.commands.study import folders
from mse.config import fit as fit_configs
from mse.config.cluster import Queue
from mse.config.importing import PATHS as IMPORT_PATHS
from mse.config.importing import ImportSettings
from mse.config.joining import PATHS as JOIN_PATHS
from mse.config.joining import JoinSettings
from mse.config.reference_points import StochasticSettings
from mse.config.standardising import PATHS as LOGBOOK_PATHS
from mse.config.standardising import WORDS, StandardiseSettings
from mse.config.tuning import TuningSettings
from mse.errors import InputError


def run(options: Namespace) -> int:
    request = read_for_jobs(options)
    swept = [axis for axis in request.axes if len(axis) > 1]
    jobs, notes = (request.multirun() if options.multirun else request).jobs()
    is_multirun = jobs[0].hydra["mode"] == "MULTIRUN"
    for axis in [] if is_multirun else swept:
        raise InputError(f"{axis[0].key} has {len(axis)} values. Add -m to sweep over them.")
    if options.cfg == "script":
        if not isinstance(jobs[0].cluster, Queue):
            raise InputError("--cfg script needs cluster=slurm, pbs or sge.")
        from mse.execution.queues import script

        print(script(jobs[0].cluster), end="")
        return 0
    if options.cfg:
        return print_configs(*(job.config for job in jobs))
    from mse.commands.run import Study

    is_sweep = is_multirun or len(jobs) > 1
    output = output_of(jobs, is_sweep) or dated("multirun" if is_sweep else "outputs")
    with Study(jobs, output, is_sweep) as study:
        for index, job in enumerate(jobs if is_sweep else []):
            say(f"job {index}: {job.procedure} on {job.operating_model}")
        say(*notes)
        if done := study.replicates - study.remaining:
            say(f"{done:,} of {study.replicates:,} replicates are already done.")
        if is_sweep and (waiting := study.unassembled):
            say(f"They include {waiting} of the jobs, computed but not yet assembled as results.")
        counting = progress(lambda: study.current, "replicates", study.replicates, done)
        with resumable(output), counting as advance:
            outcome = study.run(advance, say)
        if outcome.results:
            with progress("comparing"):
                comparison, files = study.judge(outcome)
            print_comparison(comparison, ["the results", *files], output)
            if is_sweep and folders.REPORT not in files:
                say("There are too many jobs for one report. Give some to mse compare.")
    for cause in outcome.causes():
        print(f"error: {cause}", file=sys.stderr)
    if outcome.failures:
        say(f"{len(outcome.failures)} of {len(jobs)} jobs failed.")
    return 1 if outcome.failures else 0


def import_assessment(options: Namespace) -> int:
    request, output = read(options, IMPORT_PATHS)
    settings = request.settings(ImportSettings, only_these=True)
    if options.cfg:
        return print_configs(settings.model_dump())
    from mse.commands import importing

    output = output or dated("imports")
    with progress("importing"):
        imported = importing.execute(settings, output)
    print_written(imported, output, "constant_f,ices/advice_rule")
    return 0


def standardise(options: Namespace) -> int:
    request, output = read(options, LOGBOOK_PATHS, WORDS)
    settings = request.settings(StandardiseSettings, only_these=True)
    if options.cfg:
        return print_configs(settings.model_dump())
    logbooks.require_extra()
    from mse.commands.standardise import execute

    output = output or dated("indices")
    with progress("standardising"):
        standardised = execute(settings.data, settings, output)
    print_index(standardised, output)
    return 0


def join(options: Namespace) -> int:
    names, options.overrides = names_and_overrides(options)
    request, output = read(options, JOIN_PATHS)
    settings = request.settings(JoinSettings, only_these=True)
    if options.cfg:
        return print_configs(settings.model_dump())
    from mse.commands.join import execute

    output = output or dated("joins")
    with progress("joining"):
        joined = execute(names, settings, output)
    print_written(joined, output, "constant_effort,constant_tac")
    return 0


def fit(options: Namespace) -> int:
    request, output = read(options, ("model", *fit_configs.FILES))
    model = {change.key: change.value for change in request.take(["model"])}.get("model")
    config = fit_configs.fit_config(model, request.take(), request.library)
    from mse.commands import fit as fitting

    settings = fitting.read_settings(config)
    if options.cfg:
        return print_configs(settings.model_dump())
    output = output or dated("fits")
    with resumable(output), progress("fitting"):
        fitted = fitting.execute(settings, output, say)
    print_fit(fitted, output)
    return 0 if fitted.converged else 1


def tune(options: Namespace) -> int:
    request = read_for_jobs(options)
    settings, (jobs, notes) = request.settings(TuningSettings), request.jobs()
    if options.cfg:
        return print_configs(*(job.config for job in jobs))
    from mse.commands import tune as tuning
    from mse.tuning.outcome import PROCEDURE

    output = output_of(jobs) or dated("tunings")
    with resumable(output):
        tuned = tuning.execute(jobs, settings, output, progress("tuning", "trials"), say)
    say(*notes)
    print_tuned(tuned, output)
    if tuned.feasible:
        say(f"Next: {command_to_run(options, jobs, output / PROCEDURE, tuned.values)}")
    warn(tuned.warnings)
    return 0 if tuned.feasible else 1


def advise(options: Namespace) -> int:
    from mse.cli.advice import print_advice
    from mse.commands import advise as advising

    request, output = read(options, advising.PATHS)
    settings = request.settings(advising.AdviceSettings)
    job, results = advising.plan(settings, request.axes, request.library)
    if options.cfg:
        return print_configs(job.config)
    if output is not None:
        folders.refuse_existing(output, job.settings.overwrite, advising.FILES)
    with progress("advising"):
        advised = advising.advise(job, settings, results)
    print_advice(advised, f"{job.procedure} on {job.operating_model}")
    if output is not None:
        advising.save(advised, output, job.settings.overwrite)
        say(f"The tables are in {output}.")
    warn(advised.warnings)
    return 0 if advised.usable else 1


def reference_points(options: Namespace) -> int:
    request = read_for_jobs(options)
    own = request.settings(StochasticSettings)
    job = one_fishery(request, "Reference points are")
    if options.cfg:
        return print_configs(job.config)
    from mse.commands.reference_points import FILES, execute

    output = output_of([job]) or dated("outputs")
    with progress("finding reference points"):
        tables = execute(job, own, output)
    print_reference_points(tables, job, own.years)
    say(f"{', '.join(FILES[name] for name in tables)} are in {output}")
    return 0


def replay(options: Namespace) -> int:
    request = read_for_jobs(options)
    job = one_fishery(request, "A replay is")
    if options.cfg:
        return print_configs(job.config)
    from mse.commands.replay import FILE, execute

    output = output_of([job]) or dated("outputs")
    with progress("replaying the history"):
        table = execute(job, output)
    print_replay(table, job)
    say(f"{FILE} is in {output}")
    return 0


def compare(options: Namespace) -> int:
    results, request, output = read_with_results(options)
    from mse.commands.compare import execute

    output = output or dated("comparisons")
    with progress("comparing"):
        comparison, files = execute(results, request, output)
    print_comparison(comparison, files, output)
    return 0


def export(options: Namespace) -> int:
    results, request, output = read_with_results(options)
    from mse.commands.export import ExportSettings, execute

    settings = request.settings(ExportSettings, only_these=True)
    files, notes = execute(results, settings, output or dated("exports"))
    say(*(f"Wrote {file}" for file in files), *notes)
    return 0
