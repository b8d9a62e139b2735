"""The stretches of traced branches that are stable, and the solutions at a given value."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from bifurc.continuation import NoSolution, StepInterval
from bifurc.diagrams.branch_set import TracedBranch
from bifurc.diagrams.one_parameter import OneParameterDiagram, spans_decades
from bifurc.diagrams.tracing.half_branch import Sample
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution, solution_at
from bifurc.results.infection import is_disease_free
from bifurc.results.regions import RegionAttractor

_SAME_PLACE = 1e-6  # of the range: ends of stable pieces that are closer count as one
_CONSTANT = 1e-7  # the swing, as a share of each state, of a forced solution that stands still


class StablePiece(NamedTuple):
    """A stable stretch of a branch, from the lower value of the parameter to the higher.

    Attributes
    ----------
    branch
        The branch's index.
    """

    branch: int
    low: float
    high: float
    samples: list[Sample]

    @property
    def middle(self) -> Solution:
        """A solution that is clear of the ends, at which the branch may meet simpler ones."""
        plain = [sample for sample in self.samples if not sample.special] or self.samples
        return plain[len(plain) // 2].solution

    @property
    def attractor(self) -> RegionAttractor:
        return attractor_of(self.middle, branch=self.branch)


class _Extremes(NamedTuple):
    absent: tuple[str, ...]
    points: dict[str, Array]


def attractor_of(
    solution: Solution, *, branch: int | None = None, index: int | None = None
) -> RegionAttractor:
    """A stable solution as plain data. One that stands still is an equilibrium."""
    problem, system = solution.problem, solution.problem.system
    lows, highs = system.reduction.select(solution.extremes)
    moves = (highs - lows > _CONSTANT * np.maximum(solution.peaks, problem.coords.floors)).any()
    model = system.model
    absent = tuple(model.states[i] for i in system.reduction.kept[problem.coords.face.absent])
    if is_disease_free(
        model, _Extremes(absent, dict(zip(model.states, solution.extremes.T, strict=True)))
    ):
        absent = tuple(name for name in model.states if name in (*absent, *model.infected))
    is_periodic = solution.period is not None and (moves or not system.forced)
    return RegionAttractor(
        attractor="periodic" if is_periodic else "equilibrium",
        period_multiple=problem.multiple if is_periodic else None, branch=branch, solution=index,
        absent=absent,
    )  # fmt: skip


class BranchTable:
    """One traced branch, arranged for looking up by the value of its parameter.

    Attributes
    ----------
    pieces
        Its stable stretches.
    """

    def __init__(self, trace: TracedBranch, number: int, index: int) -> None:
        self._index = index
        self._intervals = [interval for path in trace.paths for interval in path.intervals]
        self._ends = np.sort(
            [[i.start.u[-1], i.end.u[-1]] for i in self._intervals] or [[1.0, 1.0]]
        )
        self.pieces = self._stable_pieces(trace, number)

    def _stable_pieces(self, trace: TracedBranch, number: int) -> list[StablePiece]:
        samples = trace.samples()
        values = [sample.solution.parameters.item(self._index) for sample in samples]
        # A branch that stops just short of its end is taken to be the same up to there.
        values[0], values[-1] = (end.parameters.item(self._index) for end in trace.endings())
        stable = [
            not sample.unstable and (not trace.is_neutral or sample.solution.is_stable)
            for sample in samples
        ]

        def heading(at: int) -> float:
            """0 between unstable samples. At a pitchfork a stable branch can turn back."""
            return (stable[at] and stable[at + 1]) * (1.0 if values[at + 1] >= values[at] else -1.0)

        pieces = []
        for sense, steps in groupby(range(len(samples) - 1), heading):
            first, *later = steps
            last = (later or [first])[-1] + 1
            low, high = sorted((values[first], values[last]))
            if sense and high > low:
                pieces.append(
                    StablePiece(number, low, high, samples[first : last + 1][:: int(sense)])
                )
        return _joined(pieces) if trace.endings()[0].reason == "closed" else pieces

    def crossings(self, value: float) -> list[StepInterval]:
        """The steps in which the parameter passes a value."""
        passing = (self._ends[:, 0] <= value) & (value < self._ends[:, 1])
        return [self._intervals[i] for i in np.flatnonzero(passing)]

    def stable_at(self, value: float) -> list[Solution]:
        """Its stable solutions at a value."""
        if not any(piece.low <= value <= piece.high for piece in self.pieces):
            return []
        steps = [step for step in self.crossings(value) if not least_unstable(step)]
        solutions = [solution_within(step, value) for step in steps]
        return [solution for solution in solutions if solution and solution.is_stable]


class Loss(NamedTuple):
    """The end of a stable piece from which no other goes on, and the sense away from the piece."""

    value: float
    sense: int
    piece: StablePiece

    @property
    def sample(self) -> Sample:
        return self.piece.samples[-1 if self.sense > 0 else 0]

    @property
    def bears_a_torus(self) -> bool:
        point = self.sample.special
        return point is not None and (point.kind, point.type) == ("torus", "supercritical")


class StableCover:
    """Which stable solutions a growing diagram has where in its range, from `low` to `high`."""

    def __init__(self, diagram: OneParameterDiagram) -> None:
        self._diagram = diagram
        self.low, self.high = diagram.window.ranges[diagram.index]
        self.is_logarithmic = spans_decades(self.low, self.high)
        self._tables: list[BranchTable] = []
        self.pieces: list[StablePiece] = []
        self.losses: list[Loss] = []

    def update(self) -> None:
        """Take note of the branches that were traced since the last call."""
        known, traces = len(self._tables), self._diagram.traces
        if known < len(traces):
            self._tables += [
                BranchTable(trace, number, self._diagram.index)
                for number, trace in enumerate(traces[known:], known)
            ]
            self.pieces = [piece for table in self._tables for piece in table.pieces]
            self.losses = list(self._find_losses())

    def _find_losses(self) -> Iterator[Loss]:
        for piece in self.pieces:
            for value, sense, at in ((piece.low, -1, 0), (piece.high, 1, -1)):
                point = piece.samples[at].special
                is_handed_on = point is not None and any(
                    other.samples[-1 - at].special is point for other in self.pieces
                )
                if self.low < value < self.high and not is_handed_on:
                    yield Loss(value, sense, piece)

    def share(self, low: float, high: float) -> float:
        """The length of an interval, as a share of the range or of its decades."""
        linear = (high - low) / (self.high - self.low)
        if not self.is_logarithmic:
            return linear
        return max(linear, math.log(high / low) / math.log(self.high / self.low))

    def middle(self, low: float, high: float) -> float:
        """Not quite halfway, since bifurcations often lie at round values."""
        return low * (high / low) ** 0.487 if self.is_logarithmic else low + 0.487 * (high - low)

    def cuts(self) -> list[float]:
        """The ends of the range and of the stable pieces, in rising order."""
        cuts, ends = [self.low], (end for piece in self.pieces for end in (piece.low, piece.high))
        for value in sorted(end for end in ends if self.low < end < self.high):
            if min(self.share(cuts[-1], value), self.share(value, self.high)) > _SAME_PLACE:
                cuts.append(value)
        return [*cuts, self.high]

    def pieces_at(self, value: float) -> list[StablePiece]:
        return [piece for piece in self.pieces if piece.low <= value <= piece.high]

    def stable_at(self, value: float) -> list[Solution]:
        return [solution for table in self._tables for solution in table.stable_at(value)]

    def crossings(self, value: float) -> list[StepInterval]:
        """The steps of all branches, stable or not, in which the parameter passes a value."""
        return [step for table in self._tables for step in table.crossings(value)]


def _joined(pieces: list[StablePiece]) -> list[StablePiece]:
    """On a closed branch, the piece in which tracing began is both the first and the last."""
    for one, other in pairwise([*pieces[:1], *pieces[-1:], *pieces[:1]] if len(pieces) > 1 else []):
        if one.high == other.low and not other.samples[0].special:
            return [
                one._replace(high=other.high, samples=one.samples + other.samples),
                *pieces[1:-1],
            ]
    return pieces


def least_unstable(step: StepInterval) -> int:
    """The number of unstable exponents at the end of a step that has fewer."""
    return min(solution_at(end).stability.counts.unstable for end in (step.start, step.end))


def solution_within(step: StepInterval, value: float) -> Solution | None:
    """The solution in a step at exactly this value, unless it is too near a singular point."""
    with suppress(NoSolution):
        return solution_at(step.where(-1, value).point)
    return None
