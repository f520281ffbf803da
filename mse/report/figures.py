"""One view, drawn in Python as the page draws it."""

import dataclasses
import json
from collections.abc import Sequence
from os import PathLike

import pandas as pd

from mse.config.paths import output_path
from mse.errors import InputError, one_of
from mse.metrics import by_fleet, objectives
from mse.metrics.reference_set import WEIGHTED_SET
from mse.report import fleets, summaries
from mse.report.digest import Digest
from mse.report.fleet_views import FLEET_VIEWS
from mse.report.vega import STYLE, Procedures, Spec
from mse.report.views import VIEWS, blanks_of_measure, blanks_of_model
from mse.store import durable


@dataclasses.dataclass(repr=False)
class Figure:
    """A figure shows itself in a notebook. You may change `spec`, its Vega-Lite, before saving."""

    spec: dict[str, object]
    data: pd.DataFrame
    caption: str

    def save(self, path: str | PathLike[str], dpi: float = 200) -> None:
        """Save it as PNG, SVG or PDF, by the file's ending."""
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
    """Draw a view. A measure that is None is the judged risk, which then also gives the period."""
    if name == "projection":
        measures = {role: one or digest.stock_series for role, one in measures.items()}
    prefix = by_fleet.PREFIX * (name in FLEET_VIEWS)
    risk = objectives.judged_risks(digest.settings.report)[0]
    if prefix or None not in measures.values():
        risk = objectives.Goal("risk_3")
    view, names = (VIEWS | FLEET_VIEWS)[name], [model.name for model in digest.models]
    rows = digest.tables.get(view.table, pd.DataFrame())
    # The weighted set has no figures of distributions.
    first = names[0] if view.table == "values" else next(x for x in names if x != WEIGHTED_SET)
    number = names.index(one_of("operating_model", operating_model or first, names))
    if names[number] == WEIGHTED_SET and view.table in (*summaries.TABLES, *fleets.TABLES):
        raise InputError("This figure is of one operating model. Choose a member of the set.")
    model, period, labels = digest.models[number], period or risk.period, digest.procedures
    wanted = [procedures] if isinstance(procedures, str) else procedures or labels
    shown = [labels.index(one_of("procedures", one, labels)) + 1 for one in wanted]
    scope = [model] if "model" in rows else digest.models
    known = ["all", *(x for one in scope for x in one.species)]
    species = one_of("species", species or "all", known)
    one_of("period", period, model.periods)
    kept = {"model": [number], "procedure": shown, "period": [period]}
    kept |= {} if species == "all" else {"species": [species]}
    for column, values in kept.items():
        rows = rows[rows[column].isin(values)] if column in rows else rows
    if rows.empty:
        raise InputError(view.lacking)

    blanks, parts = blanks_of_model(model, period), []
    for role, named in measures.items():
        present = rows.measure.unique()
        choices = [x.name.removeprefix(prefix) for x in present]
        default = choices[0] if prefix else risk.statistic
        statistic = prefix + one_of("the statistic", named or default, choices)
        of = risk.species if named is None and species == "all" else species
        own = objectives.chosen(statistic, of, present)
        chosen, *others = own or objectives.chosen(statistic, None, present)
        if others:
            raise InputError(f"{statistic} is by species. Give species=, one of {model.species}.")
        blanks |= {f"{role}_{key}": x for key, x in blanks_of_measure(chosen).items()}
        parts.append(rows[rows.measure == chosen].assign(role=role))
    rows = pd.concat(parts) if parts else rows
    rows = rows.drop(columns=["model", "measure", "ties", "outcome"], errors="ignore")

    chart = view.chart(Procedures(labels, rows.procedure.nunique()))
    spec = json.loads(json.dumps(chart), object_hook=lambda x: blanks[x["$"]] if "$" in x else x)
    data = rows.assign(procedure=[labels[one - 1] for one in rows.procedure]).reset_index(drop=True)
    return Figure(spec | {"data": inline(rows)}, data, view.caption.format(**blanks))


def inline(rows: pd.DataFrame) -> Spec:
    """Put a table in the form that a chart takes as its `data`."""
    return {"values": json.loads(rows.to_json(orient="records", double_precision=15))}


def titled(body: Spec, rows: pd.DataFrame, caption: str) -> Figure:
    """Make a figure that has its caption for a title."""
    title = {"text": caption, "anchor": "start", "offset": 14}
    return Figure({**body, "title": title, **STYLE}, rows, caption)
