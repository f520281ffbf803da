"""Set npf_mixed's dynamic MEY beside Tables 11.2 and 7.4 of Dichmont et al. (2010).

python -m experiments.validation.npf_mixed
"""

import pandas as pd

import mse

TIGERS = ("grooved", "brown")
CASE_3 = {
    ("catch", "grooved"): 1450,
    ("catch", "brown"): 1235,
    ("catch", "endeavour"): 857,
    ("effort", "target_grooved"): 5623,
    ("effort", "target_brown"): 4420,
    ("spawning_ratio", "grooved"): 1.265,
    ("spawning_ratio", "brown"): 1.071,
    ("spawning_ratio", "endeavour"): 1.083,
}
# Each with the published total E_MEY and NPV, over those of the reference case.
TABLE_7_4 = {
    "E1, discount rate 4%": ({"economics.discount_rate": 0.04}, 9790 / 9972, 1.27),
    "E2, discount rate 6%": ({"economics.discount_rate": 0.06}, 10_170 / 9972, 0.82),
    "E3, prices rise twice as fast": ({"economics.price_trend.rate": 0.0326}, 10_500 / 9972, 1.22),
    "E4a, prices fall 4% a year": ({"economics.price_trend.rate": -0.04}, 7889 / 9972, 0.42),
    "E4b, fuel falls twice as fast": ({"economics.fuel_trend.rate": -0.0572}, 10_737 / 9972, 1.13),
}


def for_tigers(key: str, value: object) -> dict[str, object]:
    return {f"species.{name}.size_structured.{key}": value for name in TIGERS}


# A first season that is a third as intense, as in npf_tiger, with boats enough for the second.
LATE_SEASON = {"fleet.step_pattern": {"14-24": 0.35, "other": 1}, "fleet.vessels": 100}
SENSITIVITY = {
    "light first season": LATE_SEASON,
    "selection at 27 mm": for_tigers("selectivity.l50", 27),
    "recruits 10 weeks earlier": for_tigers("recruitment_timing.peak", 42),
    "one price for all sizes (E7)": for_tigers("price_factor", 1),
}


def dynamic_mey(changes: dict[str, object]) -> pd.Series:
    """The last year's values, and the NPV."""
    overrides = {f"++operating_model.{key}": value for key, value in changes.items()}
    table = mse.reference_points("npf_mixed", table="dynamic_mey", overrides=overrides)
    kept = table[(table.year.fillna(0) == table.year.max()) | (table.quantity == "npv")]
    return kept.set_index(["quantity", "name"]).value.sort_index()


def assessment(kind: str) -> pd.DataFrame:
    """The tigers' mean catch over the history and their E_MSY, at the median parameters."""
    overrides = {f"operating_model.species.{name}.kind": kind for name in TIGERS}
    results = mse.run("npf_mixed", overrides=overrides, uncertainty=False, replicates=1, years=1)
    results["past_catch"] = results.history_catch.sum("area").mean("history_year")
    figures = results[["past_catch", "e_msy_standard"]].sel(replicate=0, drop=True)
    return figures.to_dataframe().loc[list(TIGERS)]


def main() -> None:
    for kind in ("size_structured", "delay_difference"):
        print(kind, assessment(kind).round(), sep="\n")
    base = dynamic_mey({})
    runs = {"ours": base} | {name: dynamic_mey(changes) for name, changes in SENSITIVITY.items()}
    for name, run in runs.items():
        print(f"{name}: NPV {(run['npv'] / base['npv']).item():.2f}")
        for key, published in CASE_3.items():
            miss = run[key] / published - 1
            print(f"  {' '.join(key)}: {run[key]:,.4g}; {published:,} ({miss:+.0%})")
    for name, (changes, effort, npv) in TABLE_7_4.items():
        run = dynamic_mey(changes)
        ours = run["effort"].sum() / base["effort"].sum(), (run["npv"] / base["npv"]).item()
        print(f"{name}: E_MEY {ours[0]:.3f}; {effort:.3f}. NPV {ours[1]:.2f}; {npv:.2f}")


if __name__ == "__main__":
    main()
