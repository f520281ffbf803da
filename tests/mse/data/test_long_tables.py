"""The splitting of text into cells, tables longer than a block or a header's search, and limits."""

import csv
import io
import random
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mse.data import FileLayout, read_records, read_table
from mse.data.coded import first_rows, keyed, ordered
from mse.data.columns.relations import apparent_totals
from mse.data.files import formats, limits, rows
from mse.data.files.cells import tidy
from mse.data.records.dates import read_dates
from mse.errors import InputError

AXES = {"year": range(1990, 2000), "week": range(1, 53), "area": ["Bay", "Cape", "Île"]}
WEEKS = pd.MultiIndex.from_product(AXES.values(), names=list(AXES)).to_frame(index=False)
WEEKS["catch"] = np.random.default_rng(0).uniform(500, 1500, len(WEEKS)).round(2)
TEXT = WEEKS.to_csv(index=False, lineterminator="\n")


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(rows, "_BLOCK", 2000)
    monkeypatch.setattr(formats, "_HEAD", 3000)


def write(text, encoding="utf-8"):
    (path := Path("data.csv")).write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("block", [1, 2000])
def test_text_is_split_as_pythons_csv_splits_it(monkeypatch, block):
    monkeypatch.setattr(rows, "_BLOCK", block)
    draw = random.Random(block)
    for _ in range(300):
        text = "".join(draw.choices('""",,,\n\n  a1é\xa0', k=draw.randint(1, 30))) + "\n"
        reader = csv.reader([*io.StringIO(text), "end"], skipinitialspace=True)
        expected, line = [], 1
        for row in reader:
            expected.append((line, [tidy(cell) for cell in row] or [""]))
            line = reader.line_num + 1
        found = rows.split(text.encode(), ",")
        assert found.is_unclosed == (expected[-1][0] <= text.count("\n")), text
        closed = found.take(slice(len(expected) - 1))
        assert list(closed) == expected[:-1], text
        for at in range(3):
            assert list(closed.column(at)) == [[*x, "", ""][at] for _, x in expected[:-1]], text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8"),
        (TEXT, "utf-16"),
        ("Prises; par semaine\n\n" + TEXT.replace("\n", "\r\n,,,\r\n") + "Total,,,9", "cp1252"),
        (WEEKS.to_csv(index=False, sep=";", decimal=","), "utf-8"),
        (WEEKS.to_csv(index=False, sep="\t", float_format="{:,.2f}".format), "utf-8"),
        (WEEKS.to_csv(index=False, quoting=csv.QUOTE_ALL), "utf-8"),
        (WEEKS.to_string(index=False), "utf-8"),
        (WEEKS.sample(frac=1, random_state=0).to_csv(index=False), "utf-8"),
        (TEXT.replace("\n1998,1,Bay", "\n# page 2\nyear,week,area,catch\n1998,1,Bay"), "utf-8"),
    ],
    ids=range(9),
)
def test_a_long_table_gives_the_numbers_that_were_written(text, encoding):
    records = read_records(write(text, encoding), FileLayout())
    assert records.areas == tuple(AXES["area"])
    assert_array_equal(records.catch["all"].ravel(), WEEKS["catch"])


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("2000,1,Bay,1O5", "line 1564: catch is '1O5', not a number"),
        ("2000,1,Bay,1e999", "line 1564: catch is '1e999', not a number"),
        ("2000,54,Bay,5", "line 1564: week is '54'"),
        ("2000,1,Bay,1,500", "line 1564 has 5 cells"),
        ('2000,1,"Bay,5', "line 1564 opens a quotation"),
        ("1990,1,Bay,5", "line 1564 duplicates line 4"),
    ],
)
def test_an_error_in_the_last_row_names_its_line(last, message):
    with pytest.raises(InputError, match=message):
        read_records(write(f'"A title on\ntwo lines"\n{TEXT}{last}'), FileLayout())


def test_a_logbook_is_read_into_typed_columns_with_their_lines():
    text = 'Trips\ndate;vessel;kg\n31/01/2020 06:15;"Anne; II";1 200,5\n\n01/02/2020 7:00;Bea;NA\n'
    table = read_table(write(text))
    date, vessel, catch = table.columns
    assert_array_equal(table.lines, [3, 5])
    assert list(map(str, read_dates(None, date)[0])) == ["2020-01-31", "2020-02-01"]
    assert list(vessel.labels()) == ["Anne; II", "Bea"]
    assert_array_equal(catch.amounts(blanks=True), [1200.5, np.nan])


@pytest.mark.parametrize("span", [3, 1000, 10**9])
def test_rows_are_sorted_and_grouped_as_numpy_and_pandas_do(span):
    columns = np.random.default_rng(span).integers(-span, span, (3, 200)).repeat(2, 1)
    assert_array_equal(ordered(keyed(*columns)), np.lexsort(columns[::-1]))
    expected = pd.Series(range(400)).groupby(list(columns)).transform("first")
    assert_array_equal(first_rows(keyed(*columns)), expected)


def test_a_subtotal_is_found_among_many_long_columns_with_gaps():
    draw = np.random.default_rng(0)
    values = draw.gamma(2, 50, (30, 5000))
    values[draw.random(values.shape) < 0.02] = np.nan
    values[7] = (values[3] + values[20] + values[21]).round()
    assert list(apparent_totals(dict(enumerate(values)))) == [(7, [3, 20, 21])]


def test_a_file_that_is_too_large_is_refused_unread():
    with Path("data.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(InputError, match="500,000,001 bytes, but the limit is 500,000,000"):
        read_table(Path("data.csv"))


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
@pytest.mark.parametrize(("limit", "most"), [("MOST_ROWS", 20), ("MOST_COLUMNS", 3)])
def test_too_many_rows_or_columns_are_refused(monkeypatch, kind, limit, most):
    monkeypatch.setattr(limits, limit, most)
    path = Path(f"data.{kind}")
    getattr(WEEKS[:30], f"to_{kind}".replace("xlsx", "excel"))(path, index=False)
    with pytest.raises(InputError, match=f"but the limit is {most}. Leave out"):
        read_table(path)


def test_a_workbook_is_judged_by_its_size_when_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 10_000)
    with zipfile.ZipFile("data.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/worksheets/sheet1.xml", "0" * 20_000)
    with pytest.raises(InputError, match="20,000 bytes when it is unpacked"):
        read_table(Path("data.xlsx"))


@pytest.mark.slow
def test_arrow_is_imported_only_to_read_a_table_and_pandas_not_even_then():
    write('Title\nyear,area,catch\n1990,"a",5\nyear,area,catch\n1991, a ,"1,200.5"\n')
    program = """
import pathlib, sys, mse.data
assert "pyarrow" not in sys.modules
mse.data.read_records(pathlib.Path("data.csv"), mse.data.FileLayout())
assert "pandas" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
