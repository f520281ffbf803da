"""Wrappers that limit or scale the effort and the TAC that another rule advises."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from mse.engine.advice import Advice
from mse.engine.batching import ratio
from mse.engine.observations import Observations, Season, with_latest
from mse.engine.procedure import Procedure, Record
from mse.errors import InputError
from mse.procedures.modifiers.wrapper import Wrapper
from mse.procedures.series import (
    IndexRule,
    change_limits,
    check_per_quota,
    given_or,
    known_or,
    recent,
    recent_effort,
    recent_quota_catch,
)
from mse.schema import Invalid, Labels, parameter, replace, selection, setting

_LIMITS = ("effort", "effort_by_fleet", "tac")


class _Adjustment(eqx.Module):
    """Scales a limit, then keeps it between bounds. Where there is no limit there stays none."""

    scale: ArrayLike = 1.0
    low: ArrayLike = 0.0
    high: ArrayLike = jnp.inf

    def __call__(self, limit: Array) -> Array:
        finite = jnp.where(limit == jnp.inf, 0, limit)
        adjusted = jnp.clip(finite * self.scale, self.low, self.high)
        # Negative advice is a fault of the rule, to be counted and not mended here.
        return jnp.where((limit == jnp.inf) | (limit < 0), limit, adjusted)


class _Memory(NamedTuple):
    to_tac: _Adjustment
    """The year's adjustment, by quota, which also applies to a TAC that is revised in season."""
    kept: dict[str, Array]

    @classmethod
    def of(cls, data: Observations, to_tac: _Adjustment, **kept: Array) -> "_Memory":
        return cls(jax.tree.map(lambda x: x + jnp.zeros(len(data.known.quotas)), to_tac), kept)


_Amended = tuple[Advice, _Memory, Record]


class _Modifier(Wrapper):
    def start(self, data: Observations) -> _Memory:
        return _Memory.of(data, _Adjustment())

    def adjust(self, advice: Advice, to_effort: _Adjustment, to_tac: _Adjustment) -> Advice:
        if advice.effort is None and advice.tac is None and not self.in_python:
            raise InputError(f"{type(self).__name__} wraps a rule that sets no effort and no TAC.")
        effort = None if advice.effort is None else to_effort(advice.effort)
        return advice.replace(effort=effort, tac=None if advice.tac is None else to_tac(advice.tac))

    def amend_step(
        self, own: _Memory, advice: Advice, annual: Advice, season: Season
    ) -> tuple[Advice, _Memory]:
        if advice.tac is None:
            return advice, own
        unrevised = annual.tac is not None and advice.tac == annual.tac
        return advice.replace(tac=jnp.where(unrevised, advice.tac, own.to_tac(advice.tac))), own


class LimitChange(_Modifier, kind="limit_change"):
    r"""Limits how far the effort or the TAC can move from one decision to the next.

    $$
    X' = \min\left((1 + u) X,\; \max\left((1 - d) X,\; X_r\right)\right),
    $$

    where $X$ is the last limit, $X_r$ is what `rule` advises, $u$ is `increase` and $d$ is
    `decrease`. After a limit of zero, any advice is allowed. The bounds also apply to a TAC that
    the rule revises within the season, and next year's start from the revised one.

    Source: the customary constraint on change.
    """

    rule: Procedure = setting("catch_rate_target")
    increase: Array = parameter(default=0.15, least=0)
    """The largest rise at one decision. 15% is written 0.15. [-]"""
    decrease: Array = parameter(default=0.15, least=0, most=1)
    """The largest cut at one decision. 15% is written 0.15. [-]"""

    def amend(self, own: _Memory, advice: Advice, data: Observations) -> _Amended:
        def around(last: Array) -> _Adjustment:
            return _Adjustment(1.0, *change_limits(last, self.decrease, self.increase))

        past = data.limits_in_force or data.advice
        effort = past.effort_by_fleet if jnp.ndim(given_or(advice.effort, 0.0)) else past.effort
        to_tac = around(past.tac[-1])
        return self.adjust(advice, around(effort[-1]), to_tac), _Memory.of(data, to_tac), {}


class FloorAndCeiling(_Modifier, kind="floor_and_ceiling"):
    r"""Keeps the effort or the TAC between a floor and a ceiling.

    $$
    X' = \min\left(X_{\max},\; \max\left(X_{\min},\; X_r\right)\right),
    $$

    where $X_r$ is what `rule` advises. The bounds on each TAC are `min_tac` and `max_tac`, and they
    also apply to a TAC that is revised within the season. Those on effort are `min_effort` and
    `max_effort`, and apply to the total of the fleets that are limited.

    If none of the four is given, the bounds are 0.5 and 1.5 times the mean effort and catch of the
    history's last three open years.

    Source: the form is ours.
    """

    rule: Procedure = setting("catch_rate_target")
    min_effort: Array | None = parameter(default=None, least=0)
    """The floor on effort. If it is not given but another bound is, there is none. [effort]"""
    max_effort: Array | None = parameter(default=None, least=0)
    """The ceiling on effort. If it is not given but another bound is, there is none. [effort]"""
    min_tac: Array | None = parameter("quota", default=None, total=True, fill=0.0, least=0)
    """The floor on the TAC. If it is not given but another bound is, there is none. [t]"""
    max_tac: Array | None = parameter("quota", default=None, total=True, fill=jnp.inf, least=0)
    """The ceiling on the TAC. A quota that the rule leaves out gets this as its TAC. If it is not
    given but another bound is, there is none. [t]"""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        for name in ("min_tac", "max_tac"):
            check_per_quota(name, getattr(self, name), labels)
        for control in ("effort", "tac"):
            low, high = getattr(self, f"min_{control}"), getattr(self, f"max_{control}")
            if low is not None and high is not None and (low > high).any():
                raise Invalid(f"min_{control}", f"is over max_{control}")

    def start(self, data: Observations) -> _Memory:
        effort, catch = recent_effort(data).sum(1), recent_quota_catch(data)
        return _Memory.of(data, _Adjustment(), effort=effort, catch=catch)

    def amend(self, own: _Memory, advice: Advice, data: Observations) -> _Amended:
        usual, catch, share = own.kept["effort"], own.kept["catch"], jnp.ones(())
        if jnp.ndim(effort := given_or(advice.effort, 0.0)):
            limited = effort < jnp.inf
            effort, usual = jnp.where(limited, effort, 0), usual * limited
            share = ratio(effort, effort.sum(), ratio(limited, limited.sum()))
        bounds = [self.min_effort, self.max_effort, self.min_tac, self.max_tac]
        if all(bound is None for bound in bounds):
            bounds = [x * level for level in (usual.sum(), catch) for x in (0.5, 1.5)]
        low, high, *tac_bounds = map(given_or, bounds, (0.0, jnp.inf, 0.0, jnp.inf))
        to_effort = _Adjustment(1.0, low * share, jnp.where(high == jnp.inf, high, high * share))
        advice = self.adjust(advice, to_effort, to_tac := _Adjustment(1.0, *tac_bounds))
        for control in ("effort", "tac"):
            given = [getattr(self, f"{end}_{control}") is not None for end in ("min", "max")]
            if any(given) and getattr(advice, control) is None and not self.in_python:
                raise InputError(f"The procedure bounds {control}, which its rule does not set.")
        if self.max_tac is not None and advice.tac is not None:
            # A quota that is left out gets the ceiling. No limit at all is a fault to count.
            ceiling = jnp.where((advice.tac < jnp.inf).any(), self.max_tac, jnp.inf)
            advice = advice.replace(tac=jnp.minimum(advice.tac, ceiling))
        return advice, _Memory.of(data, to_tac, **own.kept), {}


class HockeyStick(_Modifier, IndexRule, kind="hockey_stick"):
    r"""Cuts the effort or the TAC as the index of abundance falls, down to nothing at a limit.

    $$
    X' = X_r \min\left(1,\; \max\left(0,\; \frac{\bar I / I^* - L}{T - L}\right)\right),
    $$

    where $X_r$ is what `rule` advises, $I^*$ is `reference`, $L$ is `limit` and $T$ is `trigger`.
    $\bar I$ is the mean of `index` over the last `years` years, summed over `species`. The cut also
    applies to a TAC that is revised within the season.

    The rule sees its own uncut advice as the last, so the cuts do not compound. On a survey, a cut
    stands until the next survey. On the catch rate, a closed fishery reopens once the window has no
    data.

    Source: the customary hockey-stick harvest control rule, on an index.
    """

    from_index = ("reference",)

    years: int = setting(1, least=1)
    species: Array = selection("species", default="all")
    """The species whose index is read."""
    reference: Array | None = parameter(default=None, above=0)
    """The reference level of the index. If it is not given, it is the mean of the index's last
    three values in the history. [index units]"""
    limit: Array = parameter(default=0.3, least=0)
    """The share of the reference level at which fishing stops. [-]"""
    trigger: Array = parameter(default=0.8, above=0)
    """The share of the reference level under which the cuts begin. [-]"""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if (self.limit >= self.trigger).any():
            raise Invalid("limit", "must be under trigger")

    def start(self, data: Observations) -> _Memory:
        reference = given_or(self.reference, recent(self.read(data, self.species[None]).series)[0])
        last = {name: getattr(data.advice, name)[-1] for name in _LIMITS}
        return _Memory.of(data, _Adjustment(), reference=reference, scale=jnp.ones(()), **last)

    def shown(self, own: _Memory, data: Observations) -> Observations:
        shown = with_latest(data.advice, **{name: own.kept[name] for name in _LIMITS})
        return replace(data, advice=shown, limits_in_force=shown)

    def amend(self, own: _Memory, advice: Advice, data: Observations) -> _Amended:
        index, kept = self.read(data, self.species[None]), dict(own.kept)
        level = index.level()[0] / kept["reference"]
        scale = jnp.clip((level - self.limit) / (self.trigger - self.limit), 0, 1)
        # A survey will come again. A catch rate will not, unless fishing is allowed.
        kept["scale"] = known_or(scale, kept["scale"] if index.is_survey else 1)
        effort = "effort_by_fleet" if jnp.ndim(given_or(advice.effort, 0.0)) else "effort"
        for name, limit in [(effort, advice.effort), ("tac", advice.tac)]:
            if limit is not None:
                kept[name] = jnp.where(limit >= 0, limit, kept[name])
        cut, record = _Adjustment(kept["scale"]), {"no_data": jnp.isnan(level)}
        return self.adjust(advice, cut, cut), _Memory.of(data, cut, **kept), record
