"""What a periodic solution offers, however it is discretised.

A periodic solution is x(t + T) = x(t) + d, where the `advance` d is zero unless angles run round by
whole turns. `forced_orbit.py` and `limit_cycle.py` say what that means for a forced and for an
autonomous model: when two are the same, and when one is about to become a simpler one. A
discretisation supplies the equations, and the methods that are left abstract here.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from bifurc.lazy import lazy
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution, SolutionProblem
from bifurc.problems.stability import Multipliers

_NOISE_OVER_TOLERANCE = 5  # the error of an exponent, in tolerances of the integration
_SLOWEST_PACE = 1e-5


@dataclass(eq=False)
class PeriodicSolution(Solution):
    """A periodic solution, known at m nodes. Its stability is that of its multipliers."""

    problem: PeriodicProblem

    stability_type = Multipliers

    @property
    @abstractmethod
    def velocities(self) -> Array:
        """The rate of each independent state at each node, shape (m, n)."""

    @lazy
    def starts(self) -> Array:
        return self.problem.starts(self.u)

    def on_the_circle(self, extremes: Array) -> Array:
        """The extremes over a period, with the principal turn for each running angle."""
        if not (winding := self.problem.winding):
            return extremes
        return self.problem.system.structure.lattice.whole_turn(extremes, np.array(winding) != 0)

    def neutral_band_for(self, spectrum: list[complex]) -> float:
        # Dynamics that are slow beside the forcing are integrated all the more accurately.
        fast = self.problem.has_free_period or spectrum[-1].real < -1
        pace = 1.0 if fast else min(1.0, max(_SLOWEST_PACE, *map(abs, spectrum)))
        return _NOISE_OVER_TOLERANCE * self.problem.tracing_tolerance * pace


@dataclass(frozen=True, eq=False, kw_only=True)
class PeriodicProblem(SolutionProblem):
    """Equations for a periodic solution. The first m * n unknowns are the nodes' coordinates."""

    state_step = 0.35
    difference_step = 1e-4
    steps_in_range = 16

    @abstractmethod
    def starts(self, u: Array) -> Array:
        """The time of each node and last the period, shape (m + 1,); if forced, in its periods."""

    def stretches(self, change: Array) -> Array | float:
        """What a change of the unknowns adds to the logarithm of the time after each node."""
        return 0.0

    @property
    def precision(self) -> float:
        tracing = 1e-8 if self.system.is_map else 1e-5  # a map has no error of integration
        return {"rough": 1e-3, "tracing": tracing, "tight": 1e-9}[self.accuracy]

    @property
    def is_approximate(self) -> bool:
        return self.accuracy != "tight"

    @property
    def requested_tolerance(self) -> float:
        return self.system.settings.tolerance or self.usual_tolerance
