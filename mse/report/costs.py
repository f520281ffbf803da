"""What passing costs: the best that passes against the best of all, or else the nearest miss."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from mse.data.wording import capitalised, listed, uncapitalised
from mse.metrics.measures import Measure
from mse.metrics.objectives import RELATIONS, RISKS, Demand, chosen, when
from mse.metrics.reference_set import WEIGHTED_SET
from mse.metrics.standing import place
from mse.metrics.verdicts import FAILS, MEETS
from mse.report.digest import Digest, Model

_MOST_MEASURES, _MOST_MISSES, _MOST_NAMED, _MOST_PLACES = 4, 3, 3, 5
_PLAIN = Measure("", "", "", "ratio")


def costs(digest: Digest) -> Iterator[str]:
    """Make a line for each measure, or name the nearest miss. Without objectives, all compete."""
    standing, names = digest.standing, digest.procedures
    model = next((x for x in digest.models if x.name in standing.models), digest.models[0])
    fishing, passing = model.judge.fishing, set(standing.passing)
    candidates = [n for n in fishing if names[n - 1] in passing or not standing.models]
    if not candidates:
        idle = ["Only by catching nothing does a procedure pass."] * bool(passing)
        yield from [*idle, *_nearest(digest, "Of the others, " * bool(passing))]
        return
    criteria = [name for name in model.criteria if name not in RISKS]
    measures = [x for name in criteria for x in chosen(name, None, model.measures)]
    lines = [
        f"- {capitalised(_subject(measure))}: {words}."
        for measure in measures[:_MOST_MEASURES]
        if (words := _cost(digest, model, measure, candidates))
    ]
    if lines:
        where = "the weighted set" if model.name == WEIGHTED_SET else f"the model {model.name}"
        where = f", in {where}" * (len(digest.models) > 1)
        yield f"These figures are for {model.years('all')}{where}."
    yield from lines


def _cost(digest: Digest, model: Model, measure: Measure, candidates: Sequence[int]) -> str:
    judge, name = model.ranking, dict(enumerate(digest.procedures, 1))
    values = {n: judge.value(n, measure, "all") for n in judge.fishing}
    known = [n for n, value in values.items() if not math.isnan(value)]
    order = sorted(known, key=lambda n: -measure.sign * values[n])
    if not (own := [n for n in order if n in candidates]):
        return ""
    best, (leader, *others) = order[0], own
    yearly = " a year" * measure.caption.startswith("Mean annual")

    def amount(n: int) -> str:
        return measure.in_prose(judge.shown(n, measure, "all"))

    def is_level(n: int) -> bool:
        return judge.tied(leader, n, measure, "all") or amount(n) == amount(leader)

    level, behind = list(filter(is_level, others)), [n for n in others if not is_level(n)]
    is_true_of_all = len(own) == len(order) or (leader == best and len(behind) == 1)
    text = "of those that pass, " * (bool(others) and not is_true_of_all)
    if not others:
        text += f"{amount(leader)}{yearly} with {name[leader]}"
    elif amount(own[-1]) == amount(leader):
        text += f"{amount(leader)}{yearly} with each"
    elif not behind:
        low, high = sorted((leader, own[-1]), key=values.__getitem__)
        text += f"from {amount(low)} with {name[low]} to {amount(high)}{yearly} with {name[high]}"
        text += "; these replicates cannot tell them apart"
    else:
        text += f"{'highest' if measure.sign > 0 else 'lowest'} with {name[leader]}, "
        text += amount(leader) + yearly
        if level:
            rivals = listed((name[n] for n in level), _MOST_NAMED)
            text += f" (these replicates cannot tell it from {rivals})"
        last = behind[-1]
        if measure.sign > 0 and not measure.is_probability:
            lost = values[leader] - values[last]
            text += f"; {name[last]} gives up {'the most, ' * (len(behind) > 1)}"
            text += measure.in_prose(measure.number(lost))
            if lost < 0.99 * values[leader]:
                text += f" ({_PLAIN.number(100 * lost / values[leader], 2)}%)"
        else:
            text += f"; {name[last]} has {amount(last)}"
    if amount(best) != amount(leader):
        text += f". {name[best]}, which does not pass, has {amount(best)}"
        text += ", a difference that could be chance" * is_level(best)
    if behind and digest.standing.models and (tests := digest.standing.tests_failed(name[leader])):
        text += f". {name[leader]} fails the test of robustness in {listed(tests, _MOST_NAMED)}"
    return text


def _nearest(digest: Digest, start: str) -> Iterator[str]:
    """Name the procedure that passes in most models, and then that misses fewest objectives.

    Of several, it is the one whose worst miss, as a share of the bound, is smallest.
    """
    passes = defaultdict[int, list[str]](list)
    misses, failing = defaultdict[int, list[tuple[float, str]]](list), set(digest.standing.failing)
    for model in (x for x in digest.models if x.name in digest.standing.models):
        where = f" {place(model.name)}" * (len(digest.models) > 1)
        for verdict in model.outcomes:
            passes[verdict.procedure] += [place(model.name)] * (verdict.outcome == MEETS)
            for demand, check in zip(model.demands, verdict.checks, strict=True):
                if check.outcome == FAILS and digest.procedures[verdict.procedure - 1] in failing:
                    value = model.judge.value(verdict.procedure, demand.measure, demand.period)
                    miss = abs(value - demand.bound)
                    years = f" ({model.years(demand.period)})"
                    words = _miss(demand, check.text, miss, years + where)
                    misses[verdict.procedure].append((miss / (abs(demand.bound) or 1), words))
    if misses:
        nearest = min(misses, key=lambda n: (-len(passes[n]), len(misses[n]), max(misses[n])[0]))
        own = [words for _, words in sorted(misses[nearest], key=lambda x: -x[0])]
        verb = "comes nearest" if len(misses) > 1 else "falls short"
        more = len(own) - _MOST_MISSES
        rest = f" It has {more} more miss{'es' * (more > 1)}, no larger." * (more > 0)
        rest += f" It passes {listed(passes[nearest], _MOST_PLACES)}." * bool(passes[nearest])
        name = digest.procedures[nearest - 1]
        yield f"{start}{name} {verb}: {'; '.join(own[:_MOST_MISSES])}.{rest}"


def _miss(demand: Demand, value: str, miss: float, where: str) -> str:
    """`where` has the years and the operating model."""
    measure, by = demand.measure, demand.measure.in_prose(demand.measure.number(miss))
    if measure.is_percent:
        by = f"{by.removesuffix('%')} percentage point{'s' * (by != '1%')}"
    return (
        f"its {_subject(measure)}{when(demand.period)}{where} is {measure.in_prose(value)}, "
        f"which misses the objective of {RELATIONS[demand.sign]} "
        f"{measure.in_prose(measure.exactly(demand.bound))} by {by}"
    )


def _subject(measure: Measure) -> str:
    return uncapitalised(measure.title) + f" for {measure.species}" * (measure.species != "all")
