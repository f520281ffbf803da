"""Draws of an ASAP history, from the standard errors and correlations that ADMB writes."""

import numpy as np

from mse.data.files.table import to_number
from mse.errors import InputError
from mse.operating_models.importers.description import AssessedStock, Wanted, product
from mse.operating_models.importers.files import File
from mse.operating_models.importers.parsing.matched_draws import MOST_EFFORT, History, by_draw


def add_draws(stock: AssessedStock, history: History, file: File | None, wanted: Wanted) -> None:
    """Draw SSB and recruitment by year, lognormal by the delta method, from a .COR or .STD file."""
    if file is None or wanted.draws < 1:
        stock.simplified.append(
            "The history is ASAP's best estimate in every replicate. Draws are made from the .COR "
            "or .STD file beside the report."
        )
        return
    years = stock.ssb.size
    cv, correlation = _errors(file, np.append(stock.ssb, history.numbers[:, 0, 0, 0]))
    if correlation is None:
        correlation = np.eye(2 * years)
        correlation[:years, :years] = 1
        stock.assumed.append(
            f"{file.path.name} has no correlations, so a draw's SSB is off by as many standard "
            "errors in every year, and its recruitments are off independently. Put the .COR file "
            "beside it to use ASAP's own."
        )
    # The matrix is singular, so its rounding gives some eigenvalues just below zero.
    normal = np.random.default_rng(wanted.seed).multivariate_normal(
        np.zeros(2 * years), correlation, wanted.draws, check_valid="ignore", method="eigh"
    )
    multiples = np.exp(cv * np.vstack([np.zeros(2 * years), normal]))
    draws = [history.matched(x[:years], x[years:], 1.0) for x in multiples]
    numbers, effort, is_taken = (np.array(x) for x in zip(*draws, strict=True))
    best = product(stock.numbers)
    year, age = best.year.values.tolist(), best.age.values.tolist()
    stock.numbers = best, by_draw(numbers, year=year, age=age)
    stock.fishing_mortality = product(stock.fishing_mortality), by_draw(effort, year=year)
    stock.simplified.append(
        f"The {wanted.draws} draws from {file.path.name} carry the uncertainty of SSB and "
        "recruitment, each with the F that takes the same catch. Selectivity is as estimated, and "
        "no MCMC file is read."
    )
    if not is_taken.all():
        stock.simplified.append(
            f"{(~is_taken).sum()} of the draws have too few fish to give some year's whole catch, "
            f"at up to {MOST_EFFORT:g} times the estimated F."
        )


def _errors(file: File, best: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The CVs of the SSBs and then of the recruitments, and any correlations between them.

    A row has an index, a name, a value, its sd, and in a .COR file its correlations with the rows
    up to itself.
    """
    lines = [line.split() for line in file.text().splitlines()]
    rows = [x for name in ("SSB", "recruits") for x in lines if x[1:2] == [name]]
    has_correlations = file.name.endswith(".cor")
    if len(rows) != best.size or not all(
        row[0].isdecimal() and len(row) == 4 + has_correlations * int(row[0]) for row in rows
    ):
        raise InputError(
            f"{file} lacks some years, so it is cut short. Copy it again, or remove it."
        )
    values, sd = np.array([[to_number(word, ".") for word in row[2:4]] for row in rows], float).T
    if not (np.allclose(values, best, rtol=1e-3) and (sd >= 0).all()):
        raise InputError(
            f"{file} does not have the report's SSB and recruitment with their standard errors. "
            "Remove it if it is from another run."
        )
    if not has_correlations:
        return sd / values, None
    pairs = [[(x, y) if int(x[0]) > int(y[0]) else (y, x) for x in rows] for y in rows]
    correlation = np.array(
        [[to_number(later[3 + int(earlier[0])], ".") for later, earlier in row] for row in pairs],
        float,
    )
    if np.isnan(correlation).any() or np.linalg.eigvalsh(correlation)[0] < -0.01:
        raise InputError(f"{file} does not hold a valid correlation matrix. Run ASAP again.")
    return sd / values, correlation
