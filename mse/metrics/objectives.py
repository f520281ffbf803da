"""The objectives of a config, checked and then matched to a fishery's measures."""

import dataclasses
from collections.abc import Collection, Sequence

from mse.config.settings import Judging, Objective, ReportSettings
from mse.errors import InputError, one_of
from mse.metrics.definitions import RISKS, JudgedRisk, Statistic
from mse.metrics.measures import Catalogue, Measure

_PERIOD_WORDS = {"all": "", "short": " in the short term", "long": " in the long term"}


@dataclasses.dataclass(frozen=True)
class Demand:
    """One bound on one measure. `number` is None where the results lack the measure."""

    measure: Measure
    number: int | None
    period: str
    bound: float
    sign: int
    """1 for at least, and −1 for at most."""

    def __str__(self) -> str:
        relation = "at least" if self.sign > 0 else "at most"
        bound = self.measure.amount(self.bound, exact=True)
        return f"{self.measure.label}{when(self.period)}: {relation} {bound}"


def when(period: str) -> str:
    return _PERIOD_WORDS.get(period, f" in {period}")


def check_report(
    settings: Judging,
    statistics: Sequence[Statistic],
    models: Collection[str],
    species: Collection[str],
) -> None:
    report, known = settings.report, {one.name: one for one in statistics}
    for name, objective in in_force(report):
        key = f"report.objectives.{name}"
        own = " A statistic of your own must be named in statistics.extra."
        one_of(f"{key}.statistic", statistic := objective.statistic or name, known, own)
        one_of(f"{key}.period", objective.period, [*_PERIOD_WORDS, *settings.statistics.periods])
        one_of(f"{key}.species", objective.species or "all", ["all", *species])
        bounds = [x for x in (objective.at_least, objective.at_most) if x is not None]
        if not bounds or bounds != sorted(bounds):
            raise InputError(f"{key} needs at_most or at_least, or both in the right order.")
        if known[statistic].unit == "probability" and not 0 <= bounds[0] <= bounds[-1] <= 1:
            raise InputError(f"{key} bounds a probability, from 0 to 1: 10% is written 0.1.")
    for name in report.criteria:
        one_of("report.criteria", name, known)
        if known[name].better is None:
            raise InputError(
                f"report.criteria has {name}, of which neither more nor less is better."
            )
    for name in report.weights:
        one_of("report.weights", name, models)
    if not any(report.weights.get(name, 1) for name in models):
        raise InputError("report.weights are all zero.")


def demands(
    report: ReportSettings,
    statistics: Sequence[Statistic],
    catalogue: Catalogue,
    present: Sequence[int],
    species: Sequence[str],
) -> list[Demand]:
    """For one operating model, whose measures are `present`."""
    found = []
    for name, objective in in_force(report):
        statistic = next(one for one in statistics if one.name == (objective.statistic or name))
        if objective.species not in (None, "all", *species):
            continue  # it is for another fishery
        numbers = chosen(statistic.name, objective.species, catalogue, present)
        if objective.species and not numbers and chosen(statistic.name, None, catalogue, present):
            raise InputError(
                f"report.objectives.{name}: {statistic.name} has no value for "
                f"{objective.species}. Leave species out."
            )
        lacking = Measure(
            statistic.name, objective.species or "all", statistic.title, statistic.unit
        )
        for number in numbers or [None]:  # type: ignore[list-item]
            measure = lacking if number is None else catalogue[number]
            for bound, sign in [(objective.at_least, 1), (objective.at_most, -1)]:
                if bound is not None:
                    found.append(Demand(measure, number, objective.period, bound, sign))
    return found


def chosen(
    name: str, species: str | None, catalogue: Catalogue, present: Sequence[int]
) -> list[int]:
    """A statistic's measure for a species. With none named: its total, or else every species'."""
    own = [number for number in present if catalogue[number].name == name]
    exact = [number for number in own if catalogue[number].species == (species or "all")]
    return exact if exact or species else own


def judged_risks(report: ReportSettings) -> list[JudgedRisk]:
    """Those that the objectives bound, or else ICES's risk 3 over all years."""
    named = [JudgedRisk(x.statistic or name, x.period, x.species) for name, x in in_force(report)]
    return [one for one in named if one.statistic in RISKS] or [JudgedRisk()]


def criteria(report: ReportSettings) -> list[str]:
    """The default ones leave risk to the objectives, where those bound another than theirs."""
    usual = JudgedRisk()
    is_judged = any(one[:2] == usual[:2] for one in judged_risks(report))
    if is_judged or report.criteria != ReportSettings().criteria:
        return report.criteria
    return [name for name in report.criteria if name != usual.statistic]


def in_force(report: ReportSettings) -> list[tuple[str, Objective]]:
    return [(name, one) for name, one in report.objectives.items() if one is not None]
