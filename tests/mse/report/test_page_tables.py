"""The table of statistics, and saving tables."""

import codecs
import csv
import io

import pandas as pd
import pytest
from browsers import address, caught, go, saved, table_of
from numpy.testing import assert_allclose
from reports import ACCENT, SCRIPT

pytestmark = pytest.mark.browser


def cells(page):
    script = "cells => cells.map(cell => ({...cell.dataset, text: cell.firstChild.textContent}))"
    return pd.DataFrame(page.eval_on_selector_all("#table td[data-value]", script))


def test_the_table_and_its_csv_have_the_statistics(plain_report, reports, fishery):
    page, table = plain_report(fishery), reports.plain(fishery)[0].statistics.dropna(subset="value")
    model, keys = table.operating_model.iloc[-1], ["procedure", "statistic", "species"]
    own = table[(table.operating_model == model) & (table.period == "long")]
    shown, files = [], []
    for species in own.species.unique():
        go(page, address(model=model, period="long", species=species, statistics="all"))
        shown.append(cells(page))
        files.append(table_of(page, "performance").dropna(subset="value"))
    for found in (files, shown):
        both = own.merge(pd.concat(found).drop_duplicates(keys), on=keys, how="outer")
        assert len(both) == len(own)
        assert_allclose(both.value_y.astype(float), both.value_x, rtol=1e-15)
        assert_allclose(both.se_y.astype(float), both.se_x, rtol=1e-15)
    is_chance, is_bound = both.unit == "probability", both.text.str.contains("under|over| of ")
    assert list(is_bound) == list(is_chance & both.value_x.round(12).isin([0, 1]))
    written = both.text[~is_bound].str.replace(r"[≈ ,%]", "", regex=True).astype(float)
    chances, others = is_chance[~is_bound], ~is_chance[~is_bound]
    assert_allclose(written[chances], 100 * both.value_x[~is_bound][chances], atol=0.1)
    is_change = both.statistic.str.endswith("_variation")
    assert both.text[is_change].str.endswith("%").all()
    expected = both.value_x.mask(is_change, 100 * both.value_x)
    assert_allclose(written[others], expected[~is_bound][others], rtol=0.005, atol=1e-6)


def test_ties_are_those_of_the_paired_differences(plain_report, reports):
    page = go(plain_report("odd"), "statistics=all&against=1")
    gaps = reports.plain("odd")[0].differences.query("period == 'all'")
    gaps = gaps[gaps.operating_model == gaps.operating_model.iloc[0]]
    both = gaps.merge(cells(page), on=["procedure", "statistic", "species"])
    tied = both.value_x.abs() <= 1.96 * both.se_x + 1e-9
    assert 0 < tied.sum() < len(both)
    assert list(both.text.str.startswith("≈")) == list(tied)


def test_a_csv_stays_text_in_a_spreadsheet(plain_report):
    name, data = saved(plain_report("odd"), "#save-performance")
    assert name == "performance.csv" and data.startswith(codecs.BOM_UTF8)
    # Whatever is not in quotes must be a number.
    text = io.StringIO(data.decode("utf-8-sig"))
    rows = pd.DataFrame(csv.DictReader(text, quoting=csv.QUOTE_NONNUMERIC))
    assert set(rows.procedure) == {"<script>", "'=1+1", "'1-2", "broken"}
    assert set(rows.species) == {"all", SCRIPT, ACCENT}
    assert rows.value.dtype == float and set(rows.objectives) == {"agreed"}


def test_every_table_saves(plain_report, fishery):
    page = go(plain_report(fishery), "weight.catch=1")
    tables = page.locator(".table").all()
    assert len(tables) >= 4
    for table in tables:
        name = table.get_attribute("data-table")
        file, data = caught(page, f"#save-{name}")
        assert file == f"{name}.csv" and b"undefined" not in data
        assert (
            len(pd.read_csv(io.BytesIO(data)))
            >= table.locator("table").first.locator("tbody tr").count()
        )
