"""Choosing a device and a batch's width. The CPU stands in for a GPU."""

import jax
import numpy as np
import pytest
import xarray as xr
from fisheries import SCHAEFER, run
from studies import NOISY, started

import mse
from mse.commands.study import placing
from mse.commands.study.loading import load
from mse.config.jobs import plan
from mse.config.library import Library
from mse.config.overrides import Change
from mse.engine import devices
from mse.engine.simulation import Simulation

GB = 10**9


@pytest.fixture
def machine(monkeypatch):
    """Give this machine some GPUs, each with this much memory."""

    def fit(gpus, memory=80 * GB):
        monkeypatch.setattr(devices, "gpus", lambda: gpus)
        monkeypatch.setattr(devices, "memory_of", lambda device: memory)

    return fit


def placed(**keys):
    job = plan([[Change(key, value)] for key, value in keys.items()], Library())[0][0]
    placing.place(job, simulation := load(job))
    return job, simulation


def assert_same_to_rounding(one, other, rtol=1e-10):
    xr.testing.assert_allclose(one, other, rtol=rtol, atol=1e-9)


def test_asking_for_a_gpu_without_one_says_what_to_do(machine):
    machine([])
    with pytest.raises(mse.InputError, match=r"device is gpu, but JAX finds none.*\[gpu\]"):
        run(SCHAEFER, device="gpu")


@pytest.mark.slow
def test_a_platform_that_jax_is_told_to_use_and_lacks_is_no_gpu(monkeypatch):
    monkeypatch.setenv("JAX_PLATFORMS", "cuda")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    with started("run", "device=gpu") as process:
        said = "".join(filter(None, process.communicate()))
    assert "JAX finds none" in said and "Traceback" not in said


def test_a_gpu_that_reports_no_limit_is_not_narrowed():
    memory = devices.memory_of(jax.devices("cpu")[0])
    assert devices.width_in_memory(4096, 10**6, memory) == 4096


@pytest.mark.parametrize(
    "device, gpus, is_used", [("auto", 0, False), ("auto", 1, True), ("cpu", 1, False)]
)
def test_auto_takes_a_gpu_where_there_is_one(machine, device, gpus, is_used):
    machine(["card"] * gpus)
    assert (placed(device=device)[1].gpu is not None) == is_used


def test_the_workers_of_a_machine_take_a_gpu_each(machine, monkeypatch):
    machine(["first", "second"])
    monkeypatch.setattr(devices, "_worker", 0)
    taken = [devices.become_worker(number) or devices.gpu() for number in range(3)]
    assert taken == ["first", "second", "first"]
    assert placing.cluster_of(*placed(device="gpu", cluster="local")).workers == 2
    assert placing.cluster_of(*placed(cluster="local")).workers is None


def test_a_queue_must_be_asked_for_gpus(machine):
    machine([])  # as on a login node
    with pytest.raises(mse.InputError, match=r"cluster\.directives does not ask"):
        placed(device="gpu", cluster="slurm")
    asking = {"cluster": "slurm", "cluster.directives": ["--gres=gpu:1"]}
    assert placed(device="gpu", **asking)[1].gpu is not None
    simulation = placed(device="auto", **asking)[1]
    assert simulation.gpu is None and "cannot see other machines" in simulation.notes[-1]


@pytest.mark.parametrize("procedure, on_a_cpu", [("constant_effort", 512), ("model_based", 8)])
def test_the_width_follows_the_memory_of_the_gpu(machine, procedure, on_a_cpu):
    def width(memory, **keys):
        machine(["card"], memory)
        keys = {"procedure": procedure, "device": "gpu", "replicates": 10**6} | keys
        return placed(**keys)[1].narrowed_to_fit().width

    assert width(80 * GB, device="cpu") == on_a_cpu
    assert width(8 * GB) == 2 * width(4 * GB) and width(80 * GB) > 4 * on_a_cpu
    assert width(80 * GB, replicates=100) == 128


@pytest.mark.slow
def test_a_gpus_batches_meet_the_draws_of_the_cpus(machine):
    on_a_cpu = run(NOISY, replicates=1500)
    machine(jax.devices("cpu"))
    on_a_gpu = run(NOISY, replicates=1500, device="gpu")
    assert on_a_gpu.parameter_value.equals(on_a_cpu.parameter_value)
    assert_same_to_rounding(on_a_gpu, on_a_cpu)


@pytest.mark.slow
def test_a_run_is_extended_on_another_device(machine):
    machine(jax.devices("cpu"))
    for device, replicates in [("cpu", 600), ("gpu", 1500), ("gpu", 2100), ("cpu", 2700)]:
        extended = run(NOISY, replicates=replicates, device=device, output="out")
    assert_same_to_rounding(extended.load(), run(NOISY, replicates=2700))


@pytest.mark.slow
@pytest.mark.parametrize("error", [jax.errors.JaxRuntimeError, ValueError])
def test_batches_narrow_when_the_gpu_runs_out_of_memory(machine, monkeypatch, error):
    on_a_cpu, batch, widths = run(NOISY, replicates=1500), Simulation.batch, []

    def in_little_memory(self, index):
        widths.append(self.width)
        if self.width > 512:
            raise error("RESOURCE_EXHAUSTED: Out of memory")
        return batch(self, index)

    machine(jax.devices("cpu"))
    monkeypatch.setattr(Simulation, "batch", in_little_memory)
    assert_same_to_rounding(run(NOISY, replicates=1500, device="gpu"), on_a_cpu)
    assert widths == [2048, 512, 512, 512]


@pytest.mark.slow
def test_refits_side_by_side_agree_with_those_in_turn(machine):
    settings = {
        "replicates": 10,
        "years": 3,
        "model": {"history.effort": list(np.linspace(500, 4000, 10))},
    }
    in_turn = run(NOISY, "model_based", **settings)
    machine(jax.devices("cpu"))
    assert_same_to_rounding(run(NOISY, "model_based", device="gpu", **settings), in_turn, 1e-4)
