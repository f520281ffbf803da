"""Fishing power, and the influence of each term."""

import gzip

import numpy as np
import pytest
import statsmodels.formula.api as smf
from logbooks import ABUNDANCE, YEARS, logbook, standardise

from experiments import simulate_logbook
from mse import InputError


def test_power_is_the_effort_weighted_mean_of_the_vessel_effects():
    trips = logbook()
    fit = smf.ols("np.log(catch / hours) ~ C(vessel) + C(year) + depth", trips).fit()
    hours = trips.pivot_table("hours", "year", "vessel", "sum", fill_value=0).to_numpy()
    parts = hours / hours.sum(1, keepdims=True) * np.exp([0, *fit.params[1:12]])
    shares = parts / parts.sum(1, keepdims=True)
    slopes = (shares - shares[0])[:, 1:]
    se = np.sqrt(np.diag(slopes @ fit.cov_params().to_numpy()[1:12, 1:12] @ slopes.T))
    found = standardise(trips, "catch ~ C(year) + C(vessel) + depth")
    np.testing.assert_allclose(found.fishing_power.power, parts.sum(1) / parts[0].sum(), 1e-6)
    np.testing.assert_allclose(found.fishing_power.se, se, 1e-5, 1e-12)
    slope = np.polyfit(YEARS, np.log(parts.sum(1)), 1)[0]
    assert found.creep.rate == pytest.approx(np.expm1(slope))


def test_an_offset_counts_where_the_data_cannot_show_an_effect():
    trips = logbook().assign(gps=lambda x: 1 * (x.year > 2004))
    trips["catch"] = trips.hours * ABUNDANCE[trips.year - YEARS[0]] * np.exp(0.1 * trips.gps)
    found = standardise(trips, "catch ~ C(year) + offset(0.1 * gps)", fishing_power="gps")
    np.testing.assert_allclose(found.fishing_power.power, np.exp(0.1 * (YEARS > 2004)))
    np.testing.assert_allclose(found.index["index"], ABUNDANCE / ABUNDANCE.mean(), 1e-6)


def test_a_delta_model_counts_the_chance_of_a_catch():
    """Sonar doubles the chance, and comes to half the fleet and then to all of it."""
    trips = logbook(1200).assign(hours=1, year=np.repeat([2001, 2002, 2003], 400))
    trips["sonar"] = np.repeat(["no", "yes"], 600)
    trips["catch"] = 5.0 * (trips.index % 5 < np.where(trips.sonar == "yes", 4, 2))
    found = standardise(
        trips, "catch ~ C(year) + sonar", family="delta_gamma", fishing_power="sonar"
    )
    np.testing.assert_allclose(found.fishing_power.power, [1, 1.5, 2], 1e-5)
    np.testing.assert_allclose(found.index["index"], 1, 1e-5)


def test_the_hidden_creep_of_the_example_is_recovered():
    found = standardise(
        "example",
        "catch ~ C(year) + area + harmonics(day_of_year, 1, 365) + ns(depth, 3) + vessel"
        "+ log(engine) + plotter",
        effort="days",
        family="gamma",
        fishing_power=["vessel", "engine", "plotter"],
    )
    truth = simulate_logbook.simulate()[1]
    assert abs(found.creep.rate - 0.02) < 2 * found.creep.se < 0.004
    errors = np.log(found.index["index"] / (truth.biomass / truth.biomass.mean()).to_numpy())
    assert np.mean(abs(errors) < 2 * found.index.se) > 0.85


def test_the_example_is_what_its_script_writes():
    assert gzip.decompress(simulate_logbook.FILE.read_bytes()).decode() == simulate_logbook.text()


def test_power_that_is_confounded_is_withheld():
    trips = logbook().assign(port=lambda x: x.vessel % 3)
    found = standardise(trips, "catch ~ C(year) + C(vessel) + C(port)")
    assert found.fishing_power is None
    assert "fishing power, because C(vessel) and C(port) are confounded" in found.warnings[-1]
    both = standardise(
        trips, "catch ~ C(year) + C(vessel) + C(port)", fishing_power=["vessel", "port"]
    )
    plain = standardise(trips, "catch ~ C(year) + C(vessel)")
    np.testing.assert_allclose(both.fishing_power, plain.fishing_power, 1e-5, 1e-9)


def test_power_must_name_columns_of_the_formula():
    with pytest.raises(InputError, match="has vesel, .* Did you mean vessel"):
        standardise(logbook(), "catch ~ C(year) + C(vessel)", fishing_power=["vesel"])


def test_the_influences_and_the_index_multiply_to_the_geometric_mean_catch_rate():
    trips = logbook()
    found = standardise(
        trips, "catch ~ C(year) + C(vessel) + area * ns(depth, 3) + offset(month / 9)"
    )
    table = found.influence.pivot(index="year", columns="term", values="influence")
    assert set(table) == {"C(vessel)", "area, ns(depth, 3)", "offset(month / 9)"}
    raw = np.exp(np.log(trips.catch / trips.hours).groupby(trips.year).mean())
    ratio = table.prod(axis=1) * found.index["index"].to_numpy() / raw
    np.testing.assert_allclose(ratio, ratio.mean(), 1e-6)
