"""From a user's folder, in any of its formats, to what an age-structured model is fitted to."""

import importlib.resources
from pathlib import Path

import numpy as np

from mse.data.ages.columns import ALIASES, AgeTable
from mse.data.ages.observed import Given
from mse.data.at_age import AgeData
from mse.data.columns.names import IGNORE
from mse.data.layout import FileLayout
from mse.data.records.species import SpeciesLayout
from mse.data.wording import listed, plain
from mse.errors import InputError, one_of, suggest
from mse.operating_models.importers.files import Files
from mse.operating_models.importers.parsing import r_files
from mse.operating_models.importers.parsing.lowestoft_folder import by_name, header_of
from mse.procedures.assessments.files import age_lowestoft, age_tidy
from mse.procedures.assessments.files.age_assembly import assemble
from mse.procedures.assessments.files.age_r_files import read_r_files

_BUNDLED = Path(str(importlib.resources.files("mse.conf")))
EXAMPLE = _BUNDLED / "examples" / "simulated_ages"
"""What `data=example` means for an age-structured model."""


def read_age_data(
    folder: Path, layout: FileLayout | None = None
) -> tuple[AgeData[np.ndarray], list[str]]:
    """Read a stock's data, with notes of all that was assumed. A file stands for its folder."""
    if folder.resolve() == (_BUNDLED / "fit" / "simulated_example.csv").resolve():
        folder = EXAMPLE
    files, layout = Files.at(folder), layout or FileLayout()
    sources, unknown = age_tidy.find_tables(files)
    given, named = Given(), None if folder.is_dir() else files.given[0]
    is_r = named is not None and named.name.endswith(r_files.SUFFIXES)
    lowestoft = [x.path.name for x in files.beside if by_name(x) == "catch numbers" or header_of(x)]
    lowestoft = [x for x in lowestoft if x not in map(str, sources.values())]
    if named and not by_name(named) and age_tidy.Source(named, None) in unknown:
        raise InputError(
            f"{folder} is one table, but this model needs a folder, with catch_at_age.csv, "
            "surveys_at_age.csv and biology.csv, or with Lowestoft files such as cn.dat."
        )
    if "catch_at_age" in sources and not is_r and not (named and header_of(named)):
        if unread := dict.fromkeys([*map(str, unknown), *lowestoft]):
            given.notes.append(f"These are not among the tables that are read: {listed(unread)}.")
    else:
        if lowestoft and not is_r:
            age_lowestoft.read_catch_and_biology(files, given)
        else:
            stocks = layout.species_names if isinstance(layout, SpeciesLayout) else []
            given = read_r_files(files, " and ".join(stocks) or None) or given
        sources = {name: x for name, x in sources.items() if name in age_tidy.SURVEYS}
    tables = []
    if all(one.design.is_catch for one in given.observed):
        tables = age_tidy.read_tables(sources, layout, given)
        age_lowestoft.read_surveys(files, given)
    if not any(one.design.is_catch for one in given.observed):
        raise InputError(
            f"{folder} has no catch at age. Give data a folder that has catch_at_age.csv, or "
            "Lowestoft files such as cn.dat, or an FLStock in one of R's files."
        )
    _apply(layout, tables, given)
    return assemble(given, folder), list(dict.fromkeys(given.notes))


def _apply(layout: FileLayout, tables: list[AgeTable], given: Given) -> None:
    """Leave out the surveys that `columns.ignore` names, and refuse a setting that met nothing."""
    for setting, keys in ("columns", set(layout.columns) - {IGNORE}), ("units", layout.units):
        for key in keys:
            one_of(f"A key of {setting}", key, ALIASES)
    for key, title in layout.columns.items():
        if key != IGNORE and not any(key in table.mapped for table in tables):
            raise InputError(f"columns.{key} is {title}, but no tidy table has such a column.")
    for title in layout.rows:
        if not any(title in table.layout.rows for table in tables):
            raise InputError(f"rows.{title} needs a tidy table with a column of that name.")
    if layout.units and not tables:
        raise InputError("units is for tidy tables. State these files' units in their titles.")
    ignored = {x for table in tables for x in table.layout.columns.get(IGNORE, "").split(",")}
    names = {plain(x.design.name): x.design.name for x in given.observed if not x.design.is_catch}
    for name in layout.columns.get(IGNORE, "").split(","):
        if plain(name) in names:
            given.observed = [x for x in given.observed if x.design.name != names[plain(name)]]
            given.notes.append(f"The survey {names[plain(name)]} is left out.")
        elif name and name not in ignored:
            choices = suggest(name, names.values())
            raise InputError(f"columns.ignore has {name}, which is no survey or column. {choices}")
