import dataclasses
from collections import defaultdict

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mse
from tests.oracles import numba_npf, numpy_inputs, numpy_npf

REPLICATES, YEARS, SEED = 100, 20, 3
COPIES = 20


def replayed_draws(p, effort):
    """The numbers that the compiled loop takes from its one stream, filed for NumPy to read."""
    rng = np.random.default_rng(SEED)
    shapes = {"year_type": (), "effort": (), "recruitment": (2, 5)}
    tables = {name: defaultdict(dict) for name in [*shapes, "overdispersion", "multinomial"]}
    start = p.first_year + len(p.history_power)
    for r in range(REPLICATES):
        for year in range(p.first_year, start + 1):
            tables["recruitment"][year, 0][r] = rng.standard_normal((2, 5))
        for year in range(start, start + YEARS):
            tables["year_type"][year, 0][r] = uniform = rng.random()
            tables["effort"][year, 0][r] = rng.standard_normal()
            tables["recruitment"][year + 1, 0][r] = rng.standard_normal((2, 5))
            for week in np.flatnonzero(effort * p.tiger_time[int(uniform * len(p.tiger_time))]):
                for name in ("overdispersion", "multinomial"):
                    tables[name][year, week][r] = rng.standard_normal(5)

    def draw(name, year, week):
        drawn, unused = tables[name][year, week], np.zeros(shapes.get(name, 5))
        return np.stack([drawn.get(r, unused) for r in range(REPLICATES)], axis=-1)

    return draw


def run_numpy(p, effort, draw):
    state, history = numpy_npf.history(p, draw, p.history_scale.shape[1])
    projection = numpy_npf.project(p, state, draw, YEARS, effort=effort)
    return projection | {f"history_{name}": values for name, values in history.items()}


def assert_equal_given_the_same_draws(p, effort):
    found = numba_npf.run(p, YEARS, effort, SEED)
    expected = run_numpy(p, effort, replayed_draws(p, effort))
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        floor = 1e-12 * max(values.max(), effort if "effort" in name else 0)
        assert_allclose(found[name], values, rtol=1e-9, atol=floor, err_msg=name, strict=True)


def assert_equal_means_given_other_draws(p, effort):
    varying = ("steepness", "unfished_recruitment", "history_scale")
    p = dataclasses.replace(p, **{name: np.tile(getattr(p, name), COPIES) for name in varying})
    found = numba_npf.run(p, YEARS, effort, SEED)
    expected = run_numpy(p, effort, numpy_npf.generator_draws(SEED + 1, REPLICATES * COPIES))
    for name in ("catch", "spawning"):
        # Replicates are paired, since both sides share their parameters.
        difference = (found[name] - expected[name]).mean(axis=0)
        error = difference.std(axis=-1) / np.sqrt(REPLICATES * COPIES)
        assert (np.abs(difference.mean(axis=-1)) <= 4 * error).all(), name


@pytest.mark.validate
def test_the_compiled_loop_is_the_same_model_as_the_numpy_implementation():
    overrides = [f"replicates={REPLICATES}"]
    p = numpy_inputs.parameters(numpy_inputs.simulation(overrides), mse.run(overrides=overrides))
    other = dataclasses.replace(
        p, curve="beverton_holt", autocorrelation=np.array([0.5, 0.3]), creep=0.03, response=0.7
    )
    assert_equal_given_the_same_draws(p, 9500)  # which often meets the fleet's capacity
    assert_equal_given_the_same_draws(other, 500)  # which often leaves an area unfished
    assert_equal_given_the_same_draws(p, 0)
    assert_equal_means_given_other_draws(p, 6000)
