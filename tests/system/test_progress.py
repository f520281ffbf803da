"""What a command says while it is waited for."""

import re

from studies import FOUR, NOISY, wait_for, write

from mse import compiling
from mse.cli import progress
from mse.cli.main import main
from mse.commands.run import Study


def test_a_log_says_what_is_being_done_and_how_long_is_left(monkeypatch, capsys):
    def shows(pattern):
        wait_for(lambda: re.search(pattern, capsys.readouterr().err), 20)
        return True

    monkeypatch.setattr(progress, "LOG_SECONDS", 0.01)
    with progress.progress(lambda: "job 1: [bold]", "replicates", 4000) as advance:
        with compiling.noted():
            assert shows("compiling, 0 of 4,000 replicates\n")
        advance(500)
        assert shows(r"job 1: \[bold\], 500 of 4,000 replicates")
        advance(500)
        assert shows(r"job 1: \[bold\], 1,000 of 4,000 replicates, 0:00:\d\d left")
        with compiling.noted():
            assert shows("compiling, 1,000 of 4,000 replicates\n")


def test_a_sweep_names_the_job_that_it_is_at(monkeypatch, computed):
    write("noisy.yaml", NOISY)
    named, receive = [], Study._receive
    monkeypatch.setattr(Study, "_receive", lambda x, *a: [named.append(x.current), receive(x, *a)])
    assert main([*FOUR, "-m", "procedure=constant_effort", "procedure.effort=1000,3000"]) == 0
    assert [name[:5] for name in named] == ["job 0"] * 4 + ["job 1"] * 4 and "3000" in named[-1]
