"""A curve through recruitments that have errors of their own (Dichmont et al. 2006, A.11)."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy import stats
from jaxtyping import Array, Bool, Float

from mse.inference.estimate import Estimate
from mse.inference.likelihood import Likelihood, Prediction
from mse.inference.parameters import Parameter, Space, Values, module_of
from mse.inference.terms import Normal, Numbers, Observed
from mse.operating_models.biology.recruitment import Recruitment
from mse.operating_models.fishery_file import Drawn, Keys
from mse.schema import Labels, replace

_VAGUEST = 100.0


class Optimum(NamedTuple):
    """What a first stage found, whether from a file or in the loop."""

    values: Values
    details: Values
    space: Space
    covariance: Float[Numbers, "free free"]
    used: Float[Numbers, " year"]
    undetermined: Bool[np.ndarray, " free"] | None = None

    @classmethod
    def of(cls, estimate: Estimate, used: np.ndarray) -> "Optimum":
        values, details = estimate.point.values, estimate.point.prediction.details
        return cls(
            values, details, estimate.space, estimate.covariance, used, estimate.undetermined
        )

    def errors_of(self, name: str) -> tuple[Numbers, np.ndarray]:
        """Give the covariance of one parameter's elements, and which are undetermined."""
        own, inside = self.space.positions(name)
        place = np.full(len(self.values[name]), -1)
        place[own] = inside
        is_free, xp = place >= 0, module_of(self.covariance)
        covariance = xp.where(np.outer(is_free, is_free), self.covariance[np.ix_(place, place)], 0)
        return covariance, is_free & (self.undetermined is not None and self.undetermined[place])


class Correlated(Normal):
    """Lognormal errors with a covariance. Each row's density is given the rows before it."""

    surprises: Float[Array, " row"] = eqx.field(kw_only=True)
    """Each error, less what the earlier ones foretell of it."""
    spreads: Float[Array, " row"] = eqx.field(kw_only=True)

    @classmethod
    def of(cls, data: Observed, median: Array, covariance: Array) -> "Correlated":
        """By elimination: calls to LAPACK would cost a refit in the loop more than all the rest."""

        def given(left: tuple[Array, Array], row: Array) -> tuple[tuple[Array, Array], tuple]:
            covariance, errors = left
            column, error = covariance[row], errors[row]
            slopes = column / column[row]
            left = covariance - jnp.outer(slopes, column), errors - slopes * error
            return left, (error, column[row])

        first = covariance, jnp.log(data.values / median)
        surprises, variances = jax.lax.scan(given, first, jnp.arange(len(median)))[1]
        sd = jnp.sqrt(jnp.diag(covariance))
        return cls(data, median, sd, surprises=surprises, spreads=jnp.sqrt(variances))

    def log_density(self) -> Array:
        return stats.norm.logpdf(self.surprises, scale=self.spreads)

    def standardised(self, weights: Array) -> Array:
        mean = self.surprises / jax.lax.stop_gradient(self.spreads)
        return (weights * jnp.stack([mean, 2**0.5 * jnp.log(self.spreads)])).ravel()


def curve_parameters(curve: str, typical: Numbers) -> list[Parameter]:
    """List the parameters for a stock that has `typical` recruits."""
    size = 1.5 * typical, typical / 50, typical * 50
    return [
        Parameter("steepness", 0.5, 0.201, 3 if curve == "ricker" else 0.999, prior_sd=1),
        # Its inverse is the strength of density dependence, which the data may not tell from none.
        Parameter("unfished_recruitment", *size, prior_sd=1, flat_power=-0.5),
        Parameter("deviation_sd", 0.3, 0.01, 3, prior_sd=1, flat_power=0.5),
        Parameter("autocorrelation", 0.0, -0.95, 0.95, scale="linear", nests=True),
    ]


class StockRecruit(Likelihood):
    """The second stage of an assessment. The curve is of the mean, as the simulator's is."""

    classes: ClassVar[dict[str, str]] = {}

    recruitment: Recruitment
    recruits: Observed
    ssb: Float[Numbers, " row"]
    """In units of one recruit's unfished SSB."""
    covariance: Float[Numbers, "row row"]
    """V: of the logarithms of the estimated recruitments."""
    typical: Numbers
    labels: Labels

    @classmethod
    def of(
        cls, recruitment: Recruitment, first: Optimum, labels: Labels, unobserved: Sequence[int]
    ) -> "StockRecruit":
        """The recruitments of `unobserved` years were assumed, so they say nothing of a curve."""
        recruits, each = first.details["recruits"].sum(1), first.values["recruitment"]
        years, areas, xp = len(recruits), len(each) // len(recruits), module_of(recruits)
        # A year's total may be a sum over areas.
        weights = np.kron(np.eye(years), np.ones(areas)) * each / recruits[:, None]
        covariance, is_lost = first.errors_of("recruitment")
        is_lost |= np.repeat(np.isin(range(years), unobserved), areas)
        covariance = weights @ covariance @ weights.T + xp.diag(_VAGUEST * (weights @ is_lost) ** 2)
        return cls(
            recruitment,
            Observed.of(recruits, ["year"], np.arange(years) > 0),
            first.details["spawning"][:-1] / first.details["per_recruit"],
            covariance[1:, 1:],
            xp.nanmedian(xp.where(first.used > 0, recruits, np.nan)),
            {"year": labels["year"]},
        )

    def parameters(self) -> list[Parameter]:
        return curve_parameters(self.recruitment.curve, self.typical)

    def starts(self) -> list[Values]:
        return [
            {"steepness": h, "unfished_recruitment": 1.5 * self.typical * factor}
            for h in (0.25, 0.4, 0.8)
            for factor in (0.6, 1, 3)
        ]

    def mean(self, values: Values, ssb: Numbers) -> Array:
        unfished = values["unfished_recruitment"]
        curve = replace(self.recruitment, steepness=values["steepness"])
        return unfished * curve.expected(ssb / unfished)

    def predict(self, values: Values, used: Array) -> Prediction:
        sd, rows = values["deviation_sd"], np.arange(len(self.ssb))
        powers = jnp.cumprod(jnp.where(rows > 0, values["autocorrelation"], 1))
        covariance = self.covariance + sd**2 * powers[np.abs(rows[:, None] - rows)]
        median = self.mean(values, self.ssb) * jnp.exp(-(sd**2) / 2)
        return Prediction({"recruitment": Correlated.of(self.recruits, median, covariance)})

    def points(self, first: Estimate, second: Estimate) -> pd.DataFrame:
        """Give SSB and recruitment to draw, with the `kind` of each row: `point` or `curve`."""
        grid = np.linspace(0, 1.3 * self.ssb.max(), 100)
        points = {"spawning": self.ssb, "recruitment": self.recruits.values, "kind": "point"}
        line = {"spawning": grid, "recruitment": self.mean(second.point.values, grid)}
        table = pd.concat(map(pd.DataFrame, (points, line | {"kind": "curve"})), ignore_index=True)
        return table.assign(spawning=table.spawning * first.point.prediction.details["per_recruit"])

    def keys(self, first: Estimate, second: Estimate) -> Keys:
        """Give the fishery's `recruitment`. A draw of larger cohorts gets a larger curve."""
        draws, past = first.draws, first.draws["recruits"].sum(2)
        values = {x.name: np.resize(second.draws[x.name], len(past)) for x in self.parameters()}
        size = np.log(past / first.point.prediction.details["recruits"].sum(1)).mean(1)
        values["unfished_recruitment"] *= np.exp(size)
        expected = self.mean(values, draws["spawning"][:, -2] / draws["per_recruit"])
        return {
            "curve": self.recruitment.curve,
            "pooled": True,
            "steepness": Drawn(values["steepness"]),
            "unfished": Drawn(values["unfished_recruitment"]),
            "sd": Drawn(values["deviation_sd"]),
            "autocorrelation": Drawn(values["autocorrelation"]),
            "history_multipliers": {self.labels["year"][-1]: Drawn(past[:, -1] / expected)},
        }
