"""The objectives of a config, checked and then matched to a fishery's measures."""

import dataclasses
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import xarray as xr

from mse.config.settings import Judging, Over, ReportSettings
from mse.data.wording import listed
from mse.errors import InputError, one_of
from mse.metrics.definitions import Statistic
from mse.metrics.economics import money_of
from mse.metrics.levels import check_blim
from mse.metrics.measures import Measure
from mse.metrics.reference_set import MEMBER, WEIGHTED_SET, ReferenceSet, Scope

RISKS = {
    "risk_1": " in an average year",
    "risk_2": " at least once",
    "risk_3": "",
    "worst_stock_risk": " in the worst stock",
    "five_year_risk": " as a five-year mean",
}
"""The statistics that measure the chance of a stock under its limit, and what sets each apart."""

_PERIOD_WORDS = {"all": "", "short": " in the short term", "long": " in the long term"}
RELATIONS = {1: "at least", -1: "at most"}


@dataclasses.dataclass(frozen=True, eq=False)
class Goal:
    """An objective with its defaults filled in."""

    statistic: str
    period: str = "all"
    species: str | None = None
    name: str = ""
    bounds: Mapping[int, float] = dataclasses.field(default_factory=dict)
    """The lower bound and then the upper, each under its sign in `RELATIONS`."""
    over: Over = None


@dataclasses.dataclass(frozen=True)
class Demand:
    """One bound on one measure, which the results may lack."""

    measure: Measure
    period: str
    sign: int
    bound: float

    @property
    def words(self) -> tuple[str, str]:
        """What is bounded, and how."""
        bound = self.measure.amount(self.bound, exact=True)
        return self.measure.label + when(self.period), f"{RELATIONS[self.sign]} {bound}"


def when(period: str) -> str:
    return _PERIOD_WORDS.get(period, f" in {period}")


def goals(report: ReportSettings) -> Iterator[Goal]:
    for name, one in report.objectives.items():
        if one is not None:
            bounds = {
                sign: x for sign, x in [(1, one.at_least), (-1, one.at_most)] if x is not None
            }
            over = one.over or report.judge_on
            yield Goal(one.statistic or name, one.period, one.species, name, bounds, over)


def goals_in(
    model: str, report: ReportSettings, reference: ReferenceSet
) -> tuple[list[Goal], bool]:
    """Find the objectives that count in an operating model, or in the weighted set.

    Where none does, it is judged on them all for information, and the flag is false.
    """
    every, role = list(goals(report)), reference.role(model)
    if role == WEIGHTED_SET:
        names = [one.species and reference.common_name(one.species) for one in every]
        every = [dataclasses.replace(x, species=y) for x, y in zip(every, names, strict=True)]
    weighted = [one for one in every if one.over == "weighted" and reference.is_judged]
    own = {WEIGHTED_SET: weighted, MEMBER: [x for x in every if x not in weighted]}.get(role)
    return own or every, bool(own)


def check_report(
    settings: Judging,
    statistics: Sequence[Statistic],
    models: Mapping[str, Scope],
) -> ReferenceSet:
    """Check the settings against the operating models, and find the part that each plays."""
    check_blim(settings.statistics.blim, {name: one.species for name, one in models.items()})
    species = [name for one in models.values() for name in one.species]
    report, known = settings.report, {one.name: one for one in statistics}
    for goal in goals(report):
        key, bounds = f"report.objectives.{goal.name}", list(goal.bounds.values())
        own = " A statistic of your own must be named in statistics.extra."
        one_of(f"{key}.statistic", goal.statistic, known, own)
        one_of(f"{key}.period", goal.period, [*_PERIOD_WORDS, *settings.statistics.periods])
        one_of(f"{key}.species", goal.species or "all", ["all", *species])
        if not bounds or bounds != sorted(bounds):
            raise InputError(f"{key} needs at_most or at_least, or both in the right order.")
        if known[goal.statistic].unit == "probability" and not 0 <= bounds[0] <= bounds[-1] <= 1:
            raise InputError(f"{key} bounds a probability, from 0 to 1: 10% is written 0.1.")
    for name in report.criteria:
        if known[one_of("report.criteria", name, known)].better is None:
            raise InputError(
                f"report.criteria has {name}, of which neither more nor less is better."
            )
    return ReferenceSet.of(settings, models)


def demands(
    objectives: Iterable[Goal],
    statistics: Mapping[str, Statistic],
    present: Collection[Measure],
    species: Sequence[str],
    attributes: Mapping[str, object],
) -> Iterator[Demand]:
    """Apply the objectives to an operating model that has these measures, species and units."""
    for goal in objectives:
        if goal.species not in (None, "all", *species):
            continue  # it is for another fishery
        measures, own = chosen(goal.statistic, goal.species, present), statistics[goal.statistic]
        if not measures and chosen(goal.statistic, None, present):
            raise InputError(
                f"report.objectives.{goal.name}: {goal.statistic} has no value for "
                f"{goal.species}. Leave species out."
            )
        for measure in measures or [
            Measure.of(own, goal.species or "all", own.unit_in(attributes))
        ]:
            yield from (Demand(measure, goal.period, *bound) for bound in goal.bounds.items())


def chosen_species(wanted: str | None, present: Collection[str]) -> list[str]:
    """Choose the species that is wanted. With none named, choose the total, or else every one."""
    if (wanted or "all") in present:
        return [wanted or "all"]
    return [] if wanted else list(present)


def chosen(name: str, species: str | None, present: Iterable[Measure]) -> list[Measure]:
    """Find a statistic's measures for the `chosen_species`."""
    own = {one.species: one for one in present if one.name == name}
    return [own[one] for one in chosen_species(species, own)]


def judged_risks(report: ReportSettings) -> list[Goal]:
    """Find the risks that the objectives bound, or else take ICES's risk 3 over all years."""
    return [goal for goal in goals(report) if goal.statistic in RISKS] or [Goal("risk_3")]


def criteria(report: ReportSettings) -> list[str]:
    """List the criteria. The default ones leave risk to the objectives, if those bound another."""
    is_judged = any((x.statistic, x.period) == ("risk_3", "all") for x in judged_risks(report))
    if is_judged or report.criteria != ReportSettings().criteria:
        return report.criteria
    return [name for name in report.criteria if name != "risk_3"]


def lack_of_money(statistic: Statistic, attributes: Mapping[str, object]) -> str:
    """Say why a statistic does not suit a job's fishery, with the remedy."""
    return (
        f"{attributes['operating_model']} has {money_of(attributes).lack}, so it has no "
        f"{statistic.name}. Give them under operating_model.economics"
    )


def money_notes(
    report: ReportSettings, statistics: Mapping[str, Statistic], jobs: Sequence[xr.Dataset]
) -> list[str]:
    """Note the objectives, and the user's own criteria, that need prices or costs in vain."""
    models, notes = {job.attrs["operating_model"]: job.attrs for job in jobs}, []
    own = report.criteria if report.criteria != ReportSettings().criteria else []
    uses = [(f"The objective {x.name} cannot be assessed", x.statistic) for x in goals(report)]
    for words, name in uses + [(f"The criterion {x} is left out", x) for x in own]:
        if lacking := [x for x in models if not statistics[name].suits(models[x])]:
            where = f" in {listed(lacking, most=3)}" * (len(lacking) > 1)
            notes.append(f"{words}{where}: {lack_of_money(statistics[name], models[lacking[0]])}.")
    return notes
