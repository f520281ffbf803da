"""Reading SAM's settings: the `model.cfg` that `saveConf` writes, or the same list as JSON."""

import json
import re
from pathlib import Path

from mse.data.files.table import to_number
from mse.errors import InputError
from mse.text import decode

MOST_BYTES = 10**7


def read_sam_settings(path: Path) -> dict[str, object]:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"The settings in {path} cannot be read: {error.strerror}.") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path} is larger than the limit of {MOST_BYTES:,} bytes for settings.")
    return parse_sam_settings(decode(data, path), path)


def parse_sam_settings(text: str, path: Path) -> dict[str, object]:
    """Give each setting as a list, or as a list of rows. NA is None."""
    if text.lstrip().startswith("{"):
        try:
            whole = json.loads(text, parse_constant=lambda _: None)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is not valid JSON: {error}.") from None
        if isinstance(found := whole.get("conf", whole), dict) and found:
            return found
    elif found := _sections(text, path):
        return found
    raise InputError(
        f"{path} does not hold SAM's settings, each under a line such as $keyLogFsta. "
        "Write it with saveConf."
    )


def _sections(text: str, path: Path) -> dict[str, object]:
    sections: dict[str, list[list[float | str | None]]] = {}
    rows = None
    for number, line in enumerate(text.splitlines(), 1):
        cells = re.findall(r'[^\s,;"]+', line.partition("#")[0])
        if cells and cells[0].startswith("$"):
            if (name := cells.pop(0)[1:]) in sections:
                raise InputError(f"{path}, line {number}: {name} is given twice. Keep one.")
            rows = sections[name] = []
        if cells and rows is not None:
            rows.append([_value(cell) for cell in cells])
    return {name: own[0] if len(own) == 1 else own for name, own in sections.items()}


def _value(cell: str) -> float | str | None:
    if cell.upper() == "NA":
        return None
    number = to_number(cell, ".")
    return cell if number is None else int(number) if number.is_integer() else number
