"""Matching a file's catches or surveys at age to those that a procedure was tested with."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mse.data.ages.observed import Observed
from mse.data.ages.series import read_series, unnamed
from mse.data.at_age import AgeSeries, Design
from mse.data.monitoring import Monitoring
from mse.data.wording import listed, plain
from mse.errors import InputError

_SAME_TIME, _UNSTATED = 0.01, -1.0
_AT_AGE = {"numbers": "numbers at age", "counts": "the counts of a sample", None: "no ages"}


def read_as_designed(
    path: Path, designs: Sequence[Design], ages: Sequence[int], file: Monitoring
) -> dict[Design, AgeSeries[np.ndarray]]:
    """Read those of the designs that the file has, on the main file's years and a stock's ages."""
    is_catch, years = designs[0].is_catch, range(int(file.years[0]), int(file.years[-1]) + 1)
    found, notes = read_series(path, is_catch, file.layout, _UNSTATED)
    file.notes += notes
    by_name, placed = {plain(design.name): design for design in designs}, {}
    for one in found:
        is_only = len(found) == len(designs) == 1
        design = designs[0] if is_only else by_name.get(plain(one.design.name))
        if design is None or design in placed:
            names = listed([x.name for x in designs])
            if is_catch or design is not None:
                raise InputError(
                    f"{path} has {listed([x.design.name for x in found])}, but the fishery "
                    f"observes {names}. Give the same series, under the same names."
                )
            file.notes.append(f"{path.name}: {one.design.name} is not read. It is not {names}.")
            continue
        _check(one, design, path)
        file.notes += _differences(one, design, path, years)
        at_age, total, sd = one.placed(years, range(ages[0], ages[-1] + 1))[1]
        if design.at_age == "counts":  # a sample has none of the ages that its table leaves out
            covered = design.covers(ages)
            at_age = np.where(
                covered & (at_age >= 0).any(1, keepdims=True), np.nan_to_num(at_age), at_age
            )
        placed[design] = AgeSeries(
            at_age if design.at_age else np.nan * at_age, total if design.total else np.nan * sd, sd
        )
    return placed


def _check(one: Observed, design: Design, path: Path) -> None:
    own = one.design

    def refuse(given: str, wanted: str) -> InputError:
        return InputError(
            f"{path} has {given} for {own.name}, but the fishery observes {wanted}. Give the "
            "data as the procedure was tested with them, or change the fishery's observation."
        )

    if design.at_age and own.at_age != design.at_age:
        raise refuse(_AT_AGE[own.at_age], _AT_AGE[design.at_age])
    if design.total and own.total != design.total:
        raise refuse(f"a total of {own.total}" if own.total else "no total", f"its {design.total}")
    is_within = design.ages[0] <= own.ages[0] and own.ages[1] <= design.ages[1]
    is_same_group = design.has_plus_group and own.ages[1] == design.ages[1]
    if design.at_age and not (is_within and (is_same_group or not own.has_plus_group)):
        raise refuse(_span(own), _span(design))


def _span(design: Design) -> str:
    return "the ages {} to {}".format(*design.ages) + "+" * design.has_plus_group


def _differences(one: Observed, design: Design, path: Path, years: range) -> list[str]:
    notes, name = [], f"{path.name}: {one.design.name}"
    if plain(one.design.name) not in (plain(design.name), unnamed(design.is_catch)):
        notes.append(f"{name} is read as the fishery's {design.name}.")
    timing = one.design.timing or 0
    if timing != _UNSTATED and abs(timing - (design.timing or 0)) > _SAME_TIME:
        notes.append(
            f"{name} is taken at {one.design.timing:g} of the year, but is read as the fishery's, "
            f"at {design.timing:g}."
        )
    if design.at_age == "numbers" and one.design.ages != design.ages:
        notes.append(f"{name} has only {_span(one.design)}. The others are missing.")
    if one.years[0] < years[0] or one.years[-1] > years[-1]:
        notes.append(f"{name} is read only for the main file's years, {years[0]} to {years[-1]}.")
    if one.years[-1] < years[-1]:
        notes.append(f"{name} has no values after {one.years[-1]}.")
    return notes
