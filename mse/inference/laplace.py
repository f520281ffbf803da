"""The Laplace approximation to the likelihood of a state-space model (Skaug and Fournier 2006).

Each year's errors depend on its own states and those of the year before. The Hessian of the
states is then block-tridiagonal, and all that is done here is linear in the years.
"""

import abc
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.inference.tridiagonal import Factors, Tridiagonal

States = Float[Array, "state year"]
"""The years come last, so that the work on them is vectorised."""

_MOST_STEPS, _LONGEST_STEP, _LEAST_DAMPING, _ROUNDING = 200, 2.0, 0.1, 1e-7


class StateSpace(eqx.Module):
    """The joint density of states and data, at one set of parameters."""

    @abc.abstractmethod
    def errors(self, previous: States, current: States) -> Float[Array, "row year"]:
        """Give independent standard normal errors. A row that does not apply in a year is zero.

        The first year has no `previous` states, and must ignore those that it is given.
        """

    @abc.abstractmethod
    def log_scale(self) -> Array:
        """Give the rest of the negative log density: the sum of log(sd √(2π)) over the errors."""

    def joint(self, states: States) -> Array:
        return _half_squares(self, _pairs(states)) + self.log_scale()


class Mode(NamedTuple):
    """The most likely states, to which no derivative flows."""

    states: States
    hessian: Tridiagonal
    factors: Factors
    found: Array


def find_mode(model: StateSpace, start: States, tolerance: float) -> Mode:
    """Take Newton's steps, damped where they fail, until one promises less than `tolerance`."""
    model, start = jax.lax.stop_gradient((model, start))
    identity = jnp.eye(len(start))

    def step(state: tuple[Mode, States, Array, Array]) -> tuple[Mode, States, Array, Array]:
        _, states, damping, count = state
        value, gradient = jax.value_and_grad(model.joint)(states)
        hessian = _hessian(model, states)
        factors = hessian._replace(diagonal=hessian.diagonal + damping * identity).factored()
        move = -factors.solve(gradient.T).T
        found = (damping == 0) & (-(gradient * move).sum() < 2 * tolerance)
        moved = states + move * jnp.minimum(1, _LONGEST_STEP / jnp.abs(move).max())
        is_lower = model.joint(moved) < value + _ROUNDING
        eased = jnp.where(damping > _LEAST_DAMPING, damping / 10, 0)
        damping = jnp.where(is_lower, eased, jnp.maximum(30 * damping, _LEAST_DAMPING))
        mode = Mode(states, hessian, factors, found)
        return mode, jnp.where(is_lower, moved, states), damping, count + 1

    def goes_on(state: tuple[Mode, States, Array, Array]) -> Array:
        return ~state[0].found & (state[3] < _MOST_STEPS) & (state[2] < 1e12)

    blocks = jnp.zeros((start.shape[1], *identity.shape))
    blank = Mode(start, Tridiagonal(blocks, blocks), Factors(blocks, blocks), jnp.array(False))
    return jax.lax.while_loop(goes_on, step, (blank, start, jnp.zeros(()), jnp.array(0)))[0]


def marginal(model: StateSpace, mode: Mode) -> tuple[Array, States]:
    """Give the negative log marginal likelihood and the states, with exact first derivatives.

    One more Newton step carries the states' derivatives, and the log determinant is continued
    along its tangent, so that neither the search nor the factoring is differentiated.
    """
    states = mode.states - mode.factors.solve(jax.grad(model.joint)(mode.states).T).T
    change = jax.tree.map(jnp.subtract, _hessian(model, states), mode.hessian)
    determinant = mode.factors.log_determinant + mode.factors.inverse().trace_of_product(change)
    value = model.joint(states) + (determinant - states.size * jnp.log(2 * jnp.pi)) / 2
    return jnp.where(mode.found, value, jnp.inf), states


def information(
    model_at: Callable[[Array], StateSpace], vector: Array, states: States, of_variance: Array
) -> Float[Array, "free free"]:
    """Give the average information (Gilmour et al. 1995), which is close to the Hessian.

    It is that of a least-squares fit with the states profiled out, and twice that for the
    parameters that are marked `of_variance`.
    """
    model, pairs = model_at(vector), _pairs(states)
    by_parameter = jax.jacfwd(lambda x: _errors(model_at(x), pairs))(vector)
    by_parameter *= jnp.where(of_variance, jnp.sqrt(2), 1)
    by_state = _along_each_state(lambda x: _errors(model, x), pairs)
    factors = _assembled(jnp.einsum("iry,jry->yij", by_state, by_state)).factored()
    previous, current = jnp.split(jnp.einsum("iry,ryp->yip", by_state, by_parameter), 2, 1)
    explained = factors.whitened(current + _of_next_year(previous))
    return jnp.tensordot(by_parameter, by_parameter, [(0, 1)] * 2) - jnp.tensordot(
        explained, explained, [(0, 1)] * 2
    )


def _pairs(states: States) -> Float[Array, "2*state year"]:
    return jnp.concatenate([jnp.concatenate([states[:, :1], states[:, :-1]], 1), states])


def _errors(model: StateSpace, pairs: Array) -> Array:
    return model.errors(*jnp.split(pairs, 2))


def _half_squares(model: StateSpace, pairs: Array) -> Array:
    return (_errors(model, pairs) ** 2).sum() / 2


def _along_each_state(function: Callable[[Array], Array], pairs: Array) -> Array:
    """Differentiate in all years at once, since no year's errors depend on another year's pair."""
    directions = jnp.broadcast_to(jnp.eye(len(pairs))[..., None], (len(pairs), *pairs.shape))
    return jax.vmap(lambda x: jax.jvp(function, (pairs,), (x,))[1])(directions)


def _hessian(model: StateSpace, states: States) -> Tridiagonal:
    gradient = jax.grad(lambda x: _half_squares(model, x))
    return _assembled(jnp.moveaxis(_along_each_state(gradient, _pairs(states)), -1, 0))


def _assembled(by_pair: Float[Array, "year 2*state 2*state"]) -> Tridiagonal:
    n = by_pair.shape[1] // 2
    return Tridiagonal(by_pair[:, n:, n:] + _of_next_year(by_pair[:, :n, :n]), by_pair[:, n:, :n])


def _of_next_year(by_year: Array) -> Array:
    return jnp.concatenate([by_year[1:], jnp.zeros_like(by_year[:1])])
