"""Legends that lie outside the axes, where they hide no data, and yet within their panel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, ScaledTranslation
from numpy.typing import NDArray

from bifurc.views.figures.style import literal
from bifurc.views.vocabulary import INK

_FONT_SIZES = (8.0, 7.0, 6.0, 5.0)  # points; smaller type cannot be read in print
# The sizes of type and the numbers of columns that are tried, in turn.
_BESIDE = [(size, columns) for columns in (1, 2) for size in _FONT_SIZES]
_BELOW = [(size, columns) for size in _FONT_SIZES[1:] for columns in (3, 2, 1)]
_MOST_BESIDE = 0.5  # of the panel's width
_MOST_BELOW = 0.35  # of its height
_GAP_BESIDE, _GAP_BELOW = 0.12, 0.5  # inches; the second holds the ticks and title of the axis
_USUAL_LEGENDS = 1.5, 1.1  # inches: the width that one takes, and the height that the other does
_ENGINE_GAIN = 1.2  # of a panel's size, when a layout engine reclaims the default margins
_CUT = "more in a larger figure"


def key(label: str, **style: Any) -> Line2D:
    """An entry of a legend: by default a black line."""
    return Line2D([], [], label=literal(label), **{"color": INK, "linewidth": 1.7, **style})


def spaced(*groups: Sequence[Artist]) -> list[Artist]:
    """The entries of all groups, with a blank line between one group and the next."""
    return [entry for group in groups if group for entry in (key("", linestyle="none"), *group)][1:]


def add_legend(ax: Axes, handles: Sequence[Artist]) -> None:
    """Put a legend beside the axes. Entries already there stay."""
    earlier = ax.get_legend()
    entries = [*handles, *filter(None, earlier.legend_handles if earlier else ())]
    if entries:
        panel, gap = _panel(ax), ScaledTranslation(_GAP_BESIDE, 0, ax.figure.dpi_scale_trans)
        place = {"bbox_to_anchor": (1, 1), "bbox_transform": ax.transAxes + gap}
        below = [other for other in _legends_of(ax) if other is not earlier]
        taken = sum(other.get_window_extent().height for other in below)
        room = _MOST_BESIDE * panel.width, panel.height - taken
        ax.legend(**_fitted(ax, entries, room, _BESIDE, handlelength=2.4, **place))


def add_legend_below(ax: Axes, handles: Sequence[Artist]) -> None:
    """Put a second legend beneath the axes and their title."""
    panel, gap = _panel(ax), ScaledTranslation(0, -_GAP_BELOW, ax.figure.dpi_scale_trans)
    place = {"bbox_to_anchor": (0, 0), "bbox_transform": ax.transAxes + gap}
    room = panel.width, _MOST_BELOW * panel.height
    tight = {"handlelength": 1.6, "labelspacing": 0.25}
    legend = Legend(ax, **_fitted(ax, handles, room, _BELOW, **tight, **place))
    ax.add_artist(legend).set_clip_on(False)


@contextmanager
def placing(ax: Axes, *, shown: bool) -> Iterator[None]:
    """Make room for the legends that are added within the block, or else take them away."""
    before, own = _legends_of(ax), ax.get_legend()
    yield
    added = [legend for legend in _legends_of(ax) if legend not in before]
    if not shown:
        for legend in added:
            legend.remove()
        ax.legend_ = own
    elif added and ax.figure.figure.get_layout_engine() is None:  # an engine makes room itself
        _make_room(ax, added)


def size_between_legends(ax: Axes) -> NDArray[np.float64]:
    """About how wide and high, in inches, the axes will be once both legends have their room."""
    size = np.divide(_panel(ax).size, ax.figure.dpi)
    if ax.figure.figure.get_layout_engine() is not None:
        size = size * _ENGINE_GAIN
    return np.maximum(size - _USUAL_LEGENDS, size / 2)


def _legends_of(ax: Axes) -> list[Legend]:
    return [child for child in ax.get_children() if isinstance(child, Legend)]


def _make_room(ax: Axes, legends: Sequence[Legend]) -> None:
    """Shrink the axes until these legends lie within their panel, as a colour bar does."""
    panel, own = _panel(ax), ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    taken = Bbox.union([legend.get_window_extent() for legend in legends])
    wider, lower = max(taken.x1 - panel.x1, 0.0), max(panel.y0 - taken.y0, 0.0)
    shrunk = Bbox.from_extents(own.x0, own.y0 + lower, own.x1 - wider, own.y1)
    if min(shrunk.width, shrunk.height) > 0:
        ax.set_position(shrunk.transformed(ax.figure.transSubfigure.inverted()))
        ax.set_in_layout(True)  # so that a later tight_layout still places it


def _panel(ax: Axes) -> Bbox:
    """In pixels, the place that the axes were given, before any legend took a part of it."""
    panel = ax.get_position(original=True)
    if cell := ax.get_subplotspec():
        panel = Bbox.union([panel, cell.get_position(ax.figure.figure)])
    return panel.transformed(ax.figure.transSubfigure)


def _fitted(
    ax: Axes,
    entries: Sequence[Artist],
    room: tuple[float, float],
    layouts: Sequence[tuple[float, int]],
    **options: Any,
) -> dict[str, Any]:
    """The arguments for a legend in the first layout that fits, or else with its end cut off."""

    def arguments(shown: Sequence[Artist], size: float, count: int) -> dict[str, Any]:
        return {
            "handles": shown, "labels": [str(entry.get_label()) for entry in shown],
            "loc": "upper left", "fontsize": size, "ncols": count, "borderaxespad": 0,
            "borderpad": 0, "columnspacing": 1.0,
            "labelspacing": 0.5 if size == _FONT_SIZES[0] else 0.25, **options,
        }  # fmt: skip

    for size, count in layouts:
        tried = arguments(entries, size, count)
        if np.less_equal(Legend(ax, **tried).get_window_extent().size, room).all():
            return tried
    tried = arguments(entries, _FONT_SIZES[-1], 1)
    if (height := Legend(ax, **tried).get_window_extent().height) <= room[1]:
        return tried
    kept = max(int(len(entries) * room[1] / height) - 1, 0)
    return arguments([*entries[:kept], key(_CUT, linestyle="none")], _FONT_SIZES[-1], 1)
