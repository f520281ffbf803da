"""The keys of `mse tune`, and the intervals that it searches."""

import dataclasses
import functools
import math
import operator
import re
from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from mse.config.jobs import Job
from mse.config.merging import Place, dotted, leaves, rebuilt
from mse.errors import InputError
from mse.validation import Strict

_INTERVAL = re.compile(r"\s*(?P<whole>int\s*\(\s*)?interval\s*\((?P<ends>.*)\)\s*(?(whole)\)\s*)")
_MOST_PARAMETERS = 10


class TuningSettings(Strict):
    """The keys of `mse tune`, which finds a procedure's best parameters under constraints.

    Mark each parameter to tune with a range, as `procedure.KEY='interval(LOW,HIGH)'`, or as
    `procedure.KEY='int(interval(1,5))'` for a whole number. The constraints are the report's
    objectives, such as `report.objectives.risk_3.at_most=0.05`; by default `risk_3` is at most 0.1.
    `operating_model=A,B` tunes to a set of fisheries, under `report.weights`. The command also
    takes the keys of `mse run`, but for `cluster`.

    If the constraints cannot be met it writes no procedure, and exits with 1.
    """

    maximise: str | None = None
    """The statistic to make as large as possible, such as `catch`. If neither this nor `minimise`
    is given, it is `npv`."""
    minimise: str | None = None
    """The statistic to make as small as possible, in place of `maximise`."""
    species: str | None = None
    """The species for which that statistic is taken. If it is not given, the statistic is the whole
    fishery's. One that has only values by species needs it, where there are several."""
    period: str = "all"
    """The period over which that statistic is taken."""
    in_every_model: bool = False
    """Whether the constraints must hold in each operating model, and not just in the mean. Models
    of no weight are left out. An objective's own `over`, or `report.judge_on`, decides instead
    where it is given."""
    frontier: list[float] = Field(default_factory=list, max_length=50)
    """Other bounds on the first constraint, each of which is tuned for too.
    `frontier=[0.02,0.05,0.2]` shows what each level of risk costs."""
    method: Literal["auto", "gradient", "search", "evolution", "stepwise"] = "auto"
    """The method of search. `auto` chooses one of the others to suit the procedure."""
    trials: int = Field(300, ge=5)
    """The most sets of values that one search may try. [-]"""

    def model_post_init(self, _: object) -> None:
        if self.maximise and self.minimise:
            raise InputError("Give maximise or minimise, not both.")

    @property
    def sign(self) -> int:
        return -1 if self.minimise else 1

    @property
    def statistic(self) -> str:
        return self.minimise or self.maximise or "npv"


@dataclasses.dataclass(frozen=True)
class Interval:
    path: Place
    """Within the procedure's config."""
    low: float
    high: float
    is_whole: bool = False
    """Whether it has only the whole numbers from `low` to `high`."""

    @property
    def key(self) -> str:
        return dotted(("procedure", *self.path))

    def at(self, share: float) -> float:
        value = self.low + share * (self.high - self.low)
        # A half goes down, so that the middle of two numbers is not the top.
        return math.ceil(value - 0.5) if self.is_whole else value

    def nearest(self, share: float) -> float:
        """Give the place in the interval of the value that `share` stands for."""
        return (self.at(share) - self.low) / (self.high - self.low) if self.is_whole else share


def intervals_in(procedure: object) -> list[Interval]:
    calls = {path: _INTERVAL.fullmatch(x) for path, x in leaves(procedure) if isinstance(x, str)}
    found = [
        _interval(path, call["ends"], bool(call["whole"])) for path, call in calls.items() if call
    ]
    if not found:
        raise InputError(
            "There is nothing to tune. Give a parameter a range, as in "
            "'procedure.effort=interval(2000,9000)'."
        )
    if len(found) > _MOST_PARAMETERS:
        raise InputError(
            f"{len(found)} parameters have an interval. The limit is {_MOST_PARAMETERS}."
        )
    return found


def later_seed(job: Job, places: int) -> int:
    """The first seed after a tuning's has its fresh replicates. It uses none after that."""
    return (job.settings.seed + places) % 2**32


def with_values(job: Job, intervals: Sequence[Interval], values: Sequence[float]) -> Job:
    procedure = rebuilt(job.config["procedure"])
    for interval, value in zip(intervals, values, strict=True):
        *path, last = interval.path
        own = int(value) if interval.is_whole else float(value)
        functools.reduce(operator.getitem, path, procedure)[last] = own
    settings = job.settings.model_copy(update={"procedure": procedure})
    return dataclasses.replace(job, config=job.config | {"procedure": procedure}, settings=settings)


def _interval(path: Place, ends: str, is_whole: bool) -> Interval:
    try:
        low, high = map(float, ends.split(","))
    except ValueError:
        low = high = math.nan
    interval = Interval(path, low, high, is_whole)
    if not -math.inf < low < high < math.inf:
        raise InputError(
            f"{interval.key} is interval({ends}), but needs two numbers, the lower first."
        )
    if is_whole and (low % 1 or high % 1):
        raise InputError(f"{interval.key} is int(interval({ends})), but needs two whole numbers.")
    return interval
