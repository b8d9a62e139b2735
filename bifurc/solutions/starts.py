"""Finding solutions at fixed parameter values, from a rough guess or none."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifurc.continuation import NoSolution, converge
from bifurc.errors import ComputationError
from bifurc.model.faces import MOST_FACES, Face
from bifurc.numerics.field import Array
from bifurc.solutions.base import Solution, SolutionProblem
from bifurc.solutions.chart import Chart
from bifurc.solutions.orbits import NODES_IN_A_PERIOD
from bifurc.solutions.posing import chart_on, pose, settle, starts_of
from bifurc.solutions.recurrences import Nodes, Simulator
from bifurc.solutions.system import System

_PERIODS_SIMULATED = 100
_RETURNS_TRIED = 4  # for each period multiple
_WIDEST_RETURN = 0.3


class Start(NamedTuple):
    """A solution, and whether it took the search to find it."""

    solution: Solution
    searched: bool


class Finder:
    """Looks for solutions on every face, and remembers what went wrong."""

    def __init__(
        self, system: System, max_period: int, tick: Callable[[], None], effort: int = 1
    ) -> None:
        self.system, self.max_period, self._tick = system, max_period, tick
        self._random = np.random.default_rng(0)
        initial = system.model.initial
        names = [system.model.states[i] for i in system.reduction.kept]
        self._guess = np.array(
            [initial.get(k, size) for k, size in zip(names, system.typical, strict=True)]
        )
        # The cost of a start grows with the cube of the number of states.
        self.attempts = effort * int(np.clip(160 // system.size, 3, 20))
        self._effort = effort
        self._runs = self._blow_ups = 0
        self.degenerate = False

    def at(self, values: Array, face: Face, *, search: bool) -> list[Start]:
        """The distinct solutions found on one face. Without `search`, at most one."""
        chart, search = (
            chart_on(self.system, face),
            search and not self.system.faces.is_affine(face),
        )
        simulator, found = Simulator(self.system, chart, values), list[Start]()
        for searched, nodes in self._guesses(simulator, found, search):
            self._tick()
            if nodes.starts is not None and self.system.forcing.jumps_with_state:
                continue
            if (solution := self._solve(chart, values, nodes, known=found)) is not None:
                for candidate in self._with_halves(solution):
                    if not any(_is_same(candidate, start.solution) for start in found):
                        found.append(Start(candidate, searched))
            if found and not search:
                break
        self._runs, self._blow_ups = (
            self._runs + simulator.runs,
            self._blow_ups + simulator.blow_ups,
        )
        return found

    def _guesses(
        self, simulator: Simulator, found: list[Start], search: bool
    ) -> Iterator[tuple[bool, Nodes]]:
        """Guesses in order of cost. Later ones look around what has been `found` by then."""
        chart, forced = simulator.chart, self.system.forced
        guess = np.where(
            chart.face.logarithmic & (self._guess <= 0), 1e-3 * chart.typical, self._guess
        )
        yield False, self._constant(guess)
        present = int(np.count_nonzero(~chart.face.absent))
        if not (present or forced and not found):
            return
        if forced:
            seasons = simulator.seasons(guess, _PERIODS_SIMULATED)
            yield from ((False, nodes) for _, nodes in simulator.close_returns(seasons, 1))
        elif fate := simulator.fate(guess, self.max_period * search):
            yield False, fate
        for nodes in (16, 128):  # where perturbations would overflow within half a period
            if forced and not found:
                yield False, self._constant(guess, nodes)
        attempts = (
            min(self.attempts // (3 if forced else 1), 5 * present * self._effort)
            if search or not found
            else 0
        )
        for _ in range(attempts):
            yield (
                True,
                self._constant(self._scattered(chart, guess, self._random.choice([1.0, 3.0]))),
            )
        if not search or (present < 2 and not forced):
            return
        centres = [start.solution.states[0] for start in found] or [guess]
        count = min(self.attempts, self._effort * (8 * present if forced else 2 + len(found)))
        others = [
            self._scattered(chart, centres[i % len(centres)], (0.1, 0.3, 0.2, 1.0)[i % 4])
            for i in range(count)
        ]
        if forced:
            trajectories = [seasons, *(simulator.seasons(x, _PERIODS_SIMULATED) for x in others)]
            yield from ((True, nodes) for nodes in self._returns(simulator, trajectories, found))
        else:
            fates = (simulator.fate(state, self.max_period) for state in others)
            yield from ((True, fate) for fate in fates if fate)

    def _constant(self, state: Array, nodes: int = NODES_IN_A_PERIOD) -> Nodes:
        if not self.system.forced:
            return Nodes(state[None])
        return Nodes(np.tile(state, (nodes, 1)), np.linspace(0, 1, nodes + 1))

    def _scattered(self, chart: Chart, centre: Array, spread: float) -> Array:
        """A random state. States that die out together are scaled together, mostly downwards."""
        random = self._random
        noise = spread * random.standard_normal(len(centre))
        sizes = np.maximum(np.abs(centre), chart.typical)
        state = np.where(
            chart.nonnegative,
            np.where(centre > 0, centre, 0.1 * sizes) * np.exp(noise),
            centre + 3 * sizes * noise,
        )
        for group in chart.face.groups:
            state[group] *= np.exp(random.uniform(-10.0, 2.0) * random.random())
        return state

    def _returns(
        self, simulator: Simulator, trajectories: list[Array], found: list[Start]
    ) -> Iterator[Nodes]:
        """For each period, the closest returns that resemble nothing found or tried before."""
        chart = simulator.chart
        for multiple in range(1, self.max_period + 1):
            returns = [
                r for seasons in trajectories for r in simulator.close_returns(seasons, multiple)
            ]
            tried: list[Array] = []
            for quality, nodes in sorted(returns, key=lambda pair: pair[0]):
                # An attractor is always tried; near misses only while there is room.
                if quality > (
                    _WIDEST_RETURN if len(tried) < self._effort * _RETURNS_TRIED else 1e-3
                ):
                    break
                shape = np.sort(chart.coordinates(nodes.states[::NODES_IN_A_PERIOD]), axis=0)
                known = [
                    s.solution.signature[0]
                    for s in found
                    if s.solution.problem.multiple == multiple
                ]
                slack = (0.005 + 0.3 * quality) * chart.sizes(shape).ravel()
                if not any(
                    (np.abs(shape.ravel() - other) < slack).all() for other in known + tried
                ):
                    tried.append(shape.ravel())
                    yield nodes

    def _solve(
        self,
        chart: Chart,
        values: Array,
        nodes: Nodes,
        multiple: int = 1,
        known: Sequence[Start] = (),
    ) -> Solution | None:
        try:
            problem, u = pose(self.system, chart, values, *nodes, multiple=multiple)
        except NoSolution:
            return None
        try:
            # A long stretch of trajectory is either nearly a solution, or costly and hopeless.
            trials = 60 if nodes.starts is None else 30 if problem.node_count <= 2 else 10
            converged, evaluation = converge(
                replace(problem, accuracy="rough"), u, most_trials=trials
            )
            if any(_is_same(start.solution, evaluation.moved(converged)) for start in known):
                return None
            solution = settle(problem, converged)
            collapse = solution.collapse()
            if not solution.is_inside_domain() or (
                collapse and np.abs(collapse.deviation).max() < 1e-4
            ):
                return None
            if _is_singular(solution):
                self.degenerate = True
                return None
        except NoSolution:
            self.degenerate = self.degenerate or _rests_at(problem, u)
            return None
        return solution

    def _with_halves(self, solution: Solution) -> list[Solution]:
        """A cycle, preceded by those from which it seems to have doubled, with their multiples."""
        if solution.problem.on == "cycle" and solution.exponents[0].real > 0:
            return []  # a chance return in chaos, which holds such cycles without number
        chain = [solution]
        while chain[0].problem.on == "cycle" and len(chain) < 6:
            whole, starts = chain[0], starts_of(chain[0])
            assert starts is not None and whole.period is not None
            early = starts[:-1] < 0.499 * whole.period
            nodes = Nodes(whole.states[early], np.append(starts[:-1][early], whole.period / 2))
            half = (
                self._solve(whole.problem.chart, whole.parameters, nodes)
                if early.sum() > 2
                else None
            )
            if half is None or abs(2 * (half.period or 0.0) / whole.period - 1) > 0.2:
                break
            chain.insert(0, half)
        if len(chain) == 1:
            return chain
        relabelled = (
            self._solve(s.problem.chart, s.parameters, Nodes(s.states, starts_of(s)), 2**doublings)
            for doublings, s in enumerate(chain)
            if 2**doublings <= self.max_period
        )
        return [s for s in relabelled if s is not None]

    def has_isolated(self, solutions: list[Solution]) -> bool:
        """Whether any of these is more than the corner of a continuum of solutions."""
        return any(
            not self.degenerate or np.abs(solution.exponents).min() > 3 * solution.neutral_band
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
            f"{_PERIODS_SIMULATED} periods"
            if self.system.forced
            else "from the rest points and cycles that trajectories settle on"
        )
        return (
            f"Newton's method from the initial state, from random states, and {returns}, with up "
            f"to {self.attempts} seeded starts of each sort{where}. No search proves that nothing "
            "is left."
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
    return one.family == other.family and one.distance(other) < 10


def _is_singular(solution: Solution) -> bool:
    """Whether the solution has a zero exponent within its face."""
    within = solution.exponents_by_part[0]
    return bool((np.abs(within) <= 3 * solution.neutral_band).any())


def _rests_at(problem: SolutionProblem, u: Array) -> bool:
    """Whether a guess at which Newton's method fails is a solution already."""
    try:
        solution = problem.linearize(u)
        jacobian = solution.jacobian
        terms = jacobian._replace(values=np.abs(jacobian.values)) @ solution.problem.scale(u)
        return bool((np.abs(solution.residual) <= 1e-7 * terms).all()) and _is_singular(solution)
    except NoSolution:
        return False
