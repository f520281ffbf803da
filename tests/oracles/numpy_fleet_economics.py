"""Two known technologies, written in levels with no code of mse.

Their elasticities are found from the definitions, by differences.
"""

import numpy as np
import pandas as pd
from scipy import optimize

SPECIES, INPUTS = ["brown", "grooved", "endeavour"], ["hours", "engine"]
NOISE_SD, INEFFICIENCY_SD, QUAD_GEAR, NORTH = 0.1, 0.3, 0.08, 0.15
_CURVES = np.array([[0.50, -0.35, -0.15], [-0.35, 0.55, -0.20], [-0.15, -0.20, 0.35]])
_USUAL_CATCH = np.array([500.0, 900.0, 300.0])


def slope(function, x, index, step=1e-4):
    """Differentiate in the logarithm of one element."""
    factor = np.exp(step * np.eye(len(x))[index])
    return (function(x * factor) - function(x / factor)) / (2 * step)


def gradient(function, x):
    return np.array([slope(function, x, n) for n in range(len(x))]) / x


def distance(catches, hours, engine, year):
    y, h, e, t = (
        np.log(catches / _USUAL_CATCH),
        np.log(hours / 80),
        np.log(engine / 350),
        year - 2000,
    )
    outputs = y @ [0.35, 0.45, 0.2] + (y @ _CURVES * y).sum(-1) / 2
    crossed = 0.05 * (y[..., 0] - y[..., 2]) * h
    inputs = 0.9 * h - 0.1 * h**2 + 0.4 * e + 0.02 * t - 0.001 * t**2 + 0.01 * t * h
    return np.exp(outputs + crossed - inputs)


def morishima(levels):
    """Give ∂ ln(D_other / D_target) / ∂ ln(target's catch), for each ordered pair."""
    catches = np.array([levels[x] for x in SPECIES])

    def log_shadow_prices(y):
        return np.log(gradient(lambda y: distance(y, *(levels[x] for x in [*INPUTS, "year"])), y))

    each = [slope(log_shadow_prices, catches, m, 1e-3) for m in range(3)]
    return np.array([each[m][n] - each[m][m] for m in range(3) for n in range(3) if m != n])


def weekly_catches(seed, vessels=60, weeks=40, inefficiency_sd=INEFFICIENCY_SD):
    """Each vessel chooses a mix, and luck and skill scale it. A negative sd skews the wrong way."""
    random, rows = np.random.default_rng(seed), vessels * weeks
    vessel = np.repeat(np.arange(vessels), weeks)
    shortfall = inefficiency_sd * np.abs(random.normal(size=vessels))[vessel]
    hours = 80 * random.lognormal(0, 0.3, rows)
    engine = 350 * random.lognormal(0, 0.2, vessels)[vessel] * random.lognormal(0, 0.05, rows)
    year, quad, north = random.integers(1995, 2006, rows), *random.integers(2, size=(2, rows))
    mix = _USUAL_CATCH * random.lognormal(0, 0.3, (rows, 3))
    shift = QUAD_GEAR * quad + NORTH * north + random.normal(0, NOISE_SD, rows) - shortfall
    catches = mix * (np.exp(shift) / distance(mix, hours, engine, year))[:, None]
    table = pd.DataFrame(catches, columns=SPECIES)
    table = table.assign(hours=hours, engine=engine, year=year, quad=quad, vessel=vessel)
    return table.assign(area=np.where(north, "north", "south"), efficiency=np.exp(-shortfall))


OUTPUTS, VARIABLE = {"tiger": "tiger_price", "banana": "banana_price"}, {"fuel": "fuel_price"}
PRICES, FIXED = [*OUTPUTS.values(), *VARIABLE.values()], ["engine", "stock"]
_USUAL_PRICES = np.array([18.0, 11.0, 0.5])
_PRICE_CURVES = np.array([[0.45, -0.55, 0.10], [-0.55, 0.50, 0.05], [0.10, 0.05, -0.15]])
_SIGNS = np.array([1, 1, -1])


def profit(prices, engine, stock, year):
    p, e, s, t = np.log(prices / _USUAL_PRICES), np.log(engine / 400), np.log(stock), year - 2000
    of_prices = p @ [0.8, 0.7, -0.5] + (p @ _PRICE_CURVES * p).sum(-1) / 2
    crossed = e * (p @ [0.2, 0.1, -0.3]) + s * (p @ [0.2, -0.25, 0.05])
    of_fixed = 0.7 * e - 1.5 * e**2 + 0.8 * s - 0.2 * s**2 + 0.6 * e * s + 0.01 * t
    return 800_000 * np.exp(of_prices + crossed + of_fixed)


def quantities(prices, *fixed):
    """Hotelling's lemma, for prices on the last axis."""
    steps = np.exp(1e-4 * np.eye(3))
    slopes = [(profit(prices * x, *fixed) - profit(prices / x, *fixed)) / 2e-4 for x in steps]
    return _SIGNS * np.stack(slopes, -1) / prices


def short_run(levels):
    prices, fixed = np.array([levels[x] for x in PRICES]), [levels[x] for x in [*FIXED, "year"]]
    each = [slope(lambda p: np.log(quantities(p, *fixed)), prices, n) for n in range(3)]
    return np.transpose(each).ravel()


def best_vessel(prices_and_cost, stock, year):
    """Give the quantities and the engine that maximise profit net of the engine's cost."""
    prices, cost = prices_and_cost[:3], prices_and_cost[3]

    def loss(engine):
        return cost * engine - profit(prices, engine, stock, year)

    engine = optimize.minimize_scalar(loss, bounds=(300, 900), options={"xatol": 1e-9}).x
    return np.append(quantities(prices, engine, stock, year), engine)


def long_run(levels, cost):
    x, rest = np.array([*(levels[x] for x in PRICES), cost]), (levels["stock"], levels["year"])
    each = [slope(lambda x: np.log(best_vessel(x, *rest)), x, n, 2e-3) for n in range(4)]
    return np.transpose(each).ravel()


def annual_accounts(seed, vessels=27, years=10, noise=1.0):
    """The shares' errors are correlated with the profit's, and grow as profit falls."""
    random, rows = np.random.default_rng(seed), vessels * years
    vessel, year = np.repeat(np.arange(vessels), years), np.tile(1995 + np.arange(years), vessels)
    skill = random.normal(0, 0.15, vessels)
    prices = _USUAL_PRICES * random.lognormal(0, 0.12, (rows, 3))
    engine, stock = 400 * random.lognormal(0, 0.15, rows), random.lognormal(0, 0.2, rows)
    expected, luck = profit(prices, engine, stock, year), random.normal(size=rows)
    shares = _SIGNS * prices * quantities(prices, engine, stock, year) / expected[:, None]
    errors = random.normal(size=(rows, 3)) + np.outer(luck, [0, 0, 0.7])
    shares += noise * 0.05 * (errors - errors.mean(1, keepdims=True)) / np.sqrt(stock)[:, None]
    earned = expected * np.exp((skill - skill.mean())[vessel] + noise * 0.1 * luck)
    columns = np.hstack([_SIGNS * shares * earned[:, None] / prices, prices])
    table = pd.DataFrame(columns, columns=[*OUTPUTS, *VARIABLE, *PRICES])
    return table.assign(engine=engine, stock=stock, year=year, vessel=vessel, skill=skill[vessel])
