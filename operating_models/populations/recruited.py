"""What the populations that get one cohort of recruits a year have in common."""

from typing import Self

import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.batching import ratio
from mse.operating_models.biology.recruitment import ByStock, Recruitment, resample
from mse.operating_models.populations.population import Forcing, Population, S
from mse.operating_models.year_totals import Annual
from mse.schema import Invalid, Labels, derived, parameter, replace, setting


class Recruited(Population[S]):
    """One year's spawning gives a later year's cohort, or else past cohorts are resampled."""

    recruitment: Recruitment = setting()
    """The stock-recruit curve, and the random variation around it."""
    history_recruitment: Array | None = parameter("history_year", default=None, above=0)
    """The recruitment in each year of the history, where it is known. By default it comes from the
    stock-recruit curve. [millions]
    """

    unfished_spawning: ByStock = derived()
    """From one recruit to the species, which is shared among its stocks."""

    def check(self, labels: Labels) -> None:
        if self.recruitment.is_resampled:
            if self.history_recruitment is None:
                raise Invalid("history_recruitment", "is missing, and is what is resampled")
            self._refuse_rescaling("recruitments that are resampled")
        if self.recruitment.a is not None:
            if self.msy is not None:
                raise Invalid("msy", "and recruitment.a both set the scale. Set one to null")
            if len(labels["area"]) > 1 and not self.is_one_stock:
                raise Invalid("recruitment.a", "is for one stock. Set recruitment.pooled to true")
        super().check(labels)

    @property
    def variation(self) -> Recruitment:
        return self.recruitment

    @property
    def size(self) -> Array | None:
        if self.recruitment.is_resampled and self.history_recruitment is not None:
            chosen = self.recruitment.resampled_years
            return (self.history_recruitment * chosen).sum(0) / chosen.sum(0)
        if self.recruitment.a is not None:
            return self.recruitment.a
        return self.recruitment.unfished

    @property
    def collapses_under(self) -> Array | None:
        return self.recruitment.breakpoint

    @property
    def is_one_stock(self) -> bool:
        return self.spans_areas or self.recruitment.pooled

    @property
    def resampled_years(self) -> Array | None:
        return self.recruitment.resampled_years if self.recruitment.is_resampled else None

    def with_size(self, size: Array) -> Self:
        return replace(self, recruitment=replace(self.recruitment, unfished=size))

    def forcing(self, deviation: ByStock, lot: Array, year: Array, first_year: int) -> Forcing:
        forcing = super().forcing(deviation, lot, year, first_year)
        if not self.recruitment.is_resampled:
            return forcing
        assert self.history_recruitment is not None
        drawn = resample(self.history_recruitment, self.recruitment.resampled_years, lot)
        return Forcing(forcing.multiplier * drawn / self.total)

    def given_recruitment(self) -> Array | None:
        return self.history_recruitment

    def renewal(self, annual: Annual) -> ByStock | None:
        return None if self.history_recruitment is None else annual.recruitment

    def expected(self, spawning: ByStock) -> ByStock:
        """The cohort that the curve gives."""
        if self.recruitment.a is not None:
            return self.shares * self.recruitment.recruits(self._pool(spawning))
        unfished = self._pool(self.total * self.unfished_spawning)
        relative = self._pool(spawning) * ratio(1.0, unfished)
        return self.total * self.shares * self.recruitment.expected(relative)

    def cohort_from(self, spawning: ByStock, forcing: Forcing) -> ByStock:
        return forcing.applied_to(self.expected(spawning))

    def steady_recruits(self, spawning: ByStock) -> ByStock:
        """The recruits to the species that replace themselves, if one gives this spawning."""
        if self.recruitment.a is not None:
            return self.recruitment.steady_recruits(self._pool(spawning))
        relative = ratio(self._pool(spawning), self._pool(self.unfished_spawning), 1.0)
        return self.total * self.recruitment.equilibrium(relative)

    def first_recruits(self, spawning: ByStock, given: Array | None) -> ByStock:
        if given is not None:
            return given[None]
        recruits = jnp.maximum(self.steady_recruits(spawning), 0)
        if self.collapses_under is None:
            return recruits
        return recruits * (recruits * self._pool(spawning) >= self.collapses_under)

    def _pool(self, spawning: ByStock) -> ByStock:
        return spawning.sum(-2, keepdims=True) if self.recruitment.pooled else spawning
