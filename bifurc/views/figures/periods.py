"""The periods that a spectrum of case reports can show, along the stable branches of a diagram.

Each attractor gives a peak at its own period, and another at the period of its transients, which
is the sharper the longer they take to decay. See `bifurc.results.transients`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import NDArray

from bifurc.errors import InputError
from bifurc.views import quantities, vocabulary
from bifurc.views.figures import prominence, scales
from bifurc.views.figures.axes import axis_label, set_y_scale
from bifurc.views.figures.legends import add_legend, key, spaced
from bifurc.views.figures.palette import family_looks
from bifurc.views.figures.smoothing import smooth
from bifurc.views.figures.style import literal
from bifurc.views.quantities import Array

if TYPE_CHECKING:
    from bifurc.results.branches import Branch
    from bifurc.results.diagrams import Diagram

# Dashes mean unstable in other figures, so none of these has them.
_STYLES: dict[str, tuple[str, dict[str, Any]]] = {
    "period": ("attractor's period", {"linewidth": 4.0, "alpha": 0.45, "solid_capstyle": "butt"}),
    "transient_period": ("transient period", {"linewidth": 1.3}),
    "decay_time": ("decay time", {"linewidth": 1.0, "linestyle": (0, (1, 1.3))}),
}
_HEADROOM = 4.0  # the axis ends this far above a time's upper quartile, since times grow unbounded


def draw_periods(
    diagram: Diagram, ax: Axes, *, x: str | None, log: bool | None, everything: bool
) -> None:
    """Draw each stable solution's period, transient period and decay time."""
    if len(diagram.vary) != 1:
        raise InputError("the view periods needs a diagram in one parameter")
    model, [(varied, ends)] = diagram.model, diagram.vary.items()
    x = x or varied
    looks = family_looks(diagram)
    share = prominence.VISIBLE_SHARE
    shown = prominence.prominent_branches(diagram, everything=everything, least_share=share)
    pieces: dict[str, list[tuple[Array, Array]]] = {}
    families = {}
    for index in sorted(shown, key=lambda at: vocabulary.family_order(diagram.branches[at])):
        branch, (name, colour) = diagram.branches[index], looks[index]
        across = quantities.values(model, branch, x, "start")
        for time, (words, style) in _STYLES.items():
            for piece in _pieces(branch, time):
                # Unlike a time, its reciprocal is smooth up to a bifurcation.
                fine, rates = smooth(across[piece], 1 / getattr(branch, time)[piece])
                curve = fine[rates > 0], 1 / rates[rates > 0]
                ax.add_line(Line2D(*curve, color=colour, label=f"_{name}: {words}", **style))
                pieces.setdefault(time, []).append(curve)
                families[name] = colour
    if x == varied:
        ax.set_xlim(*ends)
    else:
        ax.autoscale(axis="x")
    ax.set_xlabel(axis_label(x))
    ax.set_ylabel(literal(vocabulary.with_time_unit(model, "time")))
    if not pieces:
        ax.set_title("no stable solution oscillates, even in its transients", loc="left")
        return
    _set_time_scale(ax, pieces, log)
    times = [key(words, **style) for time, (words, style) in _STYLES.items() if time in pieces]
    add_legend(ax, spaced([key(name, color=colour) for name, colour in families.items()], times))


def _pieces(branch: Branch, time: str) -> list[slice]:
    """The stretches of stable solutions along which one of the times is defined and continuous."""
    if (values := getattr(branch, time)) is None:
        return []
    joined = prominence.stable_intervals(branch) & (np.minimum(values[1:], values[:-1]) < np.inf)
    if time == "transient_period":
        joined &= _keeps_its_pair(branch)
    edges = np.flatnonzero(np.diff(joined, prepend=False, append=False)).reshape(-1, 2)
    return [slice(first, last + 1) for first, last in edges]


@np.errstate(invalid="ignore")
def _keeps_its_pair(branch: Branch) -> NDArray[np.bool_]:
    """For each step, whether the slowest pair stays the same, so that its period does not jump."""
    assert branch.transient_period is not None and branch.decay_time is not None
    slowest = 2j * np.pi / branch.transient_period[:, None] - 1 / branch.decay_time[:, None]
    turning = np.abs(branch.spectrum.imag)
    exponents = np.where(turning > 0, branch.spectrum.real + 1j * turning, np.inf)
    if branch.period is not None:
        exponents /= branch.period[:, None]
    successor = np.abs(exponents[1:] - slowest[:-1]).argmin(axis=1, keepdims=True)
    return np.isclose(np.take_along_axis(exponents[1:], successor, 1).imag, slowest[1:].imag)[:, 0]


def _set_time_scale(
    ax: Axes, pieces: dict[str, list[tuple[Array, Array]]], log: bool | None
) -> None:
    top = _HEADROOM * max(scales.quantile_of(curves, 0.75) for curves in pieces.values())
    times = np.concatenate([y for curves in pieces.values() for _, y in curves])
    times = np.minimum(times, top)
    if log is False:
        set_y_scale(ax, scales.linear_scale(np.append(times, 0.0)))
        return
    set_y_scale(ax, scales.log_scale([(np.zeros(len(times)), times)], np.zeros(0)))
    if times.max() < 1000 * times.min():  # periods are read off, so decades alone will not do
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
