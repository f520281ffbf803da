"""The NPF's limit, on the mean of S / S_MSY over five years."""

import numpy as np
import pytest
from fisheries import SCHAEFER, K, Q, R, run
from scipy import optimize

import mse

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The five-year sums, against a limit of 2.5. The history's earlier years would swamp any of them.
PAST = [[0.1, 0.4, 0.5, 0.6], [1.0, 1.0, 1.0, 1.0], [0.9, 0.5, 0.5, 0.5], [0.6, 0.6, 0.6, 0.6]]
STATUS = [
    [0.8, 0.8, 0.8],  # 2.4, 3.1, 3.5
    [0.1, 0.1, 0.1],  # 4.1, 3.2, 2.3
    [0.4, 0.4, 0.6],  # 2.8, 2.3, 2.4
    [0.6, 0.6, 0.0],  # 3.0, 3.0, 2.4
]
YEARS = {str(year): (year, year) for year in (2021, 2022, 2023)}


@pytest.fixture(scope="module")
def results():
    results = run(SCHAEFER).isel(year=slice(3)).copy(deep=True)
    results.attrs["projection_years"] = [2021, 2023]
    for prefix, status in {"history_": np.c_[np.full((4, 6), 9), PAST], "": STATUS}.items():
        for name, scale in {f"{prefix}spawning_ratio": 1, f"{prefix}spawning": 5000}.items():
            results[name].values = scale * np.reshape(status, results[name].shape)
    return results


def risk(results, **settings):
    table = mse.statistics(results, **settings).query("statistic == 'five_year_risk'")
    return table.set_index("period")


def test_a_mean_reaches_back_before_the_period_and_into_the_history(results):
    table = risk(results, periods=YEARS)
    assert list(table.value[list(YEARS)]) == [1 / 4, 1 / 4, 3 / 4]
    assert (table.value["all"], table.highest_at["all"]) == (3 / 4, "2023")
    assert "yield, as a mean over that year and the four before" in table.caption["all"]


def test_another_limit_or_an_absolute_one_applies_to_the_mean(results):
    for limit in ({"limit": 0.63}, {"blim": 0.63 * 5000}):  # a sum of 3.15
        assert list(risk(results, periods=YEARS, **limit).value[list(YEARS)]) == [0.75] * 3


def test_a_short_history_gives_the_mean_of_the_years_that_there_are(results):
    """In 2021 the means of three years are 0.63, 0.7, 0.47 and 0.6."""
    short = results.isel(history_year=slice(-2, None))
    assert risk(short, periods=YEARS, limit=0.62).value["2021"] == 2 / 4


def test_it_is_left_out_where_the_earlier_years_are_lacking(results):
    assert risk(results.sel(year=[2022, 2023])).empty
    assert risk(results.drop_vars("history_spawning_ratio")).empty


def test_a_run_finds_it_block_by_block_and_judges_by_it():
    objective = {"report.objectives.five_year_risk.at_most": 0.1}
    model = {"species.ling.process_error.sd": 0.15, "history.effort": 3000}
    results = run(SCHAEFER, model=model, rule={"effort": 4500}, replicates=200, overrides=objective)
    status = np.c_[results.history_spawning_ratio[:, -4:, 0], results.spawning_ratio[..., 0]]
    expected = max((status[:, year : year + 5].mean(1) < 0.5).mean() for year in range(6))
    assert 0 < expected < 1
    assert risk(results).value["all"] == pytest.approx(expected)
    summary = mse.summary(results).iloc[:, 0]
    assert summary["Risk of S < 0.5 S_MSY as a five-year mean", "ling"] == pytest.approx(expected)


@pytest.mark.slow
def test_tuning_stops_at_the_effort_whose_last_five_years_average_the_limit():
    def lowest_mean(effort, biomass=8000.0):
        path = [biomass]
        for _ in range(7):
            path.append(path[-1] * (1 + R * (1 - path[-1] / K) - Q * effort))
        return np.mean(path[-5:]) / (K / 2)

    objectives = {"risk_3": None, "five_year_risk": {"at_most": 0.1, "period": "end"}}
    overrides = {f"report.objectives.{name}": x for name, x in objectives.items()}
    overrides["statistics.periods.end"] = [2028, 2028]
    settings = {"maximise": "effort", "years": 8, "replicates": 2, "overrides": overrides}
    tuned = mse.tune(SCHAEFER, "constant_effort", parameters={"effort": (500, 6000)}, **settings)
    expected = optimize.brentq(lambda effort: lowest_mean(effort) - 0.5, 500, 6000)
    assert tuned.values["procedure.effort"] == pytest.approx(expected, rel=0.01)
