"""The files that one config is made of."""

import dataclasses
from pathlib import Path

from mse.config.size_limits import MOST_LEVELS, Allowance, Plain
from mse.errors import InputError


@dataclasses.dataclass
class Layer:
    """What one file lays over those before it."""

    path: Path
    content: dict[str, Plain]
    bases: set[Path] = dataclasses.field(default_factory=set)
    """The files that it extends, directly or through others."""


@dataclasses.dataclass(frozen=True)
class Trail:
    """The files that led to the one being read, and all that their config has taken in so far."""

    allowance: Allowance
    files: tuple[Path, ...] = ()

    def through(self, path: Path) -> "Trail":
        path = path.resolve()
        if path in self.files:
            others = self.files[self.files.index(path) + 1 :]
            by_way_of = f", by way of {', '.join(map(str, others))}" if others else ""
            raise InputError(f"{path} includes itself{by_way_of}.")
        if len(self.files) >= MOST_LEVELS:
            raise InputError(
                f"{self.files[0]} starts a chain of files, each of which includes the next, "
                f"that is past the limit of {MOST_LEVELS}."
            )
        return Trail(self.allowance, (*self.files, path))
