"""The result of `crosscheck`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bifurc.results.diagrams import Diagram
from bifurc.results.record import Record
from bifurc.results.storage import Result


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A special point, as one program or both found it.

    Attributes
    ----------
    status
        ``"agree"``, ``"differ"``, ``"only_bifurc"`` or ``"only_auto"``; or ``"withdrawn"`` for a
        point that only AUTO found, and did not find again with small steps on a finer mesh.
    kind, on, period_multiple, label
        As for a point of the diagram. The label is empty if only AUTO found the point.
    bifurc, auto
        The value of the varied parameter from each program.
    run, auto_label
        Where the point stands in AUTO's output.
    maximum
        Of each state, on AUTO's solution.
    closer_look
        Whether AUTO's value comes from a second run, which started at the point.
    """

    status: str
    kind: str
    on: str
    period_multiple: int | None = None
    label: str = ""
    bifurc: float | None = None
    auto: float | None = None
    run: int | None = None
    auto_label: int | None = None
    maximum: dict[str, float] | None = None
    closer_look: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class AutoRun(Record):
    """One run of AUTO, along one branch in one direction.

    Attributes
    ----------
    number
        As in the names of its files.
    origin, end
        Where it started and why it ended, in words.
    branch
        The index of the diagram's branch that gave it its starting solution. None if AUTO found
        the start itself.
    failed
        Whether it ended before the branch did.
    closer_look
        Whether it only went across a disputed point.
    values, maximum
        The varied parameter and the maximum of each state, at every few steps.
    """

    number: int
    on: str
    period_multiple: int | None = None
    origin: str
    branch: int | None = None
    end: str
    failed: bool
    closer_look: bool
    values: NDArray[np.float64]
    maximum: dict[str, NDArray[np.float64]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Crosscheck(Result):
    """A diagram beside AUTO-07p's.

    Attributes
    ----------
    agree
        Whether both programs found the same special points, at the same places. Withdrawn
        points do not count. It is false also if a branch was left unchecked.
    tolerance
        The relative difference up to which two places are the same.
    points
        The special points of both.
    complete
        False if the computation was interrupted.
    """

    agree: bool
    tolerance: float
    points: tuple[Comparison, ...]
    runs: tuple[AutoRun, ...]
    diagram: Diagram
    warnings: tuple[str, ...] = ()
    complete: bool = True
