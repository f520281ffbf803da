"""Fishing the true stocks at a stated fishing mortality (F), through effort."""

import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.advice import Advice
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Record, ReferenceProcedure
from mse.operating_models.reference_points import short_term
from mse.procedures.model_based.control_rules import check_species
from mse.procedures.model_based.procedure import true_forecast
from mse.schema import Labels, parameter, selection


class ConstantF(ReferenceProcedure, kind="constant_f"):
    """The most effort, in the usual pattern, that keeps each species' true F within `f`."""

    f: Array | None = parameter("species", default=None, fill=jnp.nan, least=0, below=20)
    """The default, also for a species that is left out, is its deterministic F_MSY."""
    species: Array = selection("species", default="all")

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_species(self.species)

    def init(self, known: Known, data: Observations) -> Array:
        return given_by_species(self.f, short_term.f_msy(true_forecast(data))[:, 0])

    def advise(self, memory: Array, data: Observations) -> tuple[Advice, Array, Record]:
        effort, reached = effort_at_f(data, self.species, memory, jnp.zeros_like(memory))
        return Advice(effort=jnp.where(reached, effort, jnp.nan)), memory, {}


def given_by_species(value: Array | None, default: Array) -> Array:
    return default if value is None else jnp.where(jnp.isnan(value), default, value)


def effort_at_f(
    data: Observations, species: Array, f: Array, b_trigger: Array
) -> tuple[Array, Array]:
    """Give the least of the species' efforts, and whether that species then has its F."""
    forecast = true_forecast(data).with_foresight()
    counted = (species > 0) & (short_term.f_per_effort(forecast)[:, 0] > 0)
    year, reached = short_term.at_f(forecast, jnp.where(counted, f, 0)[:, None], b_trigger[:, None])
    effort = jnp.where(counted, year.effort[:, 0], jnp.inf)
    return effort.min(), (reached[:, 0] & (effort == effort.min())).any()
