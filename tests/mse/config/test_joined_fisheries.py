"""Files from several folders merge into one fishery, and none takes another's data."""

from pathlib import Path

import pytest
from fisheries import SCHAEFER
from numpy.testing import assert_allclose
from studies import write

import mse
from mse.commands.study.folders import save_config
from mse.commands.study.loading import load
from mse.config import overrides
from mse.config.fit import fit_config
from mse.config.jobs import plan
from mse.config.library import Library

LING = SCHAEFER["species"]["ling"]
JOINED = {"defaults": ["a/operating_model.yaml", "b/operating_model.yaml"]}


def fitted(folder, name, rate, drawn=True, **history):
    """A fishery as a fit writes it."""
    species = {name: LING | {"growth_rate": "column(r)" if drawn else rate}}
    fishery = SCHAEFER | {"species": species, "history": SCHAEFER["history"] | history}
    write(f"{folder}/operating_model.yaml", fishery | {"draws": "draws.csv" if drawn else None})
    write(f"{folder}/draws.csv", f"r,x\n{rate},1\n")


def job_of(*texts):
    library = Library()
    return plan([overrides.parse(text, library) for text in texts], library)[0][0]


def growth_rates(*texts):
    species = load(job_of(*texts)).model.at_medians().species
    return [one.growth_rate.item() for one in species.values()]


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({}, {}, "species.cod.growth_rate would take the other's column r"),
        ({}, {"name": "cod"}, "both have a species called cod"),
        ({"drawn": False}, {"name": "cod", "drawn": False}, "both have a species called cod"),
        ({"drawn": False}, {"effort": 5}, "differ in history.effort"),
        ({}, {"drawn": False, "first_year": 2000}, "differ in history.first_year"),
    ],
)
def test_two_fits_are_not_joined_at_the_expense_of_one(first, second, message):
    fitted("a", **{"name": "cod", "rate": 0.3} | first)
    fitted("b", **{"name": "hake", "rate": 0.6} | second)
    write("joined.yaml", JOINED)
    with pytest.raises(mse.InputError, match=message):
        job_of("operating_model=joined.yaml")


def test_two_fits_join_once_their_draws_and_their_history_are_settled():
    fitted("a", "cod", 0.3)
    fitted("b", "hake", 0.6, effort=5)
    write("both.csv", "r,r_hake\n0.3,0.6\n")
    own = {"species": {"hake": {"growth_rate": "column(r_hake)"}}, "history": {"effort": 9}}
    write("joined.yaml", JOINED | own | {"draws": "both.csv"})
    assert_allclose(growth_rates("operating_model=joined.yaml"), [0.3, 0.6])


def test_a_table_is_the_one_beside_the_file_that_names_it():
    fitted("a", "cod", 0.3)
    fitted("b", "cod", 0.6)
    write("draws.csv", "r,x\n0.9,1\n")
    write("b/child.yaml", "defaults: [../a/operating_model.yaml]")
    assert growth_rates("operating_model=b/child.yaml") == [0.3]
    assert growth_rates("operating_model=b/child.yaml", "operating_model.draws=draws.csv") == [0.9]
    write("b/study.yaml", "operating_model: {draws: draws.csv}")
    assert growth_rates("experiment=b/study.yaml", "operating_model=a/operating_model.yaml") == [
        0.6
    ]
    save_config(job_of("operating_model=b/child.yaml"), Path("out"))
    assert growth_rates("experiment=out/.hydra/config.yaml") == [0.3]
    write("b/child.yaml", "defaults: [../a/operating_model.yaml]\ndraws: draws.csv")
    assert growth_rates("operating_model=b/child.yaml") == [0.6]


def test_variants_of_one_fit_combine():
    fitted("a", "cod", 0.3)
    write("creep.yaml", "defaults: [a/operating_model.yaml]\nfleet: {creep: 0.02}")
    write("effort.yaml", "defaults: [a/operating_model.yaml]\nhistory: {effort: 5}")
    write("both.yaml", "defaults: [creep.yaml, effort.yaml]")
    model = job_of("operating_model=both.yaml").config["operating_model"]
    assert (model["fleet"]["creep"], model["history"]["effort"]) == (0.02, 5)


def test_inherited_data_and_inner_rules_are_those_beside_their_own_file():
    for folder, effort in [("a", 1), ("b", 2)]:
        write(f"{folder}/catches.csv", "")
        write(f"{folder}/inner.yaml", f"defaults: [constant_effort]\neffort: {effort}")
    write("a/model.yaml", "defaults: [schaefer]\ndata: catches.csv")
    write("b/model.yaml", "defaults: [../a/model.yaml]")
    assert Path(fit_config("b/model.yaml", [], Library())["data"]).parent.name == "a"
    wrapper = "_target_: mse.procedures.LimitChange"
    write("a/rule.yaml", f"{wrapper}\nrule: {{{wrapper}, rule: inner.yaml}}")
    write("b/rule.yaml", "defaults: [../a/rule.yaml]")
    assert job_of("procedure=b/rule.yaml").config["procedure"]["rule"]["rule"]["effort"] == 1
