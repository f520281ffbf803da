"""A script that runs and fits, and prints what that did to its process, as JSON."""

import gc
import json
import logging
import os
import re
import signal
import sys
import threading
import traceback
import warnings
from pathlib import Path

import jax
import numpy as np
from jax._src import compiler, xla_bridge

unguarded = []
_compile = compiler.compile_or_get_cached


def noting(backend, module, *args, **kwargs):
    """Note the programs that XLA could fuse wrongly: loops, and sums of products."""
    steps = re.findall(r"stablehlo\.(\w+)", str(module))
    is_risky = "while" in steps or ("reduce" in steps and {"dot_general", "multiply"} & {*steps})
    options = str([getattr(x, "env_option_overrides", None) for x in args])
    if is_risky and "xla_cpu_experimental_ynn_fusion_type" not in options:
        ours = [x for x in traceback.extract_stack() if "site-packages" not in x.filename]
        unguarded.append(f"{ours[-2].filename}:{ours[-2].lineno}")
    return _compile(backend, module, *args, **kwargs)


def settings():
    return {
        "environment": dict(os.environ),
        "jax": dict(jax.config.values),
        "numpy": np.geterr() | np.get_printoptions() | {"seed": np.random.get_state()[1].sum()},
        "signal": {x.name: signal.getsignal(x) for x in signal.Signals},
        "python": {
            "collector": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()),
            "hooks": (sys.excepthook, sys.unraisablehook, threading.excepthook),
            "logging": (logging.root.level, list(logging.root.handlers)),
            "warnings": [x for x in warnings.filters if issubclass(UserWarning, x[2]) and not x[1]],
            "path": list(sys.path),
            "recursion": sys.getrecursionlimit(),
            "folder": Path.cwd(),
        },
    }


def changed_since(before):
    now = settings()
    names = [(group, name) for group in now for name in sorted(now[group] | before[group])]
    return [f"{x}.{name}" for x, name in names if now[x].get(name) != before[x].get(name)]


def use():
    from fisheries import SCHAEFER, run

    run(SCHAEFER, cluster="local", output="ran")
    few = {"starts": 1, "draws": 5, "retrospective": 1}
    mse.fit("schaefer", "example", output="fitted", **few)
    mse.fit("schaefer", "example", method="bayes", chains=1, warmup=50, samples=50, **few)


if __name__ == "__main__":
    compiler.compile_or_get_cached, before = noting, settings()
    import mse

    names = [getattr(mse, name) for name in mse.__all__]
    found = {"import": changed_since(before), "started": xla_bridge.backends_are_initialized()}
    use()
    found |= {"use": changed_since(before), "unguarded": list(unguarded)}

    from mse.engine import cache_keys

    found["small_loops"] = b"small_while_loop" in cache_keys.xla_flags(jax.devices()[0])
    unguarded.clear()
    jax.jit(lambda x: (x @ x).sum())(np.ones((2, 2)))
    print(json.dumps(found | {"noticed": len(unguarded)}))
