"""One effort for several species' summed trips, where each sum treated the blanks in its own way.

A species' sum leaves out the trips that lack its catch, and fills in a blank effort, time or place
from its own catch. With both undone, sums of the same trips have the same effort.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from mse.data.files.formats import read_table
from mse.data.files.frames import frame_table
from mse.data.files.table import Table
from mse.data.records.for_fitting import EFFORT_GAPS, FILLED_IN, WITHOUT_CATCH
from mse.data.wording import listed
from mse.errors import InputError

_MOST_WITHOUT_CATCH = 0.1
"""Beyond this share of the effort, a blank more likely stands for no catch than an unknown one."""


class _Sums(NamedTuple):
    table: Table
    titles: dict[str, str]
    """The table's own for `catch` and `effort`."""
    cells: pd.DataFrame
    """Its columns and the gaps, indexed by the time and place."""


def with_one_effort(tables: Mapping[str, Table], remedy: str) -> dict[str, Table]:
    """Count every trip's effort for every species, and raise a catch where it is not known.

    Tables with no gaps, or not laid out as `mse standardise` wrote them, come back unchanged.
    """
    if not any(table.path.with_name(EFFORT_GAPS).is_file() for table in tables.values()):
        return dict(tables)
    sums = {name: own for name, table in tables.items() if (own := _read(table))}
    if len(sums) < len(tables) or len({tuple(x.cells.index.names) for x in sums.values()}) > 1:
        return dict(tables)
    every = pd.concat([x.cells[[]] for x in sums.values()]).index.unique()
    cells = {name: _in_every_cell(x.cells, every) for name, x in sums.items()}

    def side_by_side(column: str) -> pd.DataFrame:
        return pd.DataFrame({name: own[column] for name, own in cells.items()}).reindex(every)

    counted = side_by_side("effort") + side_by_side(WITHOUT_CATCH)
    _refuse_other_trips(counted - side_by_side(FILLED_IN), tables, remedy)
    # So weighted, the species' estimates are close to the one that their total catch would give.
    weights = (side_by_side("catch").fillna(0) + 1e-12).where(counted.notna())
    effort = (counted * weights).sum(axis=1, min_count=1) / weights.sum(axis=1)
    is_filled_in, shared = side_by_side(FILLED_IN).fillna(0).any(axis=None), {}
    for name, (table, titles, _) in sums.items():
        own, notes = cells[name], _on_blank_catches(name, cells[name], table)
        own = own.assign(catch=_raised_catch(own), effort=effort.reindex(own.index))
        own = own.drop(columns=[WITHOUT_CATCH, FILLED_IN]).rename(columns=titles)
        shared[name] = frame_table(table.path, own.reset_index())
        shared[name].notes = [*table.notes, *notes] + [
            "Where trips lack their effort, time or place, each folder filled that in from its own "
            "species' catch. The effort is the mean of those, weighted by the catches."
        ] * bool(is_filled_in)
    return shared


def _read(table: Table) -> _Sums | None:
    def cells(source: Table, keys: list[str], amounts: dict[str, str]) -> pd.DataFrame:
        texts = pd.DataFrame({x.title: x.cells.texts.to_pylist() for x in source.columns})
        numbers = {
            name: source.called(x)[0].amounts(blanks=True)
            if name != FILLED_IN
            else source.numbers(x, "The gaps in the effort")
            for name, x in amounts.items()
        }
        return texts.drop(columns=list(amounts.values())).assign(**numbers).set_index(keys)

    titles = {x.partition(" (")[0]: x for x in table.titles}
    if not {"year", "catch", "effort"} <= titles.keys():
        return None
    keys = table.titles[: table.titles.index(titles["catch"])]
    titles = {name: titles[name] for name in ("catch", "effort")}
    if "year" not in keys or not (own := cells(table.copy(), keys, titles)).index.is_unique:
        return None
    names = [WITHOUT_CATCH, FILLED_IN]
    if not (path := table.path.with_name(EFFORT_GAPS)).is_file():
        return _Sums(table, titles, own.assign(**dict.fromkeys(names, 0.0)))
    if (source := read_table(path)).titles != [*keys, *names]:
        return None
    if not (gaps := cells(source, keys, {x: x for x in names})).index.is_unique:
        return None
    own = _in_every_cell(own, own.index.append(gaps.index).unique())
    return _Sums(table, titles, own.join(gaps).fillna(dict.fromkeys(names, 0.0)))


def _in_every_cell(cells: pd.DataFrame, every: pd.Index) -> pd.DataFrame:
    """Add empty rows after its own, for the fleets that catch the species."""
    if "fleet" in every.names:
        every = every[every.get_level_values("fleet").isin(cells.index.get_level_values("fleet"))]
    added = pd.DataFrame(0.0, every.difference(cells.index), cells.select_dtypes(float).columns)
    return pd.concat([cells, added]) if len(added) else cells


def _refuse_other_trips(logged: pd.DataFrame, tables: Mapping[str, Table], remedy: str) -> None:
    least, most = logged.min(axis=1), logged.max(axis=1)
    for at in np.flatnonzero(most - least > 1e-9 * most.max())[:1]:
        row, cell = logged.iloc[at].dropna(), logged.index.to_frame().iloc[at]
        one, other = (tables[str(name)].path.parent for name in (row.idxmin(), row.idxmax()))
        raise InputError(
            f"{one} and {other} are not of the same trips: the logged effort is {row.min():g} in "
            f"{listed(f'{key} {x}' for key, x in cell.items())} of the first, but {row.max():g} in "
            f"the other. {remedy}"
        )


def _raised_catch(cells: pd.DataFrame) -> pd.Series:
    """Add the catch of the trips that lack it, at the nearest known catch rate.

    That is the cell's own, or else that of its fleet over the year in its area, or in all areas.
    """
    keys, rate = list(cells.index.names), pd.Series(np.nan, cells.index)
    for kept in (keys, ["year", "fleet", "area"], ["year", "fleet"], ["year"]):
        groups = cells.groupby(level=[key for key in keys if key in kept])
        catch, effort = (groups[name].transform("sum") for name in ("catch", "effort"))
        rate = rate.fillna(catch / effort.where(effort > 0))
    return cells["catch"] + (cells[WITHOUT_CATCH] * rate).where(cells[WITHOUT_CATCH] > 0, 0)


def _on_blank_catches(species: str, cells: pd.DataFrame, table: Table) -> list[str]:
    if not (blank := cells[WITHOUT_CATCH].sum()):
        return []
    share = blank / (blank + cells["effort"].sum())
    found = f"Trips with {100 * share:.3g}% of the effort have a blank catch of {species}"
    if share > _MOST_WITHOUT_CATCH:
        raise InputError(
            f"{table.path.parent}: {found}, which is too much to estimate. If a blank means that "
            "none was caught, write 0 and standardise again. If it is unknown, fit each species "
            "alone and use mse join."
        )
    return [
        f"{found}. Their effort counts, and their catch is taken to be at the catch rate of the "
        "other trips of that time and place."
    ]
