"""The statistics of a weighted set of operating models: those of the mixture of its members."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from mse.data.wording import listed
from mse.metrics.held import Key
from mse.metrics.levels import species_of
from mse.metrics.monte_carlo import Moments, share_of_mixture
from mse.metrics.reference_set import WEIGHTED_SET, ReferenceSet
from mse.metrics.statistics import Measured


class Pooled(Measured):
    """One procedure's jobs on the members, which have already been tabulated.

    It has each statistic that the members have alike, in the cell where the weighted mean is
    highest. Risk 3 is thus the highest yearly weighted probability.
    """

    def __init__(self, members: Mapping[Measured, float], reference: ReferenceSet) -> None:
        first, longest = next(iter(members)), max(members, key=_replicates)
        results = longest.results.assign_attrs(operating_model=WEIGHTED_SET)
        super().__init__(results, [], {})
        self.statistics, self.periods = longest.statistics, first.periods
        self.species, self._members = species_of(first.results), members
        self._keys = {
            job: {(*key[:2], reference.common_name(key[2])): key for key in job.totals}
            for job in members
        }
        self._highest, self._means, self.lacking = dict[Key, int](), dict[Key, float](), list[str]()
        for key in dict.fromkeys(key for own in self._keys.values() for key in own):
            if not self._is_shared(key):
                self.lacking.append(key[0])
                continue
            totals = [(job.totals[self._keys[job][key]], weight) for job, weight in members.items()]
            means = np.sum([np.where(x.count > 0, w * x.mean, np.nan) for x, w in totals], 0)
            cell = self._highest[key] = int(np.nan_to_num(means, nan=-np.inf).argmax())
            self._means[key], self.cells[key] = means[cell], [first.cells[key][cell]]

    def _is_shared(self, key: Key) -> bool:
        if not all(key in own for own in self._keys.values()):
            return False
        forms = [
            (job.cells[own[key]], job.statistics[key[0]].unit_in(job.results.attrs))
            for job, own in self._keys.items()
        ]
        return all(form == forms[0] for form in forms)

    def measure(self, block: slice, names: Collection[str] | None = None) -> dict[Key, np.ndarray]:
        """Weigh the members replicate by replicate, since a replicate meets one world in all."""
        total = _replicates(self)
        keys = [key for key in self.cells if names is None or key[0] in names]
        pooled = {key: np.zeros((len(range(total)[block]), 1)) for key in keys}
        for job, weight in self._members.items():
            found = job.measure(block, {key[0] for key in keys})
            for key, values in pooled.items():
                own, cell = self._keys[job][key], [self._highest[key]]
                padded = np.full_like(values, np.nan)
                if own in found:
                    padded[: len(found[own])] = found[own][:, cell]
                mean, count = job.totals[own].mean[cell], job.totals[own].count[cell]
                values += weight * share_of_mixture(padded, mean, count, total)
        return pooled if len(range(total)[block]) else {}

    def without_errors(self) -> pd.DataFrame:
        """Tabulate the values alone, for which no results are read again."""
        rows = [self.row(key, Moments.of(np.array([[x]]))) for key, x in self._means.items()]
        return pd.DataFrame(rows)


def _replicates(job: Measured) -> int:
    return job.results.sizes["replicate"]


def pools(jobs: Sequence[Measured], reference: ReferenceSet) -> tuple[list[Pooled], list[str]]:
    """Pool each procedure that has results on every member, with notes on what is left out."""
    by_procedure, members = defaultdict[str, dict[str, Measured]](dict), reference.members
    for job in jobs:
        by_procedure[job.name][job.results.attrs["operating_model"]] = job
    whole = {name: own for name, own in by_procedure.items() if members.keys() <= own.keys()}
    found = [Pooled({own[x]: w for x, w in members.items()}, reference) for own in whole.values()]
    notes = []
    if partial := [name for name in by_procedure if name not in whole]:
        notes.append(
            f"The weighted set leaves out {listed(partial, most=5)}, for want of results on every "
            "member."
        )
    if lacking := dict.fromkeys(name for one in found for name in one.lacking):
        notes.append(
            f"The weighted set leaves out {listed(lacking)}, where its members differ in their "
            "areas, their units or the variables that they have."
        )
    return found, notes if reference.is_shown else []
