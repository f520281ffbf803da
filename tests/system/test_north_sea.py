import pytest
from numpy.testing import assert_allclose
from quotes import assert_quoted

from experiments.validation import north_sea


@pytest.mark.validate
def test_our_fleets_give_icess_efforts_and_catches(reference_data):
    effort, catch = north_sea.compared(reference_data / "north_sea_mixed")
    for scenario, tolerance in [("min", 1e-5), ("max", 3e-4)]:
        assert_allclose(*effort.loc[scenario].values.T, rtol=tolerance)
    cod = catch.xs("COD-NS", level=1)
    assert_allclose(cod.ours[["min", "sq_E"]], [14_273, 33_236], rtol=1e-4)
    agree = (catch.ours / catch.published - 1).abs()["max"] < 1e-3
    assert set(agree.index[~agree]) == {"COD-NS", "POK", "WIT", "SOL-EC", "SOL-NS"}
    assert_quoted(
        "docs/explanation/validation.md",
        ("| {} | {}: **higher** | independent |\n\nUnder", *cod.loc["max"]),
    )
