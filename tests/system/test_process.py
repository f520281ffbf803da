"""What a run and a fit do to the user's Python process, as the manual promises."""

import json
import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mse.engine import runtime

SCRIPT = Path(__file__).parents[1] / "support/fresh_process.py"


@pytest.mark.slow
def test_a_run_and_a_fit_leave_the_settings_alone_and_compile_only_through_the_guard():
    inherited = os.environ | {"__DASK_PARENT_PID": "1"}  # as under another dask program
    inherited.pop("OMP_NUM_THREADS", None)  # make sets it to what dask would
    done = subprocess.run([sys.executable, SCRIPT], capture_output=True, text=True, env=inherited)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout.splitlines()[-1]) == {
        "import": [],
        "started": False,
        "use": [],
        "small_loops": True,  # it stays within XLA, though no longer in the environment
        "unguarded": [],
        "noticed": 1,  # the script's own bare `jax.jit`
    }


@pytest.mark.parametrize("small_loops", [False, True])
def test_a_sum_that_a_bare_jit_gets_wrong_is_right_through_the_guard(small_loops):
    """JAX 0.10.2 gives a wrong sum for the last of 2**14 + 1 rows (jax-ml/jax#39103)."""

    def squared_lengths(rows, rotation):
        return jax.vmap(lambda row: jnp.sum((rotation @ row) ** 2))(rows)

    lengths = np.arange(2.0**14 + 1)
    with runtime.computing():
        found = runtime.compiled(squared_lengths, small_loops)(
            np.outer(lengths, [1, 0, 0]), np.eye(3)
        )
    np.testing.assert_array_equal(found, lengths**2)
