"""How names are compared, and how they are written in notes and errors."""

import itertools
import re
from collections.abc import Iterable, Sequence

import numpy as np

from mse.shell import quoted


def plain(name: str) -> str:
    """Strip a name of its case and punctuation: `Boat-days` is `boat_days`."""
    return "_".join(re.findall(r"[^\W_]+", name.casefold()))


def natural(name: str) -> tuple[list[int | str], str]:
    """Give a key by which area 2 sorts before area 10."""
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def uncapitalised(text: str) -> str:
    """Fit a title into a sentence. An abbreviation keeps its capitals."""
    return text if text[1:2].isupper() else text[:1].lower() + text[1:]


def listed(things: Iterable[object], most: int = 8) -> str:
    every = list(things)
    return abridged(every[:most], len(every), most)


def abridged(first: Iterable[object], count: int, most: int = 8) -> str:
    """List so many things, given at least the `most` that come first."""
    names = [str(thing) for thing in itertools.islice(first, most)]
    if count > most:
        names[most - 1 :] = [f"{count - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def setting(key: str, value: str) -> str:
    """Write `key=value` as it can be typed on a command line."""
    if re.fullmatch(r"[\w.,/%+-]+", value):
        return f"{key}={value}"
    return f"{key}={quoted(value)}" if re.search(r'["$`!\\]', value) else f'{key}="{value}"'


def on_lines(lines: Sequence[int] | np.ndarray) -> str:
    numbers = np.sort(lines)
    numbers = numbers[np.diff(numbers, prepend=-1) > 0]
    return f"line{'s' if len(numbers) > 1 else ''} {abridged(numbers, len(numbers))}"


def step_name(steps: int) -> str:
    return {52: "week", 12: "month", 4: "quarter"}.get(steps, "step")


def time_in_words(year: int, step: int, steps: int) -> str:
    """Write a time such as `1994 week 3`, for a step counted from 1."""
    return f"{year} {step_name(steps)} {step}" if steps > 1 else str(year)
