"""F_MSY, its range and F_p.05, read from long-term curves on a grid of F as EqSim reads them."""

import numpy as np
import pandas as pd

_QUANTILES = {"p05": 0.05, "median": 0.5, "p95": 0.95}
_RANGE, RISK = 0.95, 0.05
_BEYOND = "It lies beyond the grid. Raise f_max."

Point = tuple[float, str]
"""A value, or NaN with the reason."""


def long_term(landings: np.ndarray, ssb: np.ndarray, b_lim: np.ndarray) -> dict[str, float]:
    """Pool the replicates and years, which are the two axes, of the runs at one F."""
    row = {
        f"{name}_{label}": float(np.quantile(values, level))
        for name, values in [("landings", landings), ("ssb", ssb)]
        for label, level in _QUANTILES.items()
    }
    return row | {"landings_mean": float(landings.mean()), "risk": float((ssb < b_lim).mean())}


def msy_points(curves: pd.DataFrame) -> dict[str, Point]:
    """Find the F of the greatest median landings, and those on either side that give 95% of it."""
    f, landings = curves.f.to_numpy(), curves.landings_median.to_numpy()
    names = "f_msy", "f_msy_lower", "f_msy_upper", "msy", "ssb_msy", "ssb_msy_p05"
    top = int(landings.argmax())
    if top == len(f) - 1:
        return dict.fromkeys(names, (np.nan, _BEYOND))
    if top < 3:
        return dict.fromkeys(names, (np.nan, "It lies in the grid's first steps. Lower f_max."))
    around = slice(top - 1, top + 2)
    parabola = np.polynomial.Polynomial.fit(f[around], landings[around], 2)
    f_msy = float(parabola.deriv().roots()[0])
    shortfall = _RANGE * (msy := float(parabola(f_msy))) - landings
    sides = [_crossing(f[side], shortfall[side]) for side in (np.s_[top::-1], np.s_[top:])]
    ssb = [(float(np.interp(f_msy, f, curves[x])), "") for x in ("ssb_median", "ssb_p05")]
    return dict(zip(names, [(f_msy, ""), *sides, (msy, ""), *ssb], strict=True))


def f_p05(curves: pd.DataFrame) -> Point:
    """Find the least F at which the long-term probability of SSB < B_lim reaches 5%."""
    if curves.risk.iloc[0] > RISK:
        return np.nan, "The risk is over 5% without fishing. Check B_lim."
    return _crossing(curves.f.to_numpy(), curves.risk.to_numpy() - RISK)


def _crossing(f: np.ndarray, excess: np.ndarray) -> Point:
    """Interpolate the first F at which `excess` becomes positive."""
    if not (excess > 0).any():
        return np.nan, _BEYOND
    first = int((excess > 0).argmax())
    pair = slice(max(first - 1, 0), first + 1)
    return float(np.interp(0, excess[pair], f[pair])), ""
