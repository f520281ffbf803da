"""What the figures hold, against the results that they were made from."""

import json
import re
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fisheries import SCHAEFER, run
from numpy.testing import assert_allclose

import mse
from mse.report import grids
from tests.mse.metrics.test_by_fleet import mixed

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def plain():
    return run(SCHAEFER)[["catch", "spawning_ratio", "fallback"]]


def job(plain, name, catch, at_risk=0, mortality=None, **settings):
    """Results with a steady catch, in which so many of the four replicates are under the limit."""
    config = json.loads(plain.attrs["config"])
    config["procedure"], config["operating_model"]["mortality"] = settings, mortality
    stock = plain.spawning_ratio * 0 + np.where(plain.replicate < at_risk, 0.1, 1)[:, None, None]
    keys = [*(f"procedure.{key}" for key in settings), "operating_model.mortality"]
    return plain.assign(catch=plain.catch * 0 + catch, spawning_ratio=stock).assign_attrs(
        procedure=" ".join([name, *(f"{key}={x}" for key, x in settings.items())]),
        operating_model="bay" if mortality is None else f"bay mortality={mortality}",
        names={"procedure": name, "operating_model": "bay"},
        overridden=keys,
        config=json.dumps(config),
    )


def cells(figure, role, *columns):
    rows = figure.data[figure.data.role == role]
    return {(x.panel, x.x, x.y): tuple(getattr(x, y) for y in columns) for x in rows.itertuples()}


def marks(figure, kind):
    groups = ET.fromstring(figure._repr_svg_()).iter()
    return [x for x in groups if f"mark-{kind} role-mark" in x.get("class", "")]


def test_a_grid_places_each_job_by_its_values_and_marks_those_that_meet_the_objectives(plain):
    jobs = [
        job(plain, "rule", 100, 0, effort=900, index="survey"),
        job(plain, "rule", 300, 2, effort=10000, index="survey"),
        job(plain, "rule", 200, 1, effort=2000, index="catch_rate"),
        job(plain, "rule", 110, 0, effort=900, index="catch_rate"),
        job(plain, "lone", 50, 0, effort=1),
    ]
    figure = mse.plot.grid(jobs)
    assert cells(figure, "first", "column", "row", "value", "outcome") == {
        ("rule", "900", "survey"): (0, 1, 0, "meets"),
        ("rule", "10,000", "survey"): (2, 1, 0.5, "fails"),
        ("rule", "2,000", "catch_rate"): (1, 0, 0.25, "fails"),
        ("rule", "900", "catch_rate"): (0, 0, 0, "meets"),
    }
    assert cells(figure, "second", "value")["rule", "2,000", "catch_rate"] == (200,)
    assert [len(x) for x in marks(figure, "rule")] == [
        6,
        6,
    ]  # the sides of two cells, one on the other


def test_a_third_key_a_repeat_and_another_procedure_each_have_a_panel():
    def places(*jobs):
        swept = {f"procedure.{key}": [one[key] for one in jobs] for key in jobs[0]}
        return [x["panel"] for x in grids._cells("rule", swept, [""] * len(jobs))]

    three = [{"a": 1, "b": 1, "c": 5}, {"a": 2, "b": 2, "c": 5}, {"a": 3, "b": 3, "c": None}]
    assert places(*three, three[0]) == [
        "rule, c 5",
        "rule, c 5",
        "rule, c default",
        "rule, c 5 (2)",
    ]


@pytest.fixture(scope="module")
def weighted(plain):
    jobs = [
        job(plain, "rule", effort * (1 + m), (m == 1) * (effort == 20), m, effort=effort)
        for m in (1, 2)
        for effort in (10, 20)
    ]
    aims = {"weights": {"*=2": 3}, "judge_on": "weighted"}
    return mse.compare(jobs, overrides={"report": aims})


def test_a_grid_may_have_a_key_of_the_fishery_for_an_axis(weighted):
    figure = mse.plot.grid(weighted)
    assert set(figure.data.up) == {"Mortality"}
    expected = {("rule", f"{x}", f"{m}"): (x * (1 + m),) for x in (10, 20) for m in (1, 2)}
    assert cells(figure, "second", "value") == expected


def test_a_setting_that_fails_in_another_model_is_not_marked_as_passing(plain):
    jobs = [
        job(plain, "rule", 100, 2 * (m == a == b == 2), m, a=a, b=b)
        for m in (1, 2)
        for a in (1, 2)
        for b in (1, 2)
    ]
    comparison = mse.compare(jobs)
    grid, points = mse.plot.grid(comparison), mse.plot.trade_off(comparison)
    assert cells(grid, "first", "value", "overall")["rule", "2", "2"] == (0, "fails")
    assert [len(x) for x in marks(grid, "symbol")] == [3, 3]
    assert [len(x) for x in marks(grid, "rule")] == [8, 8]
    assert set(points.data.procedure[points.data.fails]) == {"rule a=2 b=2"}
    assert all("those in bay mortality=1, but" in x.caption for x in (grid, points))


def test_procedures_with_the_same_result_have_their_numbers_side_by_side(plain):
    jobs = [job(plain, name, catch) for name, catch in zip("abcd", [9, 9, 9, 99], strict=True)]
    dots, discs, _ = marks(mse.plot.trade_off(jobs), "symbol")
    dots, discs = (
        np.array([re.findall(r"[-\d.]+", x.get("transform")) for x in own], float)
        for own in (dots, discs)
    )
    assert_allclose(np.diff(discs[:3, 0]), 20)
    assert_allclose(abs(discs - dots)[:, 1], [26, 26, 26, 0])
    assert_allclose(discs[3], dots[3])


def test_a_figure_rounds_a_half_as_the_tables_do(plain):
    risk = xr.DataArray(np.where(np.arange(80) < 1, 0.1, 1), dims="replicate")
    jobs = [
        job(plain, "rule", 9, mortality=m)
        .isel(replicate=[0] * 80)
        .assign_coords(replicate=range(80))
        for m in (1, 2)
    ]
    comparison = mse.compare([x.assign(spawning_ratio=x.spawning_ratio * risk) for x in jobs])
    for figure in (mse.plot.operating_models(comparison), mse.plot.robustness(comparison)):
        assert ": 1.2%" in (image := figure._repr_svg_()) and "1.3%" not in image


def test_an_axis_does_not_magnify_the_rounding_of_a_constant(plain):
    results = plain.isel(replicate=[0] * 40).assign_coords(replicate=range(40))
    noise = xr.DataArray(np.arange(40) % 3 * 1e-11, dims="replicate")
    image = mse.plot.convergence(job(results, "rule", 350 + noise))._repr_svg_()
    assert {"349", "350", "351"} <= set(ET.fromstring(image).itertext())


def test_a_quota_without_shares_is_shaded_by_what_the_fleets_use_together():
    results = mixed(run(SCHAEFER, replicates=5), "rule", 1)
    results["quota_uptake"] = xr.ones_like(results.quota_uptake) * [0.7, 0.3, 0]
    results["choke"] = results.choke * 0
    config, (divided, common) = json.loads(results.attrs["config"]), results.quota.values
    config["operating_model"]["quotas"] = {divided: {"shares": 0.3}, common: {}}
    rows = mse.plot.chokes(results.assign_attrs(config=json.dumps(config))).data
    assert_allclose(rows.used[rows.quota == divided], [0.7, 0.3, 0])
    assert_allclose(rows.used[rows.quota == common], [1, 1, np.nan])


def test_each_model_has_its_weight_and_verdict_beside_the_weighted_sets(weighted):
    rows = mse.plot.operating_models(weighted, procedures="rule effort=20").data
    assert rows[["label", "value", "outcome", "counts"]].values.tolist() == [
        ["Weighted set", 0.25 * 0.25, "meets", True],
        ["mortality 1 (weight 25%)", 0.25, "fails", False],
        ["mortality 2 (weight 75%)", 0, "meets", False],
    ]


def test_a_figure_that_the_results_cannot_give_says_what_it_needs(plain):
    comparison = mse.compare(plain)
    for name, need in [("grid", "two parameters"), ("operating_models", "more than one")]:
        with pytest.raises(mse.InputError, match=need):
            getattr(mse.plot, name)(comparison)


def test_every_fleet_has_its_mean_under_every_procedure():
    results = run(SCHAEFER, replicates=5)
    jobs = [mixed(results, name, seed) for seed, name in enumerate(["old", "new"])]
    rows = mse.plot.fleets(jobs, "effort").data.set_index(["procedure", "fleet"])
    for one in jobs:
        expected = one.effort.sum("area").mean(["replicate", "year"]).to_series()
        assert_allclose(rows.value[one.procedure][expected.index], expected)


def test_an_annual_fishery_under_a_tac_is_closed_only_in_years_with_no_fishing():
    results = run(SCHAEFER, "constant_tac", rule={"tac": 100}).copy(deep=True)
    assert results.closure_frequency.min() > 0.9
    results.closed_steps[0, :3] = 1
    assert mse.plot.closures(results).data.closed.item() == 3 / results.closed_steps.size


@pytest.mark.parametrize(("starts", "label"), [({"year_starts": "November"}, "January"), ({}, "")])
def test_closures_are_dated_only_if_the_fishery_says_when_its_year_starts(plain, starts, label):
    closed = np.broadcast_to((np.arange(12) == 2)[:, None], (4, 12, 1)).astype(float)
    results = plain.assign(closure_frequency=(("replicate", "step", "area"), closed))
    figure = mse.plot.closures(results.assign_coords(step=range(1, 13)).assign_attrs(starts))
    tips = pd.Series([x.get("aria-label", "") for x in ET.fromstring(figure._repr_svg_()).iter()])
    when = label or "month 3 of the fishing year"
    assert f"When: {when}" in tips[tips.str.endswith("closed: 100%")].item()
