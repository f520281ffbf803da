import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mse.data.files.lowestoft import read_lowestoft
from mse.errors import InputError
from mse.operating_models.importers.description import Wanted
from mse.operating_models.importers.files import Files
from mse.operating_models.importers.formats.lowestoft import FORMAT

YEARS, AGES = range(2001, 2007), range(1, 5)
RISE = np.linspace(1, 1.5, 6)[:, None]
N, F = RISE * [8000, 4000, 2000, 1500], RISE * [0.1, 0.3, 0.4, 0.4]
M, MATURE, WEIGHT = 0.2, np.array([0, 0.5, 1, 1]), RISE * [0.1, 0.4, 0.9, 1.6]
CAUGHT = N * F / (F + M) * (1 - np.exp(-F - M))
CATCH = (CAUGHT * WEIGHT * 1.1).sum(1)
SSB = (N * np.exp(-0.25 * M - 0.5 * F) * WEIGHT * MATURE).sum(1)
INPUTS = {
    "caton": ("Landings (tonnes)", CATCH[:, None]),
    "canum": ("Catch in numbers", CAUGHT),
    "weca": ("Mean weight in the catch", WEIGHT * 1.1),
    "west": ("Mean weight in the stock", WEIGHT),
    "natmor": ("Natural mortality", M),
    "matprop": ("Proportion mature", MATURE),
    "fprop": ("Proportion of F before spawning", 0.5),
    "mprop": ("Proportion of M before spawning", 0.25),
}


def write(name, values, title="Dab", code=2, years=YEARS, ages=AGES):
    values = np.array(values, float, ndmin=2)
    identifier = {(1, 1): 3, (1, len(ages)): 2, (len(years), 1): 5}.get(values.shape, 1)
    header = f"{title}\n1 {code}\n{years[0]} {years[-1]}\n{ages[0]} {ages[-1]}\n{identifier}"
    np.savetxt(name, values, "%.12g", header=header, comments="")


def stock_files(names=tuple(f"{name}.txt" for name in INPUTS), titled=True, coded=True):
    for code, (name, (title, values)) in enumerate(zip(names, INPUTS.values(), strict=True), 1):
        write(name, values, title if titled else "Dab", code if coded else 2)
    write("n.txt", N, code=12)
    write("f.txt", F, code=11)


def imported(path=".", species=None):
    files = Files.at(Path(path))
    assert FORMAT.recognises(files)
    return FORMAT.read(files, Wanted(species, 0, 0))


def assert_is_the_stock(stock):
    np.testing.assert_allclose(stock.ssb, SSB)
    np.testing.assert_allclose(stock.recorded_catch, CATCH)
    np.testing.assert_allclose(stock.numbers, N / 1000)
    np.testing.assert_allclose(stock.fishing_mortality, F)
    np.testing.assert_allclose(stock.catch_weight, WEIGHT * 1100)
    assert stock.numbers.year.values.tolist() == list(YEARS)
    assert stock.numbers.age.values.tolist() == list(AGES)


@pytest.mark.parametrize(
    "text",
    [
        "T\n1 2\n2001 2002\n1 3\n1\n1 2.5 3\n4 -1 6",
        "T,,\r\n1,2,\r\n2001,2002,\r\n1,3,\r\n1,,\r\n1,2.5,3\r\n,,\r\n4, -9, 6\r\n\x1a",
        "\n1\t2\n2001\t2002 years\n1\t3 # ages\n1\n1\t2.5\t3 #2001\n4\tNA\t6 revised in 2003\n",
        "T\nT\n1 2\n2001 2002\n1 3\n1\n1 2.5\n3\n\n4\n-1 6\n7 8 9\n",
        "T\n1 2\n2001 2002\n1 3\n1\n1 2.5 3 0\n4 -1 6 0\n",
        "T\n1 2\n2001 2002\n1 3\n1\n2001 1 2.5 3\n2002 4 -1 6\n",
    ],
)
def test_a_file_reads_the_same_however_it_is_laid_out(text):
    read = read_lowestoft(text, Path("cn.dat"))
    np.testing.assert_array_equal(read.values, [[1, 2.5, 3], [4, np.nan, 6]])
    assert (read.years, read.ages) == (range(2001, 2003), range(1, 4))


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("1\n1 2 3\n4 5", "1 whole rows"),
        ("1\n1 2\n4 5 6\n7 8 9", "line 6 has 2 values"),
        ("1\n1 2 3\n4 5 6 7", "line 7 has 4 values"),
        ("1\n1 O.2 3\n4 5 6", "line 6 has 'O.2'"),
        ("1\n0,1 0,2 0,3\n4 5 6", "comma could mark"),
        ("3\n0,67", "comma could mark"),
        ("4\n1 2 3", "identifier is 4"),
        ("", "lacks the header"),
    ],
)
def test_a_damaged_file_is_refused_with_its_line(rest, message):
    with pytest.raises(InputError, match=message):
        read_lowestoft(f"T\n1 2\n2001 2002\n1 3\n{rest}", Path("cn.dat"))


SHORT = ["la", "cn", "cw", "sw", "nm", "mo", "pf", "pm"]
NAMELESS = [f"file{letter}.vpa" for letter in "hgfedcba"]


@pytest.mark.parametrize(
    ("names", "titled", "coded"),
    [
        ([f"{name}.dat" for name in SHORT], False, False),
        ([f"Dab4-{name.upper()}_2007.TXT" for name in SHORT], False, False),
        (NAMELESS, True, False),
        (NAMELESS, False, True),
    ],
)
def test_files_are_known_by_name_or_title_or_code(names, titled, coded):
    stock_files(names, titled, coded)
    assert_is_the_stock(imported())
    assert_is_the_stock(imported(names[3]))


def test_an_index_gives_the_files_in_order_and_names_the_stock():
    stock_files(NAMELESS, titled=False, coded=False)
    write("west.txt", 2 * WEIGHT)
    listing = "\n".join(f"C:\\VPA\\{name.upper()}" for name in NAMELESS)
    Path("dab.idx").write_text(f"North Sea dab\n1\n{listing}\ntuning.dat\n")
    Path("n.txt.gz").write_bytes(gzip.compress(Path("n.txt").read_bytes()))
    Path("n.txt").unlink()
    assert_is_the_stock(stock := imported("dab.idx"))
    assert stock.name == "North Sea dab"
    Path(NAMELESS[6]).unlink()
    with pytest.raises(InputError, match=r"lists FILEB\.VPA"):
        imported()


def test_a_file_that_only_adds_to_anothers_name_is_passed_over_with_a_note():
    stock_files()
    write("west_raw.txt", 2 * WEIGHT)
    assert_is_the_stock(stock := imported())
    assert "west.txt gives the stock weights, and not west_raw.txt." in stock.assumed


def test_files_that_could_be_either_are_named_in_the_refusal():
    stock_files()
    write("sole-west.txt", 2 * WEIGHT)
    with pytest.raises(InputError, match=r"sole-west\.txt and west\.txt"):
        imported()
    assert_is_the_stock(imported("west.txt"))
    np.testing.assert_allclose(imported(species="Sole").ssb, 2 * SSB)
    write("other.txt", MATURE, "Maturity", code=5)
    with pytest.raises(InputError, match=r"other\.txt could hold the maturity or the natural"):
        imported()


def frame(values):
    return pd.DataFrame(values, YEARS, AGES)


@pytest.mark.parametrize(
    "saved",
    [
        lambda x: x.to_csv(quoting=2),
        lambda x: x.T.to_csv(),
        lambda x: x.to_csv(sep=" ", index_label=False),
        lambda x: "Final run\n\n" + x.to_csv(sep=";", decimal=",", float_format="%.9f"),
        lambda x: x.rename(columns={4: "+gp"}).assign(Total=1).to_csv(index_label="Year"),
        lambda x: x.add_prefix("X").reset_index(names="year").to_csv(sep="\t"),
        lambda x: x.stack().rename_axis(["year", "age"]).rename("data").to_csv(),
    ],
)
def test_n_and_f_may_be_tables_as_r_writes_them(saved):
    stock_files()
    for old, new, values in ("n.txt", "natage.csv", N), ("f.txt", "fatage.csv", F):
        Path(old).unlink()
        Path(new).write_text(saved(frame(values)))
    assert_is_the_stock(imported("natage.csv"))


@pytest.mark.parametrize("settings", ["model.cfg", "fit.json"])
def test_sams_states_are_spread_over_ages_by_its_settings(settings):
    stock_files()
    for name, values in ("N", N), ("F", F[:, :3]):
        Path(f"{name.lower()}.txt").unlink()
        states = pd.DataFrame(np.log(values), YEARS).add_prefix("V")
        states.to_csv(f"dab_log{name}.csv", index_label="year")
    with pytest.raises(InputError, match="3 states, but the stock has 4 ages"):
        imported()
    conf = {"keyLogFsta": [[0, 1, 2, 2], [-1] * 4], "fbarRange": [2, 3]}
    text = "# Saved\n$minAge\n# 1 or 0\n 1\n$keyLogFsta\n#\n0 1 2 2\n-1 -1 -1 -1\n\n$fbarRange\n2 3"
    Path(settings).write_text(json.dumps(conf) if "json" in settings else text)
    assert_is_the_stock(stock := imported())
    assert stock.fbar_ages == (2, 3)
    Path(settings).write_text(Path(settings).read_text()[:-2])
    with pytest.raises(InputError, match="fbarRange|fit.json is not valid JSON"):
        imported()


def test_units_come_from_titles_and_a_wrong_one_is_caught():
    stock_files()
    write("n.txt", N / 1000, "Dab in 7.g, stock numbers (millions)")
    write("canum.txt", CAUGHT, "Catch ('000)")
    write("west.txt", WEIGHT * 1000, "Mean weight in stock (g)")
    write("weca.txt", WEIGHT * 1.1, "Dab 7.g")
    assert_is_the_stock(imported())
    write("west.txt", WEIGHT * 1000)
    with pytest.raises(InputError, match="catch weights to the stock weights"):
        imported()
    write("west.txt", WEIGHT)
    write("n.txt", N * 1000)
    with pytest.raises(InputError, match="to the recorded catch"):
        imported()


@pytest.mark.parametrize("as_numbers", [False, True])
def test_discards_become_retention_and_two_weights(as_numbers):
    stock_files()
    landed = np.array([0.2, 0.7, 1, 1])
    write("lw.dat", WEIGHT * 1.2)
    write("dw.dat", WEIGHT * [0.9, 0.8, 0, 0])
    write(*(("disnum.txt", CAUGHT * (1 - landed)) if as_numbers else ("lf.dat", landed)))
    stock = imported()
    np.testing.assert_allclose(stock.retention, np.tile(landed, (6, 1)))
    np.testing.assert_allclose(stock.catch_weight, WEIGHT * 1200)
    np.testing.assert_allclose(stock.discard_weight[:, :2], WEIGHT[:, :2] * [900, 800])
    assert stock.discard_weight.notnull().all()


def test_a_last_year_without_catches_takes_recent_weights_and_one_without_f_is_left_out():
    stock_files()
    write("weca.txt", WEIGHT[:-1], years=YEARS[:-1])
    write("caton.txt", CATCH[:-1, None], years=YEARS[:-1])
    write("n.txt", [*N, [0, 1, 1, 1]], years=range(2001, 2008))
    stock = imported()
    np.testing.assert_allclose(stock.ssb, SSB)
    np.testing.assert_allclose(stock.catch_weight[-1], 1000 * WEIGHT[2:5].mean(0))
    assert np.isnan(stock.recorded_catch[-1])
    assert "weca.txt lacks values in 2006" in " ".join(stock.assumed)


def test_ages_beyond_the_plus_group_are_weighted_by_the_catch():
    stock_files()
    ages = range(1, 6)
    write("canum.txt", CAUGHT[:, [0, 1, 2, 3, 3]] * [1, 1, 1, 0.75, 0.25], ages=ages)
    for name, weights in ("west.txt", WEIGHT), ("weca.txt", 1.1 * WEIGHT):
        write(name, weights[:, [0, 1, 2, 3, 3]] * [1, 1, 1, 0.9, 1.3], ages=ages)
    assert_is_the_stock(imported())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: Path("f.txt").unlink(), r"faytable\(fit\)"),
        (lambda: Path("west.txt").unlink(), "no file of the stock weights"),
        (lambda: Path("fprop.txt").write_text(""), r"fprop\.txt is neither"),
        (lambda: write("matprop.txt", 100 * MATURE), "share from 0 to 1"),
        (lambda: write("west.txt", WEIGHT[1:], years=YEARS[1:]), "at age 1 in 2001"),
        (lambda: write("natmor.txt", [0.2, -1, 0.2, 0.2]), "at age 2 in 2001"),
        (lambda: write("n.txt", N[:4], years=YEARS[:4]), "same fit"),
        (lambda: write("f.txt", F[:3], years=YEARS[:3]), "at age 1 in 2004"),
        (lambda: write("f.txt", F[:, :3], ages=AGES[:3]), "same fit"),
    ],
)
def test_a_missing_or_wrong_part_is_refused(damage, message):
    stock_files()
    damage()
    with pytest.raises(InputError, match=message):
        imported()


def test_north_sea_cod_has_sams_ssb_and_mean_f(reference_data):
    source = reference_data / "assessments/sam_nscod"
    shutil.copytree(source, "cod", ignore=shutil.ignore_patterns("answer.csv"))
    stock, answer = imported("cod"), pd.read_csv(source / "answer.csv")
    np.testing.assert_allclose(stock.ssb, answer.ssb)
    fbar = stock.fishing_mortality.sel(age=slice(*stock.fbar_ages)).mean("age")
    np.testing.assert_allclose(fbar, answer.fbar)
    assert stock.recorded_catch.isnull().values.tolist() == [False] * 52 + [True]


def test_herring_ssb_follows_from_its_files(reference_data):
    source = reference_data / "assessments/lowestoft_herring"
    n, f, m, weight, mature = (
        np.loadtxt(source / f"{name}.txt", skiprows=5, max_rows=55)
        for name in ("n", "f", "natmor", "west", "matprop")
    )
    ssb = (n * np.exp(-0.67 * (f + m)) * weight * mature).sum(1)
    np.testing.assert_allclose(imported(source / "index.txt").ssb, ssb)
