"""The top-level keys of a run."""

import math
from numbers import Real
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from mse.validation import Strict

MOST_REPLICATES, MOST_YEARS, MOST_JOBS = 10_000_000, 1_000, 10_000

Names = Annotated[list[str], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]
Over = Literal["each", "weighted"] | None
"""Whether an objective must hold in each operating model, or on the weighted set of them."""
Blim = float | dict[str, float] | None


def _read_blim(given: object) -> Blim:
    """Check it here, since pydantic would report a fault once for each form that it may take."""

    def positive(value: object) -> float:
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not 0 < float(value) < math.inf
        ):
            raise ValueError("be an SSB above 0, or a mapping from species to such numbers")
        return float(value)

    if isinstance(given, dict):
        return {str(name): positive(x) for name, x in given.items() if x is not None} or None
    return None if given is None else positive(given)


class StatisticsSettings(Strict):
    limit: float = Field(0.5, gt=0)
    """The limit reference point, as a multiple of S_MSY."""
    blim: Annotated[Blim, BeforeValidator(_read_blim)] = None
    """By species, an absolute limit of SSB in place of `limit`. With one species, a number."""
    target: float = Field(1.0, gt=0)
    """The x in P(S > x S_MSY)."""
    periods: dict[str, Annotated[list[int], Field(min_length=2, max_length=2)]] = {}
    """First and last year, by name, beside `short`, `long` and `all`."""
    extra: list[str] = []
    """The dotted names of a user's own statistics."""
    baseline: str | None = None
    """The procedure that paired differences are taken from. The default is the first."""


class Objective(Strict):
    statistic: str | None = None
    """The default is the objective's own name."""
    at_most: float | None = None
    at_least: float | None = None
    species: str | None = None
    """The default is the total if the statistic has one, and otherwise every species."""
    period: str = "all"
    over: Over = None
    """The default is `report.judge_on`."""


class ReportSettings(Strict):
    title: str = "Comparison of management procedures"
    objectives: dict[str, Objective | None] = {}
    criteria: Names = ["catch", "profit", "risk_3", "catch_variation"]
    """With the objectives, the statistics on which one procedure can dominate another."""
    yardsticks: Names = []
    """The procedures that are shown for comparison, and get no verdict."""
    weights: dict[str, Annotated[float, Field(ge=0)]] = {}
    """By operating model, or by a glob of names. One that is left out has a weight of 1."""
    judge_on: Over = None
    """If it is not given, a report judges on each, and a tuning as `in_every_model` says."""
    robustness: Names = []
    """The operating models, or globs of names, that are shown but do not count."""


class Judging(Strict):
    """The keys that do not change results."""

    statistics: StatisticsSettings
    report: ReportSettings


class Settings(Judging):
    """The upper limits are checked once the size of the results can be estimated."""

    operating_model: object
    procedure: object
    replicates: int = Field(ge=1)
    years: int = Field(ge=1)
    seed: int = Field(ge=0, lt=2**32)
    precision: Literal["float64", "float32"]
    device: Literal["cpu", "gpu", "auto"] = "cpu"
    uncertainty: bool
    steps: bool
    observations: bool
    keep: Names | None
    overwrite: bool
    cluster: object
