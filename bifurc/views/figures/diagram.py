"""The figure of a diagram in one or two parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bifurc.views import vocabulary
from bifurc.views.figures.axes import axis_label, set_y_scale
from bifurc.views.figures.labels import add_labels
from bifurc.views.figures.scene import Dot, Scene, Stroke
from bifurc.views.figures.shading import draw_shades
from bifurc.views.figures.style import DASHES, add_legend, add_legend_below, literal
from bifurc.views.vocabulary import INK

if TYPE_CHECKING:
    from bifurc.results.diagrams import Diagram

_SHADES_BESIDE = 4  # more would crowd the legend, and go beneath the axes
_BORDER_WIDTH = 0.8  # of a curve between the shaded regions of a crowded plane
_FAINT = {"linewidth": 0.65, "alpha": 0.45}
_MARKER_SIZES = {"*": 7.5, "+": 6.0, "s": 4.2, "D": 4.0, "o": 4.5}


def draw_scene(diagram: Diagram, scene: Scene, ax: Axes, *, labels: bool) -> None:
    """Draw the lines, the dots, their labels and a legend."""
    ax.set_xscale("log" if scene.x_scale.log else "linear")
    ax.set_xlim(*scene.x_scale.limits)
    set_y_scale(ax, scene.y_scale)
    ax.set_xlabel(axis_label(scene.x, scene.x_measure))
    ax.set_ylabel(axis_label(scene.y, scene.y_measure))
    for stroke in reversed(scene.strokes):  # so that the shortest periods lie on top
        line = Line2D(stroke.x, stroke.y, label=f"_{stroke.name}", **_line_style(stroke))
        if stroke.marker and scene.shades:
            line.set(
                linewidth=min(line.get_linewidth(), _BORDER_WIDTH),
                markersize=2.8,
                markeredgewidth=0.5,
            )
        ax.add_line(line)
    (left, right), (bottom, top) = scene.x_scale.limits, scene.y_scale.limits
    dots = [dot for dot in scene.dots if left <= dot.x <= right and bottom <= dot.y <= top]
    for dot in reversed(dots):
        ax.add_line(Line2D([dot.x], [dot.y], in_layout=False, clip_on=False, **_dot_style(dot)))
    if labels:
        named = (dot for dot in dots if not dot.faint)
        add_labels(ax, [(d.point.label, d.x, d.y) for d in named if d.point and d.point.label])
    shaded = draw_shades(ax, diagram, scene.shades, named=labels)
    keys: list[Artist] = [*_line_keys(diagram, scene.strokes), *_dot_keys(diagram, dots)]
    if len(shaded) > _SHADES_BESIDE:
        add_legend_below(ax, shaded)
    elif shaded:
        keys += [_key("", linestyle="none"), *shaded]
    add_legend(ax, keys)
    if not diagram.complete:
        ax.set_title("incomplete: the computation was interrupted", loc="left")
    elif not scene.strokes:
        ax.set_title("no branch was found in this range", loc="left")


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
    size = 0.85 * _MARKER_SIZES.get(marker, 5.2)
    return {
        "marker": marker,
        "markersize": size,
        "markerfacecolor": "white",
        "markeredgewidth": 0.7,
    }


def _dot_style(dot: Dot) -> dict[str, Any]:
    marker = vocabulary.kind(dot.kind).marker
    is_cross = marker in "+x"
    return {
        "linestyle": "none",
        "marker": marker,
        "markersize": _MARKER_SIZES.get(marker, 5.2) * (0.5 if dot.faint else 1),
        "markerfacecolor": "white" if dot.hollow else dot.colour,
        "markeredgecolor": dot.colour if dot.hollow or dot.faint or is_cross else INK,
        "markeredgewidth": 1.0 if (dot.hollow or is_cross) and not dot.faint else 0.5,
        "alpha": 0.5 if dot.faint else None,
        "zorder": 2.05 if dot.faint else 4,
    }


def _key(label: str, **style: Any) -> Line2D:
    return Line2D([], [], label=literal(label), **{"color": INK, "linewidth": 1.7, **style})


def _line_keys(diagram: Diagram, strokes: list[Stroke]) -> list[Line2D]:
    colours = {stroke.name: stroke.colour for stroke in strokes}
    keys = [_key(name, color=colour) for name, colour in colours.items()]
    kinds = {diagram.branches[s.branch].kind: s.marker for s in strokes if s.marker}
    keys += [
        _key(vocabulary.kind(kind).words, linewidth=1.0, **_glyph_style(marker))
        for kind, marker in kinds.items()
    ]
    dashed: dict[str, Any] = {"linestyle": DASHES, "linewidth": 0.85}
    faint = any(stroke.faint for stroke in strokes)
    if len(diagram.vary) == 1:
        styles = [_key("stable")] if not all(s.dashed for s in strokes) else []
        styles += [_key("unstable", **dashed)] if any(s.dashed for s in strokes) else []
        styles += [_key("hardly or never stable", linestyle=DASHES, **_FAINT)] if faint else []
    else:
        styles = [_key("subcritical", **dashed)] if any(s.dashed for s in strokes) else []
        styles += [_key("of unstable solutions", **_FAINT)] if faint else []
    return [*keys, _key("", linestyle="none"), *styles] if styles else keys


def _dot_keys(diagram: Diagram, dots: list[Dot]) -> list[Line2D]:
    keys = []
    for kind, hollow in sorted({(dot.kind, dot.hollow) for dot in dots}):
        sample = Dot(x=0, y=0, kind=kind, point=None, colour=INK, hollow=hollow)
        words = vocabulary.kind(kind).words
        if kind == "branch_point" and len(diagram.vary) == 2:
            words = f"degenerate {words}"  # the ordinary ones are curves there
        keys.append(_key(f"{words}, subcritical" if hollow else words, **_dot_style(sample)))
    return [_key("", linestyle="none"), *keys] if keys else []
