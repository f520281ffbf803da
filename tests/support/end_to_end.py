"""A script that uses each dependency of an installed mse once, and checks the numbers.

Its folder holds the first format's files, catches.xlsx, and the sweep that test_install.py ran.
"""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.testing import assert_allclose

import mse


def check_exports():
    """The fishery stays at the equilibrium of 1,000 days, whose catch is 800 t."""
    mse.export("sweep/1", "catch.nc")
    mse.export("sweep/1", "catch.parquet", variables="catch")
    assert_allclose(xr.open_dataset("catch.nc", engine="h5netcdf").catch, 800, rtol=1e-6)
    assert_allclose(pd.read_parquet("catch.parquet").value, 800, rtol=1e-6)


def check_stored_results():
    keys = ["procedure", "statistic", "species", "period"]
    then = pd.read_csv("results/statistics.csv", index_col=keys).value
    assert_allclose(mse.statistics("results").set_index(keys).value[then.index], then, atol=1e-9)


def check_fit():
    """The medians of a short chain are near the stored maximum of the likelihood."""
    short = {"starts": 1, "chains": 1, "warmup": 100, "samples": 200, "retrospective": 0}
    fit = mse.fit("schaefer", "catches.xlsx", method="bayes", **short)
    then = pd.read_csv("fitted/estimates.csv", index_col="parameter").loc[["r", "K", "msy"]]
    now = fit.estimates.set_index("parameter").estimate[then.index]
    assert (np.abs(now - then.estimate) < then.se).all(), now


def check_import():
    """The import runs the history again, which should give the SSB of the R file."""
    check = mse.import_assessment("example", draws=2).check.query("quantity == 'ssb'")
    assert len(check) > 10
    assert_allclose(check.ours, check.source, rtol=0.01)


if __name__ == "__main__":
    check_exports()
    check_stored_results()
    check_fit()
    check_import()
