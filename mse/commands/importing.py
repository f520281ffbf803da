"""From another program's assessment to a fishery whose history has been checked against it."""

import dataclasses
from pathlib import Path

import numpy as np
from jaxtyping import ArrayLike

from mse.commands.study import folders
from mse.commands.written import FILES, Written, fishery_files, load_files, settle
from mse.config.importing import ImportSettings
from mse.config.library import Library
from mse.config.paths import input_path
from mse.engine import runtime
from mse.engine.batching import widen
from mse.engine.by_draw import best_and_draws, by_draw
from mse.engine.model import OperatingModel, Outputs
from mse.engine.time import SimulationTime
from mse.errors import InputError
from mse.operating_models.fishery_file import Assumed, Drawn, Keys
from mse.operating_models.importers.check import Check
from mse.operating_models.importers.conversion import Conversion
from mse.operating_models.importers.description import Wanted
from mse.operating_models.importers.history import AssessedHistory
from mse.operating_models.importers.reading import plain_name, read_assessment
from mse.operating_models.importers.recruitment import future_recruitment
from mse.report import import_charts
from mse.store.spreadsheet import as_csv

_HISTORY_DRAWS, _CURVE_DRAWS, _MOST_DRAWS = 200, 1000, 10_000
_PROXY, _NO_PROXY = 0.4, 1e-9
_RESULTS = ("history_spawning", "history_catch", "history_discards", "msy", "s_msy")


@dataclasses.dataclass(repr=False)
class Imported(Written):
    """An imported assessment. `save` writes what `mse import` does."""

    species: str


def execute(settings: ImportSettings, output: Path | None) -> Imported:
    """Import the assessment, and save it if there is an `output`."""
    if output is not None:
        folders.refuse_existing(output, settings.overwrite, FILES)
    imported = _imported(settings)
    settle(imported, f"{settings.data} cannot be imported.", output, settings.overwrite)
    return imported


def _imported(settings: ImportSettings) -> Imported:
    history = _read(settings)
    stock, conversion, draws = history.stock, Conversion(history), settings.draws or _CURVE_DRAWS
    chosen = settings.recruitment, settings.recruitment_years
    recruitment = future_recruitment(history, *chosen, draws, settings.seed)
    config = conversion.config(recruitment.keys)
    tables = {name: as_csv(table) for name, table in conversion.side.tables.items()}
    fishery, files = fishery_files(config, tables)
    results = _simulated(files, settings.data)
    if (lacks_msy := np.isnan(results["msy"][0])).any():
        _add_proxy(config, stock.name, lacks_msy)
        fishery, files = fishery_files(config, tables)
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


def _add_proxy(config: Keys, name: str, lacks_msy: np.ndarray) -> None:
    species = config["species"]
    assert isinstance(species, dict)
    species[name]["msy_proxy"] = Assumed(
        Drawn(np.where(lacks_msy, _PROXY, _NO_PROXY)),
        f"in {lacks_msy.mean():.1%} of the draws the yield rises with F without end, so there "
        f"MSY is taken at {_PROXY:.0%} of the unfished SSB",
    )


@runtime.compiled
def _conditioned(model: OperatingModel, time: SimulationTime, is_best: ArrayLike) -> Outputs:
    outputs = model.condition(time).outputs
    return widen({name: outputs[name] for name in _RESULTS if name in outputs}, time.width)


def _simulated(files: dict[str, bytes], source: str) -> dict[str, np.ndarray]:
    """Read the files as a run would, and run the history of the best fit and of each draw."""
    runtime.new_session()
    refusal = f"{source} gives a stock that mse cannot represent"
    sampler, labels = load_files(files, refusal, _MOST_DRAWS)
    count, year = max(sampler.draws_in_tables, default=0), labels["history_year"][-1] + 1
    return by_draw(_conditioned, sampler, best_and_draws(sampler, count), count, 0, year)
