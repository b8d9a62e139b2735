"""Solutions and their stability, in the words of the evidence."""

from __future__ import annotations

import networkx as nx
import numpy as np

from bifurc.auditing import wording
from bifurc.model import Model
from bifurc.model.names import listed
from bifurc.results.branches import Branch, Point
from bifurc.results.infection import is_disease_free
from bifurc.simulation.time_series import poincare_map
from bifurc.systems.structure.invariants import influences

_MOST_SHOWN = 10


def _driving_states(model: Model) -> list[str]:
    """The infected states and all that act on them; every state if none is called infected."""
    graph = influences(model, model.symbolic.marked_rhs)
    infected = [model.states.index(name) for name in model.infected]
    driving = set(infected).union(*(nx.ancestors(graph, state) for state in infected))
    return [name for i, name in enumerate(model.states) if i in driving or not driving]


def telling_spectrum(model: Model, point: Point) -> tuple[list[complex], str]:
    """The eigenvalues or nontrivial multipliers, leading one first, and their name.

    States that only follow the infection add constant multipliers, which would hide how the
    others move. They are left out of a stable orbit's.
    """
    if point.eigenvalues is not None:
        return list(point.eigenvalues), "eigenvalues"
    values, driving = list(point.multipliers or ()), _driving_states(model)
    if point.on == "cycle":
        values.remove(min(values, key=lambda value: abs(value - 1)))
        return values, "nontrivial multipliers"
    if model.symbolic.lags or not (
        point.stable and len(driving) < len(values) == len(model.states)
    ):
        return values, "multipliers"
    there, kept = model.with_parameters(**point.parameters), np.isin(model.states, driving)
    _, jacobian = poincare_map(there, point.state, periods=point.period_multiple or 1)
    # The map's own small eigenvalues are rough, so they only choose among the accurate ones.
    chosen = [
        values.pop(int(np.abs(np.array(values) - rough).argmin()))
        for rough in np.linalg.eigvals(jacobian[kept][:, kept])
    ]
    return sorted(chosen, key=abs, reverse=True), f"multipliers in ({listed(driving)})"


def family(model: Model, solution: Point | Branch) -> str:
    """Such as ``endemic orbit of period 2``."""
    word = "disease-free " if is_disease_free(model, solution) else "endemic "
    multiple = solution.period_multiple or 1
    suffix = f" of period {multiple}" if multiple > 1 else ""
    return f"{word if model.infected else ''}{solution.on}{suffix}"


def _state_text(point: Point) -> str:
    present = {name: x for name, x in point.state.items() if name not in point.absent}
    shown = dict(list(present.items())[:_MOST_SHOWN])
    return (wording.assignments(shown) or "all states zero") + ", ..." * (shown != present)


def description(model: Model, point: Point) -> str:
    """A solution, its stability and the evidence for that, as a clause."""
    values, name = telling_spectrum(model, point)
    start = " at t = 0" if point.period else ""
    return (
        f"the {family(model, point)} ({_state_text(point)}{start}) is "
        f"{'stable locally' if point.stable else 'unstable'}, with {name} "
        f"{wording.spectrum(values[:_MOST_SHOWN])}{', ...' * (len(values) > _MOST_SHOWN)}"
    )
