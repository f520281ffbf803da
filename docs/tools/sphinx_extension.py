"""What lets Sphinx build plain Markdown into a manual that needs no network to read."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_LISTED = re.compile(r"^- \[[^\]]+\]\(([^)#]+)\.md\)", re.M)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _add_contents)
    app.add_html_math_renderer("mathml", (_write_equation, None), (_write_equation, None))
    return {"parallel_read_safe": True}


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Make the pages that an index lists its children. A page that none lists is a warning."""
    if name == "reference" or name.endswith("index"):
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", *_LISTED.findall(source[0]), "```\n"])


def _write_equation(writer: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    """Write MathML, which a browser draws by itself."""
    is_block = isinstance(node, nodes.math_block)
    # The converter knows `aligned` by another name, and leaves an escape in text as it is.
    latex = node.astext().replace("{aligned}", "{split}")
    mathml = convert(latex, display="block" if is_block else "inline").replace(r"\_", "_")
    for command in re.findall(r"\\[a-zA-Z]+|<mi>&</mi>", mathml):
        logging.getLogger(__name__).warning("An equation has %s.", command, location=node)
    writer.body.append(f'<div class="equation">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode
