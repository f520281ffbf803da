"""What the populations that recruit, die, spawn and move step by step have in common."""

import jax.numpy as jnp
from jaxtyping import Array

from mse.operating_models.biology.mortality import CatchEquation
from mse.operating_models.biology.movement import Moves, with_those_that_stay
from mse.operating_models.biology.recruitment import ByStock
from mse.operating_models.biology.timing import BySteps, Timing
from mse.operating_models.populations.population import Forcing, S
from mse.operating_models.populations.recruited import Recruited
from mse.schema import Invalid, Labels, derived, parameter, setting


class Stepwise(Recruited[S]):
    """A cohort arrives over several steps."""

    natural_mortality: Array = parameter(above=0)
    """The instantaneous natural mortality, M, of one step and not of a year. [1 / step]"""
    catch_equation: CatchEquation = setting("baranov")
    """How fishing and natural mortality combine within a step. Under `baranov` they act together
    throughout. `harvest_rate` takes a share 1 − exp(−F) at the step's middle. The two pulses take a
    share F, up to all, at its start or its end.
    """
    recruitment_timing: Timing = setting(None)
    """How a year's recruits are spread over the steps. By default they arrive evenly."""
    spawning_timing: Timing = setting(None)
    """How much each step counts in the year's spawning. By default all count equally."""
    biological_year_starts: int = setting(1, least=1)
    """The step from which arriving recruits belong to next year's cohort. It must be 1 in a species
    with ages, and in a delay-difference stock that moves. [step]
    """
    movement: Array | None = parameter(
        "step?", "area", "destination", default=None, fill=0.0, least=0, most=1
    )
    """The share of an area's animals that move to each other area in one step.
    `{south: {north: 0.1}}` moves 10% from south to north, and the rest stay. It needs
    `recruitment.pooled`. By default none move. [-]
    """

    arrivals: BySteps = derived()

    def check(self, labels: Labels) -> None:
        super().check(labels)
        start, steps = self.biological_year_starts, len(labels["step"])
        if start > steps:
            raise Invalid("biological_year_starts", f"is {start}, but the year has {steps} steps")
        if start > 1 and not self.recruitment_timing.weights[: start - 1].any(0).all():
            raise Invalid("biological_year_starts", "leaves no recruits before it. Set it to 1")
        if self.movement is not None:
            self._check_movement(self.movement, labels["area"])

    @property
    def present(self) -> ByStock:
        return super().present if self.movement is None else self.area_fraction > 0

    @property
    def grid_density(self) -> int:
        """A pulse's yield bends sharply where it takes all that is there."""
        return 4 if self.catch_equation in ("pulse_at_start", "pulse_at_end") else 1

    @property
    def moves(self) -> Moves | None:
        return None if self.movement is None else with_those_that_stay(self.movement)

    def settle(
        self, spawning: ByStock, arriving: ByStock, forcing: Forcing
    ) -> tuple[ByStock, ByStock]:
        """Next year's cohort from the realised spawning, and the annual rate of its arrival.

        Those that have come early, at the forecast rate `arriving`, are never taken back.
        """
        cohort = jnp.broadcast_to(self.cohort_from(spawning, forcing), arriving.shape)
        if self.biological_year_starts == 1:
            return cohort, cohort
        early = self.arrivals[self.biological_year_starts - 1 :].sum(0)
        cohort = jnp.maximum(cohort, early * arriving)
        return cohort, (cohort - early * arriving) / (1 - early)

    def _check_movement(self, movement: Array, areas: tuple[str, ...]) -> None:
        if self.spans_areas:
            raise Invalid("movement", "has no meaning in a stock that spans the areas")
        if not self.recruitment.pooled:
            raise Invalid("movement", "makes the areas one stock. Set recruitment.pooled to true")
        for index, area in enumerate(areas):
            if movement[:, index, index].any():
                raise Invalid(f"movement.{area}", "includes itself. Those that do not move stay")
            if movement[:, index].sum(1).max() > 1 + 1e-9:
                raise Invalid(f"movement.{area}", "adds up to more than 1")
            if movement[:, :, index].any() and not self.area_fraction[index].all():
                raise Invalid("movement", f"leads to {area}, where area_fraction is zero")
