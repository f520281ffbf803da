"""What the words that follow `catch`, `effort`, `cpue`, `index` or `survey` in a header can mean.

No list of words is complete. These only give evidence, and `siblings.py` refuses what the
words, the other columns and the numbers together leave in doubt.
"""

import re
from collections.abc import Collection, Sequence


class Words:
    """A set of words, written as regular expressions with spaces between them."""

    def __init__(self, patterns: str, ending: str = "") -> None:
        self._pattern = re.compile(f"(?:{'|'.join(patterns.split())}){ending}")

    def __contains__(self, word: str) -> bool:
        return bool(self._pattern.fullmatch(word))

    def within(self, name: str) -> frozenset[str]:
        return frozenset(word for word in name.split("_") if word in self)


class Qualifier(Words):
    """Words that say that a column is about a catch, effort or index, and is not one itself.

    Most must end the name, so that `catch_high` is a bound and `catch_high_seas` is a fleet.
    """

    def __init__(self, description: str, patterns: str) -> None:
        super().__init__(patterns)
        self.description = description


LOWER = Qualifier("a lower bound", r"(lo|low|lower|lwr|lcl|lci|lb|min|minimum)\d* l9[05]")
UPPER = Qualifier(
    "an upper bound", r"(hi|high|higher|upper|upr|upp|ucl|uci|ub|ul|max|maximum)\d* u9[05]"
)
LOGARITHM = Qualifier("a logarithm", r"log(10|2)? ln logged")
_ANYWHERE = Qualifier(
    "a running total", r"cum cumul cumulat\w+ cumsum accum\w* running ytd todate progressive"
)
_ALONE = Qualifier(
    "a description",
    r"n nobs count records samples? size stations? hauls tows shots sets area month week timing "
    r"season depth temp temperature code status quality rank threshold trigger ratio",
)
"""These count only alone: `survey_area` describes a survey, but `survey_closed_area` is one."""
_QUALIFIERS = (
    _ANYWHERE,
    LOWER,
    UPPER,
    Qualifier(
        "a measure of uncertainty",
        r"\d*(ci|cl)\d* conf confidence bounds? interval [qp](0?5|025|10|25|75|90|95|975) 025 975 "
        r"quantile percentile var variance uncertainty precision resid\w* "
        r"se sd cv sem rse stderr stdev err error sigma",
    ),
    LOGARITHM,
    Qualifier(
        "an amount of money",
        r"values? price revenue gvp income costs? profit dollars? euros? usd aud nzd cad eur gbp "
        r"nok dkk sek isk jpy yen zar",
    ),
    Qualifier(
        "a share or a change",
        r"pct percent percentage perc prop proportion share fraction frac change diff",
    ),
    Qualifier(
        "a limit or an advice",
        r"limits? quota tacc? tae acl ofl abc cap advice advised allowed allocation forecast",
    ),
    Qualifier(
        "a description", r"units? id name type date year flag notes? comments? source method"
    ),
    _ALONE,
)

_VERSION = Words(
    r"nominal nom raw unstandardi[sz]ed standardi[sz]ed std stand stdz? effective adjusted adj "
    r"corrected revised updated old new original orig final preliminary provisional previous "
    r"scaled rescaled normali[sz]ed norm relative rel smooth(ed)? trend rolling moving ma\d lag\d? "
    r"fit fitted pred predicted expected observed obs model(led)? glmm? gamm? delta vast geom "
    r"geometric geomean arithmetic mean median avg average best base mid central est estimated? "
    r"landed landings? retained kept reported "
    r"official ices fao \d+y(ea)?rs? reconstructed scenario\d* alt\d* alternative v\d+ version\d*"
)
FLEETS = Words(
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
FATES = Words(r"landed landings? retained kept discard(s|ed)? bms (un)?reported unallocated")
REMAINDERS = Words(r"others? rest misc unknown")
LABELS = Words(r"[a-z] [12]?\d")
"""A letter or a number tells columns apart, and says nothing more."""
KINDS_OF_SURVEY = Words(
    r"survey\d* acoustic eggs? larval aerial recruit(s|ment)? spawning i?bts bits evhoe medits"
)
SAMPLING = Words(
    r"((n|no|num|number|of|total|mean|avg|average|bottom|surface|water)_)*"
    r"(stations|tows|hauls|shots|sets|trips|days|hours|samples|records|effort|vessels?|boats"
    r"|length|depth|temp|temperature|sst|salinity)"
)
SPECIES = Words(
    r"species\d* spp?\d* (?!ground|fin|all)\w+fish \w+fin prawn shrimp tiger endeavour king "
    r"banana grooved brown redspot lobster crab nephrops bug krill scallop abalone oyster mussel "
    r"clam cockle whelk squid calamari octopus urchin cod haddock whiting saithe pollock pollack "
    r"hake hoki ling tusk plaice sole flounder halibut turbot brill megrim dab herring sprat "
    r"sardine pilchard anchovy capelin menhaden mackerel sandeel pout tuna albacore skipjack "
    r"bigeye bonito marlin salmon trout chinook coho sockeye eel shark skate ray snapper grouper "
    r"emperor bream bass perch mullet flathead trevally barramundi roughy oreo dory warehou "
    r"morwong gurnard croaker drum wrasse pike zander carp tilapia had whg pok hke ple sol her "
    r"mac yft bet skj alb swo bft",
    ending="(e?s)?",
)


def qualifier(words: Sequence[str], others: Collection[str]) -> tuple[Qualifier, str] | None:
    """Find the qualifier in a name, if it has one, and the name of what it qualifies.

    `others` are the names that the file's other columns have.
    """
    if words[-1] == "ll" and "_".join([*words[:-1], "ul"]) in others:
        words = [*words[:-1], "lower"]  # Without its upper limit, it stands for longline.
    kinds = [x for x in _QUALIFIERS if (others or x is not _ALONE) and x.within("_".join(words))]
    if not kinds:
        return None
    subject = [word for word in words if not any(word in one for one in kinds)]
    unnumbered = [word for word in subject if not word.isdecimal()]
    last = [word for word in words if not word.isdecimal()][-1:] or words[-1:]
    for name in ("_".join(subject), "_".join(unnumbered)):
        if not name or name in others:
            return kinds[0], name
    for one in kinds:
        if one is _ANYWHERE or (one is not _ALONE and last[0] in one):
            return one, "_".join(subject)
    return None


def without_version(name: str) -> str:
    """`trawl_nominal` and `trawl_standardised` are both versions of `trawl`."""
    return "_".join(word for word in name.split("_") if word not in _VERSION)
