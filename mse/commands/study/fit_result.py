"""What a fit gives, for one species or several, and the files that it is saved as."""

import dataclasses
from os import PathLike
from pathlib import Path

import pandas as pd

from mse.commands.study import folders
from mse.config.size_limits import Config
from mse.data.wording import listed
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
    """A fitted model, with its estimates, its diagnostics and the fishery that it implies.

    `mse.fit` returns one. Its `save` writes the files that the command `mse fit` does.
    """

    estimates: pd.DataFrame
    """A row for each parameter, derived quantity and criterion. The columns are `parameter`,
    `estimate`, `se`, the 95% interval (`low`, `high`) and a `status`. With several species, this
    and the other tables begin with a `species` column.
    """
    residuals: pd.DataFrame
    """A row for each observation, with its prediction and its standardised residual."""
    retrospective: pd.DataFrame
    """The estimates by year when the last years of observations are left out."""
    figures: dict[str, Figure]
    """The diagnostic plots by name, such as `fit`, `residuals` and `retrospective`."""
    converged: bool
    """Whether the fit converged, to a stock that can give the catches. If not, `mse fit` exits with
    status 1.
    """
    warnings: list[str]
    """What may make the estimates unreliable. The fishery's `note` repeats them."""
    notes: list[str]
    """How the data were read, and how the fit went."""
    assumptions: list[str]
    """The values that the fishery needed and the data did not supply."""
    _fishery: FisheryFile
    _config: Config
    _tables: dict[str, bytes] = dataclasses.field(default_factory=dict)
    """Those beside the fishery, by their paths."""
    series: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    """SSB, mean F, recruitment and catch by year, with 95% intervals. It is empty unless the model
    has ages.
    """
    numbers: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    """The numbers at age at the start of each year, in the unit of the catch at age, or else in
    thousands. It is empty unless the model has ages.
    """
    fishing_mortality: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    """Each fleet's F by year and age. It is empty unless the model has ages."""
    _is_runnable: bool = True

    @property
    def can_be_run(self) -> bool:
        """Whether it converged, and no warning says that `mse run` would refuse its fishery. Only a
        fit with an `output` is checked for an MSY in every draw.
        """
        return self.converged and self._is_runnable

    def save(self, output: str | PathLike[str], overwrite: bool = False) -> Path:
        """Write the estimates, the diagnostics and the fishery to a folder.

        `output` is the folder. One that already holds a fit is refused unless `overwrite` is true.
        It returns the path of `operating_model.yaml`, which `mse.run` takes.
        """
        species = self.residuals["species"].unique() if "species" in self.residuals else []
        stems = FileNames()
        files = [*FILES, *(f"{stems[f'{x}_{name}']}.png" for x in _PICTURES for name in species)]
        # The fishery goes first and comes last, so that it is never beside another fit's draws.
        folder = folders.cleared(output, overwrite, [FISHERY, *files, *self._tables])
        write_tables(folder, {f"{name}.csv": getattr(self, name) for name in _TABLES})
        sections = {"Warnings": self.warnings, "Notes": self.notes, "Assumed": self.assumptions}
        durable.replace(folder / "notes.txt", as_notes(sections))
        durable.replace(
            folder / "fit.yaml", folders.versioned(folders.as_json(self._config)).encode()
        )
        for name, data in (self._tables | files_of(self._fishery)).items():
            durable.replace(folder / name, data)
        folders.save_figures({stems[name]: x for name, x in self.figures.items()}, folder)
        return folder / FISHERY

    def __repr__(self) -> str:
        return "\n".join([*self.warnings, self.estimates.to_string(index=False, max_rows=40)])


def fishery_file(
    settings: FitSettings, config: Keys, warnings: list[str], has_best: bool = False
) -> FisheryFile:
    """Write the config, with the warnings in its note so that every run repeats them."""
    source = f"The {settings.kind} model, fitted to {listed(x.name for x in settings.paths)}."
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
