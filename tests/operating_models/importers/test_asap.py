from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mse
from mse.errors import InputError
from mse.operating_models.importers.description import Wanted, best, product
from mse.operating_models.importers.files import Files
from mse.operating_models.importers.formats.asap import FORMAT

YEARS, AGES = np.arange(2001, 2009), 4
WEIGHTS = np.array([1, 1.2, 0.5, 0.9, 0.8])[:, None, None] * np.tile([0.2, 0.6, 1, 2], (8, 1))
MATURITY = np.tile([0, 0.5, 1, 1], (8, 1))
DEVIATIONS = np.array([0, 0.3, 0.2, -0.4, -0.1, 0.5, -0.3, -0.2])


def rows(*tables):
    return "\n".join(
        " ".join(f"{x:.6g}" for x in row) for table in tables for row in np.array(table, ndmin=2)
    )


def maximum_yield(fishing):
    """MSY and its SSB, from the yield and the SSB per recruit along a grid of F."""
    f = np.linspace(0, 3, 3001)[:, None] * fishing / fishing.max()
    z = 0.2 + f
    alive = np.exp(z - z.cumsum(1))
    alive[:, -1] /= 1 - np.exp(-z[:, -1])
    per_recruit = alive * np.exp(-0.25 * z) @ (MATURITY * WEIGHTS[3])[-1]
    ssb = 12000 * per_recruit - 3000
    yields = ssb / per_recruit * (alive * f / z * (1 - np.exp(-z)) @ WEIGHTS[0, -1])
    return yields.max(), ssb[yields.argmax()]


def run(release=0.3, fecundity_option=0, steepness=0.7, pointers=(1, 3, 2, 3), **more):
    """Write the files of a run with two fleets, by the equations and in the order of ASAP3.TPL."""
    released = np.zeros((2, 8, AGES))
    released[1, :, :2] = release
    gross = np.linspace(0.1, 0.3, 8)[:, None] * np.array([[[0.1, 0.5, 1, 1]], [[1, 1, 0.4, 0.2]]])
    landing, discarding = gross * (1 - released), gross * released * 0.4
    z = 0.2 + (landing + discarding).sum(0)
    fecundity = MATURITY * (1 if fecundity_option else WEIGHTS[3]) * np.exp(-0.25 * z)
    n = np.tile([9000.0, 6000, 4000, 5000], (8, 1))
    for y in range(1, 8):
        ssb, left = n[y - 1] @ fecundity[y - 1], n[y - 1] * np.exp(-z[y - 1])
        n[y] = 12000 * ssb / (3000 + ssb) * np.exp(DEVIATIONS[y]), *left[:2], left[2:].sum()
    dead, weights = n * (1 - np.exp(-z)) / z, WEIGHTS[np.array(pointers) - 1]
    caught = np.array([landing * dead * weights[::2], discarding * dead * weights[1::2]]).sum(-1)
    data = np.concatenate([np.ones((2, 2, 8, AGES)), 1.02 * caught[..., None]], -1)

    def unread(*shape):
        return np.full(shape, 77)

    parts = [
        [8, 2001, AGES, 2, 2, 1], np.full((8, AGES), 0.2), [fecundity_option, 0.25], MATURITY,
        5, *WEIGHTS, [*pointers, 1, 3, 4, 5],
        unread(2, 8), [1, 1], unread(2 * (AGES + 6), 4), [1, 1], [AGES, AGES], [3, 4, 1, 0],
        [1, 0.4], *data[0], *data[1], *released,
        unread(10, 1), unread(AGES + 6, 4), unread(8, AGES + 4),
        [1, 3, 3, 2, 1, -1, 1, 4], unread(8), unread(1), unread(2, 2), unread(4 * 8, 2),
        unread(4, 2), [77, 77, more.get("weight", 1)], unread(4, 1), unread(4),
        1, unread(AGES), unread(2), unread(1), unread(5),
        0, more.get("directed", [1, 1]), 2010, unread(2, 5), unread(9), -23456,
    ]  # fmt: skip
    text = "".join(f"# Part 1 2\n{rows(part)} # 3\n" for part in parts)
    Path("cod.dat").write_text(f"# ASAP VERSION 3.0\n{text}#$Trawl\n#$Anglers\n#$Spring\n")
    ssb = (n * fecundity).sum(1)
    msy, ssb_msy = maximum_yield(landing.sum(0)[-1])
    lines = ["Age Structured Assessment Program (ASAP) Version 3.0"]
    for name, totals in zip(("catches", "Discards"), caught, strict=True):
        for fleet, x in enumerate(totals, 1):
            lines += [f" fleet {fleet} total {name}", rows(np.c_[YEARS, 1.02 * x, x, -YEARS])]
    for name, rates in ("directed", landing), ("Discard", discarding):
        for fleet, x in enumerate(rates, 1):
            lines += [f" fleet {fleet} {name} F at age", rows(x)]
    lines += [
        f"Population Numbers at the Start of the Year\n{rows(n)}\n\nBiomass Time Series",
        f"Year, TotJan1B, SSB, ExploitableB\n{rows(np.c_[YEARS, 2 * ssb, ssb, 3 * ssb])}\n",
        " refpt           F       slope to plot on SR",
        f"  Fmsy     {more.get('fmsy', 0.2)}     0.5    SSBmsy    {ssb_msy}     MSY   {msy}",
        f" alpha     = 12000\n beta      = 3000\n steepness = {steepness}\nthat's all",
    ]
    Path("asap3.rep").write_text("\n".join(lines), newline="\r\n")
    return ssb, caught.sum(1)


def imported(path=".", draws=0):
    files = Files.at(Path(path))
    assert FORMAT.recognises(files)
    return FORMAT.read(files, Wanted(None, draws, 0))


def ssb_landings_and_discards(stock):
    n, f = product(stock.numbers), product(stock.fishing_mortality)
    z = stock.natural_mortality + f.sum("fleet")
    each = stock.maturity * stock.weight if stock.fecundity is None else stock.fecundity
    ssb, dead = (
        (n * np.exp(-stock.before_spawning * z) * each).sum("age"),
        n * f * -np.expm1(-z) / z,
    )
    if stock.retention is None:
        return ssb, (dead * stock.catch_weight).sum(["fleet", "age"]), 0
    kept = stock.retention / (stock.retention + (1 - stock.retention) * stock.discard_mortality)
    parts = kept * stock.catch_weight, (1 - kept) * stock.discard_weight
    return ssb, *((dead * part).sum(["fleet", "age"]) for part in parts)


@pytest.mark.parametrize(("fecundity_option", "path"), [(0, "."), (1, "cod.dat"), (0, "asap3.rep")])
def test_two_fleets_give_back_the_ssb_landings_and_dead_discards(fecundity_option, path):
    ssb, caught = run(fecundity_option=fecundity_option)
    Path("asap3MCMC.dat").write_text("F2001 F2002\n")
    stock = imported(path)
    np.testing.assert_allclose(ssb_landings_and_discards(stock), [ssb, *caught], rtol=1e-4)
    np.testing.assert_allclose(stock.catch, caught.sum(0), rtol=1e-4)
    np.testing.assert_allclose(stock.recorded_catch, 1.02 * caught.sum(0), rtol=1e-4)
    np.testing.assert_allclose(stock.weight, 1000 * WEIGHTS[4])
    assert stock.fishing_mortality.fleet.values.tolist() == ["Trawl", "Anglers"]
    assert stock.fbar_ages == (3, 4)


def test_an_estimated_curve_is_kept_with_the_spread_of_its_residuals():
    run(release=0, pointers=(1, 3, 1, 3))
    stock, residuals = imported(), DEVIATIONS[1:]
    assert stock.recruitment.pop("curve") == "beverton_holt"
    assert stock.recruitment == pytest.approx(
        {
            "a": 12,
            "b": 3000,
            "sd": np.mean(residuals**2) ** 0.5,
            "autocorrelation": np.corrcoef(residuals[1:], residuals[:-1])[0, 1],
            "bias_correction": 0,
        },
        rel=1e-3,
    )
    assert stock.last_deviation == pytest.approx(-0.2, rel=1e-3)
    assert stock.biology_years == stock.selectivity_years == (2008, 2008)


@pytest.mark.parametrize(
    ("changes", "reason", "has_curve"),
    [
        ({"steepness": 0.999}, "steepness is 0.999", False),
        ({"weight": 0}, "lambda is 0", False),
        ({"release": 0.3}, "dead discards", True),
        ({"directed": [1, 0]}, "not directed", True),
        ({"pointers": (1, 3, 2, 3)}, "other weights", True),
        ({"fmsy": 2.6}, "at a bound", True),
    ],
)
def test_an_msy_that_is_not_that_of_the_dead_catch_is_left_out(changes, reason, has_curve):
    run(**{"release": 0, "pointers": (1, 3, 1, 3), **changes})
    stock = imported()
    assert (stock.msy, stock.recruitment is not None) == (None, has_curve)
    assert reason in " ".join(stock.simplified)


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("cod.dat", lambda x: x[: len(x) // 2], r"cod\.dat ends before"),
        ("cod.dat", lambda x: x.replace("-23456", ""), r"cod\.dat ends before"),
        ("cod.dat", lambda x: x.replace("0.2 0.2", "0,2 0,2"), "line 5 has '0,2'"),
        ("cod.dat", lambda x: x.replace("0 0.5 1 1", "0 0.6 1 1"), "SSBs differ"),
        ("cod.dat", lambda x: x.replace("8 2001", "8 2002"), "years differ"),
        ("cod.dat", None, "needs the run's input"),
        ("asap3.rep", None, "lacks the report"),
        ("asap3.rep", lambda x: x[:-30], "cut short"),
        ("asap3.rep", lambda x: x.replace("Version 3", "Version 2"), "not a report of ASAP 3"),
        ("asap3.rep", lambda x: x.replace("9000 6000", "-nan 6000"), "seems to have failed"),
    ],
)
def test_damaged_or_mismatched_files_are_refused(name, edit, message):
    run()
    file = Path(name)
    file.write_text(edit(file.read_text())) if edit else file.unlink()
    with pytest.raises(InputError, match=message):
        imported()


def test_one_of_several_reports_must_be_named():
    ssb, _ = run()
    Path("peel.rep").write_bytes(Path("asap3.rep").read_bytes())
    with pytest.raises(InputError, match=r"asap3\.rep and peel\.rep"):
        imported()
    np.testing.assert_allclose(imported("peel.rep").ssb, ssb, rtol=1e-4)


@pytest.mark.parametrize(
    ("suffix", "between_years", "with_recruits"), [("std", 1, 0), ("cor", 0.6, 0.6)]
)
def test_draws_have_asaps_standard_errors_and_take_the_same_catch(
    suffix, between_years, with_recruits
):
    ssb, caught = run()
    values = [0.5, *ssb, *1000 * best(imported().numbers).values[:, 0]]
    names, cvs = ["MSY", *["SSB"] * 8, *["recruits"] * 8], [0.1] * 9 + [0.3] * 8
    text = " index   name   value   std.dev\n"
    for at, (name, value, cv) in enumerate(zip(names, values, cvs, strict=True)):
        correlations = "0.6000 " * at + "1.0000" if suffix == "cor" else ""
        text += f"{at + 1} {name} {value:.4e} {cv * value:.4e} {correlations}\n"
    file = Path(f"asap3.{suffix}")
    file.write_text(text)
    stock = imported(draws=400)
    drawn, *parts = (x.transpose("draw", "year").values for x in ssb_landings_and_discards(stock))
    np.testing.assert_allclose(drawn[0], ssb, rtol=1e-4)
    np.testing.assert_allclose(sum(parts), np.tile(caught.sum(0), (401, 1)), rtol=1e-3)
    recruits = product(stock.numbers).sel(age=1, year=2008)
    logs = np.log([drawn[:, -1], drawn[:, 2], recruits])
    np.testing.assert_allclose(logs.std(1), [0.1, 0.1, 0.3], rtol=0.12)
    np.testing.assert_allclose(np.corrcoef(logs)[0, 1:], [between_years, with_recruits], atol=0.12)
    for damaged, message in (
        (text[:-60], "cut short"),
        (text.replace("e+03", "e+04"), "another run"),
    ):
        file.write_text(damaged)
        with pytest.raises(InputError, match=message):
            imported(draws=10)


@pytest.mark.slow
@pytest.mark.parametrize(("release", "quantities"), [(0, {"msy", "ssb_msy"}), (0.3, set())])
def test_the_engine_gives_asaps_history_and_msy_with_two_fleets(release, quantities):
    run(release, pointers=(1, 3, 1, 3))
    mse.import_assessment(data="asap3.rep", output="cod")
    check = pd.read_csv("cod/check.csv").query("quantity != 'recorded_catch'")
    assert set(check.quantity) == {"ssb", "catch", *quantities}
    np.testing.assert_allclose(check.ours, check.source, rtol=2e-3)


def test_georges_bank_haddock_has_asaps_ssb_and_catch(reference_data):
    stock = imported(reference_data / "assessments/asap_gb_haddock")
    ssb, landings, _ = ssb_landings_and_discards(stock)
    assert ssb.sel(year=2018) == pytest.approx(575_640, rel=1e-4)
    np.testing.assert_allclose(ssb, stock.ssb, rtol=1e-4)
    np.testing.assert_allclose(landings, stock.catch, rtol=1e-4)
    assert (stock.recruitment, stock.msy, stock.fbar_ages) == (None, None, (5, 7))
