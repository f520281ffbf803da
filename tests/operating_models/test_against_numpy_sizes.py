import functools
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from tests.oracles import numpy_eastern_king_prawn as king
from tests.oracles import numpy_inputs
from tests.oracles import numpy_npf_mixed as mixed
from tests.oracles import numpy_size_inputs as inputs

pytestmark = pytest.mark.slow

REPLICATES, YEARS = 16, 10
CLOSURE = "procedure=eastern_king_prawn/1_status_quo"
TRIGGER = "procedure=eastern_king_prawn/6_e_msy_cpue_msy"
CASES = [
    ("eastern_king_prawn", CLOSURE),
    ("eastern_king_prawn", TRIGGER),
    ("eastern_king_prawn_rising", CLOSURE),
    ("eastern_king_prawn_rising", TRIGGER),
    ("npf_mixed", "procedure.effort=9000"),  # which often meets the fleet's capacity
]
FISHERIES = [CASES[0], CASES[-1]]
# The engine interpolates its values per recruit.
INTERPOLATED = 2e-4


@functools.cache
def both(fishery, procedure):
    overrides = [f"operating_model={fishery}", procedure]
    overrides += [f"replicates={REPLICATES}", f"years={YEARS}"]
    simulation = numpy_inputs.simulation(overrides)
    config = inputs.drawn(simulation)
    model, read = (mixed, inputs.npf_mixed) if fishery == "npf_mixed" else (king, inputs.king_prawn)
    return SimpleNamespace(
        results=mse.run(overrides=overrides),
        model=model,
        parameters=read(config),
        draw=inputs.engine_draws(config, simulation.seed, REPLICATES),
        controls=inputs.controls(simulation),
    )


@pytest.mark.parametrize(("fishery", "procedure"), FISHERIES)
def test_reference_points_and_history_scale_agree(fishery, procedure):
    run = both(fishery, procedure)
    points = run.model.reference_points(run.parameters, 1e-7)
    _, scale, _ = run.model.history(run.parameters, points, run.draw, 1e-9)
    for name, values in (points._asdict() | {"history_scale": scale}).items():
        assert_allclose(run.results[name], values.T, rtol=INTERPOLATED, err_msg=name)


@pytest.mark.parametrize(("fishery", "procedure"), CASES)
def test_history_and_projection_agree_from_the_same_scales(fishery, procedure):
    run = both(fishery, procedure)
    p, results = run.parameters, run.results
    points = run.model.reference_points(p, 1e-11)
    if run.model is mixed:  # whose size is calibrated to its MSY
        points = points._replace(s_unfished=results.s_unfished.values.T)
    state, _, history = run.model.history(
        p, points, run.draw, 1e-13, results.history_scale.values.T
    )
    expected = run.model.project(p, points, state, run.draw, YEARS, **run.controls)
    expected |= {f"history_{name}": values for name, values in history.items()}
    for name, values in expected.items():
        # Profit is a difference, and may be near zero.
        floor = np.abs(values).max() * (1e-8 if name == "profit" else 1e-12)
        values = np.moveaxis(values, -1, 0)
        assert_allclose(results[name], values, rtol=1e-8, atol=floor, err_msg=name)
    if procedure == TRIGGER:
        assert len(np.unique(results.closed_steps)) > 5
    if run.model is mixed:
        assert (results.effort_lost > 1).any()


@pytest.mark.parametrize(("fishery", "procedure"), FISHERIES)
def test_the_benchmarks_baseline_finds_the_engines_points_at_its_looser_tolerance(
    fishery, procedure
):
    """The benchmark would otherwise time two sides that do different work."""
    run = both(fishery, procedure)
    for name, values in run.model.reference_points(run.parameters)._asdict().items():
        assert_allclose(run.results[name], values.T, rtol=2 * INTERPOLATED, err_msg=name)
