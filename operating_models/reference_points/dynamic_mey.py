"""A fishery's dynamic MEY: the effort path with the greatest NPV that meets every constraint."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.engine import runtime
from mse.engine.batching import shares
from mse.engine.model import Outputs
from mse.errors import InputError, SimulationError
from mse.inference.search import minimise_by_differences
from mse.operating_models.populations.population import Population
from mse.operating_models.reference_points.effort_paths import SLACK, EffortPaths, Outcome, search
from mse.operating_models.reference_points.forecast import Forecast
from mse.schema import replace

_KEY = "operating_model.dynamic_mey"
_SHARPNESS, _MOST_EFFORT, _CONVERGED = (1.0, 1e2, 1e4, 1e6), 100.0, 1e-4
_ADVICE = {
    "capacity": "fits in the fleet's capacity. Lower least_effort",
    "limit": "keeps the spawning over its limit. Lower least_effort or limit",
    "profit": "avoids a loss in every year. Lower least_effort, or set allow_losses=true",
}

_cost = runtime.compiled(EffortPaths.cost)


def best_path(paths: EffortPaths) -> tuple[Outcome, Outputs]:
    """Search from two starts, sharpening the constraints until they are exact.

    This also gives the effort, catch and SSB at the MSY that the path is measured against.
    """
    msy = _joint_msy(paths.forecast)
    paths = replace(paths, forecast=replace(paths.forecast, s_msy=msy["spawning"][:, None]))
    free_years, allows_losses = paths.settings.free_years, paths.settings.allow_losses
    if not paths.is_open[free_years - 1 :].all():
        raise InputError(
            f"{_KEY}.limit keeps the fishery closed beyond its {free_years} free years. "
            "Raise free_years, or lower the limit."
        )

    def cost(sharpness: float, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return jax.device_get(_cost(paths, vector, np.array(sharpness), allows_losses)[0])

    def outcome_of(vector: np.ndarray) -> Outcome:
        return jax.device_get(_cost(paths, vector, np.array(1.0), allows_losses)[1])

    def broken(vector: np.ndarray) -> list[str]:
        excess = outcome_of(vector).excess
        names = [name for name in _ADVICE if name != "profit" or not allows_losses]
        return [name for name in names if not (excess[name] <= SLACK).all()]

    low, ends = np.asarray(paths.vector(0.0)), []
    if "capacity" in broken(low):
        raise InputError(f"{_KEY}: no effort path was found that {_ADVICE['capacity']}.")
    for vector in (np.asarray(paths.vector(msy["effort"] / 2)), low + 0.01):
        for sharpness in _SHARPNESS:
            found = search(functools.partial(cost, sharpness), vector, low, _MOST_EFFORT, sharpness)
            vector = found.vector
        ends.append(found)
    best = min(ends, key=lambda end: (bool(broken(end.vector)), end.value))
    for name in broken(best.vector):
        raise InputError(f"{_KEY}: no effort path was found that {_ADVICE[name]}.")
    if not any(end.to_gain < _CONVERGED and end.value <= best.value + SLACK for end in ends):
        raise SimulationError("The search for the dynamic MEY did not converge.")
    # The rounded penalties stop just short of the least effort, where a year is meant to have it.
    return outcome_of(np.where(best.vector - low < 10 * SLACK, low, best.vector)), msy


def _joint_msy(forecast: Forecast) -> Outputs:
    """Find the efforts that give the most catch in all (Dichmont et al. 2010, App. 7, note 19)."""
    unit, scale = float(forecast.e_msy[0]), float(forecast.msy.sum())

    def loss(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient, steady = jax.device_get(_steady(forecast, vector * unit))
        return -steady["catch"].sum() / scale, -gradient * unit / scale

    start = np.asarray(forecast.split)[:, 0]
    best = minimise_by_differences(loss, start, 0 * start, 0 * start + _MOST_EFFORT, 1e-7, 1e-13)
    if not best.unsettled < 1e-9 or best.vector.max() > 0.99 * _MOST_EFFORT:
        raise SimulationError("No efforts by fleet were found that give the greatest total catch.")
    return jax.device_get(_steady(forecast, best.vector * unit)[1])


@runtime.compiled
def _steady(forecast: Forecast, effort: np.ndarray) -> tuple[Array, Outputs]:
    """Give the gradient of the total catch, and the effort and steady catch and SSB."""

    def total_catch(effort: Array) -> tuple[Array, Outputs]:
        cells = effort[:, None, None] * shares(forecast.pattern, axis=(0, 2)) * forecast.power

        def totals(population: Population, per_day: Array) -> Outputs:
            own = population.equilibrium(population.gathered(per_day * cells))
            return {x: jnp.maximum(getattr(own, x), 0).sum() for x in ("catch", "spawning")}

        steady = forecast.stocks.by_species(totals, forecast.stocks.mortality_per_effort)
        return steady["catch"].sum(), steady | {"effort": effort}

    return jax.jacfwd(total_catch, has_aux=True)(effort)
