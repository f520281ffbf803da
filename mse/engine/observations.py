"""Everything that a procedure can see. The shapes given are those of one replicate."""

import dataclasses
from typing import TypeAlias, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PyTree, UInt32

from mse.engine.time import SimulationTime
from mse.errors import InputError
from mse.schema import replace

T = TypeVar("T")

Series: TypeAlias = PyTree[Array]
"""Of whichever class its source gives it. The year is the first axis of its arrays."""

Records = dict[str, Series]
"""All series by name, up to the last finished year and before any reporting lag."""

PRE_SEASON = "pre_season"
"""What a procedure `needs` if it is to decide once the surveys before the season are in."""


class Known(eqx.Module):
    """What managers know without sampling: the names, the calendar, the fleet and the prices.

    A procedure has it as `data.known` and `season.known`. Every array by species, area, fleet or
    quota is in the order of the names here.
    """

    species: tuple[str, ...] = eqx.field(static=True)
    """The names of the species."""
    areas: tuple[str, ...] = eqx.field(static=True)
    """The names of the areas."""
    fleets: tuple[str, ...] = eqx.field(static=True)
    """The names of the fleets."""
    quotas: tuple[str, ...] = eqx.field(static=True)
    """The names of the quota groups."""
    size_structured: tuple[str, ...] = eqx.field(static=True)
    """The names of the species that have lengths, and that a change of gear acts on."""
    usual_season: Float[Array, " step"]
    """The usual season, by step. It is 1 for a step that is usually open, and otherwise 0. [-]"""
    capacity: Float[Array, " step"]
    """The most effort that the fleet can put into an open step of an average year, by step.
    [effort]"""
    quota_species: Float[Array, "quota species"]
    """Which species count against which quota, by (quota, species). It is 1 where one does, and
    otherwise 0. [-]"""
    margin_per_kg: Float[Array, " species"]
    """This year's margin on the catch, by species. It is the price less the crew's share and the
    costs that follow the catch. [currency / kg]"""
    cost_per_day: Float[Array, "fleet area"]
    """This year's cost of a unit of effort, by (fleet, area). It is the costs that follow effort,
    less the boat's share of by-product. [currency / effort]"""
    fishing_power: Float[Array, ""]
    """The growth in fishing power since the history that catch rates are corrected for. It is 1 if
    none is noticed. [-]"""
    index_interval: dict[str, int] = eqx.field(default_factory=dict)
    """The time between the values of each index, by its name. The names are `catch_rate` and those
    of the surveys. [years]"""
    decision_step: Int[Array, ""] | None = None
    """The step of the last survey that the year's decision waits for, counted from 0. It is `None`
    if the decision waits for none. [-]"""


class Logbook(eqx.Module):
    """The reported landings and effort of each year, which a procedure has as `data.logbook`."""

    year: Float[Array, " year"]
    """The calendar year of each row. [-]"""
    catch: Float[Array, "year species fleet area"]
    """The reported landings, by (year, species, fleet, area). [t]"""
    catch_by_quota: Float[Array, "year quota"]
    """The reported landings that count against each quota, by (year, quota). [t]"""
    effort: Float[Array, "year fleet area"]
    """The reported nominal effort, by (year, fleet, area). [effort]"""


class StepLogbook(eqx.Module):
    """The logbook step by step, which a procedure with `needs: [steps]` has as `data.steps`."""

    year: Float[Array, " year"]
    """The calendar year of each row. [-]"""
    catch: Float[Array, "year step species fleet area"]
    """The reported landings, by (year, step, species, fleet, area). [t]"""
    effort: Float[Array, "year step fleet area"]
    """The reported nominal effort, by (year, step, fleet, area). [effort]"""
    fishing_power: Float[Array, " year"]
    """The fishing power that analysts know of, by year. It is relative to that at the end of the
    history, and NaN in a year without effort. [-]"""


class CatchRates(eqx.Module):
    """The annual catch rates (CPUE), which a procedure has as `data.catch_rates`.

    They are corrected for any growth in fishing power that is noticed, and are NaN where there was
    no effort.
    """

    year: Float[Array, " year"]
    """The calendar year of each row. [-]"""
    overall: Float[Array, " year"]
    """The whole fishery's catch rate of all species together, by year. [kg / effort]"""
    by_area: Float[Array, "year area"]
    """The catch rate of all species together, by (year, area). [kg / effort]"""
    by_species: Float[Array, "year species"]
    """The catch rate of the fleets that target each species, by (year, species). [kg / effort]"""


class SurveyIndex(eqx.Module):
    """One survey's results, which a procedure has as `data.surveys[NAME]`."""

    year: Float[Array, " year"]
    """The calendar year of each row. [-]"""
    index: Float[Array, "year species"]
    """The survey's index, by (year, species). It is NaN in the years in which the survey did not
    run. [index units]"""


class LengthSample(eqx.Module):
    """The lengths measured from one species' catch, discards included.

    A procedure with `needs: [lengths]` has it as `data.lengths[SPECIES]`.
    """

    length: tuple[float, ...] = eqx.field(static=True)
    """The midpoint of each length class. [length units]"""
    year: Float[Array, " year"]
    """The calendar year of each row. [-]"""
    counts: Float[Array, "year length"]
    """The numbers measured, by (year, length). They are NaN in a year without any. [-]"""

    @property
    def mean(self) -> Float[Array, " year"]:
        """The mean length of the sample, by year. [length units]"""
        return self.counts @ np.array(self.length, float) / self.counts.sum(1)


class PastAdvice(eqx.Module):
    """The limits that were decided in each year, which a procedure has as `data.advice`.

    A kind of limit that was not used is NaN. For the years of the history it holds the effort and
    the catch, with no reporting lag. If the history ends in a closure, those years repeat the last
    open one, so that a rule has something to scale.
    """

    year: Float[Array, " year"]
    """The calendar year of each row. [-]"""
    effort: Float[Array, " year"]
    """The limit on total effort, by year. [effort]"""
    effort_by_fleet: Float[Array, "year fleet"]
    """The limit on effort, by (year, fleet). [effort]"""
    tac: Float[Array, "year quota"]
    """The total allowable catch, by (year, quota). [t]"""

    def from_last_open_year(self, first_year: int) -> "PastAdvice":
        """Return a copy in which a closure just before `first_year` repeats the last open year.

        A fleet or a quota that was idle while the others fished may have retired, so it stays at
        zero.
        """

        in_history = self.year < first_year
        is_open = in_history & ((self.effort > 0) | (self.tac > 0).any(1))
        later = jnp.cumsum(is_open[::-1], axis=0)[::-1]

        def filled(limits: Array) -> Array:
            shape = (len(limits), *[1] * (limits.ndim - 2), -1)
            last = jnp.where((is_open & (later == 1)).reshape(shape), limits, 0).sum(0)
            is_closed = (in_history & (later == 0)).reshape(shape) & (limits == 0)
            return jnp.where(is_closed, last, limits)

        return PastAdvice(self.year, *map(filled, (self.effort, self.effort_by_fleet, self.tac)))


class Truth(eqx.Module):
    """The true values that only a `ReferenceProcedure` sees, as `data.truth`."""

    e_msy: Float[Array, ""]
    """The nominal effort at the whole fishery's MSY, at this year's fishing power. [effort]"""
    e_mey: Float[Array, ""]
    """The nominal effort at the whole fishery's MEY, at this year's fishing power, prices and
    costs. [effort]"""
    noise: Float[Array, " species"]
    """This year's standard normal draws, by species, from which to make errors. [-]"""
    _forecast: eqx.Module


class Observations(eqx.Module):
    """The data that a procedure has when it decides, for one replicate.

    Every series has the year as its first axis, and ends at the latest year that its source has
    reported, so `[-1]` is the newest value. It keeps one length throughout the projection: years
    before the data begin are NaN, as are missing values. Index a series from its end and not by
    calendar year, since JAX gives the nearest element for an index that is out of range.
    """

    year: Int[Array, ""]
    """The calendar year that is about to start. [-]"""
    known: Known
    """What is known without sampling: the names, the usual season, the capacity and the prices."""
    logbook: Logbook
    """The reported landings and effort, by year, species, fleet and area."""
    catch_rates: CatchRates
    """The annual catch rates: overall, by area and by species."""
    surveys: dict[str, SurveyIndex]
    """Each survey's results, by the survey's name."""
    length_samples: dict[str, LengthSample]
    """The same as `lengths`, but empty where that would raise an error."""
    advice: PastAdvice
    """The limits that were decided in each year so far."""
    truth: Truth | None = None
    """The true reference points. It is `None` unless the procedure is a `ReferenceProcedure`, or
    wraps one."""
    step_logbook: StepLogbook | None = None
    """The same as `steps`, but `None` where that would raise an error."""
    random_key: UInt32[Array, "2"] | None = None
    """A key for random numbers, which differs by replicate and year. Give it to `jax.random`, or in
    ordinary Python to `numpy.random.default_rng`."""
    limits_in_force: PastAdvice | None = None
    """The same as `advice`, but with zeros in a closure that ends the history."""
    other: Records = eqx.field(default_factory=dict)
    """The series of the sources of data that have no attribute here. Read one with `series`."""

    @classmethod
    def of(
        cls,
        records: Records,
        past: PastAdvice,
        known: Known,
        truth: Truth | None,
        time: SimulationTime,
        first_year: int,
    ) -> "Observations":
        """Assemble the observations for a decision. The simulation calls it, and a procedure need
        not.

        `records` has the series by name, and `past` the limits decided. `known` and `truth` are
        kept as they are. `time` gives the year and the random key, and `first_year` is that of the
        procedure's first decision.
        """
        fields = {field.name for field in dataclasses.fields(cls)}
        own: Records = {"length_samples": {}}
        own |= {name: series for name, series in records.items() if name in fields}
        return cls(
            year=time.year,
            known=known,
            advice=past.from_last_open_year(first_year),
            truth=truth,
            random_key=time.key("procedure"),
            limits_in_force=past,
            other={name: series for name, series in records.items() if name not in fields},
            **own,
        )

    def series(self, name: str) -> Series:
        """Return the series of the source of data called `name`, which must be in the procedure's
        `needs`.

        `series("catch_at_age")[SPECIES]` and `series("surveys_at_age")[SPECIES]` are tuples with a
        record for each catch or survey, in the config's order. A record has `year`, `at_age` (by
        year and every age of the stock), `total` and `total_sd`, which are NaN where it has none.
        Its `design` has the `name`, `ages` and `timing`.
        """
        found = self.other.get(name, getattr(self, name, None))
        if found is None:
            raise InputError(f"The procedure reads {name}. Name its source in procedure.needs.")
        return found

    @property
    def catch(self) -> Float[Array, " year"]:
        """The total reported landings, by year. [t]"""
        return self.logbook.catch.sum((1, 2, 3))

    @property
    def effort(self) -> Float[Array, " year"]:
        """The total reported nominal effort, by year. [effort]"""
        return self.logbook.effort.sum((1, 2))

    @property
    def catch_rate(self) -> Float[Array, " year"]:
        """The whole fishery's catch rate (CPUE) of all species together, by year. [kg / effort]"""
        return self.catch_rates.overall

    @property
    def catch_rate_by_area(self) -> Float[Array, "year area"]:
        """The catch rate of all species together, by (year, area). [kg / effort]"""
        return self.catch_rates.by_area

    @property
    def lengths(self) -> dict[str, LengthSample]:
        """The samples of the catch's lengths, by the species' name. They are simulated only for a
        procedure with `needs: [lengths]`."""
        if not self.known.size_structured:
            raise InputError("The procedure reads lengths, but no species is size-structured.")
        if not self.length_samples:
            raise InputError("The procedure reads lengths. Set procedure.needs=[lengths].")
        return self.length_samples

    @property
    def steps(self) -> StepLogbook:
        """The logbook by step. It is kept only for a procedure with `needs: [steps]`."""
        if self.step_logbook is None:
            raise InputError("The procedure reads steps. Set procedure.needs=[steps].")
        return self.step_logbook

    @property
    def pre_season(self) -> dict[str, Float[Array, " species"]]:
        """This year's own surveys, by the survey's name and then by species. It is for a procedure
        with `needs: [pre_season]`. A survey is NaN unless it has no lag and runs by the first step
        of the usual season. The decision waits for those surveys, so it cannot open a step before
        the last of them. [index units]"""
        if PRE_SEASON not in self.other:
            raise InputError(f"The procedure reads {PRE_SEASON}. Set procedure.needs=[pre_season].")
        return self.other[PRE_SEASON]


class Season(eqx.Module):
    """What a procedure knows within the year, just before a step is fished."""

    year: Int[Array, ""]
    """The calendar year that is under way. [-]"""
    step: Int[Array, ""]
    """The step that is about to be fished, counted from 0. [-]"""
    known: Known
    """What is known without sampling: the names, the usual season, the capacity and the prices."""
    catch_rate: Float[Array, ""]
    """The whole fishery's catch rate in the last step. It is NaN if nothing was fished.
    [kg / effort]"""
    catch_rate_by_area: Float[Array, " area"]
    """The catch rate of all species together in the last step, by area. It is NaN for an area that
    was not fished. [kg / effort]"""
    catch: Float[Array, " species"]
    """The reported landings so far this year, by species. [t]"""
    effort: Float[Array, " fleet"]
    """The effort so far this year, by fleet. [effort]"""
    surveys: dict[str, Float[Array, " species"]]
    """This year's surveys, by the survey's name and then by species. Each is NaN until it is in.
    [index units]"""
    random_key: UInt32[Array, "2"] | None = None
    """A key for `jax.random`, which differs by replicate, year and step."""


def append(series: T, latest: T) -> T:
    """Add a year to the end of every series, dropping one of the padding years at the start."""
    return jax.tree.map(lambda old, new: jnp.concatenate([old[1:], new[None]]), series, latest)


def pad(series: T, years: int) -> T:
    """Put `years` years of NaN before every series."""

    def padded(x: Array) -> Array:
        return jnp.concatenate([jnp.full((years, *x.shape[1:]), jnp.nan), x])

    return jax.tree.map(padded, series)


def lagged(series: T, lag: int) -> T:
    """The series without their last `lag` years, at their old length."""
    return jax.tree.map(lambda x: x[:-lag], pad(series, lag)) if lag else series


def with_latest(past: PastAdvice, **latest: Array) -> PastAdvice:
    """`past` with the newest value of some of its series changed."""
    changed = {name: jnp.asarray(getattr(past, name)).at[-1].set(x) for name, x in latest.items()}
    return replace(past, **changed)
