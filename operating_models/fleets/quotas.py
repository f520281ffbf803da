"""Quota groups, the fleets' shares in them, and the rule by which each fleet stops."""

from collections.abc import Mapping, Sequence
from typing import Literal, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mse.engine.batching import rounding
from mse.errors import suggest
from mse.operating_models.stacking import stack
from mse.schema import Invalid, Labels, Part, parameter, selection, setting

ByQuota = Float[Array, "quota replicate"]
ByFleet = Float[Array, "fleet replicate"]
BySpeciesAndFleet = Float[Array, "species fleet replicate"]
ByHolder = Float[Array, "quota holder replicate"]
"""By fleet where any quota has shares, with a common quota's total repeated for each fleet."""

Rule = str | list[str]
FIRST, LAST, NEVER = RULES = ("first", "last", "never")

_MOST_WRITTEN_OUT = 16


class Quota(Part):
    """A quota: the species and fleets whose landings count against one TAC.

    When it fills, its fleets stop, unless `fleet.stops_at` says otherwise. Other fleets fish on.
    """

    species: Array = selection("species", default="all")
    """The species whose landings count against it, as a list or `all`."""
    fleets: Array = selection("fleet", default="all")
    """The fleets whose landings count against it, as a list or `all`."""
    shares: Array | None = parameter(
        "fleet", default=None, fill=0.0, least=0, most=1, why="40% is written 0.4"
    )
    """Each fleet's own share of the TAC. They may add up to less than 1. By default the fleets have
    the TAC in common. [-]
    """
    pacing: Literal["race", "spread"] = setting("race")
    """How fast the quota is fished. In a `race` the fleets fish as hard as they may until it is
    full. With `spread` they fish it over the whole season, as individual quotas are fished.
    """
    restricts: bool = setting(True)
    """Whether it counts when a fleet stops at its `first` or its `last` quota."""
    leasing: bool = setting(False)
    """Whether fleets lease what they do not expect to use to those that are short. It needs
    `shares`.
    """
    lease_price: Array = parameter(default=0.0, least=0)
    """The price of leased quota. It moves profit between fleets, and does not affect who leases.
    [currency / kg]
    """
    carry_over: Array | None = parameter(default=None, least=0, most=1, why="10% is written 0.1")
    """The share of a year's quota that may be used in the next year instead. By default none may.
    [-]
    """

    def check(self, labels: Labels) -> None:
        for name in ("species", "fleets"):
            if not getattr(self, name).any():
                raise Invalid(name, "is empty")
        if self.shares is not None:
            if (most := self.shares.sum(0).max()) > 1 + 1e-3:
                raise Invalid("shares", f"add up to {most:g}, which is more than the whole TAC")
            for fleet in np.flatnonzero((self.shares * (1 - self.fleets)).any(1))[:1]:
                raise Invalid("shares", f"has {labels['fleet'][fleet]}, which fleets leaves out")
        if self.leasing and self.shares is None:
            raise Invalid("leasing", "needs shares, which are what is leased")

    @property
    def is_plain(self) -> bool:
        """Whether it is a race for a common TAC, and no more."""
        return self.shares is self.carry_over is None and self.pacing == "race" and self.restricts


def stopping_rules(
    stops_at: Rule | Mapping[str, Rule], fleets: Sequence[str], quotas: Sequence[str]
) -> list[Rule]:
    """Each fleet's rule. One that a mapping leaves out stops at its first quota."""
    given = stops_at if isinstance(stops_at, Mapping) else {"other": stops_at}
    for name, rule in given.items():
        key = "fleet.stops_at" + (f".{name}" if given is stops_at else "")
        if name not in (*fleets, "other"):
            raise Invalid("fleet.stops_at", f"names {name}. {suggest(name, fleets)[:-1]}")
        choices = quotas if isinstance(rule, list) else [*RULES, *quotas]
        for one in {*rule} - {*choices} if isinstance(rule, list) else {rule} - {*choices}:
            raise Invalid(key, f"cannot be {one}. {suggest(one, choices)[:-1]}")
    return [given.get(name, given.get("other", FIRST)) for name in fleets]


def heeds(rule: Rule, name: str, quota: Quota) -> bool:
    """Whether the quota is among those that the rule chooses from."""
    if rule in RULES:
        return rule != NEVER and quota.restricts
    return name in (rule if isinstance(rule, list) else [rule])


class QuotaTable(eqx.Module):
    """All quota groups together."""

    counts: Float[Array, "quota species fleet replicate"]
    """One where a fleet's catch of a species counts against a quota."""
    heeded: Bool[Array, "quota fleet 1"] | None = None
    """The quotas that each fleet's rule chooses among, if not all that it takes part in."""
    waits: Bool[Array, "fleet 1"] | None = None
    """The fleets that stop at the last of those, and not the first."""
    shares: ByHolder | None = None
    is_shared: Bool[Array, "quota 1"] | None = None
    has_common: bool = eqx.field(default=True, static=True)
    """Whether any quota has no shares."""
    reached: Bool[Array, "quota fleet replicate"] | None = None
    """The quotas that count a species which a fleet can catch in the areas where it fishes."""

    @classmethod
    def of(cls, counts: Array, quotas: Mapping[str, Quota], rules: Sequence[Rule]) -> Self:
        heeded = waits = shares = is_shared = None
        if not np.all(chosen := [[heeds(rule, *x) for rule in rules] for x in quotas.items()]):
            heeded = jnp.asarray(np.array(chosen)[..., None])
        if LAST in rules:
            waits = jnp.asarray(np.array([[rule == LAST] for rule in rules]))
        own = [one.shares for one in quotas.values()]
        if any(x is not None for x in own):
            whole = jnp.ones((len(rules), 1))
            shares = stack([whole if x is None else x for x in own])
            is_shared = jnp.asarray(np.array([[x is not None] for x in own]))
        return cls(counts, heeded, waits, shares, is_shared, any(x is None for x in own))

    @property
    def overshoots(self) -> bool:
        """Whether some fleet goes on fishing once one of its quotas is full."""
        return self.heeded is not None or self.waits is not None

    def total(self, catch: BySpeciesAndFleet) -> ByQuota:
        if self._is_large:
            return self.by_fleet(catch).sum(1)
        return (self.counts * catch).sum((1, 2))

    def by_fleet(self, catch: BySpeciesAndFleet) -> Float[Array, "quota fleet replicate"]:
        if self._is_large:
            return jnp.einsum("qsf,sfr->qfr", self.counts[..., 0], catch)
        return (self.counts * catch).sum(1)

    def by_holder(self, catch: BySpeciesAndFleet) -> ByHolder:
        if self.is_shared is None:
            return self.total(catch)[:, None]
        return self.held(self.by_fleet(catch))

    def held(self, by_fleet: Float[Array, "*axes quota fleet replicate"]) -> Array:
        """Amounts by holder, from those by fleet."""
        if not self.has_common:
            return by_fleet
        common = by_fleet.sum(-2, keepdims=True)
        return (
            common
            if self.is_shared is None
            else jnp.where(self.is_shared[:, None], by_fleet, common)
        )

    def allocated(self, tac: ByQuota) -> ByHolder:
        if self.shares is None:
            return tac[:, None]
        is_limited = tac[:, None] < jnp.inf
        return jnp.where(is_limited, jnp.where(is_limited, tac[:, None], 0) * self.shares, jnp.inf)

    def binds(self, limit: ByHolder) -> Bool[Array, "quota fleet replicate"]:
        """Whether a quota can stop a fleet."""
        binds = self.counts.sum(1) > 0 if self.reached is None else self.reached
        binds = binds & (limit < jnp.inf)
        return binds if self.heeded is None else binds & self.heeded

    def stop_times(self, fills: Float[Array, "quota holder replicate"], limit: ByHolder) -> ByFleet:
        """When each fleet stops, by its rule, if its quotas fill at these times of at most one."""
        binds = self.binds(limit)
        first = jnp.where(binds, fills, 1).min(0)
        if self.waits is None:
            return first
        return jnp.where(self.waits & binds.any(0), jnp.where(binds, fills, 0).max(0), first)

    def stopped(self, full: Array, limit: ByHolder) -> Bool[Array, "fleet replicate"]:
        return self.stop_times(1.0 - full, limit) == 0

    @property
    def _is_large(self) -> bool:
        """A matrix product then beats the sum of a product. It needs the same counts for all."""
        quotas, species, _, width = self.counts.shape
        return quotas * species > _MOST_WRITTEN_OUT and width == 1


def is_full(landed: Array, limit: Array) -> Array:
    return landed >= (1 - 10 * rounding(landed)) * limit
