"""Data files from known parameters, in plain NumPy, for `mse fit` to recover.

Each function writes into a folder, and returns the arguments of the fit and the truth.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

Case = tuple[dict[str, Any], dict[str, float]]


def _write(path: Path, rows: list[tuple], header: str) -> Path:
    pd.DataFrame(rows, columns=header.split(",")).to_csv(path, index=False)
    return path


def _by(name: str, labels: Any, values: Any) -> dict[str, float]:
    return {f"{name}[{label}]": value for label, value in zip(labels, values, strict=True)}


def sizes(seed: int, folder: Path) -> Case:
    """Ten years of months: catch, a survey with its lengths, quarterly lengths, and 400 tags."""
    random, lengths, sexes = np.random.default_rng(seed), np.arange(10, 61, 2.0), ["female", "male"]
    m, q, sigma, years = 0.2, 2e-4, 8.0, range(2011, 2021)
    asymptote, rate, sd = np.array([52, 42]), np.array([0.16, 0.2]), np.array([2.0, 1.6])
    mean = lengths + (asymptote[:, None] - lengths) * (1 - np.exp(-rate[:, None]))
    edges = np.concatenate([[-np.inf], lengths[:-1] + 1, [np.inf]])
    growth = np.diff(stats.norm.cdf(edges, mean[..., None], sd[:, None, None]))  # sex, from, to
    weight = 0.002 * lengths**2.7
    gear, net = (1 / (1 + 19 ** ((l50 - lengths) / width)) for l50, width in [(28, 6), (20, 5)])
    timing = np.diff(stats.vonmises.cdf(2 * np.pi * (np.arange(0.5, 13) - 3) / 12, 2))
    recruits = 100 * random.lognormal(0, 0.3, 10)
    effort = np.outer(np.linspace(0.6, 1.6, 10), [0, 0, 5, 9, 10, 10, 8, 7, 6, 4, 2, 0]) * 100

    numbers, catches, samples = np.zeros((2, len(lengths))), [], []
    for index, month in np.ndindex(22, 12):
        year = max(index - 12, 0)
        numbers[:, 0] += recruits[year] * timing[month] / 2
        f = q * effort[year, month] * gear
        present = numbers * -np.expm1(-m - f) / (m + f)
        numbers = np.einsum("sf,sft->st", numbers * np.exp(-m - f), growth)
        if index < 12:
            continue
        kg = (np.sqrt(1000 * (present * f * weight).sum()) + sigma * random.normal()) ** 2
        survey = 0.05 * (present * net * weight).sum() * random.lognormal(0, 0.2)
        when = years[year], month + 1
        catches.append(
            (*when, kg * f.any(), effort[year, month], survey if month in (1, 8) else None)
        )
        for source, selected in [("catch", f)] * (month in (3, 6, 9)) + [("trawl", net)] * (
            month == 1
        ):
            for sex, own in zip(sexes, present * selected, strict=True):
                counts = random.multinomial(300, own / own.sum())
                samples += [
                    (*when, source, sex, *pair) for pair in zip(lengths, counts, strict=True)
                ]
    tags = []
    for sex, release, months, _ in np.ndindex(2, 5, 4, 10):
        chances = np.linalg.matrix_power(growth[sex], 2 * months + 1)[4 + 2 * release]
        tags.append(
            (
                sexes[sex],
                lengths[4 + 2 * release],
                random.choice(lengths, p=chances),
                2 * months + 1,
            )
        )
    arguments = {
        "model": "size_structured",
        "data": _write(folder / "catch.csv", catches, "year,month,catch_kg,effort,survey_trawl"),
        "lengths": _write(folder / "lengths.csv", samples, "year,month,source,sex,length,count"),
        "tags": _write(folder / "tags.csv", tags, "sex,release_length,recapture_length,steps"),
        "species": {
            "natural_mortality": m,
            "lengths": {"first": 10, "last": 60, "width": 2},
            "weight": {"coefficient": 0.002, "exponent": 2.7},
            "maturity": {"l50": 34, "width": 5},
        },
        "curve": "resampled",
    }
    truth = {"q": q, "l50": 28, "selection_width": 6, "survey_l50": 20, "survey_width": 5}
    truth |= {"survey_q": 0.05, "recruitment_peak": 3, "recruitment_concentration": 2}
    for name, values in {"asymptote": asymptote, "growth_rate": rate, "growth_sd": sd}.items():
        truth |= _by(name, sexes, values)
    return arguments, truth | _by("recruitment", years, recruits)


def stocks(seed: int, folder: Path) -> Case:
    """Four related Schaefer stocks with process error, and two fleets with Student-t errors."""
    random, names, fleets = (
        np.random.default_rng(seed),
        ["east", "north", "south", "west"],
        ["line", "trawl"],
    )
    r, capacity = 0.4 * random.lognormal(0, 0.2, 4), 2000 * random.lognormal(0, 0.3, 4)
    q = np.array([[0.02], [0.08]]) * random.lognormal(0, 0.3, (2, 4))
    rates = np.interp(range(25), [0, 10, 13, 16, 24], [0.05, 0.38, 0.38, 0.06, 0.15])
    biomass, rows = capacity, []
    for year, rate in enumerate(rates, 1996):
        biomass = biomass * random.lognormal(0, 0.1, 4)
        index = q * biomass * np.exp(0.12 * random.standard_t(5, (2, 4)))
        rows += [
            (year, names[s], fleets[f], rate * biomass[s] / 2, index[f, s])
            for f, s in np.ndindex(2, 4)
        ]
        biomass = biomass * (1 + r * (1 - biomass / capacity) - rate)
    data = _write(folder / "stocks.csv", rows, "year,stock,fleet,catch_t,cpue")
    truth = _by("r", names, r) | _by("K", names, capacity) | _by("msy", names, r * capacity / 4)
    truth |= _by("q", [f"{f}, {s}" for f in fleets for s in names], q.ravel())
    return {"model": "hierarchical", "data": data, "degrees_of_freedom": 5}, truth


def choices(seed: int, folder: Path) -> Case:
    """Eight years of weeks in the areas of npf_tiger, under eq. B.1 and B.2."""
    random, areas = (
        np.random.default_rng(seed),
        ["groote", "karumba", "outside", "vanderlins", "weipa"],
    )
    response, variance, rows = 1.2, 0.275, []
    slopes, levels = np.array([0, 1.0, -0.5, 0.6, -1.0]), np.array([150, 110, 200, 170, 90])
    constants = random.normal(0, 0.4, (8, 2, 5)) * (np.arange(5) > 0)
    for year in range(8):
        rate = None
        for week in range(12, 48):
            usual = special.softmax(constants[year, int(week >= 28)] + slopes * (week - 12) / 35)
            mixed = (
                usual
                if rate is None
                else (usual + special.softmax(np.log(usual * rate**response))) / 2
            )
            errors = random.normal(0, np.sqrt(variance), 5)
            days = random.multinomial(500, special.softmax(np.log(mixed) + errors))
            catch = days * levels * random.lognormal(0, 0.5, 5)
            rate = np.clip(
                np.where(days > 0, catch / np.maximum(days, 1), catch.sum() / 500), 0.5, 1000
            )
            rows += [(2000 + year, week, *cell) for cell in zip(areas, catch, days, strict=True)]
    data = _write(folder / "choices.csv", rows, "year,week,area,catch_kg,effort")
    seasons = [
        f"{2000 + y} from {step}, {area}"
        for y in range(8)
        for step in (1, 28)
        for area in areas[1:]
    ]
    truth = {"response": response, "overdispersion": variance} | _by(
        "constant", seasons, constants[..., 1:].ravel()
    )
    return {"model": "allocation", "data": data, "fishery": "npf_tiger"}, truth


def quarters(seed: int, folder: Path) -> Case:
    """Twenty years of App. 13's model, with the second quarter less available from 2011."""
    random, w, f = (
        np.random.default_rng(seed),
        np.array([11.4, 27.8, 43.1, 54.8]),
        np.array([0.3, 0.05, 0.05, 0.6]),
    )
    r0, h, survival, q = 40, 0.6, np.exp(-0.65), 3e-4
    b0, deviations = (f * w).mean() * r0 / (1 - survival), random.normal(0, 0.6, 20)
    numbers, spawned, rows = r0, [b0, b0], []
    for year, s in np.ndindex(120, 4):
        year -= 100
        recruits = 4 * h * r0 * spawned[-2] / (b0 * (1 - h) + spawned[-2] * (5 * h - 1))
        numbers += recruits * (np.exp(deviations[year] - 0.18) if s == 1 and year > 0 else 1)
        spawned.append(f[s] * w[s] * numbers)
        numbers *= survival
        if year >= 0 and s > 0:
            available = [0, 0.5 if year >= 10 else 1, 1, 0.7][s]
            rate = available * 0.5 * np.sin(np.pi * (year + 1) / 22)
            index = 1000 * q * available * w[s] * numbers * random.lognormal(0, 0.15)
            rows.append((2001 + year, s + 1, rate * w[s] * numbers, index))
            numbers *= 1 - rate
    arguments = {
        "model": "quarterly",
        "data": _write(folder / "quarters.csv", rows, "year,quarter,catch_t,cpue"),
        "species": {
            "natural_mortality": 0.65,
            "weight": w.tolist(),
            "spawning_fraction": f.tolist(),
            "deviation_steps": [2],
        },
        "availability_periods": [2011],
    }
    truth = {"unfished_recruitment": r0, "q": q, "availability[2011, step 2]": 0.5}
    return arguments, truth | _by("deviation", range(2002, 2021), deviations[1:])
