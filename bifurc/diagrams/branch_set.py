"""A growing collection of traced branches, in which each branch and special point occurs once."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from bifurc.bifurcations.detector import Detector
from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation import ContinuationPoint
from bifurc.diagrams.tracing.ending import Ending
from bifurc.diagrams.tracing.half_branch import HalfBranch, Sample, passage, sample_at
from bifurc.diagrams.tracing.tracer import Tracer
from bifurc.diagrams.tracing.window import Window
from bifurc.diagrams.tracing.work import Allowance
from bifurc.errors import BifurcError
from bifurc.lazy import lazy
from bifurc.model.names import listed
from bifurc.problems.solution import Solution, solution_at
from bifurc.progress import Progress, silent

# Shares of its length at which a new branch is compared with the known ones. Its first steps hardly
# leave the branch that bore it, and a symmetric loop meets that branch again exactly midway.
_PROBES = (0.41, 0.57)


@dataclass(eq=False)
class TracedBranch:
    """A branch: one path from a special point, or two in opposite directions from a start.

    Attributes
    ----------
    origin
        The point that it leaves from, or a word for how its start was found.
    allowance
        From which its work was paid.
    """

    kind: str
    origin: BifurcationPoint | str
    allowance: Allowance | None = None
    paths: list[HalfBranch] = field(default_factory=list)

    @property
    def first(self) -> Solution:
        return self.paths[0].samples[0].solution

    @lazy
    def is_neutral(self) -> bool:
        """Once traced: whether an exponent stays on the stability boundary, not merely passes."""
        plain = [s.solution for path in self.paths for s in path.samples if not s.special]
        if self.kind != "regular" or len(plain) <= 3:
            return False
        growths = np.abs(np.array([s.exponents for s in plain]).real).min(axis=1, initial=np.inf)
        neutral = int(np.count_nonzero(growths <= [s.neutral_band for s in plain]))
        return neutral > max(3, len(plain) // 10)

    def samples(self) -> list[Sample]:
        """From one end to the other, with the points at which it joins other branches."""
        halves = []
        for path in self.paths:
            joined, last = path.ending.special, path.samples[-1]
            extra = joined is not None and last.special is not joined
            halves.append([*path.samples, *([_junction(joined, last)] if joined and extra else [])])
        if len(halves) == 2:
            return halves[1][:0:-1] + halves[0]
        if isinstance(self.origin, BifurcationPoint):
            return [_junction(self.origin, halves[0][0]), *halves[0]]
        return halves[0]

    def endings(self) -> tuple[Ending, Ending]:
        """At the first sample and at the last."""
        last = self.paths[0].ending
        if len(self.paths) == 2:
            return self.paths[1].ending, last
        if isinstance(self.origin, BifurcationPoint):
            where = self.origin.solution.parameters
            return Ending(
                "joined", "It starts from another branch.", where, special=self.origin
            ), last
        return Ending(last.reason, last.message, self.first.parameters), last


def _junction(special: BifurcationPoint, neighbour: Sample) -> Sample:
    return sample_at(special, neighbour.type)._replace(unstable=neighbour.unstable)


class BranchSet:
    """The branches in a window, or the curves. It is whole at every moment, so it can be cut short.

    Attributes
    ----------
    specials
        The distinct special points, in the order in which they were found.
    allowance
        The work for unstable solutions, or None if the caller chose the branches.
    """

    def __init__(self, window: Window, progress: Progress) -> None:
        self.window, self.progress = window, progress
        self.allowance: Allowance | None = None
        self.traces: list[TracedBranch] = []
        self.specials: list[BifurcationPoint] = []
        self.warnings: list[str] = []

    @contextmanager
    def guarded(self, work: str) -> Iterator[None]:
        """Turn an unforeseen fault in one piece of work into a warning, and keep all the rest."""
        try:
            yield
        except (BifurcError, MemoryError):
            raise
        except Exception as fault:
            self.warnings.append(
                f"{work} was given up after an internal error ({type(fault).__name__}: {fault}). "
                "What it would have found is missing."
            )

    def covers(self, solution: Solution, index: int, kind: str = "regular") -> bool:
        """Whether a known branch passes through a solution, tried at its value of one parameter."""
        return any(
            passage(interval, solution, index, self.window)
            for trace in self.traces
            if trace.kind == kind and trace.first.family == solution.family
            for path in trace.paths
            for interval in path.intervals
        )

    def trace(
        self,
        start: ContinuationPoint,
        detector: Detector,
        origin: BifurcationPoint | str,
        *,
        step: float | None = None,
        allowance: Allowance | None = None,
    ) -> TracedBranch | None:
        """Trace a branch: onwards with a first `step` if one is given, otherwise both ways.

        Return None, and keep nothing, if it turns out to be known. The work is charged to the
        set's own `allowance` unless another is given.
        """
        trace = TracedBranch(detector.kind, origin, allowance := allowance or self.allowance)
        try:
            for point in [start] if step else [start, start.reversed()]:
                tracer = Tracer(
                    point,
                    detector,
                    self.window,
                    self._tick,
                    origin if isinstance(origin, BifurcationPoint) else None,
                    share=allowance.share() if allowance else None,
                )
                trace.paths.append(tracer.path)
                if tracer.run(step or 0.2).ending.reason == "closed":
                    break
        except KeyboardInterrupt:
            if trace.paths:
                self._keep(trace)
            raise
        if self._is_known(trace):
            return None
        self._keep(trace)
        return trace

    def _is_known(self, trace: TracedBranch) -> bool:
        """A start next to where branches meet can lie in the short gap that no interval covers."""
        intervals = [interval for path in trace.paths for interval in path.intervals]
        if not intervals:
            return False
        for path, share in zip((trace.paths[0], trace.paths[-1]), _PROBES, strict=True):
            half = path.intervals or intervals
            lengths = np.cumsum([interval.length for interval in half])
            probed = int(lengths.searchsorted(share * lengths[-1]))
            interval = half[min(probed, max(len(half) - 2, 0))]
            speeds = {
                i: abs((interval.chord / interval.scale)[self.window.position(i)])
                for i in self.window.ranges
            }
            solution = solution_at(interval.end)
            if not self.covers(solution, max(speeds, key=speeds.__getitem__), trace.kind):
                return False
        return True

    def _keep(self, trace: TracedBranch) -> None:
        for path in trace.paths:
            for position, sample in enumerate(path.samples):
                if sample.special:
                    known = self._register(sample.special)
                    path.samples[position] = sample._replace(special=known)
                    if path.ending.special is sample.special:
                        path.ending.special = known
            if path.ending.limit:
                path.ending.limit = self._register(path.ending.limit)
        self.traces.append(trace)

    def _register(self, special: BifurcationPoint) -> BifurcationPoint:
        known = next((other for other in self.specials if other.is_same(special)), None)
        if known is None:
            self.specials.append(special)
        return known or special

    def link(self, path: HalfBranch, candidates: list[BifurcationPoint]) -> None:
        """Join a path that stopped just short of a meeting to the special point there, if any."""
        ending, last = path.ending, path.samples[-1].solution
        widths = last.problem.system.widths
        reach = 0.5 * np.max(np.abs(ending.parameters - last.parameters) / widths)
        reach += 1e-6 if len(self.window.ranges) == 1 else 1e-3

        def gap(special: BifurcationPoint) -> float:
            return float(np.max(np.abs(special.solution.parameters - ending.parameters) / widths))

        def unlikeness(special: BifurcationPoint) -> float:
            own, other = last.extremes, special.solution.extremes
            sizes = np.abs(last.problem.system.reduction.matrix) @ last.problem.coords.typical
            kept = last.problem.system.reduction.kept
            return float(
                (
                    np.abs(own - other)[:, kept] / np.maximum(sizes, np.abs(own).max(axis=0))[kept]
                ).max()
            )

        near = [
            special for special in candidates if gap(special) <= reach and unlikeness(special) < 0.3
        ]
        if near:
            ending.special = min(
                near, key=lambda special: unlikeness(special) + 1e-3 * gap(special) / reach
            )
            ending.reason, ending.parameters = "joined", ending.special.solution.parameters
            ending.special.followed = True

    def left_out(self, allowance: Allowance | None, unstarted: int) -> str:
        """What an allowance did not pay for, in a sentence; or nothing."""
        noun = "branches" if len(self.window.ranges) == 1 else "curves"
        cut = [
            str(number)
            for number, trace in enumerate(self.traces)
            if trace.allowance is allowance and any(end.is_cut for end in trace.endings())
        ]
        parts = [f"these {noun} were stopped before their ends: {listed(cut)}"] * bool(cut)
        parts += [f"{unstarted} of the {noun} that were in sight were not started"] * bool(
            unstarted
        )
        if not parts:
            return ""
        return (
            f"To limit the work on unstable solutions, {'; and '.join(parts)}. A greater "
            "work_limit in the settings follows more."
        )

    def notes(self) -> list[str]:
        """What was left out on purpose."""
        return []

    def shortfalls(self) -> list[str]:
        """Warnings that can only be worded once all is traced."""
        return []

    def _tick(self, solution: Solution) -> None:
        if self.progress is silent:
            return
        where = solution.problem.system.where(solution.parameters)
        what = "Branch" if len(self.window.ranges) == 1 else "Curve"
        self.progress(f"{what} {len(self.traces) + 1}: {where}")
