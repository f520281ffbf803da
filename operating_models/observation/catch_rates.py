"""Catch rates: of the whole fishery, of each area and of each species."""

from typing import Self

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jaxtyping import Array, Float

from mse.data.arithmetic import mean_of_known, quotient
from mse.data.columns.names import ALL
from mse.data.monitoring import Monitoring, column_key
from mse.data.wording import listed
from mse.engine.batching import ratio
from mse.engine.model import Outputs
from mse.engine.observations import CatchRates, Records
from mse.engine.time import SimulationTime
from mse.errors import InputError
from mse.operating_models.observation.source import DataSource, Index, Subject
from mse.operating_models.observation.standardisation import relative_power
from mse.operating_models.stacking import stack
from mse.operating_models.year_totals import TrueYear
from mse.schema import derived, parameter, replace, setting
from mse.store.variables import datum

_UNIT = "kg / {effort}"
_CHANCE, _LEAST_CHANCE = 4.0, 0.02


class CatchRate(Index, DataSource):
    """The commercial catch rates (CPUE) of the whole fishery, of each area and of each species.

    They are in kg for a unit of effort at the fishing power of the history's end, and they include
    discards.
    """

    key = "catch_rate"
    series = ("catch_rates",)
    variables = {
        "data_catch_rate": datum("", _UNIT, "Catch rate reported"),
        "data_catch_rate_by_area": datum("area", _UNIT, "Catch rate reported"),
        "data_catch_rate_by_species": datum("species", _UNIT, "Catch rate reported"),
    }

    step_sd: Array = parameter("area?", default=0.0, least=0, below=5, why="20% is written 0.2")
    """The standard deviation of the log error in the rates reported within the year. These rates
    have no lag. [-]
    """
    hyperstability: Array | None = parameter(default=None, above=0)
    """The power of the true catch rate that the index follows. Under 1, the index hides a decline.
    The two agree at the history's mean rate. By default they are proportional. [-]
    """
    noticed_creep: Array | None = parameter(default=None, least=0, most=1)
    """The share of `fleet.creep`, in logarithms, that the index is corrected for. By default none
    is. [-]
    """
    standardise_fleets: bool = setting(False)
    """Whether a species' catch rate is standardised for the mix of fleets. It pools the fleets that
    target the species, so otherwise it moves with their mix. If `true`, each fleet's effort is
    weighted by its relative catch rate, as a regression on year and fleet finds that in the
    history. Give `mse advise` rates that are standardised in the same way.
    """

    targeted_by: Float[Array, "species fleet replicate"] = derived()
    pivot: Array = derived()
    """The catch rate at which hyperstability has no effect: the mean of the history."""
    fleet_power: Array | None = derived()
    """By species and fleet, what a day counts for in a standardised rate."""

    def prepared(self, subject: Subject) -> Self:
        targeted_by = stack([one.targeted_by for one in subject.species.values()])
        return replace(self.starting(subject.first_year), targeted_by=targeted_by)

    def calibrated(self, history: TrueYear) -> Self:
        caught, effort = history.totals.fished.catch.caught, history.totals.fished.standard_effort
        rates = 1000 * ratio(caught.sum((1, 2, 3)), effort.sum((1, 2)), jnp.nan)
        power = None
        if self.standardise_fleets:
            power = relative_power(caught.sum(3), effort.sum(2)[:, None] * self.targeted_by)
        return replace(self, pivot=jnp.nanmean(rates, axis=0), fleet_power=power)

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

    def observe(self, year: TrueYear, time: SimulationTime) -> Records:
        def rate(stream: str, catch: Array, effort: Array) -> Array:
            error = self.error(stream, time, *catch.shape[:-1])
            return self.if_taken(self.distorted(catch, effort) * error, time)

        caught, effort = year.totals.fished.catch.caught, year.totals.fished.standard_effort
        days = effort.sum(1) * (1 if self.fleet_power is None else self.fleet_power)
        targeted = [(x * self.targeted_by).sum(1) for x in (caught.sum(2), days)]
        rates = CatchRates(
            time.years,
            rate("annual catch rate", caught.sum((0, 1, 2)), effort.sum((0, 1))),
            rate("annual catch rate by area", caught.sum((0, 1)), effort.sum(0)),
            rate("annual catch rate by species", *targeted),
        )
        return {"catch_rates": rates}

    def annual(self, records: Records) -> Outputs:
        return {"observed_catch_rate": records["catch_rates"].overall}

    def stored(self, records: Records) -> Outputs:
        rates = records["catch_rates"]
        return dict(
            zip(self.variables, (rates.overall, rates.by_area, rates.by_species), strict=True)
        )

    @classmethod
    def columns(cls, stored: xr.Dataset) -> dict[str, np.ndarray]:
        """A file has nominal rates, from which the fishing power is taken out as it is read."""
        power = stored.data_fishing_power.fillna(1)
        columns = {"cpue_overall": (stored.data_catch_rate * power).values}
        for axis in ("species", "area"):
            rates = stored[f"data_catch_rate_by_{axis}"] * power
            columns |= {
                f"cpue_{axis}_{x}": rates.sel({axis: x}).values for x in stored[axis].values
            }
        return columns

    def read(self, file: Monitoring) -> Records:
        """The rates that the file does not give are its catch over its effort."""
        effort, own = file.effort, file.fleet_rates
        catch = file.catch / file.drift[:, None, :, None, None]
        days, kg, targeted = (
            effort.sum(2),
            1000 * catch.sum(2),
            np.asarray(self.targeted_by)[..., 0],
        )
        named, given = file.on_any_row("overall"), file.take("index", [ALL])
        if named is not None or len(own) == 1:
            given = own[0] if named is None else named
        elif given is None and any(x is not None for x in own):
            given = _of_all_fleets(file, quotient(kg, effort))
        overall, scale = quotient(kg.sum((1, 2, 3)), days.sum((1, 2))), 1.0
        targeted_kg = 1000 * (catch.sum((1, 4)) * targeted).sum(2)
        by = {
            "species": quotient(targeted_kg, effort.sum((1, 3)) @ targeted.T),
            "area": quotient(kg.sum((1, 2)), days.sum(1)),
        }
        if file.species_index is not None:
            shares = quotient(1000 * catch.sum((1, 3, 4)), days.sum((1, 2))[:, None])
            overall, by["species"] = _indexed(file, shares).sum(1), _indexed(file, by["species"])
            by["area"] = overall[:, None].copy()
        elif given is not None:
            index = _annual(file, given, days)
            if (
                file.is_standardised
                and named is None
                and days[0].size == len(file.labels["step"]) == 1
            ):
                scale = _fitted_scale(file, overall, index)
            else:
                scale = _scale(file, overall, index, "The cpue", trusted=named is not None)
            overall = scale * index
            if (given > 0).any((0, 1)).all():
                by["area"] = scale * mean_of_known(given, days, 1)
            if targeted.all() and len(targeted) == 1:
                by["species"] = overall[:, None].copy()
        for axis, rates in by.items():
            for place, name in enumerate(file.labels[axis]):
                keys = column_key("cpue", axis, name), *{column_key("cpue", name)} - {ALL}
                if (found := file.on_any_row(*keys)) is not None:
                    rates[:, place] = scale * _annual(file, found, days)
        corrected = [(x.T / file.power).T for x in (overall, by["area"], by["species"])]
        return {"catch_rates": CatchRates(*map(jnp.asarray, (file.years, *corrected)))}


def _indexed(file: Monitoring, derived: np.ndarray) -> np.ndarray:
    """Each species' standardised index, by year, at the level of its `derived` catch rate."""
    assert file.species_index is not None
    pairs = zip(derived.T, file.species_index.T, strict=True)
    return file.species_index * np.array([_fitted_scale(file, *pair) for pair in pairs])


def _fitted_scale(file: Monitoring, derived: np.ndarray, index: np.ndarray) -> float:
    """What puts a standardised index in kg, as its fit did. Later years must not move that."""
    if not (both := (derived > 0) & (index > 0) & file.is_history).any():
        raise InputError(
            f"{file.records.path} has no year of the fishery's history with a catch, an effort and "
            "a logbook_index, to put that index in kg. Standardise the whole logbook."
        )
    note = "The logbook_index is put in kg for a unit of effort by the years of the history."
    file.notes += [note] * (note not in file.notes)
    return np.exp(np.log(file.expected.bias * derived[both] / index[both]).mean())


def _of_all_fleets(file: Monitoring, derived: np.ndarray) -> np.ndarray:
    """A fleet that lacks a value has its catch over its effort, so that the mix is kept."""
    rates, effort = derived.copy(), file.effort
    for fleet, index in enumerate(file.fleet_rates):
        if index is not None:
            name = f"The cpue of {file.labels['fleet'][fleet]}"
            index = index * _scale(file, derived[:, :, fleet], index, name)
            rates[:, :, fleet] = np.where(np.isnan(index), derived[:, :, fleet], index)
    return quotient(np.where(effort == 0, 0, rates * effort).sum(2), effort.sum(2))


def _annual(file: Monitoring, index: np.ndarray, days: np.ndarray) -> np.ndarray:
    """A value on one row is the year's. Several are averaged, if no fished row lacks one."""
    seen = ~np.isnan(index)
    partial = (seen.sum((1, 2)) > 1) & (~seen & (days > 0)).any((1, 2))
    if partial.any():
        years = listed(file.years[partial].astype(int).tolist())
        file.notes.append(f"Some of the fishing in {years} has no cpue, so the year has none.")
    return np.where(partial, np.nan, mean_of_known(index, days, (1, 2)))


def _scale(
    file: Monitoring, derived: np.ndarray, index: np.ndarray, name: str, trusted: bool = False
) -> float:
    """What puts an index in the fishery's units, if it differs from them beyond chance.

    One that is `trusted` to be as the fishery simulates it must differ by a factor of two.
    """
    both = (derived > 0) & (index > 0)
    if both.sum() < 2:
        return 1.0
    logs = np.log(file.expected.bias * derived[both] / index[both])
    spread = logs.std(ddof=1)
    # An error whose mean is one has a logarithm whose mean is under zero.
    chance = _CHANCE * spread / len(logs) ** 0.5 + spread**2 / 2
    if abs(logs.mean()) < max(chance, np.log(2) if trusted else _LEAST_CHANCE):
        return 1.0
    scale = np.exp(logs.mean())
    file.notes.append(f"{name} is multiplied by {scale:.4g}, to be kg for a unit of effort.")
    return scale
