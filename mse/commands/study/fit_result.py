"""What a fit gives, for one species or several, and the files that it is saved as."""

import dataclasses
from os import PathLike
from pathlib import Path

import pandas as pd

from mse.commands.study import folders
from mse.config.size_limits import Config
from mse.file_names import FileNames
from mse.operating_models.fishery_file import DRAWS, FISHERY, FisheryFile, Keys
from mse.procedures.assessments.base.joint_fishery import JointFishery
from mse.procedures.assessments.files.data_file import FitSettings
from mse.report.figures import Figure
from mse.store import durable
from mse.store.spreadsheet import as_csv, as_notes, write_tables

_TABLES = ("estimates", "residuals", "retrospective", "series", "numbers", "fishing_mortality")
_PICTURES = ("fit", "residuals", "retrospective", "stock_recruit", "summary")
FILES = (
    *(f"{name}.csv" for name in _TABLES),
    *(f"{name}.png" for name in _PICTURES),
    FISHERY,
    DRAWS,
    "notes.txt",
    "fit.yaml",
)


@dataclasses.dataclass(repr=False)
class Fit:
    """A fitted model. `save` writes what `mse fit` does."""

    estimates: pd.DataFrame
    residuals: pd.DataFrame
    retrospective: pd.DataFrame
    figures: dict[str, Figure]
    converged: bool
    warnings: list[str]
    notes: list[str]
    """How the data were read and the fit went."""
    assumptions: list[str]
    """What the fishery needed that the data did not supply."""
    _fishery: FisheryFile
    _config: Config
    _tables: dict[str, bytes] = dataclasses.field(default_factory=dict)
    """Those beside the fishery, by their paths."""
    series: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    """By year: SSB, mean F, recruitment and catch. Only a model with ages has this or the next."""
    numbers: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    fishing_mortality: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)

    def save(self, output: str | PathLike[str], overwrite: bool = False) -> Path:
        """Write the files, and return the path of the operating model."""
        folder = Path(output).expanduser()
        species = self.residuals["species"].unique() if "species" in self.residuals else []
        stems = FileNames()
        files = [*FILES, *(f"{stems[f'{x}_{name}']}.png" for x in _PICTURES for name in species)]
        folders.claim(folder, overwrite, [*files, *self._tables])
        # The fishery goes first and comes last, so that it is never beside another fit's draws.
        for name in (FISHERY, *files):
            durable.delete(folder / name)
        write_tables(folder, {f"{name}.csv": getattr(self, name) for name in _TABLES})
        sections = {"Warnings": self.warnings, "Notes": self.notes, "Assumed": self.assumptions}
        durable.replace(folder / "notes.txt", as_notes(sections))
        durable.replace(
            folder / "fit.yaml", folders.versioned(folders.as_json(self._config)).encode()
        )
        for name, data in (self._tables | files_of(self._fishery)).items():
            durable.replace(folder / name, data)
        for name, figure in self.figures.items():
            figure.save(folder / f"{stems[name]}.png", dpi=110)
        return folder / FISHERY

    def __repr__(self) -> str:
        return "\n".join([*self.warnings, self.estimates.to_string(index=False, max_rows=40)])


def fishery_file(
    settings: FitSettings, config: Keys, warnings: list[str], has_best: bool = False
) -> FisheryFile:
    """Write the config, with the warnings in its note so that every run repeats them."""
    source = f"The {settings.kind} model, fitted to {Path(settings.data).name}."
    if "species" in config:
        note = [str(config.get("note", "")), source, *(f"WARNING: {line}" for line in warnings)]
        config = {"note": "", **config} | {"note": " ".join(note).strip()}
    return FisheryFile(config, source, has_best)


def files_of(fishery: FisheryFile) -> dict[str, bytes]:
    draws = {DRAWS: as_csv(fishery.draws)} if len(fishery.draws) else {}
    return draws | {FISHERY: fishery.text.encode()}


def joined(settings: FitSettings, fits: dict[str, Fit], joint: JointFishery) -> Fit:
    """Put the species' fits together. A note that all of them have is given once."""

    def by_species(key: str) -> pd.DataFrame:
        tables = {name: getattr(one, key) for name, one in fits.items()}
        return pd.concat(tables, names=["species"]).reset_index(0).reset_index(drop=True)

    warnings = [f"{name}: {line}" for name, one in fits.items() for line in one.warnings]
    common = [
        x for x in next(iter(fits.values())).notes if all(x in one.notes for one in fits.values())
    ]
    own = [f"{name}: {x}" for name, one in fits.items() for x in one.notes if x not in common]
    fishery = fishery_file(settings, joint.config, warnings)
    return Fit(
        pd.concat([by_species("estimates"), joint.correlations], ignore_index=True),
        by_species("residuals"),
        by_species("retrospective"),
        {f"{key}_{name}": x for name, one in fits.items() for key, x in one.figures.items()},
        all(one.converged for one in fits.values()),
        warnings,
        common + own + joint.notes,
        fishery.assumptions,
        fishery,
        settings.model_dump(exclude={"overwrite"}),
    )
