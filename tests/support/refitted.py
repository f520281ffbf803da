"""Fisheries with informative histories, for each model that is refitted in the loop."""

import numpy as np
from fisheries import BAY, SCHAEFER, run, sized

CONTRAST = np.array([1, 2, 4, 6, 8, 9, 9, 7, 4, 2, 1, 1, 2, 4])
HISTORY = {"first_year": 2007, "last_year": 2020, "start": "unfished"}


def annual(error, process):
    ling = SCHAEFER["species"]["ling"] | {"process_error": {"sd": process}}
    return SCHAEFER | {
        "species": {"ling": ling},
        "history": HISTORY | {"effort": 400 * CONTRAST},
        "observation": {"catch_rate": {"sd": error}},
    }


def monthly(species, error):
    """The unnoticed creep leaves the catches of each step something to be misfitted by."""
    recruitment = {"curve": "ricker", "steepness": 0.4, "unfished": 100, "sd": 3 * error}
    survey = {"measures": "recruitment", "step": 2, "sd": 2 * error}
    return {
        "steps_per_year": 12,
        "species": {"prawn": species | {"recruitment": recruitment}},
        "fleet": {"vessels": 200, "days_per_step": 20, "season": ["3-10"], "creep": error},
        "history": HISTORY | {"effort": 1000 * CONTRAST},
        "observation": {
            "logbook": {"sd": error},
            "surveys": {"young": survey},
            "lengths": {"sample_size": 2000},
        },
    }


def biology(species):
    return {k: x for k, x in species.items() if k not in ("kind", "catchability", "recruitment")}


PRAWN = {k: x for k, x in BAY["species"]["king"].items() if k != "bycatch"}
SIZED = sized(lengths={"first": 10, "last": 62, "width": 4})
STEPPED = {"initial_biomass": "unfished", "measures": {"young_prawn": "recruitment"}}
# The fishery for an amount of error, the estimator's keys, and the model of `mse fit`.
CASES = {
    "catch_rate_regression": (lambda x: annual(0.0, x), {}, "catch_rate_regression"),
    "biomass_dynamics": (lambda x: annual(x, 0.0), {}, "schaefer"),
    "delay_difference": (
        lambda x: monthly(PRAWN, x),
        {"initial_biomass": "unfished"},
        {"kind": "delay_difference", "species": biology(PRAWN)} | STEPPED,
    ),
    "size_structured": (
        lambda x: monthly(SIZED, x),
        {"initial_biomass": "unfished"},
        {"kind": "size_structured", "species": biology(SIZED) | {"selectivity": None}} | STEPPED,
    ),
}


def assessed(name, error, **settings):
    fishery, own, _ = CASES[name]
    rule = {"estimator": {"kind": name} | own, "control": "e_msy", "sets": "tac"}
    settings = {"replicates": 8, "years": 3, "observations": True} | settings
    return run(fishery(error), "model_based", rule=rule, **settings)
