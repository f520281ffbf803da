"""Where each job stands in a grid: of the values that were swept, or of operating models."""

import dataclasses
import functools
import json
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

import pandas as pd
import xarray as xr

from mse.config.size_limits import Plain
from mse.data.wording import natural
from mse.metrics.measures import Measure
from mse.metrics.reference_set import ROBUSTNESS, WEIGHTED_SET, ReferenceSet
from mse.store.labels import value_at

EVERY_MODEL = -1
"""The `scope` of a grid that has a key of the fishery for an axis. Others have a model's number."""

Value = str | float | None


class Judged(Protocol):
    """An operating model of the digest."""

    name: str
    role: str
    weight: float
    counts: bool
    measures: list[Measure]
    jobs: Mapping[int, xr.Dataset]


def tables(models: Sequence[Judged], reference: ReferenceSet) -> dict[str, pd.DataFrame]:
    """Make the tables `sweep`, if there is one, and `models`, if a figure has a use for it."""
    if len(sweep := _sweep_rows(models)):
        return {"sweep": sweep, "models": _model_rows(models, reference)}
    return {"models": _model_rows(models, reference)} if len(models) > 1 else {}


def short_names(names: Sequence[str]) -> dict[str, str]:
    """Shorten operating models' names to what tells them apart: `natural mortality 0.2`."""
    words = {name: name.split(" ") for name in names if name != WEIGHTED_SET}
    shared = [x for x in next(iter(words.values())) if all(x in own for own in words.values())]
    keys = _in_words([x.partition("=")[0] for own in words.values() for x in own if "=" in x])

    def plain(word: str) -> str:
        key, is_swept, value = word.partition("=")
        return f"{keys[key]} {value}" if is_swept else word

    short = {k: " ".join(plain(x) for x in own if x not in shared) or k for k, own in words.items()}
    return short if len(set(short.values())) == len(short) else {name: name for name in words}


def _model_rows(models: Sequence[Judged], reference: ReferenceSet) -> pd.DataFrame:
    """Give each model's label and weight, and the name under which its measures are compared."""
    short, rows = short_names([model.name for model in models]), []
    for number, model in enumerate(models):
        if is_set := model.role == WEIGHTED_SET:
            label = WEIGHTED_SET.capitalize()
        elif model.role == ROBUSTNESS:
            label = f"{short[model.name]} (a test of robustness)"
        else:
            is_weighted = reference.is_shown or len(set(reference.weights.values())) > 1
            label = short[model.name] + f" (weight {100 * model.weight:.3g}%)" * is_weighted
        own = {"model": number, "world": model.name, "label": label, "counts": model.counts}
        own |= {"weight": 1.0 if is_set else model.weight, "order": -1 if is_set else number}
        named = {one.species for one in model.measures if reference.members}
        species = {name: reference.common_name(name) for name in named}
        for one in model.measures:
            common = f"{one.name} {one.unit} {species.get(one.species, one.species)}"
            rows.append(own | {"measure": one, "common": common})
    return pd.DataFrame(rows)


@dataclasses.dataclass
class _Job:
    model: int
    procedure: int
    attrs: Mapping[str, object]
    names: Mapping[str, str]
    """Of its procedure and its fishery, without the swept values."""
    overridden: Sequence[str]

    @functools.cached_property
    def _config(self) -> Plain:
        return json.loads(str(self.attrs["config"]))

    def value(self, key: str) -> Value:
        """Look up a key. A rule or a mapping is shown as it was typed, which its label has."""
        value = value_at(self._config, key)
        group, _, rest = key.partition(".")
        typed = re.search(rf" {re.escape(rest)}=(\S+)", str(self.attrs[group]))
        return typed[1] if typed and isinstance(value, str) and value.startswith("{") else value


def _sweep_rows(models: Sequence[Judged]) -> pd.DataFrame:
    """Place each job of a procedure that was run over two or more keys. Others have no row.

    The procedure's own keys make a grid in each operating model. If it has fewer than two, the
    fishery's keys count too, and the grid spans the models.
    """
    families, rows = defaultdict[str, list[_Job]](list), list[dict[str, object]]()
    for number, model in enumerate(models):
        for procedure, results in model.jobs.items() if model.role != WEIGHTED_SET else ():
            attrs = results.attrs
            own = _Job(number, procedure, attrs, attrs["names"], attrs["overridden"])
            families[own.names["procedure"].split(" ")[0]].append(own)
    for name, jobs in families.items():
        firsts = list({job.procedure: job for job in reversed(jobs)}.values())[::-1]
        if len(swept := _swept(firsts, "procedure")) > 1:
            for job, cell in zip(firsts, _cells(name, swept, [""] * len(firsts)), strict=True):
                ran = [n for n, model in enumerate(models) if job.procedure in model.jobs]
                rows += [{"model": n, "procedure": job.procedure, "scope": n} | cell for n in ran]
        elif len(swept := _swept(jobs, "procedure") | _swept(jobs, "operating_model")) > 1:
            fisheries = [job.names["operating_model"] for job in jobs]
            fisheries = fisheries if len(set(fisheries)) > 1 else [""] * len(jobs)
            for job, cell in zip(jobs, _cells(name, swept, fisheries), strict=True):
                rows.append(
                    {"model": job.model, "procedure": job.procedure, "scope": EVERY_MODEL} | cell
                )
    table = pd.DataFrame(rows)
    if not rows:
        return table
    return table.assign(order=table.panel.factorize()[0], spans=table.scope == EVERY_MODEL)


def _swept(jobs: Sequence[_Job], group: str) -> dict[str, list[Value]]:
    """Give each job's value of the keys that were set for some of them, and that differ."""
    keys = {key for job in jobs for key in job.overridden if key.startswith(f"{group}.")}
    values = {key: [job.value(key) for job in jobs] for key in sorted(keys) if len(jobs) > 2}
    return {key: own for key, own in values.items() if len(set(own)) > 1}


def _cells(
    name: str, swept: Mapping[str, list[Value]], fisheries: Sequence[str]
) -> Iterator[dict[str, object]]:
    """The two keys with the most values are the axes. Any others choose a job's panel."""
    across, up, *others = sorted(swept, key=lambda key: -len(set(swept[key])))
    xs, ys = (sorted(set(swept[key]), key=_order) for key in (across, up))
    words, seen = _in_words(list(swept)), defaultdict[tuple[object, ...], int](int)
    for index, fishery in enumerate(fisheries):
        x, y = swept[across][index], swept[up][index]
        rest = [f"{words[key]} {_written(swept[key][index])}" for key in others]
        panel = ", ".join(filter(None, [name, fishery, *rest]))
        # Runs that were joined may have tried the same values.
        seen[panel, x, y] += 1
        panel += f" ({seen[panel, x, y]})" * (seen[panel, x, y] > 1)
        yield {
            "panel": "\n".join(textwrap.wrap(panel, 42)),
            "across": words[across].capitalize(),
            "up": words[up].capitalize(),
            "x": _written(x),
            "y": _written(y),
            "column": xs.index(x),
            "row": ys.index(y),
            "columns": len(xs),
            "rows": len(ys),
        }


def _in_words(keys: Sequence[str]) -> dict[str, str]:
    """Write each key's last part as words, with the part before if it could not stand alone."""
    parts = {key: key.replace("_", " ").split(".") for key in keys}
    words = {}
    for key, own in parts.items():
        others = [x for x in parts.values() if x is not own]
        unique = (n for n in range(1, len(own)) if all(x[-n:] != own[-n:] for x in others))
        length = max(next(unique, len(own)), 2 if len(own) > 2 else 1)
        words[key] = " ".join(own[-length:])
    return words


def _order(value: Value) -> tuple[bool, float, object]:
    is_number = isinstance(value, int | float)
    return not is_number, value if isinstance(value, int | float) else 0, natural(str(value))


def _written(value: Value) -> str:
    if value is None:
        return "default"
    return value if isinstance(value, str) else f"{value:,.10g}"
