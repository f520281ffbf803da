"""What the searches found, checked on fresh replicates, as tables, a figure and words."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd

from mse.config.jobs import Job
from mse.config.tuning import with_values
from mse.metrics import plausibility
from mse.metrics.levels import Levels, unit_notes
from mse.metrics.monte_carlo import Z, rule_of_three
from mse.report.figures import Figure, inline
from mse.report.vega import BLUE, DARK, STYLE, category, layer, number
from mse.tuning.scoring import Scorer
from mse.tuning.search import Bound, Search

PROCEDURE, TABLES = "procedure.yaml", ("outcome", "trials", "frontier")
FILES = (PROCEDURE, *(f"{name}.csv" for name in TABLES), "frontier.png", "notes.txt")

_AT_THE_END = 1e-3
_NOT_MET, _NOT_CONFIRMED = "not met", "not confirmed"


@dataclasses.dataclass(repr=False)
class Tuned:
    """The outcome of a tuning, which `mse.tune` returns.

    If it is not `feasible`, the other attributes describe the values that came nearest.
    """

    feasible: bool
    """Whether the values meet every constraint on the replicates that they were tuned to."""
    values: dict[str, float]
    """The best value of each parameter, by its key, such as `procedure.effort`."""
    procedure: dict[str, object]
    """The tuned procedure's config, which `mse.run` takes as it is."""
    method: str
    """The method of search that was used."""
    outcome: pd.DataFrame
    """A row for the statistic that was optimised, and one for each constraint. `value` and `se` are
    from the replicates that were tuned to, and `fresh_value` and `fresh_se` from fresh ones. A
    constraint also has its `bound` and `verdict`."""
    trials: pd.DataFrame
    """A row for each set of values that was tried, with its statistics and its count of
    `fallbacks`."""
    frontier: pd.DataFrame
    """A row for each `bound` of the frontier, with the best values under it. `value` is the
    statistic that was optimised, and `bounded` the one that was constrained. It is empty if no
    `frontier` was asked for."""
    figure: Figure | None
    """The figure of the frontier. It is `None` if there is no frontier, or no bound on it was met.
    """
    warnings: list[str]
    """What may be wrong with the answer, such as a value at an end of its interval."""
    notes: list[str]
    """What the tuning did, such as why it chose its method."""

    def __repr__(self) -> str:
        values = [f"{key} = {value:.6g}" for key, value in self.values.items()]
        return "\n".join([*self.warnings, *values, self.outcome.to_string(index=False)])


@dataclasses.dataclass
class Findings:
    scorer: Scorer
    fresh: Scorer
    search: Search
    others: Mapping[float, Search]
    """The searches along the frontier, by the bound that the first objective had."""

    def tuned(self, job: Job, method: str, notes: list[str]) -> Tuned:
        best, labels = self.search.best, [one.label for one in self.scorer.quantities]
        values, outcome, frontier = self._values(best.point), self._outcome(), self._frontier()
        config = with_values(job, self.scorer.intervals, list(values.values())).config["procedure"]
        trials = pd.DataFrame(
            self._values(x.point)
            | dict(zip(labels, x.values, strict=True))
            | {"fallbacks": x.fallbacks}
            for x in self.scorer.scores.values()
        )
        if self.others:
            value, bounded = (one.statistic.name for one in self.scorer.quantities[:2])
            notes = [*notes, f"On the frontier, bounded is {bounded}, and value is {value}."]
        at_zero = (x.quantity for x in self.search.bounds if best.values[x.quantity] == 0)
        if any(self.scorer.quantities[x].statistic.unit == "probability" for x in at_zero):
            count = self.scorer.replicates
            chance = f"under {min(rule_of_three(count), 1):.2g}"
            notes = [*notes, f"A risk of 0 in {count:,} replicates means a chance of {chance}."]
        histories = [one.dataset({}) for one in self.scorer.trials]
        warnings = unit_notes(Levels.of(job.settings.statistics), histories) + self._warnings(
            outcome
        )
        shown = outcome, trials, frontier, self._figure(frontier), warnings, notes
        return Tuned(self.search.meets(best), values, config, method, *shown)

    def _values(self, point: np.ndarray) -> dict[str, float]:
        keys = [one.key for one in self.scorer.intervals]
        return dict(zip(keys, self.scorer.values_at(point).tolist(), strict=True))

    def _outcome(self) -> pd.DataFrame:
        best, bounds = self.search.best, self.search.bounds
        fresh, rows = self.fresh.score(best.point), [0, *(one.quantity for one in bounds)]

        def verdict(one: Bound) -> str:
            if one.margin(best) < 0:
                return _NOT_MET
            if one.margin(fresh) >= 0:
                return "confirmed"
            error = np.hypot(best.errors[one.quantity], fresh.errors[one.quantity])
            return "within error" if -one.margin(fresh) <= Z * error else _NOT_CONFIRMED

        columns = {
            "quantity": [self.scorer.quantities[row].label for row in rows],
            "bound": ["", *map(str, bounds)],
            "value": best.values[rows],
            "se": best.errors[rows],
            "fresh_value": fresh.values[rows],
            "fresh_se": fresh.errors[rows],
            "verdict": ["", *map(verdict, bounds)],
        }
        return pd.DataFrame(columns)

    def _frontier(self) -> pd.DataFrame:
        """Tabulate the frontier. Of several species or fisheries, `bounded` is the tightest."""
        rows, quantities = [], self.scorer.quantities
        for bound, search in sorted(self.others.items()):
            first = [x for x in search.bounds if quantities[x.quantity].goal is quantities[1].goal]
            best = search.best
            row = {"bound": bound, "feasible": search.meets(best)} | self._values(best.point)
            for side, score in [("", best), ("fresh_", self.fresh.score(best.point))]:
                _, tightest = min((x.margin(score), x.quantity) for x in first if x.value == bound)
                row[f"{side}bounded"] = score.values[tightest]
                row |= {f"{side}value": score.values[0], f"{side}se": score.errors[0]}
            rows.append(row)
        return pd.DataFrame(rows)

    def _figure(self, frontier: pd.DataFrame) -> Figure | None:
        if frontier.empty or (met := frontier[frontier.feasible]).empty:
            return None
        rows = pd.concat(
            pd.DataFrame({"x": met[f"{side}bounded"], "y": met[f"{side}value"], "on": on})
            for side, on in [("", "The replicates tuned to"), ("fresh_", "Fresh replicates")]
        )
        at = {"color": category("on", scale={"range": [DARK, BLUE]})}
        for axis, one in zip("yx", self.scorer.quantities, strict=False):
            unit = one.statistic.unit_in(self.scorer.trials[0].layout.attributes)
            title = f"{one.statistic.title} ({unit})"
            at[axis] = number(axis, title=title, scale={"zero": False, "padding": 15})
        layers = [layer("line", at), layer("circle", at, size=60, opacity=1)]
        spec = {"layer": layers, "data": inline(rows), "width": 520, "height": 340, **STYLE}
        return Figure(spec, rows, "The best that the procedure can do under each bound.")

    def _warnings(self, outcome: pd.DataFrame) -> list[str]:
        best, warnings = self.search.best, []
        for history in (one.dataset({}) for one in self.scorer.trials):
            warnings += [*plausibility.notes(history), *history.attrs["doubts"]]
        feasible = self.search.meets(best)
        if best.is_untested:
            warnings.append(
                "THE PROCEDURE DID NOT WORK with any values tried: most of its decisions failed, "
                "lacked data or set no limit. mse run says why."
            )
        elif not feasible:
            missed = "; ".join(outcome.quantity[outcome.verdict == _NOT_MET])
            missed = missed or f"{outcome.quantity[0]} has no value"
            warnings.append(
                f"THE CONSTRAINTS CANNOT BE MET by any values tried ({missed}). These come "
                "nearest. Widen an interval, relax an objective, or try another procedure."
            )
        elif missed := "; ".join(outcome.quantity[outcome.verdict == _NOT_CONFIRMED]):
            warnings.append(
                f"NOT CONFIRMED: on fresh replicates {missed} is past its bound by more than "
                "Monte Carlo error. Tune with more replicates."
            )
        if not all(one.finished for one in (self.search, *self.others.values())):
            warnings.append("A search used up its trials, so there may be better values.")
        for one, share in zip(self.scorer.intervals, best.point, strict=True):
            is_either = one.is_whole and one.high - one.low == 1
            if feasible and not is_either and min(share, 1 - share) < _AT_THE_END:
                warnings.append(f"{one.key} is at an end of its interval. Try a wider one.")
        if count := best.fallbacks + self.fresh.score(best.point).fallbacks:
            warnings.append(f"With these values it fell back in {count:,} replicate-years.")
        return warnings
