"""What the words that follow `catch`, `effort`, `cpue`, `index` or `survey` in a header can mean.

No list of words is complete. These only give evidence, and `siblings.py` refuses what the
words, the other columns and the numbers together leave in doubt.
"""

import dataclasses
import enum
import re
from collections.abc import Collection, Sequence


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()))


class Reach(enum.Enum):
    """Where in a name a word must stand to say what its column is."""

    ANYWHERE = enum.auto()
    LAST = enum.auto()
    """So that `catch_high` is a bound, and `catch_high_seas` is a fleet."""
    ALONE = enum.auto()
    """So that `survey_area` describes a survey, and `survey_closed_area` is one."""


@dataclasses.dataclass(frozen=True)
class Qualifier:
    """Says that a column is about a catch, effort or index, and is not one itself."""

    description: str
    reach: Reach
    words: re.Pattern[str]


LOWER = Qualifier(
    "a lower bound", Reach.LAST, _any_of(r"(lo|low|lower|lwr|lcl|lci|lb|min|minimum)\d* l9[05]")
)
UPPER = Qualifier(
    "an upper bound",
    Reach.LAST,
    _any_of(r"(hi|high|higher|upper|upr|upp|ucl|uci|ub|ul|max|maximum)\d* u9[05]"),
)
LOGARITHM = Qualifier("a logarithm", Reach.LAST, _any_of(r"log(10|2)? ln logged"))
QUALIFIERS = (
    Qualifier(
        "a running total",
        Reach.ANYWHERE,
        _any_of(r"cum cumul cumulat\w+ cumsum accum\w* running ytd todate progressive"),
    ),
    LOWER,
    UPPER,
    Qualifier(
        "a measure of uncertainty",
        Reach.LAST,
        _any_of(
            r"\d*(ci|cl)\d* conf confidence bounds? interval [qp](0?5|025|10|25|75|90|95|975) 025 "
            r"975 quantile percentile var variance uncertainty precision resid\w* "
            r"se sd cv sem rse stderr stdev err error sigma"
        ),
    ),
    LOGARITHM,
    Qualifier(
        "an amount of money",
        Reach.LAST,
        _any_of(
            r"values? price revenue gvp income costs? profit dollars? euros? usd aud nzd cad eur "
            r"gbp nok dkk sek isk jpy yen zar"
        ),
    ),
    Qualifier(
        "a share or a change",
        Reach.LAST,
        _any_of(r"pct percent percentage perc prop proportion share fraction frac change diff"),
    ),
    Qualifier(
        "a limit or an advice",
        Reach.LAST,
        _any_of(
            r"limits? quota tacc? tae acl ofl abc cap advice advised allowed allocation forecast"
        ),
    ),
    Qualifier(
        "a description",
        Reach.LAST,
        _any_of(r"units? id name type date year flag notes? comments? source method"),
    ),
    Qualifier(
        "a description",
        Reach.ALONE,
        _any_of(
            r"n nobs count records samples? size stations? hauls tows shots sets area month week "
            r"timing season depth temp temperature code status quality rank threshold trigger ratio"
        ),
    ),
)

_VERSION = _any_of(
    r"nominal nom raw unstandardi[sz]ed standardi[sz]ed std stand stdz? effective adjusted adj "
    r"corrected revised updated old new original orig final preliminary provisional previous "
    r"scaled rescaled normali[sz]ed norm relative rel smooth(ed)? trend rolling moving ma\d lag\d? "
    r"fit fitted pred predicted expected observed obs model(led)? glmm? gamm? delta vast geom "
    r"geometric geomean arithmetic mean median avg average best base mid central est estimated? "
    r"landed landings? retained kept reported "
    r"official ices fao \d+y(ea)?rs? reconstructed scenario\d* alt\d* alternative v\d+ version\d*"
)
_FLEET = _any_of(
    # Gears, with the FAO's codes for them.
    r"\w*trawl(s|ers?|ing)? \w*(?<!base)(?<!on)lines? (long)?liners? \w*nets? \w*seine(s|rs?)? "
    r"netting pots? traps? creels? dredges? div(e|ers?|ing) hooks? hand jig(s|ging)? troll(ing)? "
    r"pole rod spear harpoon purse otter beam gill drift bottom midwater pelagic demersal danish "
    r"twin pair bait(boat)? fixed mobile static active passive fad weirs? "
    r"otb otm ott ptb ptm tbb ssc sdn ps gn gns gtr ll lls lld lhp fpo drb bb tr\d bt\d "
    # Sectors.
    r"fleets?\d* gears?\d* sectors?\d* metiers?\d* fishery\d* f\d+ vessels? boats? commercial comm "
    r"recreational rec sport charter angl(ers|ing) private headboat artisanal industrial "
    r"subsistence indigenous customary traditional tribal foreign domestic national state federal "
    r"commonwealth research small large scale freezer factory (non|un)?targete?d? (non)?directed "
    r"non bycatch incidental illegal iuu "
    # Places, seasons and sexes, which divide a fishery as gears do.
    r"(north|south)?(east|west)(ern)? (north|south)(ern)? ne nw sw se inshore offshore nearshore "
    r"shore coast(al)? shelf slope deep shallow estuar(y|ine) river bay gulf ocean(ic)? seas? "
    r"inside outside (sub)?areas?\d* zones?\d* regions?\d* spring summer autumn fall winter q[1-4] "
    r"day night (fe)?males? "
    # Flags.
    r"australia nsw qld vic tas sa wa nt nz canada usa? mexico chile peru argentina brazil japan "
    r"jpn korea kor taiwan twn china indonesia russia ussr norway iceland faroes? greenland "
    r"denmark sweden finland poland germany netherlands belgium france spain portugal italy "
    r"ireland uk england scotland eu"
)
_FATE = _any_of(r"landed landings? retained kept discard(s|ed)? bms (un)?reported unallocated")
_REST = _any_of(r"others? rest misc unknown")
_LABEL = _any_of(r"[a-z] [12]?\d")
_KIND_OF_SURVEY = _any_of(
    r"survey\d* acoustic eggs? larval aerial recruit(s|ment)? spawning i?bts bits evhoe medits"
)
_SAMPLING = re.compile(
    r"((n|no|num|number|of|total|mean|avg|average|bottom|surface|water)_)*"
    r"(stations|tows|hauls|shots|sets|trips|days|hours|samples|records|effort|vessels?|boats"
    r"|length|depth|temp|temperature|sst|salinity)"
)
_ONE_SPECIES = _any_of(
    r"species\d* spp?\d* (?!ground|fin|all)\w+fish \w+fin prawn shrimp tiger endeavour king "
    r"banana grooved brown redspot lobster crab nephrops bug krill scallop abalone oyster mussel "
    r"clam cockle whelk squid calamari octopus urchin cod haddock whiting saithe pollock pollack "
    r"hake hoki ling tusk plaice sole flounder halibut turbot brill megrim dab herring sprat "
    r"sardine pilchard anchovy capelin menhaden mackerel sandeel pout tuna albacore skipjack "
    r"bigeye bonito marlin salmon trout chinook coho sockeye eel shark skate ray snapper grouper "
    r"emperor bream bass perch mullet flathead trevally barramundi roughy oreo dory warehou "
    r"morwong gurnard croaker drum wrasse pike zander carp tilapia had whg pok hke ple sol her "
    r"mac yft bet skj alb swo bft "
)
_SPECIES = re.compile(f"({_ONE_SPECIES.pattern})(e?s)?")


def qualifier(words: Sequence[str], others: Collection[str]) -> tuple[Qualifier, str] | None:
    """The qualifier in a name, if it has one, and the name of what it qualifies.

    `others` are the names that the file's other columns have.
    """
    if words[-1] == "ll" and "_".join([*words[:-1], "ul"]) in others:
        words = [*words[:-1], "lower"]  # Without its upper limit, it stands for longline.
    kinds = [one for one in QUALIFIERS if others or one.reach is not Reach.ALONE]
    if not (kinds := [one for one in kinds if any(map(one.words.fullmatch, words))]):
        return None
    subject = [word for word in words if not any(one.words.fullmatch(word) for one in kinds)]
    unnumbered = [word for word in subject if not word.isdecimal()]
    last = [word for word in words if not word.isdecimal()][-1:] or words[-1:]
    for name in ("_".join(subject), "_".join(unnumbered)):
        if not name or name in others:
            return kinds[0], name
    for one in kinds:
        if one.reach is Reach.ANYWHERE or (
            one.reach is Reach.LAST and one.words.fullmatch(last[0])
        ):
            return one, "_".join(subject)
    return None


def without_version(name: str) -> str:
    """`trawl_nominal` and `trawl_standardised` are both versions of `trawl`."""
    return "_".join(word for word in name.split("_") if not _VERSION.fullmatch(word))


def fleet_words(name: str) -> frozenset[str]:
    """Those that name a gear, a sector, a place or a season."""
    return frozenset(filter(_FLEET.fullmatch, name.split("_")))


def species_words(name: str) -> frozenset[str]:
    return frozenset(filter(_SPECIES.fullmatch, name.split("_")))


def is_label(name: str) -> bool:
    """Whether it is a letter or a number, which tells columns apart and says nothing more."""
    return bool(_LABEL.fullmatch(name))


def is_fate(name: str) -> bool:
    """Whether it says what became of a part of the catch, as `discarded` does."""
    return any(map(_FATE.fullmatch, name.split("_")))


def is_remainder(name: str) -> bool:
    return bool(_REST.fullmatch(name))


def describes_sampling(name: str) -> bool:
    """As `n_stations` and `bottom_temp` do, after the word for an index."""
    return bool(_SAMPLING.fullmatch(name))


def is_kind_of_survey(name: str) -> bool:
    return any(map(_KIND_OF_SURVEY.fullmatch, name.split("_")))
