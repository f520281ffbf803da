"""The objective and the constraints at any point, over a weighted set of fisheries."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from mse.config.settings import Objective
from mse.config.tuning import Interval
from mse.errors import InputError
from mse.metrics import plausibility
from mse.metrics.definitions import Statistic
from mse.metrics.fallbacks import MOSTLY
from mse.metrics.moments import Moments
from mse.metrics.statistics import Key, Measured, Periods
from mse.store.layout import Values
from mse.tuning.trials import Trials

# Both are shares of each parameter's interval.
_CHECK_STEP, _SPREAD = 0.005, 0.01

SOFTNESS = 0.05


@dataclasses.dataclass(frozen=True)
class Quantity:
    """One statistic's weighted mean over some of the fisheries."""

    statistic: Statistic
    smooth: Statistic
    """Its softened form."""
    species: str
    period: str
    weights: tuple[float, ...]
    model: str
    """The one fishery that it is of, if any."""
    source: str
    """The name of the objective that it serves; empty for what is optimised."""

    @property
    def label(self) -> str:
        words = [self.statistic.name, *{self.species} - {"all"}, *{self.period} - {"all"}]
        return ", ".join(words) + f" in {self.model}" * bool(self.model)


@dataclasses.dataclass
class Score:
    """Arrays run over the quantities, of which the first is what is optimised."""

    point: np.ndarray
    """Each parameter's place in its interval, from 0 to 1."""
    values: np.ndarray
    errors: np.ndarray
    fallbacks: int
    smooth: np.ndarray
    """The values of the softened statistics."""
    is_untested: bool
    """Whether most decisions fell back in some fishery, so that the values are not the rule's."""
    slopes: np.ndarray | None = None
    """Theirs, by quantity and parameter, over the whole interval."""

    @property
    def softened(self) -> "Score":
        return dataclasses.replace(self, values=self.smooth)


def quantities(
    name: str,
    wanted: Objective,
    statistic: Statistic,
    smooth: Statistic,
    examples: dict[str, xr.Dataset],
    weights: Sequence[float],
    periods: Periods,
    apart: bool,
) -> list[Quantity]:
    """With no species named: the total if the statistic has one, and otherwise every species."""
    having = []
    for results in examples.values():
        present = [
            species for _, _, species in _measured(results, statistic, wanted.period, periods)
        ]
        exact = [x for x in present if x == (wanted.species or "all")]
        having.append(exact if exact or wanted.species else present)
    if not any(having):
        key = f"report.objectives.{name}.species" if name else "species"
        raise InputError(f"{key}: {statistic.name} has no value for {wanted.species}.")
    found = []
    for species in dict.fromkeys(x for own in having for x in own):
        shares = np.array(weights) * [species in own for own in having]
        groups = {"": shares / shares.sum()}
        if apart and len(examples) > 1:
            groups = dict(zip(examples, np.diag(1.0 * (shares > 0)), strict=True))
        found += [
            Quantity(statistic, smooth, species, wanted.period, tuple(own), model, name)
            for model, own in groups.items()
            if own.any()
        ]
    return found


class Scorer:
    """It remembers every point, in `scores`."""

    def __init__(
        self,
        trials: Sequence[Trials],
        intervals: Sequence[Interval],
        wanted: Sequence[Quantity],
        periods: Periods,
        progress: Callable[[], None],
    ) -> None:
        self.replicates, self._progress = trials[0].simulation.replicates, progress
        self.intervals, self.quantities, self.scores = intervals, wanted, dict[bytes, Score]()
        self._trials, self._periods = trials, periods
        self._weights = np.array([one.weights for one in wanted]).T
        self._widths = np.array([one.high - one.low for one in intervals])

    @property
    def doubts(self) -> list[str]:
        """What is implausible in the fisheries, whatever the procedure."""
        histories = [one.dataset({}) for one in self._trials]
        return [x for one in histories for x in (*plausibility.notes(one), *one.attrs["doubts"])]

    def values_at(self, point: np.ndarray) -> np.ndarray:
        return np.array([one.at(x) for one, x in zip(self.intervals, point, strict=True)])

    def score(self, point: np.ndarray, slopes: bool = False) -> Score:
        point = np.clip(point, 0, 1)
        known = self.scores.get(point.tobytes())
        if known is not None and (known.slopes is not None or not slopes):
            return known
        values = self.values_at(point)
        if not slopes:
            return self._noted(point, [one.run(values) for one in self._trials])
        results, changes = zip(*(one.run_with_slopes(values) for one in self._trials), strict=True)
        return self._noted(point, results, changes)

    def roughness(self, point: np.ndarray) -> np.ndarray:
        """For each parameter, the share of a small step's effect that the derivatives miss.

        It is taken over every replicate and year, where a threshold's jumps cannot average out.
        It is NaN for a parameter that has no effect.
        """
        values = self.values_at(point)
        results, changes = zip(*(one.run_with_slopes(values) for one in self._trials), strict=True)
        self._noted(point, results, changes)
        worst = []
        for index, step in enumerate(np.diag(_CHECK_STEP * self._widths)):
            misses = [np.nan]
            for trials, before, slopes in zip(self._trials, results, changes, strict=True):
                after = trials.run(values + step)
                for name, slope in slopes.items():
                    known = ~np.isnan(after[name] - before[name])
                    actual = (after[name] - before[name])[known]
                    missed = np.abs(actual - slope[known][:, index] * step[index]).sum()
                    if (size := np.abs(actual).sum()) > 1e-10 * np.nansum(np.abs(before[name])):
                        misses.append(np.nan_to_num(missed / size, nan=np.inf))
            worst.append(np.fmax.reduce(misses))
        return np.array(worst)

    def _noted(
        self, point: np.ndarray, results: Sequence[Values], changes: Sequence[Values] | None = None
    ) -> Score:
        values, errors = self._means(results)
        smooth = self._means(results, smooth=True)[0]
        fallbacks = sum(np.count_nonzero(one["fallback"]) for one in results)
        untested = any((one["fallback"] > 0).mean() > MOSTLY for one in results)
        score = Score(point, values, errors, int(fallbacks), smooth, untested)
        self.scores[point.tobytes()] = score
        self._progress()
        if changes is not None:
            slopes = [self._slope(results, changes, i) for i in range(len(point))]
            score.slopes = np.nan_to_num(np.stack(slopes, 1))
        return score

    def _slope(
        self, results: Sequence[Values], changes: Sequence[Values], index: int
    ) -> np.ndarray:
        """Each statistic's own definition, applied to results moved along their derivatives."""
        up, down = (
            self._means(
                [
                    own | {name: own[name] + step * x[..., index] for name, x in slopes.items()}
                    for own, slopes in zip(results, changes, strict=True)
                ],
                smooth=True,
            )[0]
            for step in np.array([1, -1]) * _SPREAD * self._widths[index]
        )
        return (up - down) / (2 * _SPREAD)

    def _means(
        self, results: Sequence[Values], smooth: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The fisheries share their random numbers, so their errors are added as if in step."""
        table = np.zeros((2, *self._weights.shape))
        for row, (trials, own) in enumerate(zip(self._trials, results, strict=True)):
            dataset, measured = trials.dataset(own), dict[Key, np.ndarray]()
            for column, one in enumerate(self.quantities):
                key = one.statistic.name, one.period, one.species
                if one.weights[row] and key not in measured:
                    measured |= _measured(
                        dataset, one.smooth if smooth else one.statistic, one.period, self._periods
                    )
                if one.weights[row]:
                    found = Moments.of(measured[key]).columns()
                    table[:, row, column] = found["value"], np.nan_to_num(found["se"])
        values, errors = (table * self._weights).sum(1)
        return values, errors


def _measured(
    results: xr.Dataset, statistic: Statistic, period: str, periods: Periods
) -> dict[Key, np.ndarray]:
    measured = Measured(results, [statistic], periods)
    measured.periods = {period: measured.periods[period]}
    return measured.measure(slice(None))
