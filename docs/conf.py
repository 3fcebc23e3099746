"""Build with ``sphinx-build -W docs docs/_build``."""

from docutils import nodes
from math_core import LatexError, LatexToMathML
from sphinx.util import logging

import simpeg_tem1d_constrained

project = "simpeg_tem1d_constrained"
release = simpeg_tem1d_constrained.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
    "myst_parser",
    "numpydoc",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme = "furo"
html_title = project
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["math.css"]
html_math_renderer = "mathml"  # see setup
default_role = "py:obj"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_typehints = "none"  # the docstrings give types, with shapes and units
numpydoc_show_class_members = False
add_module_names = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "capture_repr": (),
    "abort_on_example_error": True,
    "write_computation_times": False,  # those pages load scripts from the network
}


def write_mathml(writer, node):
    block = isinstance(node, nodes.math_block)
    try:
        mathml = LatexToMathML().convert_with_local_state(node.astext(), displaystyle=block)
    except LatexError as error:
        logging.getLogger(__name__).warning("%s", error, location=node)
        mathml = writer.encode(node.astext())
    if block:
        mathml = f"{writer.starttag(node, 'div', CLASS='math')}{mathml}</div>\n"
    writer.body.append(mathml)
    raise nodes.SkipNode


def setup(app):
    """Write equations as MathML, which browsers draw themselves; MathJax needs the network."""
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
