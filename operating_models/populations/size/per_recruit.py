"""A steady year under constant recruitment, which is the sum of one cohort's life."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.batching import ratio, width_of
from mse.operating_models.biology.recruitment import ByStock
from mse.operating_models.biology.timing import BySteps
from mse.operating_models.populations.population import Equilibrium, YearsFishing
from mse.operating_models.populations.size.dynamics import Dynamics, Numbers

# A cohort is followed until this share is left. The rest of its life is a geometric series.
_EXACT, _FOR_CURVES = 1e-7, 2e-4
_MOST_YEARS = 2000

_DEGREE = 9
_NODES = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2
_TO_COEFFICIENTS = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _NODES - 1, _DEGREE))


class Life(eqx.Module):
    totals: Equilibrium
    early_spawning: ByStock
    """Before the biological year turns."""
    numbers: Numbers
    """At the end of a year."""


class Cohort(eqx.Module):
    """One recruit to the species, shared among the steps and the stocks."""

    dynamics: Dynamics
    recruits: BySteps
    turn: int = eqx.field(static=True)

    def life(self, fishing: YearsFishing | None, left: float = _EXACT) -> Life:
        width = width_of(self, fishing)
        start = jnp.zeros((2, len(self.dynamics.lengths), self.recruits.shape[1], width))
        blank = self._blank(start)

        def older(carry: tuple[Life, Life, Array, int]) -> tuple[Life, Life, Array, int]:
            total, last, _, age = carry
            year = self._year(last.numbers, fishing, age == 0)
            survival = ratio(_alive(year), _alive(last))
            return jax.tree.map(jnp.add, total, year), year, survival, age + 1

        def lasts(carry: tuple[Life, Life, Array, int]) -> Array:
            _, last, _, age = carry
            return (age < 3) | ((_alive(last) > left).any() & (age < _MOST_YEARS))

        total, last, survival, _ = jax.lax.while_loop(
            lasts, older, (blank, blank, jnp.zeros(width), 0)
        )
        return jax.tree.map(lambda x, more: x + more * survival / (1 - survival), total, last)

    def curves(
        self, per_effort: YearsFishing, efforts: Float[Array, "node replicate"]
    ) -> Equilibrium:
        """The totals at each effort, from a polynomial through a few lives.

        The logarithms of the totals, with catches taken per unit of effort, are nearly straight
        in log(1 + F / M).
        """
        natural = self.dynamics.natural_mortality * len(per_effort)
        scale = ratio(per_effort.sum((0, 1)).mean(0), natural)
        top = jnp.log1p(efforts[-1] * scale)
        nodes = ratio(jnp.expm1(_NODES[:, None] * top), scale) + 1e-12 * efforts[-1]

        def smooth(effort: Array) -> Equilibrium:
            totals = self.life(effort * per_effort, _FOR_CURVES).totals
            return _with_catches(totals, 1 / effort)

        # Where all replicates are alike, the nodes take their place along the vectorised axis.
        alike = width_of(self, nodes) == 1
        values = jax.vmap(smooth)(nodes) if alike else jax.lax.map(smooth, nodes)
        position = jnp.clip(2 * ratio(jnp.log1p(efforts * scale), top) - 1, -1, 1)
        basis = jnp.cos(jnp.arange(len(_NODES))[:, None, None] * jnp.arccos(position))

        def interpolate(known: Array) -> Array:
            logs = jnp.log(jnp.maximum(known, 1e-300))
            fitted = jnp.einsum("knr,kar->nar", basis, jnp.tensordot(_TO_COEFFICIENTS, logs, 1))
            return jnp.where(known[0] > 0, jnp.exp(fitted), 0)

        return _with_catches(jax.tree.map(interpolate, values), efforts[:, None])

    def _year(self, numbers: Numbers, fishing: YearsFishing | None, first: Array | bool) -> Life:
        dynamics, steps = self.dynamics, len(self.recruits)

        def advance(life: Life, step: Array) -> tuple[Life, None]:
            numbers = dynamics.recruited(life.numbers, self.recruits[step] * first)
            deaths = dynamics.deaths(None if fishing is None else fishing[step])
            catch = dynamics.catch(numbers, deaths)
            spawning = dynamics.spawning(numbers, deaths, step)
            graded = None if catch.graded is None else catch.graded.sum(0)
            more = Equilibrium(
                catch.caught.sum(0), spawning, dynamics.biomass(numbers) / steps, graded
            )
            return Life(
                jax.tree.map(jnp.add, life.totals, more),
                life.early_spawning + spawning * (step < self.turn),
                dynamics.next_numbers(numbers, deaths, step),
            ), None

        blank = self._blank(numbers)
        return jax.lax.scan(
            advance, Life(blank.totals, blank.early_spawning, numbers), jnp.arange(steps)
        )[0]

    def _blank(self, like: Numbers) -> Life:
        none = jnp.zeros(like.shape[2:])
        graded = None if self.dynamics.price_factor is None else none
        return Life(Equilibrium(none, none, none, graded), none, jnp.zeros_like(like))


def _alive(life: Life) -> Float[Array, " replicate"]:
    return life.numbers.sum((0, 1, 2))


def _with_catches(totals: Equilibrium, factor: Array) -> Equilibrium:
    graded = None if totals.graded is None else totals.graded * factor
    return Equilibrium(totals.catch * factor, totals.spawning, totals.biomass, graded)
