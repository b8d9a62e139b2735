"""A diagram as lines and dots, ready for either Matplotlib or the interactive page."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bifurc.results.infection import is_disease_free
from bifurc.views import quantities, vocabulary
from bifurc.views.figures import prominence, scales
from bifurc.views.figures.smoothing import STEPS, smooth
from bifurc.views.regions import Shade, shades

if TYPE_CHECKING:
    from bifurc.results.branches import Branch, Point
    from bifurc.results.diagrams import Diagram

Array = NDArray[np.float64]

_SHOWN_ENDS = ("homoclinic", "failure", "interrupted")


@dataclass(frozen=True, kw_only=True)
class Stroke:
    """A piece of a branch in one style, from its solution `first` on, `STEPS` points to each."""

    x: Array
    y: Array
    branch: int
    first: int
    name: str
    colour: str
    dashed: bool
    faint: bool
    marker: str | None  # repeated along a curve whose colour does not tell its kind


@dataclass(frozen=True, kw_only=True)
class Dot:
    """A special point, a mark, or a notable end of a branch (then `point` is None)."""

    x: float
    y: float
    kind: str
    point: Point | None
    colour: str
    hollow: bool = False
    faint: bool = False


@dataclass(frozen=True, kw_only=True)
class Scene:
    """What a diagram's figure holds. Strokes and dots are in falling order of importance."""

    x: str
    y: str
    x_measure: str | None  # None where the quantity does not oscillate
    y_measure: str | None
    x_scale: scales.Scale
    y_scale: scales.Scale
    strokes: list[Stroke]
    dots: list[Dot]
    shades: list[Shade]


def scene_of(
    diagram: Diagram,
    *,
    x: str | None = None,
    y: str | None = None,
    measure: str | None = None,
    log: bool | None = None,
    everything: bool = False,
    regions: bool = True,
) -> Scene:
    """Lay out a diagram in one or two parameters. The options are those of its ``plot``."""
    varied = list(diagram.vary)
    x = x or varied[0]
    y = y or (
        varied[1] if len(varied) == 2 else quantities.default_state(diagram.model, diagram.branches)
    )
    projection = _Projection(diagram, x, y, measure)
    curves = [
        (index, *curve)
        for index, branch in sorted(
            enumerate(diagram.branches), key=lambda pair: vocabulary.family_order(pair[1])
        )
        for curve in projection.of(branch)
        if len(branch)
    ]
    log_x = (
        log is not False
        and x in varied
        and scales.range_needs_log(
            *diagram.vary[x], np.array([point.parameters[x] for point in diagram.points])
        )
    )
    if log is None:
        log = y not in varied and scales.needs_log([smooth(xs, ys) for _, xs, ys in curves])
    share = prominence.VISIBLE_SHARE
    prominent = prominence.prominent_branches(diagram, everything=everything, least_share=share)
    labelled = prominence.prominent_points(diagram, everything=everything, least_share=share)
    strokes: list[Stroke] = []
    for index, xs, ys in curves:
        styles = _styles(
            diagram.branches[index], prominent=index in prominent, everything=everything
        )
        fine_x, fine_y = smooth(np.log(xs) if log_x else xs, ys, log_y=log)
        strokes += _strokes(diagram, index, np.exp(fine_x) if log_x else fine_x, fine_y, styles)
    dots = [*_dots(diagram, projection, labelled, prominent), *_ends(diagram, curves, prominent)]
    return Scene(
        x=x,
        y=y,
        x_measure=projection.measure_of(x),
        y_measure=projection.measure_of(y),
        x_scale=_scale(diagram, x, "x", strokes, dots, log=log_x),
        y_scale=_scale(diagram, y, "y", strokes, dots, log=log),
        strokes=strokes,
        dots=dots,
        shades=shades(diagram) if regions and [x, y][: len(varied)] == varied else [],
    )


@dataclass(frozen=True)
class _Projection:
    diagram: Diagram
    x: str
    y: str
    measure: str | None

    def of(self, solution: Branch | Point) -> list[tuple[Array, Array]]:
        """The (x, y) of the solutions: one curve, or two for both extremes."""
        model = self.diagram.model
        measures = quantities.measures(solution, self.measure)
        if not (quantities.moves(model, self.x) or quantities.moves(model, self.y)):
            measures = measures[:1]
        return [
            (
                quantities.values(model, solution, self.x, measure),
                quantities.values(model, solution, self.y, measure),
            )
            for measure in measures
        ]

    def measure_of(self, text: str) -> str | None:
        periodic = [branch for branch in self.diagram.branches if branch.on != "equilibrium"]
        if not periodic or not quantities.moves(self.diagram.model, text):
            return None
        measures = quantities.measures(periodic[0], self.measure)
        return "both" if len(measures) == 2 else measures[0]


def _styles(branch: Branch, *, prominent: bool, everything: bool) -> list[tuple[bool, bool]]:
    """For each interval of a branch, whether it is dashed and whether it is faint."""
    stable = prominence.stable_intervals(branch) if len(branch) > 1 else branch.unstable == 0
    if branch.kind == "regular":
        return [(not is_stable, not prominent) for is_stable in stable]
    # The type changes at a special point, so the neighbour decides that has no label.
    subcritical = np.array(branch.types or ("",) * len(branch)) == "subcritical"
    deciding = [at + bool(branch.labels[at]) for at in range(len(branch) - 1)] or [0]
    dashed = subcritical[deciding].tolist()
    return [(d, not (s or everything)) for d, s in zip(dashed, stable, strict=True)]


def _strokes(
    diagram: Diagram, index: int, x: Array, y: Array, styles: list[tuple[bool, bool]]
) -> Iterator[Stroke]:
    """Split a smoothed branch wherever its style changes."""
    branch, first = diagram.branches[index], 0
    for (is_dashed, is_faint), run in itertools.groupby(styles):
        last = first + len(list(run))
        piece = slice(first * STEPS, last * STEPS + 1)
        yield Stroke(
            x=x[piece],
            y=y[piece],
            branch=index,
            first=first,
            dashed=is_dashed,
            faint=is_faint,
            **_look(diagram, branch),
        )
        first = last


def _look(diagram: Diagram, branch: Branch) -> dict[str, Any]:
    """Colour tells the period. In a plane with only one period it is free to tell the kind."""
    kind = vocabulary.kind(branch.kind)
    periods = {other.period_multiple for other in diagram.branches if other.on == "orbit"}
    if branch.kind == "regular" or len(periods) > 1:
        return {
            "name": vocabulary.family(diagram.model, branch, among=diagram.branches),
            "colour": _family_colour(diagram, branch),
            "marker": None if branch.kind == "regular" else kind.marker,
        }
    if branch.kind == "fold" and branch.on == "cycle":
        return {"name": "fold of cycles", "colour": vocabulary.COLOURS[2], "marker": None}
    if branch.kind == "branch_point" and is_disease_free(diagram.model, branch):
        return {"name": "branch point, disease-free", "colour": vocabulary.GREY, "marker": None}
    return {"name": kind.words, "colour": kind.colour, "marker": None}


def _family_colour(diagram: Diagram, branch: Branch) -> str:
    """Where several boundaries would all be grey, the later ones take the rarest colours."""
    colour = vocabulary.colour(diagram.model, branch)
    if colour != vocabulary.GREY:
        return colour
    boundaries = [
        b.absent for b in diagram.branches if vocabulary.colour(diagram.model, b) == colour
    ]
    shades = (colour, *reversed(vocabulary.COLOURS[8:]))
    return shades[list(dict.fromkeys(boundaries)).index(branch.absent) % len(shades)]


def _dots(
    diagram: Diagram, projection: _Projection, prominent: list[Point], branches: set[int]
) -> Iterator[Dot]:
    labels = {point.label for point in prominent}
    others = [point for point in diagram.points if point.label not in labels]
    for point in (*prominent, *diagram.marks, *others):
        is_mark = any(point is mark for mark in diagram.marks)
        (x, y), *lower = projection.of(point)
        by_period = len(diagram.vary) == 1 and point.on != "equilibrium"
        dot = Dot(
            x=x[0],
            y=y[0],
            kind="regular" if is_mark else point.kind,
            point=point,
            colour=vocabulary.colour(diagram.model, point) if by_period else vocabulary.INK,
            hollow=point.type == "subcritical" and not is_mark,
            faint=point.branch not in {None, *branches} if is_mark else point.label not in labels,
        )
        yield dot
        yield from (replace(dot, x=x[0], y=y[0], point=None) for x, y in lower)


def _ends(
    diagram: Diagram, curves: Sequence[tuple[int, Array, Array]], prominent: set[int]
) -> Iterator[Dot]:
    for index, x, y in curves:
        branch = diagram.branches[index]
        for end, at in zip(branch.ends, (0, -1), strict=True):
            if end.reason in _SHOWN_ENDS:
                colour, faint = _look(diagram, branch)["colour"], index not in prominent
                yield Dot(x=x[at], y=y[at], kind=end.reason, point=None, colour=colour, faint=faint)


def _scale(
    diagram: Diagram, text: str, axis: str, strokes: list[Stroke], dots: list[Dot], *, log: bool
) -> scales.Scale:
    if text in diagram.vary and not (log and min(diagram.vary[text]) <= 0):
        low, high = sorted(diagram.vary[text])
        return scales.Scale(limits=(low, high), log=log)
    points = np.array([getattr(dot, axis) for dot in dots])
    curves = [(stroke.x, getattr(stroke, axis)) for stroke in strokes]
    if log:
        return scales.log_scale(curves, points)
    return scales.linear_scale(np.concatenate([points, *(values for _, values in curves)]))
