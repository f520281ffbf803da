"""The history as it would have been under other effort (Wang and Wang 2012)."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.batching import ratio, shares, widen
from mse.operating_models.conditioning.history import Conditioning, Past, a_year_on
from mse.operating_models.conditioning.past_fishing import by_year
from mse.operating_models.known_fishing import FishedYear, Pattern
from mse.operating_models.populations.population import Forcing, Population
from mse.operating_models.stacking import Grouped
from mse.operating_models.stocks import States
from mse.operating_models.year_totals import Annual, TrueYear
from mse.schema import Invalid, Labels, Part, parameter, replace

_TOLERANCE, _MOST_PASSES = 1e-12, 100


class Counterfactual(Part):
    """The effort that `mse replay` sets beside the actual effort of the history.

    Give `effort`, `effort_factor` or both. Each fleet keeps the steps and areas that it had in that
    year. A stock whose past numbers or fishing mortality are given cannot be replayed.
    """

    effort: Array | None = by_year(fill=jnp.inf)
    """The effort in each year, in total or by fleet. Where it gives nothing, the actual effort
    times `effort_factor` is used. [effort]
    """
    effort_factor: Array | None = parameter(
        "history_year", "fleet", default=None, fill=1.0, least=0
    )
    """A multiplier on the actual effort, wherever `effort` gives nothing. [-]"""

    def check(self, labels: Labels) -> None:
        if self.effort is None and self.effort_factor is None:
            raise Invalid("effort", "is missing. Give it, or effort_factor")

    def replay(self, conditioning: Conditioning, past: Past) -> TrueYear:
        """From the same start, with the deviations that occurred in `past`."""
        stocks, width = conditioning.stocks, conditioning.time.width
        start = widen(stocks.rescaled(conditioning.start(), past.scale), width)
        forcing = _as_it_occurred(conditioning, past)

        def year(states: tuple[States, States], inputs: tuple) -> tuple[tuple, TrueYear]:
            index, forcing = inputs
            actual = conditioning.year(states[0], index, forcing)
            effort = self._effort(
                index, actual.by_step.effort, conditioning.fleet.reference_pattern()
            )
            other = _with_its_own_renewal(
                conditioning, states[1], index, forcing, effort, actual.annual
            )
            return (actual.states, other.states), TrueYear(other.totals, other.annual, None)

        return jax.lax.scan(year, (start, start), (jnp.arange(len(conditioning.power)), forcing))[1]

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


def _as_it_occurred(conditioning: Conditioning, past: Past) -> Grouped[Forcing]:
    """The history's forcing, with what each year began with as given."""
    stocks = conditioning.stocks

    def given(population: Population, own: Forcing, following: Annual) -> Forcing:
        renewal = population.renewal(following)
        return replace(own, given=None if renewal is None else population.gathered(renewal))

    def in_year(forcing: Grouped[Forcing], following: Annual) -> Grouped[Forcing]:
        return stocks.each(given, forcing, stocks.groups.split(following))

    following = jax.tree.map(a_year_on, past.years.annual)
    return jax.vmap(in_year)(conditioning.forcing(past.scale), following)


def _with_its_own_renewal(
    conditioning: Conditioning,
    states: States,
    year: Array,
    forcing: Grouped[Forcing],
    effort: Pattern,
    actual: Annual,
) -> FishedYear:
    """The year in which what is `given` changes in proportion to what is expected.

    Recruits that arrive before their parents' year is over add to its spawning, so it is repeated.
    """
    stocks = conditioning.stocks

    def change(annual: Annual) -> Grouped[Array]:
        both = map(stocks.groups.split, (annual.expected, actual.expected))
        return stocks.each(lambda p, new, old: ratio(p.gathered(new), p.gathered(old), 1.0), *both)

    def run(factors: Grouped[Array]) -> FishedYear:
        own = tuple(
            x if x.given is None else replace(x, given=x.given * factor)
            for x, factor in zip(forcing, factors, strict=True)
        )
        return conditioning.year(states, year, own, effort)

    def improve(carry: tuple[Grouped[Array], Array, int]) -> tuple[Grouped[Array], Array, int]:
        factors = change(run(carry[0]).annual)
        moves = [jnp.abs(new - old).max() for new, old in zip(factors, carry[0], strict=True)]
        return factors, jnp.stack(moves).max(), carry[2] + 1

    factors, *_ = jax.lax.while_loop(
        lambda carry: (carry[1] > _TOLERANCE) & (carry[2] < _MOST_PASSES),
        improve,
        (change(actual), jnp.ones(()), 0),
    )
    return run(factors)
