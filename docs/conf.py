"""Sphinx settings. Build the site with `sphinx-build -W docs site`; it needs no network."""

import os
import re

import meshfree

project = "meshfree"
release = meshfree.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.mathjax", "sphinx-mathjax-offline"]
exclude_patterns = ["**/*.ipynb", "**/.ipynb_checkpoints"]  # lessons that a reader has converted
html_theme = "furo"
html_title = f"meshfree {release}"
html_show_copyright = False

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
nb_merge_streams = True
os.environ["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"  # figures go into the page

default_role = "code"
smartquotes = False  # a docstring quotes Python strings
add_module_names = False
autodoc_typehints = "none"
autodoc_preserve_defaults = True

NOTEBOOK_HEADER = "---\nfile_format: mystnb\nkernelspec:\n  name: python3\n---\n"


def run_lessons(app, name, source):
    """Make the Python blocks of a lesson into cells, so that the page shows their output."""
    if name.startswith("course/") and "```python\n" in source[0]:
        source[0] = NOTEBOOK_HEADER + source[0].replace("```python\n", "```{code-cell}\n")


def escape_mathematics(app, what, name, thing, options, lines):
    """Outside backticks, a docstring's |, * and _ are mathematics and not markup."""
    pieces = re.split(r"(`[^`]*`)", "\n".join(lines))
    pieces[::2] = [re.sub(r"[|*_]", r"\\\g<0>", text) for text in pieces[::2]]
    lines[:] = "".join(pieces).split("\n")


def setup(app):
    app.connect("source-read", run_lessons)
    app.connect("autodoc-process-docstring", escape_mathematics)
