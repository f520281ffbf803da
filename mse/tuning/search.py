"""The best point that meets the constraints: by SciPy's SLSQP, COBYQA or evolution."""

import contextlib
import dataclasses
import itertools
import warnings
from collections.abc import Callable

import numpy as np
from scipy import optimize, stats

from mse.config.tuning import TuningSettings
from mse.metrics.objectives import RELATIONS
from mse.tuning.neighbours import all_points, neighbours
from mse.tuning.scoring import Score, Scorer

# A search aims this many standard errors inside each bound, so that it does not end just outside.
_INSIDE = 0.2
# It stops when it has less than this to gain, in standard errors, or to move, in intervals.
_TO_GAIN, _TO_MOVE = 0.02, 0.002
_FIRST_STEP, _FIRST_RADIUS, _LAST_RADIUS, _WORST = 0.5, 0.25, 0.02, 1e3
_TO_THE_EDGE, _NEAR = 4, 50
# The steps that test an answer, in intervals, and the gain that refutes it, in standard errors.
_PROBES, _CLEARLY = (0.03, 0.004), 0.5
# Evolution has this many points for each parameter, and ends when their values have this spread,
# in standard errors.
_POPULATION, _ALIKE = 5, 0.1
# A neighbour's continuous values are tuned finely if it comes within this share of the best.
_CLOSE = 0.03


@dataclasses.dataclass(frozen=True)
class Bound:
    quantity: int
    value: float
    sign: int

    def __str__(self) -> str:
        return f"{RELATIONS[self.sign]} {self.value:g}"

    def margin(self, score: Score) -> float:
        return np.nan_to_num(self.sign * (score.values[self.quantity] - self.value), nan=-np.inf)


class _Spent(Exception):
    """A search may try no more points."""


class Search:
    """One search within the objectives' bounds. `first` replaces the first objective's bound."""

    def __init__(
        self, scorer: Scorer, settings: TuningSettings, first: float | None = None
    ) -> None:
        self._scorer, self._sign, self.bounds = scorer, settings.sign, list[Bound]()
        for index, one in enumerate(scorer.quantities):
            own = dict(sorted(one.goal.bounds.items()))  # any upper bound comes first
            if own and first is not None and one.goal is scorer.quantities[1].goal:
                own[min(own)] = first
            self.bounds += [Bound(index, value, sign) for sign, value in own.items()]
        self._most_trials, self.has_searched, self.has_tried_all = settings.trials, False, False

    @property
    def aim(self) -> str:
        quantities = self._scorer.quantities
        best = f"The {'greatest' if self._sign > 0 else 'least'} {quantities[0].label}"
        demands = dict.fromkeys(f"{quantities[x.quantity].statistic.name} {x}" for x in self.bounds)
        return f"{best}, with {' and '.join(demands)}." if demands else f"{best}."

    def run(self, method: str) -> "Search":
        self._last_trial = len(self._scorer.scores) + self._most_trials
        if method == "evolution":
            self._by_evolution()
            return self
        if method == "stepwise":
            self._stepwise()
            return self
        by_gradient = method == "gradient"
        if by_gradient:
            self._scorer.score(np.full(len(self._scorer.intervals), 0.5), True)
            self._by_gradient()
        self.finished = len(self._scorer.scores) < self._last_trial
        # Where the risk is certain it has no gradient to follow.
        if not by_gradient or not self.meets(self.best) or self._has_stalled():
            self._without_gradient()
        return self

    def meets(self, score: Score) -> bool:
        return score.is_known and all(one.margin(score) >= 0 for one in self.bounds)

    @property
    def best(self) -> Score:
        """The best point tried. If none meets the constraints, it is the one that comes nearest."""

        def rank(score: Score) -> tuple[bool, float, float]:
            short = sum(max(-one.margin(score), 0) / (abs(one.value) or 1) for one in self.bounds)
            gain = np.nan_to_num(self._sign * score.values[0], nan=-np.inf)
            return score.is_untested, short, -gain

        return min(self._scorer.scores.values(), key=rank)

    def _by_gradient(self) -> None:
        """Search the softened statistics, then go to where the real ones just meet their bounds."""
        first = self._score(self.best.point, True)
        path = [first.point]
        # The search takes the curvature to be one, and has one tolerance for all its functions.
        unit = np.linalg.norm(first.gradients[0]) / _FIRST_STEP or 1.0
        tolerance = max(_TO_GAIN * first.errors[0] / unit, 1e-7)
        inside, rows = self._inside(first), [one.quantity for one in self.bounds]
        signs = np.array([one.sign for one in self.bounds]) / inside

        def softened(point: np.ndarray) -> Score:
            return self._score(point, True).softened

        def gradient(point: np.ndarray) -> np.ndarray:
            path.append(point.copy())
            return -self._sign * softened(point).gradients[0] / unit

        constraints = {
            "type": "ineq",
            "fun": lambda x: tolerance * self._margins(softened(x), inside),
            "jac": lambda x: tolerance * signs[:, None] * softened(x).gradients[rows],
        }
        with contextlib.suppress(_Spent):
            found = optimize.minimize(
                lambda x: self._loss(softened(x), first, unit),
                first.point,
                jac=gradient,
                method="SLSQP",
                bounds=[(0, 1)] * len(first.point),
                constraints=[constraints] if rows else [],
                options={"ftol": tolerance, "maxiter": 100},
            )
            path.append(found.x)
        with contextlib.suppress(_Spent):
            self._to_the_edge(self._score(path[-1], True), inside)

    def _has_stalled(self) -> bool:
        """Test whether a step along one parameter does clearly better than the best point.

        Gradients mislead across a cliff, such as a collapse, and are zero where nothing is fished.
        """
        best, count = self.best, len(self._scorer.intervals)
        with contextlib.suppress(_Spent):
            for size, axis, sign in itertools.product(_PROBES, np.eye(count), (1, -1)):
                self._score(best.point + sign * size * axis)
        gain = self._sign * (self.best.values[0] - best.values[0])
        return gain > max(_CLEARLY * best.errors[0], 1e-4 * abs(best.values[0]))

    def _without_gradient(self) -> None:
        """A threshold that is never reached leaves a plateau, so it first looks all over.

        It then searches the softened statistics, whose steps would stall it, and last the real.
        """
        count, self.has_searched = len(self._scorer.intervals), True
        with contextlib.suppress(_Spent):
            design = stats.qmc.Sobol(count, scramble=False).random_base2((4 * count).bit_length())
            for point in design + 0.5 / len(design):
                self._score(point)
            near = self._cobyqa(lambda x: self._score(x).softened, self.best.point, _FIRST_RADIUS)
            self._cobyqa(self._score, near, _LAST_RADIUS)
        self.finished = len(self._scorer.scores) < self._last_trial

    def _by_evolution(self) -> None:
        """Search all over by differential evolution (Storn and Price 1997), which needs no slopes.

        Each whole number is given an equal part of its axis.
        """
        intervals = self._scorer.intervals
        beyond = np.array([one.is_whole / (one.high - one.low) / 2 for one in intervals])
        first = self._scorer.score(np.array([one.nearest(0.5) for one in intervals]))
        inside = self._inside(first)
        margins = optimize.NonlinearConstraint(
            lambda x: self._margins(self._score(x), inside), 0, np.inf
        )

        def loss(point: np.ndarray) -> float:
            score = self._score(point)
            return -self._sign * score.values[0] if score.is_known else np.inf

        def have_met(intermediate_result: optimize.OptimizeResult) -> bool:
            losses, best = intermediate_result.population_energies, self.best
            alike = max(_ALIKE * best.errors[0], 1e-5 * abs(best.values[0]))
            return bool(np.isfinite(losses).all() and losses.std() <= alike)

        with contextlib.suppress(_Spent):
            optimize.differential_evolution(
                loss,
                optimize.Bounds(-beyond, 1 + beyond),
                constraints=[margins] if self.bounds else [],
                popsize=max(_POPULATION, 15 // len(intervals)),
                maxiter=self._most_trials,
                recombination=0.9,  # a rule's parameters offset each other, so they move together
                tol=0,
                callback=have_met,
                polish=False,
                seed=0,
            )
        self.finished = len(self._scorer.scores) < self._last_trial

    def _stepwise(self) -> None:
        """Try all the whole numbers if the trials allow. If not, go on from where evolution ends.

        Evolution stops among values that are alike, which may be some steps from the best. So
        this moves to a better neighbour until there is none.
        """
        scorer, intervals = self._scorer, self._scorer.intervals
        if every := all_points(intervals, self._most_trials):
            for point in every:
                scorer.score(point)
            self.finished = self.has_tried_all = True
            return
        last_trial = self._last_trial
        self._last_trial -= 2 * self._most_trials // 3
        self._by_evolution()
        self._last_trial, self.finished, best = last_trial, False, None
        is_whole, settled = np.array([one.is_whole for one in intervals]), set[bytes]()
        with contextlib.suppress(_Spent):
            while best is not self.best:
                best = self.best
                for point in itertools.chain([best.point], neighbours(best.point, intervals)):
                    if point[is_whole].tobytes() not in settled:
                        settled.add(point[is_whole].tobytes())
                        self._settle(point, ~is_whole)
                    if self.best is not best:
                        break
            self.finished = True

    def _settle(self, point: np.ndarray, is_free: np.ndarray) -> None:
        """Try `point`, and tune its continuous values: another season may bear another effort.

        It searches the softened statistics, shifted to agree with the real ones at the best point.
        """
        best = self.best
        shift = np.nan_to_num(best.values - best.smooth)

        def score(free: np.ndarray) -> Score:
            moved = point.copy()
            moved[is_free] = free
            found = self._score(moved)
            return dataclasses.replace(found, values=found.smooth + shift)

        self._score(point)
        if is_free.any():
            near = self._cobyqa(score, point[is_free], _FIRST_RADIUS / 2, _LAST_RADIUS)
            behind = self._sign * (best.values[0] - score(near).values[0])
            if not self.meets(best) or behind <= max(best.errors[0], _CLOSE * abs(best.values[0])):
                self._cobyqa(score, near, _LAST_RADIUS)

    def _cobyqa(
        self,
        score: Callable[[np.ndarray], Score],
        start: np.ndarray,
        radius: float,
        last_radius: float = _TO_MOVE,
    ) -> np.ndarray:
        first, seen = score(start), [one.values[0] for one in self._scorer.scores.values()]
        unit, inside = np.ptp(np.nan_to_num(seen)) or 1.0, self._inside(first)
        margins = optimize.NonlinearConstraint(lambda x: self._margins(score(x), inside), 0, np.inf)
        return optimize.minimize(
            lambda x: self._loss(score(x), first, unit),
            start,
            method="COBYQA",
            bounds=[(0, 1)] * len(start),
            constraints=[margins] if self.bounds else [],
            options={
                "initial_tr_radius": radius,
                "final_tr_radius": last_radius,
                "feasibility_tol": 1,
            },
        ).x

    def _to_the_edge(self, end: Score, inside: np.ndarray) -> None:
        """Follow the gradient of the tightest constraint, if one is nearly reached or passed."""
        margins = self._margins(end, inside)
        if not self.bounds or not 1 < abs(margins.min()) < _NEAR:
            return
        bound = self.bounds[int(margins.argmin())]
        gradient = bound.sign * end.gradients[bound.quantity] / inside[margins.argmin()]
        gradient = gradient * ((end.point > 0) & (end.point < 1) | (len(gradient) == 1))

        def margin(gain: float) -> float:
            found = self._margins(self._score(end.point + gain * direction), inside)
            return 0.0 if abs(found.min()) <= 1 else found.min()

        if gradient.any():
            direction = gradient / (gradient @ gradient)
            with warnings.catch_warnings(action="ignore"):  # of running out of steps
                optimize.newton(margin, 0.0, x1=-margins.min(), maxiter=_TO_THE_EDGE, disp=False)

    def _score(self, point: np.ndarray, gradients: bool = False) -> Score:
        scores, intervals = self._scorer.scores, self._scorer.intervals
        point = np.array([one.nearest(x) for one, x in zip(intervals, point, strict=True)])
        if np.clip(point, 0, 1).tobytes() not in scores:
            # A line search that has shrunk to nothing has met a kink.
            near = any(np.abs(x.point - point).max() < _TO_MOVE / 4 for x in scores.values())
            if len(scores) >= self._last_trial or (gradients and near):
                raise _Spent
        return self._scorer.score(point, gradients)

    def _loss(self, score: Score, first: Score, unit: float) -> float:
        gain = self._sign * (score.values[0] - np.nan_to_num(first.values[0])) / unit
        return np.nan_to_num(-gain, nan=_WORST)

    def _inside(self, score: Score) -> np.ndarray:
        """A probability's error is that at its bound, since at the start it may be zero."""
        margins = []
        for one in self.bounds:
            error = score.errors[one.quantity]
            if self._scorer.quantities[one.quantity].statistic.unit == "probability":
                error = np.sqrt(one.value * (1 - one.value) / self._scorer.replicates)
            margins.append(max(_INSIDE * error, 1e-5 * (abs(one.value) or 1)))
        return np.array(margins)

    def _margins(self, score: Score, inside: np.ndarray) -> np.ndarray:
        """Give the margins in units of `inside`. A bound of zero can only be touched."""
        margins = np.array([one.margin(score) for one in self.bounds]) / inside
        return np.maximum(margins, -1e9) - [one.value != 0 for one in self.bounds]
