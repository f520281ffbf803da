"""What a job's results say about themselves."""

from collections.abc import Collection, Iterator
from typing import cast

import numpy as np

import mse
from mse.commands.study import folders
from mse.commands.study.descriptions import describe
from mse.commands.study.loading import find_draws
from mse.config.jobs import Job
from mse.config.library import GROUPS
from mse.data.fishing_calendar import month_name
from mse.engine.simulation import Simulation
from mse.formats import FORMAT_VERSION
from mse.operating_models.fishery import Fishery
from mse.operating_models.observation import SOURCES
from mse.schema.construction import unchosen_section
from mse.store.layout import Layout

_CAPACITY = "operating_model.fleet.days_per_step"
_NO_PART_OF_THE_RESULTS = ("cluster", "device", "overwrite", "statistics", "report", "keep")


def layout_of(job: Job, simulation: Simulation) -> Layout:
    labels, first = simulation.labels, simulation.first_year
    names = {axis: labels[axis] for axis in ("species", "area", "fleet", "quota")}
    if labels["metier"]:
        names["metier"] = labels["metier"]
    if varying := simulation.model.varying + simulation.procedure.varying:
        names["parameter"] = tuple(varying)
    coordinates = {
        "year": first + np.arange(simulation.years),
        "history_year": np.array(labels["history_year"]),
        "step": np.array(labels["step"]),
        **{axis: np.array(values, object) for axis, values in names.items()},
    }
    model = simulation.model.realise(simulation.model.draw(range(simulation.width)))
    classes = {name: list(labels[f"length of {name}"]) for name in labels["species_with_sizes"]}
    if simulation.observations:
        coordinates["data_year"] = np.append(coordinates["history_year"], coordinates["year"])
    for source in SOURCES.values():
        if not source.on_request or (simulation.observations and source.key in simulation.needs):
            coordinates |= source.coordinates(labels)
    assumptions, marks = model.assumptions(), _unpublished(job)
    medians = cast(Fishery, simulation.model.at_medians())
    keys = {change.key for change in job.changes} - set(GROUPS)
    attributes = {
        "format_version": FORMAT_VERSION,
        "mse_version": mse.__version__,
        "operating_model": job.operating_model,
        "procedure": job.procedure,
        "names": {group: job.names[group] for group in ("operating_model", "procedure")},
        "overridden": sorted(k for k in keys if k.split(".")[0] not in _NO_PART_OF_THE_RESULTS),
        "seed": simulation.seed,
        "batch_width": simulation.width,
        "projection_years": [first, first + simulation.years - 1],
        "length_classes": classes,
        "draws_file": str(find_draws(job, model.draws).resolve()) if model.draws else "",
        "effort_unit": model.units["effort"],
        "currency_unit": model.units["currency"],
        "implementation_error": assumptions.implementation_error,
        "favours_the_tac": int(assumptions.favours_the_tac),
        "notes": [note for note in [*simulation.notes, assumptions.note] if note],
        "unpublished": marks,
        "assumed_capacity": _assumed_capacity(medians, marks),
        "doubts": list(_doubts(medians, marks)),
        "config": folders.stored_config(job),
    }
    if month := medians.calendar.first_month:
        attributes["year_starts"] = month_name(month)
    sampled = [x for x in (simulation.model, simulation.procedure) if x.varying]
    if rows := [count for one in sampled for count in one.draws_in_tables if count > 1]:
        attributes["parameter_draws"] = min(rows)
    parts = dict(simulation.procedure.part.walk("procedure"))
    attributes["procedure_description"] = describe(job.config, attributes, parts)
    return Layout(simulation.replicates, coordinates, attributes, model.units)


def _unpublished(job: Job) -> dict[str, str]:
    """The marks on the inputs that are in use, and that no override has replaced."""
    changed = [change.key for change in job.changes if change.key not in GROUPS]
    return {
        key: comment
        for key, comment in job.marks.items()
        if not unchosen_section(job.config, key)
        and not any(f"{key}.".startswith(f"{one}.") for one in changed)
    }


def _assumed_capacity(model: Fishery, marked: Collection[str]) -> list[float]:
    """Give each fleet's most effort in a year, if `marked` as assumed and effort has a cost."""
    if _CAPACITY not in marked or not model.economics.costs_of_effort():
        return []
    fleet = model.fleet
    days = fleet.vessels * (fleet.days_per_step[:, None] * (1 - fleet.diverted)[:, :, None]).mean(0)
    days = days * (fleet.season if fleet.season.ndim == 3 else fleet.season[:, None])
    areas = fleet.area_pattern / fleet.area_pattern.sum(1, keepdims=True)
    split = fleet.split / np.maximum(fleet.split.sum(1, keepdims=True), 1e-300)
    by_step = days * (1 if fleet.has_own_vessels else (areas[:, None] * split).sum(2))
    return by_step.sum(0)[:, 0].tolist()


def _doubts(model: Fishery, marked: Collection[str]) -> Iterator[str]:
    """Name the values that a fit had to invent, where they decide the profit."""
    economics, by_effort = model.economics, model.economics.costs_of_effort()
    by_vessel = economics.cost_per_vessel.any() or economics.capital_per_vessel.any()
    has_costs = by_effort or by_vessel or economics.cost_per_kg.any()
    start = "The profit cannot be trusted:"
    if has_costs and "operating_model.economics.price" in marked and (economics.price == 1).all():
        yield (
            f"{start} there are costs, but the price of 1 a kg is only assumed. "
            "Give operating_model.economics.price."
        )
    is_one_vessel = _CAPACITY in marked and (model.fleet.vessels == 1).all()
    if by_vessel and economics.days_per_vessel is None and is_one_vessel:
        yield (
            f"{start} vessels have a cost, but the fleet is one vessel of an assumed capacity. "
            "Give operating_model.fleet.vessels and operating_model.fleet.days_per_step."
        )
    if by_effort and "operating_model.effort_unit" in marked:
        yield (
            "Costs are charged on each unit of effort, but the data did not name that unit. If the "
            "costs are in the same one as the effort, or as the catch rate, give "
            "operating_model.effort_unit."
        )
