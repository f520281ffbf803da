"""Which procedures meet the objectives, what each gives up, and which are dominated."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence

import pandas as pd

from mse.data.wording import listed
from mse.metrics.fallbacks import MOSTLY
from mse.metrics.measures import Measure
from mse.metrics.monte_carlo import Z
from mse.metrics.objectives import Demand, chosen, when
from mse.metrics.reference_set import WEIGHTED_SET

MEETS, FAILS, UNKNOWN = "meets", "fails", "not assessed"
UNTESTED, YARDSTICK = "no verdict", "yardstick"


@dataclasses.dataclass
class Check:
    """Whether one demand is met, with the value as it is shown."""

    outcome: str
    close: bool
    text: str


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
        self._fishing = [one for one in self._ranked if one not in idle]

    def verdicts(self) -> list[Verdict]:
        verdicts = {one: self._verdict(one) for one in self._procedures}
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

    def _value(self, procedure: int, measure: Measure, period: str) -> float:
        row = self._rows.get((procedure, measure, period))
        return math.nan if row is None else row.value

    def _tied(self, one: int, other: int, measure: Measure, period: str) -> bool:
        return self._rows[one, measure, period].ties[other - 1] == "1"

    def _check(self, procedure: int, demand: Demand) -> Check:
        if math.isnan(value := self._value(procedure, demand.measure, demand.period)):
            return Check(UNKNOWN, False, "–")
        row = self._rows[procedure, demand.measure, demand.period]
        margin, error = demand.sign * (value - demand.bound), Z * row.se
        if demand.measure.unit == "probability" and not error > 1e-12:
            error = 3 / row.replicates  # the rule of three, for an event that was never seen
        # A mean of zeros and ones is rounded, and must not fail a bound that it equals.
        outcome = MEETS if margin >= -1e-12 * abs(demand.bound) else FAILS
        text = demand.measure.number(value)
        if margin and text == demand.measure.number(demand.bound):
            text = demand.measure.exactly(value, 6)
        return Check(outcome, not abs(margin) >= error, text)

    def _dominates(self, one: int, other: int) -> bool:
        """Test whether one is no worse on any criterion, and better beyond chance on some."""
        clearly = False
        for criterion, sign in self._criteria.items():
            own, theirs = self._value(one, *criterion), self._value(other, *criterion)
            if math.isnan(own) and math.isnan(theirs):
                continue
            if not sign * (own - theirs) >= -1e-9 * abs(own):
                return False
            clearly |= not self._tied(one, other, *criterion)
        return clearly

    def _gives_up(self, procedure: int) -> list[tuple[str, str, int]]:
        """Find where a procedure is behind the best of those that fish, beyond chance."""
        losses = []
        for (measure, period), sign in self._criteria.items():
            own = self._value(procedure, measure, period)
            scores = {one: sign * self._value(one, measure, period) for one in self._fishing}
            ahead = [one for one, score in scores.items() if score > sign * own]
            best = max(ahead, key=scores.__getitem__, default=None)
            if best and not self._tied(procedure, best, measure, period):
                against = f"{measure.amount(own)} against {measure.amount(sign * scores[best])}"
                losses.append((measure.label + when(period), against, best))
        return losses


def headline(counted: Mapping[str, Sequence[Verdict]], names: Sequence[str]) -> str:
    """Give the answer in a sentence or two, from the verdicts that count, by operating model."""
    verdicts = {name: model for name, model in counted.items() if model[0].checks}
    if not verdicts:
        return "No objectives apply."
    own = {name: list[Verdict]() for name in names}
    for one in itertools.chain(*verdicts.values()):
        own[names[one.procedure - 1]].append(one)
    untested = [p for p, x in own.items() if any(one.outcome == UNTESTED for one in x)]
    yardsticks = [p for p, x in own.items() if any(one.outcome == YARDSTICK for one in x)]
    judged = {p: x for p, x in own.items() if p not in untested + yardsticks}
    text = _answer(judged, list(verdicts), len(names)) if judged else ""
    if untested:
        text += (
            f" There is no verdict on {listed(untested, most=5)}: most decisions failed, lacked "
            "data or set no limit."
        )
    if yardsticks:
        text += f" Shown only for comparison: {listed(yardsticks, most=5)}."
    return text.strip()


def _answer(own: dict[str, list[Verdict]], models: Sequence[str], procedures: int) -> str:
    """Say which procedures meet the objectives in all the `models`, from each one's verdicts."""
    if all(one.outcome == UNKNOWN for x in own.values() for one in x):
        return "The objectives cannot be assessed: the results lack their variables."
    passing = [p for p, x in own.items() if [one.outcome for one in x] == [MEETS] * len(models)]
    undecided = [
        p for p, x in own.items() if p not in passing and FAILS not in [v.outcome for v in x]
    ]
    count = sum(name != WEIGHTED_SET for name in models)
    places = ["on the weighted set"] * (WEIGHTED_SET in models)
    places += [f"in {'both' if count == 2 else f'all {count}'} operating models"] * (count > 1)
    where = f" {' and '.join(places)}" if places else ""
    first, judged = next(iter(own)), " judged" * (len(own) < procedures)
    if passing and len(own) == 1:
        text = f"{first} meets the objectives{where}."
    elif len(passing) == len(own):
        text = f"Every procedure{judged} meets the objectives{where}."
    elif passing:
        verb, which = "meets" if len(passing) == 1 else "meet", listed(passing, most=5)
        text = f"{len(passing)} of {len(own)} procedures {verb} the objectives{where}: {which}."
    elif undecided:
        text = f"No procedure has yet been shown to meet the objectives{where}."
    elif len(own) == 1:
        text = f"{first} does not meet the objectives{where}."
    else:
        text = f"None of the {len(own)} procedures{judged} meets the objectives{where}."
    if undecided:
        text += (
            f" Not run or not assessed throughout, but never failing: {listed(undecided, most=5)}."
        )
    hopeful = [p for p, x in own.items() if all(v.outcome == MEETS or v.close for v in x)]
    if close := [p for p in hopeful if any(one.close for one in own[p])]:
        which = listed(close, most=5) if len(close) <= 2 else f"{len(close)} procedures, marked ≈"
        text += f" More replicates could change the verdict on {which}."
    return text
