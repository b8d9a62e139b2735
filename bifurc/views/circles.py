"""The views of `Circles`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurc.results.storage import Result
from bifurc.views import attractors, plot, vocabulary
from bifurc.views.text.tables import Table, counted, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifurc.attractors.circles import Circles, InvariantCircle

_MOST_DRAWN = 12  # of each family, besides the marked ones


def report(result: Circles) -> list[Table | str]:
    """For each family: where it starts and ends, and its marked circles."""
    [name] = result.vary
    blocks: list[Table | str] = []
    for family in result.families:
        origin, last = family.origin, len(family.circles) - 1
        rows = [
            [
                "mark" if circle.marked else "last" if i else "first",
                number(circle.parameters[name], 8), f"{circle.rotation_number:.6f}",
                number(circle.exponent, 3), "stable" if circle.stable else "unstable",
                f"{circle.error:.0e}",
            ]
            for i, circle in enumerate(family.circles)
            if circle.marked or i in (0, last)
        ]  # fmt: skip
        title = (
            f"{counted(last + 1, 'circle')} from the torus point {origin.label} at "
            f"{name} = {number(origin.parameters[name], 8)}"
        )
        header = ["", name, "rotation number", "exponent across", "", "relative error"]
        blocks += [Table(title=title, header=header, rows=rows), family.end.message]
    return [
        f"{result.model.name or 'Model'}: invariant circles",
        *blocks,
        *(f"Note: {note}" for note in result.notes),
    ]


def columns(result: Circles) -> dict[str, list[Any]]:
    """One row for each point of each circle."""
    table: dict[str, list[Any]] = {}
    for index, family in enumerate(result.families):
        for circle in family.circles:
            count = len(next(iter(circle.points.values())))
            facts: dict[str, Any] = {
                "family": index, **circle.parameters, "rotation_number": circle.rotation_number,
                "exponent": circle.exponent, **circle.points,
            }  # fmt: skip
            for name, values in facts.items():
                table.setdefault(name, []).extend(np.broadcast_to(values, count).tolist())
    return table


def draw(
    result: Circles,
    ax: Axes,
    *,
    x: str | None = None,
    y: str | None = None,
    log: bool | None = None,
    view: str | None = None,
    under: Result | str | os.PathLike[str] | None = None,
) -> None:
    """Draw some of the circles in the plane of `x` and `y`, coloured by the parameter.

    Parameters
    ----------
    view
        ``"circles"``, or ``"rotation"`` for the rotation number against the parameter.
    under
        A section from `poincare`, to draw with them.
    """
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize, to_hex
    from matplotlib.lines import Line2D

    from bifurc.views.figures.axes import axis_label, set_y_scale
    from bifurc.views.figures.legends import add_legend
    from bifurc.views.figures.scales import linear_scale
    from bifurc.views.figures.style import DASHES

    [name], model = result.vary, result.model
    if attractors.check_view(view, ("circles", "rotation")) == "rotation" or not result.families:
        return _draw_rotation(result, ax)
    x, y = attractors.plane(model, list(result.families[0].circles[0].points), x, y)
    x, keys = x or y, []
    if under is not None:
        plot(under, ax=ax, x=x, y=y)
        ax.lines[-1].set(color="black", zorder=1, markersize=4, markevery=slice(120))
        keys.append(
            Line2D([], [], marker="o", markersize=3, linestyle="", color="black", label="simulated")
        )
    drawn = [circle for family in result.families for circle in _spread(family.circles, name)]
    values = [circle.parameters[name] for circle in drawn]
    shading = ScalarMappable(Normalize(min(values), max(values)), "viridis")
    curves = []
    for circle, value, shade in zip(drawn, values, shading.to_rgba(np.array(values)), strict=True):
        closed = {state: np.append(v, v[0]) for state, v in circle.points.items()}
        curves.append(
            [attractors.quantity(model, text, closed, circle.parameters) for text in (x, y)]
        )
        colour = vocabulary.COLOURS[1] if circle.marked else to_hex(shade)
        line = Line2D(
            *curves[-1], color=colour, linewidth=1.1, linestyle="-" if circle.stable else DASHES
        )
        ax.add_line(line)
        if circle.marked:
            keys.append(Line2D([], [], color=colour, label=f"{axis_label(name)} = {number(value)}"))
    across, upward = np.concatenate(curves, axis=1)
    set_y_scale(ax, attractors.point_scale(upward, log))
    ax.set(xlim=linear_scale(across).limits, xlabel=axis_label(x), ylabel=axis_label(y))
    if not all(circle.stable for circle in drawn):
        keys.append(Line2D([], [], color="black", linestyle=DASHES, label="unstable"))
    ax.figure.colorbar(shading, cax=ax.inset_axes((1.04, 0, 0.03, 0.6)), label=axis_label(name))
    add_legend(ax, keys)
    ax.set_title("invariant circles at t = 0", loc="left")
    return None


def _spread(circles: tuple[InvariantCircle, ...], name: str) -> list[InvariantCircle]:
    """The marked circles, and others about evenly spaced in size."""
    travelled = np.sqrt(
        np.abs(np.diff([c.parameters[name] for c in circles[:1] + circles])).cumsum()
    )
    chosen = {
        int(np.abs(travelled - x).argmin()) for x in np.linspace(0, travelled[-1], _MOST_DRAWN)
    }
    marked = travelled[[circle.marked for circle in circles]]
    crowded = np.abs(travelled[:, None] - marked).min(axis=1, initial=np.inf) < travelled[-1] / 30
    return [c for i, c in enumerate(circles) if c.marked or (i in chosen and not crowded[i])]


def _draw_rotation(result: Circles, ax: Axes) -> None:
    from bifurc.views.figures.axes import axis_label

    [name] = result.vary
    for family, colour in zip(
        result.families, vocabulary.COLOURS * len(result.families), strict=False
    ):
        across = [circle.parameters[name] for circle in family.circles]
        upward = [circle.rotation_number for circle in family.circles]
        ax.plot(across, upward, ".-", color=colour, linewidth=1)
        ending = "locks at {}/{}".format(*family.locked) if family.locked else family.end.reason
        for words, i in ((family.origin.label, 0), (ending, -1)):
            ax.annotate(
                words, (across[i], upward[i]), (5, 4), textcoords="offset points", parse_math=False
            )
    ax.margins(0.1)
    ax.set(xlabel=axis_label(name), ylabel="rotation number")
