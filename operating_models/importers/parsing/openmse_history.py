"""The history of an openMSE operating model, with the catchability that gives its depletion."""

import dataclasses
from typing import NamedTuple

import numpy as np

from mse.operating_models.importers.parsing.openmse_draws import (
    Sampler,
    Schedules,
    at_half,
    draw_deviations,
    draw_effort,
)

# These three are openMSE's own.
_CATCHABILITY = (1e-4, 15.0)
_TRIALS = 50
_MOST_FAILING = 0.05


class Circumstances(NamedTuple):
    """By draw, all that is drawn again when the depletion cannot be reached."""

    depletion: np.ndarray
    steepness: np.ndarray
    effort: np.ndarray
    multipliers: np.ndarray
    sd: np.ndarray
    autocorrelation: np.ndarray


class History(NamedTuple):
    first_numbers: np.ndarray
    """By draw and age. The others are by draw and year."""
    recruits: np.ndarray
    ssb: np.ndarray
    dead_catch: np.ndarray


@dataclasses.dataclass
class Population:
    sampler: Sampler
    schedules: Schedules

    def __post_init__(self) -> None:
        sampler, model = self.sampler, self.sampler.model
        self.is_ricker = model.single("SRrel", 1) == 2
        self.most_f = model.single("maxF", 3)
        self.unfished = sampler.value("R0")
        self.first_depletion = sampler.value("initD") if "initD" in model.cpars else None
        timing = "spawn_time_frac"
        self.before_spawning = sampler.column(timing) if model.has(timing) else np.zeros((1, 1, 1))
        self.dead_selectivity = self.schedules.dead_selectivity
        natural, fecundity = self.schedules.natural_mortality, self.schedules.fecundity
        natural = np.broadcast_to(natural, (len(natural), fecundity.shape[1], natural.shape[2]))
        self.survivorship = np.exp(natural - natural.cumsum(1))
        self.survivorship[:, -1] /= -np.expm1(-natural[:, -1])
        by_year = (self.survivorship * np.exp(-natural * self.before_spawning) * fecundity).sum(1)
        # The unfished SSB is the mean over the first years, up to the age of maturity and one more.
        first = self.schedules.maturity[..., 0]
        years = np.ceil(at_half(first, np.broadcast_to(np.arange(first.shape[1]), first.shape)))
        counted = np.arange(by_year.shape[1]) <= years[:, None]
        self.unfished_ssb = self.unfished * (by_year * counted).sum(1) / counted.sum(1)
        if not (self.unfished_ssb > 0).all():
            raise model.error("the stock has no SSB when it is unfished. Check its maturity")

    def draw(self) -> Circumstances:
        sampler = self.sampler
        steepness = sampler.value("h")
        if not self.is_ricker and (steepness > 1).any():
            raise sampler.model.error("h is above 1, which Beverton and Holt's curve cannot have")
        depletion = np.ones(sampler.count) if "qs" in sampler.model.cpars else sampler.value("D")
        return Circumstances(depletion, steepness, draw_effort(sampler), *draw_deviations(sampler))

    def fishing(self, drawn: Circumstances, catchability: np.ndarray | float) -> np.ndarray:
        """By draw and year, the F that multiplies the selectivity, up to where an age has maxF."""
        peak = self.dead_selectivity[..., : self.sampler.years].max(1)
        return np.minimum((catchability * drawn.effort.T).T, self.most_f / np.maximum(peak, 1e-9))

    def run(self, drawn: Circumstances, catchability: np.ndarray | float) -> History:
        """Each year's recruits, of age 0, come from that year's spawning."""
        own, h, oldest = self.schedules, drawn.steepness, self.sampler.ages - 1
        cohorts = np.maximum(oldest - np.arange(own.fecundity.shape[1]), 0)
        numbers = self.unfished[:, None] * self.survivorship[..., 0] * drawn.multipliers[:, cohorts]
        if self.first_depletion is not None:
            ssb = (numbers * own.fecundity[..., 0]).sum(1)
            numbers[:, 1:] *= (self.first_depletion * self.unfished_ssb / ssb)[:, None]
        first, series = numbers, []
        for year, level in enumerate(self.fishing(drawn, catchability).T):
            natural, fecundity, selectivity, weight = (
                x[..., year % x.shape[2]]
                for x in (
                    own.natural_mortality,
                    own.fecundity,
                    self.dead_selectivity,
                    own.catch_weight,
                )
            )
            fishing = level[:, None] * selectivity
            total = natural + fishing
            ssb = (numbers * np.exp(-total * self.before_spawning[..., 0]) * fecundity).sum(1)
            if year:
                s = ssb / self.unfished_ssb
                if self.is_ricker:
                    expected = s * (5 * h) ** (1.25 * (1 - s))
                else:
                    expected = 4 * h * s / np.maximum(1 - h + (5 * h - 1) * s, 1e-300)
                numbers[:, 0] = self.unfished * expected * drawn.multipliers[:, oldest + year]
            survivors = numbers * np.exp(-total)
            caught = ((numbers - survivors) * fishing / total * weight).sum(1)
            series.append((numbers[:, 0], ssb, caught))
            numbers = np.roll(survivors, 1, axis=1)
            numbers[:, -1] += survivors[:, -1]
        return History(first, *np.transpose(series, (1, 2, 0)))

    def condition(self) -> tuple[Circumstances, np.ndarray, np.ndarray]:
        """The circumstances and catchability of each draw, and whether it is kept."""
        model, drawn, count = self.sampler.model, self.draw(), self.sampler.count
        if "qs" in model.cpars:
            return drawn, self.sampler.value("qs"), np.ones(count, bool)

        def excess(catchability: np.ndarray | float) -> np.ndarray:
            ssb = self.run(drawn, catchability).ssb[:, -1]
            return ssb / self.unfished_ssb / drawn.depletion - 1

        def fails() -> np.ndarray:
            return (excess(_CATCHABILITY[0]) < -1e-3) | (excess(_CATCHABILITY[1]) > 1e-3)

        failing = fails()
        redrawn, is_hopeless = int(failing[1:].sum()), failing[0]
        for _ in range(0 if is_hopeless else _TRIALS):
            if not failing.any():
                break
            pairs = zip(self.draw(), drawn, strict=True)
            drawn = Circumstances(*(np.where(failing, new.T, old.T).T for new, old in pairs))
            failing = fails()
        if is_hopeless or failing.sum() > max(_MOST_FAILING * count, 1):
            which = "the midpoints" if is_hopeless else f"{failing.sum()} of {count - 1} draws"
            raise model.error(
                f"no catchability takes {which} to the depletion D. Change D, or else maxF, the "
                "selectivity or the effort"
            )
        if redrawn:
            model.assumed.append(
                f"{redrawn} of the {count - 1} draws could not reach their depletion. As in "
                "openMSE, their D, h, recruitment and effort were drawn again."
                + f" {failing.sum()} still could not, and are left out."
                * bool(failing.any())
            )
        low, high = np.log(_CATCHABILITY)[:, None] * np.ones(count)
        for _ in range(24):
            middle = (low + high) / 2
            is_too_low = excess(np.exp(middle)) > 0
            low, high = np.where(is_too_low, middle, low), np.where(is_too_low, high, middle)
        return drawn, np.exp((low + high) / 2), ~failing
