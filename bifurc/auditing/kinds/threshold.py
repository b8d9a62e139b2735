"""The claim that R0 is 1 at some value of a parameter, and that boundary in a plane."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np
from symengine import Expr

from bifurc.auditing import observing
from bifurc.auditing.cases import Case
from bifurc.auditing.generality import drawn, outcomes
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.results import Curve, Figure, Finding, Panel, Verdict, merged, overall
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import Printed, assignments, joined, number, real_number, rounding_in
from bifurc.epidemic import invasion_of
from bifurc.epidemic.sensitivity import threshold
from bifurc.errors import ComputationError, InputError
from bifurc.model import Model, name_of

_EXACTLY = 1e-7
_SETS = 20
_OUTCOMES = {
    "confirmed": "is a threshold",
    "qualified": "is the threshold of the time-averaged model only",
    "refuted": "is not the threshold",
}


class ShownThreshold(Check):
    """The value of a parameter at which R0 = 1; with ``vary``, the boundary in a plane."""

    keys: ClassVar[tuple[str, ...]] = ("parameter", "vary")
    decides = False

    def read(self, keys: Keys) -> None:
        self.require_infected()
        self._name = self.case.model.parameter_name(keys.get("parameter", str))
        self._plane = self.case.varied(keys.get("vary", dict), 2) if "vary" in keys else {}
        if self._plane and (len(self._plane) != 2 or self._name not in self._plane):
            raise InputError(f"'vary' must give ranges to {self._name} and one other parameter.")

    def run(self) -> Finding:
        findings = [self._at(case) for case in self.cases]
        if self._plane:
            try:
                findings.append(self._boundary())
            except ComputationError as error:
                findings.append(Finding(evidence=[f"The boundary could not be traced. {error}"]))
        return merged(findings)

    def _at(self, case: Case) -> Finding:
        true, invasion = threshold(case.model, self._name), invasion_of(case.model)
        line = f"no value of {self._name} was found at which R0 = 1"
        if true is not None:
            line = f"R0 = 1 at {self._name} = {number(true, 12)}"
        is_averaged = invasion.period is not None and invasion.averaged is not None
        if is_averaged and (other := threshold(case.model, self._name, averaged=True)) is not None:
            line += f"; the time-averaged R0 is 1 at {number(other, 12)}"
        return Finding(
            evidence=[case.opening([self._name], line)],
            commands=[case.command("r0", "--threshold", self._name)],
        )

    def _printed_curves(self) -> list[Curve]:
        return []

    def _boundary(self) -> Finding:
        case, (across, up) = self.case, self._plane
        found = observing.diagram_of(case, self._plane, max_period=1, search=False)
        ends = [
            joined((f"({assignments(end.parameters, 6)})" for end in branch.ends), "to")
            for branch in found.branches
            if branch.kind == "branch_point" and observing.is_disease_free(case.model, branch)
        ]
        line = f"By continuation, the boundary R0 = 1 runs from {'; and from '.join(ends)}."
        values = case.model.parameters
        here = Curve(
            label=f"the study: R0 = {number(invasion_of(case.model).r0, 4)}",
            x=np.array([values[across]]), y=np.array([values[up]]), style="dots",
        )  # fmt: skip
        panel = Panel(x=across, y=up, diagram=found, curves=(*self._printed_curves(), here))
        outcome = "invades" if invasion_of(case.model).r0 > 1 else "dies out"
        caption = (
            "The boundary of elimination is the curve of branch points, on which R0 = 1. At the "
            f"study's values a small infection {outcome}."
        )
        return Finding(
            evidence=[line if ends else "No boundary R0 = 1 was found there.", *found.warnings],
            figures=[Figure(caption=caption, panels=(panel,))],
            commands=[
                case.command("diagram", "--max-period", "1", "--no-search", vary=self._plane)
            ],
        )


class Threshold(ShownThreshold):
    """Confirmed if R0 is 1 there; qualified if only the time-averaged R0 is."""

    keys = ("parameter", "value", "formula", "vary")
    decides = True

    def read(self, keys: Keys) -> None:
        super().read(keys)
        if "value" not in keys and "formula" not in keys:
            raise InputError("A threshold needs the printed 'value', a 'formula', or both.")
        self._value = real_number(keys.data["value"], "'value'") if "value" in keys else None
        self._text = keys.get("formula", str, "")
        self._formula: Expr = None
        if "formula" in keys:
            self._formula = self.case.formula(self._text, "'formula'", constant=True)
            if self._name in map(name_of, self._formula.free_symbols):
                raise InputError(f"'formula' gives {self._name} in terms of the other parameters.")

    def run(self) -> Finding:
        findings = [self._judge_value(case, self._value) for case in self.cases if self._value]
        if self._formula is not None:
            findings.append(self._judge_formula())
        return merged([*findings, super().run()])

    def _judge_value(self, case: Case, printed: Printed) -> Finding:
        value, slack = printed.value.real, printed.slack.real
        verdict = self._verdict(case, value, slack + _EXACTLY * abs(value))
        # Few digits fit both numbers. One that is exactly the average was derived from it.
        if verdict == "confirmed" and self._verdict(case, value, _EXACTLY * value) == "qualified":
            verdict = "qualified"
        clause = f"the printed {self._name} = {printed.text} {_OUTCOMES[verdict]}"
        line = case.opening([self._name], clause + self._r0_there(case, value))
        return Finding(verdict=verdict, evidence=[line])

    def _judge_formula(self) -> Finding:
        """Only the parameters that it names are drawn, since its numbers may stand for the rest."""
        used = set(map(name_of, self._formula.free_symbols))
        cases = [replace(c, fixed=c.fixed | (c.model.parameters.keys() - used)) for c in self.cases]
        rounding, verdicts = _EXACTLY + rounding_in(self._text), []

        def verdict_at(case: Case) -> Verdict | None:
            value = float(case.value(self._formula))
            if case not in cases and invasion_of(self._at_value(case, value)).warnings:
                return None  # the draw has no meaningful threshold
            return self._verdict(case, value, rounding * abs(value))

        subject = f"{self._name} = {self._text}"
        for case, verdict in outcomes([*cases, *drawn(cases, _SETS if used else 0)], verdict_at):
            if verdict == "refuted":
                value = float(case.value(self._formula))
                clause = f"{subject} gives {number(value)}, which {_OUTCOMES[verdict]}"
                line = case.opening([self._name], clause + self._r0_there(case, value))
                return Finding(verdict=verdict, evidence=[line])
            verdicts.append(verdict)
        if not verdicts:
            raise ComputationError(f"{subject} could not be evaluated.")
        verdict = overall(verdicts)
        drawing = f", for {len(verdicts)} seeded values of {joined(sorted(used))}" if used else ""
        line = f"Numerically, {subject} {_OUTCOMES[verdict]}{drawing}."
        return Finding(verdict=verdict, evidence=[line])

    def _at_value(self, case: Case, value: float) -> Model:
        return case.model.with_parameters(**{self._name: value})

    def _verdict(self, case: Case, value: float, slack: float) -> Verdict:
        """Whether R0, or else its time average, crosses 1 within `slack` of a value."""
        low, high = (invasion_of(self._at_value(case, value + side)) for side in (-slack, slack))
        if low.growth() * high.growth() <= 0:
            return "confirmed"
        if low.averaged is None or high.averaged is None:
            return "refuted"
        return "qualified" if (low.averaged - 1) * (high.averaged - 1) <= 0 else "refuted"

    def _r0_there(self, case: Case, value: float) -> str:
        return f": R0 is {number(invasion_of(self._at_value(case, value)).r0, 10)} there"

    def _printed_curves(self) -> list[Curve]:
        if self._formula is None:
            return []
        (other,) = (name for name in self._plane if name != self._name)
        values = {other: np.linspace(*self._plane[other], 201)}
        symbol = self.case.model.symbolic.parameters[other]
        values[self._name] = self.case.value(self._formula, {symbol: values[other]}) + np.zeros(201)
        x, y = (values[name] for name in self._plane)
        return [Curve(label=f"as printed: {self._name} = {self._text}", x=x, y=y, style="dashed")]
