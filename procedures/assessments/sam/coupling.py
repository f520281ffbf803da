"""SAM's settings, checked against the data and filled with the defaults of its `defcon`."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from mse.data.at_age import Design
from mse.data.wording import listed
from mse.errors import InputError, suggest

Key = tuple[tuple[int, ...], ...]
"""Cells with one number share a parameter, and -1 has none. The columns are the ages."""

RANDOM_WALK, RICKER, BEVERTON_HOLT = 0, 1, 2
INDEPENDENT, COMPOUND, AUTOREGRESSIVE = 0, 1, 2
_BIOMASS_TREAT = {0: "spawning", 5: "biomass", 6: "numbers"}

SUPPORTED = (
    *("minAge", "maxAge", "maxAgePlusGroup", "keyLogFsta", "corFlag", "keyLogFpar", "keyQpow"),
    *("keyVarF", "keyVarLogN", "keyVarObs", "obsCorStruct", "keyCorObs", "fbarRange"),
    *("stockRecruitmentModelCode", "noScaledYears", "keyScaledYears", "keyParScaledYA"),
    "keyBiomassTreat",
)
_ONLY_OFF: dict[str, tuple[object, ...]] = {
    "obsLikelihoodFlag": ("LN",),
    "seasonTimes": (0, 1),
    "isFishingSeason": (1,),
    **dict.fromkeys(["keyVarLogP", "keyXtraSd"], ()),
    **dict.fromkeys(["keyLogFmu", "keyLogFrho", "keyLogFseason", "predVarObsLink"], (-1,)),
    **dict.fromkeys(["keyLogFbound_kappa", "keyLogFbound_alpha", "keyLogFbound_tau"], (-1,)),
    **dict.fromkeys(["fracMixF", "fracMixN", "fracMixObs", "logNMeanAssumption"], (0,)),
    **dict.fromkeys(["stockWeightModel", "catchWeightModel", "matureModel"], (0,)),
    **dict.fromkeys(["mortalityModel", "initState", "recruitmentAutocorrelation"], (0,)),
}
"""The parts of SAM that this model lacks, with the values that switch them off."""
_WITHOUT_EFFECT = (
    *("fixVarToWeight", "constRecBreaks", "hockeyStickCurve", "seasonFirstYear"),
    *("seasonFixedEffect", "keyStockWeightMean", "keyStockWeightObsVar", "keyCatchWeightMean"),
    *("keyCatchWeightObsVar", "keyMatureMean", "keyMortalityMean", "keyMortalityObsVar"),
    *("simFlag", "resFlag"),
)
"""These act only through those parts, or on weighted observations, or on what SAM reports."""


@dataclasses.dataclass(frozen=True)
class Coupling:
    """The rows of a key are the series: the catches, and then the surveys."""

    designs: tuple[Design, ...]
    """With the plus groups and the kinds of total that the settings give them."""
    states: Key
    """Which state of log F each catching fleet has at each age."""
    correlation: tuple[int, ...]
    """`corFlag`, by catching fleet."""
    sd_f: tuple[int, ...]
    """By state."""
    sd_n: tuple[int, ...]
    sd_observed: Key
    catchability: Key
    power: Key
    distance: Key
    """From each age to the next, in a series whose errors are correlated."""
    recruitment: int
    scaled_years: tuple[int, ...]
    scale: Key
    """By scaled year."""


def count(key: Key | Sequence[int]) -> int:
    """The number of parameters in a key."""
    return int(np.max(key, initial=-1)) + 1


def resolve(
    given: Mapping[str, object],
    designs: Sequence[Design],
    ages: Sequence[int],
    has_data: np.ndarray,
    where: str,
) -> Coupling:
    """`has_data` is by series and age. `where` comes before a setting's name in a message."""
    return _Settings(given, designs, ages, has_data, where).coupling()


def fbar_ages(given: Mapping[str, object], where: str) -> tuple[int, int] | None:
    match given.get("fbarRange"):
        case None:
            return None
        case [int() | float() as first, int() | float() as last] if first <= last:
            return int(first), int(last)
    raise InputError(f"{where}fbarRange must be the first and the last age, such as [2,4].")


class _Settings:
    def __init__(
        self,
        given: Mapping[str, object],
        designs: Sequence[Design],
        ages: Sequence[int],
        has_data: np.ndarray,
        where: str,
    ) -> None:
        self.given = {name: x for name, x in given.items() if x is not None}
        self.designs, self.ages, self.where = designs, np.array(ages), where
        self.is_catch = np.array([one.is_catch for one in designs])[:, None]
        # SAM files a total under the first age.
        spans = np.array([one.ages if one.at_age else (ages[0],) * 2 for one in designs])
        self.covered = (spans[:, :1] <= self.ages) & (self.ages <= spans[:, 1:])
        self.has_data = has_data & self.covered

    def coupling(self) -> Coupling:
        self.refuse_unsupported()
        catches, surveys = self.covered & self.is_catch, self.covered & ~self.is_catch
        caught, fleets = self.has_data & self.is_catch, int(self.is_catch.sum())
        states = self.key("keyLogFsta", _by_age(caught), caught, self.is_catch)
        if len(np.unique(states[states >= 0])) < sum(len(set(x[x >= 0])) for x in states):
            raise self.error(
                "keyLogFsta", "gives two fleets the same state of F. Give each its own"
            )
        sd_f = self.key("keyVarF", _by_series(catches), states >= 0, self.is_catch)
        sd_f = np.array([sd_f[states == state][0] for state in range(states.max() + 1)])
        sd_n = np.minimum(np.arange(len(self.ages)), 1)[None]
        scaled_years, scale = self.scaling()
        return Coupling(
            self.as_observed(),
            _frozen(states[:fleets]),
            self.flags("corFlag", AUTOREGRESSIVE, fleets, (INDEPENDENT, COMPOUND, AUTOREGRESSIVE)),
            tuple(self.numbered("keyVarF", sd_f).tolist()),
            _frozen(self.key("keyVarLogN", sd_n, sd_n >= 0))[0],
            _frozen(self.key("keyVarObs", _by_series(self.covered), self.has_data, self.covered)),
            _frozen(self.key("keyLogFpar", _by_age(surveys), allowed=surveys)),
            _frozen(self.key("keyQpow", np.full(surveys.shape, -1), allowed=surveys)),
            _frozen(self.distances()),
            self.recruitment(),
            scaled_years,
            _frozen(scale),
        )

    def error(self, name: str, problem: str) -> InputError:
        return InputError(f"{self.where}{name} {problem}.")

    def refuse_unsupported(self) -> None:
        for name in self.given:
            if name in _ONLY_OFF:
                if used := [x for x in self.cells(name) if x not in (None, *_ONLY_OFF[name])]:
                    problem = f"has {used[0]}, which is a part of SAM that this model lacks"
                    raise self.error(name, problem)
            elif name not in (*SUPPORTED, *_WITHOUT_EFFECT):
                problem = f"is not a setting that this model has. {suggest(name, SUPPORTED)}"
                raise self.error(name, problem.removesuffix("."))
        ages = f"the data have the ages {self.ages[0]} to {self.ages[-1]}"
        for name, age in ("minAge", self.ages[0]), ("maxAge", self.ages[-1]):
            if name in self.given and self.whole(name).tolist() != [age]:
                raise self.error(name, f"is {listed(self.whole(name))}, but {ages}")
        if (span := fbar_ages(self.given, self.where)) and not set(span) <= set(self.ages):
            raise self.error("fbarRange", f"is {list(span)}, but {ages}")

    def cells(self, name: str) -> list[object]:
        cells = np.array(self.given[name], object).ravel().tolist()
        if any(isinstance(x, list | tuple | dict) for x in cells):
            raise self.error(name, "has rows of different lengths")
        return cells

    def whole(self, name: str) -> np.ndarray:
        cells = [-1 if x is None else x for x in self.cells(name)]
        for x in cells:
            if isinstance(x, bool) or not isinstance(x, int | float) or x % 1 or abs(x) > 1e6:
                raise self.error(name, f"has {x!r}, but needs whole numbers")
        return np.array(cells, int)

    def flags(self, name: str, usual: int, size: int, known: Sequence[int]) -> tuple[int, ...]:
        flags = self.whole(name) if name in self.given else np.array([usual])
        if len(flags) not in (1, size):
            raise self.error(name, f"has {len(flags)} values, but needs {size}")
        for flag in set(flags) - set(known):
            raise self.error(name, f"is {flag}, but this model has only {listed(known)}")
        return tuple(np.broadcast_to(flags, size).tolist())

    def matrix(self, name: str, usual: np.ndarray) -> np.ndarray:
        if name not in self.given:
            return usual
        values, shape = self.whole(name), np.shape(np.array(self.given[name], object))
        rows, columns = usual.shape
        if values.size != usual.size or (len(shape) > 1 and shape != usual.shape and usual.size):
            series = f" ({listed([x.name for x in self.designs])})" * (rows == len(self.designs))
            raise self.error(
                name,
                f"has {' by '.join(map(str, shape)) or 1} values, but needs {rows} "
                f"row{'s' * (rows != 1)}{series} of {columns}",
            )
        return np.maximum(values.reshape(usual.shape), -1)

    def key(
        self,
        name: str,
        usual: np.ndarray,
        needed: np.ndarray | bool = False,
        allowed: np.ndarray | bool = True,
    ) -> np.ndarray:
        """As in SAM, a cell that is not `allowed` is never read."""
        key = np.where(allowed, self.matrix(name, usual), -1)
        for row, age in np.argwhere(needed & (key < 0))[:1]:
            series = f" of {self.designs[row].name}" * (len(key) == len(self.designs))
            raise self.error(name, f"has -1 at age {self.ages[age]}{series}, which needs a number")
        return self.numbered(name, key)

    def numbered(self, name: str, key: np.ndarray) -> np.ndarray:
        for number in sorted(set(range(key.max(initial=-1))) - set(key.flat))[:1]:
            raise self.error(
                name,
                f"has no {number} where it would be used. Number the parameters from 0 with no "
                "gaps, and check that the rows follow " + listed([x.name for x in self.designs]),
            )
        return key

    def as_observed(self) -> tuple[Design, ...]:
        designs, size = list(self.designs), len(self.designs)
        is_oldest = [one.at_age is not None and one.ages[1] == self.ages[-1] for one in designs]
        plus = [one.has_plus_group or old for one, old in zip(designs, is_oldest, strict=True)]
        if "maxAgePlusGroup" in self.given:
            flags = self.flags("maxAgePlusGroup", 1, size, (0, 1))
            # Older versions have one flag, which is the stock's.
            plus = plus if len(self.cells("maxAgePlusGroup")) == 1 else list(map(bool, flags))
            if not flags[0]:
                raise self.error("maxAgePlusGroup", "is 0, but the last age must be a plus group")
        treat = self.flags("keyBiomassTreat", -1, size, (-1, *_BIOMASS_TREAT))
        return tuple(
            dataclasses.replace(one, has_plus_group=has_plus)
            if one.at_age
            else dataclasses.replace(one, total=_BIOMASS_TREAT.get(code, one.total))  # type: ignore[arg-type]
            for one, has_plus, code in zip(designs, plus, treat, strict=True)
        )

    def distances(self) -> np.ndarray:
        size, name = len(self.designs), "obsCorStruct"
        kinds = [str(x).upper() for x in self.cells(name)] if name in self.given else ["ID"] * size
        if len(kinds) != size:
            raise self.error(name, f"has {len(kinds)} values, but needs {size}")
        for kind in set(kinds) - {"ID", "AR"}:
            raise self.error(name, f"has {kind}, but this model has only ID and AR")
        gaps = (np.array(kinds) == "AR")[:, None] & self.covered[:, :-1] & self.covered[:, 1:]
        return self.key("keyCorObs", _by_series(gaps), gaps, gaps)

    def recruitment(self) -> int:
        name = "stockRecruitmentModelCode"
        (code,) = self.flags(name, RANDOM_WALK, 1, (RANDOM_WALK, RICKER, BEVERTON_HOLT))
        if code != RANDOM_WALK and self.ages[0] > 1:
            problem = f"is {code}, but a curve needs recruits of age 0 or 1, not {self.ages[0]}"
            raise self.error(name, problem)
        return code

    def scaling(self) -> tuple[tuple[int, ...], np.ndarray]:
        years = self.whole("keyScaledYears").tolist() if "keyScaledYears" in self.given else []
        if "noScaledYears" in self.given:
            if (stated := self.whole("noScaledYears").tolist()) == [0]:
                return (), np.zeros((0, len(self.ages)), int)
            if stated != [len(years)]:
                problem = f"is {listed(stated)}, but keyScaledYears has {len(years)} years"
                raise self.error("noScaledYears", problem)
        if len(set(years)) < len(years):
            raise self.error("keyScaledYears", "has a year twice")
        usual = _by_series(np.ones((len(years), len(self.ages)), bool))
        return tuple(years), self.key("keyParScaledYA", usual)


def _by_age(cells: np.ndarray) -> np.ndarray:
    """Number the cells in order, with each row's two oldest sharing a number."""
    is_oldest = cells & (cells.cumsum(1) == cells.sum(1, keepdims=True)) & (cells.cumsum(1) > 1)
    return np.where(cells, (cells & ~is_oldest).cumsum().reshape(cells.shape) - 1, -1)


def _by_series(cells: np.ndarray) -> np.ndarray:
    return np.where(cells, cells.any(1).cumsum()[:, None] - 1, -1)


def _frozen(key: np.ndarray) -> Key:
    return tuple(map(tuple, key.tolist()))
