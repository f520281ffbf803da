"""One function a command, which reads its arguments, calls it and prints what it found.

Each imports its command late, so that a misspelt key or `--cfg job` need not wait for JAX.
"""

import contextlib
import datetime
import itertools
import os
import re
import sys
from argparse import Namespace
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from mse import logbooks
from mse.cli.printing import (
    print_comparison,
    print_configs,
    print_index,
    print_sheet,
    print_written,
)
from mse.cli.progress import progress
from mse.cli.terminal import heading, print_frame, print_table, say, significant, warn
from mse.commands.request import Request
from mse.commands.study import folders
from mse.config import fit as fit_configs
from mse.config.cluster import Queue
from mse.config.hydra_settings import RUN_DIR, SWEEP_DIR
from mse.config.importing import PATHS as IMPORT_PATHS
from mse.config.importing import ImportSettings
from mse.config.interpolation import resolved
from mse.config.jobs import Job
from mse.config.joining import PATHS as JOIN_PATHS
from mse.config.joining import JoinSettings
from mse.config.library import Library
from mse.config.overrides import Change
from mse.config.paths import input_path, output_path, unquoted
from mse.config.reference_points import StochasticSettings
from mse.config.standardising import PATHS as LOGBOOK_PATHS
from mse.config.standardising import WORDS, StandardiseSettings
from mse.config.tuning import TuningSettings
from mse.errors import InputError
from mse.shell import path_argument, quoted

_YEARS_SHOWN, _LONGEST_VECTOR_SHOWN = 5, 8


def run(options: Namespace) -> int:
    request = _read_for_jobs(options)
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
    output = _output_of(jobs, is_sweep) or _dated("multirun" if is_sweep else "outputs")
    with Study(jobs, output, is_sweep) as study:
        for index, job in enumerate(jobs if is_sweep else []):
            say(f"job {index}: {job.procedure} on {job.operating_model}")
        say(*notes)
        if done := study.replicates - study.remaining:
            say(f"{done:,} of {study.replicates:,} replicates are already done.")
        counting = progress(lambda: study.current, "replicates", study.replicates, done)
        with _resumable(output), counting as advance:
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
    request, output = _read(options, IMPORT_PATHS)
    settings = request.settings(ImportSettings, only_these=True)
    if options.cfg:
        return print_configs(settings.model_dump())
    from mse.commands import importing

    output = output or _dated("imports")
    with progress("importing"):
        imported = importing.execute(settings, output)
    print_written(imported, output, "constant_f,ices/advice_rule")
    return 0


def standardise(options: Namespace) -> int:
    request, output = _read(options, LOGBOOK_PATHS, WORDS)
    settings = request.settings(StandardiseSettings, only_these=True)
    if options.cfg:
        return print_configs(settings.model_dump())
    logbooks.require_extra()
    from mse.commands.standardise import execute

    output = output or _dated("indices")
    with progress("standardising"):
        standardised = execute(settings.data, settings, output)
    print_index(standardised, output)
    return 0


def join(options: Namespace) -> int:
    names, options.overrides = _names_and_overrides(options)
    request, output = _read(options, JOIN_PATHS)
    settings = request.settings(JoinSettings, only_these=True)
    if options.cfg:
        return print_configs(settings.model_dump())
    from mse.commands.join import execute

    output = output or _dated("joins")
    with progress("joining"):
        joined = execute(names, settings, output)
    print_written(joined, output, "constant_effort,constant_tac")
    return 0


def fit(options: Namespace) -> int:
    request, output = _read(options, ("model", *fit_configs.FILES))
    model = {change.key: change.value for change in request.take(["model"])}.get("model")
    config = fit_configs.fit_config(model, request.take(), request.library)
    from mse.commands import fit as fitting

    settings = fitting.read_settings(config)
    if options.cfg:
        return print_configs(settings.model_dump())
    output = output or _dated("fits")
    with _resumable(output), progress("fitting"):
        fitted = fitting.execute(settings, output, say)
    # A long vector, such as the yearly recruitments, is left to the file.
    names = fitted.estimates.parameter.str.partition("[")[0]
    labels = [fitted.estimates[x] for x in ("species",) if x in fitted.estimates]
    long = names.groupby([*labels, names]).transform("size") > _LONGEST_VECTOR_SHOWN
    shown = fitted.estimates[~long].replace({"status": {"estimated": "", "derived": ""}})
    for name, rows in shown.groupby("species", sort=False) if labels else [("parameter", shown)]:
        rows = rows.drop(columns="species", errors="ignore").map(significant)
        print_frame(rows.rename(columns={"parameter": name, "status": ""}), 1)
    if long.any():
        say(f"estimates.csv also has {', '.join(names[long].unique())}.")
    say(*fitted.notes, "")
    heading("The data could not supply these, so the fishery assumes them:")
    say(*(f"  {line}" for line in fitted.assumptions), "")
    say(f"The estimates, the diagnostics and {fitting.FISHERY} are in {output}.")
    if fitted.converged:
        choice = path_argument("operating_model", output / fitting.FISHERY)
        say(f"Next: mse run -m {choice} procedure=constant_effort,constant_tac,two_over_three")
    warn(fitted.warnings)
    return 0 if fitted.converged else 1


def tune(options: Namespace) -> int:
    request = _read_for_jobs(options)
    settings, (jobs, notes) = request.settings(TuningSettings), request.jobs()
    if options.cfg:
        return print_configs(*(job.config for job in jobs))
    from mse.commands import tune as tuning
    from mse.tuning.outcome import PROCEDURE

    output = _output_of(jobs) or _dated("tunings")
    with _resumable(output):
        tuned = tuning.execute(jobs, settings, output, progress("tuning", "trials"), say)
    say(*notes, *tuned.notes, "")
    for key, value in tuned.values.items():
        heading(f"{key} = {significant(value)}")
    print()
    frontier = tuned.frontier.map(lambda x: ("no", "yes")[x] if isinstance(x, bool) else x)
    for table, labels in [(tuned.outcome, 2), (frontier, 0)]:
        if len(table):
            header = [name.removeprefix("procedure.").replace("_", " ") for name in table]
            print_table(header, table.itertuples(index=False), labels)
    say(f"The tables are in {output}.")
    if tuned.feasible:
        say(f"Next: {_command_to_run(options, len(jobs), output / PROCEDURE, tuned.values)}")
    warn(tuned.warnings)
    return 0 if tuned.feasible else 1


def _command_to_run(
    options: Namespace, jobs: int, procedure: Path, values: Mapping[str, float]
) -> str:
    """Write the command that runs a tuned procedure on the fisheries that it was tuned on."""
    flags = {"-cp": options.config_path, "-cn": options.config_name, "-cd": options.config_dir}
    words = [str(word) for flag, given in flags.items() if given for word in (flag, given)]
    words += ["-m"] * (jobs > 1)
    spent = {"procedure", "overwrite", *TuningSettings.model_fields}
    texts = _split_off_output(options.overrides)[0]
    roots = {text: re.split(r"[=./]", text.lstrip("+~"))[0] for text in texts}
    words += [text for text, root in roots.items() if root not in spent and "interval(" not in text]
    words.append(f"procedure={procedure.as_posix()}")
    if options.config_path or options.config_name or "experiment" in roots.values():
        # Their values, such as the intervals, would replace those of the procedure's file.
        words += [f"{key}={value}" for key, value in values.items()]
    return " ".join(["mse run", *map(quoted, words)])


def advise(options: Namespace) -> int:
    from mse.cli.season import print_season
    from mse.commands import advise as advising
    from mse.commands.study.season_advice import QUANTITIES

    request, output = _read(options, advising.PATHS)
    settings = request.settings(advising.AdviceSettings)
    job, results = advising.plan(settings, request.axes, request.library)
    if options.cfg:
        return print_configs(job.config)
    if output is not None:
        folders.refuse_existing(output, job.settings.overwrite, advising.FILES)
    with progress("advising"):
        advised = advising.advise(job, settings, results)
    heading("The latest inputs")
    inputs = advised.inputs.set_index("year").tail(_YEARS_SHOWN).T
    print_frame(inputs.reset_index(names=""), 1)
    if len(table := advised.circumstances):
        heading(f"{table.year.max()}, beside 95% of the simulations")
        latest = table[table.year == table.year.max()].drop(columns=["year", "exceptional"])
        print_frame(latest.map(significant), 1)
    rows = advised.advice[["quantity", "of", "unit", "value"]].map(significant)
    limits = rows.quantity.isin(["effort", "tac", "open", "selectivity"])
    if len(advised.sheet):
        print_sheet(advised.sheet)
    elif len(recorded := rows[~limits & ~rows.quantity.isin(["no_data", *QUANTITIES])]):
        heading("What the procedure recorded")
        print_frame(recorded, 3)
    heading(f"Advice for {advised.year}: {job.procedure} on {job.operating_model}")
    print_frame(rows[limits], 3)
    if advised.usable and not limits.any():
        say("It sets no limit beyond the usual season.")
    print_season(advised)
    say(*advised.notes)
    if output is not None:
        advising.save(advised, output, job.settings.overwrite)
        say(f"The tables are in {output}.")
    warn(advised.warnings)
    return 0 if advised.usable else 1


def reference_points(options: Namespace) -> int:
    request = _read_for_jobs(options)
    own = request.settings(StochasticSettings)
    job = _one_fishery(request, "Reference points are")
    if options.cfg:
        return print_configs(job.config)
    from mse.commands.reference_points import FILES, execute

    output = _output_of([job]) or _dated("outputs")
    with progress("finding reference points"):
        tables = execute(job, own, output)
    points = tables["points"][["species", "quantity", "unit", "value", "p05", "p95"]]
    is_certain = (points.p05 == points.p95).all()
    print_frame(points.drop(columns=["p05", "p95"]) if is_certain else points, 3)
    say("Effort is nominal, at the fishing power with which the projection starts.")
    say("In this table f_msy is catch over mean biomass, and not a mean F over ages.")
    if (path := tables.get("dynamic_mey")) is not None:
        years = path.year.dropna().unique()
        shown = path[path.year.isin([*years[:3], years[-1]])]
        wide = shown.pivot_table("value", ["quantity", "name", "unit"], "year", sort=False)
        say("Dynamic MEY, without randomness; S_MSY is that of the best mix of fleets.")
        print_frame(wide.reset_index(), 3)
    if (found := tables.get("stochastic")) is not None:
        say(f"From {job.settings.replicates:,} replicates of {own.years} years, with error in F:")
        print_frame(found[["species", "quantity", "unit", "value"]], 3)
        for note, names in found[found.note != ""].groupby("note", sort=False).quantity:
            say(f"{', '.join(names)}: {note}")
    say(f"{', '.join(FILES[name] for name in tables)} are in {output}")
    return 0


def replay(options: Namespace) -> int:
    request = _read_for_jobs(options)
    job = _one_fishery(request, "A replay is")
    if options.cfg:
        return print_configs(job.config)
    from mse.commands.replay import FILE, execute

    output = _output_of([job]) or _dated("outputs")
    with progress("replaying the history"):
        table = execute(job, output)
    changed = table.year[(table.quantity == "effort") & (table.difference != 0)]
    years = table.year[table.year >= changed.min()].unique()[-_YEARS_SHOWN:]
    shown = table[table.year.isin(years) & ~table.quantity.isin(["biomass", "spawning"])]
    shown = shown.astype({"year": str}).drop(columns=["difference_p05", "difference_p95"])
    if len(shown):
        print_frame(shown, 4)
        say("Means over the replicates. Profit is at the first projection year's prices.")
    else:
        say("The counterfactual has the actual effort, so nothing differs.")
    say(f"{FILE} is in {output}")
    return 0


def compare(options: Namespace) -> int:
    results, request, output = _read_with_results(options)
    from mse.commands.compare import execute

    output = output or _dated("comparisons")
    with progress("comparing"):
        comparison, files = execute(results, request, output)
    print_comparison(comparison, files, output)
    return 0


def export(options: Namespace) -> int:
    results, request, output = _read_with_results(options)
    from mse.commands.export import ExportSettings, execute

    settings = request.settings(ExportSettings, only_these=True)
    files, notes = execute(results, settings, output or _dated("exports"))
    say(*(f"Wrote {file}" for file in files), *notes)
    return 0


def _read(
    options: Namespace, paths: Collection[str] = (), words: Collection[str] = ()
) -> tuple[Request, Path | None]:
    """Read the overrides, and the output if it is among them."""
    texts, output = _split_off_output(options.overrides)
    request = Request(texts, options.config_dir, paths, words=words)
    output = resolved({"output": output}, request.library.started)["output"]
    return request, None if output is None else output_path(output)


def _read_for_jobs(options: Namespace) -> Request:
    """Read the overrides. The output is left among them, since it may refer to the jobs' keys."""
    texts, output = _split_off_output(options.overrides)
    request = Request(texts, Library(options.config_dir, options.config_name, options.config_path))
    request.axes += [[Change(key, output)] for key in (RUN_DIR, SWEEP_DIR) if output is not None]
    return request


def _split_off_output(overrides: list[str]) -> tuple[list[str], str | None]:
    texts, output = [], None
    for text in overrides:
        key, _, value = text.partition("=")
        if key.lstrip("+") in ("output", RUN_DIR, SWEEP_DIR):
            output_path(output := unquoted(value), key)
            # In a path a backslash parts two folders, and does not make plain text of what follows.
            output = re.sub(r"(?<!\\)(\\+)\$\{", r"\1\1${", output)
        else:
            texts.append(text)
    return texts, output


def _output_of(jobs: list[Job], is_sweep: bool = False) -> Path | None:
    names = [job.hydra.get("sweep" if is_sweep else "run", {}).get("dir") for job in jobs]
    for other in filter(lambda name: name != names[0], names):
        raise InputError(
            f"output is {names[0]} for one job and {other} for another, but a sweep has one "
            "folder. Leave the swept keys out of its name."
        )
    return None if names[0] is None else output_path(str(names[0]))


def _names_and_overrides(options: Namespace) -> tuple[list[str], list[str]]:
    """Tell the folders from the overrides, although a folder's name may have a `=`."""
    names, texts = list[str](), list[str]()
    for text in options.overrides:
        key, equals, _ = text.partition("=")
        is_folder = not equals or ("/" in key and not key.startswith("report."))
        # Path.exists raises for an override that is too long to be a file's name.
        (names if is_folder or os.path.exists(text) else texts).append(text)  # noqa: PTH110
    return names, texts


def _read_with_results(options: Namespace) -> tuple[list[Path], Request, Path | None]:
    names, texts = _names_and_overrides(options)
    request, output = _read(Namespace(overrides=texts, config_dir=None), ["config"])
    if not names:
        raise InputError("Name at least one folder of results.")
    return [input_path(name, "The folder of results") for name in names], request, output


@contextlib.contextmanager
def _resumable(output: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say(f"To go on, repeat the command with {path_argument('output', output)}")
        raise


def _dated(root: str) -> Path:
    stem = f"{root}/{datetime.datetime.now():%Y-%m-%d/%H-%M-%S}"
    names = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
    return next(path for path in map(Path, names) if not path.exists())


def _one_fishery(request: Request, what_is: str) -> Job:
    if (job := request.one_fishery(what_is)).cluster is not None:
        raise InputError("cluster applies to mse run only.")
    return job
