"""Reading what the code says of a public name, for the reference, `--help` and the report.

A key's meaning is the string that follows its field. It ends with its unit in square brackets, as
in `[t]`, or with `[-]` for a pure number. Python keeps no such strings, so they come from source.
"""

import ast
import dataclasses
import functools
import inspect
import itertools
import re
import sys


@dataclasses.dataclass(frozen=True)
class Meaning:
    text: str
    unit: str | None
    """It is empty for a pure number, and None if the docstring does not say."""

    @property
    def summary(self) -> str:
        return first_sentence(self.text)

    def __str__(self) -> str:
        return f"{self.text} [{self.unit}]" if self.unit else self.text


def meaning_of(cls: type, name: str) -> Meaning:
    """Give the docstring of a field or property, from the nearest class that has one for it."""
    texts = (_own_docstring(base, name) for base in cls.__mro__)
    text = " ".join(next(filter(None, texts), "").split())
    if ending := re.search(r" \[([^\[\]]+)\]$", text):
        return Meaning(text[: ending.start()], "" if ending[1] == "-" else ending[1])
    return Meaning(text, None)


def docstring_of(thing: object) -> str:
    """Give the docstring of a class or function itself, and never one that it inherits."""
    return inspect.cleandoc(thing.__doc__ or "")


def first_sentence(text: str) -> str:
    paragraph = " ".join(text.partition("\n\n")[0].split())
    return re.split(r"(?<!\bal\.)(?<!\bApp\.)(?<=\.) (?=[A-Z`]|\d+%)", paragraph)[0]


def _own_docstring(cls: type, name: str) -> str:
    member = vars(cls).get(name)
    if isinstance(member, property | functools.cached_property):
        return member.__doc__ or ""
    # A field that is made as the program runs has no source.
    if description := getattr(getattr(cls, "model_fields", {}).get(name), "description", None):
        return description
    is_ours = cls.__module__.startswith("mse.")
    return _fields_in(cls.__module__).get((cls.__name__, name), "") if is_ours else ""


@functools.cache
def _fields_in(module: str) -> dict[tuple[str, str], str]:
    found = {}
    for cls in ast.parse(inspect.getsource(sys.modules[module])).body:
        for pair in itertools.pairwise(cls.body) if isinstance(cls, ast.ClassDef) else ():
            match cls, pair:
                case ast.ClassDef(owner), (
                    ast.AnnAssign(ast.Name(name)),
                    ast.Expr(ast.Constant(str(text))),
                ):
                    found[owner, name] = text
    return found
