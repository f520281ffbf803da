"""Set `mse fit` beside the published fits, and repeat Hall and Watson's self-test.

MSE_REFERENCE_DATA=FOLDER python -m experiments.validation.fits
"""

import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mse
from mse.commands.study.fit_result import Fit
from tests.oracles import numpy_shark_bay as hall

# Meyer and Millar (1999), with their precisions as standard deviations.
ALBACORE_PRIORS = {
    "K": f"lognormal({np.exp(5.042905)}, {3.7603664**-0.5})",
    "r": f"lognormal({np.exp(-1.38)}, {3.845**-0.5})",
    "q": "inverse_gamma(0.001, 0.001)",
    "process_sd": "precision_gamma(3.785518, 0.010223)",
    "index_sd": "precision_gamma(1.708603, 0.008613854)",
}
SHARK_BAY = {
    "species": {"natural_mortality": 0.2, "brody": 0.844, "weight": 8.3, "next_weight": 15.2052},
    "movement": dict(zip(hall.GROUNDS[1:], hall.GROUNDS, strict=False)),
    "recruitment_steps": list(range(1, 11)),
}
# Hall and Watson (2000), Tables 6-9: the least and the greatest of ten estimates.
RANGES = {
    "movement[koks_island to quobba]": (0.782, 1.0),
    "movement[western_ground to koks_island]": (0.811, 1.0),
    "movement[elbow_shoals to western_ground]": (0.361, 0.87),
    "movement[peron to elbow_shoals]": (0.281, 0.488),
    "movement[west_peron to peron]": (0.237, 0.393),
    "step_share[1]": (0.172, 0.265),
    "step_share[2]": (0.235, 0.321),
    "step_share[3]": (0.215, 0.42),
    "step_share[4]": (0.0, 0.173),
    "step_share[5]": (0.0, 0.078),
    "step_share[6]": (0.0, 0.048),
    "step_share[7]": (0.0, 0.006),
    "step_share[8]": (0.0, 0.019),
    "step_share[9]": (0.0, 0.011),
    "area_share[quobba]": (0.034, 0.365),
    "area_share[koks_island]": (0.139, 0.221),
    "area_share[western_ground]": (0.027, 0.071),
    "area_share[elbow_shoals]": (0.135, 0.322),
    "area_share[peron]": (0.135, 0.357),
    "q[quobba]": (3e-06, 1.2e-05),
    "q[koks_island]": (5.4e-05, 8.4e-05),
    "q[western_ground]": (7.4e-05, 0.000117),
    "q[elbow_shoals]": (3.5e-05, 8.2e-05),
    "q[peron]": (3.3e-05, 9.3e-05),
    "q[west_peron]": (8.9e-05, 0.000171),
    "recruitment[1969]": (126, 210),
    "recruitment[1970]": (134, 236),
    "recruitment[1971]": (88, 154),
    "recruitment[1972]": (73, 154),
    "recruitment[1973]": (131, 238),
    "recruitment[1974]": (160, 287),
    "recruitment[1975]": (144, 264),
    "recruitment[1976]": (141, 255),
    "recruitment[1977]": (115, 225),
    "recruitment[1978]": (163, 266),
    "recruitment[1979]": (145, 256),
    "recruitment[1980]": (41, 82),
    "recruitment[1982]": (49, 97),
    "recruitment[1983]": (95, 174),
    "recruitment[1984]": (66, 121),
    "recruitment[1985]": (39, 81),
    "recruitment[1986]": (45, 93),
    "recruitment[1987]": (41, 77),
    "recruitment[1988]": (56, 96),
    "recruitment[1989]": (60, 111),
    "recruitment[1990]": (51, 88),
    "recruitment[1991]": (81, 147),
    "recruitment[1992]": (88, 160),
    "recruitment[1993]": (72, 141),
    "recruitment[1994]": (116, 209),
    "recruitment[1995]": (167, 285),
    "recruitment[1996]": (119, 215),
    "recruitment[1997]": (89, 168),
    "recruitment[1998]": (94, 172),
}


def estimates(fit: Fit) -> pd.DataFrame:
    return fit.estimates.set_index("parameter")


def moreton_bay(folder: Path, **settings: object) -> Fit:
    return mse.fit("moreton_bay", folder / "moreton_bay_tiger_weekly.csv", **settings)


def pink_ling(folder: Path) -> Fit:
    return mse.fit("schaefer", folder / "pink_ling.csv", initial_biomass="estimated")


def albacore(folder: Path) -> Fit:
    """Its catch is in thousands of tonnes, as the prior for K is."""
    data = folder / "polacheck_albacore.csv"
    return mse.fit("state_space", data, priors=ALBACORE_PRIORS, retrospective=0)


def shark_bay_data(seed: int, path: Path) -> Path:
    """Eq. 22. The catch rate that sets the harvest is also the one that is reported."""
    noise = np.random.default_rng(seed).normal(0, 0.6, (len(hall.YEARS), 12, 6))
    history = hall.simulate(hall.equation_22(noise))
    index = pd.MultiIndex.from_product(
        [hall.YEARS, range(1, 13), hall.GROUNDS], names=["year", "month", "ground"]
    )
    columns = {"catch (t)": history.catch, "effort (hours)": history.effort * np.exp(-noise)}
    pd.DataFrame({name: x.ravel() for name, x in columns.items()}, index).to_csv(path)
    return path


def shark_bay(seed: int, **settings: object) -> Fit:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "ON A BOUND|ROUGH INTERVALS"
        )  # as five months' true shares are
        data = shark_bay_data(seed, Path(folder) / "shark_bay.csv")
        return mse.fit("migration", data, **SHARK_BAY | settings)


def self_test() -> pd.DataFrame:
    fits = [shark_bay(seed, starts=1, draws=1, retrospective=0) for seed in range(10)]
    assert all(fit.converged for fit in fits)
    table = pd.DataFrame(RANGES, ["least", "greatest"]).T
    table["mean"] = pd.concat([estimates(fit).estimate for fit in fits], axis=1).mean(axis=1)
    return table.assign(inside=table["mean"].round(6).between(table.least, table.greatest))


def main() -> None:
    folder = Path(os.environ["MSE_REFERENCE_DATA"])
    shown = {
        moreton_bay: ["nll", "q[targeted]", "q[nontargeted]", "sigma"],
        pink_ling: ["nll", "r", "K", "initial_biomass", "msy"],
        albacore: ["r", "K", "msy", "divergences"],
    }
    for function, names in shown.items():
        print(function.__name__, estimates(function(folder)).loc[names].to_string(), sep="\n")
    print(self_test().to_string())
    for by_area in (False, True):
        fit = shark_bay(0, recruitment_by_area=by_area, starts=1, draws=1, retrospective=0)
        print(estimates(fit).estimate[["parameters", "aic", "bic"]].round().to_dict())


if __name__ == "__main__":
    main()
