"""Quota groups, and stopping the fishing within a step when one fills."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.lax import stop_gradient as constant
from jaxtyping import Array, Bool, Float

from mse.engine.batching import rounding
from mse.schema import Invalid, Labels, Part, selection

ByQuota = Float[Array, "quota replicate"]
ByFleet = Float[Array, "fleet replicate"]
BySpeciesAndFleet = Float[Array, "species fleet replicate"]

_NEWTON_STEPS, _MOST_ITERATIONS, _LEAST_PIVOT = 30, 2000, 1e-6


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

    def total(self, catch: BySpeciesAndFleet) -> ByQuota:
        return (self.counts * catch).sum((1, 2))

    def stopped(self, full: Bool[Array, "quota replicate"]) -> Bool[Array, "fleet replicate"]:
        """The fleets that take part in a full quota."""
        return (full[:, None] & self._members).any(0)

    @property
    def _members(self) -> Bool[Array, "quota fleet replicate"]:
        return self.counts.sum(1) > 0

    def fraction_fished(
        self,
        rates: Callable[[ByFleet], BySpeciesAndFleet],
        at_most: BySpeciesAndFleet,
        landed: ByQuota,
        tac: ByQuota,
    ) -> ByFleet:
        """The fraction of the step that each fleet fishes before one of its quotas fills.

        When the fleets fish such fractions, each one's catch is its fraction times its `rates`,
        which are `at_most` those of a stock that does not fall. One fleet's fishing lowers the
        others' rates, so the fractions are found together, by Newton's method: they are those
        that a race at their own rates gives back.

        Where overlapping quotas nearly empty a stock, Newton's steps can go round in a circle.
        The race is then run again and again for whatever is left of the quotas. That is slow, but
        since rates only fall, it approaches each quota from below.

        The search is not differentiated. Its last step carries the first derivative, and second
        derivatives are not valid.
        """
        full = is_full(landed, tac)
        room, racing = jnp.where(full, 0, _aim(tac) - landed), ~self.stopped(full)

        def race_at(rate: BySpeciesAndFleet, racing: Array, room: ByQuota) -> ByFleet:
            return _race((self.counts * rate).sum(1), self._members, racing, room)

        def raced(fraction: ByFleet) -> tuple[ByFleet, BySpeciesAndFleet]:
            rate = rates(fraction)
            return race_at(rate, racing, room), rate

        def improve(carry: tuple[ByFleet, Array, int]) -> tuple[ByFleet, Array, int]:
            fraction, settled, count = constant(carry[0]), *carry[1:]
            each_fleet = jnp.eye(len(fraction))[..., None] + jnp.zeros_like(fraction)
            again, slopes, rate = jax.vmap(
                lambda along: jax.jvp(raced, (fraction,), (along,), has_aux=True),
                out_axes=(None, 1, None),
            )(each_fleet)
            caught = self.total(rate * fraction)
            stopped = self.stopped(is_full(landed + caught, tac)) | (fraction == 1)
            settled |= stopped.all(0) & (full | (landed + caught <= tac)).all(0)

            step = _solve(each_fleet - constant(slopes), again - fraction)
            step = jnp.where(jnp.isfinite(step), step, again - fraction)
            newton = jnp.where((fraction + step > 0) & (again < 1), fraction + step, again)
            further = fraction + race_at(rate, racing & (fraction < 1), room - caught)
            slower = jnp.where(count == _NEWTON_STEPS, first, further)
            moved = constant(jnp.minimum(1, jnp.where(count < _NEWTON_STEPS, newton, slower)))
            return jnp.where(settled, fraction, moved) + (step - constant(step)), settled, count + 1

        first = constant(race_at(at_most, racing, room))
        return jax.lax.while_loop(
            lambda carry: ~carry[1].all() & (carry[2] < _MOST_ITERATIONS),
            improve,
            (first, (first == racing).all(0), 0),
        )[0]

    def share_landed(
        self, catch: BySpeciesAndFleet, landed: ByQuota, tac: ByQuota
    ) -> BySpeciesAndFleet:
        """The share of a step's catch that is landed before one of its quotas fills."""
        counted = (self.counts * catch).reshape(len(tac), -1, catch.shape[-1])
        members = self.counts.reshape(*counted.shape[:2], -1) > 0
        room = jnp.maximum(_aim(tac) - landed, 0)
        return _race(counted, members, jnp.ones((1, 1), bool), room).reshape(catch.shape)


def _race(
    rates: Float[Array, "quota racer replicate"],
    members: Bool[Array, "quota racer replicate"],
    racing: Bool[Array, "racer replicate"],
    room: ByQuota,
) -> Float[Array, "racer replicate"]:
    """The time, up to one, at which each racer stops, when all catch at these steady rates.

    Those that are not `racing` never start. A quota stops its `members` as its `room` is used up.
    """
    limited = room < jnp.inf
    room = jnp.where(limited, room, 0)

    def close_next(_: int, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        times, racing = carry
        left = jnp.maximum(room - (rates * jnp.where(racing, 0, times)).sum(1), 0)
        rate = (rates * racing).sum(1)
        fills = limited & (rate > left)
        fills_at = jnp.where(fills, left / jnp.where(fills, rate, 1), 1)
        first = fills_at.min(0)
        stops = racing & (members & (fills_at == first)[:, None]).any(0)
        return jnp.where(stops, first, times), racing & ~stops

    shape = jnp.broadcast_shapes(rates.shape[1:], room.shape[1:], racing.shape)
    racing = jnp.broadcast_to(racing, shape)
    return jax.lax.fori_loop(0, min(rates.shape[:2]), close_next, (racing.astype(float), racing))[0]


def _solve(matrix: Float[Array, "fleet fleet replicate"], vector: ByFleet) -> ByFleet:
    """Gauss-Jordan elimination, for all replicates at once.

    A pivot under zero means that more fishing can never fill some quota. A tiny one in its place
    sends the fleet to the end of the step.
    """

    def eliminate(index: int, rows: Array) -> Array:
        row = rows[index] / jnp.maximum(rows[index, index], _LEAST_PIVOT)
        return (rows - rows[:, index, None] * row).at[index].set(row)

    rows = jnp.concatenate([matrix, vector[:, None]], 1)
    return jax.lax.fori_loop(0, len(vector), eliminate, rows)[:, -1]


def is_full(landed: ByQuota, tac: ByQuota) -> Bool[Array, "quota replicate"]:
    return landed >= (1 - 10 * rounding(landed)) * tac


def _aim(tac: ByQuota) -> ByQuota:
    """Just under the TAC, so that rounding in later sums cannot carry the catch over it."""
    return (1 - rounding(tac)) * tac
