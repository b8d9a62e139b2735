"""The figures of an audit's report."""

from __future__ import annotations

import io
import math
from functools import lru_cache
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from bifurc.views import plot
from bifurc.views.figures import style as figures
from bifurc.views.figures.axes import axis_label
from bifurc.views.figures.legends import add_legend
from bifurc.views.vocabulary import COLOURS, GREY, INK

if TYPE_CHECKING:
    from bifurc.auditing.results import Figure, Panel

_DOTS_PER_INCH = 130
_DECADES_SHOWN = 9
_COINCIDENT = 0.005  # of the axes' size, which is about the width of a line
_WIDENING = 3
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.2},
    "samples": {"linewidth": 0.9, "marker": ".", "markersize": 3.5},
    "dashed": {"linestyle": figures.DASHES, "linewidth": 1.2, "color": COLOURS[1]},
    "dots": {"linestyle": "none", "marker": "o", "markersize": 4.5, "color": INK, "zorder": 5},
    "crosses": {"linestyle": "none", "marker": "x", "markersize": 9, "color": COLOURS[1]},
    "level": {"linestyle": ":", "linewidth": 1.0, "color": GREY},
}


@lru_cache(maxsize=128)
def png(figure: Figure) -> bytes:
    """The panels in rows of two, with one legend at the end of the first row."""
    count = len(figure.panels)
    columns = min(count, 2)
    rows = math.ceil(count / columns)
    content = io.BytesIO()
    with figures.style():
        size = figures.SIZE[0], 3.3 if count == 1 else 2.7 * rows
        canvas = Canvas(figsize=size, layout="constrained")
        for place, panel in enumerate(figure.panels, start=1):
            _draw(canvas.add_subplot(rows, columns, place), panel, legend=place == columns)
        canvas.savefig(content, format="png", dpi=_DOTS_PER_INCH)
    return content.getvalue()


def _draw(ax: Axes, panel: Panel, *, legend: bool) -> None:
    if panel.diagram is None:
        ax.set(xlabel=_label(panel.x), ylabel=_label(panel.y))
    else:
        y = panel.y if len(panel.diagram.vary) == 1 else ""
        plot(panel.diagram, ax=ax, y=y or None, measure=panel.measure)
        ax.set_autoscale_on(False)
        if len(panel.diagram.vary) == 2:
            _widen_hidden_curves(ax)
    colours, keys = cycle(COLOURS), []
    for curve in panel.curves:
        style = _STYLES[curve.style]
        style = style if "color" in style else style | {"color": next(colours)}
        if curve.style == "dots" and panel.diagram is not None:
            (left, right), (bottom, top) = panel.diagram.vary.values()
            if not (left <= curve.x[0] <= right and bottom <= curve.y[0] <= top):
                continue
            style = style | {"clip_on": False, "in_layout": False}
        keys += ax.plot(curve.x, curve.y, label=_label(curve.label), **style)
    if "x" in panel.log:
        ax.set_xscale("log")
    if "y" in panel.log and (peak := max(np.nanmax(curve.y) for curve in panel.curves)) > 0:
        ax.set_yscale("log")
        ax.set_ylim(max(ax.get_ylim()[0], peak * 10.0**-_DECADES_SHOWN), 2 * peak)
    if panel.diagram is None and panel.curves[0].style != "dots":
        ax.margins(x=0)
    ax.set_title(", ".join(map(_label, panel.title.split(", "))), loc="left", fontsize=9)
    if legend and (len(keys) > 1 or panel.diagram is not None):
        named = zip(keys, panel.curves, strict=False)
        add_legend(ax, [key for key, curve in named if curve.label])


def _widen_hidden_curves(ax: Axes) -> None:
    """Let a curve show on both sides of a later one that lies on top of it."""
    from scipy.spatial import KDTree

    lines = [line for line in ax.lines if np.size(line.get_xdata()) > 1]
    lines.sort(key=lambda line: line.get_zorder())
    to_axes = ax.transData + ax.transAxes.inverted()
    points = [np.nan_to_num(to_axes.transform(line.get_xydata())) for line in lines]
    for index, line in enumerate(lines):
        above = [
            own
            for other, own in zip(lines[index + 1 :], points[index + 1 :], strict=True)
            if other.get_color() != line.get_color()
        ]
        if above and np.median(KDTree(np.vstack(above)).query(points[index])[0]) < _COINCIDENT:
            line.set_linewidth(_WIDENING * line.get_linewidth())


def _label(text: str) -> str:
    """Names become symbols; ordinary words stay upright."""
    name, equals, value = text.partition(" = ")
    if equals and name.isidentifier():
        return f"{axis_label(name)} = {figures.literal(value)}"
    return text if text in ("value", "computed") else axis_label(text)
