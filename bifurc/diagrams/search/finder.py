"""Finding solutions at fixed parameter values, from a rough guess or none."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bifurc.continuation import NoSolution, converge
from bifurc.diagrams.search.guesses import PERIODS_SIMULATED, Guesses, most_starts
from bifurc.diagrams.search.homotopy import other_equilibria
from bifurc.diagrams.search.recurrences import Nodes, Simulator
from bifurc.errors import ComputationError
from bifurc.numerics.ode.field import Array
from bifurc.problems.periodic.limit_cycle import Cycle
from bifurc.problems.periodic.mesh import NODES_IN_A_CYCLE
from bifurc.problems.setup import coordinates_on, pose, settle
from bifurc.problems.solution import Solution, SolutionProblem
from bifurc.systems.coordinates import Coordinates
from bifurc.systems.structure.faces import MOST_FACES, Face
from bifurc.systems.structure.symmetries import Symmetry, symmetries
from bifurc.systems.system import System
from bifurc.threads import report_if_leading

LOOKING = "Looking for solutions"
NO_PROOF = "No search proves that nothing is left."

_NEARLY_DOUBLED = 0.7  # of its swing: how far a doubled cycle may be from itself half a period on
_TURNS = np.arange(2, 129)  # the numbers of times that a cycle may have been gone round
_PARTWAY = 0.382  # of one turn: no simple fraction, at which a shorter cycle could be back too
_BACK_AT_THE_START = 1e-3  # of the distance partway round
_MOST_RELEASED = 3  # equations that are released in turn at each equilibrium
_MOST_EQUILIBRIA = 30  # on one face, from which more are looked for: some models have no last one
_MOST_CENTRES = 3  # solutions about whose middles a reflection is looked for


class Start(NamedTuple):
    """A solution, and whether it took the search to find it."""

    solution: Solution
    searched: bool


class SolutionFinder:
    """Looks for solutions on every face, and remembers what went wrong."""

    def __init__(
        self, system: System, max_period: int, tick: Callable[[], None], effort: float = 1.0
    ) -> None:
        self.system, self.max_period = system, max_period
        self.tick = partial(report_if_leading, tick)
        self._effort = effort * system.settings.effort
        self._random = np.random.default_rng(system.settings.seed)
        self._runs = self._blow_ups = 0
        self._symmetries: list[Symmetry] | None = None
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
                self.tick()
                solution = self._solve(coords, values, nodes, known=found)
                # A chance return in chaos is dropped: there are such cycles without number.
                is_wanted = solution and (
                    self.system.forced or not solution.period or solution.is_stable
                )
                for new in self._with_halves(solution) if solution and is_wanted else ():
                    if (new.problem.multiple or 1) > self.max_period:
                        break
                    if not any(new.is_same(old) for old in found):
                        found.append(new)
                        starts.append(Start(new, searched=source is not sources[0]))
        self._runs += simulator.runs
        self._blow_ups += simulator.blow_ups
        return starts

    def solve(self, nodes: Nodes, face: Face, values: Array, multiple: int = 1) -> list[Solution]:
        """The solution that a guess leads to, after any from which it has doubled.

        The list is empty if there is none, and stops short of it if its period is above the limit.
        """
        coords = coordinates_on(self.system, face).fitted(np.abs(nodes.states).max(axis=0))
        solution = self._solve(coords, values, nodes, multiple=multiple)
        found = (
            self._with_halves(solution) if solution and multiple == 1 else filter(None, [solution])
        )
        return [one for one in found if (one.problem.multiple or 1) <= self.max_period]

    def equilibria(self, values: Array, face: Face, effort: float) -> list[Solution]:
        """Those on a face, from this many times as many random states, and from each other."""
        coords, found = coordinates_on(self.system, face), list[Solution]()
        simulator = Simulator(self.system, coords, values)
        for nodes in Guesses(simulator, found, self._random, effort * self._effort).scattered():
            found += filter(None, [self._solve(coords, values, nodes, known=found)])
        return found + self.other_equilibria(found)

    def other_equilibria(self, known: Sequence[Solution]) -> list[Solution]:
        """New equilibria on the curves through known ones along which one equation is released."""
        found = [solution for solution in known if solution.period is None]
        given = len(found)
        for solution in (s for count, s in enumerate(found) if count < _MOST_EQUILIBRIA):
            problem = solution.problem
            if self.system.faces.is_affine(problem.coords.face):
                continue
            for equation in self._random.permutation(problem.coords.face.parts[0])[:_MOST_RELEASED]:
                self.tick()
                for state in other_equilibria(solution, equation):
                    new = self._solve(
                        problem.coords, problem.values, Nodes(state[None]), known=found
                    )
                    found += [new] if new and not any(new.is_same(old) for old in found) else []
        return found[given:]

    def images(self, solution: Solution, others: Sequence[Solution]) -> Iterator[Solution]:
        """The images of a solution under the system's symmetries, unless they are itself.

        The symmetries are read at the first call. `others` suggest centres of reflection.
        """
        system, values = self.system, solution.parameters
        if self._symmetries is None:
            centres = [other.extremes.mean(axis=0) for other in others[:_MOST_CENTRES]]
            self._symmetries = symmetries(system, values, centres)
        for symmetry in self._symmetries:
            self.tick()
            states = system.reduction.select(
                symmetry.image(system.reduction.expand(solution.states, values))
            )
            face = system.faces.face(
                system.faces.staying_absent(~states.any(axis=0) & system.nonnegative)
            )
            nodes = _delayed(Nodes(states, solution.starts), symmetry.delay)
            coords = coordinates_on(system, face).fitted(np.abs(states).max(axis=0))
            multiple = solution.problem.multiple or 1
            if image := self._solve(coords, values, nodes, multiple=multiple, known=[solution]):
                yield image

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
            if any(old.is_same(rough.moved(u)) for old in known):
                return None
            solution = settle(problem, u)
            if once := _gone_round_once(solution):
                return self._solve(coords, values, once, known=known)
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
        chain = [solution]
        while len(chain) < 6 and (half := self._half(chain[0])):
            chain.insert(0, half)
        return [
            replace(cycle, problem=replace(cycle.problem, multiple=2**doublings))
            for doublings, cycle in enumerate(chain)
        ]

    def _half(self, whole: Solution) -> Solution | None:
        period, early = whole.period or 0.0, whole.times < 0.499 * (whole.period or 0.0)
        collapse = whole.collapse()
        if early.sum() < 3 or not collapse or collapse.size > _NEARLY_DOUBLED * _swing(whole):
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
            else "from where trajectories come to rest or nearly repeat"
        )
        return (
            f"Newton's method from the initial state, from random states, and {returns}, with up "
            f"to {most_starts(self.system, self._effort)} seeded starts of each sort{where}."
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


def _delayed(nodes: Nodes, delay: float) -> Nodes:
    """The nodes of a forced orbit so many periods later. There must be one to move to t = 0."""
    if not delay or nodes.starts is None:
        return nodes
    times = (nodes.starts[:-1] + delay) % nodes.starts[-1]
    order = np.argsort(times)
    return Nodes(nodes.states[order], np.append(times[order], nodes.starts[-1]))


def _swing(solution: Solution) -> float:
    """The largest range of a coordinate over the nodes, in its natural size."""
    return float(
        (
            np.ptp(solution.problem.coords.of_states(solution.states), axis=0)
            / solution.sizes.max(axis=0)
        ).max()
    )


def _gone_round_once(solution: Solution) -> Nodes | None:
    """If a cycle is a shorter one gone round k times, the nodes of its first k-th part.

    Newton's method gives such a one from a trajectory that spirals in with a multiplier near a root
    of unity. It is back at its start after T/k, having been far from there in between.
    """
    if not isinstance(solution, Cycle):
        return None
    times = solution.period / _TURNS
    states = solution.states_at(np.concatenate([times, _PARTWAY * times]))
    advances = np.outer(np.tile(1 / _TURNS, 2), solution.problem.advance)
    offsets = (states - solution.states[0] - advances) / solution.problem.coords.typical
    back, partway = np.abs(offsets).max(axis=1).reshape(2, -1)
    winds_evenly = np.gcd.reduce(solution.problem.winding or (0,)) % _TURNS == 0
    if not (closed := winds_evenly & (back < _BACK_AT_THE_START * partway)).any():
        return None
    starts = np.linspace(0.0, times[closed][-1], 2 * NODES_IN_A_CYCLE + 1)
    return Nodes(solution.states_at(starts[:-1]), starts)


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
