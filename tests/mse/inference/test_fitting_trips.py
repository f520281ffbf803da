"""Fitting the trips of a Schaefer stock, whose catch rates have a known creep and no noise."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from mse.commands import fit as fitting
from mse.data import FileLayout
from mse.data.records.for_fitting import SUMMED_TRIPS, for_fitting
from mse.data.records.trips import Trips
from mse.errors import InputError

R, K, Q = 0.4, 1000.0, {"line": 1e-5, "trawl": 1e-4}
YEARS = np.arange(2001, 2021)
POWER = 1.03 ** np.arange(len(YEARS))


def simulated(power):
    """Give the trips and the biomass. The trawlers stay in port in the fifth year."""
    rows, biomass = [], [K]
    for at, year in enumerate(YEARS):
        days = 40 + 170 * np.sin(np.pi * at / 16) ** 2
        own = [
            (year, month, area, gear, 1000 * q * power[at] * effort * biomass[-1], effort)
            for gear, q in Q.items()
            for month, area, share in [(2, "N", 1), (2, "N", 2), (5, "S", 3), (11, "N", 4)]
            for effort in [days * share * (0.5 if gear == "line" else 0.8)]
            if (at, gear) != (4, "trawl")
        ]
        rows += own
        landed = sum(row[4] for row in own) / 1000
        biomass.append(biomass[-1] * (1 + R * (1 - biomass[-1] / K)) - landed)
    titles = ["year", "month", "area", "gear", "catch (kg)", "effort (days)"]
    return pd.DataFrame(rows, columns=titles), np.array(biomass[:-1])


def standardised(without=0, **layout):
    """Write the folder that a perfect standardisation would."""
    frame, biomass = simulated(POWER)
    index = pd.DataFrame({"year": YEARS, "index": biomass / biomass.mean(), "se": 0.05})
    power = pd.DataFrame({"year": YEARS, "power": POWER})
    trips = Trips(frame[frame.year != without], FileLayout(**layout))
    tables = for_fitting(trips, "catch", "effort", index[index.year != without], power)
    Path("out").mkdir()
    for name, table in (tables | {"index.csv": index, "coefficients.csv": power}).items():
        table.to_csv(f"out/{name}", index=False)
    return frame, biomass


def prepared(**config):
    return fitting.prepare(fitting.read_settings({"kind": "biomass_dynamics", **config}))


@pytest.mark.parametrize("data", ["out", f"out/{SUMMED_TRIPS}"])
def test_an_annual_model_sees_one_stock_and_the_index_once_and_undivided(data):
    frame, biomass = standardised(steps_per_year=4)
    model, file, _ = prepared(data=data)
    assert (model.labels["index"], file.areas) == (("logbook_index",), ("all",))
    assert_allclose(model.data.observed.values, biomass / biomass.mean())
    assert_allclose(model.data.sampling_sd, 0.05)
    assert_allclose(model.data.catch[:, 0], frame.groupby("year")["catch (kg)"].sum() / 1000)
    # One unit of the index is the mean biomass, of which a day at the last power takes q.
    assert_allclose(file.scales, [1000 * q * POWER[-1] * biomass.mean() for q in Q.values()])


def test_a_model_with_steps_gets_the_effort_at_the_last_years_power_and_no_index():
    frame, _ = standardised(steps_per_year=4)
    known = {"natural_mortality": 0.1, "brody": 0.9, "weight": 20.0, "next_weight": 30.0}
    _, file, _ = prepared(kind="delay_difference", data="out", species=known)
    assert (file.effort.shape, file.surveys) == ((len(YEARS), 4, 2, 2), ())
    days = frame.groupby("year")["effort (days)"].sum()
    assert_allclose(file.effort.sum((1, 2, 3)), days * POWER / POWER[-1])
    assert any("enters through the fishing_power" in note for note in file.notes)


def test_a_year_with_no_trips_is_unfished_only_if_the_user_says_so():
    standardised(without=2010)
    with pytest.raises(InputError, match=r"no rows for 2010.* missing_years=unfished"):
        prepared(data="out")
    model, _, _ = prepared(data="out", missing_years="unfished")
    assert (model.data.catch[9, 0], len(model.data.observed.values)) == (0, len(YEARS) - 1)


@pytest.mark.slow
def test_the_stock_is_recovered_from_its_standardised_trips():
    standardised(steps_per_year=12)
    fitted = mse.fit("schaefer", data="out", retrospective=0, fixed={"index_sd": 0.01})
    assert_allclose(fitted.estimates.set_index("parameter").estimate[["r", "K"]], [R, K], 1e-3)
    fitted.save("fitted")
    draws = pd.read_csv("fitted/parameter_draws.csv").filter(like="catchability")
    assert_allclose(draws.median(), [q * POWER[-1] for q in Q.values()], 0.02)


@pytest.mark.slow
def test_the_stock_is_recovered_from_raw_trips_that_have_no_creep():
    frame, _ = simulated(np.ones(len(YEARS)))
    frame.loc[1::4, "effort (days)"] = np.nan
    frame.to_csv("trips.csv.gz", index=False)
    settings = {"trips": True, "columns": {"ignore": "area"}, "fixed": {"index_sd": 0.05}}
    fitted = mse.fit("schaefer", data="trips.csv.gz", retrospective=0, **settings)
    assert_allclose(fitted.estimates.set_index("parameter").estimate[["r", "K"]], [R, K], 1e-3)
