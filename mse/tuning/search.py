"""The best point that meets the constraints: by SciPy's SLSQP with gradients, or its COBYQA."""

import contextlib
import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import optimize, stats

from mse.tuning.scoring import Score, Scorer

# A search aims this many standard errors inside each bound, so that it does not end just outside.
_INSIDE = 0.2
# It stops when it has less than this to gain, in standard errors, or to move, in intervals.
_TO_GAIN, _TO_MOVE = 0.02, 0.002
_FIRST_STEP, _WORST = 0.25, 1e3


@dataclasses.dataclass(frozen=True)
class Bound:
    quantity: int
    value: float
    sign: int
    """1 for at least, and −1 for at most."""

    def margin(self, score: Score) -> float:
        return np.nan_to_num(self.sign * (score.values[self.quantity] - self.value), nan=-np.inf)


class _Spent(Exception):
    pass


class Search:
    """`sign` is 1 to maximise the first quantity, and −1 to minimise it."""

    def __init__(
        self, scorer: Scorer, sign: int, bounds: Sequence[Bound], most_trials: int
    ) -> None:
        self._scorer, self._sign, self._bounds = scorer, sign, bounds
        self._last_trial = len(scorer.scores) + most_trials
        self.finished = False

    def meets(self, score: Score) -> bool:
        return (
            all(one.margin(score) >= 0 for one in self._bounds)
            and score.values[0] == score.values[0]
        )

    @property
    def best(self) -> Score:
        """Of all the points tried. If none meets the constraints, the one that comes nearest."""

        def rank(score: Score) -> tuple[float, float]:
            short = sum(max(-one.margin(score), 0) / (abs(one.value) or 1) for one in self._bounds)
            return short, -np.nan_to_num(self._sign * score.values[0], nan=-np.inf)

        return min(self._scorer.scores.values(), key=rank)

    def by_gradient(self) -> None:
        first = self._score(self.best.point, True)
        assert first.slopes is not None
        # The search takes the curvature to be one, and has one tolerance for all its functions.
        unit = np.linalg.norm(first.slopes[0]) / _FIRST_STEP or 1.0
        tolerance = max(_TO_GAIN * first.errors[0] / unit, 1e-7)
        inside = self._inside(first)
        signs = np.array([one.sign for one in self._bounds]) * tolerance / inside
        rows = [one.quantity for one in self._bounds]
        constraints = {
            "type": "ineq",
            "fun": lambda x: tolerance * self._margins(self._score(x, True), inside),
            "jac": lambda x: signs[:, None] * self._score(x, True).slopes[rows],  # type: ignore[index]
        }
        with contextlib.suppress(_Spent):
            optimize.minimize(
                lambda x: self._loss(self._score(x, True), first, unit),
                first.point,
                jac=lambda x: -self._sign * self._score(x, True).slopes[0] / unit,  # type: ignore[index]
                method="SLSQP",
                bounds=[(0, 1)] * len(first.point),
                constraints=[constraints] if rows else [],
                options={"ftol": tolerance, "maxiter": 100},
            )
        self.finished = len(self._scorer.scores) < self._last_trial

    def without_gradient(self, scan: bool = True) -> None:
        """A threshold that is never reached leaves a plateau, so it first looks all over."""
        count = len(self._scorer.intervals)
        with contextlib.suppress(_Spent):
            design = stats.qmc.Sobol(count, scramble=False).random_base2((4 * count).bit_length())
            for point in design + 0.5 / len(design) if scan else ():
                self._score(point)
            first, seen = self.best, [one.values[0] for one in self._scorer.scores.values()]
            unit, inside = np.ptp(np.nan_to_num(seen)) or 1.0, self._inside(first)
            margins = optimize.NonlinearConstraint(
                lambda x: self._margins(self._score(x), inside), 0, np.inf
            )
            optimize.minimize(
                lambda x: self._loss(self._score(x), first, unit),
                first.point,
                method="COBYQA",
                bounds=[(0, 1)] * count,
                constraints=[margins] if self._bounds else [],
                options={
                    "initial_tr_radius": _FIRST_STEP / 2,
                    "final_tr_radius": _TO_MOVE,
                    "feasibility_tol": 1.0,
                },
            )
        self.finished = len(self._scorer.scores) < self._last_trial

    def _score(self, point: np.ndarray, slopes: bool = False) -> Score:
        scores = self._scorer.scores
        if np.clip(point, 0, 1).tobytes() not in scores:
            # A line search that has shrunk to nothing is chasing the steps of a probability.
            near = [x for x in scores.values() if np.abs(x.point - point).max() < _TO_MOVE / 4]
            if len(scores) >= self._last_trial or (slopes and any(map(self.meets, near))):
                raise _Spent
        return self._scorer.score(point, slopes)

    def _loss(self, score: Score, first: Score, unit: float) -> float:
        gain = self._sign * (score.values[0] - np.nan_to_num(first.values[0])) / unit
        return np.nan_to_num(-gain, nan=_WORST)

    def _inside(self, score: Score) -> np.ndarray:
        """A probability's error is that at its bound, since at the start it may be zero."""
        margins = []
        for one in self._bounds:
            error = score.errors[one.quantity]
            if self._scorer.quantities[one.quantity].statistic.unit == "probability":
                error = np.sqrt(one.value * (1 - one.value) / self._scorer.replicates)
            margins.append(max(_INSIDE * error, 1e-5 * (abs(one.value) or 1)))
        return np.array(margins)

    def _margins(self, score: Score, inside: np.ndarray) -> np.ndarray:
        """In units of `inside`. A bound of zero can only be touched."""
        margins = np.array([one.margin(score) for one in self._bounds]) / inside
        return np.maximum(margins, -1e9) - [one.value != 0 for one in self._bounds]
