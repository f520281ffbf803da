"""Statistics that the tasks found are those of the stored results."""

from pathlib import Path

import pytest
from studies import FOUR, NOISY, write

from mse.cli.main import main
from mse.metrics.statistics import Measured

SWEEP = [*FOUR, "-m", "procedure=constant_effort", "procedure.effort=1000,3000"]


@pytest.mark.slow
def test_they_are_the_same_however_many_are_held(monkeypatch):
    write("noisy.yaml", NOISY)
    read, compute = [], Measured.compute

    def logged(self, replicates, names):
        read.append(bool(self.results.catch.encoding))  # only a stored variable has one
        return compute(self, replicates, names)

    monkeypatch.setattr(Measured, "compute", logged)
    assert main([*SWEEP, "output=held"]) == 0
    assert read == [False] * 8
    monkeypatch.setattr("mse.commands.run._MOST_HELD_BYTES", 1)
    assert main([*SWEEP, "output=some"]) == main(["compare", "held", "output=none"]) == 0
    assert any(read)
    for table in ("statistics.csv", "differences.csv"):
        assert len({Path(x, table).read_text() for x in ("held", "some", "none")}) == 1
