"""A column of text in one Arrow array, so that no Python object is made for each row.

Arrow is imported only when a table is read. Arrays pass to it and from it as buffers, because its
own conversions import pandas.
"""

import functools
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mse.data.coded import Coded

if TYPE_CHECKING:
    from pyarrow import Array

_LOOKALIKES = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},
    **dict.fromkeys(map(ord, "−–—"), ord("-")),
    **dict.fromkeys(map(ord, "\u200b\ufeff\x1a")),
}
_SPACE, _QUOTE, _ZERO, _ONE = b' "01'


class Stored(str):
    """A number that the file holds as a number, so that its point is surely decimal."""


def tidy(text: str) -> str:
    """Write a cell's text with plain spaces, digits and dashes."""
    if not (text.isascii() and text.isprintable()):
        # Not NFKC, which would turn the footnote in 12² into 122.
        text = unicodedata.normalize("NFC", text).translate(_LOOKALIKES)
    return " ".join(text.split())


class Cells:
    """The text in each row of a column. It never changes, so tables can share it."""

    def __init__(self, texts: "Array", stored: np.ndarray | None = None) -> None:
        """`stored` says which rows the file holds as numbers, if it can hold any so."""
        self.texts, self.stored = texts, stored
        self._values: dict[object, np.ndarray] = {}

    @staticmethod
    def of(cells: Sequence[str]) -> "Cells":
        encoded = [cell.encode() for cell in cells]
        stored = np.array([isinstance(cell, Stored) for cell in cells], bool)
        texts = between(b"".join(encoded), np.cumsum([0, *map(len, encoded)]))
        return Cells(texts, stored if stored.any() else None)

    @staticmethod
    def of_numbers(numbers: np.ndarray) -> "Cells":
        return Cells(_arrow(numbers).cast("string"), np.ones(len(numbers), bool))

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, row: int | np.integer) -> str:
        return self.texts[int(row)].as_py()

    def __iter__(self) -> Iterator[str]:
        return iter(self.distinct)

    def __add__(self, other: "Cells") -> "Cells":
        import pyarrow as pa

        flags = [np.zeros(len(x), bool) if x.stored is None else x.stored for x in (self, other)]
        stored = np.concatenate(flags)
        return Cells(pa.concat_arrays([self.texts, other.texts]), stored if stored.any() else None)

    @functools.cached_property
    def distinct(self) -> Coded[str]:
        return _coded(self.texts)

    @functools.cached_property
    def forms(self) -> Coded[str]:
        """Each text with 1 for every digit but a leading zero, as 1,111.01 is for 2,345.06.

        Millions of numbers have a few dozen forms, which show as much of how they are written.
        """
        data, offsets = _parts(self.texts)
        is_digit = (data - _ZERO) < 10
        follows_digit = np.concatenate([[False], is_digit])
        follows_digit[offsets.astype(np.intp)] = False
        is_digit &= follows_digit[:-1] | (data != _ZERO)
        forms = _coded(between(data - (data - _ONE) * is_digit, offsets))
        if self.stored is None:
            return forms
        both = [kind(form) for form in forms.values for kind in (str, Stored)]
        return Coded(both, 2 * forms.codes + self.stored).take(np.arange(len(self)))

    @property
    def is_filled(self) -> np.ndarray:
        return np.diff(_parts(self.texts)[1]) > 0

    def starting(self, letters: str) -> np.ndarray:
        """Find the rows whose text starts with the first byte of one of these letters."""
        data, offsets = _parts(self.texts)
        first = data.take(offsets[:-1], mode="clip") if len(data) else np.zeros(len(self), np.uint8)
        matches = functools.reduce(np.logical_or, [first == x.encode()[0] for x in letters])
        return np.flatnonzero(matches & self.is_filled)

    def equal_to(self, text: str) -> np.ndarray:
        """Find the rows that have this text."""
        if not text:
            return np.flatnonzero(~self.is_filled)
        import pyarrow.compute as pc

        rows, wanted = self.starting(text[0]), Cells.of([text]).texts[0]
        return rows[_numpy(pc.equal(taken(self.texts, rows), wanted).cast("uint8"), bool)]

    def counts_from(self, first: int) -> bool:
        """Say whether these are the numbers of the rows."""
        if len(self) and self[0] != str(first):
            return False
        return self.texts.equals(Cells.of_numbers(np.arange(first, first + len(self))).texts)

    def take(self, rows: np.ndarray) -> "Cells":
        return _Taken(self, rows)

    def before(self, pattern: re.Pattern[str]) -> "Cells":
        """Cut each text short where its form first matches the pattern."""
        found = [(x, pattern.search(x)) for x in self.forms.values]
        if not any(match for _, match in found):
            return self
        kept = self.forms.spread(len(x[: at.start() if at else None].encode()) for x, at in found)
        data, offsets = _parts(self.texts)
        bounds = np.stack([offsets[:-1], offsets[:-1] + kept], 1).ravel()
        return Cells(taken(between(data, bounds), np.arange(0, len(bounds), 2)))

    def values(self, read: Callable[..., np.ndarray], *how: str) -> np.ndarray:
        """Give `read(cells, *how)`, which has a value for each row and is worked out only once."""
        return self._remembered(read, how).copy()

    def _remembered(self, read: Callable[..., np.ndarray], how: tuple[str, ...]) -> np.ndarray:
        if (read, how) not in self._values:
            self._values[read, how] = read(self, *how)
        return self._values[read, how]

    def as_numbers(self, rows: np.ndarray, replacements: Mapping[str, str]) -> np.ndarray:
        """Read the rows that are marked, after replacing these letters in turn. Others are NaN."""
        values, stored = np.full(len(self), np.nan), self.stored
        kinds = [(rows, replacements)]
        if stored is not None:
            kinds = [(rows & ~stored, replacements), (rows & stored, {})]
        for own, letters in kinds:
            texts = self.texts if own.all() else taken(self.texts, np.flatnonzero(own))
            for old, new in letters.items():
                texts = _replaced(texts, old, new)
            values[own] = _numpy(texts.cast("float64"), float)
        return values


class _Taken(Cells):
    """Some rows of a column, which use what has been worked out for the whole."""

    def __init__(self, whole: Cells, rows: np.ndarray) -> None:
        self._whole, self._rows = whole, rows
        self.stored = None if whole.stored is None else whole.stored[rows]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, row: int | np.integer) -> str:
        return self._whole[self._rows[row]]

    @property
    def is_filled(self) -> np.ndarray:
        return self._whole.is_filled.take(self._rows)

    def take(self, rows: np.ndarray) -> Cells:
        return _Taken(self._whole, self._rows.take(rows))

    def values(self, read: Callable[..., np.ndarray], *how: str) -> np.ndarray:
        return self._whole._remembered(read, how).take(self._rows)

    @functools.cached_property
    def texts(self) -> "Array":
        return taken(self._whole.texts, self._rows)

    @functools.cached_property
    def distinct(self) -> Coded[str]:
        return self._whole.distinct.take(self._rows)

    @functools.cached_property
    def forms(self) -> Coded[str]:
        return self._whole.forms.take(self._rows)


def tidied(texts: "Array", whole: Callable[[np.ndarray], Coded[str]]) -> "Array":
    """Do to each text what `tidy` would. `whole` does it for those rows that are not simple."""
    import pyarrow.compute as pc

    data = _parts(texts)[0]
    if not len(data) or (data.min() > _QUOTE and data.max() < 128):
        return texts
    for space in "\xa0\u202f":  # These mark the thousands in French.
        texts = _replaced(texts, space, " ") if (data == space.encode()[-1]).any() else texts
    data, offsets = _parts(texts := pc.ascii_trim(texts, " "))
    # Other first bytes of UTF-8 are those of Latin letters, which stay as they are.
    is_odd = (data < _SPACE) | (data == _QUOTE) | (data == 0xC2) | (data > 0xC9)
    is_odd[1:] |= (data[1:] == _SPACE) & (data[:-1] == _SPACE)
    if not is_odd.any():
        return texts
    filled = np.flatnonzero(np.diff(offsets))
    rows = filled[np.logical_or.reduceat(is_odd, offsets[filled])]
    mended, chosen = whole(rows), np.arange(len(texts))
    chosen[rows] = len(texts) + mended.codes
    return taken((Cells(texts) + Cells.of(mended.values)).texts, chosen)


def between(data: bytes | np.ndarray, offsets: np.ndarray) -> "Array":
    """View as texts the bytes of UTF-8 from each offset to the next."""
    import pyarrow as pa

    buffers = [None, pa.py_buffer(np.ascontiguousarray(offsets, np.int32)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def taken(texts: "Array", rows: np.ndarray) -> "Array":
    return texts.take(_arrow(rows))


def _replaced(texts: "Array", old: str, new: str) -> "Array":
    if len(old.encode()) == len(new.encode()) == 1:
        data, offsets = _parts(texts)
        return between(data + (data == ord(old)) * np.uint8((ord(new) - ord(old)) % 256), offsets)
    import pyarrow.compute as pc

    return pc.replace_substring(texts, old, new)


def _coded(texts: "Array") -> Coded[str]:
    encoded = texts.dictionary_encode()
    return Coded(encoded.dictionary.to_pylist(), _numpy(encoded.indices, np.int32))


def _parts(texts: "Array") -> tuple[np.ndarray, np.ndarray]:
    """The bytes and the offsets of an array that is no slice of another."""
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(texts) + 1)
    return np.frombuffer(data or b"", np.uint8, bounds[-1]), bounds


def _arrow(numbers: np.ndarray) -> "Array":
    import pyarrow as pa

    buffers = [None, pa.py_buffer(np.ascontiguousarray(numbers))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(numbers.dtype), len(numbers), buffers)


def _numpy(array: "Array", dtype: type) -> np.ndarray:
    return np.frombuffer(array.buffers()[1] or b"", dtype, len(array))
