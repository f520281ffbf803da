"""Within a step: when each quota fills, and for what fraction of the step each fleet fishes."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.lax import stop_gradient as constant
from jaxtyping import Array, ArrayLike, Bool, Float

from mse.engine.batching import ratio, rounding
from mse.operating_models.fleets.quotas import (
    ByFleet,
    ByHolder,
    BySpeciesAndFleet,
    QuotaTable,
    is_full,
)

Times = Float[Array, "quota fleet replicate"]
"""The fraction of the step at which a fleet's part in a quota is used up; one if it is not."""

_NEWTON_STEPS, _REPEATS, _MOST_ITERATIONS, _LEAST_PIVOT = 30, 120, 2000, 1e-6
_MOST_FLEETS_FOR_NEWTON = 8


def fraction_fished(
    table: QuotaTable,
    rates: Callable[[ByFleet], BySpeciesAndFleet],
    at_most: BySpeciesAndFleet,
    landed: ByHolder,
    limit: ByHolder,
) -> ByFleet:
    """The fraction of the step that each fleet fishes before its quotas stop it.

    When the fleets fish such fractions, each one's catch is its fraction times its `rates`, which
    are `at_most` those of a stock that does not fall. One fleet's fishing lowers the others'
    rates, so the fractions are found together: they are those that a race at their own rates
    gives back. Newton's method finds them for a few fleets. Its cost grows with the square of
    their number, so many fleets repeat the race, which approaches the answer from below.

    Where overlapping quotas nearly empty a stock, both can go round in a circle. The race is then
    run again and again for whatever is left of the quotas, which is slow but sure.

    The search is not differentiated. Its last step carries the first derivative, and second
    derivatives are not valid.
    """
    is_large = at_most.shape[1] > _MOST_FLEETS_FOR_NEWTON
    full, quick_steps = is_full(landed, limit), _REPEATS if is_large else _NEWTON_STEPS
    room, racing = _room(landed, limit), ~table.stopped(full, limit)

    def race_at(rate: BySpeciesAndFleet, racing: Array, room: ByHolder) -> ByFleet:
        return stop_times(table, table.by_fleet(rate), room, jnp.where(racing, jnp.inf, 0))

    def raced(fraction: ByFleet) -> tuple[ByFleet, BySpeciesAndFleet]:
        rate = rates(fraction)
        return race_at(rate, racing, room), rate

    def improve(carry: tuple[ByFleet, Array, int]) -> tuple[ByFleet, Array, int]:
        fraction, settled, count = carry
        if is_large:
            (again, rate), tangent = raced(fraction), 0.0
            proposed = again
        else:
            fraction = constant(fraction)
            again, rate, step = _newton_step(raced, fraction)
            proposed = constant(
                jnp.where((fraction + step > 0) & (again < 1), fraction + step, again)
            )
            tangent = step - constant(step)  # type: ignore[assignment]
        caught = table.by_holder(rate * fraction)
        if table.overshoots:
            settled |= (jnp.abs(again - fraction) <= 3 * rounding(again) * again).all(0)
            slower = constant((again + fraction) / 2)
        else:
            stopped = table.stopped(is_full(landed + caught, limit), limit) | (fraction == 1)
            settled |= stopped.all(0) & (full | (landed + caught <= limit)).all((0, 1))
            slower = constant(
                jax.lax.cond(
                    count > quick_steps,
                    lambda: fraction + race_at(rate, racing & (fraction < 1), room - caught),
                    lambda: first,
                )
            )
        moved = jnp.minimum(1, jnp.where(count < quick_steps, proposed, slower))
        return jnp.where(settled, fraction, moved) + tangent, settled, count + 1

    first = constant(race_at(at_most, racing, room))
    found, settled, _ = jax.lax.while_loop(
        lambda carry: ~carry[1].all() & (carry[2] < _MOST_ITERATIONS),
        improve,
        (first, (first == racing).all(0), 0),
    )
    return jnp.where(settled, found, jnp.nan) if table.overshoots else found


def share_landed(
    table: QuotaTable, catch: BySpeciesAndFleet, ends: ByFleet, landed: ByHolder, limit: ByHolder
) -> BySpeciesAndFleet:
    """The share of a step's catch that fits in the quotas. The fleets fish until their `ends`."""
    room, rate = _room(landed, limit), catch * ratio(1.0, ends)
    counts = table.counts > 0

    def until(fills: Times) -> BySpeciesAndFleet:
        return jnp.minimum(ends, jnp.where(counts, fills[:, None], 1).min(0))

    def flat(values: Array) -> Array:
        return values.reshape(*values.shape[:-3], -1, values.shape[-1])

    overlaps = jnp.einsum("asfr,bsfr->abr", table.counts, table.counts) > 0
    fills = _fills(
        table,
        table.by_fleet(rate),
        flat(table.counts * rate),
        room,
        lambda x: flat(until(x)),
        overlaps,
    )
    return ratio(until(fills), ends, 1.0)


def chokes(
    table: QuotaTable, catch: BySpeciesAndFleet, ends: ByFleet, landed: ByHolder, limit: ByHolder
) -> Bool[Array, "quota fleet replicate"]:
    """The quota that stopped each fleet in a step, where it took this `catch` by its `ends`."""
    rates = table.by_fleet(catch * ratio(1.0, ends))
    stops, fills = _race(table, rates, _room(landed, limit), 1.0)
    is_reached = (stops < 1) & (stops <= ends * (1 + 1e4 * rounding(ends)))
    return table.binds(limit) & (fills == stops) & is_reached


def stop_times(table: QuotaTable, rates: Times, room: ByHolder, latest: ArrayLike = 1.0) -> ByFleet:
    """When each fleet stops, if all catch at these steady rates until their `latest`."""
    return _race(table, rates, room, latest)[0]


def _race(
    table: QuotaTable, rates: Times, room: ByHolder, latest: ArrayLike
) -> tuple[ByFleet, Times]:
    def stops(fills: Times) -> ByFleet:
        return jnp.minimum(table.stop_times(fills, room), latest)

    shared = (table.counts.sum(1) > 0).astype(float)
    overlaps = jnp.einsum("afr,bfr->abr", shared, shared) > 0
    fills = _fills(table, rates, rates, room, stops, overlaps)
    return stops(fills), fills


def _fills(
    table: QuotaTable,
    by_fleet: Times,
    by_racer: Float[Array, "quota racer replicate"],
    room: ByHolder,
    ends: Callable[[Times], Float[Array, "racer replicate"]],
    overlaps: Bool[Array, "quota quota replicate"],
) -> Times:
    """When the quotas fill at steady rates. `ends` says when each racer stops, given those times.

    A common quota is settled once none that `overlaps` it, and so may stop its racers, is earlier.
    """
    is_shared = table.is_shared

    def with_own(common: Float[Array, "quota replicate"]) -> Times:
        if is_shared is None:
            return common[:, None]
        return jnp.where(is_shared[:, None], _time_to_fill(room, by_fleet), common[:, None])

    def settle(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        known, is_open = carry
        times = _common_fills(by_racer, room[:, 0], ends(with_own(known)))
        waits = (overlaps & is_open[:, None] & (times[:, None] < times)).any(0)
        return jnp.where(is_open & ~waits, times, known), is_open & waits

    never = jnp.ones(jnp.broadcast_shapes(by_racer[:, 0].shape, room[:, 0].shape))
    if not table.has_common:
        return with_own(never)
    never += 0 * ends(with_own(never))[0]
    start = never, (never > 0) if is_shared is None else (never > 0) & ~is_shared
    known = (
        settle(start)
        if len(never) == 1
        else jax.lax.while_loop(lambda x: x[1].any(), settle, start)
    )
    return with_own(known[0])


def _common_fills(
    rates: Float[Array, "quota racer replicate"], room: Array, ends: Float[Array, "racer replicate"]
) -> Float[Array, "quota replicate"]:
    """Each pass leaves out the racers that end before the last pass's time, which delays it."""

    def after(time: Array) -> Array:
        has_ended = ends <= time[:, None]
        left = room - (rates * jnp.where(has_ended, ends, 0)).sum(1)
        return jnp.maximum(time, _time_to_fill(left, (rates * ~has_ended).sum(1)))

    def count(time: Array) -> Array:
        return jnp.where(time < 1, (ends <= time[:, None]).sum(1), -1)

    def is_unsettled(carry: tuple[Array, Array]) -> Array:
        return (count(carry[1]) > count(carry[0])).any()

    time = after(start := jnp.zeros((len(room), 1)))
    carry = (start + 0 * time, time)
    return jax.lax.while_loop(is_unsettled, lambda x: (x[1], after(x[1])), carry)[1]


def _time_to_fill(room: Array, rate: Array) -> Array:
    fills = rate > room
    time = jnp.maximum(jnp.where(fills, room, 0), 0) / jnp.where(fills & (rate > 0), rate, 1)
    return jnp.where(fills | (room <= 0), time, 1)


def _room(landed: ByHolder, limit: ByHolder) -> ByHolder:
    """Up to just under the limit, so that rounding in later sums cannot carry the catch over it."""
    aim = (1 - rounding(limit)) * jnp.where(limit < jnp.inf, limit, 0)
    return jnp.where(limit < jnp.inf, jnp.where(is_full(landed, limit), 0, aim - landed), jnp.inf)


def _newton_step(
    raced: Callable[[ByFleet], tuple[ByFleet, BySpeciesAndFleet]], fraction: ByFleet
) -> tuple[ByFleet, BySpeciesAndFleet, ByFleet]:
    each_fleet = jnp.eye(len(fraction))[..., None] + jnp.zeros_like(fraction)
    again, slopes, rate = jax.vmap(
        lambda along: jax.jvp(raced, (fraction,), (along,), has_aux=True), out_axes=(None, 1, None)
    )(each_fleet)
    step = _solve(each_fleet - constant(slopes), again - fraction)
    return again, rate, jnp.where(jnp.isfinite(step), step, again - fraction)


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
