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
    """The file that `saveConf` writes, or the same list as JSON."""
    keyLogFsta: Numbers = setting(None)
    corFlag: Numbers = setting(None)
    keyLogFpar: Numbers = setting(None)
    keyQpow: Numbers = setting(None)
    keyVarF: Numbers = setting(None)
    keyVarLogN: Numbers = setting(None)
    keyVarObs: Numbers = setting(None)
    obsCorStruct: Sequence[str] | None = setting(None)
    keyCorObs: Numbers = setting(None)
    stockRecruitmentModelCode: int | None = setting(None)
    noScaledYears: int | None = setting(None)
    keyScaledYears: Numbers = setting(None)
    keyParScaledYA: Numbers = setting(None)
    fbarRange: Numbers = setting(None)
    keyBiomassTreat: Numbers = setting(None)
    minAge: int | None = setting(None)
    maxAge: int | None = setting(None)
    maxAgePlusGroup: Numbers = setting(None)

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
        folder, found = Path(file.settings.data), super().warnings(file, estimate)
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
