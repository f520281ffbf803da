"""The objective and the constraints at any point, over a weighted set of fisheries."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.config.tuning import Interval
from mse.errors import InputError
from mse.metrics.definitions import Statistic
from mse.metrics.fallbacks import MOSTLY
from mse.metrics.held import Cell
from mse.metrics.monte_carlo import Moments, share_of_mixture
from mse.metrics.objectives import Goal, chosen_species
from mse.metrics.reference_set import ReferenceSet
from mse.metrics.statistics import by_species
from mse.store.journal import Arrays, Section
from mse.store.layout import Values
from mse.tuning.trials import Trials

# Both are shares of each parameter's interval.
_CHECK_STEP, _SPREAD = 0.005, 0.01


class Member(NamedTuple):
    """One fishery's part in a quantity."""

    trials: int
    """Its place among the scorer's trials."""
    species: str
    weight: float


@dataclasses.dataclass(frozen=True)
class Quantity:
    """A goal's statistic for one species: over the weighted fisheries, or in one `model`."""

    goal: Goal
    statistic: Statistic
    species: str
    members: Sequence[Member]
    model: str

    @property
    def label(self) -> str:
        words = [self.statistic.name, *(x for x in (self.species, self.goal.period) if x != "all")]
        return ", ".join(words) + f" in {self.model}" * bool(self.model)


@dataclasses.dataclass
class Score:
    """The result of a trial. Arrays run over the quantities, of which the first is optimised."""

    point: np.ndarray
    """Each parameter's place in its interval, from 0 to 1."""
    values: np.ndarray
    errors: np.ndarray
    fallbacks: int
    smooth: np.ndarray
    """The values of the softened statistics."""
    is_untested: bool
    """Whether most decisions fell back in some fishery, so that the values are not the rule's."""
    gradients: np.ndarray
    """Those of `smooth`, by quantity and parameter, over the whole interval. It may be empty."""

    @property
    def is_known(self) -> bool:
        """Whether what is optimised has a value, and one that is the rule's own."""
        return not (self.is_untested or np.isnan(self.values[0]))

    @property
    def softened(self) -> "Score":
        return dataclasses.replace(self, values=self.smooth)


def quantities(
    goal: Goal,
    statistic: Statistic,
    examples: Sequence[xr.Dataset],
    reference: ReferenceSet,
    apart: bool,
) -> list[Quantity]:
    """Match a goal to the species for which some results of each fishery have its statistic."""
    models = [results.attrs["operating_model"] for results in examples]
    weights, apart = [reference.weights[name] for name in models], apart and len(models) > 1
    common = (lambda species: species) if apart else reference.common_name
    having = defaultdict[str, list[tuple[Member, list[Cell]]]](list)
    for index, results in enumerate(examples):
        if statistic.on(results) and (weights[index] or goal.over == "each"):
            found = {common(x): (x, cells) for x, _, cells in by_species(statistic, results)}
            for name in chosen_species(goal.species and common(goal.species), found):
                having[name].append((Member(index, found[name][0], weights[index]), found[name][1]))
    if not having:
        key = f"report.objectives.{goal.name}.species" if goal.name else "species"
        raise InputError(f"{key}: {statistic.name} has no value for {goal.species}.")
    matched = []
    for species, own in having.items():
        if not apart and any(cells != own[0][1] for _, cells in own):
            raise InputError(
                f"{statistic.name} has no weighted value, since the operating models differ in "
                "their years or areas. Make them agree, or set report.judge_on=each."
            )
        for group in [[x] for x, _ in own] if apart else [[x for x, _ in own]]:
            total = sum(x.weight for x in group)
            members = [x._replace(weight=x.weight / total if total else 1.0) for x in group]
            model = models[group[0].trials] if apart else ""
            matched.append(Quantity(goal, statistic, species, members, model))
    return matched


@dataclasses.dataclass
class Scorer:
    """Runs the fisheries at any point, and remembers every point in `scores`."""

    trials: Sequence[Trials]
    intervals: Sequence[Interval]
    quantities: Sequence[Quantity]
    progress: Callable[[], None]

    def __post_init__(self) -> None:
        self.replicates, self.scores = self.trials[0].simulation.replicates, dict[bytes, Score]()
        self._widths = np.array([one.high - one.low for one in self.intervals])
        self._journal = Section()

    def values_at(self, point: np.ndarray) -> np.ndarray:
        return np.array([one.at(x) for one, x in zip(self.intervals, point, strict=True)])

    def score(self, point: np.ndarray, gradients: bool = False) -> Score:
        point = np.clip(point, 0, 1)
        known = self.scores.get(point.tobytes())
        if known is None or (gradients and not known.gradients.size):
            inputs = point, gradients
            self._note(self._journal.piece("trials", inputs, lambda: self._run(*inputs)[0]))
        return self.scores[point.tobytes()]

    def roughness(self, point: np.ndarray) -> np.ndarray:
        """Find, for each parameter, the share of a small step's effect that the derivatives miss.

        It is taken over every replicate and year, where a threshold's jumps cannot average out.
        It is NaN for a parameter that has no effect.
        """
        worst, *score = self._journal.piece("trials", [point], lambda: self._roughness(point))
        self._note(score)
        return worst

    def _note(self, fields: Arrays) -> None:
        point, values, errors, fallbacks, smooth, untested, gradients = fields
        score = Score(point, values, errors, int(fallbacks), smooth, bool(untested), gradients)
        self.scores[point.tobytes()] = score
        self.progress()

    def _roughness(self, point: np.ndarray) -> list[object]:
        (score, runs), worst = self._run(point, True), np.full(len(point), np.nan)
        for index, step in enumerate(np.diag(_CHECK_STEP * self._widths)):
            for trials, (before, derivatives) in zip(self.trials, runs, strict=True):
                after = trials.run(self.values_at(point) + step)
                for name, derivative in derivatives.items():
                    known = ~np.isnan(actual := after[name] - before[name])
                    missed = np.abs(actual - derivative[..., index] * step[index])[known].sum()
                    if (size := np.abs(actual[known]).sum()) > 1e-10 * np.nansum(abs(before[name])):
                        share = np.nan_to_num(missed / size, nan=np.inf)
                        worst[index] = np.fmax(worst[index], share)
        return [worst, *score]

    def _run(
        self, point: np.ndarray, gradients: bool
    ) -> tuple[list[object], list[tuple[Values, Values]]]:
        """Give the fields of a point's `Score`, and each fishery's results with any derivatives."""
        values = self.values_at(point)
        runs = [x.differentiate(values) if gradients else (x.run(values), {}) for x in self.trials]
        results = [own for own, _ in runs]
        means, errors = self._means(results, softened=False)
        smooth = self._means(results, softened=True)[0]
        fallbacks = sum(int(np.count_nonzero(one["fallback"])) for one in results)
        untested = any((one["fallback"] > 0).mean() > MOSTLY for one in results)
        columns = [self._gradient(runs, index) for index in range(len(point)) if gradients]
        matrix = np.nan_to_num(np.transpose(columns))
        return [point, means, errors, fallbacks, smooth, untested, matrix], runs

    def _gradient(self, runs: Sequence[tuple[Values, Values]], index: int) -> np.ndarray:
        """Apply each statistic's own definition to results moved along their derivatives."""

        def moved(step: float) -> np.ndarray:
            results = [
                own | {name: own[name] + step * x[..., index] for name, x in derivatives.items()}
                for own, derivatives in runs
            ]
            return self._means(results, softened=True)[0]

        step = _SPREAD * self._widths[index]
        return (moved(step) - moved(-step)) / (2 * _SPREAD)

    def _means(self, results: Sequence[Values], softened: bool) -> np.ndarray:
        """Give the values and their errors, for the mixture of each quantity's members."""
        datasets = [x.dataset(own) for x, own in zip(self.trials, results, strict=True)]
        totals, measured = np.zeros((2, len(self.quantities))), {}
        for column, one in enumerate(self.quantities):
            parts = []
            for index, species, weight in one.members:
                if (key := (index, one.goal)) not in measured:
                    years = slice(*self.trials[index].periods[one.goal.period])
                    found = by_species(
                        one.statistic, one.statistic.seen(datasets[index], years), softened
                    )
                    measured[key] = {name: x.astype(float) for name, x, _ in found}
                own = Moments.of(values := measured[key][species])
                parts.append(weight * share_of_mixture(values, own.mean, own.count, len(values)))
            mean, error, _ = Moments.of(np.sum(parts, 0)).estimate()
            totals[:, column] = mean, np.nan_to_num(error)
        return totals
