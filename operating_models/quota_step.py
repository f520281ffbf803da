"""One step's fishing under the quotas: when the fleets stop, what they catch and what they land."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from mse.engine.batching import once, ratio
from mse.operating_models.fleets import over_quota, race
from mse.operating_models.fleets.fleet import Effort
from mse.operating_models.fleets.implementation import Implementation
from mse.operating_models.fleets.quotas import (
    ByFleet,
    ByHolder,
    BySpeciesAndFleet,
    QuotaTable,
    is_full,
)
from mse.operating_models.populations.population import Fishing
from mse.operating_models.populations.structure import Grading
from mse.operating_models.stacking import Grouped
from mse.operating_models.stocks import States, Stocks
from mse.operating_models.year_totals import Catch, Tonnes


class QuotaStep(eqx.Module):
    stocks: Stocks
    table: QuotaTable
    errors: Implementation
    step: Array
    power: Float[Array, " replicate"]
    used: ByHolder
    """Before this step."""
    held: ByHolder | None
    """None if there is no TAC."""

    @property
    def allowed(self) -> ByFleet:
        """One for the fleets that have yet to be stopped."""
        if self.held is None:
            return jnp.ones((1, 1))
        return 1.0 - self.table.stopped(is_full(self.used, self.held), self.held)

    def with_discarding(self, fraction: ByFleet) -> ByFleet:
        discarding = self.errors.discarding
        return fraction if discarding is None else fraction + discarding * (1 - fraction)

    def fraction(self, states: States, effort: Effort, pace: ByHolder | None) -> ByFleet:
        """The part of its effort that each fleet fishes. A `pace` is a share of what is left."""
        if (limit := self.held) is None:
            return self.allowed

        def rates(fraction: ByFleet) -> BySpeciesAndFleet:
            if self.errors.discarding is not None:
                # Boats that go on discarding take fish from the fleets that close after them.
                fished = self.with_discarding(fraction)
                fraction = fished * ratio(fraction.max(0), fished.max(0))
            catch = self._caught(states, effort * self.power * fraction[:, None], fraction)[1]
            return by_fleet(catch.landed) * ratio(1.0, fraction)

        if pace is not None:
            left = jnp.maximum(jnp.where(limit < jnp.inf, limit, 0) - self.used, 0)
            limit = jnp.where((limit < jnp.inf) & (pace < 1), self.used + left * pace, limit)
        unlimited = self.stocks.fishing(effort * self.power, self.step)
        at_most = by_fleet(self.stocks.catch_at_most(states, unlimited))
        return race.fraction_fished(self.table, rates, at_most, self.used, limit)

    def catch(
        self, states: States, effort: Effort, fraction: ByFleet
    ) -> tuple[Grouped[Fishing], Catch]:
        """The mortality and the catch from an `effort` that was this `fraction` of the planned."""
        mortality, catch, dying = self._caught(states, effort * self.power, fraction)
        fits = self._fitting(catch, fraction)
        return mortality, once(over_quota.disposed(self.errors, self.table, catch, fits, dying))

    def choke(self, catch: Catch, fraction: ByFleet) -> Bool[Array, "quota fleet replicate"]:
        """The quota that stopped each fleet, which took this catch."""
        assert self.held is not None
        wanted = catch.reported if catch.over_quota is None else catch.reported + catch.over_quota
        ends = self.with_discarding(fraction)
        return race.chokes(self.table, by_fleet(wanted), ends, self.used, self.held)

    def _caught(
        self, states: States, effort: Effort, fraction: ByFleet
    ) -> tuple[Grouped[Fishing], Catch, BySpeciesAndFleet | None]:
        """The mortality, all that is caught, and the share of it that dies if not all does."""
        stocks, grading = self.stocks, self._grading
        mortality = stocks.fishing(effort, self.step)
        if not self._can_exceed or self.errors.discard_survival is None:
            return mortality, stocks.catch(states, mortality, grading), None
        dying, catch = over_quota.share_dying(
            self.errors,
            lambda share: stocks.catch(states, stocks.thinned(mortality, share), grading),
            lambda catch: self._fitting(catch, fraction),
            jnp.ones((stocks.groups.species_count, len(effort), effort.shape[-1])),
        )
        return stocks.thinned(mortality, dying), catch, dying

    def _fitting(self, catch: Catch, fraction: ByFleet) -> BySpeciesAndFleet:
        """The share of the catch that is within the quotas."""
        if self.held is None or not self._can_exceed:
            return jnp.ones((1, 1, 1))
        # Boats that go on discarding fish throughout the step.
        ends = fraction if self.errors.discarding is None else jnp.ones((1, 1))
        return race.share_landed(self.table, by_fleet(catch.landed), ends, self.used, self.held)

    @property
    def _can_exceed(self) -> bool:
        return self.held is not None and over_quota.can_occur(self.errors, self.table)

    @property
    def _grading(self) -> Grading | None:
        """High-grading, by the fleets whose catch of a species counts against a TAC."""
        habit = self.errors.high_grading
        if habit is None or self.held is None:
            return None
        limited = ((self.table.counts > 0) & (self.held < jnp.inf)[:, None]).any(0)
        return Grading(habit.share[:, None] * limited, habit.under)


def by_fleet(catch: Tonnes) -> BySpeciesAndFleet:
    return once(catch.sum(2))
