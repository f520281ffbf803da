"""Fit the coefficients of npf_annual.yaml to Dichmont's (2007) series, and print them.

    MSE_REFERENCE_DATA=FOLDER python -m experiments.calibration.npf_annual

It then scales their stock-recruit curves for npf_annual_calibrated.yaml.
It uses NumPy and SciPy alone, so it also serves as a check on the engine.
"""

import dataclasses
import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

SPECIES = ["grooved", "brown"]
# Dichmont et al. (2006), Table A.1: the days aimed at the other species that match one of its own.
BYCATCH = {"grooved": 8.26, "brown": 11.11}
# Wang and Wang (2012), Table 3, scenario 1: tonnes, and boat-days of 2009.
CATCH = {2006: 1856, 2007: 1304, 2008: 1120, 2009: 1171}
EFFORT = {2006: 7095, 2007: 5402, 2008: 4792, 2009: 4730}
# Their Table 2, scenario 1: the tonnes and the vessels at MSY, and the days that each fishes.
MSY, VESSELS, DAYS = 4730, 182, 135
# The margin on a kg and the cost of a vessel, for MSY and for their narrow and broad MEY.
VIEWS = [(1, 0), (0.77 * 19.85 - 0.98, 432_716), (19.85 - 0.98, 284_673)]
SPLIT = {"grooved": 0.68, "brown": 0.32}
# Pairs of coefficients that could be scaled. The first is bundled, since it scales the two axes of
# the stock-recruit curve, and so leaves the catches of the history as they are.
PAIRS = [("a1", "b1"), ("a1", "q"), ("b1", "b2"), ("a1", "b3")]


@dataclasses.dataclass
class Stock:
    """In the paper's symbols."""

    a1: float
    b1: float
    a2: float
    b2: float
    a3: float
    b3: float
    sd: float

    def recruits(self, spawning: float) -> float:
        return self.a1 * spawning * np.exp(-self.b1 * spawning)

    def spawning(self, recruits: float, f: float) -> float:
        return self.a2 * recruits * np.exp(-self.b2 * f)

    def catch(self, recruits: float, f: float) -> float:
        return self.a3 * recruits * -np.expm1(-self.b3 * f)

    def best_f(self) -> float:
        """The root of F = A − 1/D."""

        def miss(f: float) -> float:
            d = self.b2 + self.b3 / np.expm1(self.b3 * f)
            return np.log(self.a1 * self.a2) / self.b2 - 1 / d - f

        return optimize.brentq(miss, 1e-6, 20)

    def steady_catch(self, f: float) -> float:
        spawning = (np.log(self.a1 * self.a2) - self.b2 * f) / self.b1
        return self.catch(self.recruits(spawning), f)

    def msy(self) -> float:
        return self.steady_catch(self.best_f())

    def curve(self) -> dict[str, float]:
        """The stock-recruit curve in a config's terms."""
        slope = self.a1 * self.a2
        return {"steepness": slope**0.8 / 5, "unfished": np.log(slope) / self.b1 / self.a2}

    def scaled(self, **factors: float) -> "Stock":
        """A factor on the catchability, `q`, is one on both b2 and b3."""
        effort = factors.pop("q", 1)
        own = {name: getattr(self, name) * factor for name, factor in factors.items()}
        stock = dataclasses.replace(self, **own)
        return dataclasses.replace(stock, b2=stock.b2 * effort, b3=stock.b3 * effort)

    def residuals(self, series: pd.DataFrame) -> pd.Series:
        """The logarithm of each year's recruitment over the curve's."""
        return np.log(series.recruitment_index / self.recruits(series.spawning_index.shift()))[1:]


def fit(series: pd.DataFrame) -> Stock:
    """Each relation by least squares on logarithms."""
    s, r, f, y = (
        series[name].to_numpy()
        for name in ("spawning_index", "recruitment_index", "F_per_year", "catch_t")
    )
    survival = np.log(r[1:] / s[:-1])
    ricker = np.polyfit(s[:-1], survival, 1)
    sd = (survival - np.polyval(ricker, s[:-1])).std(ddof=2)
    spawning = np.polyfit(f, np.log(s / r), 1)
    (a3, b3), _ = optimize.curve_fit(
        lambda f, a3, b3: np.log(a3 * -np.expm1(-b3 * f)), f, np.log(y / r), [20, 1]
    )
    return Stock(np.exp(ricker[1]), -ricker[0], np.exp(spawning[1]), -spawning[0], a3, b3, sd)


def calibrate(
    folder: Path,
) -> tuple[dict[str, Stock], dict[str, float], pd.DataFrame, pd.DataFrame]:
    """The stocks, their catchabilities, and each year's targeted effort and recruitment."""
    series = pd.read_csv(folder / "npf_tiger_assessment_1970_2006.csv", index_col=[0, 1])
    logbooks = pd.read_csv(folder / "npf_tiger_catch_effort_1993_2006.csv", index_col=[0, 1])
    stocks = {name: fit(series.loc[name]) for name in SPECIES}
    effort = logbooks.effort_base_high.unstack("species")[SPECIES].astype(float)
    effort *= EFFORT[2006] / effort.loc[2006].sum()
    for year in (2007, 2008, 2009):
        effort.loc[year] = effort.loc[2006] * EFFORT[year] / EFFORT[2006]
    days = {
        name: effort[name] + (effort.sum(axis=1) - effort[name]) / BYCATCH[name] for name in SPECIES
    }
    q = {
        name: series.F_per_year[name].loc[1993:].sum() / days[name].loc[:2006].sum()
        for name in SPECIES
    }
    recruits = series.recruitment_index.unstack("species")[SPECIES].loc[1993:].copy()
    for year in (2007, 2008, 2009):
        expected, catch = [], 0.0
        for name, stock in stocks.items():
            spawning = stock.spawning(recruits[name][year - 1], q[name] * days[name][year - 1])
            expected.append(stock.recruits(spawning))
            catch += stock.catch(expected[-1], q[name] * days[name][year])
        recruits.loc[year] = np.array(expected) * CATCH[year] / catch
    return stocks, q, effort, recruits


def joint_points(stocks: dict[str, Stock], q: dict[str, float]) -> np.ndarray:
    """The tonnes and the vessels in each of `VIEWS`, with effort in its usual split."""

    def catch(days: float) -> float:
        own = {name: days * (x + (1 - x) / BYCATCH[name]) for name, x in SPLIT.items()}
        return sum(stock.steady_catch(q[name] * own[name]) for name, stock in stocks.items())

    def best(margin_per_kg: float, cost_per_vessel: float) -> tuple[float, float]:
        days = optimize.minimize_scalar(
            lambda days: cost_per_vessel * days / DAYS - 1000 * margin_per_kg * catch(days),
            bounds=(1000, 40_000),
        ).x
        return catch(days), days / DAYS

    return np.array([best(*view) for view in VIEWS])


def scaled_to_msy(
    stocks: dict[str, Stock], q: dict[str, float], pair: tuple[str, str] = PAIRS[0]
) -> tuple[dict[str, Stock], np.ndarray]:
    """The stocks that give Table 2's MSY and its vessels, and the two factors that both share."""

    def scaled(factors: np.ndarray) -> dict[str, Stock]:
        own = dict(zip(pair, factors, strict=True))
        return {name: stock.scaled(**own) for name, stock in stocks.items()}

    def miss(logs: np.ndarray) -> np.ndarray:
        return np.log(joint_points(scaled(np.exp(logs)), q)[0] / [MSY, VESSELS])

    found = optimize.root(miss, [0.1, 0.1], options={"eps": 1e-8, "xtol": 1e-6})
    assert np.abs(found.fun).max() < 1e-5, f"No factors on {pair} give the published MSY."
    return scaled(np.exp(found.x)), np.exp(found.x)


def _described(stock: Stock) -> str:
    return ", ".join(f"{key} {value:.5g}" for key, value in stock.curve().items())


def main() -> None:
    stocks, q, effort, recruits = calibrate(folder := Path(os.environ["MSE_REFERENCE_DATA"]))
    for name, stock in stocks.items():
        print(f"{name}: MSY {stock.msy():.0f} t at F = {stock.best_f():.3f}")
        mean = dataclasses.replace(stock, a1=stock.a1 * np.exp(stock.sd**2 / 2))
        print(f"  (with the mean recruitment in place of the median, {mean.msy():.0f} t)")
        print(f"  spawning_per_recruit {stock.a2:.5g}, spawning_decay {stock.b2:.5g}")
        print(f"  yield_per_recruit {stock.a3:.5g}, yield_decay {stock.b3:.5g}")
        print(f"  {_described(stock)}")
        print(f"  sd {stock.sd:.2f}, catchability {q[name]:.5g}")
        print("  history_recruitment", recruits[name].round(1).tolist())
        print("  effort", effort[name].round().astype(int).tolist())
    print("split", (effort.sum() / effort.sum().sum()).round(2).tolist())

    print("\nFactors that give Table 2's MSY, and the tonnes and vessels at MSY and at each MEY:")
    for pair in PAIRS:
        scaled, factors = scaled_to_msy(stocks, q, pair)
        print(f"  {pair}: {factors.round(4)}, {joint_points(scaled, q).round().tolist()}")
    print("npf_annual_calibrated")
    series = pd.read_csv(folder / "npf_tiger_assessment_1970_2006.csv", index_col=[0, 1])
    for name, stock in scaled_to_msy(stocks, q)[0].items():
        print(f"  {name}: {_described(stock)}")
        for label, one in [("before", stocks[name]), ("after", stock)]:
            residuals = one.residuals(series.loc[name])
            size, recent = np.sqrt((residuals**2).mean()), np.exp(-residuals.loc[1993:].mean())
            print(f"    {label}: RMS residual {size:.2f}, curve over 1993-2006 series {recent:.2f}")


if __name__ == "__main__":
    main()
