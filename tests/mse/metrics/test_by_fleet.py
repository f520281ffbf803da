"""Statistics by fleet, on results whose values are set by hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fisheries import SCHAEFER
from numpy.testing import assert_allclose
from studies import write

import mse
from mse.cli.main import main
from mse.metrics.statistics import Measured
from mse.report import fleets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

REPLICATES, YEARS, QUOTAS = 30, 6, ["cod", "hake"]


@pytest.fixture(scope="module")
def plain():
    return mse.run(SCHAEFER, replicates=REPLICATES, years=YEARS)


def mixed(plain, name, seed, count=3):
    """The plain results, with fleets and quotas whose results are random."""
    rng, sizes = np.random.default_rng(seed), {"fleet": count, "quota": 2}
    results = plain.isel({dim: [0] * n for dim, n in sizes.items()})
    labels = {"fleet": [f"fleet {n}" for n in range(count)], "quota": QUOTAS}
    results = results.assign_coords({dim: np.array(x, object) for dim, x in labels.items()})

    def random(*dims):
        dims = ("replicate", "year", *dims)
        return xr.DataArray(rng.random([results.sizes[x] for x in dims]), dims=dims)

    uptake = random("quota", "fleet")
    uptake[:, :, 1, 0] = uptake[:, :2, 0, 0] = uptake[:4, :, 0, 1] = np.nan
    return results.assign(
        profit_by_fleet=random("fleet") - np.linspace(0.1, 0.6, count),
        catch_by_fleet=random("species", "fleet"),
        effort=random("fleet", "area"),
        vessels=random("fleet"),
        over_quota_catch=random("species", "fleet"),
        quota_uptake=uptake,
        choke=(random("quota", "fleet") < np.array([[0.6], [0.2]])).astype("int8"),
    ).assign_attrs(procedure=name)


@pytest.fixture(scope="module")
def pair(plain):
    return [mixed(plain, "old", 1), mixed(plain, "new", 2)]


def yearly(results, statistic):
    return {
        "profit": results.profit_by_fleet,
        "catch": results.catch_by_fleet.sum("species"),
        "effort": results.effort.sum("area"),
        "p_loss": results.profit_by_fleet < 0,
        "vessels": results.vessels,
        "over_quota_catch": results.over_quota_catch.sum("species"),
        "quota_uptake": results.quota_uptake,
        "p_choke": results.choke,
    }[statistic]


def test_each_row_is_the_mean_of_its_replicates_and_of_their_differences(pair):
    table = mse.fleet_statistics(pair, periods={"late": pair[0].year.values[[2, 5]]})
    assert table[table.procedure == "old"].difference.isna().all()
    rows = table.query("procedure == 'new' and period == 'late'")
    assert len(rows) == 6 * 3 + 5 + 6  # the first fleet holds no hake
    for row in rows.itertuples():
        where = {"fleet": row.fleet} | ({"quota": row.quota} if row.quota else {})
        old, new = (yearly(x, row.statistic).sel(where).to_pandas().iloc[:, 2:] for x in pair)
        value, gap = new.mean(axis=1), new.mean(axis=1) - old.mean(axis=1)
        assert (row.replicates, row.baseline) == (value.count(), "old")
        found = row.value, row.se, row.difference, row.difference_se
        assert_allclose(found, [value.mean(), value.sem(), gap.mean(), gap.sem()], atol=1e-12)


def test_the_whole_fishery_keeps_its_rows_and_a_plain_one_has_no_more(plain, pair):
    comparison = mse.compare(plain)
    assert list(mse.compare(pair[0]).statistics.statistic) == list(comparison.statistics.statistic)
    assert comparison.fleet_statistics.empty
    with pytest.raises(mse.InputError, match="need a mixed fishery"):
        mse.fleet_statistics(plain)
    with pytest.raises(mse.InputError, match="needs a mixed fishery"):
        mse.plot.gains(comparison)
    with pytest.raises(mse.InputError, match="Select with lists"):
        mse.fleet_statistics(pair[0].sel(quota="cod"))


def test_a_baseline_without_a_variable_gives_no_difference_in_it(pair):
    table = mse.fleet_statistics([pair[1], pair[0].drop_vars("vessels")], "old")
    new = table[table.procedure == "new"]
    kept = [x[["choke", "fallback"]] for x in pair]
    assert set(mse.fleet_statistics(kept).statistic) == {"p_choke"}
    assert set(new.statistic[new.difference.isna()]) == {"vessels"}


def test_an_objective_can_bound_the_loss_of_the_worst_off_fleet(pair):
    worst = float((pair[0].profit_by_fleet < 0).mean(["replicate", "year"]).max())
    for bound, outcome in [(worst + 0.01, "meets"), (worst - 0.01, "fails")]:
        aims = {"risk_3": None, "worst_fleet_loss": {"at_most": bound}}
        comparison = mse.compare(pair[0], overrides={"report.objectives": aims})
        assert comparison.verdicts.outcome[0] == outcome
    row = comparison.statistics.query("statistic == 'worst_fleet_loss' and period == 'all'")
    assert (row.value.item(), row.highest_at.item()) == (pytest.approx(worst), "fleet 2")


def test_the_figures_show_landings_where_there_are_no_prices_or_costs(pair):
    comparison = mse.compare(pair)
    config = json.loads(pair[0].attrs["config"])
    del config["operating_model"]["economics"]
    unpriced = [x.assign_attrs(config=json.dumps(config)) for x in pair]
    assert {"profit", "p_loss"}.isdisjoint(mse.fleet_statistics(unpriced).statistic)
    for results, name in [(comparison, "profit"), (unpriced, "catch")]:
        figure = mse.plot.gains(results)
        old, new = (yearly(x, name).mean(["replicate", "year"]) for x in pair)
        assert_allclose(figure.data.difference, new - old)
        assert figure.caption.lower().startswith(name) and "under old" in figure.caption
    cells = mse.plot.chokes(comparison, procedures="new").data.set_index(["quota", "fleet"])
    expected = pair[1].choke.mean(["replicate", "year"]).to_series()
    assert_allclose(cells.p_choke[expected.index], expected)


def test_the_terminal_has_the_fleets_that_gain_and_lose_most_and_their_chokes(plain):
    old = mixed(plain, "old", 1, 40)
    change = (np.arange(40) * 7) % 40 - 20.0
    new = old.assign(profit_by_fleet=old.profit_by_fleet + change).assign_attrs(procedure="new")
    heading, rows = fleets.summary(mse.fleet_statistics([old, new]))
    assert heading == ["8 of 40 fleets", "old", "new"]
    assert_allclose([row[2] for row in rows[1:9]], [19, 18, 17, 16, -17, -18, -19, -20])
    assert rows[1][0].strip() == f"fleet {change.argmax()}"
    assert [row[2].split()[0] for row in rows[10:]] == ["cod"] * 8


@pytest.mark.slow
def test_a_sweep_reduces_each_block_and_its_results_can_be_joined_with_plain_ones(monkeypatch):
    fleet = {"names": ["a", "b"], "vessels": {"a": 30, "b": 20}, "days_per_step": 200}
    fleet["metiers"] = {"near": {"fleet": "a", "share": 1}, "far": {"fleet": "a", "share": 1}}
    write("two.yaml", SCHAEFER | {"fleet": fleet, "quotas": {"ling": {"shares": 0.5}}})
    write("one.yaml", SCHAEFER)
    read, compute = [], Measured.compute

    def logged(self, replicates, names):
        read.append(bool(self.results.fallback.encoding))  # only a stored variable has one
        return compute(self, replicates, names)

    monkeypatch.setattr(Measured, "compute", logged)
    run = [
        "run",
        "-m",
        "procedure=constant_tac",
        "procedure.tac=200,400",
        "replicates=4",
        "years=3",
    ]
    assert main([*run, "operating_model=two.yaml,one.yaml", "output=both"]) == 0
    assert read and not any(read)
    assert main(["compare", "both", "output=again"]) == 0
    assert len({Path(x, "fleet_statistics.csv").read_text() for x in ("both", "again")}) == 1
    joined = mse.open_results("both")
    assert joined.effort_by_metier.sel(operating_model="one").isnull().all()
    table = mse.fleet_statistics(joined).query("statistic == 'catch'")
    assert set(table.operating_model) == {"two"}
    assert_allclose(table.difference.dropna(), 100)
    assert_allclose(table.value.unique(), [100, 200])
    mse.export("both", "tables")
    assert set(pd.read_csv("tables/by_year_metier.csv").metier) == {"near", "far"}
    assert main(["compare", "both/1", "output=again", "overwrite=true"]) == 0
    assert not Path("again/fleet_statistics.csv").exists()
