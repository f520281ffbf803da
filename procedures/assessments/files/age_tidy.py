"""A folder's tidy tables, or a workbook's sheets, which are known by their names."""

import dataclasses
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.data.ages.biology import read_known
from mse.data.ages.columns import ALIASES, AgeTable
from mse.data.ages.observed import KNOWN, MOST_BYTES, Given, Observed, moved, spanning
from mse.data.ages.series import read_tidy_series, timed, unnamed
from mse.data.ages.tuning import is_tuning
from mse.data.files.formats import read_table, sheet_names
from mse.data.layout import FileLayout
from mse.data.wording import listed, plain
from mse.errors import InputError
from mse.operating_models.importers.files import File, Files
from mse.operating_models.importers.parsing.lowestoft_folder import header_of, index_of, start_of

SURVEYS = ("surveys_at_age", "indices")
_CATCHES = ("catch_at_age", "catch")
_NAMES = {
    "catch_at_age": "catch(es)?_at_age",
    "catch": "(total_)?catch(es)?",
    "surveys_at_age": "surveys?(_at_age)?|(index|indices)_at_age",
    "indices": "index|indices",
    "biology": "biology",
    **{key: f"({ALIASES[key]})(_at_age)?" for key in KNOWN},
}
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_TABLES = (".csv", ".tsv", ".txt", ".parquet", *_WORKBOOKS)


class Source(NamedTuple):
    file: File
    sheet: str | None

    def __str__(self) -> str:
        return self.file.path.name + f" (sheet {self.sheet})" * (self.sheet is not None)


def find_tables(files: Files) -> tuple[dict[str, Source], list[Source]]:
    """Find the table of each name, and those that have other names."""
    found: dict[str, Source] = {}
    others = []
    is_one_workbook = len(files.given) == 1 and bool(_sheets(files.given[0]))
    for file in files.given if is_one_workbook else files.beside:
        if not file.path.name.lower().endswith(_TABLES):
            continue
        if header_of(file) or index_of(file) or is_tuning(start_of(file)):
            continue
        for source in _sheets(file) or [Source(file, None)]:
            if (name := _name(source.sheet or file.path.stem)) is None:
                others.append(source)
            elif found.setdefault(name, source) != source:
                raise InputError(
                    f"{found[name]} and {source} in {file.path.parent} could each be the table of "
                    f"{name}. Remove or rename one."
                )
    return found, others


def read_tables(sources: dict[str, Source], layout: FileLayout, given: Given) -> list[AgeTable]:
    """Add what the tables hold to `given`."""
    tables = {name: _table(source, layout) for name, source in sources.items()}
    for is_catch, names in (True, _CATCHES), (False, SURVEYS):
        at_age, totals = (
            read_tidy_series(tables[x], is_catch) if x in tables else [] for x in names
        )
        given.observed += map(timed, _joined(at_age, totals, is_catch, given.notes))
    for name, table in tables.items():
        if name == "biology" or name in KNOWN:
            for key, known in read_known(table, name if name in KNOWN else None).items():
                if (other := given.known.setdefault(key, known)) is not known:
                    raise InputError(
                        f"Both {other.source} and {known.source} give {key[0]}. Remove one."
                    )
        given.notes += table.notes_of_file()
        given.unit = table.number_unit or given.unit
    return list(tables.values())


def _name(stem: str) -> str | None:
    return next((name for name, x in _NAMES.items() if re.fullmatch(x, plain(stem))), None)


def _sheets(file: File) -> list[Source]:
    """Those of a workbook that holds several of the tables, and so is not named for one."""
    if not file.name.endswith(_WORKBOOKS) or _name(file.path.stem):
        return []
    names = sheet_names(file.path)
    return [Source(file, name) for name in names] if any(map(_name, names)) else []


def _table(source: Source, layout: FileLayout) -> AgeTable:
    path = source.file.path
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {MOST_BYTES // 2**20} MB.")
    sheet = layout.sheet if source.file.name.endswith(_WORKBOOKS) else None
    table = read_table(path, source.sheet or sheet, "Choose one with sheet=NAME.")
    table.path = Path(path.parent, str(source))
    return AgeTable(table, layout)


def _joined(
    at_age: list[Observed], totals: list[Observed], is_catch: bool, notes: list[str]
) -> list[Observed]:
    """Give each series at age the total that has its name. Any other total stands alone."""
    joined, alone = list(at_age), []
    for total in totals:
        name, names = total.design.name, [plain(one.design.name) for one in at_age]
        is_pair = len(at_age) == len(totals) == 1 and unnamed(is_catch) in (name, *names)
        if is_pair and not is_catch and at_age[0].design.at_age == "numbers":
            renamed = dataclasses.replace(total.design, name="index")
            alone.append(total._replace(design=renamed) if name == unnamed(False) else total)
        elif is_pair or plain(name) in names:
            at = 0 if is_pair else names.index(plain(name))
            joined[at] = _with_total(joined[at], total)
        else:
            alone.append(total)
    # A misspelt name would otherwise count one catch twice, or part a survey from its ages.
    waiting = [
        x for x in joined if not x.design.total and (is_catch or x.design.at_age == "counts")
    ]
    if alone and waiting:
        raise InputError(
            f"{alone[0].source} has {listed(x.design.name for x in alone)}, but no total for "
            f"{listed(x.design.name for x in waiting)} of {waiting[0].source}. Give a total for "
            f"each {'fleet' if is_catch else 'survey'}, under the same name in both tables."
        )
    if alone and is_catch:
        notes.append(f"The catch of {listed(x.design.name for x in alone)} has no ages.")
    return joined + alone


def _with_total(one: Observed, total: Observed) -> Observed:
    name, both = one.design.name, f"{one.source} and {total.source}"
    if one.design.total or total.design.at_age:
        raise InputError(f"Both {both} give the same values for {name}. Remove them from one.")
    times = {x for x in (one.design.timing, total.design.timing) if x is not None and x >= 0}
    if len(times) > 1:
        raise InputError(f"{both} give {name} different timings. Give the same in both.")
    timing = next(iter(times), one.design.timing)
    name = total.design.name if name == unnamed(one.design.is_catch) else name
    design = dataclasses.replace(one.design, name=name, timing=timing, total=total.design.total)
    years = spanning([one.years, total.years])
    values: list[np.ndarray] = [moved(x, total.years, years) for x in total.series[1:]]
    return Observed.of(design, years, both, moved(one.series.at_age, one.years, years), *values)
