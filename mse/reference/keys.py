"""Describing config keys from their declarations and their docstrings."""

import dataclasses
import inspect
import json
import typing
from collections.abc import Collection, Iterator, Mapping

import pydantic
from pydantic.fields import FieldInfo

from mse.docstrings import Meaning, docstring_of, first_sentence, meaning_of

if typing.TYPE_CHECKING:  # Parts need JAX, which most commands' --help does without.
    from mse.schema.part import Part

_BOUNDS = {"above": ">", "least": "≥", "below": "<", "most": "≤"}
_PYDANTIC_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


@dataclasses.dataclass(frozen=True)
class Key:
    name: str
    meaning: Meaning
    default: str | None = "null"
    """It is written as in YAML, and is None if the key is required."""
    axes: tuple[str, ...] = ()
    allowed: str = ""
    """The bounds or the choices, in Markdown."""
    fill: float | None = None
    """The value for the labels that a mapping leaves out."""
    is_parameter: bool = False
    part: "type[Part] | None" = None
    """The class whose keys go under this one."""

    @property
    def rules(self) -> list[str]:
        """The sentences on its values that follow its meaning."""
        allowed = [f"Allowed: {self.allowed}."] if self.allowed else []
        left_out = [] if self.fill is None else [f"A label that is left out gets {self.fill:g}."]
        return allowed + left_out


@dataclasses.dataclass(frozen=True)
class Group:
    """The keys that stand together at a place in a config."""

    path: str
    owner: type
    keys: list[Key]
    kind: str = ""
    """The `kind` that these keys are particular to, if they are."""


def as_yaml(value: object) -> str:
    if isinstance(value, str):
        return value or "''"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {as_yaml(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_yaml, value))}]"
    return json.dumps(value, default=lambda _: None)


def keys_of_settings(
    model: type[pydantic.BaseModel], prefix: str = "", defaults: Mapping[str, object] | None = None
) -> list[Key]:
    """List a command's keys, with those inside them. `defaults` replace the model's own."""
    keys, defaults = list[Key](), defaults or {}
    for name, field in model.model_fields.items():
        inner = [x for x in _classes_in(field.annotation) if issubclass(x, pydantic.BaseModel)]
        key = Key(prefix + name, meaning_of(model, name), _default(field), (), _allowed(field))
        if name in defaults:
            key = dataclasses.replace(key, default=as_yaml(defaults[name]))
        if not inner:
            keys.append(key)
        elif typing.get_origin(field.annotation) is dict:
            keys += [key, *keys_of_settings(inner[0], f"{key.name}.NAME.")]
        else:
            own = defaults.get(name)
            if not field.is_required():  # none of its keys is needed unless another is given
                own = {x: None for x, one in inner[0].model_fields.items() if one.is_required()}
            keys += keys_of_settings(
                inner[0], f"{key.name}.", own if isinstance(own, dict) else None
            )
    return keys


def keys_of_part(cls: type, names: Collection[str]) -> list[Key]:
    from mse.schema.part import Declaration, Part

    keys, hints = [], typing.get_type_hints(cls)
    for field in (one for one in dataclasses.fields(cls) if one.name in names):
        declared = field.metadata.get("mse", Declaration("setting"))
        part = next((x for x in _classes_in(hints[field.name]) if issubclass(x, Part)), None)
        meaning = meaning_of(cls, field.name)
        if part and not meaning.text:
            meaning = Meaning(first_sentence(docstring_of(part)), None)
        bounds = ", ".join(f"{_BOUNDS[name]} {x:g}" for name, x in declared.bounds.items())
        is_required = field.default is field.default_factory is dataclasses.MISSING
        keys.append(
            Key(
                field.name,
                meaning,
                None if is_required else as_yaml(field.default),
                declared.axes,
                bounds or _choices(hints[field.name]),
                declared.fill,
                declared.kind == "parameter",
                part,
            )
        )
    return keys


def groups_of_part(
    cls: type, path: str, kind: str = "", shared: Collection[str] = ()
) -> Iterator[Group]:
    """Give a part's keys, and then those of each part inside it, but not of a wrapped rule."""
    from mse.engine.procedure import Procedure
    from mse.schema.construction import kinds_of
    from mse.schema.part import config_keys

    for field in dataclasses.fields(cls):
        if field.metadata.get("inline"):
            yield from groups_of_part(_classes_in(field.type)[-1], f"{path}.NAME")
            return
    keys = keys_of_part(cls, [name for name in config_keys(cls) if name not in shared])
    if keys or kind:
        yield Group(path, cls, keys, kind)
    hints = typing.get_type_hints(cls)
    for key in keys:
        if key.part is None or issubclass(key.part, Procedure):
            continue
        place = f"{path}.{key.name}" + ".NAME" * (typing.get_origin(hints[key.name]) is dict)
        yield from groups_of_part(key.part, place)
        kinds = kinds_of(key.part) if inspect.isabstract(key.part) else {}
        for name, one in sorted(kinds.items()):
            if one.__module__.startswith("mse."):
                yield from groups_of_part(one, f"{place}[{name}]", name, config_keys(key.part))


def _classes_in(hint: object) -> list[type]:
    own = [hint] if inspect.isclass(hint) and not typing.get_args(hint) else []
    return own + [cls for one in typing.get_args(hint) for cls in _classes_in(one)]


def _literals(hint: object) -> list[object]:
    if typing.get_origin(hint) is typing.Literal:
        return list(typing.get_args(hint))
    is_mapping = typing.get_origin(hint) is dict
    return [] if is_mapping else [x for one in typing.get_args(hint) for x in _literals(one)]


def _choices(hint: object) -> str:
    return ", ".join(f"`{as_yaml(one)}`" for one in _literals(hint))


def _default(field: FieldInfo) -> str | None:
    return None if field.is_required() else as_yaml(field.get_default(call_default_factory=True))


def _allowed(field: FieldInfo) -> str:
    bounds = [
        f"{sign} {getattr(one, name):,}"
        for one in field.metadata
        for name, sign in _PYDANTIC_BOUNDS.items()
        if hasattr(one, name)
    ]
    return ", ".join(bounds) or _choices(field.annotation)
