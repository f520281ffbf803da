"""The quantities that a reader can choose among, and how their values are written."""

import dataclasses
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from mse.metrics.definitions import Direction, Statistic
from mse.metrics.monte_carlo import Z, is_exact, rounded_up, rule_of_three

SSB_UNIT, FBAR_UNIT = "model units", "1 / year"
_UNITS = {"spawning_ratio": "× MSY level", "fishing_ratio": "× MSY level"}
_MOST_DIGITS = 16
_FEWEST_FOR_A_BOUND = 30
"""With fewer replicates the rule of three is a poor guide, and with 3 it says nothing."""


@dataclasses.dataclass(frozen=True)
class Measure:
    """A statistic, or a yearly series, for one species or for `all`."""

    name: str
    species: str
    title: str
    unit: str
    caption: str = ""
    better: Direction = None

    @classmethod
    def of(cls, own: Statistic, species: str, unit: str) -> "Measure":
        return cls(own.name, species, own.title, unit, own.caption(species), own.better)

    @property
    def label(self) -> str:
        return self.title if self.species == "all" else f"{self.title}, {self.species}"

    @property
    def shown_unit(self) -> str:
        return "%" if self.is_percent else _UNITS.get(self.name, self.unit)

    @property
    def sign(self) -> int:
        return {"higher": 1, "lower": -1, None: 0}[self.better]

    @property
    def is_probability(self) -> bool:
        return self.unit == "probability"

    @property
    def is_percent(self) -> bool:
        """People read a probability, and a yearly change, as a percentage."""
        return self.is_probability or (self.name.endswith("_variation") and self.unit == "ratio")

    def number(self, value: float, digits: int = 3) -> str:
        if math.isnan(value):
            return "–"
        if self.is_probability:
            # A rare event, or a rare exception, must not round to never or always.
            gap = 100 * min(abs(value), abs(1 - value))
            places = -math.floor(math.log10(gap)) if 1e-9 < gap < 0.1 else 1
            return f"{round(100 * value, places):.{_MOST_DIGITS - 4}g}%"
        if self.is_percent:
            plain = Measure("", "", "", "ratio")
            return f"{plain.number(0 if self.is_rounding(value) else 100 * value, digits)}%"
        if self.is_rounding(value):
            return "0"
        if abs(value) >= 10_000:
            return f"{float(f'{value:.{digits}g}'):,.0f}"
        if abs(value) >= 10 ** (digits - 1):
            return f"{value:,.0f}"
        return np.format_float_positional(value, digits, fractional=False, trim="-")

    def exactly(self, value: float, digits: int = 12) -> str:
        if self.is_percent:
            return f"{100 * value:.{digits}g}%"
        return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:,.{digits}g}"

    def amount(self, value: float, exact: bool = False) -> str:
        return self.with_unit(self.exactly(value) if exact else self.number(value))

    def with_unit(self, text: str) -> str:
        bare = self.unit in ("probability", "ratio") and self.name not in _UNITS
        return text if bare else f"{text} {self.shown_unit}".strip()

    def in_prose(self, text: str) -> str:
        """Give a written number its unit as a sentence would: 10,300,000 is A$10.3 million."""
        if round_millions := re.fullmatch(r"(-?[\d,]+),(\d\d)0,000", text):
            text = f"{round_millions[1]}.{round_millions[2]}".rstrip("0").rstrip(".") + " million"
        if self.unit and unicodedata.category(self.unit[-1]) == "Sc" and " " not in self.unit:
            return f"{'-' * text.startswith('-')}{self.unit}{text.removeprefix('-')}"
        return self.with_unit(text)

    def estimate(self, value: float, replicates: int, bounds: Iterable[float] = ()) -> str:
        """Write a mean over replicates, with the digits that tell it from any of these bounds."""
        if self.is_probability and min(value, 1 - value) < 1e-12:
            if replicates < _FEWEST_FOR_A_BOUND:
                return f"{'none' if value < 0.5 else 'all'} of {replicates:.0f}"
            most = rounded_up(100 * rule_of_three(replicates))
            return f"under {most:g}%" if value < 0.5 else f"over {100 - most:.12g}%"
        near = [x for x in bounds if abs(value - x) > 1e-12 * abs(x)]
        if not (near := [x for x in near if self.number(x) == self.number(value)]):
            return self.number(value)
        return self.apart(value, near)

    def apart(self, value: float, others: Sequence[float]) -> str:
        """Write a value with the digits that tell it from all of the others."""
        for digits in range(4, _MOST_DIGITS):
            if all(self.exactly(value, digits) != self.exactly(x, digits) for x in others):
                break
        return self.exactly(value, digits)

    def error(self, value: float, se: float) -> str:
        """Write the Monte Carlo error, or nothing if every replicate has the same value."""
        if math.isnan(se) or is_exact(value, se) or self.is_rounding(Z * se):
            return ""
        return f"± {self.number(Z * se, 2)}"

    def is_rounding(self, value: float) -> bool:
        """Test for what is left of a zero, which in a ratio may be of single precision."""
        return bool(self.unit) and abs(value) < (1e-6 if self.unit == "ratio" else 1e-9)
