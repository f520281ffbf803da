"""The interface of a population, and the settings that every kind shares."""

import abc
import dataclasses
from typing import Any, Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import ratio, scaled, shares
from mse.engine.time import SimulationTime
from mse.operating_models.biology.recruitment import ByStock, Variation
from mse.operating_models.biology.timing import Seasonality
from mse.operating_models.year_totals import Cells, Haul
from mse.schema import Invalid, Labels, Part, parameter, setting

Fishing = Float[Array, "fleet area replicate"]
"""Fishing mortality over one step."""

YearsFishing = Float[Array, "step fleet area replicate"]

TOW = 1e-9
"""An effort so small that its catch rate is that of a biomass which does not fall."""

Measure = Literal["recruitment", "spawning", "biomass"]


class Annual(eqx.Module):
    """A population's totals for a year, by area."""

    spawning: ByStock
    recruitment: ByStock
    expected: ByStock
    """What the next year's `renewal` would be, but for its deviation."""


class Equilibrium(eqx.Module):
    """A steady year, by area.

    Where a stock cannot persist the values pass smoothly below zero, so that curves of them can
    be interpolated. Whoever reads them takes zero in place of a negative value.
    """

    catch: ByStock
    spawning: ByStock
    biomass: ByStock
    graded: ByStock | None = None
    """As in a `Haul`."""


class Forcing(eqx.Module):
    """What acts, from outside, on the production of the coming year."""

    multiplier: ByStock
    given: ByStock | None = None
    """The `renewal` where it is known, in place of what is expected; else NaN."""
    always_given: bool = eqx.field(default=False, static=True)
    """Whether `given` has no NaN, so that the curve need not be evaluated."""
    drawn: Any = None
    """Whatever else a kind of population draws for the year."""

    def applied_to(self, expected: ByStock) -> ByStock:
        if self.given is None:
            return expected * self.multiplier
        if self.always_given:
            return self.given
        return jnp.where(jnp.isnan(self.given), expected * self.multiplier, self.given)


class Lot(eqx.Module):
    """The draw that picks a past year for a coming one. All species share it."""

    uniform: Float[Array, " replicate"]

    def pick(self, series: Float[Array, "year replicate"], among: Array) -> Array:
        """Each replicate's value, from one of the years where `among` is one."""
        count = jnp.cumsum(among, 0)
        return (series * among * (count == jnp.floor(self.uniform * count[-1]) + 1)).sum(0)


class Grading(eqx.Module):
    """Each fleet discards `share` of the animals that are shorter than `under`."""

    share: Float[Array, "fleet replicate"]
    under: Float[Array, " replicate"]


class Population(Part):
    """One species. Biomass and catch are in tonnes.

    If it `spans_areas`, its state and the methods that use it have a single area. `gathered` and
    `spread` convert from and to the fishery's areas.
    """

    catchability: Array = parameter("fleet", "area", fill=0.0, least=0)
    """Fishing mortality from one unit of effort, at a fishing power of one."""
    bycatch: Array = parameter("fleet", default=1.0, fill=1.0, least=1)
    """The days that a fleet which targets something else needs to match one targeted day."""
    area_fraction: Array = parameter("area", default=1.0, fill=0.0, least=0, most=1)
    """The part of the species' grounds in each area. It divides catchability; zero means absent."""
    stock_shares: Array | None = parameter("area", default=None, fill=0.0, least=0)
    """The relative size of each unfished stock. The default is `area_fraction`."""
    spans_areas: bool = setting(False)
    """Whether it is one well-mixed stock, which is reported by area in those shares."""
    availability: Array = parameter("step", "area", default=1.0, least=0)
    history_availability: Array | None = parameter(
        "history_year", "step", "area?", default=None, least=0
    )
    """In place of `availability`, where it was different in the past."""
    seasonality: Seasonality | None = setting(None)
    """A further factor on catchability."""
    msy: Array | None = parameter(default=None, above=0)
    """The MSY (t) that the population is scaled to."""
    msy_proxy: Array | None = parameter(default=None, above=0, below=1, why="40% is written 0.4")
    """MSY and MEY are sought only where at least this share of the unfished spawning is left."""
    status: Array | None = parameter(default=None, above=0)
    """S / S_MSY in the last year of the history, which the history is scaled to."""
    depletion: Array | None = parameter(default=None, above=0, most=2, why="70% is written 0.7")
    """The same, as a share of the unfished spawning."""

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
    def resampled_years(self) -> Float[Array, "history_year 1"] | None:
        """One for the past years that recur, whatever the spawning, if any do."""
        return None

    @property
    def classes(self) -> tuple[float, ...]:
        """The midpoints of its length classes, if it has any."""
        return ()

    @property
    def is_graded(self) -> bool:
        """Whether its price depends on size."""
        return False

    @property
    def cells(self) -> int:
        """Roughly how many numbers make up one replicate's state."""
        return len(self.area_fraction)

    @property
    def grid_density(self) -> int:
        """How much finer than usual a grid must be to follow its equilibrium curves."""
        return 1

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

    def spread(self, tree: Any) -> Any:
        """Quantities by area, from those by stock."""
        return scaled(tree, shares(self._weights)) if self.spans_areas else tree

    def forcing(
        self, deviation: ByStock, lot: Lot, then: SimulationTime, first_year: int
    ) -> Forcing:
        """What acts on the year `then`. `first_year` is that of the projection."""
        own = deviation[:1] if self.is_one_stock else deviation
        return Forcing(self.variation.multiplier(own, then.year, first_year))

    def renewal(self, annual: Annual) -> ByStock | None:
        """What a year began with, where the history's multipliers alone do not account for it.

        It is what `Forcing.given` sets: a cohort, or the whole biomass.
        """
        return None

    def given_recruitment(self) -> Float[Array, "history_year replicate"] | None:
        """The species' recruitment in each year of the history, if it is known."""
        return None

    @property
    def is_scaled_whole(self) -> bool:
        """Whether its history is brought to a status by multiplying all of it, after it has run."""
        return self.given_recruitment() is not None

    def prepare(self) -> Self:
        """A copy with its derived fields filled in. The methods below are called on that copy."""
        return self

    def with_gear(self, selectivity: Float[Array, "fleet replicate"]) -> Self:
        """The population under gear that selects animals this many times as long as usual."""
        return self

    @property
    @abc.abstractmethod
    def variation(self) -> Variation: ...

    @property
    @abc.abstractmethod
    def size(self) -> Array | None:
        """The parameter, in total or by area, that all quantities are proportional to."""

    def with_size(self, size: Array) -> Self:
        """Needed by the kinds that can be scaled to an `msy`."""
        raise NotImplementedError

    @abc.abstractmethod
    def equilibrium(self, fishing: YearsFishing) -> Equilibrium:
        """The steady year under this fishing mortality, with no random variation."""

    def equilibria(
        self,
        per_effort: Float[Array, "pattern step fleet area replicate"],
        efforts: Float[Array, "pattern node replicate"],
    ) -> Equilibrium:
        """The steady years under each pattern of fishing, at efforts that rise from zero."""
        fishing = efforts[:, :, None, None, None] * per_effort.sum(2, keepdims=True)[:, None]
        return jax.vmap(jax.vmap(self.equilibrium))(fishing)

    @abc.abstractmethod
    def start(self, fishing: YearsFishing, given: Array | None) -> Any:
        """The state at the start of a steady year, with the `given` recruitment if there is one."""

    def rescaled(self, state: Any, factor: Array) -> Any:
        """The state, between years, of a population `factor` times as numerous."""
        return scaled(state, factor)

    def begin_step(self, state: Any, step: Array, forcing: Forcing) -> Any:
        """Whatever happens before a step, fished or not."""
        return state

    @abc.abstractmethod
    def abundance(self, state: Any, measure: Measure) -> ByStock:
        """What a survey would measure now."""

    def exposed(self, state: Any) -> Cells:
        """The biomass that each fleet's gear can catch."""
        return self.abundance(state, "biomass")[None]

    @abc.abstractmethod
    def haul(self, state: Any, fishing: Fishing, grading: Grading | None) -> Haul:
        """The coming step's catch. It is concave in `fishing`, and at most F × `exposed`."""

    @abc.abstractmethod
    def advance(self, state: Any, step: Array, fishing: Fishing | None) -> Any:
        """The state after one step of deaths, growth and recruitment. None means no fishing."""

    @abc.abstractmethod
    def end_year(self, state: Any, forcing: Forcing) -> tuple[Any, Annual]: ...

    @property
    def _weights(self) -> ByStock:
        if self.size is not None and self.size.ndim > 1:
            return self.size
        return self.area_fraction if self.stock_shares is None else self.stock_shares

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
