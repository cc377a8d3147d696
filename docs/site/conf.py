"""Sphinx's settings. The source is the repository itself, so its links work in both places."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

from drmestat import __version__

project, release = "drmestat", __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/site/reference.rst", "vignettes/*.ipynb"]

html_theme = "furo"
html_title = f"drmestat {release}"
html_show_copyright = html_copy_source = False
html_additional_pages = {"index": "index.html"}
html_math_renderer = "mathml"
templates_path = ["."]

myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # The notebooks hold their output, and CI runs them.
nb_merge_streams = True
smartquotes = False

default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"


def _add_contents(_app: Any, name: str, source: list[str]) -> None:
    if name == root_doc:
        source[0] += Path(__file__).with_name("contents.md").read_text()


def _mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.connect("source-read", _add_contents)
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
