"""Splitting a mixed catch into species, from survey hauls (Dichmont et al. 2010, App. 4)."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from mse.data.records.trips import Records, Trips
from mse.data.wording import on_lines
from mse.errors import InputError
from mse.logbooks.dropped import Dropped
from mse.logbooks.findings import warn_of
from mse.logbooks.formula import Formula, parse
from mse.logbooks.regression import Regression, coefficients, summaries
from mse.logbooks.variables import has_levels, likely_codes, read_amounts, read_variables


@dataclasses.dataclass(repr=False)
class SpeciesSplit:
    """A model of each species' share of a mixed catch, as `species_split` returns it."""

    species: list[str]
    """The species, in the order in which they were fitted."""
    coefficients: pd.DataFrame
    """The coefficients, on the logit of each species' share of itself and those after it."""
    models: pd.DataFrame
    """The rows, degrees of freedom, deviance and dispersion of each species' regression."""
    dropped: pd.DataFrame
    """The rows that were left out: each `reason`, the number of `rows`, and `where` they are."""
    notes: list[str]
    """What was read, assumed and left out, in sentences."""
    warnings: list[str]
    """The doubts about the result. Each is also raised as a Python warning."""
    _formula: Formula
    _parts: list[Regression]
    _hauls: pd.DataFrame

    def split(self, data: Records, catch: str | None = None) -> pd.DataFrame:
        """Split each row of a logbook into species.

        `data` is a data frame or the path of a table, with the columns that the formula uses.
        `catch` is the column of the mixed catch. Without it, the shares themselves are given.

        It returns a data frame with a column for each species, and with the index of `data` or a
        file's line numbers. A row that the hauls cannot speak for is left blank, and one beyond
        their range is extrapolated, each with a warning.
        """
        trips = Trips(data)
        dropped = Dropped(trips.name, trips.lines)
        rest = np.ones(len(trips))
        if catch is not None:
            rest = read_amounts(trips, catch, "catch", dropped)
        rows = read_variables(self._formula.factors, trips, dropped)
        for name in (x for x in rows if has_levels(rows[x]) != has_levels(self._hauls[x])):
            raise InputError(f"{name} has names in one of the two tables and numbers in the other.")
        kept, shares = np.flatnonzero(dropped.is_kept), []
        rows, rest = rows.iloc[kept], rest[kept]
        for part in self._parts:
            prediction, is_open = part.predict(rows), np.zeros(len(trips), bool)
            is_open[kept] = prediction.is_open
            dropped.drop(is_open, "the hauls say nothing of such a row")
            shares.append(rest * special.expit(prediction.predictor))
            rest = rest * special.expit(-prediction.predictor)
        table = np.full((len(trips), len(self.species)), np.nan)
        table[kept] = np.stack([*shares, rest], 1)
        table[~dropped.is_kept] = np.nan
        warn_of([*dropped.notes, *self._beyond(rows, trips.lines[kept])])
        lines = pd.Index(trips.lines, name="line")
        index = data.index[lines - 2] if isinstance(data, pd.DataFrame) else lines
        return pd.DataFrame(table, index, self.species)

    def _beyond(self, rows: pd.DataFrame, lines: np.ndarray) -> list[str]:
        found = []
        for factor in (x for x in self._formula.factors if x.kind != "harmonics"):
            if has_levels(seen := self._hauls[factor.name]):
                continue
            if (is_beyond := ~rows[factor.name].between(seen.min(), seen.max())).any():
                found.append(
                    f"{factor.name} is extrapolated beyond the hauls' {seen.min():g} to "
                    f"{seen.max():g}, on {on_lines(lines[is_beyond])}."
                )
        return found

    def __repr__(self) -> str:
        return "\n".join([self.models.to_string(index=False), *self.notes, *self.warnings])


def species_split(
    hauls: Records, species: Sequence[str], formula: str, *, weighted: bool = True
) -> SpeciesSplit:
    r"""Fit each species' share of survey hauls, so that a mixed catch can be split.

    - `hauls` is a data frame or the path of a table, with a row for each haul.
    - `species` lists the columns with the weight of each species.
    - `formula` has the terms, as for `mse standardise` but with nothing before them and no `~`.
    - `weighted` makes a haul count in proportion to its total. Otherwise all count equally.

    It returns a `SpeciesSplit`. Each species $k$ but the last has a quasi-binomial regression on
    the terms $x$, for its expected share $p_k$ of itself and the species after it:

    $$
    \operatorname{logit} p_k = x^\top \beta_k
    $$

    Source: Dichmont et al. (2010), App. 4, which has penalised splines where these have fixed
    degrees of freedom.
    """
    if isinstance(species, str) or not 2 <= len(set(species)) == len(species):
        raise InputError("species must list two or more different columns.")
    if (terms := parse(formula)).response is not None:
        raise InputError(f"formula takes the terms alone, so leave out {terms.response} ~.")
    trips = Trips(hauls)
    dropped = Dropped(trips.name, trips.lines)
    catches = np.stack([read_amounts(trips, name, "species", dropped) for name in species])
    dropped.drop(catches.sum(0) == 0, "none of the species was caught")
    rows = read_variables(terms.factors, trips, dropped)[dropped.is_kept]
    catches, parts = catches[:, dropped.is_kept], {}
    for name in (name for name, own in zip(species, catches, strict=True) if not own.any()):
        raise InputError(f"species has {name}, of which no haul in {trips.name} caught any.")
    for at, name in enumerate(species[:-1]):
        total = catches[at:].sum(0)
        total, own, some = total[total > 0], catches[at, total > 0], rows[total > 0]
        weights = total if weighted else None
        parts[name] = Regression(terms, some, own / total, "quasibinomial", weights=weights)
    notes = [*trips.notes, *dropped.notes, *likely_codes(terms.factors, rows)]
    notes += [f"For {name}: {x}" for name, part in parts.items() for x in part.notes]
    cautions = [x for part in parts.values() for x in part.confounding.notes]
    cautions = [*dict.fromkeys(cautions), *dropped.warnings]
    warn_of(cautions)
    tables = coefficients(parts), summaries(parts), dropped.table
    return SpeciesSplit([*species], *tables, notes, cautions, terms, [*parts.values()], rows)
