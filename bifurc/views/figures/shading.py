"""Shading a diagram's regions, and writing their names into those of a plane."""

from __future__ import annotations

import textwrap
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from bifurc.views.figures.legends import size_between_legends
from bifurc.views.figures.style import literal
from bifurc.views.regions import Shade, share_of

if TYPE_CHECKING:
    from bifurc.results.diagrams import Diagram

_NARROWEST_KEYED = 0.002  # the share of the diagram below which a shade cannot be seen
_THINNEST_BAND = 0.9  # points
_GRID = 90  # points along each side, among which a name is placed
_CHARACTER = 0.055, 0.11  # the width and height of a character, in inches
_ROOM = 1.2  # times the ellipse within a text's box: nearly the one through its corners
_LEGEND_WIDTH = 44  # characters
_TEXT: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "fontsize": 7,
    "style": "italic",
    "color": "#333333",
}


def draw_shades(ax: Axes, diagram: Diagram, shades: list[Shade], *, named: bool) -> list[Artist]:
    """Shade the regions beneath the curves. Return the entries for a legend."""
    covered: dict[tuple[str, str], float] = {}
    for name, colour, region in shades:
        covered[name, colour] = covered.get((name, colour), 0.0) + share_of(diagram, region)
    keyed = sorted(covered, key=covered.__getitem__, reverse=True)
    letters = {
        key: letter
        for letter, key in zip(ascii_uppercase, keyed, strict=False)
        if covered[key] > _NARROWEST_KEYED or len(diagram.vary) == 1
    }
    areas: dict[tuple[str, str], list[Path]] = {}
    for name, colour, region in shades:
        if region.outline is None:
            # The narrowest bands lie on top, and have an edge so that they can be seen at all.
            share = share_of(diagram, region)
            edge = _THINNEST_BAND if share < _NARROWEST_KEYED else 0.0
            ends = region.from_ or 0.0, region.to or 0.0
            ax.axvspan(*ends, color=colour, linewidth=edge, zorder=0.5 - share / 10)
            continue
        rings = [Path(ring, closed=True) for ring in (region.outline, *(region.holes or ()))]
        areas.setdefault((name, colour), []).extend(rings)
        outline = Path.make_compound_path(*rings)
        ax.add_patch(PathPatch(outline, color=colour, linewidth=0.5, zorder=0.5))
    lettered = [
        _write_in(ax, area, key[0], letters[key])
        for key, rings in areas.items()
        if named and key in letters
        for area in _connected_areas(ax, rings)
    ]
    is_lettered = any(lettered)
    return [
        Patch(
            facecolor=colour,
            edgecolor="#999999",
            linewidth=0.4,
            label=literal(
                textwrap.fill(f"{letter}: {name}" if is_lettered else name, _LEGEND_WIDTH)
            ),
        )
        for (name, colour), letter in letters.items()
    ]


def _connected_areas(ax: Axes, rings: list[Path]) -> list[NDArray[np.bool_]]:
    """The points of a grid over the axes that lie within the rings, in connected sets."""
    from scipy import ndimage

    shares = (np.arange(_GRID) + 0.5) / _GRID
    grid = np.stack(np.meshgrid(shares, shares, indexing="ij"), axis=-1).reshape(-1, 2)
    to_axes = ax.transScale + ax.transLimits
    within = [to_axes.transform_path(ring).contains_points(grid) for ring in rings]
    areas, count = ndimage.label(np.logical_xor.reduce(within).reshape(_GRID, _GRID))
    return [areas == number for number in range(1, count + 1)]


def _write_in(ax: Axes, area: NDArray[np.bool_], name: str, letter: str) -> bool:
    """Write a name where it has most room, or else its letter. Say whether it took the letter."""
    from scipy.ndimage import distance_transform_edt

    for text in (name, name.replace(" or ", " or\n"), letter):
        lines = text.split("\n")
        size = np.multiply(_CHARACTER, (max(map(len, lines)) + 1, len(lines)))
        size /= size_between_legends(ax)
        room = distance_transform_edt(np.pad(area, 1), sampling=2 / (_GRID * size))[1:-1, 1:-1]
        if room.max() > _ROOM:
            x, y = (np.array(np.unravel_index(room.argmax(), room.shape)) + 0.5) / _GRID
            ax.text(x, y, literal(text), transform=ax.transAxes, in_layout=False, **_TEXT)
            return text == letter
    return False
