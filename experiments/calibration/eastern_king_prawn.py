"""Print the calibrated values of eastern_king_prawn, and the thresholds of its procedures 6 to 9.

    python -m experiments.calibration.eastern_king_prawn

Three values are fitted, one after another, to three figures of O'Neill et al. (2014), all at the
median parameters. No later value changes an earlier figure.
"""

from collections.abc import Callable

import yaml
from scipy import optimize

import mse

FISHERY, KING = "eastern_king_prawn", "operating_model.species.king"
ASSUMED_ASYMPTOTE = {"female": 59.5, "male": 45.4}
MSY, CATCH_RATE, E_MEY_VARIABLE = 3100, 110, 19_892


def growth(scale: float) -> dict[str, object]:
    lengths = {sex: scale * length for sex, length in ASSUMED_ASYMPTOTE.items()}
    return {f"{KING}.growth.asymptote": lengths}


def point(quantity: str, overrides: dict[str, object]) -> float:
    table = mse.reference_points(FISHERY, overrides=overrides, uncertainty=False)
    return table.set_index(["species", "quantity"]).value["all", quantity]


def status_quo_catch_rate(overrides: dict[str, object]) -> float:
    procedure = f"{FISHERY}/1_status_quo"
    results = mse.run(FISHERY, procedure, overrides=overrides, years=10, uncertainty=False)
    return 1000 * results.catch.sum().item() / results.effort.sum().item()


def main() -> None:
    def solve(miss: Callable[[float], float], low: float, high: float) -> float:
        return float(f"{optimize.brentq(miss, low, high, xtol=low * 1e-4):.4g}")

    values = growth(solve(lambda x: point("msy", growth(x)) - MSY, 0.8, 1.2))
    key = f"{KING}.catchability"
    values[key] = solve(lambda x: status_quo_catch_rate(values | {key: x}) - CATCH_RATE, 5e-6, 2e-5)
    key = "operating_model.economics.price"
    values[key] = solve(
        lambda x: point("e_mey_variable", values | {key: x}) - E_MEY_VARIABLE, 8, 40
    )
    print(yaml.safe_dump(values, default_flow_style=None))

    rates = mse.reference_points(FISHERY, table="catch_rates", overrides=values)
    for name in ("msy", "mey_variable"):
        by_area = rates.groupby("area", sort=False)[name]
        thresholds = {area: months.round(1).tolist() for area, months in by_area}
        print(
            yaml.safe_dump({name: thresholds}, default_flow_style=None, sort_keys=False, width=99)
        )


if __name__ == "__main__":
    main()
