"""The Northern Prawn Fishery tiger prawn model as a compiled loop, one replicate at a time.

The speed baseline that an agency would write in C or Fortran: float64, one core, and constant
total effort only. The model, its units and its equation numbers are those of `numpy_npf`.

A stock is a species in an area, numbered species-major. Data live in records, which Numba passes
like pointers to C structs: their sizes are known when compiling, and no references are counted.
"""

import math

import numba
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tests.oracles.numpy_npf import (
    AREAS,
    MAX_ITERATIONS,
    OVERLAP,
    SPECIES,
    WEEKS,
    Array,
    Outputs,
    Parameters,
)

Record = np.void
Records = NDArray[np.void]

STOCKS = SPECIES * AREAS
# Newton's method squares its error, so the step after one this small is lost in rounding.
LAST_STEP = 1e-7

compiled = numba.njit(fastmath=True, error_model="numpy", forceinline=True)


def _fields(names: str, *shape: int) -> list[tuple[str, type, tuple[int, ...]]]:
    return [(name, np.float64, shape) for name in names.split()]


MORTALITY = np.dtype(_fields("survival mean_survival harvest", STOCKS))
BIOLOGY = np.dtype(
    _fields("natural_mortality rho weight previous_weight early_share unfished_spawning", STOCKS)
    + _fields("recruitment_sd correction_sd autocorrelation", STOCKS)
    + _fields("recruitment_timing spawning_timing", WEEKS, STOCKS)
    + _fields("cholesky", STOCKS, STOCKS)
    # A loop to the constant STOCKS is unrolled and stays scalar; one to `stocks` is vectorised.
    + [("stocks", np.int64), ("ricker", np.bool_), ("idle", MORTALITY)]
)
FLEET = np.dtype(
    _fields("catchability split", WEEKS, STOCKS)
    + _fields("response response_weight overdispersion_sd effort_sd advice")
)
YEAR_TYPE = np.dtype(_fields("week_share capacity", WEEKS) + _fields("areas", WEEKS, AREAS))
REPLICATE = np.dtype(_fields("steepness unfished_recruitment history_scale", STOCKS))
POPULATION = np.dtype(
    _fields("biomass numbers lagged_biomass lagged_recruits cohort recruiting deviation", STOCKS)
    + _fields("steepness compensation per_unfished curve_scale", STOCKS)
    + _fields("normals old young old_spawning young_spawning", STOCKS)
)
ALLOCATION = np.dtype(_fields("share spread days catch_rate", AREAS))
ANNUAL = np.dtype(_fields("catch biomass spawning recruitment effort", STOCKS))
EFFORT = np.dtype(_fields("effort_implemented effort_lost"))


@compiled
def _set_mortality(bio: Record, mortality: Record, i: int, fishing: float) -> None:
    """A.2 and the Baranov factor of A.10."""
    survival, mean = bio.idle.survival[i], bio.idle.mean_survival[i]
    if fishing > 0:
        total = bio.natural_mortality[i] + fishing
        survival = math.exp(-total)
        mean = (1 - survival) / total
    mortality.survival[i] = survival
    mortality.mean_survival[i] = mean
    mortality.harvest[i] = fishing * mean


@compiled
def _live_week(bio: Record, pop: Record, week: int, mortality: Record, annual: Record) -> None:
    """Tally spawning (A.6) and catch, and advance by the delay-difference equation A.1."""
    for i in range(bio.stocks):
        biomass, numbers, survival = pop.biomass[i], pop.numbers[i], mortality.survival[i]
        annual.catch[i] += mortality.harvest[i] * biomass
        annual.biomass[i] += biomass / WEEKS
        annual.spawning[i] += bio.spawning_timing[week, i] * mortality.mean_survival[i] * numbers
        recruits = bio.recruitment_timing[week, i] * pop.recruiting[i]
        lagged = pop.lagged_biomass[i] + bio.previous_weight[i] * pop.lagged_recruits[i]
        grown = biomass + bio.rho[i] * (biomass - lagged)
        pop.biomass[i] = grown * survival + bio.weight[i] * recruits
        pop.numbers[i] = numbers * survival + recruits
        pop.lagged_biomass[i] = biomass * survival
        pop.lagged_recruits[i] = recruits


@compiled
def _draw_deviation(bio: Record, pop: Record, rng: Generator, first: bool) -> None:
    """Deviations correlated among stocks (s. 4.2) and between years (A.8)."""
    for i in range(STOCKS):
        pop.normals[i] = rng.standard_normal()
        innovation = 0.0
        for j in range(i + 1):
            innovation += bio.cholesky[i, j] * pop.normals[j]
        lag = 0.0 if first else bio.autocorrelation[i]
        pop.deviation[i] = lag * pop.deviation[i] + math.sqrt(1 - lag * lag) * innovation


@compiled
def _stock_recruit(bio: Record, pop: Record, i: int, spawning: float) -> tuple[float, float]:
    """Recruitment (A.7) and its slope in spawning."""
    depletion = spawning * pop.per_unfished[i]
    if bio.ricker:
        ratio = math.exp(pop.compensation[i] * (1 - depletion))
        slope = ratio * (1 - pop.compensation[i] * depletion)
    else:
        h = pop.steepness[i]
        crowding = 1 / (1 - h + (5 * h - 1) * depletion)
        ratio = 4 * h * crowding
        slope = ratio * (1 - h) * crowding
    scale = pop.curve_scale[i]
    return scale * ratio * depletion, scale * slope * pop.per_unfished[i]


@compiled
def _forecast_spawning(bio: Record, pop: Record, last_year: Records, annual: Record) -> None:
    """The year's spawning by the old prawns, and by one unit of recruits."""
    for i in range(STOCKS):
        pop.old[i], pop.old_spawning[i] = pop.numbers[i], annual.spawning[i]
        pop.young[i] = pop.young_spawning[i] = 0.0
    for week in range(OVERLAP, WEEKS):
        mortality = last_year[week]
        for i in range(bio.stocks):
            spawns = bio.spawning_timing[week, i] * mortality.mean_survival[i]
            pop.old_spawning[i] += spawns * pop.old[i]
            pop.young_spawning[i] += spawns * pop.young[i]
            pop.old[i] *= mortality.survival[i]
            pop.young[i] = pop.young[i] * mortality.survival[i] + bio.recruitment_timing[week, i]


@compiled
def _provisional_cohort(
    bio: Record, own: Record, pop: Record, last_year: Records, annual: Record
) -> None:
    """Solve R = f(S_y(R)) at week 40 under last year's mortality (end of App. A.1)."""
    _forecast_spawning(bio, pop, last_year, annual)
    for i in range(STOCKS):
        sd = bio.recruitment_sd[i]
        pop.curve_scale[i] = own.unfished_recruitment[i] * math.exp(
            sd * pop.deviation[i] - bio.correction_sd[i] ** 2 / 2
        )
        pop.recruiting[i] = _stock_recruit(bio, pop, i, pop.old_spawning[i])[0]
    # The stocks iterate together so that the processor can overlap their exponentials.
    for _ in range(MAX_ITERATIONS):
        converged = True
        for i in range(STOCKS):
            cohort, per_recruit = pop.recruiting[i], pop.young_spawning[i]
            if cohort > 0:
                spawning = pop.old_spawning[i] + per_recruit * cohort
                recruitment, slope = _stock_recruit(bio, pop, i, spawning)
                step = (recruitment - cohort) / (1 - slope * per_recruit)
                pop.recruiting[i] = cohort + step
                converged &= abs(step) <= LAST_STEP * cohort
        if converged:
            return
    raise RuntimeError("provisional recruitment did not converge")


@compiled
def _final_cohort(bio: Record, pop: Record, annual: Record) -> None:
    """Weeks 1-39 make up the difference between the provisional cohort and the final one."""
    for i in range(STOCKS):
        early = bio.early_share[i]
        arrived = early * pop.recruiting[i]
        annual.recruitment[i] = pop.cohort[i]
        pop.cohort[i] = max(_stock_recruit(bio, pop, i, annual.spawning[i])[0], arrived)
        pop.recruiting[i] = (pop.cohort[i] - arrived) / (1 - early) if early < 1 else 0.0


@compiled
def _start(bio: Record, own: Record, pop: Record, steady: Record, cohort: Array) -> None:
    """Scale the steady state of one recruit to this replicate's first cohort."""
    for i in range(STOCKS):
        first = cohort[i] * own.history_scale[i]
        pop.cohort[i] = pop.recruiting[i] = first
        pop.biomass[i] = first * steady.biomass[i]
        pop.numbers[i] = first * steady.numbers[i]
        pop.lagged_biomass[i] = first * steady.lagged_biomass[i]
        pop.lagged_recruits[i] = first * steady.lagged_recruits[i]
        unfished = own.unfished_recruitment[i] * bio.unfished_spawning[i]
        pop.per_unfished[i] = 1 / unfished if unfished > 0 else 0.0
        pop.steepness[i] = own.steepness[i]
        pop.compensation[i] = 1.25 * math.log(5 * own.steepness[i])


@compiled
def _history(
    bio: Record,
    own: Record,
    pop: Record,
    schedule: Records,
    cohorts: Array,
    rng: Generator,
    results: Records,
) -> None:
    """Replay the recorded cohorts; the one after the last comes from the curve."""
    last = len(schedule) - 1
    _draw_deviation(bio, pop, rng, True)
    for y in range(last + 1):
        annual = results[y]
        _draw_deviation(bio, pop, rng, False)
        for week in range(OVERLAP):
            _live_week(bio, pop, week, schedule[y, week], annual)
        if y == last:
            _provisional_cohort(bio, own, pop, schedule[max(y - 1, 0)], annual)
        else:
            for i in range(STOCKS):
                annual.recruitment[i] = pop.cohort[i]
                pop.cohort[i] = pop.recruiting[i] = cohorts[y + 1, i] * own.history_scale[i]
        for week in range(OVERLAP, WEEKS):
            _live_week(bio, pop, week, schedule[y, week], annual)
    _final_cohort(bio, pop, results[last])


@compiled
def _expected_shares(fleet: Record, kind: Record, week: int, areas: Record, informed: bool) -> None:
    """The usual areas (B.1), drawn towards last week's best catch rates (B.2)."""
    if not informed:
        for a in range(AREAS):
            areas.share[a] = kind.areas[week, a]
        return
    total = 0.0
    for a in range(AREAS):
        appeal = min(max(areas.catch_rate[a], 0.5), 1000.0)
        if fleet.response != 1:
            appeal = math.exp(fleet.response * math.log(appeal))
        areas.share[a] = kind.areas[week, a] * appeal
        total += areas.share[a]
    weight = fleet.response_weight
    for a in range(AREAS):
        areas.share[a] = (1 - weight) * kind.areas[week, a] + weight / total * areas.share[a]


@compiled
def _allocate(fleet: Record, areas: Record, days: float, rng: Generator) -> None:
    """Overdisperse the shares, and sample them with a normal stand-in for the multinomial."""
    total = spread = sampled = 0.0
    for a in range(AREAS):
        areas.spread[a] = fleet.overdispersion_sd * rng.standard_normal()
    for a in range(AREAS):
        areas.share[a] *= math.exp(areas.spread[a])
        total += areas.share[a]
    for a in range(AREAS):
        areas.share[a] *= 1 / total
        areas.spread[a] = math.sqrt(days * areas.share[a]) * rng.standard_normal()
        spread += areas.spread[a]
    for a in range(AREAS):
        areas.days[a] = max((days - spread) * areas.share[a] + areas.spread[a], 0.0)
        sampled += areas.days[a]
    for a in range(AREAS):
        areas.days[a] *= days / sampled


@compiled
def _fish(
    bio: Record,
    fleet: Record,
    week: int,
    power: float,
    areas: Record,
    mortality: Record,
    annual: Record,
) -> None:
    """Split each area's days between the fleets (eq. 5), and find their mortality (A.4)."""
    for species in range(SPECIES):
        for a in range(AREAS):
            i = species * AREAS + a
            annual.effort[i] += fleet.split[week, i] * areas.days[a]
            _set_mortality(bio, mortality, i, fleet.catchability[week, i] * power * areas.days[a])


@compiled
def _observe_catch_rates(pop: Record, mortality: Record, areas: Record, days: float) -> None:
    """Kilograms a day by area, and the overall rate where nobody fished."""
    total = 0.0
    for a in range(AREAS):
        tonnes = 0.0
        for species in range(SPECIES):
            i = species * AREAS + a
            tonnes += mortality.harvest[i] * pop.biomass[i]
        areas.catch_rate[a] = 1000 * tonnes
        total += 1000 * tonnes
    for a in range(AREAS):
        fished = areas.days[a] > 0
        areas.catch_rate[a] = areas.catch_rate[a] / areas.days[a] if fished else total / days


@compiled
def _project_year(
    bio: Record,
    fleet: Record,
    kind: Record,
    power: Array,
    own: Record,
    pop: Record,
    areas: Record,
    weeks: Records,
    rng: Generator,
    annual: Record,
    effort: Record,
) -> None:
    """`weeks` holds last year's late mortality until this year's overwrites it."""
    implemented = fleet.advice * math.exp(fleet.effort_sd * rng.standard_normal())  # eq. 1
    _draw_deviation(bio, pop, rng, False)
    lost, informed = 0.0, False
    for week in range(WEEKS):
        if week == OVERLAP:
            _provisional_cohort(bio, own, pop, weeks, annual)
        mortality = weeks[week]
        wanted = implemented * kind.week_share[week]  # eq. 2-4
        days = min(wanted, kind.capacity[week])
        lost += max(wanted - kind.capacity[week], 0.0)
        if days > 0:
            _expected_shares(fleet, kind, week, areas, informed)
            _allocate(fleet, areas, days, rng)
            _fish(bio, fleet, week, power[week], areas, mortality, annual)
            _observe_catch_rates(pop, mortality, areas, days)
        else:
            mortality = bio.idle
            if week >= OVERLAP:
                weeks[week] = mortality
        informed = days > 0
        _live_week(bio, pop, week, mortality, annual)
    _final_cohort(bio, pop, annual)
    effort.effort_implemented, effort.effort_lost = implemented, lost


@compiled
def _mortality_schedule(bio: Record, fishing: Array) -> Records:
    """The history's mortality, (H, W), which is the same in every replicate."""
    schedule = np.empty(fishing.shape[:2], MORTALITY)
    for y, week, i in np.ndindex(fishing.shape):
        _set_mortality(bio, schedule[y, week], i, fishing[y, week, i])
    return schedule


@compiled
def _steady_state(bio: Record, pop: Record, weeks: Records, ignored: Record) -> None:
    """Bring an empty population to the periodic state with R = 1."""
    for i in range(STOCKS):
        pop.recruiting[i] = 1.0
    # The empty start is forgotten like exp(-M t), and exp(-45) is far below rounding error.
    for _ in range(int(45 / (WEEKS * bio.natural_mortality.min())) + 2):
        for week in range(WEEKS):
            _live_week(bio, pop, week, weeks[week], ignored)


@compiled
def _simulate(
    bio: Record,
    fleet: Record,
    kinds: Records,
    power: Array,
    replicates: Records,
    schedule: Records,
    cohorts: Array,
    rng: Generator,
    past: Records,
    future: Records,
    efforts: Records,
) -> None:
    populations, allocation = np.zeros(2, POPULATION), np.zeros(1, ALLOCATION)
    ignored, weeks = np.zeros(1, ANNUAL), schedule[-1].copy()
    _steady_state(bio, populations[0], schedule[0], ignored[0])
    for r in range(len(replicates)):
        own, pop, areas = replicates[r], populations[1], allocation[0]
        _start(bio, own, pop, populations[0], cohorts[0])
        _history(bio, own, pop, schedule, cohorts, rng, past[r])
        for week in range(OVERLAP, WEEKS):
            weeks[week] = schedule[-1, week]
        for y in range(len(power)):
            kind = kinds[int(rng.random() * len(kinds))]
            annual, effort = future[r, y], efforts[r, y]
            _project_year(bio, fleet, kind, power[y], own, pop, areas, weeks, rng, annual, effort)


def _records(dtype: np.dtype, count: int, **values: Array | float) -> Records:
    records = np.empty(count, dtype)
    for name in dtype.names:
        records[name] = values[name]
    return records


def _by_stock(by_species: Array) -> Array:
    """From (S, ...) to (..., stocks)."""
    return np.repeat(by_species.T, AREAS, axis=-1)


def _biology(p: Parameters) -> Record:
    natural = _by_stock(p.natural_mortality)
    survival = np.exp(-natural)
    mean = (1 - survival) / natural
    shared = "rho weight recruitment_sd correction_sd autocorrelation"
    shared += " recruitment_timing spawning_timing"
    return _records(
        BIOLOGY,
        1,
        **{name: _by_stock(getattr(p, name)) for name in shared.split()},
        natural_mortality=natural,
        idle=_records(MORTALITY, 1, survival=survival, mean_survival=mean, harvest=0.0),
        previous_weight=_by_stock(((1 + p.rho) * p.weight - p.next_weight) / p.rho),  # Table A.1
        early_share=_by_stock(p.recruitment_timing[:, OVERLAP:].sum(axis=1)),
        unfished_spawning=_by_stock(p.unfished_spawning_per_recruit.ravel()),
        cholesky=np.linalg.cholesky(p.correlation),
        stocks=STOCKS,
        ricker=p.curve == "ricker",
    )[0]


def _fishing_mortality(p: Parameters, effort: Array) -> Array:
    """A.4 at unit fishing power, from effort (..., W, F, A) to (..., W, stocks)."""
    bycatch = effort[..., ::-1, :] / p.bycatch_days[:, None]
    fishing = p.stock_catchability[..., 0] * (effort + bycatch)
    return fishing.reshape(*effort.shape[:-2], STOCKS)


def _fleet(p: Parameters, advice: float) -> Record:
    split = p.split.swapaxes(1, 2)
    return _records(
        FLEET,
        1,
        catchability=_fishing_mortality(p, split),
        split=split.reshape(WEEKS, STOCKS),
        response=p.response,
        response_weight=p.response_weight,
        overdispersion_sd=math.sqrt(p.overdispersion_variance),
        effort_sd=p.effort_sd,
        advice=advice,
    )[0]


def _year_types(p: Parameters) -> Records:
    total = p.tiger_time.sum(axis=1, keepdims=True)
    return _records(
        YEAR_TYPE,
        len(total),
        week_share=p.tiger_time / np.where(total > 0, total, 1),
        capacity=p.vessels * 7 * p.tiger_time,
        areas=p.usual_areas,
    )


def _replicates(p: Parameters) -> Records:
    share = p.stock_share.ravel()
    return _records(
        REPLICATE,
        max(x.shape[1] for x in (p.steepness, p.unfished_recruitment, p.history_scale)),
        steepness=_by_stock(p.steepness),
        unfished_recruitment=_by_stock(p.unfished_recruitment) * share,
        history_scale=_by_stock(p.history_scale) * share,
    )


def _weekly_power(yearly: Array) -> Array:
    """Fishing power (A.5), (years, W), from its values at the years' boundaries."""
    return yearly[:-1, None] * (yearly[1:] / yearly[:-1])[:, None] ** (np.arange(WEEKS) / WEEKS)


def _outputs(results: Records, prefix: str = "") -> Outputs:
    """Views with the axes of `numpy_npf`: (years, S, A, n)."""
    shape = (*results.shape, SPECIES, AREAS)
    return {
        prefix + name: np.moveaxis(results[name].reshape(shape), 0, -1) for name in ANNUAL.names
    }


def run(parameters: Parameters, years: int, effort: float, seed: int) -> Outputs:
    """Simulate the history and `years` years with an advice of `effort` days.

    There is one replicate for each column of the parameters that vary. The results are those of
    `numpy_npf.project`, and those of `numpy_npf.history` with the prefix `history_`.
    """
    p = parameters
    bio, fleet, replicates = _biology(p), _fleet(p, effort), _replicates(p)
    recorded = p.history_effort[:, None, :, None] * p.reference_pattern[..., 0]
    past_power = _weekly_power(np.append(p.history_power, p.history_power[-1]))
    schedule = _mortality_schedule(bio, past_power[..., None] * _fishing_mortality(p, recorded))
    power = _weekly_power(p.history_power[-1] * (1 + p.creep) ** np.arange(years + 1))
    kinds, cohorts, n = _year_types(p), _by_stock(p.history_recruitment), len(replicates)

    past, future = np.zeros((n, len(schedule)), ANNUAL), np.zeros((n, years), ANNUAL)
    past["effort"] = recorded.sum(axis=1).reshape(-1, STOCKS)
    efforts, rng = np.zeros((n, years), EFFORT), np.random.default_rng(seed)
    _simulate(bio, fleet, kinds, power, replicates, schedule, cohorts, rng, past, future, efforts)
    totals = {name: efforts[name].T for name in EFFORT.names}
    return _outputs(future) | totals | _outputs(past, "history_")
