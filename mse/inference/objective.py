"""The function that is minimised or sampled, compiled once for all data of one shape."""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.engine import runtime
from mse.engine.programs import Form
from mse.inference.likelihood import Likelihood, Prediction
from mse.inference.parameters import Parameter, Space, Values, Vector, element_names
from mse.inference.search import Minimum, minimise_by_differences
from mse.schema import replace
from mse.store.journal import Section

T = TypeVar("T")

Labels = Mapping[str, Sequence[object]]
"""Along each axis of a model's observations, and of each vector quantity under its own name."""


class Point(eqx.Module):
    """A model at one set of parameters."""

    values: Values
    prediction: Prediction
    log_densities: dict[str, Array]
    nll: Array
    """Of the data alone."""
    objective: Array

    @property
    def as_draw(self) -> Values:
        return self.values | self.prediction.quantities | self.prediction.details


class FitObjective(eqx.Module):
    likelihood: Likelihood
    space: Space

    def at(self, vector: Array, used: Array) -> Point:
        values, prior = self.space.values(vector)
        prediction = self.likelihood.predict(values, used)
        terms = prediction.terms.items()
        densities = {name: x.log_density() * x.data.weights(used) for name, x in terms}
        nll = -sum((x.sum() for x in densities.values()), jnp.zeros(()))
        nll = nll if prediction.marginal is None else prediction.marginal
        return Point(values, prediction, densities, nll, nll + prediction.penalty + prior)

    def evaluate(self, vector: Array, used: Array) -> tuple[Array, tuple[Array | bool, Array]]:
        """Give the objective, whether the stock is possible, and the parameters as a vector."""
        point = self.at(vector, used)
        return point.objective, (point.prediction.possible, vector)

    def with_gradient(self, vector: Array, used: Array) -> Array:
        """Join what `evaluate` gives and the gradient, since one array is the quickest to fetch."""
        both = jax.value_and_grad(self.evaluate, has_aux=True)
        (value, (possible, parameters)), gradient = both(vector, used)
        return jnp.concatenate([jnp.stack([value, possible]), gradient, parameters])


class Problem:
    """An objective that answers in NumPy. Use it within `runtime.computing`.

    Wherever a method takes the years that are `used`, the default is all of them.
    """

    def __init__(
        self, objective: FitObjective, parameters: Sequence[Parameter], years: int, labels: Labels
    ) -> None:
        self.objective, self.space, self.all_years = objective, objective.space, np.ones(years)
        self.parameters, self.labels = parameters, labels
        self.journal = Section(filter(eqx.is_array, jax.tree.leaves(objective)))
        self.difference_step = objective.likelihood.difference_step
        self._at = self._compiled(FitObjective.at, objective)
        self._evaluate = self._compiled(FitObjective.with_gradient, objective)

    def at(self, vector: Vector, used: np.ndarray | None = None) -> Point:
        return self._at(self.to_parameters(vector, used), used)

    def gradient(
        self, vector: Vector, used: np.ndarray | None = None, only_possible: bool = False
    ) -> tuple[np.ndarray, Vector]:
        """Give the objective and its gradient. It can be made infinite for an impossible stock."""
        found = np.asarray(self._evaluate(vector, used))
        value = np.array(np.inf) if only_possible and not found[1] else found[0]
        return value, found[2 : 2 + len(vector)]

    def minimise(self, start: Vector, used: np.ndarray | None = None) -> Minimum[np.ndarray]:
        function, space = functools.partial(self.gradient, used=used), self.space
        inputs = start, space.low, space.high, self.difference_step
        search = functools.partial(minimise_by_differences, function, *inputs)
        years = self.all_years if used is None else used
        return Minimum(*self.journal.piece("searches", [*inputs, years], search))

    def holding(self, held: np.ndarray, vector: Vector) -> Self:
        """Narrow the bounds of the `held` elements to their values in `vector`."""
        low, high = (np.where(held, vector, x) for x in (self.space.low, self.space.high))
        narrowed = copy.copy(self)
        narrowed.space = replace(self.space, low=low, high=high)
        return narrowed

    def to_parameters(self, vector: Vector, used: np.ndarray | None = None) -> Vector:
        """Give the parameters that a vector stands for, where a subclass has other coordinates."""
        return vector

    def from_parameters(self, vector: Vector, used: np.ndarray | None = None) -> Vector:
        return vector

    @property
    def names(self) -> np.ndarray:
        """The name of each element of a vector."""
        return np.array(self._all_names)[list(self.space.free)]

    def reported_names(self, point: Point) -> list[str]:
        quantities = point.prediction.quantities
        each = [element_names(name, self.labels.get(name, [""])) for name in quantities]
        return self._all_names + [name for names in each for name in names]

    def reported(self, point: Point) -> np.ndarray:
        """Join the parameters and the derived quantities, in the order of `reported_names`."""
        parameters = [point.values[one.name] for one in self.parameters]
        return np.concatenate([*parameters, *map(np.ravel, point.prediction.quantities.values())])

    @property
    def _all_names(self) -> list[str]:
        return [name for one in self.parameters for name in one.names]

    def _compiled(
        self, function: Callable[..., T], objective: FitObjective
    ) -> Callable[[Vector, np.ndarray | None], T]:
        """Take the objective apart once, since doing so takes longer than most evaluations."""
        arguments = function, objective, self.space.low, self.all_years
        form, (*arrays, _, _) = Form.of((arguments, {}))
        arrays = jax.device_put(arrays)
        program = functools.cache(lambda: _call.program(form))

        def call(vector: Vector, used: np.ndarray | None) -> T:
            inputs = (
                np.asarray(x, float) for x in (vector, self.all_years if used is None else used)
            )
            return jax.tree.map(np.asarray, program()([*arrays, *inputs]))

        return call


@functools.partial(runtime.compiled, small_loops=True)
def _call(function: Callable[..., T], objective: FitObjective, vector: Array, used: Array) -> T:
    return function(objective, vector, used)
