"""Choosing the device for a job, before it starts."""

from mse.commands.study import limits
from mse.config.cluster import Cluster, Local, Queue
from mse.config.jobs import Job
from mse.engine import devices
from mse.engine.simulation import Gpu, Simulation
from mse.errors import InputError

# Working numbers for each one of a replicate's state: the equilibria at every effort and step, and
# what a fit keeps of each step for its gradient.
_FOR_EQUILIBRIA, _FOR_EACH_FITTED_STEP = 2048, 32


def place(job: Job, simulation: Simulation, has_client: bool = False) -> None:
    """Put the simulation on a GPU if the job asks for one, or leaves it open and there is one."""
    wanted, is_here = job.settings.device, isinstance(job.cluster, Local | None) and not has_client
    if wanted == "auto" and not is_here:
        simulation.notes.append("device=auto cannot see other machines, so their CPUs were used.")
    if wanted == "cpu" or (wanted == "auto" and not (is_here and devices.gpus())):
        return
    if is_here:
        devices.gpu()
    elif isinstance(job.cluster, Queue) and not job.cluster.asks_for_gpus:
        raise InputError(
            "device is gpu, but cluster.directives does not ask the queue for one. Add your "
            f"site's line for a GPU to each worker, such as ['--gres=gpu:{job.cluster.cores}']."
        )
    results, labels = limits.replicate_bytes(job, simulation.labels), simulation.labels
    working = _FOR_EQUILIBRIA
    if simulation.procedure.part.in_turn:
        years = len(labels["history_year"]) + simulation.years
        working += _FOR_EACH_FITTED_STEP * years * len(labels["step"])
    simulation.width = devices.widest_on_a_gpu(simulation.replicates, results)
    simulation.gpu = Gpu(4 * results + 8 * working * simulation.model.part.cells)


def cluster_of(job: Job, simulation: Simulation) -> Cluster | None:
    """Give the job's cluster. By default, a local one has as many workers as the GPUs it uses."""
    if simulation.gpu and isinstance(job.cluster, Local) and job.cluster.workers is None:
        return job.cluster.model_copy(update={"workers": len(devices.gpus())})
    return job.cluster
