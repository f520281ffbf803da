"""The catch, surveys and biology in a folder of Lowestoft files, as SAM and XSA take them."""

import dataclasses
import re

import numpy as np

from mse.data.ages.observed import KNOWN, Given, Known, Observed
from mse.data.ages.tuning import is_tuning, read_tuning
from mse.data.arithmetic import quotient
from mse.data.at_age import Biology, Design
from mse.data.wording import listed
from mse.errors import InputError
from mse.operating_models.importers.files import File, Files
from mse.operating_models.importers.parsing.lowestoft_files import Parsed
from mse.operating_models.importers.parsing.lowestoft_folder import (
    Index,
    by_name,
    identify,
    index_of,
    start_of,
)

_NUMBERS = ("catch numbers", "landed numbers", "discarded numbers")
_FLEET = re.compile(r"_(fleet\d+)\.\w+$")
_TUNING = re.compile(r"(surveys?|fleets?|tun|tuning)\.dat|(fleets?|tun|tuning)\.txt")
_WANTED = (*_NUMBERS, "catch", "landings", *(names.words for names in KNOWN.values()))


def read_catch_and_biology(files: Files, given: Given) -> None:
    """Add them to `given`. The files of one of several fleets end in its number, as `_fleet2`."""
    fleets = {file: match[1] for file in files.beside if (match := _FLEET.search(file.name))}
    for fleet in sorted(set(fleets.values()), key=lambda x: (len(x), x)) or [None]:
        kept = [x for x in files.beside if fleets.get(x) in (None, fleet)]
        own = {by_name(x) for x in kept if x in fleets}
        if fleet and not own & set(_NUMBERS):
            raise InputError(f"{files.path} has files of {fleet}, but no cn_{fleet}.dat. Add it.")
        kept = [x for x in kept if x in fleets or by_name(x) not in own]
        kept = [x for x in kept if not is_tuning(start_of(x))]
        found, _, notes = identify(dataclasses.replace(files, beside=kept), None, _WANTED)
        parsed = Parsed(files.beside[0].path.parent, found)
        for content in "stock weights", "natural mortality", "maturity":
            parsed.require(content)
        for key, names in KNOWN.items():
            if (file := parsed.found.get(names.words)) is None:
                continue
            if file in fleets and key in Biology._fields:
                raise InputError(f"{file} is one fleet's, but all share the {names.words}.")
            given.known[key, fleets.get(file)] = _in_our_units(parsed, names.words)
        _add_catch(parsed, given, fleet)
        given.notes += [*notes, *parsed.notes()]
    if unread := [x.path.name for x in files.beside if by_name(x) in _NUMBERS and x not in fleets]:
        given.notes += [f"The catch is by fleet, so {listed(unread)} is not read."] * bool(fleets)


def read_surveys(files: Files, given: Given) -> None:
    """Add those of the folder's tuning files to `given`."""
    tuning = [file for file in files.beside if is_tuning(start_of(file))]
    indexes = [index for file in files.beside if (index := index_of(file))]
    for file in _chosen(tuning, indexes, files, given.notes):
        surveys, notes = read_tuning(file.text(), file.path)
        given.observed += surveys
        given.notes += notes


def _in_our_units(parsed: Parsed, content: str) -> Known:
    read = parsed.read[content]
    scaled = dataclasses.replace(read, values=read.values * parsed.unit(content))
    return Known(scaled, str(parsed.found[content]))


def _add_catch(parsed: Parsed, given: Given, fleet: str | None) -> None:
    """The catch is that of its own file, or else the landings and any discards."""
    parts = {x: _in_our_units(parsed, x) for x in _NUMBERS if x in parsed.found}
    if "landed numbers" not in parts:
        parsed.require("catch numbers")
    first, given.unit = next(iter(parts.values())), parsed.unit(next(iter(parts)))
    years, ages = first.values.years, first.values.ages
    if not years or not ages or len(ages) < 2:
        raise InputError(f"{first.source} must give the catch by year, and for two or more ages.")
    caught, landed, discarded = (
        x.placed(years, ages) if x else None for x in map(parts.get, _NUMBERS)
    )
    total = "catch"
    if caught is None:
        assert landed is not None
        caught = landed if discarded is None else landed + np.nan_to_num(discarded)
        if discarded is None:
            total = "catch" if "catch" in parsed.found else "landings"
            given.notes.append("No file gives the catch or the discards, so all fish are landed.")
        elif lacking := int((np.isnan(discarded) & (landed > 0)).sum()):
            given.notes.append(f"The discards are missing in {lacking:,} cells, and count as 0.")
    elif landed is None and discarded is not None:
        landed = caught - discarded
    elif landed is None and "catch" not in parsed.found and "landed fraction" not in parsed.found:
        total = "landings"
    if landed is not None and "landed fraction" not in parsed.found:
        values = dataclasses.replace(first.values, values=quotient(landed, caught))
        given.known.setdefault(("landed_fraction", fleet), Known(values, first.source))
    tonnes = None
    if total in parsed.found and parsed.read[total].values.shape[1] == 1:
        tonnes = _in_our_units(parsed, total).placed(years, parsed.read[total].ages or range(1))[
            :, 0
        ]
    design = Design(fleet or "catch", None, (ages[0], ages[-1]), has_plus_group=True)
    given.observed.append(Observed.of(design, years, first.source, caught, tonnes))


def _chosen(tuning: list[File], indexes: list[Index], files: Files, notes: list[str]) -> list[File]:
    """Of several tuning files, the one that the user or the index names, or SAM's own."""
    indexed = [name.lower() for index in indexes for name in index.names]
    # One that has the name but not the header is refused, and not passed over.
    broken = [x for x in files.beside if _TUNING.fullmatch(x.name) and x not in tuning]
    for kept in (
        [file for file in tuning if files.given == [file]],
        [file for file in tuning + broken if file.name in indexed],
        [file for file in tuning + broken if file.name == "survey.dat"],
    ):
        if kept:
            if unread := [file.path.name for file in tuning if file not in kept]:
                notes.append(f"{kept[0].path.name} gives the surveys, and not {listed(unread)}.")
            return kept
    return tuning + broken
