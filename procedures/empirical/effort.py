"""Rules that limit effort, directly or through the length of the season."""

from typing import Literal

import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.advice import Advice
from mse.engine.batching import ratio
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Needs, Procedure, Record, ReferenceProcedure
from mse.procedures.series import (
    Defaults,
    IndexRule,
    check_sizes,
    check_years,
    given_or,
    known_or,
    mean,
    recent,
    recent_effort,
)
from mse.schema import Invalid, Labels, parameter, selection, setting


class NoFishing(Procedure, kind="no_fishing"):
    """Allows no fishing at all.

    It shows how fast the stocks could recover, and so bounds what any other procedure can achieve.
    The limit on effort is

    $$
    E = 0.
    $$

    Source: a customary yardstick.
    """

    def advise(self, memory: None, data: Observations) -> tuple[Advice, None, Record]:
        return Advice(effort=0.0), None, {}


class UsualSeason(Procedure, kind="usual_season"):
    r"""Sets no limit, so the fleet fishes its usual season as hard as it can.

    $$
    E = \sum_w O_w K_w,
    $$

    where $O_w$ is 1 if step $w$ is in the usual season and 0 otherwise, and $K_w$ is the fleet's
    capacity in that step.

    Source: a customary yardstick.
    """

    def advise(self, memory: None, data: Observations) -> tuple[Advice, None, Record]:
        return Advice(), None, {}


class ConstantEffort(Procedure, kind="constant_effort"):
    """Allows the same fishing effort every year.

    $$
    E_y = E,
    $$

    where $E_y$ is the limit in year $y$ and $E$ is `effort`. A total is shared among the fleets by
    the fishery's usual pattern, which may differ from how they have fished lately.

    Source: Dichmont et al. (2006), s. 4.3.
    """

    effort: Array | None = parameter("fleet", default=None, total=True, fill=jnp.inf, least=0)
    """The effort that is allowed each year. Give a total, or a mapping by fleet. If it is not
    given, each fleet keeps its own mean effort of the history's last three open years. [effort]"""

    def init(self, known: Known, data: Observations) -> Array:
        return given_or(self.effort, recent_effort(data).sum(1))

    def advise(self, memory: Array, data: Observations) -> tuple[Advice, Array, Record]:
        return Advice(effort=memory), memory, {}


class ReferenceEffort(ReferenceProcedure, kind="reference_effort"):
    r"""Allows the effort that is truly best for the fishery, as a yardstick no manager could
    follow.

    $$
    E_y = p \, E^*_y,
    $$

    where $p$ is `fraction`, and $E^*_y$ is the replicate's true effort at the whole fishery's
    maximum sustainable yield (MSY) or maximum economic yield (MEY), as `point` says. It is found
    afresh for each year's fishing power, prices and costs. Implementation error and the fleet's
    capacity still apply.

    Source: a customary yardstick.
    """

    point: Literal["e_msy", "e_mey"] = setting("e_msy")
    """The reference point that is followed. `e_msy` is the effort with the greatest sustainable
    catch, and `e_mey` that with the greatest sustainable profit, which needs a fishery with costs.
    """
    fraction: Array = parameter(default=1.0, least=0)
    """The share of the reference effort that is allowed. [-]"""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.point == "e_mey" and not labels["cost_of_effort"]:
            raise Invalid("point", "is e_mey, but the fishery's economics give effort no cost")

    def advise(self, memory: None, data: Observations) -> tuple[Advice, None, Record]:
        return Advice(effort=self.fraction * getattr(data.truth, self.point)), None, {}


class CatchRateTarget(IndexRule, kind="catch_rate_target"):
    r"""Raises effort when the index of abundance is over its target, and cuts it when under.

    $$
    E' = E \max\left(0,\; 1 + g \left(\frac{\bar I}{I^*} - 1\right)\right),
    $$

    where $E$ is the last limit on effort and $E'$ the new one, $g$ is `gain` and $I^*$ is `target`.
    $\bar I$ is the mean of `index` over the last `years` years, for all species together.

    Source: our linear form, on effort, of the target rule of Geromont and Butterworth (2014).
    """

    from_index = ("target",)

    fleets: Array | None = selection("fleet", default=None)
    """The fleets that are limited. Each starts from its own last limit, and `all` does that for
    every fleet. If it is not given, the rule sets one total for the fishery."""
    target: Array | None = parameter(default=None, above=0)
    """The target for the index. If it is not given, it is the mean of the index's last three values
    in the history. [index units]"""
    gain: Array = parameter(default=0.5, least=0)
    """The strength of the response. At 0.5, an index that is 10% over its target raises effort by
    5%. [-]"""

    def init(self, known: Known, data: Observations) -> Array:
        return given_or(self.target, recent(self.read(data).series)[0])

    def advise(self, memory: Array, data: Observations) -> tuple[Advice, Array, Record]:
        change = 1 + self.gain * ((index := self.read(data)).level()[0] / memory - 1)
        advice = _changed_effort(data, change, self.fleets, index.is_survey)
        return advice, memory, {"no_data": jnp.isnan(change)}


class CatchRateSlope(IndexRule, kind="catch_rate_slope"):
    r"""Raises effort while the index of abundance is rising, and cuts it while it is falling.

    $$
    E' = E \max(0,\; 1 + g s),
    $$

    where $E$ is the last limit on effort and $E'$ the new one, and $g$ is `gain`. $s$ is the
    least-squares slope of the logarithm of `index` on the year, over the last `years` years, for
    all species together.

    Source: the slope rule of Geromont and Butterworth (2014), applied to effort.
    """

    years: int = setting(5, least=2)
    """The number of latest years in which the trend is measured. [years]"""
    fleets: Array | None = selection("fleet", default=None)
    """The fleets that are limited. Each starts from its own last limit, and `all` does that for
    every fleet. If it is not given, the rule sets one total for the fishery."""
    gain: Array = parameter(default=1.0, least=0)
    """The strength of the response. At 1, an index that falls by 10% a year cuts effort by about
    10%. [-]"""

    def advise(self, memory: None, data: Observations) -> tuple[Advice, None, Record]:
        change = 1 + self.gain * (index := self.read(data)).trend()[0]
        advice = _changed_effort(data, change, self.fleets, index.is_survey)
        return advice, None, {"no_data": jnp.isnan(change)}


class MeanLength(Procedure, kind="mean_length"):
    r"""Raises effort when the animals caught are longer than a target, and cuts it when shorter.

    $$
    E' = E \max\left(0,\; 1 + g \left(\min_i \frac{\bar L_i}{L^*_i} - 1\right)\right),
    $$

    where $E$ is the last limit on effort and $E'$ the new one, and $g$ is `gain`. $\bar L_i$ is the
    sampled mean length of the catch of species $i$, averaged over the last `years` years, and
    $L^*_i$ is its `target`. The species that is furthest under its target therefore decides. The
    rule needs a size-structured species.

    Source: our linear form, on lengths, of the target rule of Geromont and Butterworth (2014).
    """

    needs: Needs = setting(("lengths",))
    years: int = setting(3, least=1)
    """The number of latest years over which the mean length is averaged. [years]"""
    target: Array | None = parameter("species", default=None, fill=0.0, least=0)
    """The target for the mean length of the catch. A species whose target is 0 is ignored. If it is
    not given, it is each species' mean over the history's last three samples. [length units]"""
    gain: Array = parameter(default=3.0, least=0)
    """The strength of the response. At 3, a mean length that is 1% under its target cuts effort by
    3%. [-]"""
    fleets: Array | None = selection("fleet", default=None)
    """The fleets that are limited. Each starts from its own last limit, and `all` does that for
    every fleet. If it is not given, the rule sets one total for the fishery."""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        check_sizes(labels)
        check_years("years", self.years, labels)
        for index, name in enumerate(labels["species"]):
            is_targeted = self.target is not None and self.target[index].any()
            if is_targeted and name not in labels["species_with_sizes"]:
                problem = f"applies to {name}, which has no sizes. Give it by species"
                raise Invalid("target", problem)

    def init(self, known: Known, data: Observations) -> Array:
        return recent(_mean_lengths(data)) if self.target is None else self.target

    def advise(self, memory: Array, data: Observations) -> tuple[Advice, Array, Record]:
        level = mean(_mean_lengths(data)[-self.years :])
        lowest = jnp.nanmin(level / jnp.where(memory > 0, memory, jnp.nan))
        advice = _changed_effort(data, 1 + self.gain * (lowest - 1), self.fleets, is_survey=False)
        return advice, memory, {"no_data": jnp.isnan(lowest)}


def _mean_lengths(data: Observations) -> Float[Array, "year species"]:
    none = jnp.full(len(data.catch_rate), jnp.nan)
    samples = data.lengths
    return jnp.stack([samples[x].mean if x in samples else none for x in data.known.species], 1)


class SeasonLength(IndexRule, kind="season_length"):
    r"""Lengthens the season when the index of abundance is high, and shortens it when low.

    It opens the first $n$ steps of the usual season, and never more than that season:

    $$
    n = n^* \left(\frac{\bar I}{I^*}\right)^g,
    $$

    where $n^*$ is `length`, $I^*$ is `target` and $g$ is `gain`. $\bar I$ is the mean of `index`
    over the last `years` years, for all species together; without data, $n = n^*$. A fraction of a
    step opens that share of it. There is no limit on effort, so the fleet fishes at capacity.

    Source: the Northern Prawn Fishery's input control (Dichmont et al. 2006, s. 4.1). The formula
    is ours.
    """

    from_index = ("target",)

    length: Array | None = parameter(default=None, least=0)
    """The length of the season when the index is at its target. If it is not given, it is the time
    that the fleet needs, at capacity, for the mean effort of the history's last three open years.
    [steps]"""
    target: Array | None = parameter(default=None, above=0)
    """The target for the index. If it is not given, it is the mean of the index's last three values
    in the history. [index units]"""
    gain: Array = parameter(default=1.0, least=0)
    """The strength of the response. At 1 the season is in proportion to the index, and at 0 its
    length is fixed. [-]"""

    def check(self, labels: Labels) -> None:
        super().check(labels)
        if self.length is not None and self.length.max() > len(labels["step"]):
            raise Invalid("length", f"is over the {len(labels['step'])} steps of the year")

    def init(self, known: Known, data: Observations) -> Defaults:
        capacity = known.capacity * known.usual_season
        still_needed = recent_effort(data).sum() - (jnp.cumsum(capacity) - capacity)
        used = jnp.clip(ratio(still_needed, capacity, still_needed > 0), 0, 1)
        length = given_or(self.length, (used * known.usual_season).sum())
        return length, given_or(self.target, recent(self.read(data).series)[0])

    def advise(self, memory: Defaults, data: Observations) -> tuple[Advice, Defaults, Record]:
        length, target = memory
        level = self.read(data).level()[0]
        length = length * known_or(level / target, 1) ** self.gain
        advice = Advice(open=first_steps(data.known.usual_season, length)[:, None])
        return advice, memory, {"no_data": jnp.isnan(level)}


def _changed_effort(
    data: Observations, change: Array, fleets: Array | None, is_survey: bool
) -> Advice:
    """Scale the last open year's advice. Effort fished would compound implementation error.

    With no data the last advice stands, unless it is a closure and only fishing gives the data.
    """
    past = data.advice.effort if fleets is None else data.advice.effort_by_fleet
    is_open = past > 0 if fleets is None else (past * fleets > 0).any(1, keepdims=True)
    latest = is_open & (jnp.cumsum(is_open[::-1], axis=0)[::-1] == 1)
    reopens = (past[-1] == 0) & latest.any(0)
    last = jnp.where(reopens, jnp.where(latest, past, 0).sum(0), past[-1])
    effort = known_or(last * jnp.maximum(change, 0), past[-1] if is_survey else last)
    return Advice(effort=effort if fleets is None else jnp.where(fleets > 0, effort, jnp.inf))


def first_steps(season: Array, length: Array) -> Array:
    """Cut `season` short after `length` open steps, which need not be a whole number."""
    return season * jnp.clip(length - (jnp.cumsum(season) - season), 0, 1)
