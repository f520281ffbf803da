"""shark_bay, npf_redleg, npf_banana and npf_annual, against their papers and plain NumPy."""

import numpy as np
import pytest
from fisheries import run, total_catch, total_effort
from numpy.testing import assert_allclose
from quotes import assert_quoted
from scipy import optimize

import mse
from experiments.calibration import npf_annual as calibrate_npf_annual
from experiments.calibration import shark_bay as calibrate_shark_bay
from experiments.validation import npf_annual as wang
from experiments.validation import npf_banana as banana
from experiments.validation import npf_redleg as redleg
from experiments.validation import shark_bay as validate_shark_bay
from mse.commands.study.loading import load
from mse.config import overrides
from mse.config.jobs import plan
from mse.config.library import Library
from mse.operating_models.fleets.economics import Economics
from mse.operating_models.year_totals import Catch, CatchAndEffort
from mse.schema.binding import bind
from tests.oracles import numpy_shark_bay as hall

PAGE = "docs/explanation/validation.md"


def config(name):
    library = Library()
    return library.read("operating_model", library.locate("operating_model", name), [])


@pytest.mark.slow
@pytest.mark.validate
def test_shark_bay_is_halls_model_under_catch_effort_or_harvest_rates():
    differences = validate_shark_bay.largest_differences()
    assert differences["by catch"] < 1e-9
    assert differences["by effort"] < 1e-12
    assert differences["by harvest rate"] < 1e-4  # the rates are written to five places


@pytest.mark.slow
def test_shark_bay_resamples_its_recorded_years_and_its_history_has_the_papers_noise():
    results = mse.run("shark_bay", replicates=512, years=10)
    drawn = results.recruitment.sum("area").values.round(6)
    recorded = np.delete(hall.RECRUITS, 12)
    assert set(drawn.ravel()) == set(recorded)
    assert drawn.mean() == pytest.approx(recorded.mean(), rel=0.02)
    effort = np.array([one.effort.sum((1, 2)) for one in hall.histories(200)])
    ours = results.history_effort.sum(["fleet", "area"]).values
    assert ours.mean() == pytest.approx(effort.mean(), rel=0.01)
    assert ours.std(0).mean() == pytest.approx(effort.std(0).mean(), rel=0.05)


@pytest.mark.validate
def test_shark_bays_pattern_is_the_calibrated_one():
    by_month, by_ground = calibrate_shark_bay.pattern()
    fleet = config("shark_bay")["fleet"]
    assert_allclose(fleet["step_pattern"], by_month, atol=6e-4)
    assert_allclose(list(fleet["area_pattern"].values()), by_ground.T, atol=6e-4)


@pytest.mark.validate
def test_closing_the_southern_grounds_pays_only_if_spawning_matters():
    table = validate_shark_bay.closures()
    resampled, curve = (table.loc[x, "shark_bay/4_south"] for x in ("shark_bay", "shark_bay_curve"))
    assert resampled.catch < 1 < curve.catch
    assert 1 < resampled.spawning < curve.spawning
    changes = np.hstack([table.loc[x][1:] - 1 for x in ("shark_bay", "shark_bay_curve")])
    rows = ["Peron and West Peron to April", "Peron and West Peron", "Those and Elbow Shoals"]
    rows += ["The north from August", "All grounds to February"]
    for row, values in zip(rows, changes, strict=True):
        assert_quoted(PAGE, (f"| {row} |" + " {} |" * 4, *values))


def redleg_by_hand(effort, availability, power, deviations):
    """Eq. 1-13 of App. 13, after a century without fishing: annual catch and spawning."""
    w, f = np.array([11.4, 27.8, 43.1, 54.8]), np.array([0.3, 0.05, 0.05, 0.6])
    r0, h, survival = 38.45, 0.6, np.exp(-0.65)
    b0 = (f * w * r0 / 4).sum() / (1 - survival)
    numbers, spawned, catch = r0, [b0, b0], []
    for year in range(-100, len(effort)):
        for s in range(4):
            recruits = 4 * h * r0 * spawned[-2] / (b0 * (1 - h) + spawned[-2] * (5 * h - 1))
            numbers += recruits * (np.exp(deviations[year] - 0.18) if s == 1 and year > 0 else 1)
            spawned.append(f[s] * w[s] * numbers)
            rate = (
                min(availability[year][s] * 2.7e-4 * power[year][s] * effort[year][s], 0.95)
                if year >= 0
                else 0
            )
            catch.append(rate * numbers * survival * w[s])
            numbers *= survival * (1 - rate)
    return (np.reshape(x[-4 * len(effort) :], (-1, 4)).sum(1) for x in (catch, spawned))


@pytest.mark.slow
def test_the_redleg_history_follows_the_papers_equations():
    own = config("npf_redleg")
    history, species = own["history"], own["species"]["redleg"]
    effort = 3 * np.array([[0] * 28, *history["step_effort"].values()]).T  # so that 95% binds
    availability = np.repeat(list(species["history_availability"].values()), [9, 18, 1], 0)
    power = np.exp(np.interp(np.arange(112) / 4, range(28), np.log(history["fishing_power"])))
    deviations = [0, *species["recruitment"]["history_deviations"]["1981-2006"], 0]
    catch, spawning = redleg_by_hand(effort, availability, power.reshape(28, 4), deviations)
    results = run("npf_redleg", model={"history.step_effort": effort.tolist()}).isel(replicate=0)
    assert_allclose(results.history_catch[:, 0, 0], catch, rtol=1e-10)
    assert_allclose(results.history_spawning[:, 0, 0], spawning, rtol=1e-10)


@pytest.mark.validate
def test_redleg_msy_is_750_t_under_the_old_pattern_and_900_t_with_the_first_season_closed():
    ours = redleg.figures()
    assert ours["MSY, old pattern"] == pytest.approx(750, rel=1e-3)
    assert ours["MSY, first season closed"] == pytest.approx(900, rel=0.05)
    ratio = redleg.ratio_without_the_proxy()
    assert ratio == pytest.approx(900 / 750, rel=0.05)

    def named(start):
        return [value for name, value in ours.items() if name.startswith(start)]

    assert_quoted(
        PAGE,
        ("| MSY (t), first season closed | 900 | {} |", ours["MSY, first season closed"]),
        ("without `msy_proxy` | 1.2 | {} |", ratio),
        ("| 1,106; 979 | {}; {} |", *named("S_MSY")),
        ("| 0.35; 0.68 | {}; {} |", *named("mean F_MSY")),
        ("| 2,169, or 1,235 | {} |", ours["unfished spawning"]),
        ("| 1,738 | {} |", ours["spawning in 2007"]),
        ("| 977; 131 | {}; {}.", *named("catch in")),
    )


@pytest.mark.validate
def test_a_redleg_projection_settles_at_its_msy():
    quiet = {"species.redleg.recruitment.sd": 0, "implementation": "none", "fleet.vessels": 1e4}
    results = run("npf_redleg", "reference_e_msy", model=quiet, years=40)
    assert_allclose(results.catch[:, -1, 0, 0], results.msy[:, 0], rtol=1e-5)
    assert_allclose(results.spawning[:, -1] / results.s_unfished, 0.51, rtol=1e-5)


@pytest.mark.slow
def test_a_banana_year_brings_its_own_effort_and_curve():
    own = config("npf_banana")
    alpha, beta = (np.array(own["species"]["banana"][name]) for name in ("alpha", "beta"))
    control = banana.project("usual_season", {}, 200)
    year = control.year_type.values
    effort = np.array(own["history"]["effort"])[year]
    assert set(year.ravel()) == set(range(18))
    assert_allclose(total_effort(control), effort)
    assert_allclose(total_catch(control), np.log(effort / alpha[year]) / beta[year], rtol=1e-12)

    limited = banana.project("constant_tac", {"procedure.tac": 1983}, 200)
    catch = np.minimum(total_catch(control), 1983)
    assert_allclose(total_catch(limited), catch, rtol=1e-10)
    assert_allclose(total_effort(limited), alpha[year] * np.exp(beta[year] * catch), rtol=1e-9)


@pytest.mark.validate
def test_tables_12_1_and_12_3():
    assert_allclose(banana.deciles(), banana.DECILES, rtol=0.012)
    table = banana.table_12_3()
    assert table["% worse"]["constant"].round().tolist() == banana.TABLE_12_3["% worse"][:3]
    # The printed means for a constant TAC do not follow from Table 12.2: see the page.
    in_numpy = banana.with_error_on_the_tac()
    assert_allclose(table.loc["constant"], in_numpy.loc["constant"], atol=0.005)
    assert_allclose(in_numpy["% worse"], banana.TABLE_12_3["% worse"], atol=0.7)
    assert_allclose(table["A$ million"][3:6], banana.TABLE_12_3["A$ million"][3:6], atol=0.04)
    assert_allclose(table["A$ million"][6:], banana.TABLE_12_3["A$ million"][6:], rtol=0.13)
    ours = table[["% better", "% worse", "A$ million"]].to_numpy()
    for (_, tac), values, better, worse, _, mean in zip(
        table.index, ours, *banana.TABLE_12_3.values(), strict=True
    ):
        row = f"| {tac:,} | {{}} ({better}) | {{}} ({worse}) | {{}} ({mean:.2f}) |"
        assert_quoted(PAGE, (row, *values))


@pytest.mark.slow
def test_npf_annual_has_the_fitted_coefficients_and_wangs_counterfactual(reference_data):
    stocks, q, effort, recruits = calibrate_npf_annual.calibrate(reference_data)
    ours = mse.reference_points("npf_annual").set_index(["species", "quantity"]).value
    replay = mse.replay("npf_annual", replicates=1).set_index(["species", "quantity", "year"])
    factor = [1] * 13 + [89 / 77, 89 / 51, 89 / 52, 89 / 52]
    for name, stock in stocks.items():
        assert ours[name, "msy"] == pytest.approx(stock.msy(), rel=5e-4)
        assert ours[name, "e_msy"] == pytest.approx(stock.best_f() / q[name], rel=5e-4)
        others = (effort.sum(axis=1) - effort[name]) / calibrate_npf_annual.BYCATCH[name]
        change, catch = 1, []
        for r, f, more in zip(
            recruits[name], q[name] * (effort[name] + others), factor, strict=True
        ):
            catch.append(stock.catch(r * change, f * more))
            s, other = stock.spawning(r, f), stock.spawning(r * change, f * more)
            change = other / s * np.exp(-stock.b1 * (other - s))
        assert_allclose(replay.sort_index().counterfactual[name, "catch"], catch, rtol=2e-3)


@pytest.mark.slow
def test_npf_annuals_fitted_curve_is_its_median_recruitment():
    results = run("npf_annual", replicates=1000, years=20).sum("area")
    for name, species in config("npf_annual")["species"].items():
        own, curve = results.sel(species=name), species["recruitment"]
        depletion = (own.spawning / own.s_unfished).values[:, :-1]
        expected = depletion * (5 * curve["steepness"]) ** (1.25 * (1 - depletion))
        deviations = own.recruitment.values[:, 1:] / (curve["unfished"] * expected)
        assert np.log(deviations).mean() == pytest.approx(0, abs=0.008)


@pytest.mark.slow
def test_npf_annuals_joint_points_are_those_of_wangs_steady_state_equations(reference_data):
    """They miss Table 2, since the stocks are fitted to another assessment."""
    stocks, q, *_ = calibrate_npf_annual.calibrate(reference_data)

    def catch(days):
        total = 0
        for (name, stock), share in zip(stocks.items(), [0.68, 0.32], strict=True):
            f = q[name] * days * (share + (1 - share) / calibrate_npf_annual.BYCATCH[name])
            spawning = (np.log(stock.a1 * stock.a2) - stock.b2 * f) / stock.b1
            total += stock.catch(stock.recruits(spawning), f)
        return total

    def best(margin_per_kg, cost_per_vessel):
        days = optimize.minimize_scalar(
            lambda days: cost_per_vessel * days / 135 - 1000 * margin_per_kg * catch(days),
            bounds=(1000, 16_000),
        ).x
        return catch(days), days / 135

    separately = sum(stock.msy() for stock in stocks.values())
    narrow, broad = best(0.77 * 19.85 - 0.98, 432_716), best(19.85 - 0.98, 284_673)
    ours = list(wang.table_2().values())
    assert_allclose(ours, [separately, *best(1, 0), *narrow, *broad], rtol=1e-3)
    assert_quoted(
        PAGE,
        ("| MSY (t) | 4,730 | {}; {} with each", ours[1], ours[0]),
        ("| Vessels at MSY | 182 | {} |", ours[2]),
        ("| 3,089; 75 | {}; {} |", *ours[3:5]),
        ("| 4,330; 129 | {}; {} |", *ours[5:]),
    )


@pytest.mark.validate
def test_npf_annual_meets_its_targets_in_table_3_and_misses_the_rest_as_the_page_says():
    years, published = wang.table_3(), wang.TABLE_3
    assert_allclose(years.catch.loc[2007:], published.catch.loc[2007:], rtol=1e-3)
    for name in ("effort", "other effort"):
        assert_allclose(years[name], published[name], rtol=2e-4)
    for year, values in years[["catch", "other catch", "added profit"]].iterrows():
        assert_quoted(PAGE, (f"| {year} | {{}} ...| {{}} (...) | {{}} (...) |", *values))
    assert_quoted(PAGE, ("comes out at A${} million", years["added profit"].sum()))


def test_table_3s_profit_follows_from_its_catch_and_effort():
    labels = {"species": ("tiger",), "fleet": ("all",), "area": ("all",)}
    narrow = config("npf_annual")["economics"]
    broad = narrow | config("npf_annual_broad")["economics"]
    prices = [bind(x, Economics, "", labels).prices(2010, 2010, 1) for x in (narrow, broad)]
    assert [round(135 * x.full_cost_per_day.item()) for x in prices] == [432_716, 284_673]
    catch, effort = (
        (wang.TABLE_3[f"other {name}"] - wang.TABLE_3[name]).to_numpy()[None, None]
        for name in ("catch", "effort")
    )
    added = prices[1].profit(CatchAndEffort(Catch(catch[None]), effort))
    assert_allclose(added / 1e6, wang.TABLE_3["added profit"], atol=0.05)


PROCEDURES = [name for name in Library().files("procedure") if "/" not in name]
TRIGGERS = dict.fromkeys(["break_even_trigger", "catch_cap", "catch_rate_trigger"], "has only one")
NO_SIZES = dict.fromkeys(["gear_change", "mean_length"], "no species is size-structured")
NO_COSTS = {"break_even_trigger": "no cost_per_day", "reference_e_mey": "give effort no cost"}
NO_SURVEY = {"survey_tac": "which the fishery does not have"}
REFUSED = {
    "shark_bay": NO_SIZES | NO_COSTS,
    "npf_redleg": NO_SIZES | NO_COSTS | NO_SURVEY,
    "npf_banana": NO_SIZES | TRIGGERS,
    "npf_annual": NO_SIZES | TRIGGERS | NO_SURVEY,
    "finfish": NO_SIZES | TRIGGERS | NO_SURVEY,
}


@pytest.mark.slow
@pytest.mark.parametrize("fishery", REFUSED)
def test_each_procedure_is_accepted_or_refused_with_its_reason(fishery):
    library = Library()
    texts = [f"operating_model={fishery}", f"procedure={','.join(PROCEDURES)}"]
    jobs, _ = plan([overrides.parse(text, library) for text in texts], library)
    accepted = []
    for job in jobs:
        if reason := REFUSED[fishery].get(job.procedure):
            with pytest.raises(mse.InputError, match=reason):
                load(job)
        else:
            accepted.append(load(job) and job.procedure)
    # Each takes seconds to compile, so the fisheries share them out.
    for name in accepted[list(REFUSED).index(fishery) :: len(REFUSED)]:
        results = run(fishery, name)
        # These histories do not always tell a model the size of the stock.
        failed = results.record_converged == 0 if name == "model_based" else False
        # A year without fishing leaves a rule no catch rate.
        was_closed = (total_catch(results) == 0).shift(year=1, fill_value=False)
        has_no_data = (results.fallback == 5) & was_closed
        assert ((results.fallback == 4 * failed) | has_no_data).all() and not np.all(failed)
        assert (total_catch(results).sum().item() > 0) == (name != "no_fishing")
