"""The biology that an assessment assumes: the fishery's own, in one area, unless told otherwise."""

import dataclasses
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.operating_models.populations.population import Population
from mse.operating_models.populations.stepwise import Stepwise
from mse.procedures.assessments.fishery import checked_population, refuse_code
from mse.schema import Labels, Part, replace
from mse.schema.part import config_keys

_SHARED = (
    *("natural_mortality", "catch_equation", "availability", "seasonality"),
    *("recruitment_timing", "spawning_timing", "biological_year_starts"),
)


def assumed_population(
    cls: type[Stepwise], true: Any, given: Any, curve: str, labels: Labels, key: str
) -> Any:
    """`given` has the keys that differ from those of `true`. Estimates hold placeholders."""
    own = [x for x in config_keys(cls) if x not in config_keys(Stepwise) and "initial" not in x]
    if not isinstance(given, dict):
        raise InputError(f"{key} must be a mapping of keys to values.")
    refuse_code(given, key)
    for name in given.keys() - {*_SHARED, *own}:
        raise InputError(
            f"{key}.{name} cannot be assumed. These can: {', '.join([*_SHARED, *own])}."
        )
    theirs, ours = ({field.name: field for field in dataclasses.fields(one)} for one in (true, cls))
    inherited = {
        name: value
        for name in [*_SHARED, *own * isinstance(true, cls)]
        if name not in given
        and name in theirs
        and theirs[name].metadata["mse"].axes == ours[name].metadata["mse"].axes
        and (value := _pooled(true, theirs[name], _weights(true))) is not None
    }
    needed = [name for name in (*_SHARED, *own) if ours[name].default is dataclasses.MISSING]
    if missing := [name for name in needed if name not in inherited and name not in given]:
        raise InputError(
            f"{key} needs {', '.join(missing)}: the fishery's population is of another kind, "
            "so they cannot be taken from it."
        )
    recruitment = {"curve": curve, "steepness": 0.5, "unfished": 1.0, "pooled": True}
    config = {"_target_": cls, "catchability": 1.0, "recruitment": recruitment}
    return checked_population(config | inherited | given, key, labels, list(inherited))


def _weights(population: Population) -> np.ndarray:
    shares = population.stock_shares
    return np.asarray(population.area_fraction if shares is None else shares)[:, 0]


def _pooled(part: Part, field: dataclasses.Field, weights: np.ndarray) -> Any:
    """A field's value, averaged over the areas."""
    value, axes = getattr(part, field.name), field.metadata["mse"].axes
    if isinstance(value, Part):
        return replace(
            value, **{x.name: _pooled(value, x, weights) for x in dataclasses.fields(value)}
        )
    if value is None or "area" not in axes or value.shape[axes.index("area")] == 1:
        return value
    return np.average(value, axes.index("area"), weights, keepdims=True)
