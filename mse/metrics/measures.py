"""The quantities that a reader can choose among, and how their values are written."""

import dataclasses
import math

from mse.metrics.definitions import Direction, Statistic

SSB_UNIT, FBAR_UNIT = "model units", "1 / year"
_UNITS = {"spawning_ratio": "× S_MSY", "fishing_ratio": "× F_MSY"}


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
        return "%" if self.unit == "probability" else _UNITS.get(self.name, self.unit)

    @property
    def sign(self) -> int:
        return {"higher": 1, "lower": -1, None: 0}[self.better]

    def number(self, value: float, digits: int = 3) -> str:
        if math.isnan(value):
            return "–"
        if self.unit == "probability":
            text = f"{100 * value:.1f}".removesuffix(".0")
            return "<0.1%" if text == "0" and value else f"{text}%"
        if abs(value) >= 10_000:
            return f"{float(f'{value:.{digits}g}'):,.0f}"
        return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"

    def exactly(self, value: float, digits: int = 12) -> str:
        if self.unit == "probability":
            return f"{100 * value:.{digits}g}%"
        return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:,.{digits}g}"

    def amount(self, value: float, exact: bool = False) -> str:
        text = self.exactly(value) if exact else self.number(value)
        bare = self.unit in ("probability", "ratio") and self.name not in _UNITS
        return text if bare else f"{text} {self.shown_unit}".strip()
