"""The base of the models that are fitted to catches and surveys at age."""

import abc
from typing import Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mse.config.importing import Recruitment, read_span
from mse.data.at_age import AgeData, AgeSeries, middle_half
from mse.data.wording import listed
from mse.engine.observations import Observations
from mse.errors import InputError
from mse.inference.estimate import Estimate
from mse.inference.parameters import Values, module_of
from mse.inference.terms import Observed
from mse.operating_models.fishery import Fishery
from mse.operating_models.fishery_file import Keys
from mse.operating_models.populations.age_structured import AgeStructured, State
from mse.operating_models.populations.population import Population
from mse.procedures.assessments.base import age_equations
from mse.procedures.assessments.base.age_equations import AtAge, ByFleet
from mse.procedures.assessments.base.assessment import (
    Stock,
    StockAssessment,
    fit_setting,
    loop_setting,
)
from mse.procedures.assessments.files.age_file import AgeFile
from mse.procedures.assessments.files.age_observation import SeriesErrors, observation_keys
from mse.procedures.assessments.loop import age_forecast
from mse.procedures.assessments.loop.age_forecast import Logged, Survivors
from mse.procedures.assessments.loop.known_biology import known_biology, stand_in
from mse.procedures.assessments.loop.timeline import Timeline
from mse.schema import Labels, derived, replace, setting

_FEWEST_YEARS = 5

jax.tree_util.register_dataclass(
    AgeData,
    ["first_year", "series", "biology", "catch_weights"],
    ["ages", "designs", "unit", "fbar_ages"],
)


class AgeAssessment(StockAssessment[AgeFile]):
    """A subclass gives `parameters`, `predict` and `series_errors`.

    The `details` of its prediction have `numbers` by year and age, in millions at the start of the
    year, and `fishing` by year, catching fleet and age. With a `curve` they also have its `a` and
    `b`, as an operating model takes them.
    """

    needs = ("catch_at_age", "surveys_at_age")

    fbar_ages: str | int | None = setting(None)
    """The ages of the mean F (F-bar), such as `2-4`. In `mse fit` the default is an `FLStock`'s
    own, or else the ages that give the middle half of the catch by weight. In the loop it is the
    species' own, or else the ages that are at least half selected. [years]
    """
    recruitment: Recruitment | None = fit_setting()
    """The future recruitment of the fitted fishery, as in `mse import`. It is `fitted`, `resampled`
    or the name of a curve. The default is the model's own curve, or `fitted` if it has none.
    """
    recruitment_years: str | None = fit_setting()
    """The years whose recruits are fitted or resampled, such as `1998-2014`. The default is all."""
    recent_years: int = loop_setting(10)
    """How many recent recruitments the forecast averages, if the model has no curve. It takes their
    geometric mean. [years]
    """

    data: AgeData[Array] = derived()
    """Its arrays are NumPy's when it is read from a file."""
    at_age: tuple[Observed, ...] = derived()
    """For each series, its rows by year and age. Numbers of zero are left out, but not counts."""
    totals: tuple[Observed, ...] = derived()
    """For each series, its rows by year."""
    fbar_weights: Float[Array, " age"] = derived()
    logged: Logged | None = derived()

    def fed(self) -> Self:
        """Resolve any settings against `data` and `labels`. In the loop the data are traced."""
        return self

    @property
    def fbar_range(self) -> tuple[int, int] | None:
        """It is asked for after `fed`, and in the loop also before any data are known."""
        return None if self.fbar_ages is None else read_span(self.fbar_ages, "fbar_ages")

    @property
    def recruitment_span(self) -> tuple[int, int] | None:
        given = self.recruitment_years
        return None if given is None else read_span(given, "recruitment_years")

    @property
    def own_curve(self) -> str | None:
        """The name of the stock-recruit curve that the model estimates, if it has one."""
        return None

    def has_free_curve_height(self, file: AgeFile) -> bool:
        """Whether the log of that curve's `a` is a parameter that only the recruits inform."""
        return False

    @abc.abstractmethod
    def series_errors(self, estimate: Estimate) -> list[SeriesErrors]:
        """Give one for each design, at the best fit."""

    def histories(self, estimate: Estimate, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Give the `numbers` and the `fishing` of each of `estimate.draws`."""
        return estimate.draws["numbers"], estimate.draws["fishing"]

    def survival_sd(self, estimate: Estimate) -> np.ndarray | None:
        """Give the sd of any process error in survival by age, at the best fit and in each draw."""
        return None

    def trajectories(self, numbers: AtAge, fishing: ByFleet) -> dict[str, Array]:
        return {
            "ssb": age_equations.spawning_biomass(numbers, fishing, self.data.biology),
            "fbar": fishing.sum(-2) @ self.fbar_weights,
            "recruitment": numbers[..., 0],
        }

    def available(self, series: int, numbers: AtAge, fishing: ByFleet) -> AtAge:
        """Give a fleet's catch at age, or the fish that a survey meets, before any plus group."""
        if (timing := self.data.designs[series].timing) is None:
            return age_equations.catch_at_age(numbers, fishing, self.data.biology)[..., series, :]
        return age_equations.present(numbers, fishing, self.data.biology, timing)

    def grouped(self, series: int, at_age: AtAge) -> AtAge:
        return age_equations.grouped(at_age, self.data.designs[series], self.data.ages)

    def total(self, series: int, at_age: AtAge) -> Float[Array, " *year"]:
        """Sum what a series takes of each age, before any plus group, as its `total` does."""
        design, biology = self.data.designs[series], self.data.biology
        each = 1.0 * age_equations.sampled(design, self.data.ages)
        if design.total == "spawning":
            each = each * biology.weight * biology.maturity
        elif design.total == "biomass":
            caught = self.data.catch_weights.caught
            each = each * (caught[:, series] if design.is_catch else biology.weight)
        return (at_age * each).sum(-1)

    @property
    def fleet_count(self) -> int:
        return sum(design.is_catch for design in self.data.designs)

    @property
    def has_catch(self) -> Bool[Array, "year fleet"]:
        """Where a catch above zero is recorded."""
        xp, own = module_of(self.data.series), self.data.series[: self.fleet_count]
        return xp.stack([(x.at_age > 0).any(1) | (x.total > 0) for x in own], 1)

    @property
    def is_closed(self) -> Bool[Array, "year fleet"]:
        """Where the catch is recorded as zero."""
        xp, own = module_of(self.data.series), self.data.series[: self.fleet_count]
        is_zero = [
            (x.total == 0) | ((x.at_age == 0).any(1) & (design.at_age == "numbers"))
            for x, design in zip(own, self.data.designs, strict=False)
        ]
        return xp.stack(is_zero, 1) & ~self.has_catch

    def read(self, file: AgeFile) -> Self:
        if (caught := replace(self, data=file.data).has_catch.any(1).sum()) < _FEWEST_YEARS:
            raise InputError(
                f"{file.settings.data} has a catch in {caught} years, but a fit needs at least "
                f"{_FEWEST_YEARS}."
            )
        own = self._with(file.data, file.years)
        _ = self.recruitment_span  # so that a mistake in it is found before the fit
        for design, series in zip(file.data.designs, file.data.series, strict=True):
            if design.at_age == "numbers" and (zeros := series.at_age == 0).any():
                years = listed(np.array(file.years)[zeros.any(1)].tolist())
                file.notes.append(
                    f"{design.name} has {zeros.sum()} zeros at age, in {years}. They have no "
                    "logarithm, and count as missing."
                )
        if (span := own.fbar_range or file.data.fbar_ages) is None:
            span = _middle_of_the_catch(file.data)
            file.notes.append(
                "Mean F is over ages {} to {}, which give the middle half of the catch by weight. "
                "Choose others with fbar_ages=FIRST-LAST.".format(*span)
            )
        return replace(own, fbar_weights=_even(span, file.data.ages, "fbar_ages"))

    def fitted_fishery(self, file: AgeFile, estimate: Estimate, recruitment: Keys | None) -> Keys:
        """Give only how it is observed. The rest follows from the history, as in an import."""
        return observation_keys(file, self.series_errors(estimate))

    def assume(self, species: str, fishery: Fishery, labels: Labels, key: str) -> Self:
        if not isinstance(true := fishery.species[species], AgeStructured):
            raise InputError(
                f"{key} is fitted to data at age, but {species} has no ages. "
                "Make it age_structured, or choose another estimator."
            )
        if self.recent_years < 1:
            raise InputError(f"{key}.recent_years is {self.recent_years}, but must be at least 1.")
        known, ages = known_biology(true, fishery), true.age_classes
        chosen = np.asarray(known.fishing[0] >= known.fishing.max() / 2)
        chosen = chosen if true.fbar_ages is None else np.asarray(true.fbar_ages)[:, 0] > 0
        if (span := self.fbar_range) is not None:
            chosen = _even(span, ages, f"{key}.fbar_ages") > 0
        curve = self.own_curve or "hockey_stick"
        population = age_forecast.placeholder(known, ages, chosen, curve, labels, key)
        first_year = np.array(float(labels["history_year"][0]))
        guess = {"biology": known, "first_year": first_year}
        # Feeding it now finds a bad setting before anything compiles.
        data = stand_in(known, fishery, species)
        own = self._with(data, tuple(range(len(data.biology.weight))))
        return replace(own, population=population, guess=jax.tree.map(_one_replicate, guess))

    @property
    def parameter_names(self) -> list[str]:
        return [one.name for one in self.parameters() if len(one.labels)]

    def observe(self, data: Observations, species: int, years: Timeline) -> Self:
        assert isinstance(self.population, AgeStructured)
        guess = jax.tree.map(lambda x: x[..., 0], self.guess)
        ages, name = self.population.age_classes, data.known.species[species]
        records = [x for source in self.needs for x in data.series(source)[name]]
        designs = tuple(record.design for record in records)
        series = tuple(
            AgeSeries(*(years.laid_out(x.year, y) for y in (x.at_age, x.total, x.total_sd)))
            for x in records
        )
        known, logged = guess["biology"], Logged.of(data, species, years)
        weights = known.catch_weights(designs)
        place = (years.first - guess["first_year"]).astype(int) + jnp.arange(len(years.used))
        taken = jax.tree.map(lambda x: x[place.clip(0, len(x) - 1)], (known.biology, weights))
        observed = AgeData(cast(int, years.first), ages, designs, series, *taken)
        chosen = self.population.fbar_ages
        assert chosen is not None
        own = replace(self, logged=logged, fbar_weights=chosen[:, 0] / chosen.sum())
        return own._with(observed, tuple(range(len(years.used))))

    def has_enough_data(self) -> Array:
        return self.has_catch.any(1).sum() >= _FEWEST_YEARS

    def stock(self, values: Values, details: Values, last_year: Array) -> Stock:
        assert isinstance(self.population, AgeStructured) and self.logged is not None
        numbers, fishing = details["numbers"], details["fishing"]
        found = self.trajectories(numbers, fishing)
        if self.own_curve is None:
            a, b = age_forecast.recent_mean(found, last_year, self.recent_years)
        else:
            a, b = details["a"], details["b"]
        population = self.logged.fishing_as(self.population, fishing, self.fbar_weights)
        curve = replace(population.recruitment, a=jnp.reshape(a, 1), b=jnp.reshape(b, 1))
        mortality = age_equations.total_mortality(fishing, self.data.biology)
        alive = age_equations.survivors(numbers[last_year], mortality[last_year])
        record = {name: found[name][last_year] for name in ("fbar", "recruitment")}
        state = Survivors(alive, found["ssb"], last_year)
        return Stock(replace(population, recruitment=curve), state, found["ssb"], record, values)

    def state_in(self, population: Population, state: Survivors) -> State:
        assert isinstance(population, AgeStructured)
        return state.state_in(population, self.data.ages[0])

    def _with(self, data: AgeData, years: tuple[int, ...]) -> Self:
        """In the loop the `years` only count from 0, and `data.first_year` dates them."""
        at_age, totals = [], []
        for design, series in zip(data.designs, data.series, strict=True):
            seen = series.at_age > 0
            if design.at_age == "counts":
                seen = seen.any(1, keepdims=True) & (series.at_age >= 0)
            seen = seen & design.covers(data.ages) & (design.at_age is not None)
            at_age.append(Observed.of(series.at_age, ("year", "age"), seen))
            has_total = (series.total > 0) & (design.total is not None)
            totals.append(Observed.of(series.total, ("year",), has_total))
        labels = {"year": years, "age": data.ages}
        return replace(
            self, data=data, labels=labels, at_age=tuple(at_age), totals=tuple(totals)
        ).fed()


def _one_replicate(values: np.ndarray) -> np.ndarray:
    return values[..., None]


def _even(span: tuple[int, int], ages: tuple[int, ...], key: str) -> np.ndarray:
    """Give the weights of a mean over these ages."""
    if not ages[0] <= span[0] <= span[1] <= ages[-1]:
        raise InputError(
            f"{key} is {span[0]}-{span[1]}, but the stock's ages run from {ages[0]} to {ages[-1]}."
        )
    return np.isin(ages, range(span[0], span[1] + 1)) / (span[1] - span[0] + 1)


def _middle_of_the_catch(data: AgeData[np.ndarray]) -> tuple[int, int]:
    by_fleet = zip(data.series, data.catch_weights.caught.swapaxes(0, 1), strict=False)
    return middle_half(np.nansum([x.at_age * weight for x, weight in by_fleet], (0, 1)), data.ages)
