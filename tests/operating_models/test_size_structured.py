import jax.numpy as jnp
import numpy as np
import pytest
from fisheries import BAY, REEF, run, sized
from scipy import optimize, stats

import mse
from mse.engine import runtime
from mse.operating_models.populations.population import Forcing, Population
from mse.schema import replace
from mse.schema.binding import bind

AREAS = ("south", "middle", "north")
LABELS = {
    "step": tuple(range(1, 13)),
    "area": AREAS,
    "destination": AREAS,
    "fleet": ("fine", "coarse"),
    "history_year": (2020,),
}
MOVING = {
    "movement": {"south": {"middle": 0.2, "north": 0.05}, "middle": {"north": 0.3}},
    "recruitment": {"steepness": 0.6, "unfished": {"south": 70, "middle": 30}, "pooled": True},
}
NEUTRAL = Forcing(np.ones((1, 1)))


@pytest.fixture(autouse=True)
def double_precision():
    with runtime.computing():
        yield


def population(**own):
    bound = bind(sized(**own), Population, "king", LABELS)
    return runtime.compiled(lambda one: one.prepare())(bound)


def step(prawn, numbers, fishing=None, month=0):
    dynamics = prawn.dynamics
    return np.array(dynamics.next_numbers(numbers, dynamics.deaths(fishing), month))


def random_numbers(prawn):
    return np.random.default_rng(1).random((2, len(prawn.classes), 3, 1))


def test_growth_and_movement_conserve_numbers():
    rate = {"1-6": {"south": 0.1, "other": 0.3}, "other": 0.05}
    prawn = population(**MOVING, growth={"asymptote": 68, "rate": rate, "sd": 6})
    numbers = random_numbers(prawn)
    for month in (0, 8):
        after = step(prawn, numbers, month=month) / np.exp(-0.2)
        assert np.allclose(after.sum((1, 2)), numbers.sum((1, 2)), rtol=1e-13)
        south, middle, north = numbers.sum((0, 1, 3))
        moved = [0.75 * south, 0.2 * south + 0.7 * middle, 0.05 * south + 0.3 * middle + north]
        assert np.allclose(after.sum((0, 1, 3)), moved, rtol=1e-13)


def test_mean_growth_follows_von_bertalanffy_by_sex_season_and_area():
    rate = {"1-6": {"south": 0.1, "other": 0.3}, "other": 0.05}
    prawn = population(growth={"asymptote": {"female": 50, "male": 40}, "rate": rate, "sd": 1.5})
    lengths = np.array(prawn.classes)
    numbers = np.zeros((2, len(lengths), 3, 1))
    numbers[:, lengths == 20] = 1
    for month in range(12):
        numbers = step(prawn, numbers, month=month)
    mean = np.einsum("l,sla->sa", lengths, numbers[..., 0]) / numbers.sum((1, 3))
    asymptote, growth = np.array([[50], [40]]), 6 * (np.array([0.1, 0.3, 0.3]) + 0.05)
    assert np.allclose(mean, asymptote - (asymptote - 20) * np.exp(-growth), atol=0.002)


@pytest.mark.parametrize("equation", ["baranov", "harvest_rate"])
def test_catch_and_survival_follow_their_equations_with_a_gear_for_each_fleet(equation):
    l50 = {"fine": 20, "coarse": 40}
    prawn = population(catch_equation=equation, selectivity={"l50": l50, "width": 5})
    numbers, lengths = random_numbers(prawn), np.array(prawn.classes)
    f = np.array([0.3, 0.5])
    fishing = jnp.ones((2, 3, 1)) * f[:, None, None]
    selected = stats.logistic.cdf(lengths, np.array([[20], [40]]), 5 / np.log(19))
    if equation == "baranov":
        z = 0.2 + f @ selected
        survival, taken = np.exp(-z), f[:, None] * selected * (1 - np.exp(-z)) / z
    else:
        rates = f[:, None] / 0.8 * (1 - np.exp(-0.8)) * selected
        survival, taken = np.exp(-0.2) * (1 - rates.sum(0)), rates * np.exp(-0.1)
    deaths = prawn.dynamics.deaths(fishing)
    both = numbers.sum(0)[..., 0]
    assert np.allclose(
        prawn.dynamics.catch(numbers, deaths).caught[..., 0], (taken * 0.002 * lengths**2.7) @ both
    )
    assert np.allclose(
        prawn.dynamics.catch_at_length(numbers, deaths)[:, 0], taken.sum(0) * both.sum(1)
    )
    assert np.allclose(step(prawn, numbers, fishing).sum((0, 1, 3)), survival @ both)


def test_a_steady_year_returns_to_its_start_and_has_its_equilibrium():
    prawn = population(
        **MOVING, biological_year_starts=10, recruit_length={"median": 20, "sd": 0.3}
    )
    fishing = jnp.asarray(np.random.default_rng(2).uniform(0, 0.05, (12, 2, 3, 1)))
    state = start = prawn.start(fishing, None)
    catch = 0
    for month in range(12):
        state = prawn.begin_step(state, month, NEUTRAL)
        catch += prawn.catch(state, fishing[month]).sum(0)
        state = prawn.step(state, month, fishing[month])
    state, annual = prawn.spawn(state, NEUTRAL)
    steady = prawn.equilibrium(fishing)
    assert np.allclose(state.numbers, start.numbers, rtol=1e-6, atol=1e-9)
    assert np.allclose(state.arriving, start.cohort, rtol=1e-6)
    assert np.allclose(catch, steady.catch, rtol=1e-6)
    assert np.allclose(annual.spawning, steady.spawning, rtol=1e-6)


def test_every_area_recruits_from_the_one_pool_of_eggs():
    """O'Neill et al. (2014), eq. 2 and Table 4."""
    prawn = population(**MOVING)
    unfished = prawn.equilibrium(jnp.zeros((12, 1, 3, 1)))
    e0, r0, h = unfished.spawning.sum(), np.array([70, 30]), 0.6
    eggs = e0 * jnp.array([[0.0], [0.1], [0.2]])
    state = replace(prawn.start(jnp.zeros((12, 1, 3, 1)), None), spawning=eggs)
    alpha, beta = e0 * (1 - h) / (4 * h * r0), (5 * h - 1) / (4 * h * r0)
    expected = [*(eggs.sum() / (alpha + beta * eggs.sum())), 0]
    assert np.allclose(prawn.spawn(state, NEUTRAL)[0].cohort[:, 0], expected)


@pytest.mark.slow
def test_knife_edge_selection_comes_close_to_the_delay_difference_model():
    """With weight proportional to length, von Bertalanffy growth is Brody's."""
    shared = {"natural_mortality": 0.2, "catchability": 2e-4}
    shared["recruitment"] = {"steepness": 0.6, "unfished": 100}
    by_size = sized(
        **shared,
        lengths={"first": 15, "last": 75, "width": 0.5},
        growth={"asymptote": 65, "rate": -np.log(0.9).item(), "sd": 0.5},
        weight={"coefficient": 1, "exponent": 1},
        selectivity={"l50": 14.75, "width": 1e-3},
        maturity={"l50": 14.75, "width": 1e-3},
        recruitment_timing={"peak": 3, "concentration": 2},
    )
    # Delay-difference recruits join at the end of their step, and so at the start of the next.
    delay = shared | {"kind": "delay_difference", "brody": 0.9, "weight": 15, "next_weight": 20}
    delay["recruitment_timing"] = {"peak": 2, "concentration": 2}
    fishery = BAY | {"species": {"size": by_size, "delay": delay}, "economics": {}}
    results = run(fishery, rule={"effort": 4000}, replicates=1)
    size, delay = (results.sel(species=name, drop=True) for name in ("size", "delay"))
    for name in ("msy", "e_msy", "history_catch"):
        assert np.allclose(size[name], delay[name], rtol=1e-3), name
    for name in ("catch", "biomass", "spawning_ratio"):
        assert np.allclose(size[name], delay[name], rtol=0.02), name
    assert size.biomass[0, -1].sum() < 0.9 * size.history_biomass[0, -1].sum()


@pytest.mark.slow
def test_interpolated_reference_points_match_a_direct_search():
    species = sized(**MOVING, price_factor={"10-34": 0.5, "other": 1})
    fishery = BAY | {"areas": list(AREAS), "species": {"king": species}}
    fishery |= {
        "fleet": {"vessels": 50, "days_per_step": 20},
        "economics": {"price": 12, "cost_per_kg": 1, "cost_per_day": 100},
    }
    points = mse.reference_points(fishery).query("species == 'all'").set_index("quantity").value
    steady = runtime.compiled(
        lambda p, days: p.equilibrium(jnp.full((12, 1, 3, 1), days * 2e-4 / 36))
    )
    prawn = population(**MOVING, price_factor=species["price_factor"])

    def best(value):
        def loss(days):
            return -value(steady(prawn, jnp.asarray(days)), days)

        return optimize.minimize_scalar(loss, bounds=(100, 60_000), options={"xatol": 0.01})

    msy = best(lambda x, days: x.catch.sum())
    mey = best(lambda x, days: 1000 * (12 * x.graded - x.catch).sum() - 100 * days)
    ours = points[["e_msy", "msy", "e_mey", "profit_mey"]]
    assert np.allclose(ours, [msy.x, -msy.fun, mey.x, -mey.fun], rtol=3e-4)


@pytest.mark.slow
def test_a_stock_that_spans_the_areas_is_the_stock_of_one_area():
    spanning = {"species.king.spans_areas": True, "species.king.stock_shares": [0.9, 0.1]}
    random = {"species.king.recruitment.sd": 0.3, "species.tiger": None, "economics.price": 12}
    two = run(REEF, model=spanning | random)
    one = run(REEF, model=random | {"areas": ["all"], "fleet.area_pattern": 1})
    for name in ("catch", "biomass", "spawning"):
        assert np.allclose(two[name].sum("area"), one[name].sum("area"))
    assert np.allclose(two.catch[..., 0], 3 * two.catch[..., 1])
    assert np.allclose(two.biomass[..., 0], 9 * two.biomass[..., 1])
    assert np.allclose(two.profit, one.profit)


@pytest.mark.slow
def test_uncertain_growth_gives_each_replicate_its_own_matrix():
    key = "species.king.growth.rate"
    drawn = run(REEF, model={key: "uniform(0.15, 0.3)"})
    fixed = run(REEF, model={key: drawn.parameter_value[2].item()})
    assert np.allclose(drawn.catch[2], fixed.catch[2], rtol=1e-6)
    assert np.allclose(drawn.msy[2], fixed.msy[2], rtol=1e-4)
    assert not np.allclose(drawn.catch[1], fixed.catch[1], rtol=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lengths.last": 71}, "lengths runs from 10 to 71 by 2, but needs a whole number"),
        ({"lengths.width": 0.01}, "from 2 to 300"),
        ({"growth.sd": 0.5}, "growth.sd is 0.5, but must be at least 0.4"),
        ({"growth.asymptote": 90}, "asymptote is 90, which is beyond lengths.last"),
        ({"growth.rate": {"femal": 1, "male": 1}}, "names femal.*Did you mean female"),
        ({"price_factor": {"11-34": 1}}, "names 11-34"),
        ({"movement": {"north": {"south": 0.1}}}, "Set recruitment.pooled to true"),
        ({"movement": {"north": {"north": 0.1}}, "recruitment.pooled": True}, "includes itself"),
        ({"spans_areas": True, "maturity.l50": [30, 40]}, "maturity.l50 cannot differ by area"),
        ({"recruitment.pooled": True, "recruitment.steepness": [0.5, 0.6]}, "cannot differ"),
        ({"spawning_fraction": [1, 0]}, "leaves a stock with no spawning"),
        ({"status": 1, "depletion": 0.5}, "both say where the history ends"),
        ({"fecundity": {"intercept": 0.02, "slope": 4.75}}, "fecundity gives inf eggs"),
        ({"recruit_length": {"median": 220, "sd": 0.1}}, "recruit_length.median is 220"),
        ({"depletion": 70}, "70% is written 0.7"),
    ],
)
def test_bad_biology_is_refused_by_its_key(change, message):
    with pytest.raises(mse.InputError, match=message) as error:
        run(REEF, model={f"species.king.{key}": value for key, value in change.items()})
    assert "operating_model.species.king." in str(error.value)
