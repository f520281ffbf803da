"""Finding the code and the files that a job depends on, so that a change in them is noticed."""

import os
import re
import sys
from pathlib import Path

from mse.commands.study.loading import find_draws
from mse.config.jobs import Job
from mse.config.opened_files import digest
from mse.data.side_tables import table_files
from mse.engine.simulation import Simulation
from mse.execution.user_code import survey, users_parts
from mse.store.layout import Fingerprint

_ENDINGS = "csv tsv txt dat gz npy npz nc h5 parquet json toml yaml yml xlsx rds pkl"
_DATA_FILE = re.compile(rf"[^\0]{{1,250}}\.({_ENDINGS.replace(' ', '|')})", re.IGNORECASE)
_FOLDER = re.compile(r"\w[\w ./-]{0,100}")


def fingerprint(job: Job, simulation: Simulation) -> Fingerprint:
    """Digest the user's code, the table of draws, and the data files that the code names."""
    found = survey(job, simulation)
    modules = dict(found.modules)
    for name in {getattr(one, "__module__", None) or "" for one in users_parts(simulation)}:
        # A rule may also come from an installed package.
        if name != "__main__" and (file := getattr(sys.modules.get(name), "__file__", None)):
            modules.setdefault(name, Path(file))
    files = {f"{name.replace('.', '/')}.py": path for name, path in modules.items()}
    if name := getattr(simulation.model.part, "draws", None) or "":
        files[Path(name).name] = find_draws(job, name)
    files |= {path.as_posix(): path for path in table_files(job.config)}
    if named := sorted(filter(_DATA_FILE.fullmatch, found.texts)):
        beside = [Path.cwd(), *job.folders, *(path.parent for path in found.modules.values())]
        under = sorted(filter(_FOLDER.fullmatch, found.texts))
        beside += filter(os.path.isdir, [folder / text for folder in beside for text in under])
        for text in named:
            if path := next(filter(os.path.isfile, [folder / text for folder in beside]), None):
                files.setdefault(text, path)
    digests = {name: digest(path) for name, path in sorted(files.items()) if path.is_file()}
    return Fingerprint(files=digests, code=found.digest)
