"""The objects in R's files (.RData, .rda and .rds), read as data alone and without R."""

import bz2
import dataclasses
import functools
import io
import lzma
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.operating_models.importers.files import MOST_BYTES, File, Files
from mse.text import decode

if TYPE_CHECKING:
    from rdata.parser import RObject, RObjectInfo

SUFFIXES = (".rdata", ".rda", ".rds")
_START = re.compile(rb"(RD[XAB][23]\n)?[XAB]\r?\n")
_OPENERS = {b"BZh": bz2.BZ2File, b"\xfd7z": lzma.LZMAFile}
_LONGEST_SEQUENCE = 10**6
_DEEPEST_LIST = 4
_SAVE = 'saveRDS(x, "x.rds")'


@dataclasses.dataclass(frozen=True)
class RValue:
    """One object, which is converted only on request, so that functions are never looked into."""

    parsed: "RObject"
    file: File

    @property
    def kind(self) -> str:
        return str(self.parsed.info.type.name)

    @property
    def attributes(self) -> dict[str, "RValue"]:
        """These include the slots of an S4 object."""
        return dict(_pairs(self.parsed.attributes, self.file))

    @property
    def class_name(self) -> str:
        return next(iter(self.strings("class")), "")

    def strings(self, attribute: str | None = None) -> list[str]:
        """Its text, or that of one of its attributes. There is none if it is not text."""
        value = self.attributes.get(attribute) if attribute else self
        if value is None or value.kind != "STR":
            return []
        return [_text(x, self.file) for x in value.parsed.value]

    def numbers(self) -> np.ndarray | None:
        """An array of R's shape with NaN for NA, or None if it is not numeric or logical."""
        if self.kind not in ("REAL", "INT", "LGL"):
            return None
        values = np.ma.filled(self.parsed.value.astype(float), np.nan)
        # R's NA is a signalling NaN, of which arithmetic would warn.
        values[np.isnan(values)] = np.nan
        if "dim" not in self.attributes:
            return values
        shape = self.attributes["dim"].parsed.value
        if np.prod(shape) != values.size:
            raise InputError(f"{self.file} is damaged: an array has the wrong size. Save it again.")
        return values.reshape(shape, order="F")

    def items(self) -> list[tuple[str, "RValue"]]:
        """The members of a list, with their names, which may be empty."""
        members = self.parsed.value if self.kind == "VEC" else []
        names = self.strings("names")
        names += [""] * (len(members) - len(names))
        return [(name, RValue(x, self.file)) for name, x in zip(names, members, strict=False)]


class Found(NamedTuple):
    path: tuple[str, ...]
    """The name of the object in the workspace, or of the .rds file, then those within lists."""
    value: RValue

    @property
    def label(self) -> str:
        return "$".join(self.path)

    def name(self, slot: str) -> str:
        """That in its list or workspace, or else that in a slot, since a list may have no names."""
        own = " ".join(self.value.strings(slot)).strip()
        return (own or "stock") if self.path[-1].isdigit() else self.path[-1]


def mentioning(files: Files, pattern: bytes, *, or_damaged: bool = False) -> list[File]:
    """The R files that have this regular expression, such as the name of a package or a slot."""

    def mentions(file: File) -> bool:
        try:
            return re.search(pattern, _contents(file)) is not None
        except InputError:
            return or_damaged

    return [file for file in files.given if file.name.endswith(SUFFIXES) and mentions(file)]


def find(files: Sequence[File], is_wanted: Callable[[RValue], bool], what: str) -> list[Found]:
    """The objects that pass a test, alone or in lists. There must be at least one."""

    def within(path: tuple[str, ...], value: RValue) -> Iterator[Found]:
        if is_wanted(value):
            yield Found(path, value)
        elif len(path) <= _DEEPEST_LIST:
            for number, (name, member) in enumerate(value.items(), 1):
                yield from within((*path, name or str(number)), member)

    held = [pair for file in files for pair in objects(file)]
    if found := [x for name, value in held for x in within((name,), value)]:
        return found
    others = ", ".join(f"{name} ({x.class_name or 'no class'})" for name, x in held[:10])
    raise InputError(
        f"There is no {what} in {', '.join(map(str, files))}, only {others or 'nothing'}"
        f"{' and more' * (len(held) > 10)}. In R, save the {what} itself: {_SAVE}."
    )


def choose(
    found: Sequence[Found],
    species: str | None,
    name_slot: str,
    what: str,
    setting: str = "species=NAME",
) -> Found:
    """The only object, or the one that `species` names by its place or by its name slot."""
    if species is None and len(found) == 1:
        return found[0]
    asked = str(species).strip().casefold()
    namings: list[Callable[[Found], Sequence[str]]] = [
        lambda x: [f"{x.value.file.path.name}:{x.label}", x.label],
        lambda x: x.path[-1:],
        lambda x: x.path,
        lambda x: x.value.strings(name_slot),
    ]
    matches: list[Found] = []
    for naming in namings if species is not None else []:
        matches = matches or [
            x for x in found if asked in (n.strip().casefold() for n in naming(x))
        ]
    if len(matches) == 1:
        return matches[0]
    found = matches or found
    for labels in (
        [x.path[-1] for x in found],
        [x.label for x in found],
        [f"{x.value.file.path.name}:{x.label}" for x in found],
    ):
        if len({label.casefold() for label in labels}) == len(labels):
            break
    where = ", ".join(dict.fromkeys(str(x.value.file) for x in found))
    problem = (
        f"There are {len(found)} {what}s in {where}"
        if species is None
        else f"species is {species}, which names {len(matches) or 'no'} {what}s in {where}"
    )
    raise InputError(f"{problem}. Give {setting}, with one of: {', '.join(labels)}.")


def objects(file: File) -> list[tuple[str, RValue]]:
    """Those of a workspace, or the one of an .rds file under that file's name."""
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    def expand(name: bytes, state: "RObject") -> tuple["RObjectInfo", object]:
        # R stores 1:n as three numbers, and no stock needs a long one.
        if name.startswith(b"compact") and state.value[0] > _LONGEST_SEQUENCE:
            return state.info, np.empty(0)
        return DEFAULT_ALTREP_MAP[name](state)

    data = _contents(file)
    expanders = {name: functools.partial(expand, name) for name in DEFAULT_ALTREP_MAP}
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = parse_data(data, altrep_constructor_dict=expanders).object
    except Exception as error:  # the library has no exception of its own
        raise InputError(
            f"{file} is cut short or damaged, or holds a kind of object that cannot be read "
            "without R, such as raw bytes or a reference class. In R, save the one object that "
            f"you need to a file of its own: {_SAVE}."
        ) from error
    if data.startswith(b"RD"):
        return list(_pairs(parsed, file))
    return [(re.sub(r"(?i)\.\w+(\.gz)?$", "", file.path.name), RValue(parsed, file))]


def _contents(file: File) -> bytes:
    """What R serialised. `File` undoes gzip, and this the other two compressions that R has."""
    data = file.data()
    try:
        if opener := _OPENERS.get(data[:3]):
            with opener(io.BytesIO(data)) as stream:
                data = stream.read(MOST_BYTES + 1)
    except (EOFError, OSError, lzma.LZMAError):
        raise InputError(f"{file} is cut short or damaged. Copy it again.") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{file} holds more than the limit of {MOST_BYTES // 2**20:,} MB.")
    if not _START.match(data):
        raise InputError(f"{file} was not written by R. In R, save it with {_SAVE}.")
    return data


def _pairs(link: "RObject | None", file: File) -> Iterator[tuple[str, RValue]]:
    while link is not None and link.info.type.name == "LIST":
        if link.tag is not None:
            symbol = link.tag.referenced_object or link.tag
            yield _text(symbol.value, file), RValue(link.value[0], file)
        link = link.value[1]


def _text(characters: "RObject", file: File) -> str:
    return "NA" if characters.value is None else decode(characters.value, file.path)
