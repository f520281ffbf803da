"""Reading a table of catch and effort by year, fleet and stock, whether it is long or wide."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from mse.data import Table, read_table
from mse.data.files.table import Column, is_missing
from mse.data.units import is_effort, spelled, spellings, split_suffix, tonnes_in
from mse.data.wording import listed, on_lines, plain
from mse.errors import InputError, suggest
from mse.operating_models.importers.reading import plain_name

_LABELS = {
    **dict.fromkeys(("year", "yr"), "year"),
    **dict.fromkeys(("fleet", "fleet_name"), "fleet"),
    **dict.fromkeys(("metier", "métier"), "metier"),
    **dict.fromkeys(("stock", "species"), "stock"),
}
_AMOUNTS = {
    **{name: name for name in ("catch", "landings", "discards", "price", "effort", "vessels")},
    **{"catches": "catch", "landed": "landings", "discarded": "discards", "boats": "vessels"},
    "capacity": "capacity",
}
_TONNAGES = ["catch", "landings", "discards"]
_OF_A_FLEET = ("effort", "vessels", "capacity")
_NO_STOCK = ("effort", "all")
MOST_FLEETS = 200


@dataclasses.dataclass
class FleetTable:
    path: Path
    catches: pd.DataFrame
    """By year, fleet, métier and stock: the `catch` and `landings` in tonnes, and the `price`."""
    efforts: pd.DataFrame
    """By year, fleet and métier: the `effort`, and the fleet's `vessels` and `capacity`."""
    has_discards: bool
    """Whether its catch is more than the landings alone."""
    effort_unit: str | None
    notes: list[str]


def read_fleet_table(path: Path, stocks: Mapping[str, Collection[str]]) -> FleetTable:
    """`stocks` has the names that the table may use for each stock."""
    table = read_table(path)
    named = {plain(alias): name for name, aliases in stocks.items() for alias in aliases}
    named |= {plain(name): name for name in stocks}
    columns = _columns(table, named)
    rows = _rows(table, columns)
    catches = pd.concat(_catches(table, columns, rows, named), ignore_index=True)
    catches = _of_the_stocks(table, catches, named)
    efforts = _efforts(table, columns, rows)
    fished = catches.merge(efforts, "left", ["year", "fleet", "metier"])
    for row in fished[(fished["catch"] > 0) & ~(fished.effort > 0)].head(1).itertuples():
        raise InputError(
            f"{path}, line {row.line}: {row.fleet} has a catch in {row.year}, but no effort"
            f"{' for that métier' * ('metier' in columns)}. Give it, or take out the row."
        )
    if unread := [x.title for x in table.columns if x.title and x not in columns.values()]:
        table.notes.append(f"These columns of {path.name} are not used: {listed(unread)}.")
    kinds = {key[0] for key in columns if isinstance(key, tuple)}
    units = columns["effort", ""].stated_units("effort")
    unit = spelled(units[0]) if units else None
    return FleetTable(
        path, catches, efforts, bool(kinds & {"catch", "discards"}), unit, table.notes
    )


Columns = dict[str | tuple[str, str], Column]
"""By the label that they hold, or by their amount and the stock that their title names, if any."""


def _meaning(column: Column, stocks: Mapping[str, str]) -> str | tuple[str, str] | None:
    for title in spellings(column.title):
        for name in (title, split_suffix("catch", title)[0], split_suffix("effort", title)[0]):
            if name in _LABELS and name == title:
                return _LABELS[name]
            if name in _AMOUNTS:
                return _AMOUNTS[name], ""
            if name in stocks:
                return "catch", stocks[name]
            for word, amount in _AMOUNTS.items():
                stock = name.removeprefix(f"{word}_").removesuffix(f"_{word}")
                if stock in stocks and amount not in _OF_A_FLEET:
                    return amount, stocks[stock]
    return None


def _columns(table: Table, stocks: Mapping[str, str]) -> Columns:
    columns: Columns = {}
    for column in table.columns:
        if (meaning := _meaning(column, stocks)) in columns:
            raise InputError(
                f"{table.path} has the columns {columns[meaning].title} and {column.title}, "
                "which say the same. Take one out."
            )
        if meaning is not None:
            columns[meaning] = column
    days = [x for x in table.columns if is_effort(x.title) and x not in columns.values()]
    if len(days) == 1:
        columns.setdefault(("effort", ""), days[0])
    amounts = [key for key in columns if isinstance(key, tuple) and key[0] not in _OF_A_FLEET]
    is_long = "stock" in columns
    needed = {"year": "year" in columns, "fleet": "fleet" in columns}
    needed["effort"] = ("effort", "") in columns
    needed["catch" if is_long else "stock"] = any(
        amount in ("catch", "landings") and bool(stock) != is_long for amount, stock in amounts
    )
    for name in [name for name, is_there in needed.items() if not is_there]:
        raise InputError(
            f"{table.path} has no column {name}, among {listed(table.titles)}. It needs year, "
            "fleet, effort, stock and catch (or landings and discards), or else a column for "
            f"each stock, such as catch_{next(iter(stocks.values()))}."
        )
    return {key: x for key, x in columns.items() if key not in amounts or bool(key[1]) != is_long}


def _rows(table: Table, columns: Columns) -> pd.DataFrame:
    years = columns["year"].numbers()
    for row in np.flatnonzero((years % 1 != 0) | (years < 0) | (years > 9999))[:1]:
        raise columns["year"].refusal(row, "which is not a year.")
    rows = pd.DataFrame({"line": table.lines, "year": years.astype(int), "metier": ""})
    for kind in [kind for kind in ("fleet", "metier") if kind in columns]:
        spellings: dict[str, str] = {}
        labels = columns[kind].labels()
        names = [spellings.setdefault(plain(x), plain_name(x, kind)) for x in labels.values]
        rows[kind] = pd.Index(names).take(labels.codes)
    if (count := rows.fleet.nunique()) > MOST_FLEETS:
        raise InputError(
            f"{table.path} has {count:,} fleets, but the limit is {MOST_FLEETS}. Pool some."
        )
    return rows


def _amounts(column: Column, amount: str) -> np.ndarray:
    """Catches are brought to tonnes, and prices to one kg."""
    values = column.amounts(blanks=True)
    for unit in column.stated_units("catch")[:1] if amount not in _OF_A_FLEET else ():
        mass = unit.casefold().replace("per ", "/").rpartition("/")[2]
        if amount == "price":
            return values / float(1000 * (tonnes_in(mass) or 0) or 1)
        if (tonnes := tonnes_in(unit)) is None:
            raise InputError(
                f"{column.table.path}: {column.title} is in {unit}. Give tonnes or kg."
            )
        return values * float(tonnes)
    return values


def _catches(
    table: Table, columns: Columns, rows: pd.DataFrame, stocks: Mapping[str, str]
) -> Iterator[pd.DataFrame]:
    """Yield the rows of a long table, or those of each stock of a wide one."""
    for stock in [""] if "stock" in columns else dict.fromkeys(stocks.values()):
        own = rows.assign(stock=stock or list(columns["stock"].read()))
        for amount in (*_TONNAGES, "price"):
            column = columns.get((amount, stock))
            own[amount] = np.nan if column is None else _amounts(column, amount)
        is_blank = own[["catch", "landings"]].isna().all(axis=1)
        for line in own.line[is_blank & (own.discards > 0)][:1]:
            raise InputError(
                f"{table.path}, line {line} has discards but no landings. Give them, even if 0."
            )
        if lines := own.line[is_blank & own.stock.map(plain).isin(stocks)].tolist():
            table.notes.append(f"A catch that is not given counts as none, on {on_lines(lines)}.")
        own = own[~is_blank]
        for row in own.index[own.stock.map(is_missing) & (own[_TONNAGES].sum(axis=1) > 0)][:1]:
            raise columns["stock"].refusal(row, "but the row has a catch.")
        discards = own.discards.fillna(0)
        landings = own.landings.fillna(own["catch"] - discards).fillna(0)
        catch = own["catch"].fillna(landings + discards)
        for line in own.line[(landings < 0) | (landings + discards > 1.01 * catch + 1)][:1]:
            raise InputError(
                f"{table.path}, line {line}: the landings and discards are more than the catch."
            )
        yield own.assign(landings=landings, catch=catch).drop(columns="discards")


def _of_the_stocks(table: Table, catches: pd.DataFrame, stocks: Mapping[str, str]) -> pd.DataFrame:
    known = catches.stock.map(lambda name: stocks.get(plain(name)))
    others = [
        name
        for name in catches.stock[known.isna()].unique()
        if not is_missing(name) and plain(name) not in _NO_STOCK
    ]
    for name in [name for name in stocks.values() if name not in set(known)]:
        hint = suggest(name, others) if others else f"Its columns are {listed(table.titles)}."
        raise InputError(
            f"{table.path} has no catch of {name}. It must call each stock by the name of its "
            f"species or of its folder. {hint}"
        )
    if others:
        table.notes.append(f"The catch of {listed(others)} is left out: no such stock is joined.")
    catches = catches.assign(stock=known).dropna(subset="stock")
    for (year, fleet, _, stock), own in catches.groupby(["year", "fleet", "metier", "stock"]):
        if len(own) > 1:
            raise InputError(
                f"{table.path}, {on_lines(own.line)} each give the catch of {stock} by {fleet} in "
                f"{year}. Add them up, or tell them apart with a column metier."
            )
    return catches


def _efforts(table: Table, columns: Columns, rows: pd.DataFrame) -> pd.DataFrame:
    """A value may be on one row or repeated on several, but is never a sum of them."""
    efforts = rows[["year", "fleet", "metier"]].drop_duplicates()
    for amount in _OF_A_FLEET:
        if (column := columns.get((amount, ""))) is None:
            efforts[amount] = np.nan
            continue
        keys = ["year", "fleet", "metier"] if amount == "effort" else ["year", "fleet"]
        groups = rows.assign(**{amount: _amounts(column, amount)}).dropna().groupby(keys)
        for (year, fleet, *_), own in groups:
            if len(differing := own.drop_duplicates(amount)) > 1:
                raise InputError(
                    f"{table.path}, {on_lines(differing.line[:2])} differ in the {amount} of "
                    f"{fleet} in {year}. Give the whole of it, once or on each of those rows."
                )
        efforts = efforts.merge(groups[amount].first().reset_index(), "left", keys)
    return efforts
