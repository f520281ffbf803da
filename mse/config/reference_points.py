"""The keys of `mse reference-points` that ask for long stochastic runs."""

from typing import Self

from pydantic import Field, model_validator

from mse.config.settings import MOST_YEARS
from mse.errors import InputError
from mse.validation import Strict


class StochasticSettings(Strict):
    stochastic: bool = False
    species: str | None = None
    """It may be left out where the fishery has one."""
    years: int = Field(200, ge=1, le=MOST_YEARS)
    b_trigger: float | None = Field(None, gt=0)
    """With it, the grid is also run under ICES's advice rule."""
    f_cv: float = Field(0.212, ge=0, le=1)
    """The standard deviation of each year's innovation in the logarithm of the error in F."""
    f_phi: float = Field(0.423, gt=-1, lt=1)
    """The autocorrelation of that error."""
    f_max: float | None = Field(None, gt=0, le=10)
    """The top of the grid. The default is about three times the deterministic F_MSY."""
    f_steps: int = Field(30, ge=4, le=100)
    """The grid's equal steps from zero."""

    @model_validator(mode="after")
    def _is_asked_for(self) -> Self:
        unused = sorted(self.model_fields_set - {"stochastic", "years"})
        if unused and not self.stochastic:
            raise InputError(f"{unused[0]} is for the stochastic points. Add stochastic=true.")
        return self
