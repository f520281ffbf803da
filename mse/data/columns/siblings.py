"""Whether several columns of catch, effort or an index are really several fleets or indices.

Fleets' catches are summed and indices are fitted as independent, so a species, a second estimate
or a running total that passed for one would give a wrong answer. The evidence is in the columns'
names, in which other columns share those names, and in the numbers.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from mse.data.columns import relations
from mse.data.columns.headings import Series
from mse.data.columns.names import ALL, meaning
from mse.data.columns.reading import Reading
from mse.data.columns.vocabulary import (
    FATES,
    FLEETS,
    KINDS_OF_SURVEY,
    LABELS,
    LOWER,
    REMAINDERS,
    SPECIES,
    Qualifier,
    without_version,
)
from mse.data.wording import listed, setting
from mse.errors import InputError

_AS_SIMULATED = ("overall", "species", "area")
"""`mse export` starts with these the names of catch rates that it takes from the same fishing."""


class Siblings:
    def __init__(self, reading: Reading, series: list[Series], order: np.ndarray) -> None:
        """`order` has the table's rows by area, fleet and time."""
        self.reading, self.order = reading, order
        given = [one for one in series if (one.values > 0).any()]
        self.columns = [dataclasses.replace(one, values=one.values.take(order)) for one in given]
        self.catches, self.efforts, indices = map(self._of, ("catch", "effort", "index"))
        self.indices = [x for x in indices if x.suffix.split("_")[0] not in _AS_SIMULATED]
        self.parts = [one for one in self.catches if one.suffix]

    def settle(self, bounds: dict[Series, Qualifier]) -> None:
        """Refuse what is in doubt. Efforts in doubt are left unread, if there is a catch rate."""
        for bound, kind in bounds.items():
            self._check_bound(bound, kind)
        doubts = itertools.chain(
            self._species(),
            self._derived(self.catches),
            self._not_fleets(),
            self._split_twice(),
            self._derived(self.indices),
            self._extensions(),
        )
        if doubt := next(doubts, None):
            raise InputError(f"{self.reading.path}: {doubt}")
        if len(self.parts) > 1:
            self.reading.notes.append(
                f"The columns {_titles(self.parts)} are taken as fleets that catch one species, "
                "and all count towards its catch."
            )
        if doubt := next(self._derived(self.efforts), None):
            if not any(one.stem == "cpue" for one in self._of("index")):
                raise InputError(f"{self.reading.path}: {doubt}")
            self.reading.notes.append(f"No effort is read, since {doubt}")
            for one in self.efforts:
                one.column.is_read = False

    def _check_bound(self, bound: Series, kind: Qualifier) -> None:
        """`catch_upper` may be from the upper estuary, unless it bounds a catch that is read."""
        own, values = self._of(bound.quantity), bound.column.numbers(True, [])[self.order]
        bounded = [x.values for x in own if bound.key in (ALL, without_version(x.suffix))]
        excess = (sum(bounded) - values) * (1 if kind is LOWER else -1)
        if own and (not bounded or (excess < 0).any()):
            naming = f"{setting(f'columns.{bound.stem}_extra', bound.title)} {_naming(own)}"
            raise InputError(
                f"{self.reading.path}: {bound.title} is named as {kind.description}, but does not "
                f"bound {_titles(own)}. Leave it out with {self.reading.ignoring(bound.column)}. "
                f"If they are fleets, name them, as in {naming}."
            )

    def _of(self, quantity: str) -> list[Series]:
        return [one for one in self.columns if one.quantity == quantity]

    def _species(self) -> Iterator[str]:
        caught = {SPECIES.within(one.suffix) for one in self.catches}
        uncaught = [one for one in self.indices if SPECIES.within(one.suffix) not in caught]
        for columns in (self.catches, uncaught):
            named = [one for one in columns if SPECIES.within(one.suffix)]
            if any(itertools.starmap(_are_two_species, itertools.combinations(named, 2))):
                reason = f"{_titles(named)} seem to be of different species"
                yield from self._doubt(reason, self._best_first(named), chooses=True)
        for catch, index in itertools.product(self.catches, uncaught):
            if _are_two_species(catch, index):
                reason = f"{_titles([catch, index])} seem to be of different species"
                yield from self._doubt(reason, [catch, index])
        # The choice of one catch column does not make the others' indices its own.
        chosen = [
            meaning(one.title) for one in self.catches if one.column.is_mapped and not one.suffix
        ]
        unread = [meaning(column.title) for column in self.reading.unread]
        keys = {x.key for x in unread if x and x.quantity == "catch"} - {ALL}
        for titled, index in itertools.product(filter(None, chosen), self.indices):
            if titled.key != ALL and index.suffix in keys and not _is_fleet(index.suffix):
                reason = f"{index.title} seems to go with another catch than the one that is read"
                yield from self._doubt(reason, [*self.catches[:1], index])

    def _derived(self, columns: list[Series]) -> Iterator[str]:
        """Find the columns that were worked out from others, or are versions of them."""
        values = {one: one.values for one in columns}
        for one, other in itertools.permutations(columns, 2):
            if relations.is_running_total(one.values, other.values):
                reason = f"{one.title} is the running total of {other.title}"
                yield from self._doubt(reason, [other, one])
            if one.quantity == "index" and relations.is_logarithm(one.values, other.values):
                reason = f"{one.title} is the logarithm of {other.title}"
                yield from self._doubt(reason, [other, one])
        for one in columns:
            rest = [x for x in columns if x is not one and x.suffix]
            total = sum((x.values for x in rest), np.zeros(()))
            if rest[1:] and relations.is_running_total(one.values, total):
                reason = f"{one.title} is the running total of {_titles(rest)}"
                yield from self._doubt(reason, [rest[0], one])
        # Fleets are often given fixed shares of a total, so those that are surely fleets may be.
        unsure = [one for one in columns if not self._is_surely_a_fleet(one)]
        for one in columns:
            if (ends := relations.bounds_of(one, values)) and set(ends) <= set(unsure):
                reason = f"{_titles(ends)} lie to each side of {one.title}, as its bounds would"
                yield from self._doubt(reason, [one, *ends])
        for one, other in itertools.combinations(columns, 2):
            # A plain catch or effort beside the fleets' is checked as their total.
            is_total = one.quantity != "index" and not (one.suffix and other.suffix)
            if is_total or one.stem != other.stem:
                continue
            times = relations.fixed_multiple(other.values, one.values)
            if times and any(x.suffix and x in unsure for x in (one, other)):
                reason = f"{other.title} is always {times:.3g} times {one.title}"
                yield from self._doubt(reason, [one, other])
        for one in columns:
            versions = [x for x in columns if x is one or _are_versions(one, x)]
            if versions[1:]:
                reason = f"{_titles(versions)} seem to be versions of one {one.quantity}"
                yield from self._doubt(reason, self._best_first(versions))

    def _not_fleets(self) -> Iterator[str]:
        """Catches are summed only where something shows that they are parts of one catch."""
        parts = self.parts
        if len(parts) < 2 or len(parts) < len(self.catches):
            return
        named = [one for one in parts if one.suffix not in REMAINDERS]
        has_species = any(SPECIES.within(x.suffix) and not _is_fleet(x.suffix) for x in named)
        gears = [one for one in named if one.column.is_mapped or _is_fleet(one.suffix)]
        # Among gears, one more name is one more gear, unless it only adds a word to another's.
        are_named_so = (
            2 * len(gears) > len(named)
            or all(_is_fleet(x.suffix) or x.suffix in LABELS for x in named)
        ) and not any(
            _extends(one, other) or _differ_only_by_unknown_words(one, other)
            for one, other in itertools.permutations(parts, 2)
        )
        has_estimate = any(not (without_version(x.suffix) or _is_fleet(x.suffix)) for x in named)
        if has_species or has_estimate or not (are_named_so or self._fish_apart(parts)):
            reason = f"{_titles(parts)} could be fleets, species or estimates of one catch"
            yield from self._doubt(reason, self._best_first(parts), chooses=True)

    def _split_twice(self) -> Iterator[str]:
        if sets := relations.equal_sums({one: one.values for one in self.parts}):
            reason = f"{_titles(sets[0])} sum to the same catch as {_titles(sets[1])}"
            yield from self._doubt(reason, [*sets[0], *sets[1]], together=len(sets[0]))

    def _extensions(self) -> Iterator[str]:
        """`cpue_spread` says something of `cpue`, for all we know, unless it stands on its own."""
        errors = {one.key for one in self.columns if one.is_error}
        for one, base in itertools.permutations(self.indices, 2):
            if one.stem != base.stem or not _extends(one, base):
                continue
            stands_alone = (
                one.suffix in errors
                or one.suffix in [x.suffix for x in (*self.catches, *self.efforts)]
                or not np.array_equal(np.isnan(one.values), np.isnan(base.values))
            )
            if not stands_alone:
                reason = f"{one.title} could be another index, or a statistic of {base.title}"
                yield from self._doubt(reason, [base, one])

    def _is_surely_a_fleet(self, one: Series) -> bool:
        if one.column.is_mapped or _is_fleet(one.suffix):
            return True
        has_both = all(
            one.suffix in [x.suffix for x in own] for own in (self.efforts, self.catches)
        )
        return has_both and not SPECIES.within(one.suffix)

    def _fish_apart(self, catches: list[Series]) -> bool:
        """Say whether each has an effort or a catch rate, and no two share their effort."""
        rates = {one.suffix: np.where(one.values > 0, one.values, np.nan) for one in self.indices}
        efforts = {
            one.suffix: one.values / rates[one.suffix] for one in catches if one.suffix in rates
        }
        efforts |= {one.suffix: one.values for one in self.efforts}
        if not all(one.suffix in efforts for one in catches):
            return False
        pairs = itertools.combinations([efforts[one.suffix] for one in catches], 2)
        ratios = filter(None, itertools.starmap(relations.fixed_multiple, pairs))
        return not any(abs(ratio - 1) < relations.ROUNDING for ratio in ratios)

    def _best_first(self, columns: list[Series]) -> list[Series]:
        """A catch that has an index is likelier to be the one wanted than one that has none."""
        indexed = {one.suffix for one in self.indices}
        return sorted(columns, key=lambda x: ("nominal" in x.suffix, x.suffix not in indexed))

    def _doubt(
        self, reason: str, columns: list[Series], chooses: bool = False, together: int = 1
    ) -> Iterator[str]:
        """Yield a doubt with the settings that would settle it, unless they are already given.

        The first of the `columns`, or so many `together`, are the likeliest to be wanted. With
        `chooses`, the rest of the file must follow the choice, as it must that of a species.
        """
        if not (unnamed := [x for x in columns if x.suffix and not x.column.is_mapped]):
            return
        wanted, last = columns[0], columns[-1]
        if chooses:
            own = {x.stem: x for x in self.columns if x.suffix == wanted.suffix}.values()
            alone = " ".join(setting(f"columns.{x.stem}", x.title) for x in own if not x.is_error)
            remedy = f"To read one alone, name it, as in {alone}."
        else:
            ignoring = self.reading.ignoring(*(one.column for one in columns[together:]))
            remedy = f"Leave out what is not wanted, as with {ignoring}."
            if wanted.quantity == last.quantity == "index":
                error = setting(f"columns.{wanted.name}_se", last.title)
                remedy += f" If {last.title} is a standard error, set {error}."
        what = "independent indices of" if last.quantity == "index" else "fleets that fish"
        yield f"{reason}. {remedy} If they are {what} one stock, set {_naming(unnamed)}."


def _is_fleet(name: str) -> bool:
    return bool(FLEETS.within(name) or FATES.within(name))


def _words(column: Series) -> set[str]:
    return set(without_version(column.suffix).split("_")) - {""}


def _are_two_species(one: Series, other: Series) -> bool:
    ours, theirs = SPECIES.within(one.suffix), SPECIES.within(other.suffix)
    return not (ours <= theirs or theirs <= ours)


def _are_versions(one: Series, other: Series) -> bool:
    """An old survey and the new one that took over from it are two, since they seldom overlap."""
    if one.quantity == "catch" and not (one.suffix and other.suffix):
        return False  # A plain catch is checked as the total of the others.
    is_marked = [without_version(x.suffix) != x.suffix for x in (one, other)]
    if len(stems := {one.stem, other.stem}) > 1:
        is_nominal = "nominal" in one.suffix + other.suffix
        if "survey" in stems or not (all(is_marked) or is_nominal):
            return False
    ours, theirs = one.values > 0, other.values > 0
    overlaps = 2 * (ours & theirs).sum() > min(ours.sum(), theirs.sum())
    return bool(any(is_marked) and _words(one) == _words(other) and overlaps)


def _extends(column: Series, base: Series) -> bool:
    """Say whether its name is another's with a word added, which is no fleet's or survey's."""
    added = "_".join(_words(column) - _words(base))
    return _words(base) < _words(column) and not (
        _is_fleet(added) or KINDS_OF_SURVEY.within(added) or added in LABELS
    )


def _differ_only_by_unknown_words(one: Series, other: Series) -> bool:
    """Two columns of one gear are of two species, unless something else tells them apart."""
    apart = _words(one) ^ _words(other)
    is_known = any(_is_fleet(word) or word in LABELS for word in apart)
    return bool(FLEETS.within(one.suffix) and apart) and not is_known


def _titles(columns: Sequence[Series]) -> str:
    return listed(one.title for one in columns)


def _naming(columns: Sequence[Series]) -> str:
    return " ".join(setting(f"columns.{one.name}", one.title) for one in columns)
