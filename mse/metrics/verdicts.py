"""Which procedures meet the objectives, what each gives up, and which are dominated."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mse.data.wording import listed
from mse.metrics.fallbacks import MOSTLY
from mse.metrics.measures import Catalogue, Z
from mse.metrics.objectives import Demand, chosen, when

MEETS, FAILS, UNKNOWN = "meets", "fails", "not assessed"
UNTESTED, YARDSTICK = "no verdict", "yardstick"


@dataclasses.dataclass
class Verdict:
    """For one procedure on one operating model. Other procedures are given by their numbers."""

    procedure: int
    outcome: str
    close: bool
    """Whether Monte Carlo error could reverse it."""
    checks: list[dict[str, Any]]
    dominated_by: list[int]
    gives_up: list[dict[str, Any]] | None
    """None if it has no verdict, or if its results lack a criterion."""


class Judge:
    """`values` are one operating model's."""

    def __init__(
        self,
        values: pd.DataFrame,
        catalogue: Catalogue,
        demands: Sequence[Demand],
        criteria: Sequence[str],
        yardsticks: Sequence[int],
    ) -> None:
        self._catalogue, self._demands = catalogue, demands
        self._procedures = sorted(set(values.procedure))
        self._rows = {(x.procedure, x.measure, x.period): x for x in values.itertuples()}
        present = list(values.measure.unique())
        self._criteria = {
            (number, "all"): catalogue[number].sign
            for name in criteria
            for number in chosen(name, None, catalogue, present)
        }
        for one in demands:
            bounds = [x for x in demands if (x.number, x.period) == (one.number, one.period)]
            # A cap on catch does not make less catch better.
            if one.number is not None and {x.sign for x in bounds} == {
                one.measure.sign or one.sign
            }:
                self._criteria[one.number, one.period] = one.sign
        have = {p: {catalogue[n].name for n in x.measure} for p, x in values.groupby("procedure")}
        (fallbacks,) = chosen("p_fallback", None, catalogue, present)
        untested = [p for p in self._procedures if self._value(p, fallbacks, "all") > MOSTLY]
        self._unjudged = dict.fromkeys(yardsticks, YARDSTICK) | dict.fromkeys(untested, UNTESTED)
        judged = [one for one in self._procedures if one not in self._unjudged]
        self._whole = [one for one in judged if have[one] >= set(criteria)]
        catch = chosen("catch", None, catalogue, present)
        idle = [p for p in self._procedures if any(self._value(p, n, "all") == 0 for n in catch)]
        self._fishing = [one for one in self._whole if one not in idle]

    def verdicts(self) -> list[Verdict]:
        checks = {p: [self._check(p, demand) for demand in self._demands] for p in self._procedures}
        outcomes = {p: _outcome(own) for p, own in checks.items()} | self._unjudged
        verdicts = []
        for one, own in checks.items():
            failed = [check for check in own if check["outcome"] == FAILS]
            close = all(x["close"] for x in failed) if failed else any(x["close"] for x in own)
            if one in self._unjudged:
                close, own = False, [x | {"outcome": outcomes[one], "close": False} for x in own]
            if one not in self._whole:
                verdicts.append(Verdict(one, outcomes[one], close, own, [], None))
                continue
            rivals = [p for p in self._whole if outcomes[p] == MEETS or outcomes[one] != MEETS]
            better = [rival for rival in rivals if self._dominates(rival, one)]
            verdicts.append(Verdict(one, outcomes[one], close, own, better, self._gives_up(one)))
        return verdicts

    def _value(self, procedure: int, number: int | None, period: str) -> float:
        row = self._rows.get((procedure, number, period))
        return math.nan if row is None else row.value

    def _tied(self, one: int, other: int, number: int, period: str) -> bool:
        return self._rows[one, number, period].ties[other - 1] == "1"

    def _check(self, procedure: int, demand: Demand) -> dict[str, Any]:
        if math.isnan(value := self._value(procedure, demand.number, demand.period)):
            return {"outcome": UNKNOWN, "close": False, "text": "–"}
        row = self._rows[procedure, demand.number, demand.period]
        margin, error = demand.sign * (value - demand.bound), Z * row.se
        if demand.measure.unit == "probability" and not error > 0:
            error = 3 / row.replicates  # the rule of three, for an event that was never seen
        # A mean of zeros and ones is rounded, and must not fail a bound that it equals.
        outcome = MEETS if margin >= -1e-12 * abs(demand.bound) else FAILS
        close = not abs(margin) >= error
        text = demand.measure.number(value)
        if margin and text == demand.measure.number(demand.bound):
            text = demand.measure.exactly(value, 6)
        return {"outcome": outcome, "close": close, "text": text}

    def _dominates(self, one: int, other: int) -> bool:
        """No worse on any criterion, and better beyond chance on some."""
        clearly = False
        for (number, period), sign in self._criteria.items():
            own, theirs = (self._value(p, number, period) for p in (one, other))
            if math.isnan(own) and math.isnan(theirs):
                continue
            if not sign * (own - theirs) >= -1e-9 * abs(own):
                return False
            clearly |= not self._tied(one, other, number, period)
        return clearly

    def _gives_up(self, procedure: int) -> list[dict[str, Any]]:
        """Where it is behind the best of those that fish, beyond chance."""
        losses = []
        for (number, period), sign in self._criteria.items():
            measure, own = self._catalogue[number], self._value(procedure, number, period)
            scores = np.array([sign * self._value(p, number, period) for p in self._fishing])
            if math.isnan(own) or np.isnan(scores).all():
                continue
            best = self._fishing[int(np.nanargmax(scores))]
            theirs = self._value(best, number, period)
            if sign * (theirs - own) > 0 and not self._tied(procedure, best, number, period):
                against = f"{measure.amount(own)} against {measure.amount(theirs)}"
                losses.append({"what": measure.label + when(period), "text": against, "best": best})
        return losses


def headline(verdicts: Sequence[Sequence[Verdict]], names: Sequence[str]) -> str:
    """The answer in a sentence or two, from each operating model's verdicts."""
    verdicts = [model for model in verdicts if model[0].checks]
    if not verdicts:
        return "No objectives apply."
    own: dict[int, list[Verdict]] = {p: [] for p in range(1, len(names) + 1)}
    for one in itertools.chain(*verdicts):
        own[one.procedure].append(one)
    untested, yardsticks = (
        [p for p, x in own.items() if outcome in [one.outcome for one in x]]
        for outcome in (UNTESTED, YARDSTICK)
    )
    judged = {p: x for p, x in own.items() if p not in untested + yardsticks}
    text = _answer(judged, len(verdicts), names) if judged else ""
    if untested:
        text += (
            f" There is no verdict on {_listed(untested, names)}: most decisions failed, lacked "
            "data or set no limit."
        )
    if yardsticks:
        text += f" Shown only for comparison: {_listed(yardsticks, names)}."
    return text.strip()


def _answer(own: dict[int, list[Verdict]], models: int, names: Sequence[str]) -> str:
    """From each procedure's verdicts, of which a whole set has one for each of the `models`."""
    if all(one.outcome == UNKNOWN for x in own.values() for one in x):
        return "The objectives cannot be assessed: the results lack their variables."
    passing = [p for p, x in own.items() if [one.outcome for one in x] == [MEETS] * models]
    undecided = [
        p for p, x in own.items() if p not in passing and FAILS not in [v.outcome for v in x]
    ]
    where = f" in all {models} operating models" if models > 1 else ""
    where = " in both operating models" if models == 2 else where
    first, judged = names[min(own) - 1], " judged" * (len(own) < len(names))
    if passing and len(own) == 1:
        text = f"{first} meets the objectives{where}."
    elif len(passing) == len(own):
        text = f"Every procedure{judged} meets the objectives{where}."
    elif passing:
        verb, listed = "meets" if len(passing) == 1 else "meet", _listed(passing, names)
        text = f"{len(passing)} of {len(own)} procedures {verb} the objectives{where}: {listed}."
    elif undecided:
        text = f"No procedure has yet been shown to meet the objectives{where}."
    elif len(own) == 1:
        text = f"{first} does not meet the objectives{where}."
    else:
        text = f"None of the {len(own)} procedures{judged} meets the objectives{where}."
    if undecided:
        text += (
            f" Not run or not assessed throughout, but never failing: {_listed(undecided, names)}."
        )
    hopeful = [p for p, x in own.items() if all(v.outcome == MEETS or v.close for v in x)]
    if close := [p for p in hopeful if any(one.close for one in own[p])]:
        which = _listed(close, names) if len(close) <= 2 else f"{len(close)} procedures, marked ≈"
        text += f" More replicates could change the verdict on {which}."
    return text


def _outcome(checks: list[dict[str, Any]]) -> str:
    outcomes = {check["outcome"] for check in checks}
    return FAILS if FAILS in outcomes else MEETS if outcomes == {MEETS} else UNKNOWN


def _listed(procedures: Sequence[int], names: Sequence[str]) -> str:
    return listed((names[one - 1] for one in procedures), most=5)
