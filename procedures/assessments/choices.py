"""The likelihood of a fleet's choice of areas (Dichmont et al. 2006, App. B)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy import special
from jaxtyping import Array, Float

from mse.inference.likelihood import Likelihood, Prediction
from mse.inference.parameters import Values
from mse.inference.terms import Observed, Term
from mse.operating_models.fleets.allocation import Logit
from mse.schema import replace

_NEWTON_STEPS = 8


class Allocated(Term):
    """Eq. B.2: days that are multinomial, around shares whose logarithms have normal errors."""

    variance: Array

    def log_density(self) -> Array:
        """The errors are integrated out by Laplace's method, which suits 50 days or more."""
        days, total = self.data.values, self.data.values.sum(1, keepdims=True)
        expected = jnp.log(self.predicted / total)

        def curvature(errors: Array) -> tuple[Array, Array, Array]:
            """The Hessian is a diagonal less total × chances², which has a closed inverse."""
            chances = jax.nn.softmax(expected + errors)
            diagonal = total * chances + 1 / self.variance
            return chances, diagonal, 1 - (total * chances**2 / diagonal).sum(1, keepdims=True)

        def improve(_: int, errors: Array) -> Array:
            chances, diagonal, rest = curvature(errors)
            step = (days - total * chances - errors / self.variance) / diagonal
            step += total * chances / diagonal * (chances * step).sum(1, keepdims=True) / rest
            return errors + jnp.clip(step, -2, 2)

        seen = jnp.log((days + 0.5) / total) - expected
        start = seen * self.variance * days / (1 + self.variance * days)
        errors = jax.lax.fori_loop(0, _NEWTON_STEPS, improve, start)
        chances, diagonal, rest = curvature(errors)
        each = (
            days * jnp.log(chances)
            - (errors**2 / self.variance + jnp.log(diagonal * self.variance)) / 2
        )
        orders = special.gammaln(total[:, 0] + 1) - special.gammaln(days + 1).sum(1)
        return orders + each.sum(1) - jnp.log(rest[:, 0]) / 2

    def residuals(self, observed: np.ndarray) -> np.ndarray:
        share = self.predicted / self.predicted.sum(1, keepdims=True)
        spread = self.variance * (1 - 2 * share + (share**2).sum(1, keepdims=True))
        spread += (1 - share) / (self.predicted + 0.5)
        return np.log((observed + 0.5) / (self.predicted + 0.5)) / np.sqrt(spread)

    def simulate(self, random: np.random.Generator) -> np.ndarray:
        chances = self.predicted * np.exp(
            random.normal(0, np.sqrt(self.variance), self.predicted.shape)
        )
        total = self.predicted.sum(1).round().astype(int)
        return random.multinomial(total, chances / chances.sum(1, keepdims=True))


class Choices(Likelihood):
    rule: Logit
    days: Observed
    spline: Float[np.ndarray, "step knot"]
    season: Float[np.ndarray, " row"]
    """The position of each row's year and sub-season among the constants."""
    last_catch: Float[Array, "area row"]
    last_effort: Float[Array, "area row"]
    nuisances: int
    """The first-stage coefficients, whose estimation would otherwise shrink the variance."""

    def predict(self, values: Values, used: Array) -> Prediction:
        areas = len(self.last_catch)

        def by_area(name: str) -> Array:
            """The first area is the one that the others are measured against."""
            return jnp.pad(values.get(name, jnp.zeros(0)).reshape(-1, areas - 1), ((0, 0), (1, 0)))

        pattern, constants = self.spline @ by_area("spline"), by_area("constant")
        usual = jax.nn.softmax(pattern[self.days.along("step")] + constants[self.season])  # eq. B.1
        rule = replace(
            self.rule, **{name: values[name] for name in ("response", "response_weight")}
        )
        expected = rule.expected(usual.T, self.last_catch, self.last_effort).T
        predicted = expected * self.days.values.sum(1, keepdims=True)
        term = Allocated(self.days, predicted, values["overdispersion"])
        # Nearly what restricted maximum likelihood does.
        sampling = jnp.median(1 / (self.days.values + 0.5))
        penalty = -self.nuisances / 2 * jnp.log(term.variance[0] + sampling)
        return Prediction(
            {"effort": term}, penalty, details={"pattern": pattern, "constants": constants}
        )
