"""The keys of `mse standardise`."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from mse.config.paths import typed_list
from mse.data.layout import FileLayout

PATHS = ("data",)
WORDS = ("formula", "presence", "effort", "area_weights", "fishing_power")

Family = Literal["lognormal", "gamma", "tweedie", "delta_lognormal", "delta_gamma"]


def _named(weights: object) -> object:
    """An area may be numbered. In text, as `{31E4:3,North Sea:1}`, its name is taken as typed."""
    if isinstance(weights, str) and weights.startswith("{"):
        pairs = [x.rpartition(":") for x in weights[1:].removesuffix("}").split(",")]
        weights = {name.strip(" '\""): float(weight) for name, _, weight in pairs}
        if "" in weights or len(weights) < len(pairs):
            raise ValueError("each area must be named once, as in {north:3,south:1}")
    return {str(k): v for k, v in weights.items()} if isinstance(weights, Mapping) else weights


def _as_list(names: object) -> object:
    if not isinstance(names, str):
        return names
    return [names] if (found := typed_list(names)) is None else found


class CatchRateSettings(FileLayout):
    """The keys of `mse.standardise`, which turns a logbook into an index of abundance."""

    formula: str
    """The catch's column, a `~` and the terms, as in `'catch ~ C(year) + C(vessel)'`. One term must
    be `C(year)`. The others may be `C(COLUMN)`, a quantity such as `log(COLUMN)`, `ns(COLUMN, df)`,
    `bs(COLUMN, df)`, `poly(COLUMN, degree)`, `harmonics(COLUMN, n, period)` and `offset(...)`,
    joined as in R.
    """
    effort: str | None = None
    """The column of the effort, to which the expected catch is in proportion. It takes the place of
    R's `offset(log(hours))`. To estimate a power of the effort, also put `log(hours)` in the
    formula. Without it, each row is one unit of effort, so the catch may be a rate already.
    """
    family: Annotated[Family, BeforeValidator(lambda x: str(x).lower().replace("-", "_"))] = (
        "lognormal"
    )
    """The distribution of a trip's catch. `lognormal` and `gamma` leave out the trips that caught
    nothing, and the others fit them.
    """
    presence: str | None = None
    """A delta model's terms for the chance of a catch, as in `'C(year) + C(area)'`. The default is
    the terms of `formula`, without its offsets.
    """
    tweedie_power: float | None = Field(None, gt=1, lt=2)
    """The power of the mean to which a Tweedie's variance is in proportion. The default is to
    estimate it, between 1.05 and 1.95. [-]
    """
    area_weights: Annotated[
        dict[str, Annotated[float, Field(ge=0)]] | str | None, BeforeValidator(_named)
    ] = None
    """The size of each area, as in `{north:3,south:1}`, or a file of them. They weight the areas'
    trends where the formula has `C(year):C(area)`. A file has a column of areas and a column of
    weights, and a weight of 0 leaves an area out. By default the areas count equally, with a
    warning that `equal` turns off. [-]
    """
    fishing_power: Annotated[list[str] | None, BeforeValidator(_as_list)] = None
    """The columns that describe a vessel and its gear, as in `[Boat,Engine (hp)]`. The terms that
    use them make up the fishing power. The default is any column whose name has the word `vessel`,
    `boat`, `permit`, `licence`, `license` or `skipper` in it.
    """
    overwrite: bool = False
    """Whether to replace what an earlier command wrote in the `output` folder."""


class StandardiseSettings(CatchRateSettings):
    """The keys of `mse standardise`, which turns a logbook into an index of abundance."""

    data: str
    """The logbook, with a row for each trip or haul, or `example` for a simulated one."""
