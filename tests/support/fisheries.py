"""Small fisheries for the tests. Changing only their numbers does not compile them again."""

import mse

R, K, Q, PRICE, COST = 0.5, 10_000.0, 1e-4, 4.0, 1000.0

# Annual, with one area and one fleet. The history sits at the equilibrium of 1,000 days, which
# is a biomass of 8,000 t and a catch of 800 t.
SCHAEFER = {
    "steps_per_year": 1,
    "species": {
        "ling": {
            "kind": "biomass_dynamics",
            "growth_rate": R,
            "carrying_capacity": K,
            "catchability": Q,
        }
    },
    "fleet": {"vessels": 100, "days_per_step": 200},
    "history": {"first_year": 2011, "last_year": 2020, "effort": 1000},
    "observation": {"surveys": {"stock": {"measures": "biomass"}}},
    "economics": {"price": PRICE, "cost_per_day": COST},
}


def _prawn(**own):
    return {
        "kind": "delay_difference",
        "natural_mortality": 0.2,
        "brody": 0.9,
        "weight": 15,
        "next_weight": 20,
        "catchability": 2e-4,
        "recruitment_timing": {"peak": 1, "concentration": 2},
        "recruitment": {"steepness": 0.6, "unfished": 100},
        **own,
    }


# Monthly, open from step 3 to step 10, with room for 1,000 days a step and no randomness.
BAY = {
    "steps_per_year": 12,
    "areas": ["north", "south"],
    "species": {
        "king": _prawn(bycatch={"inshore": 4}, biological_year_starts=10),
        "tiger": _prawn(bycatch={"offshore": 5}, area_fraction={"north": 0.7, "south": 0.3}),
    },
    "fleet": {
        "names": ["offshore", "inshore"],
        "vessels": 50,
        "days_per_step": 20,
        "season": ["3-10"],
        "area_pattern": {"north": 3, "south": 1},
    },
    "history": {"first_year": 2011, "last_year": 2020, "effort": 2000},
    "observation": {"surveys": {"recruitment": {"measures": "recruitment", "step": 2}}},
    "economics": {"price": {"king": 12, "tiger": 20}, "cost_per_day": 800},
}


def sized(**own):
    return {
        "kind": "size_structured",
        "lengths": {"first": 10, "last": 70, "width": 2},
        "natural_mortality": 0.2,
        "growth": {"asymptote": {"female": 55, "male": 45}, "rate": 0.2, "sd": 2},
        "weight": {"coefficient": 0.002, "exponent": 2.7},
        "selectivity": {"l50": 28, "width": 5},
        "maturity": {"l50": 36, "width": 5},
        "catchability": 2e-4,
        "recruitment_timing": {"peak": 1, "concentration": 2},
        "recruitment": {"steepness": 0.6, "unfished": 100},
        **own,
    }


# The same bay, with king prawns by sex and length. The large ones fetch twice the price.
REEF = BAY | {
    "species": BAY["species"]
    | {
        "king": sized(
            bycatch={"inshore": 4},
            biological_year_starts=10,
            price_factor={"10-34": 0.5, "other": 1},
        )
    },
    "quotas": {"king": {"species": ["king"]}},
}


def run(fishery, procedure="constant_effort", *, model=None, rule=None, **settings):
    """`model` and `rule` are overrides under `operating_model.` and `procedure.`."""
    overrides = dict(settings.pop("overrides", {}))
    overrides |= {f"operating_model.{key}": value for key, value in (model or {}).items()}
    overrides |= {f"procedure.{key}": value for key, value in (rule or {}).items()}
    settings = {"replicates": 4, "years": 6} | settings
    return mse.run(fishery, procedure, overrides=overrides, **settings)


def points(fishery, **model):
    overrides = {f"operating_model.{key}": value for key, value in model.items()}
    table = mse.reference_points(fishery, overrides=overrides)
    return table.set_index(["quantity", "species"]).value


def total_effort(results):
    return results.effort.sum(["fleet", "area"])


def total_catch(results):
    return results.catch.sum(["species", "area"])


def finfish(first, last, **own):
    return {
        "kind": "age_structured",
        "ages": {"first": first, "last": last},
        "natural_mortality": 0.1,
        "weight": {"asymptote": 60, "annual_rate": 0.3, "t0": -0.5, "coefficient": 0.01},
        "maturity": {"a50": 3, "width": 1.5},
        "selectivity": {"a50": {"trawl": 2, "net": 3}, "width": 1},
        "recruitment": {"steepness": 0.7, "unfished": 10, "sd": 0.4},
        "catchability": 1e-4,
        **own,
    }


# Four fish of different ages, in two seasons, under two quotas.
SHELF = {
    "steps_per_year": 2,
    "areas": ["bank", "deep"],
    "species": {
        "cod": finfish(1, 8, natural_mortality="lognormal(0.1, 0.1)", status=0.9),
        "haddock": finfish(2, 6, area_fraction={"bank": 0.8, "deep": 0.2}),
        "whiting": finfish(0, 5, bycatch={"net": 3}),
        "plaice": finfish(3, 12, natural_mortality=[0.2, 0.15, *[0.08] * 8]),
    },
    "fleet": {"names": ["trawl", "net"], "vessels": 50, "days_per_step": 100},
    "history": {"first_year": 2011, "last_year": 2020, "effort": 3000},
    "quotas": {"round": {"species": ["cod", "haddock"]}, "flat": {"species": ["plaice"]}},
    "observation": {"surveys": {"autumn": {"measures": "spawning", "step": 2, "sd": 0.2}}},
    "economics": {"price": 3, "cost_per_day": 500},
}
