"""Writing results as NetCDF, CSV or Parquet."""

from pathlib import Path

from mse.config.settings import Names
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
    files, notes = exporting.export(
        jobs, output, keys.format, keys.variables, keys.replicate, keys.overwrite
    )
    return files, left_out + notes
