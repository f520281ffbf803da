"""The interface of a population, and the settings that every kind shares."""

import abc
from typing import Any, Literal, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import ratio, shares
from mse.operating_models.recruitment import Stocks, Variation
from mse.parts import Invalid, Labels, Part, parameter

Fishing = Float[Array, "fleet area replicate"]
"""Fishing mortality over one step."""

Measure = Literal["recruitment", "spawning", "biomass"]


class Annual(eqx.Module):
    """A population's totals for a year, by area."""

    spawning: Stocks
    recruitment: Stocks


class Equilibrium(eqx.Module):
    """A steady year, by area.

    Where a stock cannot persist the values pass smoothly below zero, so that curves of them can
    be interpolated. Whoever reads them takes zero in place of a negative value.
    """

    catch: Stocks
    spawning: Stocks
    biomass: Stocks


class Forcing(eqx.Module):
    """What acts, from outside, on the production of the coming year."""

    multiplier: Stocks
    given: Float[Array, " replicate"] | None = None
    """The species' recruitment where it is known, in place of the stock-recruit curve; else NaN."""
    always_given: bool = eqx.field(default=False, static=True)
    """Whether `given` has no NaN, so that the curve need not be evaluated."""


class Population(Part):
    """One species, with a stock in each area where it lives. Biomass and catch are in tonnes."""

    catchability: Array = parameter("fleet", "area", fill=0.0, least=0)
    """Fishing mortality from one unit of effort, at a fishing power of one."""
    bycatch: Array = parameter("fleet", default=1.0, fill=1.0, least=1)
    """The days that a fleet which targets something else needs to match one targeted day."""
    area_fraction: Array = parameter("area", default=1.0, fill=0.0, least=0, most=1)
    """The part of the species' grounds in each area. It divides catchability; zero means absent."""
    stock_shares: Array | None = parameter("area", default=None, fill=0.0, least=0)
    """The relative size of each unfished stock. The default is `area_fraction`."""
    availability: Array = parameter("step", "area", default=1.0, least=0)
    msy: Array | None = parameter(default=None, above=0)
    """The MSY (t) that the population is scaled to."""
    status: Array | None = parameter(default=None, above=0)
    """S / S_MSY in the last year of the history, which the history is scaled to."""

    def check(self, labels: Labels) -> None:
        if self.msy is not None and self.size is not None:
            raise Invalid("msy", "and the unfished size both set the scale. Set one to null")
        if self.msy is None and self.size is None:
            raise Invalid("msy", "is missing. Give it, or the unfished size")
        weights = self.area_fraction if self.stock_shares is None else self.stock_shares
        present = (weights > 0) & (self.area_fraction > 0)
        if not present.any(0).all():
            raise Invalid("area_fraction", "leaves the species in no area")
        if ((weights > 0) & ~present).any():
            raise Invalid("stock_shares", "puts a stock where area_fraction is zero")
        if not (self.catchability * present).any():
            raise Invalid("catchability", "is zero everywhere, so MSY has no meaning")

    @property
    def shares(self) -> Stocks:
        return shares(self.area_fraction if self.stock_shares is None else self.stock_shares)

    @property
    def targeted_by(self) -> Float[Array, "fleet replicate"]:
        """One for the fleets that target the species, or for all that catch it if none does."""
        catches = self.catchability.sum(1) > 0
        targets = catches & (self.bycatch == 1)
        return jnp.where(targets.any(0), targets, catches).astype(float)

    def mortality_per_effort(self) -> Float[Array, "step fleet area replicate"]:
        """Dichmont et al. (2006), eq. A.4, before effort and fishing power."""
        local = ratio(self.catchability / self.bycatch[:, None], self.area_fraction)
        return self.availability[:, None] * local * (self.shares > 0)

    def given_recruitment(self) -> Float[Array, "history_year replicate"] | None:
        """The species' recruitment in each year of the history, if it is known."""
        return None

    def rescaled(self, state: Any, factor: Array) -> Any:
        """The state, between years, had all the given recruitments been `factor` times as large."""
        return state

    def prepare(self) -> Self:
        """A copy with its derived fields filled in. The methods below are called on that copy."""
        return self

    @property
    @abc.abstractmethod
    def variation(self) -> Variation: ...

    @property
    @abc.abstractmethod
    def size(self) -> Array | None:
        """The parameter that all quantities are proportional to, or None if it is not yet set."""

    @abc.abstractmethod
    def with_size(self, size: Array) -> Self: ...

    @abc.abstractmethod
    def equilibrium(self, fishing: Float[Array, "step area replicate"]) -> Equilibrium:
        """The steady year under this total fishing mortality, with no random variation."""

    @abc.abstractmethod
    def start(self, fishing: Float[Array, "step area replicate"], forcing: Forcing) -> Any:
        """The state at the start of a steady year under `fishing`, scaled by `forcing`."""

    def begin_step(self, state: Any, step: Array, forcing: Forcing) -> Any:
        """Whatever happens before a step, fished or not."""
        return state

    @abc.abstractmethod
    def abundance(self, state: Any, measure: Measure) -> Stocks:
        """What a survey would measure now."""

    @abc.abstractmethod
    def catch(self, state: Any, fishing: Fishing) -> Float[Array, "fleet area replicate"]:
        """The catch over the coming step. It is concave in `fishing`, and at most F × biomass."""

    @abc.abstractmethod
    def advance(self, state: Any, step: Array, fishing: Fishing | None) -> Any:
        """The state after one step of deaths, growth and recruitment. None means no fishing."""

    @abc.abstractmethod
    def end_year(self, state: Any, forcing: Forcing) -> tuple[Any, Annual]: ...
