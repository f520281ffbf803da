"""The units that headers and settings give, and the conversion of catches to tonnes."""

import re
from fractions import Fraction

from mse.data.wording import plain

_TONNES = {
    r"t|mt|tonnes?|metric_tonn?e?s?": Fraction(1),
    r"kgs?|kilos?|kilogram(me)?s?": Fraction(1, 1000),
    r"g|gram(me)?s?": Fraction(1, 10**6),
    r"lbs?|pounds?": Fraction(45359237, 10**11),
    r"kt|kilotonnes?": Fraction(1000),
}
_THOUSAND = r"x?_?1?_?000s?|thousands?|10_3|10³"
_MILLION = r"millions?|10_6|10⁶"
_MILLIONS = {
    r"billions?|(10|1e)_?9": 1e3,
    r"millions?|(10|1e)_?6|000_000s?": 1.0,
    r"thousands?|(10|1e)_?3|x?1?000s?": 1e-3,
    r"individuals|units_1": 1e-6,
}
_MULTIPLE = rf"(({_THOUSAND}|{_MILLION})_?(of_)?)?"
_MASS = "|".join(_TONNES)
_COUNT = r"n|nos?|num|numbers?|counts?|fish|individuals|pieces|boxes|baskets|bins|bushels"
_CATCH = (
    rf"{_MULTIPLE}({_MASS}|{_COUNT}|((short|long)_)?tons?|oz|cwt|[km]lbs?|pct|percent)"
    rf"(_({_THOUSAND}|{_MILLION}))?|{_THOUSAND}|{_MILLION}"
)
_EFFORT = (
    rf"{_MULTIPLE}((boat|vessel|fishing|sea|diver|kw|pot|trap)_?)?"
    r"(days?|nights?|hours?|hrs?|hooks|lifts|sets|shots|trips|tows|hauls|boats|vessels)(_fished)?"
)
_SUFFIXES = {
    "catch": _CATCH,
    "effort": _EFFORT,
    "index": rf"({_CATCH})(_.+)?|per_.+",
    "length": r"mm|cm|m|inch(es)?",
}
_OTHER = r"(y|yr|yyyy|year|wk|week|month|quarter|date|unit|name|text|index|ratio)s?|"
_QUALIFIER = r"(?<![^_])(in|live|whole|wet|green|weight|wt)(_|$)"


def looks_like_unit(cell: str) -> bool:
    patterns = [*_SUFFIXES.values(), _OTHER, r".+_per_.+"]
    marked = cell.startswith(("(", "[")) or "/" in cell
    return marked or any(re.fullmatch(pattern, plain(cell)) for pattern in patterns)


def split_brackets(title: str) -> tuple[str, list[str]]:
    """`Catch (t)` is `Catch` and `t`."""
    brackets = r"[(\[]([^)\]]*)[)\]]"
    inside = [unit.strip() for unit in re.findall(brackets, title)]
    return re.sub(brackets, " ", title).strip(), [unit for unit in inside if unit]


def spellings(title: str) -> list[str]:
    """Spell a title without its brackets, both as it stands and with `CatchKg` as two words."""
    name = split_brackets(title)[0]
    return [plain(name), plain(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name))]


def split_suffix(quantity: str, name: str) -> tuple[str, list[str]]:
    """`trawl_kg` and `kg_trawl` are the name `trawl` and the unit `kg`."""
    words = _unqualified(name).split("_")
    ends = [(start, len(words)) for start in range(len(words))]
    starts = [(0, stop) for stop in range(len(words) - 1, 0, -1)]
    for start, stop in ends + starts if quantity in _SUFFIXES else []:
        if re.fullmatch(_SUFFIXES[quantity], unit := "_".join(words[start:stop])):
            return "_".join(words[:start] + words[stop:]), [unit]
    return "_".join(words), []


def tonnes_in(unit: str) -> Fraction | None:
    name = _unqualified(plain(unit))
    for pattern, tonnes in _TONNES.items():
        for multiple, times in (("", 1), (_THOUSAND, 1000), (_MILLION, 10**6)):
            if re.fullmatch(rf"({multiple})_?(of_)?({pattern})|({pattern})_({multiple})", name):
                return tonnes * times
    return None


def tonnes_named(title: str) -> Fraction | None:
    """The tonnes in the unit of mass that a title mentions, if it mentions one."""
    # A bare letter is a unit only in brackets or after "in": 7.g is a fishing area.
    patterns = r"[(\[](?:units ?:)?([^)\]]*)", r"\bin (\w+)", r"\w\w+"
    found = (tonnes_in(x) for one in patterns for x in re.findall(one, title, re.IGNORECASE))
    return next(filter(None, found), None)


def millions_in(title: str) -> float | None:
    """The millions of fish in the unit that a title mentions, if it mentions one."""
    for pattern, millions in _MILLIONS.items():
        if re.search(rf"(?<![^_])({pattern})(?![^_])", plain(title)):
            return millions
    return None


def is_count(unit: str) -> bool:
    return bool(re.fullmatch(rf"{_MULTIPLE}({_COUNT})", plain(unit)))


def is_effort(unit: str) -> bool:
    return bool(re.fullmatch(_EFFORT, plain(unit)))


def spelled(unit: str) -> str:
    """Give one spelling to `boat_days`, `Boat days` and `boat-days`."""
    text = unit.casefold().replace("_", " ")
    return re.sub(r"\b(boat|vessel|diver|pot|trap)[ -]?(?=day|night|hour|lift)", r"\1-", text)


def measure(unit: str) -> str:
    """Say what a unit of effort counts, so that `days` does not conflict with `boat-days`."""
    return re.sub(r"boat|vessel|fishing|fished|sea|diver|_|s$", "", plain(unit)).rstrip("s")


def _unqualified(name: str) -> str:
    return re.sub(_QUALIFIER, "", name).strip("_")
