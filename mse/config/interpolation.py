"""Filling in `${key}`, in OmegaConf's grammar.

OmegaConf's own resolution would call any resolver that the process has registered, read the
environment, and copy values without limit. Here it only parses.
"""

import datetime
import os
import re
from collections.abc import Mapping
from typing import TypeVar, cast

from omegaconf import grammar_parser
from omegaconf.errors import OmegaConfBaseException
from omegaconf.grammar_visitor import GrammarVisitor

from mse.config.merging import Place, dotted, rebuilt
from mse.config.size_limits import MOST_COPIES, Allowance, check_depth, too_deep
from mse.errors import InputError

T = TypeVar("T")

_UNSTORED = "cluster"
"""The one section that reaches no result, and that may therefore read the environment."""


class _NoSuchKey(InputError):
    pass


def resolved(
    config: T,
    now: datetime.datetime | None = None,
    references: dict[Place, set[Place]] | None = None,
) -> T:
    """Return a copy with its interpolations filled in. Python objects in it pass untouched.

    `references` gains, for the place of each interpolation, the places that it read.
    """
    resolver = _Resolver(config, now or datetime.datetime.now())
    filled = resolver.filled(config, ())
    if references is not None:
        references |= resolver.references
    return cast(T, filled)


def escaped(config: T) -> T:
    """Return a copy whose texts stay exactly as they are when it is resolved."""
    opening, kept = re.compile(r"(?<!\\)(\\*)\$\{"), r"\1\1\\${"
    return rebuilt(config, lambda x: opening.sub(kept, x) if isinstance(x, str) else x)


class _Resolver:
    def __init__(self, root: object, now: datetime.datetime) -> None:
        self._root, self._now = root, now
        self.references: dict[Place, set[Place]] = {}
        self._copies = Allowance("The config, through its interpolations,", MOST_COPIES)
        self._done: dict[Place, object] = {}
        self._open: list[Place] = []
        self._read_the_environment = False

    def filled(self, node: object, place: Place) -> object:
        if isinstance(node, str) and node == "???":
            raise InputError(f"{dotted(place)} is ???, so it must be given a value.")
        if not (isinstance(node, dict | list) or (isinstance(node, str) and "${" in node)):
            return node
        if place in self._open:
            raise InputError(f"{dotted(self._open[-1])} refers to itself, through ${{...}}.")
        if place not in self._done:
            self._open.append(place)
            check_depth(len(self._open) - 1, f"{dotted(place)}, with the keys that refer to it,")
            try:
                self._done[place] = self._fill(node, place)
            finally:
                self._open.pop()
        return self._done[place]

    def _fill(self, node: dict[str, object] | list[object] | str, place: Place) -> object:
        if isinstance(node, dict):
            return {key: self.filled(member, (*place, key)) for key, member in node.items()}
        if isinstance(node, list):
            return [self.filled(member, (*place, index)) for index, member in enumerate(node)]
        return self._evaluate(node, place)

    def _evaluate(self, text: str, place: Place, *rule: str) -> object:
        visitor = GrammarVisitor(
            lambda key, _: self._copy_of(key, place),  # type: ignore[arg-type,return-value]
            lambda name, args, args_str: self._call(name, args, place),
            None,
        )
        try:
            return visitor.visit(grammar_parser.parse(text, *rule))
        except RecursionError:
            raise too_deep(dotted(place)) from None
        except OmegaConfBaseException as error:
            raise InputError(f"{dotted(place)}: {str(error).splitlines()[0]}.") from None

    def _copy_of(self, key: str, place: Place) -> object:
        dots = len(key) - len(key.lstrip("."))
        path = [*(place[:-dots] if dots else ()), *re.findall(r"[^][.]+", key)]
        missing = _NoSuchKey(f"{dotted(place)} has ${{{key}}}, but there is no such key.")
        if dots > len(place):
            raise missing
        node, reached, is_filled = self._root, cast(Place, ()), False
        for part in map(str, path):
            if isinstance(node, str) and not is_filled:
                node, is_filled = self.filled(node, reached), True
            if isinstance(node, Mapping) and part in node:
                node, reached = node[part], (*reached, part)
            elif isinstance(node, list) and part.isdecimal() and int(part) < len(node):
                node, reached = node[int(part)], (*reached, int(part))
            else:
                raise missing
        if place[0] != _UNSTORED and reached[:1] == (_UNSTORED,):
            # What has read the environment must not be copied out of its section.
            self.filled(cast(Mapping[str, object], self._root)[_UNSTORED], (_UNSTORED,))
            if self._read_the_environment:
                raise _environment_refused(place)
        self.references.setdefault(place, set()).add(reached)
        value = node if is_filled else self.filled(node, reached)
        self._copies.add(value, len(place))
        return rebuilt(value)

    def _call(self, name: str, arguments: tuple[object, ...], place: Place) -> object:
        first, default = arguments[:1], arguments[1:2]
        if name == "oc.env" and place[0] != _UNSTORED:
            raise _environment_refused(place)
        if name not in ("oc.env", "oc.select", "oc.decode", "now", "hydra") or not first:
            raise InputError(
                f"{dotted(place)} has ${{{name}:...}}, which mse does not work out. "
                "Write the value, or ${KEY} for that of another key, or \\${ for plain text."
            )
        text = str(first[0])
        if name == "now":
            return self._time(text, arguments, place)
        if name == "hydra":
            return self._copy_of(f"hydra.{text}", place)
        if name == "oc.env":
            self._read_the_environment = True
            if text not in os.environ and not default:
                raise InputError(f"{dotted(place)} reads the variable {text}, which is not set.")
            return os.environ.get(text, *(x if x is None else str(x) for x in default))
        if name == "oc.select":
            try:
                return self._copy_of(text, place)
            except _NoSuchKey:
                return default[0] if default else None
        if first[0] is None:
            return None
        self._copies.add_value(text)
        self._open.append(place)
        check_depth(len(self._open), dotted(place))
        try:
            return self._evaluate(text, place, "singleElement", "VALUE_MODE")
        finally:
            self._open.pop()

    def _time(self, pattern: str, arguments: tuple[object, ...], place: Place) -> str:
        # The C library would pad to any width, and Windows refuses the codes that Python lacks.
        if len(arguments) > 1 or not re.fullmatch(
            r"([^%]|%[aAbBcdfFGHIjmMpSTuUVwWxXyYzZ%])*", pattern
        ):
            raise InputError(
                f"{dotted(place)} has ${{now:...}}, which takes one pattern of Python's strftime, "
                "such as ${now:%Y-%m-%d_%H-%M-%S}."
            )
        return self._now.strftime(pattern)


def _environment_refused(place: Place) -> InputError:
    return InputError(
        f"{dotted(place)} reads an environment variable, which would be stored in the results. "
        "Write the value itself, or \\${ for plain text."
    )
