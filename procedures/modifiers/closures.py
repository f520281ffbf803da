"""Wrappers that close steps, areas or the whole year before the season starts."""

import jax.numpy as jnp
from jaxtyping import Array

from mse.engine.advice import Advice
from mse.engine.observations import Known, Observations
from mse.engine.procedure import Record
from mse.procedures.empirical.effort import first_steps
from mse.procedures.modifiers.wrapper import Wrapper
from mse.procedures.series import Index, IndexRule, given_or, recent
from mse.schema import parameter, selection, setting


def _opening(advice: Advice, known: Known) -> Array:
    """Find what the year's advice leaves open, by step, fleet and area."""
    return known.usual_season[:, None, None] if advice.open is None else advice.open


class Closure(Wrapper, kind="closure"):
    """Closes the given areas, to the given fleets, in the given steps, every year.

    A selection that is left out means all. If all three are, the season's last tenth is closed.
    """

    steps: Array | None = selection("step", default=None)
    areas: Array | None = selection("area", default=None)
    fleets: Array | None = selection("fleet", default=None)

    def amend(self, own: None, advice: Advice, data: Observations) -> tuple[Advice, None, Record]:
        steps, fleets, areas = (
            given_or(x, jnp.ones(1)) for x in (self.steps, self.fleets, self.areas)
        )
        if self.steps is None and self.fleets is None and self.areas is None:
            season = data.known.usual_season
            steps = 1 - first_steps(season, 0.9 * season.sum())
        closed = steps[:, None, None] * fleets[:, None] * areas
        return advice.replace(open=_opening(advice, data.known) * (1 - closed)), None, {}


class CloseUnderLimit(Wrapper, IndexRule, kind="close_under_limit"):
    """Closes the fishery while any chosen species' mean index is under its limit.

    The NPF's limit rule has this form (Dichmont et al. 2010, App. 7). A closed fishery yields no
    catch rates: on that index it reopens when the low years have left the window.
    """

    from_index = ("reference",)

    years: int = setting(5, least=1)
    species: Array = selection("species", default="all")
    reference: Array | None = parameter("species", default=None, above=0)
    """The index that `limit` is a share of. The default is its recent level."""
    limit: Array = parameter(default=0.5, least=0)

    def start(self, data: Observations) -> Array:
        return given_or(self.reference, recent(self._by_species(data).series))

    def amend(self, own: Array, advice: Advice, data: Observations) -> tuple[Advice, Array, Record]:
        level, chosen = self._by_species(data).level(), self.species > 0
        under, unseen = (level < self.limit * own) & chosen, jnp.isnan(level + own) & chosen
        advice = advice.replace(open=_opening(advice, data.known) * ~under.any())
        return advice, own, {"under_limit": under.any(), "no_data": unseen.any()}

    def _by_species(self, data: Observations) -> Index:
        return self.read(data, jnp.eye(len(data.known.species)))
