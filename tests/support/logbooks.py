"""Simulated logbooks whose abundance and fishing power are known."""

import warnings

import numpy as np
import pandas as pd

import mse

YEARS = np.arange(2001, 2009)
ABUNDANCE = np.array([1.6, 1.4, 1.5, 1.1, 0.8, 0.5, 0.6, 0.9])
TRUE_INDEX = ABUNDANCE / ABUNDANCE.mean()


def logbook(rows=1500, seed=0, vessels=12):
    """Its `mean` is the expected catch. Better vessels fish later, which hides the decline."""
    random = np.random.default_rng(seed)
    year = random.integers(len(YEARS), size=rows)
    vessel = np.clip((year / len(YEARS) + random.normal(0, 0.3, rows)) * vessels, 0, vessels - 1)
    trips = pd.DataFrame(
        {
            "year": YEARS[year],
            "month": random.integers(1, 13, rows),
            "vessel": vessel.astype(int),
            "area": random.choice(["east", "north", "west"], rows),
            "depth": random.uniform(10, 90, rows),
            "hours": random.uniform(2, 12, rows),
        }
    )
    trips["skill"] = np.exp(0.8 * trips.vessel / vessels)
    place = 0.3 * np.sin(2 * np.pi * trips.month / 12) - (trips.depth / 50 - 1) ** 2
    trips["mean"] = trips.hours * ABUNDANCE[year] * trips.skill * np.exp(place)
    return trips.assign(catch=trips["mean"] * random.gamma(4, 1 / 4, rows))


def tweedie(random, mean, power, dispersion):
    """A Poisson number of gamma-distributed schools."""
    schools = random.poisson(mean ** (2 - power) / (dispersion * (2 - power)))
    shape = (2 - power) / (power - 1)
    return random.gamma(schools * shape, dispersion * (power - 1) * mean ** (power - 1))


def standardise(data, formula, **settings):
    """Its warnings are kept in the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return mse.standardise(data, formula, **{"effort": "hours"} | settings)
