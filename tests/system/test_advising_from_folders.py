"""Advice on the folders that a fishery was fitted to, and on later standardisations of them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fisheries import SCHAEFER
from numpy.testing import assert_allclose

import mse
from mse.cli.main import main
from mse.config.overrides import parse
from mse.config.standardising import WORDS, CatchRateSettings
from mse.data import FileLayout
from mse.data.monitoring import Expected, Monitoring
from mse.data.records.catches import records_of
from mse.data.records.for_fitting import for_fitting
from mse.data.records.species_folders import by_folder
from mse.data.records.summed_table import TripLayout
from mse.data.records.trips import Trips
from mse.errors import InputError
from mse.store.spreadsheet import write_csv

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAMES, YEARS = ["tiger", "king"], np.arange(2011, 2024)
POWER = np.array([1.05, 0.99]) ** (YEARS[:, None] - 2020)
RATE = np.array([500.0, 300.0]) * (1 + 0.2 * np.sin(YEARS[:, None] + [0, 2]))
"""Each species' kg a day at its power of 2020, which is the last year of the history."""
MEAN_POWER = np.sqrt(POWER.prod(1, keepdims=True))
AS_TESTED = RATE * np.where(YEARS[:, None] <= 2020, POWER / MEAN_POWER, 1)
"""A joint fit's history has the mean power, and its projection has each species' own."""


def logbook():
    """Twelve trips a year, of 80 days each, in two months."""
    rows = [
        (year, month, 80.0, *80 * kg)
        for year, kg in zip(YEARS, RATE * POWER, strict=True)
        for month in [3, 4] * 6
    ]
    return pd.DataFrame(rows, columns=["year", "month", "days", "tiger (kg)", "king (kg)"])


def standardise(trips, steps=None):
    """Write what a perfect standardisation would, on a scale of its own."""
    for at, name in enumerate(NAMES):
        index = pd.DataFrame({"year": YEARS, "index": RATE[:, at] / RATE[:, at].mean(), "se": 0.1})
        power = pd.DataFrame({"year": YEARS, "power": POWER[:, at] / POWER[0, at]})
        own = Trips(trips, FileLayout(steps_per_year=steps))
        Path(name).mkdir()
        for file, table in for_fitting(own, name, "days", index, power).items():
            write_csv(table, Path(name, file))


def joint():
    tables = by_folder(list(map(Path, NAMES)), TripLayout())
    return [records_of(x.table, x.layout) for x in tables.values()]


def fishery(steps=1):
    if steps == 1:
        (stock,) = SCHAEFER["species"].values()
        return SCHAEFER | {"species": dict.fromkeys(NAMES, stock)}
    stock = {"kind": "delay_difference", "natural_mortality": 0.18, "brody": 0.95}
    stock |= {"weight": 20, "next_weight": 26, "catchability": 2e-4}
    stock |= {"recruitment": {"curve": "beverton_holt", "steepness": 0.7, "unfished": 100}}
    return SCHAEFER | {"steps_per_year": steps, "species": dict.fromkeys(NAMES, stock)}


@pytest.mark.parametrize("steps", [None, 12])
def test_a_trip_with_a_blank_catch_counts_its_effort_and_keeps_the_catch_rate(steps):
    trips = logbook()
    trips.loc[[0, 13], "tiger (kg)"] = np.nan
    trips.loc[[0, *range(25, 36, 2)], "king (kg)"] = np.nan  # all of one month's
    trips.loc[40, "days"] = np.nan
    trips.loc[[50, 51], "month"] = np.nan
    standardise(trips, steps)
    for at, records in enumerate(joint()):
        assert_allclose(records.effort["all"].sum((1, 2)), 960)
        assert_allclose(records.catch["all"].sum((1, 2)), 0.96 * (RATE * POWER)[:, at])
        share = 100 * [2, 7][at] / len(trips)
        assert any(f"{share:.3g}% of the effort have a blank catch" in x for x in records.notes)


def test_a_blank_effort_is_that_which_the_catch_of_all_species_would_take():
    trips = logbook()
    trips.loc[0, ["days", "tiger (kg)"]] = np.nan, 0.0
    standardise(trips)
    tiger, king = (RATE * POWER)[0]
    for records in joint():
        added = records.effort["all"][0].item() - 880
        assert added == pytest.approx(80 * king / (tiger + king), 0.06)


def test_blanks_do_not_hide_other_trips_and_are_not_estimated_in_bulk():
    trips = logbook()
    trips.loc[::4, "king (kg)"] = np.nan
    standardise(trips)
    with pytest.raises(InputError, match="25% of the effort have a blank catch of king.*write 0"):
        joint()
    table = pd.read_csv("tiger/summed_trips.csv")
    table.loc[3, table.filter(like="effort").columns] -= 80
    table.to_csv("tiger/summed_trips.csv", index=False)
    with pytest.raises(InputError, match="not of the same trips.* 880 in year 2014.* 960"):
        joint()


@pytest.mark.slow
def test_later_years_do_not_move_the_scale_of_the_indices():
    trips = logbook()
    trips.loc[trips.year > 2020, ["tiger (kg)", "king (kg)"]] *= 1.5  # the fleet moves grounds
    standardise(trips)
    advised = mse.advise(NAMES[::-1], fishery(), "constant_effort")
    assert_allclose(advised.inputs["catch rate"], AS_TESTED.sum(1), 1e-7)
    assert_allclose(advised.inputs["catch, king (t)"][:10], 0.96 * (RATE * POWER)[:10, 1])
    alone = mse.advise("tiger", SCHAEFER, "constant_effort")
    assert_allclose(alone.inputs["catch rate"], RATE[:, 0], 1e-7)


@pytest.mark.slow
def test_a_trigger_sees_each_species_catch_rate_at_its_own_power():
    standardise(logbook(), 12)
    season = logbook().query("year == 2023 and month == 3").groupby(["year", "month"]).sum()
    season.set_axis(["effort", "catch_tiger (kg)", "catch_king (kg)"], axis=1).reset_index().assign(
        year=2024
    ).to_csv("season.csv", index=False)
    for keys in [{"season": "season.csv"}, {"through": 3}]:
        advised = mse.advise(NAMES, fishery(12), "catch_rate_trigger", **keys)
        rates = advised.inputs["catch rate"]
        assert_allclose(rates, AS_TESTED.sum(1)[: len(rates)], 1e-7)
        assert advised.steps.catch_rate[2] == pytest.approx(RATE[-1].sum())


@pytest.mark.slow
def test_a_logbook_is_summed_as_for_a_fit():
    logbook().to_csv("logbook.csv", index=False)
    keys = ["trips=true", "columns.effort=days"]
    advised = mse.advise("logbook.csv", fishery(), "constant_effort", overrides=keys)
    assert_allclose(advised.inputs["catch rate"], (RATE * POWER).sum(1))


@pytest.mark.parametrize(
    ("data", "species", "last", "message"),
    [
        (["tiger"], NAMES, 2020, r"is of one species.*data=\["),
        (NAMES, ["tiger", "banana"], 2020, "folders of tiger and king, but the fishery has"),
        (NAMES, NAMES, 2009, "on the scale of 2009. Standardise the whole logbook"),
    ],
)
def test_folders_that_cannot_be_put_on_the_fisherys_scale_are_refused(data, species, last, message):
    standardise(logbook())
    labels = {"species": species, "history_year": [last], "survey": [], "step": [1]}
    labels |= {axis: ["all"] for axis in ("fleet", "area", "quota")}
    with pytest.raises(InputError, match=message):
        Monitoring(list(map(Path, data)), FileLayout(), Expected(labels, 1.0, "days"), {})


@pytest.mark.slow
@pytest.mark.parametrize(("effort", "fails"), [(100, False), (20_000, True)])
def test_advice_says_if_the_procedure_failed_and_repeats_the_fisherys_note(effort, fails, capsys):
    standardise(logbook())
    fishery, keys = SCHAEFER | {"note": "WARNING: ON A BOUND."}, {"procedure.effort": effort}
    mse.run(fishery, "constant_effort", overrides=keys, replicates=50, years=10, output="tested")
    assert main(["advise", "results=tested", "data=[tiger]"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "WARNING: ON A BOUND." in said and ("FAILED ITS OBJECTIVES" in said) == fails


def test_a_list_of_columns_is_taken_as_typed_or_its_spelling_is_shown():
    text = """fishing_power=[Boat Name, Engine (hp),Skipper's age,"Net, main"]"""
    (change,) = parse(text, None, words=WORDS)
    columns = CatchRateSettings(formula="", fishing_power=change.value).fishing_power
    assert columns == ["Boat Name", "Engine (hp)", "Skipper's age", "Net, main"]
    spelled = 'species_names=["Tiger","King (red)"]'
    with pytest.raises(InputError) as refusal:
        parse("species_names=[Tiger,King (red)]", None)
    assert spelled in str(refusal.value)
    assert parse(spelled, None)[0].value == ["Tiger", "King (red)"]
