"""A Sphinx extension that fills reference.rst with whatever the package exports."""

import inspect
import re
from string import Template

from sphinx.application import Sphinx

import bifurc


def fill_reference(app: Sphinx, page: str, source: list[str]) -> None:
    if page != "reference":
        return
    sections = {"functions": "", "classes": "", "errors": ""}
    for name in bifurc.__all__:
        export = getattr(bifurc, name)
        if not inspect.isclass(export):
            sections["functions"] += f".. autofunction:: {name}\n"
        elif issubclass(export, Exception):
            sections["errors"] += f".. autoexception:: {name}\n"
        else:
            sections["classes"] += f".. autoclass:: {name}\n   :members:\n"
    source[0] = Template(source[0]).substitute(sections)


def escape_names(
    app: Sphinx, what: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    """Keep an attribute such as ``from_`` from being read as a link."""
    for number, line in enumerate(lines):
        if re.fullmatch(r"\w+(, \w+)*", line):
            lines[number] = re.sub(r"_\b", r"\\_", line)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", fill_reference)
    app.connect("autodoc-process-docstring", escape_names, priority=600)  # after Napoleon
    return {"parallel_read_safe": True, "parallel_write_safe": True}
