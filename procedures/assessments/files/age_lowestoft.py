"""The catch, surveys and biology in a folder of Lowestoft files, as SAM and XSA take them."""

import dataclasses

import numpy as np

from mse.data.ages.observed import KNOWN, Given, Known, Observed
from mse.data.ages.tuning import is_tuning, read_tuning
from mse.data.at_age import Design
from mse.data.wording import listed, plain
from mse.errors import InputError
from mse.operating_models.importers.files import File, Files
from mse.operating_models.importers.parsing.lowestoft_files import Parsed
from mse.operating_models.importers.parsing.lowestoft_folder import Index, identify, start_of

_NUMBERS = ("catch numbers", "landed numbers", "discarded numbers")
_WANTED = (*_NUMBERS, "catch", "landings", *(names.words for names in KNOWN.values()))


def read_lowestoft_folder(files: Files) -> Given:
    tuning = [file for file in files.beside if is_tuning(start_of(file))]
    others = [file for file in files.beside if file not in tuning]
    found, index, notes = identify(dataclasses.replace(files, beside=others), None, _WANTED)
    parsed, given = Parsed(files.beside[0].path.parent, found), Given(notes=notes)
    for content in "stock weights", "natural mortality", "maturity":
        parsed.require(content)
    for key, names in KNOWN.items():
        if names.words in parsed.found:
            given.known[key, None] = _in_our_units(parsed, names.words)
    _add_catch(parsed, given)
    for file in _chosen(tuning, index, files, given.notes):
        surveys, notes = read_tuning(file.text(), file.path)
        given.observed += surveys
        given.notes += notes
    given.notes += parsed.notes()
    return given


def _in_our_units(parsed: Parsed, content: str) -> Known:
    read = parsed.read[content]
    scaled = dataclasses.replace(read, values=read.values * parsed.unit(content))
    return Known(scaled, str(parsed.found[content]))


def _add_catch(parsed: Parsed, given: Given) -> None:
    """The catch is that of its own file, or else the landings and any discards."""
    parts = {x: _in_our_units(parsed, x) for x in _NUMBERS if x in parsed.found}
    if "landed numbers" not in parts:
        parsed.require("catch numbers")
    first = next(iter(parts.values()))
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
    if landed is not None:
        share = landed / np.where(caught > 0, caught, np.nan)
        values = dataclasses.replace(first.values, values=share)
        given.known.setdefault(("landed_fraction", None), Known(values, first.source))
    tonnes = None
    if total in parsed.found and parsed.read[total].values.shape[1] == 1:
        tonnes = _in_our_units(parsed, total).placed(years, parsed.read[total].ages or range(1))[
            :, 0
        ]
    design = Design("catch", None, (ages[0], ages[-1]), has_plus_group=True)
    given.observed.append(Observed.of(design, years, first.source, caught, tonnes))


def _chosen(tuning: list[File], index: Index | None, files: Files, notes: list[str]) -> list[File]:
    """Of several tuning files, the one that the user or the index names, or SAM's own."""
    for kept in (
        [file for file in tuning if files.given == [file]],
        [file for file in tuning if index and file.name in map(str.lower, index.names)],
        [file for file in tuning if file.name == "survey.dat"],
    ):
        if kept:
            if unread := [file.path.name for file in tuning if file not in kept]:
                notes.append(f"{kept[0].path.name} gives the surveys, and not {listed(unread)}.")
            return kept
    for file in files.beside:
        is_named = plain(file.name).split("_")[0] in ("survey", "surveys", "fleet", "tun", "tuning")
        if is_named and file.name.endswith((".dat", ".txt")) and not tuning:
            return [file]  # so that it is refused, and not passed over
    return tuning
