"""The keys under which a fitted fishery is observed as the real one was."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.data.at_age import AgeSeries, Design
from mse.operating_models.fishery_file import Assumed, Keys
from mse.operating_models.importers.reading import plain_name
from mse.procedures.assessments.files.age_file import AgeFile
from mse.procedures.assessments.files.fitted_fishery import rounded, schedule

_RECENT_YEARS, _LARGEST_SAMPLE = 5, 10_000


class SeriesErrors(NamedTuple):
    """How one series is estimated to be observed. The arrays are by every age of the stock."""

    catchability: np.ndarray | None = None
    """A survey's, with its selectivity: what it records for a million fish."""
    sd: np.ndarray | None = None
    """Of the logarithm of its numbers at age."""
    total_sd: float | None = None
    dispersion: float | None = None
    """Of counts: the Dirichlet-multinomial's concentration, over the size of the sample."""


def observation_keys(file: AgeFile, errors: Sequence[SeriesErrors]) -> Keys:
    """Give `catch_at_age` and `surveys_at_age`, with the surveys in the order of the data."""
    data, surveys, catches = file.data, Keys(), []
    for design, series, own in zip(data.designs, data.series, errors, strict=True):
        if design.is_catch:
            catches += [(design, series, own)] * (design.at_age is not None)
            continue
        name = plain_name(design.name, "survey")
        while name in surveys:
            name += "_2"
        seen = (series.at_age > 0).any(1) | (series.total > 0)
        surveys[name] = _survey(design, series, own, data.ages) | schedule(
            f"surveys_at_age.{name}", file, seen
        )
    design, series, own = max(catches, key=lambda one: (one[1].at_age > 0).sum())
    catch = _errors(design, series, own, np.ones(len(data.ages), bool))
    if sum(one.is_catch for one in data.designs) > 1:
        why = f"every fleet's catch at age is observed as well as that of {design.name}"
        catch["by_fleet"] = Assumed(True, why)
    return {"catch_at_age": catch} | ({"surveys_at_age": surveys} if surveys else {})


def _survey(
    design: Design, series: AgeSeries[np.ndarray], own: SeriesErrors, ages: tuple[int, ...]
) -> Keys:
    assert own.catchability is not None
    first, last = design.ages
    # A plus group has one catchability, but a total alone can follow that of each age.
    last = ages[-1] if design.has_plus_group and design.at_age is None else last
    chosen = np.isin(ages, range(first, last + 1))
    keys: Keys = {"ages": f"{first}-{last}", "timing": design.timing}
    keys |= {"plus_group": True} if design.has_plus_group else {}
    keys["catchability"] = rounded(own.catchability[chosen])
    keys |= {"at_age": False} if design.at_age is None else {}
    if design.at_age != "numbers":
        keys["total"] = design.total
    return keys | _errors(design, series, own, chosen)


def _errors(
    design: Design, series: AgeSeries[np.ndarray], own: SeriesErrors, ages: np.ndarray
) -> Keys:
    """Sample sizes and the stated errors of totals are the medians of the last years."""
    if design.at_age == "numbers":
        assert own.sd is not None
        sd = rounded(np.where(own.sd > 0, own.sd, np.nanmax(own.sd))[ages])
        return {"sd": sd if np.ptp(sd) else sd[0]}
    keys: Keys = {}
    if design.at_age == "counts":
        keys["error"] = "multinomial" if own.dispersion is None else "dirichlet_multinomial"
        size = round(_lately(np.nansum(series.at_age, 1)) or 1)
        keys["sample_size"] = min(max(size, 1), _LARGEST_SAMPLE)
        if size > _LARGEST_SAMPLE:
            keys["sample_size"] = Assumed(_LARGEST_SAMPLE, "no larger sample is simulated")
        keys |= {} if own.dispersion is None else {"theta": rounded(own.dispersion)}
    total_sd = _lately(series.total_sd) or own.total_sd
    return keys | ({} if total_sd is None else {"total_sd": rounded(total_sd)})


def _lately(values: np.ndarray) -> float | None:
    known = values[values > 0][-_RECENT_YEARS:]
    return float(np.median(known)) if len(known) else None
