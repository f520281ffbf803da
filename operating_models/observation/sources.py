"""How the truth becomes data: logbooks, catch rates, surveys and lengths."""

from collections.abc import Mapping
from typing import Self

import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import ratio
from mse.engine.observations import (
    CatchRates,
    LengthSample,
    Logbook,
    Records,
    StepLogbook,
    SurveyIndex,
    lagged,
)
from mse.engine.time import SimulationTime
from mse.operating_models.fleets.quotas import QuotaTable
from mse.operating_models.observation.standardisation import relative_power
from mse.operating_models.populations.population import Measure
from mse.operating_models.year_totals import Takings, Tally
from mse.schema import Invalid, Labels, Part, derived, parameter, replace, setting


class Source(Part):
    """A source of data, with lognormal error whose mean is `bias`."""

    sd: Array = parameter(default=0.0, least=0, below=10, why="20% is written 0.2")
    bias: Array = parameter(default=1.0, above=0)
    lag: int = setting(0, least=0)
    """Years of delay beyond the usual: at 0, a decision has the data of the year just ended."""

    def check(self, labels: Labels) -> None:
        _check_lag(self.lag, labels)

    def error(
        self, stream: str, time: SimulationTime, *shape: int
    ) -> Float[Array, "*shape replicate"]:
        return self.bias * time.lognormal(stream, self.sd, *shape)


class Index(Source):
    """An index of abundance, which need not be taken in every year."""

    every: int = setting(1, least=1)
    """Years between its values."""
    first_year: int | None = setting(None)
    """The default is the start of the history."""
    last_year: int | None = setting(None)
    """After it there are no more values. By default the index never ends."""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        first = self.first_year or labels["history_year"][0]
        if self.last_year is not None and self.last_year < int(first):
            raise Invalid("last_year", f"is {self.last_year}, but the index starts in {first}")

    def starting(self, first_year: int) -> Self:
        """With the history's first year as its own, unless it has one."""
        return replace(self, first_year=self.first_year or first_year)

    def if_taken(self, values: Array, time: SimulationTime) -> Array:
        """The values, or NaN in a year in which the index is not taken."""
        since = time.year - self.first_year  # type: ignore[operator]
        is_taken = (since >= 0) & (since % self.every == 0)
        if self.last_year is not None:
            is_taken &= time.year <= self.last_year
        return jnp.where(is_taken, values, jnp.nan)


class CatchRate(Index):
    """Catch per unit of effort, in kg for a day at the fishing power at the end of the history."""

    step_sd: Array = parameter("area?", default=0.0, least=0, below=5, why="20% is written 0.2")
    """The error on the rates that are reported within the year."""
    hyperstability: Array | None = parameter(default=None, above=0)
    """The power that links the index to the true rate. Under one, it hides a decline."""
    noticed_creep: Array | None = parameter(default=None, least=0, most=1)
    """The share of the projection's growth in fishing power (in logarithms) that is corrected."""
    standardise_fleets: bool = setting(False)
    """Whether a species' rate allows for how much of it each fleet takes in a day."""

    pivot: Array = derived()
    """The catch rate at which hyperstability has no effect: the mean of the history."""
    fleet_power: Array | None = derived()
    """By species and fleet, what a day counts for in a standardised rate."""

    def distorted(self, catch: Array, effort: Array) -> Array:
        rate = 1000 * ratio(catch, effort, jnp.nan)
        if self.hyperstability is None:
            return rate
        return self.pivot * ratio(rate, self.pivot) ** self.hyperstability

    def of_step(self, stream: str, catch: Array, effort: Array, time: SimulationTime) -> Array:
        """By area, or for the whole fishery with the mean of the areas' errors."""
        sd = self.step_sd if catch.ndim > 1 else self.step_sd.mean(0)
        error = self.bias * time.lognormal(stream, sd, *catch.shape[:-1])
        return self.if_taken(self.distorted(catch, effort) * error, time)


class Survey(Index):
    """An index of each species. `bias` is the survey's catchability."""

    measures: Measure = setting("biomass")
    step: int = setting(1, least=1)

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.step > len(labels["step"]):
            raise Invalid("step", f"is {self.step}, but the year has {len(labels['step'])} steps")


class LengthSampling(Part):
    """Animals measured at random from each size-structured species' annual catch."""

    sample_size: int = setting(500, least=1, most=10_000, why="give the effective sample size")
    lag: int = setting(0, least=0)

    def check(self, labels: Labels) -> None:
        _check_lag(self.lag, labels)

    def counts(
        self, stream: str, caught: Float[Array, "length replicate"], time: SimulationTime
    ) -> Array:
        """A multinomial draw; NaN if nothing was caught."""
        below = ratio(jnp.cumsum(caught, 0), caught.sum(0))[:-1, None]
        shorter = (time.uniform(stream, self.sample_size) < below).sum(1, dtype=float)
        counts = jnp.diff(shorter, axis=0, prepend=0.0, append=float(self.sample_size))
        return jnp.where(caught.sum(0) > 0, counts, jnp.nan)


class Observation(Part):
    logbook: Source = setting(None)
    """Its error is on each species' landings. Effort is reported exactly."""
    catch_rate: CatchRate = setting(None)
    surveys: dict[str, Survey] = setting(None)
    lengths: LengthSampling = setting(None)

    def check(self, labels: Labels) -> None:
        if "catch_rate" in self.surveys:
            raise Invalid("surveys.catch_rate", "needs another name: that one is taken")

    def prepare(
        self,
        first_year: int,
        history: Takings,
        targeted_by: Float[Array, "species fleet replicate"],
    ) -> Self:
        """`history` has a leading year axis."""
        catch = sum(caught.sum((1, 2)) for caught in history.caught)
        rates = 1000 * ratio(catch, history.standard_effort.sum((1, 2)), jnp.nan)
        surveys = self.surveys.copy()
        for name, survey in surveys.items():
            surveys[name] = survey.starting(first_year)
        catch_rate = replace(self.catch_rate.starting(first_year), pivot=jnp.nanmean(rates, axis=0))
        if catch_rate.standardise_fleets:
            days = history.standard_effort.sum(2)[:, None] * targeted_by
            power = relative_power(jnp.stack(history.caught, 1).sum(3), days)
            catch_rate = replace(catch_rate, fleet_power=power)
        return replace(self, catch_rate=catch_rate, surveys=surveys)

    def landings(
        self, takings: Takings, time: SimulationTime
    ) -> Float[Array, "*step species fleet area replicate"]:
        error = self.logbook.error("logbook", time.at_step(0), len(takings.landed))
        return jnp.stack(takings.landed, -4) * error[:, None, None]

    def survey(
        self, name: str, tally: Tally, time: SimulationTime
    ) -> Float[Array, "species replicate"]:
        survey, found = self.surveys[name], jnp.stack(tally.surveyed[name])
        error = survey.error(f"survey {name}", time.at_step(0), len(found))
        return survey.if_taken(found * error, time)

    def of_year(
        self,
        tally: Tally,
        quotas: QuotaTable,
        targeted_by: Float[Array, "species fleet replicate"],
        classes: Mapping[str, tuple[float, ...]],
        time: SimulationTime,
    ) -> Records:
        """One year's entry in every series. `classes` has each species' length classes."""
        takings, year = tally.takings, jnp.full(time.width, time.year, float)
        landed = self.landings(takings, time)
        logbook = Logbook(year, landed, quotas.total(landed.sum(2)), takings.effort)

        def rate(stream: str, catch: Array, effort: Array) -> Array:
            error = self.catch_rate.error(stream, time, *catch.shape[:-1])
            return self.catch_rate.if_taken(self.catch_rate.distorted(catch, effort) * error, time)

        caught, effort = jnp.stack(takings.caught), takings.standard_effort
        days = effort.sum(1)
        if self.catch_rate.fleet_power is not None:
            days = days * self.catch_rate.fleet_power
        targeted = [(x * targeted_by).sum(1) for x in (caught.sum(2), days)]
        catch_rates = CatchRates(
            year,
            rate("annual catch rate", caught.sum((0, 1, 2)), effort.sum((0, 1))),
            rate("annual catch rate by area", caught.sum((0, 1)), effort.sum(0)),
            rate("annual catch rate by species", *targeted),
        )
        surveys = {name: SurveyIndex(year, self.survey(name, tally, time)) for name in self.surveys}
        lengths = {
            name: LengthSample(
                own, year, self.lengths.counts(f"lengths {name}", haul.lengths, time)
            )
            for (name, own), haul in zip(classes.items(), takings.hauls, strict=True)
            if haul.lengths is not None
        }
        steps = None
        if (by_step := tally.by_step) is not None:
            power = ratio(effort.sum((0, 1)), takings.effort.sum((0, 1)), jnp.nan)
            steps = StepLogbook(year, self.landings(by_step, time), by_step.effort, power)
        return Records(logbook, catch_rates, surveys, lengths, steps)

    def available(self, records: Records) -> Records:
        return Records(
            lagged(records.logbook, self.logbook.lag),
            lagged(records.catch_rates, self.catch_rate.lag),
            {name: lagged(records.surveys[name], one.lag) for name, one in self.surveys.items()},
            lagged(records.lengths, self.lengths.lag),
            lagged(records.steps, self.logbook.lag),
        )


def _check_lag(lag: int, labels: Labels) -> None:
    years = len(labels["history_year"])
    if lag >= years:
        raise Invalid("lag", f"is {lag}, but the history has only {years} years")
