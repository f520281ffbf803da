"""What happens to advice between the decision and the water."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.time import SimulationTime
from mse.schema import Invalid, Labels, Part, parameter, setting


class Shortfall(Part):
    """The share of a cap that is used follows a beta distribution (O'Neill et al. 2014)."""

    mean: Array = parameter(above=0, below=1)
    sd: Array = parameter(above=0)
    floor: Array = parameter(default=0.0, least=0)
    """So much of any cap is always used."""

    def check(self, labels: Labels) -> None:
        if (self.sd**2 >= self.mean * (1 - self.mean)).any():
            raise Invalid("sd", "is too large for a beta: sd² must be under mean × (1 − mean)")

    def draw(self, stream: str, time: SimulationTime) -> Float[Array, " replicate"]:
        size = self.mean * (1 - self.mean) / self.sd**2 - 1
        return time.beta(stream, self.mean * size, (1 - self.mean) * size)


class Error(eqx.Module):
    """One year's error on a control."""

    factor: Array
    use: Array | None
    floor: Array | None

    def __call__(self, limit: Array) -> Array:
        if self.use is not None:
            limit = jnp.maximum(limit * self.use, jnp.minimum(limit, self.floor))  # type: ignore[arg-type]
        return limit * self.factor


class ControlError(Part):
    """Factors that multiply one control. The defaults keep it exactly."""

    sd: Array = parameter(default=0.0, least=0, below=5, why="10% is written 0.1")
    """Lognormal error whose median is the advice (Dichmont et al. 2006, eq. 1)."""
    bias: Array = parameter(default=1.0, above=0)
    overrun: Array = parameter(default=0.0, least=0, below=5, why="10% is written 0.1")
    """The mean proportion by which the limit is passed; exponentially distributed."""
    shortfall: Shortfall | None = setting(None)

    def draw(self, control: str, time: SimulationTime, *shape: int) -> Error:
        factor = self.bias * jnp.exp(self.sd * time.normal(control, *shape))
        factor *= 1 - self.overrun * jnp.log(time.uniform(f"{control} overrun", *shape))
        if self.shortfall is None:
            return Error(factor, None, None)
        return Error(
            factor, self.shortfall.draw(f"{control} shortfall", time), self.shortfall.floor
        )

    def describe(self) -> list[str]:
        use = None if self.shortfall is None else self.shortfall.mean
        terms: list[tuple[str, Array | None, float]] = [
            ("lognormal, sd {}", self.sd, 0),
            ("bias {}", self.bias, 1),
            ("mean overrun {}", self.overrun, 0),
            ("shortfall, mean use {}", use, 1),
        ]
        return _describe(terms)


class HighGrading(Part):
    """While a TAC applies, boats discard small animals to save it for those that pay more."""

    under: Array = parameter("species", fill=0.0, least=0)
    """The length below which they do."""
    share: Array = parameter("species", default=1.0, fill=1.0, least=0, most=1)


def _of_catch_over_quota() -> Array | None:
    return parameter("species?", "fleet?", default=None, fill=0.0, least=0, most=1)


class Implementation(Part):
    """All sources of implementation error. Any of them combine; the defaults are none."""

    effort: ControlError = setting(None)
    tac: ControlError = setting(None)
    adoption: Array = parameter(default=1.0, least=0, most=1)
    """The probability that a recommended change is adopted (Dichmont et al. 2006, s. 4.1)."""
    discarding: Array | None = parameter(default=None, least=0, most=1)
    """The share of effort that goes on once a quota is full, with that group's catch discarded."""
    discard_survival: Array | None = _of_catch_over_quota()
    """The share of the discards over quota that live."""
    illegal_landing: Array | None = _of_catch_over_quota()
    """The share of the catch over quota that is landed, and never reported."""
    high_grading: HighGrading | None = setting(None)
    closure_fishing: Array | None = parameter(default=None, least=0, most=1)
    """The share of the boats that ignore closures within the usual season."""

    @property
    def discards(self) -> bool:
        return self.discarding is not None or self.high_grading is not None

    @property
    def favours_the_tac(self) -> bool:
        """Whether the TAC is kept exactly while effort is not."""
        exact = not self.tac.describe() and not np.any(self.discarding) and not self.high_grading
        return exact and bool(self.effort.describe())

    def describe(self) -> dict[str, str]:
        """The error on each control, in words."""
        shared = _describe([("changes adopted with probability {}", self.adoption, 1)])
        discarding = _describe([("{} of effort goes on and discards", self.discarding, 0)])
        discarding += _describe([("{} of catch over quota is landed", self.illegal_landing, 0)])
        discarding += ["small animals are high-graded"] if self.high_grading else []
        ignoring = _describe([("{} of effort ignores closures", self.closure_fishing, 0)])
        errors = {
            "effort": self.effort.describe() + shared,
            "tac": self.tac.describe() + discarding + shared,
            "open": ignoring + shared,
            "selectivity": shared,
        }
        return {control: "; ".join(terms) or "none" for control, terms in errors.items()}


def _describe(terms: list[tuple[str, Array | None, float]]) -> list[str]:
    """The terms whose value is not neutral."""
    return [
        text.format(f"{np.median(value):.3g}")
        for text, value, neutral in terms
        if value is not None and np.any(value != neutral)
    ]
