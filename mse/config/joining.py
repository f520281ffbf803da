"""The keys of `mse join`."""

from pydantic import Field

from mse.validation import Strict

PATHS = ("data",)


class JoinSettings(Strict):
    """The keys of `mse join`, which puts fitted or imported stocks under shared fleets."""

    data: str
    """The table of recent catch and effort by year, fleet and stock. Its columns are `year`,
    `fleet`, `stock`, `effort`, and `catch` or else `landings` and `discards`. It may also have
    `metier`, `price`, `vessels` and `capacity`.
    """
    last_year: int | None = Field(None, ge=1)
    """The last year of the joint history, where the stocks end in different years. A stock's later
    years are then projected, and any `biology_years` and `selectivity_years` move back with the
    end. Without it, stocks that end in different years are refused. [year]
    """
    tolerance: float = Field(0.05, gt=0, le=1)
    """The share by which the table's catch of a stock may exceed the stock's own. An assessment
    that allows for error in the catch may need more than the default. [-]
    """
    draws: int = Field(200, ge=1, le=10_000)
    """The number of draws that are made of a history that is left to chance. That is one whose past
    F, first state or catchability follows from a distribution or from random deviations. [-]
    """
    seed: int = Field(1, ge=0, lt=2**32)
    """The seed of the random numbers for the draws. [-]"""
    overwrite: bool = False
    """Whether to replace what an earlier command wrote in the `output` folder."""
