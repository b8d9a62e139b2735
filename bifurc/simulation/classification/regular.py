"""Confirming that a trajectory is settling on an equilibrium or a periodic orbit.

That it nearly repeats proves nothing: an orbit with a multiplier of -0.999 looks like one of twice
its period for thousands of years. So Newton's method finds the orbit itself, and the verdict is
given only if that is stable and so near that its linearization governs the trajectory.

The iteration is not `bifurc.continuation.newton`, whose job is to reach a solution from as far as
it can. This one is a test, and must fail unless full steps contract from the first. It also works
on a `Run`, so a trough below the range of floating point is no obstacle.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bifurc.numerics.linalg.matrices import SingularError, eigenvalues
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.rescaling import DYING, END, HIGH, LOG_END, LOG_LOW, LOW, RECORD_ROWS
from bifurc.numerics.ode.stepping import DONE
from bifurc.simulation.classification.lyapunov import measure
from bifurc.simulation.classification.outcome import Outcome, outcome_on
from bifurc.simulation.runs import NOISE, Legs, Run
from bifurc.systems.structure.faces import Mask

_NEAR = 0.03  # as a share of each state: a distance at which linear terms still govern
_LONGEST_LAG = 1000  # the longest period that is looked for, in legs
_CLOSER_RETURN = 0.3  # a lag is tried if its gap is below this share of every shorter lag's
_MOST_ITERATIONS = 8  # from within _NEAR, quadratic convergence needs four
_CONTRACTION = 0.2  # each correction must be below this share of the one before
_RESOLVED = 1e3  # a multiplier gives an exponent only if it is so many times its error
_ANNIHILATED = -25.0  # in one step of a map: such an exponent is minus infinity, but for rounding
_LEGS_FOR_FAST_EXPONENTS = 160  # the others come from tangents, which align within a few legs


class _Correction(NamedTuple):
    """A Newton step, in the run's units, and the stability of the linearization behind it.

    Attributes
    ----------
    margin
        The share by which the slowest deviation shrinks in a turn; negative if it grows.
    exponents
        Falling; those that the error of integration hides are left out.
    """

    step: Array
    margin: float
    exponents: Array
    errors: Array


def classify_regular(run: Run, wanted: int) -> Outcome | None:
    """The equilibrium or orbit that the run has come near, with up to `wanted` exponents."""
    if not run.system.forced:
        for start in _starts(run, run.recent.records[-1, END]):
            if outcome := _equilibrium(start):
                return outcome
    if not run.recent.are_whole:
        return None
    for lag in _lags(run):
        for start in _starts(run, run.recent.records[-lag:, HIGH].max(axis=0)):
            if outcome := _orbit(start, lag, wanted):
                return outcome
    return None


def tiny_groups(run: Run, levels: Array) -> Mask:
    """The groups all of whose `levels` are too low to matter to the other states."""
    low = np.abs(levels) < DYING * run.sizes
    return np.any([low & False, *(g for g in run.roles.groups if low[g].all())], axis=0)


def _starts(run: Run, levels: Array) -> Iterator[Run]:
    """The boundary that the run may be approaching, and then the run itself."""
    if (tiny := tiny_groups(run, levels)).any():
        boundary = run.without(tiny)
        if boundary.roles.absent[tiny].all():
            yield boundary
    yield run


def _lags(run: Run) -> list[int]:
    """The numbers of legs after which the run comes much nearer to repeating than after fewer."""
    legs = run.recent.last(min(len(run.recent.records) // 2, _LONGEST_LAG) + 1)
    dying = tiny_groups(run, legs.last(len(legs.records) // 2 + 1).records[:, HIGH].max(axis=0))
    points = run.coordinates(legs, ~dying)
    gaps = np.abs(points[-2::-1] - points[-1]).max(axis=1, initial=0.0)
    before = np.minimum.accumulate(np.append(math.inf, gaps[:-1]))
    lags = 1 + np.flatnonzero((gaps < 2 * _NEAR) & (gaps < _CLOSER_RETURN * before))
    return list(dict.fromkeys([*lags[:2].tolist(), *lags[-1:].tolist()]))


def _newton(
    run: Run, linearize: Callable[[Run, Array], _Correction | None]
) -> tuple[Run, _Correction, float] | None:
    """A run from the stable solution that governs this one, and their distance."""
    trial, measured, previous, distance = run.copy(), run.sizes > 0, math.inf, 0.0
    if len(run.section):  # a step may leave the state just before the section
        trial.times = np.array([0.01 * run.recent.durations[-8:].min(), run.times[1]])
    for _ in range(_MOST_ITERATIONS):
        units = trial.units(run.recent.last(8))
        try:
            linear = linearize(trial, units)
        except (SingularError, np.linalg.LinAlgError):
            return None
        if linear is None or not linear.margin > NOISE * run.tolerance:
            return None
        size, noise = np.abs(linear.step).max(), NOISE * run.tolerance / min(linear.margin, 1)
        # Nearer than the root of the margin, cubic terms cannot undo the linear decay.
        allowed = (
            _CONTRACTION * previous + noise
            if distance
            else _NEAR * math.sqrt(min(linear.margin, 1))
        )
        if not size <= allowed:
            return None
        trial.state[:] += run.expansion[:, measured] @ (linear.step * units[measured])
        trial.state[run.roles.absent] = 0.0
        has_converged = size < NOISE * run.tolerance or _CONTRACTION * previous < size < noise
        previous, distance = size, max(distance, size, 1e-300)
        if has_converged:
            if run.roles.absent.any():
                trial.state[run.roles.followers & (np.abs(trial.state) < noise * units)] = 0.0
            return trial, linear, distance
    return None


def _at_rest(run: Run, units: Array) -> _Correction:
    """The step d towards an equilibrium, from f_x d = -f(x)."""
    measured, (rates, jacobian) = run.sizes > 0, run.rates()
    matrix = (jacobian @ run.expansion * units / units[:, None])[np.ix_(measured, measured)]
    spectrum = eigenvalues(matrix)
    exponents, rounding = np.sort(spectrum.real)[::-1], 1e-12 * np.abs(spectrum).max()
    if not rates[measured].any() and exponents[0] <= rounding:  # as on a line of equilibria
        return _Correction(0 * exponents, 1.0, exponents, np.full(len(spectrum), rounding))
    step = np.linalg.solve(matrix, -(rates / units)[measured]).astype(float)
    errors = rounding + np.abs(step).max() * np.abs(spectrum[np.argsort(-spectrum.real)])
    return _Correction(step, float(np.min(-spectrum.real / np.abs(spectrum))), exponents, errors)


def _equilibrium(run: Run) -> Outcome | None:
    if not (found := _newton(run, _at_rest)):
        return None
    rest, linear, _ = found
    record = np.zeros((1, RECORD_ROWS, run.size))
    record[0, [END, LOW, HIGH]] = np.ldexp(rest.state, -np.maximum(rest.carries, 0))
    record[0, [LOG_END, LOG_LOW]] = np.log(np.abs(record[0, END]))
    legs = Legs(DONE, record, np.zeros(1), 0.0)
    return outcome_on(rest, legs, "equilibrium", exponents=linear.exponents, errors=linear.errors)


def _after_legs(run: Run, units: Array, lag: int) -> _Correction | None:
    """The step d towards a fixed point of the map P over `lag` legs: (I - P_x) d = P(x) - x."""
    measured = run.sizes > 0
    other = run.copy(tangents=(run.expansion * units)[:, measured])
    other.most_steps *= 10
    legs = other.go(lag)
    if not legs.are_whole:
        return None
    factors = np.ldexp(1.0, run.carries - other.carries) / units
    ends = other.state - run.lattice.nearest(other.state - run.state)
    residual = (ends * factors - run.state / units)[measured]
    matrix = (other.vector[run.size :].reshape(run.size, -1) * factors[:, None])[measured]
    if len(run.section):  # the return map moves each image along the flow onto the section
        rates, jacobian = other.rates()
        gradient = run.section[: run.size] + run.section[run.size : -1] @ jacobian
        normal, flow = (gradient @ run.expansion / factors)[measured], (rates * factors)[measured]
        matrix = matrix - np.outer(flow, normal @ matrix) / (normal @ flow)
    moduli, time = np.sort(np.abs(eigenvalues(matrix)))[::-1], legs.durations.sum()
    step = np.linalg.solve(np.eye(len(matrix)) - matrix, residual)
    error = (NOISE * run.tolerance + np.abs(step).max()) * max(np.abs(matrix).max(), 1.0)
    sharp = moduli[moduli > _RESOLVED * error]
    exponents, errors = np.log(sharp) / time, error / sharp / time
    if len(run.section):
        exponents, errors = np.append(0.0, exponents), np.append(0.0, errors)
    return _Correction(step, 1 - moduli[0], exponents, errors)


def _orbit(run: Run, lag: int, wanted: int) -> Outcome | None:
    """The stable orbit near the run whose least period divides `lag` legs."""
    if not (found := _newton(run, lambda trial, units: _after_legs(trial, units, lag))):
        return None
    orbit, linear, distance = found
    start, legs = orbit.state + orbit.turned, orbit.go(lag)
    if not legs.are_whole:
        return None
    noise = min(10 * NOISE * run.tolerance / min(linear.margin, 1), 1e-3)
    points = orbit.coordinates(legs, run.sizes > 0)
    for shorter in (k for k in range(1, lag) if lag % k == 0):
        if np.abs(points[shorter - 1] - points[-1]).max() < noise:
            return _orbit(run, shorter, wanted)
    swings = legs.records[:, HIGH].max(axis=0) - legs.records[:, LOW].min(axis=0)
    scales = np.where(
        orbit.roles.leaders >= 0, legs.records[:, HIGH].max(axis=0), orbit.peaks(legs)
    )
    swing = (swings / np.maximum(scales, 1e-300))[run.sizes > 0].max()
    if not run.system.forced and swing < max(10 * distance, noise):
        return None  # Newton's method has gone to the equilibrium in the middle of a spiral
    exponents, errors = linear.exponents[:wanted], linear.errors[:wanted]
    if len(exponents) < min(wanted, len(linear.step)):
        count = lag * math.ceil(_LEGS_FOR_FAST_EXPONENTS / lag)
        if rest := measure(orbit, count, wanted, run.sizes > 0):
            fast, their_errors = rest.of_regular_motion()
            if run.system.is_map:
                fast, their_errors = fast[fast > _ANNIHILATED], their_errors[fast > _ANNIHILATED]
            exponents = np.append(exponents, fast[len(exponents) :])
            errors = np.append(errors, their_errors[len(errors) :])
    if swing < NOISE * run.tolerance:
        return outcome_on(orbit, legs, "equilibrium", exponents=exponents, errors=errors)
    winding = run.lattice.winding(run.lattice.nearest(legs.records[-1, END] - start))
    return outcome_on(
        orbit, legs, "periodic", period_multiple=lag, period=float(legs.durations.sum()),
        exponents=exponents, errors=errors, winding=tuple(winding.tolist()) * bool(winding.any()),
    )  # fmt: skip
