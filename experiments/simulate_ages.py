"""Sample the invented demersal stock of `simulate_flstock`, and write its catch and two surveys.

Run `python -m experiments.simulate_ages` at the root. Every value here is assumed.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from experiments.simulate_flstock import YEARS, simulate

FOLDER = Path(__file__).parents[1] / "conf" / "examples" / "simulated_ages"
COUNT, PLUS_GROUP, CATCH_SD = 30, 8, 0.15
SURVEYS = {
    # The timing, the years, the catchability at each age from 1, and the sd of the log.
    "spring": (0.125, 30, [0.002, 0.005, 0.008, 0.01, 0.01, 0.01], 0.25),
    "autumn": (0.75, 22, [0.008, 0.008, 0.006, 0.005], 0.3),
}


def truth() -> dict[str, np.ndarray]:
    """The last years of the stock's slots, by year and age, with the oldest ages added up."""
    slots = {name: values.T[-COUNT:] for name, values in simulate().items()}
    old, pooled = slice(PLUS_GROUP - 1, None), {}
    for name in "stock.n", "catch.n", "stock.wt", "catch.wt", "m", "mat", "harvest":
        weights = slots["catch.n" if name == "catch.wt" else "stock.n"][:, old]
        oldest = np.average(slots[name][:, old], 1, weights)
        oldest = slots[name][:, old].sum(1) if name.endswith(".n") else oldest
        pooled[name] = np.column_stack([slots[name][:, : old.start], oldest])
    return pooled


def texts() -> dict[str, str]:
    stock, random = truth(), np.random.default_rng(1)
    years, ages = pd.Index(YEARS[-COUNT:], name="year"), range(1, PLUS_GROUP + 1)

    def sampled(values: np.ndarray, sd: float) -> pd.DataFrame:
        noisy = values * random.lognormal(0, sd, values.shape)
        return pd.DataFrame(noisy, years[-len(values) :], ages[: values.shape[1]])

    catch = sampled(stock["catch.n"], CATCH_SD).rename(columns={PLUS_GROUP: f"{PLUS_GROUP}+"})
    surveys = {}
    for name, (timing, count, catchability, sd) in SURVEYS.items():
        alive = stock["stock.n"] * np.exp(-timing * (stock["m"] + stock["harvest"]))
        surveys[name, timing] = sampled(alive[-count:, : len(catchability)] * catchability, sd)
    survey = pd.concat(surveys, names=["survey", "timing"])
    titles = {"m": "natural_mortality", "stock.wt": "weight (kg)", "mat": "maturity"}
    titles["catch.wt"] = "catch_weight (kg)"
    biology = pd.DataFrame(
        {title: stock[slot].ravel() for slot, title in titles.items()},
        pd.MultiIndex.from_product([years, ages], names=["year", "age"]),
    )
    return {
        f"{name}.csv": f"# Simulated data, not a real stock: {what}\n{table.round(digits).to_csv()}"
        for name, what, table, digits in (
            ("catch_at_age", "numbers caught (thousands)", catch, 1),
            ("surveys_at_age", "numbers in an hour's tow", survey, 2),
            ("biology", "the true values", biology, 3),
        )
    }


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, text in texts().items():
        (FOLDER / name).write_text(text)
