"""Write findings.md and its figures from the audit of the built-in studies.

Run it as ``python docs/findings.py``.
"""

from pathlib import Path

import bifurc
from bifurc.views.audit import markdown_body

PAGE = Path(__file__).with_name("findings.md")
FIGURES = PAGE.with_suffix("")

HEAD = """\
# Findings

What `bifurc audit` finds in five papers. `python docs/findings.py` writes this page from the files
in `studies/`, which hold only what the papers say and how it was read.
[Auditing a paper](auditing.md) explains the tests and how far they go.
"""


def page_of(result):
    """The page's text, and the figures that it links to, by file."""
    figures = {}

    def link(name, figure):
        figures[FIGURES / f"{name}.png"] = figure
        return f"({FIGURES.name}/{name}.png)"

    return f"{HEAD}\n{markdown_body(result, link)}\n", figures


if __name__ == "__main__":
    from bifurc.views.figures.audit import png

    text, figures = page_of(bifurc.audit())
    FIGURES.mkdir(exist_ok=True)
    for path in set(FIGURES.glob("*.png")) - set(figures):
        path.unlink()
    for path, figure in figures.items():
        path.write_bytes(png(figure))
    PAGE.write_text(text, "utf-8")
