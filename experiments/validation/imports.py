"""Import real assessments, and print how far our SSB, catch and MSY are from each source's.

python -m experiments.validation.imports FOLDER

The folder holds the assessments that docs/explanation/validation.md names.
"""

import sys
import time
import warnings
from pathlib import Path

import pandas as pd

import mse

SOURCES = {
    **{name: (name, None) for name in ("ss3_herring", "ss3_anglerfish", "ss3_io_albacore")},
    **{name: (name, None) for name in ("ss3_io_swordfish", "ss3_simple_small", "ss3_simple_324")},
    "flr_ple4": ("flr_ple4/ple4.RData", None),
    **{
        name: ("flr_ten_stocks", name)
        for name in "codCS codEB codIS codNS codWB codWS saiFO saiIC saiNS solKA".split()  # noqa: SIM905
    },
    **{name: (name, None) for name in ("lowestoft_herring", "sam_nscod", "asap_gb_haddock")},
    **{name: (name, None) for name in ("openmse_almaco_jack", "openmse_testOM.rda")},
}


def differences(folder: Path, name: str) -> pd.Series:
    """The largest relative difference in each quantity of the check."""
    path, species = SOURCES[name]
    with warnings.catch_warnings(action="ignore"):
        check = mse.import_assessment(folder / path, species=species).check
    counted = check[check.source > 1e-3 * check.groupby("quantity").source.transform("max")]
    return (counted.ours / counted.source - 1).abs().groupby(counted.quantity, sort=False).max()


if __name__ == "__main__":
    for source in SOURCES:
        start = time.perf_counter()
        found = differences(Path(sys.argv[1]), source)
        shares = ", ".join(f"{quantity} {share:.3%}" for quantity, share in found.items())
        print(f"{source}: {shares} ({time.perf_counter() - start:.0f} s)", flush=True)
