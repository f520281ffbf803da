"""From numbers, lists and mappings as a user writes them to arrays over named axes."""

import dataclasses
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from mse.data import Table
from mse.data.side_tables import tables_in
from mse.errors import InputError, suggest
from mse.schema import distributions
from mse.schema.distributions import Source
from mse.schema.part import Declaration, Labels
from mse.schema.tabulated import Tabulated

Cells = dict[str, list[int]]
"""Positions along some of a parameter's axes. An axis that is left out is covered whole."""

_LEFT_OUT = object()


@dataclasses.dataclass(frozen=True, eq=False)
class Uncertain:
    """A parameter with cells that vary by replicate."""

    fixed: np.ndarray
    sources: list[tuple[np.ndarray, Source | Tabulated]]
    declaration: Declaration

    @property
    def shape(self) -> tuple[int, ...]:
        return self.fixed.shape

    def realise(self, drawn: Mapping[str, np.ndarray]) -> np.ndarray:
        """Fill in the values drawn for each source's key. The replicate axis is last."""
        array = self.fixed
        for mask, source in self.sources:
            own = drawn[source.key]
            own = source.at(own) if isinstance(source, Tabulated) else own
            array = np.where(mask[..., None], own, array)
        return array


def to_array(
    value: object, key: str, declaration: Declaration, labels: Labels, table: Table | None
) -> np.ndarray | Uncertain:
    """Turn a parameter into an array over its axes, with a last axis of length one."""
    value = _plain(value)
    axes = declaration.axes
    if declaration.total and isinstance(value, list):
        names = ", ".join(labels[axes[0]])
        raise InputError(
            f"{key} is a list, but must be one number or a mapping by name ({names}). "
            "A sweep is written without brackets."
        )
    if declaration.total and not isinstance(value, Mapping):
        axes = ()
    entries = list(_entries(value, key, axes, {}, labels, declaration))
    for position, (cells, cell_key, entry) in enumerate(entries):
        if isinstance(entry, str) and tables_in(entry):
            read = Tabulated.of(entry, cell_key, axes, cells, labels, declaration)
            entries[position] = read.cells | cells, cell_key, read
    unused = set(declaration.optional).difference(*(cells for cells, *_ in entries))
    sizes = {axis: 1 if axis in unused else len(labels[axis]) for axis in axes}
    array = np.zeros(list(sizes.values()))
    sources: list[tuple[np.ndarray, Source | Tabulated]] = []
    for cells, cell_key, entry in entries:
        is_amount = declaration.summed and entry is not _LEFT_OUT and entry != 0
        for axis in declaration.optional if is_amount else ():
            if sizes[axis] > 1 and axis not in cells:
                raise InputError(f"{cell_key} must be given by {axis}, as the rest of {key} is.")
        index = np.ix_(*(cells.get(axis, range(size)) for axis, size in sizes.items()))
        if isinstance(entry, Tabulated) and not entry.count:
            array[index] = entry.at(np.zeros(1))[..., 0]
        elif isinstance(entry, str | Tabulated):
            mask = np.zeros(array.shape, bool)
            mask[index] = True
            own = distributions.parse(entry, cell_key, table) if isinstance(entry, str) else entry
            sources.append((mask, own))
        elif entry is _LEFT_OUT:
            array[index] = declaration.fill
        else:
            array[index] = _number(entry, cell_key, declaration)
    return Uncertain(array[..., None], sources, declaration) if sources else array[..., None]


def to_mask(value: object, key: str, declaration: Declaration, labels: Labels) -> np.ndarray:
    """Put ones at the chosen labels and zeros elsewhere, with a last axis of length one."""
    (axis, *by), value = declaration.axes, _plain(value)
    if by and isinstance(value, Mapping):
        masks, each = dict[int, np.ndarray](), Declaration("selection", (axis,))
        for members, own_key, own in _members(
            value, key, _axis_of_mapping(value, key, by, labels), labels, declaration
        ):
            masks |= dict.fromkeys(members, to_mask(own, own_key, each, labels))
        return np.stack([masks[position] for position in sorted(masks)], 1)
    mask = np.zeros((len(labels[axis]), 1))
    if value == "all":
        return mask + 1
    for name in value if isinstance(value, list) else [value]:
        positions = _positions(name, labels[axis])
        if positions is None:
            choices = suggest(name, labels[axis])
            raise InputError(f"{key} names {name}, but there is no such {_say(axis)}. {choices}")
        mask[positions] = 1
    return mask


def _plain(value: object) -> object:
    if isinstance(value, pd.Series | pd.DataFrame):
        # Its labels count, unless they are only positions.
        numbered = value.ndim == 1 and list(value.index) == list(range(len(value)))
        return value.tolist() if numbered else value.to_dict()
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, tuple | range) else value


def _say(axis: str) -> str:
    return axis.replace("_", " ")


def _number(value: object, key: str, declaration: Declaration) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        shown = "null" if value is None else value
        raise InputError(f"{key} is {shown}, but must be a finite number.")
    if objection := declaration.objection(float(value)):
        raise InputError(f"{key} is {float(value):g}, but {objection}.")
    return float(value)


def _entries(
    value: object,
    key: str,
    axes: Sequence[str],
    cells: Cells,
    labels: Labels,
    declaration: Declaration,
) -> Iterator[tuple[Cells, str, object]]:
    """Yield each single value inside `value`, with the cells that it covers and its config key."""
    value = _plain(value)
    if not isinstance(value, Mapping | list):
        yield cells, key, value
        return
    if not axes:
        raise InputError(f"{key} is {value}, but must be a single number.")
    listed = [axis for axis in axes if axis not in declaration.by_name]
    if isinstance(value, list):
        axis = _axis_of_list(value, key, listed, labels)
        members = [([i], f"{key}.{labels[axis][i]}", entry) for i, entry in enumerate(value)]
    else:
        given = {name: entry for name, entry in value.items() if entry is not None}
        axis = _axis_of_mapping(given, key, axes, labels)
        members = _members(given, key, axis, labels, declaration)
    inner = [other for other in axes if other != axis]
    for positions, member_key, entry in members:
        parts = [(positions, entry)]
        if (
            isinstance(entry, list)
            and len(positions) > 1
            and set(inner) <= set(declaration.optional)
        ):
            fitting = [x for x in inner if x in listed and len(labels[x]) == len(entry)]
            if fitting and len(entry) == len(positions):
                raise InputError(
                    f"{member_key} could be a list along that range, or by {_say(fitting[0])}. "
                    "Give it as a mapping, by name."
                )
            if not fitting:
                parts = _along(entry, positions, member_key)
        for own, one in parts:
            own_key = member_key if len(parts) == 1 else f"{key}.{labels[axis][own[0]]}"
            yield from _entries(one, own_key, inner, cells | {axis: own}, labels, declaration)


def _along(values: list[object], positions: list[int], key: str) -> list[tuple[list[int], object]]:
    if len(values) != len(positions):
        raise InputError(f"{key} has {len(values)} values, but needs {len(positions)}.")
    return [([position], one) for position, one in zip(positions, values, strict=True)]


def _axis_of_list(value: list[object], key: str, axes: Sequence[str], labels: Labels) -> str:
    if not axes:
        raise InputError(f"{key} is a list, but must be one number, a mapping by name or a table.")
    fitting = [axis for axis in axes if len(labels[axis]) == len(value)]
    if not fitting:
        needs = " or ".join(f"{len(labels[axis])} (one for each {_say(axis)})" for axis in axes)
        raise InputError(f"{key} has {len(value)} values, but needs {needs}.")
    nested = all(isinstance(_plain(entry), list) for entry in value)
    if len(fitting) > 1 and len(value) > 1 and not nested:
        either = " or by ".join(map(_say, fitting))
        raise InputError(f"{key} could be a list by {either}. Give it as a mapping, by name.")
    return fitting[0]


def _axis_of_mapping(
    value: Mapping[object, object], key: str, axes: Sequence[str], labels: Labels
) -> str:
    names = [name for name in value if name != "other"]
    unknown = {
        axis: [name for name in names if _positions(name, labels[axis]) is None] for axis in axes
    }
    axis = min(axes, key=lambda axis: len(unknown[axis]))
    if unknown[axis]:
        name = unknown[axis][0]
        possible = [axis] if len(unknown[axis]) < len(names) else axes
        choices = suggest(name, [label for axis in possible for label in labels[axis]])
        kinds = " or ".join(map(_say, possible))
        raise InputError(f"{key} names {name}, but there is no such {kinds}. {choices}")
    return axis


def _members(
    value: Mapping[object, object], key: str, axis: str, labels: Labels, declaration: Declaration
) -> list[tuple[list[int], str, object]]:
    members: list[tuple[list[int], str, object]] = []
    left = set(range(len(labels[axis])))
    for name, entry in value.items():
        if name != "other":
            positions = _positions(name, labels[axis]) or []
            if not left.issuperset(positions):
                earlier = next(key for own, key, _ in members if set(own) & set(positions))
                raise InputError(f"{key}.{name} overlaps {earlier}. Set one of them to null.")
            left.difference_update(positions)
            members.append((positions, f"{key}.{name}", entry))
    if left and "other" not in value and declaration.fill is None:
        missing = labels[axis][min(left)]
        raise InputError(
            f"{key} has no value for {_say(axis)} {missing}. "
            "Give it one, or give all the rest one under the key `other`."
        )
    if left:
        members.append((sorted(left), f"{key}.other", value.get("other", _LEFT_OUT)))
    return members


def _positions(name: object, labels: Sequence[object]) -> list[int] | None:
    """Find where a label, or a range of them such as 14-23 or north-south, lies along an axis."""
    texts = [str(label) for label in labels]
    if str(name) in texts:
        return [texts.index(str(name))]
    first, _, last = str(name).partition("-")
    if first in texts and last in texts:
        return list(range(texts.index(first), texts.index(last) + 1)) or None
    return None
