"""A fishery's future without randomness, as a differentiable function of each fleet's effort."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from mse.engine.batching import ratio, shares
from mse.engine.model import Outputs
from mse.engine.moment import Moment
from mse.operating_models.community import Community, States
from mse.operating_models.economics import Prices
from mse.operating_models.fishery import Fishery
from mse.operating_models.past_fishing import Response
from mse.operating_models.populations.population import Forcing
from mse.operating_models.quotas import QuotaTable
from mse.operating_models.recruitment import Variation
from mse.operating_models.replay import Pattern, fish_year, fish_years
from mse.parts import replace


class Outlook(eqx.Module):
    """One replicate at the end of its history. Each fleet keeps its usual steps and areas."""

    community: Community
    states: States
    quotas: QuotaTable
    pattern: Pattern
    """Each fleet's shares sum to one."""
    power: Float[Array, "year step replicate"]
    prices: Prices
    forcing: tuple[Forcing, ...]
    """Like `prices`, with a leading year axis."""
    past_spawning: Float[Array, "history_year species"]
    capacity: Float[Array, " step"]
    usual_effort: Float[Array, " fleet"]
    """At the joint MSY in the usual split."""
    checks: Outputs

    @classmethod
    def of(cls, fishery: Fishery, now: Moment, years: int) -> "Outlook":
        model = _without_noise(fishery).prepared()
        community, pattern = model.community, model.fleet.reference_pattern()
        past = model.history.run(community, model.fleet, {}, model.reference, now)
        future = now.year + jnp.arange(years)
        within = jnp.arange(len(pattern))[:, None] / len(pattern)
        power = model.history.fishing_power[-1] * model.creep(
            jnp.arange(years)[:, None, None] + within
        )
        forcing = jax.vmap(lambda y: community.next_cohort(past.deviations, now.in_year(y))[1])
        return cls(
            community,
            past.states,
            model.quota_table,
            shares(pattern, axis=(0, 2)),
            power,
            jax.vmap(model.prices)(future),
            forcing(future),
            past.annual.spawning.sum(2)[..., 0],
            model.fleet.capacity()[:, 0],
            (model.reference["joint_e_msy"] * pattern.sum((0, 2)))[:, 0],
            past.checks(model.reference),
        )

    def project(self, effort: Float[Array, "year fleet"]) -> Outputs:
        """Each year's profit, catch and spawning by species, and catch by quota."""
        takings, spawning = fish_years(
            self.community, self.states, effort, self.pattern, self.power, self.forcing
        )
        catch = jnp.stack(takings.landed, 1).sum(3)
        years = {
            "profit": jax.vmap(Prices.profit)(self.prices, takings),
            "catch": catch.sum(2),
            "tac": jax.vmap(self.quotas.total)(catch),
            "spawning": spawning,
        }
        return {name: values[..., 0] for name, values in years.items()}

    def steady(self, effort: Float[Array, " fleet"]) -> Outputs:
        """Each species' equilibrium catch and spawning, at the first year's fishing power."""
        cells = effort[:, None, None] * self.pattern * self.power[0, 0]
        pairs = zip(self.community.populations, self.community.mortality_per_effort, strict=True)
        species = [p.equilibrium(p.gathered(per_day * cells)) for p, per_day in pairs]
        return {
            name: jnp.stack([jnp.maximum(getattr(one, name), 0).sum() for one in species])
            for name in ("catch", "spawning")
        }


def steady_catch_rates(fishery: Fishery) -> Outputs:
    """Kg a day by step and area, in a steady year at each joint point; NaN where none is fished."""
    model = fishery.prepared()
    community, pattern = model.community, model.fleet.reference_pattern()
    power = jnp.broadcast_to(model.history.fishing_power[-1], (len(pattern), 1))
    neutral = community.neutral_forcing()

    def rates(total: Array) -> Array:
        effort = total * pattern
        states = community.steady_states(effort * power[0], [None] * len(neutral))
        hauls = fish_year(community, states, effort, power, neutral, {}).by_step.hauls
        return 1000 * ratio(sum(haul.caught for haul in hauls).sum(1), effort.sum(1), jnp.nan)  # type: ignore[union-attr]

    points = ("msy", "mey_variable", "mey")
    efforts = jnp.stack([model.reference[f"joint_e_{point}"] for point in points])
    by_point = dict(zip(points, jax.lax.map(rates, efforts), strict=True))
    return {f"catch_rate_{point}": x for point, x in by_point.items()} | model.reference


def _without_noise(fishery: Fishery) -> Fishery:
    """What is known of the history's deviations stays."""

    def quiet(node: object) -> object:
        if isinstance(node, Variation) and node.history_deviations is not None:
            node = replace(node, history_deviations=node.history_deviations - node.correction)
        return replace(node, sd=0 * node.sd) if isinstance(node, Variation | Response) else node

    return jax.tree.map(quiet, fishery, is_leaf=lambda x: isinstance(x, Variation | Response))
