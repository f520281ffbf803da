"""Wrappers that close the fishery, or an area, for the rest of the year once a signal is seen."""

import abc
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool

from mse.engine.advice import Advice
from mse.engine.batching import shares
from mse.engine.observations import Observations, Season
from mse.engine.procedure import Record
from mse.procedures.modifiers.wrapper import Wrapper
from mse.procedures.series import Defaults, given_or, recent, recent_catch, recent_effort
from mse.schema import Invalid, Labels, parameter, replace, selection


class Watch(eqx.Module):
    """A trigger's memory. It keeps its latest comparison, so that real advice can show it."""

    quantity: str = eqx.field(static=True)
    """`catch_rate`, which signals under its threshold, or `catch`, which signals on reaching it."""
    axis: str | None = eqx.field(static=True)
    """What the quantity is compared by: area, species, or nothing."""
    defaults: Defaults
    closes_at: Array
    """The step from which each area is closed this year; infinity until its signal is seen."""
    steps_open: Array
    seen: Array
    threshold: Array


class Trigger(Wrapper):
    quantity: ClassVar[str]
    axis: ClassVar[str | None] = None

    minimum_season: Array = parameter(default=0.0, least=0)
    """The shortest season. So many of the year's first open steps stay open, whatever is seen.
    [steps]"""
    notice: Array = parameter(default=0.0, least=0)
    """The notice that is given of a closure. So many more steps are fished after the one that gave
    the signal. [steps]"""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if len(labels["open_step"]) == 1:
            raise Invalid(
                "",
                "closes later steps of a season, but this fishery's has only one. Use a fishery "
                "of weeks or months, such as a fit with model=delay_difference, or else an annual "
                "trigger: hockey_stick or close_under_limit",
            )

    @abc.abstractmethod
    def defaults(self, data: Observations) -> Defaults: ...

    @abc.abstractmethod
    def compared(self, defaults: Defaults, season: Season) -> tuple[Array, Array]:
        """What has been seen, and its threshold."""

    @abc.abstractmethod
    def signal(self, seen: Array, threshold: Array) -> Bool[Array, "#area"]: ...

    @property
    def acts_in_season(self) -> bool:
        return True

    def start(self, data: Observations) -> Watch:
        known = data.known
        shape = {"area": len(known.areas), "species": len(known.species), None: ()}[self.axis]
        never, unseen = jnp.full(len(known.areas), jnp.inf), jnp.full(shape, jnp.nan)
        defaults = self.defaults(data)
        return Watch(self.quantity, self.axis, defaults, never, jnp.zeros(()), unseen, unseen)

    def amend_step(
        self, own: Watch, advice: Advice, annual: Advice, season: Season
    ) -> tuple[Advice, Watch]:
        assert advice.open is not None and annual.open is not None
        new_year = season.step == 0
        closes_at = jnp.where(new_year, jnp.inf, own.closes_at)
        steps_open = jnp.where(new_year, 0, own.steps_open)
        seen, threshold = jnp.broadcast_arrays(*self.compared(own.defaults, season))
        signalled = jnp.where(self.signal(seen, threshold), season.step + self.notice, jnp.inf)
        closes_at = jnp.minimum(closes_at, signalled)
        closed = (season.step >= closes_at) & (steps_open >= self.minimum_season)
        steps_open += annual.open.max()
        watch = replace(
            own, closes_at=closes_at, steps_open=steps_open, seen=seen, threshold=threshold
        )
        return advice.replace(open=advice.open * ~closed), watch


class _RateTrigger(Trigger):
    """A trigger on catch rates has no data after a year that was fished but gave no catch rate."""

    quantity = "catch_rate"

    def signal(self, seen: Array, threshold: Array) -> Array:
        return seen < threshold

    def amend(self, own: Watch, advice: Advice, data: Observations) -> tuple[Advice, Watch, Record]:
        fished = ((data.logbook.year == data.catch_rates.year[-1]) & (data.effort > 0)).any()
        return advice, own, {"no_data": fished & jnp.isnan(data.catch_rate[-1])}


class CatchRateTrigger(_RateTrigger, kind="catch_rate_trigger"):
    """Closes an area for the rest of the year once its catch rate falls under a threshold.

    Area $a$ gives a signal in step $m$ if

    $$
    U_{m,a} < T_{m,a},
    $$

    where $U$ is its observed catch rate, of all species and fleets together, and $T$ is
    `threshold`. It closes from step $m + 1 + n$, where $n$ is `notice`, but never within the first
    `minimum_season` open steps. An area that was not fished gives no signal. The season must have
    more than one step.

    Source: O'Neill et al. (2014). Their rule closes in the month after the signal and keeps two
    months open, which is `notice=0 minimum_season=2`.
    """

    axis = "area"

    threshold: Array | None = parameter("step", "area", default=None, fill=0.0, least=0)
    """The catch rate under which an area closes. The step is that in which the catch rate is seen.
    If it is not given, it is half of each area's mean annual catch rate, over its last three values
    in the history. [kg / effort]"""

    def defaults(self, data: Observations) -> Defaults:
        return (recent(data.catch_rate_by_area) / 2,) if self.threshold is None else ()

    def compared(self, defaults: Defaults, season: Season) -> tuple[Array, Array]:
        threshold = defaults[0] if self.threshold is None else self.threshold[season.step - 1]
        return season.catch_rate_by_area, threshold


class BreakEvenTrigger(_RateTrigger, kind="break_even_trigger"):
    r"""Closes the fishery for the rest of the year once a day's catch no longer pays for the day.

    There is a signal in step $m$ if the whole fishery's observed catch rate $U_m$ is under
    `threshold`, or by default if

    $$
    U_m < \frac{c}{P \, v}.
    $$

    $c$ is this year's variable cost of a unit of effort, and $v$ the margin on a kg: its price less
    the crew's share and the costs that follow the catch. They are weighted by the mix of fleets,
    areas and species in the history's last three open years. $P$ is the growth in fishing power
    that catch rates have been corrected for.

    Every area closes from step $m + 1 + n$, where $n$ is `notice`, but never within the first
    `minimum_season` open steps. The season must have more than one step.

    Source: the point of zero variable profit in Dichmont et al. (2010), App. 7.
    """

    threshold: Array | None = parameter(default=None, least=0)
    """The catch rate under which the fishery closes. If it is not given, it is each year's
    break-even rate, which needs a fishery with a `cost_per_day`. [kg / effort]"""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.threshold is None and "running" not in labels["cost_of_effort"]:
            raise Invalid("threshold", "is needed: the fishery has no cost_per_day to work it from")

    def defaults(self, data: Observations) -> Defaults:
        """Find the recent mix of species and of effort, which weight the prices and the costs."""
        return shares(recent_catch(data)), shares(recent_effort(data), axis=(0, 1))

    def compared(self, defaults: Defaults, season: Season) -> tuple[Array, Array]:
        if self.threshold is not None:
            return season.catch_rate, self.threshold
        (species, effort), known = defaults, season.known
        margin = known.fishing_power * (known.margin_per_kg * species).sum()
        return season.catch_rate, (known.cost_per_day * effort).sum() / jnp.maximum(margin, 0)


class CatchCap(Trigger, kind="catch_cap"):
    r"""Closes areas for the rest of the year once the catch of any species reaches its cap.

    There is a signal in step $m$ if, for any species $i$,

    $$
    \sum_{w \le m} C_{w,i} \ge C^{\max}_i,
    $$

    where $C_{w,i}$ is its reported catch in step $w$ of this year, from all areas, and $C^{\max}_i$
    is `cap`. The `areas` close from step $m + 1 + n$, where $n$ is `notice`, but never within the
    first `minimum_season` open steps. A cap is seen only after the step, so the catch passes it; a
    TAC stops the fishing within the step. The season must have more than one step.

    Source: the form is ours.
    """

    quantity = "catch"
    axis = "species"

    cap: Array | None = parameter("species", default=None, fill=jnp.inf, least=0)
    """The catch in a year at which the areas close. If it is not given, it is 1.25 times the mean
    catch of the history's last three open years, for each species. [t]"""
    areas: Array = selection("area", default="all")
    """The areas that close."""

    def defaults(self, data: Observations) -> Defaults:
        return (given_or(self.cap, 1.25 * recent_catch(data)),)

    def compared(self, defaults: Defaults, season: Season) -> tuple[Array, Array]:
        return season.catch, defaults[0]

    def signal(self, seen: Array, threshold: Array) -> Array:
        return (seen >= threshold).any() & (self.areas > 0)
