"""From stocks that were fitted or imported apart to one fishery with shared fleets."""

from collections.abc import Sequence
from pathlib import Path
from typing import cast

import numpy as np

from mse.commands.request import Request
from mse.commands.study import folders
from mse.commands.study.loading import load_model
from mse.commands.written import FILES, Written, fishery_files, load_files, settle
from mse.config.joining import JoinSettings
from mse.config.library import Library, is_path
from mse.config.paths import PathName, input_path
from mse.engine import runtime
from mse.engine.by_draw import best_and_draws, by_draw
from mse.errors import InputError
from mse.operating_models.fishery import Fishery
from mse.operating_models.fishery_file import FISHERY
from mse.operating_models.joining import history
from mse.operating_models.joining.check import Check
from mse.operating_models.joining.fishery import Joining, common_years, stocks_of
from mse.operating_models.joining.source import Arrays, Source
from mse.operating_models.joining.table import read_fleet_table
from mse.report.join_charts import beside_each_alone
from mse.schema.sampling import Sampler

_MOST_FISHERIES = 100


class Joined(Written):
    """Several stocks under shared fleets, as `mse.join` returns them."""


def execute(fisheries: Sequence[PathName], settings: JoinSettings, output: Path | None) -> Joined:
    """Join the fisheries, and save the result if there is an `output`."""
    if not 0 < len(fisheries) <= _MOST_FISHERIES:
        raise InputError(
            f"Name from 1 to {_MOST_FISHERIES} fisheries to join, each by its folder or its file."
        )
    if output is not None:
        folders.refuse_existing(output, settings.overwrite, FILES)
    runtime.new_session()
    sources = [_source(name, settings) for name in fisheries]
    for source in sources:
        if output is not None and (output / FISHERY).resolve() == source.path:
            raise InputError(f"output is {output}, which holds one of the stocks. Give another.")
    stocks = stocks_of(sources)
    years = common_years(stocks, settings.last_year)
    aliases = {x.name: [x.source.folder_name] * (len(x.source.model.species) == 1) for x in stocks}
    table = read_fleet_table(input_path(settings.data, "data"), aliases)
    joining = Joining(stocks, table, years, settings.tolerance)
    fishery, files = fishery_files(joining.config, joining.side.files())
    check = Check.of(joining, _simulated(joining, files, settings.seed), settings.tolerance)
    joined = Joined(
        check.table,
        {"check": beside_each_alone(check.table)},
        [*joining.notes, *check.notes],
        [*joining.fleets.warnings, *check.warnings],
        joining.simplified,
        fishery.assumptions,
        check.faults,
        files,
    )
    settle(joined, "The stocks cannot be joined.", output, settings.overwrite)
    return joined


def _source(name: PathName, settings: JoinSettings) -> Source:
    path, bundled = input_path(name, "A fishery"), Library().files("operating_model")
    if path.is_dir():
        path /= FISHERY
    elif not path.exists() and str(name) in bundled:
        path = bundled[str(name)]
    if not (path.is_file() and is_path(path.name)):
        raise InputError(
            f"{name} is no fishery. Give a YAML file, or a folder with the {FISHERY} "
            "that mse import or mse fit wrote."
        )
    job = Request((), None, (), {"seed": settings.seed}, path).one_fishery("A join is")
    if job.has_users_code:
        raise InputError(f"{path} names code of its own with _target_, which a join cannot carry.")
    try:
        sampler, labels, _ = load_model(job, settings.draws)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    config = job.config["operating_model"]
    assert isinstance(config, dict) and isinstance(sampler.part, Fishery)
    own = cast(Sampler[Fishery], sampler)
    return Source(path.resolve(), config, job.marks, own, labels, settings.draws, settings.seed)


def _simulated(joining: Joining, files: dict[str, bytes], seed: int) -> list[Arrays]:
    """Read the files as a run would, and run the history of the best estimate and of each draw."""
    count = max(stock.source.count for stock in joining.stocks)
    sampler, _ = load_files(files, "The joined fishery is not a valid one", max(count, 1))
    drawn = best_and_draws(sampler, count)
    # A distribution that is still text is given the values that it had in the stock alone.
    for stock in joining.stocks:
        own = f"operating_model.species.{stock.species}."
        for key in set(stock.source.distributions) - joining.fixed(stock.source):
            joined = f"operating_model.species.{stock.name}.{key.removeprefix(own)}"
            if joined in drawn:
                values = stock.source.drawn[key]
                drawn[joined] = np.append(values[0], np.resize(values[1:], count))
    model = cast(Sampler[Fishery], sampler)
    return by_draw(history.totals, model, drawn, count, seed, joining.years[-1] + 1)
