"""Calibrate npf_redleg to one MSY of Dichmont et al. (2010), App. 13, and check the other.

python -m experiments.validation.npf_redleg
"""

import pandas as pd

import mse

REDLEG = "species.redleg"
# Table 13.1: the availability of 1989-2006, and the F_MSY of each quarter then.
OLD_PATTERN = {
    f"{REDLEG}.availability": [0, 1, 1, 0.67],
    "fleet.season": [2, 3, 4],
    "fleet.step_pattern": [0, 0.33, 0.43, 0.28],
}
# Tables 13.1 and 13.3.
PUBLISHED = {
    "MSY, old pattern": 750,
    "MSY, first season closed": 900,
    "S_MSY, old pattern": 1106,
    "S_MSY, first season closed": 979,
    "mean F_MSY, old pattern": 0.35,
    "mean F_MSY, first season closed": 0.68,
    "unfished spawning": 2169,
    "spawning in 2007": 1738,
    "catch in 1997": 977,
    "catch in 2007": 131,
}
CATCHABILITY, POWER = 2.7e-4, 1.759


def _overrides(changes: dict[str, object]) -> dict[str, object]:
    return {f"++operating_model.{key}": value for key, value in changes.items()}


def points(changes: dict[str, object]) -> pd.Series:
    table = mse.reference_points("npf_redleg", overrides=_overrides(changes))
    return table[table.species == "redleg"].set_index("quantity").value


def figures() -> dict[str, float]:
    old, new = points(OLD_PATTERN), points({})
    past = mse.run("npf_redleg", replicates=1, years=1).squeeze()
    ours = [
        old.msy,
        new.msy,
        old.s_msy,
        new.s_msy,
        old.e_msy * CATCHABILITY * POWER / 3,
        new.e_msy * CATCHABILITY * POWER / 2,
        new.s_unfished,
        past.history_spawning.sel(history_year=2007).item(),
        *past.history_catch.sel(history_year=[1997, 2007]).values,
    ]
    return dict(zip(PUBLISHED, ours, strict=True))


def ratio_without_the_proxy() -> float:
    """MSY with the first season closed over MSY under the old pattern."""
    free = {f"{REDLEG}.msy_proxy": None}
    return points(free).msy / points(free | OLD_PATTERN).msy


def main() -> None:
    at_one = points(OLD_PATTERN | {f"{REDLEG}.recruitment.unfished": 1})
    print(f"recruitment.unfished: {750 / at_one.msy:.2f}")
    for name, ours in figures().items():
        print(f"{name}: {ours:,.4g}; {PUBLISHED[name]:,} ({ours / PUBLISHED[name] - 1:+.0%})")
    print(f"ratio of the two MSYs without msy_proxy: {ratio_without_the_proxy():.3f}; 1.2")


if __name__ == "__main__":
    main()
