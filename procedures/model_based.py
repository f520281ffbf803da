"""Procedures that assess the stocks, and apply a control rule to what they find."""

import abc
from typing import Any, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.advice import Advice
from mse.engine.batching import shares, with_replicate_axis
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Briefed, Procedure, Record, ReferenceProcedure
from mse.operating_models.economics import Economics
from mse.operating_models.fishery import Fishery
from mse.operating_models.forecast import Forecast
from mse.parts import Labels, derived, parameter, replace, setting
from mse.procedures.control_rules import ControlRule, Market
from mse.procedures.estimators import Estimator


class _Terms(eqx.Module):
    economics: Economics
    vessels: Array
    first_year: int
    quotas: Float[Array, "quota species fleet"]


class _Memory(eqx.Module):
    own: Any
    plan: Array
    """The advice for each of the years until the next assessment."""
    made_in: Array


class _Assessing(Procedure, Briefed):
    """If an assessment fails, the last limits stand, and it is tried again in the next year."""

    control: ControlRule = setting("hockey_stick")
    sets: Literal["effort", "tac"] = setting("effort")
    """A TAC is the catch that the rule's effort is forecast to take."""
    every: int = setting(1, least=1, most=30)
    """Years between assessments. Each gives the advice for every year until the next."""

    terms: _Terms = derived()

    @abc.abstractmethod
    def start(self, data: Observations) -> Any: ...

    @abc.abstractmethod
    def assess(self, own: Any, data: Observations, market: Market) -> tuple[Forecast, Any, Record]:
        """The record says whether it `converged`."""

    def briefed(self, model: Fishery, labels: Labels, key: str) -> Self:
        quotas = model.quota_counts(np)
        terms = _Terms(model.economics, model.fleet.vessels, model.first_year, quotas)
        return replace(self, terms=terms)

    def init(self, known: Known, data: Observations) -> _Memory:
        by_fleet = (len(known.fleets),) if self.control.is_by_fleet else ()
        shape = (len(known.quotas),) if self.sets == "tac" else by_fleet
        return _Memory(self.start(data), jnp.zeros((self.every, *shape)), data.year - self.every)

    def advise(self, memory: _Memory, data: Observations) -> tuple[Advice, _Memory, Record]:
        if self.every == 1:
            memory, record = self._planned(memory, data)
        else:
            plan = jax.jit(lambda: self._planned(memory, data))
            blank = jax.tree.map(lambda x: jnp.full(x.shape, jnp.nan), plan.eval_shape()[1])
            due = data.year - memory.made_in >= self.every
            memory, record = jax.lax.cond(due, plan, lambda: (memory, blank))
        limit = memory.plan[jnp.minimum(data.year - memory.made_in, self.every - 1)]
        return Advice(**{self.sets: limit}), memory, record

    def _planned(self, memory: _Memory, data: Observations) -> tuple[_Memory, Record]:
        terms = with_replicate_axis(self.terms)
        areas = shares(jnp.nanmean(data.logbook.effort, 0) + 1e-30, axis=1)[..., None]
        capacity = data.known.capacity * data.known.usual_season
        market = Market(
            terms.economics, terms.vessels, terms.first_year, data.year, capacity, areas
        )
        forecast, own, record = self.assess(memory.own, data, market)
        plan = self.control.effort(forecast, market, self.every)
        if self.sets == "tac":
            effort = plan if self.control.is_by_fleet else plan[:, None] * forecast.split[:, 0]
            catch = jnp.stack(forecast.project(effort)[0].landed, 1).sum((3, 4))
            plan = jnp.where(
                jnp.isnan(plan).any(), jnp.nan, jnp.einsum("qsf,ysf->yq", self.terms.quotas, catch)
            )
        converged = record["converged"] & jnp.isfinite(plan).all()
        record |= {
            "converged": converged,
            "estimated_spawning": forecast.past_spawning[-1, :, 0],
            "estimated_spawning_ratio": forecast.status[:, 0],
            "estimated_s_msy": forecast.s_msy[:, 0],
            "estimated_msy": forecast.msy[:, 0],
            "estimated_joint_e_msy": forecast.e_msy[0],
        }
        made_in = jnp.where(converged, data.year, data.year - self.every)
        memory = _Memory(own, jnp.where(converged, plan, jnp.nan), made_in)
        return memory, {name: jnp.asarray(value, float) for name, value in record.items()}


class ModelBased(_Assessing):
    """An estimator, refitted to the observations, and a control rule."""

    estimator: Estimator = setting("biomass_dynamics")

    def start(self, data: Observations) -> Any:
        return self.estimator.start(data)

    def assess(self, own: Any, data: Observations, market: Market) -> tuple[Forecast, Any, Record]:
        return self.estimator.assess(own, data, market.prices())


class NoisyTruth(_Assessing, ReferenceProcedure):
    """The shortcut: in place of a fit, each species' true size times a lognormal error.

    Its productivity, and so its reference points, are known exactly.
    """

    sd: Array = parameter("species", default=0.2, least=0)
    bias: Array = parameter("species", default=1.0, above=0)
    autocorrelation: Array = parameter(default=0.0, above=-1, below=1)
    """Between one assessment's error and the next."""

    def start(self, data: Observations) -> Array:
        return jnp.full(len(data.known.species), jnp.nan)

    def assess(self, own: Any, data: Observations, market: Market) -> tuple[Forecast, Any, Record]:
        assert data.truth is not None
        noise, rho, is_first = data.truth.noise, self.autocorrelation, jnp.isnan(own)
        following = rho * jnp.where(is_first, 0, own) + jnp.sqrt(1 - rho**2) * noise
        deviation = jnp.where(is_first, noise, following)
        factor = self.bias * jnp.exp(self.sd * deviation - self.sd**2 / 2)
        forecast = with_replicate_axis(data.truth._forecast).rescaled(factor[:, None])
        return forecast, deviation, {"converged": True}
