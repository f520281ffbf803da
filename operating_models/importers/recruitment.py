"""An imported stock's future recruitment: the source's own curve, or curves fitted to its past."""

import dataclasses
import math

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.operating_models.biology.recruitment import CURVES
from mse.operating_models.fishery_file import Drawn, Keys
from mse.operating_models.importers.history import AssessedHistory
from mse.operating_models.importers.stock_recruit import fit_curves

RESAMPLED = "resampled"


@dataclasses.dataclass
class FutureRecruitment:
    keys: Keys
    notes: list[str]
    is_the_sources: bool = False
    years: tuple[int, int] | None = None
    """Those of the recruitments that it rests on, if they were chosen."""

    @property
    def is_resampled(self) -> bool:
        return self.keys["curve"] == RESAMPLED

    def by_draw(self, key: str, default: float = 0.0) -> np.ndarray:
        """A key's best value, and then any draws of it."""
        value = self.keys.get(key, default)
        return np.atleast_1d(np.asarray(value.values if isinstance(value, Drawn) else value, float))


def future_recruitment(
    history: AssessedHistory,
    choice: str | None,
    years: tuple[int, int] | None,
    draws: int,
    seed: int,
) -> FutureRecruitment:
    """`choice` is `fitted`, `resampled` or the name of a curve, and `years` are the recruits'."""
    first, last = years or (history.years[0], history.years[-1])
    if not history.years[0] <= first <= last <= history.years[-1]:
        span = f"{history.years[0]} to {history.years[-1]}"
        raise InputError(f"recruitment_years is {first}-{last}, but the history runs from {span}.")
    if choice == RESAMPLED:
        note = (
            f"Future recruitments are those of {first} to {last} again, whatever the SSB. S_MSY "
            "may then be very low, so judge the risk against an absolute statistics.blim."
        )
        keys: Keys = {"curve": RESAMPLED, "resampled_years": f"{first}-{last}"}
        return FutureRecruitment(keys, [note], years=(first, last))
    if choice is None and history.stock.recruitment is not None:
        if years is not None:
            raise InputError("recruitment_years needs recruitment=fitted or recruitment=resampled.")
        return _own(history)
    return _fitted(history, (choice,) if choice in CURVES else CURVES, first, last, draws, seed)


def _own(history: AssessedHistory) -> FutureRecruitment:
    stock, own = history.stock, dict(history.stock.recruitment or {})
    if (curve := own.get("curve", CURVES[0])) not in CURVES:
        raise InputError(
            f"{stock.source} has the stock-recruit curve {curve}, which mse cannot represent. "
            "Add recruitment=fitted to fit other curves to its SSB and recruitment."
        )
    keys: Keys = {x: Drawn(y.values) if isinstance(y, xr.DataArray) else y for x, y in own.items()}
    if stock.last_deviation is not None and np.any(own.get("autocorrelation", 0)):
        # The key is a deviation before the bias correction.
        correction = np.asarray(own.get("bias_correction", 1)) * np.square(own.get("sd", 0)) / 2
        last = np.atleast_1d(np.asarray(stock.last_deviation) + np.asarray(correction))
        keys["history_deviations"] = {history.years[-1]: Drawn(last)}
    note = f"Future recruitment follows the source's own {curve} curve."
    return FutureRecruitment(keys, [note], is_the_sources=True)


def _fitted(
    history: AssessedHistory, curves: tuple[str, ...], first: int, last: int, draws: int, seed: int
) -> FutureRecruitment:
    parents = history.ssb.shift(year=history.ages[0])
    both = xr.broadcast(parents, history.recruits)
    both = tuple(x if "draw" in x.dims else x.expand_dims(draw=[0]) for x in both)  # type: ignore[assignment]
    ssb, recruits = (x.transpose("draw", "year").values for x in both)
    years = np.array(history.years)
    is_pair = (ssb > 0).all(0) & (recruits > 0).all(0)
    used = is_pair & (years >= first) & (years <= last)
    # Replicate i has row i of each table, so a curve stays with the draw that it was fitted to.
    per_recruit = history.unfished_spawning_per_recruit
    sources = max(len(ssb) - 1, len(per_recruit) - 1, 1)
    count = sources * math.ceil(draws / sources)
    fits = fit_curves(ssb[:, used], recruits[:, used], curves, count, seed, per_recruit)
    keys: Keys = {"curve": curves[0]}
    if np.ptp(fits.curve):
        keys = {"curve": "mixed", "mixture": Drawn(fits.curve)}
    else:
        keys["curve"] = CURVES[fits.curve[0]]
    keys |= {name: Drawn(getattr(fits, name)) for name in ("a", "b", "sd", "autocorrelation")}
    keys["bias_correction"] = 0
    if used[-1]:
        keys["history_deviations"] = {history.years[-1]: Drawn(fits.last_deviation)}
    note = (
        f"Future recruitment follows curves that were fitted to the {used.sum()} recruitments of "
        f"{years[used][0]} to {years[used][-1]}, with an sd of {fits.sd[0]:.2f} and an "
        f"autocorrelation of {fits.autocorrelation[0]:.2f} round the best."
    )
    notes = [note, *fits.notes]
    if (none := years[(recruits <= 0).any(0) & (years >= first) & (years <= last)]).size:
        notes.append(f"The years without recruits are left out: {', '.join(map(str, none))}.")
    return FutureRecruitment(keys, notes, years=(first, last))
