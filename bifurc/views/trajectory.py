"""The views of a `Trajectory`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bifurc.views.text.tables import Table, counted, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifurc.simulation.time_series import Trajectory


def report(result: Trajectory) -> list[Table | str]:
    """Where each state starts and ends, and its range over the samples."""
    times = result.times
    span = f"t = {number(times[0])} to {number(times[-1])}, {counted(len(times), 'sample')}"
    rows = [
        [name, *map(number, (values[0], values[-1], values.min(), values.max()))]
        for name, values in result.states.items()
    ]
    return [
        f"{result.model.name or 'Model'}: {span}",
        Table(header=["state", "first", "last", "least sample", "greatest sample"], rows=rows),
        *(f"Note: {note}" for note in result.notes),
    ]


def columns(result: Trajectory) -> dict[str, Any]:
    """One row for each time."""
    return {"t": result.times, **result.states}


def draw(
    result: Trajectory,
    ax: Axes,
    *,
    x: str | None = None,
    y: str | Sequence[str] = (),
    log: bool | None = None,
) -> None:
    """Draw one or several quantities `y` against time, or against `x` as a phase portrait."""
    from bifurc.views.figures.series import draw_trajectory

    draw_trajectory(ax, result, x=x, y=[y] if isinstance(y, str) else y, log=log)
