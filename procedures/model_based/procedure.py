"""Procedures that assess the stocks, and apply a control rule to what they find."""

import abc
from typing import Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from mse.engine.advice import Advice
from mse.engine.batching import shares, with_replicate_axis
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Briefed, Memory, Procedure, Record, ReferenceProcedure
from mse.operating_models.fishery import Fishery
from mse.operating_models.fleets.economics import Economics
from mse.operating_models.reference_points.forecast import Forecast
from mse.procedures.assessments.base.assessment import StockAssessment
from mse.procedures.model_based import refitting
from mse.procedures.model_based.control_rules import ControlRule, Market
from mse.procedures.series import recent
from mse.schema import Labels, derived, parameter, replace, setting


class _Terms(eqx.Module):
    economics: Economics
    vessels: Array
    first_year: int
    quotas: Float[Array, "quota species fleet"]


class _RuleMemory(eqx.Module):
    own: Memory
    """Whatever the assessment keeps from one time to the next."""
    plan: Array
    """The advice for each of the years until the next assessment."""
    made_in: Array
    depleted: Bool[Array, " species"]
    """Whether it was under S_MSY at its last fit that succeeded."""
    effort: Array
    """What the rule last gave with no such species left out."""


class Assessing(Procedure, Briefed):
    """The base of the procedures that assess. One subclass gives the assessment, one the rule."""

    terms: _Terms = derived()

    @abc.abstractmethod
    def start(self, data: Observations) -> Memory: ...

    @abc.abstractmethod
    def assess(
        self, own: Memory, data: Observations, market: Market
    ) -> tuple[Forecast, Memory, Record]:
        """The record says whether it `converged`, and may say by species whose `fit_failed`."""

    def briefed(self, model: Fishery, labels: Labels, key: str) -> Self:
        quotas = model.quota_counts()
        terms = _Terms(model.economics, model.fleet.vessels, model.first_year, quotas)
        return replace(self, terms=terms)

    def market(self, data: Observations) -> Market:
        terms = with_replicate_axis(self.terms)
        areas = shares(jnp.nanmean(data.logbook.effort, 0) + 1e-30, axis=1)[..., None]
        capacity = data.known.capacity * data.known.usual_season
        return Market(terms.economics, terms.vessels, terms.first_year, data.year, capacity, areas)

    def failures(self, record: Record, data: Observations) -> Bool[Array, " species"]:
        return record.get("fit_failed", jnp.full(len(data.known.species), record["converged"] == 0))

    def counts_any(self, species: Bool[Array, " species"]) -> Bool[Array, " quota"]:
        """Which quotas count one of these species."""
        return (self.terms.quotas * species[:, None]).any((1, 2))


class _Controlled(Assessing):
    """If an assessment fails, the last limits stand, and it is tried again in the next year.

    If only some species' fits fail, the rule is applied to the others, and only the limits that
    rest on the failed ones stand.
    """

    control: ControlRule = setting("hockey_stick")
    """The harvest control rule. Give its name, and its own keys under it, as in
    `procedure.control.fraction=0.8`."""
    sets: Literal["effort", "tac"] = setting("effort")
    """The kind of limit that is set. A `tac` is, for each quota, the catch that the rule's effort
    is forecast to take in the usual season."""
    every: int = setting(1, least=1, most=30)
    """The time between assessments. Each gives advice for every year until the next, where
    `interval` would repeat one year's. [years]"""

    def init(self, known: Known, data: Observations) -> _RuleMemory:
        by_fleet = (len(known.fleets),) if self.control.is_by_fleet else ()
        shape = (len(known.quotas),) if self.sets == "tac" else by_fleet
        plan, depleted = jnp.zeros((self.every, *shape)), jnp.zeros(len(known.species), bool)
        unlimited = jnp.full(by_fleet, jnp.inf, float)
        return _RuleMemory(self.start(data), plan, data.year - self.every, depleted, unlimited)

    def advise(self, memory: _RuleMemory, data: Observations) -> tuple[Advice, _RuleMemory, Record]:
        if self.every == 1:
            memory, record = self._planned(memory, data)
        else:
            plan = jax.jit(lambda: self._planned(memory, data))  # noqa: TID251
            blank = jax.tree.map(lambda x: jnp.full(x.shape, jnp.nan), plan.eval_shape()[1])
            due = data.year - memory.made_in >= self.every
            memory, record = jax.lax.cond(due, plan, lambda: (memory, blank))
        limit = memory.plan[jnp.minimum(data.year - memory.made_in, self.every - 1)]
        return Advice(**{self.sets: limit}), memory, record

    def _planned(self, memory: _RuleMemory, data: Observations) -> tuple[_RuleMemory, Record]:
        market = self.market(data)
        forecast, own, record = self.assess(memory.own, data, market)
        failed = self.failures(record, data)
        plan = self.control.effort(forecast, market, self.every)
        # Losing sight of a depleted species must not be what lets the effort rise.
        held = (failed & memory.depleted).any()
        plan = jnp.where(held, jnp.minimum(plan, memory.effort), plan)
        latest_effort = jnp.where(held | jnp.isnan(plan).any(), memory.effort, plan[0])
        if self.sets == "tac":
            effort = plan if self.control.is_by_fleet else plan[:, None] * forecast.split[:, 0]
            catch = forecast.project(effort)[0].catch.landed.sum((3, 4))
            plan = jnp.where(
                jnp.isnan(plan).any(), jnp.nan, jnp.einsum("qsf,ysf->yq", self.terms.quotas, catch)
            )
        stands, last = self._standing(failed, data)
        plan = jnp.where(stands, last, plan)
        usable = jnp.isfinite(plan).all() & ~stands.all()
        by_species = {
            "estimated_spawning": forecast.past_spawning[-1],
            "estimated_spawning_ratio": forecast.status,
            "estimated_s_msy": forecast.s_msy,
            "estimated_msy": forecast.msy,
        }
        record |= {name: jnp.where(failed, jnp.nan, x[:, 0]) for name, x in by_species.items()}
        record["estimated_joint_e_msy"] = jnp.where(failed.all(), jnp.nan, forecast.e_msy[0])
        record["converged"] = usable & ~failed.any()
        memory = _RuleMemory(
            own,
            jnp.where(usable, plan, jnp.nan),
            jnp.where(usable, data.year, data.year - self.every),
            jnp.where(failed, memory.depleted, forecast.status[:, 0] < 1),
            latest_effort,
        )
        return memory, {name: jnp.asarray(value, float) for name, value in record.items()}

    def _standing(self, failed: Bool[Array, " species"], data: Observations) -> tuple[Array, Array]:
        """Which limits rest on a failed fit, and the last value of each.

        A TAC does if it counts that species, and an effort if such species are most of its catch.
        """
        if self.sets == "tac":
            return self.counts_any(failed) | failed.all(), data.advice.tac[-1]
        catch = data.logbook.catch.sum(-1)
        catch = jnp.nan_to_num(recent(jnp.where(catch.sum(1, keepdims=True) > 0, catch, jnp.nan)))
        last = data.advice.effort_by_fleet[-1]
        if not self.control.is_by_fleet:
            catch, last = catch.sum(1), data.advice.effort[-1]
        return (failed @ catch > catch.sum(0) / 2) | failed.all(), last


class Fitted(Assessing):
    """An assessment that is refitted to the observations."""

    estimator: StockAssessment = setting("biomass_dynamics")
    """The assessment model. Give its name, and its own keys under it, as in
    `procedure.estimator.form=pella_tomlinson`."""

    def start(self, data: Observations) -> Memory:
        return refitting.start(self.estimator, data)

    def assess(
        self, own: Memory, data: Observations, market: Market
    ) -> tuple[Forecast, Memory, Record]:
        return refitting.assess(self.estimator, own, data, market.prices())


class Noisy(Assessing, ReferenceProcedure):
    """The shortcut: in place of a fit, each species' true size times a lognormal error.

    Its productivity, and so its reference points, are known exactly.
    """

    sd: Array = parameter("species", default=0.2, least=0)
    """The size of the error in the estimated stock. It is the standard deviation of the error's
    logarithm. [-]"""
    bias: Array = parameter("species", default=1.0, above=0)
    """The factor by which the stock is overestimated on average. It is the mean of the estimated
    stock over the true one, so 1 is no bias. [-]"""
    autocorrelation: Array = parameter(default=0.0, above=-1, below=1)
    """The correlation between one assessment's error and the next. [-]"""

    def start(self, data: Observations) -> Array:
        return jnp.full(len(data.known.species), jnp.nan)

    def assess(
        self, own: Memory, data: Observations, market: Market
    ) -> tuple[Forecast, Memory, Record]:
        assert data.truth is not None
        noise, rho, is_first = data.truth.noise, self.autocorrelation, jnp.isnan(own)
        following = rho * jnp.where(is_first, 0, own) + jnp.sqrt(1 - rho**2) * noise
        deviation = jnp.where(is_first, noise, following)
        factor = self.bias * jnp.exp(self.sd * deviation - self.sd**2 / 2)
        forecast = true_forecast(data).rescaled(factor[:, None])
        return forecast, deviation, {"converged": jnp.ones((), bool)}


class ModelBased(Fitted, _Controlled, kind="model_based"):
    r"""Assesses the stocks from the data at hand, and applies a harvest control rule to the result.

    At each assessment `estimator` is refitted to each species' observations, and `control` turns
    the estimates into an effort $E$. With `sets=tac`, the limit for quota $q$ is instead

    $$
    \mathrm{TAC}_q = \sum_{(i, f) \in q} \hat C_{i,f}(E),
    $$

    where $\hat C_{i,f}(E)$ is the forecast landings of species $i$ by fleet $f$ at that effort.

    If an assessment fails, the last limits stand, and it is tried again in the next year. If only
    some species' fits fail, the rule is applied to the others.

    Source: those of the estimator and of the control rule.
    """


class NoisyTruth(Noisy, _Controlled, kind="noisy_truth"):
    r"""Applies a harvest control rule to the true stocks with an error, in place of an assessment.

    This is the shortcut to management strategy evaluation. It is `ModelBased` without the fit:

    $$
    \hat N_y = N_y \, b \, e^{\sigma \varepsilon_y - \sigma^2 / 2}, \qquad
    \varepsilon_y = \rho \, \varepsilon_{y-1} + \sqrt{1 - \rho^2} \, z_y,
    $$

    where $N$ is a species' true size, $b$ is `bias`, $\sigma$ is `sd` and $\rho$ is
    `autocorrelation`. Each $z$ is standard normal, as is the first $\varepsilon$. The true
    reference points are known, so it is a yardstick: a real assessment also errs about
    productivity, and errs more when the data are poor.

    Source: the customary shortcut, with a lognormal error.
    """


def true_forecast(data: Observations) -> Forecast:
    """Give the true stocks, which only a reference procedure sees, as a batch of one."""
    assert data.truth is not None and isinstance(data.truth._forecast, Forecast)
    return with_replicate_axis(data.truth._forecast)
