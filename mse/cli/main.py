"""The `mse` command: choosing what to do, and how it ends."""

import gc
import importlib
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence

import mse
from mse.cli.usage import overview, parser_of, print_list, print_named
from mse.errors import InputError, SimulationError, suggest
from mse.machine import is_windows
from mse.reference.commands import COMMANDS
from mse.shell import as_meant


def program() -> None:
    # Importing and tracing make millions of objects that stay. Looking among them for garbage,
    # and again at the exit, would take a quarter of a short command's time.
    gc.set_threshold(1_000_000, 5, 5)
    # A queue's time limit then ends a run as Ctrl-C does, freeing its workers and its folder.
    # So does Windows's Ctrl-Break.
    stops = [one for one in signal.Signals if one.name in ("SIGTERM", "SIGBREAK")]
    usual = {one: signal.signal(one, signal.default_int_handler) for one in stops}
    status = main()
    for one, handler in usual.items():
        signal.signal(one, handler)
    if status == 130:  # Do not wait for threads that are compiling.
        sys.stdout.flush()
        os._exit(status)
    gc.freeze()
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for bad input, and 1 for a job or a write that failed."""
    # Windows would write to a file or a pipe in its old code page, which has few letters.
    encoding = "utf-8" if is_windows() and not os.environ.get("PYTHONIOENCODING") else None
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # the locale may lack a letter of a user's name
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    usual_hook = sys.unraisablehook

    def resend_interrupt(dropped: "sys.UnraisableHookArgs") -> None:
        """Python drops a Ctrl-C that lands in a garbage-collection callback, and JAX has one."""
        if dropped.exc_type is KeyboardInterrupt:
            threading.Timer(0.05, _interrupt).start()
        else:
            usual_hook(dropped)

    sys.unraisablehook = resend_interrupt
    try:
        return _dispatch(*map(as_meant, sys.argv[1:] if arguments is None else arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print("\nInterrupted. What was finished is kept.", file=sys.stderr)
        return 130
    except (InputError, SimulationError, OSError) as error:
        if os.environ.get("MSE_TRACEBACK"):
            raise
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    finally:
        sys.unraisablehook = usual_hook


def _interrupt() -> None:
    if is_windows():  # where os.kill ends the process, whatever the signal
        signal.raise_signal(signal.SIGINT)
    else:
        os.kill(os.getpid(), signal.SIGINT)


def _dispatch(command: str = "--help", *arguments: str) -> int:
    if command in ("-h", "--help", "--version"):
        print(f"mse {mse.__version__}" if command == "--version" else overview())
        return 0
    if command not in COMMANDS:
        raise InputError(f"There is no command {command}. {suggest(command, COMMANDS)}")
    options = parser_of(command).parse_intermixed_args(arguments)
    if command == "list":
        if options.name is None:
            print_list(options.config_dir)
        else:
            print_named(options.name, options.config_dir)
        return 0
    name = "import_assessment" if command == "import" else command.replace("-", "_")
    return getattr(importlib.import_module("mse.cli.commands"), name)(options)
