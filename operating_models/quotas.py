"""Quota groups, and stopping the fishing within a step when one fills."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.lax import stop_gradient as constant
from jaxtyping import Array, Bool, Float

from mse.engine.batching import ratio, rounding, shares
from mse.parts import Invalid, Labels, Part, selection

ByQuota = Float[Array, "quota replicate"]
ByFleet = Float[Array, "fleet replicate"]

_MOST_ITERATIONS = 200


class Quota(Part):
    """The species and fleets whose catch counts against one TAC."""

    species: Array = selection("species", default="all")
    fleets: Array = selection("fleet", default="all")

    def check(self, labels: Labels) -> None:
        for name in ("species", "fleets"):
            if not getattr(self, name).any():
                raise Invalid(name, "is empty")


class QuotaTable(eqx.Module):
    """All quota groups together."""

    counts: Float[Array, "quota species fleet replicate"]
    """One where a fleet's catch of a species counts against a quota."""

    def total(self, catch: Float[Array, "species fleet replicate"]) -> ByQuota:
        return (self.counts * catch).sum((1, 2))

    def stopped(self, full: Bool[Array, "quota replicate"]) -> Bool[Array, "fleet replicate"]:
        """The fleets that take part in a full quota."""
        return self._fleets_in(full).any(0)

    def _fleets_in(
        self, chosen: Bool[Array, "quota replicate"]
    ) -> Bool[Array, "quota fleet replicate"]:
        return chosen[:, None] & (self.counts.sum(1) > 0)

    def fraction_fished(
        self, catch: Callable[[ByFleet], ByQuota], at_most: ByQuota, landed: ByQuota, tac: ByQuota
    ) -> ByFleet:
        """The fraction of the step that each fleet fishes before one of its quotas fills.

        `catch` gives each quota's catch for such fractions, and `at_most` is a bound on it for the
        whole step. Time runs forward by Newton steps. Catch is concave in time, so they approach
        each quota from below and never pass it. The steps are not differentiated: a stop takes its
        first derivative from the quota that it fills, and second derivatives are not valid.
        """
        full = is_full(landed, tac)
        stop = jnp.where(self.stopped(full), 0.0, jnp.inf)

        def time_left(caught: ByQuota, rate: ByQuota, full: Array) -> Array:
            room = jnp.where(full | (tac == jnp.inf), 0, _aim(tac) - landed - caught)
            return jnp.where(room > 0, ratio(room, rate, jnp.inf), jnp.inf).min(0)

        def unfinished(time: Array, stop: ByFleet) -> Array:
            return (time < 1) & (stop > time).any(0)

        def delay(caught: ByQuota, rate: ByQuota, full: Array) -> ByFleet:
            """Zero, with the derivative of the time at which the fleet's quota fills."""
            filling = full & (rate > 0)
            late = ratio(jnp.where(filling, _aim(tac) - landed - caught, 0), constant(rate))
            weights = shares(1.0 * self._fleets_in(filling))
            return (weights * (late - constant(late))[:, None]).sum(0)

        def advance(carry: tuple[Array, ByFleet, int]) -> tuple[Array, ByFleet, int]:
            time, stop, count = carry
            fishing = (stop > time).astype(float)
            caught, rate = jax.jvp(catch, (jnp.where(stop > time, time, stop),), (fishing,))
            full = is_full(landed + caught, tac)
            stopping = self.stopped(full) & (stop > time) & (time < 1)
            ahead = jnp.minimum(1, time + time_left(caught, rate, full))
            moves = unfinished(time, stop) & ~stopping.any(0)
            stop = jnp.where(stopping, time + delay(caught, rate, full), stop)
            return constant(jnp.where(moves, ahead, time)), stop, count + 1

        time = jnp.minimum(1, time_left(jnp.zeros_like(landed), at_most, full))
        time, stop, _ = jax.lax.while_loop(
            lambda carry: unfinished(*carry[:2]).any() & (carry[2] < _MOST_ITERATIONS),
            advance,
            (constant(time), stop, 0),
        )
        return jnp.where(stop > time, time, stop)

    def share_landed(
        self, catch: Float[Array, "species fleet replicate"], landed: ByQuota, tac: ByQuota
    ) -> Float[Array, "species fleet replicate"]:
        """The share of a step's catch that fits within every quota that it counts against."""
        fits = jnp.minimum(1, ratio(jnp.maximum(_aim(tac) - landed, 0), self.total(catch), 1))
        return jnp.where(self.counts > 0, fits[:, None, None], 1).min(0)


def is_full(landed: ByQuota, tac: ByQuota) -> Bool[Array, "quota replicate"]:
    return landed >= (1 - 10 * rounding(landed)) * tac


def _aim(tac: ByQuota) -> ByQuota:
    """Just under the TAC, so that rounding in later sums cannot carry the catch over it."""
    return (1 - rounding(tac)) * tac
