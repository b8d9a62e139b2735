"""Choosing the mesh of a collocated cycle, so that every interval has about the same error.

The error of a polynomial of degree k is judged by its highest Chebyshev coefficient, which goes as
the k-th power of the interval's duration. That tells into how many intervals each should be cut,
or with how many merged, and the new nodes divide the sum of these *needs* evenly.

References
----------
de Boor, Good approximation by splines with variable knots II (1974).
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.ode.field import Array
from bifurc.problems.periodic.collocation.polynomials import scheme
from bifurc.problems.solution import SolutionProblem
from bifurc.systems.structure.faces import Mask

DEGREE, TIGHT_DEGREE = 7, 11  # of the polynomials; the error at the nodes has twice that order
FEWEST_INTERVALS, _MOST_INTERVALS = 12, 2000
_MOST_REFINEMENTS = 20  # each closes in on a jump about fivefold

# The highest coefficient that is aimed at, over the square root of the tolerance.
_AIM = 0.003
_LOWER = 1e-3  # of its floor, to which a nonnegative state's error is relative: it may set a rate
_LOG_SIZE = 4.0  # against which a logarithm's error is measured, as its steps are
# Near an equilibrium the direction of the flow must still be right, so there errors are measured
# against this multiple of an interval's own motion, down to a share of the states' sizes.
_MOTION_WEIGHT, _LEAST_UNIT = 30.0, 1e-7
_LEAST_NEED = 0.5  # an estimate says little about an interval more than twice as long
_TOO_COARSE, _TOO_FINE = 1.35, 0.7  # the greatest need, and the mean, at which to change the mesh
UNRESOLVED = 2.8  # a need at which the error is a thousand times the aim
# The logarithm of what an interval should magnify, so that the collocation matrices are good for
# normal forms and curves; and the most intervals that are spent on that.
_MOST_GROWTH, _MOST_FOR_GROWTH = 8.0, 40
# Lobatto's method damps an error only in intervals of a few times its time scale, so between a jump
# and a slow stretch there must be all sizes. Wanted durations have at most this slope in time, and
# the mesh is changed once two neighbours have this ratio.
_GRADING, _STEEPEST = 0.9, 6.0
_PLACES = 1 / (1 + np.exp(-np.linspace(-12, 12, 49)))  # in an interval, crowded towards its ends
_PLACES[[0, -1]] = 0.0, 1.0
_MIDDLES = (_PLACES[1:] + _PLACES[:-1]) / 2


@small_kernel
def _write_needs(
    coefficients: Array, floors: Array, nonnegative: Mask, logarithmic: Mask, aim: float,
    needs: Array,
) -> None:  # fmt: skip
    for s in range(len(needs)):
        motion = highest = second = 0.0
        for i in range(len(floors)):
            series, floor = coefficients[s, :, i], floors[i] * (_LOWER if nonnegative[i] else 1.0)
            size = _LOG_SIZE if logarithmic[i] else max(abs(series[0]), abs(series[1]), floor)
            motion = max(motion, (abs(series[1]) + abs(series[2])) / size)
            highest = max(highest, abs(series[DEGREE]) / size)
            second = max(second, abs(series[DEGREE - 1]) / size)
        unit = min(max(_MOTION_WEIGHT * motion, _LEAST_UNIT), 1.0)
        # The highest coefficient may vanish by chance, but then the one before it does not.
        ratio = max((highest / unit) ** (1 / DEGREE), 0.8 * (second / unit) ** (1 / (DEGREE - 1)))
        needs[s] = ratio / aim ** (1 / DEGREE)


def needs_of(coefficients: Array, problem: SolutionProblem) -> Array:
    """How many intervals each should become."""
    coords, needs = problem.coords, np.empty(len(coefficients))
    _write_needs(
        coefficients, coords.floors, coords.nonnegative, coords.face.logarithmic,
        _AIM * math.sqrt(problem.tracing_tolerance), needs,
    )  # fmt: skip
    return needs


def needs_for_growth(growths: Array) -> Array:
    """Like `needs_of`, from the logarithm of what each interval magnifies."""
    rises = np.maximum(growths, 0.0)
    return rises / max(_MOST_GROWTH, rises.sum() / _MOST_FOR_GROWTH)


@small_kernel
def _grade(durations: Array, wanted: Array, at_nodes: Array) -> None:
    """Write the duration wanted at each node: no more than beside it, and changing gradually."""
    m = len(durations)
    for s in range(m):
        at_nodes[s] = min(wanted[s], wanted[s - 1])
    for turn in range(2 * m):
        s, back = turn % m, m - 1 - turn % m
        at_nodes[s] = min(at_nodes[s], at_nodes[s - 1] + _GRADING * durations[s - 1])
        at_nodes[back - 1] = min(
            at_nodes[back - 1], at_nodes[back] + _GRADING * durations[back - 1]
        )


def _is_too_coarse(durations: Array, needs: Array) -> bool:
    ratios = durations / np.concatenate((durations[1:], durations[:1]))
    is_graded = ratios.max() < _STEEPEST and ratios.min() > 1 / _STEEPEST
    return not (is_graded and needs.max() < _TOO_COARSE and len(needs) >= FEWEST_INTERVALS)


def better_starts(starts: Array, needs: Array) -> Array | None:
    """The times of better nodes and last the period, unless these will do."""
    durations, at_nodes = np.diff(starts), np.empty(len(needs))
    if (will_do := not _is_too_coarse(durations, needs)) and needs.mean() > _TOO_FINE:
        return None
    wanted = durations / np.maximum(needs, _LEAST_NEED)
    _grade(durations, wanted, at_nodes)
    # Within an interval the wanted duration rises from each end, and its inverse is integrated.
    rises = _GRADING * durations[:, None] * _MIDDLES
    local = np.minimum(at_nodes[:, None] + rises, np.roll(at_nodes, -1)[:, None] + rises[:, ::-1])
    shares = durations[:, None] * np.diff(_PLACES) / np.minimum(local, wanted[:, None])
    totals = np.append(0.0, shares.cumsum())
    if not totals[-1] < _MOST_INTERVALS:
        raise NoSolution(f"it cannot be resolved by {_MOST_INTERVALS} intervals")
    count = max(math.ceil(totals[-1]), FEWEST_INTERVALS)
    if will_do and count > _TOO_FINE * len(needs):
        return None
    times = np.append(0.0, starts[:-1, None] + durations[:, None] * _PLACES[1:])
    return np.interp(np.linspace(0, totals[-1], count + 1), totals, times)


def cut_starts(starts: Array, needs: Array) -> Array | None:
    """Like `better_starts`, but only halving the intervals that are too coarse."""
    middles = (starts[:-1] + starts[1:])[needs >= _TOO_COARSE] / 2
    return np.union1d(starts, middles) if 0 < len(middles) < _MOST_INTERVALS - len(needs) else None


def sampled(coordinates_at: Callable[[Array], Array], starts: Array) -> Array:
    """A cycle's values at the Lobatto points of these intervals, shape (m, DEGREE + 1, n)."""
    times = starts[:-1, None] + np.diff(starts)[:, None] * scheme(DEGREE).points
    return coordinates_at(times.ravel()).reshape(*times.shape, -1)


def fitted(
    coordinates_at: Callable[[Array], Array], starts: Array, problem: SolutionProblem
) -> tuple[Array, Array]:
    """Refine a mesh until it resolves a cycle. Return its starts, and the values at its points."""
    for _ in range(_MOST_REFINEMENTS):
        resolved, values = starts, sampled(coordinates_at, starts)
        needs = needs_of(scheme(DEGREE).to_coefficients @ values, problem)
        if (better := better_starts(starts, np.maximum(needs, 1.0))) is None:  # nothing is merged
            break
        starts = better
    return resolved, values
