"""The tables of Stock Synthesis's Report.sso, found by their headings and their columns' names."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError
from mse.operating_models.importers.files import File

Axes = Mapping[str, Sequence[int]]

_SYNONYMS = {
    **{"yr": "year", "seas": "step", "gender": "sex", "gpattern": "gp", "bio_pattern": "gp"},
    **{"dest_area": "destination", "source_area": "area", "with_env": "with_regime"},
    **{"wt_len_f": "wt_f", "wt_len_m": "wt_m", "frac/sex": "recr_dist_f"},
}
_MOST_PREAMBLE = 1000
"""Lines between a heading and the names of its columns. DEFINITIONS has some for each fleet."""
_ROW = re.compile(r"\s*(-?\d|\S+\s+(\d+|NA)\s+(-?\d+\s+){2,4}-?\d+_)")
"""A number starts a row, or in the tables of selectivity a word, with a label after its keys."""
_NOT_A_NUMBER = re.compile(r"_+|-|NA|[-+]?(1\.#\w+|nan(\(\w+\))?|inf)", re.IGNORECASE)


def number(word: str) -> float:
    """NaN for the ways in which the program says that it has none. Other words raise ValueError."""
    return np.nan if _NOT_A_NUMBER.fullmatch(word) else float(word)


@dataclasses.dataclass(frozen=True)
class Table:
    file: File
    heading: str
    columns: list[str]
    rows: list[tuple[int, list[str]]]
    """Each with the number of its line."""

    def where(self, column: str, *wanted: str) -> "Table":
        at = self._position(column)
        return dataclasses.replace(self, rows=[r for r in self.rows if r[1][at] in wanted])

    def words(self, column: str) -> list[str]:
        at = self._position(column)
        return [words[at] for _, words in self.rows]

    def numbers(self, column: str) -> np.ndarray:
        at = self._position(column)
        return self._numbers(at, at + 1)[:, 0]

    @property
    def bins(self) -> list[float]:
        """The ages or lengths that head the last columns."""
        return [float(name) for name in self.columns if name[0].isdigit()]

    def grid(self, axes: Axes, *, column: str | None = None, along: str = "age") -> xr.DataArray:
        """One column, or else the bins, on these axes. A cell that has no row is NaN."""
        if column is None:
            width = len(self.columns)
            for line, words in self.rows:
                if len(words) != width:
                    raise self.damaged(line, f"has {len(words)} values under {width} names")
            values = self._numbers(width - len(self.bins), width)
        else:
            values = self.numbers(column)
        places = np.array([pd.Index(x).get_indexer(self.numbers(d)) for d, x in axes.items()])
        inside = (places >= 0).all(0)
        cells = np.full([len(x) for x in axes.values()] + list(values.shape[1:]), np.nan)
        cells[tuple(places[:, inside])] = values[inside]
        coords = {dim: list(labels) for dim, labels in axes.items()}
        if column is None:
            coords[along] = list(range(len(self.bins)))
        return xr.DataArray(cells, coords, list(coords))

    def damaged(self, line: int, fault: str) -> InputError:
        return InputError(
            f"{self.file}, line {line}: this row of {self.heading} {fault}. "
            "The file is cut short or was edited, so copy it again."
        )

    def _position(self, column: str) -> int:
        if column not in self.columns:
            raise InputError(f"{self.file}: {self.heading} has no column {column}.")
        at = self.columns.index(column)
        for line, words in self.rows:
            if len(words) <= at:
                raise self.damaged(line, f"has no {column}")
        return at

    def _numbers(self, start: int, stop: int) -> np.ndarray:
        values = np.empty((len(self.rows), stop - start))
        for row, (line, words) in zip(values, self.rows, strict=True):
            try:
                row[:] = words[start:stop]
            except ValueError:
                try:
                    row[:] = [number(word) for word in words[start:stop]]
                except ValueError:
                    raise self.damaged(line, "has a word where a number belongs") from None
        return np.where(np.isfinite(values), values, np.nan)


class Report:
    """Report.sso, or another of the program's outputs. Only the tables asked for are parsed."""

    def __init__(self, file: File) -> None:
        self.file, self.text = file, file.text()
        self.lines = [(n, x) for n, x in enumerate(self.text.splitlines(), 1) if x.strip()]
        self._starts: dict[str, int] = {}
        for at, (_, line) in enumerate(self.lines):
            self._starts.setdefault(line.split(None, 1)[0].lower().rstrip(":"), at)

    def has(self, heading: str) -> bool:
        return heading.lower() in self._starts

    def after(self, heading: str) -> list[tuple[int, str]]:
        """The lines from the first that starts with this word, or none."""
        return self.lines[self._starts.get(heading.lower(), len(self.lines)) :]

    def stated(self, *names: str) -> list[str]:
        """The words that follow the first of these names that starts a line."""
        return next((self.after(x)[0][1].split()[1:] for x in names if self.has(x)), [])

    def value(self, *names: str, at: int = 0) -> float:
        """One of those words as a number, or NaN."""
        try:
            return number(self.stated(*names)[at])
        except (IndexError, ValueError):
            return np.nan

    def table(self, heading: str, *columns: str) -> Table:
        """The table under the first line after `heading` that names these columns."""
        lines = self.after(heading)
        for at, (_, line) in enumerate(lines[:_MOST_PREAMBLE]):
            names = [_SYNONYMS.get(name, name) for name in line.lower().split()]
            if set(columns) <= set(names):
                return Table(self.file, heading, names, self._rows(heading, lines[at + 1 :]))
        raise InputError(
            f"{self.file} has no table {heading}. If the file is not cut short, run Stock "
            "Synthesis again with the detailed output that starter.ss can ask for."
        )

    def _rows(self, heading: str, lines: list[tuple[int, str]]) -> list[tuple[int, list[str]]]:
        rows = []
        for at, line in lines:
            if _ROW.match(line):
                rows.append((at, line.split()))
            elif not line.startswith(("S/Rcurve", "Virg", "Init")):
                return rows
        raise InputError(f"{self.file} is cut short in the table {heading}. Copy it again.")


def carried_forward(values: xr.DataArray, dim: str) -> xr.DataArray:
    """Fill each NaN from the last value before it, as tables that list only changes need."""
    places = xr.DataArray(np.arange(values.sizes[dim]), dims=dim)
    known = places.where(values.notnull(), 0).transpose(*values.dims).values
    axis = values.dims.index(dim)
    return values.copy(
        data=np.take_along_axis(values.values, np.maximum.accumulate(known, axis), axis)
    )
