"""Eigenvalues against the imaginary axis, and multipliers against the unit circle."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bifurc.errors import InputError
from bifurc.views.figures.axes import axis_label
from bifurc.views.figures.legends import add_legend
from bifurc.views.figures.style import literal
from bifurc.views.vocabulary import COLOURS, GREY

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from bifurc.results.branches import Branch, Point

_MARKERS = "osD^vP*X"
_LARGEST_SHOWN = 3.0  # a multiplier farther out would shrink the circle to a dot


def draw_spectra(ax: Axes, named: Sequence[tuple[str, Point]], view: str) -> None:
    """Draw the ``"eigenvalues"`` or the ``"multipliers"`` of the points that have them."""
    spectra = [(name, p, np.array(getattr(p, view))) for name, p in named if getattr(p, view)]
    if not spectra:
        raise InputError(_lacking(view))
    keys = []
    for number, (name, point, values) in enumerate(spectra):
        colour = COLOURS[number % len(COLOURS)]
        keys += ax.plot(
            values.real,
            values.imag,
            linestyle="none",
            marker=_MARKERS[number % len(_MARKERS)],
            markersize=5.5,
            color=colour,
            markerfacecolor=colour if point.stable else "none",
            label=literal(name),
        )
    add_legend(ax, [*keys, *_frame(ax, np.concatenate([values for *_, values in spectra]), view)])


def draw_loci(ax: Axes, branch: Branch, parameter: str, view: str) -> None:
    """Draw the spectrum at every solution of a branch, coloured by the parameter."""
    rows = [getattr(branch[index], view) for index in range(len(branch))]
    if not rows or rows[0] is None:
        raise InputError(_lacking(view))
    values = np.array(rows)
    shades = np.repeat(branch.parameters[parameter], values.shape[1])
    dots = ax.scatter(values.real, values.imag, c=shades, s=12, cmap="viridis", zorder=3)
    bar = ax.figure.colorbar(dots, cax=ax.inset_axes((1.04, 0, 0.03, 0.8)))
    bar.set_label(axis_label(parameter))
    add_legend(ax, _frame(ax, values.ravel(), view))


def _lacking(view: str) -> str:
    return f"no {view} here: equilibria have eigenvalues, and orbits and cycles have multipliers"


def _frame(ax: Axes, values: NDArray[np.complex128], view: str) -> list[Line2D]:
    """Draw the boundary of stability and set the limits. Return a key for what they cut off."""
    ax.set_xlabel(f"real part of {view[:-1]}")
    ax.set_ylabel("imaginary part")
    ax.axhline(0, color=GREY, linewidth=0.4, zorder=1)
    if view == "eigenvalues":
        ax.axvline(0, color=GREY, linewidth=1.0, zorder=1)
        sizes = np.abs(values.real)
        nonzero = sizes[sizes > 1e-9 * sizes.max()]
        if len(nonzero) and nonzero.max() > 100 * nonzero.min():
            # Fast decay would otherwise press the eigenvalues that matter onto the axis.
            smallest = max(nonzero.min(), 1e-5 * nonzero.max())
            ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(smallest)))
            ax.set_xlabel("real part of eigenvalue (logarithmic away from 0)")
        ax.margins(x=0.08)
        height = 1.1 * np.abs(values.imag).max()
        height = height if height > 1e-6 * sizes.max() else sizes.max() / 2 or 1.0
        ax.set_ylim(-height, height)
        return []
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 241))
    ax.plot(circle.real, circle.imag, color=GREY, linewidth=1.0, zorder=1)
    ax.axvline(0, color=GREY, linewidth=0.4, zorder=1)
    beyond = np.abs(values) > _LARGEST_SHOWN
    shown = np.concatenate([values[~beyond], circle])
    ax.set_xlim(shown.real.min() - 0.15, shown.real.max() + 0.15)
    ax.set_ylim(shown.imag.min() - 0.15, shown.imag.max() + 0.15)
    ax.set_aspect("equal")
    if not beyond.any():
        return []
    note = f"{beyond.sum()} beyond the frame,\nof modulus up to {np.abs(values).max():.3g}"
    return [Line2D([], [], linestyle="none", label=note)]
