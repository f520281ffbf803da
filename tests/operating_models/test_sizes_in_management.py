"""Length samples, gear changes and high-grading."""

import jax.numpy as jnp
import numpy as np
import pytest
from fisheries import BAY, REEF, run

import mse
from mse.engine import runtime
from mse.engine.time import SimulationTime
from mse.operating_models.observation.source import multinomial
from tests.oracles import numpy_inputs


class Measuring(mse.Procedure):
    def advise(self, memory, data):
        sample = data.lengths["king"]
        record = {
            "mean": sample.mean[-1],
            "count": sample.counts[-1].sum(),
            "year": sample.year[-1],
        }
        return mse.Advice(effort=jnp.where(data.year == 2024, 0, 4000)), memory, record


def king(results, name):
    values = results[name].sel(species="king")
    return values.sum("area") if "area" in values.dims else values


def test_a_length_sample_is_multinomial():
    chances = np.array([0.0, 0.1, 0.6, 0.3])
    with runtime.computing():
        now = SimulationTime.start(1, range(20_000), 2020)
        counts = np.array(multinomial("x", 50, 7 * chances[:, None], now))
    assert (counts.sum(0) == 50).all()
    assert np.allclose(counts.mean(1), 50 * chances, atol=0.1)
    assert np.allclose(
        np.cov(counts), 50 * (np.diag(chances) - np.outer(chances, chances)), atol=0.4
    )


@pytest.mark.slow
def test_lengths_fall_under_heavier_fishing_and_are_missing_without_any():
    model = {"observation.lengths": {"sample_size": 2000, "lag": 1}}
    results = run(REEF, Measuring(needs=["lengths"]), model=model, replicates=50, years=7)
    assert (results.record_year == results.year - 2).all()
    assert results.record_mean.sel(year=2026).isnull().all()
    assert (results.record_count.drop_sel(year=2026) == 2000).all()
    mean = results.record_mean.mean("replicate")
    assert mean.sel(year=2025) < mean.sel(year=2021) - 0.3


@pytest.mark.slow
def test_lengths_are_simulated_only_on_request():
    with pytest.raises(mse.InputError, match=r"Set procedure.needs=\[lengths\]"):
        run(REEF, Measuring())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mean_length", "gear_change"])
def test_rules_about_size_refuse_a_fishery_without_sizes(name):
    with pytest.raises(mse.InputError, match="no species is size-structured"):
        run(BAY, name)


@pytest.mark.slow
def test_the_mean_length_rule_follows_its_equation():
    class Recording(mse.procedures.MeanLength):
        def advise(self, memory, data):
            advice, memory, _ = super().advise(memory, data)
            return advice, memory, {"length": data.lengths["king"].mean[-2:].mean()}

    results = run(REEF, Recording(years=2, gain=2.0, target={"king": 42}))
    factors = 1 + 2 * (results.record_length / 42 - 1)
    assert np.allclose(results.effort_advised, 2000 * factors.cumprod("year"))
    assert not np.allclose(factors, 1, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("python", [False, True])
def test_a_gear_change_leads_to_the_steady_catch_of_that_selectivity(python):
    rule = {"selectivity": {"offshore": 1.25}, "python": python}
    changed = run(REEF, "gear_change", rule=rule, years=25, replicates=1)
    curve = {"l50": {"offshore": 35, "inshore": 28}, "width": {"offshore": 6.25, "inshore": 5}}
    always = run(REEF, model={"species.king.selectivity": curve}, years=25, replicates=1)
    assert np.allclose(changed.catch_by_fleet[0, -1], always.catch_by_fleet[0, -1], rtol=1e-6)
    assert (changed.selectivity == [1.25, 1]).all()
    assert king(changed, "catch")[0, 0] < 0.95 * king(changed, "history_catch")[0, -1]


@pytest.mark.slow
def test_high_grading_fills_the_quota_with_large_animals_and_kills_the_small():
    grading = {"implementation.high_grading": {"under": {"king": 35}}}
    costless = {"economics.cost_per_day": 0, "economics.price": {"king": 12, "tiger": 0}}
    plain, graded = (
        run(REEF, "constant_tac", model=costless | x, rule={"tac": 200}) for x in ({}, grading)
    )
    assert np.allclose(king(graded, "catch"), 200)
    assert np.allclose(graded.profit, 200 * 12_000)
    assert (plain.profit < 0.98 * graded.profit).all()
    assert (king(graded, "discards") > 5).all()
    assert (king(graded, "spawning") < king(plain, "spawning")).all()
    assert not graded.discards.sel(species="tiger").any()
    assert not run(REEF, model=grading).discards.any()


def test_high_grading_needs_sizes():
    with pytest.raises(mse.InputError, match="applies to tiger, which has no sizes"):
        run(REEF, model={"implementation.high_grading": {"under": 30}})
    with pytest.raises(mse.InputError, match="beyond every length of king"):
        run(REEF, model={"implementation.high_grading": {"under": {"king": 300}}})


def test_a_mean_length_target_needs_sizes():
    with pytest.raises(mse.InputError, match="procedure.target applies to tiger, which has no"):
        run(REEF, "mean_length", rule={"target": {"tiger": 30}})


def test_an_override_of_a_model_that_is_not_chosen_is_noted():
    key = "operating_model.species.brown"
    typed = [f"{key}.kind=delay_difference", f"{key}.size_structured.natural_mortality=0.05"]
    notes = numpy_inputs.simulation(["operating_model=npf_mixed", *typed]).notes
    assert notes == [f"{typed[1][:-5]} has no effect where the kind is delay_difference."]
