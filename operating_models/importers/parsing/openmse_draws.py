"""Draws of an openMSE operating model's biology and fishing, by the equations of MSEtool 3.

An array is by draw, age and year, and has length one where it does not vary. Draw 0 has the
midpoint of each slot, the median of each custom parameter, and no noise. Ages start at 0.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from mse.operating_models.importers.parsing.openmse_slots import ARRAYS, LIMITS, Model

_NOT_BY_SIMULATION = ("CAL_bins", "CAL_binsmid", "maxage", "CurrentYr", "plusgroup", "maxF")


class Sampler:
    def __init__(self, model: Model, draws: int, seed: int) -> None:
        self.model, self.random = model, np.random.default_rng(seed)
        self.years, self.ages = int(model.single("nyears")), int(model.single("maxage")) + 1
        own = {
            name: x
            for name, x in model.cpars.items()
            if name in LIMITS | ARRAYS and name not in _NOT_BY_SIMULATION and x.size > 1
        }
        if len(lengths := {len(x): name for name, x in own.items()}) > 1:
            counts = " and ".join(f"{count} in {name}" for count, name in lengths.items())
            raise model.error(f"cpars must have one number of simulations, but has {counts}")
        # Arrays that differ are an assessment's own draws, which repeating would only enlarge.
        has_draws = any(x.ndim > 1 and (x != x[:1]).any() for x in own.values())
        self.count = 1 + (max(lengths) if has_draws else draws)

    def custom(self, name: str) -> np.ndarray:
        values = self.model.checked(name, self.model.cpars[name])
        if (values == values[:1]).all():
            return values[:1]
        rows = values[np.arange(self.count - 1) % len(values)]
        return np.concatenate([np.median(values, axis=0, keepdims=True), rows])

    def between(self, low: np.ndarray | float, high: np.ndarray | float, *shape: int) -> np.ndarray:
        share = self.random.random((self.count, *shape))
        share[0] = 0.5
        return low + share * (high - low)

    def normal(self, *shape: int) -> np.ndarray:
        return self.random.standard_normal((self.count, *shape))

    def bounds(self, name: str, default: float | None = None) -> tuple[float, float]:
        if len(values := self.model.slot(name, default)) > 2 and name != "h" and np.ptp(values):
            raise self.model.error(f"{name} has {len(values)} values, but must have two bounds")
        return values[:2].min(), values[:2].max()

    def value(self, name: str, default: float | None = None) -> np.ndarray:
        """By draw: a custom parameter, or else uniform between the bounds in its slot."""
        if name not in self.model.cpars:
            return self.between(*self.bounds(name, default))
        if (values := self.custom(name)).ndim != 1:
            raise self.model.error(f"cpars${name} must be a vector, with a value a simulation")
        return np.broadcast_to(values, self.count).copy()

    def column(self, name: str, default: float | None = None) -> np.ndarray:
        values = self.value(name, default)
        return (values if np.ptp(values) else values[:1])[:, None, None]

    def series(self, name: str, length: int) -> np.ndarray:
        """A custom parameter by draw and year, of which there must be at least so many."""
        if (values := self.custom(name)).ndim != 2 or values.shape[1] < length:
            raise self.model.error(f"cpars${name} must be a matrix with {length} or more columns")
        return values

    def array(self, name: str, rows: int | None = None) -> np.ndarray | None:
        """A custom parameter by draw, age and year, with any years of the projection."""
        if name not in self.model.cpars:
            return None
        values, rows = self.custom(name), rows or self.ages
        if values.ndim != 3 or values.shape[1] != rows or values.shape[2] < self.years:
            raise self.model.error(
                f"cpars${name} has the dimensions {self.model.cpars[name].shape}, but needs nsim, "
                f"{rows} and nyears + proyears. Since MSEtool 3, ages start at 0"
            )
        if (values == values[..., :1]).all():
            return values[..., :1]
        longest = max(x.shape[2] for x in self.model.cpars.values() if x.ndim == 3)
        return values[..., np.minimum(np.arange(longest), values.shape[2] - 1)]


@dataclasses.dataclass
class Schedules:
    natural_mortality: np.ndarray
    weight: np.ndarray
    fecundity: np.ndarray
    catch_weight: np.ndarray
    selectivity: np.ndarray
    retention: np.ndarray
    discard_mortality: np.ndarray
    maturity: np.ndarray

    @property
    def dead_selectivity(self) -> np.ndarray:
        return self.selectivity * (self.retention + (1 - self.retention) * self.discard_mortality)


def draw_schedules(sampler: Sampler) -> Schedules:
    model, array, column = sampler.model, sampler.array, sampler.column
    ages = np.arange(sampler.ages)[:, None]
    length, maturity = array("Len_age"), array("Mat_age")
    if length is not None and maturity is None and not {"Linf", "K", "t0"} <= model.cpars.keys():
        raise model.error("cpars has Len_age, and so needs Mat_age too, or Linf, K and t0")
    linf = column("Linf") if length is None or "Linf" in model.cpars else None
    if length is None or maturity is None:
        assert linf is not None
        rate, t0 = column("K"), column("t0")
        length = linf * -np.expm1(-rate * (ages - t0)) if length is None else length
    length = np.maximum(length, 1e-9)
    if maturity is None:
        assert linf is not None
        l50, l95 = _maturity_lengths(sampler, linf)
        a50 = np.clip(t0 - np.log1p(-l50 / linf) / rate, 0, sampler.ages - 2)
        a95 = np.clip(t0 - np.log1p(-l95 / linf) / rate, 1, sampler.ages - 1)
        maturity = (1 + np.tanh(np.log(19) / 2 * (ages - a50) / np.maximum(a95 - a50, 1e-9))) / 2
    else:
        last = (x[..., min(sampler.years, x.shape[2]) - 1] for x in (maturity, length))
        l50 = at_half(*np.broadcast_arrays(*last))[:, None, None]
    if (weight := array("Wt_age")) is None:
        weight = model.single("a") * length ** model.single("b")
    fecundity = _either(array("Fec_age"), weight * maturity) * (ages > 0)
    if (natural := array("M_ageArray")) is None:
        natural = column("M")

    if (dead := array("V_real")) is not None:
        landed = _either(array("retA_real"), dead)
        retention = np.minimum((landed + 1e-300) / (dead + 1e-300), 1)
        fishing = dead, retention, np.ones((1, 1, 1))
    elif "retA_real" in model.cpars:
        raise model.error("cpars has retA_real, and so needs V_real too")
    else:
        is_relative = not {"V", "SLarray", "retA", "retL"} & model.cpars.keys()
        is_relative = is_relative and bool(model.slots.get("isRel", np.ones(1))[0])
        gear = _Gear(sampler, length, linf, l50 if is_relative else np.ones(1))
        selectivity = gear.at_age("V", "SLarray", {"L5": None, "LFS": None, "Vmaxlen": None})
        kept = gear.at_age("retA", "retL", {"LR5": 0, "LFR": 0, "Rmaxlen": 1})
        dying = array("Fdisc_array1")
        dying = column("Fdisc", 0) if dying is None else dying
        fishing = selectivity, np.minimum(kept, 1) * (1 - column("DR", 0)), np.minimum(dying, 1)
    catch_weight = _either(array("Wt_age_C"), weight)
    return Schedules(natural, weight, fecundity, catch_weight, *fishing, maturity)


def _either(given: np.ndarray | None, otherwise: np.ndarray) -> np.ndarray:
    return otherwise if given is None else given


def at_half(maturity: np.ndarray, values: np.ndarray) -> np.ndarray:
    """By draw, the value at which half are mature. Both arrays are by draw and age."""
    rising = np.maximum.accumulate(maturity, axis=1)
    return np.array([np.interp(0.5, x, y) for x, y in zip(rising, values, strict=True)])


def _maturity_lengths(sampler: Sampler, linf: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """openMSE draws these again until they are safely under the asymptote."""

    def under(name: str, most: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
        if name in sampler.model.cpars:
            return sampler.column(name)
        low, high = sampler.bounds(name)
        return np.where(low > most, otherwise, sampler.between(low, np.minimum(high, most), 1, 1))

    l50 = under("L50", 0.95 * linf, 0.95 * linf)
    if (l50 >= 0.99 * linf).any():
        raise sampler.model.error("cpars$L50 reaches Linf in some simulations. Lower it there")
    if "L95" in sampler.model.cpars:
        l95 = sampler.column("L95")
    else:
        l95 = l50 + under("L50_95", 0.99 * linf - l50, 2)
    return l50, np.where(l95 >= linf, 0.99 * linf, l95)


class _Gear(NamedTuple):
    """Curves by length, and their means over each age's normal distribution of lengths."""

    sampler: Sampler
    length: np.ndarray
    linf: np.ndarray | None
    unit: np.ndarray
    """Of the lengths in the slots."""

    def at_age(self, by_age: str, by_length: str, slots: dict[str, float | None]) -> np.ndarray:
        sampler = self.sampler
        if (given := sampler.array(by_age)) is not None:
            return given
        if by_length not in sampler.model.cpars:
            first, full, last = (sampler.column(name, default) for name, default in slots.items())
            if not full.any() and (last == 1).all():
                return np.ones((1, 1, 1))
        spread = sampler.array("LatASD")
        spread = self.length * sampler.column("LenCV") if spread is None else spread
        bins = self._bins(spread)
        if (curve := sampler.array(by_length, len(bins))) is None:
            if (first > full).all():
                raise sampler.model.error("{} is above {}. Lower it".format(*slots))
            curve = self._double_normal(bins[:, None], first * self.unit, full * self.unit, last)
        means = []
        for year in range(max(x.shape[2] for x in (self.length, spread, curve))):
            mean, sd, own = (x[..., year % x.shape[2], None] for x in (self.length, spread, curve))
            distance = ((bins - mean) / np.maximum(sd, 1e-9)) ** 2 / 2
            density = np.exp(distance.min(2, keepdims=True) - distance)
            means.append((density @ own)[..., 0] / density.sum(2))
        return np.stack(means, axis=2)

    def _bins(self, spread: np.ndarray) -> np.ndarray:
        """The midpoints of openMSE's classes of length."""
        cpars = self.sampler.model.cpars
        if "CAL_binsmid" in cpars:
            return self.sampler.model.checked("CAL_binsmid", cpars["CAL_binsmid"]).ravel()
        if "CAL_bins" in cpars:
            edges = self.sampler.model.checked("CAL_bins", cpars["CAL_bins"]).ravel()
        else:
            longest = max(self.length.max(), 0 if self.linf is None else self.linf.max())
            top = np.ceil(longest * (1 + 2 * (spread / self.length)[:, -1].max()))
            width = np.ceil(0.03 * top)
            edges = np.arange(0, top + width + 0.5, width)
        return (edges[1:] + edges[:-1]) / 2

    def _double_normal(
        self, lengths: np.ndarray, first: np.ndarray, full: np.ndarray, last: np.ndarray
    ) -> np.ndarray:
        """It is 0.05 at the length `first`, 1 at `full`, and `last` at the asymptote."""
        rising = 0.05 ** (((lengths - full) / np.maximum(abs(full - first), 1e-9)) ** 2)
        if (last == 1).all():
            return np.where(lengths > full, 1, rising)
        if self.linf is None:
            raise self.sampler.model.error("cpars has Len_age, and needs Linf for a domed curve")
        beyond = ((lengths - full) / np.maximum(abs(self.linf - full), 1e-9)) ** 2
        return np.where(lengths > full, np.maximum(last, 1e-15) ** beyond, rising)


def draw_effort(sampler: Sampler) -> np.ndarray:
    """By draw and year: straight lines between uniform points, with lognormal noise."""
    model, years = sampler.model, sampler.years
    if "Find" in model.cpars:
        return np.broadcast_to(sampler.series("Find", years)[:, :years], (sampler.count, years))
    times, *bounds = (model.slot(name) for name in ("EffYears", "EffLower", "EffUpper"))
    if any(len(x) != len(times) for x in bounds) or (np.diff(times) <= 0).any():
        raise model.error("EffYears must rise, and EffLower and EffUpper need a value for each")
    low, high = np.sort(bounds, axis=0)
    if not np.array_equal(times, np.arange(1, years + 1)):
        times = np.ceil(np.round((times - times[0]) / (np.ptp(times) or 1) * years, 9)).clip(1)
    # Points that fall in one year are averaged.
    knots, which = np.unique(times, return_inverse=True)
    lines = np.array([np.interp(np.arange(years) + 1, knots, x) for x in np.eye(len(knots))])
    lines = lines[which] / np.bincount(which)[which, None]
    effort = sampler.between(low, high, len(times)) @ lines
    # openMSE rescales by the extremes of its sample, which tend to these.
    least, most = (low @ lines).min(), (high @ lines).max()
    if most - least > 1e-9 * most:
        effort = (effort - least) / (most - least)
    effort[effort < 1e-12] = 0.01
    sd = sampler.value("Esd", 0)[:, None]
    noise = np.exp(sd * sampler.normal(years) - sd**2 / 2)
    noise[0] = 1
    return effort * noise


def draw_deviations(sampler: Sampler) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The multipliers of recruitment, from the oldest cohort of the first year, with sd and AC."""
    model, cohorts = sampler.model, sampler.ages - 1 + sampler.years
    if "Perr_y" not in model.cpars:
        sd, rho = sampler.value("Perr"), sampler.value("AC", 0)
        kept = np.sqrt(1 - rho**2)
        logs = sd * sampler.normal(cohorts).T - sd**2 / 2 * (1 - rho) / kept
        for cohort in range(1, cohorts):
            logs[cohort] = rho * logs[cohort - 1] + kept * logs[cohort]
        logs[:, 0] = 0
        return np.exp(logs.T), sd, rho
    past = np.broadcast_to(sampler.series("Perr_y", cohorts)[:, :cohorts], (sampler.count, cohorts))
    if not (past[:, -1] > 0).all() or not (model.cpars["Perr_y"][:, cohorts:] > 0).all():
        raise model.error("cpars$Perr_y must be above 0 from the last year of the history on")
    if (future := np.unique(np.log(model.cpars["Perr_y"][:, cohorts:]), axis=0)).shape[1] < 2:
        return past, sampler.value("Perr"), sampler.value("AC", 0)
    about = future - future.mean()
    spread = float(about.std())
    lagged = float((about[:, 1:] * about[:, :-1]).mean() / spread**2) if spread > 1e-9 else 0.0
    lagged = min(max(lagged, -0.99), 0.99)
    error = spread * np.sqrt((1 + lagged) / (1 - lagged) / future.size)
    if abs(np.log(mean := np.exp(future).mean())) > max(0.1, 4 * error):
        raise model.error(
            f"cpars$Perr_y has a mean of {mean:.2f} in the projection, and only a mean of 1 can be "
            "represented. Rescale it there, and give the imported stock a recruitment.trend"
        )
    sd, rho = (
        sampler.value(name) if name in model.cpars else np.full(sampler.count, own)
        for name, own in (("Perr", spread), ("AC", lagged))
    )
    return past, sd, rho
