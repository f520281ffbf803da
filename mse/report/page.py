"""The report as one HTML file: the page's code, the charting library, and the summaries."""

import base64
import dataclasses
import functools
import gzip
import itertools
import json
import re
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import yaml

import mse
from mse import cache
from mse.config.settings import Judging
from mse.errors import InputError
from mse.metrics import objectives
from mse.metrics.levels import Levels
from mse.metrics.measures import Measure
from mse.metrics.reference_set import WEIGHTED_SET
from mse.report import bundle, fleets, judging, summaries
from mse.report.all_views import for_the_page
from mse.report.digest import Digest, Model
from mse.report.front import front
from mse.report.layout import colour_of, ink_of
from mse.report.views import PERIODS, blanks_of_model, with_text
from mse.store import blocks
from mse.store.labels import value_at

MOST_BYTES = 9_500_000
_MAIN = ("spawning_ratio", "catch", "catch_variation", "effort", "profit")


def render(digest: Digest, notes: Sequence[str]) -> str:
    parts = {"styles": bundle.styles(), "script": bundle.script()}
    parts |= {"library": _library(), "version": mse.__version__}
    parts |= front(digest, notes)
    used = (table.measure.unique() for table in digest.tables.values() if "measure" in table)
    numbers = {one: n for n, one in enumerate(dict.fromkeys(itertools.chain(*used)))}
    tables = {name: _packed(_columns(name, x, numbers)) for name, x in digest.tables.items()}
    parts["contents"] = _packed(_contents(digest, list(numbers)))
    template = bundle.asset("page.html")
    room = MOST_BYTES - sum(len(part.encode()) for part in [*parts.values(), template])
    # Hundreds of jobs can outgrow an email. The page says what it lacks.
    for name in (*summaries.TABLES, *fleets.TABLES):
        if name in tables and sum(map(len, tables.values())) > room:
            tables[name] = _packed(None)
    if sum(map(len, tables.values())) > room:
        raise InputError("The report would be over 10 MB. Compare fewer jobs at a time.")
    parts["tables"] = json.dumps(tables)
    return re.sub(r"\{\{([\w.]+)\}\}", lambda blank: parts[blank[1]], template)


def _contents(digest: Digest, measures: list[Measure]) -> dict[str, object]:
    report, names = digest.settings.report, digest.procedures
    risk, criteria = objectives.judged_risks(report)[0], objectives.criteria(report)
    bounded = [one.measure.name for model in digest.models for one in model.demands]
    levels = Levels.of(digest.settings.statistics)
    main = {*_MAIN, *criteria, risk.statistic, *bounded}
    if levels.blim or any(one.name == "fbar" for one in measures):
        main |= {"ssb", "fbar"}
    settings = digest.settings.model_dump(include=set(Judging.model_fields), exclude_none=True)
    return {
        "procedures": [
            {"number": n + 1, "name": name, "colour": colour_of(n + 1), "ink": ink_of(n + 1)}
            | {"description": digest.descriptions[n]}
            for n, name in enumerate(names)
        ],
        "measures": [
            judging.described(one) | {"number": number, "main": one.name in main}
            for number, one in enumerate(measures)
        ],
        "models": [_model(one) | judging.of_model(one, report) for one in digest.models],
        **for_the_page(digest),
        "judging": judging.of_report(digest),
        "risk": dataclasses.asdict(risk),
        "limit": levels.in_words([name for model in digest.models for name in model.species]),
        "settings": _as_yaml(settings),
    }


def _model(model: Model) -> dict[str, object]:
    periods = sorted(model.periods, key=lambda name: name != "all")
    return {
        "name": model.name,
        "weight": model.weight,
        "role": model.role,
        "species": model.species,
        "periods": [
            {"name": name, "title": PERIODS.get(name, name), "blanks": blanks_of_model(model, name)}
            for name in periods
        ],
        **({} if model.role == WEIGHTED_SET else _runs(model)),
    }


def _runs(model: Model) -> dict[str, object]:
    jobs = [{"procedure": n, **_provenance(job)} for n, job in model.jobs.items()]
    return {"jobs": jobs, **_inputs(next(iter(model.jobs.values())))}


def _provenance(job: xr.Dataset) -> dict[str, object]:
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
        "config": _as_yaml({key: value for key, value in config.items() if key not in left_out}),
    }


def _inputs(job: xr.Dataset) -> dict[str, object]:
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
    return {"heading": heading, "inputs": inputs, "config": _as_yaml(config["operating_model"])}


def _as_yaml(config: object) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(
        config, Dumper=dumper, sort_keys=False, allow_unicode=True, default_flow_style=None
    )


def _brief(value: object) -> str:
    text = str(value).replace(",", ", ").replace(",  ", ", ")
    return text if len(text) <= 60 else "see the config"


def _columns(name: str, table: pd.DataFrame, numbers: dict[Measure, int]) -> dict[str, object]:
    """List a table's columns. The statistics keep all their digits, and the rest keep five."""
    if name == "values":
        errors = [x.measure.error(x.value, x.se) for x in table.itertuples()]
        table = with_text(table).assign(error=errors)
    if "measure" in table:
        table = table.assign(measure=[numbers[one] for one in table.measure])
    columns = dict[str, object]()
    for key, column in table.items():
        values = column.tolist()
        if column.dtype.kind == "f":
            digits = 17 if name in ("values", "robustness") else 8 if key == "replicates" else 5
            values = [float(f"{x:.{digits}g}") if np.isfinite(x) else None for x in values]
        columns[str(key)] = [None if x != x else x for x in values]
    return columns


def _packed(data: object) -> str:
    """Compress data into base 64, in which no name can be taken for markup."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False, default=lambda x: x.item())
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


@functools.cache
def _library() -> str:
    """Bundling the charting library takes seconds, so it is done once for each version."""
    key = f"vega-{metadata.version('vl-convert-python')}"
    if (code := cache.read(key)) is None:
        import vl_convert

        cache.write(key, code := vl_convert.javascript_bundle().encode())  # type: ignore[call-arg]
    return code.decode()
