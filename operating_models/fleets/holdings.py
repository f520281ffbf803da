"""The terms on which quota is held: its pacing over the season, leasing and carry-over."""

from collections.abc import Sequence
from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mse.engine.batching import ratio
from mse.operating_models.fleets.quotas import ByHolder, ByQuota, Quota
from mse.operating_models.stacking import stack

ByStep = Float[Array, "step quota holder replicate"]


class QuotaTerms(eqx.Module):
    """What the quota groups allow, by quota. Each is None if no group has it."""

    is_spread: Bool[Array, "quota 1"] | None
    is_leased: Bool[Array, "quota 1"] | None
    lease_price: ByQuota
    carry_over: ByQuota | None

    @classmethod
    def of(cls, quotas: Sequence[Quota]) -> Self:
        def mask(flags: list[bool]) -> Array | None:
            return jnp.asarray(np.array(flags)[:, None]) if any(flags) else None

        def stacked(values: list[Array | None]) -> Array:
            return stack([jnp.zeros(1) if x is None else x for x in values])

        carried = [one.carry_over for one in quotas]
        return cls(
            mask([one.pacing == "spread" for one in quotas]),
            mask([one.leasing for one in quotas]),
            stacked([one.lease_price if one.leasing else None for one in quotas]),
            stacked(carried) if any(x is not None for x in carried) else None,
        )

    def pace(self, catch: ByStep, effort: ByStep) -> ByStep:
        """The share of what is left of a quota that each step may take.

        A quota that is spread follows the `catch` that the usual `effort` is expected to take. It
        does not hold a fleet back in a step when its species cannot be caught.
        """
        assert self.is_spread is not None
        to_come = jnp.cumsum(catch[::-1], 0)[::-1]
        is_paced = self.is_spread[:, None] & ((catch > 0) | (effort == 0))
        return jnp.where(is_paced, ratio(catch, to_come, 1.0), 1)

    def carried(self, allocated: ByHolder, held: ByHolder, landed: ByHolder) -> ByHolder:
        """What passes to the next year. The limit is a share of the year's own allocation."""
        assert self.carry_over is not None
        allocated, held = (jnp.where(x < jnp.inf, x, 0) for x in (allocated, held))
        return jnp.clip(held - landed, 0, self.carry_over[:, None] * allocated)
