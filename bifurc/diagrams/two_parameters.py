"""The diagram in two parameters: curves of bifurcations, seeded from slices of the plane."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from bifurc.bifurcations.codim2 import Codim2Detector
from bifurc.bifurcations.homoclinic import HomoclinicDetector, start_homoclinic_curve
from bifurc.bifurcations.homoclinic_predictor import AMPLITUDES, start_beside
from bifurc.bifurcations.minimal_augmentation import start_curve
from bifurc.bifurcations.points import KINK, BifurcationPoint
from bifurc.continuation import NoSolution
from bifurc.diagrams.branch_set import BranchSet, TracedBranch
from bifurc.diagrams.departures import still_missing, trace_departures
from bifurc.diagrams.one_parameter import OneParameterDiagram, places
from bifurc.diagrams.search.finder import LOOKING, SolutionFinder
from bifurc.diagrams.tracing.ending import Ending
from bifurc.diagrams.tracing.half_branch import Sample, sample_at
from bifurc.diagrams.tracing.window import Window
from bifurc.diagrams.tracing.work import CURVES_OF_A_PLANE, ONE_SLICE, Allowance
from bifurc.diagrams.verification.cells import Cells
from bifurc.diagrams.verification.intervals import regions_of
from bifurc.diagrams.verification.range_survey import SLICE_OF_A_PLANE, RangeSurvey
from bifurc.problems.homoclinic.connection import Connection
from bifurc.problems.solution import Solution, solution_at
from bifurc.progress import Progress
from bifurc.results.regions import Region
from bifurc.systems.system import System

_SLICES = (0.5113, 0.0213, 0.9787, 0.2591, 0.7573)
_PLACES_IN_A_SLICE = (0.0713, 0.3591, 0.6473, 0.9391)
_HALF_WIDTH = 0.03  # of the short slices beside a point of codimension 2, as a share of the range
_LONGEST_SOUGHT = (
    5  # isolated orbits of longer period are dozens of thin tongues that hide the rest
)
_EFFORT = 0.6  # of the search at each place, since a plane has many more places
_MOST_CURVES = 120  # more than any figure can show
_MOST_FURTHER_SLICES = 6  # through cells that none crosses, and across borders without a curve

# Short slices on either side of each of these find the curves that no normal form has started.
_JUNCTIONS = {
    "bogdanov_takens", "branch_point", "generalized_flip", "generalized_hopf", "resonance_1_1",
    "resonance_1_2", "fold_flip", "zero_hopf", "double_hopf",
}  # fmt: skip


def _is_otherwise_unstable(point: BifurcationPoint) -> bool:
    solution = point.solution
    return bool(
        solution.ways_out if isinstance(solution, Connection) else sample_at(point).unstable
    )


class TwoParameterDiagram(BranchSet):
    """The curves in a rectangle of two free parameters.

    Attributes
    ----------
    slices, passed_over
        How many whole slices were traced, and how many of their points seeded no curve because
        they lie among solutions of long period that are unstable on both sides.
    """

    def __init__(self, system: System, window: Window, max_period: int, progress: Progress) -> None:
        super().__init__(window, progress)
        self.system, self.max_period = system, max_period
        self.slices = self.passed_over = 0
        self._starts: list[Solution] = []
        self._unfinished: dict[Ending, None] = {}
        self._surrounded = self._unstarted = 0
        self._has_short_slices = False
        self._notes: list[str] = []
        self._surveys: list[RangeSurvey] = []
        self._crossed: dict[RangeSurvey, int] = {}  # how many curves each has been given
        self._seeded: set[BifurcationPoint] = set()

    def new_finder(self) -> SolutionFinder:
        sought = min(self.max_period, max(_LONGEST_SOUGHT, self.max_period // 2))
        return SolutionFinder(self.system, sought, lambda: self.progress(LOOKING), _EFFORT)

    def explore(self, finder: SolutionFinder, *, search: bool) -> None:
        """Trace slices in both directions, the curves through their points, and those beside."""
        self.allowance = Allowance(CURVES_OF_A_PLANE * self.system.settings.work_limit)
        for varied, fixed in ((0, 1), (1, 0)):
            for value in places(*self.window.ranges[fixed], _SLICES):
                self._slice(varied, value, finder, search=search)
        self._surround_junctions()

    def regions(self, finder: SolutionFinder) -> tuple[Region, ...]:
        """What attracts in each cell, from the slices and from further ones where they are few."""
        for further in range(_MOST_FURTHER_SLICES, -1, -1):
            for survey in self._surveys:
                self._cross_curves(survey)
            self._surround_junctions()
            cells = Cells(list(self.window.ranges.values()), self.traces)
            for survey in self._surveys:
                line = survey.diagram
                cells.enter(line.index, line.values[1 - line.index], regions_of(survey))
            if not further or (chosen := cells.next_slice()) is None:
                break
            self._slice(*chosen, finder, search=True, shares=_PLACES_IN_A_SLICE[1::2])
        if cells.open_borders().any():
            self._notes.append(
                "Where regions meet without a curve, the border is interpolated between slices, "
                "and may be off by as much as their spacing."
            )
        return cells.regions()

    def _slice(
        self, varied: int, value: float, finder: SolutionFinder, *, search: bool,
        shares: tuple[float, ...] = _PLACES_IN_A_SLICE,
    ) -> None:  # fmt: skip
        self.slices += 1
        line = self._line(varied, np.full(2, value), self.window.ranges[varied])
        line.explore(finder, search=search, shares=shares)
        if search:
            self._surveys.append(survey := RangeSurvey(line, finder, SLICE_OF_A_PLANE))
            self._cross_curves(survey)
        self._starts += [trace.first for trace in line.traces]
        self._seed_from(line)

    def _cross_curves(self, survey: RangeSurvey) -> None:
        """Give a slice the stable branches that end on the curves across it, and survey it."""
        line = survey.diagram
        fixed = 1 - line.index
        position, value = self.window.position(fixed), line.values[fixed]
        for trace in self.traces[self._crossed.get(survey, 0) :]:
            if trace.kind == "homoclinic":
                continue  # no branch passes through its solutions
            for step in (step for path in trace.paths for step in path.intervals):
                crosses = (step.start.u[position] - value) * (step.end.u[position] - value) < 0
                if crosses and not step.end.linearization.stability.counts.unstable:
                    with self.guarded("Crossing a curve"), suppress(NoSolution):
                        critical = solution_at(step.where(position, value).point)
                        if not any(
                            point.solution.is_same(critical, singular=True)
                            for point in line.specials
                        ):
                            line.trace_across(critical)
        self._crossed[survey] = len(self.traces)
        survey.run()
        self._seed_from(line)

    def _surround_junctions(self) -> None:
        while self._surrounded < len(self.specials):
            self._surrounded += 1
            point = self.specials[self._surrounded - 1]
            with self.guarded("The search beside a point of codimension 2"):
                if point.kind == "bogdanov_takens":
                    self.trace_homoclinic_from(point)
                self._surround(point)
        self._link_ends()

    def shortfalls(self) -> list[str]:
        """Warnings, if work ran short or branches in the slices ended in failure."""
        left_out = list(filter(None, [self.left_out(self.allowance, self._unstarted)]))
        if not self._unfinished:
            return left_out
        first = next(iter(self._unfinished))
        return [
            *left_out,
            f"In the slices, {len(self._unfinished)} branches stopped early, so curves that only "
            f"they would have met are missing. The first stopped at "
            f"{self.system.where(first.parameters)}. {first.message}",
        ]

    def has_isolated_solutions(self, finder: SolutionFinder) -> bool:
        return finder.has_isolated(self._starts)

    def search_text(self, finder: SolutionFinder, search: bool) -> str:
        return (
            f"Curves were seeded from {self.slices} slices of the plane, and from short ones "
            "beside points of codimension 2; a closed curve between slices is missed. On each "
            f"slice: {finder.text(search)}"
        )

    def notes(self) -> list[str]:
        notes = list(self._notes)
        if self.passed_over:
            notes.append(
                "Bifurcations of solutions with a period above 2 seeded no curve where the "
                "solution is unstable on both sides."
            )
        if self._has_short_slices:
            notes.append(
                "In some slices unstable branches were left unfinished to limit the work, so "
                "curves that only they would have met are missing."
            )
        return notes

    def _link_ends(self) -> None:
        for trace in self.traces:
            for path in trace.paths:
                ending = path.ending
                if not ending.special and (
                    ending.vanishing is not None or ending.divisor is not None
                ):
                    self.link(path, self.specials)

    def _line(
        self, index: int, values: np.ndarray, interval: tuple[float, float]
    ) -> OneParameterDiagram:
        def progress(text: str) -> None:
            self.progress(f"Slice {self.slices}, {text[0].lower()}{text[1:]}")

        line = OneParameterDiagram(
            self.system, Window({index: interval}, hasty=True), self.max_period, progress, values
        )
        line.leaves_unstable = False
        line.allowance = Allowance(ONE_SLICE * self.system.settings.work_limit)
        return line

    def _seed_from(self, line: OneParameterDiagram) -> None:
        endings = [path.ending for trace in line.traces for path in trace.paths]
        self._unfinished |= {ending: None for ending in endings if ending.reason == "failure"}
        self.warnings += line.warnings
        self._has_short_slices |= line.is_cut_short
        for point in [point for point in line.specials if point not in self._seeded]:
            self._seeded.add(point)
            if sample_at(point).unstable and (point.solution.problem.multiple or 1) > 2:
                self.passed_over += 1
                continue
            with self.guarded(f"The curve through {self.system.where(point.solution.parameters)}"):
                self.trace_through(point)

    def trace_through(self, point: BifurcationPoint) -> TracedBranch | None:
        """Trace the curve through a bifurcation found in one parameter, unless it is known."""
        [varied] = point.solution.problem.varying
        if point.trouble == KINK:
            self.warnings.append(
                "Some branches turn at a kink in the equations. Such folds are not followed as "
                "curves."
            )
            return None
        if self.covers(point.solution, 1 - varied, point.kind):
            return None
        if self.allowance and self.allowance.is_spent and _is_otherwise_unstable(point):
            self._unstarted += 1
            return None
        try:
            if len(self.traces) >= _MOST_CURVES:
                raise NoSolution(f"there are {_MOST_CURVES} curves already")
            if point.multiple:
                raise NoSolution("several exponents cross there together")
            if point.kind == "homoclinic":
                return self.trace(start_homoclinic_curve(point), HomoclinicDetector(), "slice")
            return self.trace(start_curve(point), Codim2Detector(point), "slice")
        except NoSolution as failure:
            self.warnings.append(
                f"The {point.kind.replace('_', ' ')} at "
                f"{self.system.where(point.solution.parameters)} cannot be followed in two "
                f"parameters: {failure}."
            )
            return None

    def trace_homoclinic_from(self, point: BifurcationPoint) -> None:
        """Trace the homoclinic curve that ends at a Bogdanov-Takens point, unless it is known."""
        self._link_ends()
        curves = [trace for trace in self.traces if trace.kind == "homoclinic"]
        if any(end.special is point for trace in curves for end in trace.endings()):
            return
        trouble = "it lies outside the ranges"
        for amplitude in AMPLITUDES:
            try:
                start = start_beside(point, amplitude)
            except NoSolution as failure:
                trouble = str(failure)
                continue
            if self.window.holds(solution_at(start).parameters):
                self.trace(start, HomoclinicDetector(), point)
                self._link_ends()
                return
        self.warnings.append(
            "No homoclinic curve could be started at the Bogdanov-Takens point at "
            f"{self.system.where(point.solution.parameters)}: {trouble}."
        )

    def _surround(self, point: BifurcationPoint) -> None:
        """Start the curves that leave a junction from its normal form, and look for others."""
        self._link_ends()
        has_room = len(self.traces) < _MOST_CURVES
        failed = trace_departures(self, point, self.max_period) if has_room else []
        self._slice_beside(point)
        self._link_ends()
        self.warnings += still_missing(self, point, failed)

    def _slice_beside(self, point: BifurcationPoint) -> None:
        """Cross the curve through a junction a little before and after it."""
        if point.kind not in _JUNCTIONS or sample_at(point).unstable:
            return
        for sample, along in self._beside(point):
            solution, varied = sample.solution, int(np.abs(along).argmin())
            low, high = self.window.ranges[varied]
            here = solution.parameters[varied]
            reach = (
                _HALF_WIDTH
                * solution.problem.scale(solution.u)[varied - 2]
                * solution.problem.steps_in_range
            )
            line = self._line(
                varied, solution.parameters, (max(low, here - reach), min(high, here + reach))
            )
            line.trace_across(solution)
            line.warnings.clear()  # the slice is only a means of finding curves that are nearby
            for found in line.specials:
                self.trace_through(found)

    def _beside(self, point: BifurcationPoint) -> list[tuple[Sample, np.ndarray]]:
        """The first sample on each side that is clear of the point, with the curve's direction."""
        found = []
        for trace in self.traces:
            samples = trace.samples()
            for position in [i for i, sample in enumerate(samples) if sample.special is point]:
                for side in (samples[position + 1 :], samples[:position][::-1]):
                    for sample in side:
                        along = (
                            sample.solution.parameters - point.solution.parameters
                        ) / self.system.widths
                        if np.abs(along).max() > _HALF_WIDTH / 3 and not sample.special:
                            found.append((sample, along))
                            break
                return found
        return found
