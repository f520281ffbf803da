"""The history as it would have been under other effort (Wang and Wang 2012)."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.batching import ratio, shares, widen
from mse.operating_models.conditioning.history import Past, Rerun, Years, a_year_on
from mse.operating_models.conditioning.past_fishing import by_year
from mse.operating_models.known_fishing import Fished, Pattern
from mse.operating_models.populations.population import Annual, Forcing
from mse.operating_models.stocks import States
from mse.schema import Invalid, Labels, Part, parameter, replace

_TOLERANCE, _MOST_PASSES = 1e-12, 100


class Counterfactual(Part):
    """Each fleet's effort keeps the steps and areas that it had in that year."""

    effort: Array | None = by_year(fill=jnp.inf)
    """What is left out is as it was, times `effort_factor`."""
    effort_factor: Array | None = parameter(
        "history_year", "fleet", default=None, fill=1.0, least=0
    )

    def check(self, labels: Labels) -> None:
        if self.effort is None and self.effort_factor is None:
            raise Invalid("effort", "is missing. Give it, or effort_factor")

    def replay(self, rerun: Rerun, past: Past) -> Years:
        """From the same start, with the deviations that occurred in `past`."""
        stocks, width = rerun.stocks, rerun.time.width
        start = widen(stocks.rescaled(rerun.start(), past.scale), width)
        forcing = _as_it_occurred(rerun, past)

        def year(states: tuple[States, States], inputs: tuple) -> tuple[tuple, Years]:
            index, forcing = inputs
            actual = rerun.year(states[0], index, forcing)
            effort = self._effort(index, actual.by_step.effort, rerun.fleet.reference_pattern())
            other = _with_its_own_renewal(rerun, states[1], index, forcing, effort, actual.annual)
            return (actual.states, other.states), (other.tally, other.annual)

        return jax.lax.scan(year, (start, start), (jnp.arange(len(rerun.power)), forcing))[1]

    def _effort(self, year: Array, actual: Pattern, usual: Pattern) -> Pattern:
        scaled = (
            actual if self.effort_factor is None else actual * self.effort_factor[year][:, None]
        )
        if self.effort is None:
            return scaled
        wanted = self.effort[year][:, None]
        axes = (0, 1, 2) if len(wanted) == 1 else (0, 2)
        pattern = shares(jnp.where(actual.any(axes, keepdims=True), actual, usual), axis=axes)
        return jnp.where(wanted < jnp.inf, pattern * jnp.nan_to_num(wanted), scaled)


def _as_it_occurred(rerun: Rerun, past: Past) -> tuple[Forcing, ...]:
    forcing = []
    pairs = zip(rerun.stocks.populations, rerun.forcing(past.scale), strict=True)
    for index, (population, own) in enumerate(pairs):
        renewal = population.renewal(jax.tree.map(lambda x, i=index: x[:, i], past.annual))
        given = None if renewal is None else a_year_on(population.gathered(renewal))
        forcing.append(replace(own, given=given))
    return tuple(forcing)


def _with_its_own_renewal(
    rerun: Rerun,
    states: States,
    year: Array,
    forcing: tuple[Forcing, ...],
    effort: Pattern,
    actual: Annual,
) -> Fished:
    """The year in which what is `given` changes in proportion to what is expected.

    Recruits that arrive before their parents' year is over add to its spawning, so it is repeated.
    """
    populations = rerun.stocks.populations

    def run(factors: tuple[Array, ...]) -> tuple[Fished, tuple[Array, ...]]:
        own = tuple(
            x if x.given is None else replace(x, given=x.given * factor)
            for x, factor in zip(forcing, factors, strict=True)
        )
        fished = rerun.year(states, year, own, effort)
        both = zip(populations, fished.annual.expected, actual.expected, strict=True)
        return fished, tuple(ratio(p.gathered(new), p.gathered(old), 1.0) for p, new, old in both)

    def improve(
        carry: tuple[tuple[Array, ...], Array, int],
    ) -> tuple[tuple[Array, ...], Array, int]:
        factors = run(carry[0])[1]
        change = jnp.abs(jnp.concatenate(factors) - jnp.concatenate(carry[0])).max()
        return factors, change, carry[2] + 1

    ones = tuple(jnp.ones_like(p.gathered(actual.expected[0])) for p in populations)
    factors, *_ = jax.lax.while_loop(
        lambda carry: (carry[1] > _TOLERANCE) & (carry[2] < _MOST_PASSES),
        improve,
        (ones, jnp.ones(()), 0),
    )
    return run(factors)[0]
