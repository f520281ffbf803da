"""Where a search or a chain begins."""

from collections.abc import Sequence

import numpy as np

from mse.errors import InputError
from mse.inference.objective import Problem
from mse.inference.parameters import Values, Vector, check_range
from mse.inference.settings import InferenceSettings

_SCATTER = 0.3


def starting_points(
    problem: Problem, settings: InferenceSettings, candidates: Sequence[Values]
) -> list[Vector]:
    """Take the model's best candidates, with the user's values in them, and scatter round them."""
    space, own = problem.space, {}
    for one in problem.parameters:
        own[one.name] = one.read(settings.start.get(one.name), "start")
        check_range(one, own[one.name], "start")
        if one.name in settings.start and not space.is_free(one.name):
            raise InputError(
                f"start.{one.name} has no use: it is not estimated. See fixed and priors."
            )
    vectors = [
        space.vector(
            {name: np.where(np.isnan(x), one.get(name, np.nan), x) for name, x in own.items()}
        )
        for one in [{}, *candidates]
    ]
    vectors = list(np.unique(vectors, axis=0))
    heights = np.array([problem.gradient(vector)[0] for vector in vectors])
    best = [vectors[i] for i in np.argsort(heights) if np.isfinite(heights[i])]
    if not best:
        raise InputError("The model has no finite likelihood at its starting values. Give start.")
    best, random = best[: (settings.starts + 1) // 2], np.random.default_rng(settings.seed)
    spread = _SCATTER * np.where(space.is_log, 1, np.minimum((space.high - space.low) / 4, 1))
    more = [
        np.clip(
            best[n % len(best)] + spread * random.normal(size=len(spread)), space.low, space.high
        )
        for n in range(settings.starts - len(best))
    ]
    return best + more
