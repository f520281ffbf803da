"""report.html in a real browser."""

import re

import pandas as pd
import pytest
from browsers import drawn
from numpy.testing import assert_allclose
from reports import ACCENT, FORMULA, ODD, SCRIPT

import mse
from mse.cli.main import main

pytestmark = pytest.mark.browser


@pytest.fixture
def folder(reports):
    return reports.folder("odd")


@pytest.fixture
def page(open_page, reports):
    return open_page(reports.file("odd"))


def cells(page):
    script = "cells => cells.map(cell => ({...cell.dataset, text: cell.firstChild.textContent}))"
    return pd.DataFrame(drawn(page).eval_on_selector_all("#table td[data-value]", script))


def test_it_opens_on_the_answer(page, folder):
    assert page.inner_text("#headline") == mse.compare(folder).headline
    assert page.locator("#answer").bounding_box()["y"] < 300
    assert page.locator("section").last.get_attribute("id") == "provenance"
    assert (folder / "report.html").stat().st_size < 2e6


def test_the_table_has_the_numbers_of_statistics_csv(page, folder):
    table = pd.read_csv(folder / "statistics.csv").dropna(subset="value")
    assert {"'=1+1", "<script>"} < set(table.procedure)
    table["procedure"] = table.procedure.str.removeprefix("'")
    page.check("#everything")
    for model, period in zip(table.operating_model.unique(), ["all", "long"], strict=True):
        page.select_option("#model", label=model)
        page.select_option("#period", period)
        shown = []
        for species in ("all", SCRIPT, ACCENT):
            page.select_option("#species", species)
            shown.append(cells(page))
        keys = ["procedure", "statistic", "species"]
        own = table[(table.operating_model == model) & (table.period == period)]
        both = own.merge(pd.concat(shown).drop_duplicates(keys), on=keys, how="outer")
        assert len(both) == len(own)
        assert_allclose(both.value_y.astype(float), both.value_x, rtol=1e-12)
        assert_allclose(both.se_y.astype(float), both.se_x, rtol=1e-12)
        written = both.text.str.replace(r"[≈ ,%<]", "", regex=True).astype(float)
        percent = both.unit == "probability"
        assert_allclose(written[percent], 100 * both.value_x[percent], atol=0.1)
        assert_allclose(written[~percent], both.value_x[~percent], rtol=0.005)


def test_ties_in_the_table_are_those_of_the_paired_differences(page, folder):
    page.check("#everything")
    page.select_option("#against", label="<script>")
    gaps = pd.read_csv(folder / "differences.csv").query("period == 'all'")
    gaps = gaps[gaps.operating_model == gaps.operating_model.iloc[0]]
    gaps["procedure"] = gaps.procedure.str.removeprefix("'")
    both = gaps.merge(cells(page), on=["procedure", "statistic", "species"])
    tied = both.value_x.abs() <= 1.96 * both.se_x + 1e-9
    assert 0 < tied.sum() < len(both)
    assert list(both.text.str.startswith("≈")) == list(tied)


def test_a_heading_sorts_the_table(page):
    for direction in (-1, 1):
        page.get_by_role("button", name=re.compile(r"^\W*Catch$")).click()
        catch = cells(page).query("statistic == 'catch'").value.astype(float)
        assert (direction * catch.diff()[1:] > 0).all()


def test_names_stay_text(page, folder, capsys):
    assert page.locator("script").count() == 3
    for name in ("<script>", FORMULA, SCRIPT, ACCENT):
        assert name in page.inner_text("#table")
        assert name in page.text_content("#kobe svg")
    page.locator("#trade_off svg .mark-symbol path").first.hover(force=True)
    assert "1. <script>" in page.inner_text("#vg-tooltip-element")
    assert main(["compare", str(folder), "output=out"]) == 0
    printed = capsys.readouterr().out
    assert all(name in printed for name in ("<script>", FORMULA, ACCENT))


def test_thirty_procedures_fit_the_page_and_the_paper(open_page):
    sweep = ["procedure.effort=range(250,7501,250)"]
    mse.compare(mse.sweep(ODD, overrides=sweep, replicates=100, years=12)).save("thirty.html")
    page = open_page("thirty.html")
    assert page.locator("#table tbody tr").count() == 30
    assert page.evaluate("document.documentElement.scrollWidth") <= 1400
    for svg in page.locator("figure svg").all():
        assert svg.bounding_box()["width"] > 0.8 * float(svg.get_attribute("width"))
    assert page.pdf().startswith(b"%PDF")


def test_results_with_few_variables_leave_out_figures(open_page):
    mse.compare(mse.run(ODD, replicates=1, years=12, keep=["catch"])).save("lean.html")
    page = open_page("lean.html")
    assert not page.is_visible("#kobe")
    assert "not assessed" in page.inner_text("#answer")


def test_a_weighted_set_opens_the_page_and_its_members_show_blim(open_page, folder):
    aims = {"judge_on": "weighted", "weights": {"*=12": 3}}
    comparison = mse.compare(folder, overrides={"report": aims, "statistics.blim": {ACCENT: 5}})
    comparison.save("weighted.html")
    page = open_page("weighted.html")
    assert "price=12 75%" in page.inner_text("#answer")
    shown = page.locator("td[data-statistic=catch]").first.get_attribute("data-value")
    rows = comparison.statistics.query("statistic == 'catch' and period == species == 'all'")
    dear, cheap, _ = rows.groupby("operating_model", sort=False).value.first()
    assert float(shown) == pytest.approx(0.75 * dear + 0.25 * cheap)
    page.select_option("#model", "1")
    page.select_option("#species", ACCENT)
    assert "do not count" in drawn(page).inner_text("#answer")
    assert "B_lim" in page.inner_text("#projection .chart")
