from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import hydra
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from mse.commands.request import Request
from mse.commands.study.folders import save_config
from mse.commands.study.loading import load
from mse.config import overrides
from mse.config.jobs import plan
from mse.config.library import Library
from mse.config.tuning import TuningSettings
from tests.oracles import numpy_inputs


def jobs_of(*texts):
    library = Library()
    return plan([overrides.parse(text, library) for text in texts], library)[0]


def test_files_merge_key_by_key_unless_a_mapping_stands_alone():
    Path("mine.yaml").write_text(
        "defaults: [robustness/creep, robustness/beverton_holt]\n"
        "species: {grooved: {availability: {25-35: 0.5, other: 1}}}\n"
        "fleet: {allocation: {kind: fixed_pattern}, year_effect: {1991: {weipa: 2}}}\n"
    )
    model = numpy_inputs.simulation(["operating_model=mine.yaml"]).model.part
    assert (model.fleet.creep, model.species["brown"].recruitment.curve) == (0.02, "beverton_holt")
    assert_allclose(model.species["grooved"].availability[[19, 24], 0, 0], [1, 0.5])
    assert_allclose(model.fleet.year_effect[:2, 0, 3:, 0], [[1.3, 1], [1, 2]])
    assert type(model.fleet.allocation).__name__ == "FixedPattern"


def test_the_command_line_wins_over_an_experiment():
    Path("study.yaml").write_text("procedure: constant_tac\nseed: 5\n")
    (own,) = jobs_of("experiment=study.yaml")
    (other,) = jobs_of("experiment=study.yaml", "procedure=no_fishing", "seed=6")
    assert (own.procedure, own.settings.seed) == ("constant_tac", 5)
    assert other.config["procedure"] == {"_target_": "mse.procedures.NoFishing"}
    assert other.settings.seed == 6


def test_a_saved_config_runs_again_as_an_experiment():
    (job,) = jobs_of("procedure=hockey_stick", "procedure.effort=5000", "years=3")
    save_config(job, Path("out"))
    assert jobs_of("experiment=out/.hydra/config.yaml")[0].config == job.config


def test_overrides_reach_a_users_function_and_are_checked_by_type():
    Path("own.py").write_text("def rule(data, gain=1.0, strict=False): ...")
    Path("own.yaml").write_text("_target_: own.rule")
    jobs = jobs_of("procedure=own.yaml,constant_tac", "procedure.gain=0.5,2")
    assert [job.procedure for job in jobs] == ["own gain=0.5", "own gain=2", "constant_tac"]
    with pytest.raises(mse.InputError, match="procedure.strict has 'no'"):
        load(*jobs_of("procedure=own.yaml", "procedure.strict=no"))


def test_two_modules_of_one_name_in_one_job_are_refused():
    for folder in map(Path, "ab"):
        folder.mkdir()
        (folder / "own.py").write_text("def rule(data): ...")
        (folder / "p.yaml").write_text("_target_: own.rule")
    with pytest.raises(mse.InputError, match="could mean"):
        load(*jobs_of("procedure=combined", "procedure.rule=a/p.yaml", "procedure.other=b/p.yaml"))


def test_a_labelled_series_is_read_by_its_labels():
    effort = pd.Series({"target_brown": 1.0, "target_grooved": 2.0})
    (job,) = plan([[overrides.Change("procedure.effort", effort)]], Library())[0]
    assert_allclose(load(job).procedure.part.effort[:, 0], [2, 1])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_config_is_read_in_each_encoding(encoding):
    text = "# Pêche – 2020\ndefaults: [finfish]\nnote: Côte d’Ivoire\n"
    Path("mine.yaml").write_bytes(text.encode(encoding))
    (job,) = jobs_of("operating_model=mine.yaml")
    assert job.config["operating_model"]["note"] == "Côte d’Ivoire"


def test_quotes_within_a_sweep_are_not_part_of_its_values():
    changes = overrides.parse("report.title={a:'x, y'},['1',2],'z'", Library())
    assert [change.value for change in changes] == [{"a": "x, y"}, ["1", 2], "z"]


def test_paths_and_headers_are_taken_as_typed():
    request = Request(["data=été, [1].csv", "columns.catch=Catch (t), all"], paths=["data"])
    assert [change.value for change in request.take()] == ["été, [1].csv", "Catch (t), all"]


def test_a_commands_own_keys_may_come_typed_or_as_values():
    for request in (
        Request(["frontier=[0.1,0.2]", "trials=9", "seed=3"]),
        Request({"seed": 3}, settings={"frontier": (0.1, 0.2), "trials": pd.Series([9])[0]}),
    ):
        assert request.settings(TuningSettings) == TuningSettings(frontier=[0.1, 0.2], trials=9)
        assert [str(change) for change in request.take()] == ["seed=3"]


def test_configs_compose_in_threads_beside_a_users_own_hydra():
    with hydra.initialize(version_base="1.3"), ThreadPoolExecutor(4) as pool:
        texts = [(f"procedure.effort={n}", "operating_model=finfish") for n in range(8)]
        jobs = [job for (job,) in pool.map(lambda own: jobs_of(*own), texts)]
        assert hydra.compose(overrides=["+mine=1"]) == {"mine": 1}
    assert [job.config["procedure"]["effort"] for job in jobs] == list(range(8))
