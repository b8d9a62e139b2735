"""What all figures share: the style, new axes and file formats."""

from __future__ import annotations

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

SIZE = (7.0, 4.4)  # inches: the text width of a two-column journal
DOTS_PER_INCH = 200
DASHES = (0, (4, 2.2))  # the line style of whatever is unstable

_STYLE: Any = {
    "font.size": 9,
    "axes.labelsize": 10,
    "axes.titlesize": 10,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "bifurc",  # the same result gives the same file
    "text.usetex": False,
}
_NO_DATE = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
_DRAWING = threading.RLock()


@contextmanager
def style() -> Iterator[None]:
    """Apply the style for a while, and leave the user's own settings as they were.

    Matplotlib's settings, fonts and parser of mathematics belong to the whole process, so threads
    take turns. Unlike ``rc_context``, this puts back only what it changed, and so does not undo
    what another thread of the user's has set meanwhile.
    """
    settings: Any = matplotlib.rcParams
    with _DRAWING:
        found = {key: settings[key] for key in _STYLE}
        try:
            settings.update(_STYLE)
            yield
        finally:
            settings.update(found)


def pyplot_axes() -> Axes:
    """Axes that a notebook or ``pyplot.show`` will display."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=SIZE, layout="constrained").add_subplot()


def offscreen_axes() -> Axes:
    """Axes for a file. They need no pyplot, which is slow to import and keeps figures alive."""
    with style():
        return Figure(figsize=SIZE, layout="constrained").add_subplot()


def file_content(ax: Axes, suffix: str) -> bytes:
    """The figure that holds `ax`, as a ``.png``, ``.pdf`` or ``.svg`` file."""
    figure = ax.figure.figure
    content = io.BytesIO()
    with style():
        figure.savefig(content, format=suffix[1:], dpi=DOTS_PER_INCH, metadata=_NO_DATE.get(suffix))
    return content.getvalue()


def rehearse() -> None:
    """Draw a figure and discard it, so that the next finds the fonts and the parser loaded."""
    ax = offscreen_axes()
    ax.set_xlabel(r"$\beta_1$")
    file_content(ax, ".png")


def literal(text: str) -> str:
    """`text` such that Matplotlib shows it as it is and does not read it as mathematics."""
    return text.replace("$", r"\$")
