"""The views of `Solutions`."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bifurc.errors import InputError
from bifurc.views import quantities, vocabulary
from bifurc.views.regions import Namer
from bifurc.views.text import points
from bifurc.views.text.tables import Table, counted, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifurc.model import Model
    from bifurc.results.branches import Point
    from bifurc.results.diagrams import Solutions

_MOST_STATES = 6
_MOST_ROWS = 16
_MOST_DRAWN = 6


def report(result: Solutions) -> list[Table | str]:
    """One row for each solution, with its stability and its state."""
    model, found = result.model, result.solutions
    stable = sum(point.stable for point in found)
    blocks: list[Table | str] = [
        f"{model.name or 'Model'}: {counted(len(found), 'solution')}, {stable} stable"
    ]
    shown = _foremost(result, _MOST_ROWS)
    states = list(found[0].state) if found else []
    if len(states) > _MOST_STATES:
        states = [quantities.default_state(model, found)]
    rows = [
        [
            str(place),
            vocabulary.family(model, point, among=result.solutions),
            points.stability(point),
            number(point.period) if point.on == "cycle" and point.period else "",
            *(number(point.state[name]) for name in states),
            points.leading(point),
        ]
        for place, point in shown
    ]
    if rows:
        header = ["", "solution", "stability", "period", *states, points.leading_header(found)]
        blocks.append(Table(header=header, rows=rows))
    if any(point.on != "equilibrium" for _, point in shown):
        blocks.append("The states of periodic solutions are those at t = 0.")
    if len(shown) < len(found):
        blocks.append(f"The result file holds {len(found) - len(shown)} more, all unstable.")
    for other in (one for one in result.attractors if one.solution is None):
        period = f" (period {other.period_multiple})" if other.period_multiple else ""
        name = Namer(model).one(other) + period
        blocks.append(
            f"Simulation {'also ' if stable else ''}finds: {name}. {other.reason}".strip()
        )
    blocks += [f"Search: {result.search}"] if result.search else []
    return [*blocks, *(f"Note: {note}" for note in result.notes)]


def columns(result: Solutions) -> dict[str, list[Any]]:
    """One row for each solution."""
    numbers = [{"solution": place} for place in range(1, len(result.solutions) + 1)]
    return points.point_columns(result.solutions, numbers)


def check(model: Model, axes: Sequence[str], measure: str | None) -> None:
    """Refuse axes that no solution of this model could show."""
    for text in axes:
        quantities.check_computable(model, text)
        if quantities.is_time_scale(model, text):
            raise InputError(f"{text} is an axis of a diagram; here it is in the JSON and the CSV")
        if counters := quantities.counters_in(model, text):
            raise InputError(f"{counters[0]} only accumulates, so a solution has no value of it")


def draw(
    result: Solutions,
    ax: Axes,
    *,
    view: str | None = None,
    point: str | int | None = None,
    x: str | None = None,
    y: str | None = None,
    log: bool | None = None,
    everything: bool = False,
) -> None:
    """Draw the time series of periodic solutions, or else the eigenvalues of equilibria.

    Parameters
    ----------
    view
        ``"series"``, ``"eigenvalues"`` or ``"multipliers"``.
    point
        Only the solution with this number in the table.
    x, y, log
        The axes of the series; with `x` it is a phase portrait.
    everything
        Draw all unstable solutions, however many.
    """
    shown = _foremost(result, len(result.solutions) if everything else _MOST_DRAWN)
    if point is not None:
        shown = [pair for pair in enumerate(result.solutions, 1) if str(pair[0]) == str(point)]
        if not shown:
            raise InputError(f"there is no solution {point}: they are 1 to {len(result.solutions)}")
    elif len(shown) < len(result.solutions):
        left_out = counted(len(result.solutions) - len(shown), "more unstable solution")
        ax.set_title(f"not shown: {left_out}", loc="right", fontsize=8)
    at_rest = shown and all(solution.on == "equilibrium" for _, solution in shown)
    view = view or ("eigenvalues" if at_rest and not (x or y) else "series")
    points.check_view(view, points.POINT_VIEWS)
    family = functools.partial(vocabulary.family, result.model, among=result.solutions)
    named = [(f"{place}: {points.stability(p)} {family(p)}", p) for place, p in shown]
    points.draw_points(ax, result.model, named, view, x=x, y=y, log=log)


def _foremost(result: Solutions, most: int) -> list[tuple[int, Point]]:
    """Every stable solution and as many unstable ones as there is room for, numbered from 1."""
    numbered = enumerate(result.solutions, start=1)
    return [(place, point) for place, point in numbered if point.stable or place <= most]
