"""Special points, and their type from the normal form."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bifurc.bifurcations.normal_forms import Coefficient, NormalForm, critical_mode, generic_vector
from bifurc.continuation import NoSolution
from bifurc.lazy import lazy
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution
from bifurc.systems.structure.faces import Mask

KINK = "the branch turns at a kink in the equations"

OVER_ROUNDING = 1e3  # tolerances: a coefficient that is a smaller share of its terms is zero
_PLAINLY_NONZERO = 1e-3  # of an ordinary coefficient; a smaller one is computed again nearby
STEADY = 0.1  # and is believed if it then changes by less than this share
_LARGEST_ERROR = 1e-6  # in longest steps, of a point that has been located
_OVER_ERRORS = 30  # two points are the same only within so many times their estimated errors
_SAME_FREQUENCY = 1e-3  # and if their critical exponents differ by less than this share
_UNRESOLVED = 0.01  # between the critical exponent and the nearest of the discrete equations
_RESONANT = 1e-6  # radians, between a torus point's angle and a third or a quarter of a turn


@dataclass(eq=False)
class BifurcationPoint:
    """A bifurcation, or a marked solution.

    Attributes
    ----------
    error
        An estimate of the absolute error of the varied parameters.
    exponent
        The critical exponent, on the upper half of the imaginary axis.
    tangent, speed
        The branch's tangent there, and how fast the critical real part changes along it.
    multiple
        Whether several exponents cross together, as symmetry can make them.
    turns
        Whether the branch on which it was found turns back there.
    followed
        Whether the branches that leave from it are accounted for.
    trouble
        What could not be resolved about it.
    """

    kind: str
    solution: Solution
    error: float
    exponent: complex = 0j
    tangent: Array | None = None
    speed: float = 0.0
    multiple: bool = False
    type: str | None = None
    direction: str | None = None
    coefficients: dict[str, float] = field(default_factory=dict)
    turns: bool = False
    followed: bool = False
    trouble: str | None = None

    @lazy
    def form(self) -> NormalForm:
        return NormalForm(critical_mode(self.solution, self.exponent))

    def can_bear(self, solution: Solution) -> bool:
        """Whether a solution on a branch born here has the stability that the normal form implies.

        It inherits the other exponents, and the critical one is unstable if the deciding
        coefficient is positive. If it has not, a bifurcation lies between the two.
        """
        if self.type in (None, "degenerate"):
            return True
        inherited = self.solution.stability.without(self.exponent).possible_counts
        if self.direction:
            least = most = int(self.direction == "backward")
        elif self.type == "transcritical" or self.turns:  # then it depends on the side
            least, most = 0, 1
        else:
            least = most = int(self.coefficients["cubic"] > 0)
        found = solution.stability.possible_counts
        return found[0] <= inherited[-1] + most and inherited[0] + least <= found[-1]

    def is_same(self, other: BifurcationPoint) -> bool:
        """Whether both are one point, computed twice."""
        if self.kind != other.kind or self.solution.family != other.solution.family:
            return False
        gap = np.abs(self.solution.parameters - other.solution.parameters)
        slack = (
            _OVER_ERRORS * (self.error + other.error) + 1e-7 * self.solution.problem.system.widths
        )
        alike = abs(self.exponent - other.exponent) <= _SAME_FREQUENCY * abs(self.exponent)
        near = alike and bool((gap <= slack).all())
        return near and self.solution.is_same(other.solution, singular=True)


def entering_states(form: NormalForm) -> Mask:
    """The absent states that the critical eigenvector brings in."""
    problem = form.mode.solution.problem
    sizes = np.abs(problem.coordinates(form.vector / form.mode.scale)).max(axis=0)
    absent = problem.coords.face.absent
    return absent & (sizes > 1e-9 * sizes[absent].max(initial=0.0)) & (sizes > 1e-13)


def enters_domain(form: NormalForm) -> bool:
    """Whether the branch that the eigenvector starts has no negative absent state."""
    problem, entering = form.mode.solution.problem, entering_states(form)
    if not entering.any():
        return True
    scaled = problem.coordinates(form.vector / form.mode.scale)[:, entering]
    return not form.mode.exponent and bool(scaled.min() > -1e-9 * scaled.max())


def nudged(form: NormalForm, error: float) -> NormalForm:
    """The normal form at a solution moved by more than its likely error. Exact zeros stay."""
    solution = form.mode.solution
    problem, u = solution.problem, solution.u
    change = 0.1 * problem.scale(u) * generic_vector(len(u), 2)
    change[: problem.size] += form.vector.real  # the direction in which a point is least certain
    change = np.clip(
        max(1e3 * problem.precision, 100 * error) * change, -10 * np.abs(u), 10 * np.abs(u)
    )
    return NormalForm(critical_mode(problem.linearize(u + change), form.mode.exponent))


def _is_nonzero(
    form: NormalForm,
    coefficient: Callable[[NormalForm], Coefficient],
    usual: float,
    error: float = 0.0,
) -> bool:
    """Whether a coefficient stands out from rounding and from the error of the point itself.

    `usual` is the size of an ordinary coefficient, and `error` the point's, in longest steps.
    """
    value, terms = coefficient(form)
    if (
        not abs(value.real)
        > OVER_ROUNDING * form.mode.solution.problem.tightened().tolerance * terms
    ):
        return False
    if abs(value.real) > _PLAINLY_NONZERO * max(usual, terms):
        return True
    again = coefficient(nudged(form, error)).value.real
    return abs(abs(again) - abs(value.real)) < STEADY * abs(value.real)


def crosses_kink(form: NormalForm) -> bool:
    """Whether second derivatives along a trajectory miss the impulse that a kink gives them."""
    solution, direction = form.mode.solution, form.vector.real
    if solution.period is None or not solution.problem.system.has_kinks:
        return False
    problem, step = solution.problem.tightened(), np.zeros(len(solution.u))
    step[: len(direction)] = 1e-3 * direction
    ahead, behind = (problem.linearize(solution.u + s).operator(0j) for s in (step, -step))
    exact = (
        solution.derivatives_along(np.array([[direction, 0 * direction]]))[0, 0] / form.mode.scale
    )
    measured = (ahead @ direction - behind @ direction) / 2e-3 / form.mode.scale
    return bool(np.abs(measured - exact).max() > 1e-3 * np.abs(exact).max() + 1e-6)


def classify(point: BifurcationPoint) -> None:
    """Fill in the type, the direction and the coefficients of a bifurcation in one parameter."""
    if point.trouble:
        point.type = "degenerate"
        return
    if point.multiple:
        point.type = "degenerate"
        point.trouble = "several exponents cross there together, so no simple normal form applies"
        return
    try:
        _classify(point, point.form)
    except NoSolution as failure:
        point.type, point.trouble = "degenerate", f"its normal form cannot be computed: {failure}"


def _classify(point: BifurcationPoint, form: NormalForm) -> None:
    solution = point.solution
    usual = max(solution.stability.typical_rate, abs(point.speed))
    deciding = None
    if crosses_kink(form):
        if point.kind == "fold":
            return
        raise NoSolution("the solution crosses a kink in the equations")
    if solution.period is not None and not abs(form.mode.g) < _UNRESOLVED * abs(form.mode.slope):
        if point.kind == "fold":
            return
        raise NoSolution("the mesh does not resolve the critical perturbation")
    if not point.exponent:
        point.coefficients["quadratic"] = float(form.quadratic.value.real / form.length)
        from_its_side = point.turns and point.kind == "branch_point"
        # What is left of the critical exponent tells how far along the branch the point is off.
        error = min(solution.least_exponent / (abs(point.speed) + 1e-300), _LARGEST_ERROR)
        # On a canard the coefficient cannot be checked nearby, but it is half the crossing's speed.
        is_confirmed = (
            point.kind == "fold"
            and solution.period is not None
            and (0.25 < abs(form.quadratic.value.real) / (abs(point.speed) + 1e-300) < 1)
        )
        if is_confirmed or (
            not from_its_side and _is_nonzero(form, lambda f: f.quadratic, usual, error)
        ):
            deciding = form.quadratic.value.real
            point.type = "transcritical" if point.kind == "branch_point" else None
    if deciding is None and point.kind != "fold":
        point.coefficients["cubic"] = float(form.cubic.value.real / form.length**2)
        if _is_nonzero(form, lambda f: f.cubic, usual):
            deciding = form.cubic.value.real
            criticality = "supercritical" if deciding < 0 else "subcritical"
            point.type = criticality if point.exponent else "pitchfork"
    if not all(map(math.isfinite, point.coefficients.values())):
        point.coefficients.clear()
        raise NoSolution("the equations are not smooth enough there")
    if deciding is None:
        point.type = "degenerate"
    elif point.kind == "branch_point" and is_threshold(form):
        point.direction = "forward" if deciding < 0 else "backward"
    if (
        point.kind == "torus"
        and min(abs(point.exponent.imag - 2 * math.pi / k) for k in (3, 4)) < _RESONANT
    ):
        point.type, point.trouble = (
            "degenerate",
            "it is a strong resonance, where no torus need appear",
        )


def is_threshold(form: NormalForm) -> bool:
    """Whether infection invades there."""
    infected = form.mode.solution.problem.system.infected
    return bool((entering_states(form) & infected).any()) and enters_domain(form)
