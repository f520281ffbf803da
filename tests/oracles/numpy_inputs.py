"""The inputs of the NumPy implementation, taken from the engine's config and random streams."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
import xarray as xr
from scipy import stats

from mse.commands.study.loading import load
from mse.config import overrides as grammar
from mse.config.jobs import Job, plan
from mse.config.library import Library
from mse.engine import runtime
from mse.engine.simulation import Simulation
from mse.engine.time import SimulationTime
from tests.oracles import numpy_npf


def jobs(overrides: Sequence[str]) -> list[Job]:
    library = Library()
    return plan([grammar.parse(text, library) for text in overrides], library)[0]


def simulation(overrides: Sequence[str]) -> Simulation:
    return load(jobs(overrides)[0])


def parameters(simulation: Simulation, results: xr.Dataset) -> numpy_npf.Parameters:
    """`results` supplies the two calibrated scales: the unfished size, and that of the history."""
    model: Any = simulation.model.realise(simulation.model.draw(range(simulation.replicates)))
    species, fleet, logit = list(model.species.values()), model.fleet, model.fleet.allocation

    def each(read: Callable[[Any], np.ndarray]) -> np.ndarray:
        return np.array([read(one)[..., 0] for one in species])

    def timing(curve: Any) -> np.ndarray:
        angle = 2 * np.pi * (np.arange(1, 53)[:, None] - curve.peak) / 52
        density = stats.vonmises.pdf(angle, curve.concentration)
        return density / density.sum()

    given = model.correlation[..., 0]
    unscaled = numpy_npf.Parameters(
        natural_mortality=each(lambda s: s.natural_mortality),
        rho=each(lambda s: s.brody),
        weight=each(lambda s: s.weight),
        next_weight=each(lambda s: s.next_weight),
        recruitment_timing=each(lambda s: timing(s.recruitment_timing)),
        spawning_timing=each(lambda s: timing(s.spawning_timing)),
        catchability=each(lambda s: s.catchability[0, 0]),
        bycatch_days=each(lambda s: s.bycatch.max(0)),
        availability=each(lambda s: s.availability[:, 0]),
        area_fraction=each(lambda s: s.area_fraction),
        curve=species[0].recruitment.curve,
        steepness=np.array(np.broadcast_arrays(*(s.recruitment.steepness[0] for s in species))),
        unfished_recruitment=np.ones((2, 1)),
        recruitment_sd=each(lambda s: s.recruitment.sd[0]),
        correction_sd=each(lambda s: s.recruitment.sd[0] * np.sqrt(s.recruitment.bias_correction)),
        autocorrelation=each(lambda s: s.recruitment.autocorrelation),
        correlation=given + given.T + np.eye(len(given)),
        season=fleet.season[:, 0],
        banana_share=fleet.diverted[..., 0],
        area_pattern=fleet.area_pattern[..., 0],
        year_effect=fleet.year_effect[..., 0],
        split=(fleet.split / fleet.split.sum(1, keepdims=True))[..., 0].swapaxes(1, 2),
        response=logit.response.item(),
        response_weight=logit.response_weight.item(),
        overdispersion_variance=logit.overdispersion.item(),
        vessels=fleet.vessels.item(),
        displacement=fleet.displacement.item(),
        effort_sd=model.implementation.effort.sd.item(),
        catch_rate_sd=model.observation.catch_rate.step_sd.item(),
        creep=fleet.creep.item(),
        first_year=model.history.first_year,
        history_effort=model.history.effort[..., 0],
        history_power=model.history.fishing_power[:, 0],
        history_recruitment=each(lambda s: s.history_recruitment),
        history_scale=results.history_scale.values.T,
    )
    per_recruit = unscaled.unfished_spawning_per_recruit.reshape(2, -1)[:, :1]
    return dataclasses.replace(
        unscaled, unfished_recruitment=results.s_unfished.values.T / per_recruit
    )


def engine_draws(seed: int, replicates: int) -> Callable[[str, int, int], np.ndarray]:
    """The very random numbers that the engine meets."""

    @jax.jit(static_argnums=0)
    def compiled(name: str, now: SimulationTime) -> jax.Array:
        if name == "year_type":
            return now.uniform(name)
        return now.normal(name, *{"effort": (), "recruitment": (2, 5)}.get(name, (5,)))

    def draw(name: str, year: int, week: int) -> np.ndarray:
        with runtime.computing():
            now = SimulationTime.start(seed, range(replicates), year).at_step(week)
            return np.array(compiled(name, now))

    return draw
