"""The values that a fit had to invent, once costs are added and they decide the profit."""

from collections.abc import Collection, Iterator

import numpy as np

from mse.operating_models.fishery import Fishery

_CAPACITY = "operating_model.fleet.days_per_step"


def capacity(model: Fishery, marked: Collection[str]) -> list[float]:
    """Each fleet's most effort in a year, if that is `marked` as assumed and effort has a cost."""
    if _CAPACITY not in marked or not model.economics.costs_of_effort():
        return []
    fleet = model.fleet
    areas = fleet.area_pattern / fleet.area_pattern.sum(1, keepdims=True)
    split = fleet.split / np.maximum(fleet.split.sum(1, keepdims=True), 1e-300)
    by_step = (fleet.capacity() * fleet.season)[:, None] * (areas[:, None] * split).sum(2)
    return by_step.sum(0)[:, 0].tolist()


def notes(model: Fishery, marked: Collection[str]) -> Iterator[str]:
    """On those that decide the profit whatever the procedure does."""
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
