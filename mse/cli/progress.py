"""Saying what a command is doing while it is waited for, and how long is left."""

import contextlib
import datetime
import threading
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, ProgressColumn, Task, TimeElapsedColumn
from rich.text import Text

from mse.cli.terminal import can_draw, plain
from mse.compiling import is_compiling

LOG_SECONDS = 60.0
"""Where there is no terminal to redraw, as in a queue's log, a line is added this often."""


class _Status(ProgressColumn):
    def __init__(self, unit: str, doing: Callable[[], str]) -> None:
        super().__init__()
        self._unit, self._doing = unit, doing

    def render(self, task: Task) -> Text:
        total = f" of {task.total:,.0f}" if task.total else ""
        words = [f"{task.completed:,.0f}{total} {self._unit}"] if self._unit else []
        if task.finished:
            return plain(", ".join(words))
        if is_compiling():
            return plain(", ".join(["compiling", *words]))
        if (left := task.time_remaining) is not None:
            words.append(f"{datetime.timedelta(seconds=left)} left")
        return plain(", ".join([self._doing(), *words]))


@contextlib.contextmanager
def progress(
    doing: str | Callable[[], str], unit: str = "", total: int | None = None, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """Show what is being done. With a `unit` it counts, and the function that it yields adds."""
    console, ended = Console(stderr=True), threading.Event()
    status = _Status(unit, (lambda: doing) if isinstance(doing, str) else doing)
    drawn = [BarColumn(20)] if total and can_draw(console) else []
    columns = [TimeElapsedColumn(), *drawn, status]
    bar = Progress(
        *columns,
        console=console,
        refresh_per_second=2,
        speed_estimate_period=600,
        transient=not unit,
        disable=not (unit or console.is_terminal),
    )
    task = bar.add_task("", total=total, completed=done)

    def log() -> None:
        while not ended.wait(LOG_SECONDS):
            console.print(status.render(bar.tasks[0]), soft_wrap=True)

    if not console.is_terminal:
        threading.Thread(target=log, daemon=True).start()
    try:
        with bar:
            yield lambda more: bar.advance(task, more)
    finally:
        ended.set()
