"""A model of the catch rate of each trip (Dichmont et al. 2010, App. 5 eq. 1 and App. 13)."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from mse.config.standardising import CatchRateSettings
from mse.data.columns.names import our_name
from mse.data.records.trips import Trips
from mse.data.wording import plain
from mse.errors import InputError
from mse.logbooks.dropped import Dropped
from mse.logbooks.formula import BARE, LEVELS, Factor, Formula, parse
from mse.logbooks.regression import Family, Regression
from mse.logbooks.variables import likely_codes, read_amounts, read_variables

CATCH, PRESENCE = "catch", "presence"
_NEVER = 0.05
"""Where no catch was ever made, a chance below this shows that the model has seen so."""


class Terms(NamedTuple):
    """The formula of each part of a model, and the factor in them that is the year."""

    catch: str
    year: Factor
    parts: dict[str, Formula]

    @property
    def factors(self) -> list[Factor]:
        return list(dict.fromkeys(x for formula in self.parts.values() for x in formula.factors))


def read_terms(settings: CatchRateSettings) -> Terms:
    formula, is_delta = parse(settings.formula), settings.family.startswith("delta")
    if formula.response is None:
        raise InputError("formula must start with the catch's column, as in catch ~ C(year).")
    if settings.presence is not None and not is_delta:
        raise InputError(f"presence is for the delta families, but family is {settings.family}.")
    if settings.tweedie_power is not None and settings.family != "tweedie":
        raise InputError(f"tweedie_power is for family=tweedie, but family is {settings.family}.")
    for offset, column in formula.logged_offsets.items():
        if plain(column) == plain(settings.effort or ""):
            raise InputError(
                f"formula has {offset}, but effort={settings.effort} adds that offset already, so "
                "the effort would count twice. Take it out of the formula."
            )
    parts = {CATCH: formula}
    if settings.presence is not None:
        parts[PRESENCE] = parse(settings.presence, "presence")
    elif is_delta:
        parts[PRESENCE] = dataclasses.replace(formula, offsets=())
    if any(formula.response in x.columns for own in parts.values() for x in own.factors):
        raise InputError(f"formula has {formula.response} on both sides of the ~.")
    given = [title for key, title in settings.columns.items() if our_name(key) == "year"]
    years = [
        factor
        for kind in (LEVELS, BARE)
        for factor in formula.factors
        if factor.kind == kind and isinstance(name := factor.arithmetic, str)
        if name in given or our_name(name) == "year"
    ]
    if not years:
        raise InputError(
            "formula needs the term C(year), which gives the index. If the years have another "
            "header, set columns.year=HEADER."
        )
    return Terms(formula.response, years[0], parts)


class MeanRate(NamedTuple):
    value: float
    gradients: list[np.ndarray]
    """Of the value, in the coefficients of each part."""


class CatchRateModel:
    """The expected catch is in proportion to the effort. A delta model has two parts."""

    def __init__(self, trips: Trips, terms: Terms, settings: CatchRateSettings) -> None:
        self.terms, self.year = terms, terms.year.name
        self.dropped = dropped = Dropped(trips.name, trips.lines)
        years = trips.years()
        dropped.drop(np.isnan(years), "the year is blank")
        self.span = range(int(np.nanmin(years)), int(np.nanmax(years)) + 1)
        catch, effort = read_amounts(trips, terms.catch, "formula", dropped), np.ones(len(years))
        if settings.effort is not None:
            effort = read_amounts(trips, settings.effort, "effort", dropped)
            dropped.drop(effort == 0, f"{settings.effort} is zero")
        known = pd.DataFrame({"catch": catch, "effort": effort})[dropped.is_kept]
        totals = known.groupby(years[dropped.is_kept].astype(int)).sum()
        self.nominal = totals.catch / totals.effort
        del known
        rows = read_variables((x for x in terms.factors if x != terms.year), trips, dropped)
        rows[self.year] = pd.Categorical(pd.array(years, "Int32"))
        trips.refuse_mixed_species()
        self.warnings = self._drop_zeros(catch, years, settings.family)
        kept = dropped.is_kept
        self.rows = rows = rows[kept].reset_index(drop=True)
        self.lines, self.catch, self.effort = trips.lines[kept], catch[kept], effort[kept]
        self.years = years[kept].astype(np.int32)
        del catch, effort, years
        self.notes = likely_codes(terms.factors, rows)
        self.parts = self._fit(settings)
        for name, part in self.parts.items():
            place = f"In the {name} part: " * (len(self.parts) > 1)
            self.warnings += [place + note for note in part.confounding.notes]
            self.notes += [place + note for note in part.notes]

    def fitted_rows(self, part: str) -> np.ndarray | slice:
        return self.catch > 0 if part == CATCH and PRESENCE in self.terms.parts else slice(None)

    def is_open(self, rows: pd.DataFrame) -> np.ndarray:
        """Mark the rows whose catch rate the data do not settle."""
        catch, *presence = (part.predict(rows) for part in self.parts.values())
        for own in presence:
            return own.is_open | (catch.is_open & (own.predictor > special.logit(_NEVER)))
        return catch.is_open

    def why_open(self, row: pd.DataFrame) -> str:
        parts = reversed(self.parts.values())
        return next(part.why_open(row) for part in parts if part.predict(row).is_open[0])

    def mean_rate(self, rows: pd.DataFrame, weights: np.ndarray) -> MeanRate:
        """Sum the rows' weighted catch rates, but for a lognormal's constant factor."""
        catch, *presence = (part.predict(rows) for part in self.parts.values())
        rates = weights * np.exp(np.where(catch.is_open, -np.inf, catch.predictor))
        gradients = []
        for own in presence:
            chance = special.expit(own.predictor)
            rates *= chance
            gradients.append(own.matrix.transpose_matvec(rates * (1 - chance)))
        return MeanRate(rates.sum(), [catch.matrix.transpose_matvec(rates), *gradients])

    def errors(self, rates: list[MeanRate], contrasts: np.ndarray) -> np.ndarray:
        """Find the standard errors of contrasts of the rates' logarithms, by the delta method."""
        variances = [
            part.variances(contrasts @ np.stack([x.gradients[at] / x.value for x in rates]))
            for at, part in enumerate(self.parts.values())
        ]
        return np.sqrt(np.sum(variances, axis=0))

    def residuals(self) -> pd.DataFrame:
        """Tabulate each row's fitted catch, and its deviance residual scaled by the dispersion."""
        main = self.parts[CATCH]
        prediction = main.predict(self.rows)
        fitted = self.effort * np.exp(np.where(prediction.is_open, np.nan, prediction.predictor))
        if main.family == "normal":
            fitted *= np.exp(main.dispersion / 2)
        residuals = np.full(len(self.rows), np.nan)
        residuals[self.fitted_rows(CATCH)] = main.residuals
        more = {}
        if presence := self.parts.get(PRESENCE):
            fitted *= presence.fitted
            more = {"chance": presence.fitted, "presence_residual": presence.residuals}
        own = {"line": self.lines, "year": self.years, "observed": self.catch, "fitted": fitted}
        return pd.DataFrame(own | {"residual": residuals} | more, copy=False)

    def _drop_zeros(self, catch: np.ndarray, years: np.ndarray, family: str) -> list[str]:
        dropped, warnings = self.dropped, []
        share = (catch[dropped.is_kept] == 0).mean()
        if family in ("lognormal", "gamma") and share > 0:
            dropped.drop(catch == 0, f"the catch is zero, which family={family} cannot fit")
            warnings.append(
                f"{share:.1%} of the rows have no catch. Leaving them out hides part of any "
                f"decline, which family=delta_{family} or family=tweedie would show."
            )
        has_catch = np.isin(years, pd.unique(years[dropped.is_kept & (catch > 0)]))
        dropped.drop(~has_catch, "nothing was caught in the whole year")
        return warnings if share > 0.005 else []

    def _fit(self, settings: CatchRateSettings) -> dict[str, Regression]:
        is_delta, is_caught = PRESENCE in self.terms.parts, self.catch > 0
        some = self.fitted_rows(CATCH)
        rows, catch, offset = self.rows[some], self.catch[some], np.log(self.effort[some])
        family: Family = "gamma" if settings.family.endswith("gamma") else "tweedie"
        if settings.family.endswith("lognormal"):
            family, catch = "normal", np.log(catch)
        formula, power = self.terms.parts[CATCH], settings.tweedie_power
        parts = {CATCH: Regression(formula, rows, catch, family, offset=offset, power=power)}
        del rows, catch, offset
        if is_delta and is_caught.all():
            self.notes.append("Every row has a catch, so the delta model needs only one part.")
        elif is_delta:
            formula = self.terms.parts[PRESENCE]
            parts[PRESENCE] = Regression(formula, self.rows, is_caught.astype(float), "binomial")
        return parts
