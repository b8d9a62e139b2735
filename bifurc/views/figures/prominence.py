"""What to put forward in a crowded diagram: whatever is stable, or bounds something stable.

The figure, the page and the printed table all follow this one choice, except that the table has
room for stable pieces that are too narrow to see.
"""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bifurc.views.vocabulary import family_order

if TYPE_CHECKING:
    from bifurc.results.branches import Branch, Point
    from bifurc.results.diagrams import Diagram

# Up to these numbers there is room to give everything its full weight.
_FEW_BRANCHES = 8
_FEW_POINTS = 14
_MOST_LABELS = 16  # of special points in a crowded figure

# The least share of the range over which a branch must be stable to stand out in a crowded figure.
VISIBLE_SHARE = 0.01


def stable_intervals(branch: Branch) -> NDArray[np.bool_]:
    """For each two neighbours on the branch, whether the piece between them is stable."""
    return (branch.unstable[:-1] == 0) & (branch.unstable[1:] == 0)


def stable_ranges(branch: Branch, name: str) -> list[tuple[float, float]]:
    """The range of a parameter on each stable piece. Where two overlap, both solutions coexist."""
    stable, values = stable_intervals(branch), branch.parameters[name]
    edges = np.flatnonzero(np.diff(stable, prepend=False, append=False)).reshape(-1, 2)
    pieces = [values[first : last + 1] for first, last in edges]
    if branch.ends[0].reason == "closed" and len(pieces) > 1 and stable[0] and stable[-1]:
        pieces = [np.concatenate([pieces[-1], pieces[0]]), *pieces[1:-1]]
    return sorted((float(piece.min()), float(piece.max())) for piece in pieces)


def prominent_branches(
    diagram: Diagram, *, everything: bool = False, least_share: float = 0.0
) -> set[int]:
    """The indices of the branches that are stable somewhere, or that the diagram started from."""
    everything = everything or len(diagram.branches) <= _FEW_BRANCHES
    return {
        index
        for index, branch in enumerate(diagram.branches)
        if everything or branch.origin == "start" or _is_stable_over(diagram, branch, least_share)
    }


def prominent_points(
    diagram: Diagram, *, everything: bool = False, least_share: float = 0.0
) -> list[Point]:
    """The special points at the edge of a stable piece, and the landmarks; short periods first."""
    bounding = {
        branch.labels[index + side]
        for branch in diagram.branches
        if _is_stable_over(diagram, branch, least_share)
        for index in np.flatnonzero(stable_intervals(branch))
        for side in (0, 1)
    }
    bounding |= {
        end.point
        for branch in diagram.branches
        for end in branch.ends
        if end.point and end.reason == "homoclinic"
        if _is_stable_over(diagram, branch, least_share)
    }
    chosen = [p for p in diagram.points if p.label in bounding or _is_landmark(diagram, p)]
    if everything or len(diagram.points) <= _FEW_POINTS or not chosen:
        chosen = list(diagram.points)
    horizontal = next(iter(diagram.vary))
    return sorted(chosen, key=lambda p: (family_order(p)[:2], p.parameters[horizontal]))


def labelled_points(diagram: Diagram, points: list[Point], *, everything: bool) -> list[Point]:
    """Those of the prominent `points` that a figure labels, the most important first.

    Landmarks come first, and then the points of the shortest periods. In a crowd, a point that
    bounds only a sliver, such as one wiggle of a branch or the end of a cascade, gets no label.
    """
    widths = _stable_widths(diagram)

    def rank(point: Point) -> tuple[bool, bool, tuple[bool, int], float]:
        width, is_minor = widths.get(point.label, 0.0), not _is_landmark(diagram, point)
        is_sliver = is_minor and width < VISIBLE_SHARE
        return is_sliver, is_minor, family_order(point)[:2], -width

    ranked = sorted(points, key=rank)
    if everything or len(diagram.points) <= _FEW_POINTS:
        return ranked
    return ([point for point in ranked if not rank(point)[0]] or ranked)[:_MOST_LABELS]


def _is_landmark(diagram: Diagram, point: Point) -> bool:
    """Whether a point organises the diagram even if it bounds nothing stable.

    Such are those of equilibria, and in a plane also those of the shortest orbits and cycles,
    except for the kinds that any wiggle has.
    """
    is_simple = point.on == "equilibrium" or (len(diagram.vary) == 2 and point.period_multiple == 1)
    return is_simple and point.kind not in ("fold", "cusp")


def _stable_widths(diagram: Diagram) -> dict[str, float]:
    """For each label, the largest share of a range that is stable between it and the next."""
    widths: dict[str, float] = {}
    for branch in diagram.branches:
        if len(branch) < 2:
            continue
        first, last = (end.point or "" for end in branch.ends)
        labels = (branch.labels[0] or first, *branch.labels[1:-1], branch.labels[-1] or last)
        stable = stable_intervals(branch)
        shares = [branch.parameters[k] / (high - low) for k, (low, high) in diagram.vary.items()]
        cuts = sorted({0, len(branch) - 1, *(at for at, label in enumerate(labels) if label)})
        for start, stop in itertools.pairwise(cuts):
            width = float(np.ptp(np.array(shares)[:, start : stop + 1], axis=1).max())
            for label in (labels[start], labels[stop]) if stable[start:stop].any() else ():
                widths[label] = max(width, widths.get(label, 0.0))
    return widths


def _is_stable_over(diagram: Diagram, branch: Branch, share: float) -> bool:
    """Whether the branch is stable somewhere, and over this share of a varied range."""
    return bool((branch.unstable == 0).any()) and any(
        sum(high - low for low, high in stable_ranges(branch, name)) >= share * abs(end - start)
        for name, (start, end) in diagram.vary.items()
    )
