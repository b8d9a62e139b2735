"""The conjecture that some behaviour occurs somewhere in a region of parameter values."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bifurc.auditing import describing, margins, observing
from bifurc.auditing.cases import Case
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.results import Curve, Figure, Finding, Panel, merged
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import assignments, joined, number, spans
from bifurc.model import forcing_of, unknown_name
from bifurc.numerics.ode.field import Integers
from bifurc.results.branches import Branch, Point
from bifurc.results.diagrams import Diagram
from bifurc.results.regions import OUTSIDE_THE_DOMAIN, Region

_BEHAVIOURS = ("period doubling", "subharmonic", "torus", "chaos", "cycle", "bistability")
_BORN_AT = {"period_doubling": "period doubling", "torus": "torus", "hopf": "cycle"}
_IRREGULAR = {"chaotic": "chaos", "torus": "torus"}
_SLICES = 4

_Sighting = tuple[str, str]  # a behaviour, and where it was seen


class Behaviour(Check):
    """Confirmed if any of the behaviours is found: by continuation, or by simulation.

    With ``occurs = false``, refuted if any is found. Bifurcations of a disease-free solution do not
    count, since an oscillation about zero infection would have negative states.
    """

    keys = ("behaviour", "vary", "occurs")

    def read(self, keys: Keys) -> None:
        self._wanted = [t.replace("_", " ").replace("-", " ") for t in keys.texts("behaviour")]
        for text in self._wanted:
            if text not in _BEHAVIOURS:
                raise unknown_name(text, _BEHAVIOURS, "behaviour")
        self._ranges = self.case.varied(keys.get("vary", dict), 2)
        self._occurs = keys.get("occurs", bool, True)
        self._across, self._up, *_ = *self._ranges, ""

    def run(self) -> Finding:
        return merged(map(self._search, self.cases))

    def _search(self, case: Case) -> Finding:
        heights = np.linspace(*self._ranges[self._up], _SLICES).tolist() if self._up else []
        line = {self._across: self._ranges[self._across]}
        places = {f"{self._up} = {x:.4g}": case.at({self._up: x}) for x in heights} or {"": case}
        slices = {label: observing.diagram_of(place, line) for label, place in places.items()}
        planes = [observing.diagram_of(case, self._ranges, search=False)] if heights else []
        diagrams = [*slices.values(), *planes]
        finding = Finding(
            evidence=[self._coverage(case, heights)],
            commands=[case.command("diagram", vary=self._ranges)],
        )
        sightings = [seen for found in diagrams for seen in self._sightings(found)]
        regions = [region for found in slices.values() for region in found.regions]
        reached = [
            "with negative states, which do not count"
            if x.reason == OUTSIDE_THE_DOMAIN
            else x.attractor
            for region in regions
            for x in region.attractors
        ]
        has_gaps = "unresolved" in reached or any(map(observing.has_gaps, diagrams))
        finding.evidence.append(
            f"Simulation reached attractors of these sorts: {'; '.join(dict.fromkeys(reached))}."
        )
        seen = {what: where for what, where in reversed(sightings) if what in self._wanted}
        finding.evidence += [f"Found: {what}, {where}." for what, where in seen.items()]
        if missing := [what for what in self._wanted if what not in seen]:
            finding.evidence.append(f"The search found no {joined(missing, 'or')}.")
        if seen:
            finding.verdict = "confirmed" if self._occurs else "refuted"
        else:
            finding.verdict = (
                "undecided" if has_gaps else "not_found" if self._occurs else "confirmed"
            )
            finding.basis = "sampled"
        finding.evidence += [warning for found in diagrams for warning in found.warnings]
        shown = [self._plane(case, plane, heights) for plane in planes]
        return merged([finding, margins.along(case, slices), *shown])

    def _coverage(self, case: Case, heights: list[float]) -> str:
        at = f" at {self._up} = {joined(number(x, 4) for x in heights)}" if heights else ""
        clause = (
            f"the region is {spans(self._ranges)}. All branches were followed in {self._across}"
            f"{at}, with a search for disconnected solutions up to period 8"
        )
        if heights:
            clause += ". Curves of bifurcations were sought from further slices in both directions"
        return case.opening(self._ranges, clause)

    def _sightings(self, found: Diagram) -> Iterator[_Sighting]:
        model = found.model
        fixed = {name: model.parameters[name] for name in self._ranges}

        def place(point: Point) -> str:
            where = assignments(fixed | point.parameters)
            return f"on the {describing.family(model, point)} at {where}"

        on_curves = [b[len(b) // 2] for b in found.branches if b.kind != "regular"]
        for point in (*found.points, *on_curves):
            if point.kind in _BORN_AT and not observing.is_disease_free(model, point):
                yield _BORN_AT[point.kind], place(point)
        if len(found.vary) == 2:
            return
        for branch in found.branches:
            steps = _stable_steps(branch)
            if len(steps) and (branch.period_multiple or 1) > 1:
                yield "subharmonic", place(branch[steps[len(steps) // 2]])
            if len(steps) and branch.on == "cycle":
                yield "cycle", place(branch[steps[len(steps) // 2]])
        is_forced = forcing_of(model).period is not None
        others = {name: x for name, x in fixed.items() if name != self._across}
        for region in found.regions:
            where = f"for {self._across} from {region.from_:.10g} to {region.to:.10g}"
            where += f" at {assignments(others)}" if others else ""
            yield from ((what, where) for what in _behaviours_in(region, is_forced))

    def _plane(self, case: Case, plane: Diagram, heights: list[float]) -> Finding:
        if not plane.branches:
            return Finding(evidence=["No curve of bifurcations was found in the plane."])
        curves = dict.fromkeys(
            f"{branch.kind.replace('_', ' ')} of the {describing.family(case.model, branch)}"
            for branch in plane.branches
        )
        evidence = [f"The curves in the plane are: {'; '.join(curves)}."]
        if any(
            b.kind in _BORN_AT and observing.is_disease_free(case.model, b) for b in plane.branches
        ):
            evidence.append(
                "Bifurcations of the disease-free solution do not count: an oscillation about "
                "zero infection has negative states."
            )
        ends = self._ranges[self._across]
        searched = Curve(
            label="slice searched in full", style="level",
            x=np.tile([*ends, np.nan], len(heights)), y=np.repeat(heights, 3),
        )  # fmt: skip
        x, y = (np.array([case.model.parameters[name]]) for name in self._ranges)
        panel = Panel(
            x=self._across, y=self._up, diagram=plane,
            curves=(searched, Curve(label="the study", x=x, y=y, style="dots")),
        )  # fmt: skip
        caption = f"The plane that was searched. {evidence[0]} One under another is drawn wider."
        figure = Figure(caption=caption, panels=(panel,))
        return Finding(evidence=evidence, figures=[figure])


def _stable_steps(branch: Branch) -> Integers:
    """The index at which each stable step of a branch begins."""
    return np.flatnonzero((branch.unstable[:-1] == 0) & (branch.unstable[1:] == 0))


def _behaviours_in(region: Region, is_forced: bool) -> Iterator[str]:
    """Also of the attractors that were only simulated, and lie on no branch."""
    inside = [x for x in region.attractors if x.reason != OUTSIDE_THE_DOMAIN]
    named = [x for x in inside if x.attractor not in ("diverged", "unresolved")]
    if len(named) > 1:
        yield "bistability"
    for found in named:
        if found.attractor in _IRREGULAR:
            yield _IRREGULAR[found.attractor]
        if found.attractor == "periodic" and not is_forced:
            yield "cycle"
        if found.attractor == "periodic" and is_forced and (found.period_multiple or 1) > 1:
            yield "subharmonic"
