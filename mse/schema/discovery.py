"""Finding the parts in a package, so that a new one needs nothing but its own file."""

import importlib
import inspect
import pkgutil

from mse.schema.part import P


def parts_in(package: str, base: type[P]) -> dict[str, type[P]]:
    """Import its modules. Returns, by name, their subclasses of `base` that can be constructed."""
    found = {}
    for entry in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        module = importlib.import_module(entry.name)
        for name, cls in inspect.getmembers(module, inspect.isclass):
            if cls.__module__ == module.__name__ and issubclass(cls, base):
                found[name] = cls
    return {x: cls for x, cls in found.items() if not (inspect.isabstract(cls) or x[0] == "_")}
