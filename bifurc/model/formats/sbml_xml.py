"""The XML of an SBML file, checked and reduced to what bears on the equations.

Notes, annotations and drawings are where other programs break SBML's rules, so libSBML never
sees them. Their line ends are kept, so that its messages still name the right lines.
"""

import re
from pathlib import Path
from xml.parsers import expat

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.formats.files import read_text
from bifurc.model.names import shown

_DEEPEST_XML = 2 * limits.EXPANDED_DEPTH
_PROSE = r"(?<=>)[^<]+|<!--[^>]*"
_DRAWING = r"""[^"']*(?:/layout/|/render/|/bcb/sbml/)[^"']*"""
_DRAWING_PREFIX = re.compile(rf"""xmlns:([\w-]+)\s*=\s*["']{_DRAWING}["']""")


def mathematical_xml(path: Path) -> str:
    """Read the file, stopping at what would exhaust libSBML's memory or stack."""
    # The text is already decoded, so the encoding that it declares no longer holds.
    text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", read_text(path, comments=_PROSE))
    if re.match(r"\s*<(!doctype\s+)?html", text, re.I):
        raise InputError("This is a web page, not SBML. Download the model's own file.")
    prefixes = set(_DRAWING_PREFIX.findall(text))
    content, done = text.encode(), 0
    kept: list[bytes] = []
    for start, end in _Scanner(prefixes).cosmetic_spans(content):
        kept += content[done:start], b"\n" * content.count(b"\n", start, end)
        done = end
    text = b"".join([*kept, content[done:]]).decode()
    for prefix in prefixes:
        attribute = rf"""(?<=\s)(xmlns:{prefix}|{prefix}:\w+)\s*=\s*("[^"]*"|'[^']*')"""
        text = re.sub(attribute, "", text)
    return '<?xml version="1.0" encoding="UTF-8"?>' + text


class _Scanner:
    """Finds the bytes of the elements that can be left out."""

    def __init__(self, drawing_prefixes: set[str]) -> None:
        self._prefixes = drawing_prefixes
        self._parser = expat.ParserCreate()
        self._open: list[str] = []
        self._spans: list[tuple[int, int]] = []
        self._cut: tuple[int, int] | None = None  # the first byte and the depth of such an element

    def cosmetic_spans(self, content: bytes) -> list[tuple[int, int]]:
        parser = self._parser
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.EntityDeclHandler = self._entity
        try:
            parser.Parse(content, True)
        except expat.ExpatError as error:
            raise InputError(
                f"Line {error.lineno}: invalid XML, {expat.ErrorString(error.code)}."
            ) from None
        return self._spans

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._close_cut()
        prefix, _, name = tag.rpartition(":")
        if not self._open and name != "sbml":
            raise InputError(f"This is not SBML: its outermost element is {shown(tag)}.")
        if len(self._open) >= _DEEPEST_XML:
            raise InputError(f"The XML is nested more than {_DEEPEST_XML} deep.")
        # A function's annotation can say that it stands for rateOf, or for a random number.
        is_remark = name == "notes" or (
            name == "annotation" and self._open[-1] != "functionDefinition"
        )
        is_drawing = prefix in self._prefixes or re.fullmatch(_DRAWING, attributes.get("xmlns", ""))
        if not self._cut and (is_remark or is_drawing):
            self._cut = self._parser.CurrentByteIndex, len(self._open)
        self._open.append(name)

    def _end(self, tag: str) -> None:
        self._close_cut()
        self._open.pop()

    def _close_cut(self) -> None:
        """An element's span runs up to the first tag after its end."""
        if self._cut and len(self._open) == self._cut[1]:
            self._spans.append((self._cut[0], self._parser.CurrentByteIndex))
            self._cut = None

    def _entity(self, *declaration: object) -> None:
        raise InputError("The file declares XML entities, which SBML does not use.")
