"""A Sphinx extension that writes formulas as MathML, so that the site needs no MathJax."""

import re

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

from bifurc.views.html.mathml import mathml


def typeset(node: nodes.Element) -> str:
    """The formula as displayed MathML, with a warning if any of it stays LaTeX."""
    markup = mathml(node.astext())
    if not markup.startswith("<math") or "\\" in markup:
        logging.getLogger(__name__).warning("cannot typeset %s", node.astext(), location=node)
    # A prime is already small and raised. As a superscript, Chromium makes it so twice.
    return re.sub(r"<msup>(<mi>.</mi><m[io]>′</m[io]>)</msup>", r"<mrow>\1</mrow>", markup)


def visit_inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(typeset(node).replace('display="block"', 'display="inline"', 1))
    raise nodes.SkipNode


def visit_block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body.append(f"{writer.starttag(node, 'div', CLASS='formula')}{typeset(node)}</div>")
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
    return {"parallel_read_safe": True, "parallel_write_safe": True}
