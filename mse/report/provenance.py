"""Where a comparison's numbers come from."""

import json
from pathlib import Path

import xarray as xr
import yaml

from mse.store import blocks
from mse.store.labels import value_at


def of_job(job: xr.Dataset) -> dict[str, object]:
    attrs, config = job.attrs, json.loads(job.attrs["config"])
    left_out = ("operating_model", "statistics", "report", "overwrite")
    # A report is passed on, so it does not show the path above the run's own folder.
    folder = Path(job.encoding.get("source", "")).parent
    folder = Path(*folder.parts[-2 if folder.name.isdecimal() else -1 :])
    return {
        "source": folder.as_posix() if job.encoding.get("source") else "in memory",
        "replicates": job.sizes["replicate"],
        "failed": sum(int((x > 0).any("year").sum()) for x in blocks.each(job.fallback)),
        "seed": attrs["seed"],
        "version": attrs["mse_version"],
        "config": as_yaml({key: value for key, value in config.items() if key not in left_out}),
    }


def of_model(job: xr.Dataset) -> dict[str, object]:
    attrs, config = job.attrs, json.loads(job.attrs["config"])
    marks = attrs["unpublished"] | {
        key: "set for this run" for key in attrs["overridden"] if key.startswith("operating_model.")
    }
    heading = marks.pop("operating_model", "")
    inputs = [
        {"key": key.removeprefix("operating_model."), "value": _brief(value), "note": note}
        for key, note in marks.items()
        if (value := value_at(config, key)) is not None
    ]
    return {"heading": heading, "inputs": inputs, "config": as_yaml(config["operating_model"])}


def as_yaml(config: object) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(
        config, Dumper=dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )


def _brief(value: object) -> str:
    text = str(value).replace(",", ", ").replace(",  ", ", ")
    return text if len(text) <= 60 else "see the config"
