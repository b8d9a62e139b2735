"""The diagram in one parameter: find starts, trace their branches, and switch at every point."""

from __future__ import annotations

from collections import Counter
from itertools import groupby, pairwise

import numpy as np

from bifurc.bifurcations.branch_switching import guessers
from bifurc.bifurcations.codim1 import Codim1Detector
from bifurc.bifurcations.normal_forms import generic_vector
from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import NoSolution, correct, tangent_at
from bifurc.diagrams.branch_set import BranchSet, TracedBranch
from bifurc.diagrams.search.beyond_range import returning, widened
from bifurc.diagrams.search.finder import LOOKING, SolutionFinder, Start
from bifurc.diagrams.search.recurrences import Nodes
from bifurc.diagrams.tracing.half_branch import HalfBranch, sample_at
from bifurc.diagrams.tracing.junctions import depart, simpler_solutions
from bifurc.diagrams.tracing.window import Window
from bifurc.diagrams.tracing.work import TANGLE, WHOLE_DIAGRAM, Allowance
from bifurc.lazy import lazy
from bifurc.numerics.linalg.matrices import last_unit_vector
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution, adapted, solution_at
from bifurc.progress import Progress
from bifurc.systems.system import System

# Where in the range to look for starts. None is round, since bifurcations often are.
_PLACES = (0.0113, 0.1487, 0.2913, 0.4391, 0.5773, 0.7181, 0.8573, 0.9891)
_LARGE = 20  # with more states than this, fewer of them are tried
_WIDE_RATIO = 30  # of its ends, beyond which evenly spaced values would skip its lowest decade
_MOST_BRANCHES = 200  # more than any figure can show, and reached mostly in chaos
_VISIBLE = 1e-3  # of the range: a narrower stable piece gives its points no claim to work
_SLIVER = 1e-6  # of the range: a stretch of a branch that no figure or simulation would show


def spans_decades(low: float, high: float) -> bool:
    """Whether a range is better spaced by ratios than by differences."""
    return low * high > 0 and not 1 / _WIDE_RATIO < high / low < _WIDE_RATIO


def places(low: float, high: float, shares: tuple[float, ...]) -> list[float]:
    """Values spread over a range; over its decades too, if it has several."""
    values = [low + share * (high - low) for share in shares]
    if spans_decades(low, high):
        values += [low * (high / low) ** share for share in shares[:: 2 if len(shares) > 4 else 1]]
    return values


class OneParameterDiagram(BranchSet):
    """The branches along one free parameter, with any other held at its entry in `values`.

    Attributes
    ----------
    beyond_period
        The doublings at which the period limit stopped the switching.
    in_slivers
        The doublings of cycles that were passed over because they lie right beside a fold.
    leaves_unstable
        Whether to switch even at points of a subharmonic that is unstable on both sides.
    """

    def __init__(
        self, system: System, window: Window, max_period: int, progress: Progress,
        values: Array | None = None,
    ) -> None:  # fmt: skip
        super().__init__(window, progress)
        self.system, self.max_period = system, max_period
        self.values = np.zeros(1) if values is None else values
        [self.index] = window.ranges
        self.beyond_period: list[BifurcationPoint] = []
        self.in_slivers: list[BifurcationPoint] = []
        self.slices, self.leaves_unstable = 0, True
        self._considered = self._completed = 0
        self._waiting: list[BifurcationPoint] = []
        self._tangle: Allowance | None = None  # once a homoclinic orbit that winds is located
        self._bounding: dict[BifurcationPoint, bool] = {}
        self._unswitched = Counter[Allowance | None]()
        self._finder: SolutionFinder | None = None  # once the search is on

    def new_finder(self) -> SolutionFinder:
        return SolutionFinder(self.system, self.max_period, lambda: self.progress(LOOKING))

    def at(self, value: float) -> Array:
        """All free parameters, with the varied one at this value."""
        parameters = self.values.copy()
        parameters[self.index] = value
        return parameters

    def explore(
        self, finder: SolutionFinder, *, search: bool, shares: tuple[float, ...] = _PLACES
    ) -> None:
        """Trace everything that can be reached from the solutions found at several values."""
        work_limit = self.system.settings.work_limit
        self.allowance = self.allowance or Allowance(WHOLE_DIAGRAM * work_limit)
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
        self._finder = finder if search else None
        for face in self.system.faces.all:
            for value in values:
                starts: list[Start] = []
                with self.guarded(f"The search at {self.system.where(self.at(value))}"):
                    starts += finder.at(self.at(value), face, search=search)
                    if search and value == own:
                        more = finder.other_equilibria([start.solution for start in starts])
                        starts += [Start(solution, searched=True) for solution in more]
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
            key=lambda start: (
                start.solution.problem.multiple,
                start.solution.stability.leading_growth,
            )
        )
        for start in later:
            self.trace_from(start.solution, "search")

    def trace_from(self, solution: Solution, origin: str) -> None:
        """Trace the branch through a solution, unless it is known, and all that leave from it."""
        with self.guarded(f"The branch through {self.system.where(solution.parameters)}"):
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
        """Trace all that the new special points and the new branches lead to."""
        while True:
            self._waiting += self.specials[self._considered :]
            self._considered = len(self.specials)
            if self._waiting:
                if self._tangle or (self.allowance and self.allowance.is_felt):
                    self._waiting.sort(key=self._stable_and_short)
                point = self._waiting.pop(0)
                with self.guarded(f"Switching at {self.system.where(point.solution.parameters)}"):
                    self.switch_at(point)
            elif self._completed < len(self.traces):
                trace, self._completed = self.traces[self._completed], self._completed + 1
                with self.guarded(f"Completing branch {self._completed - 1}"):
                    self._complete(trace)
            else:
                return

    def _stable_and_short(self, point: BifurcationPoint) -> tuple[bool, int]:
        """A sort key: first the points that can bear a stable branch, and those by period."""
        return not self._bounds_stability(point), point.solution.problem.multiple or 0

    def _bounds_stability(self, point: BifurcationPoint) -> bool:
        """Whether a point ends a stable piece that a figure would show."""
        if point not in self._bounding:
            pieces = (
                list(piece)
                for trace in self.traces
                for unstable, piece in groupby(trace.samples(), lambda sample: sample.unstable > 0)
                if not unstable
            )
            self._bounding[point] = any(
                np.ptp([sample.solution.parameters[self.index] for sample in piece])
                > _VISIBLE * self.system.widths[self.index]
                for piece in pieces
                if any(sample.special is point for sample in piece)
            )
        return self._bounding[point]

    def _allowance_for(self, solution: Solution) -> Allowance | None:
        """Beside a homoclinic orbit that winds there is no end of cycles, so they get less."""
        winding = (end.winds for trace in self.traces for end in trace.endings())
        if self.allowance and not self._tangle and any(winding):
            self._tangle = Allowance(TANGLE * self.allowance.total)
        return self._tangle if self._tangle and solution.problem.has_free_period else self.allowance

    def _complete(self, trace: TracedBranch) -> None:
        """Trace a branch's symmetric images, and any part of it that returns into the range."""
        finder = self._finder
        if finder is None:
            return
        plain = [sample.solution for sample in trace.samples() if not sample.special]
        firsts = [other.first for other in self.traces]
        for image in finder.images(plain[len(plain) // 2], firsts) if plain else ():
            self.trace_through(image, "search")
        for path in trace.paths:
            wide = self._wide if self._may_return(trace, path) else None
            if back := wide and returning(path.intervals[-1].end, wide, self.index):
                face = self.system.faces.face(back.problem.coords.face.absent)
                nodes, multiple = Nodes(back.states, back.starts), back.problem.multiple or 1
                for solution in finder.solve(nodes, face, back.parameters, multiple)[-1:]:
                    self.trace_through(solution, "search")

    def _may_return(self, trace: TracedBranch, path: HalfBranch) -> bool:
        """Whether a branch is worth following out of the range.

        A periodic solution is if it is stable, or a saddle whose own fold is not in the range.
        """
        last = path.samples[-1]
        face = last.solution.problem.coords.face
        if path.ending.reason != "range" or not path.intervals or self.window.hasty:
            return False
        if self.system.faces.is_affine(face):
            return False
        if last.solution.period is None or not last.unstable:
            return True
        has_fold = any(s.special and s.special.kind == "fold" for s in trace.samples())
        return last.solution.stability.counts == (1, 1, 0) and not has_fold

    @lazy
    def _wide(self) -> System | None:
        return widened(self.system, self.index)

    def trace_through(self, solution: Solution, origin: str, *, onward: bool = True) -> None:
        """Trace the branch through a solution, and with `onward` any simpler one that it meets."""
        if self._is_full() or self.covers(solution, self.index):
            return
        allowance = self._allowance_for(solution)
        if allowance and allowance.is_spent and not solution.is_stable:
            self._unswitched[allowance] += 1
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
        trace = self.trace(start, Codim1Detector(), origin, allowance=allowance)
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
        if self._finder and self._ends_a_sliver(point):
            self.in_slivers.append(point)
            return
        if point.kind == "hopf" and self.system.forcing.jumps_with_state:
            return
        if not self.leaves_unstable and (problem.multiple or 1) > 1 and sample_at(point).unstable:
            return
        allowance = self._allowance_for(point.solution)
        if allowance and allowance.is_spent and not self._bounds_stability(point):
            self._unswitched[allowance] += point.kind in ("branch_point", "hopf", "period_doubling")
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
                trace = self.trace(current, Codim1Detector(), point, step=step, allowance=allowance)
                if onward:
                    self._meet(trace)
        if failures and (not point.multiple or len(failures) >= len(ways)):
            self.warnings.append(
                f"A branch leaves the {point.kind.replace('_', ' ')} at "
                f"{self.system.where(point.solution.parameters)} but could not be entered: "
                f"{failures[0]}. A narrower range around it may help."
            )

    def _ends_a_sliver(self, point: BifurcationPoint) -> bool:
        """Whether a cycle doubles almost at a fold, where a multiplier sweeps from 1 to -1.

        Near an orbit homoclinic to a saddle-focus that happens without end, also on each doubled
        branch. If such a branch attracts anywhere else, simulation finds it.
        """
        if point.kind != "period_doubling" or not point.solution.problem.has_free_period:
            return False
        width, where = self.system.widths[self.index], point.solution.parameters[self.index]
        return any(
            other.kind == "fold"
            and abs(other.solution.parameters[self.index] - where) < _SLIVER * width
            for trace in self.traces
            for pair in pairwise(sample.special for sample in trace.samples() if sample.special)
            if point in pair
            for other in pair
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
        notes = []
        if self.beyond_period:
            notes.append(
                f"The branches born at {len(self.beyond_period)} of the doublings have a period "
                f"above {self.max_period} and were not followed."
            )
        if self.in_slivers:
            notes.append(
                f"{len(self.in_slivers)} of the doublings of cycles lie within {_SLIVER:g} of the "
                "range from a fold. The branches born there were not followed; a narrower range "
                "shows them."
            )
        if any(end.winds for trace in self.traces for end in trace.endings()):
            left = (
                self.left_out(self._tangle, self._unswitched[self._tangle]) if self._tangle else ""
            )
            notes.append(
                "Beside a connection to a saddle-focus the folds of cycles never end, and the "
                f"narrowest were left out. {left}".strip()
            )
        return notes

    @property
    def is_cut_short(self) -> bool:
        """Whether any work was left undone for want of an allowance."""
        ends = (end for trace in self.traces for end in trace.endings())
        return any(self._unswitched.values()) or any(end.is_cut for end in ends)

    def shortfalls(self) -> list[str]:
        return list(filter(None, [self.left_out(self.allowance, self._unswitched[self.allowance])]))

    def _is_full(self) -> bool:
        most = max(1, round(_MOST_BRANCHES * self.system.settings.work_limit))
        message = f"Tracing stopped after {most} branches. Lower --max-period or narrow the range."
        if len(self.traces) >= most and message not in self.warnings:
            self.warnings.append(message)
        return len(self.traces) >= most
