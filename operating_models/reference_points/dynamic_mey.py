"""The effort path by fleet that maximises net present value (Dichmont et al. 2010, App. 7, 11).

SciPy's SLSQP does the search, with derivatives taken through the populations' own equations.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from scipy import optimize

from mse.engine import runtime
from mse.engine.model import Outputs
from mse.errors import InputError, SimulationError
from mse.operating_models.fleets.economics import DynamicMey
from mse.operating_models.reference_points.deterministic_projection import DeterministicProjection
from mse.operating_models.reference_points.forecast import WINDOW

_KEY = "operating_model.dynamic_mey"
_SLACK = 1e-6

Values = dict[str, np.ndarray]


@dataclasses.dataclass
class Path:
    """The best path, by year, and the MSY that its spawning is measured against."""

    effort: np.ndarray
    years: Values
    npv: float
    msy_effort: np.ndarray
    msy: Values


def best_path(outlook: DeterministicProjection, settings: DynamicMey, discount_rate: float) -> Path:
    msy_effort, msy = joint_msy(outlook)
    problem = _Problem(outlook, settings, discount_rate, msy["spawning"], msy_effort.sum())
    lowest = problem.lowest
    problem.refuse_unmet(lowest, ["capacity"])
    usual = np.maximum(lowest, 0.5 * msy_effort / msy_effort.sum() * problem.is_free[:, None])
    found = [problem.search(start) for start in (usual, lowest + 0.01 * problem.is_free[:, None])]
    best = min(found, key=lambda result: (problem.unmet(result.x) > _SLACK, result.fun))
    problem.refuse_unmet(best.x, ["capacity", "limit", "profit"])
    if not any(result.success and result.fun <= best.fun + _SLACK for result in found):
        raise SimulationError(f"The search for the dynamic MEY did not converge: {best.message}.")
    years = problem.evaluate(best.x.tobytes())[0]
    npv = float(problem.discounts @ years["profit"])
    return Path(problem.by_year @ best.x, years, npv, msy_effort, msy)


def joint_msy(outlook: DeterministicProjection) -> tuple[np.ndarray, Values]:
    """The effort of each fleet that together gives the most catch (App. 7, footnote 19)."""
    unit = np.asarray(outlook.usual_effort).sum()
    start = np.asarray(outlook.usual_effort) / unit
    scale = float(_steady(outlook, start * unit)[0]["catch"].sum())

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        values, slopes = jax.device_get(_steady(outlook, x * unit))
        return -values["catch"].sum() / scale, -slopes["catch"].sum(0) * unit / scale

    bounds = [(0, 100)] * len(start)
    best = optimize.minimize(loss, start, jac=True, method="SLSQP", bounds=bounds, tol=1e-13)
    if not best.success or best.x.max() > 99:
        raise SimulationError("No efforts by fleet were found that give the greatest total catch.")
    return best.x * unit, jax.device_get(_steady(outlook, best.x * unit)[0])


class _Problem:
    """The unknowns are the efforts of the free years, in units of the total effort at MSY."""

    def __init__(
        self,
        outlook: DeterministicProjection,
        settings: DynamicMey,
        rate: float,
        s_msy: np.ndarray,
        unit: float,
    ) -> None:
        years, free, fleets = settings.years, settings.free_years, len(settings.least_effort)
        self.outlook, self.settings, self.unit = outlook, settings, unit
        self.limit = np.asarray(settings.limit)[:, 0] * s_msy
        self.discounts = settings.discounts(rate)
        self.by_year = unit * np.kron(settings.taken_from, np.eye(fleets)).reshape(
            years, fleets, -1
        )
        self.evaluate = functools.lru_cache(4)(self._evaluate)

        # A year that is under the limit even after no fishing at all is closed, whatever is done.
        unfished = self.evaluate(np.zeros(free * fleets).tobytes())[0]
        self.is_open = (self._mean_before(unfished["spawning"]) >= self.limit).all(1)
        if not self.is_open[free - 1 :].all():
            raise InputError(
                f"{_KEY}.limit keeps the fishery closed beyond its {free} free years. "
                "Raise free_years, or lower the limit."
            )
        self.is_free = self.is_open[:free]
        self.lowest = self.is_free[:, None] * np.asarray(settings.least_effort)[:, 0] / unit
        slopes = self.evaluate(np.full(free * fleets, 1e-9).tobytes())[1]["profit"]
        self.money = np.abs(slopes[-1]).max() or 1.0

    def search(self, start: np.ndarray) -> Any:
        def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
            values, slopes = self.evaluate(x.tobytes())
            weights = -self.discounts / self.money
            return float(weights @ values["profit"]), weights @ slopes["profit"]

        def stacked(part: int) -> Callable[[np.ndarray], np.ndarray]:
            return lambda x: np.concatenate([pair[part] for pair in self.margins(x).values()])

        highest = np.broadcast_to(np.where(self.is_free, np.inf, 0)[:, None], self.lowest.shape)
        return optimize.minimize(
            loss,
            start.ravel(),
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(self.lowest.ravel(), highest.ravel()),
            constraints={"type": "ineq", "fun": stacked(0), "jac": stacked(1)},
            options={"ftol": 1e-11, "maxiter": 300},
        )

    def margins(self, x: np.ndarray) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """How far each constraint is from being broken, and the slopes of that."""
        values, slopes = self.evaluate(x.tobytes())
        by_step = np.asarray(self.outlook.pattern).sum(2)[..., 0]
        fished = by_step.any(1)
        load = by_step[fished] / np.asarray(self.outlook.capacity)[fished, None]
        load = np.unique(load.round(15), axis=0) @ self.by_year[: self.settings.free_years]
        watched = self.is_open[:, None] & (self.limit > 0)
        limit = np.broadcast_to(self.limit, watched.shape)[watched]
        spawning = self._mean_before(values["spawning"])[watched] / limit
        change = self._mean_before(slopes["spawning"], history=False)[watched] / limit[:, None]
        earning = self.is_open & (not self.settings.allow_losses)
        return {
            "capacity": (1 - load.reshape(-1, len(x)) @ x, -load.reshape(-1, len(x))),
            "limit": (spawning - 1, change),
            "profit": tuple(part["profit"][earning] / self.money for part in (values, slopes)),
        }

    def unmet(self, x: np.ndarray) -> float:
        return max(-margin.min(initial=0) for margin, _ in self.margins(x).values())

    def refuse_unmet(self, x: np.ndarray, names: list[str]) -> None:
        advice = {
            "capacity": "fits in the fleet's capacity. Lower least_effort",
            "limit": "keeps the spawning over its limit. Lower least_effort or limit",
            "profit": "avoids a loss in every year. Lower least_effort, or set allow_losses=true",
        }
        margins = self.margins(x.ravel())
        for name in names:
            if not (margins[name][0] >= -_SLACK).all():
                raise InputError(f"{_KEY}: no effort path was found that {advice[name]}.")

    def _evaluate(self, x: bytes) -> tuple[Values, Values]:
        return jax.device_get(_project(self.outlook, self.by_year, np.frombuffer(x)))

    def _mean_before(self, spawning: np.ndarray, history: bool = True) -> np.ndarray:
        """For each year, the mean of the five before it, or of as many as there are."""
        past = np.asarray(self.outlook.past_spawning)[-WINDOW:]
        if not history:
            past = np.zeros((len(past), *spawning.shape[1:]))
        series, ends = np.concatenate([past, spawning]), len(past) + np.arange(len(spawning))
        return np.stack([series[max(end - WINDOW, 0) : end].mean(0) for end in ends])


def _with_slopes(function: Callable[[Array], Outputs], x: Array) -> tuple[Outputs, Outputs]:
    slopes, values = jax.jacfwd(lambda x: (function(x),) * 2, has_aux=True)(x)
    return values, slopes


@runtime.compiled
def _steady(outlook: DeterministicProjection, effort: Any) -> tuple[Outputs, Outputs]:
    return _with_slopes(outlook.steady, effort)


@runtime.compiled
def _project(outlook: DeterministicProjection, by_year: Any, x: Any) -> tuple[Outputs, Outputs]:
    return _with_slopes(lambda x: outlook.project(jnp.matmul(by_year, x)), x)
