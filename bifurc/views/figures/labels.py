"""Labels that overlap neither each other nor the points, and cross as few lines as they can.

No two leader lines cross.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation
from numpy.typing import NDArray

from bifurc.views.figures.style import literal
from bifurc.views.vocabulary import GREY, INK

Array = NDArray[np.float64]

# Lengths are in typographic points. A label beyond the nearest gap gets a leader line.
_GAPS = np.array([5.0, 12.0, 20.0, 30.0])
_PADDING = 1.5
_DOT_RADIUS = 3.0
_ANGLES = np.radians([90, 45, 135, 270, 315, 225, 0, 180, 68, 112, 292, 248, 22, 158, 338, 202])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def add_labels(ax: Axes, labels: Sequence[tuple[str, float, float]]) -> None:
    """Label the points (text, x, y), the most important first. One with no room is left out."""
    leader = {"arrowstyle": "-", "linewidth": 0.4, "color": GREY, "shrinkA": 0, "shrinkB": 2.5}
    annotations = [
        ax.annotate(
            literal(text),
            (x, y),
            xytext=(0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=7,
            color=INK,
            zorder=6,
            in_layout=False,
            annotation_clip=False,
            arrowprops=leader,
            bbox={"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.7},
        )
        for text, x, y in labels
    ]
    ax.add_artist(_Placer(ax, annotations))


class _Placer(Artist):
    """Moves the labels just before they are drawn, when size and limits are at last known."""

    zorder = 5

    def __init__(self, ax: Axes, annotations: list[Annotation]) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._ax = ax
        self._annotations = annotations

    def draw(self, renderer: RendererBase) -> None:
        if not self._annotations:
            return
        ax, unit = self._ax, float(np.asarray(renderer.points_to_pixels(1.0)))
        anchors = ax.transData.transform([label.xy for label in self._annotations]) / unit
        sizes = [
            renderer.get_text_width_height_descent(a.get_text(), a.get_fontproperties(), False)[:2]
            for a in self._annotations
        ]
        frame = np.array(ax.bbox.extents) / unit
        ink = [
            _along(line.get_transform().transform(line.get_xydata()) / unit, frame)
            for line in ax.lines
            if line.get_linestyle() != "None" and line.get_alpha() in (None, 1)
        ]
        placed = place(anchors, np.array(sizes) / unit, frame, np.vstack([anchors, *ink]))
        for label, anchor, spot in zip(self._annotations, anchors, placed, strict=True):
            label.set_visible(spot is not None)
            if spot is not None and label.arrow_patch is not None:
                label.set_position(tuple(spot[0] - anchor))
                label.arrow_patch.set_visible(spot[1])


def place(
    anchors: Array, sizes: Array, frame: Array, ink: Array
) -> list[tuple[Array, bool] | None]:
    """Greedily give each label a centre, and say whether it needs a leader line.

    Parameters
    ----------
    anchors, sizes
        One row for each label: its point, and its width and height.
    frame
        The left, bottom, right and top that no label may pass.
    ink
        Points along the lines, which a label covers only at a cost.
    """
    gaps = np.repeat(_GAPS, len(_DIRECTIONS))
    directions = np.tile(_DIRECTIONS, (len(_GAPS), 1))
    taken = np.zeros((0, 4))  # the centre and half the size of each label so far
    solid = anchors  # points that no label may cover: the dots and the leader lines
    lines = np.zeros((0, 2, 2))  # both ends of each leader line so far
    placed: list[tuple[Array, bool] | None] = []
    for number, (anchor, size) in enumerate(zip(anchors, sizes, strict=True)):
        half = size / 2 + _PADDING
        to_edge = 1 / np.max(np.abs(directions) / (size / 2), axis=1)
        centres = anchor + directions * (gaps + to_edge)[:, None]
        leaders = anchor + directions[:, None] * (gaps[:, None] * np.linspace(0.2, 1, 9))[..., None]
        free = (
            np.all((centres - half >= frame[:2]) & (centres + half <= frame[2:]), axis=1)
            & ~_inside(centres, taken[:, :2], half + taken[:, 2:]).any(axis=1)
            & ~_inside(centres, solid, size / 2 + _DOT_RADIUS).any(axis=1)
            & ~_inside(leaders, taken[:, :2], taken[:, 2:]).any(axis=(1, 2))
            & ~_crosses(anchor, centres, lines)
        )
        # Without a leader line, a label near two points could belong to either.
        others = np.delete(anchors, number, axis=0)
        ambiguous = _inside(centres, others, size / 2 + 2 * _GAPS[0]).any(axis=1)
        free &= ~ambiguous | (gaps > _GAPS[0])
        in_view = np.all((anchor >= frame[:2] - 1) & (anchor <= frame[2:] + 1))
        if not (in_view and free.any()):
            placed.append(None)
            continue
        near = ink[np.abs(ink - anchor).max(axis=1) < _GAPS[-1] + size[0] + _PADDING]
        covered = _inside(centres, near, half).sum(axis=1)
        apart = solid[np.hypot(*(solid - anchor).T) > 1]
        crossed = _inside(leaders, apart, np.full(2, 2.0)).any(axis=2).sum(axis=1)
        cost = gaps + 10 * np.sqrt(covered) + 15 * crossed
        best = int(np.argmin(np.where(free, cost, np.inf)))
        led = bool(gaps[best] > _GAPS[0])
        taken = np.vstack([taken, [*centres[best], *half]])
        if led:
            solid = np.vstack([solid, leaders[best]])
            lines = np.vstack([lines, [[anchor, centres[best]]]])
        placed.append((centres[best], led))
    return placed


def _inside(points: Array, centres: Array, halves: Array) -> NDArray[np.bool_]:
    """For each point and each box, whether the box holds the point."""
    return np.all(np.abs(points[..., None, :] - centres) < halves, axis=-1)


def _crosses(start: Array, ends: Array, lines: Array) -> NDArray[np.bool_]:
    """For each of the ends, whether the line to it from `start` crosses any of the `lines`."""

    def side(a: Array, b: Array, point: Array) -> Array:
        along, away = b - a, point - a
        return along[..., 0] * away[..., 1] - along[..., 1] * away[..., 0]

    end, first, last = ends[:, None], lines[:, 0], lines[:, 1]
    parts_them = side(start, end, first) * side(start, end, last) < 0
    return np.any(parts_them & (side(first, last, start) * side(first, last, end) < 0), axis=1)


def _along(path: Array, frame: Array) -> Array:
    """Points two units apart along a line."""
    path = np.clip(path[np.isfinite(path).all(axis=1)], frame[:2] - 50, frame[2:] + 50)
    if len(path) < 2:
        return path
    length = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(path, axis=0).T))])
    steps = np.arange(0, length[-1], 2.0)
    return np.column_stack([np.interp(steps, length, column) for column in path.T])
