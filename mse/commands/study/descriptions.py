"""A procedure in a line, from the docstrings of its parts and the settings in its config.

Nothing that a config names is imported here. A user's own code is described only if the caller
has already loaded it.
"""

import dataclasses
import inspect
import numbers
import re
from collections.abc import Iterator, Mapping

import jax
import numpy as np

from mse.commands.study.stored_parts import shipped_part
from mse.config.merging import KIND_KEYS, RULE_KEYS, leaves
from mse.data.fishing_calendar import FishingCalendar
from mse.data.wording import listed, uncapitalised
from mse.docstrings import Meaning, docstring_of, first_sentence, meaning_of
from mse.engine.procedure import FunctionProcedure, Procedure
from mse.schema import Part
from mse.schema.construction import kinds_of
from mse.schema.part import Declaration, config_keys

_UNSAID = ("_target_", "kind", "python", "needs", "code_folders", *RULE_KEYS, *KIND_KEYS)
_USUAL_SETTINGS = 4
"""Settings that are at their defaults are stated only up to this many in all."""
_MOST_VALUES, _LONGEST = 4, 70
_LARGEST_ARRAY, _DEEPEST = 10_000, 6


@dataclasses.dataclass(frozen=True)
class _Setting:
    name: str
    value: object
    default: object = None
    meaning: Meaning = Meaning("", None)
    declared: Declaration | None = None


def describe(
    config: Mapping[str, object], attributes: Mapping[str, object], loaded: Mapping[str, Part]
) -> str:
    """Describe a job's procedure. `loaded` has its parts by config key, if it was just built."""
    fishery = config.get("operating_model")
    steps = fishery.get("steps_per_year") if isinstance(fishery, dict) else None
    units = {name: str(attributes[f"{name}_unit"]) for name in ("effort", "currency")}
    first = str(attributes.get("year_starts", ""))
    writer = _Writer(
        loaded, units, FishingCalendar.of(steps if isinstance(steps, int) else 1, first)
    )
    return " ".join(writer.sentences(config.get("procedure"), "procedure", Procedure))


@dataclasses.dataclass(frozen=True)
class _Writer:
    loaded: Mapping[str, Part]
    units: Mapping[str, str]
    calendar: FishingCalendar

    def sentences(self, node: object, key: str, sort: type[Part], role: str = "") -> Iterator[str]:
        """Describe the rules that a part wraps, then the part, then its estimator and control."""
        given = _options(node)
        target = self._target(given, key, sort)
        settings, hints = {x.name: x for x in _settings(target, given)}, {}
        if isinstance(target, type) and dataclasses.is_dataclass(target):
            hints = {field.name: field.type for field in dataclasses.fields(target)}
        slots = {
            name: (settings[name].value, f"{key}.{name}", hint)
            for name in (*RULE_KEYS, *KIND_KEYS)
            if name in settings
            and isinstance(hint := hints.get(name, Procedure if target is None else None), type)
            and issubclass(hint, Part)
        }
        for name in (x for x in RULE_KEYS if x in slots):
            yield from self.sentences(*slots[name])
        called = getattr(target, "__name__", None) or given.get("_target_") or given.get("kind")
        # A dataclass without a docstring is given its signature as one.
        own = target and not docstring_of(target).startswith(f"{called}(")
        words = first_sentence(docstring_of(target)).rstrip(".") if own else ""
        words = words.replace("`", "") or f"The user's own code, {_short(called)}"
        words = f"{role}: {uncapitalised(words)}" if role else words
        said = [
            dataclasses.replace(x, value=_plain(x.value), default=_plain(x.default))
            for x in settings.values()
            if x.name not in _UNSAID
        ]
        yield f"{words}{self._stated(said, with_defaults=not role.endswith('model'))}."
        for name in (x for x in KIND_KEYS if x in slots):
            yield from self.sentences(*slots[name], settings[name].meaning.summary.rstrip("."))

    def _target(self, given: Mapping[str, object], key: str, sort: type[Part]) -> type | None:
        if part := self.loaded.get(key):
            return part.function if isinstance(part, FunctionProcedure) else type(part)  # type: ignore[return-value]
        if "_target_" in given:
            return shipped_part(given["_target_"])
        found = kinds_of(sort).get(str(given.get("kind")))
        return found if found and found.__module__.startswith("mse.") else None

    def _stated(self, settings: list[_Setting], with_defaults: bool) -> str:
        texts = {x.name: text for x in settings if (text := self._value(x))}
        changed = [x for x in settings if x.name in texts and not _is_default(x)]
        usual = [x for x in settings if x.name in texts and _is_default(x) and _matters(x)]
        shown = [*changed, *usual[: max(0, _USUAL_SETTINGS - len(changed)) * with_defaults]]
        own = [x.name for x in settings if x.name not in ("interval", "delay")]
        if own == [x.name for x in shown] and len(own) == 1 and shown[0].meaning.unit:
            return f": {texts[own[0]]}"
        order = {one.name: (one.name not in own, n) for n, one in enumerate(settings)}
        shown.sort(key=lambda one: order[one.name])
        pairs = "; ".join(f"{_label(one)}: {texts[one.name]}" for one in shown)
        return f" ({pairs})" * bool(pairs)

    def _value(self, one: _Setting) -> str:
        value, axes = one.value, one.declared.axes if one.declared else ()
        if value is None:
            return _when_not_given(one) if one.default is None else "none"
        found = list(leaves(value))
        if one.declared and one.declared.kind == "selection" and not isinstance(value, dict):
            names = [self._step(x) if axes[0] == "step" else _short(x) for _, x in found]
            return listed(names, 2 * _MOST_VALUES) or "none"
        if len(found) <= _MOST_VALUES:
            where = (" ".join(x for x in at if isinstance(x, str)) for at, _ in found)
            values = (self._amount(x, one) for _, x in found)
            text = ", ".join(f"{at} {x}".strip() for at, x in zip(where, values, strict=True))
            if len(found) == 1 or len(text) <= _LONGEST:
                return text
        amounts = [float(x) for _, x in found if _is_number(x)]  # type: ignore[arg-type]
        if len(amounts) < len(found):
            return f"{len(found)} values"
        low, high = min(amounts), max(amounts)
        if low == high:
            return self._amount(high, one)
        by = listed(self.calendar.word if x == "step" else x for x in axes)
        by = f", by {by}" if len(axes) == max(len(at) for at, _ in found) else ""
        return f"{self._amount(low, one).split()[0]} to {self._amount(high, one)}{by}"

    def _amount(self, value: object, one: _Setting) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if not isinstance(value, numbers.Real):
            return _short(value)
        meaning = one.meaning
        if meaning.unit == "" and ("% is written" in meaning.text or " share " in meaning.summary):
            return f"{100 * float(value):g}%"
        units = {**self.units, "steps": f"{self.calendar.word}s"}
        if value == 1:
            units |= {"steps": self.calendar.word, "years": "year"}
        unit = re.sub(r"\w+", lambda word: units.get(word[0], word[0]), meaning.unit or "")
        return f"{_figure(float(value))} {re.sub('^1 /', 'a', unit)}".strip()

    def _step(self, step: object) -> str:
        """Name a step, or a range of them such as `3-5`."""
        if not (ends := re.fullmatch(r"(\d+)(?:-(\d+))?", str(step))):
            return _short(step)
        return self.calendar.span(int(ends[1]), int(ends[2] or ends[1]))


def _options(node: object) -> dict[str, object]:
    """Read a part's keys from any of the forms that a config can give it in."""
    if isinstance(node, FunctionProcedure):
        return {"interval": node.interval, "delay": node.delay, **node.options}
    if isinstance(node, Part):
        return {name: getattr(node, name) for name in config_keys(type(node))}
    if isinstance(node, Mapping):
        inner = _options(node["_target_"]) if isinstance(node.get("_target_"), Part) else {}
        section = node.get(node["kind"]) if isinstance(node.get("kind"), str) else None
        return inner | dict(node) | (dict(section) if isinstance(section, Mapping) else {})
    return {"kind" if isinstance(node, str) else "_target_": node}


def _settings(target: object, given: Mapping[str, object]) -> Iterator[_Setting]:
    """List a class's keys, or a function's arguments, or else whatever the config gives."""
    if isinstance(target, type) and issubclass(target, Part):
        for field in dataclasses.fields(target):
            if field.name in config_keys(target):
                default = None if field.default is dataclasses.MISSING else field.default
                about = meaning_of(target, field.name), field.metadata.get("mse")
                yield _Setting(field.name, given.get(field.name, default), default, *about)
        return
    arguments = list(inspect.signature(target).parameters.values())[1:] if callable(target) else []
    defaults = {x.name: x.default for x in arguments if isinstance(x.default, int | float | str)}
    for name, value in (defaults | dict(given)).items():
        usual = {"interval": 1, "delay": 0}.get(name)
        meaning = Meaning("", None) if usual is None else meaning_of(Procedure, name)
        yield _Setting(name, value, usual, meaning)


def _is_default(one: _Setting) -> bool:
    return one.value == one.default


def _matters(one: _Setting) -> bool:
    """Say whether a default is worth stating. Zero, or a count or factor of one, is not."""
    is_neutral = isinstance(one.default, int) or one.meaning.unit == ""
    is_trivial = one.value == 0 or (one.value == 1 and is_neutral)
    return one.value is None or (_is_number(one.value) and not is_trivial)


def _when_not_given(one: _Setting) -> str:
    """Find in its docstring what stands in for a number that is null. It may be nothing."""
    found = re.search(
        r"If it is not given, (?:or [^,]*, )?(it is )?(.*?)(?:\. |\.$|, which)", one.meaning.text
    )
    if not found or (one.declared and one.declared.kind != "parameter"):
        return ""
    is_from_history = re.search("history|before the first decision", found[2])
    if (found[1] or is_from_history) and len(found[2]) <= _LONGEST and "`" not in found[2]:
        return found[2]
    return "set from the fishery's history" if is_from_history else ""


def _label(one: _Setting) -> str:
    words = one.meaning.summary.partition(", as in ")[0].rstrip(".").replace("`", "")
    return uncapitalised(words).removeprefix("the ") if words else str(one.name).replace("_", " ")


def _plain(value: object, depth: int = 0) -> object:
    """Give a value as a stored config has it. Any other object of a user's is only named."""
    if isinstance(value, np.ndarray | np.generic | jax.Array) and value.size <= _LARGEST_ARRAY:
        value = value.tolist()
    if isinstance(value, Mapping) and depth < _DEEPEST:
        return {key: _plain(one, depth + 1) for key, one in value.items()}
    if isinstance(value, list | tuple) and depth < _DEEPEST:
        return [_plain(one, depth + 1) for one in value]
    return value if isinstance(value, str | numbers.Real | None) else _short(value)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"


def _short(value: object) -> str:
    """Write a name or an object briefly, and without the folders of this machine."""
    is_plain = isinstance(value, str | numbers.Real | None)
    text = str(value) if is_plain else getattr(value, "__name__", type(value).__name__)
    text = re.sub(r"(?<![\w.])(\w:)?[/\\][^()]*[/\\]", "", " ".join(text.split()))
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 3]}..."
