"""A weighted set of operating models, against sums made with NumPy."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fisheries import SCHAEFER, run
from scipy import stats
from studies import LING, NOISY, write

import mse
from mse.cli.main import main

WEIGHTS = {"report.weights": {"early": 3, "late": 1}}
WEIGHTED = WEIGHTS | {"report.judge_on": "weighted"}


def named(results, model, **attributes):
    return results.assign_attrs(operating_model=model, **attributes)


@pytest.fixture(scope="module")
def grid():
    """Each member is under its limit in one year: early in 12% of replicates, and late in 20%."""
    results = run(NOISY, replicates=200)[["spawning_ratio", "catch", "effort", "fallback"]]
    jobs = {}
    for size, (name, year, count) in enumerate([("early", 0, 24), ("late", 5, 40)], 1):
        ratio = np.ones((200, 6, 1))
        ratio[:count, year] = 0.1
        own = {"spawning_ratio": results.spawning_ratio.copy(data=ratio)}
        jobs[name] = named(results.assign(own | {"catch": results.catch * size}), name)
    jobs["test"] = named(results.assign(spawning_ratio=results.spawning_ratio / 10), "test")
    return jobs


def of_the_set(table, statistic):
    rows = table.query("operating_model == 'weighted set' and period == 'all'")
    return rows[rows.statistic == statistic].iloc[-1]


def mean_catch(job):
    return job.catch.values.mean((1, 2, 3))


def test_the_sets_risk_3_is_the_highest_weighted_probability(grid):
    members = [grid["early"], grid["late"]]
    comparison = mse.compare(members, overrides=WEIGHTED)
    risk = of_the_set(comparison.statistics, "risk_3")
    assert (risk.value, risk.highest_at) == (pytest.approx(0.75 * 0.12), "2021")
    assert risk.se == pytest.approx(stats.sem(0.75 * (np.arange(200) < 24)))
    assert of_the_set(comparison.statistics, "risk_2").value == pytest.approx(0.09 + 0.05)
    assert comparison.headline.startswith(
        "constant_effort meets the objectives on the weighted set."
    )
    assert list(comparison.verdicts.outcome) == ["meets", "fails", "fails"]
    assert list(comparison.verdicts.counts) == [True, False, False]
    for overrides, mean in [(WEIGHTED, 0.09), ({}, 0.5 * 0.2)]:
        rows = mse.plot.robustness(mse.compare(members, overrides=overrides)).data
        assert rows.set_index("kind").value["Weighted mean"] == pytest.approx(mean)


def test_the_error_allows_for_the_worlds_that_members_share(grid, monkeypatch):
    monkeypatch.setattr("mse.store.blocks._BYTES", 2**14)
    members = [grid["early"], grid["late"]]
    others = [job.assign(catch=job.catch**1.01).assign_attrs(procedure="more") for job in members]
    comparison = mse.compare(members + others, overrides=WEIGHTS)
    own, more = (0.75 * mean_catch(a) + 0.25 * mean_catch(b) for a, b in (members, others))
    for table, values in [(comparison.statistics, more), (comparison.differences, more - own)]:
        row = of_the_set(table, "catch")
        assert (row.value, row.se) == pytest.approx((values.mean(), stats.sem(values)))


def test_a_member_with_fewer_replicates_keeps_its_weight(grid):
    early, late = grid["early"], grid["late"].isel(replicate=slice(50))
    row = of_the_set(mse.compare([early, late], overrides=WEIGHTS).statistics, "catch")
    a, b = 0.75 * mean_catch(early), 0.25 * mean_catch(late)
    assert row.value == pytest.approx(a.mean() + b.mean())
    variance = a.var() / 200 + b.var() / 50 + 2 * np.cov(a[:50], b, ddof=0)[0, 1] / 200
    assert row.se == pytest.approx((variance * 200 / 199) ** 0.5)


def test_each_objective_counts_where_it_says_and_the_robustness_set_nowhere(grid):
    def judged(**report):
        report |= {"robustness": "te*", "weights": {"*": 1, "early": 3}}
        return mse.compare(list(grid.values()), overrides={"report": report})

    assert judged().headline.startswith("constant_effort does not meet the objectives: it fails in")
    floor = 1.1 * mean_catch(grid["early"]).mean()
    mixed = judged(objectives={"risk_3": {"over": "weighted"}, "catch": {"at_least": floor}})
    assert "not meet the objectives: it fails " in mixed.headline
    assert mixed.verdicts[["operating_model", "outcome", "role", "counts"]].values.tolist() == [
        ["weighted set", "meets", "weighted set", True],
        ["early", "fails", "reference set", True],
        ["late", "meets", "reference set", True],
        ["test", "fails", "robustness set", False],
    ]
    rows = mse.plot.robustness(mixed).data.set_index("kind").value
    kinds = ["Weighted mean", "Worst case", "Robustness set"]
    assert list(rows[kinds]) == pytest.approx([0.09, 0.2, 1])


def test_single_stocks_pool_whatever_they_are_called(grid):
    cusk = grid["late"].assign_coords(species=np.array(["cusk"], object))
    aims = WEIGHTED | {"report.objectives.risk_3": {"species": "cusk", "at_most": 0.02}}
    comparison = mse.compare([grid["early"], cusk], overrides=aims)
    assert of_the_set(comparison.statistics, "risk_2").value == pytest.approx(0.14)
    assert comparison.verdicts.outcome[0] == "fails"
    with pytest.raises(mse.InputError, match="early has the limit 0.5 S_MSY, but late has B_lim"):
        mse.compare([grid["early"], cusk], overrides=WEIGHTED | {"statistics.blim.cusk": 9})


def test_members_that_cannot_be_pooled_are_refused_if_the_set_is_judged(grid):
    later = grid["late"].assign_coords(year=grid["late"].year + 1)
    two = grid["late"].isel(species=[0, 0]).assign_coords(species=np.array(["a", "b"], object))
    for other, why in [(later, "2021 to 2026, but late over 2022"), (two, "but late has a and b")]:
        with pytest.raises(mse.InputError, match=why):
            mse.compare([grid["early"], other], overrides=WEIGHTED)
    shown = mse.compare([grid["early"], later], overrides=WEIGHTS)
    assert shown.notes[0].startswith("There is no weighted set")
    assert "Weighted mean" not in set(mse.plot.robustness(shown).data.kind)


def test_the_set_gives_no_verdict_that_a_member_cannot_bear_out(grid):
    early, late = grid["early"], grid["late"]
    failing = mse.compare([early, late.assign(fallback=late.fallback + 1)], overrides=WEIGHTED)
    assert failing.verdicts.outcome[0] == "no verdict"
    apart = mse.compare([early, named(late, "late", procedure="other")], overrides=WEIGHTED)
    assert apart.headline.startswith("The objectives cannot be assessed")
    assert "leaves out constant_effort and other" in apart.notes[0]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("report.robustness=[lat]", "Did you mean late"),
        ("report.robustness=*", "none would count"),
        ("report.weights={*l*:1,*a*:2}", "different weights"),
        ("report.judge_on=mean", "must be 'each' or 'weighted'"),
    ],
)
def test_bad_settings_are_refused(grid, override, message):
    with pytest.raises(mse.InputError, match=message):
        mse.compare(list(grid.values()), overrides=[override])


def write_grid(base, rates):
    for name, rate in rates.items():
        ling = base["species"]["ling"] | {"growth_rate": rate}
        write(f"grid/{name}/operating_model.yaml", base | {"species": {"ling": ling}})
    return [f"grid/{name}/operating_model.yaml" for name in rates]


@pytest.mark.slow
def test_an_experiment_names_its_models_by_their_folders(capsys):
    files = write_grid(SCHAEFER, {"low_m": 0.3, "m0.5": 0.5, "crash": 0.11})
    report = {"weights": {"low_m": 3}, "judge_on": "weighted", "robustness": ["crash"]}
    sweep = {"sweeper": {"params": {"operating_model": ",".join(files)}}}
    write("study.yaml", {"report": report, "hydra": sweep, "replicates": 4, "years": 6})
    assert main(["run", "experiment=study.yaml", "output=out"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert re.search(r"weighted set: 4 replicates[^:]*- constant_effort meets", printed)
    assert re.search(r"crash \(robustness set\), not counted:[^:]*- constant_effort fails", printed)
    assert main(["compare", "out", "report.weights={m0.5:9}", "output=again"]) == 0
    # A steady 1,000 days catch q E K (1 − q E / r).
    low, high = (1000 * (1 - 0.1 / rate) for rate in (0.3, 0.5))
    for folder, share in [("out", 3 / 4), ("again", 3 / 12)]:
        catch = of_the_set(pd.read_csv(Path(folder, "statistics.csv")), "catch").value
        assert catch == pytest.approx(share * low + (1 - share) * high, rel=1e-4)
    assert list(mse.compare("out/2").verdicts.counts) == [True]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_tuning_agrees_with_the_report_and_leaves_out_the_robustness_set():
    noisy = NOISY | {"species": {"ling": LING | {"process_error": {"sd": 0.1}}}}
    files = write_grid(noisy, {"slow": 0.35, "fast": 0.6, "crash": 0.11})
    report = {"weights": {"fast": 3}, "robustness": ["crash"]}
    efforts = {}
    for over in ("weighted", "each"):
        aims = {"report": report, "report.objectives.risk_3.over": over}
        shared = {"overrides": aims, "replicates": 200, "years": 30}
        tuned = mse.tune(files, parameters={"effort": (500, 4500)}, maximise="catch", **shared)
        jobs, outcome = (
            mse.sweep(files[:2], tuned.procedure, replicates=200, years=30),
            tuned.outcome,
        )
        slow, fast = (job.spawning_ratio.values[..., 0] < 0.5 for job in jobs)
        efforts[over] = tuned.values["procedure.effort"]
        if over == "each":
            assert list(outcome.value[1:]) == pytest.approx([x.mean(0).max() for x in (slow, fast)])
            continue
        pooled = 0.25 * slow + 0.75 * fast
        worst = pooled[:, pooled.mean(0).argmax()]
        assert (outcome.value[1], outcome.se[1]) == pytest.approx((worst.mean(), stats.sem(worst)))
        assert 0.09 < worst.mean() <= 0.1
    assert efforts["weighted"] > 1.1 * efforts["each"]
