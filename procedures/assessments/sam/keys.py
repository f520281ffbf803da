"""The keys of `state_space_age`, which have SAM's own names."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np

from mse.data import wording
from mse.data.files.sam_settings import read_sam_settings
from mse.errors import InputError
from mse.inference.estimate import Estimate
from mse.procedures.assessments.base.age_assessment import AgeAssessment
from mse.procedures.assessments.files.age_file import AgeFile
from mse.procedures.assessments.sam.coupling import (
    BEVERTON_HOLT,
    RICKER,
    SUPPORTED,
    Coupling,
    fbar_ages,
    resolve,
)
from mse.schema import derived, replace, setting

Numbers = int | Sequence[int | Sequence[int | None] | None] | None
"""One, a list, or a list of rows."""

_EXACT = 0.01


class SamKeys(AgeAssessment):
    """A key that is given stands in place of the file's. The rest have SAM's defaults."""

    settings: str | dict[str, object] | None = setting(None)
    """The `model.cfg` that SAM's `saveConf` writes. It may also be the same list as JSON, alone or
    under `conf`. A key that is given as well stands in place of the file's. Without it, the
    settings are SAM's defaults.
    """
    keyLogFsta: Numbers = setting(None)
    """The state of log F that each fleet has at each age. The default is one for each age, with the
    two oldest alike.
    """
    corFlag: Numbers = setting(None)
    """How the yearly steps in log F are correlated across ages. 0 is not at all, 1 is compound
    symmetry, and 2, the default, is AR(1). There may be one for each catching fleet.
    """
    keyLogFpar: Numbers = setting(None)
    """The catchability that each survey has at each age. The default is one for each survey and
    age, with its two oldest alike.
    """
    keyQpow: Numbers = setting(None)
    """The power of the stock that each survey has at each age. The default is none, so that a
    survey is in proportion to the stock.
    """
    keyVarF: Numbers = setting(None)
    """Which steps in log F share an sd. The default is one for each fleet."""
    keyVarLogN: Numbers = setting(None)
    """Which ages share an sd of process error. The default is one for recruitment, and one for
    survival.
    """
    keyVarObs: Numbers = setting(None)
    """Which observations share an sd. The default is one for each series."""
    obsCorStruct: Sequence[str] | None = setting(None)
    """Whether each series' errors are correlated across its ages. `ID`, the default, makes them
    independent, and `AR` correlates them as `keyCorObs` says.
    """
    keyCorObs: Numbers = setting(None)
    """Which pairs of neighbouring ages share a correlation, in a series that is `AR`. The default
    is one for each such series.
    """
    stockRecruitmentModelCode: int | None = setting(None)
    """The model of recruitment. 0, the default, is a random walk, 1 is Ricker's curve, and 2 is
    Beverton and Holt's. A curve needs recruits of age 0 or 1. [-]
    """
    noScaledYears: int | None = setting(None)
    """How many years have a catch multiplier. The default is the number in `keyScaledYears`.
    [years]
    """
    keyScaledYears: Numbers = setting(None)
    """The years that have a catch multiplier. The default is none. They must be within the years of
    the catches, which in the loop are those of the history.
    """
    keyParScaledYA: Numbers = setting(None)
    """The catch multiplier that each of `keyScaledYears` has at each age. The default is one for
    each year.
    """
    fbarRange: Numbers = setting(None)
    """The first and last ages of the mean F, as in `[2,4]`. The default is that of `fbar_ages`,
    which differs a little from SAM's own.
    """
    keyBiomassTreat: Numbers = setting(None)
    """What each index with no ages measures. 0 is SSB, 5 is total biomass, and 6 is total numbers.
    The default is what the data say.
    """
    minAge: int | None = setting(None)
    """The youngest age. It must agree with the data, which give the default. [years]"""
    maxAge: int | None = setting(None)
    """The oldest age. It must agree with the data, which give the default. [years]"""
    maxAgePlusGroup: Numbers = setting(None)
    """Whether each series' last age holds all the older fish, as 1 or 0. The catch's must. By
    default those do that reach the oldest age.
    """

    coupling: Coupling = derived()
    source: str = derived()
    """What comes before a setting's name in a message."""

    @property
    def fbar_range(self) -> tuple[int, int] | None:
        if (own := super().fbar_range) is not None:
            return own
        return fbar_ages(self._given(), self._where)

    @property
    def own_curve(self) -> str | None:
        code = np.ravel(np.array(self._given().get("stockRecruitmentModelCode", 0), object))[:1]
        return {RICKER: "ricker", BEVERTON_HOLT: "beverton_holt"}.get(next(iter(code), 0))

    def has_free_curve_height(self, file: AgeFile) -> bool:
        return "rec_loga" not in file.settings.fixed | file.settings.priors

    def with_coupling(self, has_data: np.ndarray) -> Self:
        """`has_data` is by series and age. The file is read once, and its contents kept."""
        own = replace(self, settings=self._in_file(), source=self._where)
        designs, ages = self.data.designs, self.data.ages
        coupling = resolve(own._given(), designs, ages, has_data, own._where)
        years = self.data.first_year + np.flatnonzero(self.has_catch.any(1))
        if unused := sorted(set(coupling.scaled_years) - set(range(years[0], years[-1] + 1))):
            raise InputError(
                f"{own._where}keyScaledYears has {wording.listed(unused)}, but the catches run "
                f"from {years[0]} to {years[-1]}."
            )
        return replace(own, coupling=coupling)

    def warnings(self, file: AgeFile, estimate: Estimate) -> list[str]:
        folder, found = file.settings.paths[0], super().warnings(file, estimate)
        if self.settings is None and (beside := sorted(folder.glob("*.cfg"))):
            found.append(
                f"The fit has SAM's default settings, and not those of {beside[0].name}. "
                f"To use that file, give {wording.setting('settings', str(beside[0]))}."
            )
        sd = np.exp(estimate.point.values["logSdLogObs"])
        each = zip(self.coupling.designs, self.coupling.sd_observed, strict=True)
        if exact := [x.name for x, key in each if any(sd[n] < _EXACT for n in key if n >= 0)]:
            found.append(
                f"NO OBSERVATION ERROR: {wording.listed(exact)} has an sd under {_EXACT} at some "
                "age, and the fishery simulates it so, which flatters an assessment in the loop. "
                "Couple it with others in keyVarObs, or set its sd under the fishery's observation."
            )
        return found

    @property
    def _where(self) -> str:
        named = f"With the settings in {self.settings}, " if isinstance(self.settings, str) else ""
        return self.source or named

    def _in_file(self) -> dict[str, object] | None:
        named = self.settings
        return read_sam_settings(Path(named)) if isinstance(named, str) else named

    def _given(self) -> dict[str, object]:
        own = {name: x for name in SUPPORTED if (x := getattr(self, name)) is not None}
        return (self._in_file() or {}) | own
