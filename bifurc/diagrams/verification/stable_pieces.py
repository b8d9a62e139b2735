"""The stretches of traced branches that are stable, and the solutions at a given value."""

from __future__ import annotations

from contextlib import suppress
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from bifurc.continuation import NoSolution, StepInterval
from bifurc.diagrams.branch_set import TracedBranch
from bifurc.diagrams.tracing.half_branch import Sample
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution, solution_at
from bifurc.results.infection import is_disease_free
from bifurc.results.regions import RegionAttractor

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
