"""Tables keep their accents in Excel, and exports open in R by the manual's own lines."""

import codecs
import csv
import io
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from fisheries import SCHAEFER
from numpy.testing import assert_allclose
from quotes import ROOT
from studies import LING

import mse
from mse.cli.main import main
from mse.store.spreadsheet import as_csv, write_frames

NAMES = ["légine", "tōroa"]
ACCENTED = SCHAEFER | {"species": {NAMES[0]: LING, NAMES[1]: LING | {"growth_rate": 0.4}}}
ACCENTED |= {"areas": ["north", "south"]}
MANUAL = (ROOT / "docs/how-to/work-with-results.md").read_text(encoding="utf-8")
R_LINES = re.findall(r"^```r\n(.*?)^```", MANUAL, re.S | re.M)


def test_a_table_in_ascii_has_no_mark():
    data = as_csv(pd.DataFrame({"species": ["ling"], "catch": [1.5]}))
    assert data == b"species,catch\nling,1.5\n"
    assert next(csv.DictReader(io.StringIO(data.decode())))["species"] == "ling"


@pytest.mark.parametrize("columns", [{"species": NAMES}, {"catch (€)": [1, 2]}])
def test_a_table_with_accents_starts_with_the_mark_that_excel_needs(columns):
    data = as_csv(table := pd.DataFrame(columns))
    assert data.startswith(codecs.BOM_UTF8)
    pd.testing.assert_frame_equal(pd.read_csv(io.BytesIO(data)), table)


@pytest.mark.parametrize("at_once", [1, 2, 7, 1000])
def test_a_late_accent_marks_a_file_that_is_written_in_pieces(at_once, monkeypatch):
    monkeypatch.setattr("mse.store.spreadsheet._BYTES_AT_ONCE", at_once)
    frames = [pd.DataFrame({"species": x}) for x in ([], ["ling", "cod"], NAMES, NAMES)]
    with Path("table.csv").open("w+b") as file:
        assert write_frames(frames, file) == 6
    expected = "species\nling\ncod\n" + "légine\ntōroa\n" * 2
    assert Path("table.csv").read_bytes() == expected.encode("utf-8-sig")


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """The manual's exports, of a fishery with accents and two areas."""
    folder = tmp_path_factory.mktemp("exports")
    procedures = ["constant_effort", "constant_tac"]
    mse.sweep(ACCENTED, procedures, replicates=4, years=6, output=folder / "pair")
    (script,) = re.findall(r"^```bash\n(mse export.*?)^```", MANUAL, re.S | re.M)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for line in script.splitlines():
            assert main(shlex.split(line)[1:]) == 0
    return folder


@pytest.mark.validate
def test_every_table_of_a_study_reads_as_excel_reads_it(exported):
    marked = set()
    for path in exported.rglob("*.csv"):
        data = path.read_bytes()
        as_excel = data.decode("utf-8-sig" if data.startswith(codecs.BOM_UTF8) else "cp1252")
        assert as_excel == data.decode("utf-8-sig")
        marked |= {path.name} if NAMES[1] in as_excel else set()
    assert marked >= {"statistics.csv", "differences.csv", "by_year_species_area.csv", "jobs.csv"}


@pytest.mark.validate
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
@pytest.mark.parametrize("form", ["csv", "parquet", "nc"])
def test_the_manuals_lines_open_an_export_in_r(form, locale, exported):
    (lines,) = [x for x in R_LINES if f'.{form}"' in x]
    packages = ", ".join(map(repr, re.findall(r"(\w+)::", lines)))
    script = f"""
        options(warn = 2)
        for (x in c({packages}))
          if (!requireNamespace(x, quietly = TRUE)) quit(status = 77)
        {lines}
        if (exists("rows")) stopifnot(names(rows)[1] == "job")
        if (exists("read_table")) stopifnot(nrow(read_table("tables/jobs.csv")) == 2)
        if (exists("labels", inherits = FALSE)) invisible(ncdf4::ncatt_get(file, 0))
        chosen <- mean_catch[c("l\\u00e9gine", "t\\u014droa"), c("constant_effort", "constant_tac")]
        cat(sprintf("%.15g", chosen))
    """
    Path("lines.R").write_text(script, encoding="ascii")
    done = subprocess.run(
        ["Rscript", Path("lines.R").resolve()],
        cwd=exported,
        env=os.environ | {"LC_ALL": locale},
        capture_output=True,
        text=True,
        timeout=120,
    )
    if done.returncode == 77:
        pytest.skip("R lacks the package for this format")
    assert done.returncode == 0, done.stderr
    catch = mse.open_results(exported / "pair").catch
    assert (catch.sum(["replicate", "year"]) > 0).all() and catch.sizes["area"] == 2
    expected = catch.sum("area").mean(["replicate", "year"])
    printed = [float(x) for x in done.stdout.split()]
    assert_allclose(printed, expected.sel(species=NAMES).values.ravel(), rtol=1e-12)
