import gzip
import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from replayed import replayed
from synthesis import AGES, R0, STEEPNESS, YEARS, Synthesis, line

import mse
from mse.errors import InputError
from mse.operating_models.importers.description import Wanted, best, product
from mse.operating_models.importers.files import Files
from mse.operating_models.importers.formats.stock_synthesis import FORMAT

SEASONS = (0.25, 0.25, 0.5)


def read(path, draws=0):
    files = Files.at(Path(path))
    assert FORMAT.recognises(files)
    return FORMAT.read(files, Wanted(None, draws, 1))


def edited(source, old, new):
    report = source.write() / "Report.sso"
    assert old in report.read_text()
    report.write_text(report.read_text().replace(old, new))
    return report


@pytest.fixture(scope="module")
def plain():
    return Synthesis()


STRUCTURES = {
    "3.24": {"version": "3.24Z", "trend": 0.05, "discards": True},
    "seasons and areas": {"seasons": SEASONS, "areas": 2, "spawning": (1, 0.1), "settling": (2, 0)},
    "settling at age 1": {"seasons": SEASONS, "settling": (1, 1), "spawning": (2, 0.0)},
    "females only": {"sexes": 1, "female_part": 0.5},
    "unstated spawning": {"version": "3.30.08", "sexes": 1, "spawning": (0, 0.25)},
}


@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_first_numbers_and_the_recruits_give_the_sources_history(structure):
    source = Synthesis(**STRUCTURES[structure])
    stock = read(source.write())
    truth = [source.ssb, source.total("dead"), source.total("landed")]
    np.testing.assert_allclose(replayed(stock), truth, rtol=2e-4)
    np.testing.assert_allclose([stock.ssb, stock.catch], truth[:2], rtol=1e-5)
    assert product(stock.fishing_mortality).fleet.values.tolist() == ["trawl", "line"]
    assert stock.numbers.age[0] == source.settling[1]


@pytest.mark.parametrize("pope", [False, True])
def test_natural_mortality_is_recovered_by_year_and_per_step(pope):
    source = Synthesis(seasons=SEASONS, trend=0.1, pope=pope)
    stock = read(source.write())
    found = stock.natural_mortality.transpose("year", "step", "sex", "age")
    truth = [[source.natural(year) * length for length in SEASONS] for year in YEARS]
    np.testing.assert_allclose(found, truth, atol=1e-4)
    np.testing.assert_allclose(replayed(stock, restart=True)[1], source.total("dead"), rtol=3e-3)
    assert any("Pope" in note for note in stock.simplified) == pope


def test_platoons_are_pooled_by_their_numbers():
    source = Synthesis(platoons=3, discards=True)
    stock = read(source.write())
    truth = [source.ssb, source.total("dead"), source.total("landed")]
    np.testing.assert_allclose(replayed(stock, restart=True), truth, rtol=2e-4)
    assert any("3 growth patterns, settlements or platoons" in x for x in stock.simplified)


def test_the_future_has_the_curve_and_the_fishing_of_the_reference_points():
    stock = read(Synthesis(seasons=SEASONS, inflation=1.1).write())
    unfished = pytest.approx(1.1 * R0 / 1000, rel=1e-5)
    curve = {"curve": "beverton_holt", "unfished": unfished, "steepness": STEEPNESS}
    assert stock.recruitment == curve | {"sd": 0.5, "autocorrelation": 0.3}
    relative = stock.future_fishing.transpose("step", "fleet")
    np.testing.assert_allclose(relative, np.outer(SEASONS, [1, 2]) / 3, rtol=1e-4)
    assert (stock.msy, stock.ssb_msy, stock.fbar_ages) == (567, 1234, (2, 4))


def test_the_forecast_report_gives_the_years_and_the_relative_f():
    folder = Synthesis(version="3.24Z").write()
    assert read(folder).msy is None
    Path(folder, "Forecast-report.sso").write_text(
        "Bmark_relF(by_fleet_&seas)\n 0.8 0.2 0\n#_SPR outputs use biology averaged over years: "
        "2004 2006\n"
    )
    stock = read(folder)
    assert (stock.msy, stock.biology_years) == (567, (2004, 2006))
    np.testing.assert_allclose(stock.future_fishing, [0.8, 0.2])


@pytest.mark.parametrize(("time", "is_noted"), [("09:57:36", False), ("11:02:00", True)])
def test_a_forecast_report_of_another_run_is_noted(time, is_noted):
    report = edited(Synthesis(), "Data_File:", "StartTime: Fri May 27 09:57:36 2022\nData_File:")
    report.with_name("Forecast-report.sso").write_text(f"Fri May 27 {time} 2022\n")
    assert any("another run" in note for note in read(report).assumed) == is_noted


def test_other_curves_are_converted_or_named():
    # Ricker's R / R0 = x exp(beta (1 - x)), and steepness is its value at x = 0.2.
    ricker = read(Synthesis(curve=2).write()).recruitment
    assert ricker["steepness"] == pytest.approx(0.2 * np.exp(STEEPNESS * 0.8))
    source = Synthesis(curve=5)
    stick = read(source.write()).recruitment
    bend = STEEPNESS * source.virgin_ssb
    assert (stick["a"] * stick["b"], stick["b"]) == pytest.approx((R0 / 1000, bend), rel=1e-5)
    assert read(Synthesis(curve=4).write()).recruitment is None
    shepherd = read(Synthesis(curve=8).write())
    assert (shepherd.recruitment, shepherd.msy) == ({"curve": "Shepherd"}, None)


def test_the_curve_keeps_its_first_anchor_if_the_reference_points_did(plain):
    """Biology has changed, and the point of MSY lies on the curve of the first year's."""
    x = 1234 / plain.virgin_ssb
    recruits = R0 * 4 * STEEPNESS * x / (1 - STEEPNESS + (5 * STEEPNESS - 1) * x)
    unfished = 1.5 * plain.virgin_ssb
    new = f"{line('SSB_unfished', unfished)}\nSPR_MSY {1234 / recruits / (unfished / R0)}"
    source = Synthesis(trend=0.01)
    curve = read(edited(source, line("SSB_unfished", source.virgin_ssb), new)).recruitment
    assert curve["a"] * 1234 / (curve["b"] + 1234) == pytest.approx(recruits / 1000, rel=1e-4)


def test_a_proxy_is_not_taken_for_msy_and_a_retrospective_ends_with_its_data():
    source = Synthesis(msy_basis="set_Fmsy=Fspr", extra_definitions=("Retro_year: 2005",))
    stock = read(source.write())
    assert (stock.msy, stock.ssb_msy) == (None, None)
    np.testing.assert_allclose(replayed(stock)[0], source.ssb[:5], rtol=1e-4)


def write_covariance(folder, source, correlation=0.6):
    sds = {label: 0.1 * value for label, value in source.derived().items()}
    sds |= {"SR_BH_steep": 0.05, "NatM_uniform_Fem_GP_1": 0.03}
    rows = [f"1 0 1 1 Der Std {label} _ {sd}" for label, sd in sds.items()]
    rows += [f"2 1 2 1 Der Der {a} {b} {correlation}" for a, b in itertools.combinations(sds, 2)]
    header = "active-i active-j all-i all-j Par?-i Par?-j label-i label-j corr"
    Path(folder, "covar.sso").write_text("\n".join([header, *rows, ""]))
    return Path(folder, "covar.sso")


def test_draws_have_the_covariance_and_each_takes_the_catch():
    source = Synthesis(seasons=(0.5, 0.5), spawning=(1, 0.2), discards=True)
    write_covariance(folder := source.write(), source)
    stock = read(folder, 150)
    runs = np.array([replayed(stock, draw, restart=True) for draw in range(151)])
    np.testing.assert_allclose(runs[0, 0], source.ssb, rtol=1e-4)
    np.testing.assert_allclose(runs[:, 1], [source.total("dead")] * 151, rtol=1e-3)
    curve, recruits = stock.recruitment, stock.numbers[1].isel(year=-1, age=0)
    drawn = [runs[:, 0, -1], recruits, curve["unfished"], stock.natural_mortality[1]]
    logs = np.log(drawn)[:, 1:]
    np.testing.assert_allclose(logs.std(1), 0.1, rtol=0.2)
    np.testing.assert_allclose(np.corrcoef(logs)[np.triu_indices(4, 1)], 0.6, atol=0.15)
    assert curve["steepness"].std() == pytest.approx(0.05, rel=0.2)


def test_each_mcmc_sample_becomes_a_draw(plain):
    folder, estimates = plain.write(), plain.derived()
    multiples = np.random.default_rng(0).uniform(0.8, 1.25, (3, len(estimates)))
    rows = pd.DataFrame(multiples * list(estimates.values()), columns=list(estimates))
    rows.to_csv(folder / "derived_posteriors.sso", sep=" ", index_label="Iter")
    (folder / "posteriors.sso").write_text("Iter SR_BH_steep\n0 0.5\n1 0.6\n2 0.9\n")
    stock = read(folder, 10)
    np.testing.assert_allclose(stock.recruitment["steepness"], [STEEPNESS, 0.5, 0.6, 0.9])
    recruits = product(stock.numbers).sel(age=0, draw=[1, 2, 3]).sum("sex").transpose("draw", ...)
    np.testing.assert_allclose(1000 * recruits, rows[[f"Recr_{x}" for x in YEARS]], rtol=1e-4)
    ssb = [replayed(stock, draw, restart=True)[0] for draw in (1, 2, 3)]
    np.testing.assert_allclose(ssb, rows[[f"SSB_{x}" for x in YEARS]], rtol=1e-4)


def test_files_of_a_run_without_a_hessian_or_mcmc_give_no_draws(plain):
    (plain.write() / "derived_posteriors.sso").touch()
    Path("run/covar.sso").write_text("active-i active-j corr\nVariances are 0.0 for first two\n")
    stock = read("run", 5)
    assert "draw" not in product(stock.numbers).dims
    assert any("no uncertainty" in note for note in stock.simplified)


def test_a_covariance_that_is_short_or_from_another_run_is_refused(plain):
    covar = write_covariance(folder := plain.write(), plain)
    covar.write_text(covar.read_text()[:-500])
    with pytest.raises(InputError, match="covar.sso.*cut short"):
        read(folder, 5)
    write_covariance(folder, Synthesis(sexes=1))
    with pytest.raises(InputError, match="from different runs"):
        read(folder, 5)


def test_a_report_from_windows_may_be_gzipped_and_renamed(plain):
    text = (plain.write() / "Report.sso").read_text().replace("e-0", "e-00")
    text = text.replace("SR_third 0", "SR_third -1.#IND").replace("\n", "\r\n")
    Path("base.txt.gz").write_bytes(gzip.compress(text.encode()))
    np.testing.assert_allclose(replayed(read("base.txt.gz"))[0], plain.ssb, rtol=1e-4)


@pytest.mark.parametrize("kept", [0.001, 0.05, 0.4, 0.7, 0.9])
def test_a_report_that_is_cut_short_is_refused(plain, kept):
    report = plain.write() / "Report.sso"
    text = report.read_text()
    report.write_text(text[: int(kept * text.index("AGE_LENGTH_KEY"))])
    with pytest.raises(InputError, match="Report.sso.*cut short"):
        read(report)


def test_what_cannot_be_read_or_represented_is_named(plain):
    with pytest.raises(InputError, match="hermaphroditism"):
        read(Synthesis(extra_parameters=("Herm_Infl_age",)).write())
    with pytest.raises(InputError, match=r"line \d+: this row of NUMBERS_AT_AGE has a word"):
        read(edited(plain, "2003 1 B ", "2003 1 B x"))
    row = plain.history[3][0]["B"][0, 0]
    with pytest.raises(InputError, match="in 2004 that are not last season's survivors"):
        read(edited(plain, line("B", row), line("B", row * (1 + (AGES == 1)))))
    Path("run/Report.sso").rename("run/control.ss").write_text("#V3.30")
    with pytest.raises(InputError, match="no Report.sso"):
        read("run")


def errors_in(output):
    """The largest relative error in each quantity of an import's check."""
    check = pd.read_csv(Path(output, "check.csv"))
    errors = (check.ours - check.source).abs() / check.source
    return errors.groupby(check.quantity).max().to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("structure", ["seasons and areas", "settling at age 1"])
def test_the_engine_finds_the_history_and_the_msy_of_a_seasonal_stock(structure):
    source = Synthesis(**STRUCTURES[structure], discards=True, inflation=1.05).find_msy()
    mse.import_assessment(source.write(), output="stock")
    errors = errors_in("stock")
    assert errors.keys() == {"ssb", "catch", "msy", "ssb_msy"}
    assert max(errors.values()) < 5e-3


FOLDERS = ["herring", "anglerfish", "io_albacore", "io_swordfish", "simple_small", "simple_324"]


@pytest.mark.slow
@pytest.mark.parametrize("name", FOLDERS)
def test_real_histories_follow_from_their_first_numbers_and_recruits(reference_data, name):
    folder = reference_data / "assessments" / f"ss3_{name}"
    stock = read(folder)
    ssb, catch, _ = replayed(stock)
    answer = pd.read_csv(next(folder.glob("answer.csv*")), index_col=0).iloc[:, 0]
    answer.index = answer.index.str[4:]
    np.testing.assert_allclose(ssb, answer[stock.ssb.year.values.astype(str)], rtol=1e-3)
    np.testing.assert_allclose(catch, stock.catch, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", FOLDERS)
def test_the_engine_finds_the_real_msy(reference_data, name):
    mse.import_assessment(reference_data / "assessments" / f"ss3_{name}", output="stock", draws=5)
    errors = errors_in("stock")
    assert errors.keys() == {"ssb", "catch", "msy", "ssb_msy"}
    assert max(errors.values()) < 5e-3


@pytest.mark.slow
def test_real_draws_have_the_reported_error_and_the_report_alone_gives_its_years(reference_data):
    folder = reference_data / "assessments" / "ss3_herring"
    stock = read(folder, 400)
    runs = np.array([replayed(stock, draw, restart=True)[:2, -1] for draw in range(401)])
    assert runs[1:, 0].std() == pytest.approx(95_125.7, rel=0.12)  # the report's, for 2018
    np.testing.assert_allclose(runs[:, 1], runs[0, 1], rtol=1e-3)
    alone = read(shutil.copy(next(folder.glob("Report.sso*")), "."))
    assert (alone.biology_years, alone.selectivity_years) == ((2008, 2018), (2008, 2018))
    np.testing.assert_allclose(best(alone.natural_mortality)[:3], [0.563, 0.472, 0.402], atol=2e-5)
