"""The keys of `mse join`."""

from pydantic import Field

from mse.validation import Strict

PATHS = ("data",)


class JoinSettings(Strict):
    data: str
    last_year: int | None = Field(None, ge=1)
    """Where the stocks end in different years, the one after which their histories are left out."""
    tolerance: float = Field(0.05, gt=0, le=1)
    """The share by which the table's catch of a stock may exceed the stock's own."""
    draws: int = Field(200, ge=1, le=10_000)
    """Of a history that is left to chance."""
    seed: int = Field(1, ge=0, lt=2**32)
    overwrite: bool = False
