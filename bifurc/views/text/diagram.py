"""The printed summary of a diagram: its special points, its marks and its branches."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bifurc.views import quantities, vocabulary
from bifurc.views.figures import prominence
from bifurc.views.regions import namer_of, share_of
from bifurc.views.text import points
from bifurc.views.text.tables import Table, counted, located, number

if TYPE_CHECKING:
    from bifurc.results.branches import Branch, End, Point
    from bifurc.results.diagrams import Diagram

_MOST_MARKS = 16
_MOST_REGIONS = 14  # the widest are printed
_ROUNDOFF = 1e-30  # below this share of a range's far end, its near end is a computed zero


def report(result: Diagram, *, everything: bool = False) -> list[Table | str]:
    """Tables of what is prominent, and how much more the file holds."""
    ranges = ", ".join(
        f"{name} from {number(low)} to {number(high)}" for name, (low, high) in result.vary.items()
    )
    special = prominence.prominent_points(result, everything=everything)
    few_marks = everything or len(result.marks) <= _MOST_MARKS
    marks = [mark for mark in result.marks if few_marks or mark.stable]
    branches = sorted(prominence.prominent_branches(result, everything=everything))
    blocks: list[Table | str] = [f"{result.model.name or 'Model'}: {ranges}"]
    nothing = f"No {'special' if len(result.vary) == 1 else 'codimension-2'} point was found."
    blocks.append(_points_table(result, special) if special else nothing)
    blocks += _normal_forms(special) if len(result.vary) == 2 else []
    blocks += _regions(result, len(result.regions) if everything else _MOST_REGIONS)
    blocks += [_marks_table(result, marks)] if marks else []
    blocks += [_branches_table(result, branches)] if branches else []
    left_out = [
        counted(count, *words)
        for count, *words in (
            (len(result.points) - len(special), "more special point"),
            (len(result.marks) - len(marks), "more mark"),
            (len(result.branches) - len(branches), "more branch", "more branches"),
        )
        if count
    ]
    if left_out:
        blocks.append(f"The result file holds {', '.join(left_out)}, with only unstable solutions.")
    blocks += [f"Search: {result.search}"] if result.search else []
    blocks += [f"Note: {note}" for note in result.notes]
    return (
        blocks if result.complete else [*blocks, "This diagram is incomplete: it was interrupted."]
    )


def _points_table(result: Diagram, special: Sequence[Point]) -> Table:
    rows = [
        [
            point.label,
            vocabulary.kind(point.kind).words,
            ", ".join(filter(None, (point.type, point.direction))),
            vocabulary.family(result.model, point, among=result.branches),
            *(located(point.parameters[name], point.error) for name in result.vary),
            "" if point.error is None else f"{point.error:.0e}",
        ]
        for point in special
    ]
    header = ["label", "kind", "type", "on", *result.vary, "error"]
    return Table(title="Special points", header=header, rows=rows)


def _normal_forms(special: Sequence[Point]) -> list[Table]:
    """A table of their own, as the points' has no room for up to five coefficients."""
    rows = [
        [point.label, ", ".join(f"{k} = {number(x, 4)}" for k, x in point.coefficients.items())]
        for point in special
        if point.coefficients
    ]
    return (
        [Table(title="Normal forms", header=["label", "coefficients"], rows=rows)] if rows else []
    )


def _regions(result: Diagram, most: int) -> list[Table | str]:
    """What attracts where: the widest intervals, or the commonest kinds of cell in a plane."""
    if not result.regions:
        return []
    namer, shares = namer_of(result), [share_of(result, region) for region in result.regions]
    names = [namer.all(region.attractors) for region in result.regions]
    if len(result.vary) == 1:
        header, rows = [*result.vary, "attractors", "branches"], []
        for region, name in zip(result.regions, names, strict=True):
            branches = [
                str(found.branch) for found in region.attractors if found.branch is not None
            ]
            about = "about " if region.error else ""
            span = _span(region.from_ or 0.0, region.to or 0.0, 3 if region.error else 5)
            rows.append([about + span, name, ", ".join(branches)])
    else:
        covered = defaultdict[str, float](float)
        for name, share in zip(names, shares, strict=True):
            covered[name] += share
        ranked = sorted(covered, key=covered.__getitem__, reverse=True)
        header, shares = ["attractors", "share of the plane"], [covered[name] for name in ranked]
        rows = [[name, f"{covered[name]:.1%}"] for name in ranked]
    shown = sorted(sorted(range(len(rows)), key=lambda at: -shares[at])[:most])
    table = Table(title="Regions", header=header, rows=[rows[at] for at in shown])
    rest = 1 - sum(shares[at] for at in shown)
    smaller = f"The result file holds smaller regions, which cover {rest:.1%} together."
    return [table, smaller] if len(shown) < len(rows) else [table]


def _span(low: float, high: float, least_digits: int = 5) -> str:
    """Two values, with enough digits to tell them apart."""
    low = 0.0 if abs(low) < _ROUNDOFF * abs(high) else low
    digits = next((d for d in range(least_digits, 12) if number(low, d) != number(high, d)), 12)
    return f"{number(low, digits)} to {number(high, digits)}"


def _marks_table(result: Diagram, marks: Sequence[Point]) -> Table:
    state = quantities.default_state(result.model, marks)
    in_plane = len(result.vary) == 2
    rows = [
        [
            mark.label,
            vocabulary.kind(mark.kind).words if in_plane else points.stability(mark),
            vocabulary.family(result.model, mark, among=result.branches),
            # In one parameter a mark's place is given, not located.
            *(
                located(mark.parameters[name], mark.error if in_plane else None)
                for name in result.vary
            ),
            number(mark.maximum[state]),
            number(mark.period) if mark.on == "cycle" and mark.period else "",
            "" if in_plane else points.leading(mark),
        ]
        for mark in marks
    ]
    size = state if all(mark.on == "equilibrium" for mark in marks) else f"max {state}"
    header = ["label", "kind" if in_plane else "stability", "on", *result.vary, size, "period"]
    return Table(title="Marks", header=[*header, points.leading_header(marks)], rows=rows)


def _branches_table(result: Diagram, indices: Sequence[int]) -> Table:
    rows = []
    for index in indices:
        branch = result.branches[index]
        is_curve = branch.kind != "regular"
        rows.append(
            [
                str(index),
                vocabulary.kind(branch.kind).words if is_curve else "",
                vocabulary.family(result.model, branch, among=result.branches),
                "" if is_curve else _stable_ranges(branch, next(iter(result.vary))),
                "closed"
                if branch.ends[0].reason == "closed"
                else "; ".join(map(_end, branch.ends)),
            ]
        )
    header = ["", "curve", "solution", f"stable for {next(iter(result.vary))}", "ends"]
    return Table(title="Branches", header=header, rows=rows)


def _stable_ranges(branch: Branch, name: str) -> str:
    return ", ".join(_span(*ends) for ends in prominence.stable_ranges(branch, name)) or "nowhere"


def _end(end: End) -> str:
    if end.point:
        return f"stopped at {end.point}" if end.reason == "stopped" else end.point
    words = end.reason.replace("_", " ")
    if end.reason == "range":
        return words
    return f"{words} at {', '.join(map(number, end.parameters.values()))}"
