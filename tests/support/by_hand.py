"""Procedures fed with observations that are written out by hand."""

import jax
import jax.numpy as jnp
import numpy as np

import mse
from mse.config import overrides
from mse.config.jobs import plan
from mse.config.library import Library
from mse.engine import observations as seen
from mse.engine.advice import standard_form
from mse.schema.binding import bind

LABELS = {
    "step": tuple(range(1, 7)),
    "open_step": tuple(range(2, 7)),
    "species": ("prawn",),
    "area": ("north", "south"),
    "fleet": ("trawl",),
    "quota": ("all",),
    "survey": ("recruitment",),
    "survey_in_season": ("recruitment",),
    "survey_without_history": (),
    "history_year": tuple(range(2011, 2021)),
}
KNOWN = mse.Known(
    *(LABELS[axis] for axis in ("species", "area", "fleet", "quota")),
    size_structured=(),
    usual_season=jnp.array([0.0, 1, 1, 1, 1, 1]),
    capacity=jnp.full(6, 400.0),
    quota_species=jnp.ones((1, 1)),
    margin_per_kg=jnp.array([10.0]),
    cost_per_day=jnp.array([[1000.0, 2000.0]]),
    fishing_power=jnp.ones(()),
)


def procedure(name, *texts):
    """A shipped procedure, with overrides of its keys, as one replicate sees it."""
    library = Library()
    typed = [f"procedure={name}", *(f"procedure.{text}" for text in texts)]
    jobs, _ = plan([overrides.parse(text, library) for text in typed], library)
    bound = bind(jobs[0].settings.procedure, mse.Procedure, "procedure", LABELS)
    return jax.tree.map(lambda x: jnp.asarray(x[..., 0]) if isinstance(x, np.ndarray) else x, bound)


def data(index=(100,) * 5, effort=1000.0, tac=200.0):
    """The same index in every series. The logbooks say 1,000 days and 200 t a year."""
    index = jnp.array([np.nan] * (10 - len(index)) + list(index), float)
    year, ones = jnp.arange(2011.0, 2021), jnp.ones((10, 1))
    logbook = seen.Logbook(
        year, jnp.full((10, 1, 1, 2), 100.0), 200 * ones, jnp.full((10, 1, 2), 500.0)
    )
    rates = seen.CatchRates(year, index, jnp.stack([index, index], 1), index[:, None])
    surveys = {"recruitment": seen.SurveyIndex(year, index[:, None])}
    advice = seen.PastAdvice(year, effort * ones[:, 0], effort * ones, tac * ones)
    return mse.Observations(jnp.array(2021), KNOWN, logbook, rates, surveys, {}, advice)


def advise(rule, latest):
    """The advice on `latest`, from a rule that started with a steady index of 100."""
    return standard_form(rule.advise(rule.init(KNOWN, data()), latest)[0], KNOWN)


def through_the_season(rule, rates=None, catches=None, survey=None, memory=None):
    """Each step's advice and the last memory. `rates[i]` is by area, for the step of index i."""
    annual, memory, _ = rule.advise(memory or rule.init(KNOWN, data()), data())
    annual, steps = standard_form(annual, KNOWN), []
    for step in range(6):
        last = jnp.array(rates[step - 1] if rates and step > 1 else [np.nan] * 2, float)
        catch = jnp.array([sum((catches or [])[:step])], float)
        surveys = {"recruitment": jnp.array([survey if survey and step >= 2 else np.nan])}
        season = mse.Season(2021, jnp.array(step), KNOWN, last.mean(), last, catch, catch, surveys)
        given = annual.replace(open=KNOWN.usual_season[step] * jnp.ones((1, 2)))
        advice, memory = rule.in_season(memory, given, season)
        steps.append(advice)
    return steps, memory
