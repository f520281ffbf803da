"""Making a user's own modules importable for one job."""

import contextlib
import importlib
import importlib.machinery
import itertools
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from mse.config import opened_files
from mse.config.merging import leaves
from mse.errors import InputError

_READ_IN_C = {".nc", ".nc4", ".h5", ".hdf5", ".parquet", ".feather", ".arrow", ".rds", ".duckdb"}
"""Libraries open these without Python's knowledge, so any that lies near a module is watched."""

_loaded: dict[str, Path | None] = {}
"""The user's modules that were imported here, each with its file if a job's folder holds that."""
_stamps: dict[Path, tuple[int, ...] | None] = {}
"""Of their source files, and the data near them."""


@contextlib.contextmanager
def importable(folders: Sequence[Path]) -> Iterator[None]:
    """Let `import` find modules in `folders` and the current one, after the installed packages.

    If the name of a module from an earlier job now means another file, or if it or a file that it
    read has been edited, all such modules are forgotten, since the others may have imported it.
    """
    folders = list(dict.fromkeys([*folders, Path.cwd()]))
    opened_files.start_recording()
    _forget_if_stale(folders)
    before, wrote_no_bytecode = set(sys.modules), sys.dont_write_bytecode
    added = [str(folder) for folder in folders if str(folder) not in sys.path]
    sys.path += added
    # Python would take its bytecode for current after an edit of the same length in that second.
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path[:] = [entry for entry in sys.path if entry not in added]
        sys.dont_write_bytecode = wrote_no_bytecode
        _remember(set(sys.modules) - before, folders)


def names_users_code(node: object) -> bool:
    """Say whether a config has a `_target_` outside mse, or a Python object."""
    return any(
        not isinstance(value, str | int | float | None)
        or (place[-1:] == ("_target_",) and isinstance(value, str) and not value.startswith("mse."))
        for place, value in leaves(node)
    )


def _forget_if_stale(folders: Sequence[Path]) -> None:
    if (
        opened_files.drop_changed()
        or any(opened_files.stamp(path) != then for path, then in _stamps.items())
        or any(path and _origin(name, folders) != path for name, path in _loaded.items())
    ):
        _stamps.clear()
        while _loaded:
            sys.modules.pop(_loaded.popitem()[0], None)


def _remember(names: set[str], folders: Sequence[Path]) -> None:
    """Note which of these new modules are the user's, and the state of their files."""
    homes = set()
    for name in names:
        file = getattr(sys.modules.get(name), "__file__", None)
        if not isinstance(file, str) or name.partition(".")[0] == "mse":
            continue
        is_beside = _origin(name, folders) == (path := Path(file))
        if is_beside or opened_files.has_read(file):
            _loaded[name] = path if is_beside else None
            _stamps[path] = opened_files.stamp(path)
            homes |= {path.parent, Path.cwd()}
    for folder in homes:
        near = itertools.chain(folder.glob("*"), folder.glob("*/*"))
        _stamps.update({x: opened_files.stamp(x) for x in near if x.suffix.lower() in _READ_IN_C})


def check_module(target: str, folders: Sequence[Path]) -> None:
    """Refuse a dotted name whose module could be taken for another."""
    name = target.partition(".")[0]
    paths = {folder / f"{name}.py" for folder in folders}
    files = sorted(path for path in paths if path.is_file())
    if len(files) > 1:
        raise InputError(f"{target} could mean {files[0]} or {files[1]}. Rename one of them.")
    for path in files or filter(Path.is_file, [Path.cwd() / f"{name}.py"]):
        spec = importlib.machinery.PathFinder.find_spec(name)
        installed = spec is not None and "site-packages" in str(spec.origin)
        if installed or name in sys.stdlib_module_names:
            raise InputError(f"{path} has the name of an installed module. Rename it.")


def _origin(name: str, folders: Sequence[Path]) -> Path | None:
    for folder in folders:
        stem = folder.joinpath(*name.split("."))
        for path in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
            if path.is_file():
                return path
    return None
