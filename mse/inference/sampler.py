"""The sampler: NumPyro's NUTS, for a posterior or for a likelihood that is far from normal.

It moves the logit of each element's place between its bounds, in the coordinates that the Hessian
at the mode makes round. NumPyro and ArviZ take long to import, so import this only when needed.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from arviz_stats.base import array_stats
from jaxtyping import Array, Bool, Float
from numpyro.infer import hmc
from numpyro.infer.util import ParamInfo
from scipy import special

from mse.engine import runtime
from mse.errors import SimulationError
from mse.inference.objective import FitObjective, Problem
from mse.inference.parameters import Vector
from mse.inference.search import Minimum, minimise_by_differences
from mse.store.journal import Arrays

Samples = Float[np.ndarray, "chain sample element"]

# On the logit scale: where a start may lie, and the curvature of an even spread between the bounds.
_FURTHEST, _LEAST_CURVATURE = 12.0, 0.3
_START_TRIES, _HELD_SD, _WARMUP_FOR_EACH_DENSE_ROW = 200, 0.3, 25
_GENERATOR = "threefry2x32"
_STRETCH = 50
"""A chain is run, and kept in the journal, this many states at a time."""


class Schedule(NamedTuple):
    warmup: int
    samples: int
    acceptance: float
    tree_depth: int


class _Target(eqx.Module):
    """The density exp(`powers` · vector − objective), of the position that the chains move."""

    objective: FitObjective
    only_possible: bool
    powers: Vector
    low: Vector
    high: Vector
    centre: Vector
    root: Float[np.ndarray, "free free"]

    def vector(self, position: Array) -> Array:
        place = jax.nn.sigmoid(self.centre + self.root @ position)
        return self.low + (self.high - self.low) * place

    def potential(self, used: Array, position: Array) -> Array:
        vector = self.vector(position)
        value, (possible, _) = self.objective.evaluate(vector, used)
        value -= self.powers @ vector + jnp.log((vector - self.low) * (self.high - vector)).sum()
        return jnp.where(possible | (not self.only_possible), value, jnp.inf)


class NothingPossible(SimulationError):
    """No stock near the best fit can give the recorded catches, or has a finite likelihood."""


class Sampler:
    """Draws vectors whose density is exp(`powers` · vector − objective).

    It finds the mode near `best`, which is inside the bounds even where `best` is on one. What is
    `held` keeps its value in that search.
    """

    def __init__(
        self,
        problem: Problem,
        best: Vector,
        powers: Vector,
        seed: int,
        only_possible: bool = False,
        held: np.ndarray | bool = False,
    ) -> None:
        self._problem, self._powers, self._only_possible = problem, powers, only_possible
        self._low, self._high = problem.space.low, problem.space.high
        self._random = np.random.default_rng(seed)
        logits = self._logits(best).clip(-_FURTHEST, _FURTHEST)
        spreads = [0, *np.geomspace(1e-6, 1, _START_TRIES)]
        trials = (self._vector(logits + x * self._random.normal(size=len(best))) for x in spreads)
        if (start := next((x for x in trials if np.isfinite(self._tilted(x)[0])), None)) is None:
            raise NothingPossible("No stock near the best fit can be sampled. Check the data.")
        low, high = (np.where(held, start, self._vector(x)) for x in (-_FURTHEST, _FURTHEST))
        inputs = start, low, high, 10 * problem.difference_step
        search = functools.partial(minimise_by_differences, self._tilted, *inputs, tolerance=1e-3)
        mode = Minimum(*problem.journal.piece("searches", [*inputs, powers, only_possible], search))
        hessian = np.where(held | np.c_[held], np.eye(len(best)) / _HELD_SD**2, mode.hessian)
        stretch = (mode.vector - self._low) * (self._high - mode.vector) / (self._high - self._low)
        curves, directions = np.linalg.eigh(hessian * np.outer(stretch, stretch))
        self._root = directions / np.sqrt(np.maximum(np.abs(curves), _LEAST_CURVATURE))
        self._centre = self._logits(mode.vector)

    def run(
        self, schedule: Schedule, uses: Sequence[np.ndarray], thinning: int = 1
    ) -> tuple[Samples, Bool[np.ndarray, "chain sample"]]:
        """Run a chain on each set of years. Give its vectors, and which transitions diverged."""
        journal = self._problem.journal
        density = self._problem.objective, self._only_possible, self._powers
        target = _Target(*density, self._low, self._high, self._centre, self._root)
        keys = self._random.integers(2**32, size=(len(uses), 2), dtype=np.uint32)
        chains = [(x, self._scattered(x), key) for x, key in zip(uses, keys, strict=True)]
        counts = np.repeat([1, thinning], [schedule.warmup, schedule.samples])
        stretches = np.pad(counts, (0, -len(counts) % _STRETCH)).reshape(-1, _STRETCH)
        shared = [*schedule, self._only_possible, self._powers, self._centre, self._root]

        def run(chain: tuple[np.ndarray, ParamInfo, np.ndarray]) -> Arrays:
            state, kept = list(map(np.asarray, _first_state(target, schedule, *chain))), []
            for own in stretches:
                advance = functools.partial(_stretch, target, schedule, *chain, own, state)
                inputs = [*shared, chain[0], own, *state]
                vectors, diverged, *state = journal.piece("stretches of chains", inputs, advance)
                kept.append((vectors, diverged))
            whole = map(np.concatenate, zip(*kept, strict=True))
            return [x[schedule.warmup : len(counts)] for x in whole]

        # Compile it first, so that no chain waits while the first one runs.
        first = _first_state(target, schedule, *chains[0])
        _stretch(target, schedule, *chains[0], 0 * stretches[0], first)
        runs = runtime.on_all_cores(run, chains)
        return np.array([x for x, _ in runs]), np.array([x for _, x in runs])

    def _scattered(self, used: np.ndarray) -> ParamInfo:
        """Start a chain away from the mode, but not up the wall of a curved ridge.

        Its potential is given, so that NUTS does not compile the model a second time to find it.
        """
        position = self._random.normal(size=len(self._centre))
        highest = self._tilted(self._vector(self._centre), used)[0] + 10 * len(position)
        for _ in range(_START_TRIES):
            value = self._tilted(self._vector(self._centre + self._root @ position), used)[0]
            if value < highest:
                break
            position /= 2
        return ParamInfo(position, np.asarray(value), np.zeros_like(position))

    def _tilted(
        self, vector: Vector, used: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the target's potential at a vector, and its gradient in that vector."""
        value, gradient = self._problem.gradient(vector, used, self._only_possible)
        below, above = vector - self._low, self._high - vector
        value = value - self._powers @ vector - np.log(below * above).sum()
        return value, gradient - self._powers - 1 / below + 1 / above

    def _logits(self, vector: Vector) -> Vector:
        return special.logit(np.clip((vector - self._low) / (self._high - self._low), 0, 1))

    def _vector(self, logits: Vector | float) -> Vector:
        return self._low + (self._high - self._low) * special.expit(logits)


def _begin(
    target: _Target, schedule: Schedule, used: np.ndarray, start: ParamInfo, key: np.ndarray
) -> tuple[hmc.HMCState, Callable[[hmc.HMCState], hmc.HMCState]]:
    """Give a chain's first state, and its transition."""
    begin, advance = hmc.hmc(functools.partial(target.potential, jnp.asarray(used)), algo="NUTS")
    first = begin(
        start,
        schedule.warmup,
        dense_mass=_WARMUP_FOR_EACH_DENSE_ROW * len(target.centre) <= schedule.warmup,
        target_accept_prob=schedule.acceptance,
        max_tree_depth=schedule.tree_depth,
        rng_key=jax.random.wrap_key_data(jnp.asarray(key), impl=_GENERATOR),
    )
    return first, advance


@functools.partial(runtime.compiled, small_loops=True)
def _first_state(
    target: _Target, schedule: Schedule, used: np.ndarray, start: ParamInfo, key: np.ndarray
) -> list[Array]:
    return _as_numbers(_begin(target, schedule, used, start, key)[0])


@functools.partial(runtime.compiled, small_loops=True)
def _stretch(
    target: _Target,
    schedule: Schedule,
    used: np.ndarray,
    start: ParamInfo,
    key: np.ndarray,
    transitions: np.ndarray,
    reached: Sequence[Array | np.ndarray],
) -> list[Array]:
    """Go on from the state that was `reached`, and keep one after each number of `transitions`.

    It gives their vectors, whether they diverged, and then the arrays of the last state.
    """
    first, advance = _begin(target, schedule, used, start, key)
    examples, structure = jax.tree.flatten(first)
    arrays = [
        jax.random.wrap_key_data(jnp.asarray(x), impl=_GENERATOR) if _is_key(like) else x
        for x, like in zip(reached, examples, strict=True)
    ]

    def sample(state: hmc.HMCState, count: Array) -> tuple[hmc.HMCState, tuple[Array, Array]]:
        state = jax.lax.fori_loop(0, count, lambda _, state: advance(state), state)
        return state, (target.vector(state.z), state.diverging)

    state = jax.tree.unflatten(structure, arrays)
    last, kept = jax.lax.scan(sample, state, jnp.asarray(transitions))
    return [*kept, *_as_numbers(last)]


def _as_numbers(state: hmc.HMCState) -> list[Array]:
    arrays = map(jnp.asarray, jax.tree.leaves(state))
    return [jax.random.key_data(x) if _is_key(x) else x for x in arrays]


def _is_key(array: Array) -> bool:
    return jax.dtypes.issubdtype(jnp.asarray(array).dtype, jax.dtypes.prng_key)


def effective_size(samples: Samples) -> np.ndarray:
    """Give each element's bulk effective sample size, or zero if no chain moved."""
    moved = np.ptp(samples, axis=1).any(0)
    return np.where(moved, array_stats.ess(samples, chain_axis=0, draw_axis=1), 0)


def r_hat(samples: Samples) -> np.ndarray:
    """Give each element's rank-normalised, folded R-hat. A lone chain is taken as two halves."""
    if len(samples) == 1:
        samples = samples[0, samples.shape[1] % 2 :].reshape(2, -1, samples.shape[2])
    return array_stats.rhat(samples, chain_axis=0, draw_axis=1)
