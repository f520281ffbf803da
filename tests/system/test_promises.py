"""What was released keeps working, and what it stored still opens."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from docs.tools import surface
from mse.cli.main import main
from mse.formats import FORMAT_VERSION
from mse.schema.construction import construct

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FORMATS = Path(__file__).parents[1] / "formats"
VERSIONS = range(1, FORMAT_VERSION + 1)


@pytest.fixture(params=VERSIONS)
def stored(request, in_an_empty_folder):
    shutil.copytree(FORMATS / str(request.param), ".", dirs_exist_ok=True)
    shutil.unpack_archive("results.zip", "results")


def test_every_released_name_is_still_there_and_every_public_one_is_listed():
    current, released = surface.surface(), json.loads(surface.RELEASED.read_text())
    assert list(surface.broken(released, current)) == []
    assert released == current, "Run python -m docs.tools.generate"


def test_a_removal_or_a_reordering_would_be_noticed():
    released = {"Functions": {"f": ["a", "b", "*", "c"], "g": []}}
    assert not list(surface.broken(released, {"Functions": {"f": [*"abd*ec"], "g": ["x"]}}))
    changed = {"Functions": {"f": ["b", "a", "*"]}}
    assert list(surface.broken(released, changed)) == ["f: c", "f: the order of its arguments", "g"]


def test_stored_results_open_whole_and_are_judged_as_they_were(stored):
    results = mse.open_results("results")
    for name, (dims, total) in json.loads(Path("variables.json").read_text()).items():
        assert list(results[name].dims[1:]) == dims
        assert np.nansum(results[name].values) == pytest.approx(total, rel=1e-12), name
    assert main(["compare", "results", "output=again"]) == 0
    keys = ["procedure", "statistic", "species", "period"]
    then, now = (pd.read_csv(f"{x}/statistics.csv", index_col=keys) for x in ("results", "again"))
    assert_allclose(now.value[then.index], then.value, rtol=1e-9, atol=1e-12)
    assert main(["export", "results/0", "replicate=1", "output=one"]) == 0


def test_an_earlier_releases_run_is_not_extended_with_todays_replicates(stored, capsys):
    assert main(["run", "experiment=study.yaml", "replicates=6", "output=results"]) == 2
    assert "it is from mse 0.1.0" in capsys.readouterr().err
    assert mse.open_results("results").sizes["replicate"] == 3


def test_a_warning_points_at_the_users_own_line(stored):
    with pytest.warns(UserWarning, match="Check the units") as from_a_helper:
        mse.summary("results", blim=0.001)
    shutil.rmtree("results/1")
    with pytest.warns(UserWarning, match="It is left out") as directly:
        mse.open_results("results", finished_only=True)
    assert {one.filename for one in [*from_a_helper, *directly]} == {__file__}


@pytest.mark.slow
def test_a_stored_config_still_gives_the_stored_results(stored):
    again = mse.sweep(experiment="study.yaml")
    for job, results in enumerate(again):
        then = mse.open_results(f"results/{job}").isel(job=0)
        for name in ("catch", "spawning_ratio", "profit"):
            assert_allclose(results[name], then[name], rtol=1e-4)
    saved = mse.run(experiment="results/1/.hydra/config.yaml")
    assert_allclose(saved.catch, again[1].catch)


@pytest.mark.slow
def test_a_stored_rule_and_its_tuning_still_run(stored):
    results = mse.run("fishery.yaml", "tuned/procedure.yaml", replicates=20, years=3)
    assert results.catch.sum(["species", "area"]).mean() == pytest.approx(
        pd.read_csv("tuned/outcome.csv").value[0], rel=1e-4
    )


@pytest.mark.slow
def test_a_stored_fit_still_runs_and_can_be_repeated(stored):
    results = mse.run("fitted/operating_model.yaml", "constant_tac", replicates=5, years=3)
    draws = pd.read_csv("fitted/parameter_draws.csv")
    msy = draws.growth_rate * draws.carrying_capacity / 4
    assert_allclose(np.sort(results.msy.values.ravel()), np.sort(msy), rtol=1e-4)
    then = pd.read_csv("fitted/estimates.csv", index_col="parameter").estimate
    now = mse.fit("fitted/fit.yaml").estimates.set_index("parameter").estimate
    assert_allclose(now[["r", "K", "nll"]], then[["r", "K", "nll"]], rtol=1e-3)


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("results/0/results.zarr/.zattrs", ["compare", "results"]),
        ("fitted/operating_model.yaml", ["run", "operating_model=fitted/operating_model.yaml"]),
        ("fitted/fit.yaml", ["fit", "model=fitted/fit.yaml"]),
        ("study.yaml", ["run", "experiment=study.yaml"]),
    ],
)
def test_a_newer_format_is_refused(stored, file, command, capsys):
    text = Path(file).read_text(encoding="utf-8")
    for form in ("format_version: {}", '"format_version": {}'):
        for version in VERSIONS:
            text = text.replace(form.format(version), form.format(99))
    Path(file).write_text(text, encoding="utf-8")
    assert main(command) == 2
    assert "has format 99, which needs a newer release" in capsys.readouterr().err


@pytest.mark.slow
def test_a_config_that_names_a_procedure_by_its_former_file_still_runs(stored):
    rule = {"_target_": "mse.procedures.effort.ConstantEffort", "effort": 700}
    results = mse.run("fitted/operating_model.yaml", rule, replicates=2, years=3, output="old")
    assert_allclose(results.effort_advised, 700)
    assert mse.advise("catches.csv", results="old").advice.value[0] == 700


def test_a_users_class_is_still_a_kind_by_its_name():
    class SteadyDays(mse.procedures.ConstantEffort):
        pass

    assert type(construct({"kind": "steady_days"}, mse.Procedure, "procedure")) is SteadyDays
