"""Finding solutions at fixed parameter values, from a rough guess or none."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifurc.continuation import NoSolution, converge
from bifurc.diagrams.search.guesses import PERIODS_SIMULATED, Guesses, most_starts
from bifurc.diagrams.search.recurrences import Nodes, Simulator
from bifurc.errors import ComputationError
from bifurc.numerics.ode.field import Array
from bifurc.problems.setup import coordinates_on, pose, settle
from bifurc.problems.solution import Solution, SolutionProblem
from bifurc.systems.coordinates import Coordinates
from bifurc.systems.structure.faces import MOST_FACES, Face
from bifurc.systems.system import System


class Start(NamedTuple):
    """A solution, and whether it took the search to find it."""

    solution: Solution
    searched: bool


class SolutionFinder:
    """Looks for solutions on every face, and remembers what went wrong."""

    def __init__(
        self, system: System, max_period: int, tick: Callable[[], None], effort: float = 1.0
    ) -> None:
        self.system, self.max_period, self._tick = system, max_period, tick
        self._effort = effort * system.settings.effort
        self._random = np.random.default_rng(system.settings.seed)
        self._runs = self._blow_ups = 0
        self.degenerate = False

    def at(self, values: Array, face: Face, *, search: bool) -> list[Start]:
        """The distinct solutions found on one face. Without `search`, at most one."""
        search = search and not self.system.faces.is_affine(face)
        coords, found, starts = coordinates_on(self.system, face), list[Solution](), list[Start]()
        simulator = Simulator(self.system, coords, values)
        guesses = Guesses(simulator, found, self._random, self._effort)
        # Multipliers of a cycle that crosses a jump would be wrong.
        longest = self.max_period if search and not self.system.forcing.jumps_with_state else 0
        sources = [guesses.own(longest), guesses.scattered()]
        if search:
            sources.append(guesses.simulated(longest))
        for source in sources:
            while (search or not found) and (nodes := next(source, None)):
                self._tick()
                solution = self._solve(coords, values, nodes, known=found)
                for new in self._with_halves(solution) if solution else ():
                    if not any(_is_same(new, old) for old in found):
                        found.append(new)
                        starts.append(Start(new, searched=source is not sources[0]))
        self._runs += simulator.runs
        self._blow_ups += simulator.blow_ups
        return starts

    def _solve(
        self, coords: Coordinates, values: Array, nodes: Nodes, *, multiple: int = 1,
        known: Sequence[Solution] = (),
    ) -> Solution | None:  # fmt: skip
        """The solution that a guess leads to, if it is new, isolated and inside the domain."""
        try:
            problem, guess = pose(self.system, coords, values, *nodes, multiple=multiple)
        except NoSolution:
            return None
        # A long stretch of trajectory is either nearly a solution, or costly and hopeless.
        trials = 40 if nodes.starts is None else 30 if problem.node_count <= 2 else 8
        try:
            u, rough = converge(replace(problem, accuracy="rough"), guess, most_trials=trials)
            if any(_is_same(old, rough.moved(u)) for old in known):
                return None
            solution = settle(problem, u)
            if _is_simpler(solution) or not solution.is_inside_domain():
                return None
            if not _is_singular(solution):
                return solution
            self.degenerate = True
        except NoSolution:
            self.degenerate = self.degenerate or (
                problem.node_count <= 2 and _rests_at(problem, guess)
            )
        return None

    def _with_halves(self, solution: Solution) -> list[Solution]:
        """A cycle, preceded by those from which it seems to have doubled, with their multiples."""
        if solution.problem.on != "cycle":
            return [solution]
        if solution.exponents[0].real > 0:
            return []  # a chance return in chaos, which holds such cycles without number
        chain = [solution]
        while len(chain) < 6 and (half := self._half(chain[0])):
            chain.insert(0, half)
        return [
            replace(cycle, problem=replace(cycle.problem, multiple=2**doublings))
            for doublings, cycle in enumerate(chain)
            if 2**doublings <= self.max_period
        ]

    def _half(self, whole: Solution) -> Solution | None:
        period, early = whole.period or 0.0, whole.times < 0.499 * (whole.period or 0.0)
        if early.sum() < 3:
            return None
        nodes = Nodes(whole.states[early], np.append(whole.times[early], period / 2))
        half = self._solve(whole.problem.coords, whole.parameters, nodes)
        return half if half and abs(2 * (half.period or 0.0) / period - 1) < 0.2 else None

    def has_isolated(self, solutions: list[Solution]) -> bool:
        """Whether any of these is more than the corner of a continuum of solutions."""
        return any(
            not self.degenerate or solution.least_exponent > 3 * solution.neutral_band
            for solution in solutions
        )

    def text(self, search: bool) -> str:
        """How solutions were looked for at each set of parameter values."""
        faces = len(self.system.faces.all) - 1
        where = f", inside the domain and on {faces} of its boundaries" if faces else ""
        if not search:
            return (
                f"Newton's method from the initial state{where}. The search for other solutions "
                "was off."
            )
        returns = (
            f"from close returns of period up to {self.max_period} in trajectories of "
            f"{PERIODS_SIMULATED} periods"
            if self.system.forced
            else "from the rest points and cycles that trajectories settle on"
        )
        return (
            f"Newton's method from the initial state, from random states, and {returns}, with up "
            f"to {most_starts(self.system, self._effort)} seeded starts of each sort{where}. No "
            "search proves that nothing is left."
        )

    def warnings(self) -> list[str]:
        found = []
        if self.degenerate:
            found.append(
                "Some solutions are not isolated, or have an eigenvalue that is exactly zero. "
                "They are left out."
            )
        if len(self.system.faces.all) > MOST_FACES:
            found.append(
                f"The domain has many invariant boundaries; only {MOST_FACES} were searched."
            )
        return found

    def explain_nothing(self) -> ComputationError:
        """Why no usable solution was found."""
        what = "periodic orbit" if self.system.forced else "equilibrium"
        if self.degenerate:
            return ComputationError(
                "The model has no isolated solutions: they form a continuum, so which one is "
                "reached depends on the initial state and there is no branch to follow. In an "
                "epidemic model this happens without births or loss of immunity. It can still be "
                "simulated."
            )
        if self._runs and self._blow_ups >= self._runs / 2:
            return ComputationError(
                f"No {what} was found, and trajectories blow up or reach states where the "
                "equations are undefined. Check the signs in the equations, and the initial values."
            )
        return ComputationError(
            f"No {what} was found inside the domain. Give a nearer guess under [initial], try "
            "other parameter values, or simulate the model to see what it does."
        )


def _is_same(one: Solution, other: Solution) -> bool:
    return one.is_same(other)


def _is_simpler(solution: Solution) -> bool:
    """Whether it is really a solution of shorter period gone round again, or an equilibrium."""
    collapse = solution.collapse()
    return collapse is not None and collapse.size < 1e-4


def _is_singular(solution: Solution) -> bool:
    """Whether the solution has a zero exponent within its face."""
    within = solution.exponents_by_part[0]
    return bool((np.abs(within) <= 3 * solution.neutral_band).any())


def _rests_at(problem: SolutionProblem, u: Array) -> bool:
    """Whether a guess at which Newton's method fails is a solution already."""
    try:
        solution = problem.linearize(u)
        terms = solution.jacobian.row_sizes(solution.problem.scale(u))
        return bool((np.abs(solution.residual) <= 1e-7 * terms).all()) and _is_singular(solution)
    except NoSolution:
        return False
