"""Reading what an assessment takes as known, such as weights at age, from a tidy table."""

import numpy as np

from mse.data.ages.columns import AgeTable, Cells
from mse.data.ages.observed import KNOWN, Known
from mse.data.at_age import Biology
from mse.data.files.lowestoft import AtAge
from mse.data.files.table import Column
from mse.errors import InputError


def read_known(table: AgeTable, subject: str | None) -> dict[tuple[str, str | None], Known]:
    """Read a column for each quantity. A table of one `subject` may have one for each age."""
    found = _wide(table, subject) if table.age_columns else _long(table, subject)
    is_by_year = table.find("year") is not None
    year = table.years() if is_by_year else np.zeros(len(table.table.lines), int)
    years, known = range(year.min(), year.max() + 1), {}
    for fleet, rows in table.groups("fleet").items():
        for key, cells in found.items():
            if not (own := cells.of_rows(rows)).row.size:
                continue
            if fleet is not None and key in Biology._fields:
                raise InputError(
                    f"{table.path} has a column fleet, but the {KNOWN[key].words} cannot differ "
                    "by fleet. Put the fleets' values in a table of their own, catch_weights.csv."
                )
            values, ages = table.on_ages(own, year, years)
            at_age = AtAge(values, years if is_by_year else None, ages)
            known[key, fleet] = Known(at_age, str(table.path))
    return known


def _long(table: AgeTable, subject: str | None) -> dict[str, Cells]:
    columns = {key: column for key in KNOWN if (column := table.find(key))}
    if subject and subject not in columns:
        # In catch_weights.csv, a plain weight is that of the catch.
        plain = columns.pop("weight", None) if subject.endswith("weight") else None
        if column := plain or table.find("value"):
            columns[subject] = column
    if not columns:
        raise table.lacks(subject or "weight", "" if subject else ", maturity or natural_mortality")
    return {key: table.long(column, _values(table, key, column)) for key, column in columns.items()}


def _values(table: AgeTable, key: str, column: Column) -> np.ndarray:
    if key.endswith("weight"):
        return column.amounts(blanks=True) * (1e6 * table.tonnes(key, column, "kg"))
    return table.shares(key, column)


def _wide(table: AgeTable, subject: str | None) -> dict[str, Cells]:
    if subject is None:
        raise InputError(
            f"{table.path} has a column for each age, so it can hold only one quantity. Name it "
            "for that, as in weight.csv, or give a row for each age and a column for each quantity."
        )
    if not subject.endswith("weight"):
        return {subject: table.wide()}
    return {subject: table.wide(subject, lambda x: 1e6 * table.tonnes(subject, x, "kg"))}
