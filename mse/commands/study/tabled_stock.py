"""A stock that is known only from its tables, as a procedure sees it with no operating model."""

from collections.abc import Iterator
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from mse.data import FileLayout, read_lengths
from mse.data.arithmetic import times_apart
from mse.data.records.annual import ByYear, read_annual
from mse.data.wording import listed
from mse.engine.batching import with_replicate_axis
from mse.engine.observations import (
    CatchRates,
    Known,
    LengthSample,
    Logbook,
    Observations,
    PastAdvice,
    Records,
    SurveyIndex,
)
from mse.engine.time import SimulationTime
from mse.errors import InputError
from mse.operating_models.observation_model import NEEDS
from mse.schema import Labels

STOCK = "stock"
_MOST_YEARS, _ANOTHER_SCALE, _ANOTHER_UNIT = 1000, 20, 100


class TabledStock:
    """Each series ends with its own latest value, as an advice sheet takes the latest of each."""

    def __init__(self, path: Path, layout: FileLayout) -> None:
        self.path, self._layout, self._file = path, layout, read_annual(path, layout)
        self.notes, self.warnings = self._file.notes, list[str]()
        self.catch, self.index, self.advice = (
            self._file.series.get(name, {}) for name in ("catch", "index", "advice")
        )
        self.lengths, self.length_unit = pd.DataFrame(), ""
        if not self.catch and not self.advice:
            raise self.lacks("catch", ", or add a column advice")
        years = [*self.catch, *self.index, *self.advice]
        self.years = range(min(years), max(years) + 1)
        if len(self.years) > _MOST_YEARS:
            raise InputError(f"{path} runs from {min(years)} to {max(years)}. Correct its years.")
        self._check_scale()

    def lacks(self, name: str, otherwise: str) -> InputError:
        return InputError(
            f"{self.path} has no values of {name}. Its columns are {listed(self._file.titles, 30)}."
            f" Name one with columns.{name}=HEADER{otherwise}."
        )

    @property
    def labels(self) -> Labels:
        alone = dict.fromkeys(["area", "fleet", "quota"], ("all",))
        none = ["species_with_ages", "survey_without_history", "survey_in_season", "cost_of_effort"]
        return {
            **alone,
            **dict.fromkeys(none, ()),
            **dict.fromkeys(["species", "species_with_sizes"], (STOCK,)),
            **dict.fromkeys(["step", "open_step"], (1,)),
            "history_year": tuple(self.years),
            "survey": ("index",),
            "need": NEEDS,
        }

    @property
    def years_with(self) -> dict[str, set[int]]:
        series = {"catch": self.catch, "index": self.index, "advice": self.advice}
        return {name: set(x) for name, x in series.items()} | {"lengths": set(self.lengths.index)}

    def add_lengths(self, given: str | None) -> None:
        """Read the counts by year and length, from the file given or else from the folder's."""
        paths = [Path(given).expanduser()] if given else self._file.lengths
        if len(paths) != 1:
            raise InputError("The procedure reads lengths. Give lengths=FILE.")
        table = read_lengths(paths[0], self._layout, None)
        self.notes += [f"{paths[0].name}: {note}" for note in table.attrs["notes"]]
        self.notes.append("Each length class counts at the length that labels it.")
        self.length_unit = table.attrs["length_unit"] or ""
        table = table[(table.source == "catch") & (table["count"] > 0)]
        if not table.year.isin(self.years).any():
            span = f"{self.years[0]} to {self.years[-1]}"
            raise InputError(f"{paths[0]} has no lengths from the catch of {span}.")
        self.lengths = table.pivot_table("count", "year", "length", "sum", fill_value=0)

    def advice_year(self, delay: int) -> int:
        """The year after the last advice, unless the data have gone on beyond that."""
        newest = max([*self.catch, *self.index], default=0)
        is_current = bool(self.advice) and max(self.advice) >= newest
        return max(self.advice) + 1 if is_current else newest + 1 + delay

    def keep(self, data_to: int, advice_to: int) -> None:
        """Leave out what was not known by then."""

        def until(series: ByYear, last: int) -> ByYear:
            return {year: value for year, value in series.items() if year <= last}

        before = self.years_with
        self.catch, self.index = until(self.catch, data_to), until(self.index, data_to)
        self.advice = until(self.advice, advice_to)
        self.lengths = self.lengths[self.lengths.index <= data_to]
        for name, years in self.years_with.items():
            if unread := sorted(before[name] - years):
                self.notes.append(f"Too late to be read: the {name} of {listed(unread)}.")
            if unread and not years:
                raise InputError(f"The first year with {name} is {unread[0]}. Give a later year.")

    def cautions(self, year: int, delay: int) -> Iterator[str]:
        """Say where the series do not end as they would in a simulation of the decision."""
        for name in ("index", "lengths"):
            if (last := max(self.years_with[name], default=year)) < year - 1:
                yield (
                    f"OLD DATA. The last year with {name} is {last}, and is read as the latest. "
                    f"The advice for {year + delay} would usually have data to {year - 1}."
                )
        if not self.advice:
            yield f"There is no advice, so the catch of {max(self.catch)} is taken as the last."
        elif (last := max(self.advice)) < year + delay - 1:
            yield f"There is no advice for {year + delay - 1}, so that of {last} is taken to stand."

    def observations(self, year: int, delay: int, surveys: list[str]) -> Observations:
        """What the decision of `year` sees. The index is the catch rate, and each of `surveys`."""
        (catch_years, catch), (years, index) = self._ending(self.catch), self._ending(self.index)
        none = jnp.full_like(catch, np.nan)
        records: Records = {
            "logbook": Logbook(catch_years, catch[..., None, None], catch, none[..., None]),
            "catch_rates": CatchRates(years, index[:, 0], index, index),
            "surveys": dict.fromkeys(surveys, SurveyIndex(years, index)),
        }
        if len(self.lengths):
            sampled = self._years_to(max(self.lengths.index))
            counts = jnp.asarray(self.lengths.reindex(sampled.tolist()).to_numpy(float))
            records["length_samples"] = {
                STOCK: LengthSample(tuple(self.lengths.columns), sampled, counts)
            }
        last = max(self.advice, default=year + delay)
        before = {x: catch for x, catch in self.catch.items() if x < last}
        in_force, tac = self._ending(before | self.advice)
        past = PastAdvice(in_force, none[:, 0], none, tac)
        one, unknown = jnp.ones(1), jnp.full(1, np.nan)
        names = (STOCK,), ("all",), ("all",), ("all",), (STOCK,)
        known = Known(*names, one, unknown, one[None], unknown, unknown[None], one[0])
        records, past, known = with_replicate_axis((records, past, known))
        time = SimulationTime.start(0, range(1), year)
        return Observations.of(records, past, known, None, time, self.years[0])

    def table(self) -> pd.DataFrame:
        series = {"catch (t)": self.catch, "index": self.index, "advice (t)": self.advice}
        return pd.DataFrame(series).sort_index().rename_axis("year").reset_index()

    def _years_to(self, last: int) -> Array:
        return jnp.asarray(np.arange(1.0 - len(self.years), 1) + last)

    def _ending(self, series: ByYear) -> tuple[Array, Array]:
        """The years up to a series' last, and its values as a column."""
        years = self._years_to(max(series, default=self.years[-1]))
        return years, jnp.array([[series.get(year, np.nan)] for year in years.tolist()])

    def _check_scale(self) -> None:
        """Advice in another unit than the catch would carry into the new advice."""
        catch, advice = ([x for x in own.values() if x > 0] for own in (self.catch, self.advice))
        times = np.median(advice) / np.median(catch) if catch and advice else 1.0
        found = f"{self.path}: the advice is {times:,.3g} times the catch"
        if times_apart(times) > _ANOTHER_UNIT:
            raise InputError(f"{found}. Give their units, as in units.catch=kg units.advice=t.")
        if times_apart(times) > _ANOTHER_SCALE:
            self.warnings.append(f"ANOTHER SCALE. {found}. Check that they are in one unit.")
