"""A project that is laid out for Hydra composes as Hydra composes it."""

import datetime
import json
import shlex
from pathlib import Path

import hydra
import pytest
import yaml
from fisheries import SCHAEFER
from omegaconf import OmegaConf
from studies import write

import mse
from mse.cli.main import main
from mse.commands.request import Request
from mse.commands.study.folders import save_config
from mse.config.library import Library
from mse.config.settings import Settings

GLOBAL = "# @package _global_\n"
PROJECT = {
    "config": """
defaults:
  - common
  - operating_model: bay
  - procedure: quota
  - statistics: usual
  - market: null
  - _self_
  - experiment: null
  - optional local: default
  - optional tuned: ${operating_model}_${procedure}
seed: 7
base: 100
procedure: {interval: 2}
""",
    "self_first": """
defaults: [_self_, common, {operating_model: bay}, {procedure: effort}]
years: 9
base: 3
operating_model: {steps_per_year: 4, areas: [north]}
procedure: {effort: 1, delay: 1}
""",
    "self_left_out": """
defaults: [{operating_model: bay}, procedure/effort]
operating_model: {steps_per_year: 4}
procedure: {effort: 1}
""",
    "derived": "defaults: [config, {override procedure: effort}, _self_]\nseed: 8",
    "common": "years: 5\nseed: 2",
    "operating_model/bay": """
defaults:
  - species: cod
  - species@bycatch.first: ling
  - fleet/gear: trawl
  - optional economics: absent
  - _self_
steps_per_year: 12
species: {kind: biomass_dynamics, growth: 0.25}
""",
    "operating_model/gulf": "defaults: [bay, {override species: ling}]\nsteps_per_year: 52",
    "operating_model/cod": "steps_per_year: 1",
    "operating_model/species/cod": "defaults: [{recruitment: ricker}]\ngrowth: 0.2\nlength: 90",
    "operating_model/species/ling": "growth: 0.1\ndepth: 300",
    "operating_model/species/hake": "defaults: [ling]\ndepth: 200",
    "operating_model/species/recruitment/ricker": "alpha: 3",
    "operating_model/species/recruitment/flat": "mean: 8",
    "operating_model/fleet/gear/trawl": "mesh: 80",
    "operating_model/fleet/gear/net": "# @package operating_model.passive\nmesh: 120",
    "operating_model/economics/cheap": "price: 2",
    "procedure/quota": "_target_: mse.procedures.ConstantTac\ntac: ${base}",
    "procedure/effort": "_target_: mse.procedures.ConstantEffort\neffort: 50",
    "procedure/shared": "delay: 2",
    "procedure/late": "defaults: [shared]\n_target_: mse.procedures.NoFishing",
    "procedure/capped": "defaults: [{/procedure@rule: effort}]\n_target_: mse.procedures.CatchCap",
    "procedure/long": GLOBAL + "procedure: {_target_: mse.procedures.NoFishing}\nreplicates: 3",
    "statistics/usual": "limit: 0.4",
    "statistics/strict": "limit: 0.6",
    "market/boom": GLOBAL + "operating_model: {price: 9}",
    "market/bust": GLOBAL + "operating_model: {cost: 4}",
    "tuned/gulf_quota": GLOBAL + "procedure: {tac: 77}",
    "experiment/deep": GLOBAL
    + """
defaults:
  - override /operating_model/species: hake
  - override /procedure: effort
  - override /statistics: strict
seed: 11
operating_model: {species: {depth: 1}}
""",
    "experiment/short": GLOBAL + "defaults: [{override /operating_model/species: ling}]\nyears: 2",
    "experiment/deeper": GLOBAL + "defaults: [deep, {override /operating_model: gulf}]\nyears: 3",
}


@pytest.fixture(autouse=True)
def project():
    for name, text in PROJECT.items():
        write(f"conf/{name}.yaml", text)


def planned(*texts, name="config"):
    return Request(texts, Library(config_name=name, config_path="conf")).jobs()


def refusal(capsys, *arguments):
    assert main(["run", "-cp", "conf", "--cfg", "job", *arguments]) == 2
    return capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:.*is missing `_self_`")
@pytest.mark.parametrize(
    "line",
    [
        "config",
        "self_first",
        "self_first procedure=quota",
        "self_left_out",
        "derived",
        "derived procedure=quota base=5",
        "config operating_model=gulf",
        "config operating_model=gulf operating_model/species=hake",
        "config operating_model/species=ling operating_model.species.depth=5",
        "config operating_model/species=[cod,ling]",
        "config operating_model/species/recruitment=flat",
        "config operating_model/species@operating_model.bycatch.first=cod",
        "config +operating_model/species@operating_model.bycatch.second=hake",
        "config ~operating_model/fleet/gear",
        "config operating_model/fleet/gear=net",
        "config operating_model/economics=cheap",
        "config procedure=capped procedure@procedure.rule=quota",
        "config procedure=long",
        "config procedure=late",
        "config statistics=strict market=boom",
        "config procedure.tac=5",
        "config +sizes.big=4 years=${sizes.big}",
        "config experiment=deep",
        "config experiment=deeper procedure=quota operating_model/species=cod",
        "self_first +market=bust",
        "derived experiment=deep",
        "self_left_out +experiment=short",
    ],
)
def test_a_config_is_the_one_that_hydra_composes(line):
    name, *texts = line.split()
    with hydra.initialize_config_dir(str(Path("conf").resolve()), version_base="1.3"):
        expected = OmegaConf.to_container(hydra.compose(name, texts), resolve=True)
    usual = Request([]).jobs()[0][0].config
    expected = {key: x for key, x in expected.items() if key in Settings.model_fields}
    expected["statistics"] = usual["statistics"] | expected.get("statistics", {})
    (job,), _ = planned(*texts, name=name)
    assert job.config == usual | expected


@pytest.mark.parametrize(
    "flags",
    [
        "--config-path conf --config-name config",
        "-cp conf",
        "-cd conf -cn config.yaml",
        "-cn config",
        "-cn conf/config.yaml",
    ],
)
def test_the_primary_config_is_found(flags, capsys):
    assert main(["run", *flags.split(), "--cfg", "job"]) == 0
    assert yaml.safe_load(capsys.readouterr().out)["procedure"]["tac"] == 100


def test_a_config_folder_alone_has_no_primary_config_and_yields_to_the_config_path():
    assert Request([], "conf").jobs()[0][0].settings.seed == 1
    write("more/statistics/usual.yaml", "limit: 0.1")
    write("more/statistics/lax.yaml", "limit: 0.2")
    jobs, _ = Request(["statistics=usual,lax"], Library("more", "config", "conf")).jobs()
    assert [job.settings.statistics.limit for job in jobs] == [0.4, 0.2]


def test_swept_groups_and_helper_keys_label_the_side_that_they_change():
    jobs, _ = planned("operating_model/species=glob(*,exclude=[cod,*/*])", "base=1,2")
    assert [(x.operating_model, x.procedure, x.config["procedure"]["tac"]) for x in jobs] == [
        (f"bay species={name}", f"quota base={tac}", tac)
        for name in ("hake", "ling")
        for tac in (1, 2)
    ]
    jobs, _ = planned("+g=0.3,0.4", "operating_model.species.growth=${g}", "market=boom,bust")
    assert jobs[1].operating_model == "bay market=bust g=0.3"
    jobs, _ = planned("procedure=quota,effort", "base=1,2")
    assert [job.procedure for job in jobs] == ["quota base=1", "quota base=2", "effort"]


def test_a_saved_config_has_no_helper_keys_and_runs_again():
    (job,), _ = planned("base=5", "operating_model/species=ling")
    save_config(job, Path("out"))
    assert Request(["experiment=out/.hydra/config.yaml"]).jobs()[0][0].config == job.config


def test_a_helper_key_does_not_carry_the_environment_out_of_the_cluster(monkeypatch):
    monkeypatch.setenv("SITE", "hidden")
    (job,), _ = planned("cluster=slurm", "+q=long", "cluster.queue=${q}_${oc.env:SITE}")
    save_config(job, Path("out"))
    assert job.cluster.queue == "long_hidden"
    assert not any("hidden" in path.read_text() for path in Path("out/.hydra").iterdir())


@pytest.mark.parametrize(
    "text",
    [
        "defaults: [{/procedure@_here_: effort}]\ndelay: 1",
        "defaults: [{/procedure@_global_: effort}]\ndelay: 1",
        "defaults: [/procedure/effort@_here_]\ndelay: 1",
        GLOBAL + "defaults: [effort]\ndelay: 1",
        GLOBAL + "defaults: [effort]\nprocedure: {delay: 1}",
    ],
)
def test_a_procedure_extends_another_however_that_is_written(text):
    write("conf/procedure/mine.yaml", text)
    (job,), _ = Request(["procedure=mine"], "conf").jobs()
    assert job.config["procedure"] == yaml.safe_load(PROJECT["procedure/effort"]) | {"delay": 1}


def test_a_primary_configs_sweep_runs_in_multirun_mode_only():
    sweep = {"params": {"base": "1,2", "+market": "boom,bust"}}
    write("conf/grid.yaml", {"defaults": ["self_first"], "hydra": {"sweeper": sweep}})
    jobs, notes = planned("procedure=quota", name="grid")
    assert len(jobs) == 1 and "only with -m" in notes[0]
    assert len(planned("procedure=quota", "hydra.mode=MULTIRUN", name="grid")[0]) == 4
    assert len(planned("procedure=quota", "hydra.mode=MULTIRUN", "base=3", name="grid")[0]) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-cn confg", "no such config"),
        ("+replicats=5", "Did you mean replicates?"),
        ("+bse=5 years=${base}", "bse is not a known key"),
        ("+sizes.big=4 +sizes.bgi=5 years=${sizes.big}", "sizes.bgi would change nothing"),
        ("-m procedure=effort base=1,2", "base would change nothing"),
        ("-m +t=a,b report.title=${t}", "t cannot be swept"),
        ("base=1,2", "Add -m"),
        ("operating_model/species=cdo", "no operating_model/species called cdo. Did you mean cod?"),
        ("operating_model/specis=cod", "Did you mean operating_model/species?"),
        ("+home=${oc.env:HOME} report.title=${home}", "reads an environment variable"),
        ("report.title=${now:%999999999Y}", "strftime"),
        ("report.title=${hydra:runtime.cwd}", "no such key"),
        ("hydra.mode=SWEEP", "RUN or MULTIRUN"),
        ("hydra.run.dri=x", "which follows hydra.mode, hydra.run.dir"),
        ("hydra.sweeper.params.seed=1", "put it in a file"),
        ("+hydra.callbacks.a._target_=own.Callback", "is not a setting of mse"),
        ("hydra.launcher.n_jobs=4", "cluster=local cluster.workers=N"),
        ("hydra.launcher.partition=long", "cluster.queue=NAME"),
        ("hydra.launcher.gres=gpu", "cluster=slurm, pbs or sge"),
        ("hydra.sweeper.n_trials=20", "mse tune with trials=N"),
    ],
)
def test_a_mistake_is_named(arguments, message, capsys):
    assert message in refusal(capsys, *arguments.split())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("defaults: [config]\nreplicats: 5  # not ${replicats}", "Did you mean replicates?"),
        ("defaults: [{procedure: '???'}]", "give procedure=NAME"),
        ("defaults: [{market: absent}]", "no market called absent"),
        ("defaults: [{optionl market: boom}]", "takes names and `GROUP: NAME`"),
        ("defaults: [{market: '${seed}'}]", "that is not a group"),
        ("defaults: [mine]", "includes itself"),
        ({"defaults": [{"market@" + "a." * 40 + "a": "boom"}]}, "limit of 32 levels"),
        ("hydra: {launcher: {timeout_min: 60}}", "cluster.walltime"),
        ("hydra: 5", "must be a mapping"),
    ],
)
def test_a_mistake_in_a_primary_config_is_named(text, message, capsys):
    write("conf/mine.yaml", text)
    assert message in refusal(capsys, "-cn", "mine")


def test_groups_that_each_take_in_the_next_twice_are_refused(capsys):
    write("conf/level/25.yaml", "a: 1")
    for n in range(25):
        write(f"conf/level/{n}.yaml", {"defaults": [{f"/level@{x}": f"{n + 1}"} for x in "ab"]})
    assert "limit of 1,000 files" in refusal(capsys, "+level=0")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("group", "name", "remedy"),
    [
        ("launcher", "joblib", "cluster=local cluster.workers=N"),
        ("launcher", "submitit_local", "cluster=local"),
        ("launcher", "submitit_slurm", "cluster=slurm"),
        ("launcher", "ray", "cluster=scheduler"),
        ("launcher", "rq", "cluster=scheduler"),
        ("launcher", "our_site", "cluster=slurm, pbs or sge"),
        *(("sweeper", name, "mse tune") for name in ("optuna", "ax", "nevergrad")),
    ],
)
def test_a_plug_in_is_answered_with_what_does_its_job(group, name, remedy, capsys):
    write("conf/mine.yaml", {"defaults": [{f"override hydra/{group}": name}]})
    write("conf/experiment/big.yaml", {"defaults": [{f"override /hydra/{group}": name}]})
    for arguments in (["-m", f"hydra/{group}={name}"], ["-cn", "mine"], ["experiment=big"]):
        assert remedy in refusal(capsys, *arguments)


def test_settings_that_could_change_nothing_are_noted():
    write("conf/mine.yaml", {"defaults": [{"override hydra/launcher": "joblib"}]})
    texts = ["hydra/launcher=basic", "hydra/sweeper=basic", "hydra.job.chdir=true"]
    notes = " ".join(planned(*texts, "hydra/job_logging=colorlog", name="mine")[1])
    assert all(x in notes for x in ("cluster=none", "-m with", "current folder", "no log"))


def test_a_sweep_in_a_file_takes_an_output(capsys):
    write("study.yaml", {"hydra": {"sweeper": {"params": {"seed": "1,2"}}}})
    assert main(["run", "experiment=study.yaml", "output=out", "--cfg", "job"]) == 0
    assert "seed: 2" in capsys.readouterr().out


def test_now_is_one_time_for_all_jobs_and_keys():
    before = datetime.datetime.now()
    now = "${now:%Y-%m-%dT%H:%M:%S.%f}"
    jobs, _ = planned("seed=1,2", f"report.title={now}", f"+operating_model.note={now}")
    (time,) = {
        x
        for job in jobs
        for x in (job.settings.report.title, job.config["operating_model"]["note"])
    }
    assert before <= datetime.datetime.fromisoformat(time) <= datetime.datetime.now()


@pytest.mark.slow
def test_a_project_runs_into_its_own_folder_and_resumes(capsys):
    write("conf/operating_model/ling.yaml", SCHAEFER)
    folder = "sweeps/${hydra.job.name}_${hydra:runtime.choices.operating_model}/${stamp}"
    primary = {
        "defaults": [{"operating_model": "ling"}, {"procedure": "constant_effort"}, "_self_"],
        "replicates": 4,
        "years": 6,
        "effort": 100,
        "stamp": "${now:%Y-%m-%d_%H-%M-%S-%f}",
        "procedure": {"effort": "${effort}"},
        "hydra": {"mode": "MULTIRUN", "sweep": {"dir": folder}, "run": {"dir": "single"}},
    }
    write("conf/study.yaml", primary)
    command = ["run", "-cp", "conf", "-cn", "study", "effort=100,300"]
    assert main(command) == 0
    (output,) = Path("sweeps/mse_ling").iterdir()
    results = mse.open_results(output)
    assert list(results["procedure.effort"].values) == [100, 300]
    fished = results.effort.sel({"procedure.effort": 300}).sum(["fleet", "area"])
    assert fished.values == pytest.approx(300)
    capsys.readouterr()
    assert main([*command, f"output={output}"]) == 0
    assert "8 of 8 replicates are already done" in capsys.readouterr().out

    assert main([*command, "output=by_${effort}"]) == 2
    assert "Leave the swept keys out" in capsys.readouterr().err
    assert main([*command[:-1], "hydra.mode=RUN"]) == 0
    assert Path("single/results.zarr").is_dir()
    assert main([*command[:-1], "hydra.mode=RUN", "output=é, 1.10/${seed}_${now:%Y}"]) == 0
    assert Path(f"é, 1.10/1_{datetime.date.today().year}/results.zarr").is_dir()

    from_python = mse.run(config_dir="conf", config_name="study", effort=200)
    assert json.loads(from_python.attrs["config"])["procedure"]["effort"] == 200


@pytest.mark.parametrize("group", ["parts/fleet", "operating_model/fleet"])
def test_a_section_filed_in_a_folder_lands_where_the_first_release_put_it(group):
    Path("filed", group).mkdir(parents=True)
    Path("filed", group, "small.yaml").write_text("vessels: 7")
    Path("filed/mine.yaml").write_text(f"defaults: [finfish, {group}: small]")
    config = Library(Path("filed")).read("operating_model", Path("filed/mine.yaml").resolve(), [])
    assert config["fleet"]["vessels"] == 7 and "parts" not in config


def test_a_run_says_where_a_file_replaces_a_value_of_a_procedure_given_by_its_path():
    write("best/procedure.yaml", {"defaults": ["constant_tac"], "tac": 250, "delay": 1})
    write("fixed.yaml", {"procedure": {"tac": 100, "delay": 1}})
    texts = ["experiment=fixed.yaml", "procedure=constant_tac,best/procedure.yaml"]
    jobs, (note,) = Request(texts).jobs()
    assert jobs[1].config["procedure"]["tac"] == 100
    assert note.startswith("procedure.tac is 250 in best/procedure.yaml, but the experiment")
    assert not Request([*texts, "procedure.tac=250"]).jobs()[1]


@pytest.mark.parametrize("more", [{}, {"output": "most_${maximise}"}])
def test_a_key_of_tuning_in_a_file_is_not_taken_for_a_helper_key(more, capsys):
    write("aims.yaml", {"maximise": "catch", **more})
    assert main(["tune", "experiment=aims.yaml", "--cfg", "job"]) == 2
    assert "maximise is in a file, but" in capsys.readouterr().err


@pytest.mark.slow
def test_the_command_that_a_tuning_prints_runs_its_answer_on_its_fishery(capsys):
    write("my conf/operating_model/bay.yaml", SCHAEFER)
    defaults = [{"operating_model": "bay"}, {"procedure": "constant_tac"}, "_self_"]
    write("my conf/config.yaml", {"defaults": defaults, "procedure": {"tac": "interval(1,50)"}})
    keys = ["operating_model.fleet.creep=0.01,0.02", "years=3", "replicates=2", "maximise=catch"]
    keys.append("seed=7")
    assert main(["tune", "-cp", "my conf", *keys, "method=search", "trials=9", "output=t"]) == 0
    command = capsys.readouterr().out.partition("Next: mse ")[2].splitlines()[0]
    assert main([*shlex.split(command), "--cfg", "job"]) == 0
    jobs = list(yaml.safe_load_all(capsys.readouterr().out))
    assert [job["operating_model"]["fleet"]["creep"] for job in jobs] == [0.01, 0.02]
    best = yaml.safe_load(Path("t/procedure.yaml").read_text())["tac"]
    assert {(job["procedure"]["tac"], job["years"]) for job in jobs} == {(best, 3)}
    assert "seed=8" in Path("t/notes.txt").read_text()
    assert {job["seed"] for job in jobs} == {9}


def test_another_commands_key_is_free_to_be_a_helper_key():
    jobs, _ = Request(["+effort=100,300", "procedure.effort=${effort}"]).jobs()
    assert [job.config["procedure"]["effort"] for job in jobs] == [100, 300]
