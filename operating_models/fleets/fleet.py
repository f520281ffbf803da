"""The boats: when they can fish, and how a year's effort is spread over steps, areas and fleets."""

from collections.abc import Sequence
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mse.engine.batching import ratio, shares
from mse.engine.time import SimulationTime
from mse.operating_models.fleets.allocation import Areas
from mse.operating_models.fleets.keys import FleetKeys
from mse.operating_models.fleets.metiers import ByMetier, Metiers
from mse.operating_models.fleets.quotas import ByFleet
from mse.schema import derived, replace

Effort = Float[Array, "fleet area replicate"]

_TRACE = 1e-12


class Schedule(eqx.Module):
    """A year's planned effort. The fleet axis has length one when effort is set as a total."""

    year_type: Int[Array, " replicate"]
    implemented: Float[Array, " replicate"]
    """The year's effort, before any is lost."""
    effort: Float[Array, "step fleet replicate"]
    openness: Float[Array, "step fleet replicate"]
    """How much of each step the plan counts on."""
    metiers: ByMetier | None = None
    """The year's shares, where they are not the usual ones."""


class Fleet(FleetKeys):
    """The vessels, and how they spread a year's effort over steps, areas and fleets.

    The vessels are either one pool that is split among the named fleets, or each fleet's own.
    """

    usual: Float[Array, "step year_type area replicate"] = derived()
    step_shares: Float[Array, "year_type step replicate"] = derived()
    is_open: Float[Array, "step fleet 1"] | None = derived()
    """Zero where a fleet's own season is closed while another's is open."""
    metier_table: Metiers | None = derived()

    def prepare(self, areas: Sequence[str], recent: ByFleet | None = None) -> Self:
        """`recent` is the history's last effort by fleet, if that is known."""
        season = self.open_steps
        table = None
        if self.metiers:
            table = Metiers.of(self.metiers, self.metier_choices, self.names, areas)
        is_open = None if self.season.ndim == 2 else jnp.maximum(self.season, 1 - season[:, None])
        by_area = shares(self.area_pattern * self.year_effect, axis=2).swapaxes(0, 1)
        by_step = shares(season * self.step_pattern * (1 - self.diverted), axis=1)
        split = shares(self.split, axis=1)
        ready = replace(self, season=season, is_open=is_open, metier_table=table)
        if self.has_own_vessels or table is not None:
            by_area, by_step, split = ready._own_patterns(by_area, recent)
        elif is_open is not None:
            split = shares(self.split * is_open[:, :, None], axis=1)
        return replace(ready, usual=by_area, step_shares=by_step, split=split)

    def _own_patterns(self, by_area: Array, recent: ByFleet | None) -> tuple[Array, Array, Array]:
        """Each fleet spreads its own effort, and the fleets' mix is the recent one.

        Without a record of that, it is the mix of their capacities. A trace is left in every
        step, so that one that advice opens has a pattern.
        """
        is_open = jnp.ones((1, 1, 1)) if self.is_open is None else self.is_open
        places = by_area[:, :, None] * self.split[:, None]
        if (table := self.metier_table) is not None:
            own = table.area_shares(table.usual)
            places = jnp.where(own.any(1, keepdims=True), own, places)
        places = shares(places, axis=3)
        weights = (self.season * self.step_pattern * (1 - self.diverted)).swapaxes(0, 1)
        timing = shares(weights[:, :, None] * is_open[:, None] * places.any(3))
        mix = (self.days_per_step.mean(0) * self.vessels) * (self.season[:, None] * is_open).sum(0)
        if recent is not None:
            mix = shares(recent * (1 - self.retired)) + _TRACE * shares(mix)
        mix = shares(mix * (1 - self.retired))
        cells = (mix * (timing + _TRACE * is_open[:, None]))[:, :, :, None] * places
        by_step = (mix * timing).sum(2).swapaxes(0, 1)
        return shares(cells.sum(2), axis=2), by_step, shares(cells.mean(1), axis=1)

    def capacity(self) -> Float[Array, "step replicate"]:
        """The effort that an open step can hold, averaged over the types of year."""
        return self.own_capacity().sum(1)

    def own_capacity(self) -> Float[Array, "step fleet replicate"]:
        """The same for each fleet's vessels, or for the one pool."""
        days = (self.days_per_step[:, None] * (1 - self.diverted)[:, :, None]).mean(0)
        if self.has_own_vessels and self.is_open is not None:
            days = days * self.is_open
        return self.vessels * days

    def reference_pattern(self) -> Float[Array, "step fleet area replicate"]:
        """The mean share of a year's effort in each cell, in the usual season, without noise."""
        by_area = (self.step_shares.swapaxes(0, 1)[:, :, None] * self.usual).mean(1)
        return by_area[:, None] * self.split

    def cell_shares(self) -> Float[Array, "step fleet area replicate"]:
        """The mean share of a step's effort in each cell, were the step open."""
        return self.usual.mean(1)[:, None] * self.split

    def pattern_under(self, schedule: Schedule) -> Float[Array, "step fleet area replicate"]:
        """The relative effort that is usual in the steps that a year's schedule leaves open."""
        usual = self.step_shares.mean(0)
        by_step = jnp.where(self.season > 0, usual, usual.sum(0) / self.season.sum(0))
        cells = by_step[:, None, None] * self.cell_shares() * schedule.openness[:, :, None]
        return self._in_metiers(cells, schedule)

    def planned_by_fleet(self, schedule: Schedule) -> ByFleet:
        mix = 1.0 if schedule.effort.shape[1] > 1 else self.cell_shares().sum(2)
        return (schedule.effort * mix).sum(0)

    def schedule(
        self,
        effort: Array | None,
        opening: Float[Array, "step fleet area replicate"],
        time: SimulationTime,
    ) -> Schedule:
        """Spread `effort` over the open steps (Dichmont et al. 2006, eq. 2-4, rescaled to sum).

        Where there is no limit the boats fish at capacity.
        """
        year_type = (time.uniform("year_type") * len(self.year_types)).astype(int)
        free = _of_year_type(1 - self.diverted, year_type)[:, None]
        effort = jnp.full(1, jnp.inf) if effort is None else effort
        if effort.ndim == 1 and self.has_own_vessels:
            mix = self.reference_pattern().sum((0, 2))
            effort = jnp.where(
                effort < jnp.inf, jnp.where(effort < jnp.inf, effort, 0) * mix, jnp.inf
            )
        if effort.ndim == 1:
            effort, openness, usual_share = effort[None], opening.max((1, 2))[:, None], 1.0
        else:
            openness = opening.max(2)
            usual_share = self.cell_shares().sum(2)  # type: ignore[assignment]
        full = self.vessels * _of_year_type(self.days_per_step, year_type) * free
        if self.has_own_vessels:
            usual_share = usual_share > 0

        def of_vessels(by_fleet: Array) -> Array:
            return by_fleet if self.has_own_vessels else by_fleet.sum(1, keepdims=True)

        room = full * (openness if self.has_own_vessels else openness.max(1, keepdims=True))
        at_capacity = full * openness * usual_share

        limited = effort < jnp.inf
        limit = jnp.where(limited, effort, 0)
        wanted = limit * shares(at_capacity * self.step_pattern[:, None])
        planned = wanted * jnp.minimum(1, ratio(room, of_vessels(wanted), 1))
        spare = jnp.maximum(room - of_vessels(planned), 0)
        unlimited = jnp.where(limited, 0, at_capacity)
        unlimited *= jnp.minimum(1, ratio(spare, of_vessels(unlimited), 1))
        implemented = limit.sum(0) + unlimited.sum((0, 1))
        return Schedule(year_type, implemented, planned + unlimited, openness)

    def usual_shares(self, schedule: Schedule, step: Array) -> Areas:
        return _of_year_type(self.usual[step], schedule.year_type)

    def place(self, schedule: Schedule, area_shares: Areas, step: Array) -> Effort:
        """A step's planned effort by fleet and area (eq. 5)."""
        planned, cells = schedule.effort[step], area_shares * self.split[step]
        effort = planned[:, None] * (cells if len(planned) == 1 else shares(cells, axis=1))
        return self._in_metiers(effort, schedule)

    def _in_metiers(self, effort: Array, schedule: Schedule) -> Array:
        """The effort, with that of each fleet that has métiers moved to their areas."""
        if (table := self.metier_table) is None:
            return effort
        own = table.area_shares(table.usual if schedule.metiers is None else schedule.metiers)
        return jnp.where(own.any(1, keepdims=True), effort.sum(-2, keepdims=True) * own, effort)

    def divert(self, effort: Effort, schedule: Schedule, opening: Effort, step: Array) -> Effort:
        """The effort that is left after closures, with what moves from the closed areas."""
        counted_on = schedule.openness[step][:, None]
        kept = effort * jnp.minimum(1, ratio(opening, counted_on))
        # Effort that is limited by fleet stays within its fleet.
        axes = (0, 1) if schedule.effort.shape[1] == 1 else (1,)
        moved = self.displacement * (effort - kept).sum(axes, keepdims=True)
        return kept + moved * shares(effort * (opening >= counted_on), axis=axes)


def _of_year_type(table: Array, year_type: Int[Array, " replicate"]) -> Array:
    """Each replicate's own row of a table whose first axis is the type of year."""
    chosen = table[0]
    # A chain of selections is vectorised, where a gather is not.
    for index in range(1, len(table)):
        chosen = jnp.where(year_type == index, table[index], chosen)
    return chosen
