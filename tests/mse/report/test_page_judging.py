"""The page judges a reader's objectives as `mse.compare` would."""

import html
import re

import pytest
from browsers import address, go, in_chromium_only, table_of
from reports import ACCENT

import mse

pytestmark = pytest.mark.browser

# The prawns are lightly fished, so only a high limit puts them at risk.
RISKY = ("statistics.limit=1.5",)
WEIGHTED = (*RISKY, "report.weights={*6:3}", "report.yardsticks=['1-2']")
CASES = {
    "as agreed": ("prawn", RISKY, None),
    "close calls": ("prawn", RISKY, [["risk_3", "at_most", 0.08], ["catch", "at_least", 430]]),
    "another risk, and a cap": (
        "prawn",
        RISKY,
        [["risk_1", "at_most", 0.05, "long", "each", ACCENT], ["catch", "at_most", 800]],
    ),
    "on the set and on each": (
        "odd",
        WEIGHTED,
        [["profit", "at_least", 1.5e6, "all", "weighted"], ["risk_3", "at_most", 0.3, "short"]],
    ),
    "a robustness set": ("odd", ("report.robustness=[*6]",), [["profit", "at_least", 4e6]]),
    "frail, and a steady catch": (
        "odd",
        ("report.robustness=[*6]",),
        [["profit", "at_least", 1.5e6], ["catch_variation", "at_most", 0.5]],
    ),
    "no events, on the bound": ("imported", (), [["risk_3", "at_most", 0.0]]),
    "too few replicates": ("mixed", (), [["risk_2", "at_most", 0.2, "long", "each", "plaice"]]),
    "none passes": ("odd", RISKY, [["profit", "at_least", 9e7], ["risk_3", "at_most", 0.01]]),
    "none": ("imported", (), []),
}


def as_overrides(objectives):
    overrides = ["report.objectives.risk_3=null"]
    for index, (statistic, relation, bound, *rest) in enumerate(objectives):
        keys = {"statistic": statistic, relation: bound}
        keys |= dict(zip(["period", "over", "species"], rest, strict=False))
        overrides += [f"report.objectives.x{index}.{key}={x!r}" for key, x in keys.items()]
    return overrides


@pytest.mark.parametrize("case", CASES)
def test_verdicts_and_sentences_are_those_of_compare(plain_report, reports, case):
    study, agreed, moved = CASES[case]
    own = [] if moved is None else as_overrides(moved)
    comparison, file = reports.plain(study, *agreed, *own)
    page, view = plain_report(study, *agreed), {} if moved is None else {"objectives": moved}
    for model, expected in comparison.verdicts.groupby("operating_model"):
        go(page, address(model=model, **view))
        found = table_of(page, "verdicts").groupby("procedure").first().loc[expected.procedure]
        for column in ("outcome", "close", "counts"):
            assert list(found[column]) == list(expected[column]), (model, column)
        assert [x if x == x else "" for x in found.dominated_by] == list(
            expected.dominated_by.str.join("; ")
        )
        losses = [re.findall(r"(?:^|; )([^;:]+):", str(x)) for x in found.gives_up]
        assert losses == [[x.partition(":")[0] for x in own] for own in expected.gives_up]
    for name in ("passes", "precision"):
        written = re.search(f'<p id="{name}">(.*?)</p>', file.read_text("utf-8"))[1]
        assert page.text_content(f"#{name}") == html.unescape(written)
    lines = [x.removeprefix("- ") for x in comparison.opening["costs"].splitlines()]
    assert page.locator("#costs :is(p, li)").all_text_contents() == lines
    assert not re.findall("undefined|NaN\\b(?! or)", page.inner_text("#answer"))


def test_the_cases_have_every_kind_of_verdict(reports):
    found = set()
    for study, agreed, moved in CASES.values():
        verdicts = reports.plain(study, *agreed, *([] if moved is None else as_overrides(moved)))[
            0
        ].verdicts
        found |= set(zip(verdicts.outcome, verdicts.close, strict=True))
    close = {("meets", True), ("fails", True)}
    assert found == close | {
        (x, False) for x in ("meets", "fails", "not assessed", "no verdict", "yardstick")
    }


@in_chromium_only
def test_the_figures_are_those_of_a_report_with_the_moved_objectives(report, reports, open_page):
    def marks(page):
        script = "marks => marks.map(x => x.outerHTML.replace(/(url\\(#| id=\")[\\w-]+/g, ''))"
        return page.eval_on_selector_all("#figures .role-mark > *", script)

    moved = [["risk_3", "at_most", 0.25], ["catch", "at_least", 600]]
    comparison = mse.compare(reports.jobs("prawn"), overrides=as_overrides(moved))
    expected = marks(open_page(reports.saved("moved", comparison)))
    page = report("prawn")
    assert marks(page) != expected
    assert marks(go(page, address(objectives=moved))) == expected
