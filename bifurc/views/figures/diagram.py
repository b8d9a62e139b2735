"""The figure of a diagram in one or two parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

from bifurc.views import vocabulary
from bifurc.views.figures.axes import axis_label, set_y_scale
from bifurc.views.figures.labels import add_labels
from bifurc.views.figures.legends import add_legend, add_legend_below, key, spaced
from bifurc.views.figures.scene import SPAN_OPACITY, Dot, Scene, Stroke
from bifurc.views.figures.shading import draw_shades
from bifurc.views.figures.style import DASHES, literal
from bifurc.views.vocabulary import INK, SHAPES

if TYPE_CHECKING:
    from bifurc.results.diagrams import Diagram

_SHADES_BESIDE = 4  # more would crowd the legend, and go beneath the axes
_BORDER_WIDTH = 0.8  # of a curve between the shaded regions of a crowded plane
_MARKED_WIDTH = 1.1  # of any other curve with symbols, which a wider one would swallow
_FAINT = {"linewidth": 0.65, "alpha": 0.45}
_MARKER_SIZES = {"*": 7.5, "+": 6.0, "s": 4.2, "D": 4.0, "o": 4.5} | dict.fromkeys(SHAPES, 8.0)
_MOST_FAINT_DOTS = 20  # more would be a smear, and are left out
_GLYPH_SHARE = 0.7  # of a point's size: a symbol along a curve must not be taken for a point


def draw_scene(diagram: Diagram, scene: Scene, ax: Axes, *, labels: bool) -> None:
    """Draw the lines, the dots, their labels and a legend."""
    ax.set_xscale("log" if scene.x_scale.log else "linear")
    ax.set_xlim(*scene.x_scale.limits)
    set_y_scale(ax, scene.y_scale)
    ax.set_xlabel(axis_label(scene.x, scene.x_title))
    ax.set_ylabel(axis_label(scene.y, scene.y_title))
    spans = {}
    for span in scene.spans:
        area = Polygon(np.column_stack([span.x, span.y]), color=span.colour, alpha=SPAN_OPACITY)
        area.set(linewidth=0, zorder=1, label=literal(span.name))
        spans[span.colour] = ax.add_patch(area)
    for stroke in reversed(scene.strokes):  # so that the shortest periods lie on top
        line = Line2D(stroke.x, stroke.y, label=f"_{stroke.name}", **_line_style(stroke))
        if stroke.marker:
            widest = _BORDER_WIDTH if scene.shades else _MARKED_WIDTH
            line.set_linewidth(min(line.get_linewidth(), widest))
        ax.add_line(line)
    (left, right), (bottom, top) = scene.x_scale.limits, scene.y_scale.limits
    dots = [dot for dot in scene.dots if left <= dot.x <= right and bottom <= dot.y <= top]
    minor = [dot for dot in dots if dot.faint and dot.kind not in ("regular", "failure")]
    if len(minor) > _MOST_FAINT_DOTS:
        dots = [dot for dot in dots if not any(dot is other for other in minor)]
    for dot in reversed(dots):
        ax.add_line(Line2D([dot.x], [dot.y], in_layout=False, clip_on=False, **_dot_style(dot)))
    if labels:
        named = (dot for dot in dots if dot.labelled)
        add_labels(ax, [(d.point.label, d.x, d.y) for d in named if d.point and d.point.label])
    shaded = draw_shades(ax, diagram, scene.shades, named=labels)
    if len(shaded) > _SHADES_BESIDE:
        add_legend_below(ax, shaded)
        shaded = []
    areas = [*spans.values(), *shaded]
    add_legend(ax, spaced(*_line_keys(diagram, scene.strokes), _dot_keys(diagram, dots), areas))
    if not diagram.complete:
        ax.set_title("incomplete: the computation was interrupted", loc="left")
    elif not scene.strokes:
        nothing = "no branch was found in this range"
        ax.set_title("no solution has a value to draw" if diagram.branches else nothing, loc="left")


def _line_style(stroke: Stroke) -> dict[str, Any]:
    style: dict[str, Any] = {
        "color": stroke.colour,
        "linestyle": DASHES if stroke.dashed else "-",
        "linewidth": 0.85 if stroke.dashed else 1.7,
        "zorder": 2.1 if stroke.dashed else 2.2,
        "solid_capstyle": "butt",
    }
    if len(stroke.x) == 1:
        style |= {"marker": ".", "markersize": 3}
    elif stroke.marker:
        style |= _glyph_style(stroke.marker) | {"markevery": (0.04, 0.11)}
    return style | _FAINT | {"zorder": 2.0} if stroke.faint else style


def _glyph_style(marker: str) -> dict[str, Any]:
    """Filled, because hollow means subcritical."""
    size = _GLYPH_SHARE * _MARKER_SIZES.get(marker, 5.2)
    return {"marker": SHAPES.get(marker, marker), "markersize": size, "markeredgewidth": 0.8}


def _dot_style(dot: Dot) -> dict[str, Any]:
    marker = vocabulary.kind(dot.kind).marker
    is_cross = marker in ("+", "x", "1")
    return {
        "linestyle": "none",
        "marker": SHAPES.get(marker, marker),
        "markersize": _MARKER_SIZES.get(marker, 5.2) * (0.5 if dot.faint else 1),
        "markerfacecolor": "white" if dot.hollow else dot.colour,
        "markeredgecolor": dot.colour if dot.hollow or dot.faint or is_cross else INK,
        "markeredgewidth": 1.0 if (dot.hollow or is_cross) and not dot.faint else 0.5,
        "alpha": 0.5 if dot.faint else None,
        "zorder": 2.05 if dot.faint else 4,
    }


def _line_keys(diagram: Diagram, strokes: list[Stroke]) -> tuple[list[Line2D], list[Line2D]]:
    """The entries for what the lines are, and for how they are drawn."""
    colours = {stroke.name: stroke.colour for stroke in strokes}
    keys = [key(name, color=colour) for name, colour in colours.items()]
    kinds = {diagram.branches[s.branch].kind: s.marker for s in strokes if s.marker}
    keys += [
        key(vocabulary.kind(kind).words, linewidth=_MARKED_WIDTH, **_glyph_style(marker))
        for kind, marker in kinds.items()
    ]
    dashed: dict[str, Any] = {"linestyle": DASHES, "linewidth": 0.85}
    faint = any(stroke.faint for stroke in strokes)
    if len(diagram.vary) == 1:
        styles = [key("stable")] if not all(s.dashed for s in strokes) else []
        styles += [key("unstable", **dashed)] if any(s.dashed for s in strokes) else []
        styles += [key("hardly or never stable", linestyle=DASHES, **_FAINT)] if faint else []
    else:
        styles = [key("subcritical", **dashed)] if any(s.dashed for s in strokes) else []
        styles += [key("of unstable solutions", **_FAINT)] if faint else []
    return keys, styles


def _dot_keys(diagram: Diagram, dots: list[Dot]) -> list[Line2D]:
    keys = []
    for kind, hollow in sorted({(dot.kind, dot.hollow) for dot in dots}):
        sample = Dot(x=0, y=0, kind=kind, point=None, colour=INK, hollow=hollow)
        words = vocabulary.kind(kind).words
        if kind == "branch_point" and len(diagram.vary) == 2:
            words = f"degenerate {words}"  # the ordinary ones are curves there
        keys.append(key(f"{words}, subcritical" if hollow else words, **_dot_style(sample)))
    return keys
