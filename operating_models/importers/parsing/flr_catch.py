"""The landings and discards of an FLStock, whose slots for them often have gaps."""

import xarray as xr
from scipy.special import exprel

from mse.operating_models.importers.gaps import NEAREST_YEARS, from_nearest_years
from mse.operating_models.importers.history import by_year
from mse.operating_models.importers.parsing.flr_slots import (
    Slots,
    any_by,
    power_of_1000,
    span,
    year_totals,
)


def split_catch(slots: Slots) -> None:
    """Add the slot `retention`, and complete the weights of the landings and discards."""
    retention, caught = _retention(slots)
    slots.arrays["retention"] = retention
    _weights(slots, retention, caught)


def recorded_catch(slots: Slots) -> xr.DataArray | None:
    """By year, the catch that the best estimate's N and F should give, once the catch is split."""

    def median(values: xr.DataArray) -> xr.DataArray:
        return values.isel(draw=slice(1, None)).median("draw") if "draw" in values.dims else values

    given = by_year(slots["catch"])
    each = given.where(given > 0, by_year(slots["catch.n"] * slots["catch.wt"]))
    recorded = median(each)
    if "draw" in each.dims:
        kept, fishing = slots["retention"], slots["harvest"]
        weight = kept * slots["landings.wt"] + (1 - kept) * slots["discards.wt"]
        fitted = by_year(slots["stock.n"] * fishing * exprel(-fishing - slots["m"]) * weight)
        recorded = recorded * (year_totals(fitted) / median(fitted)).fillna(1)
        slots.assumed.append(
            "The medians of N and F do not give the median catch. For the check, the recorded "
            "catch is scaled by as much as they differ."
        )
    return recorded.where(recorded > 0) if (recorded > 0).any() else None


def _retention(slots: Slots) -> tuple[xr.DataArray, xr.DataArray]:
    """The share landed, and the numbers caught. A cell with no catch is like the nearest years."""
    caught, landed, discarded = slots["catch.n"], slots["landings.n"], slots["discards.n"]
    rest = (caught - landed).where(caught > 1.001 * landed)
    if (factor := power_of_1000(discarded, rest)) not in (None, 1):
        discarded = discarded / factor
        slots.assumed.append(
            f"discards.n is {factor:,g} times catch.n less landings.n, and is divided by that."
        )
    unknown = any_by("year", landed > 0) & ~any_by("year", discarded.notnull())
    if unknown.any() and (discarded > 0).any():
        slots.assumed.append(
            f"discards.n is NA in {int(unknown.sum())} years ({span(unknown.year.values[unknown])})"
            ", and is taken there as catch.n less landings.n."
        )
    landed = landed.fillna((caught - discarded.fillna(0)).clip(min=0))
    total = landed + discarded.fillna(rest).fillna(0)
    return from_nearest_years(landed / total.where(total > 0)).fillna(1), total


def _weights(slots: Slots, retention: xr.DataArray, total: xr.DataArray) -> None:
    """Make the weights of the parts add up to catch.wt, with which the stock was assessed."""
    whole, of_landed, of_discarded = (
        slots[slot].where(slots[slot] > 0) for slot in ("catch.wt", "landings.wt", "discards.wt")
    )

    def remainder(share: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
        weight = (whole - (1 - share) * other) / share.where(share > 0.01)
        return weight.where(weight > 0).fillna(whole)

    of_landed, of_discarded = (
        of_landed.fillna(remainder(retention, of_discarded)),
        of_discarded.fillna(remainder(1 - retention, of_landed)),
    )
    of_landed, of_discarded = of_landed.fillna(of_discarded), of_discarded.fillna(of_landed)
    scale = (whole / (retention * of_landed + (1 - retention) * of_discarded)).fillna(1)
    given = year_totals(total * whole)
    change = float(abs(year_totals(total * whole / scale) / given.where(given > 0) - 1).max())
    if change > 0.01:
        slots.assumed.append(
            f"landings.wt and discards.wt give a catch up to {change:.0%} away from that of "
            "catch.wt. Both are scaled to agree with catch.wt."
        )
    gaps = of_landed.isnull() | (slots["landings.wt"].fillna(0) == 0) & (retention > 0)
    gaps = gaps | (slots["discards.wt"].fillna(0) == 0) & (retention < 1)
    if gaps.any():
        slots.assumed.append(
            f"The landings or discards have no weight in {int(gaps.sum()):,} cells. It is found "
            f"from catch.wt, or else is {NEAREST_YEARS}, or else is stock.wt."
        )
    for slot, weight in (("landings.wt", of_landed), ("discards.wt", of_discarded)):
        slots.arrays[slot] = from_nearest_years(weight * scale).fillna(slots["stock.wt"])
