"""Telling which of a folder's Lowestoft files holds what, and reading SAM's settings."""

import collections
import re
from collections.abc import Container
from pathlib import PureWindowsPath
from typing import NamedTuple

import numpy as np

from mse.data.files.lowestoft import Header, find_header
from mse.data.files.sam_settings import parse_sam_settings
from mse.data.wording import listed, plain
from mse.errors import InputError
from mse.operating_models.importers.files import File, Files
from mse.text import decode


class Signs(NamedTuple):
    """How a file shows what it holds. The patterns match whole words of its name or title."""

    name: str
    title: str
    code: int | None = None


_WEIGHTS = "(mean_)?(weights?|wts?)"
CONTENTS = {
    "landings": Signs("laton|la|landings$", "(total_)?landings_(in_)?(tonnes|t)|total_landings", 1),
    "landed numbers": Signs("lanum|ln|landings_n", "landings_(at_age|numbers|in_numbers|n)", 2),
    "landed weights": Signs("weland|wela|lw|landings_wt", f"land(ings|ed)?_{_WEIGHTS}", 3),
    "stock weights": Signs(
        "west|sw|stock_wt|wstock", f"stock_{_WEIGHTS}|{_WEIGHTS}_(at_age_)?in_(the_)?stock", 4
    ),
    "natural mortality": Signs("natmort?|nm|m$", "natural_mortality", 5),
    "maturity": Signs("matprop|propmat|mo|mat|maturity", "maturity|mature", 6),
    "F before spawning": Signs(
        "fprop|pf|prop_?f|harvest_spwn", "(f|fishing_mortality)_before_spawning|prop_f", 7
    ),
    "M before spawning": Signs(
        "mprop|pm|prop_?m|m_spwn", "(m|natural_mortality)_before_spawning|prop_m", 8
    ),
    "discards": Signs("diston|discards$", "total_discards", 21),
    "discarded numbers": Signs(
        "disnum|dinum|dn|discards_n", "discards?_(at_age|numbers|in_numbers|n)", 22
    ),
    "discard weights": Signs("wedis?|dw|discards_wt", f"dis(cards?)?_{_WEIGHTS}", 23),
    "catch": Signs("caton|catch$", "total_catch|catch_(in_)?tonnes", 24),
    "catch numbers": Signs("canum|cn|catch_n|catage", "catch_(at_age|numbers|in_numbers|no?)", 25),
    "catch weights": Signs(
        "weca|cw|catch_wt|wcatch", f"catch_{_WEIGHTS}|{_WEIGHTS}_(at_age_)?in_(the_)?catch", 26
    ),
    "landed fraction": Signs("lf|land_?frac", "land(ing|ed)?_frac(tion)?"),
    "F": Signs("f$|fatage|f_at_age|faa|fay|faytable|harvest", "fishing_mortality|f_at_age", 27),
    "N": Signs("n$|natage|n_at_age|naa|ntable|stock_n", "(stock|population)_numbers", 28),
    "log F": Signs("log_?f", "log_?f"),
    "log N": Signs("log_?n", "log_?n"),
}
"""The codes are the VPA suite's and FLR's. Those from 9 to 13 are left out, since they differ."""

_BY_CODE = {signs.code: content for content, signs in CONTENTS.items() if signs.code}
_INDEXED = 8
"""An index lists the files with the codes from 1 to this, in that order."""
_LANDED = {
    "catch": "landings",
    "catch numbers": "landed numbers",
    "catch weights": "landed weights",
}
"""Where nothing is discarded, the codes of the landings stand for the catch."""
_TEXT = (".txt", ".dat", ".csv", ".tsv", ".tab", ".prn")
_SETTINGS = ("minAge", "maxAgePlusGroup", "keyLogFsta", "fbarRange")


class Index(NamedTuple):
    file: File
    title: str
    names: list[str]


def header_of(file: File) -> Header | None:
    return find_header(start_of(file))


def index_of(file: File) -> Index | None:
    """An index has a title, the code of the sex, and then a file's name on each line."""
    lines = [
        x
        for line in start_of(file).splitlines()
        if (x := line.partition("#")[0].strip(' \t,;"\x1a'))
    ]
    at = next((at for at, line in enumerate(lines[:5]) if re.fullmatch(r"\d", line)), len(lines))
    names = [PureWindowsPath(line).name for line in lines[at + 1 :]]
    if len(names) < 6 or not all(
        re.fullmatch(r".*[^\W\d].*\.\w+|.+\.[^\W\d]\w*", x) for x in names[:6]
    ):
        return None
    return Index(file, lines[at - 1] if at else "", names)


def by_name(file: File) -> str | None:
    """What its name says that it holds, as in `cn.dat`, `cod-CN.txt` or `cod.cn`."""
    stem = file.name.rpartition(".")[0] if file.name.endswith(_TEXT) else file.name
    return _longest(plain(re.sub(r"\d+", " ", stem)), {x: s.name for x, s in CONTENTS.items()})


def identify(
    files: Files, species: str | None, wanted: Container[str] = CONTENTS
) -> tuple[dict[str, File], Index | None, list[str]]:
    """The file that holds each `wanted` content, any index, and notes of the files not read."""
    headers = {file: header for file in files.beside if (header := header_of(file))}
    indexes = {x: index for x in files.beside if x not in headers and (index := index_of(x))}
    if len(indexes) > 1:
        own = [x for x in indexes if files.given[0].name in map(str.lower, indexes[x].names)]
        chosen = own if len(files.given) == len(own) == 1 else list(indexes)
        index = indexes[_one(chosen, "index", files, species)]
    else:
        index = next(iter(indexes.values()), None)
    places = _places(files, index) if index else {}
    others = {name.lower() for x in indexes.values() if x is not index for name in x.names}
    # SAM's files all have the same code.
    uses = collections.Counter(header.code for header in headers.values())
    codes = {x: h.code for x, h in headers.items() if uses[h.code] == 1 or h.code != 2}

    claims = collections.defaultdict(list)
    for file in files.beside:
        header, named, place = headers.get(file), by_name(file), places.get(file)
        if file in indexes or (place is None and file.name in others):
            continue
        if not header and place is None and not file.name.endswith(_TEXT):
            continue
        placed = _BY_CODE[place] if place and place <= _INDEXED else None
        coded = _BY_CODE.get(codes.get(file) or 0)
        titled = header and _longest(plain(header.title), {x: s.title for x, s in CONTENTS.items()})
        if named and _agree(named, coded):
            placed = None  # FLR goes by the codes, so its indexes may have any order
        signs = [named, placed] if named else [placed, titled, coded]
        said = [content for content in signs if content]
        if not all(_agree(said[0], other) for other in said):
            raise InputError(
                f"{file} could hold the {' or the '.join(dict.fromkeys(said))}: its name, title, "
                "type code and place in the index do not agree. Correct the one that is wrong."
            )
        if said and (header or place or said[0] not in ("catch", "landings", "discards")):
            is_table = not header and said[0] not in ("N", "F")
            claims[named or titled or said[0]].append(((place is None, is_table, not named), file))
    found, notes = {}, []
    for content, ranked in claims.items():
        if content not in wanted:
            continue
        best = min(rank for rank, _ in ranked)
        rivals = [x for rank, x in ranked if rank == best]
        file = found[content] = _one(rivals, content, files, species)
        if unread := [x.path.name for x in rivals if x != file]:
            notes.append(f"{file.path.name} gives the {content}, and not {listed(unread)}.")
    return found, index, notes


def sam_settings(files: Files) -> dict[str, np.ndarray]:
    """What is needed of the settings that SAM's `saveConf` writes, or of the same as JSON."""
    found = {}
    for file in files.beside:
        if file.name.endswith((".cfg", ".json")) and b"fbarRange" in file.data():
            found[file] = _settings(file)
    if len({repr(settings) for settings in found.values()}) > 1 and files.given[0] not in found:
        raise InputError(
            f"{listed(found)} hold different settings. Leave only that of the accepted fit."
        )
    return found.get(files.given[0]) or next(iter(found.values()), {})


def _settings(file: File) -> dict[str, np.ndarray]:
    given = parse_sam_settings(file.text(), file.path)
    try:
        settings = {key: np.array(given[key], float, ndmin=2) for key in _SETTINGS if key in given}
        if all(
            x.size and x.ndim == 2 and (abs(x) < 1e4).all() and not (x % 1).any()
            for x in settings.values()
        ):
            return {key: x.astype(int) for key, x in settings.items()}
    except (ValueError, TypeError):
        pass
    raise InputError(
        f"{file} cannot be read as SAM's settings, in which {listed(_SETTINGS)} are whole "
        "numbers. Write it again with saveConf."
    )


def start_of(file: File) -> str:
    try:
        return decode(file.head(), file.path)
    except InputError:
        return ""


def _places(files: Files, index: Index) -> dict[File, int]:
    places = {}
    for place, name in enumerate(index.names, 1):
        if file := files.named(name):
            places[file] = place
        elif place <= _INDEXED:
            raise InputError(f"{index.file} lists {name}, which is not in its folder.")
    return places


def _longest(words: str, patterns: dict[str, str]) -> str | None:
    """The key whose pattern matches the most, so that `catch_n` is not taken for `n`."""
    matches = [
        (len(match[1]), match.start(), key)
        for key, pattern in patterns.items()
        for match in re.finditer(rf"(?<![^_])({pattern})(?![^_])", words)
    ]
    return max(matches)[2] if matches else None


def _agree(one: str, other: str | None) -> bool:
    return other is not None and _LANDED.get(one, one) == _LANDED.get(other, other)


def _one(candidates: list[File], content: str, files: Files, species: str | None) -> File:
    """Of several, the one that the user named, or that has the species in its name.

    Otherwise it is the one whose name the others only add to, as `mo_raw.dat` does to `mo.dat`.
    """
    stems = {file: plain(file.name.rpartition(".")[0]) + "_" for file in candidates}
    for kept in (
        candidates,
        [file for file in candidates if file in files.given],
        [file for file in candidates if species and plain(species) in plain(file.name)],
        [file for file in candidates if all(x.startswith(stems[file]) for x in stems.values())],
    ):
        if len(kept) == 1:
            return kept[0]
    raise InputError(
        f"{listed(file.path.name for file in candidates)} in {candidates[0].path.parent} could "
        f"each be the {content}. Leave only one in the folder, or choose a stock with species=, "
        "giving a part of its files' names."
    )
