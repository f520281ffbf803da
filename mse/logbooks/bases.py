"""Splines, polynomials and harmonics, whose knots are fixed by the rows that are fitted."""

from collections.abc import Callable

import numpy as np
from formulaic.transforms import natural_cubic_spline
from jaxtyping import Float
from scipy.interpolate import BSpline

from mse.errors import InputError
from mse.logbooks.formula import Factor

Basis = Callable[[Float[np.ndarray, " row"]], Float[np.ndarray, "row column"]]


def basis_of(factor: Factor, fitted: np.ndarray) -> Basis:
    """As in R, knots are at even quantiles, and a spline is zero at the least value."""
    given = {name: int(x) for name, x in factor.arguments.items()}
    if "df" in given:
        degree = given.get("degree", 1)
        knots = np.unique(np.quantile(fitted, np.linspace(0, 1, given["df"] - degree + 2)))
        if len(knots) < given["df"] - degree + 2:
            raise InputError(
                f"formula has {factor.name}, but so many rows share a value that its knots "
                "coincide. Give it fewer degrees of freedom, or use C() for a level at each value."
            )
    if factor.kind == "ns" and len(knots) > 2:
        ends = {"lower_bound": knots[0], "upper_bound": knots[-1], "knots": knots[1:-1]}
        return lambda x: np.stack([*natural_cubic_spline(x, **ends).values()][1:], 1)
    if factor.kind == "bs":
        padded = np.pad(knots, degree, "edge")
        return BSpline(padded, np.eye(len(padded) - degree - 1)[:, 1:], degree)
    if factor.kind == "poly":
        middle, half = (fitted.max() + fitted.min()) / 2, np.ptp(fitted) / 2 or 1.0
        return lambda x: np.polynomial.legendre.legvander((x - middle) / half, given["degree"])[
            :, 1:
        ]
    if factor.kind == "harmonics":
        speeds = 2 * np.pi * np.arange(1, given["n"] + 1) / factor.arguments["period"]
        return lambda x: np.hstack([wave(np.outer(x, speeds)) for wave in (np.cos, np.sin)])
    return lambda x: x[:, None]
