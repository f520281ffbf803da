"""One fishery from the fits of several species that the same fleets catch."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence
from types import EllipsisType
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from mse.data.wording import listed
from mse.errors import InputError
from mse.inference.correlation import FEWEST_YEARS, shrunk_correlation
from mse.inference.estimate import Estimate
from mse.operating_models.fishery_file import Assumed, Drawn, Keys, first_draw
from mse.procedures.assessments.base.assessment import Assessment
from mse.procedures.assessments.files import fitted_fishery
from mse.procedures.assessments.files.data_file import DataFile, relative_power

_RECENT_YEARS, _ZERO_ELSEWHERE = 5, ("catchability", "carrying_capacity")


class FittedSpecies(NamedTuple):
    model: Assessment
    file: DataFile
    estimates: Sequence[Estimate]
    """Of each stage."""
    config: Keys
    """The fishery that it would have alone."""


class JointFishery(NamedTuple):
    config: Keys
    correlations: pd.DataFrame
    """Rows for the table of estimates."""
    notes: list[str]


def shared_file(files: Mapping[str, DataFile]) -> DataFile:
    """Give a file that has the effort of every fleet, in the years of the history."""
    spans = {}
    for name, file in files.items():
        spans[name] = file.years
        for effort in np.moveaxis(file.effort, 2, 0):
            if not (effort > 0).any():
                raise InputError(
                    f"{file.records.path} has no effort for the fleet that catches {name}. "
                    "Give its catch and its effort for the same fleets."
                )
    for (one, years), (other, others) in itertools.pairwise(spans.items()):
        if years != others:
            raise InputError(
                f"{file.records.path} covers {years[0]} to {years[-1]} for {one}, but {others[0]} "
                f"to {others[-1]} for {other}. Give each fleet's effort in the same years."
            )
    efforts, factors = dict[str, np.ndarray](), _to_mean_power(list(files.values()))
    for file, factor in zip(files.values(), factors, strict=True):
        by_fleet = np.moveaxis(file.effort, 2, 0) * factor[:, None, None]
        efforts |= zip(file.fleets, by_fleet, strict=True)
    fleets = tuple(sorted(efforts))
    return dataclasses.replace(
        file, fleets=fleets, effort=np.stack([efforts[x] for x in fleets], 2)
    )


def _to_mean_power(files: Sequence[DataFile]) -> Float[np.ndarray, "species year"]:
    """Give the factors that make one effort of the species', where their fishing powers differ."""
    powers = np.array([relative_power(file.records) for file in files])
    fleets = [fleet for file in files for fleet in file.fleets]
    if len(set(fleets)) == len(fleets) or (powers == powers[0]).all():
        return np.ones_like(powers)
    return np.exp(np.log(powers).mean(0)) / powers


def join(shared: DataFile, fits: Mapping[str, FittedSpecies]) -> JointFishery:
    notes: list[str] = []
    if (_to_mean_power([one.file for one in fits.values()]) != 1).any():
        notes.append(
            "The species share one effort, but each is fitted with its own fishing power. The "
            "history's effort has the geometric mean of those, and each species' "
            "history_availability makes up the rest. The projection keeps each species' power of "
            f"{shared.years[-1]}, and any fleet.creep is the same for all."
        )
    effort, species = _effort(shared, list(fits.values()), notes), {}
    for name, (model, file, (estimate, *_), config) in fits.items():
        keys = _section(_section(config, "species"), file.settings.name)
        keys = keys | model.under_effort(file, estimate, effort[_cells(shared, file)])
        if file.areas != shared.areas:
            keys = _in_some_areas(keys, file.areas)
        if model.driver == "catch":
            notes += _note_moved_catch(name, fits[name], effort[_cells(shared, file)])
        q = (
            _section(keys, "catchability")
            if file.fleets[1:]
            else {file.fleets[0]: keys["catchability"]}
        )
        species[name] = keys | {"catchability": dict.fromkeys(shared.fleets, 0.0) | q}
    _resample_together([_section(x, "recruitment") for x in species.values() if "recruitment" in x])
    configs = [one.config for one in fits.values()]
    observed = [_section(config, "observation") for config in configs]
    surveys = [_section(one, "surveys") for one in observed]
    config = fitted_fishery.fishery(
        shared,
        {},
        effort,
        _history(shared, effort, [_section(config, "history") for config in configs]),
        _one_index([_section(one, "catch_rate") for one in observed]),
        {
            name: _one_index([_section(one, name) for one in surveys if name in one])
            for name in dict.fromkeys(itertools.chain(*surveys))
        },
        np.max([np.array(first_draw(_section(x, "fleet")["days_per_step"])) for x in configs]),
    )
    correlation, rows = _correlation(fits, shared.areas, notes)
    quotas = {name: {"species": [name]} for name in fits}
    return JointFishery(config | {"species": species, **correlation, "quotas": quotas}, rows, notes)


def _cells(shared: DataFile, file: DataFile) -> tuple[EllipsisType, np.ndarray, np.ndarray]:
    """Index one species' fleets and areas among those of all."""
    fleets, areas = map(shared.fleets.index, file.fleets), map(shared.areas.index, file.areas)
    return ..., np.array(list(fleets))[:, None], np.array(list(areas))


def _in_some_areas(keys: Keys, areas: Sequence[str]) -> Keys:
    """Make a species absent from the other areas, where its keys still need some value."""

    def filled(node: object) -> object:
        if not isinstance(node, dict):
            return node
        others = {"other": first_draw(node[areas[0]])} if tuple(node) == areas else {}
        return {key: filled(value) for key, value in node.items()} | others

    own = {key: x if key in _ZERO_ELSEWHERE else filled(x) for key, x in keys.items()}
    return own | {"area_fraction": dict.fromkeys(areas, 1)}


def _note_moved_catch(name: str, fit: FittedSpecies, effort: np.ndarray) -> Iterator[str]:
    """Say how far one catchability for all years is from what a species' fleets caught."""
    model, file, (estimate, *_), _ = fit
    catch = file.known("catch").sum(1, keepdims=True)
    expected = effort * model.catch_rates(file, estimate)
    total = np.maximum(expected.sum(2, keepdims=True), 1e-300)
    moved = np.abs(expected / total * catch.sum(2, keepdims=True) - catch).sum() / catch.sum() / 2
    if file.fleets[1:]:
        yield (
            f"{name}: The history has each year's recorded catch, shared among the fleets by "
            f"catchability and effort. That gives {moved:.1%} of it to another fleet than took it."
        )
    lately = catch[-_RECENT_YEARS:].sum() / max(expected[-_RECENT_YEARS:].sum(), 1e-300)
    if expected[-_RECENT_YEARS:].any() and not 0.8 < lately < 1.25:
        yield (
            f"{name}: The catch of the last {_RECENT_YEARS} years is {lately:.2g} times what their "
            "effort takes at the mean catchability, which the projection has. If fishing power "
            "has changed, give a fishing_power column."
        )


def _effort(
    shared: DataFile, fits: Sequence[FittedSpecies], notes: list[str]
) -> Float[np.ndarray, "year step fleet area"]:
    """Give the effort in the fishery's steps. Where a catch has none, it is what the fits imply.

    That is the catch of all species over the sum of their fitted catch rates.
    """
    effort = shared.effort
    if fits[0].config["steps_per_year"] == 1:
        effort = effort.sum(1, keepdims=True)
    catch, rate = np.zeros((2, *effort.shape))
    for model, file, (estimate, *_), _ in fits:
        if model.driver == "catch":
            catch[_cells(shared, file)] += file.known("catch").sum(1, keepdims=True)
            rate[_cells(shared, file)] += model.catch_rates(file, estimate)
    if (lacking := (catch > 0) & ~(effort > 0)).any():
        years = [shared.years[x] for x in np.flatnonzero(lacking.any((1, 2, 3)))]
        notes.append(
            f"There is a catch with no effort in {listed(years)}. The history has the effort that "
            "the fitted catch rates imply there."
        )
    return np.divide(catch, rate, out=np.nan_to_num(effort), where=lacking)


def _history(shared: DataFile, effort: np.ndarray, histories: Sequence[Keys]) -> Keys:
    if len(starts := {one.get("start") for one in histories}) > 1:
        raise InputError("initial_biomass must be fished for all of the species, or for none.")
    start: Keys = {} if None in starts else {"start": starts.pop()}
    if not isinstance(annual := histories[0].get("effort"), Assumed):
        return start | fitted_fishery.recorded("effort", effort, shared)
    by_fleet = fitted_fishery.named(effort.sum((1, 3)).T, shared.fleets)
    return start | {"effort": Assumed(by_fleet, annual.why)}


def _one_index(indices: Sequence[Keys]) -> Keys:
    """A fishery's index has one error and one bias, so they are the species' geometric means.

    It runs for as long as it does for any species, and is otherwise as it is for the first.
    """
    joined = {key: x for key, x in indices[0].items() if all(key in one for one in indices)}
    for key in joined if indices[1:] else ():
        given = [one[key] for one in indices]
        values = [x.value if isinstance(x, Assumed) else x for x in given]
        if key in ("first_year", "every", "last_year"):
            choose = np.argmax if key == "last_year" else np.argmin
            joined[key] = given[choose(np.array(values))]
        elif key in ("sd", "step_sd", "bias") and (
            isinstance(values[0], Drawn) or np.ptp(np.array(values))
        ):
            draws = [np.atleast_1d(np.array(getattr(x, "values", x))) for x in values]
            product = np.prod([np.resize(x, max(map(len, draws))) for x in draws], 0)
            joined[key] = Assumed(Drawn(product ** (1 / len(draws))), "it is the species' mean")
    return joined


def _resample_together(recruitments: Sequence[Keys]) -> None:
    """One year recurs for all the resampled species, so it must be one that all were seen in."""
    resampled = [one for one in recruitments if first_draw(one["curve"]) == "resampled"]
    given = [x for one in resampled if isinstance(x := one.get("resampled_years"), Assumed)]
    if not given:
        return
    years = sorted(set.intersection(*(set(np.array(one.value).tolist()) for one in given)))
    if not years:
        raise InputError("The species have no year of data in common to resample. Give a curve.")
    for one in resampled:
        one["resampled_years"] = Assumed(years, given[0].why)


def _correlation(
    fits: Mapping[str, FittedSpecies], areas: Sequence[str], notes: list[str]
) -> tuple[Keys, pd.DataFrame]:
    """Give the fishery's `correlation`, if it has one, and its rows in the table of estimates."""
    series, kinds = {}, dict[str, list[str]]()
    for name, (model, file, estimates, _) in fits.items():
        if (found := model.deviations(estimates)) is None:
            notes.append(f"{name} repeats past years, which keeps their pattern among species.")
            continue
        kinds.setdefault(found.description, []).append(name)
        for area, values in zip(file.areas, found.values.T, strict=False):
            series[name, area] = pd.Series(values, file.years)
    if len(series) < 2:
        return {}, pd.DataFrame()
    table = pd.DataFrame(series)
    matrix, share = shrunk_correlation(table.to_numpy())
    used = "; and ".join(x + f" ({listed(names)})" * (len(kinds) > 1) for x, names in kinds.items())
    notes.append(
        f"The correlation is that of {used}. It rests on {len(table.dropna(how='all'))} years, and "
        f"is shrunk toward zero by {share:.0%} for its sampling error."
    )
    if short := dict.fromkeys(name for name, _ in table.columns[table.count() < FEWEST_YEARS]):
        notes.append(f"Under {FEWEST_YEARS} years give no correlation for {listed(short)}.")
    keys, rows = dict[str, dict[str, float]](), []
    for (i, one), (j, other) in itertools.combinations(enumerate(series), 2):
        keys.setdefault("_".join(one), {})["_".join(other)] = value = round(matrix[i, j], 4) + 0.0
        pair = ", ".join("_".join(x) if areas[1:] else x[0] for x in (one, other))
        rows.append({"species": "all", "parameter": f"correlation[{pair}]", "estimate": value})
    return {"correlation": keys}, pd.DataFrame(rows)


def _section(config: Keys, key: str) -> Keys:
    section = config.get(key, {})
    assert isinstance(section, dict)
    return section
