"""The names by which columns are recognised."""

import dataclasses
import re

from mse.tables.cells import plain
from mse.tables.units import split_brackets, split_suffix

ALL = "all"
EVERY = re.compile(r"all(_(fleet|gear|method|sector|vessel|area|region|zone|ground|stock)s?)?")
_SUM = re.compile(rf"{EVERY.pattern}|combined|overall|sum|grand_total")

TIMES = {
    "year": ("year", "yr", "years", "fishing_year", "financial_year", "calendar_year"),
    "step": ("step",),
    "week": ("week", "wk", "week_number", "week_no", "week_of_year", "iso_week"),
    "month": ("month", "month_number", "month_no"),
    "quarter": ("quarter", "qtr"),
    "date": ("date", "start_date", "week_start", "week_starting", "week_ending", "datetime"),
}
RECORDS = {
    "area": ("area", "stock", "ground", "region", "zone"),
    "fleet": ("fleet", "gear"),
    "fishing_power": ("fishing_power",),
    "catch_unit": ("catch_unit", "catch_units", "unit", "units"),
}
SAMPLES = {
    "source": ("source", "survey"),
    "sex": ("sex",),
    "length": ("length", "size", "length_class", "carapace_length"),
    "count": ("count", "number", "frequency", "n"),
    "release_length": ("release_length", "length_at_release"),
    "recapture_length": ("recapture_length", "length_at_recapture"),
    "release_date": ("release_date", "date_released"),
    "recapture_date": ("recapture_date", "date_recaptured"),
    **{
        span: (span, f"{span}_at_liberty", f"{span}_at_large")
        for span in ("steps", "days", "weeks", "months")
    },
}
ALIASES = TIMES | RECORDS | SAMPLES

# A catch rate comes before a catch, whose name begins it.
_STEMS = {
    "cpue": ("index", r"cpue|catch_per_unit_(of_)?effort|catch_rates?|catch(?=(_.+)?_per_)"),
    "index": ("index", r"index"),
    "survey": ("index", r"survey(_index)?"),
    "catch": ("catch", r"(total_)?(catch|catches|landings)"),
    "effort": ("effort", r"(total_|fishing_)?effort"),
}
_SPREAD = re.compile(r"(sd|cv)(?:_(.+))?|(.+)_(sd|cv)")
_NOT_A_FLEET = re.compile(
    r"(.+_)?(se|var|lower|upper|lcl|ucl|limit|quota|value|price|units?|id|name|type|date|year|"
    r"flag|notes?|comments?|source|method)"
)
_NOT_AN_INDEX = re.compile(r"(.+_)?(low?|hi(gh)?|min|max|[lu]?ci|(l|u|lower|upper|ci)_?9[05])")


@dataclasses.dataclass(frozen=True)
class Meaning:
    quantity: str
    """catch, effort, index, sd or cv."""
    stem: str
    """Tells apart the kinds of index. For an sd or cv, the kind that it names, if any."""
    key: str
    units: tuple[str, ...] = ()


def spellings(title: str) -> list[str]:
    """A title without its brackets, as it stands and with `CatchKg` taken as two words."""
    name = split_brackets(title)[0]
    return [plain(name), plain(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name))]


def our_name(key: str) -> str | None:
    """The single column that a key of `columns` or `units` stands for."""
    return next((name for name, aliases in ALIASES.items() if plain(key) in aliases), None)


def fleet_key(label: str) -> str:
    """A fleet's name as it would end a header, or `all` if it names their sum."""
    return ALL if _SUM.fullmatch(name := plain(label)) else name


def meaning(title: str) -> Meaning | None:
    """What a title such as `catch_trawl_kg` or `cv_longline` says that its column holds."""
    return next(filter(None, map(_meaning, spellings(title))), None)


def _meaning(name: str) -> Meaning | None:
    if spread := _SPREAD.fullmatch(name):
        kind, rest = spread[1] or spread[4], spread[2] or spread[3] or ALL
        of = _meaning(rest) or Meaning("index", "", rest)
        return Meaning(kind, of.stem, of.key) if of.quantity == "index" else None
    for stem, (quantity, pattern) in _STEMS.items():
        if found := re.fullmatch(rf"(?:{pattern})(?:_(?P<rest>.+)|(?P<number>\d+))?", name):
            key, units = split_suffix(quantity, found["rest"] or found["number"] or "")
            is_index = quantity == "index"
            is_whole = key in ("", "total") or (not is_index and _SUM.fullmatch(key))
            if not is_whole and (
                _NOT_A_FLEET.fullmatch(key) or (is_index and _NOT_AN_INDEX.fullmatch(key))
            ):
                return None
            return Meaning(quantity, stem, ALL if is_whole else key, tuple(units))
    return None
