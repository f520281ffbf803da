"""What lets an annual stock that was fitted to its catches live under a history of effort."""

import numpy as np
from jaxtyping import Float

from mse.errors import InputError
from mse.inference.terms import Term
from mse.operating_models.fishery_file import Keys
from mse.procedures.assessments.files.data_file import DataFile
from mse.procedures.assessments.files.fitted_fishery import drawn

Biomass = Float[np.ndarray, "draw year area"]


def catchability(file: DataFile, biomass: Biomass) -> Float[np.ndarray, "draw fleet area"]:
    """Give the geometric mean of catch over effort × biomass, or zero where nothing was caught.

    It is the fit's own q where the index is catch over effort, and stands where it is not.
    """
    catch, effort = (x[: biomass.shape[1]].sum(1) for x in (file.catch, file.effort))
    seen = (catch > 0) & (effort > 0)
    for fleet, area in np.argwhere(catch.any(0) & ~seen.any(0))[:1]:
        where = f" in {file.areas[area]}" if file.areas[1:] else ""
        raise InputError(
            f"{file.records.path} has no year with both a catch and an effort for "
            f"{file.fleets[fleet]}{where}, so its catchability is not known. Give its effort."
        )
    rates = np.log(np.divide(catch, effort, out=np.ones_like(catch), where=seen))
    total = rates.sum(0) - np.einsum("yfa,dya->dfa", seen, np.log(biomass))
    return seen.any(0) * np.exp(total / np.maximum(seen.sum(0), 1))


def keys(file: DataFile, biomass: Biomass, effort: Float[np.ndarray, "year fleet area"]) -> Keys:
    """Give each year the availability at which its effort takes the recorded catch, in each draw.

    Each draw's biomass is then as it was fitted.
    """
    q, catch = catchability(file, biomass), file.known("catch").sum((1, 2))
    expected = np.einsum("dfa,yfa,dya->dya", q, effort, biomass)
    availability = np.divide(catch, expected, out=np.ones_like(expected), where=expected > 0)
    return {
        "catchability": drawn(q, file.fleets, file.areas),
        "history_availability": drawn(availability, file.years[: len(catch)], file.areas),
    }


def changes(term: Term, shape: tuple[int, ...]) -> Float[np.ndarray, "year area"]:
    """Average the indices' changes in standardised residual from the year before.

    `shape` is the number of years, indices and areas.
    """
    residuals = np.full(shape, np.nan)
    residuals[term.data.positions] = term.residuals(term.data.values)
    change = np.ma.masked_invalid(np.diff(residuals, axis=0, prepend=np.nan))
    return change.mean(1).filled(np.nan)
