"""The verdicts, the summaries behind the figures, and the command."""

import re
import shutil
import xml.etree.ElementTree as ET
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from studies import NOISY, RUN, write

import mse
from mse.cli.main import main
from mse.commands.request import Request
from mse.commands.study.attributes import layout_of
from mse.metrics.monte_carlo import ties
from mse.report import page
from tests.oracles import numpy_inputs

SIZE = {"replicates": 400, "years": 30}
# E_MSY is 2,500 days at the median growth rate, and MEY is at 2,187.
EFFORTS = [0, 1000, 2000, 2000.001, 4500]


@pytest.fixture(scope="module")
def efforts():
    return mse.sweep(NOISY, overrides=[f"procedure.effort={','.join(map(str, EFFORTS))}"], **SIZE)


@pytest.fixture(scope="module")
def comparison(efforts):
    return mse.compare(efforts)


def value(comparison, statistic, job, column="value"):
    rows = comparison.statistics.query("statistic == @statistic and period == 'all'")
    return rows[rows.procedure == comparison.statistics.procedure.unique()[job]][column].iloc[-1]


def test_overfishing_fails_and_is_dominated_and_light_fishing_gives_up_catch(comparison):
    verdicts = comparison.verdicts
    assert list(verdicts.outcome) == ["meets"] * 4 + ["fails"]
    assert "constant_effort effort=2000" in verdicts.dominated_by[4]
    assert verdicts.dominated_by[0] == verdicts.dominated_by[3] == []
    own, best = (value(comparison, "catch", job) for job in (1, 3))
    assert f"Catch: {own:,.0f} t against {best:,.0f} t" in verdicts.gives_up[1]
    assert comparison.headline.startswith("4 of 5 procedures meet the objectives: constant_effort")


@pytest.mark.slow
def test_objectives_are_set_in_config(efforts, comparison):
    def outcomes(**objectives):
        verdicts = mse.compare(efforts, overrides={"report.objectives": objectives}).verdicts
        return "".join(
            v.outcome[0].upper() if v.close else v.outcome[0] for v in verdicts.itertuples()
        )

    assert outcomes(catch={"at_least": 900}) == "ffmmf"
    assert (
        outcomes(risk_3=None, days={"statistic": "effort", "at_least": 1, "at_most": 1500})
        == "fmfff"
    )
    catch, se = (value(comparison, "catch", 1, column) for column in ("value", "se"))
    assert outcomes(catch={"at_least": catch + se})[1] == "F"
    assert outcomes(catch={"at_least": catch - se})[1] == "M"
    assert outcomes(catch={"at_least": catch + 2 * se})[1] == "f"


def test_a_risk_never_seen_in_few_replicates_is_not_taken_as_proof(efforts):
    few = mse.compare(efforts[1].isel(replicate=slice(10)))
    assert "More replicates could change the verdict" in few.headline


def test_an_objective_without_its_variable_is_not_met(efforts):
    lean = mse.compare([one[["catch", "fallback"]] for one in efforts[:2]])
    assert set(lean.verdicts.outcome) == {"not assessed"}
    assert "cannot be assessed" in lean.headline


def test_what_was_not_kept_is_neither_met_nor_a_ground_for_dominance(efforts):
    aims = {"report.objectives": {"risk_3": {"species": "ling"}, "effort": {"at_most": 9000}}}
    lean = mse.compare(efforts[4][["effort", "fallback", "msy"]], overrides=aims)
    assert list(lean.verdicts.outcome) == ["not assessed"]
    risks = mse.compare([one[["spawning_ratio", "fallback"]] for one in efforts])
    assert not any(risks.verdicts.dominated_by)


def test_a_cap_does_not_make_less_catch_better(efforts, comparison):
    capped = mse.compare(efforts, overrides=["report.objectives.catch={at_least:-1,at_most:9999}"])
    pd.testing.assert_frame_equal(capped.verdicts, comparison.verdicts)
    assert mse.plot.trade_off(capped).data.loc[0, ["least", "most"]].tolist() == [-1, 9999]


def test_a_procedure_is_not_credited_with_anothers_results_on_another_model():
    jobs = []
    for days, price in [(500, 4), (1500, 5)]:
        write(f"{days}/rule.yaml", {"_target_": "mse.procedures.ConstantEffort", "effort": days})
        overrides = {"operating_model.economics.price": price}
        jobs.append(mse.run(NOISY, f"{days}/rule.yaml", overrides=overrides, **SIZE))
    headline = mse.compare(jobs).headline
    assert headline.startswith("No procedure has yet been shown")
    assert headline.endswith("never failing: rule and rule (2).")


def test_ties_are_those_of_a_paired_test():
    random = np.random.default_rng(1)
    samples = (
        10 * random.normal(size=500) + random.normal(size=(12, 500)) + np.arange(12)[:, None] / 50
    )
    tied = ties(samples.mean(1), stats.sem(samples, axis=1), np.full(12, 500), list(samples))
    for one, other in zip(*np.triu_indices(12, 1), strict=True):
        t = stats.ttest_rel(samples[one], samples[other]).statistic
        assert tied[one, other] == tied[other, one] == (abs(t) < 1.96)
    assert 12 < tied.sum() < 144


def test_the_figures_hold_the_results_own_quantiles(efforts, comparison):
    job, name = efforts[2], efforts[2].procedure
    rows = mse.plot.projection(comparison, procedures=name).data.set_index("year")
    future = job.spawning_ratio.squeeze()
    assert_allclose(rows.p05[~rows.past], np.percentile(future, 5, axis=0))
    assert_allclose(
        rows["median"][rows.past], job.history_spawning_ratio.median("replicate").squeeze()
    )
    assert_allclose(rows.future1[~rows.past], future[1])
    assert (rows.limit.iloc[0], rows.target.iloc[0]) == (0.5, 1)

    late = job.sel(year=slice(2046, 2050))
    box = mse.plot.boxes(comparison, procedures=name, period="long").data.iloc[0]
    assert box.p75 == pytest.approx(np.percentile(late.catch.mean("year"), 75))
    point = mse.plot.kobe(comparison, procedures=name, period="long").data.iloc[0]
    assert point.f_median == pytest.approx(late.fishing_ratio.mean("year").median().item())
    area = mse.plot.areas(comparison, procedures=name, period="long").data.iloc[0]
    assert area.p95 == pytest.approx(np.percentile(late.stock_spawning_ratio, 95))

    catch = job.catch.mean("year").values.ravel()
    steps = mse.plot.convergence(comparison, procedures=name).data
    assert_allclose(steps.value, [catch[:n].mean() for n in steps.replicates])
    assert steps.se.iloc[-1] == pytest.approx(value(comparison, "catch", 2, "se"))
    driver = mse.plot.drivers(comparison, procedures=name).data.iloc[0]
    assert driver.parameter == "ling.growth_rate"
    assert driver.correlation == pytest.approx(stats.spearmanr(job.parameter_value[:, 0], catch)[0])
    assert list(mse.plot.closures(comparison).data.closed) == [1, 0, 0, 0, 0]


def test_convergence_ends_at_all_the_replicates_when_the_figures_use_fewer(efforts, monkeypatch):
    monkeypatch.setattr("mse.report.summaries.MOST_REPLICATES", 100)
    figure = mse.plot.convergence(efforts[2])
    assert list(figure.data.replicates[-2:]) == [100, 400]
    assert "100 futures" in mse.plot.boxes(efforts[2]).caption


def test_robustness_weighs_the_models_and_finds_the_worst():
    key = "operating_model.species.ling.carrying_capacity"
    jobs = mse.sweep(NOISY, overrides=[f"{key}=1e4,2e4,5e3"], **SIZE)
    names = [job.operating_model for job in jobs]
    catch = [job.catch.mean().item() for job in jobs]
    weighed = mse.compare(jobs, overrides={"report.weights": {names[1]: 3, names[2]: 0}})
    rows = mse.plot.robustness(weighed, "catch").data.set_index("kind")
    assert rows.value["Weighted mean"] == pytest.approx((catch[0] + 3 * catch[1]) / 4)
    assert rows.loc["Worst case", ["value", "world"]].tolist() == [
        pytest.approx(catch[0]),
        names[0],
    ]
    assert weighed.headline.endswith("meets the objectives in all 3 operating models.")


def test_separate_runs_are_named_by_how_they_differ(efforts):
    def run(fishery=NOISY, **overrides):
        return mse.run(fishery, overrides=overrides, **SIZE)

    beside = mse.statistics([efforts[0], run(**{"procedure.effort": 5})]).procedure.unique()
    assert list(beside) == ["constant_effort effort=0", "constant_effort effort=5"]
    dearer = NOISY | {"economics": NOISY["economics"] | {"price": 9.0}}
    jobs = [run(**{"procedure.effort": x}) for x in (5, 6)]
    jobs += [run(**{"operating_model.economics.price": 7}), run(dearer)]
    labels = mse.statistics(jobs)[["operating_model", "procedure"]].drop_duplicates()
    assert labels.values.tolist() == [
        ["operating_model", "constant_effort effort=5"],
        ["operating_model", "constant_effort effort=6"],
        ["operating_model economics.price=7", "constant_effort"],
        ["operating_model (2)", "constant_effort"],
    ]


def test_a_figure_is_saved_in_each_format_with_its_units(comparison):
    figure = mse.plot.trade_off(comparison, "profit", "risk_3")
    for name, start in [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<svg")]:
        figure.save(name)
        assert Path(name).read_bytes().startswith(start)
    words = set(ET.parse("a.svg").getroot().itertext())
    assert {"Profit (currency units)", "Risk in the worst year, ling (%)"} <= words
    with pytest.raises(mse.InputError, match="must end in .png"):
        figure.save("a.gif")
    with pytest.raises(mse.InputError, match="Did you mean profit"):
        mse.plot.boxes(comparison, "proft")


def test_a_report_that_is_too_large_loses_its_least_needed_figure(comparison, monkeypatch):
    comparison.save("whole.html")
    whole = Path("whole.html").stat().st_size
    monkeypatch.setattr(page, "MOST_BYTES", whole - 500)
    comparison.save("less.html")
    assert whole - 100_000 < Path("less.html").stat().st_size < whole


def test_assumed_inputs_are_read_from_the_comments():
    write(
        "mine.yaml",
        "defaults: [npf_mixed]\nfleet:\n  displacement: 0.9\n  # Assumed: a guess.\n  vessels: 9\n",
    )
    typed = ["operating_model=mine.yaml", "operating_model.fleet.creep=0.01"]
    [job], _ = Request(typed).jobs()
    marks = layout_of(job, numpy_inputs.simulation(typed)).attributes["unpublished"]
    marks = {key.removeprefix("operating_model."): text for key, text in marks.items()}
    assert marks["fleet.vessels"] == "Assumed: a guess."
    assert marks["species.grooved.size_structured.availability"].startswith("assumed as in")
    assert not {"fleet.displacement", "fleet.creep", "fleet.days_per_step"} & marks.keys()
    assert not any(".delay_difference" in key for key in marks)


SWEEP = [*RUN, "-m", "procedure.effort=500,9000", "replicates=200", "output=sweep"]


@pytest.fixture(scope="module")
def sweep_and_its_output(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("swept")), redirect_stdout(StringIO()) as printed:
        write("noisy.yaml", NOISY)
        assert main(SWEEP) == 0
    return folder, printed.getvalue()


@pytest.fixture
def swept(sweep_and_its_output):
    """What the sweep printed. Its files are copied here."""
    shutil.copytree(sweep_and_its_output[0], ".", dirs_exist_ok=True)
    return sweep_and_its_output[1]


def test_a_faulty_procedure_in_a_sweep_is_named():
    with pytest.raises(mse.InputError, match="^constant_effort effort=-1: procedure.effort"):
        mse.sweep(NOISY, overrides=["procedure.effort=5,-1"], **SIZE)
    with pytest.raises(mse.InputError, match="^procedure.effort"):
        mse.run(NOISY, overrides=["procedure.effort=-1"], **SIZE)


def test_compare_judges_as_the_sweep_last_did_unless_told_otherwise(swept, capsys):
    assert "1 of 2 procedures meets" in swept
    assert main([*SWEEP, "report.objectives.risk_3.at_most=1"]) == 0
    capsys.readouterr()
    assert main(["compare", "sweep", "output=out"]) == 0
    assert "Every procedure meets" in capsys.readouterr().out
    for name in ("statistics.csv", "report.html"):
        assert Path("out", name).read_bytes() == Path("sweep", name).read_bytes()
    write("aims.yaml", "report:\n  title: A & B\n  objectives:\n    catch: {at_least: 1000000}\n")
    assert main(["compare", "sweep/0", "sweep/1", "config=aims.yaml", "statistics.limit=0.3"]) == 0
    assert "None of the 2 procedures" in capsys.readouterr().out
    (folder,) = Path("comparisons").glob("*/*")
    assert "<h1>A &amp; B</h1>" in (folder / "report.html").read_text()
    assert pd.read_csv(folder / "statistics.csv").caption.str.contains("30% of the stock").any()


def test_bad_comparisons_are_refused_and_write_nothing(swept, capsys):
    Path("empty").mkdir()
    write("broken/results.unfinished/plan.json", "{")
    for arguments, message in {
        "": "Name at least one folder",
        "empty": "empty holds no results",
        "broken": "is damaged",
        "sweep output=sweep": "statistics.csv exists",
        "sweep replicates=5": "not a key of mse compare",
        "sweep report.objectives.risk_3.at_most=10": "10% is written 0.1",
        "sweep report.objectives.risk3.at_most=0.1": "Did you mean risk_3",
        "sweep report.objectives.catch.atleast=1": "atleast is not a known key",
        "sweep report.objectives.risk_3.species=lung": "Did you mean ling",
        "sweep report.objectives.risk_3.period=soon": "period cannot be soon",
        "sweep report.objectives.profit={at_least:0,species:ling}": "no value for ling",
        "sweep report.criteria=[effort]": "neither more nor less",
        "sweep report.weights={nosy:2}": "Did you mean noisy",
        "sweep report.weights={noisy:0}": "all zero",
    }.items():
        assert main(["compare", *arguments.split()]) == 2, arguments
        assert re.search(message, capsys.readouterr().err), arguments
    assert not Path("comparisons").exists()
