"""The contract between a model and inference: parameters in, predicted observations out."""

import abc
from collections.abc import Callable
from typing import ClassVar

import equinox as eqx
from jaxtyping import Array, Float, PyTree

from mse.inference.parameters import Values
from mse.inference.terms import Term


class Prediction(eqx.Module):
    terms: dict[str, Term]
    penalty: Array | float = 0.0
    """What is added to the negative log-likelihood: constraints, and the density of states."""
    quantities: dict[str, Array] = eqx.field(default_factory=dict)
    """Vectors to report beside the parameters."""
    trajectories: dict[str, Array] = eqx.field(default_factory=dict)
    """By year, for the retrospective pattern."""
    details: dict[str, PyTree[Array]] = eqx.field(default_factory=dict)
    """What the model needs to write its fishery."""
    possible: Array | bool = True
    """Whether the simulator could run a history with these parameters."""
    deviations: Array | None = None
    """Standard normal ones, whose density is in `penalty`. They add to a refit's information."""
    marginal: Array | None = None
    """The negative log-likelihood with the states integrated out, in place of the terms' sum."""


class Likelihood(eqx.Module):
    """A model with its data, as arrays alone."""

    is_costly: ClassVar[bool] = False
    """Whether sampling it would take too long, so that its draws always come from the Hessian."""
    difference_step: ClassVar[float] = 1e-7
    """The Hessian is the difference of gradients that are this far apart."""

    @abc.abstractmethod
    def predict(self, values: Values, used: Float[Array, " year"]) -> Prediction:
        """`used` is zero in the years that a retrospective fit leaves out.

        Their terms are dropped by the caller. They must add nothing else that bears on the rest.
        """

    def information(
        self, values_at: Callable[[Array], Values], vector: Array, used: Float[Array, " year"]
    ) -> Float[Array, "free free"] | None:
        """Give a cheap likeness of the Hessian, where that of the terms alone would be wrong."""
        return None

    @property
    def stand_in_bounds(self) -> dict[str, tuple[float, float]]:
        """Of each parameter's stand-in, in the order in which the parameters are solved for."""
        return {}

    def stand_ins(self, values: Values, used: Float[Array, " year"]) -> Values:
        """For parameters that lie on a ridge, quantities that the data fix more directly.

        Each element rises with the same element of its parameter. It depends on no other of
        them, and on no parameter that is solved for later. See `mse.inference.ridges`.
        """
        return {}
