"""The functions that open, measure, judge and export results."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from mse.api.shared import output_folder, warn
from mse.commands import compare as comparing
from mse.commands import export as exporting
from mse.commands.request import Overrides, Request
from mse.config.settings import Blim, StatisticsSettings
from mse.metrics import summary as summaries
from mse.metrics.definitions import Statistic
from mse.metrics.levels import Levels
from mse.metrics.objectives import judged_risks
from mse.metrics.statistics import Periods
from mse.report.comparison import Comparison
from mse.store import joining
from mse.store.gathering import Folder, Results, gather

if TYPE_CHECKING:
    pass


def compare(
    *results: Results,
    overrides: Overrides = (),
    extra: Sequence[Statistic] = (),
    finished_only: bool = False,
) -> Comparison:
    """Judge any runs and sweeps together, against the objectives. Nothing is simulated.

    - `results` are folders of results or datasets, one by one or in lists.
    - `overrides` change the `statistics` and `report` keys that the first of them was last judged
      with. They are a dict or a list of strings, as for `mse.run`.
    - `extra` lists your own statistics, each a function decorated with `mse.statistic`.
    - `finished_only` leaves out unfinished and failed jobs, which are otherwise an error.

    It returns a `Comparison`, which has the verdicts and the tables, and which `mse.plot` draws.

    ```py
    comparison = mse.compare("my_sweep", overrides={"report.objectives.risk_3.at_most": 0.05})
    comparison.save("report.html")
    ```
    """
    request = Request(overrides, None, ["config"], {"finished_only": bool(finished_only)})
    return comparing.execute(_flat(results), request, extra=extra)[0]


def open_results(*results: Results, finished_only: bool = False) -> xr.Dataset:
    """Open any runs and sweeps as one xarray dataset, with a further dimension `job`.

    - `results` are folders of results or datasets, one by one or in lists.
    - `finished_only` leaves out unfinished and failed jobs, which are otherwise an error.

    It returns the dataset, whose values are read only when you use them. Choose jobs by
    `operating_model`, by `procedure`, or by any overridden key in which they differ. Whatever was
    left out, or padded with NaN, is given as a warning and in `attrs["notes"]`.

    ```py
    results = mse.open_results("my_sweep")
    results.catch.sel(procedure="constant_tac").sum("area").mean("replicate").values
    ```
    """
    joined = joining.join(*gather(_flat(results), finished_only))
    warn(joined.attrs["notes"])
    return joined


def export(
    results: Results,
    output: Folder,
    *,
    format: str | None = None,
    variables: str | Sequence[str] | None = None,
    replicate: int | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write results as CSV, Parquet or NetCDF, for other programs.

    - `results` is a folder of results, a dataset, or a list of either.
    - `output` is one file if it ends in `.csv`, `.parquet` or `.nc`, and otherwise a folder.
    - `format` is `csv`, `parquet` or `netcdf`. By default it follows the ending of `output`, and a
      folder gets `csv`.
    - `variables` names those to write, with `*` as a wildcard. The default is all.
    - `replicate` writes instead what was observed in that replicate, as `mse.advise` reads it. The
      run needs `observations=True`. Its data at age may then have the `format` `lowestoft`.
    - `overwrite` allows files of the same names to be replaced.

    It returns the paths of the files that it wrote.

    ```py
    mse.export("my_sweep", "catch.csv", variables=["catch"])
    ```
    """
    keys = {"format": format, "variables": variables, "replicate": replicate}
    settings = Request(keys | {"overwrite": bool(overwrite)}).settings(exporting.ExportSettings)
    files, notes = exporting.execute(results, settings, output_folder(output) or Path())
    warn(notes)
    return files


def statistics(
    results: Results,
    *,
    limit: float | None = None,
    blim: Blim = None,
    target: float | None = None,
    periods: Periods | None = None,
    extra: Sequence[Statistic] = (),
) -> pd.DataFrame:
    """Compute every performance statistic, with its Monte Carlo standard error.

    - `results` is a folder of results, a dataset, or a list of either.
    - `limit` and `target` are the reference points, as multiples of S_MSY.
    - `blim` is an absolute limit of SSB, in place of `limit`. It is a dict by species, or a number
      if there is one species. `{}` sets aside one that the results were run with.
    - `periods` adds periods to `short`, `long` and `all`, as in `{"recovery": (2030, 2035)}`.
    - `extra` lists your own statistics, each a function decorated with `mse.statistic`.

    A limit, target or `periods` that is left out is as the first of the results was last judged.

    It returns a data frame with a row for each `operating_model`, `procedure`, `statistic`,
    `species` and `period`. `value` is the statistic, and `se` is its standard error.

    ```py
    table = mse.statistics("my_sweep", limit=0.4)
    table.query("statistic == 'risk_3' and period == 'all'")
    ```
    """
    jobs, settings = _judged(results, limit=limit, blim=blim, target=target)
    return comparing.tables(jobs, settings, periods, extra).statistics


def differences(
    results: Results,
    baseline: str | None = None,
    *,
    limit: float | None = None,
    blim: Blim = None,
    target: float | None = None,
    periods: Periods | None = None,
    extra: Sequence[Statistic] = (),
) -> pd.DataFrame:
    """Compute each procedure's statistics less a baseline's, paired replicate by replicate.

    - `results` is a folder of results, a dataset, or a list of either.
    - `baseline` is the name of the procedure to subtract. The default is the first.
    - `limit`, `blim`, `target`, `periods` and `extra` are as for `mse.statistics`.

    It returns a data frame like that of `mse.statistics`, with each difference and its standard
    error. Procedures are compared only within an operating model.
    """
    jobs, settings = _judged(results, limit=limit, blim=blim, target=target)
    return comparing.tables(jobs, settings, periods, extra, baseline).differences


def fleet_statistics(
    results: Results, baseline: str | None = None, *, periods: Periods | None = None
) -> pd.DataFrame:
    """Compute each fleet's statistics in a mixed fishery, with its uptake of each quota.

    - `results` is a folder of results, a dataset, or a list of either.
    - `baseline` is the name of the procedure that differences are taken from. The default is the
      first.
    - `periods` is as for `mse.statistics`.

    It returns a data frame with a row for each operating model, procedure, statistic, fleet and
    period. Beside `value` and its `se` are the paired `difference` and its `difference_se`.
    """
    jobs, settings = _judged(results)
    given = {"baseline": baseline, "periods": settings.periods if periods is None else periods}
    return comparing.fleet_table(jobs, settings.model_copy(update=given))


def summary(results: Results, *, limit: float | None = None, blim: Blim = None) -> pd.DataFrame:
    """Set the main statistics of several jobs side by side.

    - `results` is a folder of results, a dataset, or a list of either.
    - `limit` and `blim` set the limit for the risks, as for `mse.statistics`.

    It returns a data frame with a column for each job, and a row for each statistic and species.
    """
    jobs, settings = _judged(results, limit=limit, blim=blim)
    table, report = comparing.tables(jobs, settings).detailed, comparing.as_judged(jobs[0]).report
    return summaries.side_by_side(jobs, table, Levels.of(settings), judged_risks(report))


def _judged(results: Results, **given: object) -> tuple[list[xr.Dataset], StatisticsSettings]:
    """Open the results and find how to judge them, with a warning of any doubtful limit."""
    jobs = gather(results)[0]
    settings, notes = comparing.statistics_settings(jobs, given)
    warn(notes, 4)
    return jobs, settings


def _flat(results: Sequence[Results]) -> list[xr.Dataset | Folder]:
    lists = (x if isinstance(x, Sequence) and not isinstance(x, str) else [x] for x in results)
    return [one for given in lists for one in given]
