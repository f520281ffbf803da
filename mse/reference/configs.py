"""What a named config is: its description, and the class and the keys that it stands for."""

import dataclasses
from pathlib import Path

from mse.commands.request import Request
from mse.config import cluster
from mse.config.fit import fit_config
from mse.config.library import Library, first_comment
from mse.reference.keys import Key, keys_of_part, keys_of_settings

GROUPS = {
    "operating_model": "Fisheries",
    "procedure": "Procedures",
    "experiment": "Experiments",
    "cluster": "Clusters",
    "fit": "Models for mse fit",
}


@dataclasses.dataclass(frozen=True)
class Named:
    group: str
    name: str
    path: Path

    @property
    def summary(self) -> str:
        return first_comment(self.path)


@dataclasses.dataclass(frozen=True)
class Contents:
    owner: type
    keys: list[Key]
    values: dict[str, object]
    """What the config gives its keys."""


def named_in(library: Library, group: str) -> list[Named]:
    return [Named(group, name, path) for name, path in sorted(library.files(group).items())]


def keys_of_model(cls: type) -> list[Key]:
    """List the keys that a model adds to those of `mse fit`."""
    from mse.commands.fit import FitSettings, settings_class

    own = settings_class(cls).model_fields.keys() - FitSettings.model_fields.keys()
    return keys_of_part(cls, own)


def contents_of(named: Named, library: Library) -> Contents | None:
    """Give what a procedure, a model or a cluster is made of, unless it is a user's own code."""
    from mse import procedures
    from mse.procedures.assessments.base.assessment import Assessment
    from mse.schema.construction import kinds_of
    from mse.schema.part import config_keys

    if named.group == "fit":
        values = fit_config(named.name, [], library)
        cls: type | None = kinds_of(Assessment).get(values.get("kind", ""))
        return Contents(cls, keys_of_model(cls), values) if cls else None
    if named.group == "cluster":
        model = cluster.KINDS.get(named.name)
        return Contents(model, keys_of_settings(model), {"kind": named.name}) if model else None
    if named.group == "procedure":
        jobs, _ = Request([f"procedure={named.name}"], library).jobs()
        values = dict(jobs[0].config["procedure"])
        name = str(values.pop("_target_")).removeprefix("mse.procedures.")
        if name in procedures.__all__:
            own = getattr(procedures, name)
            return Contents(own, keys_of_part(own, config_keys(own)), values)
    return None
