"""The figures of a sweep in two parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, TwoSlopeNorm, to_rgb
from matplotlib.patches import Patch, Rectangle

from bifurc.views import attractors
from bifurc.views.figures.axes import axis_label
from bifurc.views.figures.legends import add_legend
from bifurc.views.quantities import Array

if TYPE_CHECKING:
    from bifurc.attractors.sweep import Sweep

_CHAOS = LinearSegmentedColormap.from_list("chaos", ["#8C8C8C", "#000000"])
_HATCH = "////"


def tint(colour: str, strength: float = 0.5) -> tuple[float, float, float]:
    """Paler, so that lines and markers of the full colour stand out on it."""
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return red, green, blue


def draw_regimes(result: Sweep, ax: Axes) -> None:
    """A colour for each period, and chaos shaded by its largest exponent."""
    regimes = [*map(attractors.regime, result.attractor, result.period_multiple.tolist())]
    shades = {regime: tint(regime[2]) for regime in set(regimes)}
    shades |= {regime: tint(regime[2], 0.25) for regime in shades if regime[1] == "equilibrium"}
    shades |= {regime: to_rgb(regime[2]) for regime in shades if regime[1] == "unresolved"}
    colours = np.array([shades[regime] for regime in regimes]).reshape(-1, 3)
    keys: list[Artist] = [
        Patch(facecolor=shade, edgecolor="#999999", linewidth=0.4, label=regime[1])
        for regime, shade in sorted(shades.items())
        if regime[1] != "chaotic"
    ]
    if (chaotic := np.array(result.attractor) == "chaotic").any():
        shading = ScalarMappable(Normalize(0, result.lyapunov[chaotic].max()), _CHAOS)
        colours[chaotic] = shading.to_rgba(result.lyapunov[chaotic])[:, :3]
        _colour_bar(ax, shading, "chaotic, with largest exponent")
    _paint(result, ax, colours, keys)


def draw_exponents(result: Sweep, ax: Axes) -> None:
    """The largest Lyapunov exponent: blue where it is negative, and red where it is positive."""
    known = result.lyapunov[np.isfinite(result.lyapunov)]
    low = min(np.quantile(known, 0.02), -1e-12) if len(known) else -1.0
    shading = ScalarMappable(TwoSlopeNorm(0, low, max(known.max(initial=0), -low / 10)), "RdBu_r")
    colours = shading.to_rgba(result.lyapunov)[:, :3]
    colours[~np.isfinite(result.lyapunov)] = 0.5
    _colour_bar(ax, shading, "largest Lyapunov exponent")
    unknown = [Patch(color="0.5", label="no exponent")] if len(known) < len(colours) else []
    _paint(result, ax, colours, [*unknown])


def _colour_bar(ax: Axes, shading: ScalarMappable, words: str) -> None:
    bar = ax.figure.colorbar(shading, cax=ax.inset_axes((0.6, 1.03, 0.4, 0.03)), location="top")
    bar.set_ticks(sorted({0.0, *shading.get_clim()}))
    bar.ax.xaxis.set_major_formatter("{x:.2g}")
    bar.ax.tick_params(labelsize=7)
    bar.ax.text(-0.03, 0.5, words, ha="right", va="center", fontsize=8, transform=bar.ax.transAxes)


def _paint(result: Sweep, ax: Axes, colours: Array, keys: list[Artist]) -> None:
    (x, (left, right, columns)), (y, (bottom, top, rows)) = result.vary.items()
    width, height = (right - left) / (columns - 1), (top - bottom) / (rows - 1)
    image = np.ones((columns * rows, 3))
    image[: len(colours)] = colours
    ax.imshow(
        image.reshape(columns, rows, 3).transpose(1, 0, 2), origin="lower", aspect="auto", zorder=0,
        extent=(left - width / 2, right + width / 2, bottom - height / 2, top + height / 2),
        interpolation="nearest",
    )  # fmt: skip
    if result.below_one_person.any():
        corners = np.column_stack([*result.parameters.values()])[result.below_one_person]
        cells = [Rectangle((a - width / 2, b - height / 2), width, height) for a, b in corners]
        style: dict[str, Any] = {"facecolor": "none", "linewidth": 0, "hatch": _HATCH}
        ax.add_collection(PatchCollection(cells, edgecolor="white", zorder=0.5, **style))
        style["facecolor"] = "#999999"
        keys.append(Patch(label="trough below one person", edgecolor="white", **style))
    ax.set(xlim=(left, right), ylim=(bottom, top), xlabel=axis_label(x), ylabel=axis_label(y))
    add_legend(ax, keys)
