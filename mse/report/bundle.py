"""The page's assets, joined so that they need no other file."""

import graphlib
import re
from importlib import resources

_FOLDER = resources.files("mse.report") / "assets"
_IMPORT = re.compile(r'^import (\{[\w\s,]*\}) from "\./(\w+\.js)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:const|class|function|async function) (\w+))", re.MULTILINE)


def asset(name: str) -> str:
    return (_FOLDER / name).read_text("utf-8")


def styles() -> str:
    """Join the style sheets, with `page.css` first so that the others can refine it."""
    names = [one.name for one in _FOLDER.iterdir() if one.name.endswith(".css")]
    return "\n".join(map(asset, sorted(names, key=lambda name: (name != "page.css", name))))


def script() -> str:
    """Join the ES modules, each in a block of its own and after those that it imports.

    A module may use `import { a, b } from "./name.js"`, and `export` before a constant, a class
    or a function. The browser refuses any other form, since it then stands inside a block.
    """
    sources = {x.name: asset(x.name) for x in _FOLDER.iterdir() if x.name.endswith(".js")}
    imports = {name: [x for _, x in _IMPORT.findall(sources[name])] for name in sorted(sources)}
    blocks = ["const modules = {};"]
    for name in graphlib.TopologicalSorter(imports).static_order():
        exports = ", ".join(x for _, x in _EXPORT.findall(sources[name]))
        code = _IMPORT.sub(r'const \1 = modules["\2"];', _EXPORT.sub(r"\1", sources[name]))
        blocks.append(f'{{\n{code}\nmodules["{name}"] = {{ {exports} }};\n}}')
    return "\n".join(blocks)
