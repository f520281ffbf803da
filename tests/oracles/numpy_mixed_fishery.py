"""Three Schaefer stocks under two fleets, with correlated process error, in plain NumPy."""

import numpy as np
import pandas as pd

SPECIES, FLEETS = ["cod", "haddock", "plaice"], ["line", "trawl"]
R, K = np.array([0.4, 0.55, 0.3]), np.array([20_000.0, 9000.0, 14_000.0])
Q = np.array([[4e-5, 6e-5], [8e-5, 7e-5], [0, 6e-5]])
"""By species and fleet."""
CORRELATION = np.array([[1, 0.8, -0.6], [0.8, 1, -0.5], [-0.6, -0.5, 1]])


def simulate(years=40, process_sd=0.02, catch_sd=0.02, seed=1):
    """Give a long table, with each fleet's effort repeated on the row of each species."""
    random, phase = np.random.default_rng(seed), np.linspace(0, 1, years)
    line = np.interp(phase, [0, 0.3, 0.6, 1], [300, 2000, 500, 1200])
    trawl = np.interp(phase, [0, 0.4, 0.55, 0.75, 1], [200, 3800, 3800, 500, 1500])
    biomass, rows = K, []
    for year, effort in enumerate(np.stack([line, trawl], 1).round(), 2025 - years):
        catch = Q * effort * biomass[:, None] * np.exp(catch_sd * random.normal(size=Q.shape))
        for i, j in np.argwhere(Q):
            rows.append((year, FLEETS[j], SPECIES[i], round(catch[i, j], 2), effort[j]))
        noise = np.exp(
            process_sd * random.multivariate_normal(np.zeros(3), CORRELATION, method="cholesky")
        )
        biomass = (biomass + R * biomass * (1 - biomass / K) - catch.sum(1)) * noise
    return pd.DataFrame(rows, columns=["year", "fleet", "species", "catch", "effort"])


def wide(long):
    table = long.pivot(index=["year", "fleet"], columns="species", values="catch")
    effort = long.groupby(["year", "fleet"]).effort.first()
    return table.add_prefix("catch_").assign(effort=effort).reset_index()


BIOLOGY = {
    "prawn": {"natural_mortality": 0.2, "brody": 0.85, "weight": 15, "next_weight": 19},
    "squid": {"natural_mortality": 0.3, "brody": 0.9, "weight": 40, "next_weight": 60},
}
MONTHLY_Q = np.array([[1e-4, 2e-4], [0, 3e-4]])


def simulate_months(years=24, correlation=-0.8, seed=1):
    """Give a long table of two delay-difference stocks, and their recruitments by year."""
    random = np.random.default_rng(seed)
    m, rho, weight, next_weight = np.array([list(x.values()) for x in BIOLOGY.values()]).T
    errors = (
        random.normal(size=(years, 2)) @ np.linalg.cholesky([[1, correlation], [correlation, 1]]).T
    )
    recruits = [100, 30] * np.exp(0.3 * errors)
    biomass, numbers, rows = recruits[0] * weight / 2, recruits[0] / 4, []
    for year, month in np.ndindex(years, 12):
        arriving = recruits[year] * (month == 5)
        biomass, numbers = biomass + arriving * weight, numbers + arriving
        effort = random.uniform(100, 900, 2).round()
        fishing = MONTHLY_Q * effort
        total = m + fishing.sum(1)
        kg = 1000 * fishing * (biomass * -np.expm1(-total) / total)[:, None]
        catch = (np.sqrt(kg) + random.normal(size=kg.shape)) ** 2 / 1000
        for i, j in np.argwhere(MONTHLY_Q):
            rows.append((2001 + year, month + 1, FLEETS[j], [*BIOLOGY][i], catch[i, j], effort[j]))
        biomass = np.exp(-total) * (rho * biomass + (next_weight - rho * weight) * numbers)
        numbers = np.exp(-total) * numbers
    columns = ["year", "month", "fleet", "species", "catch", "effort"]
    return pd.DataFrame(rows, columns=columns), recruits
