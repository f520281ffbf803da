"""Vessels enter a fleet that makes a profit, and leave one that makes a loss."""

import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.batching import ratio
from mse.operating_models.fleets.quotas import ByFleet
from mse.schema import Invalid, Labels, Part, parameter

_WHY = "10% is written 0.1"


class Investment(Part):
    """Vessels enter a fleet that makes a profit, and leave one that makes a loss.

    Each year their number changes by a share of `sensitivity` × profit / revenue, within the limits
    that the other keys set.
    """

    sensitivity: Array = parameter("fleet?", default=0.5, least=0)
    """The proportional change in vessels for each unit of profit over revenue. [1 / year]"""
    entry: Array = parameter("fleet?", default=0.1, least=0, most=1, why=_WHY)
    """The greatest share by which the vessels can rise in a year. [1 / year]"""
    exit: Array = parameter("fleet?", default=0.1, least=0, below=1, why=_WHY)
    """The greatest share by which the vessels can fall in a year. [1 / year]"""
    least_use: Array = parameter("fleet?", default=0.8, least=0, most=1, why=_WHY)
    """The share of its capacity that a fleet must have used for vessels to enter. [-]"""
    fewest: Array = parameter("fleet?", default=0.0, fill=0.0, least=0)
    """The fewest vessels that there can be. [vessels]"""
    most: Array | None = parameter("fleet?", default=None, fill=jnp.inf, above=0)
    """The most vessels that there can be. By default there is no limit. [vessels]"""

    def check(self, labels: Labels) -> None:
        if self.most is not None and (self.fewest > self.most).any():
            raise Invalid("fewest", "is over most")

    def following(
        self, vessels: ByFleet, profit: ByFleet, revenue: ByFleet, use: ByFleet
    ) -> ByFleet:
        """Next year's vessels. A fleet that lands nothing loses as many as it can."""
        change = self.sensitivity * ratio(profit, revenue, -1e9)
        change = jnp.clip(change, -self.exit, self.entry * (use >= self.least_use))
        return jnp.clip(vessels * (1 + change), self.fewest, self.most)
