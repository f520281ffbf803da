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
    vessels: Array = parameter(also=("fleet",), above=0)
    """One number is a pool that all the fleets share. By fleet, each has its own."""
    days_per_step: Array = parameter("year_type?", also=("fleet",), above=0)
    """The most effort that one vessel can apply in one step."""
    season: Array = selection("step", default="all", by="fleet")
    """The steps that are usually open."""
    year_types: tuple[str, ...] = setting(("usual",))
    """Kinds of year, one of which is drawn at random each year."""
    diverted: Array = parameter("year_type", "step", default=0.0, fill=0.0, least=0, most=1)
    """The share of the boats' time that goes to another fishery."""
    step_pattern: Array = parameter("step", default=1.0, least=0)
    """Relative effort among the open steps."""
    area_pattern: Array = parameter("step", "area", default=1.0, least=0)
    """Relative effort among the areas."""
    year_effect: Array = parameter("year_type", "step", "area", default=1.0, fill=1.0, above=0)
    """A multiplier on `area_pattern`."""
    split: Array = parameter("step", "fleet", "area", default=1.0, fill=0.0, least=0)
    """Relative effort among the fleets within an area."""
    retired: Array = selection("fleet", default=())
    """The fleets that fished only in the history, and so may have no part in `split`."""
    allocation: Allocation = setting("fixed_pattern")
    displacement: Array = parameter(default=0.0, least=0, most=1)
    """The share of the effort shut out of an area that moves to the open ones."""
    creep: Array = parameter(default=0.0, above=-1, below=1, why="2% is written 0.02")
    """The proportional growth in fishing power each year of the projection."""
    stops_at: Rule | dict[str, Rule] | None = setting(None)
    """Its `first` quota (the default), its `last`, `never`, a named one, or the first of a list."""
    metiers: dict[str, Metier] = setting(None)
    metier_choice: Choice | dict[str, Choice] = setting("pattern")
    metier_sensitivity: Array = parameter("fleet?", default=2.0, least=0)
    """The rise in a métier's log odds when its profit rises by the fleet's mean revenue."""
    metier_flexibility: Array = parameter("fleet?", default=1.0, least=0, most=1)
    """The share of a fleet's effort that can move between its métiers."""
    investment: Investment | None = setting(None)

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
