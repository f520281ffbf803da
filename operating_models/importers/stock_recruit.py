"""Stock-recruit curves fitted to an assessment's SSB and recruitment, as ICES's EqSim does.

The error is lognormal, so a curve is the median. Uncertainty in the form and in the parameters
comes from resampling the pairs and keeping the best form for each (Buckland et al. 1997).
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from mse.errors import InputError
from mse.operating_models.biology.recruitment import CURVES

FEWEST_PAIRS = 5
LEAST_REPLACEMENT = 1.05
"""The recruits that one recruit must give, unfished and at a low SSB."""
MOST_AUTOCORRELATION = 0.95
ATTEMPTS = 100
BOUNDS = {
    "beverton_holt": "the SSB that gives half the greatest recruitment is kept between a tenth "
    "of the lowest SSB and three times the highest",
    "ricker": "the SSB at the peak is kept between a third of the lowest SSB and three times "
    "the highest",
    "hockey_stick": "the breakpoint is kept between the lowest SSB and the highest",
}


@dataclasses.dataclass
class Curves:
    """Arrays by draw. Entry 0 is the best fit to the best estimate, and the rest are resampled."""

    curve: np.ndarray
    """An index into `CURVES`."""
    a: np.ndarray
    b: np.ndarray
    sd: np.ndarray
    """Of the log residuals, by maximum likelihood."""
    autocorrelation: np.ndarray
    """At lag one, of the curve's log residuals over the series in its own order."""
    last_deviation: np.ndarray
    """The log residual of the last pair."""
    notes: list[str]


def expected(
    curve: np.ndarray | int, a: np.ndarray | float, b: np.ndarray | float, ssb: np.ndarray | float
) -> np.ndarray:
    """The median recruitment, where `curve` is an index into `CURVES`. The arguments broadcast."""
    forms = [ssb / (b + ssb), ssb * np.exp(-b * ssb), np.minimum(ssb, b)]
    return a * np.choose(np.asarray(curve), np.broadcast_arrays(*forms))


def in_absolute_terms(
    curve: str, steepness: np.ndarray, recruits: np.ndarray, ssb: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The a and b of a Ricker or Beverton-Holt curve through the unfished `recruits` and `ssb`."""
    h = steepness
    if curve == "ricker":
        return (5 * h) ** 1.25 * recruits / ssb, 1.25 * np.log(5 * h) / ssb
    return 4 * h * recruits / (5 * h - 1), ssb * np.maximum(1 - h, 1e-9) / (5 * h - 1)


def fit_curves(
    ssb: np.ndarray,
    recruits: np.ndarray,
    curves: Sequence[str],
    draws: int,
    seed: int,
    spawning_per_recruit: np.ndarray | float,
) -> Curves:
    """Fit the best of `curves` to the pairs, and then to `draws` resamples of them.

    The pairs are by (source draw, year). Row 0 is the best estimate, and the resamples are taken
    from any further rows in turn. `spawning_per_recruit` is unfished, and may be by draw too.
    """
    _check(ssb, recruits, curves)
    forms = sorted({CURVES.index(name) for name in curves})
    sources, pairs = ssb.shape
    row = np.zeros(draws + 1, int)
    if sources > 1:
        row[1:] = 1 + np.arange(draws) % (sources - 1)

    given = np.atleast_1d(spawning_per_recruit)
    per_recruit = np.append(given[0], np.resize(given[len(given) > 1 :], draws))

    fits = np.empty((5, draws + 1))
    fits[:, :1] = _best_fit(ssb[:1], recruits[:1], forms)
    replacement = float(_slope(fits[:, :1])[0] * per_recruit[0])
    if not replacement > LEAST_REPLACEMENT:
        raise InputError(
            f"With the {CURVES[int(fits[0, 0])]} curve that best fits its SSB and recruitment, "
            f"the stock cannot replace itself even unfished: a recruit gives {replacement:.2f} "
            f"recruits, and over {LEAST_REPLACEMENT} are needed. Check the units and the recent "
            "natural mortality, maturity and weights, or fit another curve."
        )

    random = np.random.default_rng(seed)
    waiting, redrawn, moved = np.arange(1, draws + 1), 0, 0
    for attempt in range(2 * ATTEMPTS):
        if not waiting.size:
            break
        if attempt == ATTEMPTS:
            moved, row[waiting] = int(np.count_nonzero(row[waiting])), 0
        chosen = row[waiting, None], random.integers(pairs, size=(waiting.size, pairs))
        # A curve of two parameters passes through any two pairs, and would leave no error.
        varied = np.count_nonzero(np.diff(np.sort(ssb[chosen])), axis=1) >= 2
        fits[:, waiting[varied]] = _best_fit(ssb[chosen][varied], recruits[chosen][varied], forms)
        kept, fitted = varied.copy(), waiting[varied]
        kept[varied] = _slope(fits[:, fitted]) * per_recruit[fitted] > LEAST_REPLACEMENT
        waiting = waiting[~kept]
        redrawn += waiting.size
    if waiting.size:
        raise InputError(
            "Almost no resample of the SSB and recruitment gives a curve with which the stock "
            "can replace itself unfished. Fit another curve."
        )

    curve, a, b, sd, bounded = fits[0].astype(int), fits[1], fits[2], fits[3], fits[4] > 0
    residuals = np.log(recruits[row] / expected(curve[:, None], a[:, None], b[:, None], ssb[row]))
    correlation = lag_one_correlation(residuals)
    notes = _notes(curve, bounded, forms, pairs)
    if redrawn:
        notes.append(
            f"{redrawn} resamples were redrawn, because the stock could not replace itself "
            "unfished with their curve or because they had under three different pairs."
        )
    if moved:
        notes.append(
            f"For {moved} of the assessment's draws no resample gave a usable curve, so the best "
            "estimate's pairs were resampled in their place."
        )
    if held := np.count_nonzero(abs(correlation) > MOST_AUTOCORRELATION):
        notes.append(
            f"The autocorrelation of recruitment was limited to {MOST_AUTOCORRELATION} in {held} "
            f"of the {draws + 1} fits."
        )
    correlation = correlation.clip(-MOST_AUTOCORRELATION, MOST_AUTOCORRELATION)
    return Curves(curve, a, b, sd, correlation, residuals[:, -1], notes)


def _check(ssb: np.ndarray, recruits: np.ndarray, curves: Sequence[str]) -> None:
    if not curves or set(curves) - set(CURVES):
        raise InputError(
            f"The stock-recruit curves are {list(curves)}, but must be one or more of "
            f"{', '.join(CURVES)}."
        )
    if ssb.shape[1] < FEWEST_PAIRS:
        raise InputError(
            f"The history has {ssb.shape[1]} pairs of SSB and recruitment, but a curve needs at "
            f"least {FEWEST_PAIRS}. Give more years, or use recruitment=resampled."
        )
    for name, values in ("SSB", ssb), ("recruitment", recruits):
        for draw, pair in np.argwhere(~(np.isfinite(values) & (values > 0)))[:1]:
            raise InputError(
                f"The {name} of pair {pair + 1}{f' in draw {draw}' if draw else ''} is "
                f"{values[draw, pair]:g}, but a stock-recruit curve needs values above zero."
            )
    if np.unique(ssb[0]).size < 3:
        raise InputError("A stock-recruit curve needs at least three different values of SSB.")


def _best_fit(ssb: np.ndarray, recruits: np.ndarray, forms: list[int]) -> np.ndarray:
    """By row of pairs: the best form, its a, b and sd, and whether b is on a bound.

    Given b, log a is the mean log residual. Each form has the same number of parameters, so the
    least sd has the highest likelihood and the lowest AIC.
    """
    fits = []
    for form in forms:
        b, low, high = (_beverton_holt, _ricker, _hockey_stick)[form](ssb, recruits)
        residuals = np.log(recruits / expected(form, 1.0, b[:, None], ssb))
        bounded = (b <= low * (1 + 1e-6)) | (b >= high * (1 - 1e-6))
        fits.append(
            [np.full(b.shape, form), np.exp(residuals.mean(1)), b, residuals.std(1), bounded]
        )
    every = np.array(fits)
    return every[every[:, 3].argmin(0), :, np.arange(len(ssb))].T


def _slope(fits: np.ndarray) -> np.ndarray:
    """Recruits per unit of SSB at the origin."""
    curve, a, b = fits[:3]
    return np.where(curve == CURVES.index("beverton_holt"), a / b, a)


def _beverton_holt(ssb: np.ndarray, recruits: np.ndarray) -> tuple[np.ndarray, ...]:
    """The best b and its bounds, by a grid that closes in on its best point."""
    low, high = ssb.min(1) / 10, ssb.max(1) * 3
    per_ssb, rows = np.log(recruits / ssb), np.arange(len(ssb))
    left, right = low, high
    for points in (33, *[7] * 12):
        grid = np.geomspace(left, right, points)
        at = np.argmin([(per_ssb + np.log(b[:, None] + ssb)).var(1) for b in grid], axis=0)
        left, right = grid[np.maximum(at - 1, 0), rows], grid[np.minimum(at + 1, points - 1), rows]
    return grid[at, rows], low, high


def _ricker(ssb: np.ndarray, recruits: np.ndarray) -> tuple[np.ndarray, ...]:
    """The best b and its bounds, from the regression of log(R / S) on S."""
    low, high = 1 / (3 * ssb.max(1)), 3 / ssb.min(1)
    centred = ssb - ssb.mean(1, keepdims=True)
    b = -(centred * np.log(recruits / ssb)).sum(1) / (centred**2).sum(1)
    return b.clip(low, high), low, high


def _hockey_stick(ssb: np.ndarray, recruits: np.ndarray) -> tuple[np.ndarray, ...]:
    """The best b and its bounds, exactly.

    With b between two neighbouring SSBs, log(R / S) has the mean log a below it, and log R has the
    mean log a + log b above it. So each gap has its best b in closed form.
    """
    order = ssb.argsort(1)
    ssb, log_r = np.take_along_axis(ssb, order, 1), np.log(np.take_along_axis(recruits, order, 1))
    log_s, pairs = np.log(ssb), ssb.shape[1]
    count = np.arange(1, pairs)

    def leading(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean, and the sum of squares about it, of the first 1, 2, ... values."""
        mean = values.cumsum(1)[:, :-1] / count
        return mean, (values**2).cumsum(1)[:, :-1] - count * mean**2

    below, squares_below = leading(log_r - log_s)
    above, squares_above = (x[:, ::-1] for x in leading(log_r[:, ::-1]))
    log_b = (above - below).clip(log_s[:, :-1], log_s[:, 1:])
    mismatch = count * (pairs - count) / pairs * (above - below - log_b) ** 2
    gap = (squares_below + squares_above + mismatch).argmin(1)
    low, high = ssb[:, 0], ssb[:, -1]
    return np.exp(log_b[np.arange(len(ssb)), gap]).clip(low, high), low, high


def lag_one_correlation(residuals: np.ndarray) -> np.ndarray:
    """Pearson's, by row. It is zero for residuals that differ only by rounding."""
    x, y = (r - r.mean(1, keepdims=True) for r in (residuals[:, :-1], residuals[:, 1:]))
    scale = x.std(1) * y.std(1)
    return np.divide((x * y).mean(1), scale, out=np.zeros_like(scale), where=scale > 1e-12)


def _notes(curve: np.ndarray, bounded: np.ndarray, forms: list[int], pairs: int) -> list[str]:
    draws = curve.size - 1
    notes = [f"The curve that best fits the {pairs} stock-recruit pairs is {CURVES[curve[0]]}."]
    if draws and len(forms) > 1:
        shares = (f"{CURVES[form]} in {np.mean(curve[1:] == form):.0%}" for form in forms)
        notes.append(f"Of {draws} resamples of the pairs, the best curve is {', '.join(shares)}.")
    for form in forms:
        on_bound = bounded & (curve == form)
        which = ["the best fit"] if on_bound[0] else []
        if on_bound[1:].any():
            which.append(f"{on_bound[1:].sum()} of the {draws} resamples")
        if which:
            notes.append(
                f"In a {CURVES[form]} curve, {BOUNDS[CURVES[form]]}. That bound was reached in "
                f"{' and in '.join(which)}, where the data do not settle the curve's shape."
            )
    return notes
