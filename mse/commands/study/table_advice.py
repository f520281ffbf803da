"""A procedure's first decision on a stock's tables, with no operating model."""

from typing import cast

import jax
import jax.numpy as jnp

from mse.commands.study.tabled_stock import STOCK, TabledStock
from mse.config.jobs import Job
from mse.data.wording import listed
from mse.engine.advice import is_usable
from mse.engine.decisions import Fallback
from mse.engine.model import OperatingModel
from mse.engine.observations import Observations
from mse.engine.procedure import Briefed, Procedure, ReferenceProcedure, brief
from mse.engine.real_fishery import Decided, lone_adviser
from mse.errors import InputError
from mse.procedures.empirical.length_indicator import ReadsLengths, first_capture, mean_from
from mse.procedures.modifiers.combined import Combined
from mse.procedures.modifiers.wrapper import Wrapper
from mse.procedures.series import IndexReader, mean
from mse.schema.binding import bind
from mse.schema.sampling import Sampler

_NEED_NO_MODEL = (Wrapper, Combined, ReadsLengths)
"""The parts that are `Briefed`, but only on a fishery's names."""


def needs_a_fishery(reason: str) -> InputError:
    return InputError(
        f"operating_model is missing, and the procedure needs a fishery, since it {reason}. "
        "Give it, or the results of the evaluation."
    )


def load_without_model(job: Job, stock: TabledStock) -> tuple[Procedure, list[str]]:
    """Give the procedure at its medians, and the names by which it may know the index."""
    labels = stock.labels
    bound = bind(job.settings.procedure, Procedure, "procedure", labels)
    parts = [part for _, part in bound.walk()]
    for part in parts:
        is_briefed = isinstance(part, Briefed) and not isinstance(part, _NEED_NO_MODEL)
        if is_briefed or isinstance(part, ReferenceProcedure):
            raise needs_a_fishery("takes its assumptions from one")
    if bound.acts_in_season:
        raise needs_a_fishery("acts within the season")
    procedure = brief(bound, cast(OperatingModel, None), labels, "procedure")
    if others := procedure.all_needs - {"lengths"}:
        raise needs_a_fishery(f"reads {listed(sorted(others))}")
    indices = sorted({part.index for part in parts if isinstance(part, IndexReader)})
    if len(indices) > 1:
        raise needs_a_fishery(f"reads both {listed(indices)}")
    if indices and not stock.index:
        raise stock.lacks("index", ", or give as data a folder that also has the index's table")
    surveys = sorted({*labels["survey"], *indices} - {"catch_rate"})
    sampler = Sampler(procedure, "procedure", job.settings.seed, uncertain=False)
    sampler.check(1, {**labels, "survey": tuple(surveys)})
    return sampler.at_medians(), surveys


def decide_once(procedure: Procedure, data: Observations) -> Decided:
    adviser = lone_adviser(procedure)
    proposal, _ = jax.device_get(adviser.advise(adviser.init(data), data))
    advice, flaw = proposal.advice, Fallback(int(proposal.flaw[0]))
    sets_effort = proposal.controls["effort"][0] or not proposal.controls["tac"][0]
    if sets_effort or (not procedure.in_python and len(jax.tree.leaves(advice)) > 1):
        raise needs_a_fishery("manages effort, seasons or gear")
    usable = bool(is_usable(advice)[0]) and flaw == Fallback.NONE
    seen = jax.device_get(data)
    return Decided(seen, advice, proposal.record, flaw, ["tac"], True, usable, [], None, None)


def check_length_units(procedure: Procedure, data: Observations) -> None:
    """Refuse a length that the samples show to be in another unit, such as cm for mm."""
    for key, part in procedure.walk("procedure"):
        if not (isinstance(part, ReadsLengths) and part.reads_lengths):
            continue
        sample = jax.tree.map(lambda x: x[..., 0], data.length_samples[STOCK])
        modal, least, most = float(first_capture(sample)), sample.length[0], sample.length[-1]
        shortest = modal if part.first_capture is None else part.first_capture.item()
        usual = float(mean(mean_from(sample, jnp.asarray(shortest))))
        plausible = {
            "first_capture": (max(modal / 5, least / 2) * (shortest > 0), most),
            "reference_length": (max(usual / 2, shortest), 2 * usual),
            "asymptotic_length": (usual, 8 * usual),
        }
        for name, (low, high) in plausible.items():
            if (value := getattr(part, name)) is not None and not low <= value.item() <= high:
                raise InputError(
                    f"{key}.{name} is {value.item():g}, but the lengths run from {least:g} to "
                    f"{most:g}, and suggest {low:.4g} to {high:.4g}. Give it in their unit."
                )
