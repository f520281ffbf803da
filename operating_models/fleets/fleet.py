"""The boats: when they can fish, and how a year's effort is spread over steps, areas and fleets."""

from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mse.engine.batching import ratio, shares
from mse.engine.time import SimulationTime
from mse.operating_models.fleets.allocation import Allocation, Areas
from mse.schema import Invalid, Labels, Part, derived, parameter, replace, selection, setting

Effort = Float[Array, "fleet area replicate"]


class Schedule(eqx.Module):
    """A year's planned effort. The fleet axis has length one when effort is set as a total."""

    year_type: Int[Array, " replicate"]
    implemented: Float[Array, " replicate"]
    """The year's effort, before any is lost."""
    effort: Float[Array, "step fleet replicate"]
    openness: Float[Array, "step fleet replicate"]
    """How much of each step the plan counts on."""


class Fleet(Part):
    """One pool of vessels, whose effort is split among named fleets (gears, or target species)."""

    names: tuple[str, ...] = setting(("fleet",))
    vessels: Array = parameter(above=0)
    days_per_step: Array = parameter("year_type?", above=0)
    """The most effort that one vessel can apply in one step."""
    season: Array = selection("step", default="all")
    """The steps that are usually open."""
    year_types: tuple[str, ...] = setting(("usual",))
    """Kinds of year, one of which is drawn at random each year."""
    diverted: Array = parameter("year_type", "step", default=0.0, fill=0.0, least=0, most=1)
    """The share of the boats' time that goes to another fishery."""
    step_pattern: Array = parameter("step", default=1.0, least=0)
    """Relative effort among the open steps."""
    area_pattern: Array = parameter("step", "area", default=1.0, least=0)
    """Relative effort among the areas."""
    year_effect: Array = parameter("year_type", "step", "area", default=1.0, fill=1.0, above=0)
    """A multiplier on `area_pattern`."""
    split: Array = parameter("step", "fleet", "area", default=1.0, fill=0.0, least=0)
    """Relative effort among the fleets within an area."""
    retired: Array = selection("fleet", default=())
    """The fleets that fished only in the history, and so may have no part in `split`."""
    allocation: Allocation = setting("fixed_pattern")
    displacement: Array = parameter(default=0.0, least=0, most=1)
    """The share of the effort shut out of an area that moves to the open ones."""
    creep: Array = parameter(default=0.0, above=-1, below=1, why="2% is written 0.02")
    """The proportional growth in fishing power each year of the projection."""

    usual: Float[Array, "step year_type area replicate"] = derived()

    def check(self, labels: Labels) -> None:
        if not self.season.any():
            raise Invalid("season", "has no open step")
        fished = self.season * self.step_pattern * (1 - self.diverted)
        if not fished.any(1).all():
            raise Invalid("season", "has no step in which step_pattern and diverted leave effort")
        if not self.area_pattern.any(1).all():
            raise Invalid("area_pattern", "is zero for every area in some step")
        if ((self.area_pattern > 0) & ~self.split.any(1)).any():
            raise Invalid("split", "is zero for every fleet in an area that is fished")
        reach = (fished.sum(0)[:, None, None] * self.area_pattern[:, None] * self.split).sum((0, 2))
        for name, effort, retired in zip(self.names, reach, self.retired, strict=True):
            if retired and effort.any():
                raise Invalid("split", f"gives effort to {name}, which is retired")
            if not (retired or effort.all()):
                raise Invalid("split", f"gives {name} no effort in the usual season")

    def prepare(self) -> Self:
        usual = shares(self.area_pattern * self.year_effect, axis=2).swapaxes(0, 1)
        return replace(self, usual=usual, split=shares(self.split, axis=1))

    def capacity(self) -> Float[Array, "step replicate"]:
        """The effort that an open step can hold, averaged over the types of year."""
        return self.vessels * (self.days_per_step[:, None] * (1 - self.diverted)).mean(0)

    def reference_pattern(self) -> Float[Array, "step fleet area replicate"]:
        """The mean share of a year's effort in each cell, in the usual season, without noise."""
        by_step = shares(self.season * self.step_pattern * (1 - self.diverted), axis=1)
        by_area = (by_step.swapaxes(0, 1)[:, :, None] * self.usual).mean(1)
        return by_area[:, None] * self.split

    def cell_shares(self) -> Float[Array, "step fleet area replicate"]:
        """The mean share of a step's effort in each cell, were the step open."""
        return self.usual.mean(1)[:, None] * self.split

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
        if effort.ndim == 1:
            effort, openness, usual_share = effort[None], opening.max((1, 2))[:, None], 1.0
        else:
            openness = opening.max(2)
            usual_share = self.cell_shares().sum(2)  # type: ignore[assignment]
        full = self.vessels * _of_year_type(self.days_per_step, year_type) * free
        room = full * openness.max(1, keepdims=True)
        at_capacity = full * openness * usual_share

        limited = effort < jnp.inf
        limit = jnp.where(limited, effort, 0)
        wanted = limit * shares(at_capacity * self.step_pattern[:, None])
        planned = wanted * jnp.minimum(1, ratio(room, wanted.sum(1, keepdims=True), 1))
        spare = jnp.maximum(room - planned.sum(1, keepdims=True), 0)
        unlimited = jnp.where(limited, 0, at_capacity)
        unlimited *= jnp.minimum(1, ratio(spare, unlimited.sum(1, keepdims=True), 1))
        implemented = limit.sum(0) + unlimited.sum((0, 1))
        return Schedule(year_type, implemented, planned + unlimited, openness)

    def usual_shares(self, schedule: Schedule, step: Array) -> Areas:
        return _of_year_type(self.usual[step], schedule.year_type)

    def place(self, schedule: Schedule, area_shares: Areas, step: Array) -> Effort:
        """A step's planned effort by fleet and area (eq. 5)."""
        planned, cells = schedule.effort[step], area_shares * self.split[step]
        return planned[:, None] * (cells if len(planned) == 1 else shares(cells, axis=1))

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
