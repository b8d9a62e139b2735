"""Time series and phase portraits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bifurc.views import quantities, vocabulary
from bifurc.views.figures import scales
from bifurc.views.figures.axes import axis_label, set_y_scale, time_label
from bifurc.views.figures.legends import add_legend
from bifurc.views.figures.style import DASHES, literal
from bifurc.views.quantities import Array

if TYPE_CHECKING:
    from bifurc.model import Model
    from bifurc.results.branches import Point
    from bifurc.simulation.time_series import Trajectory

_MOST_JOINED = 1000  # steps of a map; lines between more would fill the figure
_MOST_STATES = 8


def draw_trajectory(
    ax: Axes, trajectory: Trajectory, *, x: str | None, y: Sequence[str], log: bool | None
) -> None:
    """Draw quantities against time, or against `x`. By default, all states if they are few."""
    model = trajectory.model
    if not y:
        few = len(model.states) <= _MOST_STATES
        y = model.states if few else (model.infected or model.states)[:_MOST_STATES]
        y = [name for name in y if name != x] or y
    across = trajectory.times if x is None else quantities.series(trajectory, x)
    curves = [(across, quantities.series(trajectory, text)) for text in y]
    lines = [
        Line2D(*curve, color=colour, linewidth=1.1, label=axis_label(text))
        for curve, text, colour in zip(curves, y, vocabulary.COLOURS * len(y), strict=False)
    ]
    _finish(ax, model, lines, x=x, log=log)
    ax.set_ylabel(axis_label(y[0]) if len(y) == 1 else "value")
    add_legend(ax, lines if len(y) > 1 else [])


def draw_solutions(
    ax: Axes,
    model: Model,
    named: Sequence[tuple[str, Point]],
    *,
    x: str | None,
    y: str,
    log: bool | None,
) -> None:
    """Draw solutions side by side, each repeated up to the longest period among them."""
    longest = max((point.period or 0 for _, point in named), default=0) or 1.0
    colours = [vocabulary.colour(model, point) for _, point in named]
    if len(set(zip(colours, (point.stable for _, point in named), strict=True))) < len(named):
        colours = [*vocabulary.COLOURS] * len(named)  # by period, two would look the same
    lines = []
    for (name, point), colour in zip(named, colours, strict=False):
        # A bifurcation is neither stable nor unstable.
        solid = point.stable or point.kind != "regular"
        line = Line2D(
            *_course(model, point, x, y, longest),
            color=colour,
            linestyle="-" if solid else DASHES,
            linewidth=1.5 if solid else 0.9,
            zorder=2.2 if solid else 2.1,
            label=literal(name),
        )
        if x is not None and not point.nodes:
            line.set(linestyle="none", marker="o", fillstyle="full" if point.stable else "none")
        lines.append(line)
    _finish(ax, model, lines, x=x, log=log)
    ax.set_ylabel(axis_label(y))
    add_legend(ax, lines)


def _course(model: Model, point: Point, x: str | None, y: str, until: float) -> tuple[Array, Array]:
    if not point.nodes:
        level = quantities.values(model, point, y, "start")
        if x is None:
            return np.array([0, until]), np.repeat(level, 2)
        return quantities.values(model, point, x, "start"), level
    orbit = quantities.one_period(model, point)
    values = quantities.series(orbit, y, point)
    if x is not None:
        return quantities.series(orbit, x, point), values
    if (period := point.period) is None:  # a homoclinic orbit
        return orbit.times, values
    repeats = int(np.ceil(until / period - 1e-9))
    times = (orbit.times + period * np.arange(repeats)[:, None]).ravel()
    kept = times <= until * (1 + 1e-9)
    return times[kept], np.tile(values, repeats)[kept]


def _finish(
    ax: Axes, model: Model, lines: list[Line2D], *, x: str | None, log: bool | None
) -> None:
    for line in lines:
        ax.add_line(line)
        if model.time == "discrete":  # nothing lies between the steps, so lines only guide the eye
            is_few = np.size(line.get_xdata()) <= _MOST_JOINED
            line.set(marker="o", markersize=2.5 if is_few else 0.8, linewidth=0.5)
            line.set_linestyle(line.get_linestyle() if x is None and is_few else "none")
    across, upward = ([np.asarray(line.get_data()[axis]) for line in lines] for axis in (0, 1))
    set_y_scale(ax, scales.series_scale(upward, log=log))
    if x is None:
        ax.margins(x=0)
    ax.autoscale(axis="x", enable=bool(across))
    ax.set_xlabel(time_label(model) if x is None else axis_label(x))
