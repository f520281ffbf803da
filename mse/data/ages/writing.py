"""Writing age data as tidy tables or as Lowestoft files, in thousands, kg and tonnes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse.data.ages.observed import KNOWN
from mse.data.at_age import AgeData, AgeSeries, Design
from mse.errors import InputError

Series = Sequence[tuple[Design, AgeSeries[np.ndarray]]]
"""All catches or all surveys, each by the years and by every age of the stock."""

_DIGITS = "%.15g"
"""Enough to keep a number, and few enough to hide the rounding of a change of unit."""


def series_table(series: Series, years: Sequence[int], ages: Sequence[int]) -> pd.DataFrame:
    """Make a long table, in which each year's total stands on the row of its first age."""
    measures = {design.total for design, _ in series if design.is_catch and design.total}
    if len(measures) > 1:
        raise InputError("One table cannot hold total catches both in numbers and in tonnes.")
    frames = []
    for design, (at_age, total, total_sd) in series:
        own = design.age_range if design.at_age else range(0)
        labels = [f"{x}+" if x == own[-1] and design.has_plus_group else str(x) for x in own]
        width = len(labels) or 1
        columns: dict[str, object] = {"year": np.repeat(years, width)}
        if design.is_catch:
            columns["fleet"] = design.name
        else:
            columns |= {"survey": design.name, "timing": design.timing}
        if design.at_age:
            values = _covered(design, at_age, ages).ravel()
            columns["age"] = labels * len(years)
            if design.at_age == "counts":
                columns["count"] = values
            elif design.is_catch:
                columns["number (thousands)"] = 1e3 * values
            else:
                columns["number"] = values
        if design.total:
            title, factor = ("catch (t)", 1.0) if design.is_catch else ("index", 1.0)
            if design.is_catch and design.total == "numbers":
                title, factor = "catch (thousands)", 1e3
            is_first = np.arange(len(years) * width) % width == 0
            for name, by_year in (title, factor * np.asarray(total)), ("sd", total_sd):
                columns[name] = np.where(is_first, np.repeat(by_year, width), np.nan)
            columns |= {} if design.is_catch else {"measure": design.total}
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def lowestoft_text(
    title: str, values: np.ndarray, years: Sequence[int], ages: Sequence[int]
) -> str:
    """Write values by year and age, with -1 for those that are missing."""
    return _lines(title, "1 2", f"{years[0]} {years[-1]}", f"{ages[0]} {ages[-1]}", "1", values)


def catch_text(
    design: Design, series: AgeSeries[np.ndarray], years: Sequence[int], ages: Sequence[int]
) -> str:
    """Write one fleet's catch as SAM's cn.dat."""
    _check_lowestoft(design)
    values, years = _observed_years(1e3 * _covered(design, series.at_age, ages), years)
    return lowestoft_text("Catch numbers (thousands)", values, years, design.ages)


def tuning_text(surveys: Series, years: Sequence[int], ages: Sequence[int]) -> str:
    """Write a tuning file, such as SAM's survey.dat, with an effort of 1."""
    text = _lines("Surveys", str(100 + len(surveys)))
    for design, series in surveys:
        _check_lowestoft(design)
        values, span = np.asarray(series.total)[:, None], "-1 -1"
        if design.at_age:
            values, span = _covered(design, series.at_age, ages), "{} {}".format(*design.ages)
            # Only SAM allows a remark here, so there is none where it would change nothing.
            span += " plus group" * (design.has_plus_group and design.ages[1] < ages[-1])
        values, own = _observed_years(values, years)
        times = f"1 1 {design.timing:.15g} {design.timing:.15g}"
        rows = np.insert(values, 0, 1, axis=1)
        text += _lines(design.name, f"{own[0]} {own[-1]}", times, span, rows)
    return text


def tidy_tables(data: AgeData[np.ndarray]) -> dict[str, pd.DataFrame]:
    """Make the tables that `mse fit` reads, by the names of their files."""
    years, catches, surveys = _parts(data)
    names = [design.name for design, _ in catches]
    series = {"catch_at_age": catches, "surveys_at_age": surveys}
    tables = {name: series_table(x, years, data.ages) for name, x in series.items() if x}
    quantities = list(zip(KNOWN, [*data.biology, *data.catch_weights], strict=True))
    for name, own, axes in (
        ("biology", quantities[: len(data.biology)], {"year": years}),
        ("catch_weights", quantities[len(data.biology) :], {"year": years, "fleet": names}),
    ):
        index = pd.MultiIndex.from_product([*axes.values(), data.ages], names=[*axes, "age"])
        columns = dict(_in_kg(key, np.ravel(values)) for key, values in own)
        tables[name] = pd.DataFrame(columns, index).reset_index()
    return {f"{name}.csv": table for name, table in tables.items() if len(table)}


def lowestoft_texts(data: AgeData[np.ndarray]) -> dict[str, str]:
    """Make SAM's files. With several fleets, each one's are numbered, as in cn_fleet1.dat."""
    years, catches, surveys = _parts(data)
    texts = {"survey.dat": tuning_text(surveys, years, data.ages)} if surveys else {}
    for at, (design, series) in enumerate(catches):
        number = f"_fleet{at + 1}" * (len(catches) > 1)
        texts[f"cn{number}.dat"] = catch_text(design, series, years, data.ages)
        weights = [values[:, at] for values in data.catch_weights]
        for (key, names), values in zip(KNOWN.items(), [*data.biology, *weights], strict=True):
            title, values = _in_kg(key, values)
            stem = names.lowestoft + number * (key not in data.biology._fields)
            title = title.replace(key, names.words[0].upper() + names.words[1:])
            texts[f"{stem}.dat"] = lowestoft_text(title, values, years, data.ages)
    return texts


def lowestoft_losses(data: AgeData[np.ndarray]) -> list[str]:
    """Say what of the data SAM would not find in those files."""
    notes, no_place = [], "since a Lowestoft file has no place for"
    for design, series in zip(data.designs, data.series, strict=True):
        if design.at_age and design.total:
            notes.append(f"The total of {design.name} is left out, {no_place} it.")
        elif design.total and (series.total_sd > 0).any():
            notes.append(f"The standard errors of {design.name} are left out, {no_place} them.")
        is_oldest = design.ages[1] == data.ages[-1]
        if design.at_age and design.has_plus_group and not is_oldest:
            notes.append(
                f"The last age of {design.name} is a plus group. Its header says so to mse fit, "
                "but SAM itself needs a 1 for it in maxAgePlusGroup."
            )
    return notes


def _parts(data: AgeData[np.ndarray]) -> tuple[range, Series, Series]:
    years = range(data.first_year, data.first_year + len(data.biology.weight))
    pairs = list(zip(data.designs, data.series, strict=True))
    return years, [x for x in pairs if x[0].is_catch], [x for x in pairs if not x[0].is_catch]


def _covered(design: Design, at_age: np.ndarray, ages: Sequence[int]) -> np.ndarray:
    return np.asarray(at_age, float)[:, design.ages[0] - ages[0] : design.ages[1] - ages[0] + 1]


def _observed_years(values: np.ndarray, years: Sequence[int]) -> tuple[np.ndarray, Sequence[int]]:
    seen = np.flatnonzero(~np.isnan(values).all(1))
    kept = slice(seen[0], seen[-1] + 1) if seen.size else slice(None)
    return values[kept], years[kept]


def _in_kg(key: str, values: np.ndarray) -> tuple[str, np.ndarray]:
    return (f"{key} (kg)", values / 1e3) if key.endswith("weight") else (key, values)


def _check_lowestoft(design: Design) -> None:
    is_ssb = design.at_age is None and design.total == "spawning"
    if design.at_age != "numbers" and not is_ssb:
        raise InputError(
            f"{design.name} cannot be written as a Lowestoft file, which holds only numbers at age "
            "or an index of spawning biomass. Write tidy tables."
        )


def _lines(*parts: str | np.ndarray) -> str:
    lines = []
    for part in parts:
        if isinstance(part, str):
            lines.append(part)
        else:
            lines += [" ".join(_DIGITS % x for x in row) for row in np.nan_to_num(part, nan=-1)]
    return "\n".join([*lines, ""])
