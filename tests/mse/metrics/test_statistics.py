import numpy as np
import pytest
import xarray as xr
from fisheries import SCHAEFER, run, total_catch

import mse
from mse.metrics import standard

NOISY = {"species.ling.process_error.sd": 0.15}


def lookup(table, name, period="all", species=None):
    rows = table.query("statistic == @name and period == @period")
    return (rows if species is None else rows[rows.species == species]).iloc[0]


@pytest.fixture(scope="module")
def written_by_hand():
    """Four replicates of three years."""
    results = run(SCHAEFER).isel(year=slice(3)).copy(deep=True)
    results.attrs["projection_years"] = [2021, 2023]
    status = np.array([[0.4, 0.4, 1.3], [1.2, 0.4, 0.9], [1.2, 1.4, 1.3], [0.8, 0.4, 0.3]])
    values = {
        "spawning_ratio": status,
        "stock_spawning_ratio": status,
        "spawning": 5000 * status,
        "fishing_ratio": [[0.5, 0.5, 1.5]] * 4,
        "catch": [[100, 200, 0], [0, 0, 0], [50, 50, 50], [0, 0, 150]],
        "effort": [[10, 20, 0], [0, 0, 0], [10, 10, 10], [0, 0, 30]],
        "profit": [[100, -50, 20]] * 4,
        "closed_steps": [[0, 0, 1], [1, 1, 1], [0, 0, 0], [0.5, 0, 0]],
    }
    for name, own in values.items():
        results[name].values = np.reshape(own, results[name].shape).astype(float)
    return results


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("risk_1", 5 / 12),
        ("risk_2", 3 / 4),
        ("risk_3", 3 / 4),
        ("worst_stock_risk", 3 / 4),
        ("p_above_target", 5 / 12),
        ("p_above_s_mey", 3 / 12),
        ("p_under_f_msy", 2 / 3),
        ("kobe_green", 3 / 12),
        ("depletion", 10 / 24),
        ("catch", 50),
        ("effort", 7.5),
        ("catch_rate", (10_000 + 5000 + 5000) / 3),
        ("catch_variation", (150 / 100 + 0 + 0 + 75 / 50) / 4),
        ("effort_variation", (15 / 10 + 0 + 0 + 15 / 10) / 4),
        ("p_closure", 4 / 12),  # the fishery is annual, so only whole years count
        ("p_loss", 1 / 3),
        ("npv", 100 / 1.05 - 50 / 1.05**2 + 20 / 1.05**2 / 0.05),
    ],
)
def test_worked_example(written_by_hand, name, value):
    assert lookup(mse.statistics(written_by_hand), name).value == pytest.approx(value)


def test_errors_periods_and_limits(written_by_hand):
    table = mse.statistics(written_by_hand, limit=0.35, periods={"end": (2023, 2023)})
    risk = lookup(table, "risk_3")
    assert (risk.value, risk.se, risk.highest_at) == (0.25, pytest.approx(0.25), "2023")
    assert "35% of the stock that gives" in risk.caption
    assert lookup(table, "spawning_ratio", "end").value == pytest.approx(0.95)
    assert lookup(table, "catch_rate").replicates == 3


def test_a_constant_profit_is_worth_itself_over_the_discount_rate():
    table = mse.statistics(run(SCHAEFER))
    assert lookup(table, "npv").value == pytest.approx(lookup(table, "profit").value / 0.05)


def test_paired_differences_are_sharper_than_unpaired_ones():
    runs = [run(SCHAEFER, model=NOISY, rule={"effort": e}, replicates=200) for e in (1000, 1050)]
    gaps = (total_catch(runs[1]) - total_catch(runs[0])).mean("year")
    difference = lookup(mse.differences(runs), "catch")
    assert difference.value == pytest.approx(gaps.mean().item())
    assert difference.se == pytest.approx(gaps.std(ddof=1).item() / 200**0.5)
    assert difference.se < lookup(mse.statistics(runs), "catch").se / 10


def test_a_users_own_statistic(written_by_hand):
    @mse.statistic("Highest annual catch", unit="t")
    def peak(results: xr.Dataset):
        return total_catch(results).max("year")

    row = lookup(mse.statistics(written_by_hand, extra=[peak]), "peak")
    assert (row.value, row.unit, row.caption) == (100, "t", "Highest annual catch")


NEW = """
from mse.metrics.definitions import probability

@probability("Chance of a small catch", "under {limit} hundred tonnes are landed", "lower")
def p_small_catch(catch, levels):
    return levels.under(catch.sum(["species", "area"]), 100 * levels.limit).mean("year")
"""


def test_a_standard_statistic_is_one_new_file(written_by_hand, tmp_path, monkeypatch):
    (tmp_path / "small.py").write_text(NEW)
    monkeypatch.setattr(standard, "__path__", [*standard.__path__, str(tmp_path)])
    row = lookup(mse.statistics(written_by_hand), "p_small_catch")
    assert row.value == pytest.approx(6 / 12)
    assert row.caption == "Chance, in an average year, that under 0.5 hundred tonnes are landed"
    assert "p_small_catch" not in set(mse.statistics(written_by_hand.drop_vars("catch")).statistic)


def test_the_summary_names_the_worst_stock_whatever_its_area_is_called(written_by_hand):
    summary = mse.summary(written_by_hand.assign_coords(area=np.array(["Zone 2 north"], object)))
    assert summary.iloc[:, 0]["Risk of S < 0.5 S_MSY", "which is"] == "ling, Zone 2 north"


def test_a_tac_that_is_taken_is_no_closure_of_an_annual_fishery_but_a_tac_of_nothing_is():
    for tac, chance in [(100, 0), (0, 1)]:
        results = run(SCHAEFER, "constant_tac", rule={"tac": tac})
        assert (results.closed_steps > 0.5).all()
        table = mse.statistics(results)
        assert set(table.value[table.statistic == "p_closure"]) == {chance}
