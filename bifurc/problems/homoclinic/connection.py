"""An orbit that leaves one equilibrium and tends to the same one, or to another."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bifurc.lazy import lazy
from bifurc.numerics.ode.field import Array, Integers
from bifurc.numerics.ode.segments import Segments
from bifurc.problems.homoclinic.saddle import Saddle
from bifurc.problems.periodic.floquet import subdivided
from bifurc.problems.periodic.shooting import FINE_PIECES
from bifurc.problems.solution import Solution
from bifurc.problems.stability import Eigenvalues, Exponents

if TYPE_CHECKING:
    from bifurc.problems.homoclinic.projection import ConnectionProblem

_EXTREMES_ALIKE = 2e-3  # of the swing, in two computations of one orbit
_DEEP_TROUGH = 1e-6  # of its swing: a state that falls so low has all but reached the boundary
_OVER_TOLERANCE = 10  # the errors of integration add up along the orbit


@dataclass(eq=False)
class Connection(Solution):
    """A connecting orbit. Its exponents are the eigenvalues of the equilibrium that it leaves.

    Attributes
    ----------
    blocks
        Shape (m, n, n): the derivative of each segment's end by its start.
    source, target
        The equilibria that it leaves and reaches.
    """

    problem: ConnectionProblem
    flow: Segments
    blocks: Array
    source: Saddle
    target: Saddle

    stability_type = Eigenvalues

    @lazy
    def exponents_by_part(self) -> tuple[Exponents, Exponents]:
        absent = self.problem.coords.face.parts[1]
        across = np.linalg.eigvals(self.source.linearization[1][np.ix_(absent, absent)])
        return self.source.eigenvalues, across.astype(complex)

    def neutral_band_for(self, spectrum: list[complex]) -> float:
        return self.problem.precision * 1e-3 * max(map(abs, spectrum))

    @property
    def rest_states(self) -> Array:
        """The independent states of `source` and `target`, after Newton's last correction."""
        return self.problem.rest_states(self.u)

    @lazy
    def extremes(self) -> Array:
        return self._with_equilibria(self.flow.extremes)

    def falls_below(self, level: float, states: Integers) -> bool:
        """Between its ends, since an equilibrium may lie on the boundary."""
        return bool((self.flow.extremes[0, states] < level).any())

    def sharp_extremes(self) -> Array:
        problem, starts = self.problem, self.states[:-1]
        pieces = subdivided(starts, problem.spans(self.u), [FINE_PIECES] * len(starts))
        return self._with_equilibria(problem.run(*pieces, self.parameters).extremes)

    def _with_equilibria(self, extremes: Array) -> Array:
        ends = self.problem.system.reduction.expand(self.rest_states, self.parameters)
        rows = np.vstack([extremes, ends])
        extremes = np.array([rows.min(axis=0), rows.max(axis=0)])
        running = np.array(self.problem.winding or 0) != 0
        return self.problem.system.structure.lattice.whole_turn(extremes, running)

    @lazy
    def signature(self) -> tuple[Array, Array]:
        box = self.problem.system.reduction.select(self.extremes)
        rows, slack = np.vstack([box, self.rest_states[0]]), _EXTREMES_ALIKE * self.problem.swings
        values, slack = self.problem.system.lattice.embedded(rows, slack)
        return values.ravel(), np.tile(slack, 3)

    @property
    def family(self) -> tuple[str, int | None, bytes, tuple[int, ...]]:
        shape = f"connection of {self.problem.equilibria}, central: {self.problem.is_central}"
        return shape, *super().family[1:]

    @lazy
    def times(self) -> Array:
        return np.append(0.0, self.problem.durations(self.u).cumsum())

    @property
    def leading(self) -> tuple[complex, complex]:
        """The unstable and the stable eigenvalue of a saddle that are nearest to the axis."""
        count = self.problem.unstable
        return complex(self.source.eigenvalues[count - 1]), complex(self.source.eigenvalues[count])

    @property
    def slowest(self) -> complex:
        """The eigenvalue of either end nearest to the axis, but for a saddle-node's zero."""
        values = np.append(self.source.eigenvalues, self.target.eigenvalues)
        values = values[np.abs(values.real).argsort()][2 * self.problem.is_central :]
        return complex(values[0]) if len(values) else complex(np.inf)

    @property
    def type(self) -> str:
        if self.problem.is_central:
            return "saddle_node"
        if self.problem.equilibria > 1:
            return "heteroclinic"
        return "saddle_focus" if any(value.imag for value in self.leading) else "saddle"

    @property
    def saddle_quantity(self) -> float | None:
        """The sum of the leading real parts. Cycles beside the orbit can be stable if negative."""
        is_defined = self.type in ("saddle", "saddle_focus")
        return sum(value.real for value in self.leading) if is_defined else None

    @property
    def is_at_threshold(self) -> bool:
        """Whether its equilibrium lies on the boundary, where a state neither grows nor dies out.

        Strictly, the orbit then belongs to a saddle that is as near as the trough of that state.
        """
        vanishing = self.problem.coords.face.logarithmic & (self.source.state == 0)
        return self.problem.is_central and bool(vanishing.any())

    @property
    def central_margin(self) -> float:
        """Positive while the orbit returns to a saddle-node on the side opposite to its way out."""
        left = self.source.central_mode[2]
        leaving = left @ self.source.offsets(self.states[0])
        arriving = np.sign(leaving) * (left @ self.target.offsets(self.states[-1]))
        if self.is_at_threshold:
            return float(np.log(_DEEP_TROUGH / max(abs(float(arriving)), 1e-300)))
        return float(-arriving / np.linalg.norm(self.target.offsets(self.states[-1])))

    @property
    def least_error(self) -> float:
        """Of the varied parameters: what no comparison of two solutions would show."""
        problem, n = self.problem, self.problem.system.size
        varying = list(problem.varying)
        sizes = problem.system.widths[varying] + np.abs(self.parameters[varying])
        error = _OVER_TOLERANCE * problem.tightened().tolerance * sizes.max()
        if self.is_at_threshold:
            gradient, (_, right, left) = self.source.central_gradient(), self.source.central_mode
            trough = self.source.displaced(right * (left @ self.target.offsets(self.states[-1])))
            drift = gradient[:n] @ (trough - self.source.state)
            error += abs(drift) / np.abs(gradient[n:][varying]).max()
        return float(error)

    @property
    def ways_out(self) -> int:
        """The number of unstable directions, besides the one along which the orbit leaves."""
        across = self.exponents_by_part[1].real > self.neutral_band
        return self.problem.leaving_dimension - 1 + int(across.sum())
