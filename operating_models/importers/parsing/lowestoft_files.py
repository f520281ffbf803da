"""The values in each of a folder's Lowestoft files, and their units."""

import re
from pathlib import Path

import numpy as np

from mse.data.files.lowestoft import AtAge, find_header, read_lowestoft
from mse.data.units import millions_in, tonnes_named
from mse.data.wording import listed
from mse.errors import InputError
from mse.operating_models.importers.files import File
from mse.operating_models.importers.parsing.age_tables import read_age_table
from mse.operating_models.importers.parsing.lowestoft_folder import CONTENTS


class Parsed:
    """The files that have any values, by what they hold, each on its own years and ages."""

    def __init__(self, folder: Path, found: dict[str, File]) -> None:
        self.folder, self.found = folder, dict(found)
        self.assumed: list[str] = []
        self._unstated: dict[str, list[str]] = {}
        self.read = {content: self._parse(content) for content in found}
        # FLR writes a file of NA for each part of a stock that was never filled in.
        for content in [x for x, read in self.read.items() if np.isnan(read.values).all()]:
            self.assumed.append(f"{self.found.pop(content).path.name} has only missing values.")
            del self.read[content]

    def notes(self) -> list[str]:
        units = [
            f"No unit is stated in {listed(dict.fromkeys(names))}, so {unit} are assumed."
            for unit, names in self._unstated.items()
        ]
        return list(dict.fromkeys([*units, *self.assumed]))

    def unit(self, content: str) -> float:
        """The factor to our units, from the file's title or else by the VPA suite's convention."""
        if content == "N" or content.endswith("numbers"):
            # A model's N is in the unit of its catch numbers.
            for source in content, "catch numbers", "landed numbers":
                if source in self.read and (millions := millions_in(self.read[source].title)):
                    return millions
            usual, factor = "thousands", 1e-3
        elif content.endswith("weights") or content in ("catch", "landings"):
            title, is_weight = self.read[content].title, content.endswith("weights")
            if tonnes := tonnes_named(title):
                return float(tonnes) * (1e6 if is_weight else 1)
            usual, factor = ("kilograms", 1e3) if is_weight else ("tonnes", 1.0)
        else:
            return 1.0
        self._unstated.setdefault(usual, []).append(self.found[content].path.name)
        return factor

    def _parse(self, content: str) -> AtAge:
        file = self.found[content]
        text = file.text()
        read = (read_lowestoft if find_header(text) else read_age_table)(text, file.path)
        self.assumed += read.notes
        if not content.startswith("log"):
            read.values[read.values < 0] = np.nan
        elif find_header(text):
            raise InputError(
                f"{file} cannot hold logarithms, since a negative value means missing in a "
                f"Lowestoft file. Give {content[-1]} itself."
            )
        return read

    def require(self, content: str) -> None:
        if content not in self.found:
            names = re.findall(r"[a-z]{2,}", CONTENTS[content].name)
            raise InputError(
                f"{self.folder} has no file of the {content}. Add it, with a name such as "
                f"{names[0]}.txt or {min(names, key=len)}.dat."
            )
