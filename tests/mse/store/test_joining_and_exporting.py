"""Joining results, judging them a block at a time, and exporting them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from studies import NOISY, stored

import mse
from mse.cli.main import main

pytestmark = pytest.mark.slow

ODD = "=1+1 é"


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("results")
    sweep = ["procedure.effort=500,4000", "seed=1,2"]
    mse.sweep(NOISY, overrides=sweep, replicates=600, years=6, output=root / "sweep")
    other = NOISY | {"species": {ODD: NOISY["species"]["ling"]}}
    mse.run(other, "constant_tac", replicates=40, years=3, steps=True, output=root / "other")
    return root / "sweep", root / "other"


def test_a_sweep_opens_lazily_with_its_keys_as_coordinates(folders):
    results = mse.open_results(folders[0])
    assert all(variable.chunks for variable in results.values())
    assert results.attrs["notes"] == []
    assert list(results["procedure.effort"].values) == [500, 500, 4000, 4000]
    chosen = results.sel({"procedure.effort": 4000, "seed": 1}).squeeze("job")
    assert_array_equal(chosen.catch, stored(folders[0] / "2").catch)
    grid = results.effort_advised.unstack("job").mean(["replicate", "year", "seed"])
    assert_array_equal(grid.squeeze(), [500, 4000])


def test_jobs_that_differ_are_padded_and_it_is_said(folders):
    with pytest.warns(UserWarning) as said:
        results = mse.open_results(*folders)
    assert [str(one.message) for one in said] == results.attrs["notes"]
    for phrase in ["along year", "lacks 2024, 2025, 2026", "along species", "have step_"]:
        assert phrase in " ".join(results.attrs["notes"])
    other = results.sel(procedure="constant_tac").squeeze("job")
    own = other.catch.sel(species=[ODD], year=slice(2023), replicate=slice(39))
    assert_array_equal(own, stored(folders[1]).catch)
    assert other.catch.count() == own.size
    assert other.seed == 1
    pd.testing.assert_frame_equal(mse.statistics(results), mse.statistics(list(folders)))


def test_a_selection_of_joined_jobs_can_be_judged(folders):
    results = mse.open_results(folders[0])
    expected = mse.statistics([folders[0] / "1", folders[0] / "3"])
    for joined in (results, results.unstack("job")):
        pd.testing.assert_frame_equal(mse.statistics(joined.sel(seed=2)), expected)


def test_the_same_job_twice_is_told_apart(folders):
    assert list(mse.open_results(folders[1], folders[1])["repeat"].values) == [1, 2]


def test_statistics_do_not_depend_on_the_size_of_a_block(folders, monkeypatch):
    whole = mse.statistics(folders[0]), mse.differences(folders[0])
    monkeypatch.setattr("mse.store.blocks._BYTES", 500_000)
    assert len(mse.store.blocks.slices([stored(folders[0] / "0")])) == 2
    pd.testing.assert_frame_equal(mse.statistics(folders[0]), whole[0], rtol=1e-10)
    pd.testing.assert_frame_equal(mse.differences(folders[0]), whole[1], rtol=1e-10)


def test_a_folder_without_results_is_named(folders):
    with pytest.raises(mse.InputError, match="holds no results. There are some in"):
        mse.open_results(folders[0].parent)
    with pytest.raises(mse.InputError, match="nowhere is not there"):
        mse.open_results("nowhere")


def read(path):
    if path.suffix == ".csv":
        return pd.read_csv(path, engine="pyarrow")
    return pd.read_parquet(path)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_tables_hold_every_value_exactly(kind, folders, monkeypatch):
    monkeypatch.setattr("mse.store.exporting._ROWS_AT_ONCE", 2000)
    jobs = [folders[0] / "2", folders[1]]
    assert main(["export", *map(str, jobs), f"format={kind}", "output=out"]) == 0
    described = read(Path(f"out/variables.{kind}"))
    tables = {name: read(Path("out", name)) for name in described.table.unique()}
    for number, job in enumerate(map(stored, jobs)):
        for name, table in described.set_index("variable").table[list(job)].items():
            rows = tables[table][tables[table].job == number]
            assert_array_equal(rows[name], job[name].values.ravel())
    table = tables[f"by_year_species_area.{kind}"]
    assert set(table.species) == {"ling", "'" * (kind == "csv") + ODD}
    assert list(table.query("job == 0").year[:7]) == [*range(2021, 2027), 2021]
    assert json.loads(read(Path(f"out/jobs.{kind}")).config[0])["procedure"]["effort"] == 4000


@pytest.mark.parametrize("name", ["one.csv", "one.parquet"])
def test_one_file_has_a_row_for_each_value(name, folders):
    (path,) = mse.export(list(folders), name, variables=["catch", "profit", "joint_*"])
    table = read(path).query("job == 3")
    assert set(table["procedure.effort"]) == {4000}
    for variable, unit in [("catch", "t"), ("joint_msy", "t")]:
        rows = table[table.variable == variable]
        assert_array_equal(rows.value, stored(folders[0] / "3")[variable].values.ravel())
        assert set(rows.unit) == {unit}
    assert table[table.variable == "profit"].species.isna().all()


def test_netcdf_holds_one_job_as_it_is_and_several_joined(folders):
    mse.export(folders[1], "one.nc")
    with xr.open_dataset("one.nc") as one:
        xr.testing.assert_equal(one, stored(folders[1]))
        assert json.loads(one.attrs["implementation_error"])["tac"] == "none"
        assert one.catch.units == "t"
    assert main(["export", *map(str, folders), "format=netcdf", "output=all"]) == 0
    with xr.open_dataset("all/results.nc") as every:
        assert_allclose(every["procedure.effort"], [500, 500, 4000, 4000, np.nan])
        assert_array_equal(every.profit[1], stored(folders[0] / "1").profit)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("output=mine.csv", "mine.csv exists"),
        ("format=excel", "The choices are netcdf, csv, parquet"),
        ("format=csv output=a.nc", "but output ends in .nc"),
        ("output=a.xlsx", "the formats are"),
        ("variables=[cach]", "Did you mean catch?"),
        ("variables=catch,profit", "For a list, write"),
        ("fromat=csv", "Did you mean format?"),
    ],
)
def test_a_bad_export_is_refused(keys, message, folders, capsys):
    Path("mine.csv").write_text("mine")
    assert main(["export", str(folders[1]), *keys.split()]) == 2
    assert message in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("mine.csv", "mine")]
