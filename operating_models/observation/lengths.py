"""Length compositions of the catch."""

from collections import OrderedDict
from pathlib import Path
from typing import Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Array

from mse.data import read_lengths
from mse.data.length_classes import check_lengths, class_of
from mse.data.monitoring import Monitoring
from mse.data.wording import plain
from mse.engine.model import Outputs
from mse.engine.observations import (
    LengthSample,
    Records,
)
from mse.engine.time import SimulationTime
from mse.errors import InputError
from mse.file_names import FileNames
from mse.operating_models.observation.source import DataSource, Delayed, Subject, multinomial
from mse.operating_models.populations.population import Fishing, Population
from mse.operating_models.populations.structure import LengthStructure, length_classes
from mse.operating_models.stocks import PopulationState
from mse.operating_models.year_totals import TrueYear
from mse.schema import Labels, derived, replace, setting
from mse.store.variables import datum


class LengthSampling(Delayed, DataSource):
    """The length samples from each size-structured species' annual catch.

    The animals are measured at random. They are simulated only for a procedure that `needs` them,
    or with `observations=true`.
    """

    key = "lengths"
    series = ("length_samples",)
    variables = {"data_lengths": datum("species length_class", "1", "Animals measured")}
    on_request = True
    has_own_file = True

    sample_size: int = setting(500, least=1, most=10_000, why="give the effective sample size")
    """The effective number of animals that are measured in a year. [animals]"""

    classes: dict[str, tuple[float, ...]] = derived()
    """Of every species, in order. One without lengths has none."""

    @classmethod
    def coordinates(cls, labels: Labels) -> dict[str, np.ndarray]:
        longest = max(len(labels[f"length of {name}"]) for name in labels["species"])
        return {"length_class": np.arange(longest)} if longest else {}

    def prepared(self, subject: Subject) -> Self:
        classes = {name: length_classes(one) for name, one in subject.species.items()}
        return replace(self, classes=OrderedDict(classes))

    def sample(self, population: Population, state: PopulationState, fishing: Fishing) -> Array:
        """The millions caught at length, padded to the most classes that any species has."""
        caught = jnp.zeros((0, 1))
        if isinstance(population, LengthStructure):
            caught = population.catch_at_length(state, fishing)
        return jnp.pad(caught, ((0, self._most_classes - len(caught)), (0, 0)))

    def observe(self, year: TrueYear, time: SimulationTime) -> Records:
        samples = {}
        for index, (name, classes) in enumerate(self.classes.items()):
            if classes:
                caught = year.totals.sampled[self.key][index, : len(classes)]
                counts = multinomial(f"lengths {name}", self.sample_size, caught, time)
                samples[name] = LengthSample(classes, time.years, counts)
        return {"length_samples": samples}

    def stored(self, records: Records) -> Outputs:
        if not (samples := records["length_samples"]):
            return {}
        years, _, width = next(iter(samples.values())).counts.shape
        counts = jnp.full((years, len(self.classes), self._most_classes, width), jnp.nan)
        for name, one in samples.items():
            counts = counts.at[:, list(self.classes).index(name), : len(one.length)].set(one.counts)
        return {"data_lengths": counts}

    @classmethod
    def tables(cls, stored: xr.Dataset) -> dict[str, pd.DataFrame]:
        tables, stems = {}, FileNames(plain)
        for name, classes in stored.length_classes.items() if "data_lengths" in stored else ():
            counts = stored.data_lengths.sel(species=name).values[:, : len(classes)]
            axes = [stored.data_year.values, classes]
            rows = pd.MultiIndex.from_product(axes, names=["year", "length"])
            table = pd.DataFrame({"count": counts.ravel()}, rows).dropna().reset_index()
            tables[f"lengths_{stems[name]}.csv"] = table
        return tables

    def read(self, file: Monitoring) -> Records:
        sized = {name: classes for name, classes in self.classes.items() if classes}
        paths, years = file.side_files(self.key, list(sized)), jnp.asarray(file.years)
        samples = {
            name: LengthSample(classes, years, jnp.asarray(_read(file, paths[name], classes)))
            for name, classes in sized.items()
        }
        return {"length_samples": samples}

    @property
    def _most_classes(self) -> int:
        return max(map(len, self.classes.values()))


def _read(file: Monitoring, path: Path, midpoints: tuple[float, ...]) -> np.ndarray:
    """Counts from the catch, by year and class."""
    years = file.records.years
    table = read_lengths(path, file.layout, len(file.labels["step"]))
    file.notes += table.attrs["notes"]
    table = table[(table.source == "catch") & table.year.isin(years)]
    if not table["count"].any():
        raise InputError(f"{path} needs lengths from the catch of {years[0]} to {years[-1]}.")
    file.notes += check_lengths(path, table.length, table["count"], midpoints)
    counts = np.zeros((len(years), len(midpoints)))
    np.add.at(counts, (table.year - years[0], class_of(table.length, midpoints)), table["count"])
    return np.where(counts.any(1, keepdims=True), counts, np.nan)
