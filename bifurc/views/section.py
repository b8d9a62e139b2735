"""The views of a Poincaré `Section`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bifurc.views import attractors
from bifurc.views.text.tables import Table, located, number
from bifurc.views.vocabulary import per_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifurc.attractors.poincare import Section


def report(result: Section) -> list[Table | str]:
    """The verdict, its numbers and the exponents."""
    model = result.model
    facts = [["section", result.section], ["simulated", f"{result.periods:,} periods"]]
    if result.period is not None:
        facts.append(["period", f"{number(result.period, 9)} {model.time_unit}"])
    if result.rotation_number is not None:
        facts.append(["rotation number", located(result.rotation_number, result.rotation_error)])
        facts.append(["closed curves", str(result.circles)])
    if result.log10_trough is not None:
        below = ", below one person" if result.below_one_person else ""
        facts.append(["trough", attractors.power_of_ten(result.log10_trough) + below])
    exponents = [
        [str(i + 1), located(value, error / 10, 6), f"{error:.1g}"]
        for i, (value, error) in enumerate(zip(result.lyapunov, result.lyapunov_error, strict=True))
    ]
    title = f"Lyapunov exponents, {per_time(model)}"
    return [
        f"{model.name or 'Model'}: {attractors.described(model, result)}. {result.reason}".strip(),
        Table(header=["", ""], rows=facts),
        *(
            [Table(title=title, header=["", "exponent", "error"], rows=exponents)]
            if exponents
            else []
        ),
        *(f"Note: {note}" for note in result.notes),
    ]


def columns(result: Section) -> dict[str, Any]:
    """One row for each point of the section, in the order of time."""
    return dict(result.points)


def draw(
    result: Section,
    ax: Axes,
    *,
    x: str | None = None,
    y: str | None = None,
    log: bool | None = None,
) -> None:
    """Draw the section in the plane of `x` and `y`; with one free state, as a return map."""
    from bifurc.views.figures.axes import axis_label, set_y_scale
    from bifurc.views.figures.scales import linear_scale
    from bifurc.views.figures.style import literal

    model, fixed = result.model, result.section.partition("=")[0].strip()
    is_free = result.attractor == "equilibrium" or len(model.states) == 1
    x, y = attractors.plane(model, [k for k in model.states if is_free or k != fixed], x, y)
    upward = attractors.quantity(model, y, result.points, {})
    if x is not None:
        across = attractors.quantity(model, x, result.points, {})
    elif result.attractor in ("periodic", "equilibrium"):
        across, upward = upward, upward[[*range(1, len(upward)), 0]]
    else:
        across, upward = upward[:-1], upward[1:]
    _, _, colour = attractors.regime(result.attractor, result.period_multiple)
    size = 5.0 if len(upward) <= 64 else 1.3
    ax.plot(across, upward, "o", color=colour, markersize=size, markeredgewidth=0, zorder=3)
    ax.set_xlim(*linear_scale(across).limits)
    set_y_scale(ax, attractors.point_scale(upward, log))
    ax.set_xlabel(axis_label(x or y))
    ax.set_ylabel(axis_label(y) if x else f"next {axis_label(y)}")
    words = [attractors.described(model, result)]
    if result.rotation_number is not None:
        words.append(f"rotation number {result.rotation_number:.5f}")
    elif result.attractor == "chaotic":
        error = result.lyapunov_error[0]
        words.append(f"largest exponent {located(result.lyapunov[0], error / 10)} ± {error:.1g}")
    words += ["trough below one person"] if result.below_one_person else []
    ax.set_title(literal(f"section at {result.section}\n{', '.join(words)}"), loc="left")
