"""Moving the objectives, and weighting what matters."""

import pytest
from browsers import address, caught, go, table_of
from numpy.testing import assert_allclose

pytestmark = pytest.mark.browser


def totals(reports, study, statistic):
    rows = reports.plain(study)[0].statistics.query("period == species == 'all'")
    rows = rows[
        (rows.statistic == statistic) & (rows.operating_model == rows.operating_model.iloc[0])
    ]
    return rows.set_index("procedure").value


def type_bound(page, index, text):
    page.focus(f"#objective-{index}-bound")
    for key in ("ControlOrMeta+a", "Delete", *text, "Enter"):
        page.keyboard.press(key)


def test_everything_follows_a_new_objective_and_one_control_returns(plain_report, reports, fishery):
    page, catch = plain_report(fishery), totals(reports, fishery, "catch").sort_values()
    agreed = page.inner_text("body")
    page.click("#objective-0-drop")
    assert page.inner_text("#passes") == "No objectives apply."
    page.select_option("#statistic", "catch")
    page.click("#add")
    page.click("#passing")
    type_bound(page, 0, f"{catch.iloc[-2:].mean():.0f}")
    assert f": {catch.index[-1]}." in page.text_content("#passes")
    assert page.text_content("#outcome") == page.text_content("#passes")
    assert f" a year with {catch.index[-1]}." in page.locator("#costs li").first.text_content()
    assert set(table_of(page, "performance").procedure) == {catch.index[-1]}
    page.locator("footer").scroll_into_view_if_needed()
    assert page.inner_text("#warning") == "These are not the agreed objectives."
    assert page.locator("#banner").bounding_box()["y"] == 0
    assert page.title().startswith("Not the agreed objectives")
    name, data = caught(page, "#save-runs")
    assert name == "runs_not_agreed.csv" and b'"NOT AGREED: catch of at least' in data
    type_bound(page, 0, f"{2 * catch.iloc[-1]:.0f}")
    assert page.text_content("#costs").startswith(f"{catch.index[-1]} comes nearest: ")
    page.click("#return")
    page.click("#every")
    assert page.inner_text("body") == agreed


def test_the_table_across_models_follows(plain_report, reports):
    page, profit = plain_report("prawn"), totals(reports, "prawn", "profit")
    go(page, address(objectives=[["profit", "at_least", 0.99 * profit.max()]]))
    across = table_of(page, "across_models").set_index("procedure")
    assert across.meets_in.to_dict() == (profit == profit.max()).astype(int).to_dict()
    assert set(across.outcome) == {"fails"}
    assert across.does_not_in[profit.idxmax()].endswith("price=6")


def test_a_bound_that_is_no_percentage_is_refused_and_the_agreed_one_is_no_change(plain_report):
    page = plain_report("imported")
    for text in ("150", ""):
        type_bound(page, 0, text)
        assert page.inner_text("#objective-0-error").endswith("The bound is still 10.")
        assert page.is_hidden("#banner")
    type_bound(page, 0, "7")
    assert "at most 7%" in page.inner_text("#verdicts") and page.is_visible("#banner")
    type_bound(page, 0, "10")
    assert page.is_hidden("#banner") and not page.inner_text("#objective-0-error")


def test_rounding_never_puts_a_value_on_the_wrong_side_of_a_moved_bound(plain_report, reports):
    page, catch = plain_report("imported"), totals(reports, "imported", "catch").max()
    bound = (catch + float(f"{catch:.3g}")) / 2
    go(page, address(objectives=[["catch", "at_least", bound]]))
    shown = page.locator("td[data-statistic=catch] > span").all_inner_texts()
    highest = max(float(text.strip("≈ ").replace(",", "")) for text in shown)
    assert (highest > bound) == (catch > bound)


def test_the_ranking_is_the_weighted_mean_of_scaled_results(plain_report, reports):
    page = plain_report("prawn")
    catch, change = (totals(reports, "prawn", x) for x in ("catch", "catch_variation"))
    go(page, address(objectives=[["catch", "at_most", 1000]]))
    for name, weight in {"catch": "3", "catch_variation": "1", "risk_3": "1"}.items():
        page.fill(f"#weight-{name}", weight)
    points = [(x - x.min()) / (x.max() - x.min()) for x in (catch, -change)]
    # No procedure ever takes a stock under its limit, so all get full points for risk.
    expected = (100 * (3 * points[0] + points[1] + 1) / 5).sort_values(ascending=False)
    ranking = table_of(page, "ranking")
    assert list(ranking.procedure) == list(expected.index)
    assert_allclose(ranking.score, expected, rtol=1e-12)
    assert "✗ fails the objectives" in page.locator("#ranking tbody tr").first.inner_text()
    assert "3 on catch, 1 on yearly change in catch and 1 on risk" in page.inner_text("#ranking")
    page.click("#return")
    assert page.locator("#ranking table").count() == 0


def test_a_procedure_without_a_verdict_is_not_ranked(plain_report):
    page = go(plain_report("odd"), "weight.catch=1")
    assert "broken" not in set(table_of(page, "ranking").procedure)
    assert "Not ranked" in page.inner_text("#ranking")
    assert "a reader's weights" in page.inner_text("#banner")
