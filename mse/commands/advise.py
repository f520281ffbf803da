"""From a file of real data to a procedure's advice."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import pydantic
import xarray as xr

from mse.commands.compare import compare
from mse.commands.study import cautions, circumstances, folders
from mse.commands.study.advice_sheet import AdviceSheet
from mse.commands.study.advice_tables import advice_rows, input_table
from mse.commands.study.fingerprint import fingerprint
from mse.commands.study.loading import load
from mse.commands.study.planning import plan_jobs
from mse.commands.study.real_data import RealData
from mse.commands.study.real_seasons import SeasonSoFar, without_partial_years
from mse.commands.study.season_advice import SeasonAdvice
from mse.commands.study.stored_parts import stored_part
from mse.commands.study.table_advice import check_length_units, decide_once, load_without_model
from mse.commands.study.tabled_stock import TabledStock
from mse.config.jobs import Axis, Job, only_job
from mse.config.library import Library
from mse.config.overrides import Change
from mse.config.paths import input_path, listed_paths
from mse.data import FileLayout
from mse.data.records.for_fitting import summed_trips
from mse.data.records.summed_table import TripLayout
from mse.data.wording import listed
from mse.engine import real_fishery, runtime
from mse.engine.procedure import Procedure, ReferenceProcedure
from mse.engine.real_fishery import Decided
from mse.errors import InputError
from mse.metrics.verdicts import FAILS, UNTESTED
from mse.operating_models.fishery import Fishery
from mse.operating_models.observation import SOURCES
from mse.procedures.empirical.data_limited import DataLimited
from mse.schema import Labels
from mse.store.gathering import gather
from mse.store.spreadsheet import write_tables

_TABLES = ("advice", "inputs", "circumstances", "steps", "sheet")
FILES = tuple(f"{name}.csv" for name in _TABLES)
_FEWEST_YEARS = 3
_COLUMNS = ["quantity", "of", "value", "unit"]

_WITH_OWN_FILE = [key for key, source in SOURCES.items() if source.has_own_file]
PATHS = ("data", "season", "results", *_WITH_OWN_FILE)
"""The keys that are taken as typed, as is each species' file under one of them."""

_observing = runtime.compiled(Fishery.observing)


def _one_or_several(data: object) -> object:
    paths = listed_paths(data, "data")
    if data == []:
        raise InputError("data is an empty list. Give a file, or the standardised folders.")
    return paths if paths[1:] else paths[0] if paths else data


class AdviceKeys(FileLayout):
    """The keys of `mse advise`, which applies a procedure to real data.

    The fishery and the procedure are those of `results`, unless `operating_model` or `procedure` is
    given in their place. The fishery supplies the names, prices, reporting lags and assumed
    biology. With a procedure alone, such as `procedure=ices/rfb`, `data` is a table of year, catch,
    index and advice. `output` names a folder for `advice.csv`, `inputs.csv` and the other tables.

    It exits with 1 if the procedure gives no usable advice.
    """

    data: Annotated[str | list[str], pydantic.BeforeValidator(_one_or_several)]
    """The file of catches, efforts and indices up to now. It may be a folder from `mse
    standardise`, or one for each species, as in `data=[tiger,king]`. With a procedure alone, it is
    a table of year, catch, index and advice, or a folder of such tables."""
    trips: bool = False
    """Whether `data` is a logbook, with a row for each trip or haul. Its rows are then summed as
    for `mse fit`, by the fishery's steps."""
    results: str | None = None
    """The folder of the evaluation, which supplies the fishery and the procedure. It must hold one
    job. Observations outside its simulated ranges are warned of. If it is not given, name the
    `procedure`, and the `operating_model` if the rule needs one."""
    year: int | None = None
    """The year of the decision, by default the one after the data. If the fishery's data arrive
    late, it can be later by that lag. An earlier year takes that year's decision again. [-]"""
    since: int | None = None
    """The year of the procedure's first decision. The procedure's defaults come from the years
    before it. If it is not given, it is the fishery's first projected year. [-]"""
    season: str | None = None
    """The file of this season's logbook so far, for closures and revised TACs. Without it or
    `through`, no season is taken to be under way."""
    season_layout: FileLayout | None = None
    """How to read the season's file, if not as `data` is read. It takes `columns`, `rows`, `units`,
    `sheet` and `date_order`. Once one is given, none is taken from `data`."""
    through: int | None = pydantic.Field(default=None, ge=0)
    """The last step of this season that is over and fully reported. Later rows are not read. With
    `season`, the default is the last step that has a row. Without `season`, the season under way is
    the last year of `data`, or `year`. [-]"""
    discard_rate: float | None = pydantic.Field(default=None, ge=0, lt=1)
    """The share of the catch that is discarded, to give the landings that go with the advice. It is
    for advice with no operating model. If it is not given, only the total catch is advised. [-]"""

    @property
    def paths(self) -> list[Path]:
        names = [self.data] if isinstance(self.data, str) else self.data
        return [input_path(name, "data") for name in names]

    @property
    def in_season(self) -> bool:
        return self.season is not None or self.through is not None

    @property
    def side_files(self) -> dict[str, str | dict[str, str]]:
        return {key: getattr(self, key) for key in _WITH_OWN_FILE}


def _file_key(key: str) -> tuple[object, object]:
    meaning = (
        f"The file of {key.replace('_', ' ')}, for a procedure that reads such data. "
        f"With several species, give `{key}.SPECIES=FILE`."
    )
    return str | dict[str, str], pydantic.Field({}, description=meaning)


_FILE_KEYS: dict[str, Any] = {key: _file_key(key) for key in _WITH_OWN_FILE}
AdviceSettings = pydantic.create_model(
    "AdviceSettings", __base__=AdviceKeys, __doc__=AdviceKeys.__doc__, **_FILE_KEYS
)
"""The keys of `mse advise`, with one for each source of data that has a file of its own."""


@dataclasses.dataclass(repr=False)
class Advised:
    """A procedure's advice on real data, which `mse.advise` returns."""

    year: int
    """The year in which the limits take effect. [-]"""
    advice: pd.DataFrame
    """The limits, then what the procedure recorded, and then what it does within the season. Its
    columns are `quantity`, `of`, `value` and `unit`."""
    inputs: pd.DataFrame
    """The annual series as the procedure saw them, with a row for each year."""
    circumstances: pd.DataFrame
    """Each observation beside the central 95% of its simulated values. Its columns are `year`,
    `quantity`, `observed`, `low`, `high` and `exceptional`. It is empty without `results`."""
    usable: bool
    """Whether the procedure gave usable advice. If not, the limits are the last ones, which stand.
    """
    warnings: list[str]
    """What may be wrong with the advice, such as missing data or an exceptional observation."""
    notes: list[str]
    """How the data were read, and what was assumed."""
    thresholds: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    """Each trigger's thresholds, with the steps in which they apply."""
    areas: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    """Whether each area is open in the coming step, and if not, why. It is empty unless a season is
    under way."""
    steps: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    """What was open, fished and seen in each step up to the coming one. It is empty unless a season
    is under way."""
    coming: str | None = None
    """The coming step, in words. It is `None` unless a season is under way."""
    sheet: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    """Each factor of ICES's rfb, rb or chr rule, and the advice. It is empty unless one of those
    was applied with no operating model."""

    def __repr__(self) -> str:
        return "\n".join([*self.warnings, f"For {self.year}:", self.advice.to_string(index=False)])


def save(advised: Advised, output: Path, overwrite: bool) -> None:
    folders.claim(output, overwrite, FILES)
    write_tables(output, {f"{name}.csv": getattr(advised, name) for name in _TABLES})


def plan(
    settings: AdviceKeys, axes: Sequence[Axis], library: Library
) -> tuple[Job, xr.Dataset | None]:
    """The fishery and the procedure that are named, or else those of the results.

    If only a procedure is named, the job's config has no operating model.
    """
    given, results, stored = {axis[0].key for axis in axes}, None, []
    first, *more = settings.paths
    for key, files in {"season": settings.season or {}, **settings.side_files}.items():
        for path in files.values() if isinstance(files, dict) else [files]:
            input_path(path, key)
    if settings.results is not None:
        results, *others = gather(settings.results)[0]
        if others:
            jobs = [
                f"{Path(x.encoding['source']).parent} ({x.procedure})" for x in (results, *others)
            ]
            raise InputError(f"results has {len(jobs)} jobs. Name one of {listed(jobs)}.")
    roots = {axis[0].root for axis in axes}
    if results is None and not roots & {"operating_model", "experiment"} and "procedure" in given:
        if more or summed_trips(first) != first:
            raise InputError("Standardised folders need results, or an operating_model. Give one.")
        job = only_job(plan_jobs(axes, library)[0], "Advice is")
        config = {key: value for key, value in job.config.items() if key != "operating_model"}
        return dataclasses.replace(job, config=config, operating_model=str(settings.data)), None
    if settings.discard_rate is not None:
        raise InputError("discard_rate is for advice with no operating model. Leave it out.")
    for key in [key for key in cautions.PARTS if key not in given]:
        if results is None:
            raise InputError(f"{key} is missing. Give it, or the results of the evaluation.")
        stored.append([Change(key, stored_part(results, key))])
    job = only_job(plan_jobs([*stored, *axes], library)[0], "Advice is")
    names = {axis[0].key: results.attrs[axis[0].key] for axis in stored if results is not None}
    return dataclasses.replace(job, **names), results


def advise(job: Job, settings: AdviceKeys, results: xr.Dataset | None) -> Advised:
    runtime.new_session()
    if "operating_model" not in job.config:
        return _from_tables(job, settings)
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
        model = _observing(model.providing(procedure.all_needs))
        layout = _layout(settings, labels, procedure)
        real = RealData(settings.paths, layout, settings.side_files, model, labels, procedure)
        now = _season_so_far(settings, real)
        years = _years(settings, real, first, now)
        real.check(years)
        real.check_scale(simulation.begin(0).start.records)
        power, reports = real.power(years), None
        if procedure.acts_in_season:
            reports = real.seasons.reports(years, now.data if now else real.seasons.unfished())

        def decide(limits: bool) -> Decided:
            series, surveys = real.series(years, limits), real.before_season(years)
            return real_fishery.decide(model, procedure, series, years, power, reports, surveys)

        last = decide(limits=True)
        unaided = decide(limits=False) if real.has_limits(years) else None
    notes = real.notes + real.seasons.notes + cautions.on_past_limits(last, years, unaided)
    warnings = real.warnings + real.seasons.warnings + cautions.flaws(last, years[-1])
    warnings += cautions.lifted_limits(last, labels)
    inputs, beside = input_table(last.data, labels, model.units["effort"]), pd.DataFrame()
    if results is not None:
        beside, more = circumstances.beside_simulated(real.observed(years[-1]), results)
        warnings += cautions.exceptional(beside, years[-1])
        warnings += cautions.untested(results, job, dict(fingerprint(job, simulation).files), years)
        notes += more + ["No year of the data was simulated, so none is checked."] * beside.empty
        notes += _on_verdict(results)
    notes += [f"The fishery's note: {model.note}"] if model.note else []
    rows = list(advice_rows(last, labels, model.units))
    year, advice = years[-1] + procedure.delay, pd.DataFrame(rows, columns=_COLUMNS)
    advised = Advised(year, advice, inputs, beside, last.is_usable, warnings, notes)
    if reports is None:
        return advised
    season = SeasonAdvice(last, procedure, model, labels, now)
    unreported = [x for x, has_steps in zip(years, reports.has_steps, strict=True) if not has_steps]
    if now is not None:
        advised.areas, advised.steps, advised.coming = season.tables(now)
    return dataclasses.replace(
        advised,
        advice=pd.DataFrame([*rows, *season.rows()], columns=_COLUMNS),
        usable=last.is_usable and season.is_usable,
        warnings=warnings + list(season.warnings(settings.through is None)),
        notes=notes + list(dict.fromkeys(season.notes(unreported))),
        thresholds=season.thresholds,
    )


def _on_verdict(results: xr.Dataset) -> list[str]:
    """Say if the evaluation, as it was last judged, does not support its procedure."""
    name = results.attrs["procedure"]
    try:
        verdict = compare([results], []).verdicts.iloc[0]
    except InputError as error:
        return [f"Whether {name} met its objectives is not checked: see its report. {error}"]
    if verdict.outcome == FAILS:
        close = ", though by less than Monte Carlo error could reverse" * bool(verdict.close)
        return [f"In the evaluation, {name} FAILED ITS OBJECTIVES{close}. See its report."]
    if verdict.outcome == UNTESTED:
        return [f"In the evaluation, {name} got no verdict on its objectives. See its report."]
    return []


def _from_tables(job: Job, settings: AdviceKeys) -> Advised:
    """Take a procedure's first decision on a stock's catch, index, advice and lengths."""
    lengths = settings.side_files["lengths"]
    of_fishery = {"since", "season", "season_layout", "through", "trips", *_WITH_OWN_FILE}
    for key in sorted(of_fishery - {"lengths"} & settings.model_fields_set):
        raise InputError(f"{key} needs an operating model. Give one, or leave {key} out.")
    if lengths and not isinstance(lengths, str):
        raise InputError("With no operating model there is one stock. Give lengths=FILE.")
    stock = TabledStock(settings.paths[0], settings)
    with runtime.computing(), job.importing():
        procedure, surveys = load_without_model(job, stock)
        if "lengths" in procedure.all_needs:
            stock.add_lengths(str(lengths or ""))
        elif lengths:
            stock.notes.append("The procedure does not read the lengths.")
        delay, year = procedure.delay, settings.year
        advice_year = stock.advice_year(delay) if year is None else year + delay
        stock.keep((year or advice_year) - 1, advice_year - 1)
        data = stock.observations(advice_year - delay, delay, surveys)
        check_length_units(procedure, data)
        last = decide_once(procedure, data)
    notes, warnings, table = stock.notes, stock.warnings, pd.DataFrame()
    warnings += stock.cautions(advice_year - delay, delay)
    if isinstance(procedure, DataLimited):
        sheet = AdviceSheet(procedure, last, stock, advice_year)
        sheet.check()
        notes, warnings = [*notes, *sheet.notes()], [*warnings, *sheet.warnings()]
        table = sheet.table(settings.discard_rate)
    elif settings.discard_rate is not None:
        raise InputError("discard_rate is for ices/rfb, ices/rb and ices/chr. Leave it out.")
    if not last.is_usable:
        raise InputError(f"{stock.path} lacks data that the procedure reads, so it has no advice.")
    rows = advice_rows(last, stock.labels, {"effort": "", "currency": ""})
    advice = pd.DataFrame(list(rows), columns=_COLUMNS)
    return Advised(
        advice_year, advice, stock.table(), pd.DataFrame(), True, warnings, notes, sheet=table
    )


def _layout(settings: AdviceKeys, labels: Labels, procedure: Procedure) -> FileLayout:
    """That of the main file, which needs the fishery's steps if the season under way is in it."""
    if settings.season is None and settings.season_layout is not None:
        raise InputError("season_layout says how to read season. Give season=FILE too.")
    if settings.in_season and not procedure.acts_in_season:
        raise InputError(
            "The procedure does not act within the season. Leave out season and through."
        )
    keys = {key: x for key, x in settings if key in TripLayout.model_fields}
    if settings.season is None and settings.through is not None:
        keys["steps_per_year"] = len(labels["step"])
    return TripLayout(**keys)


def _season_so_far(settings: AdviceKeys, real: RealData) -> SeasonSoFar | None:
    if not settings.in_season:
        return None
    if settings.season is None:
        real.notes[:] = without_partial_years(real.notes)
        return real.seasons.so_far(None, settings.year, settings.through)
    own = Path(settings.season).expanduser(), settings.season_layout or settings
    return real.seasons.so_far(own, settings.year, settings.through)


def _check_names(results: xr.Dataset, labels: Labels) -> None:
    for axis in [axis for axis in ("species", "survey") if axis in results.coords]:
        tested = results[axis].values.tolist()
        if tested != (sorted if axis == "survey" else list)(labels[axis]):
            raise InputError(
                f"results are of another fishery, with the {axis} {listed(tested)}. "
                "Leave out results or operating_model."
            )


def _years(settings: AdviceKeys, real: RealData, first: int, now: SeasonSoFar | None) -> range:
    """Of the decisions up to the one that is asked for."""
    year = real.next_year if settings.year is None else settings.year
    year = year if now is None else now.year
    since = min(first, year) if settings.since is None else settings.since
    data = listed(map(str, settings.paths))
    if since > year:
        raise InputError(f"since is {since}, which is after the decision for {year}.")
    if since < real.years[0] + _FEWEST_YEARS:
        raise InputError(
            f"{data} starts in {real.years[0]}, but the procedure needs {_FEWEST_YEARS} "
            f"years before its first decision, in {since}. If it began later, give since=YEAR."
        )
    if year > real.years[-1] + 1 + real.lag:
        asked = "year is" if now is None else "The season is that of"
        raise InputError(f"{asked} {year}, but {data} ends in {real.years[-1]}.")
    return range(since, year + 1)
