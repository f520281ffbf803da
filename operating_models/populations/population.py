"""The contract between a kind of population and the rest of the operating model."""

import abc
from typing import Generic, Literal, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PyTree

from mse.engine.batching import scaled
from mse.engine.time import SimulationTime
from mse.operating_models.biology.recruitment import ByStock, Variation
from mse.operating_models.populations.species import Species, YearsFishing
from mse.operating_models.year_totals import Annual, Cells

S = TypeVar("S")

Fishing = Float[Array, "fleet area replicate"]
"""Fishing mortality over one step."""

TOW = 1e-9
"""An effort so small that its catch rate is that of a biomass which does not fall."""

Measure = Literal["recruitment", "spawning", "biomass"]


class Equilibrium(eqx.Module):
    """A steady year, by area.

    Where a stock cannot persist the values pass smoothly below zero, so that curves of them can
    be interpolated. Whoever reads them takes zero in place of a negative value.
    """

    catch: ByStock
    spawning: ByStock
    biomass: ByStock
    graded: ByStock | None = None
    """As in a `Catch`."""
    landed: ByStock | None = None
    """None where all the catch is."""


class Forcing(eqx.Module):
    """What acts, from outside, on the production of the coming year."""

    multiplier: ByStock
    given: ByStock | None = None
    """The `renewal` where it is known, in place of what is expected; else NaN."""
    always_given: bool = eqx.field(default=False, static=True)
    """Whether `given` has no NaN, so that the curve need not be evaluated."""
    drawn: PyTree[Array] = None
    """Whatever else a kind of population draws for the year."""

    def applied_to(self, expected: ByStock) -> ByStock:
        if self.given is None:
            return expected * self.multiplier
        if self.always_given:
            return self.given
        return jnp.where(jnp.isnan(self.given), expected * self.multiplier, self.given)


# The dynamics of one species, whose state is of the class `S`.
#
# A kind gives its `size` and its `variation`, the four methods that move it (`start`, `step`,
# `spawn` and `equilibrium`) and the two that read it (`abundance` and `catch`). The other
# methods have defaults. Ages and lengths are capabilities, in `structure.py`.
#
# All is written for one species. Several of a kind are stacked, and the methods mapped over them.
class Population(Species, Generic[S]):
    """A species: where it lives, how it is caught, and how large and how depleted it is.

    Every kind of population has these keys. Its size is set either by `msy`, or by the kind's own
    unfished size, such as `recruitment.unfished` or `carrying_capacity`.
    """

    @property
    @abc.abstractmethod
    def variation(self) -> Variation:
        """The random variation in its production."""

    @abc.abstractmethod
    def start(self, fishing: YearsFishing, given: Array | None) -> S:
        """The state at the start of a steady year, with the `given` recruitment if there is one."""

    @abc.abstractmethod
    def step(self, state: S, step: Array, fishing: Fishing | None) -> S:
        """The state after one step of deaths, growth and recruitment. None means no fishing."""

    @abc.abstractmethod
    def spawn(self, state: S, forcing: Forcing) -> tuple[S, Annual]:
        """End the year: the state with the cohort that its spawning gives, and its totals."""

    @abc.abstractmethod
    def equilibrium(self, fishing: YearsFishing) -> Equilibrium:
        """The steady year under this fishing mortality, with no random variation."""

    @abc.abstractmethod
    def abundance(self, state: S, measure: Measure) -> ByStock:
        """What a survey would measure now."""

    @abc.abstractmethod
    def catch(self, state: S, fishing: Fishing) -> Cells:
        """The coming step's catch. It is concave in `fishing`, and at most F × `exposed`."""

    def prepare(self) -> Self:
        """A copy with its derived fields filled in. The methods above are called on that copy."""
        return self

    def in_history(self, year: Array | int) -> tuple[Self, YearsFishing | None]:
        """The population in a past year, counted from 0, and its fishing if that is given."""
        return self, None

    def as_assessed(self, state: S, year: Array) -> S:
        """The state that starts that year, with whatever an assessment gives in its place."""
        return state

    def after_history(self) -> Self:
        """A copy without what only the history needs."""
        return self

    def in_projection(self, time: SimulationTime) -> Self:
        """The population in a year of the projection."""
        return self

    def with_process_error(self, time: SimulationTime) -> Self:
        """The same, with any errors besides those of its `variation`. The draws are its own."""
        return self

    def discards(self, state: S, fishing: Fishing) -> Cells | None:
        """The part of the `catch` that is thrown back and dies, if it `has_discards`."""
        return None

    @property
    def has_discards(self) -> bool:
        return False

    @property
    def has_fbar(self) -> bool:
        return False

    @property
    def is_assessed(self) -> bool:
        """Whether its past numbers or fishing mortality are given, whatever the effort was."""
        return False

    @property
    def collapses_under(self) -> Array | None:
        """The SSB under which it has no equilibrium, though `equilibrium` goes on smoothly."""
        return None

    def begin_step(self, state: S, step: Array, forcing: Forcing) -> S:
        """The state after whatever happens before a step, fished or not."""
        return state

    def exposed(self, state: S) -> Cells:
        """The biomass that each fleet's gear can catch."""
        return self.abundance(state, "biomass")[None]

    def rescaled(self, state: S, factor: Array) -> S:
        """The state, between years, of a population `factor` times as numerous."""
        return scaled(state, factor)

    def forcing(self, deviation: ByStock, lot: Array, year: Array, first_year: int) -> Forcing:
        """What acts on `year`. The projection starts in `first_year`.

        `lot` is a uniform draw that all species share, with which a past year can be resampled.
        """
        own = deviation[:1] if self.is_one_stock else deviation
        return Forcing(self.variation.multiplier(own, year, first_year))

    def renewal(self, annual: Annual) -> ByStock | None:
        """What a year began with, where the history's multipliers alone do not account for it.

        It is what `Forcing.given` sets: a cohort, or the whole biomass.
        """
        return None

    def given_recruitment(self) -> Float[Array, "history_year replicate"] | None:
        """The species' recruitment in each year of the history, if it is known."""
        return None

    @property
    def is_scaled_whole(self) -> bool:
        """Whether its history is brought to a status by multiplying all of it, after it has run."""
        return self.given_recruitment() is not None

    @property
    def resampled_years(self) -> Float[Array, "history_year 1"] | None:
        """One for the past years that recur, whatever the spawning, if any do."""
        return None

    @property
    def cells(self) -> int:
        """Roughly how many numbers make up one replicate's state."""
        return len(self.area_fraction)

    @property
    def grid_density(self) -> int:
        """How much finer than usual a grid must be to follow its equilibrium curves."""
        return 1

    def equilibria(
        self,
        per_effort: Float[Array, "pattern step fleet area replicate"],
        efforts: Float[Array, "pattern node replicate"],
    ) -> Equilibrium:
        """The steady years under each pattern of fishing, at efforts that rise from zero."""
        fishing = efforts[:, :, None, None, None] * per_effort.sum(2, keepdims=True)[:, None]
        return jax.vmap(jax.vmap(self.equilibrium))(fishing)
