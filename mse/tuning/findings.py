"""What the searches found, checked on fresh replicates, as tables and in words."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mse.metrics.measures import Z
from mse.tuning.scoring import Scorer
from mse.tuning.search import Bound, Search

_SMOOTH, _AT_THE_END = 0.1, 1e-3


def aim(scorer: Scorer, sign: int, bounds: Sequence[Bound]) -> str:
    best = f"The {'greatest' if sign > 0 else 'least'} {scorer.quantities[0].label}"
    demands = dict.fromkeys(f"{scorer.quantities[x.quantity].statistic.name} {x}" for x in bounds)
    return f"{best}, with {' and '.join(demands)}." if demands else f"{best}."


def against_gradients(scorer: Scorer, point: np.ndarray) -> str:
    """Why they cannot be followed, if they cannot."""
    for one, missed in zip(scorer.intervals, scorer.roughness(point), strict=True):
        if np.isnan(missed):
            return f"{one.key} has no effect in the middle of its interval"
        if missed > _SMOOTH:
            share = f"{min(missed, 1):.0%}"
            return f"the results jump with {one.key}: derivatives miss {share} of a small step"
    return ""


@dataclasses.dataclass
class Findings:
    scorer: Scorer
    fresh: Scorer
    search: Search
    others: Mapping[float, Search]
    """By the bound that the first objective had."""

    def values(self, point: np.ndarray) -> dict[str, float]:
        keys = [one.key for one in self.scorer.intervals]
        return dict(zip(keys, self.scorer.values_at(point).tolist(), strict=True))

    def outcome(self) -> pd.DataFrame:
        best = self.search.best
        fresh = self.fresh.score(best.point)

        def row(index: int, bound: str = "", verdict: str = "") -> dict[str, Any]:
            return {
                "quantity": self.scorer.quantities[index].label,
                "bound": bound,
                "value": best.values[index],
                "se": best.errors[index],
                "fresh_value": fresh.values[index],
                "fresh_se": fresh.errors[index],
                "verdict": verdict,
            }

        def verdict(one: Bound) -> str:
            if one.margin(best) < 0:
                return "not met"
            if one.margin(fresh) >= 0:
                return "confirmed"
            error = np.hypot(best.errors[one.quantity], fresh.errors[one.quantity])
            return "within error" if -one.margin(fresh) <= Z * error else "not confirmed"

        limits = [(x.quantity, str(x), verdict(x)) for x in self.search.bounds]
        return pd.DataFrame([row(0), *itertools.starmap(row, limits)])

    def trials(self) -> pd.DataFrame:
        labels = [one.label for one in self.scorer.quantities]
        return pd.DataFrame(
            self.values(x.point)
            | dict(zip(labels, x.values, strict=True))
            | {"fallbacks": x.fallbacks}
            for x in self.scorer.scores.values()
        )

    def frontier(self) -> pd.DataFrame:
        """Of several species or fisheries, `bounded` is the one with the least room."""
        rows, quantities = [], self.scorer.quantities
        for bound, search in sorted(self.others.items()):
            first = [
                x for x in search.bounds if quantities[x.quantity].source == quantities[1].source
            ]
            best = search.best
            row = {"bound": bound, "feasible": search.meets(best)} | self.values(best.point)
            for side, score in [("", best), ("fresh_", self.fresh.score(best.point))]:
                _, tightest = min((x.margin(score), x.quantity) for x in first if x.value == bound)
                row[f"{side}bounded"] = score.values[tightest]
                row |= {f"{side}value": score.values[0], f"{side}se": score.errors[0]}
            rows.append(row)
        return pd.DataFrame(rows)

    def warnings(self) -> list[str]:
        best, table, warnings = self.search.best, self.outcome(), self.scorer.doubts
        feasible = self.search.meets(best)
        if best.is_untested:
            warnings.append(
                "THE PROCEDURE DID NOT WORK with any values tried: most of its decisions failed, "
                "lacked data or set no limit. mse run says why."
            )
        elif not feasible:
            missed = "; ".join(table.quantity[table.verdict == "not met"])
            missed = missed or f"{table.quantity[0]} has no value"
            warnings.append(
                f"THE CONSTRAINTS CANNOT BE MET by any values tried ({missed}). These come "
                "nearest. Widen an interval, relax an objective, or try another procedure."
            )
        elif missed := "; ".join(table.quantity[table.verdict == "not confirmed"]):
            warnings.append(
                f"NOT CONFIRMED: on fresh replicates {missed} is past its bound by more than "
                "Monte Carlo error. Tune with more replicates."
            )
        if not all(one.finished for one in (self.search, *self.others.values())):
            warnings.append("A search used up its trials, so there may be better values.")
        for one, share in zip(self.scorer.intervals, best.point, strict=True):
            if feasible and min(share, 1 - share) < _AT_THE_END:
                warnings.append(f"{one.key} is at an end of its interval. Try a wider one.")
        if count := best.fallbacks + self.fresh.score(best.point).fallbacks:
            warnings.append(f"With these values it fell back in {count:,} replicate-years.")
        return warnings
