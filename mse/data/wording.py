"""How names are compared, and how they are written in notes and errors."""

import re
from collections.abc import Iterable

from mse.shell import quoted


def plain(name: str) -> str:
    """Strip a name of its case and punctuation: `Boat-days` is `boat_days`."""
    return "_".join(re.findall(r"[^\W_]+", name.casefold()))


def listed(things: Iterable[object], most: int = 8) -> str:
    names = [str(thing) for thing in things]
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def setting(key: str, value: str) -> str:
    """Write `key=value` as it can be typed on a command line."""
    if re.fullmatch(r"[\w.,/%+-]+", value):
        return f"{key}={value}"
    return f"{key}={quoted(value)}" if re.search(r'["$`!\\]', value) else f'{key}="{value}"'


def on_lines(lines: Iterable[int]) -> str:
    numbers = sorted(set(lines))
    return f"line{'s' if len(numbers) > 1 else ''} {listed(numbers)}"


def step_name(steps: int) -> str:
    return {52: "week", 12: "month", 4: "quarter"}.get(steps, "step")


def time_in_words(year: int, step: int, steps: int) -> str:
    """Write a time such as `1994 week 3`, for a step counted from 1."""
    return f"{year} {step_name(steps)} {step}" if steps > 1 else str(year)
