"""Fishing the true stocks at a stated fishing mortality (F), through effort."""

import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.advice import Advice
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Record, ReferenceProcedure
from mse.operating_models.reference_points import short_term
from mse.procedures.model_based.control_rules import check_species
from mse.procedures.model_based.procedure import true_forecast
from mse.procedures.series import known_or
from mse.schema import Labels, parameter, selection


class ConstantF(ReferenceProcedure, kind="constant_f"):
    r"""Fishes at the same true fishing mortality every year, as a yardstick no manager could
    follow.

    Each year it advises the total effort

    $$
    E = \min_i E_i, \qquad F_i(E_i) = f_i,
    $$

    where $F_i(E)$ is the true fishing mortality that effort $E$ gives species $i$, in the fleet's
    usual pattern, and $f_i$ is `f`. So none of `species` is fished over its own $f$.

    $F$ is the mean over the species' `fbar_ages`, with dead discards included. For a species
    without them, it is the year's catch over its mean biomass. An $F$ that no effort can give
    counts as a fallback. $F$ is not exact where the fleet leaves its usual pattern, as when it
    follows profit or draws a type of year.

    Source: a customary yardstick.
    """

    f: Array | None = parameter("species", default=None, fill=jnp.nan, least=0, below=20)
    """The fishing mortality. If it is not given, or a mapping leaves a species out, it is each
    replicate's true F for maximum yield, unknown to any manager. That is the deterministic F_MSY of
    the replicate's own parameters. [1 / year]"""
    species: Array = selection("species", default="all")
    """The species whose fishing mortality is limited."""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_species(self.species)

    def init(self, known: Known, data: Observations) -> Array:
        return given_by_species(self.f, short_term.f_msy(true_forecast(data))[:, 0])

    def advise(self, memory: Array, data: Observations) -> tuple[Advice, Array, Record]:
        effort, reached = effort_at_f(data, self.species, memory, jnp.zeros_like(memory))
        return Advice(effort=jnp.where(reached, effort, jnp.nan)), memory, {}


def given_by_species(value: Array | None, default: Array) -> Array:
    return default if value is None else known_or(value, default)


def effort_at_f(
    data: Observations, species: Array, f: Array, b_trigger: Array
) -> tuple[Array, Array]:
    """Give the least of the species' efforts, and whether that species then has its F."""
    forecast = true_forecast(data).with_foresight()
    counted = (species > 0) & (short_term.f_per_effort(forecast)[:, 0] > 0)
    year, reached = short_term.at_f(forecast, jnp.where(counted, f, 0)[:, None], b_trigger[:, None])
    effort = jnp.where(counted, year.effort[:, 0], jnp.inf)
    return effort.min(), (reached[:, 0] & (effort == effort.min())).any()
