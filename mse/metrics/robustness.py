"""Each statistic across the operating models."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse.metrics.measures import Catalogue


def across_models(
    values: pd.DataFrame, catalogue: Catalogue, names: Sequence[str], weights: Sequence[float]
) -> pd.DataFrame:
    """A row for each model's value, then for the weighted mean and for the worst case.

    A model of zero weight takes no part. The last two need a value from every other model.
    """
    shares = np.array(weights) / sum(weights)
    own = values[(shares[values.model] > 0) & values.value.notna()]
    keys = ["procedure", "measure", "period"]
    own = own[[*keys, "value", "least", "most"]].assign(
        world=np.array(names, object)[own.model], weight=shares[own.model]
    )
    whole = own[own.groupby(keys).value.transform("size") == np.count_nonzero(shares)]
    means = whole.assign(value=whole.value * whole.weight).groupby(keys).value.sum().reset_index()
    score = whole.value * np.array([one.sign or np.nan for one in catalogue])[whole.measure]
    ranked = whole.assign(score=score).dropna(subset="score")
    worst = whole.loc[ranked.groupby(keys).score.idxmin()]
    same = ranked.groupby(keys).score.agg(np.ptp).to_numpy() == 0
    worst = worst.assign(world=worst.world.where(~same | (len(names) == 1), "all alike"))
    parts = {"One operating model": own, "Weighted mean": means, "Worst case": worst}
    return pd.concat([part.assign(kind=kind) for kind, part in parts.items()], ignore_index=True)
