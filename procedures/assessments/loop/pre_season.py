"""Updating the coming cohort by this year's recruitment survey (Dichmont et al. 2010, App. 7)."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.observations import PRE_SEASON, Observations
from mse.errors import InputError, one_of
from mse.inference.parameters import Values
from mse.operating_models.observation.surveys import Surveys
from mse.schema import Labels, Part, setting

FEWEST_VALUES = 3
"""Of a survey's earlier years, from which its catchability and its error are estimated."""


class SurveyedCohort(NamedTuple):
    """What a survey says of the recruits that are about to be fished."""

    recruits: Array
    """The index over its catchability."""
    weight: Array
    """Its share of the precision; zero if there is no usable index."""

    def combined_with(self, expected: Array) -> Array:
        """Give the mean recruitment, given both the survey and the curve's `expected` one.

        With a curve of mean m and variance σ², and a survey I / q of variance s², log R is normal
        with the precision-weighted mean (1 − w)(log m − σ² / 2) + w log(I / q), where
        w = σ² / (σ² + s²), and the variance (1 − w)σ². So the terms in σ² cancel in the mean of R.
        """
        return expected ** (1 - self.weight) * self.recruits**self.weight


class PreSeason(Part):
    """A survey that is in before the season opens, and so before the year's decision."""

    needs: ClassVar[tuple[str, ...]] = (PRE_SEASON,)

    survey: str = setting("recruitment")
    """The name of the survey. It must measure `recruitment`, have no lag, and run by the first step
    of the usual season.
    """

    def check_survey(
        self, surveys: Surveys, fitted: tuple[str, ...], labels: Labels, key: str
    ) -> None:
        """`fitted` are the surveys that the assessment is fitted to."""
        own = surveys.by_name[one_of(f"{key}.survey", self.survey, labels["survey"])]
        found, opens = f"{key}.survey is {self.survey}", labels["open_step"][0]
        if self.survey not in fitted:
            raise InputError(f"{found}, so the estimator's surveys must include it.")
        if own.measures != "recruitment":
            raise InputError(f"{found}, which measures {own.measures}. Name one of recruitment.")
        if own.lag or own.step > opens:
            raise InputError(
                f"{found}, which is not in before the season. It needs a lag of 0, and a step of "
                f"at most {opens}, when the season opens."
            )

    def index(self, data: Observations, species: int) -> Array:
        """Give this year's index, or NaN if it is missing or has too few years behind it."""
        earlier, index = data.surveys[self.survey], data.pre_season[self.survey][species]
        fitted = (earlier.index[:, species] > 0) & (earlier.year <= data.logbook.year[-1])
        return jnp.where((fitted.sum() >= FEWEST_VALUES) & (index > 0), index, jnp.nan)

    def cohort(
        self, values: Values, position: int, data: Observations, species: int
    ) -> SurveyedCohort:
        """`values` are the estimates, in which this survey has that `position`."""
        recruits = self.index(data, species) / values["survey_q"][position]
        variance = values["deviation_sd"][0] ** 2
        weight = variance / (variance + values["survey_sd"][position] ** 2)
        return SurveyedCohort(recruits, jnp.where(jnp.isnan(recruits), 0, weight))
