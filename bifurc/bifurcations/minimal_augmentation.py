"""Curves of bifurcations in two parameters, as problems for the continuation loop.

With the solution's equations F and its operator A at the critical exponent, the curve solves

    F(u) = 0,    g(u) = 0,    where    [A b] [v]   [0]
                                       [c 0] [g] = [1].

The test function g is zero exactly where A is singular, and its derivative is -w A' v with the left
null vector w. The same few lines serve every kind of bifurcation, on every kind of solution.

References
----------
Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria (2000), chapters 3 and 4.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bifurc.bifurcations.normal_forms import Bordered, NormalForm, critical_mode
from bifurc.bifurcations.points import BifurcationPoint, entering_states
from bifurc.continuation import ContinuationPoint, NoSolution, correct, norm
from bifurc.lazy import lazy
from bifurc.numerics.linalg.matrices import CooMatrix, Vector
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution, SolutionProblem, adapted
from bifurc.problems.stability import LinearStability

_AT_REST = np.zeros(2)  # the parameters
_OVER_NOISE = 3  # a gradient is of use if it is so many times its noise


@dataclass(eq=False)
class CurvePoint:
    """A `CurveProblem` evaluated at one vector of unknowns."""

    problem: CurveProblem
    u: Array
    residual: Array
    jacobian: CooMatrix
    solution: Solution
    mode: Bordered

    @property
    def exponent(self) -> complex:
        return self.problem.critical_exponent(self.u)

    @lazy
    def form(self) -> NormalForm:
        return NormalForm(self.mode)

    @lazy
    def stability(self) -> LinearStability:
        """Of the exponents other than the critical ones."""
        return self.solution.stability.without(self.exponent)

    def moved(self, u: Array) -> CurvePoint:
        solution = self.solution.moved(self.problem.inner(u))
        copy = CurvePoint(self.problem, u, self.residual, self.jacobian, solution, self.mode)
        CurvePoint.form.share(self, copy)
        return copy


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveProblem:
    """The unknowns are those of `base`, with at most one more before the two parameters.

    That one is the frequency or angle on a Hopf or torus curve. On a curve of branch points within
    a face it is an unfolding term, zero on the curve, which makes the equations regular.

    Attributes
    ----------
    exponent
        The critical exponent; where it is an unknown, the largest that it has been.
    column, row
        The borders of the operator.
    crossing
        On a curve of branch points within a face, a direction of parameters across the curve.
    """

    kind: str
    base: SolutionProblem
    exponent: complex
    column: Vector
    row: Vector
    crossing: Array | None = None

    @property
    def precision(self) -> float:
        return self.base.precision

    @property
    def slides(self) -> bool:
        return self.base.slides

    @lazy
    def rotates(self) -> bool:
        return self.kind in ("hopf", "torus")

    @lazy
    def _extra(self) -> int:
        return int(self.rotates or self.crossing is not None)

    def inner(self, u: Array) -> Array:
        """The entries that belong to `base`."""
        return np.concatenate((u[:-3], u[-2:])) if self._extra else u

    def outer(self, inner: Vector, extra: complex) -> Vector:
        """The inverse of `inner`. `extra` counts only if there is such an unknown."""
        return np.concatenate((inner[:-2], [extra], inner[-2:])) if self._extra else inner

    def critical_exponent(self, u: Array) -> complex:
        return 1j * float(u[-3]) if self.rotates else self.exponent

    def scale(self, u: Array) -> Array:
        extra = {"hopf": 0.15 * self.exponent.imag, "torus": 0.25}.get(self.kind, 1.0)
        return self.outer(self.base.scale(self.inner(u)), extra)

    @lazy
    def fixed_scale(self) -> Array:
        return self.outer(self.base.fixed_scale, np.inf)

    def tightened(self) -> Self:
        return self if self.base.accuracy == "tight" else replace(self, base=self.base.tightened())

    @lazy
    def _released(self) -> SolutionProblem:
        return replace(self.base, pinned=False) if self.base.coords.face.is_boundary else self.base

    def linearize(self, u: Array) -> CurvePoint:
        inner, size, exponent = self.inner(u), self.base.size, self.critical_exponent(u)
        if self.rotates and not 0 < exponent.imag < (np.pi if self.kind == "torus" else np.inf):
            raise NoSolution("its frequency vanishes")
        solution = self.base.linearize(inner)
        mode = Bordered(solution, exponent, self.column, self.row)
        whole = solution if self._released is self.base else self._released.linearize(inner)
        gradient = self._gradient(whole, mode, np.concatenate((mode.right, _AT_REST)))
        (rows, columns, values, _), residual = solution.jacobian, solution.residual
        if self._extra:
            columns = columns + (columns >= size)
        jacobian = CooMatrix(rows, columns, values, (size, len(u)))
        if self.rotates:
            gradient = self.outer(gradient, 1j * mode.slope)
            tests, below = [mode.g.real, mode.g.imag], [gradient.real, gradient.imag]
        elif self.crossing is None:
            tests, below = [mode.g], [gradient]
        else:  # at a branch point, a change of parameter can be answered by a change of state
            answer = mode.solve(-(solution.jacobian @ np.append(np.zeros(size), self.crossing)))
            second = self._gradient(whole, mode, np.append(answer[:-1], self.crossing))
            tests = [mode.g, answer[-1]]
            below = [self.outer(gradient, 0), self.outer(second, 0)]
            residual = residual + u[-3] * self.column
            jacobian = jacobian.with_column(self.column, size)
        for row in below:
            jacobian = jacobian.with_row(row)
        return CurvePoint(self, u, np.concatenate((residual, tests)), jacobian, solution, mode)

    def _gradient(self, solution: Solution, mode: Bordered, right: Vector) -> Vector:
        """Of a test function g, by all unknowns of `base`.

        Mixed derivatives commute, so one difference of the Jacobian along `right` gives all of it.
        Its error only slows Newton's method a little; the residual is exact.
        """
        if right.dtype.kind == "c":
            parts = (self._gradient(solution, mode, p.copy()) for p in (right.real, right.imag))
            return next(parts) + 1j * next(parts)
        length = norm(right, mode.whole_scale)
        if length == 0:
            return 0 * right
        step = self.base.difference_step / length
        ahead, behind = self._released.linearize(solution.u + step * right), solution
        if self.base.accuracy == "tight":
            behind, step = self._released.linearize(solution.u - step * right), 2 * step
        rows, columns, values, (height, width) = ahead.jacobian
        slopes = (behind.jacobian.values - values) / step
        return CooMatrix(columns, rows, slopes, (width, height)) @ mode.left

    def adapt(self, point: ContinuationPoint) -> ContinuationPoint:
        if self.crossing is not None:
            if abs(point.u[-3]) > 1e-6:
                raise NoSolution("the branch point does not persist when both parameters change")
            along = point.tangent[-2:] / point.scale[-2:]
            crossing = np.array([-along[1], along[0]]) / np.hypot(*along) * point.scale[-2:]
            point = replace(point, problem=replace(self, crossing=crossing))
        return adapted(point)

    def renewed(self, point: CurvePoint) -> Self:
        column, row = point.mode.borders()
        exponent = max(self.exponent, point.exponent, key=abs)
        base = self.base.renewed(point.solution)
        if self.kind == "fold" and point.solution.period is not None and not base.system.is_map:
            if self._is_flat(point):
                base = base.tightened()
            elif base.accuracy == "tight":
                base = replace(base, accuracy="tracing")
        return replace(self, base=base, exponent=exponent, column=column, row=row)

    def _is_flat(self, point: CurvePoint) -> bool:
        """Whether a fold is so slight that the noise of a difference would turn the tangent round.

        It is, for a long way before its curve ends at a generalized Hopf point or flip.
        """
        noise = self.base.tracing_tolerance / self.base.difference_step
        with suppress(NoSolution):
            return abs(point.form.quadratic.value) < _OVER_NOISE * noise
        return False

    def carried(self, tangent: Array, point: CurvePoint) -> Array:
        return self.outer(self.base.carried(self.inner(tangent), point.solution), tangent[-3])

    def remeshed(self, point: CurvePoint, border: Array) -> tuple[Self, Array, Array] | None:
        remeshed = self.base.remeshed(point.solution, self.inner(border))
        if remeshed is None:
            return None
        base, u, carried = remeshed
        column, row = critical_mode(base.linearize(u), point.exponent).borders()
        problem = replace(self, base=base, column=column, row=row)
        return problem, self.outer(u, point.u[-3]), self.outer(carried, border[-3])


def curve_problem(kind: str, mode: Bordered) -> tuple[CurveProblem, Array]:
    """The problem for a curve through or beside the mode's solution, and its unknowns there."""
    base, u = mode.solution.problem.freeing((0, 1), mode.solution.u)
    column, row = mode.borders()
    problem = CurveProblem(kind=kind, base=base, exponent=mode.exponent, column=column, row=row)
    return problem, problem.outer(u, mode.exponent.imag)


def start_curve(point: BifurcationPoint) -> ContinuationPoint:
    """The point of the curve through a bifurcation that was found with one parameter varying."""
    [varied] = point.solution.problem.varying
    problem, u = curve_problem(point.kind, point.form.mode)
    if point.kind == "branch_point" and not entering_states(point.form).any():
        problem = replace(problem, crossing=np.eye(2)[varied] * problem.scale(u)[-2:])
        u = problem.outer(u, 0.0)
    border = np.zeros(len(u))
    border[-1 - varied] = 1.0
    return problem.adapt(correct(problem, u, border, problem.scale(u)))
