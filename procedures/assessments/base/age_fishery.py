"""An age-structured fit as the importers describe a stock, from which its fishery is written."""

import jax.numpy as jnp
import numpy as np
import xarray as xr

from mse.inference.estimate import Estimate
from mse.operating_models.biology.recruitment import CURVES
from mse.operating_models.importers.description import AssessedStock
from mse.operating_models.importers.reading import tidied
from mse.operating_models.importers.stock_recruit import (
    MOST_AUTOCORRELATION,
    expected,
    lag_one_correlation,
)
from mse.procedures.assessments.base import age_equations
from mse.procedures.assessments.base.age_assessment import AgeAssessment
from mse.procedures.assessments.files.age_file import AgeFile


def history(model: AgeAssessment, file: AgeFile, estimate: Estimate) -> xr.Dataset:
    """Give the numbers, F, SSB, mean F, recruitment and catch. Draw 0 is the best fit."""
    best, data = estimate.point.prediction.details, file.data
    numbers, fishing = (
        jnp.concatenate([best[name][None], drawn])
        for name, drawn in zip(
            ("numbers", "fishing"), model.histories(estimate, file.settings.seed), strict=True
        )
    )
    caught = (
        age_equations.catch_at_age(numbers, fishing, model.data.biology) * data.catch_weights.caught
    )
    by_year = model.trajectories(numbers, fishing) | {"catch": caught.sum((2, 3))}
    fleets = [design.name for design in data.designs if design.is_catch]
    return xr.Dataset(
        {
            "numbers": (("draw", "year", "age"), np.asarray(numbers)),
            "fishing": (("draw", "year", "fleet", "age"), np.asarray(fishing)),
            **{name: (("draw", "year"), np.asarray(x)) for name, x in by_year.items()},
        },
        {"draw": range(len(numbers)), "year": [*file.years], "fleet": fleets, "age": [*data.ages]},
    )


def assessed_stock(
    model: AgeAssessment, file: AgeFile, estimate: Estimate, found: xr.Dataset
) -> AssessedStock:
    """Its history ends with the last year whose catch is recorded."""
    data, count = file.data, np.flatnonzero((model.has_catch | model.is_closed).any(1))[-1] + 1
    found, weights = found.isel(year=slice(count)), data.catch_weights
    if found.fleet.size == 1:
        found = found.assign_coords(fleet=["fleet"])

    def labelled(values: np.ndarray) -> xr.DataArray:
        dims = ("year", "age") if values.ndim == 2 else ("year", "fleet", "age")
        return xr.DataArray(values[:count], {dim: found[dim].values for dim in dims}, dims)

    ages = np.array(data.ages)[model.fbar_weights > 0].tolist()
    stock = AssessedStock(
        name=file.settings.name,
        source=f"the {file.settings.kind} model, fitted to {file.settings.paths[0].name}",
        numbers=found.numbers,
        fishing_mortality=found.fishing,
        catch_weight=labelled(weights.caught),
        fbar_ages=(ages[0], ages[-1]),
        ssb=found.ssb.sel(draw=0, drop=True),
        catch=found.catch.sel(draw=0, drop=True),
        fishery={"observation": model.fitted_fishery(file, estimate, None)},
        natural_mortality=labelled(data.biology.natural_mortality),
        weight=labelled(data.biology.weight),
        maturity=labelled(data.biology.maturity),
        before_spawning=labelled(data.biology.before_spawning),
        fishing_before_spawning=labelled(data.biology.fishing_before_spawning),
    )
    if (weights.landed_fraction < 1).any():
        stock.retention = labelled(weights.landed_fraction)
        stock.catch_weight = labelled(weights.landed)
        stock.discard_weight = labelled(weights.discarded)
    if (sd := model.survival_sd(estimate)) is not None:
        stock.survival_sd = xr.DataArray(sd, {"draw": found.draw, "age": found.age})
    if model.own_curve is not None:
        seed = file.settings.seed if model.has_free_curve_height(file) else None
        _add_curve(stock, model.own_curve, estimate, found, seed)
    return tidied(stock)


def height_changes(deviations: np.ndarray, seed: int) -> np.ndarray:
    """Draw each curve's log height again, given its shape and its own recruits (a Gibbs step).

    Where the data do not settle the shape, the likelihood's ridge in log a and log b is curved.
    Normal draws go straight on, and so fall under the recruits. Row 0 is the best fit, and stays.
    """
    means, errors = deviations.mean(1), deviations.std(1) / np.sqrt(deviations.shape[1])
    noise = np.random.default_rng([seed, 2]).standard_normal(len(means))
    return np.append(0, (means - means[0] + errors * noise)[1:])


def _add_curve(
    stock: AssessedStock, curve: str, estimate: Estimate, found: xr.Dataset, seed: int | None
) -> None:
    """The curve is the median. Its sd and autocorrelation are those of each draw's deviations."""
    best, lag = estimate.point.prediction.details, int(found.age[0])
    a, b = (np.append(best[name], estimate.draws[name]) for name in "ab")
    ssb, recruits = found.ssb.values[:, : found.year.size - lag], found.recruitment.values[:, lag:]
    deviations = np.log(recruits / expected(CURVES.index(curve), a[:, None], b[:, None], ssb))
    if seed is not None and len(a) > 2:  # a lone draw is the best fit again
        changes = height_changes(deviations, seed)
        a, deviations = a * np.exp(changes), deviations - changes[:, None]
    correlation = lag_one_correlation(deviations).clip(-MOST_AUTOCORRELATION, MOST_AUTOCORRELATION)
    keys = {"a": a, "b": b, "sd": deviations.std(1), "autocorrelation": correlation}
    by_draw = {name: xr.DataArray(x, {"draw": found.draw}) for name, x in keys.items()}
    stock.recruitment = {"curve": curve, **by_draw, "bias_correction": 0.0}
    stock.last_deviation = xr.DataArray(deviations[:, -1], {"draw": found.draw})
