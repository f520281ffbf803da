"""Fitting the standardised folders of two species, for which fishing power grows differently."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

import mse
from mse.cli.main import main
from mse.commands import fit as fitting
from mse.commands import standardise
from mse.config.standardising import CatchRateSettings
from mse.data import FileLayout
from mse.data.records.for_fitting import for_fitting
from mse.data.records.trips import Trips
from mse.errors import InputError
from tests.oracles import numpy_mixed_fishery as truth

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

R, K, Q, CREEP = np.array([[0.4, 0.6], [1000, 300], [1e-4, 1.5e-4], [1.03, 0.99]])
YEARS = np.arange(2001, 2021)
DAYS = 300 + 1400 * np.sin(np.pi * np.arange(20) / 16) ** 2
POWER = CREEP ** np.arange(20)[:, None]
QUICK = {"starts": 2, "draws": 1, "retrospective": 0}


def standardised(change=lambda trips: trips, **layout):
    """Write what a perfect standardisation would. `change` alters the trips of the second."""
    rows, biomass = [], [K]
    for year, days, power in zip(YEARS, DAYS, POWER, strict=True):
        catch, last = Q * power * days * biomass[-1], biomass[-1]
        rows += [(year, x, days * share, *catch * share) for x, share in [("N", 0.3), ("S", 0.7)]]
        biomass.append(last * (1 + R * (1 - last / K)) - catch)
    trips = pd.DataFrame(rows, columns=["year", "area", "days", "cod (t)", "ling (t)"])
    for at, (name, own) in enumerate({"cod": trips, "ling": change(trips)}.items()):
        index = pd.DataFrame({"year": YEARS, "index": np.array(biomass)[:-1, at], "se": 0.05})
        power = pd.DataFrame({"year": YEARS, "power": POWER[:, at]})
        tables = for_fitting(Trips(own, FileLayout(**layout)), name, "days", index, power)
        Path(f"{name}_cpue").mkdir()
        for file, table in (tables | {"models.csv": pd.DataFrame({"species": [name]})}).items():
            table.assign(**{"rows": 1} if file == "models.csv" else {}).to_csv(
                f"{name}_cpue/{file}", index=False
            )


@pytest.mark.slow
def test_each_species_is_recovered_from_its_own_index_and_the_effort_counts_once():
    standardised()
    fit = mse.fit("schaefer", ["cod_cpue", Path("ling_cpue")], fixed={"index_sd": 0.01}, **QUICK)
    found = fit.estimates.set_index(["species", "parameter"]).estimate
    assert_allclose([found[:, "r"], found[:, "K"]], [R, K], 1e-3)
    fit.figures.clear()
    config = yaml.safe_load(fit.save("fit").read_text())
    assert list(config["species"]) == ["cod", "ling"]
    mean = np.sqrt((POWER / POWER[-1]).prod(1))
    assert_allclose(config["history"]["effort"], DAYS * mean, 1e-6)
    for at, own in enumerate(config["species"].values()):
        assert own["catchability"]["fleet"] == pytest.approx(Q[at] * POWER[-1, at], 2e-3)
        availability = list(own["history_availability"].values())
        assert_allclose(availability, POWER[:, at] / POWER[-1, at] / mean, 2e-3)
    assert any("each is fitted with its own fishing power" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("change", "data", "message"),
    [
        (lambda x: x.assign(days=x.days + (x.index == 5)), "", "not of the same trips.*mse join"),
        (lambda x: x[x.year > 2001], "", "differ in their years.*mse join"),
        (lambda x: x.drop(columns="area"), "", "differ in their areas"),
        (lambda x: x.assign(**{"ling (t)": x["cod (t)"]}), "", "have the same catches"),
        (lambda x: x, "[cod_cpue,cod_cpue]", "cannot be told apart"),
        (lambda x: x, "[cod_cpue, hake]", "hake, which has no summed_trips.csv"),
    ],
)
def test_folders_that_are_not_two_species_of_the_same_trips_are_refused(change, data, message):
    standardised(change)
    with pytest.raises(InputError, match=message):
        mse.fit("schaefer", overrides=[f"data={data or '[cod_cpue,ling_cpue]'}"])


def test_a_species_own_setting_is_found_under_its_name():
    standardised()
    config = {"kind": "biomass_dynamics", "data": ["cod_cpue", "ling_cpue"]}
    settings = fitting.read_settings(config | {"fixed": {"ling": {"r": 0.6}}})
    assert settings.by_species == {"ling": {"fixed": {"r": 0.6}}}
    assert settings.model_copy(update={"by_species": {}}).biology_key == "species"
    own = fitting.species_settings.of_species(settings, "cod")
    assert own.biology_key == "species.cod"


@pytest.mark.parametrize(
    ("catch", "layout", "species"),
    [
        ("Tiger (kg)", {}, "tiger"),
        ("tiger_kg", {}, "tiger"),
        ("catch_king_kg", {}, "king"),
        ("catch", {"columns": {"catch": "King"}}, "king"),
        ("catch", {"rows": {"species": "Blue ling"}}, "blue_ling"),
        ("catch", {}, ""),
    ],
)
def test_a_standardisation_names_its_species(catch, layout, species):
    assert standardise._species(catch, CatchRateSettings(formula="", **layout)) == species


def monthly(creep):
    """Write each species' folder. Its recorded effort lacks the power that it was simulated at."""
    rows = truth.simulate_months(years=10)[0].query("fleet == @truth.FLEETS[1]")
    for name, own in rows.drop(columns="fleet").groupby("species"):
        Path(name).mkdir()
        own = own.drop(columns="species").assign(fishing_power=creep[name] ** (own.year - 2001))
        own.to_csv(f"{name}/summed_trips.csv", index=False)


BIOLOGY = truth.BIOLOGY | {"recruitment_timing": {"weights": {"6": 1}}}


@pytest.mark.slow
@pytest.mark.parametrize("availability", [1.0, {"1-3": 0.8, "other": 1.0}], ids=["even", "by_step"])
def test_each_species_history_has_its_own_fishing_power(availability):
    monthly({"prawn": 1.05, "squid": 1.0})
    species = BIOLOGY | {"availability": availability, "msy_proxy": 0.6}
    fit = mse.fit("delay_difference", ["prawn", "squid"], species=species, **QUICK)
    fit.figures.clear()
    results = mse.run(fit.save("fit"), "constant_effort", replicates=1, years=1)
    fitted = fit.residuals.dropna(subset="step").groupby(["year", "species"]).predicted.sum()
    assert_allclose(results.history_catch.squeeze().to_series(), fitted / 1000, 1e-4)


@pytest.mark.slow
def test_a_fit_with_no_msy_says_so_with_a_proxy_that_works(capsys):
    """Recruits that all spawn in the month that they arrive cannot be overfished."""
    monthly({"prawn": 1.0, "squid": 1.0})
    early = {"spawning_timing": {"weights": {"6": 1}}}
    config = {"defaults": ["delay_difference"], "data": ["prawn", "squid"], **QUICK}
    config |= {"species": BIOLOGY | {"squid": BIOLOGY["squid"] | early}}
    config |= {"fixed": {"prawn": {"steepness": 0.3}, "squid": {"steepness": 1.5}}}
    Path("model.yaml").write_text(yaml.safe_dump(config))
    assert main(["fit", "model=model.yaml", "output=fit"]) == 0
    said = " ".join("".join(capsys.readouterr()).split())
    assert "squid: NO MSY" in said and "prawn: NO MSY" not in said and "Next:" not in said
    key, proxy = re.search(
        r"(operating_model\.species\.squid\.msy_proxy)=([\d.]+\d)", said
    ).groups()

    def run(proxy):
        return mse.run("fit/operating_model.yaml", overrides={key: proxy}, replicates=1, years=1)

    found = run(float(proxy)).msy
    assert found.min() > 0
    rows = pd.read_csv("fit/estimates.csv").query("parameter == 'msy'")
    assert list(rows.species) == ["prawn"] and "prawn: MSY is" in said
    assert_allclose(rows.estimate, found.sel(species="prawn"), 1e-4)
    with pytest.raises(InputError, match="squid has no MSY"):
        run(float(proxy) - 0.05)
