"""The report as one HTML file: the page's code, the charting library, and the summaries."""

import base64
import dataclasses
import functools
import gzip
import html
import json
import re
from collections.abc import Sequence
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

import mse
from mse.config.settings import Judging
from mse.errors import InputError
from mse.metrics import objectives
from mse.metrics.measures import Z
from mse.report import palette, provenance
from mse.report.digest import Digest, Model
from mse.report.vega import Procedures
from mse.report.views import PERIODS, VIEWS, blanks_of_measure, blanks_of_model

MOST_BYTES = 9_500_000
_MAIN = ("spawning_ratio", "catch", "catch_variation", "effort", "profit")
_LAYOUTS = (1, 2, 3, 4, 6, 12, 13)
"""The numbers of procedures up to which each layout of the charts is used."""

_LEAST_NEEDED = (
    "convergence",
    "drivers",
    "estimates",
    "closures",
    "areas",
    "boxes",
    "projection",
    "kobe",
)


def render(digest: Digest, notes: Sequence[str]) -> str:
    parts = {name: _asset(name) for name in ("page.css", "state.js", "tables.js", "page.js")}
    parts |= {"library": _library(), "version": mse.__version__}
    parts |= {
        "title": html.escape(digest.settings.report.title),
        "headline": html.escape(digest.headline),
    }
    tables = {name: _packed(_columns(name, x, digest)) for name, x in digest.tables.items()}
    parts["contents"] = _packed(_contents(digest, notes))
    room = (
        MOST_BYTES - sum(len(part.encode()) for part in parts.values()) - len(_asset("page.html"))
    )
    # Hundreds of jobs can outgrow an email. The page says what it lacks.
    for name in _LEAST_NEEDED:
        if name in tables and sum(map(len, tables.values())) > room:
            tables[name] = _packed(None)
    if sum(map(len, tables.values())) > room:
        raise InputError("The report would be over 10 MB. Compare fewer jobs at a time.")
    parts["tables"] = json.dumps(tables)
    return re.sub(r"\{\{([\w.]+)\}\}", lambda blank: parts[blank[1]], _asset("page.html"))


def _contents(digest: Digest, notes: Sequence[str]) -> dict[str, Any]:
    report = digest.settings.report
    risk, criteria = objectives.judged_risks(report)[0], objectives.criteria(report)
    main = {
        *_MAIN,
        *criteria,
        risk.statistic,
        *(x.measure.name for m in digest.models for x in m.demands),
    }
    styles = {most: Procedures(digest.procedures, most) for most in _LAYOUTS}
    return {
        "procedures": [
            {"number": n + 1, "name": name, "colour": palette.colour(n), "ink": palette.ink(n)}
            for n, name in enumerate(digest.procedures)
        ],
        "measures": [
            dataclasses.asdict(one)
            | {"label": one.label, "sign": one.sign, "main": one.name in main}
            | {"blanks": blanks_of_measure(one)}
            for one in digest.measures
        ],
        "models": list(map(_model, digest.models)),
        "views": [
            {"name": name, "title": view.title, "table": view.table, "roles": view.roles}
            | {"caption": view.caption, "lacking": view.lacking}
            | {"charts": [[most, x.chart(view.chart(x))] for most, x in styles.items()]}
            for name, view in VIEWS.items()
        ],
        "jobs": digest.jobs,
        "notes": list(notes),
        "criteria": list({x.title: 0 for x in digest.measures if x.name in criteria}),
        "risk": risk._asdict(),
        "limit": digest.settings.statistics.limit,
        "settings": provenance.as_yaml(
            digest.settings.model_dump(include=set(Judging.model_fields), exclude_none=True)
        ),
    }


def _model(model: Model) -> dict[str, Any]:
    periods = sorted(model.periods, key=lambda name: name != "all")
    return {
        "name": model.name,
        "weight": model.weight,
        "species": model.species,
        "periods": [
            {"name": name, "title": PERIODS.get(name, name), "blanks": blanks_of_model(model, name)}
            for name in periods
        ],
        "objectives": list(map(str, model.demands)),
        "verdicts": list(map(dataclasses.asdict, model.verdicts)),
        **model.about,
    }


def _columns(name: str, table: pd.DataFrame, digest: Digest) -> dict[str, list[Any]]:
    """The statistics keep all their digits, and what is only drawn keeps five."""
    if name == "values":
        measures = [digest.measures[number] for number in table.measure]
        table = table.assign(
            text=[one.number(x) for one, x in zip(measures, table.value, strict=True)],
            error=[one.number(Z * x, 2) for one, x in zip(measures, table.se, strict=True)],
        )
    columns = {}
    for key, column in table.items():
        values = column.tolist()
        if column.dtype.kind == "f":
            digits = 17 if name == "values" else 8 if key == "replicates" else 5
            values = [float(f"{x:.{digits}g}") if np.isfinite(x) else None for x in values]
        columns[str(key)] = [None if x != x else x for x in values]
    return columns


def _packed(data: Any) -> str:
    """As base 64, in which no name can be taken for markup."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False, default=lambda x: x.item())
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


@functools.cache
def _library() -> str:
    import vl_convert

    return vl_convert.javascript_bundle()  # type: ignore[call-arg]


def _asset(name: str) -> str:
    return (resources.files("mse.report") / "assets" / name).read_text("utf-8")
