"""What the report opens on."""

import html
import re

import pytest
from browsers import address, go, table_of
from reports import ACCENT, FORMULA, SCRIPT

pytestmark = pytest.mark.browser


def test_it_opens_on_the_answer_in_plain_words(plain_report, reports, fishery):
    page, (comparison, _) = plain_report(fishery), reports.plain(fishery)
    page.evaluate("scrollTo(0, 0)")
    assert page.locator("#passes").bounding_box()["y"] < 200
    assert comparison.headline == page.text_content("#passes")
    count = comparison.verdicts.procedure.nunique()
    assert page.inner_text("#tested").startswith(f"{count} management procedures were each tested")
    assert page.inner_text("#answer").count("To pass, a procedure must") == 1
    assert "simulated futures" in page.inner_text("#precision")
    lines = page.locator("#described li").all_inner_texts()
    assert len({line.partition(": ")[2] for line in lines}) == count
    page.check("#everything")
    text = " ".join(page.inner_text(f"#{x}") for x in ("answer", "verdicts", "explorer", "table"))
    assert not re.findall(r"risk_\d|[SF]_MSY|undefined|NaN|\bnull\b|\de-\d|± 0\s", text)
    assert ("Profit" in page.inner_text("#table")) == (fishery != "imported")
    assert page.is_hidden("#banner")
    assert ("was imported" in page.inner_text("#tested")) == (fishery == "imported")
    assert not page.locator("#answer .notice", has_text="was imported").count()


def test_the_answer_is_in_the_file_for_a_reader_without_javascript(plain_report, reports):
    page, (_, file) = plain_report("odd"), reports.plain("odd")
    front = file.read_text("utf-8").partition("<header>")[2].partition("</header>")[0]
    written = html.unescape(re.sub(r"<[^>]*>", "", front))
    for part in ("#passes", "#tested", "#demands", "#costs", "#precision", "#described li"):
        assert page.locator(part).first.text_content() in written
    page.evaluate("document.body.classList.remove('live')")  # as it is before the script runs
    shown = [page.is_visible(part) for part in ("#passes", "#described", "#filters", "#verdicts")]
    page.evaluate("document.body.classList.add('live')")
    assert shown == [True, True, False, False]


def test_the_verdicts_say_that_they_do_not_follow_a_period_or_a_species(plain_report):
    page = plain_report("prawn")
    assert "do not follow" not in page.inner_text("#verdicts")
    page.select_option("#period", "short")
    page.select_option("#species", ACCENT)
    text = page.inner_text("#verdicts")
    assert "do not follow the period that you chose (the short term, 2021–" in text
    assert f"do not follow the species that you chose ({ACCENT})" in text
    assert page.is_hidden("#banner")
    page.click("#judge-period")
    page.click("#judge-species")
    text = page.inner_text("#verdicts")
    assert "do not follow" not in text and SCRIPT not in text
    assert "2032" not in "".join(page.locator("#verdicts thead").all_inner_texts())
    assert "Catch (2021–2032): " in text  # What is given up is still over all the years.
    assert f"for {ACCENT} in the short term of at most 10%" in page.inner_text("#demands")
    assert page.is_visible("#banner")


def test_only_the_controls_that_offer_a_choice_are_shown(plain_report):
    page = plain_report("imported")
    assert [page.is_visible(x) for x in ("#model", "#species", "#period")] == [False, False, True]


def test_names_stay_text(plain_report):
    page = plain_report("odd")
    go(
        page,
        address(
            objectives=[["catch", "at_least", 100, "all", "each", SCRIPT]], **{"weight.catch": 1}
        ),
    )
    assert page.locator("script").count() == 3
    for part in ("#described", "#procedures", "#verdicts", "#ranking", "#table", "#provenance"):
        assert all(name in page.inner_text(part) for name in ("<script>", FORMULA)), part
    assert all(SCRIPT in page.inner_text(part) for part in ("#demands", "#verdicts", "#table"))


def test_an_objective_that_the_results_cannot_assess_says_so(plain_report):
    page = plain_report("imported", "report.objectives.profit.at_least=1")
    assert "not assessed" in page.inner_text("#verdicts")
    page.click("#objective-1-drop")
    assert "not assessed" not in page.inner_text("#verdicts")


def test_a_weighted_set_opens_the_page(plain_report, reports):
    aims = "report.judge_on=weighted", "report.weights={*6:3}"
    page = plain_report("odd", *aims)
    assert "price=6 75%" in page.inner_text("#verdicts")
    rows = reports.plain("odd")[0].statistics
    rows = rows.query("statistic == 'profit' and period == species == 'all'")
    dear, cheap = rows.groupby("operating_model", sort=False).value.first()
    shown = page.locator("td[data-statistic=profit]").first.get_attribute("data-value")
    assert float(shown) == pytest.approx(0.25 * dear + 0.75 * cheap)
    assert set(table_of(page, "runs").operating_model) == set(rows.operating_model)
    page.select_option("#model", "1")
    assert "do not count" in page.inner_text("#verdicts")
