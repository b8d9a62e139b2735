"""Choosing among a model's solutions, measuring them, and describing them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from symengine import Expr

from bifurc.analysis.branches import Branch, Point
from bifurc.analysis.diagram import diagram
from bifurc.analysis.reproduction import invasion_of
from bifurc.analysis.requests import Ranges
from bifurc.analysis.results import Diagram
from bifurc.analysis.simulation import poincare_map, trajectory_of
from bifurc.analysis.solve import solve
from bifurc.audit import wording
from bifurc.audit.cases import Case
from bifurc.errors import BifurcError, ComputationError, InputError
from bifurc.model import Model, name_of
from bifurc.model.names import listed
from bifurc.numerics.field import Array

MEASURES = ("mean", "max", "min", "range", "start")

_SAMPLES_IN_A_PERIOD = 2048
_MOST_SHOWN = 10
_NEUTRAL = 1e-9
_ROUNDING = 1e-15


@lru_cache(maxsize=64)
def solutions(model: Model, *, search: bool = True) -> tuple[Point, ...]:
    """Stable ones first. Without `search`, one on each boundary and one inside."""
    found = solve(model, max_period=8 if search else 1, search=search).solutions
    if not any(is_disease_free(model, point) for point in found) and _has_r0(model):
        # A claim must not be refuted by the absence of what is known to exist.
        raise ComputationError("The search for solutions missed the disease-free one.")
    return found


def _has_r0(model: Model) -> bool:
    try:
        return invasion_of(model).rest.isolated
    except BifurcError:
        return False


def diagram_of(case: Case, ranges: Ranges, **options: Any) -> Diagram:
    found = diagram(case.model, vary=ranges, **options)
    if not found.complete:
        raise KeyboardInterrupt  # a part of a diagram must decide nothing
    return found


def has_gaps(found: Diagram) -> bool:
    """Whether a branch was lost, so that what is absent from the diagram may yet exist."""
    return any(end.reason == "failure" for branch in found.branches for end in branch.ends)


class Selector:
    """The ``solution`` key: disease-free, endemic, stable, or a condition on the state."""

    def __init__(self, case: Case, text: str) -> None:
        self.text, self._condition = text, None
        if text in ("disease-free", "endemic") and not case.model.infected:
            raise InputError(f"The model lists no infected states, so nothing in it is {text}.")
        if text not in ("disease-free", "endemic", "stable"):
            if not any(sign in text for sign in "<>=≤≥≠"):
                raise InputError(
                    "'solution' must be disease-free, endemic, stable, or a condition such as "
                    f'"x > 0 and y == 0", not {text!r}.'
                )
            self._condition = case.condition(text, "'solution'")

    def __str__(self) -> str:
        return f"{self.text} solution" if self._condition is None else f"solution with {self.text}"

    def among(self, case: Case, points: Iterable[Point]) -> list[Point]:
        return [point for point in points if self._accepts(case, point)]

    def one(self, case: Case, points: Iterable[Point] | None = None) -> Point | None:
        """The solution meant: the only one, or else the only stable one."""
        found = self.among(case, solutions(case.model) if points is None else points)
        found = [point for point in found if point.stable] or found
        if len(found) > 1:
            raise ComputationError(
                f"At {case.where} there is more than one {self}. Choose one with a condition on "
                "the state as 'solution'."
            )
        return found[0] if found else None

    def _accepts(self, case: Case, point: Point) -> bool:
        if self._condition is not None:
            return bool(case.value(self._condition, _by_symbol(case, self._condition, point.state)))
        if self.text == "stable":
            return point.stable
        return is_disease_free(case.model, point) == (self.text == "disease-free")


def is_disease_free(model: Model, solution: Point | Branch) -> bool:
    sizes = {name: np.abs(high).max() for name, high in solution.maximum.items()}
    infected = [size for name, size in sizes.items() if name in model.infected]
    return bool(infected) and max(infected) <= _ROUNDING * max(sizes.values())


def is_neutral(point: Point) -> bool:
    """Whether the linearization decides nothing."""
    if point.on == "cycle":
        return False
    exponents = np.array(point.eigenvalues or point.log_multipliers)
    return bool(abs(exponents[0].real) <= _NEUTRAL * min(1.0, np.abs(exponents).max()))


def course(case: Case, expression: Expr, point: Point) -> tuple[Array, Array]:
    """Times over one period of a solution, and the expression's values at them."""
    samples = _SAMPLES_IN_A_PERIOD * (point.period_multiple or 1)
    orbit = trajectory_of(case.model, point, samples=samples)
    values = case.value(expression, _by_symbol(case, expression, orbit.states, orbit.times))
    return orbit.times, np.broadcast_to(values, orbit.times.shape)


class Measured(NamedTuple):
    """A number, and the error that sampling an oscillation may have left in it."""

    value: float
    error: float = 0.0

    @property
    def text(self) -> str:
        digits = math.log10(abs(self.value) / self.error) if self.value and self.error else 10
        return wording.number(self.value, int(np.clip(math.ceil(digits), 1, 10)))


def measured(case: Case, expression: Expr, point: Point, measure: str) -> Measured:
    times, values = course(case, expression, point)
    if point.period is None or measure == "start":
        return Measured(0.0 if measure == "range" else float(values[0]))
    ring = values[:-1]
    before, after = ring - np.roll(ring, 1), np.roll(ring, -1) - ring
    bends = np.abs(after - before) / 2
    if measure == "mean":
        return Measured(float(np.trapezoid(values, times) / times[-1]), float(bends.mean()))
    # Beside a jump, only the slope on the smooth side can hide a higher value.
    slopes = np.minimum(np.abs(before), np.abs(after))
    errors = np.where(bends > 0.01 * np.ptp(ring), slopes, bends)
    low, high = (Measured(float(ring[i]), float(errors[i])) for i in (ring.argmin(), ring.argmax()))
    spread = Measured(high.value - low.value, high.error + low.error)
    return {"min": low, "max": high, "range": spread}[measure]


def _by_symbol(case: Case, expression: Expr, state: dict, times: Array | float = 0.0) -> dict:
    if lacking := sorted(case.moving(expression) - {"t", *state}):
        raise InputError(f"{listed(lacking)} only accumulates, so has no value on a solution.")
    symbolic = case.model.symbolic
    by_name = dict(zip(case.model.states, symbolic.states, strict=True))
    return {symbolic.time: times} | {by_name[name]: value for name, value in state.items()}


def driving_states(model: Model) -> list[str]:
    """The infected states and all that act on them; every state if none is called infected."""
    symbolic, graph = model.symbolic, nx.DiGraph()
    graph.add_nodes_from(model.states)
    for updates in (symbolic.marked_rhs, *(pulse.after for pulse in symbolic.marked_pulses)):
        for name, update in zip(model.states, updates, strict=True):
            graph.add_edges_from((name_of(symbol), name) for symbol in update.free_symbols)
    driving = set(model.infected).union(*(nx.ancestors(graph, name) for name in model.infected))
    return [name for name in model.states if name in driving or not driving]


def telling_spectrum(model: Model, point: Point) -> tuple[list[complex], str]:
    """The eigenvalues or nontrivial multipliers, leading one first, and their name.

    States that only follow the infection add constant multipliers, which would hide how the
    others move. They are left out of a stable orbit's.
    """
    if point.eigenvalues is not None:
        return list(point.eigenvalues), "eigenvalues"
    values, driving = list(point.multipliers or ()), driving_states(model)
    if point.on == "cycle":
        values.remove(min(values, key=lambda value: abs(value - 1)))
        return values, "nontrivial multipliers"
    if not (point.stable and len(driving) < len(values) == len(model.states)):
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


def state_text(point: Point) -> str:
    present = {name: x for name, x in point.state.items() if name not in point.absent}
    shown = dict(list(present.items())[:_MOST_SHOWN])
    return (wording.assignments(shown) or "all states zero") + ", ..." * (shown != present)


def description(model: Model, point: Point) -> str:
    """A solution, its stability and the evidence for that, as a clause."""
    values, name = telling_spectrum(model, point)
    start = " at t = 0" if point.period else ""
    return (
        f"the {family(model, point)} ({state_text(point)}{start}) is "
        f"{'stable' if point.stable else 'unstable'}, with {name} "
        f"{wording.spectrum(values[:_MOST_SHOWN])}{', ...' * (len(values) > _MOST_SHOWN)}"
    )
