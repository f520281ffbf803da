"""What a procedure did in each step of a real season, as tables and in words."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from mse.commands.study.real_seasons import SeasonSoFar
from mse.commands.study.thresholds import Comparison, comparisons, threshold_table
from mse.data.fishing_calendar import FishingCalendar
from mse.data.wording import listed
from mse.engine.procedure import Procedure
from mse.engine.real_fishery import Decided
from mse.operating_models.fishery import Fishery
from mse.operating_models.observation.surveys import Surveys
from mse.procedures.modifiers.triggers import Trigger
from mse.schema import Labels

QUANTITIES = {"threshold", "coming_step", "open_in_coming_step", "closed_from_step", "signal_step"}
QUANTITIES |= {"signal_value", "signal_threshold", "tac_in_force", "tac_left", "effort_left"}
"""Those that the season adds to the table of advice."""

_ROUNDING = 1e-9


class _Place(NamedTuple):
    """An area, or one fleet's part in it where the fleets' openings differ."""

    name: str
    fleets: slice
    area: int


class SeasonAdvice:
    """`now` is None before the season. Steps are counted from 0 here, and from 1 in the tables."""

    def __init__(
        self,
        last: Decided,
        procedure: Procedure,
        model: Fishery,
        labels: Labels,
        now: SeasonSoFar | None,
    ) -> None:
        assert last.steps is not None
        self._steps, self._in_force = jax.tree.map(lambda x: x[..., 0], (last.steps, last.in_force))
        self._procedure, self._model, self._labels, self._now = procedure, model, labels, now
        shape = [len(labels[axis]) for axis in ("step", "fleet", "area")]
        self._annual, self._open = (
            np.broadcast_to(x.open, shape) for x in (self._steps.annual, self._steps.revised)
        )
        # Dates are placed in calendar years, and are refused for a fishery that has another.
        self._calendar = (
            FishingCalendar(shape[0], 1, now.year) if now and now.is_dated else model.calendar
        )
        self._word, self._coming = self._calendar.word, now.through if now else 0
        self._comparisons = comparisons(self._steps.log, labels, model.units["effort"])
        self.thresholds = threshold_table(self._comparisons, self._annual.max(1), model.calendar)
        read = {getattr(part, "survey", None) for _, part in procedure.walk()}
        surveys = model.observation.source(Surveys).by_name.items()
        self._surveys = {name: one.step for name, one in surveys if name in read}
        self.is_usable = not (now and self._steps.set_aside[self._coming])
        self._places = [_Place(str(x), slice(None), i) for i, x in enumerate(labels["area"])]
        if any((x != x[:, :1]).any() for x in (self._annual, self._open)):
            self._places = [
                _Place(f"{one.name}, {fleet}", slice(i, i + 1), one.area)
                for one in self._places
                for i, fleet in enumerate(labels["fleet"])
            ]

    def tables(self, now: SeasonSoFar) -> tuple[pd.DataFrame, pd.DataFrame, str]:
        """The state of each area, what happened in each step, and the coming one in words."""
        areas = pd.DataFrame(map(self._state, self._places)).dropna(axis=1, how="all")
        return areas, self._by_step(now), f"{now.year} {self._in_words(self._coming)}"

    def rows(self) -> Iterator[tuple]:
        """The quantity, subject, value and unit of each further row of the advice."""
        if self._now is None:
            for row in self.thresholds.itertuples():
                yield "threshold", f"{row.of}, {row.steps}", row.threshold, row.unit
            return
        yield "coming_step", str(self._now.year), self._coming + 1, self._word
        for place in self._places:
            yield "open_in_coming_step", place.name, self._share(place)[self._coming], "share"
            if (start := self._closed_from(place)) is not None:
                yield "closed_from_step", place.name, start + 1, self._word
                if signal := self._signal(place):
                    one, step, cell = signal
                    of = f"{place.name}, {one.names[cell]}" if one.axis == "species" else place.name
                    yield "signal_step", of, step, self._word
                    yield "signal_value", of, one.seen[step, cell], one.unit
                    yield "signal_threshold", of, one.threshold[step, cell], one.unit
        yield from self._limits(self._now)

    def notes(self, unreported: list[int]) -> Iterator[str]:
        """`unreported` are the earlier years whose seasons could not be gone through."""
        word = self._word
        if unreported:
            yield (
                f"The data have no {word}s for {listed(unreported)}, so anything that the "
                "procedure would remember from within those seasons is missing."
            )
        if self._now is None:
            yield (
                "This is the advice before the season. The procedure also acts within it: give "
                "season=FILE or through=STEP."
            )
        for name, step in self._surveys.items():
            if step > self._coming:
                yield f"The {name} survey is not read until {self._calendar.name(step)} is over."
        for _, part in self._procedure.walk():
            if isinstance(part, Trigger):
                notice, least = (np.ceil(x).item() for x in (part.notice, part.minimum_season))
                start = f"after {notice:g} more {word}{'s' * (notice > 1)}"
                yield (
                    f"A signal closes {start if notice else f'from the next {word}'}, for the rest "
                    f"of the year{f', but never before open {word} {least + 1:g}' * (least > 0)}."
                )

    def warnings(self, is_end_assumed: bool) -> Iterator[str]:
        """`is_end_assumed` if the last finished step was taken from the rows."""
        for one in self._comparisons:
            if names := one.names[np.isnan(one.threshold).all(0)].tolist():
                yield f"NO THRESHOLD. The data give none for {listed(names)}, so it cannot close."
        if (now := self._now) is None:
            return
        word, coming, areas = self._word, self._coming, self._labels["area"]
        name = self._calendar.name

        def cells(where: np.ndarray) -> str:
            return listed([f"{areas[a]} in {name(s + 1)}" for s, a in np.argwhere(where)], 5)

        if steps := (np.flatnonzero(self._steps.set_aside[: coming + 1]) + 1).tolist():
            yield f"The revision for {self._listed(steps)} was unusable, and is set aside."
        if where := cells(((now.data.effort > 0) & (self._open == 0)).any(1)):
            yield f"FISHING WHILE CLOSED. There is effort for {where}. It is read like any other."
        is_absent = ((self._open.max(1) > 0) & ~now.has_row)[:coming]
        if steps := np.flatnonzero(is_absent.any(1) & ~now.has_row[:coming].any(1)).tolist():
            yield (
                f"NO REPORTS. There is no row for {self._listed([x + 1 for x in steps])}, when the "
                "fishery was open. A step that is taken as unfished gives no signal."
            )
        if is_end_assumed and coming > 1:
            is_late = is_absent[-1] & (now.data.effort[coming - 2].sum(0) > 0)
            if is_late.any():
                yield (
                    f"There is no row for {listed(np.array(areas)[is_late])} in {name(coming)}, "
                    f"after fishing in the {word} before. If reports are still to come, set "
                    f"through={coming - 1}."
                )
        for survey, step in self._surveys.items():
            if step <= coming and np.isnan(now.data.surveys[survey][coming]).any():
                yield f"NO SURVEY. The {survey} survey of {name(step)} has no value yet."
        for quantity, of, value, _ in self._limits(now):
            if quantity.endswith("_left") and value <= 0:
                limit = "TAC" if quantity == "tac_left" else "limit on effort"
                yield f"LIMIT REACHED. Nothing is left of the {limit} for {of}, whatever is open."

    def _share(self, place: _Place) -> np.ndarray:
        return self._open[:, place.fleets, place.area].max(1)

    def _closed_from(self, place: _Place) -> int | None:
        """The first step of the closure that the place is under, or has been given notice of."""
        annual = self._annual[:, place.fleets, place.area].max(1)
        is_cut, usually_open = self._share(place) < annual, np.flatnonzero(annual)
        so_far = usually_open[usually_open <= self._coming][::-1]
        if run := list(itertools.takewhile(lambda step: is_cut[step], so_far)):
            return int(run[-1])
        # The later steps were gone through without data, which only a trigger is known to ignore.
        later = np.flatnonzero(is_cut & (np.arange(len(annual)) > self._coming))
        return int(later[0]) if len(later) and self._signal(place) else None

    def _signal(self, place: _Place) -> tuple[Comparison, int, int] | None:
        """The trigger that closes the place first, the step that it saw it before, and the cell."""
        found = [
            (one, *x) for one in self._comparisons if (x := one.signal(place.area, self._coming))
        ]
        return min(found, key=lambda x: x[0].closes_at[self._coming, place.area], default=None)

    def _state(self, place: _Place) -> dict[str, str | float]:
        """The row shows the comparison that closed the place, or else the latest."""
        coming, start = self._coming, self._closed_from(place)
        share = self._share(place)[coming]
        state = "open" if share == 1 else f"{share:.0%} open" if share else "closed"
        if start is not None and start <= coming:
            state += f" from {self._in_words(start)}"
        elif not share:
            state = (
                "closed by the year's advice"
                if self._model.fleet.season[coming]
                else "out of season"
            )
        if start is not None and start > coming:
            state += f"; closes from {self._in_words(start)}"
        row: dict[str, str | float] = {"area": place.name, "state": state, "open": share}
        latest = ((one, *x) for one in self._comparisons if (x := one.latest(place.area, coming)))
        if shown := self._signal(place) or next(latest, None):
            one, step, cell = shown
            of = f" of {one.names[cell]}" * (one.axis == "species") + " overall" * (not one.axis)
            row |= {
                "seen": f"{one.quantity.replace('_', ' ')}{of}, {self._calendar.name(step)}",
                "value": one.seen[step, cell],
                "threshold": one.threshold[step, cell],
                "unit": one.unit,
            }
        return row

    def _limits(self, now: SeasonSoFar) -> Iterator[tuple]:
        def left(limit: float, used: float) -> float:
            return 0.0 if abs(limit - used) <= _ROUNDING * limit else limit - used

        if (tacs := self._steps.revised.tac) is not None:
            counts = np.asarray(self._model.quota_table.counts)[..., 0]
            landed = (counts * now.data.catch.sum((0, 3))).sum((1, 2))
            for name, tac, used in zip(
                self._labels["quota"], tacs[self._coming], landed, strict=True
            ):
                if np.isfinite(tac):
                    yield "tac_in_force", name, tac, "t"
                    yield "tac_left", name, left(tac, used), "t"
        if (limits := self._in_force.effort) is not None:
            fished = now.data.effort.sum((0, 2))
            each = (
                (self._labels["fleet"], limits, fished)
                if limits.ndim
                else (["all"], [limits], [fished.sum()])
            )
            for name, limit, used in zip(*each, strict=True):
                if np.isfinite(limit):
                    yield "effort_left", name, left(limit, used), self._model.units["effort"]

    def _by_step(self, now: SeasonSoFar) -> pd.DataFrame:
        """A row for each step and place. The coming step has advice, but no data."""
        data, tacs, rows = now.data, self._steps.revised.tac, []
        for step, place in itertools.product(range(self._coming + 1), self._places):
            row = {"step": step + 1, "area": place.name, "open": self._share(place)[step]}
            if tacs is not None:
                names = [
                    f"tac_{x}" if len(tacs[step]) > 1 else "tac" for x in self._labels["quota"]
                ]
                row |= dict(zip(names, tacs[step], strict=True))
            if step < self._coming:
                row["effort"] = data.effort[step, place.fleets, place.area].sum()
                row["catch"] = data.catch[step, :, place.fleets, place.area].sum()
                row["catch_rate"] = data.catch_rate_by_area[step, place.area]
                row["catch_rate_overall"] = data.catch_rate[step]
                for one in [x for x in self._comparisons if x.quantity == "catch_rate"]:
                    title, cell = (
                        ("threshold", place.area) if one.axis else ("threshold_overall", 0)
                    )
                    row[title] = np.fmax(row.get(title, np.nan), one.threshold[step + 1, cell])
            rows.append(row)
        return pd.DataFrame(rows)

    def _in_words(self, step: int) -> str:
        return self._calendar.name(step + 1)

    def _listed(self, steps: list[int]) -> str:
        if self._calendar.first_month:
            return listed(map(self._calendar.name, steps))
        return f"{self._word} {listed(steps)}"
