"""From another program's assessment to a fishery whose history has been checked against it."""

import dataclasses
import tempfile
from os import PathLike
from pathlib import Path

import jax
import numpy as np
import pandas as pd

from mse.commands.request import Request
from mse.commands.study import folders
from mse.commands.study.loading import load_model
from mse.config.importing import ImportSettings
from mse.config.library import Library
from mse.config.paths import input_path, output_path
from mse.engine import runtime
from mse.engine.batching import widen
from mse.engine.devices import width_on_a_cpu
from mse.engine.model import OperatingModel, Outputs
from mse.engine.time import SimulationTime
from mse.errors import InputError
from mse.operating_models.fishery_file import DRAWS, FISHERY, Assumed, Drawn, FisheryFile, Keys
from mse.operating_models.importers.check import Check
from mse.operating_models.importers.conversion import Conversion
from mse.operating_models.importers.description import Wanted
from mse.operating_models.importers.history import AssessedHistory
from mse.operating_models.importers.reading import plain_name, read_assessment
from mse.operating_models.importers.recruitment import future_recruitment
from mse.operating_models.importers.tables import FOLDER
from mse.report import import_charts
from mse.report.figures import Figure
from mse.store import durable
from mse.store.spreadsheet import as_csv, as_notes

CHECK, NOTES = "check.csv", "notes.txt"
FILES = (FISHERY, DRAWS, CHECK, NOTES, "check.png", "stock_recruit.png")

_HISTORY_DRAWS, _CURVE_DRAWS, _MOST_DRAWS = 200, 1000, 10_000
_PROXY, _NO_PROXY = 0.4, 1e-9
_RESULTS = ("history_spawning", "history_catch", "history_discards", "msy", "s_msy")


@dataclasses.dataclass(repr=False)
class Imported:
    """An imported assessment. `save` writes what `mse import` does."""

    species: str
    check: pd.DataFrame
    figures: dict[str, Figure]
    notes: list[str]
    warnings: list[str]
    simplified: list[str]
    """What the source has and the fishery leaves out."""
    assumptions: list[str]
    """What the fishery needed that the source did not supply."""
    _faults: list[str]
    _files: dict[str, bytes]
    """The fishery and its tables, by their paths."""

    @property
    def sections(self) -> dict[str, list[str]]:
        own = {"Errors": self._faults, "Warnings": self.warnings, "Notes": self.notes}
        return own | {"Simplified": self.simplified, "Assumed": self.assumptions}

    def save(self, output: str | PathLike[str], overwrite: bool = False) -> Path:
        """Write the files, and return the path of the operating model."""
        folder = output_path(output)
        folders.claim(folder, overwrite, [*FILES, *self._files])
        # The fishery goes first and comes last, so that it is never beside another's tables.
        for name in FILES:
            (folder / name).unlink(missing_ok=True)
        for name, figure in self.figures.items():
            figure.save(folder / f"{name}.png", dpi=110)
        files = {CHECK: as_csv(self.check), NOTES: as_notes(self.sections)} | self._files
        for name, data in files.items():
            durable.replace(folder / name, data)
        return folder / FISHERY

    def __repr__(self) -> str:
        return as_notes(self.sections).decode()


def execute(settings: ImportSettings, output: Path | None) -> Imported:
    """Import the assessment, and save it if there is an `output`."""
    if output is not None:
        folders.refuse_existing(output, settings.overwrite, FILES)
    imported = _imported(settings)
    if imported._faults:
        words = [f"{settings.data} cannot be imported.", *imported._faults]
        if imported.simplified:
            words += ["These simplifications may be why:", *imported.simplified]
        if output is not None and not any((output / name).exists() for name in FILES):
            dataclasses.replace(imported, _files={}).save(output)
            words.append(f"{CHECK} and check.png in {output} show the differences.")
        raise InputError(" ".join(words))
    if output is not None:
        imported.save(output, settings.overwrite)
    return imported


def _imported(settings: ImportSettings) -> Imported:
    history = _read(settings)
    stock, conversion, draws = history.stock, Conversion(history), settings.draws or _CURVE_DRAWS
    chosen = settings.recruitment, settings.recruitment_years
    recruitment = future_recruitment(history, *chosen, draws, settings.seed)
    config = conversion.config(recruitment.keys)
    tables = {name: as_csv(table) for name, table in conversion.side.tables.items()}
    fishery, files = _files(config, tables)
    results = _simulated(files, settings.data)
    if (lacks_msy := np.isnan(results["msy"][0])).any():
        _add_proxy(config, stock.name, lacks_msy)
        fishery, files = _files(config, tables)
        results = _simulated(files, settings.data)
    for name, values in results.items():
        for draw in np.argwhere(~np.isfinite(values))[:1, -1]:
            which = f"draw {draw}" if draw else "its best fit"
            raise InputError(
                f"{settings.data} cannot be imported: in {which}"
                f" the stock has no {name.removeprefix('history_')} that is a number. Check that "
                "its selectivity and maturity are plausible, or choose another recruitment."
            )
    if (is_dying := results["msy"][0] <= 0).any():
        raise InputError(
            f"{settings.data} cannot be imported: in {is_dying.sum()} of its {is_dying.size} draws "
            "the stock cannot replace itself with the future's biology, even unfished, so it has "
            "no MSY. Choose another recruitment, such as recruitment=fitted or resampled."
        )
    own = {name: values[..., 0] for name, values in results.items()}
    catch = own["history_catch"].sum((1, 2)) + own.get("history_discards", np.zeros((1, 1)))[:, 0]
    ours = {"ssb": own["history_spawning"].sum((1, 2)), "catch": catch}
    ours |= {"msy": own["msy"], "ssb_msy": own["s_msy"]}
    check = Check.of(history, ours, recruitment.is_the_sources)
    figures = {"check": import_charts.beside_the_source(check.table, stock.name)}
    if recruitment.pairs is not None and recruitment.curves is not None:
        figures["stock_recruit"] = import_charts.fitted_curves(
            recruitment.pairs, recruitment.curves
        )
    notes = [*_described(history), *check.notes, *recruitment.notes]
    assumed = [*stock.assumed, *fishery.assumptions]
    lines = notes, check.warnings, stock.simplified, assumed, check.faults
    return Imported(stock.name, check.table, figures, *lines, files)


def _read(settings: ImportSettings) -> AssessedHistory:
    wanted = Wanted(settings.species, settings.draws or _HISTORY_DRAWS, settings.seed)
    path = input_path(settings.data, "data")
    if settings.data == "example" and not path.exists():
        path = Library().bundled / "examples" / "simulated_stock.rds"
    stock = read_assessment(path, wanted)
    if settings.name is not None:
        stock.name = plain_name(settings.name, "stock")
    stock.fbar_ages = settings.fbar_ages or stock.fbar_ages
    history = AssessedHistory(stock)
    if not set(stock.fbar_ages) <= set(history.ages):
        first, last = stock.fbar_ages
        raise InputError(
            f"Mean F is over ages {first} to {last}, but the stock's ages run from "
            f"{history.ages[0]} to {history.ages[-1]}. Give fbar_ages=FIRST-LAST."
        )
    return history


def _described(history: AssessedHistory) -> list[str]:
    stock, years, ages = history.stock, history.years, history.ages
    counts = {"sexes": len(history.sexes), "fleets": len(history.fleets)}
    counts |= {"steps a year": history.steps, "areas": len(history.areas)}
    parts = "".join(f", {count} {name}" for name, count in counts.items() if count > 1)
    biology, selectivity = (
        " to ".join(map(str, dict.fromkeys(span)))
        for span in (history.biology_years, history.selectivity_years)
    )
    return [
        f"{stock.name} comes from {stock.source}. It has the years {years[0]} to {years[-1]}, and "
        f"ages {ages[0]} to {ages[-1]}{parts}.",
        f"The future has the mean biology of {biology}, and the selectivity of {selectivity}. One "
        "unit of effort then gives a mean F of about 1 over ages {} to {}.".format(
            *stock.fbar_ages
        ),
    ]


def _files(config: Keys, tables: dict[str, bytes]) -> tuple[FisheryFile, dict[str, bytes]]:
    fishery = FisheryFile(config, f"{config['note']} Its long series are in {FOLDER}.", True)
    draws = {DRAWS: as_csv(fishery.draws)} if len(fishery.draws) else {}
    return fishery, tables | draws | {FISHERY: fishery.text.encode()}


def _add_proxy(config: Keys, name: str, lacks_msy: np.ndarray) -> None:
    species = config["species"]
    assert isinstance(species, dict)
    species[name]["msy_proxy"] = Assumed(
        Drawn(np.where(lacks_msy, _PROXY, _NO_PROXY)),
        f"in {lacks_msy.mean():.1%} of the draws the yield rises with F without end, so there "
        f"MSY is taken at {_PROXY:.0%} of the unfished SSB",
    )


@runtime.compiled
def _conditioned(model: OperatingModel, time: SimulationTime) -> Outputs:
    outputs = model.condition(time).outputs
    return widen({name: outputs[name] for name in _RESULTS if name in outputs}, time.width)


def _simulated(files: dict[str, bytes], source: str) -> dict[str, np.ndarray]:
    """Read the files as a run would, and run the history of the best fit and of each draw."""
    runtime.new_session()
    with tempfile.TemporaryDirectory() as folder:
        for name, data in files.items():
            durable.replace(Path(folder, name), data)
        request = Request((), operating_model=Path(folder, FISHERY))
        try:
            sampler, labels, _ = load_model(request.one_fishery("An import is"), _MOST_DRAWS)
        except InputError as error:
            reason = str(error).replace(f"{Path(folder).resolve().as_posix()}/", "")
            raise InputError(
                f"{source} gives a stock that mse cannot represent: {reason}"
            ) from None
    count, year = max(sampler.draws_in_tables, default=0), labels["history_year"][-1] + 1
    width = min(width_on_a_cpu(sampler.part.cells), count + 1)
    best, batches = sampler.medians(), []
    for first in range(-1, count, width):
        drawn = sampler.draw(range(first, first + width))
        if first < 0:
            drawn = {key: np.append(best[key], values[1:]) for key, values in drawn.items()}
        with runtime.computing():
            time = SimulationTime.start(0, range(width), year)
            batches.append(jax.device_get(_conditioned(sampler.realise(drawn), time)))
    return jax.tree.map(lambda *x: np.concatenate(x, -1)[..., : count + 1], *batches)
