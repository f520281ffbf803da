"""Whether a fitted fishery has an MSY in every draw, without which it cannot be run."""

from collections.abc import Collection

import numpy as np
from jaxtyping import ArrayLike, Bool

from mse.commands.study.fit_result import files_of
from mse.commands.written import load_files
from mse.engine import runtime
from mse.engine.batching import widen
from mse.engine.by_draw import best_and_draws, by_draw
from mse.engine.model import OperatingModel, Outputs
from mse.engine.time import SimulationTime
from mse.errors import InputError
from mse.operating_models.fishery import Fishery
from mse.operating_models.fishery_file import FisheryFile, Keys

_PROXIES = [x / 20 for x in range(1, 20)]


def lacking_msy(config: Keys) -> dict[str, str]:
    """Give a warning for each species that stops a run, with the least `msy_proxy` that mends it.

    A proxy binds only if fishing can bring the spawning down to it, so each is tried.
    """
    species = config["species"]
    assert isinstance(species, dict)
    try:
        lacks = _lacks_msy(config)
    except InputError as error:
        return {next(iter(species)): str(error)}
    counts = {name: count for name, count in zip(species, lacks.sum(1), strict=True) if count}
    if not counts:
        return {}
    proxy = next((x for x in _PROXIES if not _lacks_msy(_bounded(config, counts, x)).any()), None)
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


def _lacks_msy(config: Keys) -> Bool[np.ndarray, "species draw"]:
    """Where only the whole fishery lacks one, that counts against all of its species."""
    fishery = FisheryFile(config, "")
    count = max(len(fishery.draws), 1)
    sampler, labels = load_files(files_of(fishery), "The fishery cannot be run", count)
    year = labels["history_year"][-1] + 1
    found = by_draw(_points, sampler, best_and_draws(sampler, count), count, 0, year)
    own, joint = (np.isnan(found[name][..., 1:]) for name in ("msy", "joint_msy"))
    return own if own.any() else own | joint
