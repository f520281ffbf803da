"""Each species' own settings, in a fit of several."""

import difflib
import zlib
from collections.abc import Collection
from pathlib import Path

from mse.config.fit import FILES
from mse.config.merging import merged
from mse.config.size_limits import Config
from mse.data import read_table
from mse.data.wording import plain
from mse.errors import InputError, one_of, suggest
from mse.operating_models.populations.population import Population
from mse.procedures.assessments.files.data_file import FitSettings
from mse.schema.construction import kinds_of
from mse.schema.part import config_keys
from mse.validation import validate

_OF_PARAMETERS = ("start", "fixed", "priors")


def nested_keys(config: Config) -> list[str]:
    """List the settings that have a mapping in them, which may be under a species' name."""
    sections = {key: config.get(key) for key in (*_OF_PARAMETERS, "species")}
    return [
        key
        for key, section in sections.items()
        if isinstance(section, dict) and any(isinstance(x, dict) for x in section.values())
    ]


def gathered(config: Config, names: Collection[str], cls: type[FitSettings]) -> Config:
    """Move `fixed.cod.r` to `by_species.cod.fixed.r`, and likewise the rest that name a species.

    Under `species.cod`, a setting of the model itself is taken as that, and not as biology.
    """
    config, moved = dict(config), dict[str, Config]()
    model_keys = cls.model_fields.keys() - FitSettings.model_fields.keys() - set(FILES)
    for key in nested_keys(config):
        section = config.pop(key)
        assert isinstance(section, dict)
        rest = {}
        for name, given in section.items():
            if plain(name) not in names or not isinstance(given, dict):
                rest[name] = given
                may_nest = key in ("start", "fixed") or key in model_keys
                if isinstance(given, dict) and (_nearest(name, names) or not may_nest):
                    check_name(key, name, names)
                continue
            own = moved.setdefault(plain(name), {})
            for entry, value in given.items():
                is_models = key == "species" and entry in model_keys
                own |= merged(own, {entry: value} if is_models else {key: {entry: value}}, key)
        config |= {key: rest} if rest else {}
    return config | {"by_species": merged(config.get("by_species", {}), moved, "by_species")}


def _nearest(name: object, names: Collection[str]) -> list[str]:
    """List the species that a name may stand for, as tiger or tigre_prawn does for tiger_prawn."""
    words = set(plain(str(name)).split("_"))
    within = [x for x in names if words <= (own := set(x.split("_"))) or own <= words]
    return within or difflib.get_close_matches(plain(str(name)), names, n=1, cutoff=0.75)


def check_name(key: str, name: str, names: Collection[str]) -> None:
    if name not in names:
        nearest = " or ".join(_nearest(name, names))
        hint = f"Did you mean {nearest}?" if nearest else suggest(name, names)
        raise InputError(f"{key}.{name} names no species in the data. {hint}")


def check_biology(settings: FitSettings, names: Collection[str] = ()) -> None:
    """Refuse a stray name under `species`, before the fit asks for the biology that it holds."""
    keys = sorted({key for cls in kinds_of(Population).values() for key in config_keys(cls)})
    biology = getattr(settings, "species", None)
    for name, given in biology.items() if isinstance(biology, dict) else ():
        if name in keys:
            continue
        if near := difflib.get_close_matches(str(name), keys, n=1, cutoff=0.8):
            raise InputError(f"species.{name} is not a key of a species. Did you mean {near[0]}?")
        if isinstance(given, dict) and names:
            check_name("species", name, names)
        if isinstance(given, dict):
            raise InputError(
                f"species.{name} is not a key of a species. Where the data have one species, give "
                "its biology without its name, as in species.natural_mortality."
            )


def of_species(settings: FitSettings, name: str) -> FitSettings:
    """Lay a species' own settings over those of all. Its seed is its own, as its draws must be."""
    cls, own = type(settings), settings.by_species.get(name, {})
    allowed = [*_OF_PARAMETERS, *(x for x in cls.model_fields if x not in FitSettings.model_fields)]
    if "species" not in allowed and isinstance(biology := own.get("species"), dict):
        one_of(f"A key under species.{name}", next(iter(biology)), allowed[len(_OF_PARAMETERS) :])
    for key in own:
        one_of(f"A key under by_species.{name}", key, allowed)
    shared = settings.model_dump(mode="json")
    for key, other in [("fixed", "priors"), ("priors", "fixed")]:
        replaced = own.get(other)
        for parameter in replaced if isinstance(replaced, dict) else ():
            shared[key].pop(parameter, None)
    for key in ("lengths", "tags"):
        path = None if key in own else shared.get(key)
        if path and not read_table(Path(path)).called("species"):
            raise InputError(f"{path} needs a species column, to tell whose {key} it has.")
    seed = (settings.seed + zlib.crc32(name.encode())) % 2**32
    identity = {"seed": seed, "by_species": {name: {}}, "rows": settings.rows | {"species": name}}
    return validate(cls, merged(shared, own, "by_species") | identity, "")
