"""The biomass-dynamics models of Dichmont et al. (2010), App. 8-10 and 14, in NumPy and SciPy.

It shares no code with mse. As in the report, errors have precisions, and biomass is in tonnes.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats


class Stocks(NamedTuple):
    """By stock, and `q` and `tau_u` by fleet and stock."""

    form: str
    r: np.ndarray
    k: np.ndarray
    q: np.ndarray
    tau_b: np.ndarray
    tau_u: np.ndarray
    shape: np.ndarray | float = 1.0

    def following(self, biomass: np.ndarray, catch: np.ndarray) -> np.ndarray:
        """App. 10, eq. 1, 8 and 9, and App. 8, eq. 2."""
        if self.form == "stock_recruit":
            return self.r * (biomass - catch) / (1 + self.r / self.k * (biomass - catch))
        growth = self.r * biomass * (1 - (biomass / self.k) ** self.shape)
        return growth - catch + (0 if self.form == "annual" else biomass)


# The medians of Table 10.2a, and of Table 14.1.
ENDEAVOUR = Stocks(
    "stock_recruit",
    r=np.array([1.61, 1.78, 2.74, 2.38]),
    k=np.array([2477, 2442, 2405, 2224.0]),
    q=np.array([[8.59, 6.80, 4.31, 1.89], [10.3, 10.7, 7.70, 9.49]]) * 1e-5,
    tau_b=np.array([3.23, 5.42, 4.58, 5.11]),
    tau_u=np.array([[75.6, 54.5, 5.7, 3.6], [0.8, 8.7, 113.0, 199.0]]),
)
REDLEG = Stocks(
    "standard",
    r=np.array([1.32]),
    k=np.array([2324.0]),
    q=np.array([[2.02e-4], [4.09e-6]]),
    tau_b=np.array([4.0]),
    tau_u=np.array([[17.08], [0.15]]),
)


class History(NamedTuple):
    biomass: np.ndarray
    """By year and stock, like the catch of all fleets."""
    catch: np.ndarray
    rates: np.ndarray
    """Tonnes a day by year, fleet and stock, at the last year's fishing power."""


def simulate(stocks: Stocks, years: int, seed: int, path: Path, df: float | None = None) -> History:
    """Fish the stocks down and rest them, and write the file.

    Fishing power doubles. A third fleet takes about a tenth of the catch, and has no effort.
    """
    random, power = np.random.default_rng(seed), np.linspace(0.5, 1, years)
    harvest = np.interp(np.linspace(0, 1, years), [0, 0.4, 0.6, 1], [0.05, 0.5, 0.5, 0.1])
    biomass = [0.5 * stocks.k]
    for rate in harvest[:-1]:
        expected = stocks.following(biomass[-1], rate * biomass[-1])
        biomass.append(expected * random.lognormal(0, stocks.tau_b**-0.5))
    catch, size = harvest[:, None] * biomass, (years, *stocks.q.shape)
    noise = random.normal(size=size) if df is None else random.standard_t(df, size)
    rates = stocks.q * np.array(biomass)[:, None] * np.exp(noise * stocks.tau_u**-0.5)
    own = catch[:, None] * random.dirichlet([9, 9, 2], catch.shape).transpose(0, 2, 1)
    effort = own[:, :2] / (rates * power[:, None, None])
    columns = {"catch_a (t)": own[:, 0], "catch_b (t)": own[:, 1], "catch_c (t)": own[:, 2]}
    columns |= {"effort_a": effort[:, 0], "effort_b": effort[:, 1]}
    columns |= {"fishing_power": power[:, None] + 0 * catch}
    names = [f"stock{n + 1}" for n in range(len(stocks.r))]
    index = pd.MultiIndex.from_product([range(1970, 1970 + years), names], names=["year", "stock"])
    pd.DataFrame({name: x.ravel() for name, x in columns.items()}, index).to_csv(path)
    return History(np.array(biomass), catch, rates)


def log_likelihood(stocks: Stocks, history: History, df: np.ndarray | None = None) -> float:
    """Of the logarithms of the catch rates: App. 10, eq. 2 and 3, or its Student-t."""
    errors = np.log(history.rates / (stocks.q * history.biomass[:, None]))
    family = stats.norm() if df is None else stats.t(df)
    return (family.logpdf(errors * stocks.tau_u**0.5) + np.log(stocks.tau_u) / 2).sum()


def log_process(stocks: Stocks, history: History) -> float:
    """Eq. 4, from the second year."""
    expected = stocks.following(history.biomass, history.catch)[:-1]
    return log_lognormal(history.biomass[1:], expected, stocks.tau_b)


def log_lognormal(x: np.ndarray, median: np.ndarray, precision: np.ndarray) -> float:
    """The density of the logarithms."""
    return stats.norm.logpdf(np.log(x), np.log(median), precision**-0.5).sum()


def log_vague_gamma(precision: np.ndarray) -> float:
    """The density of the logarithms, where the precisions are gamma(0.001, 0.001)."""
    return (stats.gamma.logpdf(precision, 0.001, scale=1000) + np.log(precision)).sum()
