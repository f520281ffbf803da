"""The errors that are shown to a user as one message, without a traceback."""

import difflib
import traceback
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


class InputError(Exception):
    """A config, an argument or a data file is wrong, or asks for what cannot be done.

    The message names the key, or the file and row, and the remedy. On the command line it is
    printed alone, and the exit status is 2.
    """


class SimulationError(Exception):
    """A valid config led to a result that cannot be trusted, or a run could not go on.

    The message gives the cause. On the command line it is printed alone, and the exit status is 1.
    """

    results: Sequence["xr.Dataset"] = ()
    """The datasets of a sweep's jobs that did not fail. It is otherwise empty."""


def suggest(name: object, choices: Iterable[object]) -> str:
    """Write a sentence that offers the choice nearest to `name`, or else all of them."""
    names = [str(choice) for choice in choices]
    is_number = str(name).replace("-", "").isdigit()
    if not is_number and (nearest := difflib.get_close_matches(str(name), names, n=1)):
        return f"Did you mean {nearest[0]}?"
    if len(names) > 30:
        return f"The choices run from {names[0]} to {names[-1]}."
    return f"The choices are {', '.join(names)}." if names else "There are none."


def one_of(key: str, value: str, choices: Iterable[str], more: str = "") -> str:
    """Return `value` if it is among the choices. `more` is added to the refusal."""
    if value not in (names := list(dict.fromkeys(choices))):
        raise InputError(f"{key} cannot be {value}. {suggest(value, names)}{more}")
    return value


def describe(error: BaseException) -> str:
    """Describe an exception from a user's own code in one line, with the place where it arose."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [
        frame
        for frame in frames
        if "site-packages" not in frame.filename and not frame.filename.startswith("<frozen")
    ]
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    if isinstance(error, SyntaxError):
        place = ""
    headline = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {headline}{place}"
