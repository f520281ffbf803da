"""Making a user's own modules importable for one job."""

import contextlib
import importlib
import importlib.machinery
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from mse.errors import InputError

_loaded: dict[str, tuple[Path, int]] = {}
"""The file and its time stamp, for each module that was imported from a user's folder."""


@contextlib.contextmanager
def importable(folders: Sequence[Path]) -> Iterator[None]:
    """Let `import` find modules in `folders` and the current one, after the installed packages.

    If the name of a module from an earlier job now means another file, or an edited one, all such
    modules are forgotten, since the others may have imported it.
    """
    folders = list(dict.fromkeys([*folders, Path.cwd()]))
    if any(_origin(name, folders) != origin for name, origin in _loaded.items()):
        while _loaded:
            sys.modules.pop(_loaded.popitem()[0], None)
    before = set(sys.modules)
    added = [str(folder) for folder in folders if str(folder) not in sys.path]
    sys.path += added
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path[:] = [entry for entry in sys.path if entry not in added]
        for name in set(sys.modules) - before:
            file = getattr(sys.modules.get(name), "__file__", None)
            if file and (found := _origin(name, folders)) and found[0] == Path(file):
                _loaded[name] = found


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


def _origin(name: str, folders: Sequence[Path]) -> tuple[Path, int] | None:
    for folder in folders:
        stem = folder.joinpath(*name.split("."))
        for path in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
            if path.is_file():
                return path, path.stat().st_mtime_ns
    return None
