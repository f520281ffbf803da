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
    """What managers know without sampling: names, calendar, fleet and this year's prices."""

    species: tuple[str, ...] = eqx.field(static=True)
    areas: tuple[str, ...] = eqx.field(static=True)
    fleets: tuple[str, ...] = eqx.field(static=True)
    quotas: tuple[str, ...] = eqx.field(static=True)
    size_structured: tuple[str, ...] = eqx.field(static=True)
    """The species that have lengths, and that a change of gear acts on."""
    usual_season: Float[Array, " step"]
    """One for each step that is usually open."""
    capacity: Float[Array, " step"]
    """The effort that the fleet can put into an open step, in an average year."""
    quota_species: Float[Array, "quota species"]
    """One where a species counts against a quota."""
    margin_per_kg: Float[Array, " species"]
    """Price less the crew's share and the costs that follow the catch."""
    cost_per_day: Float[Array, "fleet area"]
    """The costs that follow effort, less the boat's share of by-product."""
    fishing_power: Float[Array, ""]
    """The growth since the history that catch rates are corrected for: one if none is noticed."""
    index_interval: dict[str, int] = eqx.field(default_factory=dict)
    """The years between the values of `catch_rate`, and of each survey."""
    decision_step: Int[Array, ""] | None = None
    """Where a decision waits for surveys, the step of the last, counted from 0."""


class Logbook(eqx.Module):
    """Reported landings (t) and nominal effort."""

    year: Float[Array, " year"]
    catch: Float[Array, "year species fleet area"]
    catch_by_quota: Float[Array, "year quota"]
    effort: Float[Array, "year fleet area"]


class StepLogbook(eqx.Module):
    """The logbook, step by step."""

    year: Float[Array, " year"]
    catch: Float[Array, "year step species fleet area"]
    effort: Float[Array, "year step fleet area"]
    fishing_power: Float[Array, " year"]
    """What analysts know of, over that at the end of the history; NaN in a year without effort."""


class CatchRates(eqx.Module):
    """Annual catch rates (kg a day). They are NaN where there was no effort."""

    year: Float[Array, " year"]
    overall: Float[Array, " year"]
    by_area: Float[Array, "year area"]
    by_species: Float[Array, "year species"]


class SurveyIndex(eqx.Module):
    """One survey's results. They are NaN in the years when it did not run."""

    year: Float[Array, " year"]
    index: Float[Array, "year species"]


class LengthSample(eqx.Module):
    """Animals measured from one species' catch, discards included; NaN in years without any."""

    length: tuple[float, ...] = eqx.field(static=True)
    """The midpoints of the classes."""
    year: Float[Array, " year"]
    counts: Float[Array, "year length"]

    @property
    def mean(self) -> Float[Array, " year"]:
        return self.counts @ np.array(self.length, float) / self.counts.sum(1)


class PastAdvice(eqx.Module):
    """The limits that were decided each year; NaN for a control that was not used.

    For the years of the history it holds the effort and the catch. If the history ends in a
    closure, those years repeat the last open one, so that a rule has something to scale.
    """

    year: Float[Array, " year"]
    effort: Float[Array, " year"]
    effort_by_fleet: Float[Array, "year fleet"]
    tac: Float[Array, "year quota"]

    def from_last_open_year(self, first_year: int) -> "PastAdvice":
        """With any closure that ends the years before `first_year` filled from the year before it.

        A fleet or a quota that was idle while the others fished may have retired, so it stays so.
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
    """What only a reference procedure sees. Effort is nominal, at this year's power and prices."""

    e_msy: Float[Array, ""]
    e_mey: Float[Array, ""]
    noise: Float[Array, " species"]
    """Standard normal draws for this year, from which to make errors."""
    _forecast: eqx.Module


class Observations(eqx.Module):
    """The data at hand when a decision is made.

    Every series keeps one length and ends at the latest year available from its source, so `[-1]`
    is the newest value. Years before the data begin, and missing values, are NaN.
    """

    year: Int[Array, ""]
    """The year that is about to start."""
    known: Known
    logbook: Logbook
    catch_rates: CatchRates
    surveys: dict[str, SurveyIndex]
    length_samples: dict[str, LengthSample]
    advice: PastAdvice
    truth: Truth | None = None
    """None, unless the procedure is a `ReferenceProcedure` or wraps one."""
    step_logbook: StepLogbook | None = None
    random_key: UInt32[Array, "2"] | None = None
    """This replicate's and year's own, for `jax.random` or for `numpy.random.default_rng`."""
    limits_in_force: PastAdvice | None = None
    """As `advice`, but with zeros in every year of a closure."""
    other: Records = eqx.field(default_factory=dict)
    """The series of the sources that have no field here. Read one with `series`."""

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
        """`first_year` is that of the procedure's first decision."""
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
        """The series of any source of data, by name."""
        found = self.other.get(name, getattr(self, name, None))
        if found is None:
            raise InputError(f"The procedure reads {name}. Name its source in procedure.needs.")
        return found

    @property
    def catch(self) -> Float[Array, " year"]:
        """Total reported landings (t)."""
        return self.logbook.catch.sum((1, 2, 3))

    @property
    def effort(self) -> Float[Array, " year"]:
        """Total reported effort."""
        return self.logbook.effort.sum((1, 2))

    @property
    def catch_rate(self) -> Float[Array, " year"]:
        """The fishery-wide catch rate (kg a day)."""
        return self.catch_rates.overall

    @property
    def catch_rate_by_area(self) -> Float[Array, "year area"]:
        return self.catch_rates.by_area

    @property
    def lengths(self) -> dict[str, LengthSample]:
        """Length compositions by species, for a procedure that `needs` them."""
        if not self.known.size_structured:
            raise InputError("The procedure reads lengths, but no species is size-structured.")
        if not self.length_samples:
            raise InputError("The procedure reads lengths. Set procedure.needs=[lengths].")
        return self.length_samples

    @property
    def steps(self) -> StepLogbook:
        """The logbook by step, for a procedure that `needs` it."""
        if self.step_logbook is None:
            raise InputError("The procedure reads steps. Set procedure.needs=[steps].")
        return self.step_logbook

    @property
    def pre_season(self) -> dict[str, Float[Array, " species"]]:
        """This year's surveys, for a procedure that `needs` them; NaN if not in by the season."""
        if PRE_SEASON not in self.other:
            raise InputError(f"The procedure reads {PRE_SEASON}. Set procedure.needs=[pre_season].")
        return self.other[PRE_SEASON]


class Season(eqx.Module):
    """What is known within the year, just before a step is fished."""

    year: Int[Array, ""]
    step: Int[Array, ""]
    """The step that is about to be fished, counted from 0."""
    known: Known
    catch_rate: Float[Array, ""]
    """The last step's fishery-wide catch rate (kg a day); NaN if nothing was fished."""
    catch_rate_by_area: Float[Array, " area"]
    catch: Float[Array, " species"]
    """Reported landings (t) so far this year."""
    effort: Float[Array, " fleet"]
    """Effort so far this year."""
    surveys: dict[str, Float[Array, " species"]]
    """This year's surveys; NaN until they are in."""
    random_key: UInt32[Array, "2"] | None = None
    """This replicate's and step's own, for `jax.random`."""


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
