"""Print the calibrated values of npf_mixed that the engine does not find for itself.

python -m experiments.calibration.npf_mixed
"""

import numpy as np
from scipy import optimize

import mse
from experiments.validation.npf_tiger import MEAN_CATCH

# Dichmont et al. (2010), Table 10.2b: the medians for the four endeavour stocks.
GROWTH_RATE = np.array([0.38, 0.45, 0.78, 0.58])
CATCHABILITY = np.array([[9.93, 7.62, 5.79, 2.15], [12.2, 12.1, 10.4, 10.8]]) * 1e-5
# Dichmont (2007): E_MSY in 1993 boat-days. The growth rates are those of the YAML file.
TIGERS = {"grooved": (11_334, 0.593), "brown": (5_789, 0.27)}


def endeavour_e_msy(overrides: dict[str, object]) -> float:
    table = mse.reference_points("npf_mixed", overrides=overrides, uncertainty=False)
    return table.set_index(["species", "quantity"]).value["endeavour", "e_msy"]


def mean_catch(name: str, l50: float) -> float:
    """Over the history, at the median parameters."""
    key = f"operating_model.species.{name}.size_structured.selectivity.l50"
    results = mse.run("npf_mixed", overrides={key: l50}, uncertainty=False, replicates=1, years=1)
    return results.history_catch.sel(species=name).sum("area").mean().item()


def selection_length(name: str) -> float:
    return optimize.brentq(lambda l50: mean_catch(name, l50) - MEAN_CATCH[name], 25, 40, xtol=0.01)


def main() -> None:
    history = mse.run("npf_mixed", replicates=1, years=1).history_effort
    split = (history.sum(["replicate", "history_year", "area"]) / history.sum()).values
    print("split", split.round(2))
    days_at_msy = GROWTH_RATE / 2 / (split @ CATCHABILITY)
    print("area_pattern", (days_at_msy / days_at_msy.sum()).round(3))
    for name, (e_msy, growth_rate) in TIGERS.items():
        print(f"{name} as biomass_dynamics: catchability {growth_rate / 2 / e_msy:.3g}")
        print(f"{name} as size_structured: selectivity.l50 {selection_length(name):.1f}")

    key, target = "operating_model.species.endeavour", endeavour_e_msy({})

    def miss(steepness: float) -> float:
        own = {f"{key}.size_structured.recruitment.steepness": steepness}
        return endeavour_e_msy({f"{key}.kind": "size_structured"} | own) - target

    print(f"endeavour steepness {optimize.brentq(miss, 0.25, 1.5, xtol=1e-3):.2f}")


if __name__ == "__main__":
    main()
