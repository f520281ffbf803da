"""Derive the values in npf_tiger.yaml that are marked `calibrated`, and print them as YAML.

    python -m experiments.calibration.npf_tiger

MSY and stock status are not derived here: the engine scales each replicate to them as it runs.
"""

import itertools
from typing import Any

import numpy as np
import yaml
from scipy import optimize, sparse, special

import mse

AREAS = ["outside", "groote", "vanderlins", "karumba", "weipa"]
SPECIES = ["grooved", "brown"]

# Dichmont et al. (2006), Table A.1.
AREA_FRACTION = np.array([[0.396, 0.140, 0.319, 0, 0.145], [0.301, 0.090, 0.288, 0.321, 0]])
# Its section 4.2.
CORRELATIONS = {
    ("grooved_outside", "brown_outside"): 0.69,
    ("grooved_groote", "brown_groote"): 0.80,
    ("grooved_vanderlins", "brown_vanderlins"): 0.79,
    ("grooved_groote", "grooved_vanderlins"): 0.52,
    ("brown_vanderlins", "brown_karumba"): 0.65,
}
# The residual SD of a Ricker regression on each species' 1970-2006 assessment (Dichmont 2007).
SPECIES_SD = [0.24, 0.32]
# Its steepness (5%, median, 95%), and its median MSY and status.
STEEPNESS = {"grooved": [0.294, 0.315, 0.341], "brown": [0.255, 0.273, 0.306]}
MEDIANS = {"grooved": (1768, 1.16), "brown": (1344, 1.10)}
# Targeted days over 1993-2006 (Dichmont 2007).
GROOVED_SHARE = 117_992 / (117_992 + 60_375)
# First-season boat-days on common banana prawns (Dichmont et al. 2010, Table 12.2).
BANANA_DAYS = {
    1990: 2173, 1991: 4054, 1992: 2511, 1993: 3245, 1995: 2717, 1996: 3187,
    1997: 2357, 1998: 3131, 1999: 2574, 2000: 1958, 2001: 3826, 2002: 2502,
}  # fmt: skip

FIRST_SEASON, SECOND_SEASON = np.arange(14, 24), np.arange(32, 48)
# Assumed: the share of the first season that goes to banana prawns in an average year, and how
# the odds of targeting grooved prawns change through the year. They leave the grounds in winter.
MEAN_BANANA_SHARE = 0.65
GROOVED_LOG_ODDS = {"1-27": -0.8, "28-36": -0.4, "37-41": 0.2, "42-52": 0.8}


def banana_shares() -> dict[int, np.ndarray]:
    """A logistic switch from banana to tiger prawns, timed by the year's banana effort."""

    def curve(switch: float) -> np.ndarray:
        return special.expit(switch - FIRST_SEASON)

    def fitted(share: float) -> np.ndarray:
        return curve(optimize.brentq(lambda switch: curve(switch).mean() - share, 0, 40))

    scale = MEAN_BANANA_SHARE / np.mean(list(BANANA_DAYS.values()))
    return {year: fitted(days * scale).round(2) for year, days in BANANA_DAYS.items()}


def grooved_shares() -> dict[str, float]:
    """The grooved share of effort in each part of the year, which averages to the record."""
    weight = np.zeros(53)
    for banana in banana_shares().values():
        tiger = np.concatenate([1 - banana, np.ones(len(SECOND_SEASON))])
        weight[np.concatenate([FIRST_SEASON, SECOND_SEASON])] += tiger / tiger.sum()
    spans = [tuple(map(int, span.split("-"))) for span in GROOVED_LOG_ODDS]
    by_span = np.array([weight[first : last + 1].sum() for first, last in spans]) / weight.sum()
    odds = np.array(list(GROOVED_LOG_ODDS.values()))
    shift = optimize.brentq(lambda x: by_span @ special.expit(odds + x) - GROOVED_SHARE, -5, 5)
    return dict(zip(GROOVED_LOG_ODDS, special.expit(odds + shift), strict=True))


def correlation() -> np.ndarray:
    """The completion of largest determinant: the product along the path between two stocks."""
    stocks = [f"{species}_{area}" for species in SPECIES for area in AREAS]
    distance = np.zeros((len(stocks), len(stocks)))
    for (first, second), value in CORRELATIONS.items():
        distance[stocks.index(first), stocks.index(second)] = -np.log(value)
    return np.exp(-sparse.csgraph.shortest_path(distance, directed=False))


def stock_sd(species: int) -> float:
    """The SD by stock for which the species' total recruitment has the variance of the record."""
    own = slice(species * len(AREAS), (species + 1) * len(AREAS))
    matrix, share = correlation()[own, own], AREA_FRACTION[species]

    def excess(sd: float) -> float:
        return np.log(share @ np.exp(sd**2 * matrix) @ share) - SPECIES_SD[species] ** 2

    return optimize.brentq(excess, 0.01, 2)


def bias_correction(species: int) -> float:
    """The share of a stock's sd² / 2 that leaves it the median recruitment of its species.

    A stock grows by the mean of its log recruitment, so this keeps the assessment's productivity.
    """
    return (SPECIES_SD[species] / round(stock_sd(species), 2)) ** 2


def calibrated() -> dict[str, Any]:
    """Each species' effort is spread over the areas in proportion to its grounds."""
    effort = {
        span: np.array([[g], [1 - g]]) * AREA_FRACTION for span, g in grooved_shares().items()
    }
    stocks = [f"{species}_{area}" for species in SPECIES for area in AREAS]
    pairs: dict[str, dict[str, float]] = {}
    for i, j in itertools.combinations(range(len(stocks)), 2):
        if value := round(float(correlation()[i, j]), 2):
            pairs.setdefault(stocks[i], {})[stocks[j]] = value
    return {
        "sd": {name: round(stock_sd(i), 2) for i, name in enumerate(SPECIES)},
        "bias_correction": {name: round(bias_correction(i), 4) for i, name in enumerate(SPECIES)},
        "correlation": pairs,
        "diverted": {year: shares.tolist() for year, shares in banana_shares().items()},
        "area_pattern": {span: x.sum(0).round(3).tolist() for span, x in effort.items()},
        "split": {span: (x / x.sum(0)).round(2).tolist() for span, x in effort.items()},
    }


def steepness_at_double_catchability() -> dict[str, list[float]]:
    """The steepness at which the history has the base case's catches, MSY and status.

    Twice the catchability takes those catches from a smaller stock, which must be more productive.
    The published interval is stretched with the median, on the scale of log(5h).
    """
    base = mse.run(uncertainty=False, replicates=1, years=1).history_catch.sum(
        ["history_year", "area"]
    )
    overrides: dict[str, Any] = {}
    for name, (msy, status) in MEDIANS.items():
        own: dict[str, Any] = {"catchability": 2 * 8.8e-5, "msy": msy, "status": status}
        own["recruitment"] = {"steepness": "uniform(0.25, 0.7)"}
        overrides[f"operating_model.species.{name}"] = own
    trials = mse.run(overrides=overrides, replicates=2000, years=1)
    excess = trials.history_catch.sum(["history_year", "area"]) - base[0]
    found = {}
    for index, (name, interval) in enumerate(STEEPNESS.items()):
        best = trials.parameter_value[abs(excess[:, index]).argmin("replicate"), index].item()
        stretch = np.log(5 * best) / np.log(5 * interval[1])
        found[name] = ((5 * np.array(interval)) ** stretch / 5).round(3).tolist()
    return found


if __name__ == "__main__":
    values = calibrated() | {"double_catchability": steepness_at_double_catchability()}
    print(yaml.safe_dump(values, default_flow_style=None, sort_keys=False, width=100))
