"""A user's files of length samples and of tags, counted in a model's length classes."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mse.data import read_lengths, read_tags
from mse.data.length_classes import check_lengths, class_of
from mse.errors import InputError, suggest
from mse.inference.terms import Observed
from mse.operating_models.biology.at_length import LengthClasses
from mse.procedures.assessments.files.data_file import DataFile

SEXES = ("female", "male", "both")
LENGTH_AXES = ("year", "step", "source", "sex")
"""The first source is the catch, and the others are the surveys."""

_MOST_YEARS_AT_LIBERTY = 30


@dataclasses.dataclass
class SampleReader:
    file: DataFile
    classes: LengthClasses
    units: set[str] = dataclasses.field(default_factory=set)

    def lengths(self, path: Path, record: np.ndarray) -> tuple[Observed, bool]:
        """Give the samples, and whether they have steps. The `record` is of the fishing."""
        file, sources = self.file, ["catch", *self.file.surveys]
        table = self._noted(read_lengths(path, file.settings, file.records.steps))
        table, by_step = table[table["count"] > 0], table.attrs["steps"] > 1
        source = table.source.str.casefold().map({x.casefold(): n for n, x in enumerate(sources)})
        for row in table[source.isna()].head(1).itertuples():
            choices = suggest(row.source, sources)
            raise InputError(f"{path}, line {row.line}: there is no survey {row.source}. {choices}")
        for row in table[~table.year.isin(file.years)].head(1).itertuples():
            raise InputError(f"{path}, line {row.line}: {row.year} is not a year of the catches.")
        if not by_step:
            for line in table.line[source > 0].head(1):
                raise InputError(f"{path}, line {line} is from a survey, so it needs its step.")
            file.notes.append(f"{path.name} has no steps: each sample is of a whole year's catch.")
            record = record.sum(1, keepdims=True)
        year, step = table.year - file.years[0], table.step - 1
        for line in table.line[(source == 0) & ~record[year, step].any((1, 2))].head(1):
            raise InputError(f"{path}, line {line} is from the catch of a step with no fishing.")
        gaps = np.diff(np.unique(table.length))
        if not len(gaps) or gaps.min() > 1.01 * self.classes.width:
            raise InputError(
                f"{path} has wider classes than species.lengths.width. Make them equal."
            )
        where = dict(
            zip(LENGTH_AXES, [year, step, source, table.sex.map(SEXES.index)], strict=True)
        )
        return self._counted(path, where, table.length, table["count"]), by_step

    def tags(self, path: Path) -> Observed:
        steps = self.file.records.steps
        table = self._noted(read_tags(path, self.file.settings, steps))
        for row in table[table.steps > _MOST_YEARS_AT_LIBERTY * steps].head(1).itertuples():
            raise InputError(f"{path}, line {row.line}: {row.steps} steps at liberty is too long.")
        if brief := int((table.steps == 0).sum()):
            note = f"{brief} tags that were at liberty for under a step are left out."
            self.file.notes.append(note)
        if (table := table[table.steps > 0]).empty:
            raise InputError(f"{path} has no tag that was at liberty for a step or more.")
        where = {
            "sex": table.sex.map(SEXES.index),
            "release_length": class_of(table.release_length, self.classes.midpoints()),
            "steps_at_liberty": table.steps,
        }
        return self._counted(path, where, table.recapture_length, np.ones(len(table)))

    def _counted(
        self, path: Path, where: dict[str, pd.Series], lengths: pd.Series, counts: ArrayLike
    ) -> Observed:
        midpoints = self.classes.midpoints()
        self.file.notes += check_lengths(path, lengths, counts, midpoints)
        rows = np.array(list(where.values()), int).T
        places, sample = np.unique(rows, axis=0, return_inverse=True)
        values = np.zeros((len(places), len(midpoints)))
        np.add.at(values, (sample, class_of(lengths, midpoints)), counts)
        return Observed(values, tuple(where), tuple(places.T))

    def _noted(self, table: pd.DataFrame) -> pd.DataFrame:
        self.file.notes += table.attrs["notes"]
        self.units |= {table.attrs["length_unit"]} - {None}
        if len(self.units) > 1:
            units = " and ".join(sorted(self.units))
            raise InputError(f"lengths and tags are in {units}. Use one.")
        return table
