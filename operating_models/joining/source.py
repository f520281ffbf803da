"""A fishery that is to be joined: its keys, and its history in each of its draws."""

import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path

import jax
import numpy as np

from mse.engine.by_draw import best_and_draws, by_draw
from mse.errors import InputError
from mse.operating_models.fishery import Fishery
from mse.operating_models.joining import history
from mse.schema import Labels
from mse.schema.arrays import Uncertain
from mse.schema.distributions import Distribution
from mse.schema.sampling import Sampler

MOST_DRAWS = 10_000
_PROBES = 3

Arrays = dict[str, np.ndarray]
"""Their last axis is the draw, and the first of those is the best estimate."""


@dataclasses.dataclass(eq=False)
class Source:
    path: Path
    config: Mapping[str, object]
    marks: Mapping[str, str]
    sampler: Sampler[Fishery]
    labels: Labels
    least_draws: int
    """The number of draws that it gets if it is left to chance."""
    seed: int

    def __post_init__(self) -> None:
        self.model, self.years = self.sampler.at_medians(), list(self.labels["history_year"])
        leaves = [x for x in jax.tree.leaves(self.sampler.part) if isinstance(x, Uncertain)]
        self.distributions = [
            one.key for x in leaves for _, one in x.sources if isinstance(one, Distribution)
        ]
        rows = math.lcm(*self.sampler.draws_in_tables) if self.sampler.draws_in_tables else 0
        if self.distributions or any(map(self.has_random_past, self.model.species)):
            rows = max(rows, 1) * math.ceil(self.least_draws / max(rows, 1))
        if rows > MOST_DRAWS:
            raise InputError(
                f"{self.path} has {rows:,} different draws, but the limit is {MOST_DRAWS:,}. "
                "Give all its tables one number of draws, within that."
            )
        self.count, self.drawn = rows, best_and_draws(self.sampler, rows)

    @property
    def folder_name(self) -> str:
        return self.path.parent.name if self.path.stem == "operating_model" else self.path.stem

    @property
    def start(self) -> str:
        past = self.model.history
        return past.start or ("fished" if past.is_effort_known else "unfished")

    def has_random_past(self, species: str) -> bool:
        population = self.model.species[species]
        return history.is_random(population) and bool(population.variation.sd.any())

    def run(self) -> list[Arrays]:
        """Give each species' history in every draw."""
        found = self._details(self.drawn, self.count)
        for name, own in zip(self.model.species, found, strict=True):
            for key in ("ssb", "ssb_msy", "per_effort"):
                for draw in np.argwhere(~np.isfinite(own[key]))[:1, -1]:
                    raise InputError(
                        f"{self.path} cannot be run on its own: in "
                        f"{f'draw {draw}' if draw else 'its best estimate'}, {name} has no "
                        f"{'MSY' if key == 'ssb_msy' else 'history'}. mse run will say why."
                    )
        return found

    def behind(self, wanted: list[list[str]]) -> set[str]:
        """Find the distributions that change any of the results `wanted` of each species."""
        found, count = set[str](), min(self.count, _PROBES)
        usual = self._details(self.drawn, count) if self.distributions else []
        for key in self.distributions:
            other = self._details(self.drawn | {key: self.drawn[key][::-1]}, count)
            pairs = [
                (x[name], y[name])
                for x, y, names in zip(usual, other, wanted, strict=True)
                for name in names
            ]
            if not all(np.allclose(*pair, rtol=1e-8, atol=0) for pair in pairs):
                found.add(key)
        return found

    def _details(self, drawn: Arrays, count: int) -> list[Arrays]:
        year = self.years[-1] + 1
        return by_draw(history.details, self.sampler, drawn, count, self.seed, year)


@dataclasses.dataclass(eq=False)
class Stock:
    """One species of a source."""

    name: str
    """In the joined fishery."""
    species: str
    source: Source
    found: Arrays = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        self.population = self.source.model.species[self.species]

    def during(self, name: str, years: list[int]) -> np.ndarray:
        """Give these years of a result."""
        return self.found[name][np.array(years) - self.source.years[0]]
