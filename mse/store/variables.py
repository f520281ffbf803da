"""The variables in a result: their dimensions after `replicate`, their units and their meaning."""

import dataclasses
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase


@dataclasses.dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    units: str
    """`{effort}` and `{currency}` stand for the fishery's own units."""
    long_name: str
    gaps: bool = False
    """Whether NaN is a legitimate value."""


def _variable(dims: str, units: str, long_name: str, gaps: bool = False) -> Variable:
    return Variable(tuple(dims.split()), units, long_name, gaps)


_STOCKS, _HELD, _OWN = "year species area", "year quota fleet", "model units"

ANNUAL = {
    "catch": _variable(_STOCKS, "t", "Landed catch"),
    "catch_by_fleet": _variable("year species fleet", "t", "Landed catch of each fleet"),
    "discards": _variable("year species", "t", "Catch discarded"),
    "biomass": _variable(_STOCKS, "t", "Mean biomass at the start of the year's steps"),
    "recruitment": _variable(_STOCKS, _OWN, "Recruitment of the biological year"),
    "spawning": _variable(_STOCKS, _OWN, "Spawning stock (SSB, or the model's index of it)"),
    "spawning_ratio": _variable("year species", "1", "Spawning stock over that at MSY (S / S_MSY)"),
    "stock_spawning_ratio": _variable(_STOCKS, "1", "S / S_MSY in each area", gaps=True),
    "fishing_ratio": _variable("year species", "1", "F / F_MSY, with F as catch over biomass"),
    "fbar": _variable("year species", "1 / year", "Mean F over the species' fbar_ages", gaps=True),
    "effort": _variable("year fleet area", "{effort}", "Nominal effort fished"),
    "effort_advised": _variable("year", "{effort}", "Total effort advised", gaps=True),
    "effort_advised_by_fleet": _variable(
        "year fleet", "{effort}", "Effort advised for each fleet", gaps=True
    ),
    "effort_implemented": _variable("year", "{effort}", "Effort after implementation error"),
    "effort_lost": _variable("year", "{effort}", "Effort lost to capacity, closures and quotas"),
    "tac_advised": _variable("year quota", "t", "TAC advised before the year", gaps=True),
    "tac_implemented": _variable(
        "year quota", "t", "TAC after any revision and implementation error", gaps=True
    ),
    "selectivity": _variable("year fleet", "1", "Length at selection, as a multiple of the usual"),
    "adopted": _variable("year", "1", "Whether the advice was the limit in force"),
    "fallback": _variable("year", "1", "Why the decision failed, or 0"),
    "season_length": _variable("year", "steps", "Time for which some area was open"),
    "closed_steps": _variable("year area", "steps", "Time closed within the usual season"),
    "observed_catch_rate": _variable("year", "kg / {effort}", "Catch rate reported", gaps=True),
    "observed_catch": _variable("year species", "t", "Landed catch reported"),
    "observed_survey": _variable("year survey species", "various", "Survey index", gaps=True),
    "profit": _variable("year", "{currency}", "Profit"),
    "profit_by_fleet": _variable("year fleet", "{currency}", "Profit of each fleet"),
    "quota_uptake": _variable(_HELD, "1", "Reported landings over the quota held", gaps=True),
    "choke": _variable(_HELD, "1", "Whether this quota stopped the fleet"),
    "quota_leased": _variable(_HELD, "t", "Quota leased in, or if negative out"),
    "over_quota_catch": _variable("year species fleet", "t", "Catch beyond the quota held"),
    "unreported_catch": _variable("year species", "t", "Landings over quota, never reported"),
    "effort_by_metier": _variable("year metier", "{effort}", "Nominal effort in each metier"),
    "vessels": _variable("year fleet", "1", "Vessels of the fleet, or of the pool that it shares"),
    "year_type": _variable("year", "1", "Position of the year's type in fleet.year_types"),
}

OF_MIXED_FISHERIES = ("profit_by_fleet", "quota_uptake", "choke", "over_quota_catch")
OF_FEW_FISHERIES = (
    *("quota_leased", "unreported_catch", "vessels"),
    *("fbar", "history_fbar", "history_discards"),
)
"""Other fisheries' results lack these variables."""

OVERALL = {
    "closure_frequency": _variable("step area", "1", "Share closed, as a mean over the years")
}

BY_STEP = {
    "step_catch": _variable("year step species area", "t", "Landed catch"),
    "step_biomass": _variable("year step species area", "t", "Biomass at the start of the step"),
    "step_effort": _variable("year step fleet area", "{effort}", "Nominal effort fished"),
    "step_closed": _variable("year step area", "1", "Share closed of a usually open step"),
}


def datum(dims: str, units: str, long_name: str) -> Variable:
    """A series that is observed or decided, in the history and the projection."""
    return _variable(f"data_year {dims}", units, long_name, gaps=True)


REPORTED_IN_SEASON = {
    name: Variable(dims, "kg / {effort}", "Catch rate reported within the season", gaps=True)
    for name, dims in [
        ("data_step_catch_rate", ("year", "step")),
        ("data_step_catch_rate_by_area", ("year", "step", "area")),
    ]
}
"""They have errors of their own, and are kept with the data where a procedure acts in season."""

DATA = REPORTED_IN_SEASON | {
    "data_limit_effort": datum("", "{effort}", "Limit on total effort decided"),
    "data_limit_effort_by_fleet": datum("fleet", "{effort}", "Limit on effort decided"),
    "data_tac": datum("quota", "t", "TAC decided"),
}
"""The sources of data `register` theirs."""

_IN_HISTORY = "catch biomass recruitment spawning spawning_ratio fishing_ratio effort"

HISTORY = {
    f"history_{name}": dataclasses.replace(
        ANNUAL[name], dims=("history_year", *ANNUAL[name].dims[1:])
    )
    for name in [*_IN_HISTORY.split(), "observed_catch_rate", "discards", "fbar"]
}

REFERENCE = {
    "msy": _variable("species", "t", "Maximum sustainable yield"),
    "e_msy": _variable("species", "{effort}", "Targeted effort at MSY"),
    "e_msy_standard": _variable("species", "{effort}", "E_MSY at a fishing power of one"),
    "s_msy": _variable("species", _OWN, "Spawning stock at MSY"),
    "f_msy": _variable("species", "1 / year", "Catch over mean biomass at MSY"),
    "mey": _variable("species", "t", "Catch at maximum economic yield"),
    "e_mey": _variable("species", "{effort}", "Targeted effort at MEY"),
    "s_mey": _variable("species", _OWN, "Spawning stock at MEY"),
    "s_unfished": _variable("species", _OWN, "Spawning stock without fishing"),
    "stock_s_msy": _variable("species area", _OWN, "S_MSY in each area", gaps=True),
    "joint_msy": _variable("", "t", "MSY of the whole fishery"),
    "joint_e_msy": _variable("", "{effort}", "Total effort at the joint MSY"),
    "joint_s_msy": _variable("species", _OWN, "Spawning stock at the joint MSY"),
    "joint_mey": _variable("", "t", "Catch at the MEY of the whole fishery"),
    "joint_e_mey": _variable("", "{effort}", "Total effort at the joint MEY"),
    "joint_s_mey": _variable("species", _OWN, "Spawning stock at the joint MEY"),
}

INPUTS = {
    "history_scale": _variable(
        "species", "1", "Factor on past production that gives the stated status"
    ),
    "discount_rate": _variable("", "1 / year", "Discount rate"),
    "parameter_value": _variable("parameter", "various", "Value drawn for a parameter"),
}

VARIABLES = ANNUAL | OVERALL | BY_STEP | DATA | HISTORY | REFERENCE | INPUTS

ESTIMATES = {
    "converged": ("1", "Whether the assessment succeeded"),
    "fit_failed": ("1", "Whether this species' fit failed"),
    "on_bound": ("1", "Whether an estimate ended on a bound"),
    "estimated_spawning_ratio": ("1", "Estimated S / S_MSY in the year before"),
    "estimated_spawning": (_OWN, "Estimated spawning stock in the year before"),
    "forecast_spawning": (_OWN, "Forecast SSB in the year that the advice is for"),
    "advised_f": ("1 / year", "The F that the rule gives, before any limit on change"),
    "under_trigger": ("1", "Whether the forecast SSB was under B_trigger"),
    "quota_carried": ("t", "Quota that is banked for the next year, or if negative owed to it"),
    "estimated_s_msy": (_OWN, "Estimated spawning stock at MSY"),
    "estimated_msy": ("t", "Estimated MSY"),
    "estimated_joint_e_msy": ("{effort}", "Estimated total effort at the joint MSY"),
    "estimated_q": ("various", "Estimated catchability"),
    "estimated_r": ("1 / year", "Estimated growth rate"),
    "estimated_K": ("t", "Estimated carrying capacity"),
    "estimated_shape": ("1", "Estimated Pella-Tomlinson shape"),
    "estimated_steepness": ("1", "Estimated steepness"),
    "estimated_recruitment": (_OWN, "Estimated recruitment in the last year of the data"),
    "estimated_coming_recruitment": (
        _OWN,
        "This year's recruitment, from its survey and the curve",
    ),
    "pre_season_weight": ("1", "The weight of this year's survey in that estimate"),
    "estimated_unfished_recruitment": (_OWN, "Estimated recruitment without fishing"),
}


def register(variables: Mapping[str, Variable]) -> None:
    """Add a source's variables, which run over `data_year` or over `year`."""
    for name, variable in variables.items():
        (DATA if variable.dims[0] == "data_year" else ANNUAL)[name] = VARIABLES[name] = variable


def lookup(name: str, ndim: int = 2) -> Variable:
    """A record is by species if it has three dimensions, with the replicate and the year."""
    if not name.startswith("record_"):
        return VARIABLES[name]
    about = ESTIMATES.get(name.removeprefix("record_"), ("unknown", "Recorded by the procedure"))
    return _variable("year species" if ndim == 3 else "year", *about, gaps=True)


def is_kept(name: str, keep: Sequence[str] | None) -> bool:
    """`fallback` always is, so that no failed advice goes unreported."""
    return keep is None or name == "fallback" or any(fnmatchcase(name, one) for one in keep)
