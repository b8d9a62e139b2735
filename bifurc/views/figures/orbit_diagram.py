"""The figures of a sweep in one parameter."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist, allow_rasterization
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bifurc.model import forcing_of
from bifurc.views import attractors, diagram, quantities
from bifurc.views.figures import scales
from bifurc.views.figures.axes import axis_label, set_y_scale
from bifurc.views.figures.legends import add_legend
from bifurc.views.figures.style import literal
from bifurc.views.quantities import Array
from bifurc.views.vocabulary import per_time

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from bifurc.attractors.sweep import Sweep

_SHADE = "#F6EBD2"
_DIVERGED = "#EBD5D0"


class _Dots(Line2D):
    """Dots that are left out where a broken logarithmic axis would show them as zero.

    A diagram that is drawn over a sweep chooses the axis afterwards.
    """

    @allow_rasterization
    def draw(self, renderer: Any) -> None:
        values = np.asarray(self.get_ydata())
        floor = getattr(self.axes and self.axes.yaxis.get_transform(), "linthresh", 0.0)
        self.set_ydata(np.where((values > 0) & (values < floor), np.nan, values))
        super().draw(renderer)
        self.set_ydata(values)


def draw_points(
    result: Sweep, ax: Axes, *, y: str | None, measure: str | None, log: bool | None, labels: bool
) -> None:
    """A dot for each period on each attractor."""
    model, run = result.model, result.point_run
    y = y or quantities.default_state(model)
    measure = attractors.sweep_measure(model, y, measure)
    tables = {"max": [result.maximum], "min": [result.minimum], "start": [result.points]}
    tables["both"] = tables["max"] + tables["min"]
    parameters = {name: values[run] for name, values in result.parameters.items()}
    values = np.concatenate([attractors.quantity(model, y, t, parameters) for t in tables[measure]])
    scale = attractors.point_scale(values, log)
    _scatter(
        result, ax, np.tile(run, len(tables[measure])), values, pale=result.diagram is not None
    )
    if result.diagram:
        is_strobe = measure == "start" and forcing_of(model).period is not None
        traced = "strobe" if is_strobe else measure
        diagram.draw(result.diagram, ax, y=y, measure=traced, log=scale.log, labels=labels)
        if scale.floor is None and ax.get_yscale() != "symlog":
            low, high = ax.get_ylim()
            ax.set_ylim(min(low, scale.limits[0]), max(high, scale.limits[1]))
    else:
        set_y_scale(ax, scale)
    words = {
        "max": "maximum of {} in each period", "min": "minimum of {} in each period",
        "both": "extremes of {} in each period", "start": "{} at the start of each period",
    }  # fmt: skip
    ax.set_ylabel(words[measure].replace("{}", axis_label(y)))


def draw_exponents(result: Sweep, ax: Axes) -> None:
    """The largest Lyapunov exponent of each run."""
    ax.axhline(0, color="black", linewidth=0.5, zorder=1)
    _scatter(result, ax, np.arange(len(result.attractor)), result.lyapunov, pale=False, size=2.4)
    set_y_scale(ax, scales.linear_scale(np.append(result.lyapunov, 0.0)))
    unit = f" ({per_time(result.model)})" if result.model.time_unit else ""
    ax.set_ylabel(literal(f"largest Lyapunov exponent{unit}"))


def _scatter(
    result: Sweep, ax: Axes, run: NDArray[np.int64], values: Array, *, pale: bool, size: float = 0
) -> None:
    [(name, (low, high, count))] = result.vary.items()
    across = result.parameters[name]
    regimes = [*map(attractors.regime, result.attractor, result.period_multiple.tolist())]
    order = np.array([regime[0] for regime in regimes], int)
    keys: list[Artist] = []
    for place, words, colour in sorted(set(regimes)):
        own = order[run] == place
        if not own.any():
            continue
        is_cloud = words in ("chaotic", "torus", "unresolved") and not size
        dot = size or float(np.clip(450 / count, 1.3, 3.0)) * (0.65 if is_cloud else 1)
        ax.add_line(_Dots(
            across[run[own]], values[own], linestyle="", marker="o", color=colour, zorder=1.5,
            markersize=dot * (2 if pale and not is_cloud else 1), markeredgewidth=0,
            alpha=0.35 if pale else None, rasterized=bool(own.sum() > 5000),
        ))  # fmt: skip
        if pale:  # the diagram's legend explains the colours of the periods
            words = f"simulated, {words if is_cloud else 'regular'}"
        if words not in [key.get_label() for key in keys]:
            style: dict[str, Any] = {"color": colour, "markersize": 4}
            if pale and not is_cloud:
                style = {"color": "#BBBBBB", "markersize": 6}
            keys.append(Line2D([], [], linestyle="", marker="o", label=words, **style))
    half = (high - low) / (count - 1) / 2
    bands = {
        "trough below one person": (result.below_one_person, _SHADE),
        "diverged": (np.array(result.attractor) == "diverged", _DIVERGED),
    }
    for words, (chosen, colour) in bands.items():
        edges = np.flatnonzero(np.diff(np.concatenate([[False], chosen, [False]]).astype(int)))
        for first, stop in edges.reshape(-1, 2):
            ax.axvspan(across[first] - half, across[stop - 1] + half, color=colour, lw=0, zorder=0)
        keys += [Patch(color=colour, label=words)] if len(edges) else []
    ax.set_xlim(low, high)
    ax.set_xlabel(axis_label(name))
    add_legend(ax, keys)
