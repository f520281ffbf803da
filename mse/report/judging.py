"""What the page needs to judge the procedures again, under a reader's own objectives."""

import dataclasses

from mse.config.settings import ReportSettings
from mse.metrics import monte_carlo, objectives
from mse.metrics.measures import Measure
from mse.metrics.verdicts import UNTESTED, YARDSTICK
from mse.report.digest import Digest, Model
from mse.report.opening import missing_money, runs
from mse.report.views import blanks_of_measure


def described(measure: Measure) -> dict[str, object]:
    words = {"label": measure.label, "suffix": measure.with_unit("0")[1:]}
    own = {
        "sign": measure.sign,
        "is_percent": measure.is_percent,
        "blanks": blanks_of_measure(measure),
    }
    return dataclasses.asdict(measure) | words | own


def of_report(digest: Digest) -> dict[str, object]:
    """An objective with two bounds becomes two, so that each has one control."""
    report, reference = digest.settings.report, digest.judgement.reference
    species = {name for model in digest.models for name in model.species}
    return {
        "objectives": [
            {"statistic": x.statistic, "sign": sign, "bound": bound}
            | {"period": x.period, "over": x.over or "each", "species": x.species}
            for x in objectives.goals(report)
            for sign, bound in x.bounds.items()
        ],
        "over": report.judge_on or "each",
        "own_criteria": report.criteria != ReportSettings().criteria,
        "risks": list(objectives.RISKS),
        "statistics": list(map(described, _statistics(digest))),
        "common_names": [[name, reference.common_name(name)] for name in sorted(species)],
        "runs": dataclasses.asdict(runs(digest)),
        "missing_money": list(missing_money(digest)),
        "z": monte_carlo.Z,
        "power": monte_carlo.POWER,
        "most_practical": monte_carlo.MOST_PRACTICAL,
    }


def of_model(model: Model, report: ReportSettings) -> dict[str, object]:
    """The criteria keep the risk that the agreed objectives displace, for others may not."""
    displaced = set(report.criteria) - set(objectives.criteria(report))
    unjudged = [one for one in model.outcomes if one.outcome in (UNTESTED, YARDSTICK)]
    return {
        "criteria": [name for name in report.criteria if name in {*model.criteria, *displaced}],
        "unjudged": [[one.procedure, one.outcome] for one in unjudged],
    }


def _statistics(digest: Digest) -> list[Measure]:
    """Give a measure for each statistic that the results have, or that an objective bounds."""
    found = dict[str, Measure]()
    for one in (x for model in digest.models for x in model.measures):
        if found.setdefault(one.name, one).caption != one.caption:  # it states a species' limit
            found[one.name] = dataclasses.replace(found[one.name], caption=one.title)
    attributes = next(iter(digest.models[0].jobs.values())).attrs
    for goal in objectives.goals(digest.settings.report):
        own = digest.judgement.statistics[goal.statistic]
        found.setdefault(own.name, Measure.of(own, "all", own.unit_in(attributes)))
    return list(found.values())
