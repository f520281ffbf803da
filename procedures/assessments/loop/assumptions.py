"""What an assessment in the loop takes as known: the fishery's biology, and the user's priors."""

import dataclasses
import difflib
from collections.abc import Mapping, Sequence
from typing import TypeVar

import equinox as eqx
import numpy as np
from jaxtyping import Array

from mse.config.size_limits import Config
from mse.errors import InputError, one_of, suggest
from mse.inference.parameters import Parameter, Space, Values
from mse.operating_models.populations.population import Population
from mse.operating_models.populations.stepwise import Stepwise
from mse.procedures.assessments.files.fitted_fishery import checked_population, refuse_code
from mse.schema import Labels, Part, replace
from mse.schema.distributions import Prior
from mse.schema.part import config_keys

P = TypeVar("P", bound=Stepwise)

_SHARED = (
    *("natural_mortality", "catch_equation", "availability", "seasonality"),
    *("recruitment_timing", "spawning_timing", "biological_year_starts"),
)


class Restrictions(eqx.Module):
    """What is fixed, and what has a prior, for one species."""

    fixed: tuple[tuple[str, float | tuple[tuple[str, float], ...]], ...] = eqx.field(static=True)
    priors: tuple[tuple[str, str], ...] = eqx.field(static=True)

    @classmethod
    def of(
        cls,
        given: Mapping[str, Config],
        species: str,
        all_species: Sequence[str],
        names: Sequence[str],
        key: str,
        signed: Sequence[str] = ("autocorrelation",),
    ) -> "Restrictions":
        """Check the `fixed` and `priors` that are `given`.

        `names` are those of the parameters, of which only the `signed` may be zero or negative.
        """

        def chosen(group: str) -> Config:
            shared = {name: x for name, x in given[group].items() if name not in all_species}
            if not isinstance(own := given[group].get(species, {}), dict):
                raise InputError(f"{key}.{group}.{species} must be a mapping, by parameter.")
            found = {name: x for name, x in (shared | own).items() if x is not None}
            for name in found.keys() - names:
                choices = suggest(name, [*names, *all_species])
                raise InputError(
                    f"{key}.{group}.{name} is not a parameter of this model. {choices}"
                )
            return found

        fixed, priors = [], []
        for name, value in chosen("fixed").items():
            for x in value.values() if isinstance(value, dict) else [value]:
                least, kind = (-np.inf, "") if name in signed else (0, "positive ")
                if type(x) not in (int, float) or not least < x < np.inf:
                    raise InputError(f"{key}.fixed.{name} has {x}, but needs a {kind}number.")
            fixed.append((name, tuple(value.items()) if isinstance(value, dict) else value))
        for name, text in chosen("priors").items():
            where = f"{key}.priors.{name}"
            if isinstance(text, dict):
                # With `other`, the mapping suits any fishery, so only a misspelling is refused.
                left_out = [one for one in all_species if one not in text]
                for label in text.keys() - {"other"}:
                    if "other" not in text or difflib.get_close_matches(label, left_out, 1, 0.8):
                        one_of(where, label, all_species)
                text, where = text.get(species, text.get("other")), f"{where}.{species}"
            if text is not None:
                Prior.parse(str(text), where)
                priors.append((name, text))
        return cls(tuple(fixed), tuple(priors))

    def space(self, parameters: Sequence[Parameter]) -> Space:
        fixed = {name: dict(x) if isinstance(x, tuple) else x for name, x in self.fixed}
        return Space.of(parameters, fixed, dict(self.priors), False)


class Assumptions(eqx.Module):
    """What is taken as known of one species."""

    population: Population
    """It has one area, and a catchability of one for the fleets that catch it."""
    guess: Values
    bycatch: Array
    restrictions: Restrictions


def check_indices(names: Sequence[str], choices: Sequence[str], key: str) -> None:
    for name in names:
        one_of(key, name, choices)
        if names.count(name) > 1:
            raise InputError(f"{key} has {name} twice.")


def assumed_population(
    cls: type[P], true: Population, given: object, curve: str, labels: Labels, key: str
) -> P:
    """Pool the `true` biology into one area, but for the keys that are `given` otherwise."""
    own = [x for x in config_keys(cls) if x not in config_keys(Stepwise) and "initial" not in x]
    allowed = [*_SHARED, *own]
    if not isinstance(given, dict):
        raise InputError(f"{key} must be a mapping of keys to values.")
    refuse_code(given, key)
    for name in given.keys() - allowed:
        raise InputError(f"{key}.{name} cannot be assumed. These can: {', '.join(allowed)}.")
    theirs, ours = ({field.name: field for field in dataclasses.fields(one)} for one in (true, cls))
    shares = true.area_fraction if true.stock_shares is None else true.stock_shares
    inherited = {
        name: value
        for name in (allowed if isinstance(true, cls) else _SHARED)
        if name not in given
        and name in theirs
        and theirs[name].metadata["mse"].axes == ours[name].metadata["mse"].axes
        and (value := _pooled(true, theirs[name], np.asarray(shares)[:, 0])) is not None
    }
    needed = [name for name in allowed if ours[name].default is dataclasses.MISSING]
    if missing := [name for name in needed if name not in inherited and name not in given]:
        raise InputError(
            f"{key} needs {', '.join(missing)}: the fishery's population is of another kind, "
            "so they cannot be taken from it."
        )
    recruitment = {"curve": curve, "steepness": 0.5, "unfished": 1.0, "pooled": True}
    config = {"_target_": cls, "catchability": 1.0, "recruitment": recruitment}
    return checked_population(cls, config | inherited | given, labels, key, list(inherited))


def _pooled(part: Part, field: dataclasses.Field, weights: np.ndarray) -> object:
    """Average a field's value over the areas."""
    value, axes = getattr(part, field.name), field.metadata["mse"].axes
    if isinstance(value, Part):
        pooled = {x.name: _pooled(value, x, weights) for x in dataclasses.fields(value)}
        return replace(value, **pooled)
    if value is None or "area" not in axes or value.shape[axes.index("area")] == 1:
        return value
    return np.average(value, axes.index("area"), weights, keepdims=True)
