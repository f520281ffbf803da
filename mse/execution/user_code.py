"""A walk over a user's own code and the values that it reads."""

import contextlib
import dis
import hashlib
import importlib.util
import sys
import types
from collections.abc import Iterator, Mapping
from pathlib import Path

import jax
import numpy as np

from mse.config.jobs import Job
from mse.config.opened_files import Inputs, any_read, is_installed, read_by
from mse.engine.simulation import Simulation

_ATOMS = (bool, int, float, complex, str, bytes, type(None), range)
_NAMED = (types.FunctionType, types.BuiltinFunctionType, type, types.ModuleType)
_NUMPYS_GENERATOR = getattr(np.random.normal, "__self__", object())


def is_users(thing: object) -> bool:
    """Test whether a module, class or function is from neither mse nor an installed package."""
    if issubclass(type(thing), types.ModuleType):  # some C libraries only claim to be modules
        names = object.__getattribute__(thing, "__dict__")
    elif isinstance(thing, types.FunctionType):
        names = thing.__globals__
    elif isinstance(thing, type):
        module = sys.modules.get(thing.__module__)
        return module is None or is_users(module)
    else:
        return False
    name, file = str(names.get("__name__")), names.get("__file__")
    if name.partition(".")[0] == "mse":
        return False
    if name == "__main__":
        return True
    if file is None and isinstance(thing, types.ModuleType):
        with contextlib.suppress(Exception):  # a package that is a bare folder
            return any(not is_installed(folder) for folder in names["__path__"])
        return False
    return not isinstance(file, str) or (file.endswith(".py") and not is_installed(file))


class CodeSurvey:
    """What can be reached from some objects through a user's functions, classes and modules."""

    def __init__(self, *roots: object) -> None:
        self.modules: dict[str, Path] = {}
        """The source file of each module that the code is from."""
        self.late_imports: dict[str, types.ModuleType] = {}
        """The user's modules that are imported inside a function."""
        self.sources: set[str] = set()
        """The files that the functions were compiled from, a script's and a notebook's too."""
        self.texts: set[str] = set()
        self._hash, self._seen = hashlib.sha256(), dict[int, object]()
        waiting = list(roots)
        while waiting:
            waiting += self._visit(waiting.pop())

    def inputs_read(self) -> Inputs:
        """Find the files that this code has opened so far, in this process."""
        return read_by(self.sources | set(map(str, self.modules.values())))

    @property
    def digest(self) -> str:
        """It is the same in any process for the same code and values, as a pickle's is not."""
        return self._hash.hexdigest()

    def _visit(self, thing: object) -> list[object]:
        if isinstance(thing, _ATOMS):
            self._hash.update(repr(thing).encode(errors="replace"))
            if isinstance(thing, str):
                self.texts.add(thing)
            return []
        if isinstance(thing, tuple):
            return [*thing, len(thing)]
        if id(thing) in self._seen:
            return ["again"]
        self._seen[id(thing)] = thing
        if isinstance(thing, _NAMED):
            return self._contents(thing) if is_users(thing) else [_name(thing), *_wrapped(thing)]
        return [type(thing).__name__, *_state(thing)]

    def _contents(self, thing: object) -> list[object]:
        if isinstance(thing, types.FunctionType):
            self._note_source(thing.__globals__)
            self.sources.add(thing.__code__.co_filename)
            codes = list(_nested(thing.__code__))
            names = sorted({name for code in codes for name in _globals_read(code)})
            cells = _enclosed(thing)
            imported = [one for code in codes for one in self._imports(code, thing.__globals__)]
            read = [thing.__globals__.get(name) for name in names]
            return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, read, imported]
        if isinstance(thing, types.ModuleType):
            self._note_source(vars(thing))
        own = {k: x for k, x in vars(thing).items() if not k.startswith("__") or callable(x)}
        return [_name(thing), getattr(thing, "__bases__", ()), own]

    def _note_source(self, names: Mapping[str, object]) -> None:
        # A script also holds the number of replicates, which may change.
        if names.get("__name__") != "__main__" and (file := names.get("__file__")):
            self.modules[str(names["__name__"])] = Path(str(file))

    def _imports(
        self, code: types.CodeType, names: dict[str, object]
    ) -> Iterator[types.ModuleType]:
        steps = [one for one in dis.get_instructions(code) if one.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname != "IMPORT_NAME":
                continue
            # An import that fails here fails in the run, where it is reported.
            with contextlib.suppress(Exception):
                root = str(names["__package__"] if level.argval else step.argval).partition(".")[0]
                spec = importlib.util.find_spec(root)
                if spec and is_users(importlib.util.module_from_spec(spec)):
                    __import__(step.argval, names, {}, members.argval or (), level.argval)
                    for name in sorted(n for n in sys.modules if n.partition(".")[0] == root):
                        self.late_imports[name] = sys.modules[name]
                    yield sys.modules[root]


def _state(thing: object) -> list[object]:
    """List what an object is made of."""
    if isinstance(thing, list):
        return [*thing, len(thing)]
    if isinstance(thing, dict | types.MappingProxyType):
        return [*thing.items(), len(thing)]
    if isinstance(thing, set | frozenset):
        return sorted(thing, key=repr)
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names]
    if isinstance(thing, Path):
        return [str(thing)]
    if thing is _NUMPYS_GENERATOR:  # which SciPy's distributions hold, freshly seeded each time
        return []
    if isinstance(thing, jax.Array) and jax.dtypes.issubdtype(thing.dtype, jax.dtypes.prng_key):
        return [jax.random.key_data(thing)]
    if isinstance(thing, property):
        return [thing.fget]
    with contextlib.suppress(Exception):
        if isinstance(thing, np.ndarray | jax.Array):
            array = np.asarray(thing)
            if array.dtype == object:
                return [array.tolist()]
            return [array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).digest()]
        if (callable(thing) or isinstance(thing, classmethod)) and hasattr(thing, "__wrapped__"):
            return [thing.__wrapped__]
        parts = thing.__reduce_ex__(4)
        if isinstance(parts, str):
            return [parts]
        return [list(part) if isinstance(part, Iterator) else part for part in parts]
    return []


def _wrapped(thing: object) -> list[object]:
    """List what a library's decorator or transformation, such as `jax.vmap`, was applied to."""
    if not isinstance(thing, types.FunctionType):
        return []
    inside = [x for x in _enclosed(thing) if isinstance(x, types.FunctionType) and is_users(x)]
    return [getattr(thing, "__wrapped__", None), *inside]


def _enclosed(function: types.FunctionType) -> list[object]:
    values = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):
            values.append(cell.cell_contents)
    return values


def _name(thing: object) -> str:
    return getattr(thing, "__qualname__", None) or getattr(thing, "__name__", "")


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _globals_read(code: types.CodeType) -> list[str]:
    steps = dis.get_instructions(code)
    return [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]


def survey(job: Job, simulation: Simulation) -> CodeSurvey:
    """Survey the user's code in a job, and the Python objects in its config."""
    fishery = job.config["operating_model"]
    if isinstance(fishery, dict) and "year_starts" in fishery:  # it only names the steps
        fishery = {key: x for key, x in fishery.items() if key != "year_starts"}
    config = [fishery, job.config["procedure"]]
    with job.importing():
        return CodeSurvey(users_parts(simulation), config)


def inputs_read(simulation: Simulation) -> Inputs:
    """Find the files that the user's code in a job has opened so far, in this process."""
    if not (any_read() and (parts := users_parts(simulation))):
        return {}
    return CodeSurvey(parts).inputs_read()


def users_parts(simulation: Simulation) -> list[object]:
    samplers = simulation.model, simulation.procedure
    code = [getattr(x, "function", type(x)) for one in samplers for _, x in one.part.walk()]
    return [one for one in code if not str(getattr(one, "__module__", "")).startswith("mse.")]
