"""What the assessments that estimate each year's recruitment have in common."""

import abc
import itertools
from typing import Any, Literal

import numpy as np
from pydantic import Field

from mse.data import FileRecords
from mse.data.wording import listed
from mse.errors import InputError, one_of
from mse.inference.estimate import Estimate
from mse.inference.parameters import Parameter, Values
from mse.inference.terms import Observed
from mse.operating_models.populations.population import Measure
from mse.procedures.assessments import unknowns
from mse.procedures.assessments.assessment import FitSettings
from mse.procedures.assessments.cohorts import UNOBSERVED_SD, Cohorts, Plan, years_to_spin_up
from mse.procedures.assessments.fishery import drawn, population_of
from mse.procedures.assessments.fishery_file import Assumed, Drawn
from mse.procedures.assessments.index_schedules import schedule
from mse.procedures.assessments.stepped import SteppedAssessment, SteppedSettings
from mse.procedures.assessments.stock_recruit import StockRecruitAssessment, curve_parameters
from mse.procedures.assessments.usable_years import usable_years

FEWEST_FOR_A_CURVE, _PROXY, _NEAR_THE_CUT = 6, 0.2, 0.22


class YearlySettings(SteppedSettings):
    initial_biomass: Literal["estimated", "fished", "unfished"] = "fished"
    driven_by: Literal["effort", "catch"] = "effort"
    likelihood: Literal["catch", "catch_rate"] = "catch"
    recruitment_steps: list[int] | None = None
    """Each gets a share of its own, in place of a von Mises curve."""
    recruitment_sd: float | None = Field(None, gt=0)
    recruitment_by_area: bool = False
    movement: dict[str, str] = {}
    """The area to which each one's animals move."""
    least_harvest_fraction: float = Field(0.0, ge=0, lt=1)
    measures: dict[str, Measure] = {}
    """What a survey is an index of, if not of the biomass."""
    curve: Literal["ricker", "beverton_holt", "resampled"] = "ricker"


class YearlyAssessment(SteppedAssessment):
    """A subclass sets `parameters` from `shared_parameters`, and then its likelihood."""

    likelihood: Cohorts

    def __init__(self, settings: YearlySettings, records: FileRecords) -> None:
        by_catch = settings.driven_by == "catch"
        super().__init__(settings, records, by_catch, by_catch or settings.likelihood != "catch")
        known, steps = settings.species, records.steps
        if "recruitment" in known:
            raise InputError("species.recruitment is for the fit to set. See curve, and fixed.")
        mortality = known.get("natural_mortality")
        if isinstance(mortality, bool) or not isinstance(mortality, int | float) or mortality <= 0:
            raise InputError(
                f"species.natural_mortality must be given, as a rate for each of the year's "
                f"{steps} steps. Catch and effort cannot tell it."
            )
        if by_catch and not str(known.get("catch_equation")).startswith("pulse"):
            raise InputError("driven_by=catch needs species.catch_equation=pulse_at_start or _end.")
        if by_catch and settings.initial_biomass == "fished":
            raise InputError("initial_biomass can be fished only where driven_by is effort.")
        if (chosen := settings.recruitment_steps) is not None:
            if "recruitment_timing" in known:
                raise InputError(
                    "recruitment_steps cannot be given with species.recruitment_timing."
                )
            if (
                not chosen
                or len(set(chosen)) < len(chosen)
                or not 1 <= min(chosen) <= max(chosen) <= steps
            ):
                raise InputError(f"recruitment_steps must be different steps, from 1 to {steps}.")
        for name in settings.measures:
            one_of("measures", name, self.logbook.surveys)
        self.measures = {x: settings.measures.get(x, "biomass") for x in self.logbook.surveys}
        self.yearly_mortality = mortality * steps
        self.links = np.array([self._link(*x) for x in settings.movement.items()], int).reshape(
            -1, 2
        )
        self.labels |= {"harvest_fraction": records.years, "index": list(self.logbook.surveys)}
        surveyed = {name: np.nansum(x, (1, 2)) > 0 for name, x in self.logbook.surveys.items()}
        for name in [name for name, seen in surveyed.items() if not seen.any()]:
            raise InputError(f"{records.path} has no values for the index {name}.")
        self.schedules = {
            name: schedule(f"surveys.{name}", records.years, seen)
            for name, seen in surveyed.items()
        }
        self.notes += [line for one in self.schedules.values() for line in one.notes]
        fished = np.isin(range(len(records.years)), self.fishing.observed.along("year"))
        self.unobserved = tuple(np.flatnonzero(~np.any([fished, *surveyed.values()], 0)).tolist())
        if self.unobserved:
            self.notes.append(
                f"Nothing was observed in {listed([records.years[x] for x in self.unobserved])}. "
                "Recruitment then is assumed to be lognormal round the other years', with an sd "
                f"of {settings.recruitment_sd or UNOBSERVED_SD}."
            )

    @classmethod
    def usable(cls, settings: FitSettings, records: FileRecords) -> FileRecords:
        assert isinstance(settings, YearlySettings)
        return usable_years(records, settings.driven_by)

    @property
    @abc.abstractmethod
    def typical_weight(self) -> float:
        """Roughly, the grams of an animal in the catch."""

    @abc.abstractmethod
    def own_keys(self, values: Values) -> dict[str, Any]:
        """Of the species: its kind, and the estimates that only this kind has."""

    def shared_parameters(self) -> list[Parameter]:
        settings, steps, areas = self.settings, self.records.steps, self.logbook.areas
        start, years = self._scaled(0.5), list(self.records.years)
        if settings.recruitment_by_area:
            years = [f"{year}, {area}" for year, area in itertools.product(years, areas)]  # type: ignore[misc]
        mean, mortality = start["recruitment"].mean(), settings.species["natural_mortality"]
        if settings.curve != "resampled" and len(self.records.years) < FEWEST_FOR_A_CURVE:
            self.notes.append(f"A stock-recruit curve needs {FEWEST_FOR_A_CURVE} years of data.")
        elif settings.curve != "resampled":
            self.later_parameters = curve_parameters(
                settings.curve, mean * len(years) / len(self.records.years)
            )
        parameters = [
            self.catchability(start["q"]),
            self.error(),
            unknowns.recruitment(start["recruitment"], years),
            unknowns.natural_mortality(mortality),
        ]
        if (chosen := settings.recruitment_steps) is not None:
            parameters.append(Parameter("step_share", 1 / len(chosen), 0, 2, chosen, "shares"))
        elif "recruitment_timing" not in settings.species:
            parameters += [
                Parameter(
                    "recruitment_peak", steps / 2, -steps, 2 * steps, scale="linear", period=steps
                ),
                Parameter("recruitment_concentration", 1.5, 0.02, 100, prior_sd=1),
            ]
        if len(areas) > 1 and not settings.recruitment_by_area:
            parameters.append(Parameter("area_share", 1 / len(areas), 1e-6, 2, areas, "shares"))
        if len(self.links):
            routes = [f"{areas[a]} to {areas[b]}" for a, b in self.links]
            parameters.append(Parameter("movement", 0.5, 0, 1, routes, "linear"))
        if names := self.labels["index"]:
            parameters += unknowns.surveys(start["survey_q"], names)
        return parameters

    def shared_fields(self) -> tuple[Any, Any, Plan, Any, Any]:
        """Those of `Cohorts`."""
        settings, logbook = self.settings, self.logbook
        start = {one.name: one.full(one.start)[None] for one in self.parameters}
        start["recruits"] = start["recruitment"].reshape(1, len(self.records.years), -1)
        species = self._species(start) | {"recruitment": {"curve": "resampled", "pooled": True}}
        plan = Plan(
            self.cells,
            self.links,
            np.array(settings.recruitment_steps or [], int) - 1,
            settings.initial_biomass,
            0
            if settings.initial_biomass == "estimated"
            else years_to_spin_up(self.yearly_mortality),
            settings.least_harvest_fraction,
            settings.recruitment_sd,
            tuple(self.measures.values()),
            self.unobserved,
        )
        surveys = sampling = None
        if logbook.surveys:
            values = np.stack(list(logbook.surveys.values()), 2)
            seen = logbook.positive(values, "Survey indices")
            surveys = Observed.of(values, ("year", "step", "index", "area"), seen)
            sampling = logbook.survey_sd[seen]
        self.notes += logbook.notes
        return population_of(species, logbook), self.fishing, plan, surveys, sampling

    def candidates(self) -> list[Values]:
        peaks = (np.arange(6) + 0.5) * self.records.steps / 6
        grid = itertools.product([0.15, 0.5, 1.5], peaks)
        return [self._scaled(pressure) | {"recruitment_peak": peak} for pressure, peak in grid]

    def second_stage(self, estimate: Estimate) -> StockRecruitAssessment | None:
        if not self.later_parameters:
            return None
        return StockRecruitAssessment(self.settings, self.records, estimate, self.unobserved)

    def warnings(self, estimate: Estimate) -> list[str]:
        return super().warnings(estimate) + self._cut_cohorts(estimate.point.values)

    def fishery(self, estimate: Estimate, second: Estimate | None) -> dict[str, Any]:
        settings, draws, years = self.settings, estimate.draws, self.records.years
        species = self._species(draws)
        if second is None:
            why = "no curve was fitted, so spawning has no effect on recruitment"
            species["recruitment"] = {"curve": Assumed("resampled", why), "pooled": True}
            if len(seen := np.unique(self.fishing.observed.along("year"))) < len(years):
                species["recruitment"]["resampled_years"] = Assumed(
                    [years[i] for i in seen], "the other years' recruits are barely known"
                )
            species["msy_proxy"] = Assumed(_PROXY, "with no curve, MSY needs a least spawning")
        else:
            stage = StockRecruitAssessment(settings, self.records, estimate, self.unobserved)
            species["recruitment"] = stage.recruitment(estimate, second)
        if "spawning_timing" not in species:
            species["spawning_timing"] = {"weights": Assumed(1.0, "spawning is even over the year")}
        start = "fished" if settings.initial_biomass == "fished" else "unfished"
        return self.written(estimate, species, start, self._surveys(draws))

    def _cut_cohorts(self, values: Values) -> list[str]:
        """A pulse across the year's end is fitted as two cohorts (Dichmont et al. 2006, A.3).

        Such a fit narrows the pulse to keep it off the cut, so the test is on its peak.
        """
        shares = np.asarray(self.likelihood.arrivals(values))
        trough, peak = int(shares.argmin()), (shares.argmax() + 0.5) / len(shares)
        is_cut = min(peak, 1 - peak) < _NEAR_THE_CUT and shares[[0, -1]].min() > 2 * shares[trough]
        if not is_cut or "biological_year_starts" in self.settings.species:
            return []
        remedy = f"Set species.biological_year_starts={trough + 1}"
        if len(self.links) or peak > 0.5:
            remedy = f"Start the data's years at what is now step {trough + 1}"
        return [
            "COHORTS ARE CUT: recruitment peaks near the turn of the year, so a pulse counts as "
            f"two cohorts, and the estimates may be far out. {remedy}, and fit again."
        ]

    def _species(self, values: Values) -> dict[str, Any]:
        """The config, but for its recruitment. The values have a leading axis of draws."""
        settings, areas, recruits = self.settings, self.logbook.areas, values["recruits"]
        species = {"kind": None} | settings.species | self.own_keys(values)
        species |= {
            "natural_mortality": Drawn(values["natural_mortality"][:, 0]),
            "catchability": self.by_cell(values),
            "history_recruitment": drawn(recruits.sum(2), self.records.years),
        }
        if "recruitment_peak" in values:
            species["recruitment_timing"] = {
                "peak": Drawn(values["recruitment_peak"][:, 0] % self.records.steps),
                "concentration": Drawn(values["recruitment_concentration"][:, 0]),
                "integrated": True,
            }
        if "step_share" in values:
            shares = zip(
                settings.recruitment_steps, map(Drawn, values["step_share"].T), strict=True
            )
            species["recruitment_timing"] = {"weights": dict(shares)}
        if "area_share" in values:
            species["stock_shares"] = drawn(values["area_share"], areas)
        elif len(areas) > 1:
            why = "every year's recruits are shared among the areas as their mean is"
            species["stock_shares"] = Assumed(
                drawn(recruits.sum(1) / recruits.sum((1, 2))[:, None], areas), why
            )
        if len(self.links):
            pairs = zip(self.links, values["movement"].T, strict=True)
            species["movement"] = {areas[a]: {areas[b]: Drawn(x)} for (a, b), x in pairs}
        return species

    def _surveys(self, draws: Values) -> dict[str, Any]:
        surveys, sampling = {}, self.logbook.survey_sd
        for index, (name, values) in enumerate(self.logbook.surveys.items()):
            own = sampling[:, :, index][values > 0]
            counts = (values > 0).sum((0, 2))
            step, why = int(counts.argmax()) + 1, "it runs once a year, over all areas"
            is_plain = np.count_nonzero(counts) == values.shape[2] == 1
            surveys[name] = {
                "measures": self.measures[name],
                "step": step if is_plain else Assumed(step, why),
                "bias": Drawn(draws["survey_q"][:, index]),
                "sd": Drawn(np.sqrt(draws["survey_sd"][:, index] ** 2 + np.mean(own**2))),
            } | self.schedules[name].keys
        return surveys

    def _link(self, area: str, destination: str) -> list[int]:
        areas = self.records.areas
        if area == destination:
            raise InputError(f"movement.{area} is itself. Those that do not move stay.")
        return [areas.index(one_of("movement", name, areas)) for name in (area, destination)]

    def _scaled(self, pressure: float) -> Values:
        logbook, areas = self.logbook, len(self.logbook.areas)
        catch, effort = np.nan_to_num(logbook.catch), self.fishing.record
        if self.fishing.by_catch:
            seen = self.rates > 0
            effort = 1000 * catch / np.where(seen, self.rates, self.rates[seen].mean())
        start = unknowns.typical_cohorts(
            effort.sum((1, 2, 3)),
            catch.sum((1, 2, 3)),
            [(x[x > 0].mean(), self.measures[name]) for name, x in logbook.surveys.items()],
            self.yearly_mortality,
            self.typical_weight,
            pressure,
        )
        if self.settings.recruitment_by_area:
            start["recruitment"] = np.repeat(start["recruitment"] / areas, areas)
        q = np.full(len(self.cells), start["q"] * areas)
        return start | {"q": q, "survey_q": start["survey_q"] * areas}
