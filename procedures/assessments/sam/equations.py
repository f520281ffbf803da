"""The joint density of SAM's states and observations (Nielsen and Berg 2014).

The states are log N at each age and then log F. As in SAM, numbers are thousands and weights kg.
"""

from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float

from mse.data.at_age import Biology
from mse.inference.laplace import States, StateSpace
from mse.inference.parameters import Values
from mse.procedures.assessments.sam.coupling import (
    COMPOUND,
    INDEPENDENT,
    RANDOM_WALK,
    RICKER,
    Coupling,
)

ByAge = Float[Array, "age year"]
_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


class Series(eqx.Module):
    """One catch or survey, at the ages that it covers. A total has one row."""

    log_observed: ByAge
    shift: ByAge
    """The log catchability, or minus the log multiplier of a catch."""
    power: Float[Array, "age 1"] | None
    precision: ByAge
    """One over the sd, and zero where there is no observation."""
    whitening: Float[Array, "age age year"] | None
    """From errors that are correlated across the ages to independent ones."""
    log_scale: Array

    def errors(self, log_predicted: ByAge) -> ByAge:
        errors = (self.log_observed - log_predicted) * self.precision
        return errors if self.whitening is None else (self.whitening * errors).sum(1)


class Equations(StateSpace):
    coupling: Coupling = eqx.field(static=True)
    first_age: int = eqx.field(static=True)
    biology: Biology[Array]
    """By age and year."""
    is_open: Bool[Array, "fleet year"] | None
    """A fleet has no F in the other years, through which its states go on walking."""
    used: Bool[Array, " year"]
    """In the other years, which come last, the states walk freely and so integrate to one."""
    sd_n: ByAge
    whitening_f: Float[Array, "state state"]
    curve: tuple[Array, Array] | None
    series: tuple[Series, ...]

    @classmethod
    def of(
        cls,
        coupling: Coupling,
        first_age: int,
        biology: Biology[Array],
        is_open: Array | None,
        observed: list[ByAge],
        years: Array,
        used: Array,
        values: Values,
    ) -> Self:
        """`observed` is NaN, or zero, where a series has nothing."""
        sd_n = jnp.exp(values["logSdLogN"][np.array(coupling.sd_n)])[:, None]
        curve = None
        if coupling.recruitment != RANDOM_WALK:
            curve = values["rec_loga"][0], jnp.exp(values["rec_logb"][0])
        series = (_series(coupling, n, first_age, x, years, values) for n, x in enumerate(observed))
        whitening = _whitening_f(coupling, values)
        known, sd_n = (coupling, first_age, biology, is_open), jnp.where(used, sd_n, 1)
        return cls(*known, used, sd_n, whitening, curve, tuple(series))

    def errors(self, previous: States, current: States) -> Array:
        ages, follows = len(self.sd_n), np.arange(len(self.used)) > 0
        expected = jnp.where(self.used, self._log_expected(previous, current), previous[:ages])
        of_n = (current[:ages] - expected) * (follows / self.sd_n)
        of_f = self.whitening_f @ (current[ages:] - previous[ages:]) * follows
        observed = map(Series.errors, self.series, self.log_predicted(current))
        return jnp.concatenate([of_n, of_f, *observed])

    def log_scale(self) -> Array:
        of_n = (jnp.log(self.sd_n[:, 1:]) + _LOG_ROOT_TWO_PI).sum()
        of_f = (len(self.used) - 1) * (_LOG_ROOT_TWO_PI - jnp.log(jnp.diag(self.whitening_f))).sum()
        return of_n + of_f + sum(one.log_scale for one in self.series)

    def fishing(self, states: States) -> list[ByAge]:
        """F of each catching fleet."""
        f = jnp.exp(states[len(self.sd_n) :])
        found = [_rows(f, key) for key in self.coupling.states]
        return found if self.is_open is None else list(map(jnp.multiply, found, self.is_open))

    def log_predicted(self, states: States) -> list[ByAge]:
        log_n, log_f = jnp.split(states, [len(self.sd_n)])
        fishing = sum(self.fishing(states), jnp.zeros(()))
        total, predicted = fishing + self.biology.natural_mortality, []
        for index, (design, own) in enumerate(zip(self.coupling.designs, self.series, strict=True)):
            first, last = (age - self.first_age for age in design.ages)
            if design.timing is None:  # Baranov's catch
                log = log_n + jnp.log(-jnp.expm1(-total) / total)
                log += _rows(log_f, self.coupling.states[index])
            else:
                log = log_n - design.timing * total
            if design.at_age is None and design.total == "spawning":
                log = jnp.log(_ssb(self.biology, log_n, fishing))[None]
            elif design.at_age is None:
                weight = self.biology.weight if design.total == "biomass" else 1.0
                log = jnp.log((weight * jnp.exp(log))[first : last + 1].sum(0))[None]
            elif design.has_plus_group and last + 1 < len(log) and not design.is_catch:
                log = jnp.concatenate([log[first:last], jax.nn.logsumexp(log[last:], 0)[None]])
            else:
                log = log[first : last + 1]
            predicted.append((log if own.power is None else own.power * log) + own.shift)
        return predicted

    def _log_expected(self, previous: States, current: States) -> ByAge:
        """The recruits, and the survivors of the year before."""
        before = jax.tree.map(lambda x: jnp.concatenate([x[:, :1], x[:, :-1]], 1), self.biology)
        log_n, fishing = previous[: len(self.sd_n)], sum(self.fishing(previous), jnp.zeros(()))
        alive, recruits = log_n - fishing - before.natural_mortality, log_n[0]
        if self.curve is not None:
            if self.first_age == 0:
                fishing = sum(self.fishing(current), jnp.zeros(()))
                before, log_n = self.biology, current[: len(log_n)]
            ssb, (log_a, b) = _ssb(before, log_n, fishing), self.curve
            crowding = b * ssb if self.coupling.recruitment == RICKER else jnp.log1p(b * ssb)
            recruits = log_a + jnp.log(ssb) - crowding
        return jnp.concatenate(
            [recruits[None], alive[:-2], jnp.logaddexp(alive[-2:-1], alive[-1:])]
        )


def _ssb(biology: Biology[Array], log_n: ByAge, fishing: ByAge) -> Float[Array, " year"]:
    deaths = biology.before_spawning * biology.natural_mortality
    deaths += biology.fishing_before_spawning * fishing
    return (jnp.exp(log_n - deaths) * biology.weight * biology.maturity).sum(0)


def _rows(values: Array, key: tuple[int, ...] | np.ndarray) -> Array:
    """Take a row for each number in a key, and zero for -1."""
    if list(key) == list(range(len(values))):
        return values
    # The derivative of a product is far quicker than that of indexing.
    return jnp.tensordot(1.0 * (np.array(key)[..., None] == np.arange(len(values))), values, 1)


def _whitening_f(coupling: Coupling, values: Values) -> Array:
    """The inverse Cholesky factor of the covariance of the steps in log F."""
    size = len(coupling.sd_f)
    correlation, following = jnp.eye(size), 0
    for key, flag in zip(coupling.states, coupling.correlation, strict=True):
        own = np.isin(np.arange(size), key)
        if flag != INDEPENDENT and own.sum() > 1:
            rho, following = jnp.tanh(values["itrans_rho"][following]), following + 1
            apart = np.abs(np.subtract.outer(*[np.arange(size)] * 2)) * np.outer(own, own)
            apart = np.minimum(apart, 1) if flag == COMPOUND else apart
            correlation += sum(rho**n * (apart == n) for n in range(1, apart.max() + 1))
    sd = jnp.exp(values["logSdLogFsta"][np.array(coupling.sd_f)])
    return solve_triangular(jnp.linalg.cholesky(correlation), jnp.diag(1 / sd), lower=True)


def _series(
    coupling: Coupling, index: int, first_age: int, observed: ByAge, years: Array, values: Values
) -> Series:
    design, seen = coupling.designs[index], observed > 0
    first = design.ages[0] - first_age if design.at_age else 0
    own = slice(first, first + len(observed))

    def at_ages(name: str, key: tuple[int, ...]) -> Array:
        return _rows(values.get(name, jnp.zeros(0)), key[own])[:, None]

    shift = at_ages("logFpar", coupling.catchability[index])
    if design.is_catch and coupling.scaled_years:
        scales = jnp.concatenate([at_ages("logScale", key) for key in coupling.scale], 1)
        shift -= scales @ (np.array(coupling.scaled_years)[:, None] == years)
    power = None
    if max(coupling.power[index]) >= 0:
        power = jnp.exp(at_ages("logQpow", coupling.power[index]))
    log_sd = at_ages("logSdLogObs", coupling.sd_observed[index])
    log_scale, whitening = (seen * (log_sd + _LOG_ROOT_TWO_PI)).sum(), None
    if max(coupling.distance[index], default=-1) >= 0:
        apart = jnp.exp(at_ages("transfIRARdist", (-1, *coupling.distance[index])))
        whitening = _whitening_by_distance(jnp.cumsum(apart[:, 0]), seen)
        log_scale -= jnp.log(jnp.diagonal(whitening)).sum()
    log_observed = jnp.log(jnp.where(seen, observed, 1))
    return Series(log_observed, shift, power, seen * jnp.exp(-log_sd), whitening, log_scale)


def _whitening_by_distance(place: Float[Array, " age"], seen: Bool[Array, "age year"]) -> Array:
    """Errors a distance d apart have a correlation of 0.5^d.

    Each then depends on the younger ones only through the nearest that was observed.
    """
    rank = jnp.cumsum(seen, 0)
    is_nearest = seen[:, None] & seen[None] & (rank[:, None] == rank[None] + 1)
    rho = is_nearest * 0.5 ** jnp.abs(place[:, None] - place)[..., None]
    return (jnp.eye(len(place))[..., None] - rho) / jnp.sqrt(1 - (rho**2).sum(1, keepdims=True))
