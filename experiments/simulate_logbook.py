"""Write conf/examples/simulated_logbook.csv.gz: trips whose fishing power creeps by 2% a year.

python -m experiments.simulate_logbook

The stock is that of experiments/simulate_example.py. The creep is in no one column: it comes from
new boats that replace old ones, from larger engines, and from plotters.
"""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

from experiments.simulate_example import HARVEST_RATES, YEARS, K, R

CREEP = 0.02
FILE = Path(__file__).parents[1] / "conf/examples/simulated_logbook.csv.gz"
_BERTHS, _CATCHABILITY, _SHAPE = 24, 2e-4, 6.0
_AREAS = {"north": 0.15, "central": 0.0, "south": -0.15}


def fleet(random: np.random.Generator) -> pd.DataFrame:
    """List each year's vessels, with the logarithm of their power before it is scaled."""
    rows, built = [], 0
    for _ in range(_BERTHS):
        for age, year in enumerate(YEARS):
            if age == 0 or random.random() < 0.05:
                built, has_plotter = built + 1, False
                hull, engine = random.normal(0.008 * age, 0.12), random.normal(300 + 4 * age, 30)
            engine *= 1.25 if random.random() < 0.06 else 1
            has_plotter |= random.random() < np.interp(year, [2000, 2015], [0, 0.4])
            effect = hull + 0.5 * np.log(engine / 300) + 0.12 * has_plotter
            rows.append(
                (year, f"V{built:02}", round(engine), "yes" if has_plotter else "no", effect)
            )
    return pd.DataFrame(rows, columns=["year", "vessel", "engine", "plotter", "effect"])


def simulate(seed: int = 1) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the logbook, and the true biomass and fishing power of each year."""
    random = np.random.default_rng(seed)
    vessels, creep = fleet(random), (1 + CREEP) ** (YEARS - YEARS[0])
    counts = np.round(HARVEST_RATES / creep / _CATCHABILITY / 3).astype(int)
    chosen = [
        own.sample(count, replace=True, random_state=random)
        for (_, own), count in zip(vessels.groupby("year"), counts, strict=True)
    ]
    trips = pd.concat(chosen, ignore_index=True)
    day, depth = random.integers(1, 366, len(trips)), random.gamma(6, 7, len(trips)).round()
    trips = trips.assign(
        date=pd.to_datetime((trips.year * 1000 + day).astype(str), format="%Y%j"),
        area=random.choice([*_AREAS], len(trips)),
        depth=depth,
        days=random.integers(1, 6, len(trips)),
    )

    def power(scale: float) -> pd.Series:
        by_year = (trips.days * np.exp(scale * trips.effect)).groupby(trips.year).sum()
        return by_year / trips.days.groupby(trips.year).sum()

    scale = optimize.brentq(
        lambda x: np.polyfit(YEARS, np.log(power(x)), 1)[0] - np.log1p(CREEP), 0, 5
    )
    place = trips.area.map(_AREAS) + 0.3 * np.cos(2 * np.pi * day / 365) - (depth / 50 - 0.8) ** 2
    harvest = _CATCHABILITY * trips.days * np.exp(scale * trips.effect + place)
    harvest *= random.gamma(_SHAPE, 1 / _SHAPE, len(trips))
    biomass = [K]
    for rate in harvest.groupby(trips.year).sum().iloc[:-1]:
        biomass.append(biomass[-1] * (1 + R * (1 - biomass[-1] / K) - rate))
    truth = pd.DataFrame({"biomass": biomass, "power": power(scale) / power(scale).iloc[0]})
    trips["catch (kg)"] = (1000 * harvest * trips.year.map(truth.biomass)).round().astype(int)
    columns = ["date", "vessel", "engine", "plotter", "area", "depth", "days", "catch (kg)"]
    return trips.sort_values(["date", "vessel"], ignore_index=True)[columns], truth


def text() -> str:
    title = "# Simulated data, not a real fishery\n"
    return title + simulate()[0].to_csv(index=False, float_format="%g", lineterminator="\n")


if __name__ == "__main__":
    FILE.write_bytes(gzip.compress(text().encode(), mtime=0))
