import glum  # noqa: F401  Its OpenMP must be loaded before it can be limited.
import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    """On small tables, threads only wait for the core that another test is using."""
    with threadpool_limits(1):
        yield
