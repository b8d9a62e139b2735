"""Leaving a bifurcation along the branches born there, and finding the branch that one runs into.

A new branch is entered on a hyperplane a short way along the critical eigenvector, which the old
branch does not cross. How far follows from the normal form, so that it suits the model's own
scales.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bifurc.bifurcations.normal_forms import Coefficient, generic_vector
from bifurc.bifurcations.points import BifurcationPoint, entering_states, enters_domain
from bifurc.continuation import NoSolution, norm
from bifurc.numerics.linalg.lu import factored
from bifurc.numerics.linalg.matrices import SingularError
from bifurc.numerics.ode.field import Array
from bifurc.problems.periodic.base import PeriodicSolution
from bifurc.problems.periodic.mesh import nodes_for_growth
from bifurc.problems.setup import coordinates_on, pose
from bifurc.problems.solution import SolutionProblem

_FIRST_SHARE = 2e-3  # of the longest step, by which the parameter should move at first
_DIRECTIONS_AT_A_MULTIPLE_POINT = 12  # tried in its kernel, where no normal form tells the way
# Amplitudes, in longest steps, at which the linear eigenvector is still a fair guess.
_LARGEST_OSCILLATION, _LARGEST_OFFSET = 0.1, 0.05
# By how much the critical exponent should move: clear of noise, and small beside a turn.
_SHIFT_OVER_NOISE, _LEAST_SHIFT, _MOST_SHIFT = 100, 1e-5, 1e-3


class Guess(NamedTuple):
    problem: SolutionProblem
    u: Array
    direction: Array
    step: float


Guesser = Callable[[float], Guess]  # from the share of the full amplitude


def guessers(point: BifurcationPoint) -> list[Guesser]:
    """One for each half-branch that leaves a special point into the domain."""
    if point.kind in ("fold", "torus"):
        return []
    if point.multiple:
        several = point.kind == "branch_point"
        return _crossings(point, _DIRECTIONS_AT_A_MULTIPLE_POINT) if several else []
    if not enters_domain(point.form):
        return []
    if point.kind == "branch_point" and not entering_states(point.form).any():
        return _crossings(point, 1)
    build = {"branch_point": _invasion, "period_doubling": _doubling, "hopf": _small_cycle}
    amplitude = _amplitude(point)
    return [lambda share: build[point.kind](point, share * amplitude)]


def _strength(coefficient: Coefficient) -> float:
    """Where its terms nearly cancel, the amplitude must still be small beside each of them."""
    return max(abs(coefficient.value.real), 1e-2 * coefficient.terms)


def _amplitude(point: BifurcationPoint) -> float:
    """Where the nonlinear terms have moved the critical exponent by a small, safe amount."""
    form, solution = point.form, point.solution
    shift = _FIRST_SHARE * abs(point.speed)
    if solution.period is not None:
        shift = min(max(shift, _SHIFT_OVER_NOISE * solution.neutral_band), _MOST_SHIFT)
    elif point.exponent:
        frequency = abs(point.exponent)
        shift = min(max(shift, _LEAST_SHIFT * frequency), _MOST_SHIFT * frequency)
    limits = []
    if not point.exponent and point.type != "pitchfork":
        limits.append(shift / (_strength(form.quadratic) + 1e-300))
    if point.type == "transcritical":  # stay short of a fold, if a backward branch has one nearby
        fold = abs(form.quadratic.value.real) / (abs(form.cubic.value.real) + 1e-300)
        limits.append(max(0.1 * fold, 1e-3 * limits[0]))
    else:
        limits.append(math.sqrt(shift / (_strength(form.cubic) + 1e-300)))
    amplitude = min((limit for limit in limits if 0 < limit < 1e100), default=_LARGEST_OSCILLATION)
    # The size of a state that is zero here is only a guess, and sets no limit.
    moving = np.abs(solution.problem.coordinates(form.vector / form.mode.scale)).max(axis=0) > 0.01
    sized = np.abs(solution.states).max(axis=0) > solution.problem.coords.floors
    is_limited = point.exponent and (moving & sized).any()
    return min(amplitude, _LARGEST_OSCILLATION) if is_limited else amplitude


def _crossings(point: BifurcationPoint, count: int) -> list[Guesser]:
    """Both ways along directions in the kernel that are normal to the known branch."""
    solution = point.solution
    # Tight, like the point itself: a rougher integration would unfold a pitchfork a little.
    problem, scale = solution.problem.tightened(), solution.problem.scale(solution.u)
    assert point.tangent is not None
    # Slightly off the point the matrix can be factored, and inverse iteration finds its kernel.
    beside = problem.linearize(solution.u + 1e-7 * point.tangent)
    try:
        factors = factored(beside.jacobian, scale, point.tangent / scale**2)
    except SingularError:
        raise NoSolution("the equations are singular along the whole branch") from None
    amplitude = _LARGEST_OFFSET if point.multiple else _amplitude(point)
    if np.abs(solution.states).any():  # at the origin, the sizes of the states are only a guess
        amplitude = min(amplitude, _LARGEST_OFFSET if solution.period is None else 1.0)
    sizes = beside.jacobian.row_sizes(scale)

    def guesser(direction: Array) -> Guesser:
        def guess(share: float) -> Guess:
            u = solution.u + share * amplitude * direction
            grown = problem.in_coordinates(problem.coords.covering(problem.states(u)))
            return Guess(grown, u, direction, norm(u - solution.u, grown.scale(u)))

        return guess

    found = []
    for seed in range(count):
        direction = factors.solve(sizes * generic_vector(len(sizes), seed))
        found += [guesser(sign * direction / norm(direction, scale)) for sign in (1, -1)]
    return found


def _invasion(point: BifurcationPoint, amplitude: float) -> Guess:
    solution, old = point.solution, point.solution.problem
    system, absent = old.system, old.coords.face.absent
    face = system.faces.face(system.faces.staying_absent(absent & ~entering_states(point.form)))
    change, new = amplitude * old.coordinates(point.form.vector), absent & ~face.absent
    states = old.states(old.coordinates(solution.u).ravel() + change.ravel())
    peaks = states.max(axis=0)
    states = np.where(
        new & face.logarithmic & (states <= 0), 1e-12 * np.abs(peaks[new]).max(), states
    )
    typical = np.where(
        new & (peaks > 0), peaks * old.steps_in_range / _FIRST_SHARE, old.coords.typical
    )
    problem, u = pose(
        system, coordinates_on(system, face, typical), solution.parameters, states,
        solution.starts, varying=old.varying, multiple=old.multiple or 1,
    )  # fmt: skip
    direction = np.zeros(len(u))
    problem.coordinates(direction)[:] = new & face.logarithmic
    return Guess(problem, u, direction, 0.5)


def _from_centre(problem: SolutionProblem, u: Array, change: Array) -> Guess:
    direction = np.zeros(len(u))
    problem.coordinates(direction)[:] = change
    return Guess(problem, u, direction, 1.5 * norm(direction, problem.scale(u)))


def _doubling(point: BifurcationPoint, amplitude: float) -> Guess:
    solution = point.solution
    assert isinstance(solution, PeriodicSolution)
    old, starts = solution.problem, solution.starts
    vector = amplitude * point.form.vector
    change = np.vstack([old.coordinates(vector), -old.coordinates(vector)])
    states = np.vstack([old.states(solution.u[: old.size] + side * vector) for side in (1, -1)])
    stretch = old.stretches(vector)
    durations = np.append(np.diff(starts) * np.exp(stretch), np.diff(starts) * np.exp(-stretch))
    velocities = np.tile(solution.velocities, (2, 1))
    problem, u = pose(
        old.system, old.coords, solution.parameters, states, np.append(0.0, np.cumsum(durations)),
        varying=old.varying, multiple=2 * (old.multiple or 1), velocities=velocities,
    )  # fmt: skip
    return _from_centre(problem, u, change)


def _small_cycle(point: BifurcationPoint, amplitude: float) -> Guess:
    solution, old = point.solution, point.solution.problem
    period = 2 * math.pi / point.exponent.imag
    starts = np.linspace(0, period, nodes_for_growth(solution.exponents[0].real * period) + 1)
    wave = 2 * amplitude * np.outer(np.exp(point.exponent * starts[:-1]), point.form.vector)
    states = old.coords.states(old.coordinates(solution.u) + wave.real)
    coords = old.coords
    if not np.abs(solution.states).any():  # about the origin, only the cycle itself has a size
        coords = coords.fitted(30 * np.abs(states).max(axis=0))
    problem, u = pose(
        old.system, coords, solution.parameters, states, starts, varying=old.varying,
        velocities=(point.exponent * wave).real * old.coords.stretch(states),
    )  # fmt: skip
    return _from_centre(problem, u, wave.real)
