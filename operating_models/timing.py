"""How an annual event is spread over the steps of the year."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.parts import Invalid, Labels, Part, parameter


class Timing(Part):
    """Weights by step, or a von Mises curve around a peak. The default is an even spread."""

    weights: Array = parameter("step", default=1.0, fill=0.0, least=0)
    peak: Array | None = parameter(default=None, least=0)
    """The step, counted from 1, at which the curve is highest."""
    concentration: Array = parameter(default=1.0, least=0)

    def check(self, labels: Labels) -> None:
        steps = len(labels["step"])
        if (self.weights.sum(0) == 0).any():
            raise Invalid("weights", "are all zero")
        if self.peak is not None and np.ptp(self.weights, axis=0).any():
            raise Invalid("weights", "cannot be given together with peak. Set peak to null")
        if self.peak is not None and self.peak.max() > steps + 1:
            raise Invalid("peak", f"is {self.peak.max():g}, but the year has {steps} steps")

    def shares(self) -> Float[Array, "step replicate"]:
        weights = self.weights
        if self.peak is not None:
            steps = len(weights)
            angle = 2 * jnp.pi * (jnp.arange(1, steps + 1)[:, None] - self.peak) / steps
            weights = jnp.exp(self.concentration * (jnp.cos(angle) - 1))
        return weights / weights.sum(0)
