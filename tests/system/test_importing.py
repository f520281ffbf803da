"""The whole of mse import, and runs of what it writes."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mse
from experiments.validation import imports
from mse.cli.main import main
from mse.operating_models.importers.description import Wanted
from mse.operating_models.importers.history import AssessedHistory
from mse.operating_models.importers.reading import read_assessment

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

AGES, YEARS = np.arange(1, 6), np.arange(2001, 2021)
WEIGHT, MATURITY, M = 0.2 * AGES, (AGES > 2) * 1.0, 0.3
FISHING = np.outer(np.linspace(0.2, 0.6, len(YEARS)), [0.2, 0.6, 1, 1, 1])


def numbers():
    recruits = 1e4 * np.random.default_rng(2).lognormal(0, 0.3, len(YEARS))
    table = [1e4 * np.exp(-0.5 * (AGES - 1))]
    for cohort, fishing in zip(recruits[1:], FISHING, strict=False):
        alive = table[-1] * np.exp(-M - fishing)
        table.append(np.array([cohort, *alive[:-2], alive[-2:].sum()]))
    return np.array(table)


NUMBERS = numbers()
CAUGHT = NUMBERS * FISHING / (M + FISHING) * -np.expm1(-M - FISHING)


def lowestoft(folder="cod", catch_factor=1.0):
    tables = {"n": NUMBERS, "f": FISHING, "cn": CAUGHT * catch_factor, "nm": M, "mo": MATURITY}
    Path(folder).mkdir()
    for name, values in (tables | {"sw": WEIGHT, "cw": WEIGHT}).items():
        header = f"{name}\n1 2\n{YEARS[0]} {YEARS[-1]}\n1 5\n1"
        rows = np.broadcast_to(values, NUMBERS.shape)
        np.savetxt(f"{folder}/{name}.dat", rows, header=header, comments="")
    return folder


@pytest.mark.slow
def test_an_import_can_be_moved_and_run_and_is_not_overwritten(capsys):
    command = ["import", f"data={lowestoft()}", "output=first", "draws=8", "fbar_ages=3-4"]
    assert main(command) == 0
    assert main(command) == 2
    assert "exists. Choose another output" in capsys.readouterr().err
    check = pd.read_csv("first/check.csv")
    assert list(check) == ["quantity", "year", "source", "ours"]
    shutil.move("first", "moved, (1)")
    options = {"replicates": 8, "years": 2, "output": "run"}
    past = mse.run("moved, (1)/operating_model.yaml", **options).isel(replicate=0).squeeze()
    assert_allclose(past.history_spawning, NUMBERS @ (WEIGHT * MATURITY), rtol=1e-6)
    assert_allclose(past.history_catch, CAUGHT @ WEIGHT, rtol=1e-6)
    assert_allclose(past.history_fbar, FISHING[:, 2], rtol=1e-6)
    assert_allclose(past.fbar, FISHING[-3:, 2].mean(), rtol=1e-6)

    table = Path("moved, (1)/tables/numbers.csv")
    table.write_text(table.read_text().replace("2001,10.0", "2001,11.0"))
    with pytest.raises(mse.InputError, match=r"numbers\.csv has changed"):
        mse.run("moved, (1)/operating_model.yaml", **options)


@pytest.mark.slow
def test_a_catch_that_the_numbers_cannot_give_is_refused_with_its_picture(capsys):
    data = f"data={lowestoft(catch_factor=1.5)}"
    assert main(["import", data, "output=off", "draws=8", "fbar_ages=3-4"]) == 2
    assert "0.667 times its recorded catch" in capsys.readouterr().err
    assert Path("off/check.png").exists()
    assert not Path("off/operating_model.yaml").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"data": "nowhere"}, "data is nowhere, which does not exist"),
        ({"data": "notes.docx"}, "is not an assessment that mse can read. It reads: ASAP"),
        ({"data": "."}, "has the files of one in cod. Give one folder"),
        ({"data": "run.zip"}, "is an archive. Unpack it"),
        ({"fbar_ages": "3-9"}, "the stock's ages run from 1 to 5"),
        ({"fbar_ages": "6-2"}, "must be a range from the first to the last"),
        ({"recruitment_years": "1990-2010"}, "the history runs from 2001 to 2020"),
        ({"recruitment": "segreg"}, "recruitment is 'segreg', but must be"),
        ({"speces": "cod"}, "Did you mean species"),
    ],
)
def test_bad_keys_are_refused_by_name(keys, message):
    for name in ("notes.docx", "run.zip"):
        Path(name).write_bytes(b"PK\x03\x04")
    with pytest.raises(mse.InputError, match=message):
        mse.import_assessment(**{"data": lowestoft()} | keys)


def test_spawning_per_recruit_counts_the_deaths_before_spawning():
    stock = read_assessment(Path(lowestoft()), Wanted(None, 1, 1))
    stock.before_spawning = xr.DataArray(0.5)
    stock.natural_mortality = stock.natural_mortality, xr.DataArray([1, 2], {"draw": [0, 1]})
    ages = np.arange(400)
    output = 1e3 * (WEIGHT * MATURITY)[ages.clip(max=4)]
    expected = [np.exp(-m * (ages + 0.5)) @ output for m in (M, 2 * M)]
    assert_allclose(AssessedHistory(stock).unfished_spawning_per_recruit, expected)


@pytest.mark.slow
def test_the_tutorial_works_for_north_sea_plaice(reference_data):
    """B_lim is ICES's. Its F_MSY of 0.21 is precautionary, and three times that is not."""
    folder = reference_data / "assessments" / "flr_ple4"
    assert main(["import", f"data={folder / 'ple4.RData'}", "output=plaice"]) == 0
    grid = ["procedure.f_target=0.21,0.63", "procedure.b_trigger=250000,564599"]
    judging = ["statistics.blim=207288", "report.objectives.risk_3.at_most=0.05"]
    choices = ["operating_model=plaice/operating_model.yaml", "procedure=ices/advice_rule"]
    assert main(["run", "-m", *choices, *grid, *judging, "replicates=200", "output=grid"]) == 0
    assert list(mse.compare("grid").verdicts.outcome[:3]) == ["meets", "meets", "fails"]
    past = mse.open_results("grid/0").isel(replicate=0).squeeze()
    answer = pd.read_csv(folder / "answer.csv")
    assert_allclose(past.history_spawning, answer.ssb_computed, rtol=1e-5)
    assert_allclose(past.history_catch + past.history_discards, answer.catch_stored, rtol=1e-4)
    assert_allclose(past.history_fbar, answer.fbar_computed, rtol=1e-5)


PUBLISHED = {
    "ss3_herring": (317_951, 134_161),
    "ss3_anglerfish": (22_552.9, 24_094.8),
    "ss3_io_albacore": (24_380.1, 37_976.8),
    "ss3_io_swordfish": (67_267.4, 25_458.6),
    "ss3_simple_small": (13_787.7, 4962.01),
    "ss3_simple_324": (15_594.5, 3255.51),
}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.slow if "albacore" in name else pytest.mark.validate)
        for name in PUBLISHED
    ],
)
def test_our_equilibria_give_stock_synthesiss_msy(name, reference_data):
    check = mse.import_assessment(reference_data / "assessments" / name).check.set_index("quantity")
    assert_allclose(check.ours[["ssb_msy", "msy"]], PUBLISHED[name], rtol=1e-4)
    answer = pd.read_csv(reference_data / "assessments" / name / "answer.csv")
    ssb = dict(zip(answer.label.str[4:], answer.value, strict=True))
    ours = check.loc["ssb"]
    assert_allclose(ours.ours, [ssb[str(year)] for year in ours.year], rtol=1e-4)


@pytest.mark.validate
def test_an_import_draws_and_questions_the_sources_own_curve(reference_data):
    """The figures are from the SPAWN_RECRUIT table of the herring's report."""
    herring = mse.import_assessment(reference_data / "assessments" / "ss3_herring", draws=8)
    assert len(herring.figures["stock_recruit"].data) == 56
    assert any("recruitment.autocorrelation: each year's" in x for x in herring.assumptions)
    assert "1963 to 2018 averaged 78%" in herring.warnings[-2]
    assert "under the lowest in the history, 500,793" in herring.warnings[-1]


@pytest.mark.validate
@pytest.mark.parametrize("name", imports.SOURCES)
def test_each_real_assessment_is_as_close_as_the_docs_say(name, reference_data):
    found = imports.differences(reference_data / "assessments", name)
    assert found["ssb"] < 1e-4
    assert found["catch"] < (0.017 if name in ("saiFO", "saiNS") else 1e-4)
