"""A generated page of Markdown, which notes each name that lacks its words."""

import re
from collections.abc import Iterable, Mapping, Sequence

from mse.docstrings import docstring_of
from mse.reference.keys import Key

_NOTICE = "<!-- Written from the code by `python -m docs.tools.generate`. Edit the code. -->"


def code(*names: object) -> str:
    return ", ".join(f"`{name}`" for name in names)


def anchor(heading: str) -> str:
    """Give the name by which GitHub and MyST link to a heading."""
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")


class Page:
    def __init__(self, title: str, *opening: str) -> None:
        self._blocks = [_NOTICE, f"# {title}", *opening]
        self.missing: list[str] = []

    def __str__(self) -> str:
        return "\n\n".join(filter(None, self._blocks)) + "\n"

    def add(self, *blocks: str) -> None:
        self._blocks += blocks

    def words(self, text: str, name: str) -> str:
        if not text:
            self.missing.append(name)
        return text

    def docstring(self, thing: object, needs: Iterable[str] = ()) -> None:
        """Add what a class or function says of itself, which must have each text in `needs`."""
        name = f"{thing.__module__}.{getattr(thing, '__qualname__', '')}"
        text = docstring_of(thing)
        # A dataclass without a docstring is given its signature for one.
        self.add(self.words("" if re.match(r"\w+\(", text) else text, name))
        self.missing += [f"{name}: {one}" for one in needs if one not in text]

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        """Add a table, without its empty columns."""
        columns = [x for x in zip(headings, *rows, strict=True) if any(x[1:])]
        if not columns:
            return
        head, *body = zip(*columns, strict=True)
        cells = ([x.replace("|", r"\|") for x in row] for row in [head, ["---"] * len(head), *body])
        self.add("\n".join(f"| {' | '.join(row)} |" for row in cells))

    def keys(self, keys: Iterable[Key], owner: str, more: Mapping[str, str] | None = None) -> None:
        """Add a table of keys. `more` has a further sentence for some of them."""
        rows = []
        for key in keys:
            unit, text = key.meaning.unit, self.words(key.meaning.text, f"{owner}: {key.name}")
            if text and key.is_parameter and unit is None:
                self.missing.append(f"{owner}: {key.name}: its unit")
            sentences = [text, *key.rules, (more or {}).get(key.name, "")]
            default = {None: "required", "null": "none"}.get(key.default, code(key.default))
            axes = ", ".join(key.axes).replace("_", " ")
            rows.append(
                [code(key.name), " ".join(filter(None, sentences)), unit or "", axes, default]
            )
        self.table(["key", "meaning", "unit", "axes", "default"], rows)
