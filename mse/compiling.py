"""Whether this process is compiling, which the engine notes and the command line shows."""

import contextlib
from collections.abc import Iterator

_threads: list[None] = []


@contextlib.contextmanager
def noted() -> Iterator[None]:
    _threads.append(None)
    try:
        yield
    finally:
        _threads.pop()


def is_compiling() -> bool:
    return bool(_threads)
