"""The inputs of the size-structured NumPy models, from the engine's config and random streams."""

from typing import Any

import jax
import numpy as np
from scipy.special import ndtr

from mse.engine import runtime
from mse.engine.simulation import Simulation
from mse.engine.time import SimulationTime
from tests.oracles import numpy_eastern_king_prawn as king
from tests.oracles import numpy_npf_mixed as mixed
from tests.oracles import numpy_sizes as sizes
from tests.oracles.numpy_sizes import Array, Draw


def drawn(simulation: Simulation, replicates: range | None = None) -> Any:
    """The fishery's config, with the values that these replicates draw."""
    return simulation.model.realise(
        simulation.model.draw(replicates or range(simulation.replicates))
    )


def _shared(values: Array, axis: int | tuple[int, ...] = -1) -> Array:
    """Drop axes along which the NumPy model allows no variation. It is an error if there is any."""
    return values.squeeze(axis)


def _lengths(species: Any) -> Array:
    classes = species.lengths
    return np.arange(classes.first, classes.last + classes.width / 2, classes.width)


def _growth(species: Any) -> Array:
    growth = species.growth
    by_sex = (_shared(x, (0, 2, 3)) for x in (growth.asymptote, growth.rate, growth.sd))
    return sizes.growth_matrices(_lengths(species), *by_sex)


def _weight(species: Any) -> Array:
    coefficient, exponent = map(_shared, (species.weight.coefficient, species.weight.exponent))
    return coefficient[:, None] * _lengths(species) ** exponent[:, None]


def _selectivity(species: Any) -> Array:
    """(A, L, n)."""
    l50, width = (
        _shared(x, 0)[:, None] for x in (species.selectivity.l50, species.selectivity.width)
    )
    return sizes.logistic(_lengths(species)[:, None], l50, width)


def _eggs(species: Any) -> Array:
    """(A, L)."""
    lengths, fecundity = _lengths(species), species.fecundity
    l50, width = (_shared(x)[:, None] for x in (species.maturity.l50, species.maturity.width))
    log = fecundity.intercept.item() + fecundity.slope.item() * lengths
    eggs = 10**log * lengths ** fecundity.power.item()
    return sizes.logistic(lengths, l50, width) * eggs * _shared(species.spawning_fraction)[:, None]


def _timing(curve: Any) -> Array:
    """(T, A, n)."""
    if curve.peak is None:
        return sizes.normalise(curve.weights)
    return sizes.normalise(sizes.sinusoid(len(curve.weights), curve.peak, curve.concentration))


def _recruitment(species: Any) -> sizes.Recruitment:
    given = species.recruitment
    return sizes.Recruitment(
        given.curve, _shared(given.steepness, 0), _shared(given.sd, 0), given.bias_correction
    )


def _catchability(species: Any) -> Array:
    """(T, F, A, n)."""
    by_step = species.availability
    if species.seasonality is not None:
        season = species.seasonality
        by_step = by_step * sizes.sinusoid(len(by_step), season.peak, season.amplitude)
    fraction = 1 if species.spans_areas else species.area_fraction
    return by_step[:, None] * species.catchability / (species.bycatch[:, None] * fraction)


def _effort_pattern(fleet: Any) -> Array:
    """(T, F, A)."""
    steps = sizes.normalise(fleet.season * fleet.step_pattern)[:, None, None]
    areas = sizes.normalise(fleet.area_pattern, axis=1)[:, None]
    return _shared(steps * areas * sizes.normalise(fleet.split, axis=1))


def _economics(model: Any) -> sizes.Economics:
    given = model.economics

    def trend(one: Any) -> sizes.Trend:
        years = np.inf if one.until is None else one.until - model.history.last_year - 1
        return sizes.Trend(one.rate, years)

    capital = (given.opportunity_rate + given.depreciation_rate) * given.capital_per_vessel
    vessel = given.fixed_cost_share * (given.cost_per_vessel + capital)
    follows = given.days_per_vessel is not None
    return sizes.Economics(
        price=given.price[:, 0],
        cost_per_kg=given.cost_per_kg[:, 0],
        crew_share=given.crew_share[0],
        cost_per_day=given.cost_per_day,
        fuel_per_day=given.fuel_per_day,
        byproduct_per_day=given.byproduct_per_day,
        fixed_cost_per_day=vessel / given.days_per_vessel if follows else np.zeros(1),
        fixed_cost=np.zeros(1) if follows else model.fleet.vessels[0] * _shared(vessel, (0, 1)),
        price_trend=trend(given.price_trend),
        fuel_trend=trend(given.fuel_trend),
        cost_trend=trend(given.cost_trend),
    )


def king_prawn(model: Any) -> king.Parameters:
    (species,), fleet, rates = model.species.values(), model.fleet, model.observation.catch_rate
    median, sd = species.recruit_length.median.item(), species.recruit_length.sd.item()
    moving = _shared(species.movement, (0, 3))
    return king.Parameters(
        natural_mortality=species.natural_mortality,
        growth=_growth(species),
        movement=moving.T + np.diag(1 - moving.sum(axis=1)),
        weight=_weight(species),
        price_factor=_shared(species.price_factor, (1, 2)),
        eggs=_eggs(species),
        spawning_timing=_shared(_timing(species.spawning_timing), (1, 2)),
        selectivity=_selectivity(species),
        recruit_lengths=sizes.binned(_lengths(species), lambda x: ndtr(np.log(x / median) / sd))[
            :, 0
        ],
        recruitment_timing=_timing(species.recruitment_timing),
        unfished_recruitment=species.recruitment.unfished,
        recruitment=_recruitment(species),
        catchability=_shared(_catchability(species), 1),
        depletion=species.depletion,
        effort_pattern=_shared(_effort_pattern(fleet), 1),
        capacity=(fleet.vessels * fleet.days_per_step).item(),
        displacement=fleet.displacement.item(),
        creep=fleet.creep.item(),
        noticed_creep=rates.noticed_creep.item(),
        effort_floor=model.implementation.effort.shortfall.floor.item(),
        catch_rate_sd=_shared(rates.step_sd),
        first_year=model.history.first_year,
        history_effort=_shared(model.history.effort, (1, 2)),
        history_power=_shared(model.history.fishing_power),
        economics=_economics(model),
    )


def _tiger(species: Any) -> mixed.Tiger:
    return mixed.Tiger(
        natural_mortality=species.natural_mortality.item(),
        growth=_growth(species),
        weight=_weight(species),
        price_factor=_shared(species.price_factor, (1, 2)),
        selectivity=_shared(_selectivity(species), (0, 2)),
        eggs=_shared(_eggs(species), 0),
        recruitment_timing=_shared(_timing(species.recruitment_timing), (1, 2)),
        spawning_timing=_shared(_timing(species.spawning_timing), (1, 2)),
        turn=species.biological_year_starts - 1,
        catchability=_shared(_catchability(species)),
        targeted=_shared(species.bycatch) == 1,
        stock_shares=sizes.normalise(_shared(species.stock_shares)),
        recruitment=_recruitment(species),
        history_recruitment=_shared(species.history_recruitment),
        msy=species.msy,
        status=species.status,
    )


def npf_mixed(model: Any) -> mixed.Parameters:
    (*tigers, endeavour), fleet = model.species.values(), model.fleet
    return mixed.Parameters(
        tigers=tuple(map(_tiger, tigers)),
        endeavour=mixed.Endeavour(
            growth_rate=endeavour.growth_rate,
            carrying_capacity=endeavour.carrying_capacity,
            initial_depletion=endeavour.initial_depletion,
            sd=endeavour.process_error.sd,
            bias_correction=endeavour.process_error.bias_correction,
            catchability=_shared(_catchability(endeavour)),
            status=endeavour.status,
        ),
        effort_pattern=_effort_pattern(fleet),
        capacity=(fleet.vessels * fleet.days_per_step).item(),
        effort_sd=model.implementation.effort.sd.item(),
        creep=fleet.creep.item(),
        first_year=model.history.first_year,
        history_effort=_shared(model.history.effort),
        history_power=_shared(model.history.fishing_power),
        economics=_economics(model),
    )


def controls(simulation: Simulation) -> dict[str, Any]:
    """The arguments of `project` for a constant effort, alone or within a closure or a trigger."""
    procedure: Any = simulation.procedure.part
    options = {"effort": getattr(procedure, "rule", procedure).effort.item()}
    if hasattr(procedure, "threshold"):
        steps = (int(x.item()) for x in (procedure.minimum_season, procedure.notice))
        options["trigger"] = king.Trigger(_shared(procedure.threshold), *steps)
    elif hasattr(procedure, "areas"):
        options["closure"] = np.outer(_shared(procedure.steps), _shared(procedure.areas))
    return options


def _shapes(model: Any) -> dict[str, tuple[int, ...]]:
    areas = len(model.areas)
    return {"recruitment": (len(model.species), areas), "effort": (), "catch_rate": (areas,)}


def _beta_shapes(model: Any) -> tuple[Array, Array]:
    shortfall = model.implementation.effort.shortfall
    size = shortfall.mean * (1 - shortfall.mean) / shortfall.sd**2 - 1
    return shortfall.mean * size, (1 - shortfall.mean) * size


def generator_draws(model: Any, seed: int, n: int) -> Draw:
    """Return a `draw` that reads one sequential stream, ignoring the year and the step."""
    rng, shapes = np.random.default_rng(seed), _shapes(model)

    def draw(name: str, year: int, step: int) -> Array:
        if name == "effort shortfall":
            return rng.beta(*_beta_shapes(model), n)
        return rng.standard_normal((*shapes[name], n))

    return draw


def engine_draws(model: Any, seed: int, n: int) -> Draw:
    """The very random numbers that the engine meets."""

    @jax.jit(static_argnums=0)
    def compiled(name: str, now: SimulationTime) -> jax.Array:
        if name == "effort shortfall":
            return now.beta(name, *_beta_shapes(model))
        return now.normal(name, *_shapes(model)[name])

    def draw(name: str, year: int, step: int) -> Array:
        with runtime.computing():
            return np.array(
                compiled(name, SimulationTime.start(seed, range(n), year).at_step(step))
            )

    return draw
