"""Species of one kind, stacked on an axis so that their code is compiled once for them all."""

import operator
from collections.abc import Callable, Sequence
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.engine.batching import once

T = TypeVar("T")

Grouped = tuple[T, ...]
"""A value for each group. Its arrays have a leading species axis, unless the group is of one."""


class Groups(eqx.Module):
    """Which species are stacked together."""

    members: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    """Each group's positions among the species."""

    @classmethod
    def of(cls, species: Sequence[object]) -> "Groups":
        """Group the trees that differ only in the numbers in their arrays."""
        members: list[list[int]] = []
        for index, tree in enumerate(species):
            alike = (group for group in members if all(_fit(tree, species[i]) for i in group))
            if (group := next(alike, None)) is None:
                members.append([index])
            else:
                group.append(index)
        return cls(tuple(map(tuple, members)))

    @property
    def species_count(self) -> int:
        return sum(map(len, self.members))

    def species_in(self, groups: Sequence[int]) -> list[int]:
        """The positions of the species of some groups, in the order that `only` gives them."""
        return [index for group in groups for index in self.members[group]]

    def only(self, groups: Sequence[int]) -> "Groups":
        position = self.species_in(groups).index
        return Groups(tuple(tuple(map(position, self.members[group])) for group in groups))

    def map(self, function: Callable[..., T], *arguments: Grouped[object]) -> Grouped[T]:
        """Apply a function that is written for one species to every species."""
        return tuple(
            (function if len(members) == 1 else eqx.filter_vmap(function))(*own)
            for members, *own in zip(self.members, *arguments, strict=True)
        )

    def stacked(self, species: Sequence[T]) -> Grouped[T]:
        """Group a list with an entry for each species."""
        groups = [[species[index] for index in members] for members in self.members]
        return tuple(trees[0] if len(trees) == 1 else stack(trees) for trees in groups)

    def listed(self, grouped: Grouped[T]) -> list[T]:
        """A list with an entry for each species. It undoes `stacked`."""
        found: dict[int, T] = {}
        for members, tree in zip(self.members, grouped, strict=True):
            for position, index in enumerate(members):
                arrays, rest = eqx.partition(tree, eqx.is_array)
                if len(members) > 1:
                    arrays = jax.tree.map(operator.itemgetter(position), arrays)
                found[index] = eqx.combine(arrays, rest)
        return [found[index] for index in sorted(found)]

    def split(self, tree: T) -> Grouped[T]:
        """Group a tree whose arrays have a leading species axis."""

        def of_group(members: tuple[int, ...]) -> T:
            return jax.tree.map(lambda x: x[_index(members)], tree)

        return tuple(map(of_group, self.members))

    def joined(self, grouped: Grouped[T]) -> T:
        """One tree whose arrays have a leading axis of all species. It undoes `split`."""
        order = [index for members in self.members for index in members]

        def join(*arrays: Array) -> Array:
            pairs = zip(arrays, self.members, strict=True)
            return in_order([x[None] if len(members) == 1 else x for x, members in pairs], order)

        return jax.tree.map(join, *grouped)


def stack(trees: Sequence[T]) -> T:
    """Trees of one structure joined along a new first axis, even if only some vary by replicate."""

    def join(*leaves: Array) -> Array:
        return jnp.stack(jnp.broadcast_arrays(*leaves)) if eqx.is_array(leaves[0]) else leaves[0]

    return jax.tree.map(join, *trees)


def in_order(arrays: Sequence[Array], species: list[int], axis: int = 0) -> Array:
    """Join arrays along their species axis, where `species` says whose each entry is."""
    if len(arrays) == 1 and species == sorted(species):
        return arrays[0]
    arrays = [jnp.moveaxis(x, axis, 0) for x in arrays]
    shape = jnp.broadcast_shapes(*(x.shape[1:] for x in arrays))
    # Fused with its neighbours, a concatenation is not vectorised.
    whole = once(jnp.concatenate([once(jnp.broadcast_to(x, (len(x), *shape))) for x in arrays]))
    return jnp.moveaxis(whole[_index(np.argsort(species).tolist())], 0, axis)


def _fit(one: object, other: object) -> bool:
    """Whether two trees can be stacked. An axis of length one is repeated to fit a longer one."""

    def fits(a: Array, b: Array) -> bool:
        if not (eqx.is_array(a) and eqx.is_array(b)):
            return not (eqx.is_array(a) or eqx.is_array(b)) and bool(a == b)
        lengths = zip(a.shape, b.shape, strict=False)
        return a.ndim == b.ndim and all(m == n or 1 in (m, n) for m, n in lengths)

    structures = {jax.tree.structure(tree) for tree in (one, other)}
    return len(structures) == 1 and all(map(fits, jax.tree.leaves(one), jax.tree.leaves(other)))


def _index(positions: Sequence[int]) -> int | slice | np.ndarray:
    first, count = positions[0], len(positions)
    if count == 1:
        return first
    is_a_run = list(positions) == list(range(first, first + count))
    return slice(first, first + count) if is_a_run else np.array(positions)
