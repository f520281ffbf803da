"""Sphinx's settings. `make docs` builds the manual."""

import sys
from pathlib import Path

import mse

sys.path.insert(0, str(Path(__file__).parents[1]))

project, release = "mse", mse.__version__
extensions = ["myst_parser", "sphinx_copybutton", "docs.tools.sphinx_extension"]
nitpicky = True
smartquotes = False

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False
myst_heading_anchors = 4

html_theme = "furo"
html_title = "The mse manual"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
