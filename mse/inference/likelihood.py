"""The contract between a model and inference: parameters in, predicted observations out."""

import abc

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


class Likelihood(eqx.Module):
    """A model with its data, as arrays alone."""

    @abc.abstractmethod
    def predict(self, values: Values, used: Float[Array, " year"]) -> Prediction:
        """`used` is zero in the years that a retrospective fit leaves out.

        Their terms are dropped by the caller. They must add nothing else that bears on the rest.
        """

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
