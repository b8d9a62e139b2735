"""The diagram in one parameter: find starts, trace their branches, and switch at every point."""

from __future__ import annotations

from bifurc.bifurcations.branch_switching import guessers
from bifurc.bifurcations.codim1 import Codim1Detector
from bifurc.bifurcations.normal_forms import generic_vector
from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import NoSolution, correct, tangent_at
from bifurc.diagrams.branch_set import BranchSet, TracedBranch
from bifurc.diagrams.search.finder import SolutionFinder, Start
from bifurc.diagrams.tracing.half_branch import sample_at
from bifurc.diagrams.tracing.junctions import depart, simpler_solutions
from bifurc.diagrams.tracing.window import Window
from bifurc.numerics.linalg.matrices import last_unit_vector
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution, adapted, solution_at
from bifurc.progress import Progress
from bifurc.systems.system import System

# Where in the range to look for starts. None is round, since bifurcations often are.
_PLACES = (0.0113, 0.1487, 0.2913, 0.4391, 0.5773, 0.7181, 0.8573, 0.9891)
_LARGE = 20  # with more states than this, fewer of them are tried
_MOST_BRANCHES = 200


def places(low: float, high: float, shares: tuple[float, ...]) -> list[float]:
    """Values spread over a range; over its decades too, if it has several."""
    values = [low + share * (high - low) for share in shares]
    if low * high > 0 and not 1 / 30 < high / low < 30:
        values += [low * (high / low) ** share for share in shares[:: 2 if len(shares) > 4 else 1]]
    return values


class OneParameterDiagram(BranchSet):
    """The branches along one free parameter, with any other held at its entry in `values`.

    Attributes
    ----------
    beyond_period
        The doublings at which the period limit stopped the switching.
    leaves_unstable
        Whether to switch even at points of a subharmonic that is unstable on both sides.
    """

    def __init__(
        self, system: System, values: Array, window: Window, max_period: int, progress: Progress
    ) -> None:
        super().__init__(window, progress)
        self.system, self.values, self.max_period = system, values, max_period
        [self.index] = window.ranges
        self.beyond_period: list[BifurcationPoint] = []
        self.slices, self.leaves_unstable = 0, True
        self._considered = 0

    def explore(
        self, finder: SolutionFinder, *, search: bool, shares: tuple[float, ...] = _PLACES
    ) -> None:
        """Trace everything that can be reached from the solutions found at several values."""
        low, high = self.window.ranges[self.index]
        own = self.system.model.parameters[self.system.free[self.index]]
        # The model's guess is best at its own value, which is moved a little off any round number.
        nudge = 1.3e-3 * min(high - low, abs(own) or high - low)
        own = min(max(own, low), high)
        if self.system.size > _LARGE:
            shares = shares[1::5]
        own += nudge if own + nudge < high else -nudge
        # It takes the place of any other value that is next to it.
        near = 0.05 * (min(high - low, 10 * abs(own)) if low * high > 0 else high - low)
        values = [own, *(value for value in places(low, high, shares) if abs(value - own) > near)]
        self.slices = len(values)
        later: list[Start] = []
        for face in self.system.faces.all:
            for value in values:
                parameters = self.values.copy()
                parameters[self.index] = value
                starts = finder.at(parameters, face, search=search)
                for start in starts:
                    simple = (
                        start.solution.problem.on != "cycle"
                        and (start.solution.problem.multiple or 1) == 1
                    )
                    if simple:
                        self.trace_from(start.solution, "search" if start.searched else "start")
                    else:
                        later.append(start)
                if starts and (not search or self.system.faces.is_affine(face)):
                    break
        # By now most of these lie on branches that were reached by switching.
        later.sort(
            key=lambda start: (start.solution.problem.multiple, start.solution.exponents[0].real)
        )
        for start in later:
            self.trace_from(start.solution, "search")

    def trace_from(self, solution: Solution, origin: str) -> None:
        """Trace the branch through a solution, unless it is known, and all that leave from it."""
        self.trace_through(solution, origin)
        self._switch_everywhere()

    def trace_across(self, critical: Solution, *, onward: bool = True) -> None:
        """Like `trace_from`, for a solution that is itself a bifurcation in this parameter."""
        problem, u = critical.problem.freeing((self.index,), critical.u)
        scale = problem.scale(u)
        # Unless it is a fold the branch crosses the first hyperplane, and otherwise the second.
        for border in (last_unit_vector(len(u)), generic_vector(len(u))):
            try:
                tangent = tangent_at(problem, u, problem.linearize(u), border / scale).tangent
                reach = 0.1 * (
                    self.window.ranges[self.index][1] - self.window.ranges[self.index][0]
                )
                room = self.window.ranges[self.index][bool(tangent[-1] > 0)] - u[-1]
                step = min(0.02, reach / abs(tangent[-1])) * (1 if abs(room) > reach else -1)
                start = adapted(correct(problem, u + step * tangent, tangent / scale**2, scale))
            except NoSolution:
                continue
            if self.window.holds(problem.parameters(start.u)):
                trace = self.trace(start, Codim1Detector(), "start")
                if onward:
                    self._meet(trace)
                    self._switch_everywhere()
                return

    def _switch_everywhere(self) -> None:
        while self._considered < len(self.specials):
            self._considered += 1
            self.switch_at(self.specials[self._considered - 1])

    def trace_through(self, solution: Solution, origin: str, *, onward: bool = True) -> None:
        """Trace the branch through a solution, and with `onward` any simpler one that it meets."""
        if self._is_full() or self.covers(solution, self.index):
            return
        problem, u = solution.problem.freeing((self.index,), solution.u)
        border = last_unit_vector(len(u))
        try:
            start = adapted(tangent_at(problem, u, problem.linearize(u), border))
        except NoSolution as failure:
            self.warnings.append(
                f"A solution at {self.system.where(solution.parameters)} cannot be continued: "
                f"{failure}."
            )
            return
        trace = self.trace(start, Codim1Detector(), origin)
        if onward:
            self._meet(trace)

    def switch_at(self, point: BifurcationPoint, *, onward: bool = True) -> None:
        """Trace the branches that are born at a special point."""
        problem = point.solution.problem
        if point.followed or self._is_full():
            return
        if point.kind == "period_doubling" and 2 * (problem.multiple or 1) > self.max_period:
            self.beyond_period.append(point)
            return
        if point.kind == "hopf" and self.system.forcing.jumps_with_state:
            return
        if not self.leaves_unstable and (problem.multiple or 1) > 1 and sample_at(point).unstable:
            return
        failures, ways = [], []
        try:
            ways = guessers(point)
        except NoSolution as failure:
            failures.append(failure)
        for guesser in ways:
            try:
                current, step = depart(point, guesser, self.window)
            except NoSolution as failure:
                failures.append(failure)
                continue
            solution = solution_at(current)
            wanted = self.window.holds(solution.parameters) and solution.is_inside_domain()
            # Very near the point, the old branch could pass for the new one.
            if wanted and not (step > 0.01 and self.covers(solution, self.index)):
                trace = self.trace(current, Codim1Detector(), point, step=step)
                if onward:
                    self._meet(trace)
        if failures and (not point.multiple or len(failures) >= len(ways)):
            self.warnings.append(
                f"A branch leaves the {point.kind.replace('_', ' ')} at "
                f"{self.system.where(point.solution.parameters)} but could not be entered: "
                f"{failures[0]}. A narrower range around it may help."
            )

    def _meet(self, trace: TracedBranch | None) -> None:
        """Trace the simpler branches that a branch runs into, and join it to them."""
        for path in trace.paths if trace else ():
            ending, last = path.ending, path.samples[-1].solution
            if ending.vanishing is None and ending.divisor is None:
                continue
            kinds = {None: "branch_point", 0: "hopf", 2: "period_doubling"}
            kind = kinds.get(ending.divisor, "torus")
            if simpler := next(simpler_solutions(last, ending), None):
                self.trace_through(simpler, "search")
            self.link(path, [point for point in self.specials if point.kind == kind])

    def has_isolated_solutions(self, finder: SolutionFinder) -> bool:
        return finder.has_isolated([trace.first for trace in self.traces])

    def search_text(self, finder: SolutionFinder, search: bool) -> str:
        name = self.system.free[self.index]
        return (
            f"At {self.slices} values of {name}: {finder.text(search)}"
            if search
            else finder.text(search)
        )

    def notes(self) -> list[str]:
        if not self.beyond_period:
            return []
        return [
            f"The branches born at {len(self.beyond_period)} of the doublings have a period above "
            f"{self.max_period} and were not followed."
        ]

    def _is_full(self) -> bool:
        message = (
            f"Tracing stopped after {_MOST_BRANCHES} branches. Lower --max-period or narrow the "
            "range."
        )
        if len(self.traces) >= _MOST_BRANCHES and message not in self.warnings:
            self.warnings.append(message)
        return len(self.traces) >= _MOST_BRANCHES
