"""From a logbook to an index of abundance, the fishing power, and a table for `mse fit`."""

import dataclasses
from os import PathLike
from pathlib import Path

import pandas as pd

from mse.commands.study import folders
from mse.config.library import Library
from mse.config.paths import input_path
from mse.config.standardising import CatchRateSettings
from mse.data.columns.names import meaning
from mse.data.records.for_fitting import EFFORT_GAPS, SUMMED_TRIPS, for_fitting
from mse.data.records.trips import Records, Trips
from mse.data.units import split_brackets, split_suffix
from mse.data.wording import plain
from mse.errors import InputError
from mse.logbooks import power as powers
from mse.logbooks.areas import weighted_cells
from mse.logbooks.catch_rate import CATCH, CatchRateModel, Terms, read_terms
from mse.logbooks.index import abundance_index, standard_trips
from mse.logbooks.influence import influence
from mse.logbooks.regression import coefficients, summaries
from mse.logbooks.suspects import suspects
from mse.report import logbook_charts
from mse.report.figures import Figure
from mse.store import durable
from mse.store.spreadsheet import as_notes, write_csv

TABLES = ("index", "fishing_power", "coefficients", "models", "influence", "residuals", "dropped")
_FIGURES = ("index", "fishing_power", "influence", "residuals")
_FOR_FITTING = (SUMMED_TRIPS, EFFORT_GAPS)
FILES = (*(f"{x}.csv" for x in TABLES), *(f"{x}.png" for x in _FIGURES), *_FOR_FITTING, "notes.txt")


@dataclasses.dataclass(repr=False)
class Standardised:
    """A logbook's index of abundance and fishing power, as `mse.standardise` returns them."""

    index: pd.DataFrame
    """The index of abundance, with a row for each `year`. `index` has a mean of one, and `se` is
    the standard error of its logarithm. `nominal` is the year's catch over its effort, also with a
    mean of one, and `rows` counts the rows that were fitted.
    """
    fishing_power: pd.DataFrame | None
    """The fleet's fishing power, with a row for each `year`. `power` is 1 in the first year, and
    `se` is the standard error of its logarithm. It is `None` if no term describes the vessels, or
    if the data do not show it.
    """
    creep: powers.Creep | None
    """The yearly change in fishing power, as its `rate` and the `se` of that. A rate of 0.02 is 2%
    a year. It is `None` if there is no fishing power. [1 / year]
    """
    coefficients: pd.DataFrame
    """The coefficients, on the scale of the link. A factor's are against its first level."""
    models: pd.DataFrame
    """The family, rows, degrees of freedom, deviance and dispersion of each part of the model. Its
    `species` is the one that `rows.species` or the catch's column names, if either does.
    """
    influence: pd.DataFrame
    """How far each term moves each year's catch rate. That is its mean effect in the year's trips,
    over its mean effect in all trips.
    """
    residuals: pd.DataFrame
    """Each row's `line` in the logbook, its `observed` and `fitted` catch, and its `residual`. That
    is the deviance residual over the root of the dispersion. A delta model adds the `chance` of a
    catch and the `presence_residual`.
    """
    dropped: pd.DataFrame
    """The rows that were left out: each `reason`, the number of `rows`, and `where` they are."""
    notes: list[str]
    """What was read, assumed and left out, in sentences."""
    warnings: list[str]
    """The doubts about the result. Each is also raised as a Python warning."""
    _for_fitting: dict[str, pd.DataFrame]

    @property
    def can_be_fitted(self) -> bool:
        """Whether `save` writes `summed_trips.csv`, the table that `mse fit` reads. It does not if
        the catch may be a rate, or if the trips cannot be summed.
        """
        return bool(self._for_fitting)

    @property
    def figures(self) -> dict[str, Figure]:
        """The pictures by name: `index`, `residuals`, and any `fishing_power` and `influence`."""
        figures = {"index": logbook_charts.index(self.index)}
        if self.fishing_power is not None:
            figures["fishing_power"] = logbook_charts.fishing_power(self.fishing_power)
        if len(self.influence):
            figures["influence"] = logbook_charts.influence(self.influence)
        return figures | {"residuals": logbook_charts.residuals(self.residuals)}

    def save(self, output: str | PathLike[str], overwrite: bool = False) -> Path:
        """Write the tables, the pictures and the notes, as `mse standardise` does.

        `output` is the folder, and `overwrite` allows earlier results in it to be replaced. The
        folder is returned, and `mse fit` takes it as its data.
        """
        folder = folders.cleared(output, overwrite, FILES)
        folders.save_figures(self.figures, folder)
        durable.replace(folder / "notes.txt", as_notes(self._sections))
        tables = {f"{name}.csv": getattr(self, name) for name in reversed(TABLES)}
        # Seven figures are ample for each of millions of rows.
        fitted = self.residuals.select_dtypes(float).columns.drop("observed")
        tables["residuals.csv"] = self.residuals.astype(dict.fromkeys(fitted, "float32"))
        for name, table in (tables | self._for_fitting).items():
            if table is not None:
                write_csv(table, folder / name)
        return folder

    @property
    def _sections(self) -> dict[str, list[str]]:
        return {"Warnings": self.warnings, "Notes": self.notes}

    def __repr__(self) -> str:
        return f"{self.index.to_string(index=False)}\n\n{as_notes(self._sections).decode()}"


def execute(data: Records, settings: CatchRateSettings, output: Path | None) -> Standardised:
    """Standardise the logbook, and save the result if there is an `output`."""
    terms = read_terms(settings)
    vessel = powers.vessel_factors(terms, settings.fishing_power)
    if output is not None:
        folders.refuse_existing(output, settings.overwrite, FILES)
    trips = _open(data, settings, terms)
    model = CatchRateModel(trips, terms, settings)
    cells, unweighted = weighted_cells(model, settings.area_weights)
    standard = standard_trips(model, len(cells) * len(model.nominal))
    index, gaps = abundance_index(model, standard, cells)
    notes = [*_described(model, settings), *model.dropped.notes, *model.notes]
    warnings = [*gaps, *unweighted, *model.warnings, *model.dropped.warnings]
    warnings += suspects(model, settings.effort)
    power = creep = None
    found = powers.fishing_power(model, standard, vessel, list(index.year)) if vessel else None
    if isinstance(found, str):
        warnings.append(
            f"The data do not show the fishing power, because {found}. Terms that both describe "
            "the vessels can be taken together, with fishing_power=[COLUMN,...]."
        )
    elif found is not None:
        power, creep = found
        notes.append(powers.description(terms, vessel))
        notes.append(f"Fishing power changes by {creep.rate:+.2%} a year (se {creep.se:.2%}).")
    summed: dict[str, pd.DataFrame] = {}
    own = meaning(terms.catch)
    if settings.effort and own and own.quantity == "index":
        warnings.append(f"{terms.catch} seems to be a rate already. If so, leave effort out.")
    elif settings.effort or (own and own.quantity == "catch"):
        try:
            summed = for_fitting(trips, terms.catch, settings.effort, index, power)
        except InputError as error:
            warnings.append(f"The trips cannot be summed for mse fit. {error}")
    else:
        notes.append(
            f"With no effort, {terms.catch} may be a rate, so it is not summed for mse fit. If it "
            "is each row's catch, call it catch in the formula, and set columns.catch=HEADER."
        )
    result = Standardised(
        index,
        power,
        creep,
        coefficients(model.parts),
        summaries(model.parts).assign(species=_species(terms.catch, settings)),
        influence(model, standard),
        model.residuals(),
        model.dropped.table,
        [*trips.notes, *notes],
        warnings,
        summed,
    )
    del model, trips
    if output is not None:
        result.save(output, settings.overwrite)
    return result


def _open(data: Records, settings: CatchRateSettings, terms: Terms) -> Trips:
    if isinstance(data, str | PathLike):
        data = input_path(data, "data")
        if str(data) == "example" and not data.is_file():
            data = Library().bundled / "examples" / "simulated_logbook.csv.gz"
    # The file may have a calendar year beside the fishing year that the formula names.
    if (year := terms.year.columns[0]).casefold() != "year" and "year" not in settings.columns:
        settings = settings.model_copy(update={"columns": settings.columns | {"year": year}})
    return Trips(data, settings)


def _species(catch: str, settings: CatchRateSettings) -> str:
    """Name the species by the chosen rows, or by the column of the catch, if either tells."""
    if chosen := settings.rows.get("species"):
        return plain(str(chosen))
    title = settings.columns.get(catch, catch)
    if own := meaning(title):
        return own.suffix
    return split_suffix("catch", plain(split_brackets(title)[0]))[0]


def _described(model: CatchRateModel, settings: CatchRateSettings) -> list[str]:
    per = f"unit of {settings.effort}" if settings.effort else "row"
    notes = [
        f"A {settings.family} model of {model.terms.catch} per {per} is fitted to "
        f"{len(model.rows):,} of {len(model.dropped.is_kept):,} rows: {settings.formula}"
    ]
    if settings.family == "tweedie" and settings.tweedie_power is None:
        notes.append(f"The Tweedie's power is estimated at {model.parts[CATCH].power:.2f}.")
    return notes
