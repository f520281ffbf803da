"""Writing results as NetCDF, CSV or Parquet."""

from pathlib import Path

from mse.config.settings import Names
from mse.errors import InputError
from mse.store import exporting
from mse.store.gathering import Results, gather
from mse.validation import Strict


class ExportSettings(Strict):
    format: str | None = None
    variables: Names | None = None
    replicate: int | None = None
    finished_only: bool = False
    overwrite: bool = False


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
