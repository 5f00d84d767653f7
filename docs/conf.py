"""Build the manual from the README, docs/, the notebooks' stored outputs and the docstrings."""

from __future__ import annotations

import inspect
import logging
import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

import bayestag as bt

# A style that the theme loads would otherwise turn on every library's chatter.
logging.basicConfig(level=logging.WARNING)

project = html_title = "bayestag"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
# The source folder is the repository, so that one relative link works in both.
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "notebooks/*.ipynb"]
exclude_patterns = [".*"]  # spares a walk through the virtual environments

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False  # "$20 or $50" is money
myst_heading_anchors = 3
nb_execution_mode = "off"

smartquotes = False  # values must be copied with straight quotes
default_role = "literal"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False
html_static_path = ["tools/site.css"]
html_css_files = ["site.css"]


def _navigation(readme: str) -> str:
    """Return a table of contents for each row of the README's table of pages."""
    text = ""
    for caption, links in re.findall(
        r"^\| (.+?) \| (\[.+) \|$", readme.split("## Manual")[1], re.M
    ):
        pages = "\n".join(re.findall(r"\]\(([^)#]+)\)", links))
        text += f"\n```{{toctree}}\n:caption: {caption}\n:hidden:\n\n{pages}\n```\n"
    return text


def _docstrings(module: Any, path: str) -> str:
    """Return a section with each public name of a module, and then those of its modules."""
    entries, inner = f".. currentmodule:: {path}\n\n", ""
    for name in getattr(module, "__all__", ["Experiment"]):
        if inspect.ismodule(one := getattr(module, name)):
            inner += _docstrings(one, f"bt.{name}")
        elif inspect.isclass(one):
            members = "" if hasattr(one, "prepare") else "   :members:\n"
            entries += f".. autoclass:: {name}\n{members}\n"
        else:
            entries += f".. autofunction:: {name}\n\n"
    entries = entries.replace(path, module.__name__, 1)
    return f"\n## `{path}`\n\n```{{eval-rst}}\n{entries}```\n{inner}"


def _extend(app: Sphinx, page: str, source: list[str]) -> None:
    """Add what would only be clutter in the repository."""
    if page == root_doc:
        source[0] += _navigation(source[0])
    elif page == "docs/api":
        source[0] += _docstrings(bt, "bt")


def _mathml(writer: Any, node: nodes.Element) -> None:
    """Write an equation as MathML, which a browser draws with no script, font or network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    """Connect the functions above."""
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
    app.connect("source-read", _extend)
    app.connect("build-finished", _add_index)
