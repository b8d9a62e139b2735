"""What to put forward in a crowded diagram: whatever is stable, or bounds something stable.

The figure, the page and the printed table all follow this one choice.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bifurc.views.vocabulary import family_order

if TYPE_CHECKING:
    from bifurc.analysis.branches import Branch, Point
    from bifurc.analysis.results import Diagram

# Up to these numbers there is room to give everything its full weight.
_FEW_BRANCHES = 8
_FEW_POINTS = 14


def stable_intervals(branch: Branch) -> NDArray[np.bool_]:
    """For each two neighbours on the branch, whether the piece between them is stable."""
    return (branch.unstable[:-1] == 0) & (branch.unstable[1:] == 0)


def prominent_branches(diagram: Diagram, *, everything: bool = False) -> set[int]:
    """The indices of the branches that are stable somewhere, or that the diagram started from."""
    everything = everything or len(diagram.branches) <= _FEW_BRANCHES
    return {
        index
        for index, branch in enumerate(diagram.branches)
        if everything or branch.origin == "start" or (branch.unstable == 0).any()
    }


def prominent_points(diagram: Diagram, *, everything: bool = False) -> list[Point]:
    """The special points at the edge of a stable piece, the shortest periods first."""
    bounding = {
        branch.labels[index + side]
        for branch in diagram.branches
        for index in np.flatnonzero(stable_intervals(branch))
        for side in (0, 1)
    }
    chosen = [point for point in diagram.points if point.label in bounding]
    if everything or len(diagram.points) <= _FEW_POINTS or not chosen:
        chosen = list(diagram.points)
    horizontal = next(iter(diagram.vary))
    return sorted(chosen, key=lambda p: (family_order(p)[:2], p.parameters[horizontal]))
