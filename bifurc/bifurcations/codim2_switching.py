"""Starting the curves that leave a point of codimension 2, from its normal form.

=================  ==========================================================================
generalized Hopf   folds of the small cycle
zero-Hopf          folds and Hopf points; torus points of the small cycle, if s theta < 0
double Hopf        Hopf points of each pair, and torus points of each pair's small cycle
Bogdanov-Takens    folds and Hopf points
generalized flip   folds of the doubled solution
=================  ==========================================================================

The centre manifold gives the solution of a small amplitude, and the normal form its critical
exponent. With that amplitude held, the curve's equations are linear in both parameters to leading
order, so Newton's method finds them from the point's own values.

References
----------
Kuznetsov, Meijer, Govaerts and Sautois, Switching to nonhyperbolic cycles from codim 2 bifurcations
of equilibria in ODEs, Physica D 237 (2008).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from bifurc.bifurcations.centre_manifold import CentreManifold
from bifurc.bifurcations.codim2_forms import (
    centre_manifold,
    critical_exponents,
    takens_coefficients,
)
from bifurc.bifurcations.minimal_augmentation import CurveProblem, curve_problem
from bifurc.bifurcations.normal_forms import NormalForm, critical_mode, generic_vector, row_sizes
from bifurc.bifurcations.points import BifurcationPoint, entering_states
from bifurc.continuation import ContinuationPoint, NoSolution, correct, tangent_at
from bifurc.numerics.linalg.lu import newton_step
from bifurc.numerics.linalg.matrices import CooMatrix, SingularError
from bifurc.numerics.ode.field import Array
from bifurc.problems.periodic.base import PeriodicProblem
from bifurc.problems.periodic.mesh import nodes_for_growth
from bifurc.problems.setup import pose
from bifurc.problems.solution import Solution, SolutionProblem, solution_at
from bifurc.problems.taylor import expandable

_KINDS = ("generalized_hopf", "zero_hopf", "double_hopf", "bogdanov_takens", "generalized_flip")
_SHARES = (1.0, 0.3, 0.1, 0.03, 0.01, 1e-3)  # of the first amplitude: ever nearer, until one holds
_FIRST_AMPLITUDE = 0.2  # of the radius within which the centre manifold's series is of use
_LARGEST_AMPLITUDE = 1.0  # in longest steps
_CLEAR = 5e-3  # of the ranges: a start is moved out so far, as the curve is singular at the point
_OFFSET = 0.3  # in longest steps, along a curve of equilibria: clear of the point itself
_REACH = 2.0  # of a correction; a curve that is further off than this is not the point's own
_MOST_CORRECTIONS, _CONVERGED = 8, 1e-5  # until one is this short, in longest steps
_TRANSVERSAL = 1e-6  # of its terms; if the parameters move the critical rate less, no fold leaves


class Departure(NamedTuple):
    """A curve that the normal form implies.

    Attributes
    ----------
    kind, on
        The bifurcation that it follows, and on what.
    multiple
        The period multiple of its solutions.
    visits
        How many passages of such curves the point has: 2 where two modes each give one.
    solve
        A point of the curve, from the share of the first distance at which to seek it.
    """

    kind: str
    on: str
    multiple: int | None
    visits: int
    solve: Callable[[float], ContinuationPoint]

    def start(
        self, point: BifurcationPoint, holds: Callable[[Array], bool]
    ) -> tuple[ContinuationPoint, BifurcationPoint]:
        """A point of the curve whose parameters `holds` accepts, and the bifurcation there."""

        def attempt(share: float) -> tuple[float, float, ContinuationPoint]:
            found = self.solve(share)
            if not holds(parameters := solution_at(found).parameters):
                raise NoSolution("it lies outside the ranges")
            shifts = (parameters - point.solution.parameters) / point.solution.problem.system.widths
            return share, float(np.abs(shifts).max()), found

        for first in _SHARES[:-1]:
            with suppress(NoSolution):
                share, gap, start = attempt(first)
                break
        else:
            share, gap, start = attempt(_SHARES[-1])
        with suppress(NoSolution):
            while gap < _CLEAR:  # the gap grows as a low power of the share, on one curve
                further = attempt(2 * share)
                if not 1.5 * gap < further[1] < 16 * gap:
                    break
                share, gap, start = further
        curve = start.evaluation
        seed = BifurcationPoint(self.kind, curve.solution, 0.0, curve.exponent)
        if curve.exponent:  # the point is not degenerate, so neither is this
            seed.type = "supercritical" if curve.form.cubic.value.real < 0 else "subcritical"
        return start, seed


def departures(point: BifurcationPoint) -> list[Departure]:
    """The curves at a point, apart from homoclinic ones. None are known at a degenerate point."""
    kind, solution = point.kind, point.solution
    if kind not in _KINDS or point.type == "degenerate":
        return []
    exponents = critical_exponents(kind, solution)
    forms = [NormalForm(critical_mode(solution, exponent)) for exponent in exponents]
    if any(entering_states(form).any() for form in forms):
        return []  # what is born would leave the domain
    manifold = cache(lambda: centre_manifold(kind, expandable(solution)))
    at_rest = partial(Departure, on="equilibrium", multiple=None, visits=1)
    cycling = partial(Departure, on="cycle", multiple=1, visits=1)
    found = []
    if kind == "generalized_hopf":
        found.append(cycling("fold", solve=lambda share: _cycle_fold(manifold(), share)))
    elif kind == "generalized_flip":
        on, multiple = solution.problem.on, 2 * (solution.problem.multiple or 1)
        found.append(Departure("fold", on, multiple, 1, lambda s: _doubled_fold(manifold(), s)))
    elif kind == "double_hopf":
        for mode, exponent in enumerate(exponents):
            found += [
                at_rest("hopf", visits=2, solve=partial(_passing, "hopf", solution, exponent)),
                cycling("torus", visits=2, solve=partial(_torus_of_two, manifold, mode)),
            ]
    elif _unfolds(forms[0]):
        found.append(at_rest("fold", solve=partial(_passing, "fold", solution, 0j)))
        if kind == "bogdanov_takens":
            found.append(at_rest("hopf", solve=partial(_slow_hopf, forms[0])))
        else:
            found.append(at_rest("hopf", solve=partial(_passing, "hopf", solution, exponents[1])))
            if point.type:
                found.append(cycling("torus", solve=lambda s: _slow_torus(manifold(), s)))
    return found


def _unfolds(form: NormalForm) -> bool:
    """Whether a zero eigenvalue is that of a fold, rather than that of a branch point."""
    mode, solution = form.mode, form.mode.solution
    moves = np.eye(len(solution.u))[-2:] * mode.whole_scale
    pushes = [abs(mode.left @ (solution.jacobian @ move)) for move in moves]
    return bool(
        max(pushes) > _TRANSVERSAL * np.abs(mode.left) @ row_sizes(solution, 0j, mode.scale)
    )


def _corrected(problem: CurveProblem, u: Array, direction: Array) -> ContinuationPoint:
    scale = problem.scale(u)
    return problem.adapt(correct(problem, u, direction / scale**2, scale, reach=_REACH))


def _passing(kind: str, solution: Solution, exponent: complex, share: float) -> ContinuationPoint:
    """On a curve of equilibria that passes through the point."""
    problem, u = curve_problem(kind, critical_mode(solution, exponent))
    border = generic_vector(len(u)) / problem.scale(u)
    tangent = tangent_at(problem, u, problem.linearize(u), border).tangent
    return _corrected(problem, u + share * _OFFSET * tangent, tangent)


def _slow_hopf(form: NormalForm, share: float) -> ContinuationPoint:
    """At an amplitude w from the fold, the frequency is the root of 2 |a w|."""
    frequency = math.sqrt(2 * abs(takens_coefficients(form)[0].value) * share * _OFFSET)
    problem, u = curve_problem("hopf", critical_mode(form.mode.solution, 1j * frequency))
    return _corrected(problem, u, np.eye(len(u))[-3])


def _amplitude(manifold: CentreManifold, share: float) -> float:
    return share * min(_FIRST_AMPLITUDE * manifold.radius, _LARGEST_AMPLITUDE)


def _cycle_fold(manifold: CentreManifold, share: float) -> ContinuationPoint:
    return _on_cycle(manifold, 0, _amplitude(manifold, share), 0.0)


def _slow_torus(manifold: CentreManifold, share: float) -> ContinuationPoint:
    """The real amplitude and that of the cycle oscillate against each other."""
    amplitude = _amplitude(manifold, share)
    f011, g110 = manifold.coefficient(0, 0, 1, 1).value, manifold.coefficient(1, 1, 1, 0).value
    return _on_cycle(manifold, 1, amplitude, amplitude * math.sqrt(abs(2 * f011.real * g110.real)))


def _torus_of_two(
    expansion: Callable[[], CentreManifold], mode: int, share: float
) -> ContinuationPoint:
    """The cycle of one mode, at which the other becomes unstable."""
    manifold = expansion()
    other = manifold.modes[1 - mode].mode.exponent.imag
    return _on_cycle(manifold, mode, _amplitude(manifold, share), other)


def _on_cycle(
    manifold: CentreManifold, mode: int, amplitude: float, second_frequency: float
) -> ContinuationPoint:
    """On the torus curve of one mode's small cycle; without a second frequency, on its folds."""
    solution, exponent = manifold.solution, manifold.modes[mode].mode.exponent
    old, period = solution.problem, 2 * math.pi / exponent.imag
    starts = np.linspace(0, period, nodes_for_growth(solution.exponents[0].real * period) + 1)
    z = np.zeros((len(starts) - 1, len(manifold.modes)), complex)
    z[:, mode] = amplitude * np.exp(exponent * starts[:-1])
    wave = manifold.displacement(z)
    states = old.coords.states(old.coordinates(solution.u) + wave)
    base, u = pose(
        old.system, old.coords, solution.parameters, states, starts, varying=(0, 1),
        velocities=manifold.displacement(z, rate=True) * old.coords.stretch(states),
    )  # fmt: skip
    angle = abs(math.remainder(second_frequency * period, 2 * math.pi))
    odd = wave - manifold.displacement(-z)
    return _on_periodic("torus" if second_frequency else "fold", base.linearize(u), 1j * angle, odd)


def _doubled_fold(manifold: CentreManifold, share: float) -> ContinuationPoint:
    """The doubled solution has opposite amplitudes in its two periods."""
    solution, amplitude = manifold.solution, _amplitude(manifold, share)
    old = solution.problem
    assert isinstance(old, PeriodicProblem)
    changes = manifold.displacement(np.array([[amplitude], [-amplitude]]))
    halves = solution.u[: old.size] + changes
    durations = np.concatenate([np.diff(old.starts(half)) for half in halves])
    base, u = pose(
        old.system, old.coords, solution.parameters, np.vstack([*map(old.states, halves)]),
        np.append(0.0, durations.cumsum()), varying=(0, 1), multiple=2 * (old.multiple or 1),
    )  # fmt: skip
    odd = old.coordinates(changes[0] - changes[1])
    return _on_periodic("fold", base.linearize(u), 0j, np.vstack([odd, -odd]))


def _on_periodic(kind: str, guess: Solution, exponent: complex, swing: Array) -> ContinuationPoint:
    """Newton's method with the amplitude held: the component of the nodes along their `swing`.

    The critical exponent moves by only a high power of the amplitude, and any residual would swamp
    that. So before each correction the solution alone is solved for, tightly.
    """
    problem, u = curve_problem(kind, critical_mode(guess, exponent))
    problem, scale, direction = problem.tightened(), problem.scale(u), np.zeros(len(u))
    problem.base.coordinates(direction)[:] = swing
    border = direction / scale**2
    for _ in range(_MOST_CORRECTIONS):
        solved = _nearest_solution(problem.base, problem.inner(u), problem.inner(border))
        found = problem.linearize(u := problem.outer(solved, u[-3]))
        u, length, _ = _step(found.jacobian, scale, border, found.residual, u)
        if length < _CONVERGED:
            return _corrected(problem, u, direction)
    raise NoSolution("Newton's method does not converge")


def _nearest_solution(problem: SolutionProblem, u: Array, border: Array) -> Array:
    """Those of one amplitude lie on a line in the plane, and the parameters move across it."""
    scale, along = problem.scale(u), np.zeros(len(u))
    along[-2:] = generic_vector(2) / scale[-2:]
    for _ in range(_MOST_CORRECTIONS):
        found = problem.linearize(u)
        jacobian, residual = found.jacobian.with_row(border), np.append(found.residual, 0.0)
        along[-2:] = (_step(jacobian, scale, along, 0 * residual, u)[2] / scale**2)[-2:]
        u, length, _ = _step(jacobian, scale, along, residual, u)
        if length < _CONVERGED:
            break
    return u


def _step(
    jacobian: CooMatrix, scale: Array, border: Array, residual: Array, u: Array
) -> tuple[Array, float, Array]:
    """`newton_step`, unless it is singular or leads too far."""
    with suppress(SingularError):
        if (step := newton_step(jacobian, scale, border, residual, u))[1] < _REACH:
            return step
    raise NoSolution("Newton's method does not converge")
