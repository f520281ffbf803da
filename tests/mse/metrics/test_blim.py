"""An absolute limit of SSB, against counts made with NumPy."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fisheries import SCHAEFER, K, Q, R, run
from studies import NOISY, RUN, write

import mse
from mse.cli.main import main


def values(table, species="ling"):
    return table.query("period == 'all' and species == @species").set_index("statistic")


def risks(low):
    """ICES's three risks, from flags by replicate and year."""
    return pytest.approx([low.mean(), low.any(1).mean(), low.mean(0).max()])


RISKS = ["risk_1", "risk_2", "risk_3"]


@pytest.fixture(scope="module")
def ling():
    """Its S_MSY differs by replicate."""
    results = run(NOISY, replicates=200).copy(deep=True)
    results["s_msy"] = results.s_msy * np.linspace(0.5, 1.5, 200)[:, None]
    return results.assign(spawning_ratio=results.spawning.sum("area") / results.s_msy)


@pytest.fixture(scope="module")
def pair(ling):
    """Ling and a cusk of half its size, each split between two areas. Only cusk has an Fbar."""
    own = ling[["spawning", "s_msy", "fallback"]].squeeze(["species", "area"], drop=True)
    size = xr.DataArray([1, 0.5], {"species": np.array(["ling", "cusk"], object)})
    share = xr.DataArray([0.3, 0.7], {"area": np.array(["north", "south"], object)})
    ratio = own.spawning / own.s_msy * xr.ones_like(size)
    return own.assign(
        spawning=own.spawning * size * share,
        s_msy=own.s_msy * size,
        spawning_ratio=ratio,
        stock_spawning_ratio=ratio * 2 * share,
        fbar=(ratio / 10).where(size < 1),
    )


def test_the_risks_are_of_an_ssb_under_blim_whichever_variables_were_kept(ling):
    ssb = ling.spawning.values[:, :, 0, 0]
    for kept in (ling, ling[["spawning"]], ling[["spawning_ratio", "s_msy"]]):
        table = values(mse.statistics(kept, blim=7000))
        assert list(table.value[RISKS]) == risks(ssb < 7000)
        assert table.value["worst_stock_risk"] == table.value["risk_3"] > 0.1
        assert table.value["ssb"] == pytest.approx(ssb.mean())
        assert "a biomass of 7,000 in the model's units (ICES" in table.caption["risk_3"]
    with pytest.warns(UserWarning, match="needs the SSB"):
        lean = mse.statistics(ling[["spawning_ratio"]], blim=7000)
    assert not lean.statistic.str.contains("risk").any()


def test_a_species_without_blim_keeps_the_relative_limit(pair):
    table = mse.statistics(pair, limit=1.2, blim={"cusk": 3500})
    ling, cusk = values(table), values(table, "cusk")
    assert list(ling.value[RISKS]) == risks(pair.spawning_ratio.values[..., 0] < 1.2)
    assert list(cusk.value[RISKS]) == risks(pair.spawning.values[:, :, 1].sum(-1) < 3500)
    north = (pair.stock_spawning_ratio.values[:, :, 0, 0] < 1.2).mean(0).max()
    assert ling.value["worst_stock_risk"] == pytest.approx(north)
    assert cusk.value["worst_stock_risk"] == cusk.value["risk_3"]
    assert "all areas" in cusk.highest_at["worst_stock_risk"]
    assert "fbar" not in ling.index
    summary = mse.summary(pair, limit=1.2, blim={"cusk": 3500}).iloc[:, 0]
    assert summary["Risk of SSB < B_lim (3,500)", "cusk"] == cusk.value["risk_3"]
    assert summary["Risk of S < 1.2 S_MSY", "which is"] == "ling, north"
    assert summary["Fbar", "cusk"] == pytest.approx(pair.fbar.mean().item())


def test_blim_is_drawn_only_where_it_is_one_line(pair):
    comparison = mse.compare(pair, overrides=["statistics.blim.cusk=3500"])
    ssb = mse.plot.projection(comparison, species="cusk").data
    assert set(ssb.blim) == {3500}
    assert list(ssb["median"]) == pytest.approx(np.median(pair.spawning[:, :, 1].sum("area"), 0))
    assert mse.plot.projection(comparison, "spawning_ratio", species="cusk").data.limit.isna().all()
    limits = mse.plot.areas(comparison).data.groupby("species").limit.count()
    assert limits.to_dict() == {"ling": 2, "cusk": 0}
    assert mse.plot.projection(comparison, "fbar").data["median"].notna().all()


@pytest.mark.parametrize(
    ("blim", "message"),
    [(5, "by species, as in statistics.blim.ling=5"), ({"lung": 5}, "Did you mean ling")]
    + [(bad, "must be an SSB above 0") for bad in (0, {"ling": -1}, "many", [5], True, np.nan)],
)
def test_a_bad_blim_is_refused(pair, blim, message):
    with pytest.raises(mse.InputError, match=message):
        mse.statistics(pair, blim=blim)


@pytest.mark.parametrize("blim", [7, 7e6])
def test_a_blim_in_another_unit_is_noted(ling, blim):
    with pytest.warns(UserWarning, match="unfished SSB is about 10,000. Check the units"):
        mse.summary(ling, blim=blim)


def test_a_run_and_a_later_comparison_agree_and_note_other_limits(capsys):
    write("noisy.yaml", NOISY)
    for bad in (["statistics.blim.lung=1"], ["statistics.blim=1", "keep=[spawning_ratio]"]):
        assert main([*RUN, *bad, "output=never"]) == 2
    assert not Path("never").exists()
    assert main([*RUN, "replicates=200", "statistics.blim=7000", "output=absolute"]) == 0
    assert "Risk of SSB < B_lim (7,000)" in capsys.readouterr().out
    assert main([*RUN, "replicates=200", "output=relative"]) == 0
    later = mse.compare("relative", overrides=["statistics.blim.ling=7000"]).statistics
    assert list(pd.read_csv("absolute/statistics.csv").value) == pytest.approx(list(later.value))
    with pytest.warns(UserWarning, match=r"of 0.5 S_MSY and B_lim \(7,000\). All .* on 0.5 S_MSY"):
        mse.statistics(["relative", "absolute"])
    with pytest.warns(UserWarning, match="0.3 S_MSY does not apply to ling"):
        mse.statistics("absolute", limit=0.3)
    assert "half of the stock" in values(mse.statistics("absolute", blim={})).caption["risk_3"]


def test_results_of_the_first_release_are_judged_against_blim():
    shutil.unpack_archive(Path(__file__).parents[2] / "formats/1/results.zip", "old")
    store = next(Path("old").rglob("results.zarr"))
    ssb = xr.open_zarr(store).spawning.sum("area").isel(species=0).compute()
    blim, species = ssb.median().item(), ssb.species.item()
    table = mse.compare(store.parent, overrides={"statistics.blim": {species: blim}}).statistics
    assert list(values(table, species).value[RISKS]) == risks(ssb.values < blim)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_tuning_fishes_down_to_blim():
    """The equilibrium K (1 − q E / r) is B_lim at the effort that is found."""
    aims = {"statistics.blim": 7000, "report.objectives.risk_3.period": "long"}
    size = {"maximise": "catch", "period": "long", "years": 60, "replicates": 2}
    tuned = mse.tune(SCHAEFER, parameters={"effort": (500, 3000)}, overrides=aims, **size)
    assert tuned.values["procedure.effort"] == pytest.approx(R / Q * (1 - 7000 / K), rel=0.01)
