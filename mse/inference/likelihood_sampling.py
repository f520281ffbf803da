"""Drawing from a likelihood itself, where the normal approximation does not describe it.

This is Hamiltonian Monte Carlo that picks one state from each whole trajectory. It
runs on the gradient that the search compiled, where NUTS would take longer to compile than this
takes to run.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from mse.engine.runtime import on_all_cores
from mse.inference.objective import Problem
from mse.inference.parameters import Vector
from mse.inference.search import descend, hessian

_CHAINS, _WARMUP, _ACCEPTANCE = 4, (15, 25, 50), 0.8
_PATH_LENGTH, _MOST_STEPS, _DIVERGED = 4.0, 48, 50.0
_WANTED_SHARE, _MOST_ROUNDS = 0.3, 4
# On the logit scale: where a start may lie, and the curvature of an even spread between the bounds.
_FURTHEST, _LEAST_CURVATURE, _START_TRIES = 12.0, 0.3, 200


class Sample(NamedTuple):
    vectors: np.ndarray
    """In a random order, so that the first are already a fair sample."""
    effective_size: float
    """Of the element whose chains mixed worst."""


@dataclasses.dataclass
class _Target:
    """The negative log density of the logits of a vector's places between its bounds."""

    problem: Problem
    powers: Vector

    def vector(self, logits: np.ndarray) -> np.ndarray:
        space = self.problem.space
        return space.low + (space.high - space.low) * special.expit(logits)

    def __call__(self, logits: Vector) -> tuple[float, Vector]:
        space, place = self.problem.space, special.expit(logits)
        vector, spread = space.low + (space.high - space.low) * place, place * (1 - place)
        if not spread.all():
            return np.inf, logits
        value, gradient = self.problem.gradient_if_possible(vector)
        value -= self.powers @ vector + np.log(spread).sum()
        return value, (gradient - self.powers) * (space.high - space.low) * spread + 2 * place - 1


@dataclasses.dataclass
class _Chain:
    target: _Target
    logits: Vector
    random: np.random.Generator
    step: float = 0.3

    def run(self, root: np.ndarray, count: int, adapts: bool = False) -> np.ndarray:
        """The next states. `root` times its transpose is near the target's covariance."""
        states = []
        for done in range(count):
            acceptance = self._move(root)
            if adapts:
                self.step *= np.exp(2 * (acceptance - _ACCEPTANCE) / np.sqrt(1 + done))
            states.append(self.logits)
        return np.array(states)

    def _move(self, root: np.ndarray) -> float:
        """Follow a trajectory both ways, up to any impossible stock. Returns its acceptance."""
        random, (value, first_gradient) = self.random, self.target(self.logits)
        step, first = self.step * random.uniform(0.6, 1.2), random.normal(size=len(root))
        count = int(np.clip(np.ceil(_PATH_LENGTH / step), 3, _MOST_STEPS))
        forward, energy = random.integers(count + 1), value + first @ first / 2
        states, gains, lost = [self.logits], [0.0], 0
        for size, steps in ((step, forward), (-step, count - forward)):
            states, gains = states[::-1], gains[::-1]
            here = len(states) - 1
            logits, momentum, force = self.logits, first, first_gradient @ root
            for _ in range(steps):
                momentum = momentum - size / 2 * force
                logits = logits + size * (root @ momentum)
                value, gradient = self.target(logits)
                force = gradient @ root
                momentum = momentum - size / 2 * force
                if not (gain := energy - value - momentum @ momentum / 2) > -_DIVERGED:
                    lost += 1
                    break
                states.append(logits)
                gains.append(gain)
        # With the states in a ring, each as long as its density, this goes half way round.
        weights = np.exp(np.array(gains) - max(gains))
        ends = np.cumsum(weights)
        opposite = (ends[here] - weights[here] * random.uniform() + ends[-1] / 2) % ends[-1]
        self.logits = states[np.searchsorted(ends, opposite)]
        return (np.exp(np.minimum(gains, 0)).sum() - 1) / (len(gains) - 1 + lost)


def sample(problem: Problem, best: Vector, powers: Vector, count: int, seed: int) -> Sample | None:
    """`count` vectors, or None if no stock near the `best` is possible.

    Their density is the likelihood times exp(`powers` · vector). Chains that mix slowly run on.
    """
    target, random = _Target(problem, powers), np.random.default_rng(seed)
    if (start := _mode(target, best, random)) is None:
        return None
    curvature = hessian(target, start, 10 * problem.difference_step)
    sizes, directions = np.linalg.eigh(curvature)
    root = directions / np.sqrt(np.maximum(np.abs(sizes), _LEAST_CURVATURE))
    chains = [_Chain(target, start, own) for own in random.spawn(_CHAINS)]

    def run(length: int, adapts: bool) -> np.ndarray:
        advance = functools.partial(_Chain.run, root=root, count=length, adapts=adapts)
        return np.array(on_all_cores(advance, chains))

    for length in _WARMUP:
        root = _refined(root, run(length, True).reshape(-1, len(best)))
    run(_WARMUP[0], True)
    step = float(np.median([chain.step for chain in chains]))
    for chain in chains:
        chain.step = step
    length, rounds = -(-count // _CHAINS), []
    for _ in range(_MOST_ROUNDS):
        rounds.append(run(length, False))
        states = np.concatenate(rounds, 1)
        if (size := effective_size(states)) >= _WANTED_SHARE * count:
            break
    thinned = states[:, :: len(rounds)].reshape(-1, len(best))
    return Sample(target.vector(random.permutation(thinned)[:count]), size)


def effective_size(states: np.ndarray) -> float:
    """The least of any element's, from the ranks of states by chain and their autocorrelation."""
    chains, length, _ = states.shape
    ranks = stats.rankdata(states.reshape(chains * length, -1), axis=0).reshape(states.shape)
    means = ranks.mean(1, keepdims=True)
    spectrum = np.abs(np.fft.rfft(ranks - means, 2 * length, axis=1)) ** 2
    covariances = np.fft.irfft(spectrum, axis=1)[:, : length // 2 * 2].mean(0) / length
    variance = covariances[0] + means.var(0, ddof=1)[0] + 1e-30
    correlations = 1 - (covariances[0] - covariances) / variance
    pairs = np.minimum.accumulate(correlations[::2] + correlations[1::2])
    return float(chains * length / max(2 * np.maximum(pairs, 0).sum(0).max() - 1, 1))


def _mode(target: _Target, best: Vector, random: np.random.Generator) -> Vector | None:
    """It is inside the bounds even where the best fit is on one."""
    space, furthest = target.problem.space, np.full(len(best), _FURTHEST)
    centre = special.logit((best - space.low) / (space.high - space.low)).clip(-furthest, furthest)
    spreads = [0, *np.geomspace(1e-6, 1, _START_TRIES)]
    trials = (centre + spread * random.normal(size=len(best)) for spread in spreads)
    start = next((x for x in trials if np.isfinite(target(x)[0])), None)
    return None if start is None else descend(target, start, -furthest, furthest)[1]


def _refined(root: np.ndarray, states: np.ndarray) -> np.ndarray:
    """A root of the states' covariance, shrunk toward the last one where they are few."""
    covariance = np.atleast_2d(np.cov(np.linalg.solve(root, states.T)))
    weight = len(states) / (len(states) + 5 + len(root) ** 2 / 5)
    return root @ np.linalg.cholesky(weight * covariance + (1 - weight) * np.eye(len(root)))
