"""The functions that make a fishery from data or from another program's assessment."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING

from mse import logbooks
from mse.api.shared import output_folder, warn
from mse.commands.request import Overrides, Request
from mse.config.fit import FILES as FIT_PATHS
from mse.config.fit import fit_config
from mse.config.importing import PATHS as IMPORT_PATHS
from mse.config.importing import ImportSettings
from mse.config.joining import PATHS as JOIN_PATHS
from mse.config.joining import JoinSettings
from mse.config.standardising import WORDS, CatchRateSettings
from mse.store.gathering import Folder

if TYPE_CHECKING:
    from mse.commands.fit import Fit
    from mse.commands.importing import Imported
    from mse.commands.join import Joined
    from mse.commands.standardise import Standardised
    from mse.data.records.trips import Records


def fit(
    model: Folder | Mapping[str, object],
    data: Folder | Sequence[Folder] | None = None,
    *,
    overrides: Overrides = (),
    output: Folder | None = None,
    config_dir: Folder | None = None,
    **settings: object,
) -> "Fit":
    """Fit an assessment model to a file of catches and indices, and make a fishery of it.

    - `model` is a name that `mse list` shows, the path of a YAML file, or a dict of the same keys.
    - `data` is the path of the file or folder, or `"example"`. It may be left out if the model's
      own file names it. A list of folders from `mse.standardise` fits several species.
    - `settings` are the other keys of `mse fit`, such as `fixed={"r": 0.4}`.
    - `overrides` gives keys that have dots, as for `mse.run`.
    - `output` is a folder to save the fit in, from which the same call resumes. Without it nothing
      is written.
    - `config_dir` is a folder of your own configs.

    It returns a `Fit`. Check that it has `converged`. Its `warnings` are also raised as Python
    warnings.

    ```py
    fit = mse.fit("schaefer", "example")
    results = mse.run(fit.save("fitted"), "constant_tac")
    ```
    """
    from mse.commands import fit as fitting

    settings |= {} if data is None else {"data": data}
    request = Request(overrides, config_dir, FIT_PATHS, settings)
    folder, config = output_folder(output), fit_config(model, request.take(), request.library)
    fitted = fitting.execute(fitting.read_settings(config), folder)
    warn(fitted.warnings)
    return fitted


def import_assessment(
    data: Folder, *, overrides: Overrides = (), output: Folder | None = None, **settings: object
) -> "Imported":
    """Turn an assessment from Stock Synthesis, FLR, SAM, ASAP or openMSE into a fishery.

    - `data` is the path of the assessment's file or folder, or `"example"`.
    - `settings` are the other keys of `mse import`, such as `recruitment="resampled"`.
    - `overrides` gives keys that have dots, as for `mse.run`.
    - `output` is a folder to save the result in. Without it nothing is written.

    It returns an `Imported`. Its `warnings` are also raised as Python warnings.

    ```py
    stock = mse.import_assessment("example")
    results = mse.run(stock.save("stock"), "constant_f")
    ```
    """
    from mse.commands import importing

    request = Request(overrides, None, IMPORT_PATHS, settings | {"data": data})
    imported = importing.execute(request.settings(ImportSettings, True), output_folder(output))
    warn(imported.warnings)
    return imported


def standardise(
    data: "Records",
    formula: str,
    *,
    overrides: Overrides = (),
    output: Folder | None = None,
    **settings: object,
) -> "Standardised":
    """Find an index of abundance and the fleet's fishing power from a logbook.

    - `data` is a data frame or the path of a table, with a row for each trip or haul, or
      `"example"`.
    - `formula` names the column of the catch and the terms that explain it, as in R. One term must
      be `C(year)`.
    - `settings` are the other keys of `mse standardise`, such as `family="tweedie"`.
    - `overrides` gives keys that have dots, as for `mse.run`.
    - `output` is a folder to save the result in. Without it nothing is written.

    It returns a `Standardised`. Its `warnings` are also raised as Python warnings. It needs the
    `logbooks` extra.

    ```py
    cpue = mse.standardise("example", "catch ~ C(year) + C(vessel)", effort="days")
    cpue.index
    ```
    """
    logbooks.require_extra()
    from mse.commands.standardise import execute

    request = Request(overrides, None, (), settings | {"formula": formula}, words=WORDS)
    standardised = execute(data, request.settings(CatchRateSettings, True), output_folder(output))
    warn(standardised.warnings)
    return standardised


def join(
    *fisheries: Folder | Sequence[Folder],
    data: Folder,
    overrides: Overrides = (),
    output: Folder | None = None,
    **settings: object,
) -> "Joined":
    """Put fitted or imported stocks under shared fleets, to make one mixed fishery.

    - `fisheries` are the stocks, each as its folder or its YAML file.
    - `data` is the path of the table of recent catch and effort by year, fleet and stock.
    - `settings` are the other keys of `mse join`, such as `last_year=2023`.
    - `overrides` gives keys that have dots, as for `mse.run`.
    - `output` is a folder to save the result in. Without it nothing is written.

    It returns a `Joined`. Its `warnings` are also raised as Python warnings.

    ```py
    mixed = mse.join("cod", "haddock", data="fleets.csv")
    results = mse.run(mixed.save("mixed"), "constant_effort")
    ```
    """
    from mse.commands.join import execute

    names = [x for own in fisheries for x in ([own] if isinstance(own, str | PathLike) else own)]
    request = Request(overrides, None, JOIN_PATHS, settings | {"data": data})
    joined = execute(names, request.settings(JoinSettings, True), output_folder(output))
    warn(joined.warnings)
    return joined
