"""What a user asks of a command, in one form for the command line and Python. It loads no JAX."""

from collections.abc import Collection, Mapping, Sequence
from os import PathLike, fspath
from typing import Self

from mse.commands.study.planning import plan_jobs
from mse.config import keys
from mse.config.hydra_settings import MODE, RUN_DIR, SWEEP_DIR
from mse.config.jobs import Job, only_job
from mse.config.library import Library
from mse.config.merging import rebuilt
from mse.config.overrides import Axis, Change, parse
from mse.config.paths import PathName
from mse.config.size_limits import Config
from mse.errors import InputError
from mse.validation import S, validate

Overrides = Mapping[str, object] | Sequence[str]
"""Values by their dotted keys, or texts as they are typed on the command line."""


class Request:
    """The keys that were given, each with the values that it sweeps over.

    `paths` are the command's keys that name files. They and its `words` are taken as typed. The
    other arguments come from Python, where the fishery or the procedure may be a list to sweep
    over. `config_dir` may also be a whole library, with a primary config.
    """

    def __init__(
        self,
        overrides: Overrides,
        config_dir: PathName | Library | None = None,
        paths: Collection[str] = (),
        settings: Mapping[str, object] | None = None,
        operating_model: object = None,
        procedure: object = None,
        words: Collection[str] = (),
    ) -> None:
        self.library = config_dir if isinstance(config_dir, Library) else Library(config_dir)
        self.axes: list[Axis] = []
        self._own_keys: set[str] = set()
        for key, choice in [("operating_model", operating_model), ("procedure", procedure)]:
            values = choice if isinstance(choice, list | tuple) else [choice]
            if not values:
                raise InputError(f"{key} is an empty list.")
            if choice is not None:
                self.axes.append([_change(key, value) for value in values])
        for given in filter(None, [settings, overrides]):
            if isinstance(given, Mapping):
                self.axes += [[_change(key, value)] for key, value in given.items()]
            else:
                texts = [given] if isinstance(given, str) else given
                self.axes += [parse(text, self.library, paths, words=words) for text in texts]
        for key in (axis[0].key for axis in self.axes if axis[0].key in (RUN_DIR, SWEEP_DIR)):
            raise InputError(f"{key} is for the command line. In Python, give output=FOLDER.")

    def multirun(self) -> Self:
        """Ask for a sweep, as `-m` does."""
        self.axes.append([Change(MODE, "MULTIRUN")])
        return self

    def take(self, names: Collection[str] | None = None) -> list[Change]:
        """Remove and return the keys under these names, or all keys. None may be swept."""
        taken = [axis for axis in self.axes if names is None or axis[0].root in names]
        self.axes = [axis for axis in self.axes if not (names is None or axis[0].root in names)]
        for first, *others in taken:
            if others:
                raise InputError(
                    f"{first.key} has {1 + len(others)} values, but takes one. "
                    f"For a list, write {first.key}=[a,b]."
                )
        return [axis[0] for axis in taken]

    def settings(self, model: type[S], only_these: bool = False) -> S:
        """Take out a command's own keys. With `only_these`, any other key is refused."""
        config: Config = {}
        self._own_keys.update(model.model_fields)
        for change in self.take(None if only_these else model.model_fields):
            value = list(change.value) if isinstance(change.value, tuple) else change.value
            keys.put(config, Change(change.key, rebuilt(value, _scalar), change.mark))
        return validate(model, config, "")

    def jobs(self) -> tuple[list[Job], list[str]]:
        """Make a job of each combination of the keys, with notes on where each key went."""
        return plan_jobs(self.axes, self.library, self._own_keys)

    def one_fishery(self, what_is: str) -> Job:
        """Make the one job of a command that projects nothing."""
        return only_job(self.jobs()[0], what_is)


def _change(key: str, value: object) -> Change:
    bare = key.lstrip("+~")
    if hasattr(value, "columns"):
        raise InputError(f"{bare} cannot be a data frame. Save it as a file, and give the path.")
    return Change(bare, _scalar(value), key.removesuffix(bare)[:1])


def _scalar(value: object) -> object:
    """Turn a path into text, and one of NumPy's numbers into Python's."""
    if hasattr(value, "item") and getattr(value, "shape", None) == ():
        return value.item()
    return fspath(value) if isinstance(value, PathLike) else value
