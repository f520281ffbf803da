"""From a file of real data to a procedure's advice."""

import dataclasses
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import equinox as eqx
import numpy as np
import pandas as pd
import pydantic
import xarray as xr
from jaxtyping import Array

from mse.commands.study import circumstances, folders
from mse.commands.study.fingerprint import fingerprint
from mse.commands.study.loading import load
from mse.commands.study.planning import plan_jobs
from mse.commands.study.real_data import RealData
from mse.commands.study.stored_parts import stored_part
from mse.config.jobs import Axis, Job, only_job
from mse.config.library import Library
from mse.config.opened_files import changed_among
from mse.config.overrides import Change
from mse.config.paths import input_path
from mse.data import FileLayout
from mse.data.wording import listed
from mse.engine import real_fishery, runtime
from mse.engine.decisions import Fallback
from mse.engine.observations import Observations
from mse.engine.procedure import Procedure, ReferenceProcedure
from mse.engine.real_fishery import Decided
from mse.errors import InputError
from mse.operating_models.fishery import Fishery
from mse.operating_models.observation import SOURCES
from mse.schema import Labels
from mse.store import variables
from mse.store.gathering import gather
from mse.store.layout import Fingerprint
from mse.store.spreadsheet import write_tables

_TABLES = ("advice", "inputs", "circumstances")
FILES = tuple(f"{name}.csv" for name in _TABLES)
_PARTS, _YEARS_SHOWN, _FEWEST_YEARS = ("operating_model", "procedure"), 5, 3

_WITH_OWN_FILE = [key for key, source in SOURCES.items() if source.has_own_file]
PATHS = ("data", "results", *_WITH_OWN_FILE)
"""The keys that are taken as typed, as is each species' file under one of them."""

_observing = runtime.compiled(Fishery.observing)


class AdviceKeys(FileLayout):
    data: str
    results: str | None = None
    year: int | None = None
    """That of the decision."""
    since: int | None = None
    """The year of the procedure's first decision. The default is the fishery's first projected."""

    @property
    def side_files(self) -> dict[str, str | dict[str, str]]:
        return {key: getattr(self, key) for key in _WITH_OWN_FILE}


_FILE_KEYS: dict[str, Any] = dict.fromkeys(_WITH_OWN_FILE, (str | dict[str, str], {}))
AdviceSettings = pydantic.create_model("AdviceSettings", __base__=AdviceKeys, **_FILE_KEYS)
"""The keys of `mse advise`, with one for each source of data that has a file of its own."""


@dataclasses.dataclass(repr=False)
class Advised:
    """What `mse.advise` returns."""

    year: int
    """In which the limits take effect."""
    advice: pd.DataFrame
    """The limits, and then what the procedure recorded."""
    inputs: pd.DataFrame
    """The annual series, as the procedure saw them."""
    circumstances: pd.DataFrame
    """Each observation beside the 95% range that was simulated."""
    usable: bool
    """If not, the limits are the last ones, which stand."""
    warnings: list[str]
    notes: list[str]

    def __repr__(self) -> str:
        return "\n".join([*self.warnings, f"For {self.year}:", self.advice.to_string(index=False)])


def save(advised: Advised, output: Path, overwrite: bool) -> None:
    folders.claim(output, overwrite, FILES)
    write_tables(output, {f"{name}.csv": getattr(advised, name) for name in _TABLES})


def plan(
    settings: AdviceKeys, axes: Sequence[Axis], library: Library
) -> tuple[Job, xr.Dataset | None]:
    """The fishery and the procedure that are named, or else those of the results."""
    given, results, stored = {axis[0].key for axis in axes}, None, []
    for key, files in {"data": settings.data, **settings.side_files}.items():
        for path in files.values() if isinstance(files, dict) else [files]:
            input_path(path, key)
    if settings.results is not None:
        results, *others = gather(settings.results)[0]
        if others:
            jobs = [
                f"{Path(x.encoding['source']).parent} ({x.procedure})" for x in (results, *others)
            ]
            raise InputError(f"results has {len(jobs)} jobs. Name one of {listed(jobs)}.")
    for key in [key for key in _PARTS if key not in given]:
        if results is None:
            raise InputError(f"{key} is missing. Give it, or the results of the evaluation.")
        stored.append([Change(key, stored_part(results, key))])
    job = only_job(plan_jobs([*stored, *axes], library)[0], "Advice is")
    names = {axis[0].key: results.attrs[axis[0].key] for axis in stored if results is not None}
    return dataclasses.replace(job, **names), results


def advise(job: Job, settings: AdviceKeys, results: xr.Dataset | None) -> Advised:
    runtime.new_session()
    one = job.settings.model_copy(update={"replicates": 1})
    simulation = load(dataclasses.replace(job, settings=one))
    model, procedure = simulation.model.at_medians(), simulation.procedure.at_medians()
    labels = simulation.labels
    if any(isinstance(part, ReferenceProcedure) for _, part in procedure.walk()):
        raise InputError("procedure is a reference, which needs the truth. Real data lack it.")
    if results is not None:
        _check_names(results, labels)
    first = labels["history_year"][-1] + 1
    with runtime.computing(), job.importing():
        assert isinstance(model, Fishery)
        model, path = (
            _observing(model.providing(procedure.all_needs)),
            Path(settings.data).expanduser(),
        )
        real = RealData(path, settings, settings.side_files, model, labels, procedure)
        years = _years(settings, real, first)
        real.check(years)
        real.check_scale(simulation.begin(0).start.records)
        power = real.power(years)

        def decide(limits: bool) -> Decided:
            series = real.series(years, limits)
            return real_fishery.decide(model, procedure, series, years, power)

        last = decide(limits=True)
        unaided = decide(limits=False) if real.has_limits(years) else None
    notes = real.notes + _notes(last, years, procedure, unaided)
    warnings = real.warnings + _warnings(last, years[-1]) + list(_lifted(last, labels))
    inputs, beside = _inputs(last.data, labels, model.units["effort"]), pd.DataFrame()
    if results is not None:
        beside, more = circumstances.beside_simulated(real.observed(years[-1]), results)
        warnings += _exceptional(beside, years[-1])
        warnings += _untested(results, job, dict(fingerprint(job, simulation).files), years)
        notes += more + ["No year of the data was simulated, so none is checked."] * beside.empty
    rows = _advice(last, labels, model.units)
    advice = pd.DataFrame(rows, columns=["quantity", "of", "value", "unit"])
    year = years[-1] + procedure.delay
    return Advised(year, advice, inputs, beside, last.is_usable, warnings, notes)


def _check_names(results: xr.Dataset, labels: Labels) -> None:
    for axis in [axis for axis in ("species", "survey") if axis in results.coords]:
        tested = results[axis].values.tolist()
        if tested != (sorted if axis == "survey" else list)(labels[axis]):
            raise InputError(
                f"results are of another fishery, with the {axis} {listed(tested)}. "
                "Leave out results or operating_model."
            )


def _years(settings: AdviceKeys, real: RealData, first: int) -> range:
    """Of the decisions up to the one that is asked for."""
    year = int(real.years[-1]) + 1 if settings.year is None else settings.year
    since = min(first, year) if settings.since is None else settings.since
    if since > year:
        raise InputError(f"since is {since}, which is after the decision for {year}.")
    if since < real.years[0] + _FEWEST_YEARS:
        raise InputError(
            f"{settings.data} starts in {real.years[0]}, but the procedure needs {_FEWEST_YEARS} "
            f"years before its first decision, in {since}. If it began later, give since=YEAR."
        )
    if year > real.years[-1] + 1 + real.lag:
        raise InputError(f"year is {year}, but {settings.data} ends in {real.years[-1]}.")
    return range(since, year + 1)


def _notes(last: Decided, years: range, procedure: Procedure, unaided: Decided | None) -> list[str]:
    """`unaided` is the last decision as it would be without the file's limits, if it has any."""
    notes = []
    if len(years) > 1:
        if unaided is None:
            source = "Past limits are its own advice: the file has no limit_effort or tac for them."
        elif eqx.tree_equal(unaided.advice, last.advice, rtol=1e-6):
            source = "The file's past limits make no difference to this advice."
        else:
            source = "Past limits are the file's."
        notes.append(f"The procedure has decided since {years[0]}. {source}")
    if not last.is_due:
        notes.append(f"No decision is due in {years[-1]}, so the last advice stands.")
    if procedure.acts_in_season:
        notes.append("This is the advice before the season. The procedure also acts within it.")
    return notes


def _warnings(last: Decided, year: int) -> list[str]:
    warnings, record = [], last.record
    if not last.is_usable:
        cause = (
            "Its assessment failed" if np.any(record.get("converged") == 0) else "It lacks a datum"
        )
        warnings.append(f"NO USABLE ADVICE. {cause}, so by its tested rule the last limits stand.")
    if failed := list(map(str, last.unusable_years)):
        warnings.append(f"The procedure gave no usable advice in {', '.join(failed)}.")
    if np.any(record.get("on_bound") == 1):
        warnings.append(f"An estimate is on a bound in {year}.")
    flaws = {
        Fallback.NO_DATA: "Data that it reads are missing",
        Fallback.INFINITE: "NO LIMIT. Its advice is infinite",
    }
    if last.is_usable:
        flaws[Fallback.FAILED_FIT] = "Part of its assessment failed"
    if what := flaws.get(last.flaw):
        warnings.append(f"{what} in {year}.")
    return warnings


def _lifted(last: Decided, labels: Labels) -> Iterator[str]:
    """The limits that the advice leaves out, and a closure that it ends for want of data."""
    assert last.data.limits_in_force is not None
    for control, axis, words in [("effort", "fleet", "effort"), ("tac", "quota", "TAC")]:
        if control in last.controls and last.flaw != Fallback.INFINITE:
            limits = np.asarray(getattr(last.advice, control))[..., 0]
            names = np.array(labels[axis] if limits.ndim else ["all"])
            if unlimited := names[np.isinf(limits).reshape(-1)].tolist():
                yield f"NO LIMIT. The {words} is infinite for {listed(unlimited)}."
            was_closed = (getattr(last.data.limits_in_force, control)[-1] == 0).all()
            if last.flaw == Fallback.NO_DATA and was_closed and limits.any():
                yield "This advice ends a closure with no sign that the stock has recovered."


def _exceptional(beside: pd.DataFrame, year: int) -> list[str]:
    return [
        f"EXCEPTIONAL CIRCUMSTANCES: in {row.year} the {row.quantity} was {_round(row.observed)}, "
        + (
            "where no replicate had one."
            if np.isnan(row.low)
            else f"outside the {_round(row.low)} to {_round(row.high)} of 95% of the simulations."
        )
        for row in beside[beside.exceptional & (beside.year >= year - _YEARS_SHOWN)].itertuples()
    ]


def _untested(results: xr.Dataset, job: Job, files: dict[str, str], years: range) -> list[str]:
    """`files` has the digests of the user's code and data."""
    then = results.attrs.get("fingerprint", {}).get("files", {})
    changed = [name for name, digest in then.items() if files.get(name) != digest]
    warnings = [
        f"{name} has changed since the evaluation, so this may not be what was tested."
        for name in dict.fromkeys([*changed, *changed_among(Fingerprint.of(results.attrs).opened)])
    ]
    first, last, year = int(results.year[0]), int(results.year[-1]), years[-1]
    if years[0] != first:
        warnings.append(
            f"The evaluation began the procedure in {first}, not {years[0]}. Any default that it "
            "takes from recent years now differs from the one that was tested."
        )
    if year > last:
        warnings.append(f"The evaluation ended in {last}, so it did not test advice for {year}.")
    configs = [json.loads(x) for x in (results.attrs["config"], folders.as_json(job.config))]
    for key, name in zip(_PARTS, ("fishery", "procedure"), strict=True):
        tested, used = (config[key] | {"draws": None} for config in configs)  # it has a digest
        if tested != used:
            warnings.append(f"This is not the {name} that the results tested.")
    return warnings


def _round(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _advice(last: Decided, labels: Labels, units: dict[str, str]) -> Iterator[tuple]:
    def rows(quantity: str, values: Array, axis: str, unit: str) -> Iterator[tuple]:
        own = np.asarray(values)[..., 0]
        names = labels[axis] if own.shape == (len(labels[axis]),) else ["all"]
        for name, value in zip(names, own.reshape(-1), strict=True):
            if np.isfinite(value):
                yield quantity, name, value, unit

    advice = last.advice
    for name, axis, unit in [("effort", "fleet", units["effort"]), ("tac", "quota", "t")]:
        if (limit := getattr(advice, name)) is not None:
            yield from rows(name, limit, axis, unit)
    if advice.selectivity is not None and (advice.selectivity != 1).any():
        yield from rows("selectivity", advice.selectivity, "fleet", "× the usual length")
    if advice.open is not None:
        yield from _openings(np.asarray(advice.open)[..., 0], last.data, labels)
    for name, values in last.record.items():
        unit = variables.lookup(f"record_{name}").units.format(**units)
        yield from rows(
            name, values, "species", "" if unit in ("1", "unknown", "various") else unit
        )


def _openings(opening: np.ndarray, data: Observations, labels: Labels) -> Iterator[tuple]:
    """Where it differs from the usual season."""
    differs = opening != np.asarray(data.known.usual_season)[:, :, None]
    for place in np.argwhere(differs):
        axes = zip(("step", "fleet", "area"), place, opening.shape, strict=True)
        of = ", ".join(f"{axis} {labels[axis][i]}" for axis, i, size in axes if size > 1)
        yield "open", of or "all", opening[*place], "share"


def _inputs(data: Observations, labels: Labels, unit: str) -> pd.DataFrame:
    def series(years: Array, values: Array) -> pd.Series:
        known = ~np.isnan(years[:, 0])
        return pd.Series(values[known, 0], years[known, 0].astype(int))

    logbook, several = data.logbook, len(labels["species"]) > 1
    columns = {f"effort ({unit})": series(logbook.year, logbook.effort.sum((1, 2)))}
    columns["catch rate"] = series(data.catch_rates.year, data.catch_rates.overall)
    for index, name in enumerate(labels["species"]):
        of = f", {name}" * several
        columns[f"catch{of} (t)"] = series(logbook.year, logbook.catch[:, index].sum((1, 2)))
        for survey, own in data.surveys.items():
            columns[f"{survey} survey{of}"] = series(own.year, own.index[:, index])
    columns["effort limit, or else effort"] = series(data.advice.year, data.advice.effort)
    for index, name in enumerate(labels["quota"]):
        of = f", {name}" * (len(labels["quota"]) > 1)
        columns[f"TAC, or else catch{of}"] = series(data.advice.year, data.advice.tac[:, index])
    return pd.DataFrame(columns).dropna(axis=1, how="all").rename_axis("year").reset_index()
