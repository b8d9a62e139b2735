"""The views of a `Sweep`."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurc.views import attractors
from bifurc.views.text.tables import Table, counted, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifurc.attractors.sweep import Sweep
    from bifurc.model import Model


def report(result: Sweep) -> list[Table | str]:
    """How often each kind of attractor was reached, and where."""
    runs = defaultdict(list)
    for i, (kind, multiple) in enumerate(
        zip(result.attractor, result.period_multiple, strict=True)
    ):
        runs[attractors.regime(kind, int(multiple))].append(i)
    rows = []
    for (_, name, _), own in sorted(runs.items()):
        largest = np.fmax.reduce(result.lyapunov[own])
        spans = ((x[own].min(), x[own].max()) for x in result.parameters.values())
        rows.append([
            name, f"{len(own):,}", *(" to ".join(dict.fromkeys(map(number, s))) for s in spans),
            number(largest, 3) if math.isfinite(largest) else "",
            f"{result.below_one_person[own].sum():,}" if len(result.below_one_person) else "",
        ])  # fmt: skip
    header = ["attractor", "runs", *result.vary, "largest exponent", "below one person"]
    return [
        f"{result.model.name or 'Model'}: {counted(len(result.attractor), 'run')} of up to "
        f"{result.periods:,} periods, each from the initial state",
        *([Table(header=header, rows=rows)] if rows else []),
        *(f"Note: {note}" for note in result.notes),
    ]


def columns(result: Sweep) -> dict[str, Any]:
    """In one parameter, a row for each point of each attractor; in two, one for each run."""
    count = len(result.attractor)
    pointless = np.setdiff1d(np.arange(count), result.point_run)
    run = np.concatenate([result.point_run, pointless])
    order = np.argsort(run, kind="stable")
    per_run = {
        **result.parameters, "attractor": np.array(result.attractor),
        "period_multiple": result.period_multiple, "lyapunov": result.lyapunov,
        "lyapunov_error": result.lyapunov_error, "log10_trough": result.log10_trough,
        **({"below_one_person": result.below_one_person} if len(result.below_one_person) else {}),
    }  # fmt: skip
    table = {name: values[run[order]] for name, values in per_run.items()}
    kinds = {"{}": result.points, "min({})": result.minimum, "max({})": result.maximum}
    for form, states in kinds.items() if len(result.vary) == 1 else ():
        for name, values in states.items():
            table[form.format(name)] = np.append(values, np.full(len(pointless), np.nan))[order]
    return table


def check(model: Model, axes: Sequence[str], measure: str | None) -> None:
    """Refuse an axis that no sweep of this model could show."""
    for text in axes:
        model.symbolic.marked(text)
        attractors.sweep_measure(model, text, measure)


def draw(
    result: Sweep,
    ax: Axes,
    *,
    y: str | None = None,
    measure: str | None = None,
    log: bool | None = None,
    view: str | None = None,
    labels: bool = True,
) -> None:
    """Draw the orbit diagram or the map of regimes, under the sweep's diagram if it has one.

    Parameters
    ----------
    y
        A state; with the measure ``"strobe"``, also a definition or an expression.
    measure
        Of each period: ``"max"`` (the default, as in a diagram), ``"min"``, ``"both"``, or
        ``"strobe"`` (or ``"start"``) for the stroboscopic section.
    view
        ``"attractors"``, or ``"lyapunov"`` for the largest exponent.
    labels
        Whether the diagram's special points are labelled.
    """
    from bifurc.views import diagram
    from bifurc.views.figures import orbit_diagram, regime_map

    shows_exponent = attractors.check_view(view, ("attractors", "lyapunov")) == "lyapunov"
    if len(result.vary) == 2:
        (regime_map.draw_exponents if shows_exponent else regime_map.draw_regimes)(result, ax)
        if result.diagram:
            diagram.draw(result.diagram, ax, labels=labels)
    elif shows_exponent:
        orbit_diagram.draw_exponents(result, ax)
    else:
        orbit_diagram.draw_points(result, ax, y=y, measure=measure, log=log, labels=labels)
    if not result.complete:
        ax.set_title("incomplete: the computation was interrupted", loc="left")
