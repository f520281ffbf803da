"""Hydra's own settings: those that mse follows, and what stands in for its plug-ins."""

from collections.abc import Mapping

from mse.config.merging import dotted, leaves
from mse.config.size_limits import Config
from mse.errors import InputError, suggest

MODE, RUN_DIR, SWEEP_DIR = "hydra.mode", "hydra.run.dir", "hydra.sweep.dir"

_LOCAL = "cluster=local cluster.workers=N for processes on this machine"
_SLURM = "cluster=slurm for a Slurm queue, with the keys that --cfg job then shows"
_SCHEDULER = "cluster=scheduler cluster.address=ADDRESS for a dask cluster that is running"
_TUNE = "mse tune with procedure.KEY='interval(LOW,HIGH)' to search for a procedure's best values"
_GRID = "-m with KEY=A,B or 'KEY=range(...)' for a grid"
_PLUG_INS = {
    "hydra/launcher": {
        "joblib": _LOCAL,
        "submitit_local": _LOCAL,
        "submitit_slurm": _SLURM,
        "ray": f"{_LOCAL}, or {_SCHEDULER}",
        "ray_aws": _SCHEDULER,
        "rq": _SCHEDULER,
    },
    "hydra/sweeper": {"optuna": _TUNE, "ax": _TUNE, "nevergrad": _TUNE},
}
_IN_GENERAL = {
    "hydra/launcher": f"{_LOCAL}, cluster=slurm, pbs or sge for a queue, or {_SCHEDULER}",
    "hydra/sweeper": f"{_GRID}, or {_TUNE}",
}
_BASIC = {
    "hydra/launcher": "cluster=none, which runs the jobs in this process, and is the default",
    "hydra/sweeper": _GRID,
}
_OUR_KEYS = {
    "hydra.launcher.n_jobs": "cluster=local cluster.workers=N",
    "hydra.launcher.array_parallelism": "cluster=slurm cluster.workers=N",
    "hydra.launcher.partition": "cluster=slurm cluster.queue=NAME",
    "hydra.launcher.account": "cluster=slurm cluster.account=NAME",
    "hydra.launcher.timeout_min": "cluster=slurm cluster.walltime=HH:MM:SS",
    "hydra.launcher.cpus_per_task": "cluster=slurm cluster.cores=N",
    "hydra.launcher.mem_gb": "cluster=slurm cluster.memory=4GB",
    "hydra.sweeper.n_trials": "mse tune with trials=N",
    "hydra.sweeper.direction": "mse tune with maximise=STATISTIC or minimise=STATISTIC",
    "hydra.sweeper.params": f"{_GRID}, or put it in a file",
    "hydra.searchpath": "--config-dir",
}
_FOLLOWED = (MODE, RUN_DIR, SWEEP_DIR, "hydra.job.name")
_NO_LOG = "mse keeps no log"
_IDLE = {
    "hydra.sweep.subdir": "the folders of a sweep's jobs are numbered",
    "hydra.output_subdir": "a job's config is kept in .hydra",
    "hydra.job.chdir": "mse stays in the current folder",
    **dict.fromkeys(["hydra.verbose", "hydra.job_logging", "hydra.hydra_logging"], _NO_LOG),
}
"""The settings that could change no result, each with the reason that it does nothing."""


def check_plug_ins(choices: Mapping[str, object]) -> list[str]:
    """Refuse a launcher or a sweeper, with the keys that do its job, or note what does nothing."""
    notes = []
    for key, name in choices.items():
        if not key.startswith("hydra/") or name is None:
            continue
        if key in _PLUG_INS and name != "basic":
            remedy = _PLUG_INS[key].get(str(name), _IN_GENERAL[key])
            raise InputError(
                f"{key}={name} is a plug-in of Hydra's, and mse uses none. "
                f"Leave it out, and use {remedy}."
            )
        if key in _BASIC:
            notes.append(f"{key}=basic is not needed. In mse that is {_BASIC[key]}.")
        elif reason := _IDLE.get(key.replace("/", ".")):
            notes.append(f"{key} has no effect, since {reason}.")
        else:
            raise InputError(f"{key} is not a known group. {suggest(key, _PLUG_INS)}")
    return notes


def take_sweep(config: Config) -> Config:
    """Remove and return `hydra.sweeper.params`."""
    match config.get("hydra"):
        case {"sweeper": {"params": dict() | None as params, **others}, **hydra}:
            config["hydra"] = hydra | {"sweeper": others}
            return params or {}
        case {"sweeper": {"params": _}}:
            raise InputError("hydra.sweeper.params must map keys to the values to sweep over.")
        case dict() | None:
            return {}
    raise InputError("hydra must be a mapping of Hydra's settings.")


def take_followed(config: Config) -> list[str]:
    """Leave under `hydra` only what a job follows, and give notes on the settings that are idle."""
    notes, kept = {}, dict[str, Config]()
    hydra = config.pop("hydra", None) or {}
    for place, value in leaves(hydra, ("hydra",)):
        key = dotted(place)
        known = next((x for x in (*_FOLLOWED, *_IDLE) if f"{key}.".startswith(f"{x}.")), None)
        if known is None:
            raise _refusal(key)
        if known in _IDLE:
            notes[known] = f"{known} has no effect, since {_IDLE[known]}."
        elif known in (RUN_DIR, SWEEP_DIR, "hydra.job.name"):
            if key != known or not isinstance(value, str):
                raise InputError(f"{known} must be text. Quote it.")
            kept.setdefault(str(place[1]), {})[str(place[2])] = value
    mode = hydra.get("mode") or "RUN"
    if str(mode).upper() not in ("RUN", "MULTIRUN"):
        raise InputError(f"hydra.mode is {mode}, but must be RUN or MULTIRUN.")
    config["hydra"] = {"job": {"name": "mse"}, **kept, "mode": mode.upper()}
    return list(notes.values())


def _refusal(key: str) -> InputError:
    names = key.split(".")
    remedies = [_OUR_KEYS.get(".".join(names[:n])) for n in (2, 3)]
    if remedy := next(filter(None, [*remedies, _IN_GENERAL.get("/".join(names[:2]))]), None):
        return InputError(f"{key} is not a setting of mse. Leave it out, and use {remedy}.")
    followed = ", ".join([*_FOLLOWED, "hydra.sweeper.params"])
    return InputError(f"{key} is not a setting of mse, which follows {followed}.")
