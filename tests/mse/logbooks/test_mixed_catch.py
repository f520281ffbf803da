import numpy as np
import pandas as pd
import pytest
from scipy import special

import mse


def hauls(rows=4000):
    random = np.random.default_rng(0)
    table = pd.DataFrame({"mud": random.uniform(0, 1, rows), "day": random.uniform(0, 365, rows)})
    first = special.expit(3 * table.mud - 2 + np.cos(2 * np.pi * table.day / 365))
    truth = np.stack([first, (1 - first) * 0.25, (1 - first) * 0.75], 1)
    counts = random.multinomial(random.integers(1, 60, rows), truth)
    return table.assign(a=counts[:, 0], b=counts[:, 1], c=counts[:, 2]), truth


def test_known_shares_are_recovered_and_the_parts_add_up_to_the_catch():
    table, truth = hauls()
    model = mse.logbooks.species_split(table, ["a", "b", "c"], "mud + harmonics(day, 1, 365)")
    np.testing.assert_allclose(model.split(table), truth, atol=0.015)
    np.testing.assert_allclose(model.models.dispersion, 1, atol=0.06)
    trips = table.iloc[100:110].assign(landed=np.arange(10.0))
    pd.testing.assert_series_equal(
        model.split(trips, "landed").sum(axis=1), trips.landed, check_names=False
    )


def test_rows_that_the_hauls_do_not_cover_are_warned_of():
    table = hauls()[0].assign(gulf=["east", "west"] * 2000)
    model = mse.logbooks.species_split(table, ["a", "b"], "ns(mud, 3) + gulf")
    trips = pd.DataFrame({"mud": [0.5, 2, None, 0.5], "gulf": ["west", "west", "west", "south"]})
    with pytest.warns(UserWarning) as said:
        shares = model.split(trips)
    assert shares.a.isna().tolist() == [False, False, True, True]
    assert shares.a[0] == pytest.approx(model.split(table.assign(mud=0.5)).a[1])
    words = " ".join(str(x.message) for x in said)
    assert "mud is blank (line 4)" in words and "such a row (line 5)" in words
    assert "ns(mud, 3) is extrapolated" in words


def test_a_boundary_parts_the_catch_as_worked_by_hand():
    trips = pd.DataFrame(
        {
            "year": [2001, 2001, 2001, 2002, 2002],
            "longitude": [128.2, 129.9, 136.7, 130.1, 140.0],
            "red": [60, 20, 0, 20, 0],
            "common": [0, 10, 40, 0, 50],
            "days": [1, 2, 3, 4, 10],
        }
    )
    found = mse.logbooks.compare_boundaries(
        trips, "longitude", ["red", "common"], effort="days", lines=[130, 136.7]
    )
    assert found.to_numpy().tolist() == [
        [130, 6, 0.3, "red", 0.8, pytest.approx(0.2), 0, 1],
        [130, 6, 0.3, "common", 0.1, 0.9, 0, 0.2],
        [136.7, 3, 0.15, "red", 1, 0, 1, 1],
        [136.7, 3, 0.15, "common", 0.1, 0.9, 0, 0.2],
    ]
