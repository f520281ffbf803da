"""Which procedures pass, over all the operating models that count, and how sure that is."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from mse.data.wording import listed
from mse.metrics.monte_carlo import MOST_PRACTICAL
from mse.metrics.reference_set import WEIGHTED_SET
from mse.metrics.verdicts import (
    FAILS,
    MEETS,
    UNKNOWN,
    UNTESTED,
    YARDSTICK,
    Verdict,
    replicates_needed,
)

_MOST_NAMED = 5


@dataclasses.dataclass(frozen=True)
class Runs:
    """What the jobs allow of a longer run."""

    replicates: Sequence[int]
    draws: int | None
    """The rows of the shortest table of parameter draws, if there is one."""
    can_extend: bool

    def outgrow_the_draws(self, wanted: int = 0) -> bool:
        return self.draws is not None and max(wanted, *self.replicates) > self.draws

    def remedy(self, wanted: int = 0) -> str:
        """Say how to get so many replicates, and whether the draws are enough for them."""
        # A run cannot be shortened, and one job may already have more than another needs.
        key = f"replicates={max(wanted, *self.replicates)}"
        if self.outgrow_the_draws(wanted):
            return (
                f"The fishery has only {self.draws:,} draws of its parameters, and more replicates "
                "do not shrink the error that comes from having so few. Repeat mse import or mse "
                f"fit with a larger draws=, and run again{f' with {key}' * bool(wanted)}."
            )
        if not wanted:
            return ""
        if self.can_extend:
            return f"To extend the run, repeat its command with {key}."
        return f"Results from another version of mse cannot be extended, so run again with {key}."


class Standing:
    """Sums up the verdicts that count, which are given by operating model.

    `lacks_a_set` is true if the objectives are on a weighted set that no procedure could form.
    `tests` are the verdicts in the robustness set, which are reported but do not count.
    """

    def __init__(
        self,
        counted: Mapping[str, Sequence[Verdict]],
        names: Sequence[str],
        lacks_a_set: bool,
        tests: Mapping[str, Sequence[Verdict]],
    ) -> None:
        self.models = [name for name, model in counted.items() if model[0].checks]
        self._count, self._lacks_a_set = len(names), lacks_a_set
        own = {name: list[Verdict]() for name in names}
        for one in itertools.chain(*(counted[name] for name in self.models if not lacks_a_set)):
            own[names[one.procedure - 1]].append(one)
        outcomes = {name: [one.outcome for one in x] for name, x in own.items()}
        self._untested = [name for name, x in outcomes.items() if UNTESTED in x]
        self._yardsticks = [name for name, x in outcomes.items() if YARDSTICK in x]
        judged = {p: x for p, x in outcomes.items() if {UNTESTED, YARDSTICK}.isdisjoint(x)}
        self._judged = list(judged)
        self.is_assessed = any(one != UNKNOWN for x in judged.values() for one in x)
        self.passing = [name for name, x in judged.items() if x and x == [MEETS] * len(self.models)]
        self.failing = [name for name, x in judged.items() if FAILS in x]
        found = {UNTESTED: self._untested, YARDSTICK: self._yardsticks}
        found |= {FAILS: self.failing, MEETS: self.passing}
        self.overall = {p: next((x for x in found if p in found[x]), UNKNOWN) for p in names}
        """Each procedure's outcome over all these models."""
        self._tests = {
            name: {names[x.procedure - 1]: x.outcome for x in model}
            for name, model in tests.items()
            if model[0].checks
        }
        self.close = {
            name: x for name in judged if self.is_assessed and (x := replicates_needed(own[name]))
        }
        """The procedures that chance could pass or fail, with the replicates that would tell."""
        checks = [check for name in self.close for one in own[name] for check in one.checks]
        self._too_few = min((x.too_few for x in checks if x.too_few), default=0)
        self._failed_in = [
            name
            for name in self.models
            if any(x.outcome == FAILS for x in counted[name] if names[x.procedure - 1] in judged)
        ]

    @property
    def headline(self) -> str:
        """Say which procedures meet the objectives, and which of those verdicts are in doubt."""
        if self._lacks_a_set:
            return "The objectives cannot be assessed: no procedure ran on every member."
        if not self.models:
            return "No objectives apply."
        sentences = [self._answer(), *self._robustness(), *self._doubts()] if self._judged else []
        if few := self._too_few:
            are = "One replicate is" if few == 1 else f"{few:,} replicates are"
            sentences.insert(
                0, f"{are} too few to show that the objectives are met, so this is a first look."
            )
        if self._untested:
            sentences.append(
                f"There is no verdict on {listed(self._untested, _MOST_NAMED)}: most decisions "
                "failed, lacked data or set no limit."
            )
        if self._yardsticks:
            sentences.append(f"Shown only for comparison: {listed(self._yardsticks, _MOST_NAMED)}.")
        return " ".join(sentences)

    def precision(self, runs: Runs) -> str:
        """Say whether the replicates were enough, and how many would settle the rest."""
        if not self.is_assessed:
            return "There is no verdict for more simulated futures to change."
        if min(runs.replicates) == 1:
            return (
                f"One simulated future cannot show how much is due to chance. {runs.remedy(1000)}"
            )
        futures = f"{span(runs.replicates)} simulated futures (replicates)"
        if not self.close:
            if runs.outgrow_the_draws():
                return f"With {futures}, no verdict is too close to call. {runs.remedy()}"
            return f"The {futures} were enough: chance is unlikely to have decided any verdict."
        count = len(self.close)
        verdicts = "one verdict is" if count == 1 else f"{count:,} verdicts are"
        sentences = [f"With {futures}, {verdicts} too close to call."]
        if needed := {name: int(x) for name, x in self.close.items() if x < math.inf}:
            sentences.append(_what_would_settle(needed))
        if hopeless := [name for name in self.close if name not in needed]:
            sentences.append(
                f"No practical number (up to {MOST_PRACTICAL:,}) is likely to settle "
                f"{listed(hopeless, _MOST_NAMED)}, which {'is' if len(hopeless) == 1 else 'are'} "
                "too near the bound of an objective."
            )
        return " ".join([*sentences, runs.remedy(max(needed.values(), default=0))]).strip()

    def tests_failed(self, *procedures: str) -> list[str]:
        """List the models of the robustness set in which any of these procedures fails."""
        return [name for name, own in self._tests.items() if FAILS in map(own.get, procedures)]

    def _robustness(self) -> Iterator[str]:
        """Say how the procedures that pass fare in the robustness set."""
        passing, tests = self.passing, self._tests
        frail = [name for name in passing if self.tests_failed(name)]
        where = listed(self.tests_failed(*frail) or tests, _MOST_NAMED)
        start = f"In the robustness set ({where}), which does not count,"
        if len(frail) == 1:
            yield f"{start} {frail[0]} fails."
        elif frail and frail == passing:
            yield f"{start} {'both' if len(frail) == 2 else f'all {len(frail)}'} of them fail."
        elif frail:
            yield f"{start} {len(frail)} of the {len(passing)} fail: {_which(frail, passing)}."
        elif {own.get(name) for own in tests.values() for name in passing} == {MEETS}:
            yield f"{start} {'they pass' if len(passing) > 1 else f'{passing[0]} passes'} too."

    def _doubts(self) -> Iterator[str]:
        def which(names: Sequence[str]) -> str:
            return listed(names) if len(names) <= 2 else f"{len(names)} procedures, marked ≈"

        if hopeful := [name for name, x in self.close.items() if x < math.inf]:
            yield f"More replicates could change the verdict on {which(hopeful)}."
        if hopeless := [name for name in self.close if name not in hopeful]:
            yield f"It is too close to call for {which(hopeless)}."

    def _answer(self) -> str:
        if not self.is_assessed:
            return "The objectives cannot be assessed: the results lack their variables."
        own, passing, decided = self._judged, self.passing, {*self.passing, *self.failing}
        undecided = [name for name in own if name not in decided]
        where = f" {words}" if (words := places(self.models)) else ""
        judged = " judged" * (len(own) < self._count)
        if passing and len(own) == 1:
            text = f"{own[0]} meets the objectives{where}."
        elif len(passing) == len(own):
            text = f"Every procedure{judged} meets the objectives{where}."
        elif passing:
            verb, which = "meets" if len(passing) == 1 else "meet", _which(passing, own)
            text = f"{len(passing)} of {len(own)} procedures {verb} the objectives{where}: {which}."
        elif undecided:
            text = f"No procedure has yet been shown to meet the objectives{where}."
        elif len(self.models) > 1 and len(own) == 1:
            failed = listed(map(place, self._failed_in), _MOST_NAMED)
            text = f"{own[0]} does not meet the objectives: it fails {failed}."
        elif len(self.models) > 1:
            pooled = "on the weighted set or " * (WEIGHTED_SET in self.models)
            text = f"None of the {len(own)} procedures{judged} meets the objectives: each fails "
            text += f"{pooled}in at least one operating model."
        elif len(own) == 1:
            text = f"{own[0]} does not meet the objectives{where}."
        else:
            text = f"None of the {len(own)} procedures{judged} meets the objectives{where}."
        if undecided:
            never = listed(undecided, _MOST_NAMED)
            text += f" Not run or not assessed throughout, but never failing: {never}."
        return text


def _which(some: Sequence[str], among: Sequence[str]) -> str:
    """Name some procedures or, if they are too many to list, the fewer that are left."""
    others = [name for name in among if name not in some]
    if len(some) > max(_MOST_NAMED, len(others)):
        return f"all but {listed(others, _MOST_NAMED)}"
    return listed(some, _MOST_NAMED)


def _what_would_settle(needed: Mapping[str, int]) -> str:
    counts = sorted(needed.values())
    if len(counts) > _MOST_NAMED:
        half, every = counts[(len(counts) - 1) // 2], counts[-1]
        some = f"{half:,} would probably settle half of them, and {every:,} all"
        some = some if half < every else f"{every:,} would probably settle all"
        return f"More would help with {len(counts):,}: about {some}."
    each = [
        f"{count:,} {'would' if count > counts[0] else 'replicates would probably'} settle "
        + listed(name for name in needed if needed[name] == count)
        for count in dict.fromkeys(counts)
    ]
    return f"About {'; '.join(each)}."


def place(model: str) -> str:
    return "on the weighted set" if model == WEIGHTED_SET else f"in {model}"


def places(models: Sequence[str]) -> str:
    """Say where something holds. One operating model goes without saying."""
    count = sum(name != WEIGHTED_SET for name in models)
    found = ["on the weighted set"] * (WEIGHTED_SET in models)
    found += [f"in {'both' if count == 2 else f'all {count}'} operating models"] * (count > 1)
    return " and ".join(found)


def span(counts: Sequence[int]) -> str:
    """Write a count, or the range of several."""
    return " to ".join(f"{n:,}" for n in sorted({min(counts), max(counts)}))
