"""The contract of an assessment: a model that is fed by a user's file or by `Observations`."""

import abc
import dataclasses
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from typing_extensions import TypeVar

from mse.config.size_limits import Config
from mse.data import FileRecords
from mse.engine.observations import Observations
from mse.engine.procedure import Briefed
from mse.inference.estimate import Estimate
from mse.inference.likelihood import Likelihood
from mse.inference.parameters import Parameter, Values
from mse.operating_models.fishery import Fishery
from mse.operating_models.fishery_file import Keys
from mse.operating_models.populations.population import Population
from mse.operating_models.stocks import PopulationState
from mse.procedures.assessments.base.stock_recruit import Optimum, StockRecruit
from mse.procedures.assessments.files.data_file import DataFile, Driver
from mse.procedures.assessments.loop.assumptions import Assumptions, Restrictions
from mse.procedures.assessments.loop.pre_season import SurveyedCohort
from mse.procedures.assessments.loop.timeline import Timeline
from mse.schema import Labels, Part, derived, replace
from mse.schema.part import Declaration

F = TypeVar("F", default=DataFile)
"""The kind of data that a model reads: a table of catches, or a folder of data at age."""


def fit_setting(default: object = None, **bounds: float) -> Any:
    """Declare a key that only `mse fit` has. In the loop it keeps its default."""
    metadata = {"mse": Declaration("derived", bounds=bounds), "in_fit": True}
    return dataclasses.field(default=default, kw_only=True, metadata=metadata)


def loop_setting(default: object = None) -> Any:
    """Declare a key that only `procedure.estimator` has. A plain `setting` is a key of both."""
    metadata = {"mse": Declaration("setting"), "in_fit": False}
    return dataclasses.field(default=default, kw_only=True, metadata=metadata)


class Deviations(NamedTuple):
    """A fit's yearly deviations, for correlating with those of other species."""

    values: Float[np.ndarray, "year stock"]
    """By the year of the stock that they give rise to, and NaN where they are not known."""
    description: str


class Assessment(Part, Likelihood, Generic[F]):
    """A model that `mse fit` can estimate. Its `parameters` and `predict` need it to be fed."""

    years_ahead: ClassVar[int] = 0
    """For how many years after the last recorded fishing it can use an index."""
    classes: ClassVar[Mapping[str, str]] = {}
    """For each term of counts, the axis of its classes."""

    labels: Labels = derived()
    """Along the axes of its observations, and of its vector quantities by their own names."""

    @property
    def driver(self) -> Driver:
        """The record of fishing that it takes as known."""
        return "catch"

    @abc.abstractmethod
    def parameters(self) -> list[Parameter]:
        """List what is estimated, with starting values and bounds that suit the data."""

    def starts(self) -> Sequence[Values]:
        """List other starting values to consider. Each need only name some parameters."""
        return ()

    def later_parameters(self) -> list[Parameter]:
        """List those of its `second_stage`, as far as they are known before the first."""
        return []

    def second_stage(self, first: Optimum) -> StockRecruit | None:
        """Give the stock-recruit curve that is then fitted to these estimates, if there is one."""
        return None

    def check_file(self, records: FileRecords) -> None:
        """Refuse keys that do not go together, or a file of the wrong form."""

    @abc.abstractmethod
    def read(self, file: F) -> Self:
        """Feed a copy of the model with a file's data. What is left out goes in `file.notes`."""

    def warnings(self, file: F, estimate: Estimate) -> list[str]:
        return []

    @abc.abstractmethod
    def fitted_fishery(self, file: F, estimate: Estimate, recruitment: Keys | None) -> Keys:
        """Give the operating model's config. `recruitment` is that of the second stage."""

    @property
    def shares_effort(self) -> bool:
        """Whether its species can join others under one history of effort, by the methods below."""
        return False

    def catch_rates(self, file: DataFile, estimate: Estimate) -> np.ndarray:
        """Give tonnes per effort by year, step, fleet and area, if catch drives the model."""
        raise NotImplementedError

    def under_effort(self, file: DataFile, estimate: Estimate, effort: np.ndarray) -> Keys:
        """Give the species' keys under which its fleets' `effort` gives the fitted history."""
        return {}

    def deviations(self, estimates: Sequence[Estimate]) -> Deviations | None:
        """Give those that the `estimates` of its stages imply, unless past years are resampled."""
        return None


class Stock(NamedTuple):
    """One species, as an assessment in the loop believes it to be."""

    population: Population
    state: PopulationState
    ssb: Float[Array, " year"]
    record: Values
    """Each becomes the result `record_estimated_NAME`."""
    next_start: Values
    """The values that the next assessment starts from."""


class StockAssessment(Assessment[F], Briefed):
    """An assessment of a population, which `model_based` can also refit to each species."""

    iterates: ClassVar[bool] = True
    needs: ClassVar[tuple[str, ...]] = ()
    scale: ClassVar[str] = "q"
    """The parameter that must be determined for the stock's size to be known."""
    is_cheap: ClassVar[bool] = False
    """Whether each refit can afford to compare all `starts`, and to use the exact Hessian."""
    years_to_rerun: ClassVar[int] = 0
    """How far a `Stock.state` is from the end of the data."""
    signed: ClassVar[tuple[str, ...]] = ("autocorrelation",)
    """The parameters that may be fixed at zero or below."""

    fixed: Config = loop_setting()
    """Parameters to hold at a value, as in `fixed.r=0.4`. They apply to every species, and
    `fixed.SPECIES.NAME` applies to one. A name that the model lacks is refused.
    """
    priors: Config = loop_setting()
    """Priors by parameter, as in `priors.r='lognormal(0.3,0.5)'`. They apply to every species, and
    `priors.SPECIES.NAME` applies to one. A parameter's prior may also be a mapping by species, in
    which `other` covers those left out, or else they have none.
    """

    population: Population = derived()
    """It holds what is known of the biology, and placeholders for what is estimated."""
    guess: Values = derived()
    """The starting values, and anything else, that come from the biology and not the catches."""
    assumed: dict[str, Assumptions] = derived()

    @property
    @abc.abstractmethod
    def parameter_names(self) -> list[str]:
        """The names that `fixed` and `priors` may have in the loop. It follows `assume`."""

    @abc.abstractmethod
    def assume(self, species: str, fishery: Fishery, labels: Labels, key: str) -> Self:
        """Give a copy its `population` and `guess` for one species. `labels` have one area."""

    @abc.abstractmethod
    def observe(self, data: Observations, species: int, years: Timeline) -> Self:
        """Feed a copy of the model with one species' observations, which are traced."""

    @abc.abstractmethod
    def stock(self, values: Values, details: Values, last_year: Array) -> Stock:
        """Give the stock that the estimates imply. `details` are those of their prediction."""

    def coming_cohort(
        self, values: Values, data: Observations, species: int
    ) -> SurveyedCohort | None:
        """Give what this year's survey says of the coming recruits, if the model reads one."""
        return None

    def state_in(self, population: Population, state: PopulationState) -> PopulationState:
        """Give a `Stock.state` the form that its population has once prepared among the others."""
        return state

    def starting_from(self, values: Values, used: Array) -> Self:
        """Prepare a fed model for a search that stays near these values."""
        return self

    def has_enough_data(self) -> Array | bool:
        return True

    def lacks_data(self, data: Observations, species: int) -> Array:
        """Tell whether a species is being fished with no index to follow it. A logbook is one."""
        return jnp.zeros((), bool)

    def for_species(self, species: str, with_sizes: Sequence[str]) -> "StockAssessment[F]":
        """Choose the assessment that takes a species."""
        return self

    def briefed(self, model: Fishery, labels: Labels, key: str) -> Self:
        one_area = {**labels, "area": ("all",), "destination": ("all",)}
        assumed, given = {}, {"fixed": self.fixed, "priors": self.priors}
        for name, true in model.species.items():
            if self.for_species(name, labels["species_with_sizes"]) is self:
                own = self.assume(name, model, one_area, key)
                catches = 1.0 * (np.asarray(true.catchability).sum(1, keepdims=True) > 0)
                names = own.parameter_names
                assumed[name] = Assumptions(
                    replace(own.population, catchability=catches),
                    own.guess,
                    true.bycatch,
                    Restrictions.of(given, name, labels["species"], names, key, self.signed),
                )
        return replace(self, assumed=assumed, fixed=OrderedDict(), priors=OrderedDict())
