import importlib
import re

import pytest
from example_figures import statistic
from quotes import ROOT, assert_quoted

import mse

SCRIPTS = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted(ROOT.glob("experiments/**/*.py"))
]


@pytest.mark.slow
@pytest.mark.parametrize("name", [x for x in SCRIPTS if x != "experiments.benchmarks.timing"])
def test_a_script_imports_and_says_how_to_run_it(name):
    assert re.search(rf"python -m {name}\b", importlib.import_module(name).__doc__)


def test_the_scripts_that_are_named_elsewhere_exist():
    files = [ROOT / "Makefile", *ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
    files += ROOT.glob("conf/**/*.yaml")
    text = " ".join(path.read_text(encoding="utf-8") for path in files)
    paths = re.findall(r"experiments/([\w/]+)\.py", text)
    modules = re.findall(r"-m experiments\.([a-z0-9_.]+[a-z0-9])\b(?!\.NAME)", text)
    assert paths and modules
    assert {f"experiments.{x.replace('/', '.')}" for x in paths + modules} <= set(SCRIPTS)


@pytest.mark.validate
def test_what_the_page_says_the_recruitment_survey_is_worth():
    results = mse.sweep(experiment="npf_survey", output="survey")
    for one in results:
        landed, tac = one.catch.sum(["species", "area"]), one.tac_advised.squeeze("quota")
        assert (landed <= tac * (1 + 1e-9)).all() and (landed > 0.999 * tac).mean() > 0.5
    columns = statistic("survey", "catch"), statistic("survey", "profit") / 1e6
    columns += tuple(statistic("survey", x, species="brown") for x in ("risk_3", "five_year_risk"))
    rows = zip(["Without the survey", "With it"], *columns, strict=True)
    gain = mse.differences(results).query("statistic == 'profit' and period == 'all'").iloc[0]
    assert_quoted(
        ROOT / "docs/explanation/tiger-prawn-studies.md",
        *[(f"| {name} |" + " {} |" * 4, *values) for name, *values in rows],
        (r"adds A\${} million a year, ... error of {}.", gain.value / 1e6, gain.se / 1e6),
    )


@pytest.mark.validate
def test_what_the_page_says_relieves_the_choke():
    mse.sweep(experiment="mixed_demersal", output="relief")
    advised = "procedure == 'ices/advice_rule' and period == 'all' and statistic == 'profit'"
    profits = mse.fleet_statistics("relief").query(advised).value.to_numpy().reshape(4, 3) / 1e6
    haddock = statistic("relief", "catch", species="haddock")[1::2]
    risks = statistic("relief", "risk_3", "long", "cod")[1::2]
    rows = zip(["Nothing", "true`", "quota}`", "last`"], profits, haddock, risks, strict=True)
    quotes = [(f"{end} |" + " {} |" * 5, *own, landed, risk) for end, own, landed, risk in rows]
    assert_quoted(ROOT / "docs/how-to/evaluate-a-mixed-fishery.md", *quotes)
