"""LaTeX as MathML, which a browser typesets without a script, a font file or a network."""

from __future__ import annotations

import html
from xml.etree.ElementTree import Element

# A saved result may hold any LaTeX. What is not listed here, such as a link, is left out.
_ATTRIBUTES = (
    *("display", "displaystyle", "mathvariant", "columnalign", "width", "linethickness"),
    *("stretchy", "fence", "form", "accent", "movablelimits", "lspace", "rspace"),
)


def mathml(latex: str) -> str:
    """A displayed formula; its source as code, if that cannot be read."""
    from latex2mathml.converter import convert_to_element

    try:
        return _written(convert_to_element(latex.replace("{aligned}", "{split}"), display="block"))
    except Exception:  # noqa: BLE001  (the converter's errors have no narrower base)
        return f"<code>{html.escape(latex)}</code>"


def _written(element: Element) -> str:
    kept = "".join(f' {k}="{html.escape(x)}"' for k, x in element.items() if k in _ATTRIBUTES)
    text = html.escape(html.unescape(element.text or ""))  # the converter's text holds entities
    return f"<{element.tag}{kept}>{text}{''.join(map(_written, element))}</{element.tag}>"
