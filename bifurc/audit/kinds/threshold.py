"""The claim that R0 is 1 at some value of a parameter, and that boundary in a plane."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from bifurc.analysis.reproduction import invasion_of
from bifurc.analysis.reproduction.sensitivity import threshold
from bifurc.audit import observing
from bifurc.audit.cases import Case
from bifurc.audit.kinds.check import Check
from bifurc.audit.results import Curve, Figure, Finding, Panel, merged
from bifurc.audit.tables import Keys
from bifurc.audit.wording import Printed, assignments, joined, number, real_number
from bifurc.errors import ComputationError, InputError
from bifurc.model import name_of

_AGREEMENT = 1e-7
_EXACTLY = 1e-9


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
        averaged = None
        if invasion.period is not None and invasion.averaged is not None:
            averaged = threshold(case.model, self._name, averaged=True)
        line = f"no value of {self._name} was found at which R0 = 1"
        if true is not None:
            line = f"R0 = 1 at {self._name} = {number(true, 12)}"
        if averaged is not None:
            line += f"; the time-averaged R0 is 1 at {number(averaged, 12)}"
        line = case.opening([self._name], line)
        command = case.command("r0", "--threshold", self._name)
        return self._judged(case, Finding(evidence=[line], commands=[command]), true, averaged)

    def _judged(
        self, case: Case, finding: Finding, true: float | None, averaged: float | None
    ) -> Finding:
        return finding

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
        caption = "The boundary of elimination: the curve of branch points, on which R0 = 1."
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
        self._value, self._formula, self._text = None, None, keys.get("formula", str, "")
        if "value" in keys:
            self._value = real_number(keys.data["value"], "'value'")
        if "formula" in keys:
            self._formula = self.case.formula(self._text, "'formula'", constant=True)
            if self._name in map(name_of, self._formula.free_symbols):
                raise InputError(f"'formula' gives {self._name} in terms of the other parameters.")

    def _judged(
        self, case: Case, finding: Finding, true: float | None, averaged: float | None
    ) -> Finding:
        printed = self._value
        if printed is None:
            value = float(case.value(self._formula))
            printed = Printed(number(value, 10), value, _AGREEMENT * abs(value))
        claimed = printed.value.real
        # The search starts from the study's value, and there may be more than one crossing.
        there = case.at({self._name: claimed}).model
        nearest = threshold(there, self._name)
        is_averaged = averaged is not None and printed.matches(averaged)
        is_true = any(value is not None and printed.matches(value) for value in (true, nearest))
        if is_true and averaged is not None and true is not None:
            # Few digits fit both numbers. One that is exactly the average was derived from it.
            is_true = not abs(averaged - claimed) <= _EXACTLY * abs(claimed) < abs(true - claimed)
        finding.verdict = "confirmed" if is_true else "qualified" if is_averaged else "refuted"
        outcome = {
            "confirmed": "is a threshold",
            "qualified": "is the threshold of the time-averaged model only",
            "refuted": "is not the threshold",
        }[finding.verdict]
        finding.evidence.append(
            f"The printed {self._name} = {printed.text} {outcome}: R0 is "
            f"{number(invasion_of(there).r0, 10)} there."
        )
        return finding

    def _printed_curves(self) -> list[Curve]:
        if self._formula is None:
            return []
        (other,) = (name for name in self._plane if name != self._name)
        values = {other: np.linspace(*self._plane[other], 201)}
        symbol = self.case.model.symbolic.parameters[other]
        values[self._name] = self.case.value(self._formula, {symbol: values[other]}) + np.zeros(201)
        x, y = (values[name] for name in self._plane)
        return [Curve(label=f"as printed: {self._name} = {self._text}", x=x, y=y, style="dashed")]
