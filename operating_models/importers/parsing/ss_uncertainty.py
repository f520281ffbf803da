"""An imported Stock Synthesis stock, with the draws of its history and its stock-recruit curve."""

import dataclasses
import re
from collections.abc import Callable

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.operating_models.importers.description import AssessedStock, Wanted, factors, product
from mse.operating_models.importers.files import File
from mse.operating_models.importers.parsing import ss_draws
from mse.operating_models.importers.parsing.matched_draws import MOST_EFFORT, History, by_draw
from mse.operating_models.importers.parsing.ss_draws import Sample
from mse.operating_models.importers.parsing.ss_model import Model
from mse.operating_models.importers.parsing.ss_recruitment import Curve


def with_draws(
    stock: AssessedStock,
    curve: Curve | None,
    model: Model,
    history: History,
    beside: Callable[[str], File | None],
    wanted: Wanted,
) -> tuple[AssessedStock, Curve | None, xr.DataArray]:
    """The stock and the curve, and the multiples of SSB by draw and year."""
    report, years = model.report, model.years
    ssb, lag = "SSB" if report.has("SSB_Virgin") else "SPB", int(product(stock.numbers).age[0])
    mortality = [x for x in model.parameters if re.match("NatM.*Fem", x)]
    natural = mortality[0] if len(mortality) == 1 and model.parameters[mortality[0]] > 0 else ""
    labels = [f"{name}_{x}" for name in (ssb, "Recr") for x in ("Virgin", *years)]
    best = {label: report.value(label) for label in labels if report.value(label) > 0}
    shape = curve.shape_label if curve else ""
    best |= {x: model.parameters[x] for x in (shape, natural) if x in model.estimated}
    steepness = shape if curve and curve.kind == "beverton_holt" else ""

    sample, origin = _sample(model, beside, best, steepness, wanted)
    if not sample:
        return stock, curve, xr.ones_like(stock.ssb)
    ones = np.ones_like(next(iter(sample.values())))

    def by_year(name: str, lag: int) -> np.ndarray:
        known = [year for year in years if f"{name}_{year}" in sample]
        if not known:
            raise InputError(f"{origin} has no {name} by year, so it is cut short. Copy it again.")
        if len(known) < len(years):
            model.assumed.append(
                f"{origin.path.name} has {name} for {len(known)} of the {len(years)} years. "
                "Each draw is interpolated between those."
            )
        logs = np.log([sample[f"{name}_{year}"] for year in known]).T
        return np.exp([np.interp(np.array(years) - lag, known, row) for row in logs])

    spawners, dying = by_year(ssb, 0), sample.get(natural, ones)
    draws = [history.matched(*x) for x in zip(spawners, by_year("Recr", lag), dying, strict=True)]
    numbers, effort, is_taken = (np.array(x) for x in zip(*draws, strict=True))
    if not is_taken.all():
        model.simplified.append(
            f"{(~is_taken).sum()} of the draws miss some year's SSB, or cannot give its catch "
            f"at up to {MOST_EFFORT:g} times the estimated F."
        )
    carried = "SSB, recruitment" + ", natural mortality" * (natural in sample)
    model.simplified.append(
        f"The {len(ones) - 1} draws from {origin.path.name} carry the uncertainty of {carried} "
        "and the stock-recruit curve. The rest, such as growth and selectivity, is as estimated."
    )

    if curve:
        unfished = sample.get(f"{ssb}_Virgin", ones)
        # R0 trades off against M, so it gives the drawn unfished SSB only with the drawn M.
        is_apart = natural not in sample and not model.estimated.isdisjoint(mortality)
        curve = curve._replace(
            recruits=curve.recruits
            * by_draw(unfished if is_apart else sample.get("Recr_Virgin", ones)),
            ssb=curve.ssb * by_draw(unfished),
            shape=curve.shape * by_draw(sample[shape]) if shape in sample else curve.shape,
        )
    ages = product(stock.numbers).age.values.tolist()
    stock = dataclasses.replace(
        stock,
        numbers=(product(stock.numbers), by_draw(numbers, year=years, age=ages)),
        fishing_mortality=(*factors(stock.fishing_mortality), by_draw(effort, year=years)),
    )
    if natural in sample:
        stock.natural_mortality = product(stock.natural_mortality), by_draw(dying)
    return stock, curve, by_draw(spawners, year=years)


def _sample(
    model: Model,
    beside: Callable[[str], File | None],
    best: dict[str, float],
    steepness: str,
    wanted: Wanted,
) -> tuple[Sample, File]:
    """The draws, if there are any, and the file that they are from."""
    report = model.report
    if wanted.draws < 1:
        return {}, report.file
    if derived := beside("derived_posteriors"):
        files = [derived, *filter(None, [beside("posteriors")])]
        if sample := ss_draws.from_mcmc(files, best, wanted.draws):
            if lacking := sorted(best.keys() & model.estimated - sample.keys()):
                model.simplified.append(
                    f"Without posteriors.sso, {' and '.join(lacking)} is fixed."
                )
            return sample, derived
    if (covar := beside("covar")) and (
        sample := ss_draws.from_covariance(
            covar, report, best, steepness, wanted.draws, wanted.seed
        )
    ):
        return sample, covar
    model.simplified.append(
        "The history and the stock-recruit curve have no uncertainty. That needs covar.sso from a "
        "run with a Hessian, or derived_posteriors.sso, beside the report."
    )
    return {}, report.file
