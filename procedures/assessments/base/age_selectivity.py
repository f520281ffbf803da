"""The selectivity at age of a fleet or a survey, which may change from one block to the next."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.data.at_age import Design
from mse.inference.parameters import Parameter, Values
from mse.procedures.assessments.base.age_equations import sampled

Form = Literal["logistic", "dome", "free", "flat"]
NAMES = ("a50", "width", "decline_a50", "decline_width", "selectivity")

_STEP_SD = 2.0
"""Of the change in the logarithm of a free selectivity from one age to the next."""


class Selectivity(eqx.Module):
    design: Design = eqx.field(static=True)
    ages: tuple[int, ...] = eqx.field(static=True)
    form: Form = eqx.field(static=True)
    blocks: tuple[int, ...] = eqx.field(static=True)
    """The first year of each block but the first."""

    def parameters(self) -> list[Parameter]:
        """Weak priors hold a curve that the data do not, such as that of a block yet to come."""
        (first, last), name = self.design.ages, self.design.name
        names = [name, *(f"{name} from {year}" for year in self.blocks)]
        if self.form == "free":
            labels = [f"{block} age {age}" for block in names for age in self._free_ages]
            return [Parameter("selectivity", 1.0, 1e-6, 1e4, labels)] if labels else []
        span, limbs = last - first + 1, {"flat": 0, "logistic": 1, "dome": 2}[self.form]
        found = []
        for limb, share in [("", 0.2), ("decline_", 0.8)][:limbs]:
            ends = first - span, last + span
            found.append(Parameter(f"{limb}a50", first + share * span, *ends, names, "linear"))
            found.append(Parameter(f"{limb}width", span / 4, 0.05, 10 * span, names))
        return found

    def at(self, values: Values, years: Array) -> tuple[Float[Array, "year age"], list[Array]]:
        """Give it by year, and the standardised deviations of its priors. `values` are its own."""
        (first, last), count = self.design.ages, len(self.blocks) + 1
        ages, deviations = np.array(self.ages), []
        logs = jnp.zeros((count, len(ages)))
        if "selectivity" in values:
            own = jnp.log(values["selectivity"]).reshape(count, -1)
            own = jnp.insert(own, self._reference_age - first, 0.0, axis=1)
            logs = own[:, (ages - first).clip(0, own.shape[1] - 1)]
            deviations.append(jnp.diff(own).ravel() / _STEP_SD)
        for one in self.parameters() if self.form != "free" else ():
            value = values[one.name]
            is_age = one.scale == "linear"
            span = last - first + 1
            deviations.append(
                (value - one.start) * 2 / span if is_age else jnp.log(value / one.start)
            )
        for limb, sign in ("", 1), ("decline_", -1):
            if f"{limb}a50" in values:
                a50, width = values[f"{limb}a50"][:, None], values[f"{limb}width"][:, None]
                logs += jax.nn.log_sigmoid(sign * math.log(19) * (ages - a50) / width)
        block = (years[:, None] >= np.array(self.blocks)).sum(1)
        return (jnp.exp(logs) * sampled(self.design, self.ages))[block], deviations

    @property
    def _reference_age(self) -> int:
        """A free selectivity is one at this age."""
        first, last = self.design.ages
        return (first + last) // 2

    @property
    def _free_ages(self) -> list[int]:
        """A fleet's two oldest ages are alike. Otherwise fish could hide in the plus group."""
        first, last = self.design.ages
        oldest = last - (self.design.is_catch and last > first)
        return [age for age in range(first, oldest + 1) if age != self._reference_age]


def joined(selectivities: Sequence[Selectivity]) -> list[Parameter]:
    """Put the series' parameters of each name end to end."""
    every, found = [one for x in selectivities for one in x.parameters()], []
    for name in NAMES:
        if own := [one for one in every if one.name == name]:
            start, low, high = (
                np.concatenate([one.full(getattr(one, field)) for one in own])
                for field in ("start", "low", "high")
            )
            labels = [label for one in own for label in one.labels]
            found.append(
                dataclasses.replace(own[0], start=start, low=low, high=high, labels=labels)
            )
    return found


def by_series(
    selectivities: Sequence[Selectivity], values: Values, years: Array
) -> tuple[list[Array], list[Array]]:
    """Give each series' selectivity by year and age, and all the deviations of their priors."""
    taken, curves, deviations = dict.fromkeys(NAMES, 0), [], []
    for selectivity in selectivities:
        own = {}
        for one in selectivity.parameters():
            own[one.name] = values[one.name][taken[one.name] :][: len(one.labels)]
            taken[one.name] += len(one.labels)
        curve, more = selectivity.at(own, years)
        curves.append(curve)
        deviations += more
    return curves, deviations
