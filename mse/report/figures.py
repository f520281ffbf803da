"""One view, drawn in Python as the page draws it."""

import dataclasses
import json
from collections.abc import Sequence
from os import PathLike
from typing import Any

import pandas as pd

from mse.config.paths import output_path
from mse.errors import InputError, one_of
from mse.metrics import objectives
from mse.metrics.definitions import JudgedRisk
from mse.report.digest import Digest
from mse.report.vega import Procedures, Spec
from mse.report.views import VIEWS, blanks_of_measure, blanks_of_model
from mse.store import durable


@dataclasses.dataclass(repr=False)
class Figure:
    """It shows itself in a notebook. `spec` is Vega-Lite, which you may change before saving."""

    spec: Spec
    data: pd.DataFrame
    caption: str

    def save(self, path: str | PathLike[str], dpi: float = 200) -> None:
        """As PNG, SVG or PDF, by the file's ending."""
        file = output_path(path, "path")
        if (kind := file.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
            raise InputError(f"{path} must end in .png, .svg or .pdf.")
        durable.replace(file, self._drawn(kind, **({"ppi": dpi} if kind == "png" else {})))

    def __repr__(self) -> str:
        return f"<Figure: {self.caption}>"

    def _repr_svg_(self) -> str:
        return self._drawn("svg").decode()

    def _drawn(self, kind: str, **options: float) -> bytes:
        import vl_convert

        image = getattr(vl_convert, f"vegalite_to_{kind}")(self.spec, **options)
        return image.encode() if isinstance(image, str) else image


def draw(
    digest: Digest,
    name: str,
    measures: dict[str, str | None],
    operating_model: str | None = None,
    procedures: Sequence[str] | None = None,
    species: str | None = None,
    period: str | None = None,
) -> Figure:
    """A measure that is None is the risk that is judged, which then also gives the period."""
    risk = objectives.judged_risks(digest.settings.report)[0]
    if None not in measures.values():
        risk = JudgedRisk()
    view, names = VIEWS[name], [model.name for model in digest.models]
    number = names.index(one_of("operating_model", operating_model or names[0], names))
    model, period = digest.models[number], period or risk.period
    wanted = [procedures] if isinstance(procedures, str) else procedures or digest.procedures
    shown = [
        digest.procedures.index(one_of("procedures", x, digest.procedures)) + 1 for x in wanted
    ]
    scope = digest.models if name == "robustness" else [model]
    species = one_of(
        "species", species or "all", ["all", *(x for one in scope for x in one.species)]
    )
    kept = {
        "model": [number],
        "procedure": shown,
        "period": [one_of("period", period, model.periods)],
    }
    kept |= {} if species == "all" else {"species": [species]}
    rows = digest.tables.get(view.table, pd.DataFrame())
    for column, values in kept.items():
        rows = rows[rows[column].isin(values)] if column in rows else rows
    if rows.empty:
        raise InputError(view.lacking)

    blanks, parts = blanks_of_model(model, period), []
    present = list(rows.measure.unique()) if measures else []
    for role, named in measures.items():
        statistic, of = named or risk.statistic, species
        if named is None and species == "all":
            of = risk.species or species
        one_of("the statistic", statistic, dict.fromkeys(digest.measures[n].name for n in present))
        own = objectives.chosen(statistic, of, digest.measures, present)
        chosen, *others = own or objectives.chosen(statistic, None, digest.measures, present)
        if others:
            raise InputError(f"{statistic} is by species. Give species=, one of {model.species}.")
        blanks |= {f"{role}_{k}": x for k, x in blanks_of_measure(digest.measures[chosen]).items()}
        parts.append(rows[rows.measure == chosen].assign(role=role))
    rows = pd.concat(parts) if parts else rows

    style = Procedures(digest.procedures, rows.procedure.nunique())
    values = json.loads(rows.to_json(orient="records", double_precision=15))
    spec = _filled(style.chart(view.chart(style)), blanks) | {"data": {"values": values}}
    data = rows.drop(columns=["model", "measure", "ties", "outcome"], errors="ignore").reset_index(
        drop=True
    )
    data["procedure"] = [digest.procedures[one - 1] for one in data.procedure]
    return Figure(spec, data, view.caption.format(**blanks))


def _filled(node: Any, blanks: dict[str, Any]) -> Any:
    if isinstance(node, dict):
        return (
            blanks[node["$"]] if "$" in node else {k: _filled(x, blanks) for k, x in node.items()}
        )
    return [_filled(x, blanks) for x in node] if isinstance(node, list | tuple) else node
