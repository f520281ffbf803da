"""Making sure that Ctrl-C is heard.

Python drops an exception that is raised inside a garbage-collection callback, and JAX has one
that runs often while it loads.
"""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def never_lost() -> Iterator[None]:
    """Send again any interrupt that Python had to drop."""
    usual = sys.unraisablehook

    def hook(dropped: Any) -> None:
        if dropped.exc_type is KeyboardInterrupt:
            threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
        else:
            usual(dropped)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual


@contextlib.contextmanager
def stopping_on_sigterm() -> Iterator[None]:
    """A queue's time limit then ends a run as Ctrl-C does, freeing its workers and its folder."""
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)
