"""SAM's parameters, under its own names and on its own scales, with where their search starts."""

import math

import numpy as np
from jaxtyping import Array, ArrayLike

from mse.data.at_age import Biology
from mse.inference.laplace import States
from mse.inference.parameters import Parameter, module_of
from mse.procedures.assessments.sam.coupling import (
    COMPOUND,
    INDEPENDENT,
    RANDOM_WALK,
    Coupling,
    count,
)
from mse.procedures.assessments.sam.equations import ByAge

OF_VARIANCE = ("logSdLogFsta", "logSdLogN", "logSdLogObs", "itrans_rho", "transfIRARdist")
NAMES = ("logFpar", "logQpow", *OF_VARIANCE, "rec_loga", "rec_logb", "logScale")

_USUAL_F, _HIGHEST_SD = 0.3, 10.0


def rough_states(coupling: Coupling, biology: Biology[Array], catch: ByAge) -> States:
    """Give the numbers that would yield the catch at a usual F. NaN is a catch that is unknown."""
    xp, seen = module_of(catch, biology), catch > 0
    total = biology.natural_mortality + _USUAL_F
    log_n = xp.log(xp.where(seen, catch, 1) * total / _USUAL_F / -xp.expm1(-total)) * seen
    by_age, years = log_n.sum(1, keepdims=True), seen.sum(1, keepdims=True)
    mean = xp.where(years > 0, by_age / years.clip(1), log_n.sum() / seen.sum().clip(1))
    log_f = np.full((len(coupling.sd_f), catch.shape[1]), np.log(_USUAL_F / len(coupling.states)))
    return xp.concatenate([xp.where(seen, log_n, mean), log_f])


def parameters(
    coupling: Coupling,
    biology: Biology[Array],
    observed: list[ByAge],
    rough: States,
    first_age: int,
    least_sd: float,
) -> list[Parameter]:
    """No sd may go under `least_sd`, nor may a correlation make the steps in F more alike."""
    xp, log_n = module_of(observed, rough), rough[: len(coupling.sd_n)]
    log_ssb = xp.log((xp.exp(log_n) * biology.weight * biology.maturity).sum(0)).mean()
    log_q = _log_catchability(coupling, observed, log_n, log_ssb, first_age)
    tightest = -math.log(least_sd)
    sds = -tightest, math.log(_HIGHEST_SD)
    sizes = [len(set(key) - {-1}) for key in coupling.states]
    lowest_rho = [
        np.arctanh(-0.99 / (size - 1)) if flag == COMPOUND else -3.0
        for size, flag in zip(sizes, coupling.correlation, strict=True)
        if flag != INDEPENDENT and size > 1
    ]
    curves, log_a = int(coupling.recruitment != RANDOM_WALK), log_n[0].mean() - log_ssb + 0.7
    rows: list[tuple[str, int, ArrayLike, ArrayLike, ArrayLike]] = [
        ("logFpar", len(log_q), log_q, log_q - 30, log_q + 30),
        ("logQpow", count(coupling.power), 0.0, -3.0, 2.0),
        ("logSdLogFsta", count(coupling.sd_f), np.log(0.2), *sds),
        ("logSdLogN", count(coupling.sd_n), np.log(0.4), *sds),
        ("logSdLogObs", count(coupling.sd_observed), np.log(0.4), *sds),
        ("transfIRARdist", count(coupling.distance), 0.0, -tightest, 3.0),
        ("rec_loga", curves, log_a, log_a - 10, log_a + 15),
        ("rec_logb", curves, -log_ssb, -log_ssb - 12, -log_ssb + 10),
        ("itrans_rho", len(lowest_rho), 0.5, np.array(lowest_rho), tightest),
        ("logScale", count(coupling.scale), 0.0, -5.0, 5.0),
    ]
    return [
        Parameter(name, start, low, high, tuple(range(size)), "linear")
        for name, size, start, low, high in rows
        if size or name == "logFpar"
    ]


def _log_catchability(
    coupling: Coupling, observed: list[ByAge], log_n: ByAge, log_ssb: Array, first_age: int
) -> Array:
    """Give the mean log ratio of each catchability's indices to the rough stock."""
    xp, numbers = module_of(observed, log_n), np.arange(count(coupling.catchability))[:, None]
    total = weight = np.zeros(len(numbers))
    for design, key, index in zip(coupling.designs, coupling.catchability, observed, strict=True):
        first = design.ages[0] - first_age if design.at_age else 0
        own, seen = slice(first, first + len(index)), index > 0
        stock = log_n[own] if design.at_age or design.total == "numbers" else log_ssb
        ratios = (xp.log(xp.where(seen, index, 1)) - stock) * seen
        member = 1.0 * (numbers == key[own])
        total, weight = total + member @ ratios.sum(1), weight + member @ seen.sum(1)
    return total / weight.clip(1)
