"""One replicate's data at age, with the biology that a procedure is told, as a fit reads them."""

import jax
import numpy as np
import xarray as xr

from mse.commands.study.loading import load_model
from mse.commands.study.planning import plan_jobs
from mse.commands.study.stored_parts import stored_part
from mse.config.library import Library
from mse.config.opened_files import digest
from mse.config.overrides import Change
from mse.data.ages.writing import lowestoft_losses, lowestoft_texts, tidy_tables
from mse.data.at_age import AgeData
from mse.data.side_tables import table_files
from mse.data.wording import plain
from mse.errors import InputError
from mse.file_names import FileNames
from mse.operating_models.fishery import Fishery
from mse.operating_models.observation.ages import AgedStock
from mse.operating_models.observation.catch_at_age import CatchAtAge
from mse.operating_models.observation.surveys_at_age import SurveysAtAge
from mse.operating_models.populations.age_structured import AgeStructured
from mse.procedures.assessments.loop.known_biology import known_biology
from mse.schema import Labels
from mse.store.layout import Fingerprint
from mse.store.spreadsheet import as_csv


def age_files(
    results: xr.Dataset, replicate: int, lowestoft: bool
) -> tuple[dict[str, bytes], list[str]]:
    """Give each file by its name, and notes. Each of several species has a folder of its own."""
    if "age" not in results.coords:
        if lowestoft:
            raise InputError("format is lowestoft, but these results have no data at age.")
        return {}, []
    try:
        fishery, labels = _fishery(results)
    except InputError as error:
        return {}, [f"The data at age are left out, since they need the fishery's config. {error}"]
    files, notes, stocks = dict[str, bytes](), list[str](), AgedStock.all_in(labels)
    folders = FileNames(plain)
    for stock in stocks:
        data = _age_data(results.sel(replicate=replicate), fishery, stock)
        if not data.designs:
            continue
        if lowestoft:
            own = {name: text.encode() for name, text in lowestoft_texts(data).items()}
            notes += lowestoft_losses(data)
        else:
            own = {name: as_csv(table) for name, table in tidy_tables(data).items()}
        folder = f"{folders[stock.name]}/" * (len(stocks) > 1)
        files |= {folder + name: content for name, content in own.items()}
    return files, list(dict.fromkeys(notes))


def _fishery(results: xr.Dataset) -> tuple[Fishery, Labels]:
    stored = Change("operating_model", stored_part(results, "operating_model"))
    job = plan_jobs([[stored]], Library())[0][0]
    digests = Fingerprint.of(results.attrs).files
    for path in table_files(job.config):
        if path.is_file() and digests.get(path.as_posix()) not in (None, digest(path)):
            raise InputError(f"{path} has changed since the run.")
    sampler, labels, _ = load_model(job, 1)
    fishery = sampler.at_medians()
    assert isinstance(fishery, Fishery)
    return fishery, labels


def _age_data(own: xr.Dataset, fishery: Fishery, stock: AgedStock) -> AgeData[np.ndarray]:
    """A series that never found a fish is left out."""
    found = {}
    for design in fishery.age_designs(stock.name):
        source = CatchAtAge if design.is_catch else SurveysAtAge
        if f"data_{source.key}" in own:
            series = source.from_stored(own, stock, design)
            if (series.at_age > 0).any() or (series.total > 0).any():
                found[design] = series
    population = fishery.species[stock.name]
    assert isinstance(population, AgeStructured)
    known, names = known_biology(population, fishery), [x.name for x in found if x.is_catch]
    weights, fleets = known.all_fleets, [0] * len(names)
    if fishery.observation.source(CatchAtAge).by_fleet:
        weights, fleets = known.by_fleet, list(map(fishery.fleet.names.index, names))
    years = np.arange(own.sizes["data_year"]).clip(max=len(known.biology.weight) - 1)
    biology = jax.tree.map(lambda x: x[years], known.biology)
    weights = jax.tree.map(lambda x: x[years][:, fleets], weights)
    first = int(own.data_year[0])
    return AgeData(first, stock.ages, tuple(found), tuple(found.values()), biology, weights)
