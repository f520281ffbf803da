"""Fit the Moreton Bay logbooks, and write the bundled fishery moreton_bay from the result.

MSE_REFERENCE_DATA=FOLDER python -m experiments.calibration.moreton_bay
"""

import os
import tempfile
from pathlib import Path

import pandas as pd

from experiments.validation.fits import moreton_bay

FOLDER = Path(__file__).parents[2] / "conf" / "operating_model"
HEADING = """\
# Brown tiger prawns in Moreton Bay: weekly delay-difference, fitted to 1989-2010 by mse fit.
#
# The logbooks are Queensland's, as prepared by Marco Kienzle (Kienzle et al. 2014, Fisheries
# Research 155: 138-148), whose natural mortality and growth these are. The year starts about
# 1 November. All else that is not marked assumed is calibrated to those logbooks, by
# experiments/calibration/moreton_bay.py, which writes this file and its draws.

draws: moreton_bay_draws.csv
note: >-
  moreton_bay is our own fit to published logbooks, not the agency's assessment. Its
  stock-recruit curve is poorly determined.
year_starts: November
"""


def main() -> None:
    fit = moreton_bay(Path(os.environ["MSE_REFERENCE_DATA"]), history_by_step=False)
    with tempfile.TemporaryDirectory() as scratch:
        text = fit.save(scratch).read_text(encoding="utf-8")
        draws = pd.read_csv(Path(scratch) / "parameter_draws.csv")
    body = text[text.index("steps_per_year") :]
    (FOLDER / "moreton_bay.yaml").write_text(HEADING + body, encoding="utf-8")
    draws.to_csv(FOLDER / "moreton_bay_draws.csv", index=False, float_format="%.4g")


if __name__ == "__main__":
    main()
