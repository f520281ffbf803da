import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
import yaml
from fisheries import SCHAEFER, total_effort
from numpy.testing import assert_allclose
from studies import write

import mse
from mse.cli.main import main
from mse.cli.printing import print_replay
from mse.commands.request import Request

SMALL = ["operating_model=ling.yaml", "replicates=4", "years=6"]


@pytest.fixture(autouse=True)
def ling(in_an_empty_folder):
    write("ling.yaml", yaml.safe_dump(SCHAEFER))


def test_an_experiment_that_sweeps_takes_an_output():
    assert main(["run", "experiment=npf_tiger", "output=out", "--cfg", "job"]) == 0


def test_a_run_writes_a_store_that_plain_xarray_opens(capsys):
    assert main(["run", *SMALL, "procedure.effort=0", "output=1.10"]) == 0
    stored = xr.open_zarr("1.10/results.zarr")
    in_memory = mse.run("ling.yaml", overrides={"procedure.effort": 0}, replicates=4, years=6)
    xr.testing.assert_equal(stored.load(), in_memory)
    assert stored.catch.dims == ("replicate", "year", "species", "area")
    assert (stored.catch.units, stored.format_version) == ("t", 1)
    assert json.loads(stored.config)["procedure"]["effort"] == 0
    assert "procedure.effort=0" in yaml.safe_load(Path("1.10/.hydra/overrides.yaml").read_text())
    assert "Risk of S < 0.5 S_MSY" in capsys.readouterr().out


def test_a_store_of_several_chunks_is_whole():
    options = {"overrides": ["operating_model.implementation.effort.sd=0.1"], "years": 6}
    stored = mse.run("ling.yaml", replicates=1100, output="out", **options)
    xr.testing.assert_equal(stored.load(), mse.run("ling.yaml", replicates=1100, **options))


def test_a_sweep_gives_each_override_to_the_jobs_that_take_it(capsys):
    sweep = ["procedure=constant_effort,constant_tac", "procedure.effort=range(500,1001,500)"]
    error = "operating_model.implementation.effort.sd=0.1"
    assert main(["run", "-m", *SMALL, *sweep, error, "output=été, [1]"]) == 0
    table = pd.read_csv("été, [1]/statistics.csv")
    labels = ["constant_effort effort=500", "constant_effort effort=1000", "constant_tac"]
    assert list(table.procedure.unique()) == labels
    assert_allclose(xr.open_zarr("été, [1]/1/results.zarr").effort_advised, 1000)
    assert set(pd.read_csv("été, [1]/differences.csv").baseline) == {labels[0]}
    assert_allclose(mse.statistics("été, [1]").value, table.value)
    printed = capsys.readouterr().out
    assert "procedure.effort applies to constant_effort only" in printed
    assert "The TAC is kept exactly while effort is not" in printed


def test_results_are_never_overwritten_unasked(capsys):
    main(["run", "-m", *SMALL, "procedure.effort=100,200", "output=out"])
    assert main(["run", *SMALL, "procedure.effort=300", "output=out"]) == 2
    assert "overwrite=true" in capsys.readouterr().err
    assert_allclose(total_effort(xr.open_zarr("out/0/results.zarr")), 100)
    assert main(["run", *SMALL, "procedure.effort=300", "output=out", "overwrite=true"]) == 0
    assert {path.name for path in Path("out").iterdir()} == {
        "results.zarr",
        "statistics.csv",
        ".hydra",
    }


def test_rules_beside_their_configs_run_and_one_failure_stops_no_other(capsys):
    for folder, body in [
        ("a", "mse.Advice(effort=700.0)"),
        ("b", "1 / 0"),
        ("c", "mse.Advice(effort=9.0)"),
    ]:
        write(f"{folder}/rules.py", f"import mse\ndef rule(data):\n    return {body}\n")
        write(f"{folder}/mine.yaml", "_target_: rules.rule\n")
    assert (
        main(["run", "-m", *SMALL, "procedure=a/mine.yaml,b/mine.yaml,c/mine.yaml", "output=o"])
        == 1
    )
    assert_allclose(total_effort(xr.open_zarr("o/0/results.zarr")), 700)
    assert_allclose(total_effort(xr.open_zarr("o/2/results.zarr")), 9)
    assert "ZeroDivisionError" in capsys.readouterr().err


def test_a_config_folder_adds_fisheries_and_experiments(capsys):
    write("conf/operating_model/base.yaml", "# My stock.\n" + yaml.safe_dump(SCHAEFER))
    write("conf/operating_model/small.yaml", "defaults: [base]\nfleet: {vessels: 2}\n")
    experiment = {
        "defaults": [{"override /operating_model": "small"}],
        "replicates": 4,
        "years": 99,
        "hydra": {"sweeper": {"params": {"procedure.effort": "100,900"}}},
    }
    write("conf/experiment/two.yaml", yaml.safe_dump(experiment))
    assert main(["run", "--config-dir", "conf", "experiment=two", "years=6"]) == 0
    (store,) = Path("multirun").glob("*/*/1/results.zarr")
    assert_allclose(total_effort(xr.open_zarr(store)), [[400] * 6] * 4)
    main(["list", "--config-dir", "conf"])
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"base My stock.", "no_fishing No effort at all."} <= set(lines)


def test_names_stay_text(capsys):
    config = SCHAEFER | {"species": {"=1+1 [red]é": SCHAEFER["species"]["ling"]}}
    write("ling.yaml", yaml.safe_dump(config))
    assert main(["run", *SMALL, "output=out"]) == 0
    assert "=1+1 [red]é" in capsys.readouterr().out
    assert set(pd.read_csv("out/statistics.csv").species) == {"'=1+1 [red]é", "all"}


def test_reference_points_are_written(capsys):
    assert main(["reference-points", "operating_model=ling.yaml", "output=out"]) == 0
    printed = capsys.readouterr().out
    assert "profit_mey" in printed and "profit is only" not in printed and "f_target" not in printed
    table = pd.read_csv("out/reference_points.csv").set_index(["quantity", "species"])
    assert table.value["msy", "all"] == pytest.approx(1250)
    assert pd.read_csv("out/equilibrium_curves.csv").catch.max() <= 1250
    assert main(["reference-points", "operating_model=ling.yaml", "output=out"]) == 2


def test_reference_points_say_when_their_profit_is_no_profit(capsys):
    free = ["operating_model.economics.price=1", "operating_model.economics.cost_per_day=0"]
    assert main(["reference-points", "operating_model=ling.yaml", *free, "output=out"]) == 0
    printed = capsys.readouterr().out
    assert "profit is only the landings in kg" in printed
    assert "e_msy" in printed and "mey" not in printed
    assert "profit_mey" in set(pd.read_csv("out/reference_points.csv").quantity)


@pytest.mark.parametrize(
    ("price", "cost", "shown"), [(1, 0, set()), (5, 0, {"revenue"}), (5, 9, {"profit"})]
)
def test_a_replay_prints_profit_only_as_what_it_is(price, cost, shown, capsys):
    keys = [f"operating_model.economics.{x}" for x in (f"price={price}", f"cost_per_day={cost}")]
    (job,), _ = Request(["operating_model=ling.yaml", *keys]).jobs()
    rows = {"year": 2020, "species": "all", "quantity": ["effort", "profit"], "unit": "x"}
    rows |= dict.fromkeys(["difference", "difference_p05", "difference_p95"], 1.0)
    print_replay(pd.DataFrame(rows), job)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert {words[2] for words in lines if words[:1] == ["2020"]} == {"effort"} | shown


def test_help_and_unknown_names_do_not_wait_for_jax():
    script = (
        "import sys; from mse.cli.main import main;"
        "main(['--help']); main(['run', 'procedure=nothing']); main(['run', '--cfg', 'job']);"
        "sys.exit('jax' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0
    assert "steps_per_year: 52" in done.stdout
