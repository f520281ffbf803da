"""Age data in R's files: a stock of NOAA's comparison of models."""

from typing import Literal

import numpy as np

from mse.data.ages.observed import Given, Known, Observed
from mse.data.at_age import Design
from mse.data.files.lowestoft import AtAge
from mse.errors import InputError
from mse.operating_models.importers.files import File, Files
from mse.operating_models.importers.parsing import r_files
from mse.operating_models.importers.parsing.r_files import RValue


def read_r_files(files: Files) -> Given | None:
    found = r_files.mentioning(files, b"em_input")
    return read_noaa(found[0]) if found else None


def read_noaa(file: File) -> Given:
    """Read the samples in `em_input`, and only the years, ages and biology in `om_input`."""
    held = dict(r_files.objects(file))

    def member(*path: str) -> RValue:
        value = held.get(path[0])
        for name in path[1:]:
            value = value and dict(value.items()).get(name)
        if value is None:
            raise InputError(f"{file} lacks {'$'.join(path)}. Save the whole simulated stock.")
        return value

    def numbers(*path: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
        values = member(*path).numbers()
        if values is None or values.shape != (shape or (values.size or 1,)) or (values < 0).any():
            size = " by ".join(map(str, shape or ["some"]))
            raise InputError(f"{file}: {'$'.join(path)} must be {size} numbers, none negative.")
        return values

    def run(name: str) -> range:
        values = numbers("om_input", name)
        if (values % 1 != 0).any() or (np.diff(values) != 1).any():
            raise InputError(f"{file}: om_input${name} must be consecutive whole numbers.")
        return range(int(values[0]), int(values[-1]) + 1)

    years, ages = run("year"), run("ages")
    given = Given()
    for kind, timing in ("L", None), ("survey", 0.0):
        total: Literal["biomass", "numbers"] = "biomass" if timing is None else "numbers"
        for name, _ in member("em_input", f"{kind}.obs").items():
            shares = numbers("em_input", f"{kind}.age.obs", name, shape=(len(years), len(ages)))
            size, cv = (numbers("em_input", f"{x}.{kind}", name, shape=(1,)) for x in ("n", "cv"))
            design = Design(name, timing, (ages[0], ages[-1]), True, "counts", total)
            totals = numbers("em_input", f"{kind}.obs", name, shape=(len(years),))
            sd = np.full(len(years), np.sqrt(np.log1p(cv**2)))
            given.observed.append(Observed.of(design, years, file, shares * size, totals, sd))
    mortality, weight, maturity, female = (
        numbers("om_input", name, shape=(len(ages),))
        for name in ("M.age", "W.kg", "mat.age", "proportion.female")
    )
    for key, values in {
        "natural_mortality": mortality,
        "weight": 1e3 * weight,
        "catch_weight": 1e3 * weight,
        "maturity": maturity * female,
        "before_spawning": 0 * weight,
        "fishing_before_spawning": 0 * weight,
    }.items():
        given.known[key, None] = Known(AtAge(values[None], None, ages), str(file))
    given.notes.append("The maturity includes the share of females, so SSB counts only them.")
    return given
