"""Writing results as NetCDF, CSV or Parquet."""

from pathlib import Path

from mse.config.settings import Names
from mse.errors import InputError
from mse.store import exporting
from mse.store.gathering import Results, gather
from mse.validation import Strict


class ExportSettings(Strict):
    format: str | None = None
    """The format: `csv`, `parquet` or `netcdf`. By default it follows the ending of `output`, and a
    folder gets `csv`. With `replicate`, `lowestoft` writes the data at age as SAM's files."""
    variables: Names | None = None
    """The variables to write, as in `[catch,history_*]`. The default is all of them."""
    replicate: int | None = None
    """A replicate whose observed data are written instead, as `mse advise` reads them. Replicates
    count from 0, and the run needs `observations=true`. Without it, the results of all replicates
    are written. [-]"""
    finished_only: bool = False
    """Whether to leave out unfinished and failed jobs, which are otherwise an error."""
    overwrite: bool = False
    """Whether to replace files of the same names."""


def execute(results: Results, keys: ExportSettings, output: Path) -> tuple[list[Path], list[str]]:
    """Write the results, and return the files with notes on what was left out or padded."""
    jobs, left_out = gather(results, keys.finished_only)
    if keys.replicate is None:
        if keys.format == "lowestoft":
            raise InputError("format=lowestoft is for one replicate's data. Give replicate=N.")
        files, notes = exporting.export(jobs, output, keys.format, keys.variables, keys.overwrite)
        return files, left_out + notes
    if keys.format not in (None, "csv", "lowestoft") or keys.variables is not None:
        raise InputError("replicate writes CSV in one layout. Leave out format and variables.")
    from mse.commands.study import replicate_data  # only this loads JAX

    lowestoft = keys.format == "lowestoft"
    files, notes = replicate_data.export(jobs, keys.replicate, output, keys.overwrite, lowestoft)
    return files, left_out + notes
