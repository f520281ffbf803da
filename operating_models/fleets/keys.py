"""What a fishery's `fleet` section is told."""

from jaxtyping import Array, Float

from mse.errors import suggest
from mse.operating_models.fleets.allocation import Allocation
from mse.operating_models.fleets.investment import Investment
from mse.operating_models.fleets.metiers import Choice, Metier
from mse.operating_models.fleets.quotas import Rule
from mse.schema import Invalid, Labels, Part, parameter, selection, setting


class FleetKeys(Part):
    names: tuple[str, ...] = setting(("fleet",))
    """The names of the fleets."""
    vessels: Array = parameter(also=("fleet",), above=0)
    """The number of vessels. One number is a pool that all the fleets share, and a mapping by fleet
    gives each its own. [vessels]
    """
    days_per_step: Array = parameter("year_type?", also=("fleet",), above=0)
    """The most effort that one vessel can apply in one step. Times `vessels`, it is the capacity of
    a step. [effort / vessel]
    """
    season: Array = selection("step", default="all", by="fleet")
    """The steps that are usually open, such as `[14-23, 31-48]`."""
    year_types: tuple[str, ...] = setting(("usual",))
    """The names of kinds of year, one of which is drawn at random each year. If they are the years
    of the history, resampled species repeat the year that is drawn.
    """
    diverted: Array = parameter("year_type", "step", default=0.0, fill=0.0, least=0, most=1)
    """The share of the vessels' time that goes to another fishery. [-]"""
    step_pattern: Array = parameter("step", default=1.0, least=0)
    """The relative effort in each open step. [-]"""
    area_pattern: Array = parameter("step", "area", default=1.0, least=0)
    """The usual relative effort in each area. [-]"""
    year_effect: Array = parameter("year_type", "step", "area", default=1.0, fill=1.0, above=0)
    """A multiplier on `area_pattern` in each type of year. [-]"""
    split: Array = parameter("step", "fleet", "area", default=1.0, fill=0.0, least=0)
    """The relative effort of each fleet within an area. Where the fleets have their own vessels, it
    says only where each one fishes. [-]
    """
    retired: Array = selection("fleet", default=())
    """The fleets that fished only in the history, which have no part in `split`."""
    allocation: Allocation = setting("fixed_pattern")
    """How each step's effort is shared among the areas. Give the name of a kind, or a mapping with
    `kind` and that kind's keys.
    """
    displacement: Array = parameter(default=0.0, least=0, most=1)
    """The share of the effort shut out of a closed area that moves to the open ones. [-]"""
    creep: Array = parameter(default=0.0, above=-1, below=1, why="2% is written 0.02")
    """The proportional growth in fishing power in each year of the projection. [1 / year]"""
    stops_at: Rule | dict[str, Rule] | None = setting(None)
    """The quota that ends a fleet's year, for all fleets or in a mapping by fleet. It is the
    `first` to fill (the default), the `last`, `never`, a quota's name, or the first to fill of a
    list of names.
    """
    metiers: dict[str, Metier] = setting(None)
    """The métiers, by name: each is one fleet's use of a gear in an area. By default there are
    none.
    """
    metier_choice: Choice | dict[str, Choice] = setting("pattern")
    """How a fleet shares a year's effort among its métiers. It follows their usual `pattern`, leans
    toward expected `profit`, or makes the most of the `quota` that it holds. It may be a mapping by
    fleet.
    """
    metier_sensitivity: Array = parameter("fleet?", default=2.0, least=0)
    """How strongly métiers are chosen for profit, under `metier_choice: profit`. It is the rise in
    a métier's log odds when its profit a day rises by the fleet's mean revenue a day. [-]
    """
    metier_flexibility: Array = parameter("fleet?", default=1.0, least=0, most=1)
    """The share of a fleet's effort that can move between its métiers. [-]"""
    investment: Investment | None = setting(None)
    """Lets vessels enter and leave with profit. By default their number is fixed."""

    @property
    def has_own_vessels(self) -> bool:
        return self.vessels.shape[0] > 1

    @property
    def open_steps(self) -> Float[Array, "step 1"]:
        """Those in which some fleet usually fishes."""
        return self.season if self.season.ndim == 2 else self.season.max(1)

    @property
    def metier_choices(self) -> dict[str, Choice]:
        given = self.metier_choice
        given = given if isinstance(given, dict) else {"other": given}
        return {name: given.get(name, given.get("other", "pattern")) for name in self.names}

    def check(self, labels: Labels) -> None:
        if not self.season.any(0).all():
            raise Invalid("season", "has no open step")
        fished = self.open_steps * self.step_pattern * (1 - self.diverted)
        if not fished.any(1).all():
            raise Invalid("season", "has no step in which step_pattern and diverted leave effort")
        if not self.area_pattern.any(1).all():
            raise Invalid("area_pattern", "is zero for every area in some step")
        if ((self.area_pattern > 0) & ~self.split.any(1)).any() and not self.has_own_vessels:
            raise Invalid("split", "is zero for every fleet in an area that is fished")
        by_fleet = fished.sum(0)[:, None] * (1 if self.season.ndim == 2 else self.season)
        reach = (by_fleet[:, :, None] * self.area_pattern[:, None] * self.split).sum((0, 2))
        owners = {one.fleet for one in self.metiers.values()}
        for name, effort, retired in zip(self.names, reach, self.retired, strict=True):
            if retired and effort.any() and not self.has_own_vessels:
                raise Invalid("split", f"gives effort to {name}, which is retired")
            if not (retired or effort.all() or name in owners):
                raise Invalid("split", f"gives {name} no effort in the usual season")
        self._check_vessels()
        self._check_metiers(owners)

    def _check_vessels(self) -> None:
        own = {"days_per_step": self.days_per_step[0]}
        if (investment := self.investment) is not None:
            own |= {f"investment.{x}": y for x, y in vars(investment).items() if y is not None}
            most = self.vessels if investment.most is None else investment.most
            if ((self.vessels < investment.fewest) | (self.vessels > most)).any():
                raise Invalid("vessels", "must start between investment.fewest and investment.most")
        for name, values in own.items():
            if len(values) > 1 and not self.has_own_vessels:
                raise Invalid(name, "is by fleet, but vessels is one pool. Give vessels by fleet")

    def _check_metiers(self, owners: set[str]) -> None:
        if owners and len(self.names) > len(self.vessels):
            raise Invalid("metiers", "belong to fleets with their own boats. Give vessels by fleet")
        if not isinstance(self.metier_choice, dict):
            if self.metier_choice != "pattern" and not owners:
                raise Invalid("metier_choice", "has no effect without metiers")
            return
        for name in self.metier_choice.keys() - {*owners, "other"}:
            choices = suggest(name, sorted(owners))[:-1]
            raise Invalid("metier_choice", f"names {name}, which has no métiers. {choices}")
