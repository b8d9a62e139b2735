"""Whether a trajectory is on its way to a solution that is known already.

A trajectory and a solution are compared by their envelopes: the least and the greatest value of
each state. These do not depend on the phase, and they shrink steadily even on a spiral.
"""

from __future__ import annotations

import math

import numpy as np

from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.rescaling import END, HIGH, LOW
from bifurc.problems.solution import Solution
from bifurc.simulation.classification.settling import LEAST_SIZE
from bifurc.simulation.runs import Run

_ARRIVED = 1e-3  # a gap, as a share of each state's size, that is within any solution's basin
_LINEAR = 0.1  # a gap within which the solution's exponents should govern the approach
_MEASURABLE = 0.02  # the least fall of the gap's logarithm that an envelope shows
_FASTEST_DEMANDED = 1.0  # no greater fall is asked for, since the gap soon drops to rounding
_SETTLING = 10.0  # e-folds in which a run should have come to a solution that attracts it


def gap(solution: Solution, envelope: Array) -> float:
    """From an envelope of all states, lows and then highs, in shares of each state's size.

    Envelopes do not tell running solutions apart, so the gap from one is infinite.
    """
    problem = solution.problem
    if problem.winding:
        return math.inf
    sizes = np.maximum(solution.peaks, LEAST_SIZE * problem.coords.typical)
    offsets = problem.system.reduction.select(envelope - solution.extremes)
    if lattice := problem.system.lattice:
        offsets = offsets - lattice.nearest(offsets.mean(axis=0))
    return float((np.abs(offsets) / sizes).max())


def envelope_of(records: Array) -> Array:
    """The lows and the highs of all states over these legs, shape (2, n)."""
    return np.array([records[:, LOW].min(axis=0), records[:, HIGH].max(axis=0)])


def is_approaching(run: Run, solution: Solution) -> bool:
    """Whether the run has arrived, or closes in about as fast as the leading exponent predicts.

    Its last two quarters are compared. A torus or a second cycle around the solution would keep
    the gap the same.
    """
    records = run.recent.records
    if not run.recent.are_whole:  # it no longer oscillates
        return gap(solution, records[-1, [END, END]]) < _ARRIVED
    turn, decay = _in_legs(run, solution)
    width = max(turn, len(records) // 4)
    late = gap(solution, envelope_of(records[-width:]))
    if late < _ARRIVED or late > _LINEAR or 2 * width > len(records):
        return late < _ARRIVED
    fall = math.log(max(gap(solution, envelope_of(records[-2 * width : -width])), _ARRIVED) / late)
    return fall > np.clip(decay * width / 2, _MEASURABLE, _FASTEST_DEMANDED)


def is_weak(run: Run, solution: Solution) -> bool:
    """Whether the solution attracts so slowly that the run has had no time to settle on it."""
    return _in_legs(run, solution)[1] * run.count < _SETTLING


def is_lingering(run: Run, solution: Solution) -> bool:
    """Whether the run is near a solution that is too weak to have drawn it in."""
    records = run.recent.records
    late = envelope_of(records[-max(_in_legs(run, solution)[0], len(records) // 4) :])
    return is_weak(run, solution) and gap(solution, late) < 3 * _LINEAR


def _in_legs(run: Run, solution: Solution) -> tuple[int, float]:
    """The legs that cover one period of the solution, and its slowest decay in one leg."""
    decay, problem = -solution.stability.leading_growth, solution.problem
    if problem.system.forced:
        return problem.multiple or 1, decay / (problem.multiple or 1)
    leg = float(run.recent.durations[-16:].mean()) or math.inf
    return math.ceil((solution.period or 0.0) / leg) + 1, decay * leg / (solution.period or 1.0)
