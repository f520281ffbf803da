"""What the catch at age and the surveys at age share: their series, and their errors."""

from typing import Literal, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.data.at_age import Design
from mse.engine.batching import shares
from mse.engine.time import SimulationTime
from mse.operating_models.observation.ageing_error import AgeingError, at_ages
from mse.operating_models.observation.source import Intermittent, multinomial
from mse.schema import Invalid, Labels, parameter, setting

ByAge = Float[Array, "age replicate"]

USUAL_SD, USUAL_SAMPLE = 0.2, 100


class AgeRecord(eqx.Module):
    """One catch, or one survey, of one species. NaN marks what is missing or not covered."""

    design: Design = eqx.field(static=True)
    year: Float[Array, " year"]
    at_age: Float[Array, "year age"]
    """By every age of the stock."""
    total: Float[Array, " year"]
    total_sd: Float[Array, " year"]
    """The standard deviation of its logarithm."""


class AgedStock(NamedTuple):
    """A species with ages."""

    name: str
    position: int
    """Among all the species."""
    ages: tuple[int, ...]

    @classmethod
    def all_in(cls, labels: Labels) -> list["AgedStock"]:
        every = (cls(x, i, labels[f"age of {x}"]) for i, x in enumerate(labels["species"]))
        return [one for one in every if one.ages]


def padded(by_age: Array, count: int) -> Array:
    """The same with `count` ages, so that all species have one shape."""
    widths = [(0, 0)] * (by_age.ndim - 2) + [(0, max(count - by_age.shape[-2], 0)), (0, 0)]
    return jnp.pad(by_age, widths)[..., :count, :]


class AgeSampling(Intermittent):
    """How numbers at age are observed. What is by age may also be by species."""

    error: Literal["lognormal", "multinomial", "dirichlet_multinomial"] = setting("lognormal")
    """The distribution of the sampling error. `lognormal` gives numbers at age. The other two give
    the counts in a sample, with a total that carries the scale.
    """
    sd: Array | None = parameter(
        "age?", also=("species",), default=None, least=0, below=10, why="20% is written 0.2"
    )
    """The standard deviation of the logarithm of each number, with `lognormal` error. This error
    has a median of one, as SAM's likelihood assumes. By default it is 0.2. [-]
    """
    sample_size: int | None = setting(
        None, least=1, most=10_000, why="give the effective sample size"
    )
    """The number of fish that are aged in a year, where `error` gives a sample. By default it is
    100. [fish]
    """
    theta: Array | None = parameter("species?", default=None, above=0)
    """The θ that `dirichlet_multinomial` error needs. A sample of n is as precise as a multinomial
    one of (1 + θn) / (1 + θ) (Thorson et al. 2017). [-]
    """
    total_sd: Array | None = parameter(
        "species?", default=None, least=0, below=10, why="20% is written 0.2"
    )
    """The standard deviation of the logarithm of the total, where there is one. By default it is
    0.05 for a catch and 0.2 for a survey. [-]
    """
    bias: Array = parameter("species?", default=1.0, above=0)
    """A constant factor on the numbers at age and on the total. [-]"""
    ageing_error: AgeingError | None = setting(None)
    """The error in reading ages. By default there is none."""

    def check_errors(self, has_total: bool, has_ages: bool = True) -> None:
        """Refuse a key that is missing, and one that would have no effect."""
        is_sample, where = self.error != "lognormal", f"where error is {self.error}"
        if is_sample and not has_ages:
            raise Invalid("error", "must be lognormal where at_age is false")
        if self.error == "dirichlet_multinomial" and self.theta is None:
            raise Invalid("theta", f"is missing. It is needed {where}")
        where = where if has_ages else "where at_age is false"
        for name, is_used, why in [
            ("sd", has_ages and not is_sample, f"{where}. The total has total_sd"),
            ("sample_size", is_sample, where),
            ("theta", self.error == "dirichlet_multinomial", where),
            ("total_sd", has_total, "without a total. The numbers at age have sd"),
            ("ageing_error", has_ages, where),
        ]:
            if getattr(self, name) is not None and not is_used:
                raise Invalid(name, f"has no effect {why}")

    def check_ageing(self, stock: AgedStock, design: Design, first_age: int) -> None:
        if self.ageing_error is not None:
            ages = np.array(design.age_range)
            self.ageing_error.check_rows(stock.position, ages - first_age, ages)

    @property
    def reported(self) -> Literal["numbers", "counts"]:
        return "numbers" if self.error == "lognormal" else "counts"

    def assumed(self, design: Design) -> list[str]:
        """The keys that its errors depend on and that were left out, with their defaults."""
        defaults = [
            ("sd", USUAL_SD, design.at_age == "numbers"),
            ("sample_size", USUAL_SAMPLE, design.at_age == "counts"),
            ("total_sd", _usual_total_sd(design), design.total is not None),
        ]
        return [
            f"{key}={x}" for key, x, counts in defaults if counts and getattr(self, key) is None
        ]

    def sd_of_total(self, stock: AgedStock, design: Design) -> Array | float:
        return _usual_total_sd(design) if self.total_sd is None else _own(self.total_sd, stock)

    def record(
        self,
        stock: AgedStock,
        design: Design,
        first_age: int,
        numbers: ByAge,
        total: Array,
        time: SimulationTime,
    ) -> AgeRecord:
        """A year's entry, from the true `numbers` at the design's ages and their `total`.

        `first_age` is that of the keys that are by age.
        """
        kind = "catch" if design.is_catch else "survey"
        stream, time = f"{kind} at age {design.name} {stock.name}", time.at_step(0)
        at_age = jnp.full((len(stock.ages), time.width), jnp.nan)
        bias, reported, sd = _own(self.bias, stock), at_age[0], at_age[0]
        if design.at_age is not None:
            ages = np.array(design.age_range)
            seen = self._at_age(stream, stock, ages, ages - first_age, bias * numbers, time)
            at_age = at_age.at[ages - stock.ages[0]].set(seen)
        if design.total is not None:
            sd = jnp.broadcast_to(self.sd_of_total(stock, design), time.width)
            reported = bias * total * jnp.exp(sd * time.normal(f"total of {stream}"))
        taken = (self.if_taken(x, time) for x in (at_age, reported, sd))
        return AgeRecord(design, time.years, *taken)

    def _at_age(
        self,
        stream: str,
        stock: AgedStock,
        ages: np.ndarray,
        rows: np.ndarray,
        numbers: ByAge,
        time: SimulationTime,
    ) -> ByAge:
        if self.ageing_error is not None:
            readings = self.ageing_error.readings(stock.position, rows, ages)
            numbers = (numbers[:, None] * readings).sum(0)
        if self.error == "lognormal":
            sd = USUAL_SD if self.sd is None else at_ages(self.sd, stock.position, rows)
            return numbers * jnp.exp(sd * time.normal(stream, ages[-1] + 1)[ages[0] :])
        size = self.sample_size or USUAL_SAMPLE
        if self.theta is not None:
            concentration = _own(self.theta, stock) * size * shares(numbers)
            numbers = time.dirichlet(f"shares of {stream}", concentration)
        return multinomial(stream, size, numbers, time)


def _usual_total_sd(design: Design) -> float:
    return 0.05 if design.is_catch else USUAL_SD


def _own(values: Array, stock: AgedStock) -> Array:
    return values[min(stock.position, len(values) - 1)]
