import bz2
import lzma

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from experiments import simulate_flstock
from mse.errors import InputError
from mse.operating_models.importers.check import Check
from mse.operating_models.importers.description import Wanted, best
from mse.operating_models.importers.files import Files
from mse.operating_models.importers.formats import flr
from mse.operating_models.importers.history import AssessedHistory
from mse.operating_models.importers.parsing import r_files
from mse.operating_models.importers.reading import read_assessment
from tests.support.r_objects import flstock, s4, save

AGES, YEARS = range(1, 5), range(2001, 2007)
TEN = "codCS codEB codIS codNS codWB saiFO saiIC solKA codWS saiNS"


def slots(shape=(4, 6), **changes):
    """A stock in thousands and kg, whose catch follows from its N and F."""
    rng = np.random.default_rng(0)
    ranges = {"stock.n": (500, 900), "harvest": (0.1, 0.6), "m": (0.1, 0.3), "mat": (0.1, 1)}
    ranges |= dict.fromkeys(("stock.wt", "landings.wt", "discards.wt"), (1, 2))
    ranges |= dict.fromkeys(("m.spwn", "harvest.spwn", "kept"), (0.2, 0.8))
    x = {slot: rng.uniform(*bounds, shape) for slot, bounds in ranges.items()} | changes
    total = x["harvest"] + x["m"]
    x["catch.n"] = x["stock.n"] * x["harvest"] / total * (1 - np.exp(-total))
    x["landings.n"], x["discards.n"] = x["catch.n"] * x["kept"], x["catch.n"] * (1 - x["kept"])
    x["catch.wt"] = x["kept"] * x["landings.wt"] + (1 - x["kept"]) * x["discards.wt"]
    return x | {"catch": (x["catch.n"] * x["catch.wt"]).sum(0, keepdims=True)}


def flcore_ssb(x):
    dying = x["harvest"] * x["harvest.spwn"] + x["m"] * x["m.spwn"]
    return (x["stock.n"] * np.exp(-dying) * x["stock.wt"] * x["mat"]).sum(0)


def read(path, species=None):
    files = Files.at(path)
    assert flr.FORMAT.recognises(files)
    return flr.FORMAT.read(files, Wanted(species, 10, 1))


@pytest.fixture
def imported(tmp_path):
    return lambda x, **keys: read(save(tmp_path / "cod.rds", flstock(x, AGES, YEARS, **keys)))


def by_year(x):
    return x.sum([dim for dim in x.dims if dim != "year"]).values


def ssb_of(stock):
    fecundity = stock.maturity * stock.weight if stock.fecundity is None else stock.fecundity
    dying = stock.natural_mortality * stock.before_spawning
    dying = dying + stock.fishing_mortality * stock.fishing_before_spawning
    return by_year(best(stock.numbers * np.exp(-dying) * fecundity))


def catch_of(stock):
    weight = stock.catch_weight
    if stock.retention is not None:
        weight = stock.retention * weight + (1 - stock.retention) * stock.discard_weight
    total = stock.fishing_mortality + stock.natural_mortality
    caught = stock.numbers * stock.fishing_mortality / total * (1 - np.exp(-total))
    return by_year(best(caught * weight))


def notes(stock):
    return " ".join(stock.simplified + stock.assumed)


def test_a_complete_stock_gives_flcores_ssb_and_catch_with_nothing_assumed(imported):
    stock = imported(x := slots(), bounds={"minfbar": 1, "maxfbar": 2})
    assert ssb_of(stock) == pytest.approx(flcore_ssb(x)) == stock.ssb.values
    assert catch_of(stock) == pytest.approx(x["catch"][0]) == stock.recorded_catch.values
    assert stock.retention.values == pytest.approx(x["kept"])
    assert stock.catch_weight.values == pytest.approx(x["landings.wt"] * 1e3)
    assert (stock.name, stock.fbar_ages, notes(stock)) == ("cod", (1, 2), "")


def labelled(count, weight, total):
    parts = ("stock", "catch", "landings", "discards")
    return {p + s: u for p in parts for s, u in ((".n", count), (".wt", weight), ("", total))}


@pytest.mark.parametrize(
    ("units", "millions", "tonnes", "note"),
    [
        (("10^3", "Kg", "tonnes"), 1e-3, 1, ""),
        (("1e+06", "g", "t"), 1, 1, ""),
        (("1", "kg", "kg"), 1e-6, 1e-3, "here 0.001 t"),
        (("millions", "kg", "1000 t"), 1, 1e3, "here 1,000 t"),
        (("NA", "NA NA", "NA * NA"), 1e-3, 1, "no units"),
        (("NA", "g", "t"), 1, 1, "units of 1,000,000"),
        (("thousands", "g", "tonnes"), 1e-3, 1, "taken as kg"),
        (("millions", "kg", "tonnes"), 1, 1e3, "disagrees"),
    ],
)
def test_catches_become_tonnes_and_ssb_keeps_its_unit(imported, units, millions, tonnes, note):
    stock = imported(x := slots(), units=labelled(*units))
    assert stock.numbers.values == pytest.approx(x["stock.n"] * millions)
    assert catch_of(stock) == pytest.approx(x["catch"][0] * tonnes) == stock.recorded_catch.values
    assert ssb_of(stock) == pytest.approx(flcore_ssb(x)) == stock.ssb.values
    assert note in notes(stock) if note else not notes(stock)


def test_the_years_own_recruits_do_not_spawn(tmp_path):
    stock = read(save(tmp_path / "a.rds", flstock(x := slots(), range(4), YEARS)))
    assert stock.ssb.values == pytest.approx(flcore_ssb(x))
    assert ssb_of(stock) == pytest.approx(flcore_ssb({slot: v[1:] for slot, v in x.items()}))
    assert "age 0 do not spawn" in notes(stock)


def test_a_harvest_rate_keeps_its_survival_and_its_ssb(imported):
    stock = imported(x := slots(), units={"harvest": "hr"})
    alive = (1 - x["harvest"] * x["harvest.spwn"]) * np.exp(-x["m"] * x["m.spwn"])
    assert ssb_of(stock) == pytest.approx((x["stock.n"] * alive * x["stock.wt"] * x["mat"]).sum(0))
    assert np.exp(-stock.fishing_mortality.values) == pytest.approx(1 - x["harvest"])


def test_iterations_follow_their_median_and_share_the_slots_that_have_one(imported):
    x = slots()
    numbers = x["stock.n"].reshape(4, 6, 1, 1, 1, 1) * np.array([2, 0.5, 1])
    stock = imported(x | {"stock.n": numbers})
    assert stock.numbers.isel(age=1, year=2).values == pytest.approx(
        x["stock.n"][1, 2] / 1e3 * np.array([1, 2, 0.5, 1])
    )
    assert "draw" not in stock.fishing_mortality.dims
    assert stock.ssb.values == pytest.approx(flcore_ssb(x))
    numbers[2, 3, ..., 1] = np.nan
    with pytest.raises(InputError, match="stock.n is NA at age 3, year 2004, iter 2"):
        imported(x | {"stock.n": numbers})


def test_two_sexes_stay_apart_and_immature_males_add_no_ssb(imported):
    x = slots((4, 6, 2))
    x["mat"][..., 0] = 0
    stock = imported(x, sexes=["M", "F"])
    assert stock.numbers.sel(sex="female").values == pytest.approx(x["stock.n"][..., 1] / 1e3)
    assert ssb_of(stock) == pytest.approx(flcore_ssb(x)[:, 1])
    assert catch_of(stock) == pytest.approx(x["catch"].sum((0, 2)))


def test_pooled_areas_and_morphs_keep_the_ssb_the_survivors_and_nearly_the_catch(imported):
    stock = imported(x := slots((4, 6, 3, 1, 2)), sexes="abc")
    survivors = (x["stock.n"] * np.exp(-x["m"] - x["harvest"])).sum((2, 3, 4)) / 1e3
    ours = stock.numbers * np.exp(-stock.natural_mortality - stock.fishing_mortality)
    assert ours.values == pytest.approx(survivors)
    assert ssb_of(stock) == pytest.approx(flcore_ssb(x).sum((1, 2, 3)))
    assert catch_of(stock) == pytest.approx(x["catch"].sum((0, 2, 3, 4)), rel=0.005)
    assert "3 units and 2 areas" in notes(stock)


def test_seasons_give_the_steps_of_spawning_and_of_recruitment(imported):
    x = slots((4, 6, 1, 4))
    for season in range(3):
        x["stock.n"][..., season + 1] = (x["stock.n"] * np.exp(-x["m"] - x["harvest"]))[..., season]
    x["stock.n"][0, ..., :2] = x["harvest"][0, ..., :2] = np.nan
    x["mat"][..., [0, 2, 3]] = x["mat"][0] = 0
    stock = imported(x)
    assert stock.spawning_step == 2
    assert stock.recruitment_timing.values == pytest.approx([0, 0, 1, 0])
    assert stock.numbers.values[0] == pytest.approx(x["stock.n"][0, :, 0, 2] / 1e3)
    assert stock.ssb.values == pytest.approx(flcore_ssb({k: v[1:] for k, v in x.items()})[:, 0, 1])


@pytest.mark.parametrize("lacking", [["harvest"], ["catch", "catch.n", "landings.n", "discards.n"]])
def test_a_last_year_without_f_or_catch_is_not_history(imported, lacking):
    x = slots()
    for slot in lacking:
        x[slot][:, -1] = np.nan
    stock = imported(x)
    assert stock.numbers.year[-1] == stock.ssb.year[-1] == 2005
    assert "leaves out 2006" in notes(stock)


def test_gaps_in_the_discards_follow_from_the_catch_and_the_landings(imported):
    x = slots()
    weights = x["discards.wt"].copy()
    x["discards.n"][:, :2] = np.nan
    x["discards.n"] *= 1000
    x["discards.wt"][:, :2] = 0
    stock = imported(x)
    assert stock.retention.values == pytest.approx(x["kept"])
    assert stock.discard_weight.values == pytest.approx(weights * 1e3)
    for words in ("NA in 2 years (2001 to 2002)", "1,000 times", "no weight in 8 cells"):
        assert words in notes(stock)


def test_the_weights_of_the_parts_are_scaled_to_the_catch_weight(imported):
    x = slots()
    stock = imported(x | {"landings.wt": x["landings.wt"] * 1.3})
    assert catch_of(stock) == pytest.approx(x["catch"][0])
    assert "scaled to agree" in notes(stock)


def test_a_stock_with_only_a_catch_has_no_discards(imported):
    x = {slot: v for slot, v in slots().items() if not slot.startswith(("landings", "discards"))}
    x["catch.wt"][0, 0] = x["catch.n"][0, 0] = 0
    stock = imported(x, bounds={"plusgroup": np.nan, "minfbar": np.nan, "maxfbar": 2})
    assert stock.retention is None
    assert stock.catch_weight.values[0, 0] == pytest.approx(x["catch.wt"][0, 1:4].mean() * 1e3)
    assert stock.fbar_ages == (1, 2)
    assert "no plus group" in notes(stock)


@pytest.mark.parametrize(
    ("changes", "units", "message"),
    [
        ({"stock.n": np.full((4, 6), np.nan)}, {}, "has not been assessed"),
        ({"m": np.nan}, {}, "m is NA at age 1, year 2001"),
        ({"stock.wt": -1}, {}, "stock.wt is negative"),
        ({"mat": 0}, {}, "has no SSB"),
        ({"harvest": 1}, {"harvest": "hr"}, "harvest rate of 1 or more"),
        ({}, {"harvest": "z"}, "set them to f or hr"),
        ({}, {"stock.wt": "stone"}, "units of stock.wt are 'stone'"),
    ],
)
def test_a_stock_that_cannot_be_used_names_its_slot(imported, changes, units, message):
    with pytest.raises(InputError, match=message):
        imported(slots() | changes, units=units)


@pytest.mark.parametrize("compress", [None, bz2.compress, lzma.compress, bytes])
def test_a_workspace_is_read_in_any_compression_and_refused_when_cut(tmp_path, compress):
    objects = {"x": 1.5, "stk": flstock(slots(), AGES, YEARS, class_name="FLStockR")}
    path = save(tmp_path / "All.RDATA", objects, compress)
    assert read(tmp_path).ssb.values == pytest.approx(flcore_ssb(slots()))
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path)


def test_species_chooses_by_the_name_in_a_list_or_workspace_or_slot(tmp_path):
    one, two, three = (
        flstock(slots(), AGES, YEARS, name=name, bounds={"minfbar": age})
        for age, name in enumerate(["North Sea cod", "Haddock", ""], 1)
    )
    stocks = s4("FLStocks", "FLCore", {"names": np.array(["cod", "had"])}, [one, two])
    path = save(tmp_path / "all.rda", {"stocks": stocks, "whiting": three})
    for species, age in {"COD": 1, "north sea cod": 1, "stocks$had": 2, "Whiting": 3}.items():
        assert read(path, species).fbar_ages[0] == age
    for species in (None, "ling"):
        with pytest.raises(InputError, match="one of: cod, had, whiting"):
            read(path, species)


def test_a_file_without_a_stock_says_what_it_is(tmp_path, monkeypatch):
    path = save(tmp_path / "a.rda", {"survey": s4("FLIndex", "FLCore", {})}, bz2.compress)
    with pytest.raises(InputError, match=r"no FLStock .* only survey \(FLIndex\)"):
        read(path)
    monkeypatch.setattr(r_files, "MOST_BYTES", 20)
    with pytest.raises(InputError, match="more than the limit"):
        read(path)
    path.write_text("year,ssb")
    with pytest.raises(InputError, match="not written by R"):
        read(path)


def test_the_bundled_stock_is_what_its_script_simulates(tmp_path):
    bundled, again = read(simulate_flstock.PATH), read(simulate_flstock.write(tmp_path / "a.rds"))
    xr.testing.assert_allclose(bundled.numbers, again.numbers)
    assert catch_of(bundled) == pytest.approx(again.recorded_catch.values)
    assert not notes(bundled)


def test_north_sea_plaice_has_flcores_ssb_and_catch(reference_data):
    stock = read(folder := reference_data / "assessments" / "flr_ple4")
    answer = pd.read_csv(folder / "answer.csv")
    assert ssb_of(stock) == pytest.approx(answer.ssb_computed.values)
    assert catch_of(stock) == pytest.approx(answer.catch_computed.values, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", TEN.split())
def test_each_of_ten_ices_stocks_usually_gives_its_recorded_catch(reference_data, name):
    stock = read(reference_data / "assessments" / "flr_ten_stocks", name)
    assert ssb_of(stock) == pytest.approx(stock.ssb.values)
    assert np.median(catch_of(stock) / stock.recorded_catch.values) == pytest.approx(1, abs=0.1)


def test_the_medians_of_widely_spread_iterations_still_give_the_recorded_catch(imported):
    shape = (4, 6, 1, 1, 1, 15)
    spread = np.random.default_rng(1).lognormal(6, 1.5, shape)
    stock = imported(slots(shape, **{"stock.n": spread}))
    fitted = AssessedHistory(stock).fitted_catch
    assert stock.recorded_catch.values == pytest.approx(fitted.values, rel=1e-6)
    doubled = slots(shape, **{"stock.n": spread})
    doubled["catch"] *= 2
    assert imported(doubled).recorded_catch.values == pytest.approx(2 * fitted.values, rel=1e-6)


def test_a_stock_weight_of_zero_adds_no_ssb_and_is_warned_of_if_the_future_has_it(tmp_path):
    x = slots(**{"stock.wt": np.outer([0, 0, 3, 4.0], [1, 2, 3, 4, 5, 6])})
    x["stock.wt"][3, 4] = 0
    stock = read_assessment(save(tmp_path / "a.rds", flstock(x, AGES, YEARS)), Wanted(None, 1, 1))
    assert ssb_of(stock) == pytest.approx(flcore_ssb(x))
    assert stock.weight.sel(year=2005).values == pytest.approx([0, 15e3, 15e3, 4e3 * 13 / 3])
    ours = {"ssb": flcore_ssb(x), "catch": x["catch"][0]}
    (warning,) = Check.of(AssessedHistory(stock), ours, with_msy=False).warnings
    assert warning.startswith("Fish of age 4 add nothing to the SSB in 2005")
