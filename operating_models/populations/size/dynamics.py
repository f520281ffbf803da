"""One step of a size-structured population.

The harvest-rate form is that of O'Neill et al. (2014), Table 3. The Baranov form is that of
Dichmont et al. (2010), App. 7, eq. 1-5 and 10-12.
"""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import once, total
from mse.operating_models.biology.mortality import CatchEquation, Deaths, deaths
from mse.operating_models.biology.movement import Moves, in_step, moved
from mse.operating_models.biology.recruitment import ByStock
from mse.operating_models.biology.timing import BySteps
from mse.operating_models.populations.population import Fishing
from mse.operating_models.populations.structure import Grading
from mse.operating_models.year_totals import Catch, Cells

Numbers = Float[Array, "sex length area replicate"]
"""Millions, females first."""

ByLength = Float[Array, "length area replicate"]
Gear = Float[Array, "fleet length area replicate"]


class Dynamics(eqx.Module):
    """A population's biology as arrays. An axis along which nothing varies has length one."""

    equation: CatchEquation = eqx.field(static=True)
    lengths: tuple[float, ...] = eqx.field(static=True)
    natural_mortality: Float[Array, " replicate"]
    growth: Float[Array, "step sex area to from replicate"]
    movement: Moves | None
    weight: Float[Array, "sex length replicate"]
    eggs: ByLength
    """Each female's part in the spawning index."""
    spawning_timing: BySteps
    recruit_lengths: Float[Array, "length replicate"]
    price_factor: ByLength | None
    usual_gear: Gear
    gear: Gear

    def recruited(self, numbers: Numbers, recruits: ByStock) -> Numbers:
        return numbers + self.recruit_lengths[:, None] * once(recruits / 2)

    def biomass(self, numbers: Numbers) -> ByStock:
        """What the fleets' usual gear selects, on average."""
        return _over_lengths(self.usual_gear.mean(0) * self._mass(numbers))

    def exposed(self, numbers: Numbers) -> Cells:
        return _over_lengths(self.gear * self._mass(numbers))

    def spawners(self, numbers: Numbers, present: ByLength | float = 1.0) -> ByStock:
        return _over_lengths(self.eggs * present * numbers[0])

    def deaths(self, fishing: Fishing | None) -> Deaths:
        return deaths(self.equation, self.natural_mortality[None, None], fishing, self._at_length)

    def catch(self, numbers: Numbers, deaths: Deaths, grading: Grading | None = None) -> Catch:
        mass = self.gear * deaths.exposed * self._mass(numbers)
        caught, discarded, graded = deaths.take * _over_lengths(mass), None, None
        if grading is not None:
            small = jnp.asarray(self.lengths)[:, None, None] < grading.under
            thrown = grading.share[:, None, None] * small * mass
            discarded, mass = deaths.take * _over_lengths(thrown), mass - thrown
        if self.price_factor is not None:
            graded = deaths.take * _over_lengths(mass * self.price_factor)
        return Catch(caught, discarded, graded)

    def catch_at_length(self, numbers: Numbers, deaths: Deaths) -> Float[Array, "length replicate"]:
        return (self._at_length(deaths.take) * deaths.exposed * numbers.sum(0)).sum(1)

    def spawning(self, numbers: Numbers, deaths: Deaths, step: Array) -> ByStock:
        return self.spawning_timing[step] * self.spawners(numbers, deaths.spawning)

    def next_numbers(self, numbers: Numbers, deaths: Deaths, step: Array) -> Numbers:
        """The survivors, which grow where they are and then move."""
        grown = _grown(in_step(self.growth, step), numbers * deaths.survival)
        return moved(grown, self.movement, step)

    def _mass(self, numbers: Numbers) -> ByLength:
        return self.weight[0, :, None] * numbers[0] + self.weight[-1, :, None] * numbers[1]

    def _at_length(self, rates: Cells) -> ByLength:
        """The fleets' rates together, on each length."""
        if len(self.gear) == 1:
            return self.gear[0] * once(rates.sum(0))
        return (self.gear * rates[:, None]).sum(0)


def _grown(growth: Float[Array, "sex area to from replicate"], numbers: Numbers) -> Numbers:
    if growth.shape[-1] > 1:
        # Written out, the sum is one pass. As a reduction, all its products would be stored.
        by_start, numbers = growth.transpose(3, 0, 2, 1, 4), once(numbers)
        return once(total([to * numbers[:, start, None] for start, to in enumerate(by_start)]))
    if growth.shape[1] > 1:
        return (growth[..., 0] @ numbers.swapaxes(1, 2)).swapaxes(1, 2)
    # One matrix product for each sex serves all areas and replicates, with nothing transposed.
    return (growth[:, 0, ..., 0] @ numbers.reshape(*numbers.shape[:2], -1)).reshape(numbers.shape)


def _over_lengths(values: Float[Array, "*axes length area replicate"]) -> Array:
    return once(values.sum(-3))
