"""Runs each page's examples in order, in one folder.

A block that opens with a comment naming a file is saved as that file. Other `python` blocks and
`bash` blocks are run. `sh` blocks set up or test the project itself, which CI does.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```(bash|python|yaml|text)\n(.*?)^```", page.read_text(), re.S | re.M)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.stem)
def test_examples_run(page):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for language, code in blocks(page):
        if named := re.match(r"# (\S+\.\w+)\n", code):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(code[named.end() :])
            continue
        command = {"bash": ["bash", "-ec", code], "python": [sys.executable, "-c", code]}[language]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{code}\n{done.stderr}"
        fallbacks = re.findall(r"fell\s+back[^.]*", done.stdout + done.stderr)
        assert all("assessment" in text for text in fallbacks)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        text = (page.parent / target if target else page).read_text(errors="replace")
        headings = [
            re.sub("[`.]", "", line.strip("# ").lower()).replace(" ", "-")
            for line in text.splitlines()
        ]
        assert not anchor or anchor in headings
