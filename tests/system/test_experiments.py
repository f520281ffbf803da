import importlib
import re

import pytest
from quotes import ROOT

SCRIPTS = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted(ROOT.glob("experiments/**/*.py"))
]


@pytest.mark.slow
@pytest.mark.parametrize("name", [x for x in SCRIPTS if x != "experiments.benchmarks.timing"])
def test_a_script_imports_and_says_how_to_run_it(name):
    assert re.search(rf"python -m {name}\b", importlib.import_module(name).__doc__)


def test_the_scripts_that_are_named_elsewhere_exist():
    files = [ROOT / "Makefile", *ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
    files += ROOT.glob("conf/**/*.yaml")
    text = " ".join(path.read_text(encoding="utf-8") for path in files)
    paths = re.findall(r"experiments/([\w/]+)\.py", text)
    modules = re.findall(r"-m experiments\.([a-z_.]+[a-z])\b(?!\.NAME)", text)
    assert paths and modules
    assert {f"experiments.{x.replace('/', '.')}" for x in paths + modules} <= set(SCRIPTS)
