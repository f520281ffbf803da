"""Reading a command's overrides and its output folder, and writing them back as a command."""

import contextlib
import datetime
import itertools
import os
import re
from argparse import Namespace
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from mse.cli.terminal import say
from mse.commands.request import Request
from mse.config.hydra_settings import RUN_DIR, SWEEP_DIR
from mse.config.interpolation import resolved
from mse.config.jobs import Job
from mse.config.library import Library
from mse.config.overrides import Change
from mse.config.paths import input_path, output_path, unquoted
from mse.config.tuning import TuningSettings, later_seed
from mse.errors import InputError
from mse.shell import path_argument, quoted


def read(
    options: Namespace, paths: Collection[str] = (), words: Collection[str] = ()
) -> tuple[Request, Path | None]:
    """Read the overrides, and the output if it is among them."""
    texts, output = _split_off_output(options.overrides)
    request = Request(texts, options.config_dir, paths, words=words)
    output = resolved({"output": output}, request.library.started)["output"]
    return request, None if output is None else output_path(output)


def read_for_jobs(options: Namespace) -> Request:
    """Read the overrides. The output is left among them, since it may refer to the jobs' keys."""
    texts, output = _split_off_output(options.overrides)
    request = Request(texts, Library(options.config_dir, options.config_name, options.config_path))
    request.axes += [[Change(key, output)] for key in (RUN_DIR, SWEEP_DIR) if output is not None]
    return request


def read_with_results(options: Namespace) -> tuple[list[Path], Request, Path | None]:
    names, texts = names_and_overrides(options)
    request, output = read(Namespace(overrides=texts, config_dir=None), ["config"])
    if not names:
        raise InputError("Name at least one folder of results.")
    return [input_path(name, "The folder of results") for name in names], request, output


def names_and_overrides(options: Namespace) -> tuple[list[str], list[str]]:
    """Tell the folders from the overrides, although a folder's name may have a `=`."""
    names, texts = list[str](), list[str]()
    for text in options.overrides:
        key, equals, _ = text.partition("=")
        is_folder = not equals or ("/" in key and not key.startswith("report."))
        # Path.exists raises for an override that is too long to be a file's name.
        (names if is_folder or os.path.exists(text) else texts).append(text)  # noqa: PTH110
    return names, texts


def one_fishery(request: Request, what_is: str) -> Job:
    if (job := request.one_fishery(what_is)).cluster is not None:
        raise InputError("cluster applies to mse run only.")
    return job


def output_of(jobs: list[Job], is_sweep: bool = False) -> Path | None:
    names = [job.hydra.get("sweep" if is_sweep else "run", {}).get("dir") for job in jobs]
    for other in filter(lambda name: name != names[0], names):
        raise InputError(
            f"output is {names[0]} for one job and {other} for another, but a sweep has one "
            "folder. Leave the swept keys out of its name."
        )
    return None if names[0] is None else output_path(str(names[0]))


def dated(root: str) -> Path:
    stem = f"{root}/{datetime.datetime.now():%Y-%m-%d/%H-%M-%S}"
    names = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
    return next(path for path in map(Path, names) if not path.exists())


@contextlib.contextmanager
def resumable(output: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say(f"To go on, repeat the command with {path_argument('output', output)}")
        raise


def command_to_run(
    options: Namespace, jobs: list[Job], procedure: Path, values: Mapping[str, float]
) -> str:
    """Write the command that runs a tuned procedure on the fisheries that it was tuned on."""
    flags = {"-cp": options.config_path, "-cn": options.config_name, "-cd": options.config_dir}
    words = [str(word) for flag, given in flags.items() if given for word in (flag, given)]
    words += ["-m"] * (len(jobs) > 1)
    spent = {"procedure", "overwrite", "seed", *TuningSettings.model_fields}
    texts = _split_off_output(options.overrides)[0]
    roots = {text: re.split(r"[=./]", text.lstrip("+~"))[0] for text in texts}
    words += [text for text, root in roots.items() if root not in spent and "interval(" not in text]
    # The answer was chosen to suit the tuning's replicates, whose risk is therefore optimistic.
    words += [f"procedure={procedure.as_posix()}", f"seed={later_seed(jobs[0], 2)}"]
    if options.config_path or options.config_name or "experiment" in roots.values():
        # Their values, such as the intervals, would replace those of the procedure's file.
        words += [f"{key}={value}" for key, value in values.items()]
    return " ".join(["mse run", *map(quoted, words)])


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
