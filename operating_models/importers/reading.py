"""Telling which program a user's files are from, and reading them into a sound description."""

import dataclasses
import importlib
import pkgutil
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from mse.data.wording import listed
from mse.errors import InputError
from mse.operating_models.importers import formats
from mse.operating_models.importers.description import (
    AssessedStock,
    Format,
    Wanted,
    factors,
    product,
)
from mse.operating_models.importers.files import Files
from mse.operating_models.importers.gaps import NEAREST_YEARS, from_nearest_years

_MOST_FOLDERS = 20
_MAY_LACK = ("numbers", "ssb", "catch", "recorded_catch")
_SHARES = ("maturity", "retention", "discard_mortality", "selectivity", "movement")
_NAMED = ("fleet", "sex", "area", "destination")


def known_formats() -> list[Format]:
    modules = pkgutil.iter_modules(formats.__path__, f"{formats.__name__}.")
    return [importlib.import_module(one.name).FORMAT for one in modules]


def read_assessment(path: Path, wanted: Wanted) -> AssessedStock:
    files, known = Files.at(path), known_formats()
    if path.is_file() and files.given[0].name.endswith((".zip", ".tar", ".tgz", ".7z")):
        raise InputError(f"{path} is an archive. Unpack it, and give the folder as data.")
    fitting = [one for one in known if one.recognises(files)]
    if not fitting:
        _point_to_folders(path, known)
        choices = "; ".join(f"{one.name} ({one.expects})" for one in known)
        raise InputError(f"{path} is not an assessment that mse can read. It reads: {choices}.")
    if len(fitting) > 1:
        raise InputError(
            f"{path} has the files of {listed(one.name for one in fitting)}. "
            "Give the main file of the one that you want."
        )
    stock = fitting[0].read(files, wanted)
    for name, array in _arrays(stock):
        _check(array, name, path)
    return tidied(stock)


def tidied(stock: AssessedStock) -> AssessedStock:
    """Give the stock the names and the weights that a config can hold."""
    return _with_plain_names(_with_weights(stock))


def _point_to_folders(path: Path, known: list[Format]) -> None:
    """Raise an error that names the folders within this one that hold an assessment, if any do."""
    within = [x for x in sorted(path.glob("[!.]*")) if x.is_dir()][:_MOST_FOLDERS]
    if found := [x.name for x in within if any(one.recognises(Files.at(x)) for one in known)]:
        raise InputError(
            f"{path} has no assessment of its own, but has the files of one in {listed(found)}. "
            "Give one folder that holds all of an assessment's files."
        )


def plain_name(name: object, kind: str) -> str:
    """A name that needs no quotes on a command line, and is no number and no word of a config's."""
    word = re.sub(r"\W+", "_", str(name)).strip("_")
    is_taken = word.lower() == "other" or (word.lower() == "all" and kind == "stock")
    return f"{kind}_{word}".strip("_") if is_taken or not word[:1].isalpha() else word


def _arrays(stock: AssessedStock) -> Iterator[tuple[str, xr.DataArray]]:
    for name, value in vars(stock).items():
        yield from ((name, x) for x in factors(value) if isinstance(x, xr.DataArray))


def _check(array: xr.DataArray, name: str, path: Path) -> None:
    values = array.values
    wrong = np.isinf(values) | (np.isnan(values) & (name not in _MAY_LACK))
    wrong |= (values < 0) & (name != "last_deviation")
    wrong |= (values > 1 + 1e-4) & (name in _SHARES)
    for index in np.argwhere(wrong)[:1]:
        place = [
            f"{dim} {array[dim].values[at]}" for dim, at in zip(array.dims, index, strict=True)
        ]
        raise InputError(
            f"{path} gives {values[tuple(index)]:g} for the {name.replace('_', ' ')}"
            f"{' in ' * bool(place)}{', '.join(place)}, which it cannot be. Correct it there."
        )


def _with_weights(stock: AssessedStock) -> AssessedStock:
    """Fill the stock weights of zero, which mean that no fish were weighed, and keep the SSB."""
    weight = product(stock.weight)
    if "age" not in weight.dims or weight.isel(age=slice(1, None)).all():
        return stock
    is_gap, filled = (weight == 0) & (weight.age > weight.age[0]), weight.where(weight > 0)
    filled = from_nearest_years(filled) if "year" in weight.dims else filled
    # An age that was never weighed is like the next that was.
    for shift in (*range(-1, -weight.age.size, -1), *range(1, weight.age.size)):
        filled = filled.fillna(filled.shift(age=shift))
    ages = [age for age in weight.age.values if is_gap.sel(age=age).any()]
    note = (
        f"Some stock weights are 0 at age {listed(ages)}. They add nothing to the SSB, as in the "
        f"source. For the biomass, each is {NEAREST_YEARS}, or else that of the next age."
    )
    if stock.fecundity is None and stock.maturity is not None:
        stock = dataclasses.replace(stock, fecundity=product(stock.maturity) * weight)
    return dataclasses.replace(
        stock, weight=filled.where(is_gap, weight), assumed=[*stock.assumed, note]
    )


def _with_plain_names(stock: AssessedStock) -> AssessedStock:
    names: dict[tuple[str, str], str] = {}

    def renamed(label: object, dim: str) -> str:
        kind = "area" if dim == "destination" else dim
        if (key := (kind, str(label))) not in names:
            name = plain_name(label, kind)
            while name.lower() in [x.lower() for (own, _), x in names.items() if own == kind]:
                name += "_2"
            names[key] = name
        return names[key]

    def relabelled(value: object) -> object:
        if isinstance(value, tuple):
            return tuple(map(relabelled, value))
        if not isinstance(value, xr.DataArray):
            return value
        named = [dim for dim in _NAMED if dim in value.dims]
        return value.assign_coords({x: [renamed(y, x) for y in value[x].values] for x in named})

    changed = dataclasses.replace(stock, name=plain_name(stock.name, "stock").lower())
    vars(changed).update({name: relabelled(value) for name, value in vars(changed).items()})
    return changed
