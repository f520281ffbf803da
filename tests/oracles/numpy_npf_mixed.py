"""Two size-structured tiger prawns and four Schaefer endeavour prawn stocks in plain NumPy.

Written from Dichmont et al. (2010), App. 7, whose equation numbers are cited below, and App. 11.
The axes are named in `numpy_sizes`. A tiger prawn's numbers are kept as (X, L, n). Its growth,
mortality and timing are the same in all replicates, and so are its values per recruit.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from tests.oracles import numpy_sizes as sizes
from tests.oracles.numpy_sizes import TOLERANCE, Array, Draw, Outputs, Points

WEEKS = 52
CATCH, GRADED, SPAWNING, BIOMASS = range(4)  # the rows of a week's totals


@dataclass(frozen=True)
class Tiger:
    natural_mortality: float  # a week
    growth: Array  # (X, L, L)
    weight: Array  # (X, L)
    price_factor: Array  # (L,)
    selectivity: Array  # (L,)
    eggs: Array  # (L,) of a female
    recruitment_timing: Array  # (T,) alpha
    spawning_timing: Array  # (T,) beta
    turn: int  # the first week of the next biological year (eq. 3)
    catchability: Array  # (T, F, A), with availability, over the days of bycatch
    targeted: Array  # (F,) 1 for the fleets that target it
    stock_shares: Array  # (A,)
    recruitment: sizes.Recruitment
    history_recruitment: Array  # (H,)
    msy: Array  # (n,)
    status: Array  # (n,)

    @cached_property
    def readings(self) -> Array:
        """What turns numbers into the rows of a week's totals, (4, X L)."""
        exploitable, females = self.weight * self.selectivity, np.outer([1, 0], self.eggs)
        rows = [exploitable, exploitable * self.price_factor, females, exploitable]
        return np.stack(rows).reshape(4, -1)

    @cached_property
    def closed_week(self) -> tuple[Array, Array]:
        """The last two readings and the growth matrices, with natural mortality folded in."""
        m = self.natural_mortality
        return self.readings[SPAWNING:] * [[-np.expm1(-m) / m], [1]], self.growth * np.exp(-m)


@dataclass(frozen=True)
class Endeavour:
    growth_rate: Array  # (A, n)
    carrying_capacity: Array  # (A, n)
    initial_depletion: Array  # (A, n)
    sd: Array  # (A, n)
    bias_correction: Array  # (n,)
    catchability: Array  # (T, F, A)
    status: Array  # (n,)


@dataclass(frozen=True)
class Parameters:
    tigers: tuple[Tiger, ...]
    endeavour: Endeavour  # the last species
    effort_pattern: Array  # (T, F, A), summing to one
    capacity: float  # days a week
    effort_sd: float
    creep: float
    first_year: int
    history_effort: Array  # (H, F)
    history_power: Array  # (H,)
    economics: sizes.Economics


class Stock(NamedTuple):
    """A tiger prawn at the start of a calendar year."""

    numbers: Array
    cohort: Array  # total recruitment of this biological year
    recruiting: Array  # what alpha multiplies until the turn
    whole_over_part: Array  # last year's spawning over that before the turn


class State(NamedTuple):
    year: int
    tigers: tuple[Stock, ...]
    endeavour: Array  # (A, n) biomass
    unfished_recruitment: tuple[Array, ...]  # of each tiger prawn


def _weeks(t: Tiger, numbers: Array, weeks: range, cohort: Array, fishing: Array) -> Array:
    """Advance `numbers` in place by eq. 1-5, 11 and 12, and return totals, (weeks, 4, n)."""
    work, n = np.empty_like(numbers), numbers.shape[-1]
    flat, totals = numbers.reshape(-1, n), np.zeros((len(weeks), 4, n))
    for week, total in zip(weeks, totals, strict=True):
        numbers[:, 0] += t.recruitment_timing[week] / 2 * cohort
        if fishing[week].any():
            minus_z = -t.natural_mortality - t.selectivity[:, None] * fishing[week]
            survival = np.exp(minus_z)
            np.multiply(numbers, (survival - 1) / minus_z, out=work)
            total[:BIOMASS] = t.readings[:BIOMASS] @ work.reshape(-1, n)
            total[:SPAWNING] *= fishing[week]
            total[BIOMASS] = t.readings[BIOMASS] @ flat
            np.multiply(numbers, survival, out=work)
            np.matmul(t.growth, work, out=numbers)
        else:
            total[SPAWNING:] = t.closed_week[0] @ flat
            np.matmul(t.closed_week[1], numbers, out=work)
            numbers[...] = work
    totals[:, SPAWNING] *= t.spawning_timing[weeks, None]
    return totals


def _per_recruit(t: Tiger, fishing: Array, tolerance: float) -> tuple[Array, Array]:
    """Start-of-year numbers and weekly totals in the periodic state with R = 1."""
    numbers, before = np.zeros((*t.weight.shape, fishing.shape[-1])), 0.0
    for _ in range(sizes.MAX_ITERATIONS):
        totals = _weeks(t, numbers, range(WEEKS), np.ones(1), fishing)
        spawning = totals[:, SPAWNING].sum(axis=0)
        # What is still to come is about the last change times a year's survival.
        if (1 - before / spawning).max() * np.exp(-WEEKS * t.natural_mortality) <= tolerance:
            return numbers, totals
        before = spawning
    raise RuntimeError("the steady state did not converge")


def _tiger_points(p: Parameters, t: Tiger, tolerance: float) -> list[Array]:
    """One table of values per recruit serves every replicate's search."""
    pattern = sizes.normalise(p.effort_pattern * t.targeted[:, None], axis=(0, 1, 2))
    per_day = p.history_power[-1] * (t.catchability * pattern).sum(axis=(1, 2))
    # The error in a cubic spline's slope goes as the cube of its spacing.
    efforts = np.geomspace(0.01, 20, int(2 * max(tolerance, 1e-8) ** (-1 / 3))) / per_day.sum()
    totals = _per_recruit(t, np.outer(per_day, [0, *efforts]), tolerance)[1].sum(axis=0)
    unfished = totals[SPAWNING, 0]
    table = CubicSpline(np.log(efforts), totals[[CATCH, SPAWNING], 1:], axis=1)

    def steady(effort: Array) -> Array:
        per_recruit = table(np.log(effort))
        return per_recruit * t.recruitment.steady(per_recruit[1] / unfished)

    effort = sizes.maximise(lambda x: steady(x)[0], np.array([0.8 / per_day.sum()]), tolerance)
    catch, spawning = steady(effort)
    return [t.msy, effort, spawning * t.msy / catch, unfished * t.msy / catch]


def _endeavour_points(p: Parameters) -> list[Array]:
    """The yield is a parabola for each set of surviving stocks, and the highest peak is MSY."""
    e = p.endeavour
    q = p.history_power[-1] * (e.catchability * p.effort_pattern).sum(axis=(0, 1))[:, None]
    collapse = e.growth_rate / q
    alive = collapse[None] >= collapse[:, None]
    rise = (alive * q * e.carrying_capacity).sum(axis=1)
    peaks = rise / (2 * (alive * q * e.carrying_capacity / collapse).sum(axis=1))
    effort = np.take_along_axis(peaks, (rise * peaks).argmax(axis=0)[None], axis=0)[0]
    biomass = e.carrying_capacity * np.maximum(1 - effort / collapse, 0)
    return [effort * (q * biomass).sum(0), effort, biomass.sum(0), e.carrying_capacity.sum(0)]


def reference_points(p: Parameters, tolerance: float = TOLERANCE) -> Points:
    species = [*(_tiger_points(p, t, tolerance) for t in p.tigers), _endeavour_points(p)]
    return Points(*(np.stack(np.broadcast_arrays(*one)) for one in zip(*species, strict=True)))


def _finish_year(
    t: Tiger, stock: Stock, early: Array, fishing: Array, s0: Array, r0: Array
) -> tuple[Stock, Array]:
    """From the turn, where `early` holds the totals so far. `r0` includes the deviation (eq. 9)."""
    part = early[:, SPAWNING].sum(axis=0)
    forecast = r0 * t.recruitment.expected(part * stock.whole_over_part / s0)
    late = _weeks(t, stock.numbers, range(t.turn, WEEKS), forecast, fishing)
    whole, share = part + late[:, SPAWNING].sum(axis=0), t.recruitment_timing[t.turn :].sum()
    cohort = np.maximum(r0 * t.recruitment.expected(whole / s0), share * forecast)
    recruiting = (cohort - share * forecast) / (1 - share)
    return Stock(stock.numbers, cohort, recruiting, whole / part), np.concatenate([early, late])


def _unfished_recruitment(t: Tiger, s_unfished: Array, tolerance: float) -> Array:
    return s_unfished / _per_recruit(t, np.zeros((WEEKS, 1)), tolerance)[1][:, SPAWNING].sum()


def _tiger_outputs(t: Tiger, totals: Array, cohort: Array, by_area: Array) -> Outputs:
    """`by_area` is fishing mortality, or in proportion to it, (T, A)."""
    weekly = by_area.sum(axis=1)
    shares, year = t.stock_shares[:, None], totals.sum(axis=0)
    return {
        "catch": (by_area.T / np.where(weekly > 0, weekly, np.inf)) @ totals[:, CATCH],
        "biomass": shares * year[BIOMASS] / WEEKS,
        "spawning": shares * year[SPAWNING],
        "recruitment": shares * cohort,
    }


def _tiger_history(
    t: Tiger,
    effort: Array,
    s_msy: Array,
    s0: Array,
    r0: Array,
    tolerance: float,
    scale: Array | None,
) -> tuple[Stock, Array, Outputs]:
    """Until the last year's turn the history is linear in its scale, so it is run only once."""
    by_area = (t.catchability * effort).sum(axis=2)
    fishing, cohorts = by_area.sum(axis=2, keepdims=True), t.history_recruitment[:, None]
    numbers, totals = _per_recruit(t, fishing[0], tolerance)
    numbers, years = numbers * cohorts[0], []
    for y, cohort in enumerate(cohorts):
        early = _weeks(t, numbers, range(t.turn), cohort, fishing[y])
        if y + 1 < len(cohorts):
            late = _weeks(t, numbers, range(t.turn, WEEKS), cohorts[y + 1], fishing[y])
            totals = np.concatenate([early, late])
            years.append(_tiger_outputs(t, totals, cohort, by_area[y]))
    ratio = totals[:, SPAWNING].sum(axis=0) / totals[: t.turn, SPAWNING].sum(axis=0)
    # Only the last cohort's first recruits keep this from being the answer.
    guess = t.status * s_msy / (ratio * early[:, SPAWNING].sum()) * np.ones_like(r0)

    def run(scale: Array) -> tuple[Array, tuple[Stock, Array]]:
        stock = Stock(numbers * scale, scale, scale, ratio)
        stock, totals = _finish_year(t, stock, early * scale, fishing[-1], s0, r0)
        return totals[:, SPAWNING].sum(axis=0) / (t.status * s_msy), (stock, totals)

    if scale is None:
        scale, (stock, totals) = sizes.calibrate(run, guess, tolerance)
    else:
        stock, totals = run(scale)[1]
    years = [{name: x * scale for name, x in year.items()} for year in years]
    years.append(_tiger_outputs(t, totals, cohorts[-1] * scale, by_area[-1]))
    return stock, scale, sizes.stack(years)


def _endeavour_year(
    e: Endeavour, biomass: Array, fishing: Array, error: Array
) -> tuple[Array, Outputs]:
    """App. 11 eq. 1, with the B that App. 8 eq. 1 has."""
    catch = np.minimum(fishing, 1) * biomass
    surplus = e.growth_rate * biomass * (1 - biomass / e.carrying_capacity)
    outputs = {"catch": catch, "biomass": biomass, "spawning": biomass, "recruitment": surplus}
    return np.maximum(biomass + surplus - catch, 0) * error, outputs


def _endeavour_history(
    e: Endeavour, effort: Array, s_msy: Array, errors: Array, scale: Array | None
) -> tuple[Array, Array, Outputs]:
    """The history is run, then multiplied as a whole. Its last year follows from that biomass."""
    fishing = (e.catchability * effort).sum(axis=(1, 2))[..., None]
    biomass, years = e.initial_depletion * e.carrying_capacity * np.ones_like(errors[0]), []
    for y, error in enumerate(errors[:-1]):
        biomass, outputs = _endeavour_year(e, biomass, fishing[y], error)
        years.append(outputs)
    scale = e.status * s_msy / biomass.sum(axis=0) if scale is None else scale
    years = [{name: x * scale for name, x in year.items()} for year in years]
    biomass, last = _endeavour_year(e, scale * biomass, fishing[-1], errors[-1])
    return biomass, scale, sizes.stack([*years, last])


def _by_species(species: list[Outputs], axis: int) -> Outputs:
    return {name: np.stack([one[name] for one in species], axis) for name in species[0]}


def history(
    p: Parameters,
    points: Points,
    draw: Draw,
    tolerance: float = TOLERANCE,
    scale: Array | None = None,
) -> tuple[State, Array, Outputs]:
    """The end of the history, the scale (S, n) that meets `status` unless given, and outputs."""
    count, given = len(p.history_power), [None] * len(points.msy) if scale is None else scale
    power = sizes.power_by_step(np.append(p.history_power, p.history_power[-1]), WEEKS)
    days = p.history_effort[:, None, :, None] * sizes.normalise(p.effort_pattern, axis=(0, 2))
    effort = days * power[..., None, None]
    normals = np.stack([draw("recruitment", p.first_year + y + 1, 0) for y in range(count)])
    species, unfished = [], []
    for s, t in enumerate(p.tigers):
        s_msy, s0 = points.s_msy[s], points.s_unfished[s]
        unfished.append(_unfished_recruitment(t, s0, tolerance))
        r0 = unfished[s] * t.recruitment.deviation(normals[-1, s, 0])
        species.append(_tiger_history(t, effort, s_msy, s0, r0, tolerance, given[s]))
    e = p.endeavour
    errors = sizes.deviation(e.sd, normals[:, -1], e.bias_correction)
    species.append(_endeavour_history(e, effort, points.s_msy[-1], errors, given[-1]))
    ends, scales, outputs = map(list, zip(*species, strict=True))
    fished = {"effort": days.sum(axis=1)[..., None] * np.ones(normals.shape[-1])}
    state = State(p.first_year + count, tuple(ends[:-1]), ends[-1], tuple(unfished))
    return state, np.stack(scales), _by_species(outputs, 1) | fished


def project(
    p: Parameters, points: Points, state: State, draw: Draw, years: int, effort: float
) -> Outputs:
    """Project under an advice of `effort` days a year."""
    power = sizes.power_by_step(p.history_power[-1] * (1 + p.creep) ** np.arange(years + 1), WEEKS)
    weeks = p.effort_pattern.sum(axis=(1, 2))
    shares = p.effort_pattern / np.where(weeks > 0, weeks, np.inf)[:, None, None]
    per_day = [(one.catchability * shares).sum(axis=1) for one in (*p.tigers, p.endeavour)]
    stocks = [stock._replace(numbers=stock.numbers.copy()) for stock in state.tigers]
    biomass, results = state.endeavour, []
    for y in range(years):
        implemented = effort * np.exp(p.effort_sd * draw("effort", state.year + y, 0))
        days = np.minimum(weeks[:, None] * implemented, p.capacity)
        effective, normal = power[y][:, None] * days, draw("recruitment", state.year + y + 1, 0)
        species, graded = [], []
        for s, (t, stock) in enumerate(zip(p.tigers, stocks, strict=True)):
            fishing = per_day[s].sum(axis=1)[:, None] * effective  # eq. 10
            early = _weeks(t, stock.numbers, range(t.turn), stock.recruiting, fishing)
            r0 = state.unfished_recruitment[s] * t.recruitment.deviation(normal[s, 0])
            stocks[s], totals = _finish_year(t, stock, early, fishing, points.s_unfished[s], r0)
            species.append(_tiger_outputs(t, totals, stock.cohort, per_day[s]))
            graded.append(totals[:, GRADED].sum(axis=0))
        error = sizes.deviation(p.endeavour.sd, normal[-1], p.endeavour.bias_correction)
        biomass, own = _endeavour_year(p.endeavour, biomass, per_day[-1].T @ effective, error)
        outputs = _by_species([*species, own], 0) | {"effort": np.tensordot(shares, days, (0, 0))}
        catch = outputs["catch"].sum(axis=1)
        profit = p.economics.profit(y, catch, np.stack([*graded, catch[-1]]), outputs["effort"])
        results.append(outputs | {"profit": profit})
    return sizes.stack(results)
