"""The jobs of a request. JAX is loaded only to say how large a refused sweep would be."""

from collections.abc import Collection, Sequence

from mse.config.jobs import Job, TooManyJobs, plan
from mse.config.library import Library
from mse.config.overrides import Axis
from mse.errors import InputError


def plan_jobs(
    axes: Sequence[Axis], library: Library, commands_own: Collection[str] = ()
) -> tuple[list[Job], list[str]]:
    try:
        return plan(axes, library, commands_own)
    except TooManyJobs as error:
        from mse.commands.study import limits, loading

        size = limits.estimate(error.first.settings, loading.load_labels(error.first), error.count)
        raise InputError(f"{error} It would write {size}.") from None
