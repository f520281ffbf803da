"""Giving each replicate its own values of the uncertain parameters."""

import math
from collections.abc import Mapping
from typing import Generic, TypeVar

import jax
import numpy as np

from mse.errors import InputError
from mse.schema.arrays import Uncertain
from mse.schema.distributions import Column, Distribution
from mse.schema.part import Invalid, Labels, Part
from mse.schema.tabulated import Tabulated

P = TypeVar("P", bound=Part)

_CHECKED_AT_ONCE, _CELLS_AT_ONCE = 16_384, 2**23


class Sampler(Generic[P]):
    """A bound part whose uncertain parameters are drawn a batch of replicates at a time."""

    def __init__(self, part: P, key: str, seed: int, uncertain: bool = True) -> None:
        self.part, self._key, self._seed, self._uncertain = part, key, seed, uncertain
        self._leaves, self._structure = jax.tree.flatten(part)
        self._sources = [
            (source, leaf.declaration)
            for leaf in self._leaves
            if isinstance(leaf, Uncertain)
            for _, source in leaf.sources
        ]

    def __reduce__(self) -> tuple[type, tuple[P, str, int, bool]]:
        return Sampler, (self.part, self._key, self._seed, self._uncertain)

    @property
    def varying(self) -> list[str]:
        """The keys of the parameters that differ between replicates."""
        return [source.key for source, _ in self._sources] if self._uncertain else []

    @property
    def reads_the_table(self) -> bool:
        return any(isinstance(source, Column) for source, _ in self._sources)

    @property
    def draws_in_tables(self) -> set[int]:
        """The numbers of draws that its tables have."""
        return {x.count for x, _ in self._sources if not isinstance(x, Distribution)}

    def medians(self) -> dict[str, np.ndarray]:
        return {source.key: np.array([source.median()]) for source, _ in self._sources}

    def draw(self, replicates: range) -> dict[str, np.ndarray]:
        """Give each uncertain parameter's values by key, or its median if uncertainty is off."""
        if not self._uncertain:
            return self.medians()
        return {source.key: source.draw(self._seed, replicates) for source, _ in self._sources}

    def realise(self, drawn: Mapping[str, np.ndarray]) -> P:
        leaves = [x.realise(drawn) if isinstance(x, Uncertain) else x for x in self._leaves]
        return jax.tree.unflatten(self._structure, leaves)

    def at_medians(self) -> P:
        return self.realise(self.medians())

    def check(self, replicates: int, labels: Labels) -> None:
        """Refuse the part if any replicate's values are out of bounds or do not fit together."""
        count = replicates if self.varying else 1
        if not any(isinstance(source, Distribution) for source, _ in self._sources):
            count = min(count, math.lcm(*self.draws_in_tables))
        cells = sum(leaf.fixed.size for leaf in self._leaves if isinstance(leaf, Uncertain))
        at_once = min(_CHECKED_AT_ONCE, 1 + _CELLS_AT_ONCE // (1 + cells))
        for first in range(0, count, at_once):
            drawn = self.draw(range(first, min(first + at_once, count)))
            self._check_bounds(drawn, first)
            for key, part in self.realise(drawn).walk(self._key):
                try:
                    part.check(labels)
                except Invalid as error:
                    raise error.under(key) from None

    def _check_bounds(self, drawn: Mapping[str, np.ndarray], first: int) -> None:
        for source, declaration in self._sources:
            values = drawn[source.key]
            values = source.at(values) if isinstance(source, Tabulated) else values
            for cell in (np.nanargmin(values), np.nanargmax(values)):
                index, value = cell % values.shape[-1], values.flat[cell]
                if objection := declaration.objection(value):
                    raise InputError(
                        f"{source.key} is {source.text}, which gives replicate {first + index} "
                        f"the value {value:g}, but {objection}. "
                        "A distribution takes min= and max= to cut off its tails."
                    )
