"""What the populations that are fed by a stock-recruit curve have in common."""

from typing import Self

import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.batching import ratio
from mse.operating_models.populations.population import Forcing, Population
from mse.operating_models.recruitment import Recruitment, Stocks
from mse.operating_models.timing import BySteps, Timing
from mse.parts import Invalid, Labels, derived, parameter, replace, setting


class Recruited(Population):
    """One year's spawning gives the next year's cohort, which arrives over several steps."""

    natural_mortality: Array = parameter(above=0)
    """Per step."""
    recruitment: Recruitment = setting()
    recruitment_timing: Timing = setting(None)
    spawning_timing: Timing = setting(None)
    biological_year_starts: int = setting(1, least=1)
    """The step from which arriving recruits belong to the next calendar year's cohort."""
    history_recruitment: Array | None = parameter("history_year", default=None, above=0)
    """Millions a year, in place of the stock-recruit curve."""

    arrivals: BySteps = derived()
    unfished_spawning: Stocks = derived()
    """From one recruit to the species, which is shared among its stocks."""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        start, steps = self.biological_year_starts, len(labels["step"])
        if start > steps:
            raise Invalid("biological_year_starts", f"is {start}, but the year has {steps} steps")
        if start > 1 and not self.recruitment_timing.weights[: start - 1].any(0).all():
            raise Invalid("biological_year_starts", "leaves no recruits before it. Set it to 1")

    @property
    def variation(self) -> Recruitment:
        return self.recruitment

    @property
    def size(self) -> Array | None:
        return self.recruitment.unfished

    @property
    def is_one_stock(self) -> bool:
        return self.spans_areas or self.recruitment.pooled

    def with_size(self, size: Array) -> Self:
        return replace(self, recruitment=replace(self.recruitment, unfished=size))

    def given_recruitment(self) -> Array | None:
        return self.history_recruitment

    def cohort_from(self, spawning: Stocks, forcing: Forcing) -> Stocks:
        if forcing.given is not None and forcing.always_given:
            return forcing.given * self.shares
        unfished = self._pool(self.total * self.unfished_spawning)
        expected = self.recruitment.expected(self._pool(spawning) * ratio(1.0, unfished))
        cohort = self.total * self.shares * expected * forcing.multiplier
        if forcing.given is None:
            return cohort
        return jnp.where(jnp.isnan(forcing.given), cohort, forcing.given * self.shares)

    def settle(self, spawning: Stocks, arriving: Stocks, forcing: Forcing) -> tuple[Stocks, Stocks]:
        """Next year's cohort from the realised spawning, and the annual rate of its arrival.

        Those that have come early, at the forecast rate `arriving`, are never taken back.
        """
        cohort = jnp.broadcast_to(self.cohort_from(spawning, forcing), arriving.shape)
        if self.biological_year_starts == 1:
            return cohort, cohort
        early = self.arrivals[self.biological_year_starts - 1 :].sum(0)
        cohort = jnp.maximum(cohort, early * arriving)
        return cohort, (cohort - early * arriving) / (1 - early)

    def steady_recruits(self, spawning: Stocks) -> Stocks:
        """The recruits to the species that replace themselves, if one gives this spawning."""
        relative = ratio(self._pool(spawning), self._pool(self.unfished_spawning), 1.0)
        return self.total * self.recruitment.equilibrium(relative)

    def first_recruits(self, spawning: Stocks, given: Array | None) -> Stocks:
        return jnp.maximum(self.steady_recruits(spawning), 0) if given is None else given[None]

    def _pool(self, spawning: Stocks) -> Stocks:
        return spawning.sum(-2, keepdims=True) if self.recruitment.pooled else spawning
