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
    r"""Closes the same areas, or the same part of the season, every year.

    $$
    O'_{w,f,a} = O_{w,f,a} \, (1 - c_w c_f c_a),
    $$

    where $O$ is the share that `rule` leaves open in step $w$ to fleet $f$ in area $a$. Each $c$ is
    1 for the chosen `steps`, `fleets` and `areas`, and otherwise 0. If none of the three is given,
    the last tenth of the usual season is closed.

    When whole steps are closed, a limit on effort is spread over the steps that remain. For several
    closures, wrap one round another.

    Source: O'Neill et al. (2014), Table 7.
    """

    steps: Array | None = selection("step", default=None)
    """The steps that are closed. If they are not given, the `areas` or `fleets` are closed all
    year."""
    areas: Array | None = selection("area", default=None)
    """The areas that are closed. If they are not given, the closure applies to all."""
    fleets: Array | None = selection("fleet", default=None)
    """The fleets that are kept out. If they are not given, the closure applies to all."""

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
    r"""Closes the fishery for the year while any species' index of abundance is under a limit.

    The year is closed if, for any species $i$ among `species`,

    $$
    \bar I_i < L \, I^*_i,
    $$

    where $L$ is `limit` and $I^*$ is `reference`. $\bar I$ is the mean of `index` over the last
    `years` years. A closed fishery gives no catch rates, so on that index it reopens once the low
    years have left the window. `record_under_limit` marks the closed years.

    Source: the form of the Northern Prawn Fishery's limit rule (Dichmont et al. 2010, App. 7).
    """

    from_index = ("reference",)

    years: int = setting(5, least=1)
    species: Array = selection("species", default="all")
    """The species that are watched."""
    reference: Array | None = parameter("species", default=None, above=0)
    """The reference level of the index. If it is not given, it is the mean of the index's last
    three values in the history, for each species. [index units]"""
    limit: Array = parameter(default=0.5, least=0)
    """The share of the reference level under which the fishery closes. [-]"""

    def start(self, data: Observations) -> Array:
        return given_or(self.reference, recent(self._by_species(data).series))

    def amend(self, own: Array, advice: Advice, data: Observations) -> tuple[Advice, Array, Record]:
        level, chosen = self._by_species(data).level(), self.species > 0
        under, unseen = (level < self.limit * own) & chosen, jnp.isnan(level + own) & chosen
        advice = advice.replace(open=_opening(advice, data.known) * ~under.any())
        return advice, own, {"under_limit": under.any(), "no_data": unseen.any()}

    def _by_species(self, data: Observations) -> Index:
        return self.read(data, jnp.eye(len(data.known.species)))
