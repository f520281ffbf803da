"""The fishery and the procedure of stored results, as configs that can run only mse's own code."""

import sys
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from mse.commands.study.loading import targets_in  # which also imports every shipped part
from mse.config.interpolation import escaped
from mse.config.merging import RULE_KEYS
from mse.config.size_limits import Plain, read_json
from mse.errors import InputError
from mse.formats import public_name
from mse.schema import Part

_PACKAGES = ("mse.procedures.", "mse.operating_models.")


def stored_part(results: xr.Dataset, key: str) -> dict[str, Plain]:
    """The `operating_model` or the `procedure`. Nothing in it is imported or interpolated."""
    config = read_json(results.attrs["config"], "The results' config").get(key)
    remedy = f"Give {key}=FILE.yaml."
    if not isinstance(config, dict):
        raise InputError(f"The results' {key} is not written out in them. {remedy}")
    for target in targets_in(config):
        if not shipped_part(target):
            raise InputError(f"The results' {key} is your own code, {target}. {remedy}")
    for name in _named_rules(config) if key == "procedure" else ():
        raise InputError(f"The results' procedure wraps {name}, which may name code. {remedy}")
    if key == "operating_model" and config.get("draws"):
        config["draws"] = table = str(results.attrs["draws_file"])
        if not Path(table).is_file():
            raise InputError(f"The results' fishery reads {table}. {remedy}")
    return escaped(config)


def shipped_part(target: object) -> type[Part] | None:
    """Find the class of mse's own that a `_target_` names, without importing anything."""
    # Its start is not enough: a dotted name can go on through whatever a module has imported.
    if not (isinstance(target, str) and target.startswith(_PACKAGES)):
        return None
    module, _, name = public_name(target).rpartition(".")
    found = getattr(sys.modules.get(module), name, None)
    if isinstance(found, type) and issubclass(found, Part):
        return found if found.__module__.startswith(_PACKAGES) else None
    return None


def _named_rules(procedure: dict[str, Plain]) -> Iterator[str]:
    """mse writes out each wrapped rule. A name in its place would be read as a file."""
    for slot in RULE_KEYS:
        if isinstance(rule := procedure.get(slot), dict):
            yield from _named_rules(rule)
        elif isinstance(rule, str):
            yield rule
