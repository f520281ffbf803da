"""From another program's assessment to a fishery whose history has been checked against it."""

import dataclasses
from pathlib import Path

from mse.commands.converted import Converted
from mse.commands.study import folders
from mse.commands.written import FILES, Written, fishery_files, settle
from mse.config.importing import ImportSettings
from mse.config.library import Library
from mse.config.paths import input_path
from mse.errors import InputError
from mse.operating_models.fishery_file import Assumed
from mse.operating_models.importers.description import Wanted
from mse.operating_models.importers.history import AssessedHistory
from mse.operating_models.importers.reading import plain_name, read_assessment
from mse.operating_models.importers.recruitment import future_recruitment
from mse.report import import_charts

_HISTORY_DRAWS, _CURVE_DRAWS = 200, 1000


@dataclasses.dataclass(repr=False)
class Imported(Written):
    """An assessment that has become a fishery, as `mse.import_assessment` returns it."""

    species: str
    """The stock's name in the fishery."""


def execute(settings: ImportSettings, output: Path | None) -> Imported:
    """Import the assessment, and save it if there is an `output`."""
    if output is not None:
        folders.refuse_existing(output, settings.overwrite, FILES)
    imported = _imported(settings)
    settle(imported, f"{settings.data} cannot be imported.", output, settings.overwrite)
    return imported


def _imported(settings: ImportSettings) -> Imported:
    history = _read(settings)
    stock, draws = history.stock, settings.draws or _CURVE_DRAWS
    chosen = settings.recruitment, settings.recruitment_years
    recruitment = future_recruitment(history, *chosen, draws, settings.seed)
    config, tables, results, check, past = Converted.of(
        history, recruitment, settings.data, "cannot be imported"
    )
    assumed = list(stock.assumed)
    if (why := past.independence) and recruitment.is_resampled:
        assumed.append(f"{why[0].upper()}{why[1:]}.")
    elif why:
        species = config["species"]
        assert isinstance(species, dict)
        species[stock.name]["recruitment"]["autocorrelation"] = Assumed(0, why)
    fishery, files = fishery_files(config, tables)
    figures = {"check": import_charts.beside_the_source(check.table, stock.name)}
    if len(past.pairs):
        figures["stock_recruit"] = import_charts.fitted_curves(
            past.pairs, past.curves, recruitment.is_resampled
        )
    notes = [*_described(history), *check.notes, *recruitment.notes]
    warnings = [*check.warnings, *past.warnings(results["s_msy"][0, 0])]
    lines = notes, warnings, stock.simplified, [*assumed, *fishery.assumptions], check.faults
    return Imported(check.table, figures, *lines, files, stock.name)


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
