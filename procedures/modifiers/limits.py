"""Wrappers that limit or scale the effort and the TAC that another rule advises."""

import abc
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.advice import Advice
from mse.engine.batching import ratio
from mse.engine.observations import Observations, Season, with_latest
from mse.engine.procedure import Procedure, Record
from mse.errors import InputError
from mse.procedures.modifiers.wrapper import Wrapper
from mse.procedures.series import (
    IndexRule,
    check_per_quota,
    given_or,
    known_or,
    recent,
    recent_effort,
    recent_quota_catch,
)
from mse.schema import Invalid, Labels, parameter, replace, selection, setting


class _Adjustment(eqx.Module):
    """Scales a limit, then keeps it between bounds. Where there is no limit there stays none."""

    scale: Any = 1.0
    low: Any = 0.0
    high: Any = jnp.inf

    def __call__(self, limit: Array) -> Array:
        finite = jnp.where(limit == jnp.inf, 0, limit)
        adjusted = jnp.clip(finite * self.scale, self.low, self.high)
        # Negative advice is a fault of the rule, to be counted and not mended here.
        return jnp.where((limit == jnp.inf) | (limit < 0), limit, adjusted)


class _Modifier(Wrapper):
    """Its memory is its own settings, and the year's TAC adjustment for revisions in season."""

    def settings(self, data: Observations) -> Any:
        return None

    @abc.abstractmethod
    def adjustments(
        self, settings: Any, advice: Advice, data: Observations
    ) -> tuple[_Adjustment, _Adjustment, Any]:
        """The adjustments to effort and to the TAC, and the settings to keep."""

    def start(self, data: Observations) -> tuple[Any, _Adjustment]:
        return self.settings(data), _by_quota(_Adjustment(), data)

    def amend(self, own: Any, advice: Advice, data: Observations) -> tuple[Advice, Any, Record]:
        if advice.effort is None and advice.tac is None and not self.in_python:
            raise InputError(f"{type(self).__name__} wraps a rule that sets no effort and no TAC.")
        to_effort, to_tac, settings = self.adjustments(own[0], advice, data)
        effort = None if advice.effort is None else to_effort(advice.effort)
        tac = None if advice.tac is None else to_tac(advice.tac)
        return advice.replace(effort=effort, tac=tac), (settings, _by_quota(to_tac, data)), {}

    def amend_step(
        self, own: Any, advice: Advice, annual: Advice, season: Season
    ) -> tuple[Advice, Any]:
        if advice.tac is None:
            return advice, own
        unrevised = annual.tac is not None and advice.tac == annual.tac
        return advice.replace(tac=jnp.where(unrevised, advice.tac, own[1](advice.tac))), own


def _by_quota(adjustment: _Adjustment, data: Observations) -> _Adjustment:
    zeros = jnp.zeros(len(data.known.quotas))
    return _Adjustment(adjustment.scale + zeros, adjustment.low + zeros, adjustment.high + zeros)


class LimitChange(_Modifier, kind="limit_change"):
    """Limits the change from the last advice. After a zero, any advice is allowed."""

    rule: Procedure = setting("catch_rate_target")
    increase: Array = parameter(default=0.15, least=0)
    decrease: Array = parameter(default=0.15, least=0, most=1)

    def adjustments(
        self, settings: None, advice: Advice, data: Observations
    ) -> tuple[_Adjustment, _Adjustment, None]:
        def around(last: Array) -> _Adjustment:
            low = jnp.where(last > 0, last * (1 - self.decrease), 0)
            return _Adjustment(1.0, low, jnp.where(last > 0, last * (1 + self.increase), jnp.inf))

        past = data.limits_in_force or data.advice
        effort = past.effort_by_fleet if jnp.ndim(given_or(advice.effort, 0.0)) else past.effort
        return around(effort[-1]), around(past.tac[-1]), None


class FloorAndCeiling(_Modifier, kind="floor_and_ceiling"):
    """Keeps each TAC, and the total of the effort that is limited, between bounds.

    If none is given, they are 0.5 and 1.5 times the recent effort and catch.
    """

    rule: Procedure = setting("catch_rate_target")
    min_effort: Array | None = parameter(default=None, least=0)
    max_effort: Array | None = parameter(default=None, least=0)
    min_tac: Array | None = parameter("quota", default=None, total=True, fill=0.0, least=0)
    max_tac: Array | None = parameter("quota", default=None, total=True, fill=jnp.inf, least=0)

    def check(self, labels: Labels) -> None:
        super().check(labels)
        for name in ("min_tac", "max_tac"):
            check_per_quota(name, getattr(self, name), labels)
        for control in ("effort", "tac"):
            low, high = getattr(self, f"min_{control}"), getattr(self, f"max_{control}")
            if low is not None and high is not None and (low > high).any():
                raise Invalid(f"min_{control}", f"is over max_{control}")

    def amend(
        self, own: object, advice: Advice, data: Observations
    ) -> tuple[Advice, object, Record]:
        advice, own, record = super().amend(own, advice, data)
        if self.max_tac is not None and advice.tac is not None:
            # A quota that is left out gets the ceiling. No limit at all is a fault to count.
            is_limited = (advice.tac < jnp.inf).any()
            advice = advice.replace(
                tac=jnp.where(is_limited, jnp.minimum(advice.tac, self.max_tac), advice.tac)
            )
        return advice, own, record

    def settings(self, data: Observations) -> tuple[Array, Array]:
        return recent_effort(data).sum(1), recent_quota_catch(data)

    def adjustments(
        self, settings: Any, advice: Advice, data: Observations
    ) -> tuple[_Adjustment, _Adjustment, Any]:
        for control in ("effort", "tac"):
            given = [getattr(self, f"{end}_{control}") is not None for end in ("min", "max")]
            if any(given) and getattr(advice, control) is None and not self.in_python:
                raise InputError(f"The procedure bounds {control}, which its rule does not set.")
        usual, catch = settings
        share: Any = 1.0
        if jnp.ndim(given_or(advice.effort, 0.0)):
            limited = advice.effort < jnp.inf
            effort, usual = jnp.where(limited, advice.effort, 0), usual * limited
            share = ratio(effort, effort.sum(), ratio(limited, limited.sum()))
        bounds: Any = (self.min_effort, self.max_effort, self.min_tac, self.max_tac)
        if all(bound is None for bound in bounds):
            bounds = [x * level for level in (usual.sum(), catch) for x in (0.5, 1.5)]
        low, high, *tac_bounds = map(given_or, bounds, (0.0, jnp.inf, 0.0, jnp.inf))
        to_effort = _Adjustment(1.0, low * share, jnp.where(high == jnp.inf, high, high * share))
        return to_effort, _Adjustment(1.0, *tac_bounds), settings


class HockeyStick(_Modifier, IndexRule, kind="hockey_stick"):
    """Scales the advice from all of it, at the trigger, down to none at the limit.

    The rule sees its own unscaled advice as the last, so that the cuts do not compound.
    """

    years: int = setting(1, least=1)
    species: Array = selection("species", default="all")
    reference: Array | None = parameter(default=None, above=0)
    """The index that `limit` and `trigger` are shares of. The default is its recent level."""
    limit: Array = parameter(default=0.3, least=0)
    trigger: Array = parameter(default=0.8, above=0)

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if (self.limit >= self.trigger).any():
            raise Invalid("limit", "must be under trigger")

    def settings(self, data: Observations) -> tuple[Array, Array, dict[str, Array]]:
        reference = given_or(self.reference, recent(self.series(data, self.species[None]))[0])
        past = data.advice
        last = {name: getattr(past, name)[-1] for name in ("effort", "effort_by_fleet", "tac")}
        return reference, jnp.ones(()), last

    def shown(self, own: Any, data: Observations) -> Observations:
        (_, _, unscaled), _ = own
        shown = with_latest(data.advice, **unscaled)
        return replace(data, advice=shown, limits_in_force=shown)

    def adjustments(
        self, settings: Any, advice: Advice, data: Observations
    ) -> tuple[_Adjustment, _Adjustment, Any]:
        reference, last_scale, last = settings
        level = self._level(data) / reference
        scale = jnp.clip((level - self.limit) / (self.trigger - self.limit), 0, 1)
        # A survey will come again. A catch rate will not, unless fishing is allowed.
        scale = known_or(scale, last_scale if self.index in data.surveys else 1)
        unscaled = dict(last)
        if advice.effort is not None:
            unscaled["effort_by_fleet" if advice.effort.ndim else "effort"] = advice.effort
        if advice.tac is not None:
            unscaled["tac"] = advice.tac
        unscaled = {name: jnp.where(x >= 0, x, last[name]) for name, x in unscaled.items()}
        return _Adjustment(scale), _Adjustment(scale), (reference, scale, unscaled)

    def amend(self, own: Any, advice: Advice, data: Observations) -> tuple[Advice, Any, Record]:
        advice, own, _ = super().amend(own, advice, data)
        return advice, own, {"no_data": jnp.isnan(self._level(data) / own[0][0])}

    def _level(self, data: Observations) -> Array:
        return self.level(self.series(data, self.species[None]), data.known)[0]
