"""The MSY of a fitted fishery with steps, which cannot be run unless every draw has one."""

import dataclasses
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from jaxtyping import ArrayLike, Bool, Float

from mse.commands.study.fit_result import Fit, files_of
from mse.commands.written import load_files
from mse.engine import runtime
from mse.engine.batching import widen
from mse.engine.by_draw import best_and_draws, by_draw
from mse.engine.model import OperatingModel, Outputs
from mse.engine.time import SimulationTime
from mse.errors import InputError
from mse.inference.search import VAGUE_SAMPLE
from mse.operating_models.fishery import Fishery
from mse.operating_models.fishery_file import FisheryFile, Keys

_PROXIES = [x / 20 for x in range(1, 20)]


@dataclasses.dataclass
class FittedMsy:
    """What a fit says of one species' MSY. It has no row if the fishery cannot be run."""

    warnings: list[str]
    notes: list[str] = dataclasses.field(default_factory=list)
    row: pd.DataFrame | None = None

    def add_to(self, fit: Fit) -> None:
        """Add all but the warnings. The row follows the other derived quantities."""
        fit.notes[:0] = self.notes
        if self.row is not None:
            at = int(fit.estimates.status.isna().argmax())
            rows = [fit.estimates[:at], self.row, fit.estimates[at:]]
            fit.estimates = pd.concat(rows, ignore_index=True)


def solve(config: Keys, catches: Mapping[str, np.ndarray]) -> dict[str, FittedMsy]:
    """Find each species' MSY in every draw. `catches` are in tonnes, with the years first."""
    try:
        msy, lacks = _solved(config)
    except InputError as error:
        return {next(iter(catches)): FittedMsy([str(error)])}
    lacking = _lacking(config, list(catches), lacks)
    return {
        name: FittedMsy([lacking[name]]) if name in lacking else described(own, catches[name])
        for name, own in zip(catches, msy, strict=True)
    }


def described(msy: Float[np.ndarray, " draw"], catch: np.ndarray) -> FittedMsy:
    """Set the MSY beside the catches. That at the median parameters precedes the draws'."""
    best, drawn, yearly = msy[0], msy[1:], np.nansum(catch.reshape(len(catch), -1), 1)
    se, low, high, interval, is_vague = np.nan, np.nan, np.nan, "", False
    if np.ptp(drawn) > 0:
        se, (low, high) = drawn.std(ddof=1), np.quantile(drawn, [0.025, 0.975])
        interval = f" (95% interval {_rounded(low)} to {_rounded(high)})"
        is_vague = not drawn.min() > 0 or np.log(drawn).std() > VAGUE_SAMPLE
    note = (
        f"MSY is {_rounded(best)} t a year{interval}, and the recorded catches were "
        f"{_rounded(yearly[yearly > 0].min())} to {_rounded(yearly.max())} t."
    )
    warning = (
        f"NOT IDENTIFIED: the data say almost nothing about msy. {note} Fix or give a prior to "
        "what sets it, such as steepness or q."
    )
    row = {"parameter": "msy", "estimate": best, "se": se, "low": low, "high": high}
    table = pd.DataFrame([row | {"status": "not identified" if is_vague else "derived"}])
    return FittedMsy([warning], [], table) if is_vague else FittedMsy([], [note], table)


def _rounded(tonnes: float) -> str:
    return f"{tonnes:,.0f}" if tonnes >= 100 else f"{tonnes:.3g}"


def _lacking(config: Keys, species: list[str], lacks: np.ndarray) -> dict[str, str]:
    """Give a warning for each species that stops a run, with the least `msy_proxy` that mends it.

    A proxy binds only if fishing can bring the spawning down to it, so each is tried.
    """
    counts = {name: count for name, count in zip(species, lacks.sum(1), strict=True) if count}
    if not counts:
        return {}
    proxy = next((x for x in _PROXIES if not _solved(_bounded(config, counts, x))[1].any()), None)
    keys = " ".join(f"operating_model.species.{name}.msy_proxy={proxy}" for name in counts)
    bound = (
        f" Or give mse run {keys}, so that in no draw does MSY leave under {proxy:.0%} of the "
        "unfished spawning."
        if proxy
        else ""
    )
    return {
        name: f"NO MSY: in {count} of {lacks.shape[1]} draws the yield never falls as effort "
        "rises, since enough animals spawn before they can be caught, and mse run stops at such a "
        "draw. Check the spawning_timing, which is even over the year unless you give it, and fit "
        f"again.{bound}"
        for name, count in counts.items()
    }


def _bounded(config: Keys, names: Collection[str], proxy: float) -> Keys:
    species = config["species"]
    assert isinstance(species, dict)
    return config | {"species": species | {x: species[x] | {"msy_proxy": proxy} for x in names}}


@runtime.compiled
def _points(model: OperatingModel, time: SimulationTime, is_best: ArrayLike) -> Outputs:
    assert isinstance(model, Fishery)
    reference = model.prepared().reference
    return widen({name: reference[name] for name in ("msy", "joint_msy")}, time.width)


def _solved(
    config: Keys,
) -> tuple[Float[np.ndarray, "species 1+draw"], Bool[np.ndarray, "species draw"]]:
    """Give the MSY at the median parameters and in each draw, and the draws that lack one.

    Where only the whole fishery lacks one, that counts against all of its species.
    """
    fishery = FisheryFile(config, "")
    count = max(len(fishery.draws), 1)
    sampler, labels = load_files(files_of(fishery), "The fishery cannot be run", count)
    year = labels["history_year"][-1] + 1
    found = by_draw(_points, sampler, best_and_draws(sampler, count), count, 0, year)
    own, joint = (np.isnan(found[name][..., 1:]) for name in ("msy", "joint_msy"))
    return found["msy"], own if own.any() else own | joint
