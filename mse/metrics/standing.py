"""Which procedures pass, over all the operating models that count, and how sure that is."""

import itertools
import math
from collections.abc import Mapping, Sequence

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


class Standing:
    """Sums up the verdicts that count, which are given by operating model.

    `lacks_a_set` is true if the objectives are on a weighted set that no procedure could form.
    """

    def __init__(
        self, counted: Mapping[str, Sequence[Verdict]], names: Sequence[str], lacks_a_set: bool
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
        self.close = {
            name: x for name in judged if self.is_assessed and (x := replicates_needed(own[name]))
        }
        """The procedures that chance could pass or fail, with the replicates that would tell."""

    @property
    def passes(self) -> str:
        """Say which procedures meet the objectives."""
        return self._in_words("")

    @property
    def headline(self) -> str:
        """Say that, and which verdicts are close."""
        count = len(self.close)
        which = listed(self.close) if count <= 2 else f"{count} procedures, marked ≈"
        return self._in_words(f"More replicates could change the verdict on {which}." * (count > 0))

    def precision(self, replicates: Sequence[int]) -> str:
        """Say whether the jobs' `replicates` were enough, and how many would settle the rest."""
        if not self.is_assessed:
            return "There is no verdict for more simulated futures to change."
        if min(replicates) == 1:
            return (
                "One simulated future cannot show how much is due to chance. Repeat the run's "
                f"command with replicates={max(1000, *replicates)}."
            )
        futures = f"{span(replicates)} simulated futures (replicates)"
        if not self.close:
            return f"The {futures} were enough: chance is unlikely to have decided any verdict."
        count = len(self.close)
        verdicts = "one verdict is" if count == 1 else f"{count:,} verdicts are"
        sentences = [f"With {futures}, {verdicts} too close to call."]
        needed = {name: int(x) for name, x in self.close.items() if x < math.inf}
        ordered = sorted(needed, key=needed.__getitem__)
        if len(needed) > _MOST_NAMED:
            half, every = needed[ordered[(len(needed) - 1) // 2]], needed[ordered[-1]]
            some = f"{half:,} would probably settle half of them, and {every:,} all"
            some = some if half < every else f"{every:,} would probably settle all"
            sentences.append(f"More would help with {len(needed):,}: about {some}.")
        elif needed:
            first, *others = ordered
            each = [f"{needed[first]:,} replicates would probably settle {first}"]
            each += [f"{needed[name]:,} would settle {name}" for name in others]
            sentences.append(f"About {', and '.join(each) if len(each) == 2 else listed(each)}.")
        if needed:
            # A run cannot be shortened, and one job may already have more than another needs.
            most = max(*needed.values(), *replicates)
            sentences.append(f"To extend the run, repeat its command with replicates={most}.")
        if hopeless := [name for name in self.close if name not in needed]:
            sentences.append(
                f"No practical number (up to {MOST_PRACTICAL:,}) would settle "
                f"{listed(hopeless, _MOST_NAMED)}, which {'is' if len(hopeless) == 1 else 'are'} "
                "too near the bound of an objective."
            )
        return " ".join(sentences)

    def _in_words(self, closeness: str) -> str:
        if self._lacks_a_set:
            return "The objectives cannot be assessed: no procedure ran on every member."
        if not self.models:
            return "No objectives apply."
        sentences = [self._answer(), closeness] if self._judged else []
        if self._untested:
            sentences.append(
                f"There is no verdict on {listed(self._untested, _MOST_NAMED)}: most decisions "
                "failed, lacked data or set no limit."
            )
        if self._yardsticks:
            sentences.append(f"Shown only for comparison: {listed(self._yardsticks, _MOST_NAMED)}.")
        return " ".join(filter(None, sentences))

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
            verb, which = "meets" if len(passing) == 1 else "meet", listed(passing, _MOST_NAMED)
            text = f"{len(passing)} of {len(own)} procedures {verb} the objectives{where}: {which}."
        elif undecided:
            text = f"No procedure has yet been shown to meet the objectives{where}."
        elif len(own) == 1:
            text = f"{own[0]} does not meet the objectives{where}."
        else:
            text = f"None of the {len(own)} procedures{judged} meets the objectives{where}."
        if undecided:
            never = listed(undecided, _MOST_NAMED)
            text += f" Not run or not assessed throughout, but never failing: {never}."
        return text


def places(models: Sequence[str]) -> str:
    """Say where something holds. One operating model goes without saying."""
    count = sum(name != WEIGHTED_SET for name in models)
    found = ["on the weighted set"] * (WEIGHTED_SET in models)
    found += [f"in {'both' if count == 2 else f'all {count}'} operating models"] * (count > 1)
    return " and ".join(found)


def span(counts: Sequence[int]) -> str:
    """Write a count, or the range of several."""
    return " to ".join(f"{n:,}" for n in sorted({min(counts), max(counts)}))
