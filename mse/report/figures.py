"""One view, drawn in Python as the page draws it."""

import dataclasses
import json
import re
from collections.abc import Sequence
from os import PathLike

import pandas as pd

from mse.config.paths import output_path
from mse.errors import InputError, one_of
from mse.metrics import by_fleet, objectives
from mse.metrics.measures import Measure
from mse.metrics.reference_set import WEIGHTED_SET
from mse.report import fleets, grids, summaries
from mse.report.all_views import FLEET_VIEWS, VIEWS
from mse.report.digest import Digest
from mse.report.layout import Layout
from mse.report.vega import STYLE, Spec
from mse.report.views import View, blanks_of_measure, blanks_of_model, with_text
from mse.store import durable


@dataclasses.dataclass(repr=False)
class Figure:
    """A chart with its data and its caption. It shows itself in a notebook."""

    spec: dict[str, object]
    """The chart's Vega-Lite specification, which you may change before saving."""
    data: pd.DataFrame
    """The rows that it draws."""
    caption: str
    """What it shows, and how to read it."""

    def save(self, path: str | PathLike[str], dpi: float = 200) -> None:
        """Save it as PNG, SVG or PDF, by the ending of `path`. A PNG has `dpi` dots an inch."""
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
    view = VIEWS[name]
    prefix = by_fleet.PREFIX * (view in FLEET_VIEWS)
    risk = objectives.judged_risks(digest.settings.report)[0]
    if prefix or None not in measures.values():
        risk = objectives.Goal("risk_3")
    names = [model.name for model in digest.models]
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
    kept = {"procedure": shown, "period": [period]}
    kept |= {} if species == "all" else {"species": [species]}
    for column, values in kept.items():
        rows = rows[rows[column].isin(values)] if column in rows else rows
    every, rows = rows, rows[rows.model == number] if "model" in rows else rows
    if rows.empty or not set(view.beside) <= set(digest.tables):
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
        own_rows = (
            _across(digest, view, every, chosen, number)
            if view.beside
            else rows[rows.measure == chosen]
        )
        parts.append(own_rows.assign(role=role))
    rows = pd.concat(parts) if parts else rows
    if rows.empty:
        raise InputError(view.lacking)
    rows = with_text(rows) if view.table == "values" else rows
    spans = set(rows.get("spans", [False]))
    blanks["of_one"] = blanks["of_one"] if len(names) > 1 and False in spans else ""
    blanks["of_each"] = blanks["of_each"] if True in spans else ""
    rows = rows.drop(columns=["measure", "ties", "common", "scope"], errors="ignore")

    layout = Layout(labels, rows.procedure.nunique())
    chart, blanks = view.chart(layout), blanks | layout.blanks
    spec = json.loads(json.dumps(chart), object_hook=lambda x: blanks[x["$"]] if "$" in x else x)
    data = rows.assign(procedure=[labels[one - 1] for one in rows.procedure]).reset_index(drop=True)
    # A sentence that both measures bring with them is said once.
    caption = " ".join(dict.fromkeys(re.split(r"(?<=\.) ", view.caption.format(**blanks))))
    return Figure(
        spec | {"data": inline(rows)}, data.drop(columns="model", errors="ignore"), caption
    )


def _across(
    digest: Digest, view: View, rows: pd.DataFrame, chosen: Measure, model: int
) -> pd.DataFrame:
    """Give a measure's rows in every operating model, joined to the tables beside the view's."""
    for table in (digest.tables[name] for name in view.beside):
        if "scope" in table:
            table = table[table.scope.isin([model, grids.EVERY_MODEL])]
        keys = [key for key in ("model", "procedure", "measure") if key in table]
        rows = rows.drop(columns=list(set(table) - set(keys)), errors="ignore").merge(
            table, on=keys
        )
    models = digest.tables["models"]
    return rows[rows.common.isin(models.common[models.measure == chosen])]


def inline(rows: pd.DataFrame) -> Spec:
    """Put a table in the form that a chart takes as its `data`."""
    return {"values": json.loads(rows.to_json(orient="records", double_precision=15))}


def titled(body: Spec, rows: pd.DataFrame, caption: str) -> Figure:
    """Make a figure that has its caption for a title."""
    title = {"text": caption, "anchor": "start", "offset": 14}
    return Figure({**body, "title": title, **STYLE}, rows, caption)
