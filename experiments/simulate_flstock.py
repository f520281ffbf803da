"""Simulate an invented demersal stock, and write it as an FLStock for the tutorial on importing.

Run `python -m experiments.simulate_flstock` at the root. Every value here is assumed.
"""

from pathlib import Path

import numpy as np

from tests.support.r_objects import flstock, save

PATH = Path(__file__).parents[1] / "conf" / "examples" / "simulated_stock.rds"
AGES = np.arange(1, 11)
YEARS = np.arange(1990, 2025)
PLATEAU, BREAKPOINT = 190_000, 100_000
"""Of the hockey stick: thousands of recruits, and tonnes of SSB."""


def simulate(seed: int = 1) -> dict[str, np.ndarray]:
    """The slots by age and year, in thousands, kg and tonnes."""
    rng = np.random.default_rng(seed)
    age = AGES[:, None]

    def noise(sd: float, autocorrelation: float) -> np.ndarray:
        series = rng.normal(0, sd, len(YEARS))
        for year in range(1, len(YEARS)):
            series[year] *= np.sqrt(1 - autocorrelation**2)
            series[year] += autocorrelation * series[year - 1]
        return series

    def logistic(middle: float | np.ndarray, slope: float) -> np.ndarray:
        return np.broadcast_to(1 / (1 + np.exp(-slope * (age - middle))), (len(AGES), len(YEARS)))

    drift = np.linspace(0, 1, len(YEARS))
    condition = np.exp(noise(0.05, 0.7) - 0.1 * drift)
    weight, caught = (4 * (1 - np.exp(-0.25 * (age + t))) ** 3 * condition for t in (0.3, 0.8))
    maturity = logistic(3.6 - 0.4 * drift + noise(0.1, 0.7), 2) * (age > 1)
    natural = np.broadcast_to(0.2 + 0.2 * np.exp(1.0 - age), weight.shape)
    trend = np.interp(YEARS, [1990, 2000, 2007, 2016, 2024], [0.35, 0.72, 0.72, 0.42, 0.36])
    fishing = trend * np.exp(noise(0.07, 0.3)) * logistic(2.4 + noise(0.1, 0.5), 2)
    retention = logistic(2.0 + noise(0.15, 0.5), 2.5)
    deviations = np.exp(noise(0.4, 0.35) - 0.4**2 / 2)

    survival = np.exp(-natural - fishing)
    numbers = np.zeros(weight.shape)
    numbers[:, 0] = PLATEAU * np.cumprod([1, *survival[:-1, 0]])
    numbers[-1, 0] /= 1 - survival[-1, 0]
    for year in range(1, len(YEARS)):
        ssb = (numbers * weight * maturity)[:, year - 1].sum()
        survivors = numbers[:, year - 1] * survival[:, year - 1]
        numbers[0, year] = PLATEAU * min(ssb / BREAKPOINT, 1) * deviations[year]
        numbers[1:, year] = survivors[:-1]
        numbers[-1, year] += survivors[-1]

    catch = numbers * fishing / (fishing + natural) * (1 - survival)
    # The fish that are discarded are the smaller ones of their age.
    discarded = caught * (1 - 0.2 * retention)
    landed = caught * (1 + 0.2 * (1 - retention))
    slots = {"m": natural, "mat": maturity, "harvest": fishing}
    slots |= dict.fromkeys(("harvest.spwn", "m.spwn"), np.zeros(weight.shape))
    for part, count, mass in (
        ("stock", numbers, weight),
        ("catch", catch, caught),
        ("landings", catch * retention, landed),
        ("discards", catch * (1 - retention), discarded),
    ):
        slots |= {f"{part}.n": count, f"{part}.wt": mass, part: (count * mass).sum(0)[None]}
    return slots


def write(path: Path = PATH) -> Path:
    stock = flstock(
        simulate(),
        AGES,
        YEARS,
        name="Simulated stock",
        description="An invented demersal stock. It is not an assessment of any real one.",
        bounds={"minfbar": 3, "maxfbar": 7},
    )
    return save(path, stock)


if __name__ == "__main__":
    print(write())
