from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import mse
from mse.cli.main import main
from mse.commands.study.loading import load
from mse.config import overrides
from mse.config.jobs import plan
from mse.config.library import Library
from mse.data import read_table
from tests.oracles import numpy_inputs

BROWN = "operating_model.species.brown"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("procedure=constant_efort", "Did you mean constant_effort?"),
        ("operating_model=npf_tigre", "Did you mean npf_tiger?"),
        ("operating_model=missing.yaml", "no such file"),
        ("experiment=npf", "no experiment called npf"),
        ("replicate=5", "Did you mean replicates?"),
        ("replicates=0", "replicates is 0, but must be at least 1."),
        ("replicates=true", "replicates is True, but must be a whole number."),
        ("replicates=1000000000000", "the limit is 10,000,000. The job would write about"),
        ("years=1000000", "the limit is 1,000. The job would write about"),
        ("-m seed=range(0,1000000)", "1,000,000 jobs. The limit is 10,000. It would write about"),
        ("-m seed=range(0,1000) replicates=10000000", "The limit is 5,000,000 files"),
        ("years=1000 steps=true replicates=1", "One batch of 512 replicates would take"),
        ("keep=[cath]", "Did you mean catch?"),
        ("keep=step_catch", "needs steps=true"),
        ("cluster=slrum", "Did you mean slurm?"),
        ("cluster.workers=2", "needs a cluster"),
        ("cluster=local cluster.workers=0", "cluster.workers is 0"),
        ("cluster=local cluster.queue=a", "cluster.queue is not a known key"),
        ("-m cluster=local cluster.workers=1,2", "cannot be swept"),
        ("cluster=scheduler", "cluster.address is missing"),
        ("cluster=slurm cluster.walltime=90", "hours, minutes and seconds"),
        ("cluster=slurm cluster.memory=4", "a size such as 4GB"),
        ("cluster=slurm cluster.queue='a;b'", "shell characters"),
        ("cluster=slurm cluster.cores=3", "a multiple of cluster.cores"),
        ("seed=-1", "seed is -1"),
        ("procedure.efort=4", "Did you mean procedure.effort?"),
        ("+procedure.efort=4", "procedure.efort is not a known key. Did you mean effort?"),
        ("procedure.tac=4", "procedure.tac is not a known key"),
        ("procedure.effort=-1", "procedure.effort is -1, but must be at least 0"),
        ("procedure.effort=nan", "must be a finite number"),
        ("procedure.effort=true", "must be a finite number"),
        ("procedure.effort=lots", "must be a number or a distribution"),
        ("-m procedure.effort=6,000", "thousands separators"),
        ("-m procedure.effort=1,500", "thousands separators"),
        ("procedure.effort=[4000,6000]", "is a list"),
        ("operating_model.observation.surveys.spawn=null", "Did you mean spawning?"),
        (
            "procedure=harvest_rate procedure.index=spawning "
            "operating_model.observation.surveys.spawning.first_year=2007",
            "procedure.rate must be given",
        ),
        ("procedure.effort=1,2", "Add -m"),
        ("procedure.effort={target_brwn:1}", "Did you mean target_brown?"),
        ("procedure.effort=normal(10,100)", "gives replicate"),
        ("procedure.effort=normal(10)", "is written normal(mean, sd)"),
        ("procedure.effort=column(e)", "names no table"),
        (
            "-m procedure=constant_effort,constant_tac procedure.tac=-1",
            "constant_tac: procedure.tac",
        ),
        ("procedure=index_slope procedure.years=15", "the history has 14"),
        ("procedure=index_slope procedure.index=spawners", "Did you mean spawning?"),
        ("procedure=limit_change procedure.rule.interval=2", "belongs on the outermost"),
        (f"{BROWN}.recruitment.steepness=0.1", "is 0.1, but must exceed 0.2: below that"),
        (f"{BROWN}.recruitment.curve=riker", "Did you mean ricker?"),
        (
            f"{BROWN}.recruitment.curve=beverton_holt {BROWN}.recruitment.steepness=1.2",
            "allows at most 1",
        ),
        (f"{BROWN}.availability=[1,2,3]", "has 3 values, but needs 52"),
        (f"{BROWN}.availability={{1-10:1}}", "no value for step 11"),
        (f"{BROWN}.recruitment.unfished=100", "both set the scale"),
        (f"{BROWN}.recruitment.trend={{events:{{1999:0}}}}", "the projection starts in 2007"),
        ("operating_model.fleet.season=[40-60]", "no such step"),
        ("operating_model.history.fishing_power=[1,1]", "needs 14"),
        (
            "operating_model.correlation.grooved_vanderlins.brown_karumba=-0.5",
            "not positive definite",
        ),
        ("operating_model.correlation.brown_groote.grooved_groote=0.1", "two different values"),
        ("operating_model.fleet.allocation=logti", "Did you mean logit?"),
        ("~operating_model.fleet.vessels", "operating_model.fleet.vessels is missing"),
        ("statistics.periods={late:[2020,2040]}", "within 2007 to 2026"),
        ("statistics.extra=[nowhere.thing]", "no nowhere.py"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(arguments, message, capsys):
    assert main(["run", *arguments.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fleet:\n  step_pattern: {1: 1, 1: 2}", "line 3: the key 1 is given twice"),
        ("fleet: {vessels: 010}", "octal"),
        ("history: {fishing_power: [1,000]}", "without the comma"),
        ("areas: [NO, SE]", "Put a name in quotes"),
        ("fleet: {vessels: normal(70, 5)}", "quote what has a comma"),
        ("history: {effort: [7,320, 8,101]}", "without the comma"),
        ("implementation:\n  effort:\n  # sd: 0.3", "line 3: effort has no value"),
        ("species: {browm: null}", "Did you mean brown?"),
        ("fleet: [", "not valid YAML"),
    ],
)
def test_yaml_that_would_be_misread_is_refused(text, message):
    Path("mine.yaml").write_text(f"defaults: [npf_tiger]\n{text}\n")
    with pytest.raises(mse.InputError, match=message):
        mse.run("mine.yaml")


@pytest.mark.slow
def test_every_job_of_the_bundled_experiments_is_valid():
    library = Library()
    for name, count in [("npf_tiger", 6), ("npf_robustness", 32)]:
        jobs, _ = plan([overrides.parse(f"experiment={name}", library)], library)
        assert len(jobs) == count
        assert all(load(job).replicates == 1000 for job in jobs)
    models = {job.operating_model: repr(job.config["operating_model"]) for job in jobs}
    assert len(set(models.values())) == 8


@pytest.mark.parametrize(
    "data",
    [
        b"h,MSY\n0.3,1650.5\n0.32,1800\n",
        b"\xef\xbb\xbfh,msy\r\n0.3,1650.5\r\n\r\n0.32,1800\r\n",
        b"Posterior draws\n\nh;msy\n0,3;1.650,5\n0,32;1.800\n",
        b'"","h","msy"\n"1",0.3,"1,650.5"\n"2",0.32,"1,800"\n',
        b"h   msy\n0.3  1650.5\n0.32 1800\n",
        "h\tmsy\n0.3\t1650.5\n0.32\t1800\n".encode("utf-16"),
    ],
)
def test_replicates_take_the_rows_of_a_table_however_it_was_saved(data):
    Path("draws.csv").write_bytes(data)
    columns = [f"{BROWN}.recruitment.steepness=column(h)", f"{BROWN}.msy=column(msy)"]
    simulation = numpy_inputs.simulation(["operating_model.draws=draws.csv", *columns])
    drawn = simulation.model.draw(range(3))
    assert_allclose(drawn[f"{BROWN}.recruitment.steepness"], [0.3, 0.32, 0.3])
    assert_allclose(drawn[f"{BROWN}.msy"], [1650.5, 1800, 1650.5])
    assert "used more than once" in simulation.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h,x\n0.3,1\nNA,2\n", "line 3: h is 'NA'"),
        ("h,x\n0.3,1\n0.3,2,5\n", "line 3 has 3 cells"),
        ("h;x\n1,650;1\n", "decimals or thousands"),
        ("steep,x\n0.3,1\n", "no column h"),
        ("h,x\n", "needs a header row with rows"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(text, message):
    Path("draws.csv").write_text(text)
    with pytest.raises(mse.InputError, match=message):
        read_table(Path("draws.csv")).numbers("h", "key")
