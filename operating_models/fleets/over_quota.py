"""What becomes of the fish that a fleet catches once its quota for them is full."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.batching import scaled
from mse.operating_models.fleets.implementation import Implementation
from mse.operating_models.fleets.quotas import BySpeciesAndFleet, QuotaTable
from mse.operating_models.year_totals import Catch
from mse.schema import replace

_PASSES, _FEWEST_DEATHS = 12, 1e-9


def can_occur(errors: Implementation, table: QuotaTable) -> bool:
    return table.overshoots or errors.discarding is not None


def share_dying(
    errors: Implementation,
    catch: Callable[[BySpeciesAndFleet], Catch],
    fitting: Callable[[Catch], BySpeciesAndFleet],
    ones: BySpeciesAndFleet,
) -> tuple[BySpeciesAndFleet, Catch]:
    """The share of what each fleet catches that dies, and all that it catches.

    `catch` gives the deaths when that share dies, and `fitting` the share of a catch that is
    within the quotas. Survivors can be caught again, so the share is found in passes.
    """
    assert errors.discard_survival is not None
    illegal = 0 if errors.illegal_landing is None else errors.illegal_landing
    survives = (1 - illegal) * errors.discard_survival

    def brought_up(dying: BySpeciesAndFleet) -> Catch:
        return scaled(catch(dying), 1 / dying[:, :, None])

    def improve(_: int, dying: BySpeciesAndFleet) -> BySpeciesAndFleet:
        return jnp.maximum(1 - (1 - fitting(brought_up(dying))) * survives, _FEWEST_DEATHS)

    dying = jax.lax.fori_loop(0, _PASSES, improve, ones)
    return dying, brought_up(dying)


def disposed(
    errors: Implementation, table: QuotaTable, catch: Catch, fits: Array, dying: Array | None = None
) -> Catch:
    """The catch once all but the share that `fits` has been discarded, or landed illegally."""
    if not can_occur(errors, table):
        return catch.keeping(1.0) if errors.discards else catch
    over, illegal = catch.landed * (1 - fits)[:, :, None], errors.illegal_landing
    landed = fits if illegal is None else fits + (1 - fits) * illegal
    kept = catch.keeping(landed[:, :, None])
    if dying is not None:
        assert kept.discarded is not None
        alive = catch.caught * (1 - dying[:, :, None])
        kept = replace(
            kept, caught=kept.caught - alive, discarded=jnp.maximum(kept.discarded - alive, 0)
        )
    return replace(
        kept, over_quota=over, unreported=None if illegal is None else over * illegal[:, :, None]
    )
