"""The turn of the angles in which a result shows each solution.

A branch is traced in whichever turn its start was found, and goes on from there without a jump. It
is shown moved as a whole: to the special point that it leaves, or else to the principal turn.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from bifurc.numerics.ode.field import Array
from bifurc.results.branches import Branch, Point
from bifurc.systems.system import System

Shown = TypeVar("Shown", Branch, Point)


def _centres(system: System, shown: Branch | Point) -> Array:
    """Of all the model's states: the middle of each solution, or a running angle at t = 0."""
    n = len(system.model.states)
    centres = np.zeros((len(shown), n) if isinstance(shown, Branch) else n)
    for name, state in shown.state.items():
        middle = (shown.minimum[name] + shown.maximum[name]) / 2
        centres[..., system.model.states.index(name)] = state if name in shown.winding else middle
    return centres


def _moved(system: System, shown: Shown, moves: Array) -> Shown:
    """By one translation of all states, or for a branch by one for each solution."""
    by_name = dict(zip(system.model.states, moves.T, strict=True))

    def moved(values: Mapping, fixed: Mapping[str, int]) -> dict:
        return {k: x if k in fixed else x + by_name[k] for k, x in values.items()}

    steps = np.insert(moves, 0, 0.0, axis=-1)  # the first column of the nodes is the time
    if isinstance(shown, Point):
        by_name = {name: float(move) for name, move in by_name.items()}
        nodes = tuple(tuple((row + steps).tolist()) for row in shown.nodes)
    else:
        nodes = tuple(rows + step for rows, step in zip(shown.nodes, steps, strict=False))
    return replace(
        shown, state=moved(shown.state, {}), nodes=nodes,
        minimum=moved(shown.minimum, shown.winding), maximum=moved(shown.maximum, shown.winding),
    )  # fmt: skip


def in_principal_turn(
    system: System, branches: list[Branch], points: list[Point]
) -> tuple[list[Branch], list[Point]]:
    """The branches, each continuous, and their points and marks moved with them."""
    if not (lattice := system.structure.lattice):
        return branches, points
    shown, placed = list[Branch](), list(points)
    for number, branch in enumerate(branches):
        centres = _centres(system, branch)
        # Only a point at which it joins another branch can lie in a different turn.
        jumps = lattice.nearest(np.diff(centres, axis=0, prepend=centres[:1])).cumsum(axis=0)
        jumps -= jumps[len(jumps) // 2]
        centres -= jumps
        move = -lattice.nearest((centres.min(axis=0) + centres.max(axis=0)) / 2)
        for point in placed:
            if point.label == branch.origin and point.branch != number:
                move = lattice.nearest(_centres(system, point) - centres[0])
        shown.append(_moved(system, branch, move - jumps))
        placed = [_moved(system, p, move) if p.branch == number else p for p in placed]
    return shown, placed
