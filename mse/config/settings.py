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
    """The reference points, the periods and the extra statistics that results are measured by.

    They do not change the results, so stored results can be measured again with other values.
    """

    limit: float = Field(0.5, gt=0)
    """The limit reference point, as a multiple of S_MSY. Every risk is the chance that the spawning
    stock is under it. [-]"""
    blim: Annotated[Blim, BeforeValidator(_read_blim)] = None
    """An absolute limit of spawning biomass (ICES's B_lim), in place of `limit`. It is a mapping by
    species, or a number if there is one species. A species without one keeps `limit`.
    [the unit of `spawning`]"""
    target: float = Field(1.0, gt=0)
    """The target reference point of `p_above_target`, as a multiple of S_MSY. [-]"""
    periods: dict[str, Annotated[list[int], Field(min_length=2, max_length=2)]] = {}
    """Further periods to take the statistics over, as `{NAME: [FIRST, LAST]}` in calendar years.
    There are always `short` (the first five years), `long` (the last five) and `all`."""
    extra: list[str] = []
    """Your own statistics, by dotted name, such as `my_statistics.lowest_catch`. Each is a function
    decorated with `mse.statistic`. They run code, so `mse compare` needs them named again."""
    baseline: str | None = None
    """The procedure that paired differences are taken from. By default it is the first."""


class Objective(Strict):
    """A bound on a statistic, which a procedure must keep to in order to pass."""

    statistic: str | None = None
    """The statistic that is bounded. By default it is the objective's own name."""
    at_most: float | None = None
    """The highest value that meets the objective. A probability of 10% is written 0.1. By default
    there is no upper bound. [the statistic's unit]"""
    at_least: float | None = None
    """The lowest value that meets the objective. By default there is no lower bound.
    [the statistic's unit]"""
    species: str | None = None
    """The species that it applies to. By default it applies to the total, or to every species if
    the statistic has no total."""
    period: str = "all"
    """The years that it applies to: `all`, `short`, `long` or one of `statistics.periods`."""
    over: Over = None
    """Whether it must hold in `each` operating model, or on the `weighted` set of them. By default
    it follows `report.judge_on`."""


class ReportSettings(Strict):
    """The objectives that procedures are judged by, and the part that each operating model plays.

    They do not change the results, so stored results can be judged again with other values.
    """

    title: str = "Comparison of management procedures"
    """The heading of the report."""
    objectives: dict[str, Objective | None] = {}
    """The objectives, by name. A run starts from `risk_3: {at_most: 0.1}`. Each needs `at_most`,
    `at_least` or both, and `null` removes one."""
    criteria: Names = ["catch", "profit", "risk_3", "catch_variation"]
    """The statistics that procedures are ranked on, beside the objectives. They decide dominance
    and what a procedure gives up, over all years. The default list leaves out `risk_3`
    if the objectives bound another risk in its place. Profit is left out of a fishery without
    prices."""
    yardsticks: Names = []
    """The procedures that are shown only for comparison, such as `no_fishing`. They get no verdict,
    and cannot be the best."""
    weights: dict[str, Annotated[float, Field(ge=0)]] = {}
    """The plausibility of each operating model, by its name or by a glob of names. One that is left
    out has a weight of 1. One of weight 0 takes no part in the weighted set, but an objective that
    is judged on each model must still hold in it. [-]"""
    judge_on: Over = None
    """Whether the objectives must hold in `each` operating model, or on the `weighted` set. It is
    the default for each objective's `over`. If it is not given, a report judges on each, and a
    tuning as `in_every_model` says."""
    robustness: Names = []
    """The operating models, by name or by glob, that are shown but do not count."""


class Judging(Strict):
    """The keys that do not change results."""

    statistics: StatisticsSettings
    report: ReportSettings


class Settings(Judging):
    """The keys of a run. Their upper limits are checked once its size can be estimated."""

    operating_model: object
    """The fishery: a name that `mse list` shows, or a YAML file. A fitted or imported one is
    labelled with its folder's name."""
    procedure: object
    """The management procedure: a name that `mse list` shows, or a YAML file. A tuned one is
    labelled with its folder's name."""
    replicates: int = Field(ge=1)
    """The number of simulated futures, each with its own parameters and random errors. It can be
    raised later, to extend a finished run. The most is 10,000,000. [-]"""
    years: int = Field(ge=1)
    """The length of the projection, which starts after the history. The most is 1,000. [years]"""
    seed: int = Field(ge=0, lt=2**32)
    """The seed of the random numbers. With the same seed, every procedure meets the same futures.
    [-]"""
    precision: Literal["float64", "float32"]
    """The precision of the projection: `float32` is faster, and stores half as much. The reference
    points, the history and the random draws are the same in both, except for the draws of a
    `shortfall`. Fits and tuning refuse `float32`."""
    device: Literal["cpu", "gpu", "auto"] = "cpu"
    """Whether to simulate on the `cpu` or on a `gpu`. `auto` uses a GPU if this machine has one."""
    uncertainty: bool
    """Whether to draw the uncertain parameters, or else hold each at its median. Recruitment and
    errors vary from year to year either way."""
    steps: bool
    """Whether to store the results of each step too, and not only of each year."""
    observations: bool
    """Whether to store all the data that a procedure could see. `mse export replicate=N` needs
    them."""
    keep: Names | None
    """The only variables to store, as in `[catch,spawning_ratio,history_*]`. The default is all of
    them. `fallback` is always kept, and a statistic whose variables are missing is left out."""
    overwrite: bool
    """Whether to replace the results in `output`, instead of resuming them. Each is replaced only
    once its successor is whole, and an earlier sweep's surplus jobs are removed."""
    cluster: object
    """Where to compute: `local` processes, `slurm`, `pbs`, `sge`, a `scheduler` or a YAML file.
    With `none`, the run uses this machine's cores and starts no workers. A cluster has keys of its
    own, such as `cluster.workers`."""
