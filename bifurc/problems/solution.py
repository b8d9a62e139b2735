"""What equilibria, forced orbits and cycles have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self, cast

import numpy as np

from bifurc.continuation import ContinuationPoint, Problem, correct
from bifurc.lazy import lazy
from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.linalg.matrices import CooMatrix, Vector
from bifurc.numerics.ode.field import Array, Integers
from bifurc.problems.stability import Exponents, LinearStability, by_falling_real_part
from bifurc.systems.coordinates import Coordinates
from bifurc.systems.system import System

# Relative errors of evaluating the equations. Below the finest, rounding takes over.
_TIGHT_TOLERANCE, _FINEST_TOLERANCE = 1e-11, 1e-13
_ROUGH_OVER_TRACING = 300  # enough to tell where a guess leads, at a fraction of the cost

# Two computations of one solution lie at a `distance` of about 1. Where the Jacobian is singular,
# as at a bifurcation, the states are less well determined.
SAME_SOLUTION, SAME_SINGULAR_SOLUTION = 10.0, 100.0
_PARAMETER_NOISE = 1e-7  # the share of its range that counts as a `distance` of 1

_ROUNDED_BELOW_ZERO = 1e-11  # the share of its size by which a state may be negative
MOST_REMESHINGS = 12  # in a row; each can halve a segment


@dataclass(eq=False)
class Solution(ABC):
    """A problem evaluated at one vector of unknowns: a solution, once the residual is small.

    Shapes below are for m nodes (1 for an equilibrium) and n independent states.

    Attributes
    ----------
    residual, jacobian
        F(u) and its derivative by all of u.
    """

    stability_type: ClassVar[type[LinearStability]]

    problem: SolutionProblem
    u: Array
    residual: Array
    jacobian: CooMatrix

    @lazy
    def parameters(self) -> Array:
        """All free parameters, whether this problem varies them or not."""
        return self.problem.parameters(self.u)

    @lazy
    def states(self) -> Array:
        """The independent states, one row for each node."""
        return self.problem.states(self.u)

    @lazy
    def sizes(self) -> Array:
        """The natural size of a change in each coordinate, one row for each node."""
        return self.problem.sizes(self.u)

    @property
    @abstractmethod
    def exponents_by_part(self) -> tuple[Exponents, Exponents]:
        """The exponents within the solution's face, and those of the states absent from it."""

    @abstractmethod
    def neutral_band_for(self, spectrum: list[complex]) -> float:
        """The real part below which one of these, its own exponents, cannot be told from zero."""

    @lazy
    def stability(self) -> LinearStability:
        within, across = self.exponents_by_part
        exponents = np.concatenate((within, across)) if len(across) else within
        exponents = by_falling_real_part(exponents)
        return self.stability_type(exponents, self.neutral_band_for(exponents.tolist()))

    @property
    def exponents(self) -> Exponents:
        return self.stability.exponents

    @property
    def least_exponent(self) -> float:
        return self.stability.least_exponent

    @property
    def neutral_band(self) -> float:
        return self.stability.neutral_band

    @property
    def speed_noise(self) -> float:
        """The scaled speed of a parameter along the branch below which its sign means nothing."""
        return 0.0

    @property
    @abstractmethod
    def extremes(self) -> Array:
        """The least value of each of the model's states, and in a second row the greatest.

        For a running angle they are the ends of the principal turn.
        """

    @property
    @abstractmethod
    def signature(self) -> tuple[Array, Array]:
        """Numbers that do not depend on the phase or turn, and how closely they should agree."""

    def operator(self, exponent: complex) -> CooMatrix:
        """The square linearization for a perturbation that grows with this exponent.

        It is singular exactly when the exponent is one of the solution's. Unlike `jacobian`, it
        lets absent states be perturbed too. This method and the next two serve normal forms, which
        a connecting orbit has not.
        """
        raise NotImplementedError

    def exponent_derivative(self, exponent: complex, vector: Vector) -> Vector:
        """Minus the derivative of `operator` by the exponent, applied to a vector."""
        raise NotImplementedError

    def derivatives_along(self, curves: Array) -> Array:
        """The exact second and third derivatives of the residual along parabolas.

        Each of the `curves` is a first and a second derivative of the unknowns, and each of the two
        results has a row for it. The second derivative is valid only along a straight line.
        """
        raise NotImplementedError

    @property
    def is_stable(self) -> bool:
        return self.stability.is_stable

    def sharp_exponents(self) -> Exponents:
        """All exponents, each to full accuracy."""
        return self.exponents

    @property
    def peaks(self) -> Array:
        """The largest size of each independent state. An angle's does not depend on its value."""
        system = self.problem.system
        lows, highs = system.reduction.select(self.extremes)
        return np.where(system.lattice.angles, system.typical, np.maximum(-lows, highs))

    def sharp_extremes(self) -> Array:
        """Like `extremes`, which for a periodic solution have only about five digits."""
        return self.extremes

    @property
    def period(self) -> float | None:
        return None

    @property
    def times(self) -> Array:
        """The time of each node, in the model's units."""
        return np.zeros(1)

    @property
    def starts(self) -> Array | None:
        """The `starts` with which `pose` gives this solution's own nodes."""
        return None

    def recorded_nodes(self) -> tuple[Array, Array]:
        """Times and states for a result, so close that the flow from each keeps to the solution."""
        return self.times, self.states

    def collapse(self) -> Collapse | None:
        """How near the solution is to being a simpler one."""
        return None

    def moved(self, u: Array) -> Solution:
        """The same evaluation, for unknowns that differ by a last small Newton correction."""
        copy = replace(self, u=u)
        Solution.stability.share(self, copy)
        return copy

    @property
    def solution(self) -> Solution:
        """Itself. On a curve of bifurcations, the solution is only part of the evaluation."""
        return self

    @property
    def family(self) -> tuple[str, int | None, bytes, tuple[int, ...]]:
        """Solutions of different families are never the same."""
        problem = self.problem
        multiple = None if problem.has_free_period else problem.multiple
        return problem.on, multiple, problem.coords.face.absent.tobytes(), problem.winding

    def distance(self, other: Solution) -> float:
        """From another of its family, in units of what two computations of one solution differ."""
        (own, slack), widths = self.signature, self.problem.system.widths
        shift = np.abs(self.parameters - other.parameters) / (_PARAMETER_NOISE * widths)
        return float(max((np.abs(own - other.signature[0]) / slack).max(), shift.max(initial=0.0)))

    def is_same(self, other: Solution, *, singular: bool = False) -> bool:
        """Whether both are one solution, computed twice; if `singular`, at a bifurcation."""
        limit = SAME_SINGULAR_SOLUTION if singular else SAME_SOLUTION
        return self.family == other.family and self.distance(other) < limit

    def domain_margins(self, *, sharp: bool = False) -> Array:
        """For each nonnegative state, negative if it falls below zero by more than rounding."""
        system, coords = self.problem.system, self.problem.coords
        lows, highs = self.sharp_extremes() if sharp else self.extremes
        sizes = np.abs(system.reduction.matrix) @ (coords.typical * ~coords.face.logarithmic)
        return (lows / (sizes + highs - lows + 1e-300))[system.bounded] + _ROUNDED_BELOW_ZERO

    def is_inside_domain(self) -> bool:
        return not self.falls_below(0.0, self.problem.system.bounded) or (
            self.domain_margins().min() >= 0
        )

    def falls_below(self, level: float, states: Integers) -> bool:
        """Whether any of the model's states with these indices does."""
        return _falls_below(self.extremes, states, level)


@small_kernel
def _falls_below(extremes: Array, states: Integers, level: float) -> bool:
    found = False
    for i in states:
        found |= extremes[0, i] < level
    return found


class Collapse(NamedTuple):
    """The distance from an orbit to one with a shorter period, or from a cycle to an equilibrium.

    Attributes
    ----------
    deviation
        A scaled vector that passes through zero where the two meet.
    divisor
        By how much the period would be shorter, or 0 for an equilibrium.
    size
        The largest entry of `deviation`.
    """

    deviation: Array
    divisor: int
    size: float


@dataclass(frozen=True, eq=False, kw_only=True)
class SolutionProblem(ABC):
    """Equations for one kind of solution on one face of the domain.

    The unknowns are the coordinates of each node, any others that the kind needs, and last the
    free parameters whose indices are in `varying`. The rest keep their `values`.

    Attributes
    ----------
    pinned
        Whether absent states are held at zero, which keeps the equations regular at a threshold.
    accuracy
        Enough to tell where a guess leads, to trace a branch, or to report a point.
    winding
        For a running solution, the turns of each of the model's states in one period; else empty.
    """

    on: ClassVar[str]  # what results call such a solution; the engine never branches on it
    has_free_period: ClassVar[bool] = False  # time can be shifted, so one multiplier is trivial
    slides: ClassVar[bool] = False
    state_step: ClassVar[float]  # the share of its size by which a state moves in the longest step
    usual_tolerance: ClassVar[float]  # the relative error of evaluating the equations
    difference_step: ClassVar[float]  # for a difference quotient, given that error; scaled
    steps_in_range: ClassVar[int]  # the fewest steps in which a parameter's range is crossed

    system: System
    coords: Coordinates
    values: Array
    varying: tuple[int, ...] = ()
    pinned: bool = True
    accuracy: Literal["rough", "tracing", "tight"] = "tracing"
    multiple: int | None = None
    winding: tuple[int, ...] = ()

    @property
    @abstractmethod
    def node_count(self) -> int: ...

    @property
    @abstractmethod
    def precision(self) -> float: ...

    @abstractmethod
    def linearize(self, u: Array) -> Solution: ...

    def adapt(self, point: ContinuationPoint) -> ContinuationPoint:
        return adapted(point)

    def carried(self, tangent: Array, solution: Any) -> Array:
        """A tangent of the problem before it was `renewed`, as a tangent of this one."""
        return tangent

    def remeshed(self, solution: Any, border: Array) -> tuple[Any, Array, Array] | None:
        """A better mesh, if there is one: its problem, its unknowns and `border` carried over."""
        return None

    def restarted(self, stalled: ContinuationPoint) -> ContinuationPoint | None:
        """The same solution discretised afresh, if that may help where the steps have given out."""
        return None

    @property
    def is_approximate(self) -> bool:
        """Whether `tightened` would evaluate the equations more accurately."""
        return False

    @property
    def requested_tolerance(self) -> float:
        return self.usual_tolerance

    @lazy
    def tracing_tolerance(self) -> float:
        """Within a very narrow range little changes, and noise must stay small beside that."""
        return max(self.requested_tolerance * self.system.narrowness, _FINEST_TOLERANCE)

    @lazy
    def tolerance(self) -> float:
        if self.accuracy == "tight":
            return max(min(_TIGHT_TOLERANCE, self.tracing_tolerance / 100), _FINEST_TOLERANCE)
        return self.tracing_tolerance * (_ROUGH_OVER_TRACING if self.accuracy == "rough" else 1)

    @lazy
    def size(self) -> int:
        """The number of equations."""
        return self.node_count * self.system.size

    def parameters(self, u: Array) -> Array:
        """All free parameters. They are last in u, so any mesh of the solution will do."""
        first = len(u) - len(self.varying)
        if self._all_vary:
            return u[first:]
        values = self.values.copy()
        for position, index in enumerate(self.varying, first):
            values[index] = u[position]
        return values

    def coordinates(self, u: Vector) -> Vector:
        """The part of a vector that belongs to the states, one row for each node."""
        return u[: self._state_count].reshape(self._shape)

    def states(self, u: Array) -> Array:
        return self.coords.states(u, self._shape)

    def stretch(self, states: Array) -> Array:
        """The derivative of each state by its unknown."""
        return self.coords.stretch(states)

    def sizes(self, u: Array) -> Array:
        return self.coords.sizes(u, self._shape)

    @lazy
    def _shape(self) -> tuple[int, int]:
        return self.node_count, self.system.size

    @lazy
    def _state_count(self) -> int:
        return self.node_count * self.system.size

    @lazy
    def _spread(self) -> float:
        """Makes the length of a step the root mean square of its changes in the states."""
        present = max(1, len(self.coords.face.parts[0]))
        return self.state_step * (self.node_count * present) ** 0.5

    def scale(self, u: Array) -> Array:
        scale = self.coords.sizes(u, times=self._spread)  # those after the states are replaced
        for position, (low, high) in enumerate(self._ranges, self.size):
            # A range of several decades is crossed in steps proportional to the parameter.
            width = min(high - low, 10 * abs(u.item(position))) if low * high > 0 else high - low
            scale[position] = width / self.steps_in_range
        return scale

    @lazy
    def fixed_scale(self) -> Array:
        """The states' sizes as the model suggests them, before any solution was known."""
        scale = np.full(self.size + len(self.varying), np.inf)
        sizes = np.where(self.coords.face.logarithmic, np.inf, self._spread * self.system.typical)
        self.coordinates(scale)[:] = sizes
        return scale

    @lazy
    def _all_vary(self) -> bool:
        return len(self.varying) == len(self.values)

    @lazy
    def _varying(self) -> Integers:
        return np.array(self.varying, np.int64)

    @lazy
    def _ranges(self) -> list[tuple[float, float]]:
        return [self.system.ranges[self.system.free[index]] for index in self.varying]

    @lazy
    def underflowing_states(self) -> Integers:
        """The indices, among all the model's states, of those whose troughs must be floats."""
        return self.system.reduction.kept[self.coords.face.logarithmic]

    @lazy
    def advance(self) -> Array:
        """x(t + T) - x(t), of the independent states: zero, unless angles run round."""
        system = self.system
        return (np.array(self.winding or 0) * system.structure.lattice.turns)[system.reduction.kept]

    def translated(self, u: Array, move: Array) -> tuple[Self, Array]:
        """The problem and the unknowns for the same solution in another turn of the angles."""
        moved = u.copy()
        self.coordinates(moved)[:] += move
        return self, moved

    def tightened(self) -> Self:
        return self if self.accuracy == "tight" else self._tight

    @lazy
    def _tight(self) -> Self:
        return replace(self, accuracy="tight")

    def freeing(self, varying: tuple[int, ...], u: Array) -> tuple[Self, Array]:
        """The same solution as a point of the problem in which these parameters vary."""
        values = self.parameters(u)
        problem = replace(self, values=values, varying=varying, accuracy="tracing")
        return problem, np.append(u[: self.size], values[list(varying)])

    def renewed(self, solution: Any) -> Self:
        """The problem with everything but its mesh fitted to this solution."""
        coords = self.coords.grown(self.system.reduction.select(solution.extremes))
        return self if coords is self.coords else self.in_coordinates(coords)

    def in_coordinates(self, coords: Coordinates) -> Self:
        """The problem with other sizes for the states of the same face."""
        return replace(self, coords=coords)


class Adaptive(Problem, Protocol):
    """A problem that `adapted` can renew. The methods are those of `SolutionProblem`."""

    def renewed(self, solution: Any) -> Self: ...

    def carried(self, tangent: Array, solution: Any) -> Array: ...

    def remeshed(self, solution: Any, border: Array) -> tuple[Self, Array, Array] | None: ...


def adapted(point: ContinuationPoint) -> ContinuationPoint:
    """Renew a point's problem, and then its mesh until that needs no more change."""
    evaluation = point.evaluation
    problem = cast(Adaptive, point.problem).renewed(evaluation)
    tangent = problem.carried(point.tangent, evaluation)
    point = ContinuationPoint.at(problem, point.u, tangent, point.linearization)
    point.evaluation = evaluation
    for _ in range(MOST_REMESHINGS):
        remeshed = problem.remeshed(point.evaluation, point.normal)
        if remeshed is None:
            break
        problem, u, border = remeshed
        count = len(evaluation.solution.problem.varying)
        heading = (point.tangent / point.scale)[-count:]
        point = correct(problem, u, border, problem.scale(u))
        # Where the nodes that remain hardly move, the parameters are the better guide.
        if heading @ (point.tangent / point.scale)[-count:] < -1e-5:
            point = point.reversed()
    return point


def solution_at(point: ContinuationPoint) -> Solution:
    """The solution at a point of a branch or of a curve."""
    return point.evaluation.solution
