"""The keys of `mse standardise`."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from mse.data.layout import FileLayout

PATHS = ("data",)
WORDS = ("formula", "presence", "effort", "area_weights")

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
    return [names] if isinstance(names, str) else names


class CatchRateSettings(FileLayout):
    formula: str
    effort: str | None = None
    """The column by which catch is divided. Without it, each row is one unit of effort."""
    family: Annotated[Family, BeforeValidator(lambda x: str(x).lower().replace("-", "_"))] = (
        "lognormal"
    )
    presence: str | None = None
    """A delta model's terms for the chance of a catch. The default is those of `formula`."""
    tweedie_power: float | None = Field(None, gt=1, lt=2)
    area_weights: Annotated[
        dict[str, Annotated[float, Field(ge=0)]] | str | None, BeforeValidator(_named)
    ] = None
    """Each area's weight, or a file of them."""
    fishing_power: Annotated[list[str] | None, BeforeValidator(_as_list)] = None
    """The columns that describe a vessel and its gear."""
    overwrite: bool = False


class StandardiseSettings(CatchRateSettings):
    data: str
