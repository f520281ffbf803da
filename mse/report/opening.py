"""The paragraphs that a report opens with, for a reader who has no training in the method."""

import itertools
import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import xarray as xr

import mse
from mse.data.wording import capitalised, listed, uncapitalised
from mse.docstrings import first_sentence
from mse.metrics.economics import Money, money_of
from mse.metrics.levels import Levels
from mse.metrics.objectives import RELATIONS, Demand, when
from mse.metrics.reference_set import ROBUSTNESS, WEIGHTED_SET
from mse.metrics.standing import Runs, places, span
from mse.report.costs import costs
from mse.report.digest import Digest, Model

_MOST_FISHERIES = 6
_RISKS = {
    "risk_1": "in an average year no more than {chance} that {event}",
    "risk_2": "no more than {chance} that, in one year or more, {event}",
    "risk_3": "in no year more than {chance} that {event}",
    "worst_stock_risk": "in no year and no area more than {chance} that {event}",
    "five_year_risk": "in no year more than {chance} that, as a mean over five years, {event}",
}


def opening(digest: Digest) -> dict[str, str]:
    """Say what was tested, what passes, what that costs, and whether the replicates were enough.

    Each line is a paragraph, or an item of a list if it starts with a dash.
    """
    tested = [*_design(digest), *_fisheries(digest), objectives_in_words(digest)]
    return {
        "tested": " ".join(tested),
        "passes": digest.headline,
        "costs": "\n".join([*costs(digest), *missing_money(digest)]),
        "precision": precision(digest),
    }


def precision(digest: Digest) -> str:
    return digest.standing.precision(runs(digest))


def runs(digest: Digest) -> Runs:
    """Sum up the jobs that the verdicts rest on."""
    models = [x for x in _simulated(digest) if x.role != ROBUSTNESS]
    attrs = [job.attrs for model in models for job in model.jobs.values()]
    draws = [rows for x in attrs if isinstance(rows := x.get("parameter_draws"), int)]
    can_extend = all(x.get("mse_version", mse.__version__) == mse.__version__ for x in attrs)
    return Runs(_replicates(models), min(draws, default=None), can_extend)


def objectives_in_words(digest: Digest) -> str:
    """State the objectives that count. One that holds for several species is stated once."""
    levels, counted = Levels.of(digest.settings.statistics), [x for x in digest.models if x.counts]
    if not counted and any(model.demands for model in digest.models):
        return "The objectives are to be met on a weighted set, which these jobs do not make up."
    groups = defaultdict[object, list[tuple[Model, Demand]]](list)
    for model in counted:
        for x in model.demands:
            key = x.measure.name, x.measure.species == "all", x.measure.unit, x.period
            groups[*key, x.sign, x.bound].append((model, x))
    if not groups:
        return "No objectives were set, so no procedure passes or fails."
    clauses, wheres = [], []
    for own in groups.values():
        species = list(dict.fromkeys(demand.measure.species for _, demand in own))
        is_alone = species == ["all"] or all(len(model.species) == 1 for model, _ in own)
        whose = "" if is_alone else f"for {'each of ' * (len(species) > 1)}{listed(species, 5)}, "
        clauses.append(whose + _demand(*own[0], levels.in_words(species)))
        models = list(dict.fromkeys(model.name for model, _ in own))
        wheres.append(places(models) or f"in {models[0]}" * (len(digest.models) > 1))
    if len(set(wheres)) > 1:
        clauses = [f"{clause} ({where})" for clause, where in zip(clauses, wheres, strict=True)]
    where = f" {wheres[0]}" if len(set(wheres)) == 1 and wheres[0] else ""
    if len(clauses) == 1:
        return f"To pass, a procedure must meet this objective{where}: {clauses[0]}."
    items = "".join(f"\n- {capitalised(clause)}." for clause in clauses)
    return f"To pass, a procedure must meet these {len(clauses)} objectives{where}:{items}"


def _demand(model: Model, demand: Demand, limit: str) -> str:
    measure, bound = demand.measure, demand.measure.in_prose(demand.measure.exactly(demand.bound))
    years = model.years(demand.period)
    period = f"{when(demand.period).strip()} ({years}), " * (demand.period != "all")
    if measure.name in _RISKS and demand.sign < 0:
        chance = f"{'an' if re.match(r'8|1[18][.%]', bound) else 'a'} {bound} chance"
        event = f"the spawning stock is under its limit, {limit}"
        return period + _RISKS[measure.name].format(chance=chance, event=event)
    is_annual = measure.caption.startswith("Mean annual")
    what = uncapitalised(measure.caption if is_annual else measure.title)
    meaning = f" ({uncapitalised(measure.caption)})" * (measure.unit in ("ratio", "probability"))
    meaning *= measure.caption != measure.title
    return f"{period}{what} of {RELATIONS[demand.sign]} {bound}{meaning}"


def _design(digest: Digest) -> Iterator[str]:
    models, count = _simulated(digest), len(digest.procedures)
    subject = f"{count:,} management procedures were each"
    subject = subject if count > 1 else "One management procedure was"
    replicates = _replicates(models)
    futures = f"{span(replicates)} simulated future{'s' * (max(replicates) > 1)}"
    periods = {model.periods["all"] for model in models}
    lengths = [last - first + 1 for first, last in periods]
    years = f"{span(lengths)} year{'s' * (max(lengths) > 1)}"
    years += f" ({' to '.join(map(str, dict.fromkeys(min(periods))))})" * (len(periods) == 1)
    if len(models) == 1:
        yield f"{subject} tested in {futures} of {years}."
        return
    is_whole = all(len(model.jobs) == count for model in models)
    yield (
        f"{subject} tested in {futures} of {years}, in {'each' if is_whole else 'one or more'} of "
        f"{len(models):,} operating models, which are different accounts of how the fishery works."
    )
    if any(model.role == WEIGHTED_SET for model in digest.models):
        shares = [f"{x.name} {100 * x.weight:.3g}%" for x in models if x.weight]
        yield f"The weighted set pools them by their plausibility: {listed(shares, 6)}."
    if tests := [model.name for model in models if model.role == ROBUSTNESS]:
        verb = (
            "is a test of robustness, which does" if len(tests) == 1 else "test robustness, and do"
        )
        yield f"Of these models, {listed(tests, 5)} {verb} not count."


def _fisheries(digest: Digest) -> Iterator[str]:
    """Give the fishery in its own words. Operating models that share them are one fishery."""
    named = defaultdict(list)
    for model in _simulated(digest):
        named[_heading(next(iter(model.jobs.values())))].append(model.name)
    if len(named) == 1:
        [(words, names)] = named.items()
        are = "The fishery is" if len(names) == 1 else "The models are"
        yield f"{are} {listed(names, 5)}{f': {words}' * bool(words)}."
        return
    # A variant's heading is that of the file that it builds on, and then its own.
    said, described = set[str](), list(named.items())
    for words, names in described[:_MOST_FISHERIES]:
        sentences = re.split(r"(?<!\bal)(?<!\.\w)\. (?=[a-z])", words)
        if own := ". ".join(itertools.dropwhile(said.__contains__, sentences)):
            yield f"In {listed(names, 3)}: {own}."
        said.update(sentences)
    if rest := [name for _, names in described[_MOST_FISHERIES:] for name in names]:
        yield f"The report's last section describes {listed(rest, 5)}."


def _heading(job: xr.Dataset) -> str:
    """Find the first sentence of the comment that the fishery's file opens with, or of its note."""
    fishery = json.loads(job.attrs["config"])["operating_model"]
    note = fishery.get("note") if isinstance(fishery, dict) else None
    text = job.attrs["unpublished"].get("operating_model") or note or ""
    lines = [line for line in str(text).splitlines() if "@package" not in line]
    return first_sentence("\n".join(lines).strip()).rstrip(".")


def missing_money(digest: Digest) -> Iterator[str]:
    """Say why there is no profit, where there is none."""
    models = _simulated(digest)
    for money, result in [(Money.NONE, "no profit is shown"), (Money.PRICES, "revenue is shown")]:
        if names := [
            x.name for x in models if money_of(next(iter(x.jobs.values())).attrs) == money
        ]:
            has = f"{listed(names, 3)} {'has' if len(names) == 1 else 'have'}"
            has = "The fishery has" if len(names) == len(models) else has
            yield f"{has} {money.lack}, so {result}{' in place of profit' * money}."


def _simulated(digest: Digest) -> list[Model]:
    return [model for model in digest.models if model.role != WEIGHTED_SET]


def _replicates(models: Sequence[Model]) -> list[int]:
    return [job.sizes["replicate"] for model in models for job in model.jobs.values()]
