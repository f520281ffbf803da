import jax
import jax.numpy as jnp
import pytest
from numpy.testing import assert_allclose

from mse.operating_models.quotas import QuotaTable

# The first quota is of one fleet, and the second of two. The third fleet has none.
TABLE = QuotaTable(jnp.array([[1.0, 0, 0], [1, 1, 0]])[:, None, :, None])
CURVES = {
    "linear": (lambda f: f, lambda catch: catch),
    "depleting": (lambda f: -jnp.expm1(-f), lambda catch: -jnp.log1p(-catch)),
}


@pytest.mark.parametrize("curve", CURVES)
def test_fleets_stop_in_turn_at_the_closed_form_and_have_its_derivatives(curve):
    caught, mortality = CURVES[curve]

    def found(rates, tac):
        def catch(fraction):
            return TABLE.total(caught(rates[:, None] * fraction)[None])

        at_most = TABLE.total(rates[None, :, None])
        return TABLE.fraction_fished(catch, at_most, jnp.full((2, 1), 0.1), tac[:, None])[:, 0]

    def exact(rates, tac):
        return jnp.append(mortality(jnp.array([tac[0] - 0.1, tac[1] - tac[0]])) / rates[:2], 1)

    point = jnp.array([0.9, 0.7, 0.5]), jnp.array([0.3, 0.65])
    assert_allclose(found(*point), exact(*point), rtol=1e-10)
    for argument in (0, 1):
        ours, expected = (jax.jacfwd(f, argument)(*point) for f in (found, exact))
        assert_allclose(ours, expected, rtol=1e-9, atol=1e-12)
