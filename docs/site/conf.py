"""Sphinx's settings. The source is the repository itself, so its links work in both places."""

from __future__ import annotations

import re
import shutil
import subprocess
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

from drmestat import __version__

project, release = "drmestat", __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/site/*reference.*", "vignettes/*.ipynb"]

html_theme = "furo"
html_title = f"drmestat {release}"
html_show_copyright = html_copy_source = False
html_additional_pages = {"index": "index.html"}
html_math_renderer = "mathml"
templates_path = ["."]
html_static_path = html_css_files = ["style.css"]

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
    elif name.endswith("r-reference"):
        source[0] += _r_help()


def _r_help() -> str:
    """Each of the R package's help pages as a section, in the HTML that R makes of it."""
    if not shutil.which("Rscript"):
        return "\nThis copy of the site was built without R. See `?drmestat` there.\n"
    folder = Path(__file__).parents[2] / "r_bridge" / "man"
    pages = sorted(folder.glob("*.Rd"), key=lambda path: (path.stem != "drme", path.stem))
    code = "for (path in commandArgs(TRUE)) tools::Rd2HTML(path, stages = 'build')"
    shown = [path for path in pages if path.stem not in ("reexports", "drmestat-package")]
    made = subprocess.run(
        ["Rscript", "-e", code, *shown], capture_output=True, text=True, check=True
    )
    sections = re.findall(
        r"<h2>(.*?)</h2>(.*?)(?:</main>\s*)?</div>\s*</body>", made.stdout, re.DOTALL
    )
    return "".join(
        f'\n## {title}\n\n```{{raw}} html\n<div class="r-reference">{body}</div>\n```\n'
        for title, body in sections
    )


def _pair_examples(_app: Any, document: nodes.document) -> None:
    """Put each block of Python in one box with the block of R that follows it."""
    for block in list(document.findall(nodes.literal_block)):
        before = block.previous_sibling()
        if block.get("language") == "r" and before and before.get("language") == "python":
            block.parent.remove(block)
            before.replace_self(pair := nodes.container(classes=["pair"]))
            pair += [before, block]


def _mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.connect("source-read", _add_contents)
    app.connect("doctree-read", _pair_examples)
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
