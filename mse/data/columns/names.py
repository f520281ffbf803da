"""The names by which columns are recognised."""

import dataclasses
import re

from mse.data.columns.vocabulary import LOGARITHM, qualifier
from mse.data.units import spellings, split_brackets, split_suffix
from mse.data.wording import plain

ALL = "all"
IGNORE = "ignore"
"""The key of `columns` that lists those to leave out."""
ERRORS = ("sd", "cv", "se")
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
    "species": ("species", "species_name", "species_code", "common_name", "scientific_name", "spp"),
    "fishing_power": ("fishing_power",),
    "catch_unit": ("catch_unit", "catch_units", "unit", "units"),
    "trip": ("trip", "trip_id", "tripid", "trip_number", "trip_no"),
    "haul": ("haul", "haul_id", "haul_number", "haul_no", "shot", "shot_id", "set_id", "tow_id"),
    "vessel": ("vessel", "vessel_id", "vessel_name", "boat", "boat_id", "boat_name"),
}
LOGBOOK_INDEX = ("logbook_index", "logbook_index_log_se")
"""The columns of an annual index that was standardised from the table's own catch and effort."""
SAMPLES = {
    "source": ("source", "survey"),
    "sex": ("sex",),
    "length": ("length", "size", "length_class", "carapace_length"),
    "count": ("count", "number", "frequency", "n", "numbers"),
    "category": ("category", "catch_category"),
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
_ERRORS = {
    "cv": r"cv|c_v|rse|relative_(standard_error|se)|coef(f|ficient)?_(of_)?var(iation)?",
    "sd": r"sd|(log|ln)(sd|se)|(sd|se)(log|ln)",
    "se": r"sem?|s_[ed]|(st|std|standard)_?(err|error|dev|deviation)",
}
_LOOSE_ERROR = r"err|error|sigma"
_PERCENT = r"(_(in_)?(pct|percent|percentage|perc))"


@dataclasses.dataclass(eq=False)
class Meaning:
    quantity: str
    """catch, effort or index, or one of `ERRORS`: an sd is of the log, and an se may not be."""
    stem: str
    """Tells apart the kinds of index. For an error, the kind that it names, if any."""
    key: str
    units: tuple[str, ...] = ()

    @property
    def is_error(self) -> bool:
        return self.quantity in ERRORS

    @property
    def read_as(self) -> str:
        return "sd" if self.is_error else self.quantity

    @property
    def suffix(self) -> str:
        """The key, unless it is only that of a plain `catch` or `survey`."""
        return "" if self.key in (ALL, self.stem) else self.key

    @property
    def name(self) -> str:
        """The key of the setting `columns` that has this meaning."""
        return "_".join(filter(None, [self.stem, self.suffix, self.quantity * self.is_error]))


def our_name(key: str) -> str | None:
    """Find the single column that a key of `columns` or `units` stands for."""
    return next((name for name, aliases in ALIASES.items() if plain(key) in aliases), None)


def fleet_key(label: str) -> str:
    """Write a fleet's name as it would end a header, or as `all` if it names their sum."""
    return ALL if _SUM.fullmatch(name := plain(label)) else name


def meaning(title: str) -> Meaning | None:
    """Work out what a title such as `catch_trawl_kg` or `cv_longline` says its column holds."""
    # Brackets mostly hold a unit, but `CPUE (SE)` and `CPUE (log)` are not catch rates.
    inside = [plain(text) for text in split_brackets(title)[1]]
    more = [x for x in inside if _error(x) or _bare(x)]
    names = ["_".join([name, *more]) for name in spellings(title)]
    return next(filter(None, [*map(_error, names), *map(_measure, names)]), None)


def literal_meaning(title: str) -> Meaning | None:
    """Read a title in which what follows `catch`, `effort` or `cpue` is known to be a name."""
    return next(filter(None, map(_measure, spellings(title))), None)


def _bare(name: str) -> bool:
    """Say whether it has a qualifier and nothing else, as `lower_95` has and `kg_min` has not."""
    found = qualifier(name.split("_"), ())
    return found is not None and not found[1] and not split_suffix("catch", name)[1]


def _error(name: str) -> Meaning | None:
    """`se`, `cpue_se`, `se_cpue` and `se_log_cpue` are all errors of an index."""
    units = ("percent",) if re.search(rf"{_PERCENT}(_|$)", name) else ()
    words = re.sub(rf"{_PERCENT}(?=_|$)", "", name).split("_")
    unlogged = [word for word in words if word not in LOGARITHM]
    text = "_".join(unlogged)
    for kind, pattern in [*_ERRORS.items(), ("se", _LOOSE_ERROR)]:
        forms = rf"(?:{pattern})(?:_(?P<rest>.+))?", rf"(?P<rest>.+?)_(?:{pattern})"
        for found in filter(None, (re.fullmatch(form, text) for form in forms)):
            of = _measure(found["rest"] or "")
            if of is None and pattern == _LOOSE_ERROR:
                continue
            of = of or Meaning("index", "", found["rest"] or ALL)
            if of.quantity == "index":
                of_a_log = kind == "se" and len(unlogged) < len(words)
                return Meaning("sd" if of_a_log else kind, of.stem, of.key, units)
    return None


def _measure(name: str) -> Meaning | None:
    for stem, (quantity, pattern) in _STEMS.items():
        if found := re.fullmatch(rf"(?:{pattern})(?:_(?P<rest>.+)|(?P<number>\d+))?", name):
            key, units = split_suffix(quantity, found["rest"] or found["number"] or "")
            is_whole = key in ("", "total") or (quantity != "index" and _SUM.fullmatch(key))
            return Meaning(quantity, stem, ALL if is_whole else key, tuple(units))
    return None
