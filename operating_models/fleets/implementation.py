"""What happens to advice between the decision and the water."""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.time import SimulationTime
from mse.schema import Invalid, Labels, Part, parameter, setting
from mse.schema.distributions import beta_shapes


class Shortfall(Part):
    """A limit that is not fully used: the share that is used follows a beta distribution.

    Source: O'Neill et al. (2014).
    """

    mean: Array = parameter(above=0, below=1)
    """The mean share of the limit that is used. [-]"""
    sd: Array = parameter(above=0)
    """The standard deviation of the share that is used. Its square must be under mean × (1 − mean).
    [-]
    """
    floor: Array = parameter(default=0.0, least=0)
    """The least that is used, unless the limit itself is lower. [effort, or t]"""

    def check(self, labels: Labels) -> None:
        if (self.sd**2 >= self.mean * (1 - self.mean)).any():
            raise Invalid("sd", "is too large for a beta: sd² must be under mean × (1 − mean)")

    def draw(self, stream: str, time: SimulationTime) -> Float[Array, " replicate"]:
        return time.beta(stream, *beta_shapes(self.mean, self.sd))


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
    """The implementation error on an effort limit or a TAC.

    The errors multiply together, and are drawn afresh each year. By default the limit is kept
    exactly.
    """

    sd: Array = parameter(default=0.0, least=0, below=5, why="10% is written 0.1")
    """The standard deviation of a lognormal error whose median is the advice. It is that of the
    logarithm (Dichmont et al. 2006, eq. 1). [-]
    """
    bias: Array = parameter(default=1.0, above=0)
    """A constant factor on the advice: at 1.1, 10% more is taken than was advised. [-]"""
    overrun: Array = parameter(default=0.0, least=0, below=5, why="10% is written 0.1")
    """The mean proportion by which the limit is passed. Each year's is drawn from an exponential
    distribution. [-]
    """
    shortfall: Shortfall | None = setting(None)
    """Leaves a random share of the limit unused. By default there is no shortfall."""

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
    """High-grading: fleets discard small animals to save their quota for those that pay more.

    It happens only while the catch counts against a TAC, and only in size-structured species. The
    discards die, and do not count against the TAC.
    """

    under: Array = parameter("species", fill=0.0, least=0)
    """The length under which animals are discarded. [length]"""
    share: Array = parameter("species", default=1.0, fill=1.0, least=0, most=1)
    """The share of the animals under that length that are discarded. [-]"""


def _of_catch_over_quota() -> Array | None:
    return parameter("species?", "fleet?", default=None, fill=0.0, least=0, most=1)


class Implementation(Part):
    """Implementation error: the ways in which the fishing differs from the advice.

    Any of them can be combined. By default there are none.
    """

    effort: ControlError = setting(None)
    """The error on a limit of effort."""
    tac: ControlError = setting(None)
    """The error on a TAC. Each quota has its own lognormal error and overrun."""
    adoption: Array = parameter(default=1.0, least=0, most=1)
    """The probability that a year's decision is adopted. Otherwise the last limits stand, and no
    TAC is revised that year. A trigger's closures always hold. Dichmont et al. (2006), section 4.1,
    found 1/3. [-]
    """
    discarding: Array | None = parameter(default=None, least=0, most=1)
    """The share of effort that goes on when a quota is full, discarding that quota's catch. This
    effort keeps to no `pacing`, so it fills a spread quota early. By default none goes on. [-]
    """
    discard_survival: Array | None = _of_catch_over_quota()
    """The share of the discards over quota that survive. By default all die. [-]"""
    illegal_landing: Array | None = _of_catch_over_quota()
    """The share of the catch over quota that is landed and never reported. The rest is discarded,
    as by default all of it is. [-]
    """
    high_grading: HighGrading | None = setting(None)
    """Discarding of small animals to save quota. By default there is none."""
    closure_fishing: Array | None = parameter(default=None, least=0, most=1)
    """The share of the vessels that ignore closures within the usual season. They fish with their
    share of the effort limit. By default none do. [-]
    """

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
