"""The views of a `Crosscheck`."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

from bifurc.crosschecking.results import Comparison, Crosscheck
from bifurc.views import quantities, vocabulary
from bifurc.views.text.tables import Table, counted, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DIGITS = 11  # as many as AUTO writes
_REMARKS = {
    "differ": "DIFFER",
    "only_bifurc": "ONLY BIFURC",
    "only_auto": "ONLY AUTO",
    "withdrawn": "withdrawn by AUTO",
}
_LOOSE: dict[str, Any] = {"linestyle": "none", "marker": "o", "color": vocabulary.INK, "zorder": 3}
_DOT = _LOOSE | {"markersize": 2, "markeredgewidth": 0.3, "markerfacecolor": "white"}
_RING = _LOOSE | {"markersize": 9, "fillstyle": "none", "markeredgewidth": 0.6}
_DISPUTED = _RING | {"color": vocabulary.COLOURS[1], "markeredgewidth": 1.5}


def report(result: Crosscheck) -> list[Table | str]:
    """The special points side by side, what AUTO was given, and the verdict."""
    ((name, (low, high)),) = result.diagram.vary.items()
    title = f"{result.diagram.model.name or 'Model'}: {name} from {number(low)} to {number(high)}"
    header = ["label", "kind", "on", "bifurc", "AUTO", "difference", "run/label", ""]
    points = Table(
        title=f"Special points, by {name}", header=header, rows=list(map(_row, result.points))
    )
    blocks: list[Table | str] = [title, *([points] if result.points else [])]
    blocks += [_runs_table(result)] if result.runs else []
    if any(point.closer_look for point in result.points):
        blocks.append(
            "A closer look: AUTO had missed or misplaced the point, and was run across it again, "
            "with small steps on a finer mesh."
        )
    if any(point.status == "withdrawn" for point in result.points):
        blocks.append(
            "Withdrawn: AUTO did not find its point again with small steps on a finer mesh."
        )
    return [*blocks, *(f"Note: {note}" for note in result.diagram.model.notes), _verdict(result)]


def _on(on: str, multiple: int | None) -> str:
    return f"period-{multiple} {on}" if on == "orbit" or (multiple or 1) > 1 else on


def _row(point: Comparison) -> list[str]:
    ours, theirs = point.bifurc, point.auto
    return [
        point.label,
        vocabulary.kind(point.kind).words,
        _on(point.on, point.period_multiple),
        *("" if value is None else number(value, _DIGITS) for value in (ours, theirs)),
        "" if ours is None or theirs is None else f"{abs(ours - theirs):.0e}",
        f"{point.run}/{point.auto_label}" if point.run else "",
        _REMARKS.get(point.status, "a closer look" if point.closer_look else ""),
    ]


def _runs_table(result: Crosscheck) -> Table:
    rows = [
        [str(run.number), _on(run.on, run.period_multiple), run.origin, run.end]
        for run in result.runs
        if not run.closer_look
    ]
    return Table(title="AUTO's runs", header=["run", "on", "started from", "end"], rows=rows)


def _verdict(result: Crosscheck) -> str:
    if not result.complete:
        return "This crosscheck is incomplete: it was interrupted."
    agreed = sum(point.status == "agree" for point in result.points)
    disputed = sum(point.status not in ("agree", "withdrawn") for point in result.points)
    if disputed:
        return (
            f"The programs DISAGREE on {counted(disputed, 'special point')}, and agree on {agreed}."
        )
    if not result.agree:
        return "Nothing is confirmed, because AUTO could not follow every branch."
    if not agreed:
        return "Neither program found a special point."
    points = counted(agreed, "special point")
    return f"The programs agree on {points}, to a relative {result.tolerance:g}."


def columns(result: Crosscheck) -> dict[str, list[Any]]:
    """One row for each special point."""
    names = [field.name for field in dataclasses.fields(Comparison) if field.name != "maximum"]
    return {name: [getattr(point, name) for point in result.points] for name in names}


def draw(result: Crosscheck, ax: Axes, *, y: str | None = None, log: bool | None = None) -> None:
    """Draw AUTO's solutions and special points over the diagram.

    Parameters
    ----------
    y
        The state whose maximum is drawn.
    log
        Whether y is logarithmic; by default the data decide.
    """
    from matplotlib.lines import Line2D

    from bifurc.views.diagram import draw as draw_diagram
    from bifurc.views.figures.legends import add_legend

    diagram = result.diagram
    y = (
        diagram.model.state_name(y)
        if y
        else quantities.default_state(diagram.model, diagram.branches)
    )
    draw_diagram(diagram, ax, y=y, measure="max", log=log)
    steps = [pair for run in result.runs for pair in zip(run.values, run.maximum[y], strict=True)]
    places: dict[str, list[tuple[float, float]]] = {"agree": [], "disputed": []}
    for point in result.points:
        group = "agree" if point.status == "agree" else "disputed"
        if point.auto is not None and point.maximum and point.status != "withdrawn":
            places[group].append((point.auto, point.maximum[y]))
    layers: list[tuple[str, list[tuple[float, float]], dict[str, Any]]] = [
        ("AUTO's solutions", steps, _DOT),
        ("AUTO's special points", places["agree"], _RING),
        ("AUTO's, in dispute", places["disputed"], _DISPUTED),
    ]
    keys = [
        ax.add_line(Line2D(*zip(*spots, strict=True), label=label, **style))
        for label, spots, style in layers
        if spots
    ]
    add_legend(ax, keys)
