import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_loop_calls_nothing_that_only_a_cpu_can_run():
    import jax

    from mse.engine import projection, runtime
    from tests.oracles.numpy_inputs import simulation

    texts = ["operating_model=finfish", "procedure=index_target", "replicates=2"]
    job = simulation(texts)
    with runtime.computing():
        batch = job.begin(0)
        project = jax.jit(lambda time: projection.project(batch.start, batch.procedure, time, 3))
        for platform in ("cuda", "tpu"):
            text = project.trace(batch.time).lower(lowering_platforms=(platform,)).as_text()
            assert "stablehlo.while" in text and not re.search("callback|lapack", text)


NEW = {
    "operating_models/populations/half.py": """
from mse.operating_models.populations.biomass_dynamics import BiomassDynamics
class Halved(BiomassDynamics, kind="halved"):
    def mortality_per_effort(self, availability=None):
        return super().mortality_per_effort(availability) / 2
""",
    "procedures/empirical/same.py": """
import mse
class Thousand(mse.Procedure):
    def advise(self, memory, data):
        return mse.Advice(effort=1000.0), None, {}
""",
    "conf/procedure/thousand.yaml": "_target_: mse.procedures.Thousand\n",
    "use.py": """
import mse
from fisheries import SCHAEFER
assert "copy" in mse.__file__
fishery = SCHAEFER | {"species": {"ling": SCHAEFER["species"]["ling"] | {"kind": "halved"}}}
print(round(mse.run(fishery, "thousand", replicates=1, years=1).catch.item()))
""",
}


@pytest.mark.slow
def test_a_new_population_or_procedure_is_one_file_and_one_config():
    for name in ("mse", "conf", "operating_models", "procedures"):
        shutil.copytree(ROOT / name, f"copy/{name}", symlinks=True)
    shutil.copy(ROOT / "tests/support/fisheries.py", "copy")
    for name, text in NEW.items():
        Path("copy", name).write_text(text)
    done = subprocess.run([sys.executable, "copy/use.py"], capture_output=True, text=True)
    # Half of q E is 0.05, at which the biomass is 9,000 t.
    assert done.stdout == "450\n", done.stderr
