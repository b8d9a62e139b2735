"""What the continuation loop needs to know about a system of equations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol, Self

from bifurc.lazy import lazy
from bifurc.numerics.linalg.matrices import CooMatrix, norm
from bifurc.numerics.ode.field import Array


class NoSolution(ArithmeticError):
    """The equations cannot be evaluated or solved here. The message says why."""


class Linearization(Protocol):
    """At u (N + 1,), the residual F (N,) and its Jacobian (N, N + 1). A problem may attach more."""

    @property
    def u(self) -> Array: ...

    @property
    def residual(self) -> Array: ...

    @property
    def jacobian(self) -> CooMatrix: ...


class Problem(Protocol):
    """Equations F(u) = 0 with one more unknown than equations. The parameters are last in u.

    A problem may also have a `quick_residual`: see `broyden.py`.
    """

    @property
    def precision(self) -> float:
        """The size of a Newton correction, in units of `scale`, at which to stop."""

    @property
    def slides(self) -> bool:
        """Whether `adapt` shifts what the unknowns mean, so that earlier tangents do not fit."""

    @property
    def fixed_scale(self) -> Array:
        """Like `scale`, but not growing with u. Infinite for an unknown whose scale never does."""

    def linearize(self, u: Array) -> Linearization:
        """Evaluate F and its Jacobian, or raise `NoSolution`."""

    def scale(self, u: Array) -> Array:
        """For each unknown, how far it may move in the longest step if it alone moves."""

    def adapt(self, point: ContinuationPoint) -> ContinuationPoint:
        """The same solution with scales, mesh and so on renewed for the next step."""

    def tightened(self) -> Self:
        """The same equations, evaluated as accurately as is practical."""


@dataclass(eq=False)
class ContinuationPoint:
    """A solution on a branch, with a tangent of unit length in the units of `scale`.

    Attributes
    ----------
    linearization
        Whatever the problem's `linearize` returned, just before Newton's last correction.
    """

    problem: Problem
    u: Array
    tangent: Array
    scale: Array
    linearization: Any

    @classmethod
    def at(
        cls, problem: Problem, u: Array, tangent: Array, linearization: Any
    ) -> ContinuationPoint:
        scale = problem.scale(u)
        return cls(problem, u, tangent / norm(tangent, scale), scale, linearization)

    @lazy
    def normal(self) -> Array:
        """Its product with a vector is that vector's length along the tangent."""
        return self.tangent / (self.scale * self.scale)

    @lazy
    def speeds(self) -> list[float]:
        """The tangent in units of `scale`."""
        return (self.tangent / self.scale).tolist()

    @lazy
    def evaluation(self) -> Any:
        """The linearization moved to `u`, if it has a method `moved`, as a `Solution` does."""
        return self.linearization.moved(self.u)

    def reversed(self) -> ContinuationPoint:
        return ContinuationPoint(
            self.problem, self.u, -self.tangent, self.scale, self.linearization
        )
