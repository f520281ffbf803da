"""ICES's advice rule, with its intermediate year and short-term forecast to a TAC."""

import abc
from typing import Literal, Self

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from mse.engine.advice import Advice
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Memory, Record
from mse.operating_models.fishery import Fishery
from mse.operating_models.reference_points import short_term
from mse.operating_models.reference_points.forecast import Forecast
from mse.procedures.model_based.constant_f import given_by_species
from mse.procedures.model_based.control_rules import Market, check_species
from mse.procedures.model_based.procedure import Assessing, Fitted, Noisy, true_forecast
from mse.procedures.series import change_limits, given_or
from mse.schema import Invalid, Labels, parameter, replace, selection, setting

_TRIGGER = 0.5
"""The default B_trigger, as a multiple of S_MSY."""

Points = Float[Array, "2 species"]
"""F_target and B_trigger."""

_Memory = tuple[Memory, Points | None]
"""The assessment's own, and the points if they never change."""


class _AdviceRule(Assessing):
    """The TAC is the landings at F = `f_target` × min(1, SSB / `b_trigger`), species by species.

    A TAC that counts a species whose fit failed stands.
    """

    f_target: Array | None = parameter("species", default=None, fill=jnp.nan, least=0, below=20)
    """The target fishing mortality. It is the mean over the species' `fbar_ages`, or without them
    the catch over the mean biomass. If it is not given, it is each replicate's true F for maximum
    yield, unknown to any manager. That is the deterministic F_MSY of the replicate's own
    parameters, so it flatters the rule: give the value that would really be used. [1 / year]"""
    b_trigger: Array | None = parameter("species", default=None, fill=jnp.nan, least=0)
    """The spawning stock under which fishing mortality is reduced. It is an absolute SSB, in the
    unit of the result `spawning`. If it is not given, it is half of each replicate's true spawning
    stock at maximum yield. That is its deterministic S_MSY, which no manager knows. [SSB units]"""
    b_lim: Array | None = parameter("species", default=None, fill=0.0, least=0)
    """The spawning stock that the advice must leave. If the rule's F would leave less in the year
    after the TAC's, F is cut until it leaves this much, or to zero. If it is not given, there is no
    such cut. Risk is judged against `statistics.blim`, and not against this. [SSB units]"""
    species: Array = selection("species", default="all")
    """The species that the rule is applied to. Any other is forecast at the least effort of these,
    and a quota with none of these has no TAC."""
    intermediate_year: Literal["tac", "status_quo", "none"] = setting("tac")
    """What the forecast assumes for the year of the decision. With `tac` that year takes its TAC,
    as far as the fleet's capacity allows, and with `status_quo` it has the last reported effort.
    With `none` there is no intermediate year, and the TAC is for the year of the decision."""
    increase: Array | None = parameter(default=None, least=0)
    """The largest rise in the TAC. 25% is written 0.25. It is lifted while the forecast SSB is
    under `b_trigger` or F is cut for `b_lim`, and after a TAC of zero. If it is not given, there is
    no limit. [-]"""
    decrease: Array | None = parameter(default=None, least=0, most=1)
    """The largest cut in the TAC. 20% is written 0.2. It is lifted while the forecast SSB is under
    `b_trigger` or F is cut for `b_lim`. If it is not given, there is no limit. [-]"""

    @abc.abstractmethod
    def known_stocks(self, data: Observations) -> Forecast | None:
        """Give the stocks if their productivity is known, so that the points are found once."""

    @property
    def advises_ahead(self) -> bool:
        return self.intermediate_year != "none"

    def briefed(self, model: Fishery, labels: Labels, key: str) -> Self:
        if self.advises_ahead and self.delay > 1:
            problem = f"is {self.delay}, but the forecast has one intermediate year. Leave it out"
            raise Invalid("delay", problem).under(key)
        own = super().briefed(model, labels, key)
        if not (own.terms.quotas[..., 0] * self.species).any():
            raise Invalid("species", "has none that counts against a quota").under(key)
        return replace(own, delay=1) if self.advises_ahead else own

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_species(self.species)
        for name in ("b_trigger", "b_lim"):
            value = getattr(self, name)
            is_shared = value is not None and (value == value[0]).all() and value.any()
            if is_shared and self.species.sum() > 1:
                raise Invalid(name, "is one SSB for several species. Give it by species")

    def init(self, known: Known, data: Observations) -> _Memory:
        stocks = self.known_stocks(data)
        return self.start(data), None if stocks is None else self._points(stocks)

    def advise(self, memory: _Memory, data: Observations) -> tuple[Advice, _Memory, Record]:
        market, (own, points) = self.market(data), memory
        forecast, own, record = self.assess(own, data, market)
        failed = self.failures(record, data)
        f_target, b_trigger = self._points(forecast) if points is None else points
        ahead = self._in_advice_year(forecast.without_foresight(), data, market)
        year, is_cut = self._advice_year(ahead, f_target, b_trigger, (self.species > 0) & ~failed)
        under = (year.ssb[:, 0] < b_trigger) & (self.species > 0)

        last = (data.limits_in_force or data.advice).tac[-1]
        low, high = change_limits(last, given_or(self.decrease, 1), given_or(self.increase, 0))
        limits = low, None if self.increase is None else high
        tac = year.counted(self.terms.quotas[..., None]).sum((1, 2))
        tac = jnp.where(self.counts_any(under | is_cut), tac, jnp.clip(tac, *limits))
        tac = jnp.where(self.counts_any(failed), last, tac)
        tac = jnp.where(self.counts_any(self.species > 0), tac, jnp.inf)
        usable = ~jnp.isnan(tac).any() & ~failed.all()

        by_species = {
            "estimated_spawning": forecast.past_spawning[-1, :, 0],
            "forecast_spawning": year.ssb[:, 0],
            "advised_f": year.f[:, 0],
            "under_trigger": under,
        }
        record |= {name: jnp.where(failed, jnp.nan, x) for name, x in by_species.items()}
        record["converged"] = usable & ~failed.any()
        return Advice(tac=jnp.where(usable, tac, jnp.nan)), (own, points), record

    def _points(self, forecast: Forecast) -> Points:
        f_target = given_by_species(self.f_target, short_term.f_msy(forecast)[:, 0])
        b_trigger = given_by_species(self.b_trigger, _TRIGGER * forecast.s_msy[:, 0])
        return jnp.stack([f_target, b_trigger])

    def _in_advice_year(self, forecast: Forecast, data: Observations, market: Market) -> Forecast:
        """Carry the stocks through the intermediate year, if there is one."""
        if not self.advises_ahead:
            return forecast
        status_quo = jnp.full((len(self.species), 1), data.effort[-1])
        if self.intermediate_year == "status_quo":
            year = short_term.fished(forecast, status_quo)
        else:
            tac = (data.limits_in_force or data.advice).tac[-1]
            tac = jnp.where(self.counts_any(self.species > 0), tac, jnp.nan)[:, None]
            quotas = self.terms.quotas[..., None]
            year = short_term.at_tac(forecast, tac, quotas, status_quo, market.capacity.sum())
        return replace(forecast, states=year.states)

    def _advice_year(
        self, forecast: Forecast, f_target: Array, b_trigger: Array, watched: Array
    ) -> tuple[short_term.Year, Bool[Array, " species"]]:
        """Forecast the year under the rule, and say whose F was cut for the sake of `b_lim`."""
        watched &= short_term.f_per_effort(forecast)[:, 0] > 0
        f_target = jnp.where(watched, f_target, 0)
        year, reached = short_term.at_f(forecast, f_target[:, None], b_trigger[:, None])
        by_rule = year.effort
        if self.b_lim is not None:
            year = short_term.leaving(forecast, by_rule, self.b_lim[:, None])
        is_cut = year.effort < by_rule
        if len(watched) > 1:
            least = jnp.where(watched[:, None], year.effort, jnp.inf).min(0)
            year = short_term.fished(forecast, jnp.where(watched[:, None], year.effort, least))
        landings = jnp.where((reached | is_cut).all(), year.landings, jnp.nan)
        return year._replace(landings=landings), is_cut[:, 0]


class IcesAdviceRule(Noisy, _AdviceRule, kind="ices_advice_rule"):
    r"""Sets the TAC by ICES's advice rule, from the true stock with an error like an assessment's.

    In year $y$ the stock is estimated, and forecast through that year, whose TAC is already set.
    The TAC for $y + 1$ is the forecast landings at

    $$
    F = F_\text{target} \min\left(1,\; \frac{\mathrm{SSB}_{y+1}}{B_\text{trigger}}\right),
    $$

    where $F_\text{target}$ is `f_target` and $B_\text{trigger}$ is `b_trigger`. The spawning stock
    biomass (SSB) is that at spawning time, after any fishing at that $F$ which comes before it.
    Each species is forecast at its own $F$, and a quota's TAC is the sum over its species. The rule
    sets `delay` to 1 by itself, unless there is no intermediate year.

    The estimate is the true stock times a lognormal error with `sd`, `bias` and `autocorrelation`,
    as in `NoisyTruth`. One factor applies to all ages. Since the rule needs the truth, `mse advise`
    cannot apply it to real data.

    Unless `f_target` and `b_trigger` are given, each replicate uses its own true values, without
    error. No manager knows those, so the rule will look better than it could be in practice.

    Source: ICES's advice rule for stocks with an assessment, tested by the shortcut.
    """

    def known_stocks(self, data: Observations) -> Forecast:
        return true_forecast(data)


class IcesAssessed(Fitted, _AdviceRule, kind="ices_assessed"):
    r"""Sets the TAC by ICES's advice rule, from an assessment that is refitted to the data.

    In year $y$ `estimator` is fitted to the data up to $y - 1$, and the stock is forecast through
    $y$, whose TAC is already set. The TAC for $y + 1$ is the forecast landings at

    $$
    F = F_\text{target} \min\left(1,\; \frac{\mathrm{SSB}_{y+1}}{B_\text{trigger}}\right),
    $$

    where $F_\text{target}$ is `f_target` and $B_\text{trigger}$ is `b_trigger`. Their defaults
    follow each year's fit. A TAC that counts a species whose fit failed stands. In all else it is
    as `IcesAdviceRule`.

    The spawning stock biomass (SSB) and $F$ are the estimator's own. For `catch_at_age` and
    `state_space_age` they are SSB and the mean $F$ over ages. For `biomass_dynamics` they are the
    exploitable biomass and the catch over it, so do not give it reference points from an
    age-structured assessment.

    Source: ICES's advice rule for stocks with an assessment.
    """

    f_target: Array | None = parameter("species", default=None, fill=jnp.nan, least=0, below=20)
    """The target fishing mortality. It is in the estimator's own terms. If it is not given, it is
    the F for maximum yield, as each year's fit estimates it. [1 / year]"""
    b_trigger: Array | None = parameter("species", default=None, fill=jnp.nan, least=0)
    """The spawning stock under which fishing mortality is reduced. It is an absolute SSB, in the
    estimator's own terms. If it is not given, it is half the stock at maximum yield, as each year's
    fit estimates it. [SSB units]"""

    def known_stocks(self, data: Observations) -> None:
        return None
