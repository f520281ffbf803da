"""The text `table(FILE)`, which stands in a config for a long series that is kept in a file."""

import re
from pathlib import Path
from typing import NamedTuple

_TIMES = re.compile(r"(?<=\))\s*\*\s*(?=table\()")
_TABLE = re.compile(r"\s*table\((.+?)(?:,\s*column\s*=([^,]+))?\)\s*", re.DOTALL)


class TableName(NamedTuple):
    path: Path
    column: str | None

    def __str__(self) -> str:
        column = "" if self.column is None else f", column={self.column}"
        return f"table({self.path.as_posix()}{column})"


def tables_in(value: object) -> list[TableName]:
    """The tables whose product a value is. There are none if it is anything else."""
    if not isinstance(value, str) or not value.lstrip().startswith("table("):
        return []
    found = [_TABLE.fullmatch(text) for text in _TIMES.split(value)]
    names = [
        TableName(Path(x[1].strip(" '\"")).expanduser(), x[2] and x[2].strip(" '\""))
        for x in found
        if x
    ]
    return names if all(found) else []


def located(value: object, folder: str) -> object:
    """A value whose tables are looked for in `folder`, wherever the config is then used."""
    if not (names := tables_in(value)):
        return value
    return " * ".join(str(TableName(folder / path, column)) for path, column in names)


def table_files(config: object) -> list[Path]:
    """The files of all the tables in a config."""
    if not isinstance(config, dict | list):
        return [name.path for name in tables_in(config)]
    members = config.values() if isinstance(config, dict) else config
    return [path for member in members for path in table_files(member)]
