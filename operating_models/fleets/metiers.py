"""A fleet's métiers, each a gear in an area, and how it shares a year's effort among them."""

from collections.abc import Mapping, Sequence
from typing import Literal, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mse.engine.batching import ratio
from mse.errors import suggest
from mse.operating_models.fleets.quotas import ByFleet
from mse.operating_models.stacking import stack
from mse.operating_models.year_totals import Cells
from mse.schema import Invalid, Labels, Part, parameter, setting

ByMetier = Float[Array, "metier replicate"]
Choice = Literal["pattern", "profit", "quota"]

_ASCENTS, _SHARPEST = 150, 300.0


class Metier(Part):
    """A métier: one fleet's use of a gear in an area.

    Its `catchability` and `cost` are relative to those of the fleet's other métiers in the same
    area. Differences between areas go in the species' `catchability` and in
    `economics.cost_per_day`. Where there are several fleets, métiers need `vessels` by fleet.
    """

    fleet: str = setting()
    """The name of the fleet that it belongs to."""
    area: str | None = setting(None)
    """The name of the area that it fishes. It may be left out where the fishery has one area."""
    share: Array = parameter(default=1.0, above=0)
    """Its usual effort, relative to the fleet's other métiers. [-]"""
    catchability: Array = parameter("species", default=1.0, fill=1.0, least=0)
    """Its catchability, relative to the fleet's other métiers in that area. [-]"""
    cost: Array = parameter(default=1.0, above=0)
    """Its cost for a unit of effort, relative to the fleet's other métiers in that area. [-]"""

    def check(self, labels: Labels) -> None:
        if self.area is None and len(labels["area"]) > 1:
            raise Invalid("area", "is missing")
        for axis, name in [("fleet", self.fleet), ("area", self.area)]:
            if name is not None and name not in labels[axis]:
                raise Invalid(axis, f"cannot be {name}. {suggest(name, labels[axis])[:-1]}")


def check_factors(
    metiers: Mapping[str, Metier], catchability: Mapping[str, Array], labels: Labels
) -> None:
    """Refuse the factors that cancel, since each is relative to the others in its place."""
    fleets, areas = labels["fleet"], labels["area"]
    places = {name: (one.fleet, one.area or areas[0]) for name, one in metiers.items()}
    for name, (fleet, area) in places.items():
        together = [metiers[other] for other in places if places[other] == (fleet, area)]
        key, is_alone = f"fleet.metiers.{name}", len(together) == 1
        why = f"has no effect, since it is relative to the other métiers of {fleet} in its area"
        if is_alone and not np.allclose(metiers[name].cost, 1):
            remedy = "Give economics.cost_per_day by fleet and area"
            raise Invalid(f"{key}.cost", f"{why}, and there are none. {remedy}")
        for index, (species, own) in enumerate(catchability.items()):
            if not own[fleets.index(fleet), areas.index(area)].any():
                continue
            remedy = f"Give species.{species}.catchability by fleet and area"
            if is_alone and not np.allclose(metiers[name].catchability[index], 1):
                raise Invalid(f"{key}.catchability", f"{why}, and there are none. {remedy}")
            if not any(one.catchability[index].any() for one in together):
                raise Invalid(f"{key}.catchability", f"{why}, and all have 0. {remedy}")


class Metiers(eqx.Module):
    """All the métiers together. Under their `usual` shares, each factor averages one."""

    place: Float[Array, "metier fleet area"]
    """One where it is."""
    usual: ByMetier
    """Each fleet's add up to one."""
    catchability: Float[Array, "metier species replicate"]
    cost: ByMetier
    seeks_profit: Bool[Array, "metier 1"] | None
    seeks_quota: Bool[Array, "metier 1"] | None

    @classmethod
    def of(
        cls,
        metiers: Mapping[str, Metier],
        choices: Mapping[str, Choice],
        fleets: Sequence[str],
        areas: Sequence[str],
    ) -> Self:
        place = np.zeros((len(metiers), len(fleets), len(areas)))
        for index, one in enumerate(metiers.values()):
            place[index, fleets.index(one.fleet), areas.index(one.area or areas[0])] = 1
        share, catchability, cost = (
            stack([getattr(one, name) for one in metiers.values()])
            for name in ("share", "catchability", "cost")
        )
        seeks = [
            [[choices[one.fleet] == x] for one in metiers.values()] for x in ("profit", "quota")
        ]
        profit, quota = (jnp.asarray(np.array(x)) if np.any(x) else None for x in seeks)
        own = cls(jnp.asarray(place), share, catchability, cost, profit, quota)
        usual = own._normalised(share)
        by_species, by_cell = own.factors(usual)
        relative = ratio(catchability, own._at_metiers(by_species).swapaxes(0, 1), 1.0)
        return cls(own.place, usual, relative, cost / own._at_metiers(by_cell), profit, quota)

    @property
    def is_fixed(self) -> bool:
        return self.seeks_profit is None and self.seeks_quota is None

    def area_shares(self, shares: ByMetier) -> Cells:
        """Where each fleet's effort goes. They are zero for a fleet without métiers."""
        return jnp.einsum("mfa,...mr->...far", self.place, shares)

    def factors(
        self, shares: ByMetier
    ) -> tuple[Float[Array, "species fleet area replicate"], Cells]:
        """What these shares make of the catchability and the cost in each fleet and area."""
        effort, by_species = self.area_shares(shares), self.catchability.swapaxes(0, 1)
        catchability, cost = (self.area_shares(shares * x) for x in (by_species, self.cost))
        return ratio(catchability, effort, 1.0), ratio(cost, effort, 1.0)

    def efforts(self, shares: ByMetier, effort: Cells) -> ByMetier:
        return self._at_metiers(effort) * ratio(shares, self._at_metiers(self.area_shares(shares)))

    def chosen(
        self,
        earnings: Float[Array, "species fleet area replicate"],
        cost: Cells,
        landings: Float[Array, "species fleet area replicate"],
        constraints: Float[Array, "quota species fleet replicate"],
        sensitivity: ByFleet,
        flexibility: ByFleet,
    ) -> ByMetier:
        """The year's shares, from what a unit of each fleet's usual effort earns, costs and lands.

        `constraints` turn landings into the share of a holding that all the planned effort takes.
        Only the `flexibility` of a fleet's effort can move.
        """

        def of_metiers(by_species: Array) -> Array:
            return self._at_metiers(by_species) * self.catchability.swapaxes(0, 1)

        owner = self.place.sum(2)
        sensitivity, flexibility = (
            owner @ jnp.broadcast_to(x, (owner.shape[1], x.shape[-1]))
            for x in (sensitivity, flexibility)
        )
        revenue = of_metiers(earnings).sum(0)
        profit = ratio(
            revenue - self._at_metiers(cost) * self.cost, self._totals(self.usual * revenue)
        )
        free = self.usual + 0 * profit
        if self.seeks_profit is not None:
            odds = jnp.exp(
                jnp.clip(sensitivity * (profit - self._totals(self.usual * profit)), -50, 50)
            )
            free = jnp.where(self.seeks_profit, self._normalised(self.usual * odds), free)
        if self.seeks_quota is not None:
            use = (jnp.einsum("mf,qsfr->qsmr", owner, constraints) * of_metiers(landings)).sum(1)
            free = jnp.where(self.seeks_quota, self._best_use(profit, use, flexibility), free)
        return self.usual + flexibility * (free - self.usual)

    def _best_use(self, profit: ByMetier, use: Array, flexibility: ByMetier) -> ByMetier:
        """The free effort's shares that earn most before a quota or the planned effort runs out.

        This linear programme is solved by exponentiated gradients on a smooth maximum of the
        `use` of each limit, which is sharpened as it goes. The best shares met are kept.
        """
        use = jnp.concatenate([use, jnp.ones_like(use[:1])])

        def ascend(index: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            free, best, most = carry
            shares = self.usual + flexibility * (free - self.usual)
            gain, used = self._totals(shares * profit), self._totals(shares * use)
            value = gain / used.max(0)
            progress = index / _ASCENTS
            weights = jax.nn.softmax(_SHARPEST**progress * 3 * used / used.max(0), 0)
            load = (weights * use).sum(0) / (weights * used).sum(0)
            slope = ratio(profit, jnp.abs(gain) + 1e-9) - jnp.where(gain > 0, load, 0)
            slope -= self._totals(free * slope)
            size = jnp.sqrt(self._totals(free * slope**2)) + 1e-12
            moved = free * jnp.exp(jnp.clip(0.6 * 0.02**progress * slope / size, -1, 1))
            return (
                self._normalised(moved),
                jnp.where(value > most, free, best),
                jnp.maximum(value, most),
            )

        start = self.usual + 0 * profit + 0 * use[0]
        return jax.lax.fori_loop(0, _ASCENTS, ascend, (start, start, 0 * start - jnp.inf))[1]

    def _at_metiers(self, by_cell: Float[Array, "*axes fleet area replicate"]) -> Array:
        shape = (*by_cell.shape[:-3], *self.place.shape[1:], by_cell.shape[-1])
        return jnp.einsum("mfa,...far->...mr", self.place, jnp.broadcast_to(by_cell, shape))

    def _totals(self, values: Float[Array, "*axes metier replicate"]) -> Array:
        """For each métier, the total over its fleet's."""
        owner = self.place.sum(2)
        return owner @ (owner.T @ values)

    def _normalised(self, weights: ByMetier) -> ByMetier:
        return weights / self._totals(weights)
