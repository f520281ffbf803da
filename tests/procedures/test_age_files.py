"""Reading and writing folders of age data. The expected values are worked out by hand."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from r_objects import Attributed, flstock, s4, save

from experiments import simulate_ages
from mse.config.fit import fit_config
from mse.config.library import Library
from mse.data.ages.series import read_series
from mse.data.ages.writing import lowestoft_losses, lowestoft_texts, tidy_tables
from mse.data.at_age import Design
from mse.data.layout import FileLayout
from mse.errors import InputError
from mse.procedures.assessments.files.age_folder import EXAMPLE, read_age_data
from mse.store.spreadsheet import write_tables

NAN = np.nan
HEADER = "{}\n1 2\n2001 2003\n1 3\n{}\n"
LOWESTOFT = {
    "cn.dat": HEADER.format("Catch", 1) + "100 200 300\n0 -1 400\n500 600 700\n",
    "cw.dat": HEADER.format("Weights", 1) + "0.1 1 2\n0.2 1 2\n0.6 1 2\n",
    "sw.dat": HEADER.format("Weights (g)", 2) + "100 900 1800\n",
    "mo.dat": HEADER.format("", 2) + "0 0.5 1\n",
    "nm.dat": HEADER.format("", 3) + "0.2\n",
    "survey.dat": "Surveys\n102\nQ1\n2002 2004\n1 1 0 0.25\n1 2\n2 10 20\n1 0 -1\n4 8 12\n"
    "Eggs\n2001 2002\n1 1 0.4 0.6\n-1 -1\n1 7\n1 9\n",
}
TIDY = {
    "catch_at_age.csv": "year,1,2,3+\n2001,100,200,300\n2002,0,,400\n2003,500,600,700\n",
    "surveys_at_age.csv": "year,timing,age,number\n2002,0.5,1,5\n2002,0.5,2,10\n2003,0.5,1,7\n",
    "biology.csv": "age,natural_mortality,weight,maturity\n1,0.2,0.1,0\n2,0.2,1,0.5\n3,0.2,2,1\n",
}
CAUGHT = [[0.1, 0.2, 0.3], [0, NAN, 0.4], [0.5, 0.6, 0.7]]
SAMPLED = {
    **TIDY,
    "catch_at_age.csv": "year,fleet,sample_size,1,2,3+\n2001,trawl,200,0.5,0.3,0.2\n"
    "2002,trawl,50,,0.4,0.6\n2002,nets,10,0.1,0.1,0.8\n",
    "catch.csv": "year,fleet,catch (kg),cv\n2001,Trawl,5000,0.1\n2002,Trawl,6000,0.1\n"
    "2002,nets,700,0.3\n",
    "indices.csv": "year,survey,timing,index,measure,sd\n2003,cpue,0.5,1.5,biomass,0.2\n",
    "catch_weights.csv": "fleet,age,weight (g)\nnets,1,300\nnets,2,1200\nnets,3,2500\n",
}


def read(texts, layout=None, **changes):
    """A change is a file's new text, a pair of the old and the new, or None to remove it."""
    folder = Path("data")
    folder.mkdir(exist_ok=True)
    for path in folder.iterdir():
        path.unlink()
    texts = dict(texts)
    for key, change in changes.items():
        name = ".".join(key.rsplit("_", 1))
        if isinstance(change, tuple):
            assert change[0] in texts[name]
            change = texts[name].replace(*change)
        texts[name] = change
    for name, text in texts.items():
        if text is not None:
            (folder / name).write_text(text, newline="")
    return read_age_data(folder, layout)


def assert_same(one, other):
    assert (one.first_year, one.ages, one.designs) == (other.first_year, other.ages, other.designs)
    for a, b in zip(*([*x.series, x.biology, x.catch_weights] for x in (one, other)), strict=True):
        for ours, theirs in zip(a, b, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-13)


def test_lowestoft_surveys_are_divided_by_effort_and_taken_in_the_middle_of_their_season():
    data, _ = read(LOWESTOFT)
    assert data.designs == (
        Design("catch", None, (1, 3), True),
        Design("Q1", 0.125, (1, 2)),
        Design("Eggs", 0.5, (1, 3), True, None, "spawning"),
    )
    np.testing.assert_allclose(data.series[0].at_age, [*CAUGHT, [NAN] * 3])
    expected = [[NAN, NAN, NAN], [5, 10, NAN], [0, NAN, NAN], [2, 3, NAN]]
    np.testing.assert_allclose(data.series[1].at_age, expected)
    np.testing.assert_allclose(data.series[2].total, [7, 9, NAN, NAN])


def test_the_year_of_a_survey_after_the_last_catch_takes_the_nearest_weights_with_a_note():
    data, notes = read(LOWESTOFT)
    np.testing.assert_allclose(data.catch_weights.caught[:, 0, 0], [100, 200, 600, 300])
    np.testing.assert_allclose(data.biology.weight[-1], [100, 900, 1800])
    assert any("cw.dat lacks catch weights in 2004" in note for note in notes)


def test_a_survey_of_fish_too_young_to_be_caught_extends_the_ages():
    catch = "Catch\n1 2\n2001 2003\n2 3\n1\n1 2\n3 4\n5 6\n"
    data, _ = read(LOWESTOFT, cn_dat=catch)
    assert (data.ages, data.designs[0].ages) == ((1, 2, 3), (2, 3))
    np.testing.assert_allclose(data.series[0].at_age[0], [NAN, 0.001, 0.002])


def test_the_catch_is_the_landings_and_the_discards():
    landed, discarded = (HEADER.format("", 1) + f"{x} 10 10\n" * 3 for x in (30, 10))
    data, _ = read(LOWESTOFT, cn_dat=None, ln_dat=landed, dn_dat=discarded)
    np.testing.assert_allclose(data.series[0].at_age[0], [0.04, 0.02, 0.02])
    np.testing.assert_allclose(data.catch_weights.landed_fraction[0, 0], [0.75, 0.5, 0.5])


@pytest.mark.parametrize(
    "change",
    [
        ("\n", " \r\n\r\n"),
        (" ", "\t"),
        ("Q1\n", "# A remark\nQ1\n"),
        ("Q1\n", "#Q1\n"),
        ("102", "666"),
        ("2 10 20\n1 0 -1\n4 8 12", "2 10 20 99\n1 0 NA 99\n4 8 12 99"),
    ],
)
def test_a_tuning_file_may_be_typed_in_other_ways(change):
    assert_same(read(LOWESTOFT)[0], read(LOWESTOFT, survey_dat=change)[0])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"survey_dat": ("4 8 12\n", "")}, "line 9 starts another survey, but Q1 has had only 2"),
        ({"survey_dat": ("1 9\n", "")}, "cut short"),
        ({"survey_dat": ("4 8 12\n", "4 8 12\n1 2 3\n")}, "line 10 follows the last year of Q1"),
        ({"survey_dat": ("0 0.25", "1 3")}, "line 5: Q1 runs from 1 to 3"),
        ({"survey_dat": ("2 10 20", "2 ten 20")}, "line 7 has 'ten'"),
        ({"survey_dat": ("1 7\n1 9", "2001 7\n2002 9")}, "start with the year"),
        (
            {"survey_dat": ("\n1 2\n", "\n3 4\n")},
            "Q1 has the ages 3 to 4, but the stock has 1 to 3",
        ),
        ({"survey_dat": ("\n1 2\n", "\n0 1\n")}, "sw.dat has no value .* age 0 in 2001"),
        ({"survey_dat": ("Eggs", "q1")}, "are called q1"),
        ({"survey_dat": "Surveys\n102\nQ1\n"}, "lacks the header of a Lowestoft tuning file"),
        ({"mo_dat": HEADER.format("", 1) + "0 1 1\n0 -1 1\n0 1 1\n"}, "no value .* age 2 in 2002"),
        ({"mo_dat": ("0 0.5 1", "0 50 100")}, "share from 0 to 1"),
        ({"nm_dat": None}, "no file of the natural mortality"),
        ({"sw_dat": (" (g)", "")}, "typically 0.00111 times the stock weights"),
        ({"caton_txt": HEADER.format("", 5) + "0.81\n0.8\n2.3\n"}, "typically 0.001 times the sum"),
    ],
)
def test_bad_lowestoft_files_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        read(LOWESTOFT, **changes)


@pytest.mark.parametrize(
    "text",
    [
        TIDY["catch_at_age.csv"],
        "Catch in millions\r\n\r\nYear;Age 1;Age 2;Age 3;Total\r\n2001;0,1;0,2;0,3;0,6\r\n"
        "2002;0;NA;0,4;0,4\r\n2003;0,5;0,6;0,7;1,8\r\n",
        "year,age,number (individuals)\n2003,3+,7e5\n2001,1,1e5\n2001,2,2e5\n2001,3+,3e5\n"
        "2002,1,0\n2002,3+,4e5\n2003,1,5e5\n2003,2,6e5\n",
        '"","year","X1","X2","X3."\n"1",2001,100,200,300\n"2",2002,0,NA,400\n"3",2003,500,600,700\n',
    ],
)
def test_a_catch_is_the_same_long_or_wide_and_in_any_unit(text):
    data, _ = read(TIDY, catch_at_age_csv=text)
    assert data.designs == (Design("catch", None, (1, 3), True), Design("survey", 0.5, (1, 2)))
    np.testing.assert_allclose(data.series[0].at_age, CAUGHT)
    np.testing.assert_allclose(data.series[1].at_age[1:, :2], [[5, 10], [7, NAN]])
    np.testing.assert_allclose(data.catch_weights.caught[2, 0], [100, 1000, 2000])


def test_proportions_become_counts_and_each_fleet_gets_its_total_and_weights():
    data, _ = read(SAMPLED)
    trawl, nets, _, cpue = data.series
    assert data.designs[1] == Design("nets", None, (1, 3), True, "counts", "biomass")
    assert data.designs[3] == Design("cpue", 0.5, (1, 3), True, None, "biomass")
    np.testing.assert_allclose(trawl.at_age, [[100, 60, 40], [0, 20, 30], [NAN] * 3])
    np.testing.assert_allclose(trawl.total, [5, 6, NAN])
    np.testing.assert_allclose(nets.total_sd, [NAN, np.sqrt(np.log(1.09)), NAN])
    np.testing.assert_allclose(cpue.total, [NAN, NAN, 1.5])
    np.testing.assert_allclose(data.catch_weights.caught[0], [[100, 1e3, 2e3], [300, 1200, 2500]])


def test_a_total_catch_without_an_error_only_checks_the_numbers():
    data, notes = read(TIDY, catch_csv="year,catch\n2001,972\n2003,2460\n")
    assert data.designs[0].total is None
    assert any("typically 1.2 times the sum" in note for note in notes)


def test_biology_may_have_a_wide_table_for_each_quantity():
    biology = "age,m,maturity\n1,0.2,0\n2,0.2,0.5\n3,0.2,1\n"
    weights = "year,1 (g),2,3\n" + "".join(f"{x},100,1000,2000\n" for x in (2001, 2002, 2003))
    assert_same(read(TIDY)[0], read(TIDY, biology_csv=biology, weight_csv=weights)[0])


def test_the_tables_may_be_the_sheets_of_a_workbook():
    expected, _ = read(SAMPLED)
    with pd.ExcelWriter("stock.xlsx") as book:
        for name in SAMPLED:
            title = name.removesuffix(".csv").replace("_", " ").capitalize()
            pd.read_csv(f"data/{name}").to_excel(book, sheet_name=title, index=False)
    assert_same(expected, read_age_data(Path("stock.xlsx"))[0])


def test_settings_rename_columns_give_units_and_leave_out_surveys():
    layout = FileLayout(columns={"weight": "W", "ignore": "survey"}, units={"number": "millions"})
    data, _ = read(TIDY, layout, biology_csv=("weight", "W"))
    assert len(data.designs) == 1
    np.testing.assert_allclose(data.series[0].at_age, 1e3 * np.array(CAUGHT))
    with pytest.raises(InputError, match="no tidy table has such a column"):
        read(TIDY, layout)
    with pytest.raises(InputError, match="Did you mean Eggs"):
        read(LOWESTOFT, FileLayout(columns={"ignore": "Egg"}))


@pytest.mark.parametrize(
    ("texts", "changes", "message"),
    [
        (TIDY, {"catch_at_age_csv": None}, "has no catch at age"),
        (TIDY, {"catch_at_age_csv": ("2002,", "2001,")}, "line 3 duplicates line 2"),
        (TIDY, {"catch_at_age_csv": ("3+", "+gp")}, "If it is an age"),
        (TIDY, {"catch_at_age_csv": ("2002,0", "2002,-9")}, "line 3: 1 is '-9'"),
        (TIDY, {"catch_at_age_csv": ("2003", "20033")}, "line 4: year"),
        (TIDY, {"catch_at_age_csv": "year,age,catch (t)\n2001,1,5\n"}, "unit of catch .t. is t"),
        (
            TIDY,
            {"catch_at_age_csv": "year,1,2\n" + "".join(f"200{x},0.4,0.6\n" for x in range(4))},
            "as proportions do",
        ),
        (TIDY, {"surveys_at_age_csv": ("timing", "month")}, "does not say when survey is taken"),
        (TIDY, {"surveys_at_age_csv": ("0.5", "6")}, "line 2: timing is '6'"),
        (TIDY, {"surveys_at_age_csv": ("timing", "effort")}, "for a unit of effort"),
        (TIDY, {"surveys_at_age_csv": ("1,7", "1+,7")}, "line 4 has a plus group"),
        (TIDY, {"biology_csv": ("3,0.2,2,1\n", "")}, "no value .* age 3 in 2001"),
        (TIDY, {"biology_csv": None}, "lacks the natural mortality"),
        (TIDY, {"maturity_csv": "age,value\n1,0\n"}, "give maturity"),
        (TIDY, {"catch_csv": "year,catch (kg)\n2001,810\n"}, "typically 0.001 times the sum"),
        (SAMPLED, {"catch_csv": None}, "nothing gives its total"),
        (SAMPLED, {"catch_csv": ("nets", "net")}, "has net, but no total for nets"),
        (SAMPLED, {"catch_csv": ("0.3", "30")}, "line 4: cv is '30'"),
        (SAMPLED, {"catch_at_age_csv": (",,0.4", ",,0.1")}, "line 3: .* add up to 0.7"),
        (SAMPLED, {"catch_at_age_csv": (",50,", ",,")}, "line 3: sample_size is blank"),
        (SAMPLED, {"catch_weights_csv": ("nets", "pots")}, "pots, which has no catch"),
    ],
)
def test_bad_tables_are_refused(texts, changes, message):
    with pytest.raises(InputError, match=message):
        read(texts, **changes)


def write_lowestoft(data, folder):
    folder.mkdir()
    for name, text in lowestoft_texts(data).items():
        (folder / name).write_text(text)


def write_tidy(data, folder):
    write_tables(folder, tidy_tables(data))


@pytest.mark.parametrize(
    ("texts", "write"),
    [(LOWESTOFT, write_lowestoft), (LOWESTOFT, write_tidy), (SAMPLED, write_tidy)],
)
def test_what_is_written_reads_back(texts, write):
    data, _ = read(texts)
    write(data, Path("copy"))
    assert_same(data, read_age_data(Path("copy"))[0])


def test_two_fleets_go_through_lowestoft_files_but_samples_cannot():
    fleets = {"cn_fleet1.dat": LOWESTOFT["cn.dat"], "cw_fleet2.dat": HEADER.format("", 3) + "3\n"}
    data, _ = read({**LOWESTOFT, **fleets}, cn_dat=None, cn_fleet2_dat=fleets["cn_fleet1.dat"])
    np.testing.assert_allclose(data.catch_weights.caught[0], [[100, 1e3, 2e3], [3e3] * 3])
    plus = dataclasses.replace(data.designs[2], has_plus_group=True)
    data = dataclasses.replace(data, designs=(*data.designs[:2], plus, data.designs[3]))
    write_lowestoft(data, Path("copy"))
    assert_same(data, read_age_data(Path("copy"))[0])
    with pytest.raises(InputError, match="Write tidy tables"):
        lowestoft_texts(read(SAMPLED)[0])


def test_what_sam_would_not_find_in_lowestoft_files_is_noted():
    data, _ = read(LOWESTOFT)
    assert not lowestoft_losses(data)
    catch, survey, index = data.designs
    designs = catch, dataclasses.replace(survey, has_plus_group=True), index
    series = tuple(x._replace(total_sd=0.2 + 0 * x.total) for x in data.series)
    plus, errors = lowestoft_losses(dataclasses.replace(data, designs=designs, series=series))
    assert "maxAgePlusGroup" in plus and f"standard errors of {index.name}" in errors


@pytest.mark.parametrize(("texts", "name"), [(LOWESTOFT, "cn.dat"), (TIDY, "catch_at_age.csv")])
def test_one_file_is_put_on_the_years_and_ages_that_are_asked_for(texts, name):
    Path(name).write_text(texts[name])
    (catch,), _ = read_series(Path(name), is_catch=True)
    _, series = catch.placed(range(2003, 2005), range(4))
    np.testing.assert_allclose(series.at_age, [[NAN, 0.5, 0.6, 0.7], [NAN] * 4])


def flindex(values, ages, bounds):
    labels = {"age": ages, "year": [2002, 2003], "unit": [1], "season": [1], "area": [1], "i": [1]}
    attributes = {
        "dim": np.array([len(x) for x in labels.values()]),
        "dimnames": {dim: np.array([str(x) for x in names]) for dim, names in labels.items()},
    }
    index = s4("FLQuant", "FLCore", attributes, np.array(values, float).ravel(order="F"))
    named = Attributed(np.array(list(bounds.values()), float), {"names": np.array(list(bounds))})
    return s4("FLIndex", "FLCore", {"index": index, "index.q": index, "range": named, "name": ""})


def test_an_flstock_needs_no_fit_and_finds_its_indices_beside_it():
    ones = np.ones((3, 3))
    slots = {"stock.n": NAN * ones, "catch.n": 1e3 * np.array(CAUGHT).T, "stock.wt": ones}
    slots |= {"m": 0.2 * ones, "mat": ones}
    save(Path("stock.rds"), flstock(slots, [1, 2, 3], [2001, 2002, 2003]))
    season = {"startf": 0.5, "endf": 1}
    indices = {
        "young": flindex([[4, -1]], [1], season),
        "trawl": flindex([[8, 9]], ["all"], {**season, "min": 2, "max": 3}),
    }
    save(Path("indices.RData"), {"tuning": indices})
    data, _ = read_age_data(Path("stock.rds"))
    assert data.designs[1:] == (
        Design("young", 0.75, (1, 1)),
        Design("trawl", 0.75, (2, 3), True, None, "biomass"),
    )
    np.testing.assert_allclose(data.series[0].at_age, CAUGHT)
    np.testing.assert_allclose(data.series[1].at_age[:, 0], [NAN, 4, NAN])
    np.testing.assert_allclose(data.series[2].total, [NAN, 8, 9])
    Path("indices.RData").write_bytes(Path("indices.RData").read_bytes()[:100])
    with pytest.raises(InputError, match="cut short"):
        read_age_data(Path())


def test_the_example_is_what_its_script_writes_and_has_the_stated_error():
    assert {x.name: x.read_text() for x in EXAMPLE.iterdir()} == simulate_ages.texts()
    config = fit_config({"data": "example"}, [], Library())
    data, _ = read_age_data(Path(config["data"]))
    errors = np.log(1e3 * data.series[0].at_age / simulate_ages.truth()["catch.n"])
    assert errors.std() == pytest.approx(simulate_ages.CATCH_SD, rel=0.15)


def test_north_sea_cod_gives_sams_ssb_from_sams_numbers(reference_data):
    folder = reference_data / "assessments" / "sam_nscod"
    data, _ = read_age_data(folder)
    numbers = np.exp(pd.read_csv(folder / "answer_logN.csv").to_numpy()[:, :6]) / 1e3
    ssb = (numbers * data.biology.weight * data.biology.maturity).sum(1)
    assert ssb[-1] == pytest.approx(147_243, abs=1)
    assert [x.timing for x in data.designs] == [None, 0.125, 0.625]


def test_plaice_gives_its_published_catch(reference_data):
    data, _ = read_age_data(reference_data / "assessments" / "flr_ple4")
    catch = data.series[0].at_age[-1] @ data.catch_weights.caught[-1, 0]
    assert (catch, len(data.designs)) == (pytest.approx(124_921.9, rel=1e-5), 7)
    assert data.fbar_ages == (2, 6)


def test_noaas_stock_gives_its_unfished_spawning_per_recruit(reference_data):
    data, _ = read_age_data(reference_data / "assessments" / "noaa_simulated_C1")
    alive = np.exp(-data.biology.natural_mortality[0] * np.arange(12))
    alive[-1] /= 1 - np.exp(-0.2)
    grams = alive @ (data.biology.weight * data.biology.maturity)[0]
    assert grams == pytest.approx(10_256.25, rel=1e-6)
    np.testing.assert_allclose([x.at_age.sum(1) for x in data.series], 200)
