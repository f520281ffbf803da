import numpy as np
import openpyxl
import pytest
import xarray as xr
from scipy import integrate, stats

from mse.errors import InputError
from mse.operating_models.importers.description import Wanted, product
from mse.operating_models.importers.files import Files
from mse.operating_models.importers.formats import openmse
from tests.support.r_objects import s4, save

SHEETS = {
    "Stock": {"maxage": 8, "R0": 1000, "M": (0.3, 0.4), "h": (0.6, 0.8), "SRrel": 1}
    | {"Perr": (0.2, 0.4), "AC": (0.1, 0.5), "D": (0.2, 0.5), "Msd": (0, 0.1), "Ksd": (0, 0)}
    | {"Linf": (90, 110), "K": (0.3, 0.3), "t0": (-0.5, -0.5), "LenCV": (0.1, 0.1), "a": 1e-5}
    | {"b": 3, "L50": (55, 65), "L50_95": (10, 10), "Fdisc": (0.2, 0.4)},
    "Fleet": {"nyears": 20, "CurrentYr": 2020, "EffYears": (0, 0.5, 1), "Esd": (0.1, 0.2)}
    | {"EffLower": (0, 0.5, 1), "EffUpper": (0, 0.9, 1), "qinc": (1, 3), "isRel": "TRUE"}
    | {"L5": (0.4, 0.6), "LFS": (0.9, 1.1), "Vmaxlen": (0.5, 0.5), "DR": (0.1, 0.3)},
    "Obs": {"Cobs": (0.5, 0.5), "Iobs": (0.1, 0.3), "beta": (0.5, 2), "Cbiascv": 0.1},
    "Imp": {"TACFrac": (0.8, 0.8), "TACSD": (0.2, 0.2)},
    "OM": {"maxF": 3},
}


def write(path, kind="OM", cpars=None, **changes):
    slots = {name: x for sheet in SHEETS.values() for name, x in sheet.items()} | changes
    slots = {k: x if isinstance(x, str | bool) else np.array(x, float) for k, x in slots.items()}
    return save(path, s4(kind, "MSEtool", slots | {"cpars": cpars or []}))


def write_workbook(path, sheets=SHEETS):
    book = openpyxl.Workbook()
    for title, slots in sheets.items():
        sheet = book.create_sheet(title.upper())
        for row in (["My model"], [], ["Slot"], ["LR5"]):
            sheet.append(row if title == "Fleet" else row[:0])
        for name, values in slots.items():
            sheet.append([f"{name} ", *np.atleast_1d(values).tolist()])
    book.save(path)
    return path


def read(path, draws=30):
    files = Files.at(path)
    assert openmse.FORMAT.recognises(files)
    return openmse.FORMAT.read(files, Wanted(None, draws, 1))


@pytest.fixture
def imported(tmp_path):
    return lambda draws=30, **changes: read(write(tmp_path / "jack.rds", **changes), draws)


def notes(stock):
    return " ".join(stock.simplified + stock.assumed)


def replay(stock):
    """The numbers, SSB and dead catch that the description implies."""
    numbers, fishing = stock.numbers.copy(), product(stock.fishing_mortality)
    total = fishing + stock.natural_mortality
    for year in numbers.year.values[1:]:
        alive = (numbers * np.exp(-total)).sel(year=year - 1, drop=True)
        older = alive.shift(age=1) + alive.where(alive.age == alive.age[-1], 0)
        numbers.loc[{"year": year}] = numbers.sel(year=year).fillna(older)
    early = 0 if stock.before_spawning is None else stock.before_spawning
    ssb = (numbers * np.exp(-total * early) * stock.fecundity).sum("age")
    catch = (numbers * fishing / total * (1 - np.exp(-total)) * stock.catch_weight).sum("age")
    return numbers, ssb, catch


def depletion(stock):
    m, age = stock.natural_mortality, stock.numbers.age
    alive = np.exp(-m * age) / xr.where(age == age[-1], 1 - np.exp(-m), 1)
    unfished = stock.recruitment["unfished"] * (alive * stock.fecundity).sum("age")
    return replay(stock)[1] / unfished


def within(values, low, high):
    """Draw 0 is the midpoint, and the others spread over the range."""
    assert float(values[0]) == pytest.approx((low + high) / 2, rel=1e-4)
    assert low * 0.998 <= values.min() and values.max() <= high * 1.002
    assert values.max() - values.min() > 0.6 * (high - low)


def test_each_draw_lies_in_the_slots_ranges(imported):
    stock = imported()
    within(stock.natural_mortality, 0.3, 0.4)
    for key, bounds in {"steepness": (0.6, 0.8), "sd": (0.2, 0.4)}.items():
        within(stock.recruitment[key], *bounds)
    within(stock.recruitment["autocorrelation"], 0.1, 0.5)
    within((stock.weight.sel(age=4) / 1e-5) ** (1 / 3) / (1 - np.exp(-0.3 * 4.5)), 90, 110)
    within(1 - stock.retention, 0.1, 0.3)
    within(stock.discard_mortality, 0.2, 0.4)
    within(stock.fishery["fleet"]["creep"], 0.01, 0.03)
    within(depletion(stock).sel(year=2020), 0.2, 0.5)
    assert stock.numbers.sizes == {"draw": 31, "age": 9, "year": 20}
    assert "left out: Msd." in notes(stock)


@pytest.mark.parametrize(("curve", "h"), [(1, 0.7), (2, 1.3)])
def test_each_draw_ends_at_its_depletion_on_its_curve(imported, curve, h):
    wanted = np.array([0.15, 0.3, 0.6])
    stock = imported(draws=6, SRrel=curve, h=(h, h), cpars={"D": wanted})
    s = depletion(stock).sel(year=2020).values
    assert s == pytest.approx([0.3, *wanted, *wanted], rel=1e-4)
    relative = 0.8 * h * s / (0.2 * (1 - h) + (h - 0.2) * s)
    if curve == 2:
        relative = s * np.exp(np.log(5 * h) / 0.8 * (1 - s))
    recruits = stock.numbers.sel(age=0, year=2020).values
    assert recruits == pytest.approx(1000 * relative * np.exp(stock.last_deviation.values))
    _, ssb, catch = replay(stock)
    assert ssb.sel(draw=0).values == pytest.approx(stock.ssb.values)
    assert catch.sel(draw=0).values == pytest.approx(stock.catch.values)


def test_the_midpoints_have_the_maturity_selectivity_and_effort_of_their_slots(imported):
    stock = imported(draws=2)
    a50, a95 = (-0.5 - np.log(1 - length / 100) / 0.3 for length in (60, 70))
    mature = 1 / (1 + 19 ** -((np.arange(1, 9) - a50) / (a95 - a50)))
    assert (stock.fecundity / stock.weight)[0].values == pytest.approx([0, *mature])

    def selected(length, mean):
        width = (60 - 30) / np.sqrt(-np.log2(0.05)) if length < 60 else 100 - 60
        return 2 ** -(((length - 60) / width) ** 2) * stats.norm.pdf(length, mean, 0.1 * mean)

    means = 100 * (1 - np.exp(-0.3 * (np.arange(1, 9) + 0.5)))
    expected = [integrate.quad(selected, 0, 200, (mean,))[0] for mean in means]
    dying = stock.fishing_mortality[0][0, 1:].values
    assert dying / (0.8 + 0.2 * 0.3) == pytest.approx(expected, abs=0.003)
    fishing = product(stock.fishing_mortality).sel(draw=0, age=4)
    assert (fishing / fishing[-1])[[0, 9, 14]].values == pytest.approx([0.01, 0.7, 0.85])


def test_errors_keep_their_means_and_cvs(imported):
    fishery = imported(draws=2).fishery
    tac = fishery["implementation"]["tac"]
    taken = stats.lognorm(tac["sd"], scale=tac["bias"])
    assert (taken.mean(), taken.std()) == pytest.approx((0.8, 0.2))
    reported = stats.lognorm(fishery["observation"]["logbook"]["sd"])
    assert reported.std() / reported.mean() == pytest.approx(0.5)
    assert fishery["observation"]["catch_rate"]["hyperstability"][0] == pytest.approx(1)


def test_deviations_have_a_mean_of_one_and_their_sd_and_autocorrelation(imported):
    stock = imported(draws=2000, h=(1, 1), Perr=(0.5, 0.5), AC=(0.6, 0.6), cpars={"qs": 0.1})
    logs = np.log(stock.numbers.sel(age=0).values[1:] / 1000)
    assert (np.exp(logs).mean(), logs.std()) == pytest.approx((1, 0.5), abs=0.02)
    assert np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1] == pytest.approx(0.6, 0.03)


def test_draws_that_cannot_reach_their_depletion_are_drawn_again(imported):
    stock = imported(maxF=0.3, D=(0.05, 0.9))
    assert "were drawn again" in notes(stock) and "It limits the history" in notes(stock)
    assert product(stock.fishing_mortality).max() == pytest.approx(0.3)
    assert depletion(stock).sel(year=2020).min() > 0.1


def assessed():
    """Two simulations of an assessment, and the cpars that Assess2OM would make of them."""
    rng, shape = np.random.default_rng(0), (2, 9, 20)
    ranges = {"M_ageArray": (0.2, 0.4), "Wt_age": (1, 3), "Mat_age": (0.6, 1), "V": (0.2, 1)}
    x = {name: rng.uniform(*bounds, shape) for name, bounds in ranges.items()}
    x["Mat_age"][:, 0] = 0
    apical = rng.uniform(0.1, 0.5, (2, 20))
    total = x["M_ageArray"] + x["V"] * apical[:, None]
    numbers = rng.uniform(500, 900, shape)
    for year in range(1, 20):
        alive = (numbers * np.exp(-total))[..., year - 1]
        numbers[:, 1:, year] = alive[:, :-1]
        numbers[:, -1, year] += alive[:, -1]
    unfished = np.ones(shape)
    unfished[:, 1:] = np.exp(-x["M_ageArray"].cumsum(1)[:, :-1])
    unfished[:, -1] /= 1 - np.exp(-x["M_ageArray"][:, -1])
    fecundity = x["Mat_age"] * x["Wt_age"]
    s0 = 800 * (unfished * fecundity).sum(1)[:, :2].mean(1, keepdims=True)
    ssb = (numbers * fecundity).sum(1)
    expected = 0.8 * 800 * 0.7 * ssb / (0.2 * s0 * 0.3 + 0.5 * ssb)
    first = (numbers / unfished / 800)[:, ::-1, 0]
    future = np.exp(rng.normal(-0.045, 0.3, (2, 50)))
    cpars = {
        name: np.dstack([v, v[..., -3:].mean(2, keepdims=True).repeat(50, 2)])
        for name, v in x.items()
    }
    cpars |= {"Find": apical, "qs": np.ones(2), "R0": np.full(2, 800.0), "hs": np.full(2, 0.7)}
    cpars |= {"Perr_y": np.hstack([first, (numbers[:, 0] / expected)[:, 1:], future])}
    return cpars | {"Len_age": cpars["Wt_age"] ** (1 / 3), "Data": {"a": 1.0}}, numbers, expected


def test_custom_parameters_give_back_the_assessment_that_they_came_from(imported):
    cpars, numbers, expected = assessed()
    stock = imported(cpars=cpars, DR=(0, 0))
    ours, ssb, _ = replay(stock)
    assert ours[1:].values == pytest.approx(numbers)
    curve = stock.recruitment["a"] * ssb / (stock.recruitment["b"] + ssb)
    assert curve[1:].values == pytest.approx(expected)
    assert stock.recruitment["sd"] == pytest.approx(0.3, abs=0.05)
    assert stock.biology_years == (2018, 2020)
    assert stock.selectivity[1:].values == pytest.approx(cpars["V"][..., -1])
    assert "left out: Data." in notes(stock)


@pytest.mark.parametrize(("name", "message"), [("M_ageArray", "% away"), ("Perr_y", "a mean of")])
def test_a_future_unlike_the_past_is_refused(imported, name, message):
    cpars = assessed()[0]
    cpars[name][..., -50:] *= 2
    with pytest.raises(InputError, match=message):
        imported(cpars=cpars)


def test_no_plus_group_late_spawning_and_a_first_depletion(imported):
    fixed = {"M": (0.3, 0.3), "Perr": (0, 0), "Linf": (100, 100), "L50": (60, 60)}
    cpars = {"plusgroup": 0, "spawn_time_frac": np.full(3, 0.5), "D": np.full(3, 0.25)}
    stock = imported(draws=2, cpars=cpars, **fixed)
    unfished = 1000 * (np.exp(-0.3 * (np.arange(9) + 0.5)) * stock.fecundity[:9]).sum().item()
    assert replay(stock)[1][:, -1].values == pytest.approx(0.25 * unfished, rel=1e-4)
    stock = imported(draws=2, cpars={"initD": np.full(3, 0.6)})
    assert depletion(stock)[:, 0].values == pytest.approx(0.6)


def test_the_workbook_is_the_same_model_and_gives_way_to_the_r_object(tmp_path):
    from_book = read(write_workbook(tmp_path / "jack.xlsx"))
    write(tmp_path / "jack.rds")
    from_both = read(tmp_path)
    xr.testing.assert_allclose(from_book.numbers, from_both.numbers)
    assert "not jack.xlsx" in notes(from_both)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kind": "MOM"}, "class MOM"),
        ({"kind": "om"}, "class om"),
        ({"kind": "Stock"}, r"no operating model .* \(Stock\)"),
        ({"MPA": True}, "MPA closes an area"),
        ({"SRrel": 3}, "SRrel has the value 3"),
        ({"M": (0.2, -1)}, "M has the value -1, but must be above 0"),
        ({"M": np.linspace(1, 0.2, 8)}, "M has 8 values"),
        ({"Linf": ()}, "Linf has no value"),
        ({"Period": (5, 10)}, "it uses Period"),
        ({"L5": (2, 3)}, "L5 is above LFS"),
        ({"EffYears": (0, 1)}, "a value for each"),
        ({"maxF": 0.01}, "no catchability takes the midpoints"),
        ({"cpars": {"mov": np.ones((2, 9, 2, 2)), "control": {"D": "VB"}}}, "has mov, control"),
        ({"cpars": {"V": np.ones((2, 8, 70))}}, "ages start at 0"),
        ({"cpars": {"M": np.ones(2), "K": np.ones(3)}}, "2 in M and 3 in K"),
        ({"cpars": {"qs": 1.0}, "Frac_area_1": 0.5, "Size_area_1": 0.1}, "Make them equal"),
    ],
)
def test_a_model_that_cannot_be_represented_is_refused_by_name(imported, changes, message):
    with pytest.raises(InputError, match=message):
        imported(**changes)


def test_a_wrong_workbook_names_its_fault(tmp_path):
    path = tmp_path / "jack.xlsx"
    with pytest.raises(InputError, match="no sheet Imp"):
        read(write_workbook(path, {k: x for k, x in SHEETS.items() if k != "Imp"}))
    with pytest.raises(InputError, match="maxF has '0,8', which is not a number"):
        read(write_workbook(path, SHEETS | {"OM": {"maxF": "0,8"}}))
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mortality", "final"),
    [
        ("openmse_testOM.rda", (0.35, 0.45), (0.05, 0.6)),
        ("openmse_almaco_jack", (0.289, 0.41), (0.1, 0.13)),
        ("openmse_almaco_jack/Almaco_Jack_GOM_NOAA.xlsx", (0.289, 0.41), (0.1, 0.13)),
    ],
)
def test_published_models_lie_in_their_ranges(reference_data, name, mortality, final):
    stock = read(reference_data / "assessments" / name)
    within(stock.natural_mortality, *mortality)
    within(depletion(stock).isel(year=-1), *final)
