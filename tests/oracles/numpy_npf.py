"""The Northern Prawn Fishery tiger prawn operating model in plain NumPy.

Written from Dichmont et al. (2006), Fish. Res. 82, whose equation numbers are cited below. It
shares no code with the JAX engine, and serves as its cross-check and its speed baseline.

Axes: S species, A areas, F fleets (fleet f targets species f), W weeks (0-based), K year types,
H history years, Y output years and, always last, n replicates. Numbers are in millions and
weights in grams, so biomass is in tonnes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import minimize_scalar

Array = NDArray[np.float64]
Outputs = dict[str, Array]
Draw = Callable[[str, int, int], Array]  # (name, calendar year, week) -> random numbers

SPECIES, AREAS, WEEKS = 2, 5, 52
OVERLAP = 39  # first week of the next biological year (A.3)
MAX_ITERATIONS = 1000


@dataclass(frozen=True)
class Parameters:
    """Biology, fleet behaviour and history. Frozen, because derived tables are cached."""

    natural_mortality: Array  # (S,) per week
    rho: Array  # (S,) Brody growth coefficient
    weight: Array  # (S,) w_k
    next_weight: Array  # (S,) w_{k+1}
    recruitment_timing: Array  # (S, W) alpha
    spawning_timing: Array  # (S, W) beta
    catchability: Array  # (S,)
    bycatch_days: Array  # (S,) q_b
    availability: Array  # (S, W)
    area_fraction: Array  # (S, A) P_s; 0 where the species is absent
    curve: str  # "ricker" or "beverton_holt"
    steepness: Array  # (S, n or 1)
    unfished_recruitment: Array  # (S, n or 1)
    recruitment_sd: Array  # (S,)
    correction_sd: Array  # (S,) the sigma of A.8's bias correction
    autocorrelation: Array  # (S,)
    correlation: Array  # (S * A, S * A), species-major
    season: Array  # (W,) 1 where open
    banana_share: Array  # (K, W) lambda
    area_pattern: Array  # (W, A)
    year_effect: Array  # (K, W, A)
    split: Array  # (W, A, F)
    response: float  # exponent on last week's catch rate
    response_weight: float  # weight of App. B's second stage
    overdispersion_variance: float
    vessels: float
    displacement: float  # share of a closed area's effort that moves elsewhere
    effort_sd: float
    catch_rate_sd: float
    creep: float  # annual growth of fishing power in projections
    first_year: int
    history_effort: Array  # (H, F) days
    history_power: Array  # (H,) at the start of each year
    history_recruitment: Array  # (S, H)
    history_scale: Array  # (S, n or 1)

    def __post_init__(self) -> None:
        if self.curve not in ("ricker", "beverton_holt"):
            raise ValueError(f"curve must be 'ricker' or 'beverton_holt', not {self.curve!r}")

    @cached_property
    def stock_share(self) -> Array:
        """Each stock's share of its species' recruitment, (S, A, 1)."""
        return _normalise(self.area_fraction, axis=1)[..., None]

    @cached_property
    def stock_catchability(self) -> Array:
        """The factor q A_w / P_s of A.4, (W, S, A, 1)."""
        by_stock = _ratio(self.catchability[:, None], self.area_fraction)
        return (self.availability.T[:, :, None] * by_stock)[..., None]

    @cached_property
    def tiger_time(self) -> Array:
        """Share of each week that is open and not spent on banana prawns (eq. 3, 4), (K, W)."""
        return self.season * (1 - self.banana_share)

    @cached_property
    def usual_areas(self) -> Array:
        """First-stage area proportions (B.1), (K, W, A)."""
        return _normalise(self.area_pattern * self.year_effect, axis=2)

    @cached_property
    def reference_pattern(self) -> Array:
        """Average spread of one day of each fleet's effort, (W, F, A, 1)."""
        weeks = _normalise(self.tiger_time, axis=1)
        pattern = np.einsum("kw,kwa,waf->wfa", weeks, self.usual_areas, self.split)
        return _normalise(pattern, axis=(0, 2))[..., None]

    @cached_property
    def unfished_spawning_per_recruit(self) -> Array:
        """A.6 in the unfished periodic steady state, (S, 1, 1)."""
        return _per_recruit(self, np.zeros((WEEKS, SPECIES, 1, 1)))[2]


class Mortality(NamedTuple):
    """One week's mortality (A.2) in the forms that the dynamics use."""

    survival: Array  # exp(-Z)
    mean_survival: Array  # (1 - exp(-Z)) / Z
    harvest: Array | None  # share of the biomass caught (A.10); None if nobody fishes


class Stock(NamedTuple):
    """Start-of-week abundance, with the two lagged terms of A.1."""

    biomass: Array
    numbers: Array
    lagged_biomass: Array  # B_{w-1} exp(-Z_{w-1})
    lagged_recruits: Array  # alpha_{w-1} R


@dataclass(frozen=True)
class State:
    """Everything that carries over to the start of a calendar year."""

    year: int
    stock: Stock
    cohort: Array  # total recruitment of this biological year
    recruiting: Array  # what alpha_w multiplies in weeks 1-39
    deviation: Array  # unit-variance eta of this cohort (A.8)
    late_mortality: tuple[Mortality, ...]  # last year's weeks 40-52


Fishery = Callable[[int, Array], Mortality]  # (week, biomass) -> that week's mortality


def generator_draws(seed: int, n: int) -> Draw:
    """Return a `draw` that reads one sequential stream, ignoring the year and the week."""
    rng = np.random.default_rng(seed)
    shapes = {"recruitment": (SPECIES, AREAS, n), "effort": (n,)}
    shapes |= dict.fromkeys(("overdispersion", "multinomial", "catch_rate"), (AREAS, n))

    def draw(name: str, year: int, week: int) -> Array:
        return rng.random(n) if name == "year_type" else rng.standard_normal(shapes[name])

    return draw


def _ratio(top: Array, bottom: Array) -> Array:
    """Divide, giving 0 where the denominator is 0."""
    return top / np.where(bottom > 0, bottom, np.inf)


def _normalise(x: Array, axis: int | tuple[int, ...] = 0) -> Array:
    return _ratio(x, x.sum(axis, keepdims=True))


def _col(by_species: Array) -> Array:
    return by_species[:, None, None]


def _stack(years: list[Outputs]) -> Outputs:
    return {name: np.stack([year[name] for year in years]) for name in years[0]}


def _fishing_mortality(p: Parameters, week: int | slice, effort: Array, power: ArrayLike) -> Array:
    """A.4, from effort (..., F, A, n) to fishing mortality (..., S, A, n)."""
    bycatch = effort[..., ::-1, :, :] / _col(p.bycatch_days)
    return p.stock_catchability[week] * power * (effort + bycatch)


def _mortality(p: Parameters, fishing: Array | None = None) -> Mortality:
    """A.2 and the Baranov factor of A.10."""
    total = _col(p.natural_mortality) + (0 if fishing is None else fishing)
    survival = np.exp(-total)
    mean = (1 - survival) / total
    return Mortality(survival, mean, None if fishing is None else fishing * mean)


def _schedule(p: Parameters, fishing: Array) -> list[Mortality]:
    """Weekly mortality for a year whose fishing mortality (W, S, A, n) is known in advance."""
    return [_mortality(p, week if week.any() else None) for week in fishing]


def _step(p: Parameters, stock: Stock, survival: Array, recruits: Array) -> Stock:
    """Advance one week by the delay-difference equation A.1."""
    rho, weight = _col(p.rho), _col(p.weight)
    previous_weight = ((1 + rho) * weight - _col(p.next_weight)) / rho  # Table A.1
    surviving = stock.biomass * survival
    lagged = stock.lagged_biomass + previous_weight * stock.lagged_recruits
    biomass = (1 + rho) * surviving - rho * survival * lagged + weight * recruits
    return Stock(biomass, stock.numbers * survival + recruits, surviving, recruits)


def _spawning(p: Parameters, week: int, mortality: Mortality, numbers: Array) -> Array:
    """One week's term of A.6."""
    return _col(p.spawning_timing[:, week]) * mortality.mean_survival * numbers


def _per_recruit(p: Parameters, fishing: Array) -> tuple[Stock, Array, Array]:
    """Start-of-year stock, annual catch and spawning in the periodic state with R = 1."""
    weeks = _schedule(p, fishing)
    zero = np.zeros(fishing.shape[1:])
    stock = Stock(zero, zero, zero, zero)
    # The empty start is forgotten like exp(-M t), and exp(-45) is far below rounding error.
    for _ in range(int(45 / (WEEKS * p.natural_mortality.min())) + 2):
        catch = spawning = zero
        for week, mortality in enumerate(weeks):
            if mortality.harvest is not None:
                catch = catch + mortality.harvest * stock.biomass
            spawning = spawning + _spawning(p, week, mortality, stock.numbers)
            stock = _step(p, stock, mortality.survival, _col(p.recruitment_timing[:, week]))
    return stock, catch, spawning


def _stock_recruit(p: Parameters, deviation: Array) -> Callable[[Array], Array]:
    """One cohort's recruitment as a function of spawning (A.7 and A.8)."""
    h, sd = p.steepness[:, None], _col(p.recruitment_sd)
    r0 = p.unfished_recruitment[:, None] * p.stock_share
    per_s0 = _ratio(1.0, r0 * p.unfished_spawning_per_recruit)
    scale = r0 * np.exp(sd * deviation - _col(p.correction_sd) ** 2 / 2)
    compensation = 1.25 * np.log(5 * h)

    def recruitment(spawning: Array) -> Array:
        depletion = spawning * per_s0
        if p.curve == "ricker":
            return scale * depletion * np.exp(compensation * (1 - depletion))
        return scale * _ratio(4 * h * depletion, 1 - h + (5 * h - 1) * depletion)

    return recruitment


def _provisional_cohort(
    p: Parameters, state: State, numbers: Array, spawning: Array, curve: Callable[[Array], Array]
) -> Array:
    """Solve R = f(S_y(R)) at week 40 under last year's mortality (end of App. A.1).

    S_y is linear in R, so the old prawns and one unit of recruits are projected once each.
    """
    young = per_recruit = np.zeros((SPECIES, 1, 1))
    for week, mortality in enumerate(state.late_mortality, OVERLAP):
        spawning = spawning + _spawning(p, week, mortality, numbers)
        per_recruit = per_recruit + _spawning(p, week, mortality, young)
        numbers = numbers * mortality.survival
        young = young * mortality.survival + _col(p.recruitment_timing[:, week])
    cohort = curve(spawning)
    for _ in range(MAX_ITERATIONS):
        previous, cohort = cohort, curve(spawning + per_recruit * cohort)
        if (np.abs(cohort - previous) <= 1e-13 * cohort).all():
            return cohort
    raise RuntimeError("provisional recruitment did not converge")


def _innovation(p: Parameters, draw: Draw, cohort: int) -> Array:
    """Standard normals correlated among stocks (s. 4.2)."""
    z = draw("recruitment", cohort, 0)
    return (np.linalg.cholesky(p.correlation) @ z.reshape(SPECIES * AREAS, -1)).reshape(z.shape)


def _year(
    p: Parameters, state: State, draw: Draw, fishery: Fishery, given: Array | None = None
) -> tuple[State, Outputs]:
    """Run one calendar year. `given` is the next cohort, if it is not to come from the curve."""
    lag = _col(p.autocorrelation)
    deviation = lag * state.deviation + np.sqrt(1 - lag**2) * _innovation(p, draw, state.year + 1)
    curve = _stock_recruit(p, deviation)
    stock, recruiting, late = state.stock, state.recruiting, []
    catch, biomass, spawning = (np.zeros(deviation.shape) for _ in range(3))
    for week in range(WEEKS):
        if week == OVERLAP and given is None:
            recruiting = _provisional_cohort(p, state, stock.numbers, spawning, curve)
        elif week == OVERLAP:
            recruiting = given
        mortality = fishery(week, stock.biomass)
        if week >= OVERLAP:
            late.append(mortality)
        if mortality.harvest is not None:
            catch += mortality.harvest * stock.biomass
        biomass += stock.biomass
        spawning += _spawning(p, week, mortality, stock.numbers)
        recruits = _col(p.recruitment_timing[:, week]) * recruiting
        stock = _step(p, stock, mortality.survival, recruits)

    cohort = recruiting
    if given is None:  # weeks 1-39 make up the difference between provisional and final
        early = _col(p.recruitment_timing[:, OVERLAP:].sum(axis=1))
        arrived = early * recruiting
        cohort = np.maximum(curve(spawning), arrived)
        recruiting = _ratio(cohort - arrived, 1 - early)
    outputs = {"catch": catch, "biomass": biomass / WEEKS, "spawning": spawning}
    outputs["recruitment"] = state.cohort
    return State(state.year + 1, stock, cohort, recruiting, deviation, tuple(late)), outputs


def _weekly_power(start: float, omega: float) -> Array:
    """Fishing power through one year (A.5), (W,)."""
    return start * omega ** (np.arange(WEEKS) / WEEKS)


def history(p: Parameters, draw: Draw, n: int) -> tuple[State, Outputs]:
    """Replay the given effort and recruitment, starting from the first year's steady state."""
    years = len(p.history_power)
    omega = np.append(p.history_power[1:] / p.history_power[:-1], 1.0)
    scale = np.broadcast_to(p.history_scale[:, None] * p.stock_share, (SPECIES, AREAS, n))
    cohorts = [_col(total) * scale for total in p.history_recruitment.T] + [None]
    results = []
    for y in range(years):
        effort = _col(p.history_effort[y]) * p.reference_pattern
        power = _weekly_power(p.history_power[y], omega[y])[:, None, None, None]
        fishing = _fishing_mortality(p, slice(None), effort, power)
        weeks = _schedule(p, fishing)
        if y == 0:
            first = cohorts[0]
            stock = Stock(*(first * x for x in _per_recruit(p, fishing)[0]))
            deviation = _innovation(p, draw, p.first_year)
            state = State(p.first_year, stock, first, first, deviation, tuple(weeks[OVERLAP:]))
        state, outputs = _year(p, state, draw, lambda w, _, known=weeks: known[w], cohorts[y + 1])
        outputs["effort"] = np.broadcast_to(effort.sum(axis=0), scale.shape)
        results.append(outputs)
    return state, _stack(results)


def _quota_fraction(p: Parameters, fishing: Array, biomass: Array, quota: Array) -> Array:
    """Find the multiple of `fishing` whose catch (A.10) is `quota`.

    Catch is increasing and concave in the multiple, so Newton's method from 0 cannot overshoot.
    """
    natural = _col(p.natural_mortality)
    fraction = np.zeros_like(quota)
    for _ in range(MAX_ITERATIONS):
        scaled = fraction * fishing
        total = natural + scaled
        mean = -np.expm1(-total) / total
        shortfall = quota - (biomass * scaled * mean).sum(axis=(0, 1))
        if (np.abs(shortfall) <= 1e-13 * quota).all():
            return fraction
        slope = biomass * fishing * (natural * mean + scaled * np.exp(-total)) / total
        fraction = fraction + shortfall / slope.sum(axis=(0, 1))
    raise RuntimeError("the effort that takes the rest of the quota did not converge")


class _Fleet:
    """One projected year of effort allocation (s. 3.1), under optional closures and a quota."""

    def __init__(
        self,
        p: Parameters,
        draw: Draw,
        year: int,
        power: Array,
        effort: ArrayLike | None,
        tac: ArrayLike | None,
        threshold: ArrayLike | None,
    ) -> None:
        self.p, self.draw, self.year, self.power, self.threshold = p, draw, year, power, threshold
        self.year_type = (draw("year_type", year, 0) * len(p.banana_share)).astype(int)
        n = len(self.year_type)
        time = p.tiger_time.T.take(self.year_type, axis=1)
        capacity = p.vessels * 7 * time
        if effort is None:
            self.implemented, self.days, self.lost = capacity.sum(axis=0), capacity, np.zeros(n)
        else:
            self.implemented = effort * np.exp(p.effort_sd * draw("effort", year, 0))  # eq. 1
            wanted = self.implemented * _normalise(time)  # eq. 2-4
            self.days = np.minimum(wanted, capacity)
            self.lost = np.maximum(wanted - capacity, 0).sum(axis=0)
        self.quota = None if tac is None else np.full(n, tac, dtype=float)
        self.effort = np.zeros((SPECIES, AREAS, n))
        self.closed = np.zeros((AREAS, n), dtype=bool)
        self.catch_rate: Array | None = None  # last week's, kg a day
        self.idle = _mortality(p)

    def fish(self, week: int, biomass: Array) -> Mortality:
        """Allocate and record one week's effort, and return the mortality that it causes."""
        p, days = self.p, self.days[week]
        if self.quota is not None:
            self.lost += days * (self.quota <= 0)
            days = days * (self.quota > 0)
        if not days.any():
            self.catch_rate = None
            return self.idle
        by_area = self._allocate(week, days)
        if self.threshold is not None:
            by_area = self._displace(by_area)
        effort = p.split[week].T[..., None] * by_area  # eq. 5
        fishing = _fishing_mortality(p, week, effort, self.power[week])
        mortality = _mortality(p, fishing)
        catch = (mortality.harvest * biomass).sum(axis=0)
        if self.quota is not None:
            landed = catch.sum(axis=0)
            over = np.flatnonzero((landed > self.quota) & (landed > 0))
            if over.size:
                stock = biomass[..., over]
                fraction = _quota_fraction(p, fishing[..., over], stock, self.quota[over])
                self.lost[over] += (1 - fraction) * by_area[:, over].sum(axis=0)
                by_area[:, over] *= fraction
                effort[..., over] *= fraction
                reduced = _mortality(p, fraction * fishing[..., over])
                for whole, part in zip(mortality, reduced, strict=True):
                    whole[..., over] = part
                catch[:, over] = (reduced.harvest * stock).sum(axis=0)
            self.quota = np.maximum(self.quota - landed, 0)
        self.effort += effort
        self._observe(week, 1000 * catch, by_area)
        return mortality

    def _allocate(self, week: int, days: Array) -> Array:
        """Share days among areas (B.1, B.2), with a normal stand-in for the multinomial."""
        p = self.p
        share = p.usual_areas[:, week].T.take(self.year_type, axis=1)
        if self.catch_rate is not None:
            responsive = _normalise(share * np.clip(self.catch_rate, 0.5, 1000) ** p.response)
            share = (1 - p.response_weight) * share + p.response_weight * responsive
        noise = np.sqrt(p.overdispersion_variance) * self.draw("overdispersion", self.year, week)
        share = _normalise(share * np.exp(noise))
        spread = np.sqrt(share) * self.draw("multinomial", self.year, week)
        sample = days * share + np.sqrt(days) * (spread - share * spread.sum(axis=0))
        return days * _normalise(np.maximum(sample, 0))

    def _displace(self, by_area: Array) -> Array:
        """Move part of the closed areas' effort to the open ones, and lose the rest."""
        allowed = by_area * ~self.closed
        barred, kept = (by_area * self.closed).sum(axis=0), allowed.sum(axis=0)
        moved = self.p.displacement * barred * (kept > 0)
        self.lost += barred - moved
        return allowed * (1 + _ratio(moved, kept))

    def _observe(self, week: int, kilograms: Array, by_area: Array) -> None:
        """Record catch rates, and close the areas observed to be under the threshold."""
        fished = by_area > 0
        # A replicate with no effort gets the same rate everywhere, which leaves B.1 unchanged.
        overall = _ratio(kilograms.sum(axis=0), by_area.sum(axis=0))
        self.catch_rate = np.where(fished, _ratio(kilograms, by_area), overall)
        if self.threshold is not None:
            sd = self.p.catch_rate_sd
            error = np.exp(sd * self.draw("catch_rate", self.year, week) - sd**2 / 2)
            self.closed |= fished & (self.catch_rate * error < self.threshold)


def project(
    p: Parameters,
    state: State,
    draw: Draw,
    years: int,
    effort: ArrayLike | None = None,
    tac: ArrayLike | None = None,
    threshold: ArrayLike | None = None,
) -> Outputs:
    """Project from the end of the history under constant controls, each a scalar or (n,).

    `effort` is the advice in days (None: the fleet's capacity), `tac` the quota in tonnes of both
    species, and `threshold` the catch rate in kg a day under which an area closes for the year.
    """
    omega, results = 1 + p.creep, []
    for y in range(years):
        power = _weekly_power(p.history_power[-1] * omega**y, omega)
        fleet = _Fleet(p, draw, state.year, power, effort, tac, threshold)
        state, outputs = _year(p, state, draw, fleet.fish)
        outputs.update(
            effort=fleet.effort, effort_implemented=fleet.implemented, effort_lost=fleet.lost
        )
        results.append(outputs)
    return _stack(results)


def _equilibria(p: Parameters, species: int, efforts: Array) -> tuple[Array, Array]:
    """Equilibrium catch and spawning, (A, len(efforts)), for the first replicate."""
    by_fleet = _col(np.eye(SPECIES)[species]) * efforts * p.reference_pattern
    _, catch, spawning = _per_recruit(p, _fishing_mortality(p, slice(None), by_fleet, 1.0))
    left = (spawning / p.unfished_spawning_per_recruit)[species]
    h = p.steepness[species, 0]
    if p.curve == "ricker":
        depletion = 1 + np.log(left) / (1.25 * np.log(5 * h))
    else:
        depletion = (4 * h * left - (1 - h)) / (5 * h - 1)
    r0 = p.unfished_recruitment[species, 0] * p.stock_share[species]
    recruitment = r0 * np.maximum(depletion, 0) / left
    return recruitment * catch[species], recruitment * spawning[species]


def equilibrium(p: Parameters, species: int, effort: float) -> tuple[Array, Array]:
    """Deterministic catch and spawning by area under `effort` days a year of the target fleet."""
    catch, spawning = _equilibria(p, species, np.array([effort], dtype=float))
    return catch[:, 0], spawning[:, 0]


def msy(p: Parameters, species: int) -> tuple[float, float, float]:
    """Return MSY, E_MSY and S_MSY of one species, summed over its stocks."""
    # Stocks collapse at different efforts, so the curve can have several peaks: scan it first.
    grid = np.append(0, np.geomspace(1e-3, 1e2, 300)) / p.catchability[species]
    best = _equilibria(p, species, grid)[0].sum(axis=0).argmax()
    effort = minimize_scalar(
        lambda days: -equilibrium(p, species, days)[0].sum(),
        bounds=(grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]),
        method="bounded",
    ).x
    catch, spawning = equilibrium(p, species, effort)
    return float(catch.sum()), float(effort), float(spawning.sum())
