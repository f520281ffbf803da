"""eastern_king_prawn and npf_mixed against their papers."""

import subprocess
import sys

import numpy as np
import pytest
from quotes import assert_quoted

import mse
from experiments.validation import eastern_king_prawn as oneill
from experiments.validation import npf_mixed as dichmont

pytestmark = pytest.mark.slow

PAGE = "docs/explanation/validation.md"


@pytest.mark.parametrize(("scenario", "rise"), [(0, 1), (1, oneill.RISE)])
@pytest.mark.validate
def test_table_9_lies_within_its_intervals(scenario, rise):
    ours = oneill.table_9(rise)
    for name, value in ours.items():
        published, low, high = oneill.TABLE_9[name][scenario]
        assert low < value < high, name
        if (name, scenario) != ("MSY", 1):
            assert_quoted(PAGE, (f"| {{}} | {published:,} ({low:,}-{high:,}) |", value))
    assert ours["MSY"] == pytest.approx(3100, rel=0.002)
    assert scenario or ours["E_MEY v"] == pytest.approx(19_892, rel=0.002)


@pytest.mark.validate
def test_the_triggers_thresholds_are_the_reference_catch_rates():
    rates = mse.reference_points("eastern_king_prawn", table="catch_rates")
    library = oneill.Library()
    for name, point in [("7_e_mey_cpue_msy", "msy"), ("9_e_mey_cpue_mey", "mey_variable")]:
        path = library.locate("procedure", f"eastern_king_prawn/{name}")
        for area, months in library.read("procedure", path, [])["threshold"].items():
            assert np.allclose(rates[point][rates.area == area], months, atol=0.15)


@pytest.mark.validate
def test_the_findings_about_the_nine_procedures():
    table = oneill.study().loc[1:9]
    status_quo = table.loc[1]
    assert status_quo.catch == pytest.approx(3000, rel=0.06)
    assert status_quo["catch rate"] == pytest.approx(110, rel=0.04)
    same = ["catch", "catch rate", "eggs", "biomass"]
    assert np.allclose(table.loc[2:4, same], status_quo[same], rtol=0.04)
    assert table.loc[[5, 7], "biomass"].between(1.35, 1.5).all()
    assert (table.loc[[5, 7], "NPV (millions)"] > status_quo["NPV (millions)"]).all()
    # Procedure 5's catch rate, and both catches, fall short of the paper: see the page.
    gain = table["catch rate"] / status_quo["catch rate"]
    assert 1.25 < gain[5] < gain[7] < 1.5
    assert np.allclose(table.catch[[5, 7]], 1300, rtol=0.2)
    assert table.loc[6, "closed in May"] > 0.4
    assert np.allclose(table.loc[8, ["catch", "effort"]], [1600, 13_000], rtol=0.15)
    assert table["catch rate"].idxmax() == table.catch.idxmin() == 9
    columns = ["catch", "effort", "catch rate", "biomass", "NPV (millions)"]
    for case in (1, 5, 6, 7, 8, 9):
        row = f"\n| {case} | {{}} | {{}} | {{}} ...| {{}} | {{}} |"
        assert_quoted(PAGE, (row, *table.loc[case, columns]))


@pytest.mark.skipif(sys.platform != "linux", reason="reads its memory from /proc")
@pytest.mark.validate
def test_the_study_compiles_once_for_each_structure_and_needs_under_2_gb(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    script = """
import jax, mse
compiled = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, seconds, **about: event.endswith("backend_compile_duration")
    and compiled.append(about["fun_name"])
)
assert len(mse.sweep(experiment="eastern_king_prawn", output="study")) == 18
print(compiled.count("jit(_condition)"), compiled.count("jit(_project)"))
# ru_maxrss would include the peak of the process that started this one.
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    histories, projections, peak = map(int, done.stdout.split())
    assert (histories, projections) == (1, 2)
    assert peak * 1024 < 2e9


@pytest.mark.validate
def test_the_size_structured_tigers_match_the_2006_assessment():
    ours = dichmont.assessment("size_structured")
    assert np.allclose(ours.past_catch, [1544, 899], rtol=0.01)
    assert ours.e_msy_standard.between([8878, 4188], [14_756, 8760]).all()
    assert_quoted(
        PAGE,
        ("| 1,544; 899 | {}; {} |", *ours.past_catch),
        ("; 5,789 (4,188-8,760) | {}; {} |", *ours.e_msy_standard),
    )


@pytest.mark.validate
def test_the_dynamic_mey_is_near_case_3_and_moves_as_in_table_7_4():
    base = dichmont.dynamic_mey({})
    for key, published in dichmont.CASE_3.items():
        assert base[key] == pytest.approx(published, rel=0.2)
        row = f"| {published:,} | {{}} ({{}}) |"
        assert_quoted(PAGE, (row, base[key], base[key] / published - 1))
    for changes, effort, npv in dichmont.TABLE_7_4.values():
        run = dichmont.dynamic_mey(changes)
        ours = [run[name].sum() / base[name].sum() for name in ("effort", "npv")]
        assert [ratio > 1 for ratio in ours] == [effort > 1, npv > 1]
        assert_quoted(PAGE, (f"| {{}} | {effort:.3f} | {{}} | {npv:.2f} |", *ours))


@pytest.mark.parametrize(
    "kinds",
    [
        ("size_structured", "delay_difference", "biomass_dynamics"),
        ("delay_difference", "biomass_dynamics", "size_structured"),
        ("biomass_dynamics", "size_structured", "delay_difference"),
    ],
)
def test_any_mix_of_models_is_calibrated_and_keeps_its_quotas(kinds):
    tac = {"grooved": 900, "brown": 700, "endeavour": 250}
    overrides = {
        f"operating_model.species.{x}.kind": kind for x, kind in zip(tac, kinds, strict=True)
    }
    overrides["procedure.tac"] = tac
    results = mse.run(
        "npf_mixed", "constant_tac", overrides=overrides, uncertainty=False, replicates=20, years=3
    )
    assert np.allclose(results.msy, [1768, 1344, 960], rtol=0.015)
    assert np.allclose(results.history_spawning_ratio[:, -1], [1.16, 1.10, 0.584])
    used = results.catch.sum("area") / np.array(list(tac.values()))
    assert np.allclose(used.max("species").median(), 1)
    assert (used <= 1).all()
