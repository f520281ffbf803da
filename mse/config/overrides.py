"""Hydra's override grammar: reading `key=value`, and expanding its sweeps."""

import dataclasses
import glob as globbing
import json
import math
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override, QuotedString, RangeSweep
from hydra.errors import HydraException

from mse.config.library import GROUPS, Library, is_path
from mse.config.merging import KIND_KEYS, RULE_KEYS, rebuilt
from mse.config.named_settings import SETTINGS_FILE
from mse.config.paths import as_typed, input_path, typed_list, unquoted
from mse.config.settings import MOST_JOBS
from mse.config.size_limits import Allowance, check_depth, check_expression, too_deep
from mse.data.side_tables import located, tables_in
from mse.errors import InputError
from mse.shell import quoted

_DISTRIBUTION = re.compile(
    r"""(?<![\w'"])((?:\w*normal|\w*gamma|uniform|beta|quantiles|column|interval)\([^()]*\)"""
    r"|int\(interval\([^()]*\)\))"
)
_ACCENTED = re.compile(r"[^\[\]{},:]*[^\x00-\x7f][^\[\]{},:]*")


@dataclasses.dataclass(frozen=True)
class Change:
    """One value for one key."""

    key: str
    value: object
    mark: str = ""
    """`+` to add a key, `~` to remove it."""

    def __post_init__(self) -> None:
        subject, depth = _brief(self.key), self.key.count(".") + 1
        check_depth(depth, subject)
        Allowance(subject).add(self.value, depth)

    @property
    def root(self) -> str:
        return self.key.partition(".")[0]

    def is_choice(self, library: Library) -> bool:
        """Say whether it names a file in a group of the user's own, or a plug-in of Hydra's."""
        return not isinstance(self.value, dict | bool) and library.is_group(self.key)

    def __str__(self) -> str:
        return f"~{self.key}" if self.mark == "~" else f"{self.mark}{self.key}={show(self.value)}"


Axis = Sequence[Change]
"""The values that one key takes."""


class Truncated(list[Change]):
    """The first values of a range that is too long to run."""

    size: int


def show(value: object) -> str:
    """Write a value as it would be typed."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{show(member)}" for key, member in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(show, value)) + "]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return json.dumps(value) if isinstance(value, bool | None) else str(value)


def _brief(key: str) -> str:
    return key if len(key) <= 100 else f"{key[:100]}..."


def names_a_config(key: str) -> bool:
    root, _, last = key.rpartition(".")
    return key in GROUPS or (root.split(".")[0] == "procedure" and last in RULE_KEYS)


def names_a_kind(key: str) -> bool:
    return key.startswith("procedure.") and key.rpartition(".")[2] in KIND_KEYS


def parse(
    text: str,
    library: Library,
    paths: Collection[str] = (),
    folder: Path | None = None,
    words: Collection[str] = (),
) -> list[Change]:
    """Read the values that an override sweeps over.

    The keys under `paths` name files. A glob of files looks in `folder`, or the current one.
    Those under `words`, such as a formula, are taken as typed, unless they are null.
    """
    key, equals, value = text.partition("=")
    bare = key.lstrip("+~")
    if not equals and not key.startswith("~"):
        raise InputError(f"{text} is not of the form key=value.")
    mark = key[:1] if key[:1] in "+~" else ""
    if equals and bare in words and value != "null":
        return [Change(bare, unquoted(value), mark)]
    if equals and (texts := _verbatim(bare, value, library, paths)):
        return [Change(bare, one, mark) for one in texts]
    check_expression(value, _brief(bare))
    if not re.search("['\"]", value):
        value = _DISTRIBUTION.sub(r"'\1'", value)
    if not (value.isascii() or re.search("['\"]", value)):
        # Hydra's grammar has no letters beyond ASCII, in keys or in bare values.
        value = _ACCENTED.sub(lambda text: f"'{text[0].strip()}'", value)
    try:
        stand_in = "~key" if mark == "~" else "key"
        override = OverridesParser.create().parse_overrides([stand_in + equals + value])[0]
        values = list(islice(_values(override, bare, library, folder), MOST_JOBS + 1))
    except RecursionError:
        raise too_deep(_brief(bare)) from None
    except (HydraException, ValueError) as error:
        reason = str(error).strip().partition("\n")[0]
        remedy = "Text may need quotes."
        if (names := typed_list(value)) and not re.search(r"""['"\[\]{}]""", value[1:-1]):
            spelled = f"{key}={json.dumps(names, ensure_ascii=False, separators=(',', ':'))}"
            remedy = f"If those are names, write {quoted(spelled)}"
        raise InputError(f"{text} cannot be read ({reason}). {remedy}") from None
    if not values:
        raise InputError(f"{text} sweeps over nothing.")
    if len(values) > 1 and re.search(r"\d,0\d\d(,|$)|^[1-9],\d{3}$", value):
        raise InputError(
            f"{text} would be a sweep. Write numbers without thousands separators, "
            f"or a sweep that is meant as choice({value})."
        )
    changes = [Change(bare, one, mark) for one in values]
    if len(values) > MOST_JOBS and isinstance(sweep := override.value(), RangeSweep):
        changes = Truncated(changes)
        changes.size = math.ceil(((sweep.stop or 0) - (sweep.start or 0)) / sweep.step)
    return changes


def _verbatim(key: str, text: str, library: Library, paths: Collection[str]) -> list[str]:
    """Take paths and the words of a data file as typed: their brackets and commas mean nothing."""
    value = unquoted(text)
    if key.partition(".")[0] in paths and text != "null":
        return [str(input_path(as_typed(text, key), key))]
    if key.startswith(("columns.", "units.", "rows.")) or key == "sheet":
        return [value]
    if tables_in(value):
        return [
            str(located(x, Path.cwd().as_posix())) for x in re.split(r"(?<=\)),(?=table)", value)
        ]
    if key == "operating_model.draws" and value != "null":
        return re.split(r"(?<=\.[ct][sx][vt]),", value)
    if key.endswith(f"estimator.{SETTINGS_FILE}") and value != "null":
        files = re.split(r"(?<=\.cfg),|(?<=\.json),", value)
        return [] if value.startswith("{") else [str(input_path(x, key)) for x in files]
    if not names_a_config(key) or not re.search(r"\.ya?ml(,|$)", value, re.IGNORECASE):
        return []
    if value.startswith("glob("):
        return []
    if Path(value).is_file():
        return [value]
    names, choices, pending = library.files(key.split(".")[0]), [], ""
    for piece in value.split(","):
        pending = f"{pending},{piece}" if pending else piece
        if is_path(pending) or pending in names:
            choices.append(pending)
            pending = ""
    return [*choices, pending] if pending else choices


def _values(
    override: Override, key: str, library: Library, folder: Path | None
) -> Iterator[object]:
    if isinstance(glob := override.value(), Glob):
        group = key.split(".")[0].partition("@")[0]
        if not (names_a_config(key) or library.is_group(key)):
            raise ValueError("glob chooses among configs")
        found = (globbing.glob(x, root_dir=folder) for x in glob.include if is_path(x))  # noqa: PTH207
        files = sorted({Path(name).as_posix() for names in found for name in names})
        yield from glob.filter([*library.files(group), *files])
    elif override.is_sweep_override():
        for value in override.sweep_iterator():
            yield rebuilt(value, lambda x: x.text if isinstance(x, QuotedString) else x)
    else:
        yield override.value()
