"""A user's own code may hold what JAX does not, and may read what changes between commands."""

import jax
import numpy as np
import pandas as pd
import pytest
from fisheries import SCHAEFER, run, total_effort
from numpy.testing import assert_allclose

import mse
from mse.operating_models.populations.biomass_dynamics import BiomassDynamics

pytestmark = pytest.mark.slow
SHARE = 1.0


class Scaled(BiomassDynamics):
    def mortality_per_effort(self, availability=None):
        return super().mortality_per_effort(availability) * SHARE


class FromATable(mse.Procedure):
    table: object = None

    def advise(self, memory, data):
        return mse.Advice(effort=float(self.table.days[0])), memory, {}


class WithAKey(mse.Procedure):
    def init(self, known, data):
        key = data.random_key
        return key if key.dtype != np.uint32 else jax.random.wrap_key_data(key)

    def advise(self, memory, data):
        now, later = jax.random.split(memory)
        return mse.Advice(effort=1000 + jax.random.uniform(now)), later, {}


def test_a_traced_procedure_may_hold_a_data_frame_that_changes_between_runs():
    procedure = FromATable(table=(table := pd.DataFrame({"days": [1000.0]})))
    assert_allclose(total_effort(run(SCHAEFER, procedure)), 1000)
    table.loc[0, "days"] = 700
    assert_allclose(total_effort(results := run(SCHAEFER, procedure)), 700)
    assert "table: DataFrame" in results.procedure_description


def test_a_procedure_may_remember_a_random_key():
    effort = total_effort(run(SCHAEFER, WithAKey(), replicates=3, years=4)).values
    assert len(np.unique(effort)) == 12 and ((effort >= 1000) & (effort < 1001)).all()


def test_reference_points_follow_a_global_that_a_users_population_reads(monkeypatch):
    ling = SCHAEFER["species"]["ling"] | {"_target_": f"{__name__}.Scaled"}
    ling.pop("kind", None)

    def effort_at_msy():
        points = mse.reference_points(SCHAEFER | {"species": {"ling": ling}})
        return points.set_index(["quantity", "species"]).loc[("e_msy", "ling"), "p95"]

    # r / 2q, with r = 0.5 and q = 0.0001.
    assert effort_at_msy() == pytest.approx(2500, rel=1e-6)
    monkeypatch.setitem(globals(), "SHARE", 0.5)
    assert effort_at_msy() == pytest.approx(5000, rel=1e-6)
