"""Stocks that are joined keep their histories, their draws and their futures."""

import numpy as np
import pandas as pd
import pytest
import yaml
from fisheries import BAY, SCHAEFER, K, R, finfish

import mse
from mse.errors import InputError
from mse.operating_models.fishery_file import Drawn
from mse.operating_models.joining.table import read_fleet_table

LONG = """\
year,fleet,stock,catch,effort
2020,trawl,ling,600,3000
2020,trawl,tusk,100,3000
2020,line,ling,200,500
2020,line,tusk,100,500
"""
STOCKS = {"ling": [], "tusk": []}


def saved(folder, config, **files):
    folder.mkdir()
    (folder / "operating_model.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def table(folder, text):
    (path := folder / "fleets.csv").write_bytes(text.encode())
    return path


def schaefer(name="stock", history=None, **own):
    species = {name: SCHAEFER["species"]["ling"] | own}
    return SCHAEFER | {"species": species, "history": SCHAEFER["history"] | (history or {})}


@pytest.mark.parametrize(
    "text",
    [
        "year,fleet,effort,catch_ling,tusk\n2020,trawl,3000,600,100\n2020,line,500,200,100\n",
        "Year;Fleet;Days;Ling (kg);Tusk catch\r\n2020;trawl;3000;600000;100\r\n"
        "2020;line;500;200000;100,0\r\n",
        "year,fleet,species,landings,discards,effort\n2020,trawl,ling,500,100,\n"
        "2020,trawl,TUSK,100,,\n2020,Trawl,,,,3000\n2020,line,ling,200,0,\n2020,line,tusk,90,10,\n"
        "2020,line,,,,500\n2020,line,cod,70,0,\n",
    ],
    ids=["wide", "from a spreadsheet", "effort in rows of its own"],
)
def test_a_table_means_the_same_in_any_layout(tmp_path, text):
    read = read_fleet_table(table(tmp_path, text), STOCKS)
    catch = read.catches.set_index(["fleet", "stock"])["catch"].sort_index()
    assert catch.tolist() == pytest.approx([200, 100, 600, 100])
    assert read.efforts.set_index("fleet").effort.to_dict() == {"trawl": 3000, "line": 500}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("tusk,100,500", "tusk,100,400", "lines 4 and 5 differ in the effort of line"),
        ("line,tusk", "line,ling", "lines 4 and 5 each give the catch of ling"),
        (",500", ",", "line 4: line has a catch in 2020, but no effort"),
        ("tusk", "tusks", "no catch of tusk.*tusks"),
        (",600", ",-600", "line 2: catch.*cannot be negative"),
        ("fleet", "gear", "no column fleet"),
        ("catch", "catch (boxes)", "is in boxes"),
        ("catch,effort", "discards,effort,landings", "line 2 has discards but no landings"),
        ("line,tusk", "line,", "line 5: stock is blank"),
    ],
)
def test_a_faulty_table_is_refused_by_its_line(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        read_fleet_table(table(tmp_path, LONG.replace(old, new)), STOCKS)


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (schaefer(history={"last_year": 2021}), "2020 for ling and 2021 for tusk.*last_year=2020"),
        (schaefer() | {"steps_per_year": 4}, "ling has 1; tusk has 4"),
        (schaefer() | {"areas": ["east", "west"]}, "differ in their areas"),
        (schaefer(history={"first_year": 2018}), "5 years in common"),
    ],
)
def test_stocks_that_cannot_share_a_history_are_refused(tmp_path, other, words):
    stocks = saved(tmp_path / "ling", schaefer()), saved(tmp_path / "tusk", other)
    with pytest.raises(InputError, match=words):
        mse.join(*stocks, data=table(tmp_path, LONG))


@pytest.mark.slow
def test_catchabilities_and_shares_are_those_worked_by_hand(tmp_path):
    """Ling gives 800 t at F = 0.1. Tusk, a quarter its size, gives 300 t at F = 0.2."""
    tusk = schaefer(carrying_capacity=K / 4, catchability=2e-4)
    assert pytest.approx(300) == 0.2 * K / 4 * (1 - 0.2 / R)
    stocks = saved(tmp_path / "ling", schaefer()), saved(tmp_path / "tusk", tusk)
    mse.join(stocks, data=table(tmp_path, LONG), output=tmp_path / "out")
    config = yaml.safe_load((tmp_path / "out/operating_model.yaml").read_text())
    ling, tusk = (config["species"][name]["catchability"] for name in STOCKS)
    assert ling == pytest.approx({"trawl": 0.075 / 3000, "line": 0.025 / 500})
    wanted = {"trawl": 0.2 / 3 / 3000, "line": 0.2 / 3 / 500, "others_tusk": 0.2 / 3 / 1750}
    assert tusk == pytest.approx(wanted)
    assert config["quotas"]["ling"]["shares"] == {"trawl": 0.75, "line": 0.25}
    with pytest.raises(InputError, match="900 t of ling in 2020, but the stock's own is 800 t"):
        mse.join(stocks, data=table(tmp_path, LONG.replace(",600", ",700")))

    by_metier = LONG.replace("fleet,", "fleet,metier,").replace("trawl,", "trawl,otter,")
    by_metier = by_metier.replace("line,", "trawl,beam,")
    mse.join(stocks, data=table(tmp_path, by_metier), output=tmp_path / "metiers")
    config = yaml.safe_load((tmp_path / "metiers/operating_model.yaml").read_text())
    beam = config["fleet"]["metiers"]["trawl_beam"]
    assert beam["share"] == pytest.approx(1 / 7)
    assert beam["catchability"] == pytest.approx({"ling": 7 / 4, "tusk": 7 / 2})


def test_sections_with_draws_are_alike_only_if_every_draw_is():
    def index(*sd):
        return {"sd": Drawn(np.array(sd))}

    assert index(0.1, 0.2) == index(0.1, 0.2)
    assert index(0.1, 0.2) not in (index(0.1, 0.3), index(0.1, 0.2, 0.3), {"sd": 0.1})


@pytest.mark.validate
def test_fitted_stocks_keep_the_draws_of_their_indices_errors(tmp_path):
    """A fit gives its catch rate an sd for each draw."""
    errors = {"ling": [0.1, 0.2, 0.3], "tusk": [0.1, 0.4, 0.5]}
    keys = {"draws": "draws.csv", "observation": {"catch_rate": {"sd": "column(sd)"}}}
    stocks = [
        saved(tmp_path / name, schaefer() | keys, draws="\n".join(map(str, ["sd", *own])))
        for name, own in errors.items()
    ]
    mse.join(stocks, data=table(tmp_path, LONG), output=tmp_path / "out")
    config = yaml.safe_load((tmp_path / "out/operating_model.yaml").read_text())
    draws = pd.read_csv(tmp_path / "out/parameter_draws.csv")
    for name, own in errors.items():
        column = config["observation"]["surveys"][f"{name}_cpue"]["sd"][len("column(") : -1]
        assert draws[column].tolist()[-3:] == own


def assert_each_is_as_alone(folder, stocks, rel=1e-5, replicates=7):
    """Three fleets with changing efforts take the catch of each folder's species."""
    settings = {"replicates": replicates, "years": 4}
    alone = [mse.run(x / "operating_model.yaml", "constant_effort", **settings) for x in stocks]
    efforts = {"trawl": [900, 700, 500], "seine": [100, 300, 800], "net": [400, 400, 400]}
    rows = []
    for index, own in enumerate(alone):
        for name in own.species.values:
            landed = own.history_catch.sel(species=name).sum("area").min("replicate")[-3:]
            for (fleet, days), part in zip(efforts.items(), np.roll([5, 3, 1], index), strict=True):
                years = zip(landed.history_year.values, landed.values, days, strict=True)
                rows += [(year, fleet, name, part * x / 12, y) for year, x, y in years]
    frame = pd.DataFrame(rows, columns=["year", "fleet", "stock", "landings", "effort"])
    joined = mse.join(stocks, data=table(folder, frame.to_csv(index=False)), output=folder / "out")
    together = mse.run(folder / "out/operating_model.yaml", "constant_effort", **settings)
    for own in alone:
        ours = together.sel(species=own.species)
        own = own.sel(history_year=ours.history_year)
        for name in ("history_spawning", "history_catch", "history_spawning_ratio"):
            assert ours[name].values == pytest.approx(own[name].values, rel=1e-5), name
        for name in ("spawning", "catch"):
            assert ours[name].values == pytest.approx(own[name].values, rel=rel), name
    assert joined.check.largest_difference.max() < rel
    return joined, yaml.safe_load((folder / "out/operating_model.yaml").read_text())


@pytest.mark.slow
def test_each_stock_keeps_its_history_and_future_in_every_draw(tmp_path):
    """They start in other years, one is driven by its catch, and their draws wrap round apart."""
    past = {"first_year": 2005, "effort": None, "catch": np.linspace(300, 900, 16).tolist()}
    ling = schaefer("ling", past, growth_rate="column(r)", catchability="column(q)")
    past = {"effort": np.linspace(2000, 900, 10).tolist()}
    tusk = schaefer("tusk", past, growth_rate="column(r)", status=1.2)
    tusk["observation"] = {"surveys": {"stock": {"sd": "uniform(0.1, 0.3)"}}}
    stocks = [
        saved(tmp_path / "a", ling | {"draws": "d.csv"}, d="r,q\n.4,1e-4\n.5,2e-4\n.7,3e-4\n"),
        saved(tmp_path / "b", tusk | {"draws": "d.csv"}, d="draw,r\nbest,.5\n1,.45\n2,.6\n"),
    ]
    joined, config = assert_each_is_as_alone(tmp_path, stocks)
    assert config["history"]["first_year"] == 2011
    assert config["observation"]["surveys"]["tusk_stock"]["sd"] == "uniform(0.1, 0.3)"
    assert set(joined.check.quantity) == {"ssb", "catch", "msy", "ssb_msy", "fleet_catch"}


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore:.*has a depletion or status")
def test_ages_gears_seasons_and_areas_are_carried(tmp_path):
    """The prawns are scaled to a status, and the fish has two gears, an MSY and discards."""
    prawns = {"tiger": BAY["species"]["tiger"] | {"status": 0.9}, "king": BAY["species"]["king"]}
    fish = finfish(1, 6, natural_mortality=0.02, retention={"trawl": 0.8, "net": 1}, msy=900)
    fish["recruitment"] = {"steepness": "uniform(0.6, 0.9)"}
    fleet = BAY["fleet"] | {"names": ["trawl", "net"], "season": ["1-6"], "area_pattern": 1}
    past = {"first_year": 2009, "last_year": 2020, "effort": np.linspace(500, 3000, 12).tolist()}
    fish = BAY | {"species": {"snapper": fish}, "fleet": fleet, "history": past, "economics": {}}
    stocks = [saved(tmp_path / "a", BAY | {"species": prawns}), saved(tmp_path / "b", fish)]
    assert_each_is_as_alone(tmp_path, stocks, rel=0.01)


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore:.*has a depletion or status")
def test_a_delay_difference_stock_starts_from_its_own_state(tmp_path):
    past = {"first_year": 2002, "effort": np.linspace(300, 1500, 19).tolist()}
    own = BAY["species"]["tiger"] | {"bycatch": 1, "area_fraction": 1, "depletion": 0.5}
    own["natural_mortality"] = "uniform(0.2, 0.3)"
    tiger = schaefer(history=past) | {"species": {"tiger": own}}
    assert_each_is_as_alone(
        tmp_path, [saved(tmp_path / "a", schaefer("ling")), saved(tmp_path / "b", tiger)]
    )


@pytest.mark.validate
def test_a_random_past_is_fixed_and_other_distributions_stay_as_text(tmp_path):
    noisy = schaefer("tusk", process_error={"sd": 0.1, "autocorrelation": 0.5})
    stocks = [
        saved(tmp_path / "a", schaefer("ling", growth_rate="uniform(0.4, 0.6)")),
        saved(tmp_path / "b", noisy),
    ]
    mse.join(stocks, data=table(tmp_path, LONG.replace(",100,", ",300,")), output=tmp_path / "out")
    assert "uniform(0.4, 0.6)" in (tmp_path / "out/operating_model.yaml").read_text()
    *alone, together = (
        mse.run(x / "operating_model.yaml", "constant_effort", replicates=7, years=4)
        for x in (*stocks, tmp_path / "out")
    )
    for own in alone:
        ours = together.history_spawning.sel(species=own.species).values
        assert ours == pytest.approx(own.history_spawning.values, rel=1e-5)
        assert ours[:, -1].std() > 0


@pytest.mark.validate
def test_a_stocks_survey_keeps_its_ages_and_its_lengths_are_not_given_to_the_others(tmp_path):
    survey = {"selectivity": {"at_age": [0.5, 1]}}
    own = {"surveys": {"young": survey}, "mean_length": {"sd": 0.2, "first_capture": 30}}
    gear = {"selectivity": {"a50": 2, "width": 1}, "maturity": {"a50": 2, "width": 1}}
    stocks = [
        saved(tmp_path / name, SCHAEFER | {"species": {name: fish}, "observation": observed})
        for name, fish, observed in [
            ("ling", finfish(2, 3, **gear), own),
            ("tusk", finfish(1, 6, **gear), {}),
        ]
    ]
    text = "year,fleet,stock,catch,effort\n2020,trawl,ling,60,3000\n2020,trawl,tusk,10,3000\n"
    mse.join(stocks, data=table(tmp_path, text), output=tmp_path / "out")
    joined = yaml.safe_load((tmp_path / "out/operating_model.yaml").read_text())["observation"]
    assert joined["surveys"]["ling_young"]["selectivity"]["at_age"] == {2: 0.5, 3: 1, "other": 0}
    assert joined["mean_length"] == {"sd": 0.2}
    assert "first_capture of ling's mean length" in (tmp_path / "out/notes.txt").read_text()


@pytest.mark.slow
def test_stocks_whose_years_start_in_different_months_are_not_joined(tmp_path):
    stocks = [
        saved(tmp_path / name, schaefer(name) | {"steps_per_year": 4, "year_starts": month})
        for name, month in [("ling", 1), ("tusk", "July")]
    ]
    with pytest.raises(mse.InputError, match="January for ling and July for tusk"):
        mse.join(stocks, data=table(tmp_path, LONG), output=tmp_path / "out")
