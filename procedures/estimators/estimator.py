"""The interface of an estimator: one stock of each species, fitted to the observations alone."""

import abc
import difflib
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mse.engine.batching import select, shares, with_replicate_axis
from mse.engine.observations import Observations, append
from mse.engine.procedure import Briefed, Record
from mse.errors import InputError, one_of, suggest
from mse.inference.likelihood import Likelihood
from mse.inference.objective import FitObjective
from mse.inference.parameters import Parameter, Space, Values
from mse.operating_models.fishery import Fishery
from mse.operating_models.fleets.economics import Prices
from mse.operating_models.known_fishing import Pattern, fish_year
from mse.operating_models.populations.population import Population
from mse.operating_models.reference_points.forecast import WINDOW, Forecast
from mse.operating_models.stocks import Stocks
from mse.procedures.series import recent
from mse.schema import Labels, derived, replace, setting
from mse.schema.distributions import Prior

# A stock that is left out still needs a catchability for its own curves to be computed.
_NEGLIGIBLE = 1e-15


class Restrictions(eqx.Module):
    """What is fixed, and what has a prior, for one species."""

    fixed: Any = eqx.field(static=True)
    priors: tuple[tuple[str, str], ...] = eqx.field(static=True)

    def objective(self, likelihood: Likelihood, parameters: Sequence[Parameter]) -> FitObjective:
        fixed = {name: dict(x) if isinstance(x, tuple) else x for name, x in self.fixed}
        return FitObjective(likelihood, Space.of(parameters, fixed, dict(self.priors), False))


class Assumptions(eqx.Module):
    """What is taken as known of one species."""

    population: Any
    """In one area. Its catchability is one for the fleets that catch it."""
    bycatch: Array
    restrictions: Restrictions
    notes: Any = None
    """Whatever else a kind of estimator works out from the biology."""


class Timeline(eqx.Module):
    """The years of a fit, which start with the first that has data. Later ones are not `used`."""

    first: Array
    used: Float[Array, " year"]

    @classmethod
    def of(cls, data: Observations) -> "Timeline":
        years = data.logbook.year
        return cls(jnp.nanmin(years), 1.0 * (jnp.arange(len(years)) < (years == years).sum()))

    @property
    def last(self) -> Array:
        return self.used.sum().astype(int) - 1

    def laid_out(self, years: Array, series: Array) -> Array:
        """A series that ends with its `years`, moved to the front. The rest is NaN."""
        count = len(years)
        place = jnp.arange(count) + (count - 1 + self.first - years[-1]).astype(int)
        known = (place < count) & (self.used > 0)
        return jnp.where(known.reshape(-1, *[1] * (series.ndim - 1)), series[place], jnp.nan)

    def window(self, series: Array) -> Array:
        """The latest values; NaN before the first."""
        places = self.last + 1 - WINDOW + jnp.arange(WINDOW)
        return jnp.where(places >= 0, series[places], jnp.nan)


class Fitted(NamedTuple):
    """One species' assessment."""

    population: Population
    state: Any
    past_spawning: Float[Array, " window"]
    values: Values
    """To start the next fit from."""
    record: Record
    converged: Array
    on_bound: Array


class Memory(NamedTuple):
    values: list[Values]
    """Each species' last estimates; NaN if there are none to start from."""
    pattern: Pattern
    """Of the effort before the procedure began, so that it cannot move its own reference points."""


Inputs = tuple["Estimator", Assumptions, Any]
"""A species' estimator, what that assumes, and its series."""


class Estimator(Briefed):
    iterates: ClassVar[bool] = True
    needs: ClassVar[tuple[str, ...]] = ()
    years_to_rerun: ClassVar[int] = 0
    """How far a `Fitted.state` is from the end of the data."""

    fixed: dict[str, Any] = setting(None)
    """By parameter, as in `mse fit`. Under a species' name, they are for that species."""
    priors: dict[str, Any] = setting(None)
    """The same. A parameter's prior may also be a mapping by species."""

    assumed: dict[str, Assumptions] = derived()

    @property
    @abc.abstractmethod
    def parameter_names(self) -> list[str]: ...

    @abc.abstractmethod
    def assume(self, name: str, model: Fishery, labels: Labels, key: str) -> tuple[Any, Any]:
        """A species' population, and its `Assumptions.notes`. `labels` have one area."""

    @abc.abstractmethod
    def series(self, index: int, data: Observations, time: Timeline) -> Any:
        """One species' data."""

    @abc.abstractmethod
    def blank(self, assumed: Assumptions, series: Any, time: Timeline) -> Sequence[Parameter]:
        """The parameters that `Fitted.values` has."""

    @abc.abstractmethod
    def fit(self, assumed: Assumptions, series: Any, time: Timeline, last: Values) -> Fitted: ...

    @abc.abstractmethod
    def effort(self, data: Observations) -> Float[Array, "year step fleet"]:
        """Nominal, in the steps that the model has."""

    def lacks_data(self, species: int, data: Observations) -> Array:
        """Whether a species is being fished with no index to follow it. A logbook always is one."""
        return jnp.zeros((), bool)

    def of(self, species: str, with_sizes: Sequence[str]) -> "Estimator":
        """The estimator that takes a species."""
        return self

    def briefed(self, model: Fishery, labels: Labels, key: str) -> Self:
        one_area = {**labels, "area": ("all",), "destination": ("all",)}
        assumed: dict[str, Assumptions] = {}
        for name, true in model.species.items():
            if self.of(name, labels["species_with_sizes"]) is self:
                population, notes = self.assume(name, model, one_area, key)
                catches = 1.0 * (np.asarray(true.catchability).sum(1, keepdims=True) > 0)
                population = replace(population, catchability=catches)
                assumed[name] = Assumptions(
                    population, true.bycatch, self._restrictions(name, labels, key), notes
                )
        return replace(self, assumed=assumed, fixed=OrderedDict(), priors=OrderedDict())

    def start(self, data: Observations) -> Memory:
        time, effort = Timeline.of(data), self.effort(data)[..., None, None]
        blank = [
            {x.name: jnp.full(len(x.labels), jnp.nan) for x in own.blank(assumed, series, time)}
            for own, assumed, series in self._inputs(data, time)
        ]
        # A fleet that has not fished lately keeps a trace of its old pattern.
        usual = recent(jnp.where(effort.sum((1, 2), keepdims=True) > 0, effort, jnp.nan))
        return Memory(blank, shares(usual + 1e-6 * jnp.nanmean(effort, 0), axis=(0, 1, 2)))

    def assess(
        self, memory: Memory, data: Observations, prices: Prices
    ) -> tuple[Forecast, Memory, Record]:
        """Fit each species. One whose fit fails has no stock in the forecast, and no S_MSY."""
        time = Timeline.of(data)
        inputs = self._inputs(data, time)
        fits = _each(
            [
                (own.fit, (*rest, time, last))
                for (own, *rest), last in zip(inputs, memory.values, strict=True)
            ]
        )
        values = [
            {name: jnp.where(fit.converged, x, jnp.nan) for name, x in fit.values.items()}
            for fit in fits
        ]
        record = {
            f"estimated_{name}": jnp.array([fit.record.get(name, jnp.nan) for fit in fits])
            for name in {name for fit in fits for name in fit.record}
        }
        fitted = jnp.stack([fit.converged for fit in fits])
        record |= {"converged": fitted.all(), "fit_failed": ~fitted}
        lacking = [own.lacks_data(index, data) for index, (own, *_) in enumerate(inputs)]
        record["no_data"] = jnp.stack(lacking).any()
        record["on_bound"] = jnp.stack([fit.on_bound for fit in fits]).any()
        if len(fits) > 1:
            fits = [_or_empty(fit, own) for fit, (_, own, _) in zip(fits, inputs, strict=True)]
        forecast = self._forecast(fits, inputs, memory.pattern, data, prices)
        msy, s_msy = (jnp.where(fitted[:, None], x, 0) for x in (forecast.msy, forecast.s_msy))
        forecast = replace(forecast, msy=msy, s_msy=s_msy)
        return forecast, Memory(values, memory.pattern), record

    def _inputs(self, data: Observations, time: Timeline) -> list[Inputs]:
        names = data.known.species
        each = [self.of(name, data.known.size_structured) for name in names]
        return [
            (own, with_replicate_axis(own.assumed[name]), own.series(index, data, time))
            for index, (name, own) in enumerate(zip(names, each, strict=True))
        ]

    def _forecast(
        self,
        fits: list[Fitted],
        inputs: list[Inputs],
        pattern: Pattern,
        data: Observations,
        prices: Prices,
    ) -> Forecast:
        """The years whose logbooks are not in yet are taken to be like the last that is."""
        effort, power = self.effort(data)[..., None, None], data.known.fishing_power[None]
        populations = tuple(
            replace(
                fit.population,
                availability=jnp.broadcast_to(fit.population.availability, (effort.shape[1], 1, 1)),
                catchability=fit.population.catchability * own.bycatch[:, None],
                bycatch=own.bycatch,
            )
            for fit, (_, own, _) in zip(fits, inputs, strict=True)
        )
        stocks = Stocks.of(populations)
        past_power = data.steps.fishing_power[-1:] if "steps" in self.needs else power
        past_power = jnp.broadcast_to(jnp.nan_to_num(past_power), (effort.shape[1], 1))

        def year(index: Array, carry: tuple[Any, Array]) -> tuple[Any, Array]:
            (states, spawning), forcing = carry, stocks.neutral_forcing()
            after = fish_year(stocks, states, effort[-1], past_power, forcing)
            is_behind = (index >= -inputs[x[0]][0].years_to_rerun for x in stocks.groups.members)
            spawning = select(index >= 0, append(spawning, after.annual.spawning.sum(1)), spawning)
            return tuple(map(select, is_behind, after.states, states)), spawning

        unreported = (data.year - 1 - data.logbook.year[-1]).astype(int)
        first = (
            stocks.groups.stacked([x.state for x in fits]),
            jnp.stack([x.past_spawning for x in fits], 1)[..., None],
        )
        states, spawning = jax.lax.fori_loop(-self.years_to_rerun, unreported, year, first)
        return Forecast.of(stocks, states, pattern, power, prices, spawning)

    def _restrictions(self, species: str, labels: Labels, key: str) -> Restrictions:
        chosen: dict[str, dict[str, Any]] = {}
        for group in ("fixed", "priors"):
            given = dict(getattr(self, group))
            own = {name: given.pop(name) for name in labels["species"] if name in given}
            if not isinstance(own.get(species, {}), dict):
                raise InputError(f"{key}.{group}.{species} must be a mapping, by parameter.")
            chosen[group] = {
                k: x for k, x in (given | own.get(species, {})).items() if x is not None
            }
            for name in chosen[group].keys() - self.parameter_names:
                choices = suggest(name, [*self.parameter_names, *labels["species"]])
                raise InputError(
                    f"{key}.{group}.{name} is not a parameter of this model. {choices}"
                )
        priors = {}
        for name, text in chosen["priors"].items():
            where = f"{key}.priors.{name}"
            if isinstance(text, dict):
                # With `other`, the mapping suits any fishery, so only a misspelling is refused.
                left_out = [one for one in labels["species"] if one not in text]
                for label in text.keys() - {"other"}:
                    if "other" not in text or difflib.get_close_matches(
                        label, left_out, cutoff=0.8
                    ):
                        one_of(where, label, labels["species"])
                text, where = text.get(species, text.get("other")), f"{where}.{species}"
            if text is not None:
                Prior.parse(str(text), where)
                priors[name] = text
        for name, value in chosen["fixed"].items():
            for x in value.values() if isinstance(value, dict) else [value]:
                if type(x) not in (int, float) or not (x > 0 or name == "autocorrelation"):
                    raise InputError(f"{key}.fixed.{name} has {x}, but needs a positive number.")
        fixed = [
            (k, tuple(x.items()) if isinstance(x, dict) else x) for k, x in chosen["fixed"].items()
        ]
        return Restrictions(tuple(fixed), tuple(priors.items()))


def check_indices(names: Sequence[str], choices: Sequence[str], key: str) -> None:
    for name in names:
        one_of(key, name, choices)
        if names.count(name) > 1:
            raise InputError(f"{key} has {name} twice.")


def _or_empty(fit: Fitted, assumed: Assumptions) -> Fitted:
    """The fit, or if it failed a stock of nothing, so that its estimates spoil no other species."""

    def either(placeholder: Array | None, estimate: Array) -> Array:
        if placeholder is None or not eqx.is_array(placeholder):
            return estimate
        return jnp.where(fit.converged, estimate, placeholder)

    empty = replace(assumed.population, catchability=_NEGLIGIBLE * assumed.population.catchability)
    population = jax.tree.map(either, empty, fit.population, is_leaf=lambda x: x is None)
    state, spawning = jax.tree.map(
        lambda x: jnp.where(fit.converged, x, 0), (fit.state, fit.past_spawning)
    )
    return fit._replace(population=population, state=state, past_spawning=spawning)


def _each(calls: list[tuple[Any, tuple]]) -> list[Any]:
    """The results of methods. Those whose arguments differ only in numbers are compiled once."""
    groups: dict[Any, list[int]] = {}
    for index, (method, arguments) in enumerate(calls):
        leaves, structure = jax.tree.flatten(arguments)
        form = tuple(x.shape if eqx.is_array(x) else x for x in leaves)
        groups.setdefault((type(method.__self__), structure, form), []).append(index)
    found: dict[int, Any] = {}
    for members in groups.values():
        results = _mapped(calls[members[0]][0], [calls[index][1] for index in members])
        found |= dict(zip(members, results, strict=True))
    return [found[index] for index in range(len(calls))]


def _mapped(function: Callable[..., Any], inputs: list[tuple]) -> list[Any]:
    arrays, others = zip(*(eqx.partition(one, eqx.is_array) for one in inputs), strict=True)
    rest = []

    def one(own: Any) -> Any:
        found, unchanging = eqx.partition(function(*eqx.combine(own, others[0])), eqx.is_array)
        rest.append(unchanging)
        return found

    found = jax.lax.map(one, jax.tree.map(lambda *x: jnp.stack(x), *arrays))
    return [
        eqx.combine(jax.tree.map(lambda x, i=i: x[i], found), rest[0]) for i in range(len(inputs))
    ]
