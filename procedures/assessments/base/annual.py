"""The base of the assessments that follow a stock's biomass through annual catches and indices."""

import abc
import itertools
from collections.abc import Sequence
from typing import ClassVar, Literal, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from mse.data.records.logbook_index import INDEX
from mse.engine.batching import ratio
from mse.engine.observations import Observations
from mse.errors import InputError
from mse.inference.estimate import Estimate
from mse.inference.parameters import Parameter, Values, module_of
from mse.inference.terms import Normal, Numbers, Observed, cell_names
from mse.operating_models.fishery import Fishery
from mse.operating_models.fishery_file import Assumed, Drawn, Keys
from mse.operating_models.populations.biomass_dynamics import BiomassDynamics, State
from mse.procedures.assessments.base.assessment import (
    Deviations,
    Stock,
    StockAssessment,
    fit_setting,
    loop_setting,
)
from mse.procedures.assessments.files import fitted_fishery, shared_effort
from mse.procedures.assessments.files.data_file import DataFile, unmatched
from mse.procedures.assessments.files.fitted_fishery import checked_population, drawn, schedule
from mse.procedures.assessments.loop.assumptions import check_indices
from mse.procedures.assessments.loop.timeline import Timeline
from mse.procedures.series import RECENT
from mse.schema import Labels, derived, replace

PROCESS_SD = 0.1
_FEWEST_VALUES, _FEWEST_FOR_AN_SD = 3, 5
_BY_STOCK = (
    *("msy", "b_msy", "f_msy", "initial_biomass"),
    *("final_biomass", "final_depletion", "final_status"),
)


class AnnualData(eqx.Module):
    """Catches and indices by year. Each area is a stock."""

    by_fleet: Float[Numbers, "year fleet area"]
    """The catch, in tonnes."""
    effort: Float[Numbers, "year fleet area"]
    index: Float[Numbers, "year index area"]
    """It is zero where it is missing."""
    observed: Observed
    """The values of the indices that are fitted."""
    sampling_sd: Float[np.ndarray, " row"]
    pairs: Int[np.ndarray, "pair 2"]
    """The index and the stock of each catchability."""
    pair: Int[np.ndarray, " row"]
    catch_years: int
    """The years whose catch is known. The last may have only an index."""
    fleets: tuple[int, ...] = ()
    """For each of the first indices, the fleet whose catch rate it is."""

    @classmethod
    def of(
        cls, catch: Numbers, effort: Numbers, index: Numbers, sd: np.ndarray, is_exact: bool
    ) -> "AnnualData":
        """An index that `is_exact` has no sampling error, and its first value is taken as given."""
        seen = (index > 0) & ((index > 0).cumsum(0) > is_exact)
        observed = Observed.of(index, ("year", "index", "area"), seen)
        pairs, pair = np.unique(np.stack(observed.positions[1:], 1), axis=0, return_inverse=True)
        sampling_sd = sd[observed.positions] * (not is_exact)
        return cls(catch, effort, index, observed, sampling_sd, pairs, pair.ravel(), len(catch))

    @property
    def catch(self) -> Float[Numbers, "year area"]:
        return self.by_fleet.sum(1)

    @property
    def level(self) -> Float[Numbers, " pair"]:
        """The geometric mean of each index."""
        xp = module_of(self.observed.values)
        return xp.exp(self.observed.means(xp.log(self.observed.values), self.pair))

    def at_rows(self, biomass: Float[Array, "year area"]) -> Float[Array, " row"]:
        return biomass[self.observed.along("year"), self.observed.along("area")]


class AnnualAssessment(StockAssessment):
    """A subclass's parameters include `index_parameters`, and its terms include `index_term`.

    Its prediction has the quantity `f_msy`, and the details `biomass` and `next_biomass`, by year
    and stock, and `first`, the depletion that each stock starts at.
    """

    years_ahead: ClassVar[int] = 1
    is_cheap: ClassVar[bool] = True
    scale: ClassVar[str] = "K"
    symbols: ClassVar[dict[str, str]] = {"growth_rate": "r", "carrying_capacity": "K"}
    """The keys of the population that are estimated, and the names of their parameters."""

    indices: tuple[str, ...] = loop_setting(("catch_rate",))
    """The indices that are fitted: `catch_rate`, and the names of any surveys."""
    index_sd_by: Literal["index", "stock", "none"] = fit_setting("index")
    """What has an `index_sd` of its own. With `index`, each index in each stock has one. With
    `stock`, a stock's indices share one, and with `none` all share one (Dichmont et al. 2010, s.
    8.5.3).
    """

    population: BiomassDynamics = derived()
    data: AnnualData = derived()

    @property
    @abc.abstractmethod
    def known_keys(self) -> Keys:
        """The population's `kind`, and its other keys that are not estimated."""

    @property
    def is_index_exact(self) -> bool:
        """Whether there is one index, which has no error."""
        return False

    def estimated(self, values: Values) -> BiomassDynamics:
        own = {key: values[name][:, None] for key, name in self.symbols.items() if name in values}
        return replace(self.population, **own)

    def typical_q(self, unfished: Float[Numbers, " area"]) -> Numbers:
        """Give the catchabilities of stocks that averaged 60% of this biomass."""
        return self.data.level / (0.6 * unfished[self.data.pairs[:, 1]])

    def index_parameters(self, q: Numbers) -> list[Parameter]:
        data, names = self.data, cell_names(self.data.pairs, self.labels, "index", "area")
        # An index needs no error of its own if sampling may explain it, or if it is very short.
        own = self._sd_of(data.pair)
        is_sampled = data.observed.means(data.sampling_sd, own) > 0
        power = 1.0 * (is_sampled | (np.bincount(own) < _FEWEST_FOR_AN_SD))
        sds = {"index": names, "stock": self.labels["area"], "none": [""]}[self.index_sd_by]
        # With an exact index K has no stand-in to keep it from growing, and q from shrinking.
        q_power = float(self.is_index_exact)
        return [
            Parameter("q", q, q / 1e4, q * 1000, names, prior_sd=3, flat_power=q_power),
            Parameter(
                "index_sd", 0.2, 0.001, 5, sds, prior_sd=0.75, is_spread=True, flat_power=power
            ),
        ]

    def index_term(self, values: Values, biomass: Array, df: Array | float | None = None) -> Normal:
        """Make each index lognormal round q × biomass, or log-t with `df` degrees of freedom."""
        data = self.data
        sd = jnp.sqrt(values["index_sd"][self._sd_of(data.pair)] ** 2 + data.sampling_sd**2)
        predicted = values["q"][data.pair] * data.at_rows(biomass)
        return Normal(data.observed, predicted, sd, degrees_of_freedom=df)

    def process_error(self, draws: Values) -> Keys:
        why = "an observation-error fit has none. state_space=true estimates it"
        return {"sd": Assumed(PROCESS_SD, why), "history_multipliers": 1.0}

    def of_all_stocks(self, value: np.ndarray) -> Drawn | Assumed:
        is_alone = len(self.labels["area"]) == 1
        return Drawn(value) if is_alone else Assumed(Drawn(value), "it is the stocks' mean")

    def read(self, file: DataFile) -> Self:
        catch, records = file.known("catch").sum(1), file.records
        if ahead := len(file.years) - len(catch):
            file.notes.append(
                f"{file.years[-1]} has an index but no catch. The index is of the start of the "
                f"year, so it is fitted. The fishery's history ends in {file.years[-2]}."
            )
        index, sd = _annual_indices(file)
        names = ["all" if x == "fleet" else x for x in (*file.fleets, *file.surveys)]
        names[0] = INDEX if INDEX in records.yearly else names[0]
        kept = np.flatnonzero(index.any((0, 2))).tolist()
        if kept[1:] and self.is_index_exact:
            kept = kept[:1]
            file.notes.append(f"A regression uses one index, which is {names[kept[0]]}.")
        if (names := [names[i] for i in kept])[1:]:
            file.notes.append(f"These indices are fitted as independent: {', '.join(names)}.")
        # No prediction depends on the last year's catch, so an unknown one can be padding.
        padded, effort = np.pad(catch, ((0, ahead), (0, 0), (0, 0))), file.effort.sum(1)
        data = AnnualData.of(padded, effort, index[:, kept], sd[:, kept], self.is_index_exact)
        counts = np.bincount(data.observed.along("area"), minlength=len(file.areas))
        for area in np.flatnonzero((counts < _FEWEST_VALUES) | ~catch.any((0, 1)))[:1]:
            if records.effort and np.isnan(file.effort).all():
                raise InputError(unmatched(records))
            where = "" if len(file.areas) == 1 else f" for {records.areas[area]}"
            raise InputError(
                f"{records.path} needs a catch{where}, and at least three years of cpue or effort. "
                "If its column has another name, give it as columns.cpue=..."
            )
        fleets = tuple(i for i in kept if i < len(file.fleets))
        data = replace(data, catch_years=len(catch), fleets=fleets)
        labels = {**file.labels, "index": tuple(names), **dict.fromkeys(_BY_STOCK, file.areas)}
        fed = replace(self, data=data, labels=labels)
        return fed._with_population(file.labels, "species")

    def fitted_fishery(self, file: DataFile, estimate: Estimate, recruitment: Keys | None) -> Keys:
        draws, best, years = estimate.draws, estimate.point, self.data.catch_years
        per_index = file.scales[:, None] / 1000  # the simulator's catch rate is in kg
        own = self._index_of_each_fleet()
        species = self._species(draws) | {
            "catchability": drawn(draws["q"][:, own] * per_index, file.fleets, file.areas),
            "initial_depletion": drawn(draws["first"], file.areas),
            "process_error": self.process_error(draws),
        }
        q, catch = best.values["q"][own] * per_index, np.asarray(self.data.by_fleet)[:years, None]
        effort = catch / (q * best.prediction.details["biomass"][:years, None, None])
        capacity = 3 * (best.prediction.quantities["f_msy"] / q.min(0)).sum()
        history = fitted_fishery.recorded("catch", catch, file)
        catch_rate, surveys = self._observation(file, estimate)
        return fitted_fishery.fishery(file, species, effort, history, catch_rate, surveys, capacity)

    @property
    def shares_effort(self) -> bool:
        return True

    def catch_rates(self, file: DataFile, estimate: Estimate) -> np.ndarray:
        biomass = estimate.point.prediction.details["biomass"][None, : self.data.catch_years]
        return (shared_effort.catchability(file, biomass) * biomass[0, :, None])[:, None]

    def under_effort(self, file: DataFile, estimate: Estimate, effort: np.ndarray) -> Keys:
        biomass = estimate.draws["biomass"][:, : self.data.catch_years]
        return shared_effort.keys(file, biomass, effort[:, 0])

    def deviations(self, estimates: Sequence[Estimate]) -> Deviations:
        """With no process error in the model, a stock's surprises are left in its residuals."""
        term = estimates[0].point.prediction.terms["index"]
        return Deviations(
            shared_effort.changes(term, self.data.index.shape),
            "the yearly changes in the indices' residuals, since this model has no process error. "
            "They include any error that the indices share, such as one in the effort",
        )

    @property
    def parameter_names(self) -> list[str]:
        return [one.name for one in self._with_stand_in().parameters()]

    def assume(self, species: str, fishery: Fishery, labels: Labels, key: str) -> Self:
        check_indices(self.indices, ["catch_rate", *labels["survey"]], f"{key}.indices")
        if not self.indices or (self.is_index_exact and len(self.indices) > 1):
            raise InputError(f"{key}.indices needs {'' if self.indices else 'at least '}one name.")
        return self._with_stand_in()._with_population({**labels, "step": (1,)}, key)

    def observe(self, data: Observations, species: int, years: Timeline) -> Self:
        sources, logbook = _sources(data), data.logbook
        index = jnp.stack([years.laid_out(*sources[name])[:, species] for name in self.indices], 1)
        catch, effort = (
            jnp.nan_to_num(years.laid_out(logbook.year, x.sum(-1, keepdims=True)))
            for x in (logbook.catch[:, species], logbook.effort)
        )
        return self._fed(catch, effort * data.known.fishing_power, jnp.nan_to_num(index)[..., None])

    def has_enough_data(self) -> Array:
        return jnp.sum(self.data.index > 0) - self.is_index_exact >= _FEWEST_VALUES

    def lacks_data(self, data: Observations, species: int) -> Array:
        sources, every, missing = _sources(data), data.known.index_interval, []
        for name in self.indices:
            years, index = sources[name]
            landed = data.logbook.catch[:, species].sum((1, 2)) * (data.logbook.year == years[-1])
            is_absent = jnp.isnan(index[-every.get(name, 1) :, species]).all()
            missing.append((landed > 0).any() & is_absent)
        return jnp.stack(missing).all()

    def stock(self, values: Values, details: Values, last_year: Array) -> Stock:
        """A fleet's catchability is its catch over effort × biomass when it last fished."""
        biomass, data = details["biomass"], self.data
        lately = (data.effort > 0) & (jnp.cumsum(data.effort[::-1] > 0, 0)[::-1] <= RECENT)
        q = ratio((data.by_fleet * lately).sum(0), (data.effort * biomass[:, None] * lately).sum(0))
        population = replace(self.estimated(values), catchability=q[..., None])
        following = details["next_biomass"][last_year][:, None]
        record = {name: values[name][0] for name in (*self.symbols.values(), "q") if name in values}
        return Stock(population, State(following, 0 * following), biomass[:, 0], record, values)

    def _sd_of(self, pair: np.ndarray) -> np.ndarray:
        """Find the `index_sd` that goes with each of these catchabilities."""
        if self.index_sd_by == "stock":
            return self.data.pairs[pair, 1]
        return pair if self.index_sd_by == "index" else 0 * pair

    def _fed(self, catch: Numbers, effort: Numbers, index: Numbers) -> Self:
        data = AnnualData.of(catch, effort, index, np.zeros(index.shape), self.is_index_exact)
        return replace(self, data=data, labels={"index": self.indices, "area": ("all",)})

    def _with_stand_in(self) -> Self:
        """Stand in a tiny fishery for the data, to learn the parameters before there are any."""
        tiny = np.full((2, 1, 1), 0.1)
        return self._fed(tiny, tiny, tiny.repeat(len(self.indices), 1))

    def _with_population(self, labels: Labels, key: str) -> Self:
        config = self._species({x.name: x.full(x.start)[None] for x in self.parameters()})
        return replace(self, population=checked_population(BiomassDynamics, config, labels, key))

    def _species(self, draws: Values) -> Keys:
        areas = self.labels["area"]
        own = {key: drawn(draws[x], areas) for key, x in self.symbols.items() if x in draws}
        return self.known_keys | {"catchability": 1.0} | own

    def _index_of_each_fleet(self) -> Int[np.ndarray, "fleet area"]:
        """Find the pair of each fleet's own index, or else that of the stock's first."""
        pairs, fleets = self.data.pairs, self.data.fleets
        first = np.unique(pairs[:, 1], return_index=True)[1]
        chosen = np.tile(first, (len(self.labels["fleet"]), 1))
        for position in np.flatnonzero(pairs[:, 0] < len(fleets)):
            chosen[fleets[pairs[position, 0]], pairs[position, 1]] = position
        return chosen

    def _observation(self, file: DataFile, estimate: Estimate) -> tuple[Keys, Keys]:
        """Give the catch rate and the surveys. With no fleet's index, the rate stands for those."""
        data, draws, fleets = self.data, estimate.draws, len(self.data.fleets)
        seen, fished = np.any(data.index, 2), np.any(data.catch, 1)
        timing = schedule("catch_rate", file, seen[:, : fleets or None].any(1), fished)
        if self.is_index_exact:
            return {"sd": Assumed(0.0, "a regression takes its index to be exact"), **timing}, {}
        sampling = data.observed.means(data.sampling_sd**2, data.pair)
        sd = np.sqrt(draws["index_sd"][:, self._sd_of(np.arange(len(sampling)))] ** 2 + sampling)
        given = getattr(estimate.point.prediction.terms["index"], "degrees_of_freedom", None)
        if (df := draws.get("degrees_of_freedom", given)) is not None:
            sd *= np.sqrt(df / (df - 2))
        surveys: Keys = {}
        is_past = np.arange(len(seen)) < data.catch_years
        for index, name in itertools.islice(enumerate(self.labels["index"]), fleets, None):
            own = data.pairs[:, 0] == index
            surveys[name] = {
                "bias": self.of_all_stocks(draws["q"][:, own].mean(1)),
                "sd": Drawn(sd[:, own].mean(1)),
                **schedule(f"surveys.{name}", file, seen[:, index], is_past),
            }
        error: object = Drawn(sd[:, self._index_of_each_fleet()].mean((1, 2)))
        if fleets < len(file.fleets):
            error = Assumed(error, "a fleet with no catch rate in the data gets the first index's")
        elif df is not None:
            error = Assumed(error, "errors are lognormal, with the variance of the Student-t")
        return {"sd": error, **timing}, surveys


def _annual_indices(file: DataFile) -> tuple[np.ndarray, np.ndarray]:
    """Give the catch rates and surveys, and their errors, by year, index and area; 0 if missing."""
    values = np.concatenate([file.rates, file.survey_index], 2)
    sampling = np.concatenate([file.rate_sd, file.survey_sd], 2)
    weights = 1.0 * (values >= 0)
    if file.records.steps > 1:
        file.notes.append("The model is annual: an index is a mean, by any effort, of its steps.")
        weights[:, :, : len(file.fleets)] *= np.nan_to_num(file.effort, nan=1)
    total = np.where(weights.any(1), weights.sum(1), np.nan)
    index, sd = ((np.nan_to_num(x) * weights).sum(1) / total for x in (values, sampling))
    seen = file.positive(index[:, None], "Indices")[:, 0]
    return np.where(seen, index, 0), np.where(seen, sd, 0)


def _sources(data: Observations) -> dict[str, tuple[Array, Array]]:
    """Give the years of each index, and its values by species."""
    surveys = {name: (one.year, one.index) for name, one in data.surveys.items()}
    return surveys | {"catch_rate": (data.catch_rates.year, data.catch_rates.by_species)}
