"""The likelihood of indices under biomass dynamics (Dichmont et al. 2010, App. 8-10 and 14)."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.inference.likelihood import Likelihood, Prediction
from mse.inference.parameters import Values
from mse.inference.terms import Normal, Observed
from mse.operating_models.populations.biomass_dynamics import BiomassDynamics, State
from mse.operating_models.populations.population import Forcing
from mse.schema import replace
from mse.schema.distributions import log_lognormal

_HIGHEST_RATE, _LEAST_DEPLETION, _PENALTY = 0.99, 1e-4, 1000.0

SYMBOLS = {"growth_rate": "r", "carrying_capacity": "K", "shape": "shape"}
"""A fishery's keys, and what fits call them."""


class Production(Likelihood):
    """With a `depletion` among the parameters it is a state-space model (eq. 7)."""

    population: BiomassDynamics
    catch: Float[np.ndarray, "year area"]
    indices: Observed
    sampling_sd: Float[np.ndarray, " row"]
    pair: np.ndarray
    """For each row, the position of its index and stock among the catchabilities."""
    group: np.ndarray
    """For each catchability, the position of the distribution that it comes from."""
    degrees_of_freedom: float | None = eqx.field(static=True)
    anchors: Float[np.ndarray, "year area"] | None = None
    """An index that is taken to be exact, and is zero where it is missing.

    Each year's index is then regressed on the last year's, and on its catch.
    """
    catch_years: int | None = eqx.field(default=None, static=True)
    """The years whose catch is known, if the last has only an index."""

    def estimated(self, values: Values) -> BiomassDynamics:
        own = {key: values[name][:, None] for key, name in SYMBOLS.items() if name in values}
        return replace(self.population, **own)

    @property
    def stand_in_bounds(self) -> dict[str, tuple[float, float]]:
        return {"K": (-10.0, 0.0), "q": (-10.0, 10.0)} if self.anchors is None else {}

    def stand_ins(self, values: Values, used: Array) -> Values:
        """K's is the mean log of the biomass over that without fishing; q's is the mean error."""
        catch = self.catch * used[:, None]
        fished, unfished = (self._history(values, x, used)[1] for x in (catch, 0 * catch))
        rows = self.indices.along("year"), self.indices.along("area")
        errors = jnp.log(values["q"][self.pair] * fished[rows] / self.indices.values)
        member = self.pair == np.arange(len(values["q"]))[:, None]
        return {
            "K": used @ jnp.log(fished / unfished) / used.sum(),
            "q": (member * errors).sum(1) / member.sum(1),
        }

    def predict(self, values: Values, used: Array) -> Prediction:
        population, catch = self.estimated(values), self.catch * used[:, None]
        unfished, penalty = _unfished(population), jnp.zeros(())
        expected, biomass, later = self._history(values, catch, used)
        if "depletion" in values:
            depletion = values["depletion"].reshape(catch.shape)
            penalty = -log_lognormal(depletion, expected / unfished, values["process_sd"]).sum()
        excess = jnp.log(jnp.maximum(catch / (_HIGHEST_RATE * biomass), 1))
        indexed = biomass if self.anchors is None else expected
        rows = self.indices.along("year"), self.indices.along("area")
        predicted = values["q"][self.pair] * indexed[rows]
        sd = jnp.sqrt(values["index_sd"][self.pair] ** 2 + self.sampling_sd**2)
        rate = population.best_harvest_rate
        best = population.equilibrium(rate[None, None])
        stable = True if "shape" not in values else population.is_stable.all()
        return Prediction(
            {
                "index": Normal(
                    self.indices, predicted, sd, degrees_of_freedom=self.degrees_of_freedom
                )
            },
            penalty + _PENALTY * (excess**2).sum() - self._hierarchy(values),
            {
                "msy": best.catch[:, 0],
                "b_msy": best.biomass[:, 0],
                "f_msy": rate[:, 0],
                "initial_biomass": biomass[0],
                "final_biomass": biomass[-1],
                "final_depletion": biomass[-1] / unfished,
                "final_status": biomass[-1] / best.biomass[:, 0],
            },
            {
                "biomass": biomass.sum(1),
                "harvest_rate": (self.catch.sum(1) / biomass.sum(1))[: self.catch_years],
            },
            {
                "biomass": biomass,
                "next_biomass": later,
                "deviations": jnp.log(biomass / expected),
                "first": biomass[0] / unfished,
            },
            (excess == 0).all() & (later > _LEAST_DEPLETION * unfished).all() & stable,
        )

    def _history(self, values: Values, catch: Array, used: Array) -> tuple[Array, Array, Array]:
        """By year: the biomass that was expected, that there was, and that it leads to."""
        population = self.estimated(values)
        unfished = _unfished(population)
        first = values["initial_depletion"] * unfished

        def following(biomass: Array, catch: Array) -> Array:
            taken = jnp.minimum(catch, _HIGHEST_RATE * biomass)
            annual = population.spawn(
                State(biomass[:, None], taken[:, None]), Forcing(jnp.ones(1))
            )[1]
            return jnp.maximum(annual.expected[:, 0], _LEAST_DEPLETION * unfished)

        if "depletion" in values:
            biomass = values["depletion"].reshape(catch.shape) * unfished
            later = jax.vmap(following)(biomass, catch)
            return jnp.concatenate([first[None], later[:-1]]), biomass, later

        def year(expected: Array, inputs: tuple[Array, Array]) -> tuple[Array, tuple]:
            now = jnp.where(inputs[1] > 0, inputs[1], expected)
            return (then := following(now, inputs[0])), (expected, now, then)

        known = jnp.zeros_like(catch)
        if self.anchors is not None:
            known = self.anchors * used[:, None] / values["q"]
            first = jnp.where(known[0] > 0, known[0], first)
        return jax.lax.scan(year, first, (catch, known))[1]

    def _hierarchy(self, values: Values) -> Array | float:
        """Eq. 8: the log density of whichever of r, K and q are random effects."""
        return sum(
            log_lognormal(
                values[name], values[f"{name}_median"][at], values[f"{name}_sd"][at]
            ).sum()
            for name, at in [("r", 0), ("K", 0), ("q", self.group)]
            if f"{name}_median" in values
        )


def _unfished(population: BiomassDynamics) -> Array:
    return population.equilibrium(jnp.zeros((1, 1, 1, 1))).biomass[:, 0]
