"""Fleets lease the quota that they do not expect to use to the fleets that are short of it."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from mse.engine.batching import ratio
from mse.operating_models.fleets.quotas import ByHolder, QuotaTable
from mse.operating_models.fleets.race import stop_times
from mse.schema import replace

ByQuotaAndFleet = Float[Array, "quota fleet replicate"]

_MARGIN = 0.2


def leases(
    table: QuotaTable, needs: ByQuotaAndFleet, holdings: ByHolder, is_leased: Bool[Array, "quota 1"]
) -> ByQuotaAndFleet:
    """The tonnes that each fleet leases in, or if negative out, as the year starts.

    `needs` are what all its planned effort would take. A fleet keeps enough for the effort that
    its own holdings allow. With the rest in common, all then add to that effort at the same pace,
    each until a quota that it needs runs out. So no fleet is left with less effort than it had.
    """
    assert table.is_shared is not None
    is_leased = is_leased[:, None] & (holdings < jnp.inf)
    held, alone = jnp.where(is_leased, holdings, 0), stop_times(table, needs, holdings)
    left = jnp.where(is_leased, (held - needs * alone).sum(1, keepdims=True), 0)
    room = jnp.where(is_leased, left, holdings - table.held(needs * alone))
    pooled = replace(table, is_shared=table.is_shared & ~is_leased.any(1), has_common=True)
    further = stop_times(pooled, needs, jnp.maximum(room, 0), 1 - alone)
    wants = jnp.where(is_leased, needs * (alone + further), 0)
    # Where there is plenty, a fleet keeps a margin, so that a poor outlook does not choke it.
    plenty = ratio(held.sum(1, keepdims=True), wants.sum(1, keepdims=True))
    balance = wants * jnp.clip(plenty, 1, 1 + _MARGIN) - held
    short, spare = jnp.maximum(balance, 0), jnp.maximum(-balance, 0)
    wanted, offered = (x.sum(1, keepdims=True) for x in (short, spare))
    traded = jnp.minimum(wanted, offered)
    return short * ratio(traded, wanted) - spare * ratio(traded, offered)
