"""A curve through recruitments that have errors of their own (Dichmont et al. 2006, A.11)."""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy import stats
from jaxtyping import Array, Float

from mse.data import FileRecords
from mse.inference.estimate import Estimate
from mse.inference.likelihood import Likelihood, Prediction
from mse.inference.parameters import Parameter, Values
from mse.inference.terms import Normal, Observed
from mse.operating_models.biology.recruitment import Recruitment
from mse.procedures.assessments.assessment import Assessment
from mse.procedures.assessments.fishery_file import Drawn
from mse.schema import replace
from mse.schema.binding import bind

_VAGUEST = 100.0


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


class StockRecruit(Likelihood):
    """The curve is of the mean, as the simulator's is."""

    recruitment: Recruitment
    recruits: Observed
    spawning: Float[np.ndarray, " row"]
    """In units of one recruit's unfished spawning."""
    covariance: Float[np.ndarray, "row row"]
    """V: of the logarithms of the estimated recruitments."""

    def mean(self, values: Values, spawning: Any) -> Array:
        unfished = values["unfished_recruitment"]
        curve = replace(self.recruitment, steepness=values["steepness"])
        return unfished * curve.expected(spawning / unfished)

    def predict(self, values: Values, used: Array) -> Prediction:
        sd, rows = values["deviation_sd"], np.arange(len(self.spawning))
        powers = jnp.cumprod(jnp.where(rows > 0, values["autocorrelation"], 1))
        covariance = self.covariance + sd**2 * powers[np.abs(rows[:, None] - rows)]
        median = self.mean(values, self.spawning) * jnp.exp(-(sd**2) / 2)
        return Prediction({"recruitment": Correlated.of(self.recruits, median, covariance)})


def other_curves(typical: Any) -> list[Values]:
    """Starting values to consider."""
    return [
        {"steepness": h, "unfished_recruitment": 1.5 * typical * factor}
        for h in (0.25, 0.4, 0.8)
        for factor in (0.6, 1, 3)
    ]


def curve_parameters(curve: str, typical: Any) -> list[Parameter]:
    """For a stock that has `typical` recruits."""
    return [
        Parameter("steepness", 0.5, 0.201, 3 if curve == "ricker" else 0.999, prior_sd=1),
        # Its inverse is the strength of density dependence, which the data may not tell from none.
        Parameter(
            "unfished_recruitment",
            1.5 * typical,
            typical / 50,
            typical * 50,
            prior_sd=1,
            flat_power=-0.5,
        ),
        Parameter("deviation_sd", 0.3, 0.01, 3, prior_sd=1, flat_power=0.5),
        Parameter("autocorrelation", 0.0, -0.95, 0.95, scale="linear", nests=True),
    ]


class StockRecruitAssessment(Assessment):
    likelihood: StockRecruit

    def __init__(
        self, settings: Any, records: FileRecords, first: Estimate, unobserved: Sequence[int]
    ) -> None:
        """The recruitments of `unobserved` years were assumed, so they say nothing of a curve."""
        super().__init__(settings, records)
        details, years = first.point.prediction.details, len(records.years)
        self.notes, self.labels, self.per_recruit = (
            [],
            {"year": records.years},
            details["per_recruit"],
        )
        recruits, each = details["recruits"].sum(1), first.point.values["recruitment"]
        # A year's total may be a sum over areas.
        weights = np.kron(np.eye(years), np.ones(len(each) // years)) * each / recruits[:, None]
        covariance = weights @ first.covariance_of("recruitment") @ weights.T
        status = first.table.status[first.table.parameter.str.startswith("recruitment[")]
        lost = status.isin(["on a bound", "not identified"]).to_numpy()
        lost = lost | np.repeat(np.isin(range(years), unobserved), len(each) // years)
        covariance += np.diag(_VAGUEST * (weights @ lost) ** 2)
        observed = Observed.of(recruits, ["year"], np.arange(years) > 0)
        config = {"curve": settings.curve, "steepness": 0.5}
        part = bind(config, Recruitment, "", {"area": ("all",), "history_year": records.years})
        spawning = details["spawning"][:-1] / self.per_recruit
        self.likelihood = StockRecruit(part, observed, spawning, covariance[1:, 1:])
        self.typical = np.median(recruits)
        self.parameters = curve_parameters(settings.curve, self.typical)

    def candidates(self) -> list[Values]:
        return other_curves(self.typical)

    def curve(self, estimate: Estimate) -> pd.DataFrame:
        own = self.likelihood
        grid = np.linspace(0, 1.3 * own.spawning.max(), 100)
        points = {"spawning": own.spawning, "recruitment": own.recruits.values, "kind": "point"}
        line = {
            "spawning": grid,
            "recruitment": own.mean(estimate.point.values, grid),
            "kind": "curve",
        }
        table = pd.concat(map(pd.DataFrame, (points, line)), ignore_index=True)
        return table.assign(spawning=table.spawning * self.per_recruit)

    def recruitment(self, first: Estimate, second: Estimate) -> dict[str, Any]:
        """A draw of larger past cohorts gets a curve that is larger in proportion."""
        past = first.draws["recruits"].sum(2)
        values = {x.name: np.resize(second.draws[x.name], len(past)) for x in self.parameters}
        size = np.log(past / first.point.prediction.details["recruits"].sum(1)).mean(1)
        values["unfished_recruitment"] *= np.exp(size)
        expected = self.likelihood.mean(
            values, first.draws["spawning"][:, -2] / first.draws["per_recruit"]
        )
        return {
            "curve": self.settings.curve,
            "pooled": True,
            "steepness": Drawn(values["steepness"]),
            "unfished": Drawn(values["unfished_recruitment"]),
            "sd": Drawn(values["deviation_sd"]),
            "autocorrelation": Drawn(values["autocorrelation"]),
            "history_multipliers": {self.records.years[-1]: Drawn(past[:, -1] / expected)},
        }

    def fishery(self, estimate: Estimate, second: Estimate | None) -> dict[str, Any]:
        raise TypeError("A curve is only a part of its first stage's fishery.")
