"""The keys of `mse reference-points` that ask for long stochastic runs."""

from typing import Self

from pydantic import Field, model_validator

from mse.config.settings import MOST_YEARS
from mse.errors import InputError
from mse.validation import Strict


class StochasticSettings(Strict):
    stochastic: bool = False
    """Whether also to find F_MSY, its range and F_p.05 from long runs on a grid of F. They are
    defined as in ICES's EqSim. The other keys here are for those runs."""
    species: str | None = None
    """The species whose F is varied in the long runs. It may be left out where the fishery has only
    one."""
    years: int = Field(200, ge=1, le=MOST_YEARS)
    """The length of each long run, which must be at least 20. Its last 50 years are pooled, or its
    last half if it has under 100. [years]"""
    b_trigger: float | None = Field(None, gt=0)
    """The SSB under which ICES's advice rule lowers F, for a second F_p.05 under that rule. Without
    it, only constant Fs are run. [the unit of `spawning`]"""
    f_cv: float = Field(0.212, ge=0, le=1)
    """The error of assessment and advice, as the sd of each year's new error in log F. [-]"""
    f_phi: float = Field(0.423, gt=-1, lt=1)
    """The autocorrelation of the error in log F from one year to the next. [-]"""
    f_max: float | None = Field(None, gt=0, le=10)
    """The highest F on the grid. The default is about three times the deterministic F_MSY, and that
    grid goes on in longer steps, up to three times as far, until the risk passes 5%. [1 / year]"""
    f_steps: int = Field(30, ge=4, le=100)
    """The number of equal steps on the grid, from an F of zero to `f_max`. [-]"""

    @model_validator(mode="after")
    def _is_asked_for(self) -> Self:
        unused = sorted(self.model_fields_set - {"stochastic", "years"})
        if unused and not self.stochastic:
            raise InputError(f"{unused[0]} is for the stochastic points. Add stochastic=true.")
        return self
