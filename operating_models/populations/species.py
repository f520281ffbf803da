"""What every kind of population is told: where the species lives, and how it is caught."""

import abc
import dataclasses
from collections.abc import Sequence
from typing import Self, TypeVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import ratio, scaled, shares
from mse.operating_models.biology.recruitment import ByStock
from mse.operating_models.biology.timing import Seasonality
from mse.schema import Invalid, Labels, Part, parameter, replace, setting

T = TypeVar("T")

YearsFishing = Float[Array, "step fleet area replicate"]


class Species(Part):
    """The keys that all kinds of population share. Biomass and catch are in tonnes.

    If it `spans_areas`, its state and the methods that use it have a single area. `gathered` and
    `spread` convert from and to the fishery's areas.
    """

    catchability: Array = parameter("fleet", "area", fill=0.0, least=0)
    """The fishing mortality from one unit of effort, q, at a fishing power of one. [1 / effort]"""
    bycatch: Array = parameter("fleet", default=1.0, fill=1.0, least=1)
    """The effort of a fleet that catches as much as one unit of targeted effort. It divides
    catchability. A fleet with 1 targets the species, and one with more takes it as bycatch. [-]
    """
    area_fraction: Array = parameter("area", default=1.0, fill=0.0, least=0, most=1)
    """The share of the species' grounds that lies in each area. It divides catchability, unless the
    species `spans_areas`. Where it is 0 the species is absent. [-]
    """
    stock_shares: Array | None = parameter("area", default=None, fill=0.0, least=0)
    """The relative unfished size of the stock in each area. By default it is `area_fraction`. [-]
    """
    spans_areas: bool = setting(False)
    """Whether the species is one well-mixed stock over all its areas. Its biomass is then reported
    by area in its `stock_shares`.
    """
    availability: Array = parameter("step", "area", default=1.0, least=0)
    """A multiplier on catchability in each step and area. [-]"""
    history_availability: Array | None = parameter(
        "history_year", "step", "area?", default=None, least=0
    )
    """The multiplier on catchability in the history, where that was different. By default it is
    `availability`. [-]
    """
    seasonality: Seasonality | None = setting(None)
    """A sinusoidal cycle that also multiplies catchability. By default there is none."""
    msy: Array | None = parameter(default=None, above=0)
    """The MSY that the population is scaled to. Give either this or its unfished size. [t / year]
    """
    msy_proxy: Array | None = parameter(default=None, above=0, below=1, why="40% is written 0.4")
    """The least share of the unfished spawning that MSY and MEY may leave. Use it where yield goes
    on rising with effort. By default there is no such bound. [-]
    """
    status: Array | None = parameter(default=None, above=0)
    """The spawning in the history's last year, over that at MSY (S / S_MSY). The history's
    production is scaled so that it ends there. With neither this nor `depletion`, it is not scaled.
    [-]
    """
    depletion: Array | None = parameter(default=None, above=0, most=2, why="70% is written 0.7")
    """The spawning in the history's last year, over the unfished (S / S₀). It stands in place of
    `status`, and the history is scaled to it in the same way. [-]
    """

    def check(self, labels: Labels) -> None:
        if self.msy is not None and self.size is not None:
            raise Invalid("msy", "and the unfished size both set the scale. Set one to null")
        if self.msy is None and self.size is None:
            raise Invalid("msy", "is missing. Give it, or the unfished size")
        if self.status is not None and self.depletion is not None:
            raise Invalid("status", "and depletion both say where the history ends. Null one")
        if self.size is not None and not (self._weights * self.size).any(0).all():
            raise Invalid("msy", "is missing, and the unfished size is zero")
        if self.size is not None and self.size.ndim > 1 and self.stock_shares is not None:
            raise Invalid("stock_shares", "cannot be given with an unfished size for each area")
        if not ((self._weights > 0) & (self.area_fraction > 0)).any(0).all():
            raise Invalid("area_fraction", "leaves the species in no area")
        if ((self._weights > 0) & (self.area_fraction == 0)).any():
            raise Invalid("area_fraction", "is zero in an area that has a stock")
        if not (self.catchability * self.present).any():
            raise Invalid("catchability", "is zero everywhere, so MSY has no meaning")
        if self.spans_areas:
            self._check_same_everywhere()

    @property
    def shares(self) -> ByStock:
        """Each stock's part of the unfished size."""
        return jnp.ones((1, 1)) if self.spans_areas else shares(self._weights)

    @property
    def total(self) -> Float[Array, " replicate"]:
        """The unfished size of the whole species; one until it has been scaled to its MSY."""
        if self.size is None:
            return jnp.ones(1)
        return self.size if self.size.ndim == 1 else self.size.sum(0)

    @property
    def present(self) -> ByStock:
        return self._weights > 0

    @property
    def is_one_stock(self) -> bool:
        """Whether all its areas share one source of recruits, and one deviation."""
        return self.spans_areas

    @property
    @abc.abstractmethod
    def size(self) -> Array | None:
        """The parameter, in total or by area, that all quantities are proportional to."""

    def with_size(self, size: Array) -> Self:
        """A copy with this `size`. The kinds that can be scaled to an `msy` need it."""
        raise NotImplementedError

    def aligned(self, others: Sequence[Self]) -> Self:
        """This species in a form that can be stacked with the `others` of its kind.

        A `status` or a `depletion` that only some of them have is NaN in the rest.
        """
        lacking = [
            name
            for name in ("status", "depletion")
            if getattr(self, name) is None and any(getattr(x, name) is not None for x in others)
        ]
        return replace(self, **dict.fromkeys(lacking, jnp.full(1, jnp.nan)))

    @property
    def has_target(self) -> Array | None:
        """Whether the history is to end at a `status` or a `depletion`; None if it cannot be."""
        given = [~jnp.isnan(x) for x in (self.status, self.depletion) if x is not None]
        return given[0] | given[-1] if given else None

    @property
    def targeted_by(self) -> Float[Array, "fleet replicate"]:
        """One for the fleets that target the species, or for all that catch it if none does."""
        catches = self.catchability.sum(1) > 0
        targets = catches & (self.bycatch == 1)
        return jnp.where(targets.any(0), targets, catches).astype(float)

    def mortality_per_effort(self, availability: Array | None = None) -> YearsFishing:
        """Dichmont et al. (2006), eq. A.4, before effort and fishing power."""
        local = self.catchability / self.bycatch[:, None]
        seasonal = self.availability if availability is None else availability
        if not self.spans_areas:
            local = ratio(local, self.area_fraction)
        if self.seasonality is not None:
            seasonal = seasonal * self.seasonality.factor(len(seasonal))
        return seasonal[:, None] * local * self.present

    def gathered(self, fishing: Float[Array, "*axes area replicate"]) -> Array:
        """Fishing mortality on each stock, from that in each area."""
        return fishing.sum(-2, keepdims=True) if self.spans_areas else fishing

    def spread(self, tree: T) -> T:
        """Quantities by area, from those by stock."""
        return scaled(tree, shares(self._weights)) if self.spans_areas else tree

    @property
    def _weights(self) -> ByStock:
        if self.size is not None and self.size.ndim > 1:
            return self.size
        return self.area_fraction if self.stock_shares is None else self.stock_shares

    def _refuse_rescaling(self, what: str) -> None:
        for name in ("msy", "status", "depletion"):
            if getattr(self, name) is not None:
                raise Invalid(name, f"cannot rescale {what}")

    def _check_same_everywhere(self) -> None:
        for key, part in self.walk():
            for field in dataclasses.fields(part) if part is not self.seasonality else ():
                declared, value = field.metadata["mse"], getattr(part, field.name)
                by_area = "area" in declared.optional and field.name != "history_availability"
                if value is None or not by_area:
                    continue
                if value.shape[declared.axes.index("area")] > 1:
                    name = f"{key}.{field.name}"[1:]
                    raise Invalid(name, "cannot differ by area in a stock that spans the areas")
