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
