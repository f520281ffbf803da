"""Whether several columns of catch, effort or an index are really several fleets or indices.

Fleets' catches are summed and indices are fitted as independent, so a species, a second estimate
or a running total that passed for one would give a wrong answer. The evidence is in the columns'
names, in which other columns share those names, and in the numbers.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from mse.data.columns import relations, vocabulary
from mse.data.columns.headings import Bounds, Headings
from mse.data.columns.names import ALL, ERRORS, Meaning, meaning
from mse.data.columns.reading import Reading
from mse.data.columns.vocabulary import LOWER, fleet_words, species_words, without_version
from mse.data.wording import listed, setting
from mse.errors import InputError

_AS_SIMULATED = ("overall", "species", "area")
"""`mse export` starts with these the names of catch rates that it takes from the same fishing."""


@dataclasses.dataclass(frozen=True, eq=False)
class Column:
    position: int
    title: str
    meaning: Meaning
    values: np.ndarray
    """In order of area, fleet and time."""
    is_mapped: bool

    @property
    def key(self) -> str:
        return "" if self.meaning.key in (ALL, self.meaning.stem) else self.meaning.key


@dataclasses.dataclass(frozen=True)
class Doubt:
    reason: str
    columns: Sequence[Column]
    """The likeliest to be wanted comes first."""
    chooses: bool = False
    """Whether the rest of the file must follow the choice, as it must that of a species."""
    wanted: int = 1
    """How many of the first columns are wanted together."""


class Siblings:
    def __init__(self, reading: Reading, headings: Headings, values: dict[int, np.ndarray]) -> None:
        """`values` has each column's numbers, in order of area, fleet and time."""
        self.reading, header, mapped = reading, reading.table.header, reading.mapped.values()
        self.columns = [
            Column(i, header[i], own, values[i], i in mapped)
            for i, own in headings.items()
            if (values[i] > 0).any()
        ]
        self.catches, self.efforts, indices = map(self._of, ("catch", "effort", "index"))
        self.indices = [x for x in indices if x.key.split("_")[0] not in _AS_SIMULATED]

    def settle(self) -> list[int]:
        """Refuse what is in doubt. Returns the columns that can be left out instead."""
        for doubt in itertools.chain(
            self._species(),
            self._derived(self.catches),
            self._versions(self.catches),
            self._not_fleets(),
            self._split_twice(),
            self._derived(self.indices),
            self._versions(self.indices),
            self._extensions(),
        ):
            if not _is_settled(doubt):
                raise InputError(f"{self.reading.path}: {self._explained(doubt)}")
        if len(parts := self._named_catches()) > 1:
            self.reading.notes.append(
                f"The columns {_titles(parts)} are taken as fleets that catch one species, and "
                "all count towards its catch."
            )
        for doubt in itertools.chain(self._derived(self.efforts), self._versions(self.efforts)):
            if _is_settled(doubt):
                continue
            if not any(one.meaning.stem == "cpue" for one in self._of("index")):
                raise InputError(f"{self.reading.path}: {self._explained(doubt)}")
            self.reading.notes.append(f"No effort is read, since {self._explained(doubt)}")
            return [one.position for one in self.efforts]
        return []

    def check_bounds(self, bounds: Bounds, values: dict[int, np.ndarray]) -> None:
        """`catch_upper` may be from the upper estuary, unless it bounds a catch that is read."""
        for position, (kind, subject) in bounds.items():
            own = self._of(subject.quantity)
            bounded = [x.values for x in own if subject.key in (ALL, without_version(x.key))]
            excess = (sum(bounded) - values[position]) * (1 if kind is LOWER else -1)
            if own and (not bounded or (excess < 0).any()):
                title = self.reading.table.header[position]
                fleets = {f"{subject.stem}_extra": title} | {x.meaning.name: x.title for x in own}
                naming = " ".join(setting(f"columns.{key}", x) for key, x in fleets.items())
                raise InputError(
                    f"{self.reading.path}: {title} is named as {kind.description}, but does not "
                    f"bound {_titles(own)}. Leave it out with {self.reading.ignoring([position])}."
                    f" If they are fleets, name them, as in {naming}."
                )

    def _of(self, quantity: str) -> list[Column]:
        return [one for one in self.columns if one.meaning.quantity == quantity]

    def _named_catches(self) -> list[Column]:
        return [one for one in self.catches if one.key]

    def _species(self) -> Iterator[Doubt]:
        caught = {species_words(one.key) for one in self.catches}
        uncaught = [one for one in self.indices if species_words(one.key) not in caught]
        for columns in (self.catches, uncaught):
            named = [one for one in columns if species_words(one.key)]
            if any(itertools.starmap(_are_two_species, itertools.combinations(named, 2))):
                reason = f"{_titles(named)} seem to be of different species"
                yield Doubt(reason, self._best_first(named), chooses=True)
        for catch, index in itertools.product(self.catches, uncaught):
            if _are_two_species(catch, index):
                reason = f"{_titles([catch, index])} seem to be of different species"
                yield Doubt(reason, [catch, index])
        # The choice of one catch column does not make the others' indices its own.
        chosen = [meaning(one.title) for one in self.catches if one.is_mapped and not one.key]
        unread = map(meaning, self.reading.titles_unread())
        keys = {x.key for x in unread if x and x.quantity == "catch"} - {ALL}
        for titled, index in itertools.product(filter(None, chosen), self.indices):
            if titled.key != ALL and index.key in keys and not _is_fleet(index.key):
                reason = f"{index.title} seems to go with another catch than the one that is read"
                yield Doubt(reason, [*self.catches[:1], index])

    def _derived(self, columns: list[Column]) -> Iterator[Doubt]:
        values = {one: one.values for one in columns}
        for one, other in itertools.permutations(columns, 2):
            if relations.is_running_total(one.values, other.values):
                yield Doubt(f"{one.title} is the running total of {other.title}", [other, one])
            if one.meaning.quantity == "index" and relations.is_logarithm(one.values, other.values):
                yield Doubt(f"{one.title} is the logarithm of {other.title}", [other, one])
        for one in columns:
            rest = [x for x in columns if x is not one and x.key]
            total = np.sum([x.values for x in rest], axis=0)
            if rest[1:] and relations.is_running_total(one.values, total):
                yield Doubt(f"{one.title} is the running total of {_titles(rest)}", [rest[0], one])
        # Fleets are often given fixed shares of a total, so those that are surely fleets may be.
        unsure = [one for one in columns if not self._is_surely_a_fleet(one)]
        for one in columns:
            if (ends := relations.bounds_of(one, values)) and set(ends) <= set(unsure):
                reason = f"{_titles(ends)} lie to each side of {one.title}, as its bounds would"
                yield Doubt(reason, [one, *ends])
        for one, other in itertools.combinations(columns, 2):
            # A plain catch or effort beside the fleets' is checked as their total.
            is_total = one.meaning.quantity != "index" and not (one.key and other.key)
            if is_total or one.meaning.stem != other.meaning.stem:
                continue
            times = relations.fixed_multiple(other.values, one.values)
            if times and any(x.key and x in unsure for x in (one, other)):
                yield Doubt(f"{other.title} is always {times:.3g} times {one.title}", [one, other])

    def _versions(self, columns: list[Column]) -> Iterator[Doubt]:
        for one in columns:
            versions = [x for x in columns if x is one or _are_versions(one, x)]
            if versions[1:]:
                reason = f"{_titles(versions)} seem to be versions of one {one.meaning.quantity}"
                yield Doubt(reason, self._best_first(versions))

    def _not_fleets(self) -> Iterator[Doubt]:
        """Catches are summed only where something shows that they are parts of one catch."""
        parts = self._named_catches()
        if len(parts) < 2 or len(parts) < len(self.catches):
            return
        named = [one for one in parts if not vocabulary.is_remainder(one.key)]
        has_species = any(species_words(x.key) and not _is_fleet(x.key) for x in named)
        gears = [one for one in named if one.is_mapped or _is_fleet(one.key)]
        # Among gears, one more name is one more gear, unless it only adds a word to another's.
        are_named_so = (
            2 * len(gears) > len(named)
            or all(_is_fleet(x.key) or vocabulary.is_label(x.key) for x in named)
        ) and not any(
            _extends(one, other) or _differ_only_by_unknown_words(one, other)
            for one, other in itertools.permutations(parts, 2)
        )
        has_estimate = any(not (without_version(x.key) or _is_fleet(x.key)) for x in named)
        if has_species or has_estimate or not (are_named_so or self._fish_apart(parts)):
            reason = f"{_titles(parts)} could be fleets, species or estimates of one catch"
            yield Doubt(reason, self._best_first(parts), chooses=True)

    def _split_twice(self) -> Iterator[Doubt]:
        if sets := relations.equal_sums({one: one.values for one in self._named_catches()}):
            reason = f"{_titles(sets[0])} sum to the same catch as {_titles(sets[1])}"
            yield Doubt(reason, [*sets[0], *sets[1]], wanted=len(sets[0]))

    def _extensions(self) -> Iterator[Doubt]:
        """`cpue_spread` says something of `cpue`, for all we know, unless it stands on its own."""
        errors = {one.meaning.key for one in self.columns if one.meaning.quantity in ERRORS}
        for one, base in itertools.permutations(self.indices, 2):
            if one.meaning.stem != base.meaning.stem or not _extends(one, base):
                continue
            stands_alone = (
                one.key in errors
                or one.key in [x.key for x in (*self.catches, *self.efforts)]
                or not np.array_equal(np.isnan(one.values), np.isnan(base.values))
            )
            if not stands_alone:
                reason = f"{one.title} could be another index, or a statistic of {base.title}"
                yield Doubt(reason, [base, one])

    def _has_effort(self, column: Column) -> bool:
        return any(one.key == column.key for one in self.efforts)

    def _is_surely_a_fleet(self, column: Column) -> bool:
        if column.is_mapped or _is_fleet(column.key):
            return True
        has_both = self._has_effort(column) and any(x.key == column.key for x in self.catches)
        return has_both and not species_words(column.key)

    def _fish_apart(self, catches: list[Column]) -> bool:
        """Whether each has an effort or a catch rate, and no two share their effort."""
        rates = {one.key: np.where(one.values > 0, one.values, np.nan) for one in self.indices}
        efforts = {one.key: one.values / rates[one.key] for one in catches if one.key in rates}
        efforts |= {one.key: one.values for one in self.efforts}
        if not all(one.key in efforts for one in catches):
            return False
        pairs = itertools.combinations([efforts[one.key] for one in catches], 2)
        ratios = filter(None, itertools.starmap(relations.fixed_multiple, pairs))
        return not any(abs(ratio - 1) < relations.ROUNDING for ratio in ratios)

    def _best_first(self, columns: list[Column]) -> list[Column]:
        """A catch that has an index is likelier to be the one wanted than one that has none."""
        indexed = {one.key for one in self.indices}
        return sorted(columns, key=lambda x: ("nominal" in x.key, x.key not in indexed))

    def _explained(self, doubt: Doubt) -> str:
        """The doubt, the settings that leave out what is doubted, and those that keep it."""
        wanted, rest = doubt.columns[0], doubt.columns[doubt.wanted :]
        if doubt.chooses:
            own = {x.meaning.stem: x for x in self.columns if x.key == wanted.key}
            chosen = [x for x in own.values() if x.meaning.quantity not in ERRORS]
            alone = " ".join(setting(f"columns.{x.meaning.stem}", x.title) for x in chosen)
            remedy = f"To read one alone, name it, as in {alone}."
        else:
            ignoring = self.reading.ignoring([one.position for one in rest])
            remedy = f"Leave out what is not wanted, as with {ignoring}."
        kept = [x for x in doubt.columns if x.key and not x.is_mapped]
        each = " ".join(setting(f"columns.{x.meaning.name}", x.title) for x in kept)
        last = rest[-1]
        what = "independent indices of one stock"
        if last.meaning.quantity != "index":
            what = "fleets that fish one stock"
        elif not doubt.chooses and wanted.meaning.quantity == "index":
            error = setting(f"columns.{wanted.meaning.name}_se", last.title)
            remedy += f" If {last.title} is a standard error, set {error}."
        return f"{doubt.reason}. {remedy} If they are {what}, set {each}."


def _is_settled(doubt: Doubt) -> bool:
    return all(one.is_mapped for one in doubt.columns if one.key)


def _is_fleet(name: str) -> bool:
    return bool(fleet_words(name)) or vocabulary.is_fate(name)


def _words(column: Column) -> set[str]:
    return set(without_version(column.key).split("_")) - {""}


def _are_two_species(one: Column, other: Column) -> bool:
    ours, theirs = species_words(one.key), species_words(other.key)
    return not (ours <= theirs or theirs <= ours)


def _are_versions(one: Column, other: Column) -> bool:
    """An old survey and the new one that took over from it are two, since they seldom overlap."""
    if one.meaning.quantity == "catch" and not (one.key and other.key):
        return False  # A plain catch is checked as the total of the others.
    is_marked = [without_version(x.key) != x.key for x in (one, other)]
    if len(stems := {one.meaning.stem, other.meaning.stem}) > 1:
        is_nominal = "nominal" in one.key + other.key
        if "survey" in stems or not (all(is_marked) or is_nominal):
            return False
    ours, theirs = one.values > 0, other.values > 0
    overlaps = 2 * (ours & theirs).sum() > min(ours.sum(), theirs.sum())
    return bool(any(is_marked) and _words(one) == _words(other) and overlaps)


def _extends(column: Column, base: Column) -> bool:
    """Whether its name is another's with a word added, which is no fleet's or survey's."""
    added = "_".join(_words(column) - _words(base))
    return _words(base) < _words(column) and not (
        _is_fleet(added) or vocabulary.is_kind_of_survey(added) or vocabulary.is_label(added)
    )


def _differ_only_by_unknown_words(one: Column, other: Column) -> bool:
    """Two columns of one gear are of two species, unless something else tells them apart."""
    apart = _words(one) ^ _words(other)
    is_known = any(_is_fleet(word) or vocabulary.is_label(word) for word in apart)
    return bool(fleet_words(one.key) and apart) and not is_known


def _titles(columns: Sequence[Column]) -> str:
    return listed(one.title for one in columns)
