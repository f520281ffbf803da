"""Rows of different species or stocks, which must not be pooled unless the user says so."""

from mse.data.columns.reading import Reading
from mse.data.files.cells import is_missing
from mse.data.wording import listed, plain, setting
from mse.errors import InputError


def refuse_mixed(reading: Reading, column: int | None, areas: list[str] | None = None) -> None:
    """`column` names each row's species or stock. Each of the rows' `areas` may have its own."""
    if column is None or column in reading.used or column in reading.ignored:
        return
    title, names = reading.table.header[column], reading.table.cells(column)
    pairs = zip(areas or [""] * len(names), names, strict=True)
    found = {(area, plain(name)): name for area, name in pairs if not is_missing(name)}
    if len(found) == len({area for area, _ in found}):
        return
    choices = list(dict.fromkeys(found.values()))
    apart = f", or make each a stock of its own with {setting('columns.area', title)}"
    raise InputError(
        f"{reading.path} has rows for {listed(choices)} in its column {title}. Choose one, as with "
        f"{reading.choosing(column, choices[0])}{apart if len(set(areas or ())) == 1 else ''}."
        f" If they are one stock, set {reading.ignoring([column])}."
    )
