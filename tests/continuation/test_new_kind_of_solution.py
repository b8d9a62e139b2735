"""A new kind of solution in one file: the curve of cycles of one period, in two parameters.

It wraps the problem for a cycle, adds one equation, and is handed to the unchanged tracer.
"""

from dataclasses import dataclass, replace

import numpy as np
from pytest import approx

import bifurc
from bifurc.bifurcations.detector import Detector
from bifurc.continuation import correct
from bifurc.diagrams.branch_set import BranchSet
from bifurc.diagrams.to_results import assemble, problem_for
from bifurc.diagrams.tracing.window import Window
from bifurc.problems.solution import adapted
from bifurc.progress import silent
from bifurc.systems.validation import solvable_system


@dataclass(frozen=True, eq=False)
class ConstantPeriod:
    """The equations of `base`, a cycle with two varying parameters, and T(u) = period."""

    base: object
    period: float

    def __getattr__(self, name):  # precision, scale and the like are the cycle's
        return getattr(self.base, name)

    def linearize(self, u):
        cycle, durations = self.base.linearize(u), self.base.durations(u)
        gradient = np.zeros(len(u))
        self.base.stretches(gradient)[:] = durations
        residual = np.append(cycle.residual, durations.sum() - self.period)
        return replace(cycle, residual=residual, jacobian=cycle.jacobian.with_row(gradient))

    def tightened(self):
        return self if self.accuracy == "tight" else replace(self, base=self.base.tightened())

    def adapt(self, point):
        return adapted(point)

    def renewed(self, cycle):
        return replace(self, base=self.base.renewed(cycle))

    def remeshed(self, cycle, border):
        found = self.base.remeshed(cycle, border)
        return found and (replace(self, base=found[0]), *found[1:])


def test_the_curve_of_constant_period_is_the_ellipse_that_was_planted():
    """The cycle has radius sqrt(a), and frequency 1 + (a - 1)^2 + 2 b^2."""
    model = bifurc.Model(
        equations={"x": "(a - s)*x - w*y", "y": "(a - s)*y + w*x"},
        definitions={"s": "x^2 + y^2", "w": "1 + (s - 1)^2 + 2*b^2"},
        parameters={"a": 1.3, "b": 0.2}, initial={"x": 1, "y": 0}, nonnegative=[],
    )  # fmt: skip
    [cycle] = [found for found in bifurc.solve(model).solutions if found.on == "cycle"]
    ranges = {"a": (0.1, 2.0), "b": (-1.0, 1.0)}
    system = solvable_system(model, ranges)
    fixed, u = problem_for(system, cycle)
    base, u = fixed.freeing((0, 1), u)
    problem = ConstantPeriod(base, 2 * np.pi / 1.17)
    start = adapted(correct(problem, u, np.eye(len(u))[-1], problem.scale(u)))

    curves = BranchSet(Window(dict(enumerate(ranges.values())), marks=[(1, 0.0)]), silent)
    curves.trace(start, Detector("constant_period"), "start")
    result = assemble(curves, system)

    [curve] = result["branches"]
    a, b = curve.parameters["a"], curve.parameters["b"]
    assert (curve.kind, curve.on, curve.ends[1].reason) == ("constant_period", "cycle", "closed")
    assert (a - 1) ** 2 + 2 * b**2 == approx(0.17, abs=1e-6)
    assert curve.period == approx(problem.period, rel=1e-7)
    assert curve.spectrum[:, 0].real == approx(-2 * a * problem.period, rel=1e-3)
    marked = sorted(mark.parameters["a"] for mark in result["marks"])
    assert marked == approx([1 - 0.17**0.5, 1 + 0.17**0.5], abs=1e-9)
    assert result["warnings"] == ()
