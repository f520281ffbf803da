"""Runs each page's examples in order, in one folder, and checks the figures that it quotes.

A block that opens with a comment naming a file is saved as that file. Other `python` blocks and
`bash` blocks are run, in this process, so that they share what has been compiled. `sh` blocks set
up or test the project itself, which CI does. A `console` block has lines that the example before
it printed. Figures in a page's prose and tables are checked by `example_figures.py`. A picture in
`docs/figures/PAGE` is one that the page's examples write, and `--record` copies it there.
"""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from example_figures import FIGURES
from PIL import Image
from quotes import ROOT, assert_quoted, misquoted

from docs.tools.page import anchor
from mse.cli.main import main

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(bash|python|yaml|text|console)\n(.*?)^```", text, re.S | re.M)


def commands(script):
    """The arguments that bash gives to each call of `mse`."""
    recording = "mse() { printf '%s\\t' \"$@\"; echo; }\n"
    lines = subprocess.check_output(["bash", "-ec", recording + script], text=True).splitlines()
    assert lines
    return [line.split("\t")[:-1] for line in lines]


def not_printed(shown, printed):
    """The lines that are missing or out of order. The spaces between words do not count."""
    lines = (line.split() for line in printed.splitlines())
    return [line for line in shown.splitlines() if line.strip() and line.split() not in lines]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning", "error:.*fell back(?!.*assessment)")
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.stem)
def test_examples_run_and_give_what_the_page_says(page, tmp_path, monkeypatch, capsys, request):
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.syspath_prepend(tmp_path)
    examples, printed, variables = blocks(page), "", {}
    for (language, code), (_, following) in zip(examples, [*examples[1:], ("", "")], strict=True):
        if named := re.match(r"# (\S+\.\w+)\n", code):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(code[named.end() :], encoding="utf-8")
            monkeypatch.delitem(sys.modules, Path(named[1]).stem, raising=False)
            continue
        if language == "console":
            assert not not_printed(code, printed), printed
            continue
        if language == "bash":
            for arguments in commands(code):
                assert main(arguments) == (2 if following.startswith("error:") else 0), arguments
        else:
            Path("example.py").write_text(code, encoding="utf-8")
            variables |= runpy.run_path(str(tmp_path / "example.py"), run_name="__main__")
        printed = "".join(capsys.readouterr())
        assert all("assessment" in text for text in re.findall(r"fell\s+back[^.]*", printed))
    for name in re.findall(rf"/figures/{page.stem}/([^)]+)\)", page.read_text(encoding="utf-8")):
        assert Path(name).is_file(), f"The examples do not write {name}."
        if request.config.getoption("--record"):
            (kept := ROOT / "docs/figures" / page.stem / name).parent.mkdir(
                parents=True, exist_ok=True
            )
            Image.open(name).convert("RGB").quantize(256).save(kept, optimize=True)
    if page.stem in FIGURES:
        assert_quoted(page, *FIGURES[page.stem](variables))


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.stem)
def test_a_page_with_examples_says_something_of_them_that_is_checked(page):
    assert page.stem in FIGURES or "console" in dict(blocks(page))
    files = [code for language, code in blocks(page) if language in ("text", "yaml")]
    assert all(re.match(r"# \S+\.\w+\n", code) for code in files)


@pytest.mark.parametrize(
    ("figure", "right", "wrong"),
    [
        ("7.4", 7.44, 7.46),
        ("1.10", 1.104, 1.11),
        ("420", 424, 426),
        ("500", 504, 520),
        ("12,000", 12_400, 12_600),
        ("1,544", 1543.6, 1543),
        ("0%", 0.004, 0.006),
        ("−4%", -0.04, 0.04),
    ],
)
def test_a_figure_must_hold_to_its_last_digit(figure, right, wrong):
    text = f"It is {figure}, or so."
    assert not list(misquoted(text, [("It is {}, or so", right)]))
    assert list(misquoted(text, [("It is {}, or so", wrong)]))
    assert list(misquoted(text, [("It was {}, or so", right)]))


def test_output_that_was_not_printed_would_be_noticed():
    printed = "Catch (t)   420   460\nEffort   7\nRisk   0.02   0.01\n"
    assert not not_printed("Catch (t) 420 460\n\nRisk 0.02 0.01\n", printed)
    assert not_printed("Catch (t) 420 461\n", printed)
    assert not_printed("Effort 7\nCatch (t) 420 460\n", printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, place in re.findall(
        r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        text = (page.parent / target if target else page).read_text("utf-8", errors="replace")
        assert not place or place in map(anchor, re.findall(r"^#+ (.*)", text, re.M)), target
