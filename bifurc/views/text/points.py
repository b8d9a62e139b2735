"""What the views of diagrams and of solutions both say about single points."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from bifurc.errors import InputError
from bifurc.views import quantities
from bifurc.views.text.tables import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifurc.model import Model
    from bifurc.results.branches import Point

POINT_VIEWS = ("series", "eigenvalues", "multipliers")


def stability(point: Point) -> str:
    """``"stable"`` or ``"unstable"``."""
    return "stable" if point.stable else "unstable"


def leading(point: Point) -> str:
    """The eigenvalue or the multiplier that decides stability. A cycle's trivial 1 does not."""
    values = list(point.eigenvalues or point.multipliers or ())
    if point.on == "cycle" and values:
        values.remove(min(values, key=lambda value: abs(value - 1)))
    if not values:
        return ""
    value = complex(values[0].real, abs(values[0].imag))
    return f"{number(value.real, 5)} ± {number(value.imag, 5)}i" if value.imag else number(value, 5)


def leading_header(points: Iterable[Point]) -> str:
    """The heading over a column of `leading`."""
    words = {"eigenvalue" if point.on == "equilibrium" else "multiplier" for point in points}
    return "leading " + " or ".join(sorted(words))


def point_columns(points: Sequence[Point], first: Sequence[dict[str, Any]]) -> dict[str, list[Any]]:
    """One row for each point, after the columns in `first`.

    A column of the model's whose name is taken by one of ours gets a trailing underscore.
    """
    rows = []
    for point, leader in zip(points, first, strict=True):
        row = {**leader, "label": point.label, "kind": point.kind, "on": point.on}
        row |= {"period_multiple": point.period_multiple, "period": point.period}
        row["stable"] = point.stable
        numbers = [*point.parameters.items(), *point.state.items()]
        for name in point.state:
            numbers += [(f"min {name}", point.minimum[name]), (f"max {name}", point.maximum[name])]
        spectrum = "eigenvalue" if point.on == "equilibrium" else "multiplier"
        for place, value in enumerate(point.eigenvalues or point.multipliers or (), start=1):
            numbers += [
                (f"re {spectrum} {place}", value.real),
                (f"im {spectrum} {place}", value.imag),
            ]
        for name, figure in numbers:
            while name in row:
                name += "_"
            row[name] = figure
        rows.append(row)
    names = dict.fromkeys(name for row in rows for name in row) or ["label", "kind", "on"]
    table = {name: [row.get(name) for row in rows] for name in names}
    for time in ("transient_period", "decay_time"):
        table[time + "_" * (time in table)] = [getattr(point, time) for point in points]
    return table


def check_view(view: str, known: Sequence[str]) -> None:
    """Raise `InputError` unless `view` is one of `known`."""
    if view not in known:
        raise InputError(f"there is no view {view!r} of this result; choose {', '.join(known)}")


def draw_points(
    ax: Axes,
    model: Model,
    named: Sequence[tuple[str, Point]],
    view: str,
    *,
    x: str | None,
    y: str | None,
    log: bool | None,
) -> None:
    """Draw one of `POINT_VIEWS` of some solutions, each with its name in the legend."""
    from bifurc.views.figures.series import draw_solutions
    from bifurc.views.figures.spectrum import draw_spectra

    if view == "series":
        y = y or quantities.default_state(model, [point for _, point in named])
        draw_solutions(ax, model, named, x=x, y=y, log=log)
    else:
        draw_spectra(ax, named, view)
