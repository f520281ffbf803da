"""Totals and subtotals among fleets or areas, which would count the same fishing twice."""

import numpy as np

from mse.data.columns.names import ALL
from mse.data.columns.reading import Reading
from mse.data.columns.relations import ROUNDING, parts_of
from mse.data.records.placing import Places
from mse.data.records.series import Series
from mse.data.wording import listed, setting
from mse.errors import InputError


def by_fleet(
    reading: Reading, places: Places, series: list[Series], quantity: str
) -> dict[str, np.ndarray]:
    """Catch or effort by fleet. A total beside the fleets must not count as one more fleet."""
    own = {one.key: one for one in series if one.quantity == quantity}
    totals = {key: places.sum(one.rows, one.values) for key, one in own.items()}
    if ALL in totals and len(totals) > 1:
        whole, title = totals.pop(ALL), reading.table.header[own[ALL].column]
        parts = np.nansum(list(totals.values()), axis=0)
        if (abs(whole - parts) > ROUNDING * np.nanmax(whole)).any():
            raise InputError(
                f"{reading.path} has {quantity} for {listed(totals)}, and {title} for all fleets, "
                f"which is not their sum. Read one column alone with "
                f"{setting(f'columns.{quantity}', title)}, or give {title} a fleet's name, as in "
                f"{setting(f'columns.{quantity}_extra', title)}."
            )
        reading.notes.append(f"The {quantity} of all fleets is ignored, as the sum of the others.")
    return totals


def refuse_a_total(
    reading: Reading, quantity: str, axis: str, amounts: dict[str, np.ndarray], series: list[Series]
) -> None:
    """Under a name that does not say so, a total or a subtotal would count its parts twice."""
    for name in amounts:
        if not (parts := parts_of(name, amounts)):
            continue
        is_whole = len(parts) == len(amounts) - 1
        remedy = "call it total" if is_whole else "remove its rows"
        own = [one for one in series if (one.quantity, one.key) == (quantity, name)]
        if own and len(own[0].rows) == len(reading.lines):
            remedy = f"leave it out with {reading.ignoring([own[0].column])}"
        raise InputError(
            f"{reading.path}: the {quantity} of the {axis} {name} is always the sum of "
            f"{'the others' if is_whole else listed(parts)}. If it is their total, {remedy}. If it "
            "is not, set apparent_totals=keep."
        )
