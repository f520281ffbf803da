import importlib.util
import re
from pathlib import Path

import pandas as pd
import pytest
from logbooks import logbook, standardise

import mse
from mse.cli.main import main
from mse.commands.standardise import FILES

FORMULA = "catch ~ C(year) + C(vessel) + ns(depth, df=3)"


def command(*keys, formula=FORMULA):
    return main(["standardise", "data=trips.csv", f"formula={formula}", "output=out", *keys])


@pytest.fixture(autouse=True)
def trips(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = logbook(400).round(4)
    table.to_csv("trips.csv", index=False)
    return table


def test_the_command_writes_what_the_function_finds_and_overwrites_nothing(trips, capsys):
    trips.assign(vessel="=A" + trips.vessel.astype(str)).to_csv("trips.csv", index=False)
    assert command("effort=hours") == 0
    assert {path.name for path in Path("out").iterdir()} == set(FILES) - {"effort_gaps.csv"}
    pd.testing.assert_frame_equal(
        pd.read_csv("out/index.csv"), standardise(trips, FORMULA).index, check_dtype=False
    )
    assert "'=A1" in set(pd.read_csv("out/coefficients.csv").level)
    summed = pd.read_csv("out/summed_trips.csv").groupby("year").sum()
    assert list(summed.catch) == pytest.approx(list(trips.groupby("year").catch.sum()))
    assert "Next: mse fit model=schaefer data=out" in capsys.readouterr().out
    before = Path("out/index.csv").read_bytes()
    assert command(formula="catch ~ C(year)") == 2 and "overwrite=true" in capsys.readouterr().err
    assert Path("out/index.csv").read_bytes() == before


def test_the_names_of_weighted_areas_are_taken_as_typed(trips):
    names, formula = {"east": "31E4", "north": "7.10", "west": "Île N"}, "catch ~ C(year) * C(area)"
    trips.replace({"area": names}).to_csv("trips.csv", index=False)
    weights = "area_weights={31E4:5, 7.10:1,'Île N':2}"
    assert command("effort=hours", weights, formula=formula) == 0
    expected = standardise(trips, formula, area_weights={"east": 5, "north": 1, "west": 2})
    assert list(pd.read_csv("out/index.csv")["index"]) == pytest.approx(expected.index["index"])


def test_a_year_with_no_neighbour_has_its_interval_drawn_as_a_bar(trips):
    found = standardise(trips.query("year in (2001, 2002, 2004)"), FORMULA)
    _, bars = found.figures["index"].spec["layer"][0]["layer"]
    (bar,) = bars["data"]["values"]
    assert bar["year"] == 2004 and bar["low"] < found.index["index"][2] < bar["high"]


def test_the_table_for_a_fit_does_not_depend_on_the_last_bits_of_the_regression(trips):
    found = [standardise(x, FORMULA, effort="hours") for x in (trips, trips[::-1])]
    one, two = (x._for_fitting["summed_trips.csv"].filter(regex="index|power") for x in found)
    assert one.shape == (24, 3) and one.equals(two)


def test_a_file_as_a_spreadsheet_saves_it_gives_the_same_index(trips):
    saved = trips.rename(columns={"catch": "Catch (kg)", "year": "Season", "vessel": "Vessel"})
    saved.insert(0, "Year", 1990)
    text = saved.to_csv(index=False, sep=";", decimal=",", float_format="%.5f")
    Path("saved.csv").write_text(f"Relevés de pêche\n\n{text}\n\n", encoding="cp1252")
    formula = FORMULA.replace("year", "Season")
    found = standardise("saved.csv", formula, columns={"year": "Season"})
    pd.testing.assert_frame_equal(found.index, standardise(trips, FORMULA).index)


def test_the_fishing_year_of_the_formula_is_used_beside_a_calendar_year(trips):
    both = trips.assign(fishing_year=trips.year, year=trips.year + (trips.month < 7))
    found = standardise(both, FORMULA.replace("year", "fishing_year"))
    pd.testing.assert_frame_equal(found.index, standardise(trips, FORMULA).index)


@pytest.mark.parametrize(
    ("formula", "keys", "words"),
    [
        ("catch ~ C(vessel)", [], "needs the term C(year)"),
        ("C(year)", [], "must start with the catch's column"),
        ("catch ~ C(year) + log(catch)", [], "catch on both sides"),
        ("catch ~ C(year) + C(vesel)", [], "has no column vesel. Did you mean vessel?"),
        ("catch ~ C(year) + log(area)", [], "trips.csv, line 2: area is"),
        ("catch ~ C(year) + ns(month, 30)", [], "its knots coincide"),
        ("catch ~ C(year) + C(mean)", [], "as many coefficients as there are rows"),
        (FORMULA, ["effort=days"], "effort: trips.csv has no column days"),
        (FORMULA, ["family=poisson"], "delta_gamma"),
        (FORMULA, ["presence=C(year)"], "presence is for the delta families"),
        (FORMULA, ["family=tweedie", "tweedie_power=2"], "tweedie_power"),
        ("catch ~ C(year)", ["rows.year=2003"], "at least two years"),
        (FORMULA, ["area_weights=absent.csv"], "absent.csv"),
        (FORMULA, ["area_weights={east:1,east:2}"], "each area must be named once"),
        ("catch ~ .", [], "Name each term"),
        ("catch ~ C(year) + offset(log(hours / 24))", ["effort=Hours"], "would count twice"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(formula, keys, words, capsys):
    assert command(*keys, formula=formula) == 2
    assert words in capsys.readouterr().err and not Path("out").exists()


def test_without_the_extra_it_says_what_to_install(monkeypatch, capsys):
    usual = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda x: None if x == "glum" else usual(x))
    words = 'pip install ".[logbooks]", or else run pip install glum'
    assert command() == 2 and words in capsys.readouterr().err
    for call in (lambda: mse.standardise("trips.csv", FORMULA), lambda: mse.logbooks.species_split):
        with pytest.raises(mse.InputError, match=re.escape(words)):
            call()
