"""One age-structured stock under ICES's rules, in plain NumPy. It imports nothing of mse.

Ages 1 to 8 are the last axis. A fish spawns after 30% of its year's mortality.
"""

import numpy as np
from scipy.optimize import brentq

M, BEFORE_SPAWNING, STEEPNESS, R0, Q = 0.2, 0.3, 0.7, 10.0, 1e-4
WEIGHT = np.array([50, 200, 450, 750, 1050, 1300, 1500, 1700.0])
MATURITY = np.array([0.1, 0.3, 0.7, 1, 1, 1, 1, 1])
SELECTIVITY = np.array([0.2, 0.5, 0.8, 1, 1, 0.9, 0.9, 0.9])
RETENTION = np.array([0.1, 0.6, 0.9, 1, 1, 1, 1, 1])
FBAR = SELECTIVITY[1:5].mean()


def year(numbers, f, retention=RETENTION):
    """The landings, the SSB, and the survivors a year older, under a mean F over ages 2 to 5."""
    at_age = np.multiply.outer(f, SELECTIVITY / FBAR)
    z = M + at_age
    landings = (numbers * at_age / z * (1 - np.exp(-z)) * retention * WEIGHT).sum(-1)
    ssb = (numbers * np.exp(-BEFORE_SPAWNING * z) * MATURITY * WEIGHT).sum(-1)
    older = np.roll(numbers * np.exp(-z), 1, -1)
    older[..., -1] += older[..., 0]
    older[..., 0] = 0
    return landings, ssb, older


def per_recruit(f):
    z = M + f * SELECTIVITY / FBAR
    numbers = np.exp(-np.r_[0, np.cumsum(z[:-1])])
    numbers[-1] /= 1 - np.exp(-z[-1])
    return numbers


S0 = R0 * year(per_recruit(0.0), 0.0)[1]
ALPHA, BETA = 4 * STEEPNESS * R0 / (5 * STEEPNESS - 1), S0 * (1 - STEEPNESS) / (5 * STEEPNESS - 1)


def curve(ssb):
    return ALPHA * ssb / (BETA + ssb)


def steady(f):
    return (ALPHA - BETA / year(per_recruit(f), f)[1]) * per_recruit(f)


def with_recruits(numbers, recruits):
    return np.r_[recruits, numbers[1:]]


def following(numbers, f):
    _, ssb, older = year(numbers, f)
    return with_recruits(older, curve(ssb))


def f_for(numbers, tac):
    return brentq(lambda f: year(numbers, f)[0] - tac, 0, 50, xtol=1e-13)


def advised_f(numbers, f_target, b_trigger, b_lim):
    def off_the_rule(f):
        return f - f_target * min(1, year(numbers, f)[1] / b_trigger)

    def spare(f):
        return year(following(numbers, f), f)[1] - b_lim

    f = brentq(off_the_rule, 0, f_target, xtol=1e-13)
    if spare(f) >= 0:
        return f, False
    return (0.0 if spare(0.0) <= 0 else brentq(spare, 0, f, xtol=1e-13)), True


def closed_loop(past_f, recruits, errors, rule, intermediate_year="tac", shares=(0, 0)):
    """Each year's TAC and SSB, from a steady history. `shares` are banked and then borrowed."""
    numbers, f = steady(past_f), past_f
    tac, ssb, _ = year(numbers, f)
    own, carried, rows = tac, 0.0, []
    for index, (born, error) in enumerate(zip(recruits, errors, strict=True)):
        seen = error * with_recruits(numbers, curve(ssb))
        if intermediate_year != "none":
            seen = following(seen, f_for(seen, own) if intermediate_year == "tac" else f)
        advised, is_cut = advised_f(seen, rule["f_target"], rule["b_trigger"], rule["b_lim"])
        landings, forecast, _ = year(seen, advised)
        under = forecast < rule["b_trigger"]
        if not (under or is_cut) and own > 0:
            landings = np.clip(landings, own * (1 - rule["decrease"]), own * (1 + rule["increase"]))
        own, share = landings, 0 if under else (-shares[0], shares[1])[index % 2]
        decided = max(own * (1 + share) + carried, 0)
        carried += own - decided
        tac = decided if intermediate_year == "none" else tac

        numbers = with_recruits(numbers, born)
        _, ssb, numbers = year(numbers, f := f_for(numbers, tac))
        rows.append((tac, ssb, advised, forecast))
        tac = decided
    return np.array(rows).T


def long_term(f, b_trigger, sd, f_cv, f_phi, replicates, years=200, kept=50):
    """Landings and SSB in the last years of EqSim's simulation, with the same draws at each F."""
    random = np.random.default_rng(1)
    numbers, rows = np.tile(steady(0.2), (replicates, 1)), []
    error = random.normal(0, f_cv / np.sqrt(1 - f_phi**2), replicates)
    for _ in range(years):
        applied = wanted = f * np.exp(error)
        for _ in range(6 if b_trigger else 0):
            applied = wanted * np.minimum(1, year(numbers, applied)[1] / b_trigger)
        landings, ssb, numbers = year(numbers, applied)
        numbers[:, 0] = curve(ssb) * random.lognormal(-(sd**2) / 2, sd, replicates)
        error = f_phi * error + random.normal(0, f_cv, replicates)
        rows.append((landings, ssb))
    return np.array(rows[-kept:]).swapaxes(0, 1)
