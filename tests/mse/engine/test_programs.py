"""Compiled code is loaded when nothing has changed, and never otherwise."""

import functools
import importlib
import os
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from fisheries import SCHAEFER, run, total_effort
from numpy.testing import assert_allclose
from studies import NOISY, RUN, assert_same_bits, started, write

import mse
from mse.engine import batching, cache_keys, programs, runtime
from mse.operating_models.biology import mortality
from mse.operating_models.reference_points import interpolation

PARABOLA = (100 - (np.arange(12.0) - 5.25) ** 2).reshape(12, 1, 1)
STAGES = {"jaxpr_to_mlir_module_duration": "traced", "backend_compile_duration": "compiled"}
BOTH = ["traced", "compiled"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    return tmp_path / "cache/mse/compiled"


@pytest.fixture
def work():
    """The stages that JAX goes through, each with the name of its function."""
    done = []

    def listen(event, seconds, fun_name="", **about):
        if stage := STAGES.get(event.rpartition("/")[2]):
            done.append((stage, fun_name.removeprefix("jit(").removesuffix(")")))

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield done
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture
def call(folder, work, monkeypatch):
    """Call a function as a new process would. Give its result, and the stages that it took."""
    monkeypatch.setattr(mse, "IMPORTED_AT", float("inf"))  # the checkout may be being edited

    def afresh(function, *arguments, single=False):
        monkeypatch.setattr(programs, "_executables", {})
        work.clear()
        with runtime.computing(single):
            result = runtime.compiled(function)(*arguments)
        return result, [stage for stage, name in work if name == function.__name__]

    return afresh


def peak(call, curve=PARABOLA, **options):
    point, stages = call(interpolation.maximise, curve, **options)
    return point.node.item() + point.offset.item(), stages


def test_our_own_code_is_loaded_for_other_numbers_without_being_traced(call):
    assert peak(call) == (pytest.approx(5.25), BOTH)
    assert peak(call, PARABOLA[::-1]) == (pytest.approx(5.75), [])


def flat(coefficients, x):
    return (x[None] * 0,) * 3


@pytest.mark.parametrize(
    "owner, name, value",
    [
        (jax, "__version__", "99.0"),
        (cache_keys.jaxlib, "__version__", "99.0"),
        (cache_keys, "processor_features", functools.partial(str, "sse2")),
    ],
)
def test_another_jax_or_processor_compiles_again(call, monkeypatch, owner, name, value):
    peak(call)
    monkeypatch.setattr(owner, name, value)
    assert peak(call) == (pytest.approx(5.25), BOTH)


def test_another_precision_or_shape_compiles_again(call):
    peak(call)
    single, stages = call(interpolation.maximise, PARABOLA, single=True)
    assert single.offset.dtype == np.float32 and stages == BOTH
    assert peak(call, PARABOLA[1:]) == (pytest.approx(4.25), BOTH)


def test_another_static_argument_compiles_again(call):
    line = 20 - np.arange(12.0).reshape(12, 1, 1)
    for level in (15.5, 13.25):
        point, stages = call(interpolation.crossing, line, level)
        assert point.node.item() + point.offset.item() == pytest.approx(20 - level)
        assert stages == BOTH


@pytest.mark.parametrize(
    "name, value",
    [
        ("_NEWTON_STEPS", 0),
        ("_horner", flat),
        ("_horner", jax.jit(flat)),
        ("_horner", functools.partial(flat)),
        ("_horner", mock.Mock(side_effect=flat)),
    ],
)
def test_a_program_that_patches_the_package_gets_its_patch(call, monkeypatch, name, value):
    peak(call)
    with monkeypatch.context() as patch:
        patch.setattr(interpolation, name, value)
        assert peak(call) == (5, BOTH)
    assert peak(call)[0] == pytest.approx(5.25)


def test_a_patched_table_or_array_of_the_package_misses(call, monkeypatch):
    peak(call)
    with monkeypatch.context() as patch:
        patch.setitem(mortality._BEFORE_CATCH, next(iter(mortality._BEFORE_CATCH)), 0.123)
        assert peak(call)[1] == ["traced"]
    peak(call)
    with monkeypatch.context() as patch:
        patch.setattr(interpolation, "_TO_COEFFICIENTS", 2 * interpolation._TO_COEFFICIENTS)
        assert peak(call)[1] == BOTH
    assert peak(call) == (pytest.approx(5.25), ["traced"])


def test_every_module_of_the_package_can_be_described():
    for module in pkgutil.walk_packages(mse.engine.__path__, "mse.engine."):
        importlib.import_module(module.name)
    before = cache_keys.definitions()
    for package in ("inference", "operating_models", "procedures", "tuning"):
        paths = importlib.import_module(f"mse.{package}").__path__
        for module in pkgutil.walk_packages(paths, f"mse.{package}."):
            importlib.import_module(module.name)
    assert cache_keys.still_hold(before, cache_keys.definitions())


def test_an_editors_lock_among_the_source_is_ignored(tmp_path, monkeypatch):
    (tmp_path / ".#loop.py").symlink_to("someone@host.123")
    monkeypatch.setattr(cache_keys, "_folders", functools.partial(list, [tmp_path]))
    assert cache_keys._files.__wrapped__() == []


@pytest.mark.parametrize("inner", [jax.jit, eqx.filter_jit, None])
def test_a_new_session_sees_a_global_that_an_inner_function_reads(inner):
    factor = 2

    def times(x):
        return factor * x

    scaled = inner(times) if inner else lambda x: jax.lax.cond(x > 0, times, jnp.abs, x)
    program = runtime.compiled(lambda x: scaled(x))
    with runtime.computing():
        session = runtime.new_session()
        assert program(np.ones(())) == 2
        factor = 3
        runtime.join_session(session)
        assert program(np.ones(())) == 2
        runtime.new_session()
        assert program(np.ones(())) == 3


def test_source_that_was_edited_after_the_import_is_traced(call, monkeypatch):
    peak(call)
    monkeypatch.setattr(mse, "IMPORTED_AT", 0)
    assert peak(call) == (pytest.approx(5.25), ["traced"])


def test_a_truncated_entry_heals(call, folder):
    peak(call)
    for entry in list(folder.iterdir()):
        entry.write_bytes(entry.read_bytes()[:-100])
        found, stages = peak(call)
        assert found == pytest.approx(5.25) and stages
        assert peak(call) == (found, [])


def test_a_home_that_cannot_be_written_only_costs_the_compiling(call, monkeypatch):
    write("a_file", "")  # which stops root as well
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path("a_file/cache").resolve()))
    assert peak(call) == peak(call) == (pytest.approx(5.25), BOTH)


def test_a_users_function_is_traced_and_compiles_only_when_it_differs(call):
    factor = 2

    def scaled(x):
        return factor * x * float(Path("scale").read_text())

    write("scale", "10")
    assert call(scaled, np.ones(())) == (20, BOTH)
    assert call(scaled, np.ones(())) == (20, ["traced"])
    factor = 3
    assert call(scaled, np.ones(())) == (30, BOTH)
    write("scale", "11")
    assert call(scaled, np.ones(())) == (33, BOTH)


def test_a_users_class_among_our_arguments_is_traced(call):
    class Own(eqx.Module):
        x: jax.Array

    arguments = np.True_, Own(np.ones(())), Own(np.zeros(()))
    call(batching.select, *arguments)
    chosen, stages = call(batching.select, *arguments)
    assert chosen.x == 1 and stages == ["traced"]


def test_functions_that_read_different_arguments_differ(call):
    arguments = np.ones(()), np.full((), 2.0)
    assert call(lambda x, y: 3 * x, *arguments)[0] == 3
    assert call(lambda x, y: 3 * y, *arguments)[0] == 6


def test_functions_that_differ_deep_in_a_table_differ(call):
    table = np.arange(100_000.0)
    assert call(lambda at: jnp.asarray(table)[at], np.int32(54_321))[0] == 54_321
    table = np.where(table == 54_321, 0, table)
    assert call(lambda at: jnp.asarray(table)[at], np.int32(54_321))[0] == 0


def test_a_function_that_calls_back_into_python_is_not_kept(call, folder):
    for factor in (2, 3):
        back = functools.partial(np.multiply, factor)
        assert call(lambda x, back=back: jax.pure_callback(back, x, x), np.ones(()))[0] == factor
    assert not folder.exists()


def python(script, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, text=True, env=os.environ | environment).strip()


@pytest.mark.slow
def test_an_edit_to_the_package_misses(folder):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(mse.__file__).parent, "mse", ignore=ignored)
    script = """
import numpy as np
from mse.engine import runtime
from mse.operating_models.reference_points.interpolation import maximise
with runtime.computing():
    print(runtime.compiled(maximise)(np.arange(12.0).reshape(12, 1, 1)).at_end.item())
"""
    assert python(script) == "True"
    source = Path("mse/operating_models/reference_points/interpolation.py")
    source.write_text(source.read_text().replace("best == last", "best != last"))
    assert python(script) == "False"


@pytest.mark.slow
def test_code_is_not_kept_empty_beside_jaxs_own_cache(folder):
    script = """
import jax.numpy as jnp, numpy as np
from mse.engine import runtime
with runtime.computing():
    print(runtime.compiled(lambda x: jnp.linalg.solve(x + 1, x[0]).sum())(np.eye(2)).round(6))
"""
    own = {"JAX_COMPILATION_CACHE_DIR": "jax", "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    assert python(script, **own, XDG_CACHE_HOME="elsewhere") == python(script, **own) == "0.333333"
    assert python(script) == python(script) == "0.333333"


@pytest.mark.slow
def test_two_first_runs_share_the_cache_and_a_third_traces_nothing(folder):
    write("noisy.yaml", NOISY)
    with started(*RUN, "output=one") as one, started(*RUN, "output=two") as two:
        assert one.wait() == two.wait() == 0
    assert_same_bits("one", "two")
    entries = set(folder.iterdir())
    script = f"""
import jax
from mse.cli.main import main
names = []
jax.monitoring.register_event_duration_secs_listener(lambda *_, **about: names.append(about))
main([*{RUN}, "output=three"])
main([*{RUN}, "seed=2", "replicates=1500", "operating_model.economics.price=5"])
print([x for x in names if "_condition" in str(x) or "_project" in str(x)])
"""
    assert python(script).endswith("\n[]") and set(folder.iterdir()) == entries
    assert_same_bits("one", "three")


@pytest.mark.slow
def test_an_edit_to_a_rule_or_to_what_it_reads_compiles_only_the_rule(work, folder):
    def effort():
        work.clear()
        found = total_effort(run(SCHAEFER, {"_target_": "own.rule"})).values
        return found, {name for stage, name in work if stage == "compiled"}

    def write_rule(extra=0, share=1):
        header = f"import mse, numpy\nSHARE = {share}\n"
        advice = f"mse.Advice(effort=SHARE * float(numpy.loadtxt('days')) + {extra})"
        write("own.py", f"{header}def rule(data): return {advice}")

    write_rule()
    write("days", "1000")
    assert_allclose(effort()[0], 1000)
    edits = [
        (lambda: write_rule(extra=10), 1010),
        (lambda: write_rule(extra=10, share=2), 2010),
        (lambda: write("days", "700"), 1410),
    ]
    for edit, expected in edits:
        edit()
        found, compiled = effort()
        assert_allclose(found, expected)
        assert compiled == {"_advise"}
