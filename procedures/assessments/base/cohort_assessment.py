"""Feeding a model of yearly cohorts from a file or from `Observations`, and using its estimates."""

import abc
import math
from collections import OrderedDict
from collections.abc import Sequence
from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.config.size_limits import Config
from mse.data import FileRecords
from mse.data.wording import listed
from mse.engine.observations import Observations
from mse.errors import InputError, one_of
from mse.inference.estimate import Estimate
from mse.inference.parameters import Values
from mse.inference.terms import Observed
from mse.operating_models.fishery import Fishery
from mse.operating_models.fishery_file import Assumed, Drawn, Keys
from mse.operating_models.observation.surveys import Surveys
from mse.operating_models.populations.stepwise import Stepwise
from mse.procedures.assessments.base.assessment import Deviations, Stock, loop_setting
from mse.procedures.assessments.base.cohorts import UNOBSERVED_SD, CohortData, Cohorts
from mse.procedures.assessments.base.stepped import AXES, Landings
from mse.procedures.assessments.base.stock_recruit import Correlated, curve_parameters
from mse.procedures.assessments.files.data_file import DataFile
from mse.procedures.assessments.files.fitted_fishery import (
    checked_population,
    drawn,
    named,
    schedule,
)
from mse.procedures.assessments.loop.assumptions import assumed_population, check_indices
from mse.procedures.assessments.loop.pre_season import PreSeason, SurveyedCohort
from mse.procedures.assessments.loop.timeline import Timeline
from mse.schema import Labels, derived, replace

_FEWEST_FOR_A_CURVE, _PROXY, _NEAR_THE_CUT = 6, 0.2, 0.22
_LEFT_AFTER_SPIN_UP = 1e-7
_SURVEY_AXES = ("year", "step", "index", "area")


class CohortAssessment(Cohorts):
    """The base of the assessments that estimate each year's recruitment, and then a curve."""

    population_class: ClassVar[type[Stepwise]]
    needs: ClassVar[tuple[str, ...]] = ("steps",)
    years_to_rerun: ClassVar[int] = 1
    """So that the coming cohort, which may start to arrive in the last year, is the curve's."""

    surveys: tuple[str, ...] | None = loop_setting()
    """The names of the surveys that are fitted. The default is all of them."""
    pre_season: PreSeason | None = loop_setting()
    """The survey of this year's recruits that the decision waits for. Without it, the coming cohort
    is what the stock-recruit curve expects.
    """

    survey_steps: tuple[int, ...] = derived()

    @abc.abstractmethod
    def read_biology(self, file: DataFile) -> Self:
        """Add to the `guess` from the file's `species`, and read any data that only it has."""

    @abc.abstractmethod
    def assumed_guess(self, given: Config) -> Values:
        """Give the rest of the `guess` from the assumed `population`, which was `given` keys."""

    @abc.abstractmethod
    def own_keys(self, draws: Values) -> Keys:
        """Give the species' `kind`, and the estimates that only this kind has."""

    def check_file(self, records: FileRecords) -> None:
        super().check_file(records)
        known, steps, by_catch = self.species, records.steps, self.driver == "catch"
        if "recruitment" in known:
            raise InputError("species.recruitment is for the fit to set. See curve, and fixed.")
        mortality = known.get("natural_mortality")
        if isinstance(mortality, bool) or not isinstance(mortality, int | float) or mortality <= 0:
            raise InputError(
                f"species.natural_mortality must be given, as a rate for each of the year's "
                f"{steps} steps. Catch and effort cannot tell it."
            )
        if by_catch and known.get("catch_equation") not in ("pulse_at_start", "pulse_at_end"):
            raise InputError("driven_by=catch needs species.catch_equation=pulse_at_start or _end.")
        if by_catch and self.initial_biomass == "fished":
            raise InputError("initial_biomass can be fished only where driven_by is effort.")
        if (chosen := self.recruitment_steps) is None:
            return
        if "recruitment_timing" in known:
            raise InputError("recruitment_steps cannot be given with species.recruitment_timing.")
        if not chosen or len(set(chosen).intersection(range(1, steps + 1))) < len(chosen):
            raise InputError(f"recruitment_steps must be different steps, from 1 to {steps}.")

    def read(self, file: DataFile) -> Self:
        for name in self.measures:
            one_of("measures", name, file.surveys)
        model, steps, curve = super().read(file), file.records.steps, self.curve or "ricker"
        if curve != "resampled" and len(file.years) < _FEWEST_FOR_A_CURVE:
            file.notes.append(f"A stock-recruit curve needs {_FEWEST_FOR_A_CURVE} years of data.")
            curve = "resampled"
        mortality = self.species["natural_mortality"]
        guess = {"natural_mortality": np.full(1, mortality, float)}
        if "recruitment_timing" not in self.species:
            guess["recruitment_peak"] = np.full(1, steps / 2)
        model = replace(
            model,
            curve=curve,
            guess=guess,
            data=model._read_cohorts(file),
            links=np.array([_link(*x, file.records.areas) for x in self.movement.items()], int),
            spin_up=0 if self.initial_biomass == "estimated" else _spin_up(mortality * steps),
            labels={**model.labels, "harvest_fraction": file.years},
        ).read_biology(file)
        start = {one.name: one.full(one.start)[None] for one in model.parameters()}
        species = model._species(start, {"curve": "resampled", "pooled": True})
        population = checked_population(self.population_class, species, file.labels)
        return replace(model, population=population)

    def warnings(self, file: DataFile, estimate: Estimate) -> list[str]:
        return super().warnings(file, estimate) + self._cut_cohorts(file, estimate.point.values)

    def fitted_fishery(self, file: DataFile, estimate: Estimate, recruitment: Keys | None) -> Keys:
        others: Keys = {}
        if recruitment is None:
            why = "no curve was fitted, so spawning has no effect on recruitment"
            recruitment = {"curve": Assumed("resampled", why), "pooled": True}
            if len(seen := np.unique(self.landings.observed.along("year"))) < len(file.years):
                why = "the other years' recruits are barely known"
                recruitment["resampled_years"] = Assumed([file.years[i] for i in seen], why)
            if "msy_proxy" not in self.species:
                others["msy_proxy"] = Assumed(_PROXY, "with no curve, MSY needs a least spawning")
        if "spawning_timing" not in self.species:
            others["spawning_timing"] = {"weights": Assumed(1.0, "spawning is even over the year")}
        species = self._species(estimate.draws, recruitment) | others
        surveys: Keys = {x: self.survey_keys(x, file, estimate.draws) for x in file.surveys}
        start = "fished" if self.initial_biomass == "fished" else "unfished"
        return self.fishery_of(file, estimate, species, start, surveys)

    @property
    def shares_effort(self) -> bool:
        return self.driver == "effort"

    def under_effort(self, file: DataFile, estimate: Estimate, effort: np.ndarray) -> Keys:
        """Where the effort has another fishing power than was fitted, availability makes it up."""
        own, shared = (np.nansum(x, (1, 2, 3)) for x in (file.effort, effort))
        power = np.divide(own, shared, out=np.ones_like(own), where=shared > 0)
        if np.allclose(power, 1, 1e-12, 0):
            return {}
        given = self.population.history_availability
        given = self.population.availability[None] if given is None else given
        past = np.asarray(given)[..., 0] * power[:, None, None]
        if not np.ptp(past, (1, 2)).any():
            return {"history_availability": named(past[:, 0, 0], file.years)}
        areas = file.areas[: past.shape[2]]
        return {"history_availability": named(past, file.years, file.labels["step"], areas)}

    def deviations(self, estimates: Sequence[Estimate]) -> Deviations | None:
        """They are net of the autocorrelation, as are those that the simulator correlates."""
        term = estimates[-1].point.prediction.terms.get("recruitment")
        if not isinstance(term, Correlated):
            return None
        values = np.append(np.nan, term.surprises / term.spreads)
        values[list(self.data.unobserved)] = np.nan
        return Deviations(values[:, None], "the recruitments' deviations from their curves")

    def survey_keys(self, name: str, file: DataFile, draws: Values) -> Keys:
        index = file.surveys.index(name)
        seen = file.survey_index[:, :, index] > 0
        sampling, counts = file.survey_sd[:, :, index][seen], seen.sum((0, 2))
        step, why = int(counts.argmax()) + 1, "it runs once a year, over all areas"
        is_plain = np.count_nonzero(counts) == len(file.areas) == 1
        return {
            "measures": self.survey_measures[index],
            "step": step if is_plain else Assumed(step, why),
            "bias": Drawn(draws["survey_q"][:, index]),
            "sd": Drawn(np.sqrt(draws["survey_sd"][:, index] ** 2 + np.mean(sampling**2))),
            **schedule(f"surveys.{name}", file, seen.sum((1, 2)) > 0),
        }

    @property
    def parameter_names(self) -> list[str]:
        first = ["q", "sigma", "recruitment", "natural_mortality", "survey_q", "survey_sd"]
        return first + [one.name for one in curve_parameters("ricker", np.ones(1))]

    def briefed(self, model: Fishery, labels: Labels, key: str) -> Self:
        one_of(f"{key}.initial_biomass", self.initial_biomass, ["fished", "unfished"])
        one_of(f"{key}.curve", self.curve or "ricker", ["ricker", "beverton_holt"])
        if (steps := len(labels["step"])) == 1:
            raise InputError(f"{key} needs several steps a year. Try biomass_dynamics.")
        if len(labels["history_year"]) < _FEWEST_FOR_A_CURVE:
            raise InputError(f"{key} needs {_FEWEST_FOR_A_CURVE} years of history for its curve.")
        for name in self.species:
            one_of(f"{key}.species", name, labels["species"])
        names = labels["survey"] if self.surveys is None else self.surveys
        check_indices(names, labels["survey"], f"{key}.surveys")
        ready, known = super().briefed(model, labels, key), model.observation.source(Surveys)
        if self.pre_season is not None:
            self.pre_season.check_survey(known, tuple(names), labels, f"{key}.pre_season")
        mortality = min(one.guess["natural_mortality"].item() for one in ready.assumed.values())
        own = {"fleet_name": labels["fleet"], "step": labels["step"], "index": names}
        return replace(
            ready,
            species=OrderedDict(),
            labels=own | {"area": ("all",)},
            measures={name: known.by_name[name].measures for name in names},
            survey_steps=tuple(known.by_name[name].step - 1 for name in names),
            spin_up=_spin_up(mortality * steps),
        )

    def assume(self, species: str, fishery: Fishery, labels: Labels, key: str) -> Self:
        true, given = fishery.species[species], self.species.get(species) or {}
        curve = self.curve or getattr(true.variation, "curve", "ricker")
        curve, key = "ricker" if curve == "resampled" else curve, f"{key}.species.{species}"
        population = assumed_population(self.population_class, true, given, curve, labels, key)
        model = replace(self, population=population)
        guess = {"natural_mortality": population.natural_mortality}
        return replace(model, guess=guess | model.assumed_guess(given))

    def observe(self, data: Observations, species: int, years: Timeline) -> Self:
        steps, catches = data.steps, self.population.catchability[..., 0]
        effort = steps.effort.sum(-1) * jnp.nan_to_num(steps.fishing_power, nan=1)[:, None, None]
        effort = jnp.nan_to_num(years.laid_out(steps.year, effort))[..., None]
        catch = years.laid_out(steps.year, steps.catch[:, :, species].sum(-1))[..., None]
        observed = Observed.of(1000 * catch, AXES, (effort * catches > 0) & (catch >= 0))
        surveys = None
        if found := [data.surveys[name] for name in self.labels["index"]]:
            index = jnp.stack([years.laid_out(x.year, x.index[:, species]) for x in found], 1)
            index = index[:, None, :, None]
            surveys = Observed.of(index, _SURVEY_AXES, index > 0)
            year, _, own, area = surveys.positions
            step = np.array(self.survey_steps)[own]
            surveys = replace(surveys, positions=(year, step, own, area))
        totals = jnp.nansum(catch, (1, 2, 3)), effort.sum((1, 2, 3))
        return replace(
            self,
            curve=self.population.recruitment.curve,
            landings=Landings(effort * catches, observed, np.argwhere(np.ones(catches.shape))),
            data=CohortData(*totals, years.used.sum(), surveys),
            labels={**self.labels, "year": range(1, len(catch) + 1)},
        )

    def stock(self, values: Values, details: Values, last_year: Array) -> Stock:
        population, recruits = self.estimated(values), details["recruits"][:, 0]
        own = {"steepness": values["steepness"][None], "unfished": values["unfished_recruitment"]}
        curve = replace(population.recruitment, **own)
        q = population.catchability * self.population.catchability
        record = {name: values[name][0] for name in ("steepness", "unfished_recruitment")}
        return Stock(
            replace(population, recruitment=curve, catchability=q),
            details["last_state"],
            details["spawning"],
            record | {"recruitment": recruits[last_year], "q": q.max()},
            values | {"recruitment": recruits},
        )

    def coming_cohort(
        self, values: Values, data: Observations, species: int
    ) -> SurveyedCohort | None:
        if (own := self.pre_season) is None:
            return None
        return own.cohort(values, self.labels["index"].index(own.survey), data, species)

    def lacks_data(self, data: Observations, species: int) -> Array:
        if self.pre_season is None:
            return super().lacks_data(data, species)
        return jnp.isnan(self.pre_season.index(data, species))

    def _read_cohorts(self, file: DataFile) -> CohortData:
        catch, effort = np.nan_to_num(file.catch), self.landings.record
        if self.driver == "catch":
            rates = file.rates * file.scales[:, None]
            effort = 1000 * catch / np.where(rates > 0, rates, rates[rates > 0].mean())
        seen = file.positive(file.survey_index, "Survey indices")
        for index in np.flatnonzero(~seen.any((0, 1, 3)))[:1]:
            path, name = file.records.path, file.surveys[index]
            raise InputError(f"{path} has no values for the index {name}.")
        is_fished = np.isin(range(len(catch)), self.landings.observed.along("year"))
        if unobserved := np.flatnonzero(~is_fished & ~seen.any((1, 2, 3))).tolist():
            file.notes.append(
                f"Nothing was observed in {listed([file.years[x] for x in unobserved])}. "
                "Recruitment then is assumed to be lognormal round the other years', with an sd "
                f"of {self.recruitment_sd or UNOBSERVED_SD}."
            )
        surveys = Observed.of(file.survey_index, _SURVEY_AXES, seen) if file.surveys else None
        totals = catch.sum((1, 2, 3)), effort.sum((1, 2, 3))
        return CohortData(*totals, len(catch), surveys, file.survey_sd[seen], tuple(unobserved))

    def _cut_cohorts(self, file: DataFile, values: Values) -> list[str]:
        """A pulse across the year's end is fitted as two cohorts (Dichmont et al. 2006, A.3).

        Such a fit narrows the pulse to keep it off the cut, so the test is on its peak.
        """
        shares = np.asarray(self.estimated(values).recruitment_timing.shares().mean((1, 2)))
        trough, peak = int(shares.argmin()), (shares.argmax() + 0.5) / len(shares)
        is_cut = min(peak, 1 - peak) < _NEAR_THE_CUT and shares[[0, -1]].min() > 2 * shares[trough]
        if not is_cut or "biological_year_starts" in self.species:
            return []
        remedy = f"Set {file.settings.biology_key}.biological_year_starts={trough + 1}"
        if self.movement or peak > 0.5:
            remedy = f"Start the data's years at what is now step {trough + 1}"
        return [
            "COHORTS ARE CUT: recruitment peaks near the turn of the year, so a pulse counts as "
            f"two cohorts, and the estimates may be far out. {remedy}, and fit again."
        ]

    def _species(self, draws: Values, recruitment: Keys) -> Keys:
        years, areas = self.labels["year"], self.labels["area"]
        recruits = draws["recruitment"].reshape(len(draws["q"]), len(years), -1)
        species: Keys = {"kind": None, **self.species, **self.own_keys(draws)}
        species |= {
            "natural_mortality": Drawn(draws["natural_mortality"][:, 0]),
            "catchability": self.drawn_catchability(draws),
            "history_recruitment": drawn(recruits.sum(2), years),
        }
        if "recruitment_peak" in draws:
            species["recruitment_timing"] = {
                "peak": Drawn(draws["recruitment_peak"][:, 0] % len(self.labels["step"])),
                "concentration": Drawn(draws["recruitment_concentration"][:, 0]),
                "integrated": True,
            }
        if self.recruitment_steps is not None:
            shares = zip(self.recruitment_steps, map(Drawn, draws["step_share"].T), strict=True)
            species["recruitment_timing"] = {"weights": dict(shares)}
        if "area_share" in draws:
            species["stock_shares"] = drawn(draws["area_share"], areas)
        elif len(areas) > 1:
            why = "every year's recruits are shared among the areas as their mean is"
            mean = recruits.sum(1) / recruits.sum((1, 2))[:, None]
            species["stock_shares"] = Assumed(drawn(mean, areas), why)
        if self.movement:
            routes = zip(self.links, draws["movement"].T, strict=True)
            species["movement"] = {areas[a]: {areas[b]: Drawn(x)} for (a, b), x in routes}
        return species | {"recruitment": recruitment}


def _spin_up(yearly_mortality: float) -> int:
    return min(math.ceil(-math.log(_LEFT_AFTER_SPIN_UP) / yearly_mortality), 500)


def _link(area: str, destination: str, areas: tuple[str, ...]) -> list[int]:
    if area == destination:
        raise InputError(f"movement.{area} is itself. Those that do not move stay.")
    return [areas.index(one_of("movement", name, areas)) for name in (area, destination)]
