"""How far solutions stay from the boundary of stability as a parameter varies."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from bifurc.auditing import describing, observing
from bifurc.auditing.cases import Case
from bifurc.auditing.results import Curve, Figure, Finding, Panel
from bifurc.auditing.wording import is_wide, number
from bifurc.model import Model
from bifurc.results.branches import Branch, Point
from bifurc.results.diagrams import Diagram

_MOST_PROBES = 48  # on one branch


def along(case: Case, slices: Mapping[str, Diagram]) -> Finding:
    """The leading multiplier or eigenvalue along labelled diagrams in one parameter."""
    curves, names, is_forced = [], set(), False
    for label, found in slices.items():
        ((across, (low, high)),) = found.vary.items()
        rows = list[tuple[float, float]]()
        for branch in _main_branches(found):
            is_forced = branch.on == "orbit"
            for index in np.unique(np.linspace(0, len(branch) - 1, _MOST_PROBES).astype(int)):
                value, name = _leading(found.model, branch[index])
                rows.append((float(branch.parameters[across][index]), value))
                names.add(name)
            rows.append((np.nan, np.nan))
        if rows:
            x, y = np.array(rows).T
            curves.append(Curve(label=label, x=x, y=y, style="samples"))
    if not curves:
        return Finding()
    leading = "largest modulus" if is_forced else "largest real part"
    subject = f"{leading} of the {max(names, key=len)}"
    x, y = (np.concatenate([getattr(curve, axis) for curve in curves]) for axis in "xy")
    evidence = [
        f"At the values tried, the {subject} lies between {number(np.nanmin(y), 2)} and "
        f"{number(np.nanmax(y), 3)}, which it reaches at {across} = {x[np.nanargmax(y)]:.3g}."
    ]
    shown = {branch.absent for found in slices.values() for branch in _main_branches(found)}
    for point in observing.solutions(case.model, search=False)[:1]:
        if point.stable and point.on != "cycle" and point.absent in shown:
            here = case.at({across: case.model.parameters[across]})
            evidence.append(f"At {here.where} it is {number(_leading(case.model, point)[0], 6)}.")
    edge = Curve(
        label="unit circle" if is_forced else "imaginary axis", style="level",
        x=np.array([low, high]), y=np.full(2, float(is_forced)),
    )  # fmt: skip
    panel = Panel(x=across, y=leading, log="x" * is_wide(low, high), curves=(*curves, edge))
    caption = f"The {subject}, along the branches of the shortest period."
    return Finding(evidence=evidence, figures=[Figure(caption=caption, panels=(panel,))])


def _main_branches(found: Diagram) -> Iterator[Branch]:
    """The equilibria or orbits of period 1 on which the most states are present."""
    simple = [b for b in found.branches if b.on != "cycle" and (b.period_multiple or 1) == 1]
    return (b for b in simple if len(b.absent) == min(len(other.absent) for other in simple))


def _leading(model: Model, point: Point) -> tuple[float, str]:
    values, name = describing.telling_spectrum(model, point)
    return (values[0].real if point.period is None else abs(values[0])), name
