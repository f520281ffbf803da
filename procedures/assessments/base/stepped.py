"""The base of the assessments whose population is stepped through each year's recorded fishing."""

from collections.abc import Sequence
from typing import Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from mse.config.size_limits import Config
from mse.data import FileRecords
from mse.data.arithmetic import to_figures
from mse.errors import InputError
from mse.inference.estimate import Estimate
from mse.inference.parameters import Parameter, Values
from mse.inference.terms import Normal, Numbers, Observed, Term, cell_names
from mse.operating_models.fishery_file import Assumed, Keys
from mse.procedures.assessments.base.assessment import Assessment, fit_setting
from mse.procedures.assessments.base.stepping import Walk
from mse.procedures.assessments.files import fitted_fishery
from mse.procedures.assessments.files.data_file import DataFile
from mse.procedures.assessments.files.fitted_fishery import drawn, named, refuse_code, rounded
from mse.schema import derived, replace, setting

AXES = ("year", "step", "fleet", "area")

_ANNUAL_SD = 0.1
_SET_BY_THE_FIT = {
    *("kind", "catchability", "bycatch", "msy", "status", "depletion", "history_recruitment"),
    *("stock_shares", "movement", "spans_areas", "initial_biomass", "initial_weight"),
}


class Landings(eqx.Module):
    """The record that drives a model, and the observations of the same fleets."""

    record: Float[Numbers, "year step fleet area"]
    """The effort, or the catch in tonnes."""
    observed: Observed
    """Catches in kg, or catch rates."""
    cells: Int[np.ndarray, "cell 2"]
    """The fleet and area of each catchability."""
    of_total: bool = False
    """Whether the catches are of all fleets together."""


class SteppedAssessment(Assessment):
    species: Config = setting(None)
    """The biology that is taken as known, as in `species.natural_mortality=0.045`. It has the keys
    of a species in a fishery, such as `availability` or `spawning_timing`. In the loop the biology
    is the fishery's own, and `species.SPECIES.KEY` gives only what is assumed to differ.
    """
    catch_rate_offset: float = fit_setting(0.0, least=0)
    """What is added to each catch rate before its logarithm is fitted. Above 0, it lets catch rates
    of zero count. [kg / effort]
    """
    history_by_step: bool = fit_setting(True)
    """Whether the fitted fishery holds the recorded fishing of every step. If not, it holds only
    each year's effort, and so can be shared without the logbook's detail.
    """

    landings: Landings = derived()

    @property
    def fits_rates(self) -> bool:
        """Whether it is fitted to catch rates, and not to catches."""
        return self.driver == "catch"

    def fleet_parameters(self, q: Numbers) -> list[Parameter]:
        """List the catchabilities, and the error of what the fleets report."""
        observed, cells = self.landings.observed, self.landings.cells
        names = cell_names(cells, self.labels, "fleet_name", "area")
        mean = observed.means(observed.values, 0 * observed.along("year"))
        sd = 0.25 * mean**0.5
        return [
            # The elements near zero together, as the stock grows, so they share a power.
            Parameter("q", q, q / 1e4, q * 1e3, names, flat_power=1 / len(names)),
            Parameter("sigma", 0.4, 1e-4, 10, prior_sd=1)
            if self.fits_rates
            else Parameter("sigma", sd, sd / 1e4, sd * 100),
        ]

    def catchability(self, q: Numbers) -> Float[Array, "fleet area 1"]:
        table = jnp.zeros((*self.landings.record.shape[2:], 1))
        return table.at[*self.landings.cells.T, 0].set(q)

    def driving_record(self, used: Array) -> Array:
        """A catch that is not `used` is not taken, since the stock might not bear it."""
        record = jnp.asarray(self.landings.record)
        return record * used[:, None, None, None] if self.driver == "catch" else record

    def shortfall(self, path: Walk, used: Array) -> Array:
        """Give the tonnes of each recorded catch that were not there to take."""
        if self.driver != "catch":
            return jnp.zeros(())
        return jnp.maximum((1 - 1e-9) * self.driving_record(used) - path.catch, 0)

    def fleet_terms(self, path: Walk, values: Values) -> dict[str, Term]:
        """Dichmont et al. (2006), eq. A.9; or Hall and Watson (2000), eq. 18."""
        observed, sd = self.landings.observed, values["sigma"]
        if self.fits_rates:
            rates = observed.pick(path.rates)
            return {"catch rate": Normal(observed, rates, sd, "log", self.catch_rate_offset)}
        catch = path.catch.sum(2, keepdims=True) if self.landings.of_total else path.catch
        return {"catch": Normal(observed, 1000 * observed.pick(catch), sd, "sqrt")}

    def check_file(self, records: FileRecords) -> None:
        if records.steps == 1:
            raise InputError(
                f"{records.path} has one step a year, but this model needs a week, month or "
                "quarter column, or dates. For annual data, try model=schaefer. To sum trips into "
                "steps, set steps_per_year where they are summed."
            )
        for key in self.species.keys() & _SET_BY_THE_FIT:
            raise InputError(f"species.{key} is for the fit to set. Remove it.")
        refuse_code(self.species, "species")

    def check_one_area_with(self, needed: Sequence[str], records: FileRecords) -> None:
        """`needed` are the keys of the species that the user must give."""
        if missing := ", ".join(f"species.{name}" for name in needed if name not in self.species):
            raise InputError(f"The data cannot tell {missing}. Give them as in a fishery.")
        if len(records.areas) > 1:
            raise InputError(f"{records.path} has several areas, but this model is fitted to one.")

    def read(self, file: DataFile) -> Self:
        record, of_total = file.known(self.driver), file.catch.shape[2] < len(file.fleets)
        observed = self._rates(file, record) if self.fits_rates else _catches(file, record)
        landings = Landings(record, observed, np.argwhere(record.any((0, 1))), of_total)
        fleets = ("all",) if of_total or len(file.fleets) == 1 else file.fleets
        labels = {**file.labels, "fleet": fleets, "fleet_name": file.fleets}
        return replace(self, landings=landings, labels=labels)

    def warnings(self, file: DataFile, estimate: Estimate) -> list[str]:
        fitted, recorded = estimate.point.prediction.details["catch"], file.catch.sum(2)
        seen = ~np.isnan(recorded)
        ratio = fitted[seen].sum() / max(recorded[seen].sum(), 1e-30)
        if 0.8 < ratio < 1.25:
            return []
        return [
            f"The fitted catches add up to {ratio:.2g} times the recorded ones. Check the units."
        ]

    def drawn_catchability(self, draws: Values) -> object:
        """An area in which a fleet has never fished has none."""
        table = np.zeros((len(draws["q"]), *self.landings.record.shape[2:]))
        table[:, *self.landings.cells.T] = draws["q"]
        return drawn(table, self.labels["fleet_name"], self.labels["area"])

    def fishery_of(
        self, file: DataFile, estimate: Estimate, species: Keys, start: str, surveys: Keys
    ) -> Keys:
        """Put the `species` in a fishery with the recorded history, which has that `start`."""
        record, prediction = np.asarray(self.landings.record), estimate.point.prediction
        effort = prediction.details["effort"]
        if self.history_by_step:
            history = fitted_fishery.recorded(self.driver, record, file)
        else:
            why = "each year's effort follows the fleet's usual pattern"
            history = {"effort": Assumed(named(rounded(effort.sum((1, 3))).T, file.fleets), why)}
        term = prediction.terms["catch rate" if self.fits_rates else "catch"]
        positive, years = term.data.values > 0, range(len(record))
        errors = np.abs(np.log(term.data.values[positive] / term.predicted[positive]))
        seen, fished = np.isin(years, term.data.along("year")), record.sum((1, 2, 3)) > 0
        catch_rate = {
            "step_sd": to_figures(1.4826 * np.median(errors), 3),
            "sd": Assumed(_ANNUAL_SD, "the yearly recruitments absorb an annual index's error"),
            **fitted_fishery.schedule("catch_rate", file, seen, fished),
        }
        history = {"start": start, **history}
        return fitted_fishery.fishery(file, species, effort, history, catch_rate, surveys)

    def _rates(self, file: DataFile, record: np.ndarray) -> Observed:
        rates = np.where(record > 0, file.rates * file.scales[:, None], np.nan)
        seen = rates >= 0 if self.catch_rate_offset else file.positive(rates, "Catch rates")
        if not np.allclose(file.scales, 1, atol=0.01):
            file.notes.append("The cpue is scaled to the kg that the catch and effort imply.")
        for fleet in np.flatnonzero(~(rates > 0).any((0, 1, 3)))[:1]:
            raise InputError(
                f"{file.records.path} has no catch rate for {file.fleets[fleet]}. "
                "It needs a catch with its effort, or a cpue."
            )
        return Observed.of(rates, AXES, seen)


def _catches(file: DataFile, effort: np.ndarray) -> Observed:
    catch, records = file.catch, file.records
    fished = (effort if effort.shape == catch.shape else effort.sum(2, keepdims=True)) > 0
    if len(odd := np.argwhere(~fished & (catch > 0))):
        where = records.where(*odd[0, [0, 1, 3]])
        file.notes.append(f"Catches without effort are left out: {len(odd)}, the first at {where}.")
    if not (catch[fished] > 0).any():
        raise InputError(f"{records.path} has no catch where it has effort.")
    if len(records.index) > len(file.surveys):
        file.notes.append("The fleets' cpue is not used. Call a survey's column survey_NAME.")
    return Observed.of(1000 * catch, AXES, fished & (catch >= 0), "kg")
