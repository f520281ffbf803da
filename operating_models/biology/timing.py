"""Patterns within the year."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.schema import Invalid, Labels, Part, parameter, setting

BySteps = Float[Array, "step area replicate"]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(7)


class Timing(Part):
    """How a year's recruitment or spawning is spread over its steps.

    Give either `weights`, or the `peak` and `concentration` of a von Mises curve, which is a bell
    shape that wraps round the year. With neither, the spread is even.
    """

    weights: Array = parameter("step", "area?", default=1.0, fill=0.0, least=0)
    """The relative amount in each step. They are rescaled to sum to one. [-]"""
    peak: Array | None = parameter("area?", default=None, least=0)
    """The step at which a von Mises curve is highest. It may be a fraction. By default `weights` is
    used in place of a curve. [step]
    """
    concentration: Array = parameter("area?", default=1.0, least=0)
    """How narrow the von Mises curve is, κ. At 0 it is flat. [-]"""
    integrated: bool = setting(False)
    """Whether each step gets the area under the curve, in place of the height at its middle."""

    def check(self, labels: Labels) -> None:
        if (self.weights.sum(0) == 0).any():
            raise Invalid("weights", "are all zero")
        if self.peak is not None and np.ptp(self.weights, axis=0).any():
            raise Invalid("weights", "cannot be given together with peak. Set peak to null")
        if self.peak is not None:
            _check_peak(self.peak, labels)

    def shares(self) -> BySteps:
        weights = self.weights
        if self.peak is not None:
            offsets, parts = (
                (_NODES / 2, _WEIGHTS) if self.integrated else (np.zeros(1), np.ones(1))
            )
            cosine = _cosine(self.peak + offsets[:, None, None, None], len(weights))
            weights = (parts[:, None, None, None] * jnp.exp(self.concentration * (cosine - 1))).sum(
                0
            )
        return weights / weights.sum(0)


class Seasonality(Part):
    """A seasonal cycle in catchability.

    Catchability is multiplied by exp(`amplitude` × cos(2π (step − `peak`) / steps in a year)).

    Source: O'Neill et al. (2014), Table 4.
    """

    amplitude: Array = parameter("area?", least=0)
    """The logarithm of the factor on catchability at its peak. [-]"""
    peak: Array = parameter("area?", least=0)
    """The step at which catchability is highest. It may be a fraction. [step]"""

    def check(self, labels: Labels) -> None:
        _check_peak(self.peak, labels)

    def factor(self, steps: int) -> BySteps:
        return jnp.exp(self.amplitude * _cosine(self.peak, steps))


def _cosine(peak: Array, steps: int) -> BySteps:
    return jnp.cos(2 * jnp.pi * (jnp.arange(1, steps + 1)[:, None, None] - peak) / steps)


def _check_peak(peak: Array, labels: Labels) -> None:
    steps = len(labels["step"])
    if peak.max() > steps + 1:
        raise Invalid("peak", f"is {peak.max():g}, but the year has {steps} steps")
