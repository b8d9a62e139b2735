"""The small homoclinic orbit beside a Bogdanov-Takens point.

On the centre manifold, measured from the saddle, z'' = l^2 z + a z^2 + (s + b z) z' to leading
order. Without its last term this has the loop

    z(t) = A / cosh(l t / 2)^2,    l^2 = -2 a A / 3,

which survives that term if s = -4 b A / 7 (Melnikov's condition). The two small eigenvalues have
the sum s and the product -l^2, and along the null vector these change at the rates b and -2 a. So
for a chosen amplitude A the saddle and both parameters follow from the eigenvalues alone.

References
----------
Kuznetsov, Elements of Applied Bifurcation Theory, section 8.4.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bifurc.bifurcations.homoclinic import is_connected, posed_between, sampled
from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import ContinuationPoint, NoSolution, correct
from bifurc.numerics.ode.field import Array
from bifurc.problems.homoclinic.saddle import Saddle
from bifurc.problems.solution import Solution

AMPLITUDES = (0.03, 3e-3, 3e-4)  # of the states' sizes: ever nearer, until the prediction holds
_DIFFERENCE_STEP = 1e-6  # of the states' sizes and of the ranges
_ITERATIONS = 6  # of Newton's method for the saddle, which starts within the amplitude of it
_PHASES = np.linspace(-10, 10, 21)  # l t at the nodes; the ends are within 2e-4 A of the saddle


def start_beside(point: BifurcationPoint, amplitude: float) -> ContinuationPoint:
    """A point of the homoclinic curve that ends at a Bogdanov-Takens point."""
    problem, tip = point.solution.problem, _as_saddle(point.solution)
    null = np.linalg.svd(tip.matrix)[2][-1]
    along = _gradient(tip)[-2:, :-2] @ null
    amplitude *= np.sign(along[1])
    wanted = np.append(np.zeros(len(null)), amplitude * along * [-4 / 7, -1 / 3])
    saddle = tip
    try:
        for _ in range(_ITERATIONS):
            change = np.linalg.solve(_gradient(saddle), wanted - _values(saddle))
            saddle = _moved(saddle, change.astype(float))
        values, vectors = np.linalg.eig(saddle.matrix)
    except np.linalg.LinAlgError:
        raise NoSolution("the point is degenerate") from None
    pair = sorted(np.abs(values).argsort()[:2], key=lambda at: -values[at].real)
    if not values[pair[0]].real > 0 > values[pair[1]].real:
        raise NoSolution("no saddle lies beside the point")
    rate = np.sqrt(-wanted[-1])
    leaving, arriving = (vectors[:, pair] / (null @ vectors[:, pair])).real.T

    def states_at(times: Array) -> Array:
        phases = rate * times[:, None] / 2
        directions = (leaving + arriving - np.tanh(phases) * (leaving - arriving)) / 2
        return saddle.displaced(amplitude / np.cosh(phases) ** 2 * directions)

    times = _PHASES / rate
    loop, u = sampled(
        *posed_between(problem, saddle, saddle, states_at(times), times), times, states_at
    )
    # The amplitude is held: the distance from the saddle to the farthest node.
    states, border = loop.states(u), np.zeros(len(u))
    farthest = np.linalg.norm(saddle.offsets(states), axis=1).argmax()
    direction = (states[farthest] - saddle.state) / saddle.units**2
    loop.coordinates(border)[farthest] = direction * loop.coords.stretch(states[farthest])
    border[loop.size - len(direction) : loop.size] = -direction
    start = loop.adapt(correct(loop, u, border, loop.scale(u)))
    if not is_connected(start.evaluation):
        raise NoSolution("no saddle lies beside the point")
    return start


def _as_saddle(equilibrium: Solution) -> Saddle:
    problem, state = equilibrium.problem, equilibrium.states[0]
    units = np.where(problem.coords.face.logarithmic, state, equilibrium.sizes[0])
    return Saddle(
        problem.system, state, equilibrium.parameters, units, problem.coords.face.parts[0]
    )


def _moved(saddle: Saddle, change: Array) -> Saddle:
    """By so many units of the present states, and so many widths of the two ranges."""
    parameters = saddle.parameters + change[-2:] * saddle.system.widths
    return replace(saddle, state=saddle.displaced(change[:-2]), parameters=parameters)


def _values(saddle: Saddle) -> Array:
    """The rates, and the sum and the product of the two eigenvalues that are nearest to zero."""
    pair = saddle.eigenvalues[np.abs(saddle.eigenvalues).argsort()[:2]]
    rates = (saddle.linearization[0] / saddle.units)[saddle.present]
    return np.append(rates, [pair.sum().real, pair.prod().real])


def _gradient(saddle: Saddle) -> Array:
    steps = _DIFFERENCE_STEP * np.eye(len(saddle.present) + 2)
    columns = [_values(_moved(saddle, step)) - _values(_moved(saddle, -step)) for step in steps]
    return np.array(columns).T / (2 * _DIFFERENCE_STEP)
