"""A fishery that a command has made and checked: its files, and reading them as a run would."""

import dataclasses
import tempfile
from os import PathLike
from pathlib import Path

import pandas as pd

from mse.commands.request import Request
from mse.commands.study import folders
from mse.commands.study.fit_result import files_of
from mse.commands.study.loading import load_model
from mse.engine.model import OperatingModel
from mse.errors import InputError
from mse.operating_models.fishery_file import DRAWS, FISHERY, FisheryFile, Keys
from mse.operating_models.importers.tables import FOLDER
from mse.report.figures import Figure
from mse.schema import Labels
from mse.schema.sampling import Sampler
from mse.store import durable
from mse.store.spreadsheet import as_csv, as_notes

CHECK, NOTES = "check.csv", "notes.txt"
FILES = (FISHERY, DRAWS, CHECK, NOTES, "check.png", "stock_recruit.png")


@dataclasses.dataclass(repr=False)
class Written:
    """A fishery that a command has made, with the check of its history."""

    check: pd.DataFrame
    """The SSB, catch and MSY of the `source` beside `ours`, by `quantity` and `year`. After a join
    it also has the `species`, each `fleet`'s recent catch, and the `largest_difference` in any
    draw.
    """
    figures: dict[str, Figure]
    """The pictures by name: `check`, and after an import `stock_recruit`."""
    notes: list[str]
    """What was read, and how closely the check agrees, in sentences."""
    warnings: list[str]
    """The doubts about the result. Each is also raised as a Python warning."""
    simplified: list[str]
    """What the source has and the fishery leaves out."""
    assumptions: list[str]
    """What the fishery needed that the source did not supply."""
    _faults: list[str]
    _files: dict[str, bytes]
    """The fishery and its tables, by their paths."""

    @property
    def sections(self) -> dict[str, list[str]]:
        """The lines of `notes.txt`, under each of its headings."""
        own = {"Errors": self._faults, "Warnings": self.warnings, "Notes": self.notes}
        return own | {"Simplified": self.simplified, "Assumed": self.assumptions}

    def save(self, output: str | PathLike[str], overwrite: bool = False) -> Path:
        """Write the fishery, its tables, the check and the notes, as the command does.

        `output` is the folder, and `overwrite` allows earlier results in it to be replaced. The
        path of `operating_model.yaml` is returned.
        """
        # The fishery goes first and comes last, so that it is never beside another's tables.
        folder = folders.cleared(output, overwrite, [*FILES, *self._files])
        folders.save_figures(self.figures, folder)
        files = {CHECK: as_csv(self.check), NOTES: as_notes(self.sections)} | self._files
        for name, data in files.items():
            durable.replace(folder / name, data)
        return folder / FISHERY

    def __repr__(self) -> str:
        return as_notes(self.sections).decode()


def settle(written: Written, refusal: str, output: Path | None, overwrite: bool) -> None:
    """Save it if there is an `output`. If its check failed, save only that, and refuse it."""
    if written._faults:
        words = [refusal, *written._faults]
        if written.simplified:
            words += ["These simplifications may be why:", *written.simplified]
        if output is not None and not any((output / name).exists() for name in FILES):
            dataclasses.replace(written, _files={}).save(output)
            words.append(f"{CHECK} and check.png in {output} show the differences.")
        raise InputError(" ".join(words))
    if output is not None:
        written.save(output, overwrite)


def fishery_files(config: Keys, tables: dict[str, bytes]) -> tuple[FisheryFile, dict[str, bytes]]:
    fishery = FisheryFile(config, f"{config['note']} Its long series are in {FOLDER}.", True)
    return fishery, tables | files_of(fishery)


def load_files(
    files: dict[str, bytes], refusal: str, replicates: int
) -> tuple[Sampler[OperatingModel], Labels]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for name, data in files.items():
            durable.replace(Path(folder, name), data)
        request = Request((), operating_model=Path(folder, FISHERY))
        try:
            return load_model(request.one_fishery("A check is"), replicates)[:2]
        except InputError as error:
            reason = str(error).replace(f"{Path(folder).resolve().as_posix()}/", "")
            raise InputError(f"{refusal}: {reason}") from None
