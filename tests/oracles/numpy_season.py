"""The steady state of a monthly prawn fishery under any season, by following one cohort."""

import numpy as np

M, Q, CAPACITY, STEEPNESS, UNFISHED, PRICE, COST = 0.2, 4e-4, 1000, 0.7, 100, 10, 600
BRODY, WEIGHT, NEXT_WEIGHT, RECRUITS_IN, SPAWNS_IN = 0.85, 2, 7, 7, [1, 6]

PRAWNS = {
    "steps_per_year": 12,
    "species": {
        "prawn": {
            "kind": "delay_difference",
            "natural_mortality": M,
            "brody": BRODY,
            "weight": WEIGHT,
            "next_weight": NEXT_WEIGHT,
            "catchability": Q,
            "recruits_arrive": "start",
            "recruitment_timing": {"weights": {RECRUITS_IN: 1}},
            "spawning_timing": {"weights": dict.fromkeys(SPAWNS_IN, 1)},
            "recruitment": {"curve": "beverton_holt", "steepness": STEEPNESS, "unfished": UNFISHED},
        }
    },
    "fleet": {"vessels": 50, "days_per_step": CAPACITY / 50, "season": ["4-9"]},
    "history": {"first_year": 2011, "last_year": 2020, "effort": 1000},
    "economics": {"price": PRICE, "cost_per_day": COST},
}


def months(first, last):
    return {*range(first, last + 1)} if first <= last else {*range(first, 13), *range(1, last + 1)}


def _per_recruit(days):
    age = np.arange(240)
    month = (RECRUITS_IN - 1 + age) % 12
    weight = WEIGHT + (NEXT_WEIGHT - WEIGHT) * (1 - BRODY**age) / (1 - BRODY)
    f = Q * days[month]
    z = M + f
    mean_numbers = np.exp(z - np.cumsum(z)) * -np.expm1(-z) / z
    return (f * mean_numbers * weight).sum(), mean_numbers[np.isin(month + 1, SPAWNS_IN)].sum()


def steady(open_months, effort=np.inf):
    """Give the profit, and the spawning as a share of the unfished."""
    days = np.isin(np.arange(1, 13), [*open_months]) * min(effort / len(open_months), CAPACITY)
    catch, spawning = _per_recruit(days)
    ratio, h = spawning / _per_recruit(0 * days)[1], STEEPNESS
    recruits = max((4 * h * ratio - (1 - h)) / ((5 * h - 1) * ratio), 0)
    return 1000 * PRICE * UNFISHED * recruits * catch - COST * days.sum(), recruits * ratio
