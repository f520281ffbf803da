"""Past years that recur, each with its own curve of catch (Dichmont et al. 2010, App. 12)."""

import math

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.batching import ratio
from mse.operating_models.biology.recruitment import ByStock, Variation, resample
from mse.operating_models.populations.population import (
    Equilibrium,
    Fishing,
    Forcing,
    Measure,
    Population,
    YearsFishing,
)
from mse.operating_models.year_totals import Annual, Cells
from mse.schema import Invalid, Labels, parameter, replace, setting


class Curve(eqx.Module):
    """Eq. 5, E = α exp(βC), as the share of the year's biomass that an effort catches.

    It would be negative at small efforts. Under eα it is its tangent from the origin.
    """

    alpha: Array
    steepness: Array
    """β × the biomass."""

    def share(self, effort: Array) -> Array:
        knee = math.e * self.alpha
        rise = jnp.where(effort < knee, effort / knee, 1 + jnp.log(jnp.maximum(effort / knee, 1)))
        return jnp.minimum(rise / self.steepness, 1)

    def slope(self, effort: Array) -> Array:
        return 1 / (self.steepness * jnp.maximum(effort, math.e * self.alpha))


class State(eqx.Module):
    biomass: ByStock
    """At the start of the year."""
    effort: ByStock
    """So far this year, times catchability, availability and fishing power."""
    curve: Curve


class CatchEffort(Population[State], kind="catch_effort"):
    """An annual crop, in which each year repeats the biomass and catch curve of a past year.

    Choose it where the environment, and not the spawning, sets each year's abundance. An effort E
    catches ln(E / `alpha`) / `beta` tonnes. In the results, `spawning` is the biomass that escapes,
    which has no effect on later years. The species is one stock, and needs an `msy_proxy`.

    Source: Dichmont et al. (2010), App. 12, eq. 5.
    """

    catchability: Array = parameter("fleet", "area", default=1.0, fill=0.0, least=0)
    """What one unit of a fleet's effort counts for on the catch curves. [-]"""
    biomass: Array = parameter("history_year", above=0)
    """The biomass before the season, in each year of the history. [t]"""
    alpha: Array = parameter("history_year", above=0)
    """The α of each year's curve, effort = α exp(β × catch). [effort]"""
    beta: Array = parameter("history_year", above=0)
    """The β of each year's curve, effort = α exp(β × catch). [1 / t]"""
    process_error: Variation = setting(None)
    """Further random variation in each year's biomass. By default there is none."""

    def check(self, labels: Labels) -> None:
        self._refuse_rescaling("years that are resampled")
        if self.msy_proxy is None:
            raise Invalid("msy_proxy", "is missing: this catch rises until nothing is left")
        if len(labels["area"]) > 1 and not self.spans_areas:
            raise Invalid("spans_areas", "must be true: the curves are those of one stock")
        if (self.beta * self.biomass).min() < 0.01:
            raise Invalid("beta", "is too small for this biomass. It is per tonne, not per kg")
        super().check(labels)

    @property
    def variation(self) -> Variation:
        return self.process_error

    @property
    def size(self) -> Array:
        return self.biomass.mean(0)

    @property
    def resampled_years(self) -> Array:
        return 1 + 0 * self.biomass[:, :1]

    @property
    def grid_density(self) -> int:
        """The curve bends sharply where it takes all that is there."""
        return 4

    def mortality_per_effort(self, availability: Array | None = None) -> YearsFishing:
        return super().mortality_per_effort(availability) * self._first_rate

    def forcing(self, deviation: ByStock, lot: Array, year: Array, first_year: int) -> Forcing:
        def own(series: Array) -> ByStock:
            past = series[jnp.minimum(year - first_year, -1)]
            drawn = resample(series, self.resampled_years, lot)
            return jnp.where(year < first_year, past, drawn)[None]

        noise = super().forcing(deviation, lot, year, first_year).multiplier
        curve = Curve(own(self.alpha), own(self.beta * self.biomass))
        return Forcing(noise * own(self.biomass) / self.size, drawn=curve)

    def given_recruitment(self) -> Array:
        return self.biomass

    def renewal(self, annual: Annual) -> ByStock:
        return annual.recruitment

    def equilibrium(self, fishing: YearsFishing) -> Equilibrium:
        by_step = fishing.sum(1) / self._first_rate
        so_far, curve = jnp.cumsum(by_step, 0), self._mean_curve
        catch = self.size * curve.share(so_far[-1])
        left = self.size * (1 - curve.share(so_far - by_step))
        return Equilibrium(catch, self.size - catch, left.mean(0))

    def start(self, fishing: YearsFishing, given: Array | None) -> State:
        biomass, curve = self.size[None], self._mean_curve
        if given is not None:
            biomass, curve = given[None], Curve(self.alpha[:1], (self.beta * self.biomass)[:1])
        none = jnp.zeros_like(biomass * fishing[0, 0] * curve.alpha * curve.steepness)
        return State(none + biomass, none, Curve(none + curve.alpha, none + curve.steepness))

    def rescaled(self, state: State, factor: Array) -> State:
        return replace(state, biomass=state.biomass * factor)

    def abundance(self, state: State, measure: Measure) -> ByStock:
        if measure == "recruitment":
            return state.biomass
        return state.biomass * (1 - state.curve.share(state.effort))

    def exposed(self, state: State) -> Cells:
        return (state.biomass * state.curve.slope(state.effort) / self._first_rate)[None]

    def catch(self, state: State, fishing: Fishing) -> Cells:
        total, curve = fishing.sum(0), state.curve
        share = curve.share(state.effort + total / self._first_rate) - curve.share(state.effort)
        return fishing * ratio(state.biomass * share, total, self.exposed(state)[0])

    def step(self, state: State, step: Array, fishing: Fishing | None) -> State:
        if fishing is None:
            return state
        return replace(state, effort=state.effort + fishing.sum(0) / self._first_rate)

    def spawn(self, state: State, forcing: Forcing) -> tuple[State, Annual]:
        none, drawn = jnp.zeros_like(state.biomass), forcing.drawn or state.curve
        expected, curve = none + self.size, Curve(none + drawn.alpha, none + drawn.steepness)
        annual = Annual(self.abundance(state, "spawning"), state.biomass, expected)
        return State(forcing.applied_to(expected) + none, none, curve), annual

    @property
    def _mean_curve(self) -> Curve:
        """Its catch is the mean of the years' catches, wherever all follow eq. 5."""
        weights = 1 / self.beta
        alpha = jnp.exp((weights * jnp.log(self.alpha)).sum(0) / weights.sum(0))
        return Curve(alpha[None], (self.size / weights.mean(0))[None])

    @property
    def _first_rate(self) -> Array:
        """The share that the first unit of effort takes: what stands for fishing mortality."""
        return self._mean_curve.slope(jnp.zeros(1))[0]
