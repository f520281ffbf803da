"""Reports of unusual results, with their figures."""

import pytest
from browsers import drawn, in_chromium_only
from reports import ACCENT, FORMULA, ODD, SCRIPT

import mse

pytestmark = [pytest.mark.browser, in_chromium_only]


def test_names_stay_text_in_the_figures_of_a_weighted_sets_member(open_page, reports):
    aims = {"report.judge_on": "weighted", "statistics.blim": {ACCENT: 5}}
    mse.compare(reports.jobs("odd"), overrides=aims).save("weighted.html")
    page = open_page("weighted.html")
    page.select_option("#model", "1")
    for name in ("<script>", FORMULA, SCRIPT, ACCENT):
        assert name in drawn(page).text_content("#kobe svg")
    page.locator("#trade_off svg .mark-symbol path").first.hover(force=True)
    assert "1. <script>" in page.inner_text("#vg-tooltip-element")
    page.select_option("#species", ACCENT)
    assert "B_lim" in drawn(page).inner_text("#projection .chart")


def test_thirty_procedures_fit_the_page(open_page):
    sweep = ["procedure.effort=range(250,7501,250)"]
    results = mse.sweep(ODD, "catch_rate_trigger", overrides=sweep, replicates=8, years=12)
    mse.compare(results).save("thirty.html")
    page = open_page("thirty.html")
    assert page.locator("#table table").first.locator("tbody tr").count() == 30
    assert page.evaluate("document.documentElement.scrollWidth") <= 1400
    for svg in page.locator("figure svg").all():
        assert svg.bounding_box()["width"] > 0.8 * float(svg.get_attribute("width"))


def test_results_with_few_variables_leave_out_figures(open_page):
    mse.compare(mse.run(ODD, replicates=1, years=12, keep=["catch"])).save("lean.html")
    page = open_page("lean.html")
    assert not page.is_visible("#kobe")
    assert "not assessed" in page.inner_text("#verdicts")
