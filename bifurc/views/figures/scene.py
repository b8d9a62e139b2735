"""A diagram as lines and dots, ready for either Matplotlib or the interactive page."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifurc.results.infection import is_disease_free
from bifurc.views import quantities, vocabulary
from bifurc.views.figures import prominence, scales
from bifurc.views.figures.palette import family_looks
from bifurc.views.figures.smoothing import STEPS, smooth
from bifurc.views.regions import Shade, shades

if TYPE_CHECKING:
    from bifurc.results.branches import Branch, Point
    from bifurc.results.diagrams import Diagram

Array = NDArray[np.float64]
_Curves = Sequence[tuple[int, Array, Array]]  # each with the index of its branch

SPAN_OPACITY = 0.18
_MOST_LABELLED_MARKS = 12
_ROUNDOFF = 1e-12
_FLAT = 1e-4, 0.2  # a relative spread that is more than error, but lost on an axis from zero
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
    labelled: bool = False


@dataclass(frozen=True, kw_only=True)
class Span:
    """The area between the extremes of an angle that runs round, and so takes every value."""

    x: Array
    y: Array
    name: str
    colour: str


@dataclass(frozen=True, kw_only=True)
class Scene:
    """What a diagram's figure holds. Strokes and dots are in falling order of importance."""

    x: str
    y: str
    x_title: str  # with {} in place of the quantity
    y_title: str
    x_scale: scales.Scale
    y_scale: scales.Scale
    strokes: list[Stroke]
    dots: list[Dot]
    spans: list[Span]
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
    projection = _Projection(
        diagram, x, y, quantities.chosen_measure(diagram.model, (x, y), measure)
    )
    curves: _Curves = [
        (index, *curve)
        for index, branch in sorted(
            enumerate(diagram.branches), key=lambda pair: vocabulary.family_order(pair[1])
        )
        for curve in projection.of(branch)
        if len(branch)
    ]
    curves = curves if everything else _without_distant_zero(diagram, curves)
    log_x = (
        log is not False
        and x in varied
        and scales.range_needs_log(
            *diagram.vary[x], np.array([point.parameters[x] for point in diagram.points])
        )
    )
    # The troughs of a cycle may be ever so deep, and must not decide how all else is shown.
    lower = {at for at in range(1, len(curves)) if curves[at][0] == curves[at - 1][0]}
    main = [
        smooth(xs, ys)
        for at, (_, xs, ys) in enumerate(curves)
        if at not in lower or projection.measure == "strobe"
    ]
    if log is None:
        is_signed = any((ys < -_ROUNDOFF * np.abs(ys).max()).any() for *_, ys in curves)
        log = y not in varied and not is_signed and scales.needs_log(main)
    share = prominence.VISIBLE_SHARE
    prominent = prominence.prominent_branches(diagram, everything=everything, least_share=share)
    looks = _looks(diagram, y)
    strokes: list[Stroke] = []
    for index, xs, ys in curves:
        styles = _styles(
            diagram.branches[index], prominent=index in prominent, everything=everything
        )
        fine_x, fine_y = smooth(np.log(xs) if log_x else xs, ys, log_y=log)
        strokes += _strokes(
            index, np.exp(fine_x) if log_x else fine_x, fine_y, styles, looks[index]
        )
    dots = [
        *_dots(diagram, projection, looks, prominent, everything=everything),
        *_ends(diagram, curves, looks, prominent),
    ]
    return Scene(
        x=x,
        y=y,
        x_title=vocabulary.axis_title(diagram.model, x, projection.measure_of(x)),
        y_title=vocabulary.axis_title(diagram.model, y, projection.measure_of(y)),
        x_scale=_scale(diagram, x, "x", strokes, dots, log=log_x),
        y_scale=_scale(diagram, y, "y", strokes, dots, log=log, deepest=scales.deepest_shown(main)),
        strokes=strokes,
        dots=dots,
        spans=list(_spans(diagram, y, curves, looks)) if projection.measure_of(y) == "both" else [],
        shades=shades(diagram) if regions and [x, y][: len(varied)] == varied else [],
    )


class _Look(NamedTuple):
    name: str
    colour: str
    marker: str | None = None


@dataclass(frozen=True)
class _Projection:
    diagram: Diagram
    x: str
    y: str
    measure: str | None

    def of(self, solution: Branch | Point) -> list[tuple[Array, Array]]:
        """The (x, y) of the solutions: one curve, two for both extremes, or k for a strobe."""
        model, ranges = self.diagram.model, self.diagram.vary
        measures = quantities.measures(solution, self.measure)
        if not (quantities.moves(model, self.x) or quantities.moves(model, self.y)):
            measures = measures[:1]
        return [
            (x, y)
            for measure in measures
            for x, y in zip(
                *np.broadcast_arrays(
                    quantities.curves(model, ranges, solution, self.x, measure),
                    quantities.curves(model, ranges, solution, self.y, measure),
                ),
                strict=True,
            )
            if np.isfinite(x + y).any()
        ]

    def measure_of(self, text: str) -> str | None:
        periodic = [branch for branch in self.diagram.branches if branch.on != "equilibrium"]
        if not quantities.moves(self.diagram.model, text):
            return None
        if self.measure == "total" or not periodic:
            return "total" if self.measure == "total" else None
        measures = quantities.measures(periodic[0], self.measure)
        return "both" if len(measures) == 2 else measures[0]


def _without_distant_zero(diagram: Diagram, curves: _Curves) -> _Curves:
    """Leave out a branch at zero on which nothing happens, if it would flatten all the others."""

    def is_idle(index: int, y: Array) -> bool:
        branch = diagram.branches[index]
        return not (y.any() or any(branch.labels)) and bool(branch.unstable.all())

    others = [(index, x, y) for index, x, y in curves if not is_idle(index, y)]
    heights = np.concatenate([np.zeros(0), *(y for *_, y in others)])
    spread = np.ptp(heights) / heights.max() if len(heights) and heights.min() > 0 else 1.0
    return others if _FLAT[0] < spread < _FLAT[1] else curves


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
    index: int, x: Array, y: Array, styles: list[tuple[bool, bool]], look: _Look
) -> Iterator[Stroke]:
    """Split a smoothed branch wherever its style changes."""
    first = 0
    for (is_dashed, is_faint), run in itertools.groupby(styles):
        last = first + len(list(run))
        piece = slice(first * STEPS, last * STEPS + 1)
        if np.isfinite(x[piece] + y[piece]).any():
            yield Stroke(
                x=x[piece], y=y[piece], branch=index, first=first, dashed=is_dashed,
                faint=is_faint, **look._asdict(),
            )  # fmt: skip
        first = last


def _looks(diagram: Diagram, y: str) -> list[_Look]:
    """Colour tells the family. In a plane with only one period it is free to tell the kind."""
    periods = {branch.period_multiple for branch in diagram.branches if branch.on == "orbit"}
    looks = []
    for branch, family in zip(diagram.branches, family_looks(diagram, y), strict=True):
        kind = vocabulary.kind(branch.kind)
        if branch.kind == "regular" or len(periods) > 1:
            looks.append(_Look(*family, None if branch.kind == "regular" else kind.marker))
        elif branch.kind == "fold" and branch.on == "cycle":
            looks.append(_Look("fold of cycles", vocabulary.COLOURS[2]))
        elif branch.kind == "branch_point" and is_disease_free(diagram.model, branch):
            looks.append(_Look("branch point, disease-free", vocabulary.GREY))
        else:
            looks.append(_Look(kind.words, kind.colour))
    return looks


def _spans(diagram: Diagram, y: str, curves: _Curves, looks: list[_Look]) -> Iterator[Span]:
    for (index, across, top), (other, back, bottom) in itertools.pairwise(curves):
        if index == other and y in diagram.branches[index].winding:
            outline = {"x": np.append(across, back[::-1]), "y": np.append(top, bottom[::-1])}
            yield Span(**outline, name=f"{y} takes every value", colour=looks[index].colour)


def _dots(
    diagram: Diagram,
    projection: _Projection,
    looks: list[_Look],
    branches: set[int],
    *,
    everything: bool,
) -> Iterator[Dot]:
    share = prominence.VISIBLE_SHARE
    prominent = prominence.prominent_points(diagram, everything=everything, least_share=share)
    named = prominence.labelled_points(diagram, prominent, everything=everything)
    marks = [mark for mark in diagram.marks if mark.branch in {None, *branches}]
    in_full = {point.label for point in (*prominent, *marks)}
    if everything or len(marks) <= _MOST_LABELLED_MARKS:
        named += marks
    order = {point.label: at for at, point in enumerate(named)}
    for point in sorted(
        (*diagram.points, *diagram.marks), key=lambda p: order.get(p.label, len(order))
    ):
        if not (places := projection.of(point)):
            continue
        is_mark = any(point is mark for mark in diagram.marks)
        colour = vocabulary.INK
        if len(diagram.vary) == 1 and point.on != "equilibrium" and point.branch is not None:
            colour = looks[point.branch].colour
        (x, y), *lower = sorted(places, key=lambda place: -place[1][0])
        dot = Dot(
            x=x[0],
            y=y[0],
            kind="regular" if is_mark else point.kind,
            point=point,
            colour=colour,
            hollow=point.type == "subcritical" and not is_mark,
            faint=point.label not in in_full,
            labelled=point.label in order,
        )
        yield dot
        yield from (replace(dot, x=x[0], y=y[0], point=None) for x, y in lower)


def _ends(
    diagram: Diagram, curves: _Curves, looks: list[_Look], prominent: set[int]
) -> Iterator[Dot]:
    for index, x, y in curves:
        branch = diagram.branches[index]
        for end, at in zip(branch.ends, (0, -1), strict=True):
            if end.reason in _SHOWN_ENDS and not end.point:
                colour, faint = looks[index].colour, index not in prominent
                yield Dot(x=x[at], y=y[at], kind=end.reason, point=None, colour=colour, faint=faint)


def _scale(
    diagram: Diagram,
    text: str,
    axis: str,
    strokes: list[Stroke],
    dots: list[Dot],
    *,
    log: bool,
    deepest: float = 0.0,
) -> scales.Scale:
    if text in diagram.vary and not (log and min(diagram.vary[text]) <= 0):
        low, high = sorted(diagram.vary[text])
        return scales.Scale(limits=(low, high), log=log)
    points = np.array([getattr(dot, axis) for dot in dots])
    curves = [(stroke.x, getattr(stroke, axis)) for stroke in strokes]
    if log:
        return scales.log_scale(curves, points, deepest)
    return scales.linear_scale(np.concatenate([points, *(values for _, values in curves)]))
