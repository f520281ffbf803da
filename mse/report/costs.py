"""What passing costs: the best that passes against the best of all, or else the nearest miss."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from mse.data.wording import listed, uncapitalised
from mse.metrics.measures import Measure
from mse.metrics.objectives import RISKS, Demand, chosen, when
from mse.metrics.reference_set import WEIGHTED_SET
from mse.metrics.verdicts import FAILS
from mse.report.digest import Digest, Model

_MOST_MEASURES, _MOST_MISSES = 4, 3


def costs(digest: Digest) -> Iterator[str]:
    """Make the sentences. Without objectives, they say which procedure does best on what."""
    standing, names = digest.standing, digest.procedures
    model = next((x for x in digest.models if x.name in standing.models), digest.models[0])
    fishing, passing = model.judge.fishing, set(standing.passing)
    candidates = [n for n in fishing if names[n - 1] in passing or not standing.models]
    if not candidates:
        if passing:
            yield "Only by catching nothing does a procedure pass."
        yield from _nearest(digest, "Of the others, " * bool(passing))
        return
    criteria = [name for name in model.criteria if name not in RISKS]
    measures = [x for name in criteria for x in chosen(name, None, model.measures)]
    sentences = [
        sentence
        for measure in measures[:_MOST_MEASURES]
        if (sentence := _cost(digest, model, measure, candidates))
    ]
    if sentences and len(digest.models) > 1:
        where = "the weighted set" if model.name == WEIGHTED_SET else f"the model {model.name}"
        yield f"These figures are for {where}."
    if len(fishing) == 1 and sentences:
        yield f"Under {names[fishing[0] - 1]}, {listed(sentences)}."
    else:
        yield from sentences


def _cost(digest: Digest, model: Model, measure: Measure, candidates: Sequence[int]) -> str:
    judge, names = model.ranking, digest.procedures
    values = {n: judge.value(n, measure, "all") for n in judge.fishing}
    known = [n for n, value in values.items() if not math.isnan(value)]
    order = sorted(known, key=lambda n: -measure.sign * values[n])
    if not (own := [n for n in order if n in candidates]):
        return ""
    best, leader, last = order[0], own[0], own[-1]
    what = _subject(measure)
    most = f"{'highest' if measure.sign > 0 else 'lowest'} {what}"
    is_change = measure.name.endswith("_variation") and measure.unit == "ratio"

    def amount(n: int) -> str:
        if is_change:
            return f"{Measure('', '', '', 'ratio').number(100 * values[n])}%"
        yearly = " a year" * measure.caption.startswith("Mean annual")
        return measure.with_unit(judge.shown(n, measure, "all")) + yearly

    def gap(behind: int, ahead: int) -> str:
        lost = abs(values[ahead] - values[behind])
        share = f" ({100 * lost / values[ahead]:.2g}%)" if 0 < lost < 0.99 * values[ahead] else ""
        return measure.amount(lost) + share

    def differ(one: int, other: int) -> bool:
        return not judge.tied(one, other, measure, "all") and amount(one) != amount(other)

    if len(values) == 1:  # The caller makes one sentence of these.
        return f"the {what} is {amount(leader)}"
    if len(order) == 1:
        return f"Under {names[leader - 1]}, the {what} is {amount(leader)}."
    if not differ(order[-1], best):
        return f"The {what} is much the same under every procedure, at {amount(leader)}."
    is_quantity = measure.sign > 0 and not measure.is_probability
    have_objectives = bool(digest.standing.models)
    if leader == best:
        text = f"{names[leader - 1]} {'passes and ' * have_objectives}has the {most}, "
        text += f"{amount(leader)}."
    else:
        text = f"Of those that pass, {names[leader - 1]} has the {most}, {amount(leader)}."
        if len(own) == 1:
            text = f"Under {names[leader - 1]}, the {what} is {amount(leader)}."
        rival = f"{names[best - 1]}, which does not pass"
        if not differ(leader, best):
            text += f" That is much the same as under {rival}."
        elif is_quantity:
            text += f" That is {gap(leader, best)} less than under {rival}."
        else:
            text += f" It is {amount(best)} under {rival}."
    if differ(last, leader):
        name, others = names[last - 1], f"the others{' that pass' * have_objectives}"
        also = f"{name}, which also passes" if have_objectives else name
        if not is_quantity:
            text += (
                f" It is as {'low' if measure.sign > 0 else 'high'} as {amount(last)} under {also}."
            )
        elif len(own) > 2:
            text += f" Of {others}, {name} gives up the most of that: {gap(last, leader)}."
        else:
            text += f" There is {gap(last, leader)} less under {also}."
    return text


def _nearest(digest: Digest, start: str) -> Iterator[str]:
    """Name the procedure whose worst miss, as a share of the bound, is smallest."""
    misses, failing = defaultdict[int, list[tuple[float, str]]](list), set(digest.standing.failing)
    for model in (x for x in digest.models if x.name in digest.standing.models):
        where = "on the weighted set" if model.name == WEIGHTED_SET else f"in {model.name}"
        where = f" {where}" * (len(digest.models) > 1)
        for verdict in model.outcomes:
            for demand, check in zip(model.demands, verdict.checks, strict=True):
                if check.outcome == FAILS and digest.procedures[verdict.procedure - 1] in failing:
                    value = model.judge.value(verdict.procedure, demand.measure, demand.period)
                    miss = abs(value - demand.bound)
                    words = _miss(demand, check.text, miss, where)
                    misses[verdict.procedure].append((miss / (abs(demand.bound) or 1), words))
    if misses:
        nearest = min(misses, key=lambda n: max(misses[n])[0])
        own = [words for _, words in sorted(misses[nearest], reverse=True)]
        verb = "comes nearest" if len(misses) > 1 else "falls short"
        more = len(own) - _MOST_MISSES
        rest = f" It has {more} smaller miss{'es' * (more > 1)} too." * (more > 0)
        name = digest.procedures[nearest - 1]
        yield f"{start}{name} {verb}: {'; '.join(own[:_MOST_MISSES])}.{rest}"


def _miss(demand: Demand, value: str, miss: float, where: str) -> str:
    measure, by = demand.measure, demand.measure.amount(miss)
    if measure.is_probability:
        by = f"{by.removesuffix('%')} percentage point{'s' * (by != '1%')}"
    return (
        f"its {_subject(measure)}{when(demand.period)}{where} is {measure.with_unit(value)}, "
        f"which misses the objective of {demand.words[1]} by {by}"
    )


def _subject(measure: Measure) -> str:
    return uncapitalised(measure.title) + f" for {measure.species}" * (measure.species != "all")
