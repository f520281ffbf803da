"""Whether a fishery has prices and costs, without which its results' `profit` is no profit."""

import enum
import functools
import json
from collections.abc import Mapping

from mse.config.merging import leaves

_PRICE = "operating_model.economics.price"
_COSTS = (
    "crew_share",
    "cost_per_kg",
    "cost_per_day",
    "fuel_per_day",
    "cost_per_vessel",
    "capital_per_vessel",
)


class Money(enum.IntEnum):
    """How much of its economics a fishery's config gives."""

    NONE = 0
    """No costs, and the stand-in price of 1. The variable `profit` is the landings in kg."""
    PRICES = 1
    """No costs. The variable `profit` is the revenue."""
    COSTS = 2

    @property
    def title(self) -> str:  # of the variable `profit`
        return ("", "Revenue", "Profit")[self]

    @property
    def lack(self) -> str:
        return ("no prices or costs", "no costs", "")[self]


def money_of(attributes: Mapping[str, object]) -> Money:
    """Read it from a job's stored config, so that the results of every release are read alike."""
    marks = attributes.get("unpublished")
    assumed = [x for x in marks if x.startswith(f"{_PRICE}.")] if isinstance(marks, dict) else []
    return _money_in(str(attributes.get("config", "{}")), tuple(assumed))


@functools.lru_cache(64)
def _money_in(config: str, assumed: tuple[str, ...]) -> Money:
    fishery = json.loads(config).get("operating_model")
    if not isinstance(fishery, dict) or "_target_" in fishery:
        return Money.COSTS  # a user's own class, whose profit is taken at its word
    given = fishery.get("economics")
    if not isinstance(given := {} if given in (None, "none") else given, dict):
        return Money.COSTS
    if any(x not in (0, None) for key in _COSTS for _, x in leaves(given.get(key))):
        return Money.COSTS
    prices = dict(leaves(given.get("price")))
    stand_ins = [".".join([_PRICE, *map(str, at)]) for at, x in prices.items() if x in (1, None)]
    # One species at a price that was made up would spoil the revenue of them all.
    is_priced = len(stand_ins) < len(prices) and set(stand_ins).isdisjoint(assumed)
    return Money.PRICES if is_priced else Money.NONE
