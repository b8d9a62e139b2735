"""The claim that a bifurcation of some type occurs or does not, and the diagram as an exhibit."""

from __future__ import annotations

import re
from typing import ClassVar

from bifurc.auditing import describing, observing
from bifurc.auditing.cases import Case
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.results import Figure, Finding, Panel, merged
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import assignments, joined, number, real_number, spans
from bifurc.epidemic import reproduction_number
from bifurc.errors import InputError
from bifurc.model import unknown_name
from bifurc.results.branches import Branch, Point
from bifurc.results.diagrams import Diagram

# What each word of a claim says of a point: the attribute, and its value.
_WORDS = {
    **dict.fromkeys(("fold", "saddle_node"), ("kind", "fold")),
    **dict.fromkeys(("period_doubling", "flip"), ("kind", "period_doubling")),
    **dict.fromkeys(("torus", "neimark_sacker"), ("kind", "torus")),
    **{
        kind: ("kind", kind)
        for kind in (
            *("branch_point", "hopf", "cusp", "bogdanov_takens", "generalized_hopf", "zero_hopf"),
            *("double_hopf", "generalized_flip", "fold_flip", "chenciner"),
            *(f"resonance_1_{order}" for order in range(1, 5)),
        )
    },
    **{w: ("type", w) for w in ("transcritical", "pitchfork", "supercritical", "subcritical")},
    **{word: ("direction", word) for word in ("forward", "backward")},
}
_IN_ONE_PARAMETER = ("fold", "period_doubling", "torus", "branch_point", "hopf")
_MEASURES = ("max", "min", "both", "start")
_MOST_DESCRIBED = 6
_AT_THRESHOLD = 1e-5  # of R0, far above the error of a located point


class ShownDiagram(Check):
    """A bifurcation diagram, with its special points in words."""

    keys: ClassVar[tuple[str, ...]] = ("vary", "y", "measure")
    decides = False

    def read(self, keys: Keys) -> None:
        self._ranges = self.case.varied(keys.get("vary", dict), 2)
        self._y = keys.get("y", str, "")
        self._measure = keys.choice("measure", _MEASURES) if "measure" in keys else None
        if self._y:
            self.case.model.symbolic.marked(self._y)

    def run(self) -> Finding:
        return merged(self._shown(c, observing.diagram_of(c, self._ranges)) for c in self.cases)

    def _shown(self, case: Case, found: Diagram) -> Finding:
        count = len(found.points)
        points = f"{count or 'no'} special point{'s' * (count > 1)}"
        evidence = [
            case.opening(self._ranges, f"continuation over {spans(self._ranges)} finds {points}"),
            *(_description(found, point) for point in found.points[:_MOST_DESCRIBED]),
            *(line for branch in found.branches for line in _exits(case, found, branch)),
            *found.warnings,
        ]
        across, *others = self._ranges
        panel = Panel(
            x=across, y=others[0] if others else self._y, measure=self._measure, diagram=found
        )
        caption = case.opening(self._ranges, f"the bifurcation diagram in {joined(self._ranges)}")
        return Finding(
            evidence=evidence,
            figures=[Figure(caption=caption, panels=(panel,))],
            commands=[case.command("diagram", vary=self._ranges)],
        )


class Bifurcation(ShownDiagram):
    """Looks for a special point with all the properties that the claim names, or denies."""

    keys = ("bifurcation", "value", "occurs", *ShownDiagram.keys)
    decides = True

    def read(self, keys: Keys) -> None:
        super().read(keys)
        self._text = keys.get("bifurcation", str)
        self._wanted = _properties(self._text)
        self._value = real_number(keys.data["value"], "'value'") if "value" in keys else None
        self._occurs = keys.get("occurs", bool, True)
        needed = 1 if self._wanted.get("kind", "fold") in _IN_ONE_PARAMETER else 2
        if len(self._ranges) != needed:
            count = ("one parameter", "two parameters")[needed - 1]
            raise InputError(f"This bifurcation is a point in {count}, so 'vary' that many.")

    def _shown(self, case: Case, found: Diagram) -> Finding:
        finding, name = super()._shown(case, found), next(iter(self._ranges))
        alike = [point for point in found.points if self._fits(found, point)]
        placed = [
            point
            for point in alike
            if self._value is None or self._value.matches(point.parameters[name], point.error or 0)
        ]
        at = f" at {name} = {self._value.text}" if self._value else ""
        unclear = [point for point in found.points if self._fits(found, point, doubtful=True)]
        if placed:
            finding.verdict = "confirmed" if self._occurs else "refuted"
            line = f"{placed[0].label} is such a point: {self._text}{at}."
        elif (not alike or not self._occurs) and (unclear != alike or observing.has_gaps(found)):
            finding.verdict, line = "undecided", "The diagram is not clear enough to decide."
        else:
            finding.verdict = "refuted" if self._occurs else "confirmed"
            finding.basis = "computed" if self._occurs else "sampled"
            line = f"No point is such: {self._text}{at}."
        finding.evidence.append(line)
        return finding

    def _fits(self, found: Diagram, point: Point, *, doubtful: bool = False) -> bool:
        if "direction" in self._wanted and not _is_epidemic_threshold(found, point):
            return False
        return all(
            getattr(point, key) == value
            or (doubtful and key != "kind" and point.type == "degenerate")
            for key, value in self._wanted.items()
        )


def _is_epidemic_threshold(found: Diagram, point: Point) -> bool:
    """Whether this is where R0 = 1: the disease-free solution changes stability at it."""
    if point.kind != "branch_point" or not observing.is_disease_free(found.model, point):
        return False
    r0 = reproduction_number(found.model.with_parameters(**point.parameters))
    return not abs(r0 - 1) > _AT_THRESHOLD  # where R0 is not defined, the point will do


def _properties(text: str) -> dict[str, str]:
    """Read a phrase such as ``subcritical Hopf``."""
    rest = re.sub(r"[\W_]+", "_", text.lower()).strip("_").removesuffix("_bifurcation") + "_"
    wanted: dict[str, str] = {}
    while rest:
        word = max((w for w in _WORDS if rest.startswith(w + "_")), key=len, default=None)
        if word is None:
            raise unknown_name(rest.strip("_"), _WORDS, "bifurcation")
        key, value = _WORDS[word]
        if wanted.setdefault(key, value) != value:
            raise InputError(f"'{text}' names both {wanted[key]} and {value}. Give one of them.")
        rest = rest[len(word) + 1 :]
    return wanted


def _description(found: Diagram, point: Point) -> str:
    words = " ".join(filter(None, (point.direction, point.type, point.kind.replace("_", " "))))
    line = (
        f"{point.label} is a {words} of the {describing.family(found.model, point)}, at "
        f"{assignments(point.parameters, 12 if point.on == 'equilibrium' else 9)}."
    )
    coefficients = point.coefficients
    if point.type == "transcritical" and "quadratic" in coefficients:
        line += (
            " The quadratic coefficient of its normal form is "
            f"{number(coefficients['quadratic'], 4)}; at a pitchfork it would be zero."
        )
    elif "cubic" in coefficients:
        line += f" The cubic coefficient of its normal form is {number(coefficients['cubic'], 4)}."
    return line


def _exits(case: Case, found: Diagram, branch: Branch) -> list[str]:
    """Where a branch of orbits leaves the domain, and through which state."""
    lines = []
    for end, index in zip(branch.ends, (0, -1), strict=True):
        if end.reason == "domain" and branch.on != "equilibrium" and len(found.vary) == 1:
            point = branch[index]
            moving = [name for name, high in point.maximum.items() if high > point.minimum[name]]
            state = min(moving, key=lambda k: abs(point.minimum[k] / point.maximum[k]))
            lines.append(
                f"The {describing.family(case.model, point)} leaves the domain at "
                f"{assignments(point.parameters, 5)}, beyond which {state} is negative for part "
                "of the period."
            )
    return lines
