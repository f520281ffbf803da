"""What an age-structured population is told, and the tables at age that are made from it."""

from collections.abc import Sequence
from typing import Literal, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from mse.errors import InputError
from mse.operating_models.biology import at_age
from mse.operating_models.biology.at_age import BIOLOGY, CATCH, tabulated
from mse.operating_models.biology.timing import BySteps, Timing
from mse.operating_models.populations.age.schedules import (
    Biology,
    Gear,
    Schedules,
    recent_selectivity,
)
from mse.operating_models.populations.stepwise import Stepwise
from mse.schema import Invalid, Labels, derived, parameter, replace, selection, setting
from mse.schema.binding import bind, read_setting

S = TypeVar("S")

_OF_THE_CATCH = ("catch_weight", "retention", "discard_weight", "discard_mortality")
_AT_AGE = (
    *("natural_mortality", "fecundity", "before_spawning", "fishing_before_spawning"),
    *(*_OF_THE_CATCH, "history_numbers", "history_fishing_mortality"),
)
_TABULATED = (
    *(*_AT_AGE, "ages", "weight", "maturity", "selectivity", "recruitment_timing"),
    *("spawning_timing", "biology_years", "selectivity_years"),
)
_MOST_PADDING = 4


def _share_of_a_step() -> Array | None:
    return parameter("age?", also=("sex", "history_year"), default=None, least=0, most=1)


class AgeKeys(Stepwise[S]):
    """All that is by age may also be by sex, step, area and year, and the catch's by fleet."""

    ages: at_age.AgeClasses = setting()
    """The first and last ages."""
    sexes: tuple[str, ...] = setting(("all",))
    """The names of the sexes, such as `[female, male]`, if they differ."""
    sex_ratio: Array = parameter("sex", also=("area",), default=1.0, least=0)
    """The relative number of recruits of each sex. [-]"""
    natural_mortality: Array = parameter("age?", also=BIOLOGY, above=0)
    """The instantaneous natural mortality, M, of one step and not of a year. [1 / step]"""
    weight: at_age.Weight = setting()
    """The weight of a fish in the stock, by age or from a growth curve."""
    maturity: at_age.Maturity | None = setting(None)
    """The share of each age that is mature. Give either this or `fecundity`."""
    fecundity: Array | None = parameter("age", also=BIOLOGY, default=None, least=0)
    """The spawning (SSB) from a million fish of each age. By default it is `maturity` times
    `weight`. Give either this or `maturity`. [spawning / million fish]
    """
    selectivity: at_age.Selectivity | None = setting(None)
    """The share of the full fishing mortality that each age meets. It may be left out where
    `history_fishing_mortality` is given. It is then each fleet's F at age in `selectivity_years`,
    scaled to a highest value of one.
    """
    catch_weight: Array | None = parameter("age", also=CATCH, default=None, least=0)
    """The weight of a landed fish. By default it is the stock's `weight`. [g]"""
    retention: Array | None = parameter("age?", also=CATCH, default=None, least=0, most=1)
    """The share of the fish caught that are landed. By default all are. [-]"""
    discard_weight: Array | None = parameter("age", also=CATCH, default=None, least=0)
    """The weight of a discarded fish. By default it is `catch_weight`. It needs `retention`. [g]"""
    discard_mortality: Array | None = parameter("age?", also=CATCH, default=None, least=0, most=1)
    """The share of the discarded fish that die. By default all do. It needs `retention`. [-]"""
    recruitment_timing: Timing | None = setting(None)  # type: ignore[assignment]
    """How a year's recruits are spread over the steps. By default all arrive in the first."""
    spawning_timing: Timing | None = setting(None)  # type: ignore[assignment]
    """How much each step counts in the year's SSB. By default only the first counts."""
    before_spawning: Array | None = _share_of_a_step()
    """The share of a step's mortality that comes before its spawning. By default none does. [-]"""
    fishing_before_spawning: Array | None = _share_of_a_step()
    """The share of a step's fishing mortality that comes before its spawning. By default it is
    `before_spawning`. [-]
    """
    movement: Array | None = parameter(
        "step?", "area", "destination", also=("age",), default=None, fill=0.0, least=0, most=1
    )
    """The share of an area's fish that move to each other area in one step. `{south: {north: 0.1}}`
    moves 10% from south to north, and the rest stay. It needs `recruitment.pooled`. By default none
    move. [-]
    """
    history_numbers: Array | None = parameter(
        "history_year", "age", also=("sex", "area"), default=None, fill=np.nan, least=0
    )
    """An assessment's numbers at age at the start of each year of the history. The first age has
    the year's recruits. They must be by sex and by area if there are several. Where a value is left
    out, and by default, the model's own stands. [millions]
    """
    history_fishing_mortality: Array | None = parameter(
        "history_year",
        "age",
        also=("fleet", "sex", "step", "area"),
        default=None,
        fill=0.0,
        least=0,
    )
    """An assessment's F at age in a step of each year of the history. It includes the discards that
    die, and must be by fleet if there are several. By default F follows from the history's effort,
    which is still needed because procedures see it. [1 / step]
    """
    survival_sd: Array | None = parameter("age?", default=None, least=0, below=3)
    """The standard deviation of process error in log survival, as SAM has. In each projected year,
    the fish that reach each age are multiplied by a lognormal error with a median of one. Reference
    points and forecasts leave it out. By default there is none. [-]
    """
    fbar_ages: Array | None = selection("age", default=None)
    """The ages over which mean F (F-bar) is taken, as a range such as `2-6`. The results have
    `fbar` only if this is given.
    """
    biology_years: Array | None = selection("history_year", default=None)
    """The years of the history whose weights, maturity and mortality the future has. Give a range,
    such as `2015-2024`. By default they are the last three.
    """
    selectivity_years: Array | None = selection("history_year", default=None)
    """The years of the history whose selectivity the future has. They also give its retention and
    the weights of its catch. By default they are the last three.
    """
    future_biology: Literal["mean", "resampled"] = setting("mean")
    """Whether the future has the mean of `biology_years`, or resamples them. If `resampled`, one of
    them is drawn for each year and replicate.
    """
    future_selectivity: Literal["mean", "resampled"] = setting("mean")
    """Whether the future has the mean of `selectivity_years`, or resamples them. If `resampled`,
    one of them is drawn for each year and replicate.
    """

    schedules: Schedules = derived()
    assessed_numbers: Float[Array, "year age sex area replicate"] | None = derived()
    spawners: BySteps = derived()
    is_parent: Bool[Array, "year 1 1"] = derived()
    """Which spawning gives next year's recruits: of the earlier years, this year or next year."""
    from_plus_group: Float[Array, "age 1"] = derived()
    """Zero at its own plus group, and positive in the ages that pad it."""
    foresees_spawning: bool = derived()
    """Whether a year's spawning is known as it starts."""

    def axes(self, key: str) -> Labels:
        ages = bind(self.ages, at_age.AgeClasses, f"{key}.ages", {}).labels(f"{key}.ages")
        sexes = read_setting(self.sexes, tuple[str, ...], f"{key}.sexes")
        if not 0 < len(sexes) == len(set(sexes)):
            raise InputError(f"{key}.sexes needs a name for each, such as [female, male].")
        return {"age": ages, "sex": sexes}

    def check(self, labels: Labels) -> None:
        if self.biological_year_starts != 1:
            raise Invalid("biological_year_starts", "must be 1 in a stock with ages")
        super().check(labels)
        self._check_biology()
        self._check_fishing(labels)
        self._check_history(labels)
        spans = {"fbar_ages": self.age_classes}
        spans |= dict.fromkeys(("biology_years", "selectivity_years"), labels["history_year"])
        for name, along in spans.items():
            if (chosen := getattr(self, name)) is None:
                continue
            if not len(at := np.flatnonzero(chosen)):
                raise Invalid(name, "is empty")
            if len(at) == 2 and np.ptp(at) > 1:
                ends = along[at[0]], along[at[1]]
                raise Invalid(name, "has only {} and {}. Write a range as {}-{}".format(*ends * 2))

    @property
    def age_classes(self) -> tuple[int, ...]:
        return self.ages.labels()

    @property
    def cells(self) -> int:
        areas = 1 if self.spans_areas else len(self.area_fraction)
        past = self.history_fishing_mortality
        # An assessed history is held for each replicate, and can be far larger than its state.
        held = 0 if past is None else int(np.prod(past.shape[:-1])) // 64
        return len(self.age_classes) * len(self.sexes) * areas + held

    @property
    def is_assessed(self) -> bool:
        return self.history_numbers is not None or self.history_fishing_mortality is not None

    def aligned(self, others: Sequence[Self]) -> Self:
        """Tabulate the biology, with as many ages as the others have.

        The ages that are added repeat the plus group, which leaves the dynamics as they were.
        """
        ages, steps = np.array(self.age_classes, float), len(self.availability)
        count = _padded_count(len(ages), [len(one.age_classes) for one in others])
        own = np.minimum(np.arange(count), len(ages) - 1)
        from_plus_group = (np.arange(count) - (len(ages) - 1.0))[:, None]

        def padded(table: Array, axis: int = -4) -> Array:
            return table if table.shape[axis] in (1, count) else jnp.take(table, own, axis)

        tables = {name: tabulated(self, name) for name in _AT_AGE}
        numbers = tables["history_numbers"]
        if numbers is not None:
            numbers = padded(numbers)[:, 0, 0] * (from_plus_group <= 0)[:, None, None]
        schedules = self._schedules(tables, ages, steps)
        by_age = jax.tree.map(padded, (schedules.biology, schedules.gear, schedules.fishing))
        arrivals, spawners = (
            jnp.eye(steps, 1)[..., None] if timing is None else timing.shares()
            for timing in (self.recruitment_timing, self.spawning_timing)
        )
        later = self.spawning_timing, self.before_spawning, self.fishing_before_spawning
        is_constant = all(len(x) == 1 for x in jax.tree.leaves(schedules.biology))
        longest_lag, fbar = max(1, *(one.ages.first for one in others)), self.fbar_ages
        return replace(
            super().aligned(others),
            **dict.fromkeys(_TABULATED),
            schedules=replace(schedules, biology=by_age[0], gear=by_age[1], fishing=by_age[2]),
            assessed_numbers=numbers,
            movement=None if self.movement is None else padded(self.movement, -2),
            survival_sd=None if self.survival_sd is None else padded(self.survival_sd, -2),
            fbar_ages=None if fbar is None else fbar[own] * (from_plus_group <= 0) / fbar.sum(),
            arrivals=arrivals,
            spawners=spawners,
            is_parent=(np.arange(longest_lag, -1, -1) == self.ages.first)[:, None, None],
            from_plus_group=from_plus_group,
            foresees_spawning=is_constant and all(x is None for x in later),
        )

    def _schedules(
        self, tables: dict[str, Array | None], ages: at_age.Ages, steps: int
    ) -> Schedules:
        natural, fishing = tables["natural_mortality"], tables["history_fishing_mortality"]
        assert natural is not None
        maturity = None
        if self.maturity is not None:
            maturity = self.maturity.at(ages) * (ages > 0)[:, None, None, None]
        before = tables["before_spawning"], tables["fishing_before_spawning"]
        biology = Biology(
            natural, self.weight.at(ages, steps), maturity, tables["fecundity"], *before
        )
        if self.selectivity is None:
            assert fishing is not None
            selectivity = recent_selectivity(fishing, self.selectivity_years)
        else:
            selectivity = self.selectivity.at(ages)
        catch = {name: tables[name] for name in _OF_THE_CATCH}
        gear = Gear(selectivity, counts_deaths=self.selectivity is None, **catch)
        return Schedules(biology, gear, self.biology_years, self.selectivity_years, fishing)

    def _check_biology(self) -> None:
        if (self.maturity is None) == (self.fecundity is None):
            problem = "is missing. Give it, or fecundity"
            both = "and fecundity both say what spawns. Set one to null"
            raise Invalid("maturity", problem if self.maturity is None else both)
        for name in ("maturity", "selectivity"):
            a50 = getattr(getattr(self, name), "a50", None)
            if a50 is not None and a50.max() > self.ages.last:
                raise Invalid(f"{name}.a50", f"is {a50.max():g}, which is beyond ages.last")
        if self.weight.at_age is None and (t0 := self.weight.t0.max()) > self.ages.first:
            raise Invalid("weight.t0", f"is {t0:g}, which gives ages.first a negative length")
        spawning = {"maturity.at_age": getattr(self.maturity, "at_age", None)}
        for name, values in (spawning | {"fecundity": self.fecundity}).items():
            if values is not None and self.ages.first == 0 and values[0].any():
                why = "where ages.first is 0: the year's recruits come from its spawning"
                raise Invalid(name, f"must start with 0 {why}")
        if self.fecundity is not None and not self.fecundity.any():
            raise Invalid("fecundity", "is zero at every age")
        if not self.sex_ratio.any(0).all():
            raise Invalid("sex_ratio", "is zero for every sex")

    def _check_fishing(self, labels: Labels) -> None:
        past = self.history_fishing_mortality
        if self.selectivity is None and past is None:
            raise Invalid("selectivity", "is missing. Give it, or history_fishing_mortality")
        for name in ("discard_weight", "discard_mortality"):
            if getattr(self, name) is not None and self.retention is None:
                raise Invalid(name, "has no effect without retention")
        if past is not None and past.shape[2] < len(labels["fleet"]):
            raise Invalid("history_fishing_mortality", "must be given by fleet")
        if past is not None and self.catch_equation != "baranov":
            raise Invalid("catch_equation", "must be baranov with history_fishing_mortality")
        if past is not None and self.history_availability is not None:
            raise Invalid("history_availability", "has no effect with history_fishing_mortality")

    def _check_history(self, labels: Labels) -> None:
        if (numbers := self.history_numbers) is None:
            return
        self._refuse_rescaling("a stock whose history_numbers are given")
        areas = 1 if self.spans_areas else len(labels["area"])
        for axis, count, given in [("sex", len(self.sexes), 2), ("area", areas, 3)]:
            if numbers.shape[given] < count:
                raise Invalid("history_numbers", f"must be given by {axis}")


def _padded_count(own: int, counts: list[int]) -> int:
    """The ages of the longest-lived species that it is stacked with.

    One that has far fewer ages is stacked apart, where it takes longer to compile but less to run.
    """
    longest = max(counts)
    while own * _MOST_PADDING < longest:
        longest = max(count for count in counts if count * _MOST_PADDING < longest)
    return longest
