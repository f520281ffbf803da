"""The eastern king prawn model of O'Neill et al. (2014) in plain NumPy.

Equation numbers are those of its Table 3. The axes are named in `numpy_sizes`. Numbers are kept as
(A, X, L, n), so that growth and movement are each one matrix product.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tests.oracles import numpy_sizes as sizes
from tests.oracles.numpy_sizes import TOLERANCE, Array, Draw, Outputs, Points

MONTHS = 12

Watch = Callable[[int, Array], Array]  # (month, exploitable biomass) -> harvest rate, each (A, n)


@dataclass(frozen=True)
class Parameters:
    natural_mortality: Array  # (n,) a month
    growth: Array  # (X, L, L)
    movement: Array  # (to, from)
    weight: Array  # (X, L)
    price_factor: Array  # (L,)
    eggs: Array  # (A, L) of a female: maturity, fecundity and the spawning fraction
    spawning_timing: Array  # (T,)
    selectivity: Array  # (A, L, n)
    recruit_lengths: Array  # (L,)
    recruitment_timing: Array  # (T, A, n)
    unfished_recruitment: Array  # (A, n)
    recruitment: sizes.Recruitment
    catchability: Array  # (T, A, n), with seasonality, over the area's fraction
    depletion: Array  # (n,) at the end of the history
    effort_pattern: Array  # (T, A), summing to one
    capacity: float  # days a month
    displacement: float
    creep: float
    noticed_creep: float
    effort_floor: float
    catch_rate_sd: Array  # (A,)
    first_year: int
    history_effort: Array  # (H,)
    history_power: Array  # (H,)
    economics: sizes.Economics

    @cached_property
    def arrivals(self) -> Array:
        """Unfished recruits of one sex, (T, A, n)."""
        return self.recruitment_timing * self.unfished_recruitment / 2

    @cached_property
    def weights(self) -> Array:
        """Weight, and weight times the price factor, (2, X L)."""
        return np.stack([self.weight, self.weight * self.price_factor]).reshape(2, -1)

    @cached_property
    def width(self) -> int:
        """The number of replicates whose dynamics per recruit differ."""
        varying = (self.natural_mortality, self.selectivity, self.arrivals, self.catchability)
        return max(x.shape[-1] for x in varying)


class State(NamedTuple):
    year: int
    numbers: Array  # before the first month's recruits
    spawning: Array  # (n,) last year's


class Trigger(NamedTuple):
    threshold: Array  # (T, A) kg a day
    minimum_season: int
    notice: int


def _year(p: Parameters, numbers: Array, cohort: Array | float, watch: Watch) -> Outputs:
    """Advance `numbers` in place by eq. 1-6. `cohort` is recruitment over its unfished level."""
    areas, n = len(numbers), numbers.shape[-1]
    survival, work = np.exp(-p.natural_mortality), np.empty_like(numbers)
    selectivity, lengths = p.selectivity[:, None], p.recruit_lengths[:, None]
    caught, biomass, spawning = np.zeros((areas, 2, n)), np.zeros((areas, n)), np.zeros((areas, n))
    for month in range(MONTHS):
        numbers += (p.arrivals[month] * cohort)[:, None, None] * lengths
        spawning += p.spawning_timing[month] * (p.eggs[:, None] @ numbers[:, 0])[:, 0]
        np.multiply(numbers, selectivity, out=work)
        exploitable = p.weights @ work.reshape(areas, -1, n)
        biomass += exploitable[:, 0]
        harvest = watch(month, exploitable[:, 0])[:, None]
        caught += harvest * exploitable
        numbers *= (survival - (survival * harvest) * p.selectivity)[:, None]
        np.matmul(p.growth, numbers, out=work)
        np.matmul(p.movement, work.reshape(areas, -1), out=numbers.reshape(areas, -1))
    caught *= np.sqrt(survival)
    return {
        "catch": caught[:, 0],
        "graded": caught[:, 1],
        "biomass": biomass / MONTHS,
        "spawning": spawning,
    }


def _planned(p: Parameters, effort: Array | float, power: Array) -> Watch:
    """Fishing in the usual pattern, whatever the biomass."""
    harvest = -np.expm1(-p.catchability * (p.effort_pattern * power[:, None])[..., None] * effort)
    return lambda month, _: harvest[month]


def _steady(
    p: Parameters, watch: Watch, n: int, tolerance: float, years: int | None = None
) -> tuple[Array, Outputs, int]:
    """Numbers and annual totals under unfished recruitment, and the years that they took.

    A search passes `years`, because a change in their count would put a step in its objective.
    """
    numbers, before = np.zeros((len(p.eggs), *p.weight.shape, n)), 0.0
    for year in range(1, sizes.MAX_ITERATIONS):
        totals = _year(p, numbers, 1.0, watch)
        spawning = totals["spawning"].sum(axis=0)
        # What is still to come is about the last change times a year's survival.
        left = (1 - before / spawning) * np.exp(-MONTHS * p.natural_mortality)
        if year == years or (years is None and left.max() <= tolerance):
            return numbers, totals, year
        before = spawning
    raise RuntimeError("the steady state did not converge")


def reference_points(p: Parameters, tolerance: float = TOLERANCE) -> Points:
    n, power = max(p.width, p.recruitment.steepness.size), np.full(MONTHS, p.history_power[-1])
    _, unfished, years = _steady(p, _planned(p, 0.0, power), p.width, tolerance)
    s_unfished, last = unfished["spawning"].sum(axis=0), {}

    def catch(effort: Array) -> Array:
        totals = _steady(p, _planned(p, effort, power), n, tolerance, years)[1]
        spawning = totals["spawning"].sum(axis=0)
        recruits = p.recruitment.steady(spawning / s_unfished)
        last.update(catch=recruits * totals["catch"].sum(axis=0), spawning=recruits * spawning)
        return last["catch"]

    effort = sizes.maximise(catch, p.history_effort[:1], tolerance)
    found = np.broadcast_arrays(last["catch"], effort, last["spawning"], s_unfished)
    return Points(*(x[None] for x in found))


def _cohort(p: Parameters, points: Points, spawning: Array, normal: Array) -> Array:
    """Eq. 2, over the unfished recruitment. The pool takes the first area's draw."""
    expected = p.recruitment.expected(spawning / points.s_unfished[0])
    return expected * p.recruitment.deviation(normal[0, 0])


def _reported(p: Parameters, totals: Outputs, cohort: Array, effort: Array) -> Outputs:
    outputs = {name: totals[name] for name in ("catch", "biomass", "spawning")}
    outputs |= {"recruitment": cohort * p.unfished_recruitment, "effort": effort}
    return {name: np.broadcast_to(x, totals["catch"].shape)[None] for name, x in outputs.items()}


def history(
    p: Parameters,
    points: Points,
    draw: Draw,
    tolerance: float = TOLERANCE,
    scale: Array | None = None,
) -> tuple[State, Array, Outputs]:
    """The end of the history, the scale (S, n) that meets `depletion` unless given, and outputs."""
    power = sizes.power_by_step(np.append(p.history_power, p.history_power[-1]), MONTHS)
    fishing = [_planned(p, *year) for year in zip(p.history_effort, power, strict=True)]
    efforts = p.history_effort[:, None, None] * p.effort_pattern.sum(axis=0)[:, None]
    normals = [draw("recruitment", p.first_year + y, 0) for y in range(1, len(fishing))]
    steady, first, _ = _steady(p, fishing[0], p.width, tolerance)
    recruits = p.recruitment.steady(first["spawning"].sum(axis=0) / points.s_unfished[0])

    def run(scale: Array) -> tuple[Array, tuple[State, list[Outputs]]]:
        # The first year is the steady state itself, so it need not be run again.
        cohort = scale * recruits * np.ones(normals[0].shape[-1])
        numbers, totals = steady * cohort, {name: x * cohort for name, x in first.items()}
        years = [_reported(p, totals, cohort, efforts[0])]
        for watch, normal, effort in zip(fishing[1:], normals, efforts[1:], strict=True):
            cohort = scale * _cohort(p, points, totals["spawning"].sum(axis=0), normal)
            totals = _year(p, numbers, cohort, watch)
            years.append(_reported(p, totals, cohort, effort))
        state = State(p.first_year + len(years), numbers, totals["spawning"].sum(axis=0))
        return state.spawning / points.s_unfished[0] / p.depletion, (state, years)

    if scale is not None:
        state, years = run(scale[0])[1]
        return state, scale, sizes.stack(years)
    found, (state, years) = sizes.calibrate(run, np.ones(1), tolerance)
    return state, found[None], sizes.stack(years)


class _Fleet:
    """One projected year of effort, under a fixed closure or a trigger (Table 7)."""

    def __init__(
        self,
        p: Parameters,
        draw: Draw,
        year: int,
        power: Array,
        cap: float,
        closure: Array | None,
        trigger: Trigger | None,
    ) -> None:
        self.p, self.draw, self.year, self.power, self.trigger = p, draw, year, power, trigger
        self.days = np.maximum(cap * draw("effort shortfall", year, 0), min(cap, p.effort_floor))
        self.closure = np.zeros(p.effort_pattern.shape) if closure is None else closure
        self.months = sizes.normalise(p.effort_pattern.sum(axis=1) * ~self.closure.all(axis=1))
        self.effort = np.zeros((len(p.eggs), len(self.days)))
        self.closes = np.full(self.effort.shape, MONTHS)

    def fish(self, month: int, biomass: Array) -> Array:
        p = self.p
        usual = sizes.normalise(p.effort_pattern[month])[:, None]
        allowed = usual * (1 - self.closure[month])[:, None] * (month < self.closes)
        kept = allowed.sum(axis=0)
        moved = p.displacement * (1 - kept) / np.where(kept > 0, kept, np.inf)
        effort = allowed * (np.minimum(self.days * self.months[month], p.capacity) * (1 + moved))
        self.effort += effort
        harvest = -np.expm1(-self.power[month] * p.catchability[month] * effort)
        if self.trigger is not None:
            self._observe(self.trigger, month, harvest * biomass, effort)
        return harvest

    def _observe(self, trigger: Trigger, month: int, taken: Array, effort: Array) -> None:
        p = self.p
        standard = effort * (self.power[month] / p.history_power[-1]) ** p.noticed_creep
        error = sizes.deviation(p.catch_rate_sd[:, None], self.draw("catch_rate", self.year, month))
        seen = 1000 * np.exp(-p.natural_mortality / 2) * taken * error
        low = seen < trigger.threshold[month][:, None] * standard
        start = max(month + 1 + trigger.notice, trigger.minimum_season)
        self.closes[low & (self.closes > start)] = start


def project(
    p: Parameters,
    points: Points,
    state: State,
    draw: Draw,
    years: int,
    effort: float,
    closure: Array | None = None,
    trigger: Trigger | None = None,
) -> Outputs:
    """Project under a cap of `effort` days. `closure` is 1 where closed, (T, A)."""
    power = sizes.power_by_step(p.history_power[-1] * (1 + p.creep) ** np.arange(years + 1), MONTHS)
    numbers, spawning, results = state.numbers.copy(), state.spawning, []
    for y in range(years):
        cohort = _cohort(p, points, spawning, draw("recruitment", state.year + y, 0))
        fleet = _Fleet(p, draw, state.year + y, power[y], effort, closure, trigger)
        totals = _year(p, numbers, cohort, fleet.fish)
        spawning = totals["spawning"].sum(axis=0)
        catch, graded = (totals[name].sum(axis=0)[None] for name in ("catch", "graded"))
        profit = p.economics.profit(y, catch, graded, fleet.effort[None])
        results.append(_reported(p, totals, cohort, fleet.effort) | {"profit": profit})
    return sizes.stack(results)
