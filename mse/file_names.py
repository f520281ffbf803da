"""Names for files that Windows, macOS and Linux all accept, and all tell apart."""

import itertools
import re
import unicodedata
from collections.abc import Callable

_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f]|[. ]$')
_DEVICE = re.compile(r"^(con|prn|aux|nul|com[1-9]|lpt[1-9])(?= *(\.|$))", re.IGNORECASE)
_LONGEST = 80


def portable(name: str) -> str:
    """Put `_` for what Windows forbids in a name, and after the names that it keeps for devices."""
    return _DEVICE.sub(r"\1_", _FORBIDDEN.sub("_", name))


def folded(name: str) -> str:
    """Give what is the same for two names that Windows or macOS would take for one."""
    return unicodedata.normalize("NFD", name).casefold()


class FileNames(dict[str, str]):
    """By a name made from a user's words, the stem of a file that no other name has."""

    def __init__(self, spelling: Callable[[str], str] = str) -> None:
        self._spelling = spelling

    def __missing__(self, name: str) -> str:
        stem, taken = portable(self._spelling(name)[:_LONGEST]), set(map(folded, self.values()))
        stems = itertools.chain([stem], (f"{stem}_{n}" for n in itertools.count(2)))
        return self.setdefault(name, next(x for x in stems if folded(x) not in taken))
