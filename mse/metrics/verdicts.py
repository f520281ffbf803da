"""Which procedures meet the objectives, what each gives up, and which are dominated."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from mse.metrics.fallbacks import MOSTLY
from mse.metrics.measures import Measure
from mse.metrics.monte_carlo import cannot_show, replicates_to_settle
from mse.metrics.objectives import Demand, chosen, when

MEETS, FAILS, UNKNOWN = "meets", "fails", "not assessed"
UNTESTED, YARDSTICK = "no verdict", "yardstick"


@dataclasses.dataclass
class Check:
    """Whether one demand is met, with the value as it is shown."""

    outcome: str
    close: bool
    text: str
    replicates: int | None = 0
    """How many would settle it, if it is close. None if no practical number would."""
    too_few: int = 0
    """The replicates that were run, if it is close and so few could never show the bound met."""


@dataclasses.dataclass
class Verdict:
    """The verdict on one procedure in one operating model. Procedures are given by number."""

    procedure: int
    outcome: str
    close: bool
    """Whether Monte Carlo error could reverse it."""
    checks: list[Check]
    dominated_by: list[int]
    gives_up: list[tuple[str, str, int]] | None
    """Each criterion on which it trails, by how much, and behind whom. None if it is not ranked."""


class Judge:
    """Gives the verdicts on the procedures in one operating model, from a table of its values."""

    def __init__(
        self,
        values: pd.DataFrame,
        demands: Sequence[Demand],
        criteria: Sequence[str],
        unjudged: Mapping[int, str],
    ) -> None:
        self._demands, self._procedures = demands, sorted(set(values.procedure))
        self._rows = {(x.procedure, x.measure, x.period): x for x in values.itertuples()}
        present = values.measure.unique()
        self._criteria = {
            (x, "all"): x.sign for name in criteria for x in chosen(name, None, present)
        }
        for one in demands:
            signs = {x.sign for x in demands if (x.measure, x.period) == (one.measure, one.period)}
            if signs == {one.measure.sign or one.sign}:  # a cap does not make less catch better
                self._criteria[one.measure, one.period] = one.sign
        whole = values[(values.period == "all") & (values.species == "all")]
        untested = whole.procedure[(whole.statistic == "p_fallback") & (whole.value > MOSTLY)]
        idle = set(whole.procedure[(whole.statistic == "catch") & (whole.value == 0)])
        self._unjudged = dict(unjudged) | dict.fromkeys(untested, UNTESTED)
        have = {procedure: set(names) for procedure, names in values.groupby("procedure").statistic}
        judged = [one for one in self._procedures if one not in self._unjudged]
        self._ranked = [one for one in judged if have[one] >= set(criteria)]
        self.fishing = [one for one in judged if one not in idle]
        """The procedures that get a verdict and catch something."""
        self._fishing = [one for one in self._ranked if one not in idle]

    def outcomes(self) -> list[Verdict]:
        """Give the verdicts without ranking the procedures, which needs the column `ties`."""
        return list(map(self._verdict, self._procedures))

    def verdicts(self) -> list[Verdict]:
        verdicts = {one.procedure: one for one in self.outcomes()}
        passing = [one for one in self._ranked if verdicts[one].outcome == MEETS]
        for one in self._ranked:
            rivals = passing if one in passing else self._ranked
            verdicts[one].dominated_by = [rival for rival in rivals if self._dominates(rival, one)]
            verdicts[one].gives_up = self._gives_up(one)
        return list(verdicts.values())

    def _verdict(self, procedure: int) -> Verdict:
        checks = [self._check(procedure, demand) for demand in self._demands]
        if outcome := self._unjudged.get(procedure):
            close, checks = False, [Check(outcome, False, one.text) for one in checks]
        elif failed := [one for one in checks if one.outcome == FAILS]:
            outcome, close = FAILS, all(one.close for one in failed)
        else:
            outcome = MEETS if {one.outcome for one in checks} == {MEETS} else UNKNOWN
            close = any(one.close for one in checks)
        return Verdict(procedure, outcome, close, checks, [], None)

    def value(self, procedure: int, measure: Measure, period: str) -> float:
        row = self._rows.get((procedure, measure, period))
        return math.nan if row is None else row.value

    def shown(self, procedure: int, measure: Measure, period: str) -> str:
        """Write a value so that it cannot be taken for a bound that it differs from."""
        if math.isnan(value := self.value(procedure, measure, period)):
            return "–"
        bounds = [x.bound for x in self._demands if (x.measure, x.period) == (measure, period)]
        return measure.estimate(value, self._rows[procedure, measure, period].replicates, bounds)

    def tied(self, one: int, other: int, measure: Measure, period: str) -> bool:
        return self._rows[one, measure, period].ties[other - 1] == "1"

    def _check(self, procedure: int, demand: Demand) -> Check:
        if math.isnan(value := self.value(procedure, demand.measure, demand.period)):
            return Check(UNKNOWN, False, "–")
        row = self._rows[procedure, demand.measure, demand.period]
        margin, measure = demand.sign * (value - demand.bound), demand.measure
        # A mean of zeros and ones is rounded, and must not fail a bound that it equals.
        outcome = MEETS if margin >= -1e-12 * abs(demand.bound) else FAILS
        estimate = value, row.se, row.replicates
        needed = replicates_to_settle(*estimate, demand.bound, measure.is_probability)
        text = self.shown(procedure, measure, demand.period)
        check = Check(outcome, needed > 0, text, int(needed) if needed < math.inf else None)
        if needed and cannot_show(
            row.replicates, demand.sign, demand.bound, measure.is_probability
        ):
            check.too_few = int(row.replicates)
        return check

    def _dominates(self, one: int, other: int) -> bool:
        """Test whether one is no worse on any criterion, and better beyond chance on some."""
        clearly = False
        for criterion, sign in self._criteria.items():
            own, theirs = self.value(one, *criterion), self.value(other, *criterion)
            if math.isnan(own) and math.isnan(theirs):
                continue
            if not sign * (own - theirs) >= -1e-9 * abs(own):
                return False
            clearly |= not self.tied(one, other, *criterion)
        return clearly

    def _gives_up(self, procedure: int) -> list[tuple[str, str, int]]:
        """Find where a procedure is behind the best of those that fish, beyond chance."""
        losses = []
        for (measure, period), sign in self._criteria.items():
            own = self.value(procedure, measure, period)
            scores = {one: sign * self.value(one, measure, period) for one in self._fishing}
            ahead = [one for one, score in scores.items() if score > sign * own]
            best = max(ahead, key=scores.__getitem__, default=None)
            if best and not self.tied(procedure, best, measure, period):
                against = self._against(procedure, best, measure, period)
                losses.append((measure.label + when(period), against, best))
        return losses

    def _against(self, one: int, other: int, measure: Measure, period: str) -> str:
        """Write two values that differ so that a reader can see which is the greater."""

        def written(procedure: int) -> str:
            row = self._rows[procedure, measure, period]
            if measure.is_probability and min(row.value, 1 - row.value) < 1e-12:
                return f"{'none in' if row.value < 0.5 else 'all of'} {row.replicates:,.0f}"
            return self.shown(procedure, measure, period)

        both = [written(one), written(other)]
        if both[0] == both[1]:
            own, theirs = (self.value(x, measure, period) for x in (one, other))
            both = [measure.apart(own, [theirs]), measure.apart(theirs, [own])]
        return " against ".join(map(measure.with_unit, both))


def replicates_needed(verdicts: Iterable[Verdict]) -> float:
    """Give the replicates that would settle whether a procedure meets all of its objectives.

    It is 0 if that is settled, and infinite if no practical number would do.
    """
    checks = [check for one in verdicts for check in one.checks]
    needed = [math.inf if one.replicates is None else one.replicates for one in checks]
    # One clear failure settles it.
    failed = [x for x, one in zip(needed, checks, strict=True) if one.outcome == FAILS]
    return min(failed) if failed else max(needed, default=0)
