"""The finished pieces of a fit or a tuning, kept so that the same command can go on from them.

Both commands are deterministic. One that resumes starts from the top, and wherever it comes to a
piece that has been done, it reads the answer. A piece is named after all that went into it, so the
results are those of a command that was never stopped.
"""

import collections
import contextlib
import contextvars
import hashlib
import io
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from mse.store import durable

Arrays = list[np.ndarray]


class Journal:
    """A folder of pieces. `check` is called before each is written, and may refuse that."""

    def __init__(self, folder: Path, identity: str, check: Callable[[], None]) -> None:
        self.reused = collections.Counter[str]()
        """How many pieces of each kind came from an earlier command."""
        self._folder, self._identity, self._check = folder, identity, check
        self._earlier, self._sections = set(pieces_in(folder)), itertools.count()
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """Have each `Section` that this thread makes keep its pieces here."""
        token = _in_use.set(self)
        try:
            yield
        finally:
            _in_use.reset(token)

    def piece(self, kind: str, inputs: Iterable[object], compute: Callable[[], Arrays]) -> Arrays:
        name = _digest([self._identity, kind, *inputs])
        path = self._folder / f"{name}.npz"
        if (arrays := _read(path)) is not None:
            with self._lock:
                self.reused[kind] += path in self._earlier
                self._earlier.discard(path)
            return arrays
        arrays = compute()
        np.savez(stream := io.BytesIO(), _digest([name, *arrays]), *arrays, allow_pickle=False)
        with self._lock:
            self._check()
            self._earlier.discard(path)
            durable.replace(path, stream.getvalue())
        return arrays


_in_use = contextvars.ContextVar[Journal | None]("journal", default=None)


class Section:
    """The pieces of one likelihood or one set of trials. With no journal in use, none is kept.

    A command must make its sections in the same order each time. `inputs` are what all of the
    section's pieces depend on.
    """

    def __init__(self, inputs: Iterable[object] = ()) -> None:
        self._journal = journal = _in_use.get()
        self._name = _digest([next(journal._sections), *inputs]) if journal else ""

    def piece(
        self, kind: str, inputs: Iterable[object], compute: Callable[[], Iterable[object]]
    ) -> Arrays:
        """Give the arrays that `compute` does. `kind` is a plural, such as trials."""

        def arrays() -> Arrays:
            return [np.asarray(x) for x in compute()]

        if self._journal is None:
            return arrays()
        return self._journal.piece(kind, [self._name, *inputs], arrays)


def pieces_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.npz"))


def _read(path: Path) -> Arrays | None:
    """Read a piece, unless it is missing, damaged or another's."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
            seal, *arrays = file.values()
    except Exception:  # damage can raise nearly anything, and the piece is then done again
        return None
    return arrays if str(seal) == _digest([path.stem, *arrays]) else None


def _digest(parts: Iterable[object]) -> str:
    digest = hashlib.sha256()
    for array in map(np.asarray, parts):
        digest.update(f"{array.dtype.str}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()
