import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mse.engine.batching import fast_log
from mse.engine.time import SimulationTime, threefry
from mse.schema.distributions import parse


def test_threefry_gives_the_known_answer_of_random123():
    words = [jnp.uint32(x) for x in (0x13198A2E, 0x03707344, 0x243F6A88, 0x85A308D3)]
    assert [int(x) for x in threefry(words[:2], words[2:])] == [0xC4923A9C, 0x483DF7A0]


def test_draws_have_their_distributions():
    now = SimulationTime.start(1, range(200_000), 2000)
    assert stats.kstest(now.normal("a"), "norm").pvalue > 0.01
    assert stats.kstest(now.uniform("a"), "uniform").pvalue > 0.01
    assert np.mean(np.abs(now.normal("a", 10)) > 3) == pytest.approx(0.0027, rel=0.05)


def test_every_part_of_the_address_gives_an_independent_draw():
    now = SimulationTime.start(1, range(50_000), 2000)
    draws = [
        *now.normal("a", 2),
        now.normal("b"),
        now.at_step(1).normal("a"),
        now.in_year(2001).normal("a"),
        SimulationTime.start(2, range(50_000), 2000).normal("a"),
        SimulationTime.start(1, range(1, 50_001), 2000).normal("a"),
    ]
    assert_allclose(np.corrcoef(draws), np.eye(len(draws)), atol=0.02)


def test_a_draw_does_not_depend_on_the_batch():
    whole, part = (SimulationTime.start(1, numbers, 2000) for numbers in (range(20), range(17, 19)))
    assert_array_equal(whole.normal("a", 3)[:, 17:19], part.normal("a", 3))
    source = parse("normal(0, 1)", "key", None)
    assert_array_equal(source.draw(1, range(20))[17:19], source.draw(1, range(17, 19)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("normal(3, 0.5)", stats.norm(3, 0.5)),
        ("normal(mean=3, sd=0.5, min=2.5, max=4)", stats.truncnorm(-1, 2, 3, 0.5)),
        ("lognormal(2, 0.3)", stats.lognorm(0.3, scale=2)),
        ("uniform(-1, 4)", stats.uniform(-1, 5)),
        ("beta(0.8, 0.1)", stats.beta(12, 3)),
    ],
)
def test_parameter_distributions(text, expected):
    source = parse(text, "key", None)
    assert stats.kstest(source.draw(1, range(20_000)), expected.cdf).pvalue > 0.01
    assert source.median() == pytest.approx(expected.median())


def test_quantiles_pass_through_the_published_interval():
    curve = parse("quantiles(1046, 1344, 1796)", "key", None).quantile
    assert_allclose(curve(np.array([0.05, 0.5, 0.95])), [1046, 1344, 1796])


def test_fast_log_has_full_precision():
    x = np.geomspace(1e-30, 1e30, 10_001)
    assert_allclose(fast_log(jnp.asarray(x)), np.log(x), rtol=1e-14, atol=1e-15)
