"""F_MSY, its range and F_p.05 from long runs on a grid of F, as ICES's EqSim defines them."""

import dataclasses
import functools

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from mse.commands.study.loading import load_model
from mse.config.jobs import Job
from mse.config.reference_points import StochasticSettings
from mse.data.arithmetic import to_figures
from mse.engine import runtime
from mse.engine.advice import Advice
from mse.engine.devices import width_on_a_cpu
from mse.engine.model import Start
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Procedure, Record, ReferenceProcedure
from mse.engine.simulation import Batch, Simulation
from mse.engine.time import SimulationTime
from mse.errors import InputError, SimulationError, one_of
from mse.metrics import yield_curves
from mse.metrics.levels import Levels, check_blim
from mse.operating_models.fishery import Fishery
from mse.operating_models.fleets.implementation import Implementation
from mse.operating_models.reference_points import short_term
from mse.operating_models.reference_points.forecast import Forecast
from mse.procedures.model_based.constant_f import effort_at_f
from mse.schema import Labels, parameter, replace, selection
from mse.schema.binding import bind
from mse.schema.sampling import Sampler
from mse.store.variables import REFERENCE

FILES = {"stochastic": "stochastic_points.csv", "stochastic_curves": "stochastic_curves.csv"}

_MOST_REPLICATES, _FEWEST_YEARS, _YEARS_KEPT = 10_000, 20, 50
_GRID_TOP, _WIDEST, _UNLIMITED_VESSELS = 3, 256, 1e15
_FURTHER = [tenths / 10 for tenths in range(11, 31)]
_KEPT = ("catch", "spawning", "fallback")


class _RuleWithError(ReferenceProcedure):
    """F = `f` × min(1, SSB / `b_trigger`), times a lognormal error of the first order.

    An F that no effort gives is fished as hard as it can be, and is recorded.
    """

    f: Array = parameter()
    b_trigger: Array = parameter()
    f_cv: Array = parameter()
    f_phi: Array = parameter()
    species: Array = selection("species")

    def init(self, known: Known, data: Observations) -> Array:
        return jnp.full(len(known.species), jnp.nan)

    def advise(self, memory: Array, data: Observations) -> tuple[Advice, Array, Record]:
        assert data.truth is not None
        innovation = self.f_cv * data.truth.noise
        stationary = innovation / jnp.sqrt(1 - self.f_phi**2)
        error = jnp.where(jnp.isnan(memory), stationary, self.f_phi * memory + innovation)
        b_trigger = jnp.broadcast_to(self.b_trigger, error.shape)
        effort, reached = effort_at_f(data, self.species, self.f * jnp.exp(error), b_trigger)
        return Advice(effort=effort), error, {"unreached": ~reached}


@runtime.compiled
def _deterministic_f_msy(start: Start, time: SimulationTime) -> Array:
    forecast = start.model.truth(start.state, time)._forecast
    assert isinstance(forecast, Forecast)
    return short_term.f_msy(forecast)


class StochasticPoints:
    """This has a method for each of `FILES`. Every F meets the same random numbers."""

    def __init__(self, job: Job, own: StochasticSettings) -> None:
        settings, self._own = job.settings, own
        if settings.replicates > _MOST_REPLICATES:
            raise InputError(
                f"replicates is {settings.replicates:,}, but the limit for the stochastic points "
                f"is {_MOST_REPLICATES:,}."
            )
        if own.years < _FEWEST_YEARS:
            raise InputError(f"years is {own.years}, but must be at least {_FEWEST_YEARS}.")
        model, labels, _ = load_model(job, settings.replicates)
        species = labels["species"]
        if own.species is None and len(species) > 1:
            raise InputError(f"species is missing. Give one of {', '.join(species)}.")
        self._species = species[0] if own.species is None else own.species
        one_of("species", self._species, species)
        self._index, self._labels = species.index(self._species), labels
        check_blim(settings.statistics.blim, {job.operating_model: species})
        self._levels = Levels.of(settings.statistics)
        batches = -(-settings.replicates // min(width_on_a_cpu(model.part.cells), _WIDEST))
        fishery = _without_limits(model.part, labels)
        self._simulation = Simulation(
            Sampler(fishery, "operating_model", settings.seed, settings.uncertainty),
            Sampler(self._rule(0.0, 0.0), "procedure", settings.seed),
            labels,
            settings.replicates,
            own.years,
            settings.seed,
            -(-settings.replicates // batches),
            session=runtime.new_session(),
        )

    def stochastic(self) -> pd.DataFrame:
        """Tabulate the points. One that was not found is NaN, and its `note` says why."""
        curves = self.stochastic_curves()
        constant, under_rule = curves[curves.b_trigger == 0], curves[curves.b_trigger > 0]
        points = yield_curves.msy_points(constant) | {"f_p05": yield_curves.f_p05(constant)}
        limit = "f_p05"
        if len(under_rule):
            points[limit := "f_p05_with_trigger"] = yield_curves.f_p05(under_rule)
        for name in [x for x in ("f_msy", "f_msy_upper") if points[x][0] > points[limit][0]]:
            points[name] = points[name][0], f"It is over {limit}, at which ICES would cap it."
        points["f_msy_deterministic"] = self._f_msy, ""
        points["b_lim"] = float(np.median(self._b_lim)), ""
        units = {"f": "1 / year", "msy": "t"}
        rows = [
            (
                name,
                self._species,
                value,
                units.get(name.split("_")[0], REFERENCE["s_msy"].units),
                why,
            )
            for name, (value, why) in points.items()
        ]
        return pd.DataFrame(rows, columns=["quantity", "species", "value", "unit", "note"])

    def stochastic_curves(self) -> pd.DataFrame:
        """Tabulate long-term landings, SSB and risk against F. A `b_trigger` of 0 is none."""
        return self._curves

    @functools.cached_property
    def _curves(self) -> pd.DataFrame:
        own = self._own
        top = own.f_max or to_figures(_GRID_TOP * self._f_msy, 2)
        grid = np.linspace(0, top, own.f_steps + 1).round(10).tolist()
        triggers = [0.0] if own.b_trigger is None else [0.0, own.b_trigger]
        rows = []
        for trigger in triggers:
            rows.append(self._row((0.0, trigger)))  # alone, since the first one compiles
            rows += runtime.on_all_cores(self._row, [(f, trigger) for f in grid[1:]])
            # F_p.05 can lie far beyond F_MSY, above all under a trigger.
            for multiple in _FURTHER if own.f_max is None else ():
                if rows[-1]["risk"] <= yield_curves.RISK:
                    rows.append(self._row((round(multiple * top, 10), trigger)))
        return pd.DataFrame(rows)

    @functools.cached_property
    def _batches(self) -> list[Batch]:
        simulation = self._simulation
        count = -(-simulation.replicates // simulation.width)
        return [simulation.begin(index, _KEPT) for index in range(count)]

    @functools.cached_property
    def _f_msy(self) -> float:
        """The median of the replicates' own."""
        found = []
        for batch in self._batches:
            with self._simulation.computing():
                f_msy = np.asarray(_deterministic_f_msy(batch.start, batch.time))[self._index]
            found.append(np.broadcast_to(f_msy, batch.time.width)[: len(batch.wanted)])
        return float(np.median(np.concatenate(found)))

    @functools.cached_property
    def _b_lim(self) -> np.ndarray:
        """By replicate, with an axis for the year."""
        if b_lim := self._levels.blim_of(self._species):
            return np.full((1, 1), b_lim)
        s_msy = np.concatenate([x.results["s_msy"][:, [self._index]] for x in self._batches])
        return self._levels.limit * s_msy

    def _rule(self, f: float, b_trigger: float) -> Procedure:
        rule = {"_target_": _RuleWithError, "f": f, "b_trigger": b_trigger}
        rule |= {"species": [self._species], "f_cv": self._own.f_cv, "f_phi": self._own.f_phi}
        return bind(rule, Procedure, "procedure", self._labels)

    def _row(self, point: tuple[float, float]) -> dict[str, float]:
        """Run one F and B_trigger, and keep only the summary of its last years."""
        rule, kept = self._rule(*point), min(_YEARS_KEPT, self._own.years // 2)
        parts = []
        for batch in self._batches:
            under_rule = dataclasses.replace(batch, procedure=rule)
            results = self._simulation.project(under_rule, _KEPT, lambda *_: None)
            if results["fallback"].any():
                raise SimulationError(f"No effort could be found for an F of {point[0]:g}.")
            own = [results[name][:, -kept:, self._index].sum(-1) for name in ("catch", "spawning")]
            parts.append([*own, results["record_unreached"][:, -kept:]])
        landings, ssb, unreached = np.concatenate(parts, axis=1)
        row = {"b_trigger": point[1], "f": point[0]}
        row |= yield_curves.long_term(landings, ssb, self._b_lim)
        return row | {"f_unreached": float(unreached.mean())}


def _without_limits(model: object, labels: Labels) -> Fishery:
    """The error in F stands for all implementation error, and the fleet can give any effort."""
    if not isinstance(model, Fishery):
        raise InputError("operating_model is not a fishery, so it has no reference points.")
    fleet = replace(model.fleet, vessels=np.full(1, _UNLIMITED_VESSELS), creep=np.zeros(1))
    exact = bind(None, Implementation, "operating_model.implementation", labels)
    return replace(model, fleet=fleet, implementation=exact)
