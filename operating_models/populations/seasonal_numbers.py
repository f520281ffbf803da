"""Numbers that spawn, and recruit, in every step (Dichmont et al. 2010, App. 13)."""

from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.batching import ratio, scaled
from mse.operating_models.biology.mortality import Deaths, deaths
from mse.operating_models.biology.recruitment import ByStock, Recruitment
from mse.operating_models.biology.timing import BySteps
from mse.operating_models.populations.population import (
    Equilibrium,
    Fishing,
    Forcing,
    Measure,
    Population,
    YearsFishing,
)
from mse.operating_models.year_totals import Annual, Cells
from mse.schema import Invalid, Labels, parameter, replace, selection, setting

_MOST_STEPS, _NEWTON_STEPS = 12, 30


class Stock(eqx.Module):
    numbers: ByStock
    """Millions."""
    spawned: Float[Array, "lag area replicate"]
    """The spawning biomass of the steps whose recruits are still to come, earliest first."""
    spawning: ByStock
    """The sum so far this year, like the next."""
    recruits: ByStock
    level: ByStock
    """This year's factor on every step's recruits."""


class State(eqx.Module):
    stock: Stock
    noise: ByStock
    """The further factor on those of the `deviation_steps`."""
    weight: Float[Array, " replicate"]
    """In this step."""


class SeasonalNumbers(Population[State], kind="seasonal_numbers"):
    """A population of numbers that spawn and recruit in every step, for up to 12 steps a year.

    Choose it for a short-lived species with more than one generation in a year. Recruits arrive at
    the start of a step, and the catch is a pulse at its end. Its spawning is in tonnes.

    The stock-recruit curve sets one step's spawning against a whole unfished year's, as the paper
    does. So `recruitment.unfished` and `steepness` are that equation's R₀ and h, and without
    fishing the stock settles at another level.

    Source: Dichmont et al. (2010), App. 13, eq. 1-13.
    """

    natural_mortality: Array = parameter(above=0)
    """The instantaneous natural mortality, M, of one step and not of a year. [1 / step]"""
    weight: Array = parameter("step", above=0)
    """The mean weight of an animal in each step. [g]"""
    spawning_fraction: Array = parameter("step", fill=0.0, least=0, most=1)
    """The share of the animals that spawn in each step. [-]"""
    recruitment: Recruitment = setting()
    """The stock-recruit curve, and the random variation around it. It must be Beverton-Holt, given
    by `steepness`, and not pooled.
    """
    recruitment_lag: int = setting(2, least=1)
    """The time from spawning to recruitment, up to a year. [steps]"""
    deviation_steps: Array = selection("step", default="all")
    """The steps whose recruits are multiplied by the year's random deviation."""
    highest_rate: Array = parameter(default=0.95, above=0, most=1)
    """The greatest share of the animals that one step's fishing can take. [-]"""

    def check(self, labels: Labels) -> None:
        steps = len(labels["step"])
        if self.recruitment.curve != "beverton_holt" or self.recruitment.a is not None:
            raise Invalid("recruitment.curve", "must be beverton_holt in this kind, by steepness")
        if self.recruitment.pooled:
            raise Invalid("recruitment.pooled", "must be false in this kind. Set spans_areas")
        super().check(labels)
        if steps > _MOST_STEPS:
            raise Invalid("kind", f"allows {_MOST_STEPS} steps a year, but there are {steps}")
        if self.recruitment_lag > steps:
            raise Invalid("recruitment_lag", f"is over the {steps} steps of the year")
        if not self.spawning_fraction.any(0).all():
            raise Invalid("spawning_fraction", "is zero in every step")
        if self._growth_when_rare().min() < 1.01:
            raise Invalid("recruitment.steepness", "is too low: the stock dies out unfished")

    @property
    def variation(self) -> Recruitment:
        return self.recruitment

    @property
    def size(self) -> Array | None:
        return self.recruitment.unfished

    @property
    def grid_density(self) -> int:
        """Its yield bends sharply at the highest rate, and where the stock is lost."""
        return 4

    def with_size(self, size: Array) -> Self:
        return replace(self, recruitment=replace(self.recruitment, unfished=size))

    def forcing(self, deviation: ByStock, lot: Array, year: Array, first_year: int) -> Forcing:
        own = deviation[:1] if self.is_one_stock else deviation
        noise = self.recruitment.noise(own, year, first_year)
        trend = self.recruitment.trend.factor(year, first_year)
        return Forcing(trend * jnp.ones_like(noise), drawn=noise)

    def equilibrium(self, fishing: YearsFishing) -> Equilibrium:
        own = jax.vmap(self._deaths)(fishing)
        biomass = self._steady_numbers(own.survival) * self.weight[:, None]
        catch = (own.take.sum(1) * own.exposed * biomass).sum(0)
        return Equilibrium(
            catch, (self.spawning_fraction[:, None] * biomass).sum(0), biomass.mean(0)
        )

    def start(self, fishing: YearsFishing, given: Array | None) -> State:
        survival = jax.vmap(self._deaths)(fishing).survival
        numbers = self._steady_numbers(survival)
        spawned, none = (self._spawning_mass * numbers)[-self.recruitment_lag :], 0 * numbers[0]
        stock = Stock(numbers[-1] * survival[-1], spawned, none, none, none + 1)
        return State(stock, none + 1, none[0] + self.weight[-1])

    def rescaled(self, state: State, factor: Array) -> State:
        return replace(state, stock=scaled(state.stock, factor))

    def begin_step(self, state: State, step: Array, forcing: Forcing) -> State:
        stock, noise = state.stock, jnp.where(self.deviation_steps[step] > 0, state.noise, 1)
        recruits = self._recruits(stock.spawned[0]) * stock.level * noise
        numbers = stock.numbers + recruits
        spawning = self._spawning_mass[step] * numbers
        spawned = jnp.concatenate([stock.spawned[1:], spawning[None]])
        totals = stock.spawning + spawning, stock.recruits + recruits
        weight = jnp.broadcast_to(self.weight[step], state.weight.shape)
        return State(Stock(numbers, spawned, *totals, stock.level), state.noise, weight)

    def abundance(self, state: State, measure: Measure) -> ByStock:
        stock = state.stock
        measures = {"recruitment": stock.recruits, "spawning": stock.spawned[-1]}
        return measures.get(measure, stock.numbers * state.weight)

    def catch(self, state: State, fishing: Fishing) -> Cells:
        own = self._deaths(fishing)
        return own.take * own.exposed * self.abundance(state, "biomass")

    def step(self, state: State, step: Array, fishing: Fishing | None) -> State:
        numbers = state.stock.numbers * self._deaths(fishing).survival
        return replace(state, stock=replace(state.stock, numbers=numbers))

    def spawn(self, state: State, forcing: Forcing) -> tuple[State, Annual]:
        stock, none = state.stock, jnp.zeros_like(state.noise)
        following = Stock(stock.numbers, stock.spawned, none, none, none + forcing.multiplier)
        noise = none + (1 if forcing.drawn is None else forcing.drawn)
        annual = Annual(stock.spawning, stock.recruits, self._recruits(stock.spawned[0]))
        return State(following, noise, state.weight), annual

    @property
    def _spawning_mass(self) -> BySteps:
        return (self.spawning_fraction * self.weight)[:, None]

    def _growth_when_rare(self) -> np.ndarray:
        """The factor by which an unfished remnant grows in a step."""
        h, survival = np.minimum(self.recruitment.steepness, 0.999), np.exp(-self.natural_mortality)  # type: ignore[arg-type]
        mass, same = self._spawning_mass, np.eye(len(self.weight))
        births = np.moveaxis(4 * h / (1 - h) * (1 - survival) * mass / mass.mean(0), 0, -1)
        matrix = np.roll(same, 1, 0) * survival[:, None, None]
        matrix = matrix + np.roll(same, self.recruitment_lag, 0) * births[..., None, :]
        return np.abs(np.linalg.eigvals(matrix)).max(-1)

    def _deaths(self, fishing: Fishing | None) -> Deaths:
        natural = self.natural_mortality[None]
        return deaths("pulse_at_end", natural, fishing, highest_rate=self.highest_rate)

    def _recruits(self, spawning: ByStock) -> ByStock:
        """Eq. 9, with the unfished spawning of eq. 13."""
        r0 = self.total * self.shares
        b0 = r0 * self._spawning_mass.mean(0) / -jnp.expm1(-self.natural_mortality)
        return r0 * self.recruitment.expected(ratio(spawning, b0))

    def _steady_numbers(self, survival: BySteps) -> BySteps:
        """After each step's recruitment. The curve is concave, so Newton's steps fall to them."""
        steps, lag = len(survival), self.recruitment_lag

        def earlier(values: BySteps, by: int) -> Array:
            """The matrices that multiply by `values` and then move them `by` steps later."""
            return jnp.roll(jnp.eye(steps), by, 0) * jnp.moveaxis(values, 0, -1)[..., None, :]

        def improve(_: int, numbers: BySteps) -> BySteps:
            mass = jnp.broadcast_to(self._spawning_mass, numbers.shape)
            recruits, slope = jax.jvp(self._recruits, (mass * numbers,), (mass,))
            miss = jnp.roll(survival * numbers, 1, 0) + jnp.roll(recruits, lag, 0) - numbers
            matrix = jnp.eye(steps) - earlier(survival, 1) - earlier(slope, lag)
            change = jnp.linalg.solve(matrix, jnp.moveaxis(miss, 0, -1)[..., None])[..., 0]
            return jnp.maximum(numbers + jnp.moveaxis(change, -1, 0), 0)

        most = self._recruits(jnp.full((1, 1), 1e30)) / -jnp.expm1(-self.natural_mortality)
        start = most * jnp.ones_like(survival * self._spawning_mass * self.highest_rate)
        return jax.lax.fori_loop(0, _NEWTON_STEPS, improve, start)
